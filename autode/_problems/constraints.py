"""Reading scipy's constraints, and measuring how far points are from meeting them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from autode._errors import UsageError
from autode._problems.bounds import Box
from autode._problems.objective import Call, WrongValue, as_floats

# An equality is met within this share of its value, plus this much (less for tiny values).
_RELATIVE_SLACK, _ABSOLUTE_SLACK = 1e-12, 1e-10
_MOST_SLACK = 1e-6  # of its right side
_NARROW = 1e-2  # of a constraint's typical distance from its range
PROBES, _MOST_FAILED_PROBES = 7, 50


class Constraint(NamedTuple):
    """`lower <= fun(x) <= upper`. `in_rows` says that `fun` is ours, and takes whole batches."""

    fun: Callable[..., Any]
    lower: np.ndarray
    upper: np.ndarray
    in_rows: bool = False


def read_constraints(given: Any, dim: int) -> tuple[Constraint, ...]:
    """One or several of scipy's constraints, checked. None of their functions is called."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    listed = given if several else [given]
    return tuple(_read(each, dim, f"Constraint {index}") for index, each in enumerate(listed))


def _read(given: Any, dim: int, name: str) -> Constraint:
    kind = str(given.get("type")).lower() if isinstance(given, Mapping) else None
    if kind in ("eq", "ineq") and "fun" in given:
        fun = partial(_with_args, given["fun"], given.get("args", ()))
        constraint = Constraint(fun, np.zeros(1), np.array([0 if kind == "eq" else np.inf]))
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        lower, upper = _read_limits(given, name)
        if hasattr(given, "fun"):
            constraint = Constraint(given.fun, lower, upper)
        elif not hasattr(given, "A"):
            return Constraint(np.array, lower, upper, in_rows=True)
        elif given.A.shape[1] == dim:
            matrix = given.A if hasattr(given.A, "nnz") else np.asarray(given.A)
            return Constraint(partial(_products, matrix), lower, upper, in_rows=True)
        else:
            raise UsageError(
                f"{name} has a matrix of shape {given.A.shape}. It needs a column for each of the "
                f"{dim} variables."
            )
    else:
        raise UsageError(
            f"{name} must be a NonlinearConstraint, LinearConstraint or Bounds of scipy.optimize, "
            f"as in NonlinearConstraint(fun, -np.inf, 0), not {given!r:.80}."
        )
    if not callable(given["fun"] if isinstance(given, Mapping) else given.fun):
        raise UsageError(f"{name} has no function. Give one of x as its `fun`.")
    return constraint


def _read_limits(given: Any, name: str) -> tuple[np.ndarray, np.ndarray]:
    try:
        limits = [np.array(each, dtype=float).ravel() for each in (given.lb, given.ub)]
        lower, upper = np.broadcast_arrays(*limits)
        if ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            return lower.copy(), upper.copy()
    except (TypeError, ValueError):
        pass
    raise UsageError(
        f"{name} has lb={given.lb!r:.80} and ub={given.ub!r:.80}. Give numbers with lb <= ub, and "
        "-np.inf or np.inf for an open side."
    )


def _with_args(fun: Callable[..., Any], args: Iterable[Any], x: np.ndarray) -> Any:
    return fun(x, *args)


def _products(matrix: Any, points: np.ndarray) -> np.ndarray:
    """Rounded as the user's own `A @ x` is, so that both agree on a point at the limit."""
    if isinstance(matrix, np.ndarray):
        return (matrix @ points[:, :, np.newaxis])[:, :, 0]
    return (matrix @ points.T).T


