"""The one life cycle of tuning, sweeps and bias tests: check, open, then work in view."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from autode._execution.executors import worker_count
from autode._record import StudyFolder, writable_folder
from autode._record.folder import running
from autode._studies.workplace import Workplace
from autode._views.mlflow.live import shown_live
from autode._views.mlflow.publishing import check_target
from autode._views.mlflow.target import find_target, ui_command

_Arguments = ParamSpec("_Arguments")
_Options = TypeVar("_Options")
_Result = TypeVar("_Result")


def with_arguments_of(
    options: Callable[_Arguments, _Options],
) -> Callable[[Callable[[_Options], _Result]], Callable[_Arguments, _Result]]:
    """Let a function of a dataclass be called with its fields, which are thus listed once."""

    def decorate(function: Callable[[_Options], _Result]) -> Callable[_Arguments, _Result]:
        given, last = inspect.signature(options), inspect.signature(Workplace).parameters
        ordered = sorted(given.parameters.values(), key=lambda each: each.name in last)
        signature = inspect.signature(function).replace(parameters=ordered)

        @wraps(function)
        def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            signature.bind(*args, **kwargs)  # so that a mistake does not name the private class
            return function(options(*args, **kwargs))

        vars(call)["__signature__"] = signature
        return call

    return decorate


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
