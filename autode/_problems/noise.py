"""Noisy objectives: choosing the point to answer with, and measuring it afresh.

The lowest value that a search has seen is a lucky one, and its point is seldom the best. So a few
candidates race on further evaluations, and the winner's value is the mean of yet others.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from autode._problems.base import Problem
from autode._problems.constrained import values_of
from autode._problems.function import BoxProblem, FunctionProblem
from autode._statistics.runtimes import TARGETS

_LEADERS = 64
_MOST_CANDIDATES = 16
_CLEAR_LEAD = 2.5  # standard errors, by which a rival must beat the algorithm's own estimate
_FEWEST_FRESH = 5
_MOST_MARKS = 8  # the moments at which a study's run is measured


def kept_for_race(budget: int) -> int:
    """A tenth of the budget, and up to a quarter of a small one."""
    return max(budget // 10, min(budget // 4, 20), min(budget - 1, 1))


class MeasuredPoint(NamedTuple):
    x: np.ndarray
    mean: float
    standard_error: float


@dataclass
class Playoff:
    """Successive halving (Karnin, Koren and Somekh, 2013), then fresh values of the winner.

    Tell it the values of the points that it asks for, until it asks for none.
    """

    candidates: np.ndarray  # in the user's coordinates, the most promising first
    has_favourite: bool  # the first is the algorithm's own estimate
    for_choosing: int  # evaluations that are left
    for_measuring: int
    alive: list[int]
    samples: list[list[float]]
    fresh: list[float] = field(default_factory=list)

    @classmethod
    def among(cls, candidates: np.ndarray, allowance: int, has_favourite: bool = False) -> Self:
        for_choosing = allowance - max(allowance // 2, min(allowance, _FEWEST_FRESH))
        distinct = np.sort(np.unique(candidates, axis=0, return_index=True)[1])
        count = min(len(distinct), _MOST_CANDIDATES)
        while 2 * count * _halvings(count) > for_choosing:
            count -= 1
        chosen, samples = candidates[distinct[:count]], [list[float]() for _ in range(count)]
        for_measuring = allowance - for_choosing
        return cls(chosen, has_favourite, for_choosing, for_measuring, [*range(count)], samples)

    def ask(self) -> np.ndarray:
        count = len(self.alive)
        if count > 1:
            repeats = self.for_choosing // (count * _halvings(count))
        else:
            repeats = self.for_choosing + self.for_measuring - len(self.fresh)
        return np.tile(self.candidates[self.alive], (repeats, 1))

    def tell(self, values: np.ndarray) -> None:
        if (count := len(self.alive)) == 1:
            self.fresh += values.tolist()
            return
        self.for_choosing -= len(values)
        for place, index in enumerate(self.alive):
            self.samples[index] += values[place::count].tolist()
        self.alive = self._best_first()[: (count + 1) // 2]

    def estimate(self) -> MeasuredPoint | None:
        """Of the winner, or of the leader if the race was cut short. None if it has no value."""
        winner = self._best_first()[0]
        finite = [value for value in self.fresh if math.isfinite(value)]
        mean, error = _mean_and_error(finite or self.samples[winner])
        return (
            MeasuredPoint(self.candidates[winner].copy(), mean, error) if mean < math.inf else None
        )

    def _best_first(self) -> list[int]:
        found = {index: _mean_and_error(self.samples[index]) for index in self.alive}
        order = sorted(self.alive, key=lambda index: found[index][0])
        if self.has_favourite and 0 in found:
            (own, own_error), (best, best_error) = found[0], found[order[0]]
            is_beaten = own - best > _CLEAR_LEAD * math.hypot(own_error, best_error)
            if own < math.inf and not is_beaten:
                order.sort(key=bool)
        return order


def _halvings(count: int) -> int:
    return (count - 1).bit_length()


def _mean_and_error(values: list[float]) -> tuple[float, float]:
    """Of the finite values. The mean is inf if they are fewer than half."""
    finite = np.array([value for value in values if math.isfinite(value)])
    if 2 * len(finite) < max(len(values), 1):
        return math.inf, math.nan
    size = float(abs(finite).max()) or 1.0  # so that no square underflows
    spread = size * float((finite / size).std(ddof=1)) if len(finite) > 1 else math.nan
    return size * float((finite / size).mean()), spread / math.sqrt(len(finite))


@dataclass
class Leaders:
    """The points with the lowest values so far, in search coordinates, the lowest first."""

    points: np.ndarray
    values: np.ndarray

    @classmethod
    def none_yet(cls, problem: Problem) -> Self:
        return cls(np.empty((0, len(problem.search_lower))), np.empty(0))

    def note(self, points: np.ndarray, values: np.ndarray) -> None:
        new = values < (self.values[-1] if len(self.values) == _LEADERS else math.inf)
        if new.any():
            values = np.concatenate([self.values, values[new]])
            order = np.argsort(values, kind="stable")[:_LEADERS]
            self.points, self.values = np.vstack([self.points, points[new]])[order], values[order]

    def candidates(self, estimate: np.ndarray | None) -> np.ndarray:
        """The algorithm's estimate, the best point, centres of the leaders, and further leaders."""
        points = self.points[values_of(self.values) < math.inf]
        if not len(points):
            return points
        centres = [points[:count].mean(axis=0) for count in (16, _LEADERS, 4)]
        own = [] if estimate is None else [estimate]
        return np.array([*own, points[0], *centres, *points[1:_MOST_CANDIDATES]])


