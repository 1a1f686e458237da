"""A local search from the best point at the end of a run, as scipy's `polish` does.

Without constraints it is L-BFGS-B. With them it is our own sequential quadratic programming (SQP),
because scipy's methods call the objective where constraints fail, if only for their differences.
Ours first moves each point into the feasible region, by calls of the constraints alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, optimize
from scipy.optimize import OptimizeResult, nnls

from autode._errors import UsageError
from autode._minimize.evaluations import CutShort
from autode._minimize.minimisation import Minimisation
from autode._minimize.results import size_of_values, take_feasible, warn_if_noisy
from autode._problems.constrained import ConstrainedProblem
from autode._problems.constraints import Constraints
from autode._problems.equalities import Projection
from autode._problems.objective import as_values

Polisher = Callable[..., OptimizeResult]

_DIFFERENCE = 6e-6  # the cube root of the floats' precision suits second-order differences
_EPSILON = float(np.finfo(float).eps)
_FAR = 1e6  # an inequality this many times farther than the worst violation cannot matter

ValuesAt = Callable[[np.ndarray], np.ndarray]

_LBFGSB_DIFFERENCE = 1e-8  # its own
_STRETCHES = 1, 1e3, 1e5  # of the differences
_FINEST_ROUNDING = 1e-12
_ORDINARY_EXPONENT = 60  # of two
_MOST_ITERATIONS = 300
_FIRST_STEP = 0.1
_SHORTEST_STEP = 1e-14
_CREEPING = 1e-9  # steps as short as this gain only on rounding
_LEAST_ROOM = 1e-3  # of a difference: with less room in a direction, its slope would be noise


class Polish:
    """Improves `outcome` in place with up to `allowance` evaluations. Integers stay as they are."""

    def __init__(self, outcome: OptimizeResult, run: Minimisation, allowance: int) -> None:
        self._outcome, self._run = outcome, run
        self._left, self._users_settings = allowance, np.geterr()
        self._seen: list[float] = []
        # Our methods see values in this unit, as the squares of tiny or vast ones are no floats.
        exponent = math.frexp(size_of_values(outcome.trace) or outcome.fun)[1]
        self._unit = math.ldexp(0.5, exponent) if abs(exponent) > _ORDINARY_EXPONENT else 1.0
        box = run.given.box
        self._box = box._replace(
            lower=np.where(box.integer, outcome.x, box.lower),
            upper=np.where(box.integer, outcome.x, box.upper),
            integer=np.zeros_like(box.integer),
            log=box.log & ~box.integer,
        )
        self._region = None
        if isinstance(run.problem, ConstrainedProblem):
            self._region = FeasibleRegion(run.problem.constraints, outcome.x)

    def run(self, polisher: Polisher | None) -> None:
        """Polish with the user's function, if there is one, and otherwise with ours."""
        outcome = self._outcome
        if not self._box.free.any() or not (math.isfinite(outcome.fun) or outcome.get("maxcv")):
            return
        before = outcome.fun
        with np.errstate(all="ignore"):  # differences of infinite values
            gradient = self._with_ours() if polisher is None else self._with(polisher)
            if outcome.fun < before:
                outcome.jac = gradient

    def _with_ours(self) -> np.ndarray | None:
        """If the values turn out to be rounded, it starts again with longer differences."""
        for stretch in _STRETCHES:
            if self._region is None:
                gradient: np.ndarray | None = self._with_lbfgsb(stretch)
            else:
                difference = _DIFFERENCE * stretch**0.75
                gradient = _descend(self._in_units, self._region, self._outcome.x, difference)
            distinct = np.unique(seen := [each for each in self._seen if math.isfinite(each)])
            is_coarse = (np.diff(distinct) > _FINEST_ROUNDING * abs(distinct[1:])).all()
            if not (is_coarse and len(distinct) < 0.9 * len(seen)):
                break
        return None if gradient is None else gradient * self._unit

    def _in_units(self, points: np.ndarray) -> np.ndarray:
        return self._values_at(points) / self._unit

    def _with_lbfgsb(self, stretch: float) -> np.ndarray:
        box, start = self._box, self._outcome.x
        lower, upper = box.on_axes(box.lower), box.on_axes(box.upper)

        def on_axes(places: np.ndarray) -> float:
            x = np.exp(places, out=places.copy(), where=box.log)
            x = np.select([places <= lower, places >= upper], box[:2], x)
            return self._value_near(x) / self._unit

        bounds = optimize.Bounds(lower, upper)
        units = box.local_units(start)[box.free]  # scipy leaves the fixed variables out
        steps = _LBFGSB_DIFFERENCE * (1 if stretch == 1 else stretch * units)
        found = optimize.minimize(
            on_axes, box.on_axes(start), method="L-BFGS-B", bounds=bounds, options={"eps": steps}
        )
        return found.jac / np.where(box.log, self._outcome.x, 1)

    def _with(self, polisher: Polisher) -> np.ndarray | None:
        """As in scipy, the point that it returns is the result, if that is a gain."""
        box, outcome, before = self._box, self._outcome, self._outcome.fun
        self._left -= 1  # kept for the point that it returns
        found = polisher(
            self._value_near,
            outcome.x.copy(),
            bounds=optimize.Bounds(box.lower, box.upper),
            constraints=self._run.given.scipy_constraints,
        )
        if not isinstance(found, OptimizeResult) or "x" not in found:
            raise UsageError(
                "The result from a user defined polishing function must be an OptimizeResult with "
                f"x, not {found!r:.80}."
            )
        self._left += 1
        advice = "It must give one point."
        x = as_values(found.x, len(box.lower), "The polishing function's x was", advice)
        point = self._allowed_near(x)
        if point is not None and not np.array_equal(point, outcome.x):
            (value,) = self._values_at(point[np.newaxis]).tolist()
            if value < before:
                take_feasible(outcome, point, value)
        return found.get("jac")

    def _value_near(self, x: ArrayLike) -> float:
        point = self._allowed_near(x)
        return math.inf if point is None else self._values_at(np.array(point, ndmin=2)).item()

    def _allowed_near(self, x: ArrayLike) -> np.ndarray | None:
        """The nearest point that the objective may be given."""
        if np.isnan(x).any():
            raise CutShort
        point = np.clip(x, self._box.lower, self._box.upper)
        return point if self._region is None else self._region.nearest(point)

    def _values_at(self, points: np.ndarray) -> np.ndarray:
        outcome, evaluator, asked = self._outcome, self._run.evaluator, len(points)
        if self._left <= 0 or outcome.fun == -math.inf:
            raise CutShort
        points = points[: self._left]
        self._left -= len(points)
        with np.errstate(**self._users_settings):
            values = np.fmin(evaluator.values(points), math.inf)
        if not self._seen and np.array_equal(points[0], outcome.x):
            warn_if_noisy(outcome.fun, values[0], outcome.trace)
        self._seen += values.tolist()
        if values.min() < outcome.fun:
            take_feasible(outcome, points[values.argmin()], float(values.min()))
        evaluator.raise_what_waits()
        if evaluator.cut_by or len(points) < asked:
            raise CutShort
        return values


