"""BFGS within the box, with differences taken along its own conjugate directions (Coope, 1987).

The rows of `axes` are a factor of the inverse Hessian, so along each the curvature is near 1 and a
difference stays accurate however ill-conditioned the objective is. Slopes and steps are in these
coordinates. A variable on a bound has an axis to itself, which points inwards.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.rows import add_multiple, clip, copy, differ, dot, fill
from autode._optimizers.algorithms import local
from autode._optimizers.algorithms.local import EPSILON, START
from autode.plugins import Generation, Integer, Real, State, algorithm

_CURVATURES, _SLOPES, _LINE = 1, 2, 3  # phases: two probes an axis, one, and a line search
_FIRST_PROBE = 1e-4  # of the box's width
_LONGEST_STEP = 0.3  # likewise, along an axis that shows no curvature
_RELATIVE_PROBE = 1e-6  # of the distance to the model's minimum
_MOST_TRIES = 12  # in a line search

STATE = local.STATE | {
    "axes": State("n", "n"),
    "pinned": State("n", dtype=int),  # 1 + the variable on a bound that an axis is for
    "probes": State(lambda size: 2 * size.dim),  # their distances along the axes
    **dict.fromkeys(["slopes", "step", "direction", "spare"], State("n")),
    **dict.fromkeys(["distance", "length", "best_length", "best_value"], State()),
    **dict.fromkeys(["tries", "failures", "was_projected"], State(dtype=int)),
}


@helper(forceinline=False)
def largest_share(g: Generation, axis: ndarray) -> float:
    """The axis's largest component, in widths of the box."""
    reach = 0.0
    for j in range(len(axis)):
        reach = max(reach, abs(axis[j]) / max(g.upper[j] - g.lower[j], 1e-300))
    return reach


@helper(forceinline=False)
def _move(g: Generation, point: ndarray, length: float, direction: ndarray) -> bool:
    """point = x + length direction, projected on the box. Returns whether it was outside."""
    outside = False
    for j in range(len(point)):
        z = g.state.x[j] + length * direction[j]
        point[j] = clip(z, g.lower[j], g.upper[j]) if z == z else g.state.x[j]
        outside |= point[j] != z
    return outside


@helper
def _propose_probes(g: Generation) -> None:
    s, n = g.state, len(g.lower)
    twice = s.phase == _CURVATURES
    wanted = max(_RELATIVE_PROBE * s.distance, 4 * math.sqrt(EPSILON * abs(s.value)))
    for k in range(n):
        axis, reach = s.axes[k], largest_share(g, s.axes[k])
        h = min(wanted * (30 if twice else 1), _FIRST_PROBE / reach) if s.iterations else 1.0
        h = max(h, 256 * EPSILON * math.sqrt(dot(s.x, s.x) / dot(axis, axis))) if reach else 0.0
        for _ in range(8):
            if not _move(g, g.mutants[k], h, axis):
                break
            h *= -0.5
        s.probes[k] = h
        if twice:
            s.probes[n + k] = -h
            if _move(g, g.mutants[n + k], -h, axis):
                s.probes[n + k] = h / 2
                _move(g, g.mutants[n + k], h / 2, axis)
    g.limit(2 * n if twice else n)


@helper
def _measure_curvatures(g: Generation) -> None:
    """A parabola along each axis gives its slope, and the length at which its curvature is 1."""
    s, n = g.state, len(g.lower)
    for k in range(n):
        a, b = s.probes[k], s.probes[n + k]
        rise_a, rise_b = g.trial_fitness[k] - s.value, g.trial_fitness[n + k] - s.value
        curvature = 2 * (rise_a / a - rise_b / b) / (a - b)
        slope = rise_a / a - curvature * a / 2
        if not abs(curvature * a * b) > 16 * EPSILON * abs(s.value):
            curvature = 0.0  # lost in rounding
        scale = 1 / math.sqrt(
            max(abs(curvature), abs(slope) * largest_share(g, s.axes[k]) / _LONGEST_STEP)
        )
        is_usable = 0 < scale < np.inf and abs(slope) < np.inf
        s.slopes[k] = slope * scale if is_usable else 0.0
        for j in range(n * is_usable):
            s.axes[k, j] *= scale


@helper
def _measure_slopes(g: Generation) -> None:
    s, n = g.state, len(g.lower)
    change = s.spare
    for k in range(n):
        slope = (g.trial_fitness[k] - s.value) / s.probes[k] - s.probes[k] / 2
        slope = slope if abs(slope) < np.inf else 0.0
        change[k], s.slopes[k] = (slope - s.slopes[k]) * (s.step[k] != 0), slope
    update_axes(g, change)


@helper
def update_axes(g: Generation, change: ndarray) -> None:
    """BFGS's update in product form (Brodlie et al., 1973), from the change of the slopes."""
    s, n = g.state, len(g.lower)
    squares, gain = dot(s.step, s.step), dot(s.step, change)
    if s.was_projected or not 1e-12 * squares < gain < np.inf:
        return
    # BFGS is slow to lengthen axes that are too short, so all grow at once (Al-Baali, 1998).
    growth = clip(math.sqrt(squares / gain), 1.0, 3.0)
    along = dot(s.step, s.slopes)
    for k in range(n):
        u = s.step[k] / (math.sqrt(squares) * math.sqrt(gain)) - growth * change[k] / gain
        add_multiple(s.axes[k], growth - 1, s.axes[k])
        add_multiple(s.axes[k], u * s.best_length, s.direction)
        s.slopes[k] = growth * s.slopes[k] + u * along


