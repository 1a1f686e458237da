"""A quasi-Newton search for objectives as users have them: rounded, badly scaled, or costly.

It shares its axes and their update with `quasi_newton`. When a step gains far less than it
promised, it measures the noise in the values and lengthens its probes to suit (Berahas, Byrd and
Nocedal, 2019). With room in the batch, it tries several step lengths at once, and already probes
around the likeliest.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, uniform
from autode._compiled.numerics.rows import clip, dot, fill
from autode._optimizers.algorithms import local, quasi_newton
from autode._optimizers.algorithms.local import EPSILON, START, filled
from autode._plugins.parameters import StateSizes
from autode.plugins import Choice, Chosen, Generation, Integer, Real, State, algorithm

_NOISE, _PROBES, _LINE = 1, 2, 3  # the phases after START
_LOWEST_RUNG, _RUNG_RATIO, _HIGHEST_RUNG = 1e-14, 20.0, 0.02  # in widths of the box
_FORWARD_PROBE, _CENTRAL_PROBE = 1e-5, 0.1  # of the distance to the model's minimum
_LONGEST_STEP = 0.3  # in widths of the box, along an axis that shows no curvature
_SAME_MINIMUM = 1e-7  # of the value: a start that is no better than this is not polished
_BY_MAGNITUDE = 0.8  # the share of starts that are log-uniform, where the bounds allow
_MOST_TRIES = 10  # in a line search


def _capacity(size: StateSizes) -> int:
    return filled(max(2 * size.dim + 3, int(size.params["samples"])), size.params["batch"])


@helper(forceinline=False)
def _move(g: Generation, point: ndarray, start: ndarray, length: float, direction: ndarray) -> bool:
    """point = start + length direction, projected on the box. Returns whether it was outside."""
    outside = False
    for j in range(len(point)):
        z, grain = start[j] + length * direction[j], g.granularity[j]
        z = local.snapped(g, j, z if z == z else start[j])
        point[j] = clip(z, g.lower[j] + grain / 2, g.upper[j] - grain / 2)
        outside |= abs(point[j] - z) > grain / 2
    return outside


@helper
def _noise(g: Generation) -> float:
    """The error of a value. Rounding errors shrink with the value, so the measured ones may too."""
    s = g.state
    fallen = min(abs(s.value) / s.noise_at, 1.0) if s.noise_at else 1.0
    return max(s.noise * math.sqrt(fallen), 4 * EPSILON * abs(s.value))


@helper(forceinline=False)
def _reset_axes(g: Generation) -> None:
    """One axis along each variable, as long as the variable is large."""
    s = g.state
    for j in range(len(s.x)):
        width = g.upper[j] - g.lower[j]
        size = abs(s.x[j] - g.origin[j])
        size = max(size, 1e-4 * width) if size < width else width
        fill(s.axes[j], 0.0)
        s.axes[j, j] = -size if s.x[j] == g.upper[j] else size
        s.pinned[j] = (j + 1) * (s.x[j] == g.lower[j] or s.x[j] == g.upper[j])
    s.is_scaled, s.is_central, s.was_projected = 0, 1, 1


@helper(forceinline=False)
def _propose_probes(g: Generation, centre: ndarray, first: int) -> int:
    """One probe along each axis, or two, in the rows from `first` on. Returns the next row."""
    s, n, noise, size = g.state, len(centre), _noise(g), dot(centre, centre)
    for k in range(n):
        axis, share = s.axes[k], max(quasi_newton.largest_share(g, s.axes[k]), 1e-300)
        if s.is_scaled:
            wanted = s.distance * (_CENTRAL_PROBE if s.is_central else _FORWARD_PROBE)
            # At a curvature of 1, a probe of 2 sqrt(noise) balances a difference's two errors.
            least = (8 if s.is_central else 2) * math.sqrt(noise)
            h = max(min(wanted, 0.01 / share), min(least, 0.1 / share))
            h = max(h, 256 * EPSILON * math.sqrt(size / max(dot(axis, axis), 1e-300)))
        else:
            h = clip(8 * math.sqrt(max(noise / max(abs(s.value), 1e-300), s.rung)), 1e-4, 0.2)
        if g.granularity[k]:
            h = g.granularity[k] / max(abs(axis[k]), 1e-300)
        for attempt in range(12):  # at a bound it turns round, and in a corner it shrinks
            if not _move(g, g.mutants[first + k], centre, h, axis):
                break
            h *= -0.3 if attempt % 2 else -1.0
        s.probes[k], s.probes[n + k] = h, -h
        if s.is_central and _move(g, g.mutants[first + n + k], centre, -h, axis):
            s.probes[n + k] = 2 * h
            _move(g, g.mutants[first + n + k], centre, 2 * h, axis)
    return first + (2 * n if s.is_central else n)


@helper
def _take_probes(g: Generation, first: int) -> None:
    """Measure the slopes, and with two probes an axis also the lengths of the axes."""
    s, n, noise = g.state, len(g.lower), _noise(g)
    for k in range(n):
        a, b = s.probes[k], s.probes[n + k]
        rise = g.trial_fitness[first + k] - s.value
        other = g.trial_fitness[first + n + k] - s.value if s.is_central else np.inf
        if not rise < np.inf:
            a, b, rise, other = b, a, other, rise
        slope, scale = rise / a - s.is_scaled * a / 2, 1.0
        if s.is_central:
            curvature = (
                2 * (rise / a - other / b) / (a - b) if other < np.inf else 1.0 * s.is_scaled
            )
            slope = rise / a - curvature * a / 2
            if abs(curvature * a * b) < 4 * noise:  # it is lost in the noise
                curvature = min(1.0 * s.is_scaled, 4 * noise / abs(a * b))
            share = quasi_newton.largest_share(g, s.axes[k]) if s.is_scaled else 1.0
            scale = 1 / math.sqrt(max(abs(curvature), abs(slope) * share / _LONGEST_STEP))
            if not s.was_projected:  # BFGS has learnt from the step too, so go halfway
                scale = math.sqrt(scale)
        if not (0 < scale < np.inf and abs(slope) < np.inf):
            slope, scale = 0.0, 1.0
        for j in range(n * s.is_central):
            s.axes[k, j] *= scale
        s.spare[k] = (slope - s.slopes[k]) * scale * (s.step[k] != 0)
        s.slopes[k], s.step[k] = slope * scale, s.step[k] / scale
        if g.granularity[k]:  # it moves by whole values, and only towards a better neighbour
            least = g.granularity[k] / abs(s.axes[k, k])
            downhill = math.copysign(max(abs(s.slopes[k]), least), -a if rise < other else -b)
            s.slopes[k] = downhill if min(rise, other) < 0 else 0.0
    s.is_scaled = 1
    quasi_newton.update_axes(g, s.spare)


@helper
def _propose_line(g: Generation, batch: float) -> int:
    """The likeliest length first, then the probes around it, then longer and shorter steps."""
    s, n = g.state, len(g.lower)
    is_outside = _move(g, g.mutants[0], s.x, s.length, s.direction)
    s.lengths[0], s.others = s.length, 1
    count = int(batch)
    if batch > max(1, n / 2) and not (s.tries or is_outside):
        s.is_central &= s.has_integers or filled(n + 3, batch) > 2 * n
        s.others = _propose_probes(g, g.mutants[0], 1)
        count = filled(max(s.others, n + 3), batch)
    for k in range(count - s.others):
        power = (k // 2 + 1) * min(1.0, 10 / (count - s.others)) * (0.8 if k % 2 else -1.0)
        s.lengths[s.others + k] = length = s.length * math.exp(power)
        _move(g, g.mutants[s.others + k], s.x, length, s.direction)
    return count


@helper
def _take_line(g: Generation, count: int) -> bool:
    """Keep the best length, and choose the next by a parabola. Returns whether to go on."""
    s, best, shortest = g.state, 0, g.state.length
    for i in range(s.others, count):
        shortest = min(shortest, s.lengths[i])
        best = i if g.trial_fitness[i] < g.trial_fitness[best] else best
    gain = s.value - g.trial_fitness[0]
    s.has_probes = s.others > 1 and gain > max(0.1 * (s.value - g.trial_fitness[best]), 0.0)
    best = 0 if s.has_probes else best
    value, length = g.trial_fitness[best], s.lengths[best]
    s.tries += 1 if count == 1 else 4
    expected = s.distance**2 * length
    bend = value - s.value + expected
    ratio = expected / (2 * bend) if bend > 0 else np.inf  # of the parabola's minimum to this
    if value < s.best_value:
        # Down an exponential wall a parabola falls short, while each step gains a large share.
        is_wall = ratio > 1.15 and s.best_value - value > 0.5 * abs(s.best_value) and value > 0
        s.best_value, s.best_length = value, length
        s.length = length * (max(min(ratio, 4.0), 2.0) if ratio > 1 else ratio)
        is_far_off = ratio > 1.5 or (ratio < 0.7 and s.tries == 1) or is_wall
        return is_far_off and count == 1 and s.tries < _MOST_TRIES
    s.length = shortest * (clip(ratio, 0.05, 0.5) if count == 1 else 0.1)
    return not s.best_length and s.tries < _MOST_TRIES and s.distance**2 * s.length > _noise(g)


@helper
def _take_step(g: Generation) -> None:
    s = g.state
    s.was_projected = _move(g, s.x, s.x, s.best_length, s.direction)
    s.value = s.best_value
    for k in range(len(s.step)):
        s.step[k] *= s.best_length
        s.was_projected |= s.step[k] != 0 and g.granularity[k] > 0
    quasi_newton.pin_variables_on_bounds(g)


@helper
def _take_rungs(g: Generation, rows: ndarray) -> bool:
    """The first change of the value, as a step grows from nothing, is the size of its error."""
    s = g.state
    for i in rows:
        change = abs(g.trial_fitness[i] - s.value)
        if 0 < change < np.inf:
            s.noise, s.noise_at = change, abs(s.value)
            return True
        s.rung *= _RUNG_RATIO
        if s.rung > _HIGHEST_RUNG:
            return True
    return False


@helper
def _is_outclassed(g: Generation, gap: float, is_behind: bool) -> bool:
    """Whether the last step, or the last few, gained little beside what the start still lacks."""
    s = g.state
    gain, lack = s.value - s.best_value, s.best_value - g.best_ever_fitness
    s.pace = 0.7 * s.pace + 0.3 * gain if s.pace else gain
    little = gap * lack + is_behind * _SAME_MINIMUM * abs(s.best_value)
    return max(s.distance**2, gain) < little or s.pace < 5 * gap * lack


@helper(forceinline=False)
def _end_iteration(g: Generation, gap: float) -> bool:
    """Take the step, and choose how to go on. Returns whether the start is over."""
    s = g.state
    gain = s.value - s.best_value
    is_behind = s.has_finished and s.best_value > s.finished_at - _SAME_MINIMUM * abs(s.best_value)
    s.outclassed = s.outclassed + 1 if _is_outclassed(g, gap, is_behind) else 0
    s.was_projected = 1
    if s.best_length:
        _take_step(g)
    is_poor = s.best_length < 1e-3 or gain <= _noise(g)
    s.failures = s.failures + 1 + (gain <= _noise(g)) if is_poor else 0
    is_blurred = s.distance**2 < 1e3 * _noise(g)
    s.has_probes &= not (is_poor or s.was_projected)
    if not s.has_probes:
        s.is_central = is_poor or s.was_projected or is_blurred or s.has_integers
    s.phase = _PROBES
    if is_poor:
        s.phase, s.rung = _NOISE, max(s.rung / _RUNG_RATIO**2, _LOWEST_RUNG)
    # The axes may have collapsed, so a start that leads gets new ones before it ends.
    if s.failures >= 4 and not is_behind and s.value < s.reset_at - 100 * _noise(g):
        s.reset_at, s.failures = s.value, 2
        _reset_axes(g)
    return s.failures >= 4 or s.outclassed >= 2


@helper
def _keep_most_of_best(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Leave only a run of neighbouring variables random, as those often belong together."""
    n = len(g.lower)
    first, free = below(rng, n), 2 + below(rng, (n + 1) // 2)
    for k in range(free, n):
        for i in rows:
            g.mutants[i, (first + k) % n] = g.best_ever[(first + k) % n]


def learn(g: Generation, rows: ndarray, rng: Generator, gap: float) -> None:
    s, is_over = g.state, False
    if s.phase == START:
        is_over = not local.take_start(g, rows)
        _reset_axes(g)
        for j in range(len(s.x)):
            s.has_integers |= g.granularity[j] > 0
        s.phase, s.reset_at = _PROBES, np.inf
    elif local.was_overruled(g, rows):
        s.phase = START
    elif s.phase == _NOISE:
        s.phase = _PROBES if _take_rungs(g, rows) else _NOISE
        is_over = s.rung > _HIGHEST_RUNG and not s.has_integers
    else:
        is_line = s.phase == _LINE
        if is_line and _take_line(g, len(rows)):
            return
        is_over = is_line and _end_iteration(g, gap)
        if not is_line or (s.has_probes and not is_over):
            _take_probes(g, int(is_line))
            s.has_probes = 0
            is_over = not quasi_newton.begin_line_search(g) and _end_iteration(g, gap)
    if is_over:
        local.give_up(g)


@algorithm(
    "robust-quasi-newton",
    aliases=["robust-bfgs"],
    batch=_capacity,
    params={
        "start": Choice(local.STARTS, default="random"),
        "samples": Integer(1, 100, default=10, log=True, limits=(1, 10_000)),
        "hops": Real(0, 1, default=0.5),
        "gap": Real(1e-5, 2, default=1e-2, log=True, limits=(0, 100)),
        "batch": local.BATCH,
    },
    state={
        **quasi_newton.STATE,
        "lengths": State(_capacity),  # of the step in each row of a line search's batch
        "others": State(dtype=int),  # its first row that holds neither a probe nor the first length
        "has_probes": State(dtype=int),  # whether its probes are around the step that was taken
        "noise_at": State(),  # the size of the value at which `noise` was measured
        "rung": State(),  # the step at which the noise is being measured, or was
        "reset_at": State(),  # the value at which the axes were last made anew
        **dict.fromkeys(["pace", "noise"], State()),
        **dict.fromkeys(["outclassed", "has_integers"], State(dtype=int)),
        **dict.fromkeys(["is_scaled", "is_central"], State(dtype=int)),
    },
    learn=learn,
    citation="Berahas, Byrd and Nocedal (2019)",
    formula="quasi-newton from the best of `samples` random points, with differences that suit "
    "each variable's size and the measured noise; the share `hops` of later starts keeps most of "
    "the best point",
)
def robust_quasi_newton(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    start: Chosen,
    samples: float,
    hops: float,
    batch: float,
) -> None:
    s = g.state
    if s.phase == START:
        is_hop = s.has_finished and g.best_ever_fitness < np.inf and uniform(rng) < hops
        count = int(samples) // 3 + 1 if is_hop else int(samples)
        local.propose_starts(g, rng, start, count, batch, uniform(rng) < _BY_MAGNITUDE)
        if is_hop:
            _keep_most_of_best(g, rows, rng)
        return
    if s.phase == _LINE:
        count = _propose_line(g, batch)
    elif s.phase == _PROBES:
        count = _propose_probes(g, s.x, 0)
    else:
        count = min(int(batch), 10)
        for j in range(len(s.x)):
            width = 0.0 if g.granularity[j] else g.upper[j] - g.lower[j]
            s.spare[j] = (2 * uniform(rng) - 1) * width
        for i in range(count):
            _move(g, g.mutants[i], s.x, s.rung * _RUNG_RATIO**i, s.spare)
    local.fill_batch(g, rng, count, batch)
