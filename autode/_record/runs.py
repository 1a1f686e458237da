"""One run of an optimiser as it is recorded, and the journal entry that holds some runs."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from autode._record.measures import SOLVED, Measured
from autode._record.stored import Stored, stored

FunctionId = int | str

# What a run keeps only on request, as each is larger than all its measures.
DETAILS = ("x", "hits", "trace", "history", "cosine_histogram")

_ROUNDING = 1e-12

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class _RunIdentity(Stored):
    function: FunctionId
    instance: int
    dim: int
    seed: int


@dataclass(frozen=True, kw_only=True)
class RecordedRun(Measured, _RunIdentity):
    """Which run it was, its measures, and its details. It holds built-in types only."""

    x: list[float] | None = None
    hits: list[float] | None = None  # the budget spent on reaching each target, or infinity
    trace: list[list[float]] | None = None  # pairs of the budget spent and the best value
    history: dict[str, list[float]] | None = None
    cosine_histogram: list[int] | None = None
    arms: dict[str, list[float]] | None = None  # how much each arm or stage was used, over time
    slices: list[int] | None = None  # what each slice of a schedule spent
    relative: bool = False  # its errors are measured from the pilots' best, not from an optimum

    @property
    def runtime(self) -> float:
        """The budget spent on reaching an error of 1e-8. NaN if the run has no `hits`."""
        return self.hits[-1] if self.hits else np.nan

    @property
    def curve(self) -> np.ndarray:
        """The trace as an array of two columns."""
        return np.array(self.trace or (), dtype=float).reshape(-1, 2)

    @property
    def error_curve(self) -> np.ndarray:
        """Rows of (spent, best error), or of (spent, best value) with no known optimum."""
        curve = self.curve
        if np.isfinite(self.error):
            # In this order the last row is exactly the run's error.
            curve[:, 1] = (curve[:, 1] - self.fun) + self.error
        return curve

    @property
    def is_undercut(self) -> bool:
        """Whether it found a value below the declared optimum. The pilots' best may be beaten."""
        return not self.relative and _is_below(self.fun, self.error)


@dataclass(frozen=True, kw_only=True)
class FinishedTask(Stored):
    """An entry of a journal of tasks: some runs, or none and what went wrong."""

    key: str
    seconds: float
    crash: str | None
    runs: list[RecordedRun] = stored("records")


def function_name(function: FunctionId) -> str:
    return f"f{function}" if isinstance(function, int) else function


def last_line(traceback: str) -> str:
    return traceback.strip().splitlines()[-1]


def undercut_warnings(runs: Iterable[RecordedRun]) -> list[str]:
    """A sentence for each function of which a run found a value below the declared optimum."""
    lowest: dict[FunctionId, RecordedRun] = {}
    for run in runs:
        if run.is_undercut and run.error <= lowest.get(run.function, run).error:
            lowest[run.function] = run
    return [_undercut(function_name(name), run.fun, run.error) for name, run in lowest.items()]


def warn_of_undercut(name: str, value: float, optimum: float | None) -> None:
    if optimum is not None and _is_below(value, value - optimum):
        _log.warning("%s", _undercut(name, value, value - optimum))


def _is_below(value: float, error: float) -> bool:
    return bool(error <= -max(SOLVED, _ROUNDING * abs(value)))


def _undercut(name: str, value: float, error: float) -> str:
    return (
        f"{name} reached {value:.10g}, which is {-error:.3g} below its declared optimum. Runs stop "
        "at the optimum and count as solved, so their errors, AOCC and successes are wrong. "
        "Correct the optimum, or leave it out."
    )