@dataclass
class ConstraintCall:
    """A constraint as a function from an (m, n) array of points to an (m, k) array of values."""

    fun: Callable[..., Any]
    name: str
    vectorized: bool
    takes_columns: bool = False
    gives_columns: bool = False
    probed: int = 0  # the points that it was given while its layout was sought

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self.vectorized:
            return self._singly(points)
        values = self._numbers(self.fun(points.T.copy() if self.takes_columns else points.copy()))
        values = values.T if self.gives_columns else values
        if len(points) > 1 and values.shape[:1] != (len(points),):
            raise WrongValue(f"{self.name} returned shape {values.shape} for {len(points)} points.")
        return values.reshape(len(points), -1)

    def _singly(self, points: np.ndarray) -> np.ndarray:
        fun, copies = self.fun, points.copy()
        rows = [y if isinstance(y := fun(x), float) else self._numbers(y) for x in copies]
        with suppress(ValueError):  # some are numbers, and others arrays
            return np.array(rows).reshape(len(points), -1)
        if len(set(map(np.size, rows))) > 1:
            raise WrongValue(f"{self.name} must return the same number of values for every point.")
        return np.array([np.ravel(row) for row in rows])

    def _numbers(self, given: Any) -> np.ndarray:
        if (values := as_floats(given)) is None:
            raise WrongValue(
                f"{self.name} returned {given!r:.80}. It must return real numbers, which are "
                "compared with its lb and ub."
            )
        return values


def constraint_calls(
    listed: Sequence[Constraint], box: Box, vectorized: bool, timeout: float | None
) -> list[ConstraintCall]:
    calls = []
    for index, each in enumerate(listed):
        call = ConstraintCall(each.fun, f"Constraint {index}", each.in_rows)
        calls.append(_with_layout(call, box, timeout) if vectorized and not each.in_rows else call)
    return calls


def _with_layout(single: ConstraintCall, box: Box, timeout: float | None) -> ConstraintCall:
    """Rows, or scipy's columns? The right layout gives a point the same values in any batch."""
    from autode._problems.isolation import TimedCall

    def probe(call: ConstraintCall, points: np.ndarray) -> np.ndarray:
        single.probed += len(points)
        with np.errstate(all="ignore"):
            return (call if timeout is None else TimedCall(call, timeout))(points)

    dim, fitting = len(box.lower), []
    points = probes(box, 5 if dim in (2, 3) else 3)
    for takes, gives in [(False, False), (False, True), (True, True), (True, False)]:
        call = replace(single, vectorized=True, takes_columns=takes, gives_columns=gives)
        with suppress(Exception):  # of any type, from the wrong layout; a real fault will recur
            whole, part = probe(call, points), probe(call, points[1:])
            if whole.shape[1] == dim > len(points) - 1:
                # x[:3] of columns would pass for rows, unless there are more than it keeps.
                probe(call, probes(box, dim + 1))
            if np.allclose(whole[1:], part, atol=0, equal_nan=True):
                return replace(call, probed=single.probed)
            fitting.append(call)  # it may be right, if its values are noisy
    try:
        probe(single, points[:1])
    except Exception:
        return replace([*fitting, single][0], probed=single.probed)
    return single


