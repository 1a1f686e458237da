"""Equality constraints, which no search would hit by chance: meeting them, and finding hidden ones.

Points are moved onto them by the gradient-based repair of Chootinan and Chen (2006). That takes
Newton steps of least length, with Broyden's update of the Jacobian to spare calls.

Each limit of a component is called a side here. Its excess is at most 0 where it holds.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from autode._problems.bounds import Box
from autode._problems.constraints import PROBES, Constraint, Constraints, probes
from autode._problems.objective import Call

_MOST_STEPS_TO_TINY_SIDE = 150  # a step may gain only a factor of 2
_MOST_SETBACKS = 5
_DIFFERENCE = 1e-7
_MOST_NUMBERS = 2**22  # in one batch of points for differences
_DEPTH_OF_INEQUALITY = 1e-12
_DEPTH = 1e-3  # of its width: how far into a narrow range to aim

_EXACT = 1e-8  # a share below this counts as 0
_ROUNDING = 1e-12  # and this is what rounding leaves of a sum of excesses
_TINY_SIDE = 1e-4  # above this, the usual slack is a small enough share of it
_SPARE_PROBES, _MOST_FURTHER_PROBES = 30, 200
_MOST_STEPS = 50  # enough for h ** 2 = 0, where each step gains little
_MOST_MISSES = 5  # sides that are examined in vain
_BEFORE, _BEYOND = 1e-6, 0.02  # a side, as shares of the way that led to it
_MOVES = np.logspace(-11, -3, 17)  # as shares of a variable's size
_ROUNDED_SLACK = 1e-4  # of the right side


class Projection:
    """Moves points until they meet the `chosen` components of the constraints.

    A step has a coordinate for each continuous variable, along its axis and in its `units`.
    """

    def __init__(self, constraints: Constraints, chosen: np.ndarray, units: np.ndarray) -> None:
        self._constraints, self._box = constraints, constraints.box
        self._moving = np.flatnonzero(self._box.continuous)
        self._units, self._users_values = units[self._moving], constraints.values_among(chosen)
        self.is_needed = bool(chosen.any() and len(self._moving))
        # Values are divided by a power of two near their size, so that no square underflows.
        self._typical, exponents = np.frexp(constraints.typical[chosen])
        self._scales = np.ldexp(1.0, exponents)
        self._lower = constraints.lower[chosen] / self._scales
        self._upper = constraints.upper[chosen] / self._scales
        width = self._upper - self._lower
        self._is_range = np.isfinite(width)
        depth = np.clip(1e-9 * self._typical, _DEPTH * width, width / 2)
        depth = np.where(constraints.is_equality[chosen], width / 2, depth)
        depth[~self._is_range] = _DEPTH_OF_INEQUALITY
        self._aims = self._lower + depth, self._upper - depth

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """`points`, changed in place. One that cannot get there comes as close as it can."""
        if self.is_needed and len(points):
            self.move(points)
        return points

    def move(self, points: np.ndarray, nearby_slopes: np.ndarray | None = None) -> np.ndarray:
        """Change `points` in place, and say whether each has got there."""
        values, count = self._values(points), len(points)
        slopes = np.zeros((*values.shape, len(self._moving)))
        slopes[:] = 0 if nearby_slopes is None else nearby_slopes
        stale, setbacks = np.full(count, nearby_slopes is None), np.zeros(count, dtype=int)
        held = np.tile(self._is_range, (count, 1))  # and each inequality, once it has been broken
        is_far = self._constraints.has_tiny_side
        for _ in range(_MOST_STEPS_TO_TINY_SIDE if is_far else self._constraints.most_steps):
            held |= (broken := (values < self._lower) | (values > self._upper))
            hopeful = (setbacks < _MOST_SETBACKS) & np.isfinite(values).all(axis=1)
            if not len(rows := np.flatnonzero(broken.any(axis=1) & hopeful)):
                break
            if len(renewed := rows[stale[rows]]):
                slopes[renewed] = self._slopes(points[renewed], values[renewed], _DIFFERENCE)
            start, before = points[rows], values[rows]
            with np.errstate(all="ignore"):
                steps = self._steps(held[rows], start, before, slopes[rows], setbacks[rows])
                steps *= np.minimum(0.5 ** setbacks[rows] * 2, 1)[:, np.newaxis]
                trials = self.moved(start, np.where(np.isfinite(steps), steps, 0.0))
            after = self._values(trials)
            with np.errstate(all="ignore"):
                shrinkage = self._distances(after) / self._distances(before)
                slopes[rows] += _broyden(slopes[rows], self.between(start, trials), after - before)
            better = shrinkage < 1
            points[rows[better]], values[rows[better]] = trials[better], after[better]
            setbacks[rows] += stale[rows] & ~(shrinkage < 0.95)
            stale[rows] = ~(shrinkage < 0.5)
        return ((self._lower <= values) & (values <= self._upper)).all(axis=1)

    def moved(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        along_axes = np.zeros((*steps.shape[:-1], points.shape[-1]))
        along_axes[..., self._moving] = steps * self._units
        return self._box.moved(points, along_axes)

    def between(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The step from `start` to `end`."""
        return (self._box.on_axes(end) - self._box.on_axes(start))[..., self._moving] / self._units

    def _values(self, points: np.ndarray) -> np.ndarray:
        return self._users_values(points) / self._scales

    def _gaps(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(values, self._aims[0]), self._aims[1]) - values

    def _distances(self, values: np.ndarray) -> np.ndarray:
        return (abs(self._gaps(values)) / self._typical).sum(axis=1)

    def _slopes(self, points: np.ndarray, values: np.ndarray, share: float) -> np.ndarray:
        """The Jacobian at each point, from forward differences over this share of each variable."""
        box, constraints = self._box, self._constraints
        lengths = max(share, constraints.rounding**0.5) * box.local_units(points)
        if constraints.has_tiny_side:  # so the variables may be tiny too
            shorter = np.minimum(lengths, 1e-3 * abs(points))
            lengths = np.where(box.log | (points == 0), lengths, shorter)
        steps = np.where(points - box.lower < box.upper - points, lengths, -lengths)
        nearby = box.moved(points, steps)
        slopes = np.zeros((*values.shape, len(self._moving)))
        pairs = np.indices((len(points), len(self._moving))).reshape(2, -1)
        for i, k in np.array_split(pairs, pairs[0].size * len(box.lower) // _MOST_NUMBERS + 1, 1):
            shifted, j = points[i], self._moving[k]
            shifted[np.arange(len(i)), j] = nearby[i, j]
            changed = self._values(shifted)
            with np.errstate(all="ignore"):
                slopes[i, :, k] = (changed - values[i]) * (self._units[k] / steps[i, j])[:, None]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _steps(self, held: np.ndarray, *states: np.ndarray) -> np.ndarray:
        """Newton's steps for the `held` components. A variable stays on a bound that blocks it."""
        points, values, slopes, _ = states  # the last counts the setbacks
        gaps, slopes = self._gaps(values), slopes * held[:, :, np.newaxis]
        if not self._is_range.all():  # of two opposite inequalities, the broken one must count
            order = np.arange(len(gaps))[:, np.newaxis], np.argsort(gaps == 0, kind="stable")
            gaps, slopes = gaps[order], slopes[order]
        steps = _shortest_steps(slopes, gaps)
        at_lower, at_upper = ((points == bound)[:, self._moving] for bound in self._box[:2])
        if (blocked := np.where(steps < 0, at_lower, at_upper) & (steps != 0)).any():
            return _shortest_steps(slopes * ~blocked[:, np.newaxis], gaps)
        return steps


def _broyden(slopes: np.ndarray, steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The least correction after which the slopes explain the last step."""
    unexplained = changes - (slopes * steps[:, np.newaxis]).sum(axis=2)
    directions = steps / (steps * steps).sum(axis=1, keepdims=True)
    return unexplained[:, :, np.newaxis] * directions[:, np.newaxis]


def _shortest_steps(slopes: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """For each point, the shortest solution of slopes @ step = gaps.

    Gram-Schmidt skips a redundant constraint and, unlike LAPACK, rounds alike on every machine.
    """
    steps, basis = np.zeros_like(slopes[:, 0]), np.zeros_like(slopes)
    for k in range(slopes.shape[1]):
        normal = own = slopes[:, k]
        if k:
            overlaps = (basis[:, :k] * normal[:, np.newaxis]).sum(axis=2, keepdims=True)
            own = normal - (overlaps * basis[:, :k]).sum(axis=1)
        squares = (own * own).sum(axis=1)
        is_new = squares > 1e-12 * (normal * normal).sum(axis=1)
        inverse_length = np.where(is_new, 1 / np.sqrt(squares), 0.0)[:, np.newaxis]
        basis[:, k] = own * inverse_length
        missing = gaps[:, k] - (normal * steps).sum(axis=1)
        steps += basis[:, k] * inverse_length * missing[:, np.newaxis]
    return steps


def examined(listed: tuple[Constraint, ...], calls: Sequence[Call], box: Box) -> Constraints:
    """The constraints, with their hidden equalities made plain and each slack fitted."""
    constraints = Constraints(listed, calls, box)
    constraints.most_steps = _MOST_STEPS
    samples, given = constraints.samples, constraints.given_limits
    (lower, upper), thin = given.copy(), np.zeros(len(constraints.lower), dtype=bool)
    sound = constraints.points[np.isfinite(samples).all(axis=1).argmax()]
    if can_move := box.continuous.any():
        rounding = float(_least_changes(constraints, sound)[0].max())
        constraints.rounding = rounding * (rounding > _EXACT / 10)
    if not ((lower <= samples) & (samples <= upper))[:, lower < upper].all(axis=1).any():
        _replace_failed_probes(constraints)
        _close_dependent(constraints, lower, upper)
        thin = _close_thin(constraints, lower, upper) if can_move else thin
    for limits in (lower, upper), given:  # a guess is given up if no point can be moved onto it
        _set_limits(constraints, *limits)
        if constraints.rounding and constraints.is_equality.any():
            _allow_for_rounding(constraints, sound)
        if np.array_equal(limits, given) or _is_reachable(constraints, constraints.is_equality):
            break
    constraints.narrow |= thin
    return constraints


def _replace_failed_probes(constraints: Constraints) -> None:
    if not np.isfinite(constraints.samples).all():
        points = probes(constraints.box, _SPARE_PROBES)
        samples = np.vstack([constraints.samples, constraints.values(points[PROBES:])])
        kept = np.argsort(~np.isfinite(samples).all(axis=1), kind="stable")[:PROBES]
        constraints.points, constraints.samples = points[kept], samples[kept]


def _is_reachable(constraints: Constraints, chosen: np.ndarray) -> bool:
    project = Projection(constraints, chosen, constraints.box.widths)
    return not project.is_needed or any(project.move(x[None].copy()) for x in constraints.points)


def _set_limits(constraints: Constraints, lower: np.ndarray, upper: np.ndarray) -> None:
    """In x * y - 1e-14 = 0, the right side is a constant term, which outweighs the rest near 0."""
    box, stated = constraints.box, np.where(lower == upper, abs(lower), 0)
    constraints.set_limits(lower, upper, stated)
    if not (unstated := (lower == upper) & (stated == 0)).any():
        return
    nearest = box.nearest(np.zeros((1, len(box.lower))))
    constant = again = np.full(len(lower), np.nan)
    with suppress(Exception), np.errstate(all="ignore"):  # a function need not be defined at 0
        constant, again = constraints.values(np.vstack([nearest, box.nearest(2 * nearest)]))
        unstated &= abs(again / constant - 1) < 0.5
    if not (unstated := unstated & (abs(constant) < _TINY_SIDE)).any():
        return
    sides = np.where(unstated, abs(constant), stated)
    constraints.set_limits(lower, upper, sides)
    # Among terms that cancel, such a constant may be too small to show in their sum.
    may_cancel = unstated & (constraints.samples * np.sign(constant) >= 0).any(axis=0)
    if not _is_reachable(constraints, may_cancel):
        constraints.set_limits(lower, upper, np.where(may_cancel, 0, sides))


def _close_dependent(constraints: Constraints, lower: np.ndarray, upper: np.ndarray) -> None:
    """Make equalities, in place, of inequalities whose excesses have a weighted sum of 0.

    None of those can be below 0. Supplies and demands that balance are an example.
    """
    from scipy.optimize import nnls

    if len(left := np.flatnonzero(np.isfinite(lower) != np.isfinite(upper))) < 2:
        return
    # A dependence among linear constraints shows only at more points than there are variables.
    box, limits = constraints.box, np.where(upper < np.inf, upper, lower)
    more = probes(box, _SPARE_PROBES + min(len(box.lower), _MOST_FURTHER_PROBES))[_SPARE_PROBES:]
    with np.errstate(all="ignore"):
        excesses = np.vstack([constraints.samples, constraints.values(more)]) - limits
        excesses = excesses[np.isfinite(excesses[:, left]).all(axis=1)]
        if len(excesses) < PROBES:
            return
        scaled = excesses * np.where(upper < np.inf, 1, -1) / np.ptp(excesses, axis=0)
    sizes = abs(scaled).max(axis=0)
    left = left[sizes[left] < 1 / _EXACT]  # the others are constant
    while len(left) > 1:
        matrix = np.vstack([scaled[:, left], np.ones(len(left))])
        weights, miss = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(left))
        group, left = left[weights > _EXACT], left[weights <= _EXACT]
        # Among as many columns as there are points, some sum is 0 by chance.
        if not 0 < len(group) < len(scaled) - 2 or miss > _ROUNDING * sizes[group].max():
            return
        lower[group] = upper[group] = limits[group]


def _close_thin(constraints: Constraints, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Go to each suspect side and a little beyond, to see whether some side then fails at once.

    If there is no room in between, as for abs(h) <= 0 or for a norm and its square, the limits are
    closed in place. Returns the components that have a little room, as abs(h) <= 1e-4 has.
    """
    box, limits, count = constraints.box, np.array([lower, upper]), len(lower)

    def excesses(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            gaps = np.hstack([limits[0] - values, values - limits[1]])
            return gaps / np.tile(constraints.typical, 2)

    is_open = np.tile(~constraints.narrow & (lower < upper), 2)
    broken = (excesses(constraints.samples) > 0) & is_open
    # A side is suspect if it is never met, or if another is broken exactly where it is met.
    patterns = 2 ** np.arange(PROBES) @ broken
    is_suspect = np.isin(2**PROBES - 1 - patterns, patterns) & (broken.sum(axis=0) > 1)
    thin, misses = np.zeros(2 * count, dtype=bool), 0
    for side in sorted(np.flatnonzero(is_suspect), key=lambda side: broken[:, side].all()):
        if lower[side % count] == upper[side % count] or misses == _MOST_MISSES:
            continue
        on_side, only = copy(constraints), np.arange(count) == side % count
        _set_limits(on_side, *np.where(only, limits.flat[side], limits))
        starts = constraints.points[broken[:, side]][:2]
        project = Projection(on_side, only, box.widths)
        ends = project(starts.copy())
        path = box.nearest(np.vstack([ends, ends + _BEYOND * (ends - starts)]))
        at_end, beyond = np.split(excesses(constraints.values(path)), 2)
        touching = (abs(at_end) <= _EXACT).all(axis=0) & is_open
        walls = ((at_end <= _EXACT) & (beyond > _EXACT)).all(axis=0) & is_open
        if not (touching[side] and walls.any()):
            misses += 1
            continue
        outside = box.nearest(ends + _BEFORE * (starts - ends))
        inside = Projection(constraints, only, box.widths)(outside)
        depths = -excesses(constraints.values(inside))
        before, after = (abs(project.between(*pair)).max() for pair in (starts, ends))
        if not ((depths[:, side] > 0) & (depths[:, walls] >= 0).all(axis=1)).any():
            for each in [side, *np.flatnonzero(walls & touching)]:
                lower[each % count] = upper[each % count] = limits.flat[each]
        elif after > 2 * _BEYOND * before:  # a search does well where it is merely small
            thin[side] = True
    return thin[:count] | thin[count:]


def _allow_for_rounding(constraints: Constraints, start: np.ndarray) -> None:
    """Widen each equality to the nearest rounded value."""
    project = Projection(constraints, constraints.narrow, constraints.box.widths)
    (point,), equal = project(np.array([start])), constraints.is_equality
    centre = (constraints.lower[equal] + constraints.upper[equal]) / 2
    most = _ROUNDED_SLACK * np.where(centre, abs(centre), constraints.typical[equal])
    slack = np.minimum(_least_changes(constraints, point)[1][equal] / 2, most)
    constraints.lower[equal] = np.minimum(constraints.lower[equal], centre - slack)
    constraints.upper[equal] = np.maximum(constraints.upper[equal], centre + slack)


def _least_changes(constraints: Constraints, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each rounded component, the shortest move that changes it, and that change."""
    box = constraints.box
    inwards = np.where(point - box.lower < box.upper - point, 1, -1) * box.continuous
    direction = inwards * box.local_units(point) * np.linspace(1, 0.4, len(point)) ** 2
    moved = box.moved(point, _MOVES[:, np.newaxis] * direction)
    here, nearest = constraints.values(np.array([point, moved[0]]))
    if not (is_stuck := here == nearest).any():
        return np.zeros(len(here)), np.zeros(len(here))
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(abs(constraints.values(moved[1:]) - here), posinf=0)
    first = (changes > 0).argmax(axis=0)
    least = changes[first, np.arange(len(here))] * is_stuck
    return np.where(least > 0, _MOVES[first + 1], 0), least
