"""A user's objective and constraints as a problem, of which the engine sees only ranks.

A rank is one number that orders points by Deb's (2000) rules. A feasible point's rank is its value.
An infeasible one's is its total violation times a power of two that lifts it above them all. Both
are exact, but for values above 4e180 and violations outside 3e-39 to 3e38, which are compressed, in
order, to make room. Differences of ranks are finite.
"""

from collections import OrderedDict
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from autode._problems.bounds import read_points
from autode._problems.constraints import Constraints
from autode._problems.equalities import Projection
from autode._problems.function import FunctionProblem
from autode._problems.objective import Call

_MOST_REMEMBERED = 2 * 10**6  # coordinates of projected points
_LARGEST_EXACT_VALUE = 2.0**600  # larger ones end below 2**614
_EXACT_VIOLATIONS = 2.0**-128, 2.0**128  # the others end within 2**-158 and 2**156
_LIFT = 2.0**800
_BORDER = 2.0**630
_HALVINGS = 5  # of the exponent, beyond an exact range


class ConstrainedProblem(FunctionProblem):
    """A point of the cube stands for its projection onto the equalities.

    It keeps the best point itself, and the latest projections: to project again would cost further
    calls of the constraints, and may round otherwise.
    """

    def __init__(self, call: Call, constraints: Constraints, x0: Any = None, **known: Any) -> None:
        super().__init__(call, constraints.box, x0, **known)
        self.constraints = constraints
        self._project = Projection(constraints, constraints.narrow, self.box.widths)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.refused = 0  # points that were infeasible, and so not evaluated
        self.best: tuple[np.ndarray, float, np.ndarray] | None = None  # x, value, violations
        self._best_rank = np.inf
        self._projected: OrderedDict[bytes, np.ndarray] = OrderedDict()

    def for_one_run(self) -> Self:
        fresh = copy(self)
        fresh._start_afresh()
        return fresh

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """The points as they were evaluated. One that was not, or long ago, is not projected."""
        given = super().to_user(points)
        for row, point in enumerate(points if self._projected else ()):
            given[row] = self._projected.get(point.tobytes(), given[row])
        return given

    def projected(self, points: np.ndarray) -> np.ndarray:
        return self._project(super().to_user(points))

    def feasible(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        given = self.projected(points)
        return given, self.constraints.violations(given).max(axis=1) == 0

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        given = self.projected(points)
        if self._project.is_needed:
            self._projected.update(zip(map(np.ndarray.tobytes, points), given, strict=True))
            while len(self._projected) > _MOST_REMEMBERED // (self.dim + 10):
                self._projected.popitem(last=False)
        values, violations = self._values_and_violations(given)
        self.refused += int(violations.any(axis=1).sum())
        ranked = ranks(values, violations)
        comparable = np.fmin(ranked, np.inf)  # NaN becomes inf
        first = int(comparable.argmin())
        if self.best is None or comparable[first] < self._best_rank:
            self._best_rank = comparable[first]
            self.best = given[first], float(np.fmin(values[first], np.inf)), violations[first]
        return ranked

    def native(self, capacity: int) -> None:
        return None

    def translated(self, result: Any) -> Any:
        x, fun, _ = self.best or (result.x, np.inf, None)
        return replace(
            result,
            x=x.copy(),
            fun=fun,
            error=np.nan if self.f_opt is None else fun - self.f_opt,
            nfev=result.nfev - self.refused,
            trace=translated_trace(result.trace),
            history=result.history | {"best": values_of(result.history["best"])},
        )

    def __call__(self, x: ArrayLike) -> Any:
        """inf where a constraint fails."""
        values, _ = self._values_and_violations(read_points(x, self.dim, f"A point of {self.name}"))
        return values if np.ndim(x) == 2 else float(values[0])

    def _values_and_violations(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        violations = self.constraints.violations(points)
        feasible = ~violations.any(axis=1)
        values = np.full(len(points), np.inf)
        if feasible.any():
            values[feasible] = self.call(points[feasible])
        return values, violations


def ranks(values: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """The ranks of m values with (m, k) violations. An infeasible point's value is not read."""
    with np.errstate(all="ignore"):
        totals = violations.sum(axis=1)
        beyond = values > _LARGEST_EXACT_VALUE
        if beyond.any():
            values = np.where(beyond, _compressed(values, _LARGEST_EXACT_VALUE), values)
        lifted = _LIFT * _compressed(totals, np.clip(totals, *_EXACT_VIOLATIONS))
    return np.where(totals > 0, lifted, values)


def values_of(ranks: np.ndarray | float) -> np.ndarray:
    """The objective's values, with inf for an infeasible point."""
    with np.errstate(all="ignore"):
        expanded = _LARGEST_EXACT_VALUE * (np.asarray(ranks) / _LARGEST_EXACT_VALUE) ** 2**_HALVINGS
    expanded = np.minimum(expanded, np.finfo(float).max)
    return np.select([ranks >= _BORDER, ranks > _LARGEST_EXACT_VALUE], [np.inf, expanded], ranks)


def translated_trace(trace: np.ndarray) -> np.ndarray:
    """Rows of (budget spent, best value), without the steps towards feasibility."""
    values = values_of(trace[:, 1])
    kept = (values < np.inf) | (np.arange(len(values)) == 0)
    return np.column_stack([trace[kept, 0], values[kept]])


def _compressed(numbers: np.ndarray, edge: np.ndarray | float) -> np.ndarray:
    excess = numbers / edge
    for _ in range(_HALVINGS):
        excess = np.sqrt(excess)
    return edge * excess