class Constraints:
    """All components of all constraints side by side: `lower <= values(points) <= upper`.

    `calls` evaluate the `listed` constraints. They are tried at a few `points` of the box, which
    gives the `samples`. The limits of an equality include its slack. `narrow` marks the equalities,
    and the ranges so narrow that a search would hardly ever hit them.
    """

    most_steps = 20  # of a projection
    rounding = 0.0  # the share of a variable's size by which it must move to change a rounded value

    def __init__(self, listed: tuple[Constraint, ...], calls: Sequence[Call], box: Box) -> None:
        self.listed, self.calls, self.box = listed, calls, box
        self.points = probes(box, PROBES)
        parts = [_first_values(call, self.points, box) for call in calls]
        self._sizes, self.samples = [part.shape[1] for part in parts], np.hstack(parts)
        lower, upper = self.given_limits = np.hstack([*map(_limits, count(), listed, self._sizes)])
        with np.errstate(all="ignore"):
            self.typical = _typical_sizes(self.samples - np.where(np.isfinite(lower), lower, upper))
        self.set_limits(lower, upper, np.zeros(len(lower)))

    def set_limits(self, lower: np.ndarray, upper: np.ndarray, sides: np.ndarray) -> None:
        """Each equality gets its slack, which is at most a share of its side, if that is not 0."""
        self.is_equality = lower == upper
        usual = _RELATIVE_SLACK * np.where(self.is_equality, abs(lower), 0)
        usual += _ABSOLUTE_SLACK * np.minimum(self.typical, 1) * self.is_equality
        slack = np.where(sides > 0, np.minimum(usual, _MOST_SLACK * sides), usual)
        self.has_tiny_side = bool((slack < usual * _MOST_SLACK**0.5).any())
        self.lower, self.upper = lower - slack, upper + slack
        self.narrow = self.upper - self.lower <= _NARROW * self.typical

    def values(self, points: np.ndarray) -> np.ndarray:
        """Shape (m, k), from (m, n) points in the user's coordinates."""
        return np.hstack([self._checked(index, points) for index in range(len(self.calls))])

    def values_among(self, chosen: np.ndarray) -> Call:
        """A function for the `chosen` columns of `values`, which calls no constraint in vain."""
        is_needed = [part.any() for part in self.split(chosen)]
        needed, kept = np.flatnonzero(is_needed).tolist(), chosen[np.repeat(is_needed, self._sizes)]
        return partial(self._some_values, needed, kept)

    def _some_values(self, needed: list[int], kept: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.hstack([self._checked(index, points) for index in needed])[:, kept]

    def violations(self, points: np.ndarray) -> np.ndarray:
        """How far each value lies outside its limits. NaN lies infinitely far."""
        values, (lower, upper) = self.values(points), self.given_limits
        with np.errstate(all="ignore"):
            outside = np.fmax(np.fmax(lower - values, values - upper), 0)
        met = (self.lower <= values) & (values <= self.upper)
        return np.where(met, 0.0, np.where(np.isnan(values), np.inf, outside))

    def split(self, components: np.ndarray) -> list[np.ndarray]:
        """An array for each constraint that the user gave."""
        return np.split(components, np.cumsum(self._sizes[:-1], dtype=int))

    def _checked(self, index: int, points: np.ndarray) -> np.ndarray:
        values = self.calls[index](points)
        if values.ndim == 1:  # every call failed
            return np.full((len(points), self._sizes[index]), np.nan)
        if values.shape[1] != self._sizes[index]:
            raise WrongValue(
                f"Constraint {index} returned {self._sizes[index]} values for one point and "
                f"{values.shape[1]} for another. Return the same number for every point."
            )
        return values


def probes(box: Box, count: int) -> np.ndarray:
    """Points that are spread over the box. More of them begin with the same ones."""
    return box.at_shares(np.random.default_rng(0).random((count, len(box.lower))))


def _first_values(call: Call, points: np.ndarray, box: Box) -> np.ndarray:
    """The values at `points`. If all calls fail, further ones are made to learn their number."""
    if (values := call(points)).ndim == 2:
        return values
    for point in probes(box, _MOST_FAILED_PROBES)[len(points) :, np.newaxis]:
        if (values := call(point)).ndim == 2:
            return np.full((len(points), values.shape[1]), np.nan)
    raise UsageError(
        f"A constraint gave no value at any of {_MOST_FAILED_PROBES} points of the box. To see "
        'why, use on_error="raise", and leave evaluation_timeout and time_limit out.'
    )


def _limits(index: int, constraint: Constraint, size: int) -> np.ndarray:
    """Each component's lower and upper limit."""
    if len(constraint.lower) not in (1, size):
        raise UsageError(
            f"Constraint {index} has {size} values for a point, but {len(constraint.lower)} "
            "limits. Give one lb and ub for all values, or one for each."
        )
    return np.array([np.broadcast_to(each, size) for each in (constraint.lower, constraint.upper)])


def _typical_sizes(gaps: np.ndarray) -> np.ndarray:
    """The median size in each column."""
    sizes = [each[np.isfinite(each) & (each > 0)] for each in abs(gaps).T]
    return np.array([np.median(each) if len(each) else 1.0 for each in sizes])
