"""Strategies of dealing with infeasible solutions (SDIS): what happens to a point outside the box.

Those that treat each coordinate on its own come first. In their formulas, B is the violated bound
and w the box's width. Each ends with a clip, because a rule that is feasible on paper can round
past a bound.
"""

import math
from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, normal, uniform
from autode._compiled.numerics.lanes import WIDTH, load, put, where
from autode._compiled.numerics.rows import clip, clip_lanes, copy
from autode.plugins import Choice, Chosen, Generation, Integer, Real, State, sdis

_BOKS = "Boks et al. (2021)"
_DE_LA_CRUZ = "de-la-Cruz-Martínez and Mezura-Montes (2020)"
_by_coordinate = partial(sdis, coordinate_wise=True)


@helper
def _is_outside(g: Generation, i: int, j: int) -> bool:
    return (g.candidates[i, j] < g.lower[j]) | (g.candidates[i, j] > g.upper[j])


@helper
def _nearest(g: Generation, i: int, j: int) -> float:
    """The violated bound."""
    return clip(g.candidates[i, j], g.lower[j], g.upper[j])


@helper
def _put(g: Generation, i: int, j: int, value: float) -> None:
    g.candidates[i, j] = clip(value, g.lower[j], g.upper[j])


@helper
def _remainder(overshoot: float, period: float) -> float:
    """The overshoot modulo the period, or 0 if it is infinite or the box has no width."""
    if overshoot < period:
        return overshoot
    return np.fmod(overshoot, period) if overshoot < np.inf and period > 0 else 0.0


@helper
def _reflect(z: float, lower: float, upper: float) -> float:
    width = upper - lower
    below = z < lower
    travel = 2 * _remainder((lower - z if below else z - upper) / 2, width)
    inwards = travel if travel <= width else width - (travel - width)
    return lower + inwards if below else upper - inwards


@helper
def _towards(g: Generation, i: int, j: int, reference: float, share: float) -> None:
    """Move to this share of the way from the violated bound to the reference."""
    bound = _nearest(g, i, j)
    _put(g, i, j, bound + share * (reference - bound))


@helper
def _exponential(g: Generation, i: int, j: int, reference: float, rng: Generator) -> None:
    """A unit-rate exponential distance from B, cut off at the reference, on the box [0, 1]."""
    reach = abs(reference - _nearest(g, i, j)) / (g.upper[j] - g.lower[j])
    distance = -math.log1p(uniform(rng) * math.expm1(-reach))
    _towards(g, i, j, reference, distance / reach if 0 < reach < np.inf else 0.0)


@helper
def saturate(g: Generation, i: int) -> None:
    for j in range(0, len(g.lower), WIDTH):
        z = load(g.candidates[i], j)
        put(g.candidates[i], j, clip_lanes(z, load(g.lower, j), load(g.upper, j)))


@helper
def anywhere(g: Generation, j: int, rng: Generator) -> float:
    """A uniform value of coordinate j."""
    return min(g.lower[j] + uniform(rng) * (g.upper[j] - g.lower[j]), g.upper[j])


