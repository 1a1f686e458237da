"""The one life cycle of tuning, sweeps and bias tests: check, open, then work in view."""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from autode._execution.executors import worker_count
from autode._record import StudyFolder, writable_folder
from autode._record.folder import running
from autode._studies.workplace import Workplace
from autode._views.mlflow.live import shown_live
from autode._views.mlflow.publishing import check_target
from autode._views.mlflow.target import find_target, ui_command


def check(place: Workplace) -> None:
    """Refuse a mistake before any work is done."""
    worker_count(place.workers)
    if target := find_target(place.tracking_uri, Path(place.out), place.mlflow_experiment):
        check_target(target)
    writable_folder(Path(place.out).expanduser())


@contextmanager
def opened(
    place: Workplace,
    name: str,
    kind: str,
    identity: Mapping[str, object],
    *,
    planned: float = math.inf,
) -> Iterator[StudyFolder]:
    """Own the study's folder for the block, and show in MLflow what the block puts in it.

    `planned` is the number of trials at which a search will stop.
    """
    out = Path(place.out)
    target = find_target(place.tracking_uri, out, place.mlflow_experiment)
    remedy = ui_command(out, place.tracking_uri, place.mlflow_experiment)
    with (
        StudyFolder.open(out, name, kind, identity) as folder,
        ExitStack() as tracking,
        running(folder, planned),
    ):
        # So MLflow hears of the start after the folder does, and of the end too.
        tracking.enter_context(shown_live(folder, target, remedy))
        try:
            yield folder
        except KeyboardInterrupt:
            place.say(
                f"Interrupted. Finished runs are kept in {folder.path}: "
                "repeat the command to resume."
            )
            raise