@helper
def _pin(g: Generation, j: int) -> None:
    """Reflect the free axes so that only one moves variable j, and turn that one along j."""
    s, n = g.state, len(g.lower)
    v, own, largest = s.spare, 0, 0.0
    for k in range(n):
        v[k] = s.axes[k, j]
        if abs(v[k]) > largest:
            own, largest = k, abs(v[k])
    length = math.copysign(math.sqrt(dot(v, v)), v[own])
    v[own] += length
    if not 0 < length * v[own] < np.inf:
        return
    fill(s.direction, 0.0)
    for k in range(n):
        add_multiple(s.direction, v[k] / (length * v[own]), s.axes[k])
    for k in range(n):
        add_multiple(s.axes[k], -v[k], s.direction)
        s.axes[k, j] = 0.0
    fill(s.axes[own], 0.0)
    s.axes[own, j] = abs(length) if s.x[j] == g.lower[j] else -abs(length)
    s.pinned[own] = j + 1


@helper
def pin_variables_on_bounds(g: Generation) -> None:
    s, n = g.state, len(g.lower)
    for j in range(n):
        is_new = s.x[j] == g.lower[j] or s.x[j] == g.upper[j]
        for k in range(n * is_new):
            is_new &= s.pinned[k] != j + 1
        if is_new:
            _pin(g, j)
            s.was_projected = 1


@helper
def begin_line_search(g: Generation) -> bool:
    """Whether the model promises more than rounding."""
    s = g.state
    fill(s.direction, 0.0)
    for k in range(len(s.step)):
        s.step[k] = 0.0 if s.pinned[k] and s.slopes[k] >= 0 else -s.slopes[k]
        if s.step[k]:
            s.pinned[k] = 0
            add_multiple(s.direction, s.step[k], s.axes[k])
    s.distance, s.best_value = math.sqrt(dot(s.step, s.step)), s.value
    s.length, s.best_length, s.tries = min(1.0, 1 / largest_share(g, s.direction)), 0.0, 0
    s.phase = _LINE
    return EPSILON * abs(s.value) < s.distance**2 < np.inf


@helper
def _goes_on(g: Generation) -> bool:
    """Take in a point of the line, and choose the next by a parabola through it."""
    s, value = g.state, g.trial_fitness[0]
    s.tries += 1
    expected = s.distance**2 * s.length
    bend = value - s.value + expected
    ratio = expected / (2 * bend) if bend > 0 else np.inf  # of the parabola's minimum to this
    if value < s.best_value:
        s.best_value, s.best_length = value, s.length
        s.length *= min(ratio, 4.0)
        is_far_off = ratio > 1.5 or (ratio < 0.7 and s.tries == 1)
        _move(g, s.spare, s.length, s.direction)
        return is_far_off and s.tries < _MOST_TRIES and differ(s.spare, g.mutants[0])
    s.length *= clip(ratio, 0.02, 0.5)
    return not s.best_length and s.tries < _MOST_TRIES


@helper
def _take_step(g: Generation) -> None:
    s = g.state
    s.was_projected = _move(g, s.spare, s.best_length, s.direction)
    copy(s.x, s.spare)
    s.value = s.best_value
    for k in range(len(s.step)):
        s.step[k] *= s.best_length
    pin_variables_on_bounds(g)


def learn(g: Generation, rows: ndarray, rng: Generator, most_iterations: float, gap: float) -> None:
    s, n = g.state, len(g.lower)
    if s.phase == START:
        if not local.take_start(g, rows):
            local.give_up(g)
        for j in range(n):
            fill(s.axes[j], 0.0)
            inwards = -1 if s.x[j] == g.upper[j] else 1
            s.axes[j, j] = inwards * _FIRST_PROBE * (g.upper[j] - g.lower[j])
            s.pinned[j] = (j + 1) * (s.x[j] == g.lower[j] or s.x[j] == g.upper[j])
        s.phase, s.iterations, s.failures = _CURVATURES, 0, 0
        return
    if local.was_overruled(g, rows):
        s.phase = START
        return
    if s.phase != _LINE:
        if s.phase == _CURVATURES:
            _measure_curvatures(g)
        else:
            _measure_slopes(g)
        if begin_line_search(g):
            return
    elif _goes_on(g):
        return
    s.iterations += 1
    # Both what the model promised and what the step gained are small beside the run's best.
    promise = max(s.distance**2, s.value - s.best_value)
    is_outclassed = promise < gap * (s.best_value - g.best_ever_fitness)
    if s.best_length:
        _take_step(g)
    # After a poor line search the model is measured afresh, and a few in a row end the start.
    is_poor = s.best_length < 1e-3
    s.failures = s.failures + 1 + (not s.best_length) if is_poor else 0
    s.phase = _CURVATURES if is_poor or s.was_projected else _SLOPES
    if is_outclassed or s.failures >= 4 or s.iterations >= most_iterations:
        local.give_up(g)


@algorithm(
    "quasi-newton",
    aliases=["bfgs"],
    batch=lambda size: 2 * size.dim,
    params={
        "most_iterations": Integer(10, 3000, default=300, log=True, limits=(1, 1e9)),
        "gap": Real(1e-5, 2, default=1e-3, log=True, limits=(0, 100)),
    },
    state=STATE | {"iterations": State(dtype=int)},
    learn=learn,
    citation="Coope (1987)",
    formula="BFGS with differences along its conjugate directions and a projected line search, "
    "from the run's best point and then from random ones; a start ends once a step promises less "
    "than `gap` times what it lacks to the best value",
)
def quasi_newton(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    if s.phase == START:
        local.propose_starts(g, rng, 0.0, 1, 1.0, False)
    elif s.phase == _LINE:
        _move(g, g.mutants[0], s.length, s.direction)
        g.limit(1)
    else:
        _propose_probes(g)
