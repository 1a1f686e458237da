"""The spaces and searches of older releases, whose studies must still be found and go on."""

from autode._record.folder import StudyFolder
from autode._record.stored import read_json
from autode._record.tuning import BEST_FILE, StoredConfig

# Where an older release tuned another range than today's, by the last part of the key.
EARLIER_RANGES = {
    "p_best": {"upper": 0.6},
    "population_size": {"lower": 6},
    "archive_rate": {"upper": 4.0},
}
# The choices of 1.0.0, for keys whose operators its studies did not list among the installed.
FIRST_CHOICES = {
    "initial_sampler": ("uniform", "latin-hypercube", "gaussian"),
    "reduction": ("none", "linear"),
    "restart": ("none", "same", "growing", "alternating"),
    "p_best_rule": ("fixed", "random", "decreasing"),
}


def earlier_search(folder: StudyFolder) -> list[str]:
    """A sentence for the methods of a study whose first trials came from another search."""
    sentence = (
        "The search was begun by an earlier release of autode, with SMAC's own random forest and "
        "race, and all that it had found was given to the Gaussian process."
    )
    return [sentence] if folder.is_of_older_release else []


def earlier_winner(folder: StudyFolder) -> list[StoredConfig]:
    """Such a study's winner must stay a finalist, whatever today's model thinks of it."""
    path = folder.path / BEST_FILE
    return [read_json(path)["config"]] if folder.is_of_older_release and path.exists() else []
