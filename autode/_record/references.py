"""Errors for problems with no known optimum, against a reference that pilot runs fix.

The best value of the pilots stands in for the optimum, and the values among which they made their
progress give the unit. So the offset and the unit of f do not matter, nor how large its bad values
are. docs/reference/own-suites.md has the method.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autode._errors import OperatorError
from autode._record import compat
from autode._record.folder import StudyFolder
from autode._record.runs import FinishedTask, FunctionId, RecordedRun
from autode._statistics.runtimes import TARGETS

PILOT_JOURNAL = "pilot"

_Rule = Callable[[list[np.ndarray]], tuple[float, float]]

# The lowest stretch of this many decades that holds this share of the pilots' improvements is
# where the problem gets hard. It starts at no less than this error.
_HARD_DECADES, _HARD_SHARE, _HARD_ERROR = 3.0, 0.15, 1e-5
_CLIFF_DECADES = 2.0
_FEWEST_BELOW_CLIFF = 5
_ROUNDING_STEPS = 4


class _Scale(NamedTuple):
    best: float
    unit: float  # 0 if the pilots saw one value only
    rounding: float = 0.0
    is_guess: bool = False  # they saw two at most

    def errors(self, values: np.ndarray) -> np.ndarray:
        if not self.unit:
            return np.where(values < self.best, 0.0, TARGETS[0])
        with np.errstate(over="ignore"):
            gaps = np.where(np.isnan(values), np.inf, values - self.best)
            return np.where(abs(gaps) <= self.rounding, 0.0, gaps) / self.unit


class References:
    """Gives the runs on problems with no known optimum their errors, and all that follows."""

    def __init__(self, pilots: Iterable[RecordedRun] = (), rule: _Rule | None = None) -> None:
        """`rule` replaces today's rule for the best value and the unit."""
        by_problem: dict[tuple[FunctionId, int, int], list[np.ndarray]] = {}
        for run in pilots:
            values = run.curve[:, 1]
            runs = by_problem.setdefault(_problem(run), [])
            if np.isfinite(values).any():
                runs.append(values[np.isfinite(values)])
        served = {function for (function, *_), runs in by_problem.items() if runs}
        for function, *_ in by_problem:
            if function not in served:
                raise OperatorError(
                    f"No pilot run saw a finite value of {function}, so it cannot be tuned on. "
                    "Check its objective and its constraints, or raise the budget if few of its "
                    "points are feasible."
                )
        # On an instance where they saw none, any finite value is a success.
        self._scales = {
            problem: _Scale(np.inf, 0.0)
            if not runs
            else _Scale(*rule(runs))
            if rule
            else _scale(runs)
            for problem, runs in by_problem.items()
        }

    @classmethod
    def of(cls, folder: StudyFolder) -> "References":
        pilots = list(folder.journal(PILOT_JOURNAL).entries(FinishedTask))
        # A key is the problem, a slash and the pilot's number.
        served = {each.key.rpartition("/")[0] for each in pilots if not each.crash}
        for each in pilots:
            if each.key.rpartition("/")[0] not in served:
                function, instance, *_ = each.key.rsplit("/", 3)
                raise OperatorError(
                    f"Every pilot run crashed on {function}, instance {instance}. Mend the cause, "
                    f"then start again under another --name.\n{each.crash}"
                )
        runs = (run for each in pilots for run in each.runs)
        return cls(runs, compat.earlier_pilot_rule(folder.format_version))

    @property
    def doubts(self) -> list[str]:
        """A sentence for each function of which the pilots learnt too little to give a scale."""
        functions = dict.fromkeys(key[0] for key, each in self._scales.items() if each.is_guess)
        return [
            f"The pilot runs saw too few different values of {function} to tell good runs from "
            "fair ones. If most of its box is a penalty, raise the budget, narrow the bounds, or "
            "let the penalty grow with the violation."
            for function in functions
        ]

    def applied(self, run: RecordedRun) -> RecordedRun:
        """The run as if the pilots' best were its optimum. Any other run is left as it is."""
        if _problem(run) not in self._scales:
            return run
        spent, values = run.curve.T
        errors = self._scales[_problem(run)].errors(values)
        durations = np.diff(np.r_[spent, run.budget + 1])
        error = float(errors[-1]) if len(errors) else np.inf
        reached = errors[:, None] <= TARGETS
        return replace(
            run,
            relative=True,
            fun=error,
            error=error,
            aocc=float(_height(errors) @ durations / run.budget),
            success=bool(error <= TARGETS[-1]),
            hits=np.where(reached, spent[:, None], np.inf).min(axis=0, initial=np.inf).tolist(),
            trace=np.column_stack([spent, errors]).tolist(),
        )


def _height(errors: np.ndarray) -> np.ndarray:
    """0 at an error of 100 and 1 at 1e-8, as in AOCC; on to 2 for beating the pilots by 100."""
    decades = np.log10(np.clip(np.abs(errors), TARGETS[-1], TARGETS[0]) / TARGETS[-1])
    return 1 - np.sign(errors) * decades / 10


def _scale(runs: list[np.ndarray]) -> _Scale:
    best = float(min(values[-1] for values in runs))
    rounding = _ROUNDING_STEPS * float(np.finfo(float).eps) * abs(best)
    # Each value counts once, so a constant penalty has one vote however long it lasted.
    gaps = np.unique(_gaps(np.concatenate(runs), best))
    gaps = _below_cliffs(gaps[gaps > rounding])
    if not len(gaps):
        return _Scale(best, 0.0, is_guess=True)
    decades = np.log10(gaps)
    held = np.searchsorted(decades, decades + _HARD_DECADES) - np.arange(len(gaps))
    hard = float(gaps[np.argmax(held >= min(_HARD_SHARE * len(gaps), held.max()))])
    starts = _gaps(np.array([values[0] for values in runs]), best)
    random = max(float(np.quantile(starts, 0.5)), hard)  # np.median would overflow
    return _Scale(best, min(hard / _HARD_ERROR, random / TARGETS[0]), rounding, len(gaps) == 1)


def _gaps(values: np.ndarray, best: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.minimum(values - best, np.finfo(float).max)


def _below_cliffs(gaps: np.ndarray) -> np.ndarray:
    """The sorted `gaps` without the penalties, which a wide empty stretch parts from the rest.

    Fast convergence leaves empty stretches too, but narrow ones beside the descent above them.
    """
    decades = np.log10(gaps)
    end = len(gaps)
    for above in range(end - 1, _FEWEST_BELOW_CLIFF - 1, -1):
        drop, descent = decades[above] - decades[above - 1], decades[end - 1] - decades[above]
        if drop > max(_CLIFF_DECADES, descent / 2):
            end = above
    return gaps[:end]


def _problem(run: RecordedRun) -> tuple[FunctionId, int, int]:
    return run.function, run.instance, run.dim