def race_on(
    problem: Problem, leaders: Leaders, estimate: np.ndarray | None, allowance: int
) -> Playoff | None:
    """A race among the feasible candidates, if there are any."""
    if not len(candidates := leaders.candidates(estimate)):
        return None
    points, is_feasible = problem.feasible(
        np.clip(candidates, problem.search_lower, problem.search_upper)
    )
    if not is_feasible.any():
        return None
    return Playoff.among(
        points[is_feasible], allowance, estimate is not None and bool(is_feasible[0])
    )


class NoisyProblem(BoxProblem):
    """A study's problem, whose runs are scored by fresh values and not by the lowest ones seen.

    At evenly spaced marks a `Playoff` finds what the run would answer, and measures it. Those
    evaluations, a quarter as many as the budget, are the study's: the algorithm never sees them.
    """

    noisy = True
    stops_at_target = False

    def __init__(self, inner: FunctionProblem) -> None:
        super().__init__(inner.box, name=inner.name, f_opt=inner.f_opt)
        self.inner = inner

    def for_one_run(self) -> "NoisyProblem":
        return NoisyProblem(self.inner.for_one_run())

    def follow(self, search: Any) -> None:
        self._search, self._leaders = search, Leaders.none_yet(self)
        self._marks = min(max(search.budget // 100, 2), _MOST_MARKS)
        self._measured: dict[int, MeasuredPoint | None] = {}  # by the budget spent

    def to_user(self, points: np.ndarray) -> np.ndarray:
        return self.inner.to_user(points)

    def feasible(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.feasible(points)

    def __call__(self, x: Any) -> Any:
        return self.inner(x)

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        if self._search.spent * self._marks >= (len(self._measured) + 1) * self._search.budget:
            self._measure()
        values = self.inner.evaluate(points)
        self._leaders.note(points, values)
        return values

    def _measure(self) -> None:
        search = self._search
        allowance = max(search.budget // (4 * self._marks), _FEWEST_FRESH)
        if race := race_on(self.inner, self._leaders, search.estimate, allowance):
            while len(points := race.ask()):
                race.tell(self.inner.call(points))
        self._measured[search.spent] = race.estimate() if race else None

    def translated(self, result: Any) -> Any:
        result = self.inner.translated(result)
        if result.spent not in self._measured and (self._search.finished or not self._measured):
            self._measure()
        ends = np.array(list(self._measured))
        values = np.array([*map(self._credited, self._measured.values())])
        first = result.trace[0, 1] if len(result.trace) else math.inf
        # A value holds from halfway to its mark, and only if no later answer was worse.
        spent = np.concatenate([[1], (ends + np.concatenate([[0], ends[:-1]])) // 2 + 1])
        values = np.maximum.accumulate(np.concatenate([[first], values])[::-1])[::-1]
        last = self._measured[ends[-1]] or MeasuredPoint(result.x, math.inf, math.nan)
        errors = values - (math.nan if self.f_opt is None else self.f_opt)
        heights = (2 - np.log10(np.clip(errors, TARGETS[-1], TARGETS[0]))) / 10
        hits = np.where(errors[:, np.newaxis] <= TARGETS, spent[:, np.newaxis], np.inf).min(axis=0)
        rows = np.maximum(np.searchsorted(spent, result.history["spent"], side="right") - 1, 0)
        return replace(
            result,
            x=last.x,
            fun=last.mean,
            error=float(errors[-1]),
            aocc=float(heights @ np.diff(spent, append=result.budget + 1) / result.budget),
            success=bool(errors[-1] <= TARGETS[-1]),
            hits=hits,
            trace=np.column_stack([spent, values]),
            history=result.history | {"best": values[rows]},
        )

    def _credited(self, found: MeasuredPoint | None) -> float:
        """No error is credited below the standard error, where the logarithm would reward luck."""
        if found is None:
            return math.inf
        if self.f_opt is None:
            return found.mean
        return max(found.mean, self.f_opt + float(np.nan_to_num(found.standard_error)))