@_by_coordinate(
    "saturation",
    aliases=["projection", "sat", "saturate", "clip"],
    citation=_BOKS,
    formula="B",
)
def saturation(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        saturate(g, i)


@_by_coordinate(
    "uniform",
    aliases=["reinitialisation", "reinitialization", "uni", "unif-resample"],
    citation=_BOKS,
    formula="l + U w",
)
def uniform_sdis(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                g.candidates[i, j] = anywhere(g, j, rng)


@_by_coordinate(
    "mirror",
    aliases=["reflection", "mir"],
    citation=_BOKS,
    formula="reflected at the bounds until inside",
)
def mirror(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _put(g, i, j, _reflect(g.candidates[i, j], g.lower[j], g.upper[j]))


@_by_coordinate(
    "toroidal",
    aliases=["wrapping", "tor"],
    citation=_BOKS,
    formula="u - ((l - z) mod w) from below, l + ((z - u) mod w) from above",
)
def toroidal(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            z, lower, upper = g.candidates[i, j], g.lower[j], g.upper[j]
            if z < lower:
                _put(g, i, j, upper - _remainder(lower - z, upper - lower))
            elif z > upper:
                _put(g, i, j, lower + _remainder(z - upper, upper - lower))


@_by_coordinate("rand-base", citation=_BOKS, formula="b + U (B - b)")
def rand_base(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _towards(g, i, j, g.bases[i, j], uniform(rng))


@helper
def _halfway(g: Generation, i: int, reference: ndarray) -> None:
    for j in range(0, len(g.lower), WIDTH):
        z, lower, upper = load(g.candidates[i], j), load(g.lower, j), load(g.upper, j)
        bound = clip_lanes(z, lower, upper)
        middle = clip_lanes(bound + 0.5 * (load(reference, j) - bound), lower, upper)
        put(g.candidates[i], j, where(z == bound, z, middle))


@_by_coordinate("midpoint-base", citation=_BOKS, formula="(b + B) / 2")
def midpoint_base(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        _halfway(g, i, g.bases[i])


@_by_coordinate("midpoint-target", aliases=["hvb"], citation=_BOKS, formula="(x_i + B) / 2")
def midpoint_target(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        _halfway(g, i, g.targets[i])


@_by_coordinate(
    "cotn",
    aliases=["complete-one-sided-truncated-normal"],
    citation="Kononova et al. (2024)",
    formula="abs(Normal(0, w/3)) inwards from B, redrawn until inside",
)
def cotn(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                share = 2.0
                while share > 1:
                    share = abs(normal(rng)) / 3
                _towards(g, i, j, _opposite(g, i, j), share)


@helper
def _opposite(g: Generation, i: int, j: int) -> float:
    return g.upper[j] if g.candidates[i, j] < g.lower[j] else g.lower[j]


@_by_coordinate(
    "reflect-random",
    citation="Muzakka et al. (2025)",
    formula="U min(abs(z - B), w) inwards from B",
)
def reflect_random(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                bound, width = _nearest(g, i, j), g.upper[j] - g.lower[j]
                _put(
                    g, i, j, bound + uniform(rng) * clip(bound - g.candidates[i, j], -width, width)
                )


@_by_coordinate(
    "exponential-target",
    aliases=["expc-target", "exponentially-confined"],
    citation="Padhye et al. (2015)",
    formula="an exponential distance of mean w inwards from B, cut off at x_i",
)
def exponential_target(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _exponential(g, i, j, g.targets[i, j], rng)


@_by_coordinate(
    "exponential-centre",
    aliases=["expc-center", "expc-centre", "exponential-center"],
    citation="ModDE",
    formula="an exponential distance of mean w inwards from B, cut off at the centre",
)
def exponential_centre(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _exponential(g, i, j, g.lower[j] / 2 + g.upper[j] / 2, rng)


@_by_coordinate(
    "exponential-spread",
    aliases=["exps", "exponentially-spread"],
    citation="Padhye et al. (2015)",
    formula="an exponential distance of mean w inwards from B, cut off at the opposite bound",
)
def exponential_spread(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _exponential(g, i, j, _opposite(g, i, j), rng)


@_by_coordinate(
    "evolutionary",
    params={"reach": Real(0.1, 1, default=1, limits=(0, 1))},
    citation=_DE_LA_CRUZ,
    formula="a B + (1 - a) x_best, with 1 - a uniform on [0, reach]",
)
def evolutionary(g: Generation, rows: ndarray, rng: Generator, reach: float) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            if _is_outside(g, i, j):
                _towards(g, i, j, g.best[j], reach * uniform(rng))


@sdis(
    "transformation",
    aliases=["boundary-transformation"],
    moves_feasible=True,
    citation=_BOKS,
    formula="mirrored into [l - a_l, u + a_u], then a parabola within a of each bound, "
    "a = min(w/2, (1 + abs(bound))/20); it moves feasible points near a bound too",
)
def transformation(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            z, lower, upper = g.candidates[i, j], g.lower[j], g.upper[j]
            # The paper prints 1 + |bound|/20. This is its authors' code.
            a_l = min((upper - lower) / 2, (1 + abs(lower)) / 20)
            a_u = min((upper - lower) / 2, (1 + abs(upper)) / 20)
            if not lower - a_l <= z <= upper + a_u:
                z = _reflect(z, lower - a_l, upper + a_u)
            if z < lower + a_l and a_l > 0:
                z = lower + a_l * ((z - lower + a_l) / (2 * a_l)) ** 2
            elif z > upper - a_u and a_u > 0:
                z = upper - a_u * ((z - upper - a_u) / (2 * a_u)) ** 2
            _put(g, i, j, z)


_LEAST_VARIANCE = 1e-15


@helper
def moments(g: Generation, j: int) -> tuple[float, float]:
    """The population's mean and variance in coordinate j, with the box scaled to [0, 1]."""
    x, width = g.population, max(g.upper[j] - g.lower[j], 5e-324)
    mean = variance = 0.0
    for i in range(len(x)):
        mean += (x[i, j] - g.lower[j]) / width / len(x)
    for i in range(len(x)):
        variance += ((x[i, j] - g.lower[j]) / width - mean) ** 2 / len(x)
    return clip(mean, 0.0, 1.0), variance


@helper
def _draw(rng: Generator, mean: float, variance: float) -> float:
    """A beta variate with these moments, or the mean if no beta distribution has them."""
    concentration = mean * (1 - mean) / max(variance, _LEAST_VARIANCE) - 1
    if concentration > 0:
        a = rng.standard_gamma(mean * concentration)
        b = rng.standard_gamma((1 - mean) * concentration)
        if a + b > 0:
            return a / (a + b)
    return mean


@_by_coordinate(
    "beta",
    state=dict.fromkeys(["means", "variances"], State("n")),
    citation="Mitran's adaptive correction",
    formula="a beta variate on [l, u] with the population's mean and variance in that coordinate",
)
def beta(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    for j in range(len(g.lower)):
        # One point has no spread to go by: these are the moments of the uniform distribution.
        s.means[j], s.variances[j] = moments(g, j) if len(g.population) > 1 else (0.5, 1 / 12)
    for i in rows:
        for j in range(len(g.lower)):
            lower, upper = g.lower[j], g.upper[j]
            if not lower <= g.candidates[i, j] <= upper:
                share = _draw(rng, s.means[j], s.variances[j])
                g.candidates[i, j] = min(lower + share * (upper - lower), upper)


# The SDIS from here on treat an infeasible candidate z as a whole.

_FARTHEST = 8e307  # stands in for infinity, so that a direction exists


@helper
def _step(g: Generation, i: int, j: int, anchor: ndarray) -> float:
    return clip(g.candidates[i, j] - anchor[j], -_FARTHEST, _FARTHEST)


@helper(forceinline=False)
def _room(g: Generation, i: int, anchor: ndarray, sign: float) -> float:
    """The largest alpha for which anchor + sign alpha (z - anchor) is feasible."""
    alpha = np.inf
    for j in range(len(anchor)):
        step = sign * _step(g, i, j, anchor)
        if step != 0:
            alpha = min(alpha, ((g.upper[j] if step > 0 else g.lower[j]) - anchor[j]) / step)
    return clip(alpha, 0.0, _FARTHEST)


@helper
def _scale_about(g: Generation, i: int, anchor: ndarray, alpha: float) -> None:
    for j in range(len(anchor)):
        g.candidates[i, j] = anchor[j] + alpha * _step(g, i, j, anchor)
    saturate(g, i)


@helper
def _project(g: Generation, i: int, anchor: ndarray) -> None:
    _scale_about(g, i, anchor, min(1.0, _room(g, i, anchor, 1.0)))


@helper
def _anchor_on_diagonal(g: Generation, share: float) -> None:
    for j in range(len(g.lower)):
        g.state.anchor[j] = g.lower[j] + share * (g.upper[j] - g.lower[j])


@sdis(
    "projection-midpoint",
    aliases=["projection-to-midpoint"],
    state={"anchor": State("n")},
    citation=_BOKS,
    formula="where the line from the centre to z leaves the box",
)
def projection_midpoint(g: Generation, rows: ndarray, rng: Generator) -> None:
    _anchor_on_diagonal(g, 0.5)
    for i in rows:
        _project(g, i, g.state.anchor)


@sdis(
    "projection-base",
    aliases=["projection-to-base", "shrink"],
    citation=_BOKS,
    formula="where the line from b to z leaves the box",
)
def projection_base(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        _project(g, i, g.bases[i])


@sdis(
    "scaled-mutant",
    params={"anchor": Real(0.05, 0.95, default=0.5, limits=(0, 1))},
    state={"anchor": State("n")},
    citation="Kreischer et al. (2017)",
    formula="where the line from l + anchor w to z leaves the box",
)
def scaled_mutant(g: Generation, rows: ndarray, rng: Generator, anchor: float) -> None:
    _anchor_on_diagonal(g, anchor)
    for i in rows:
        _project(g, i, g.state.anchor)


@sdis("conservatism", citation=_BOKS, formula="b")
def conservatism(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        copy(g.candidates[i], g.bases[i])
        saturate(g, i)


@sdis(
    "resampling",
    params={"attempts": Integer(1, 100, default=100, log=True, limits=(1, 10_000))},
    citation=_BOKS,
    formula="made afresh with the same F and CR, up to `attempts` times, then saturated",
)
def resampling(g: Generation, rows: ndarray, rng: Generator, attempts: float) -> None:
    for i in rows:
        if g.attempt < attempts:
            g.redraw[i] = True
        else:
            saturate(g, i)


@sdis(
    "death-penalty",
    aliases=["penalty"],
    placements=["after"],
    citation=_BOKS,
    formula="not evaluated; it counts as infinitely bad and spends budget",
)
def death_penalty(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        g.rejected[i] = True


@sdis(
    "dismiss",
    aliases=["discard"],
    placements=["after"],
    citation="Caraffini et al. (2019)",
    formula="replaced by x_i, which is not evaluated again; it spends budget",
)
def dismiss(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        copy(g.candidates[i], g.targets[i])
        g.rejected[i] = True


@sdis(
    "full-reinitialisation",
    aliases=["full-reinitialization"],
    citation=_DE_LA_CRUZ,
    formula="a uniform point of the box",
)
def full_reinitialisation(g: Generation, rows: ndarray, rng: Generator) -> None:
    for i in rows:
        for j in range(len(g.lower)):
            g.candidates[i, j] = anywhere(g, j, rng)


@sdis(
    "centroid",
    params={
        "copies": Integer(1, 5, default=2, limits=(1, 1000)),
        "member": Choice(["best", "random"]),
    },
    citation=_DE_LA_CRUZ,
    formula="the mean of a member of the population and of `copies` repairs of z by `uniform`",
)
def centroid(g: Generation, rows: ndarray, rng: Generator, copies: float, member: Chosen) -> None:
    for i in rows:
        partner = g.best if member == "best" else g.population[below(rng, len(g.population))]
        for j in range(len(g.lower)):
            z = g.candidates[i, j]
            inside = g.lower[j] <= z <= g.upper[j]
            mean = partner[j] / (copies + 1)
            for _ in range(int(copies)):
                mean += (z if inside else anywhere(g, j, rng)) / (copies + 1)
            g.candidates[i, j] = mean
        saturate(g, i)


@sdis(
    "inverse-parabolic",
    params={
        "a": Real(0.1, 10, default=1.2, log=True, limits=(1e-9, 1e9)),
        "extent": Choice(["spread", "confined"]),
    },
    citation="Padhye et al. (2015)",
    formula="on the ray from z through x_i, at d + a d tan(U atan((D - d) / (a d))) from z; "
    "the ray enters the box at d, and D is where it leaves (spread) or meets x_i (confined)",
)
def inverse_parabolic(
    g: Generation, rows: ndarray, rng: Generator, a: float, extent: Chosen
) -> None:
    for i in rows:
        # Positions on the ray are in units of z - x_i: z is at 1 and the target at 0.
        target = g.targets[i]
        entry = min(1.0, _room(g, i, target, 1.0))
        length = entry + (_room(g, i, target, -1.0) if extent == "spread" else 0.0)
        scale = max(a * (1 - entry), 1e-300)
        depth = scale * math.tan(uniform(rng) * math.atan(length / scale))
        _scale_about(g, i, target, entry - min(depth, length))
