"""Finding equalities that are written as inequalities, and how exactly each equality can hold.

Each limit of a component is called a side here. A side's excess is at most 0 where it holds.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from autode._problems.bounds import Box
from autode._problems.constraints import (
    NARROW,
    PROBES,
    RELATIVE_SLACK,
    Constraint,
    Constraints,
    probes,
    typical_sizes,
)
from autode._problems.objective import Call
from autode._problems.projection import Projection

_EXACT = 1e-8  # a share below this is put down to rounding
_MOST_FURTHER_PROBES = 200
_MOST_MISSES = 5  # sides that are examined in vain
_BEYOND = np.array([0, 1e-8, 1e-6, 1e-4, 0.02])  # as shares of the way that led to a side
_MOVES = np.logspace(-11, -3, 17)  # as shares of a variable's size
_ROUNDED_SLACK = 1e-4  # of the right side


def examined(listed: tuple[Constraint, ...], calls: Sequence[Call], box: Box) -> Constraints:
    """The constraints, with their hidden equalities made plain and each slack fitted."""
    constraints = Constraints(listed, calls, box)
    samples, (lower, upper) = constraints.samples, constraints.given_limits.copy()
    is_met = (lower <= samples) & (samples <= upper)
    has_room = is_met[:, lower < upper].all(axis=1).any()
    if not has_room:
        _close_dependent(constraints, lower, upper)
    _set_limits(constraints, lower, upper)
    if not box.continuous.any():
        return constraints
    sound = constraints.points[np.isfinite(samples).all(axis=1).argmax()]
    rounding = float(_least_changes(constraints, sound)[0].max())
    constraints.rounding = rounding * (rounding > _EXACT / 10)
    if not has_room:
        thin = _close_thin(constraints, lower, upper)
        _set_limits(constraints, lower, upper)
        constraints.narrow |= thin
    if constraints.rounding and constraints.is_equality.any():
        _allow_for_rounding(constraints, sound)
    return constraints


def _set_limits(constraints: Constraints, lower: np.ndarray, upper: np.ndarray) -> None:
    """In x * y - 1e-14 = 0, the right side is a constant term, which outweighs the rest near 0."""
    samples, sides = constraints.samples, np.where(lower == upper, abs(lower), 0)
    has_one_sign = abs(np.sign(samples).sum(axis=0)) == len(samples)
    if (unstated := (lower == upper) & (sides == 0) & has_one_sign).any():
        constant, again = _near_zero(constraints)
        with np.errstate(all="ignore"):
            is_constant = (abs(again / constant - 1) < 0.5) & (constant / samples[0] < 0)
        sides = np.where(unstated & is_constant, abs(constant), sides)
    constraints.set_limits(lower, upper, sides)


def _near_zero(constraints: Constraints) -> np.ndarray:
    """The values at two points of the box that lie nearest to 0, where constants show."""
    box = constraints.box
    nearest = box.nearest(np.zeros((1, len(box.lower))))
    with suppress(Exception), np.errstate(all="ignore"):
        return constraints.values(np.vstack([nearest, box.nearest(2 * nearest)]))
    return np.full((2, len(constraints.lower)), np.nan)


def _close_dependent(constraints: Constraints, lower: np.ndarray, upper: np.ndarray) -> None:
    """Narrow the limits in place, where a sum of inequalities leaves them little room or none."""
    if len(one_sided := np.flatnonzero(np.isfinite(lower) != np.isfinite(upper))) < 2:
        return
    # A dependence among linear constraints shows only at more points than there are variables.
    box = constraints.box
    more = probes(box, PROBES + min(len(box.lower), _MOST_FURTHER_PROBES))[PROBES:]
    signs, limits = np.where(upper < np.inf, 1, -1), np.where(upper < np.inf, upper, lower)
    with np.errstate(all="ignore"):
        excesses = (np.vstack([constraints.samples, constraints.values(more)]) - limits) * signs
    groups = list(_narrow_groups(excesses[:, one_sided]))
    constants = (_near_zero(constraints)[0] - limits) * signs if groups else limits
    for group, weights, room in groups:
        members = one_sided[group]
        terms = constants[members] * weights
        # A range may be narrow beside the box, and yet wide beside its limits.
        if room or not abs(terms.sum()) > _EXACT * abs(terms).sum():
            far = limits[members] - signs[members] * room / weights
            lower[members], upper[members] = np.sort([limits[members], far], axis=0)


def _narrow_groups(excesses: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Inequalities that leave each other little room: their columns, their weights and that room.

    `excesses` has a row for each point. If a weighted sum of some columns is -room at every point,
    none of its terms can be below that.
    """
    from scipy.optimize import nnls

    excesses = excesses[np.isfinite(excesses).all(axis=1)]
    if len(excesses) < PROBES:
        return
    spreads = np.ptp(excesses, axis=0)
    left = np.flatnonzero(spreads > _EXACT * abs(excesses).max(axis=0))
    scaled = excesses[:, left] / spreads[left]
    centred, rounding = scaled - scaled.mean(axis=0), RELATIVE_SLACK * abs(scaled).max(axis=0)
    is_free = np.ones(len(left), dtype=bool)
    for one in range(len(left)):
        for other in np.flatnonzero(abs(centred[:, one:].T + centred[:, one]).max(axis=1) < _EXACT):
            pair = np.array([one, one + other])
            room = -scaled[:, pair].sum(axis=1).mean()
            if -rounding[one] <= room <= NARROW * typical_sizes(scaled[:, pair]).min():
                is_free[pair] = False
                yield left[pair], 1 / spreads[left[pair]], room * (room > rounding[one])
    while is_free.sum() > 2:  # larger groups, such as supplies and demands that balance
        free = np.flatnonzero(is_free)
        matrix = np.vstack([scaled[:, free], np.ones(len(free))])
        weights, miss = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(free))
        group, weights = free[weights > _EXACT], weights[weights > _EXACT]
        # Among as many columns as there are points, some sum is 0 by chance.
        if miss > rounding[group].max(initial=0) or not 0 < len(group) < len(scaled) - 2:
            return
        is_free[group] = False
        yield left[group], weights / spreads[left[group]], 0.0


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

    is_open = np.tile(~constraints.narrow, 2)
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
        path = box.nearest(ends + _BEYOND[:, np.newaxis, np.newaxis] * (ends - starts))
        seen = excesses(constraints.values(np.concatenate(path))).reshape(len(_BEYOND), 2, -1)
        touching = (abs(seen[0]) <= _EXACT).all(axis=0) & is_open
        walls = ((seen[0] <= _EXACT) & (seen > _EXACT).any(axis=0)).all(axis=0) & is_open
        between = seen[:, :, walls | (np.arange(2 * count) == side)].max(axis=2)
        before, after = (abs(project.between(*pair)).max() for pair in (starts, ends))
        if not (touching[side] and walls.any()):
            misses += 1
        elif (between > -RELATIVE_SLACK).all():
            for each in [side, *np.flatnonzero(walls & touching)]:
                lower[each % count] = upper[each % count] = limits.flat[each]
        elif after > 2 * _BEYOND[-1] * before:  # a search does well where it is merely small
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