class Inequalities(NamedTuple):
    """A step is feasible, to first order, if `normals @ step >= needs`."""

    normals: np.ndarray
    needs: np.ndarray


class FeasibleRegion(Projection):
    """The projection onto all constraints, by steps that keep each inequality in view."""

    def __init__(self, constraints: Constraints, centre: np.ndarray) -> None:
        everything = np.ones(len(constraints.lower), dtype=bool)
        super().__init__(constraints, everything, constraints.box.local_units(centre))
        self._aims, self.dim = (self._lower, self._upper), len(self._moving)

    def nearest(self, x: np.ndarray, slopes: np.ndarray | None = None) -> np.ndarray | None:
        """A feasible point near `x`, or None. `slopes` are those of a point nearby."""
        points = np.array([x])
        return points[0] if self.move(points, slopes)[0] else None

    def linearised(self, x: np.ndarray) -> tuple[np.ndarray, Inequalities]:
        """The constraints' slopes at `x`, and the limits on a step from there."""
        values = self._values(x[np.newaxis])
        near, far = (self._slopes(x[np.newaxis], values, k * _DIFFERENCE)[0] for k in (1, 2))
        slopes = 2 * near - far  # of second order, as many limits may meet at a small angle
        return slopes, self._inequalities(x, values[0], slopes, 0)

    def in_users_units(self, gradient: np.ndarray, x: np.ndarray) -> np.ndarray:
        full = np.zeros(len(x))
        full[self._moving] = gradient / self._units
        return full / np.where(self._box.log, x, 1)

    def _steps(self, held: np.ndarray, *states: np.ndarray) -> np.ndarray:
        found = map(_shortest_step, map(self._inequalities, *states))
        return np.array([each[0] if each else np.zeros(self.dim) for each in found])

    def _inequalities(
        self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray, setbacks: int
    ) -> Inequalities:
        """The limits lie a few roundings inwards, so that a step lands inside."""
        lower, upper, identity = self._lower, self._upper, np.eye(self.dim)
        sizes = np.where(self._box.log, 1, abs(x))[self._moving] / self._units
        rounding = 2 * _EPSILON * (abs(values) + abs(slopes) @ sizes) * 4**setbacks
        margin = np.where(self._constraints.is_equality, np.inf, rounding)
        margin = np.minimum(margin, (upper - lower) / 4)
        down, up = (self.between(x, bound) for bound in self._box[:2])
        normals = np.vstack([slopes, -slopes, identity, -identity])
        needs = np.concatenate([lower + margin - values, values + margin - upper, down, -up])
        is_open = np.isinf(np.concatenate([lower, upper, down, up]))
        return Inequalities(normals[~is_open], needs[~is_open])


