"""The race of the starting points. Most ran one training block, too few to name the best."""

import logging

from autode._optimizers.config import Config
from autode._record import sorted_digest
from autode._record.scores import Sample, gain
from autode._record.tuning import SELECTION_JOURNAL, Gain, RacedStart, TuningPlan
from autode._studies.tuning.block_runner import BlockRunner, blocks_in_race, offers_all
from autode._studies.tuning.phases import Assessment, AssessmentSizes, Phase, SummaryFields

_TYPICAL_STARTS = 14
_FAR = 2  # margins

_log = logging.getLogger(__name__)


def size(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    default = sizes.race if plan.has_own_suite else 0
    return blocks_in_race(_TYPICAL_STARTS + len(plan.starts), sizes.race) + default


def run(assessment: Assessment) -> SummaryFields:
    raced = _race(assessment.runner, assessment.starts, assessment.sizes)
    assessment.best_start = next(iter(raced))
    rows = [RacedStart(**vars(assessment.raced(each)), name=name) for name, each in raced.items()]
    return {"starts": rows}


def race_the_default(
    runner: BlockRunner, starts: dict[str, Config], sizes: AssessmentSizes
) -> Gain | None:
    """What the best start gains over the untuned default, for a warning before the search.

    The starts' runs are those that this phase needs later, so only the default's are extra.
    """
    goal, best = runner.plan.goal, next(iter(_race(runner, starts, sizes).values()))
    with runner.stage("Untuned default", sizes.race):
        (default,) = runner.sample([runner.untuned], "selection", sizes.race, PHASE.journal)
    found = gain(best.runs, default.runs, goal, unseen=False)
    if found and found.interval.mean < -_FAR * goal.margin and not offers_all(runner.plan):
        _log.warning(
            "No starting point of this space comes near the untuned default: the best is %.3f %s "
            "behind it. Tuning here may well end worse than not tuning. Unless you want this "
            'space, stop now and use --space all (in Python, space="all").',
            *(-found.interval.mean, goal.measure.gain_unit),
        )
    return found


def _race(
    runner: BlockRunner, starts: dict[str, Config], sizes: AssessmentSizes
) -> dict[str, Sample]:
    """Best first. Starts that are the same configuration race once, under the first name."""
    names = {sorted_digest(config): name for name, config in reversed(starts.items())}
    configs = [config for name, config in starts.items() if name in names.values()]
    with runner.stage("Starting points"):
        raced = runner.race(configs, "selection", sizes.race, PHASE.journal)
    return {names[sorted_digest(each.config)]: each for each in raced}


PHASE = Phase("starts", 10, SELECTION_JOURNAL, size, run)
