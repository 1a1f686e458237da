"""Finding equalities that are written as inequalities, and how exactly each equality can hold.

Each limit of a component is called a side here. A side's excess is at most 0 where it holds.
"""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy

import numpy as np

from autode._problems.bounds import Box
from autode._problems.constraints import PROBES, Constraint, Constraints, probes
from autode._problems.objective import Call
from autode._problems.projection import Projection

_EXACT = 1e-8  # a share below this counts as 0
_ROUNDING = 1e-12  # and this is what rounding leaves of a sum of excesses
_TINY_SIDE = 1e-4  # above this, the usual slack is a small enough share of it
_MOST_FURTHER_PROBES = 200
_MOST_STEPS = 50  # enough for h ** 2 = 0, where each step gains little
_MOST_MISSES = 5  # sides that are examined in vain
_BEYOND = np.array([0, 1e-8, 1e-6, 1e-4, 0.02])  # as shares of the way that led to a side
_MOVES = np.logspace(-11, -3, 17)  # as shares of a variable's size
_ROUNDED_SLACK = 1e-4  # of the right side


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
    more = probes(box, PROBES + min(len(box.lower), _MOST_FURTHER_PROBES))[PROBES:]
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
        path = box.nearest(ends + _BEYOND[:, np.newaxis, np.newaxis] * (ends - starts))
        seen = excesses(constraints.values(np.concatenate(path))).reshape(len(_BEYOND), 2, -1)
        touching = (abs(seen[0]) <= _EXACT).all(axis=0) & is_open
        walls = ((seen[0] <= _EXACT) & (seen > _EXACT).any(axis=0)).all(axis=0) & is_open
        between = seen[:, :, walls | (np.arange(2 * count) == side)].max(axis=2)
        before, after = (abs(project.between(*pair)).max() for pair in (starts, ends))
        if not (touching[side] and walls.any()):
            misses += 1
        elif (between > -_ROUNDING).all():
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