def _shortest_step(inequalities: Inequalities) -> tuple[np.ndarray, np.ndarray] | None:
    """The step and its multipliers, or None if there is none (Lawson and Hanson, 1974, ch. 23)."""
    normals, needs = inequalities
    lengths = np.hypot.reduce(normals, axis=1, initial=0)  # whose squares may underflow
    # A constraint that is met, but has no slope here, says nothing about the step.
    distances = np.where((needs <= 0) & ~(lengths > 0), -np.inf, needs / lengths)
    worst, multipliers = distances.max(), np.zeros(len(needs))
    if worst <= 0:
        return np.zeros(normals.shape[1]), multipliers
    near = distances > -_FAR * worst
    matrix = np.vstack([normals[near].T / lengths[near], distances[near] / worst])
    if not near.any() or not np.isfinite(matrix).all():
        return None
    aim = np.zeros(len(matrix))
    aim[-1] = 1
    try:
        weights, _ = nnls(matrix, aim, maxiter=30 * matrix.shape[1])
    except RuntimeError:  # it did not converge
        return None
    residual = matrix @ weights - aim
    if -residual[-1] < 1e-13:
        return None
    multipliers[near] = weights * worst / lengths[near] / -residual[-1]
    return residual[:-1] * worst / -residual[-1], multipliers


def _descend(
    values_at: ValuesAt, region: FeasibleRegion, start: np.ndarray, difference: float
) -> np.ndarray | None:
    """Search until no step gains. Returns the last gradient, in the user's units, if any."""
    if (x := region.nearest(start)) is None:
        return None
    value, (slopes, limits) = values_at(x[np.newaxis]).item(), region.linearised(x)
    gradient, hessian = _gradient(values_at, region, x, value, slopes, difference), None
    creeping = 0
    for _ in range(_MOST_ITERATIONS):
        if gradient is None or not gradient.any() or creeping == 3:
            break
        is_fresh = hessian is None
        if hessian is None:
            hessian = np.eye(region.dim) * np.linalg.norm(gradient) / _FIRST_STEP
        planned = _quadratic_step(hessian, gradient, limits)
        found = planned and _line_search(values_at, region, x, value, planned[0], slopes)
        if not (planned and found):
            if is_fresh:
                break
            hessian = None
            continue
        step, before = region.between(x, found[0]), gradient - planned[1] @ limits.normals
        x, value = found
        creeping = creeping + 1 if np.linalg.norm(step) < _CREEPING else 0
        slopes, limits = region.linearised(x)
        gradient = _gradient(values_at, region, x, value, slopes, difference)
        if gradient is not None:
            hessian = _updated(hessian, step, gradient - planned[1] @ limits.normals - before)
    return None if gradient is None else region.in_users_units(gradient, x)


def _gradient(
    values_at: ValuesAt,
    region: FeasibleRegion,
    x: np.ndarray,
    value: float,
    slopes: np.ndarray,
    difference: float,
) -> np.ndarray | None:
    """The gradient, from differences along feasible directions. It is 0 across an equality."""
    ends = region.moved(x, 2 * difference * np.vstack([np.eye(region.dim), -np.eye(region.dim)]))
    if not np.isfinite(value) or not len(ends := ends[region.move(ends, slopes)]):
        return None
    steps = region.between(x, ends)
    triangle, order = linalg.qr(steps.T, mode="r", pivoting=True)
    chosen = order[: (abs(np.diag(triangle)) > _LEAST_ROOM * difference).sum()]
    middles = region.moved(x, steps[chosen] / 2)
    if not len(chosen) or not (is_feasible := region.move(middles, slopes)).any():
        return None
    chosen, middles = chosen[is_feasible], middles[is_feasible]
    near, far = np.split(values_at(np.vstack([middles, ends[chosen]])) - value, 2)
    directions, changes = 4 * region.between(x, middles) - steps[chosen], 4 * near - far
    return np.linalg.lstsq(directions, changes)[0] if np.isfinite(changes).all() else None


def _quadratic_step(
    hessian: np.ndarray, gradient: np.ndarray, limits: Inequalities
) -> tuple[np.ndarray, np.ndarray] | None:
    """The least of the quadratic model within the limits, and its multipliers."""
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(hessian)).T
    except np.linalg.LinAlgError:
        return None
    normals, free_step = limits.normals @ whitening, -gradient @ whitening
    solution = _shortest_step(Inequalities(normals, limits.needs - normals @ free_step))
    return solution and (whitening @ (free_step + solution[0]), solution[1])


def _line_search(
    values_at: ValuesAt,
    region: FeasibleRegion,
    x: np.ndarray,
    value: float,
    step: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, float] | None:
    while _SHORTEST_STEP < np.linalg.norm(step) < np.inf:
        trial = region.nearest(region.moved(x, step), slopes)
        if trial is not None and (trial_value := values_at(trial[np.newaxis]).item()) < value:
            return trial, trial_value
        step = step / 3
    return None


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """BFGS, damped so that it stays positive definite (Powell, 1978)."""
    expected = hessian @ step
    curvature, seen = step @ expected, step @ change
    if seen < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - seen)
        change = share * change + (1 - share) * expected
    gained = np.outer(change, change) / (step @ change)
    return hessian + gained - np.outer(expected, expected) / curvature
