"""Moving points onto the equality constraints, which no search would hit by chance.

This is the gradient-based repair of Chootinan and Chen (2006): Newton steps of least length, with
Broyden's update of the Jacobian to spare calls. It never calls the objective.
"""

import numpy as np

from autode._problems.constraints import Constraints

_MOST_STEPS_TO_TINY_SIDE = 150  # a step may gain only a factor of 2
_MOST_SETBACKS = 5
_DIFFERENCE = 1e-7
_MOST_NUMBERS = 2**22  # in one batch of points for differences
_DEPTH_OF_INEQUALITY = 1e-12
_DEPTH = 1e-3  # of its width: how far into a narrow range to aim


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
                slopes[renewed] = self._slopes(points[renewed], values[renewed])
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

    def _slopes(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The Jacobian at each point, from forward differences."""
        box, constraints = self._box, self._constraints
        lengths = max(_DIFFERENCE, constraints.rounding**0.5) * box.local_units(points)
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
