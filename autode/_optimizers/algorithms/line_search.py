"""A global line search along every coordinate at once, after Brent-STEP (Baudiš and Pošík, 2015).

Each round probes one new value of each coordinate, then evaluates all the gains together. If they
do not add up, the objective is not separable, and the start ends after a few points a coordinate.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import uniform
from autode._compiled.numerics.rows import clip, copy
from autode._optimizers.algorithms import local
from autode._optimizers.algorithms.local import EPSILON, START
from autode.plugins import Choice, Chosen, Generation, Integer, State, algorithm

_PROBES, _ALL_PROBES, _GAINS = 1, 2, 3  # phases: each coordinate alone, then together
_TESTING_ROUNDS = 2  # in which all probes are also tried together, since none may gain
_TOLERANCE = 1e-4  # of the gains, within which they count as adding up


@helper
def _vertex(at: ndarray, rise: ndarray, k: int) -> tuple[float, float]:
    """Where the parabola through points k - 1, k and k + 1 is lowest, and its value there."""
    left, right = at[k] - at[k - 1], at[k + 1] - at[k]
    falling, rising = (rise[k] - rise[k - 1]) / left, (rise[k + 1] - rise[k]) / right
    curvature = (rising - falling) / (left + right)
    offset = -(falling + curvature * left) / (2 * curvature)
    return at[k] + offset, rise[k] - curvature * offset * offset


@helper
def _by_parabola(at: ndarray, rise: ndarray, noise: float, one_sided: bool) -> float:
    """The vertex that promises most, beside any local minimum, or NaN if none promises a gain.

    A parabola through the points on one side finds a minimum whose two sides differ.
    """
    probe, lowest = np.nan, -noise
    for k in range(1, len(at) - 1):
        if not (rise[k] < rise[k - 1] and rise[k] < rise[k + 1]):
            continue
        sides = one_sided and rise[k] == 0
        for middle in range(max(k - sides, 1), min(k + sides + 1, len(at) - 1)):
            vertex, promise = _vertex(at, rise, middle)
            if promise < lowest and at[k - 1] < vertex < at[k + 1] and vertex != at[k]:
                probe, lowest = vertex, promise
                left, right = at[k] - at[k - 1], at[k + 1] - at[k]
                if not sides and max(left, right) > 100 * min(left, right):  # it would crawl
                    step = math.sqrt(left) * math.sqrt(right)
                    probe = at[k] + (step if right > left else -step)
    return probe


@helper
def _by_bisection(
    at: ndarray, rise: ndarray, noise: float, above: float, narrowest: float
) -> tuple[float, float]:
    """The middle of the interval in which the flattest parabola would gain (STEP), or NaN.

    Also returns the interval's difficulty. Only those of a difficulty `above` this count.
    """
    margin = max(noise, 1e-300)
    for height in rise:
        margin = max(margin, 1e-4 * height if height < np.inf else 0.0)
    probe, easiest = np.nan, np.inf
    for k in range(len(at) - 1):
        low, high = min(rise[k], 1e300) + margin, min(rise[k + 1], 1e300) + margin
        width, depth = at[k + 1] - at[k], math.sqrt(low) + math.sqrt(high)
        if depth < easiest * width and depth / width > above and width > narrowest:
            probe, easiest = at[k] + width / 2, depth / width
    return probe, easiest


@helper
def _insert(at: ndarray, rise: ndarray, place: float, value: float) -> None:
    """Insert a point among the sorted ones, and keep the rises measured from the lowest."""
    k = len(at) - 1
    while k and at[k - 1] > place:
        at[k], rise[k] = at[k - 1], rise[k - 1]
        k -= 1
    at[k], rise[k] = place, value
    for k in range(len(at) if value < 0 else 0):
        rise[k] -= value


@helper
def _take_probes(g: Generation, layer: int) -> None:
    """Move every coordinate that gained. A layer of the batch has one probe of each."""
    s, n = g.state, len(g.lower)
    s.count += 1
    for j in range(n):
        gained = min(s.rises[j], 0.0) if layer else 0.0
        s.probes[j] = g.mutants[layer * n + j, j]
        rise = g.trial_fitness[layer * n + j] - s.value - gained
        _insert(s.at[j, : s.count], s.rise[j, : s.count], s.probes[j], rise)
        s.x[j] = s.probes[j] if rise < 0 else s.x[j]
        s.rises[j] = gained + (min(rise, 0.0) if layer else rise)


@helper
def _adds_up(g: Generation, value: float) -> bool:
    """Whether the point that joins the probes has the value that they foretold."""
    s, expected, changes = g.state, 0.0, 0.0
    for rise in s.rises:
        if rise < 0 or s.phase == _ALL_PROBES:
            expected, changes = expected + rise, changes + abs(rise)
    allowed = _TOLERANCE * changes + 64 * len(s.x) * EPSILON * abs(s.value)
    is_flat = s.phase == _ALL_PROBES and not changes
    return abs(value - s.value - expected) <= allowed < np.inf and not is_flat


@helper
def _has_gained(g: Generation) -> bool:
    has_gained = False
    for rise in g.state.rises:
        has_gained |= rise < 0
    return has_gained


@helper
def _layers(g: Generation, points: float, batch: float) -> int:
    """How many probes of each coordinate fit in a batch, beside the point that joins them."""
    n = len(g.lower)
    return min((local.filled(n + 1, batch) - 1) // n, int(points) - g.state.count)


@helper
def _take_round(g: Generation, layers: int) -> bool:
    """Take in a batch that holds the probes and the joined point. Returns whether they add up."""
    s, joined = g.state, g.trial_fitness[layers * len(g.lower)]
    adds_up = s.phase == _GAINS and _adds_up(g, joined)
    s.value = joined if s.phase == _GAINS else s.value
    for layer in range(layers):
        _take_probes(g, layer)
        adds_up |= s.phase == _ALL_PROBES and not layer and _adds_up(g, joined)
    s.phase = _GAINS if _has_gained(g) else _ALL_PROBES
    return adds_up


def learn(g: Generation, rows: ndarray, rng: Generator, points: float, batch: float) -> None:
    s = g.state
    if s.phase == START:
        if not local.take_start(g, rows):
            local.give_up(g)
        for j in range(len(s.x)):
            s.at[j, 0], s.rise[j, 0] = s.x[j], 0.0
        s.phase, s.count = _PROBES if batch == 1 else _ALL_PROBES, 1
        return
    if local.was_overruled(g, rows):
        s.phase = START
        return
    if batch > 1:
        if not _take_round(g, _layers(g, points, batch)) or s.count >= points:
            local.give_up(g)
        return
    if s.phase == _PROBES:
        _take_probes(g, 0)
    elif not _adds_up(g, g.trial_fitness[0]):
        local.give_up(g)
    if s.phase == _GAINS:
        s.value = g.trial_fitness[0]
    if s.phase == _PROBES and s.count <= 1 + _TESTING_ROUNDS:
        s.phase = _ALL_PROBES
    else:
        s.phase = _GAINS if _has_gained(g) and s.phase != _GAINS else _PROBES
    if s.phase == _PROBES and s.count >= points:
        local.give_up(g)


@helper
def _propose_probes(g: Generation, rng: Generator, j: int, layers: int, grain: float) -> None:
    """The bounds first, and then a parabola's vertex and the middles of the easiest intervals."""
    s, n, lower, upper = g.state, len(g.lower), g.lower[j], g.upper[j]
    at, rise = s.at[j, : s.count], s.rise[j, : s.count]
    noise, difficulty = 16 * EPSILON * abs(s.value), -1.0
    for layer in range(layers):
        turn, probe = s.count + layer, np.nan
        if turn <= 2:
            probe = lower if turn == 1 else upper
            probe = np.nan if probe == s.x[j] else probe
        elif s.count > 2:
            if not layer and (layers > 1 or turn % 4):
                probe = _by_parabola(at, rise, noise, turn // layers % 4 == 2)
            if probe != probe or abs(probe - s.x[j]) < grain / 2:
                probe, difficulty = _by_bisection(at, rise, noise, difficulty, 1.5 * grain)
        if probe != probe:
            probe = lower + uniform(rng) * (upper - lower)
        copy(g.mutants[layer * n + j], s.x)
        probe = local.snapped(g, j, probe) if grain else probe
        g.mutants[layer * n + j, j] = clip(probe, lower + grain / 2, upper - grain / 2)


@algorithm(
    "line-search",
    aliases=["brent-step"],
    batch=lambda size: (
        size.dim if size.params["batch"] == 1 else local.filled(size.dim + 1, size.params["batch"])
    ),
    params={
        "points": Integer(10, 1000, default=300, log=True, limits=(2, 1e5)),
        "start": Choice(local.STARTS),
        "batch": local.BATCH,
        "integers": Choice(["as-reals", "whole"]),
    },
    state={
        **local.STATE,
        "at": State("n", "points"),  # each coordinate's probes, in order
        "rise": State("n", "points"),  # their values, less the lowest
        "count": State(dtype=int),
        **dict.fromkeys(["probes", "rises"], State("n")),  # of the last round
    },
    learn=learn,
    citation="Baudiš and Pošík (2015)",
    formula="along each coordinate, parabolic steps and bisection of the easiest interval, with up "
    "to `points` probes; it ends as soon as the coordinates' effects do not add up",
)
def line_search(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    points: float,
    start: Chosen,
    batch: float,
    integers: Chosen,
) -> None:
    s, n = g.state, len(g.lower)
    if s.phase == START:
        local.propose_starts(g, rng, start, 1, batch, False)
        return
    layers = _layers(g, points, batch) if batch > 1 else int(s.phase == _PROBES)
    for j in range(n if layers else 0):
        _propose_probes(g, rng, j, layers, g.granularity[j] if integers == "whole" else 0.0)
        s.probes[j] = g.mutants[j, j]
    if s.phase != _PROBES:
        copy(g.mutants[layers * n], s.probes if s.phase == _ALL_PROBES else s.x)
        local.fill_batch(g, rng, layers * n + 1, batch)
