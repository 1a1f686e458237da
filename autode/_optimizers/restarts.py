"""Restart rules: when a population starts afresh, and with how many members.

No rule depends on the objective's offset or scale, on the box's units, or on the optimum.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, uniform
from autode._compiled.numerics.lanes import WIDTH, load, total, zeros
from autode._compiled.numerics.rows import clip, copy, deviations
from autode._compiled.numerics.vector_math import maximum
from autode._optimizers.sdis import anywhere, moments
from autode.plugins import Generation, Integer, Real, Shared, State, restart

_ROUNDING = 4 * np.finfo(float).eps
_DIVERSITY_PERIOD = 4  # generations; measuring it every time would cost a tenth of the run
MOST_GROWTH = 32

GROWTH = {"restart_growth": Shared(Real(1.05, 3, default=2, log=True, limits=(1, 100)))}
CRITERIA = {
    "restart_diversity": Shared(Real(1e-13, 1e-4, default=1e-12, log=True, limits=(0, 1))),
    "restart_gap": Shared(Real(1e-4, 1, default=1e-3, log=True, limits=(0, 100))),
    "restart_patience": Shared(Integer(10, 1000, default=200, log=True, limits=(1, 1e12))),
}
STATE = {
    "leader": State(),  # the start's best value
    "least_median": State(),
    "stalled": State(dtype=int),
    **dict.fromkeys(["first_size", "large_size"], State(dtype=int, lasting=True)),
    **dict.fromkeys(["large_spent", "small_spent"], State(dtype=int, lasting=True)),
}


@helper
def _diversity(g: Generation) -> float:
    """The mean standard deviation of the coordinates, in widths of the box."""
    sums = zeros()
    for j in range(0, len(g.lower), WIDTH):
        sums += deviations(g.population, j) / maximum(load(g.upper, j) - load(g.lower, j), 1e-300)
    return total(sums) / len(g.lower)


@helper
def is_spent(g: Generation, diversity: float, gap: float, patience: float) -> bool:
    """Whether the population is flat, outclassed, collapsed or stalled. It needs `STATE`."""
    s, size = g.state, len(g.order)
    if not s.first_size:
        s.first_size = s.large_size = g.start_size
    best = g.fitness[g.order[0]]
    median, worst = g.fitness[g.order[size // 2]], g.fitness[g.order[size - 1]]
    s.stalled += 1
    if g.age == 1 or best < s.leader:
        s.leader, s.stalled = best, 0
    if g.age == 1 or median < s.least_median:
        s.least_median = median
        if best > s.leader:  # it has lost a lucky point, as CMA-ES does, and is catching up
            s.stalled = 0
    flat = worst == best or worst - best <= _ROUNDING * abs(best)
    # Converging on something far worse than was found before this start.
    outclassed = s.leader > g.best_ever_fitness and median - best < gap * (
        best - g.best_ever_fitness
    )
    collapsed = g.age % _DIVERSITY_PERIOD == 0 and _diversity(g) < diversity
    return flat or outclassed or collapsed or s.stalled >= patience


@helper
def restart_with(g: Generation, size: int) -> None:
    if g.budget - g.spent >= 2 * size:  # or it is too late for a new population to do anything
        g.restart(size)


@helper
def grown(g: Generation, growth: float) -> int:
    s = g.state
    s.large_size = min(math.ceil(s.large_size * growth), MOST_GROWTH * s.first_size)
    return s.large_size


@restart("none", aliases=["false", "off", "no"], formula="never")
def no_restart(g: Generation, rows: ndarray, rng: Generator) -> None:
    """One population spends the whole budget."""


@restart(
    "same",
    aliases=["true", "on", "yes"],
    params=CRITERIA,
    state=STATE,
    formula="a new population of the first size",
)
def same(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
) -> None:
    if is_spent(g, restart_diversity, restart_gap, restart_patience):
        restart_with(g, g.state.first_size)


@restart(
    "growing",
    growth=MOST_GROWTH,
    params=GROWTH | CRITERIA,
    state=STATE,
    citation="Auger and Hansen (2005)",
    formula="a new population of restart_growth times the last size, up to 32 times the first",
)
def growing(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_growth: float,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
) -> None:
    if is_spent(g, restart_diversity, restart_gap, restart_patience):
        restart_with(g, grown(g, restart_growth))


@restart(
    "alternating",
    growth=MOST_GROWTH,
    params=GROWTH | CRITERIA,
    state=STATE,
    formula="a new population of the first size or of a growing one (restart_growth times the "
    "last, up to 32 times the first), so that both kinds spend equal budgets",
)
def alternating(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_growth: float,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
) -> None:
    if is_spent(g, restart_diversity, restart_gap, restart_patience):
        s = g.state
        if g.start_size == s.large_size:
            s.large_spent += g.spent - g.started_at
        else:
            s.small_spent += g.spent - g.started_at
        grows = s.large_size == s.first_size or s.small_spent >= s.large_spent
        restart_with(g, grown(g, restart_growth) if grows else s.first_size)


def _contract(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Draw a small population towards its first point."""
    if g.state.is_small:
        scale, centre = math.exp(math.log(0.01) * uniform(rng)), g.mutants[rows[0]]
        for i in rows:
            for j in range(len(centre)):
                x = centre[j] + scale * (g.mutants[i, j] - centre[j])
                g.mutants[i, j] = clip(x, g.lower[j], g.upper[j])


@restart(
    "bipop",
    growth=MOST_GROWTH,
    params=GROWTH | CRITERIA,
    state=STATE | dict.fromkeys(["is_small", "last_large_spent"], State(dtype=int, lasting=True)),
    sample=_contract,
    citation="Hansen (2009)",
    formula="as growing, and for an equal budget populations of N_0 (N_large / 2 N_0)^(U^2), "
    "contracted by 10^(-2U)",
)
def bipop(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_growth: float,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
) -> None:
    s, spent = g.state, g.spent - g.started_at
    is_overdue = s.is_small and 2 * spent > s.last_large_spent
    if not (is_spent(g, restart_diversity, restart_gap, restart_patience) or is_overdue):
        return
    if s.is_small:
        s.small_spent += spent
    elif s.large_size > s.first_size:  # the first start counts for neither
        s.large_spent, s.last_large_spent = s.large_spent + spent, spent
    s.is_small = s.small_spent < s.large_spent
    if s.is_small:
        ratio, share = max(s.large_size / (2 * s.first_size), 1.0), uniform(rng)
        restart_with(g, int(s.first_size * math.exp(share * share * math.log(ratio))))
    else:
        restart_with(g, grown(g, restart_growth))


ARRDE = "Muzakka et al. (2025)"
LAST_STAGE = 0.9  # of the budget: where the last refinement begins
_ENDS = 32  # the latest that are avoided
_TRIES = 32  # for a coordinate: what is avoided may cover its whole range
_FRESH, _REFINING, _LAST = range(3)

_PARAMS = CRITERIA | {"restart_distance": Shared(Real(0, 0.25, default=0.05, limits=(0, 1)))}
_COUNT = State(dtype=int, lasting=True)
_AVOIDING = STATE | {
    "ends": _COUNT,
    **dict.fromkeys(["centres", "radii"], State(_ENDS, "n", lasting=True)),
}


@helper
def _note_end(g: Generation, distance: float) -> None:
    s = g.state
    for j in range(len(g.lower)):
        (mean, variance), width = moments(g, j), g.upper[j] - g.lower[j]
        s.centres[s.ends % _ENDS, j] = g.lower[j] + width * mean
        s.radii[s.ends % _ENDS, j] = width * max(math.sqrt(variance), distance)
    s.ends += 1


@helper
def _keep_away(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    for i in rows:
        for j in range(len(g.lower)):
            for _ in range(_TRIES):
                near = False
                for end in range(min(s.ends, _ENDS)):
                    near |= abs(g.mutants[i, j] - s.centres[end, j]) < s.radii[end, j]
                if not near:
                    break
                g.mutants[i, j] = anywhere(g, j, rng)


@restart(
    "elsewhere",
    params=_PARAMS,
    state=_AVOIDING,
    sample=_keep_away,
    citation=ARRDE,
    formula="a new population of the first size, each coordinate farther than max(sd, "
    "restart_distance w) from the means of the last 32 populations at their ends",
)
def elsewhere(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
    restart_distance: float,
) -> None:
    if is_spent(g, restart_diversity, restart_gap, restart_patience):
        _note_end(g, restart_distance)
        restart_with(g, g.state.first_size)


@helper
def _last_size(dim: int, first_size: int) -> int:
    return min(max(2 * dim, first_size // 4, 4), first_size)


@helper
def _store_members(g: Generation, rng: Generator) -> None:
    """Add the members to the store, which stays a uniform sample of all (Vitter, 1985)."""
    s = g.state
    for i in range(len(g.population)):
        place = s.stored if s.stored < len(s.store) else below(rng, s.stored + 1)
        if place < len(s.store):
            copy(s.store[place], g.population[i])
        s.stored += 1


def _sample_phase(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    if s.phase == _FRESH:
        _keep_away(g, rows, rng)
        return
    stored, filled = min(s.stored, len(s.store)), int(s.phase == _LAST)
    if filled:
        copy(g.mutants[rows[0]], g.best_ever)
    for k in range(stored):  # each subset is as likely as any other
        if below(rng, stored - k) < len(rows) - filled:
            copy(g.mutants[rows[filled]], s.store[k])
            filled += 1
    for k in range(min(len(rows) - filled, s.steps, len(s.trail))):
        copy(g.mutants[rows[filled + k]], s.trail[(s.steps - 1 - k) % len(s.trail)])


@restart(
    "refining",
    aliases=["arrde"],
    params=_PARAMS,
    state=_AVOIDING
    | dict.fromkeys(["phase", "fresh_in_a_row", "stored", "steps"], _COUNT)
    | {
        # Of the phases before this one: the best value, their last members, the latest best points.
        "record": State(lasting=True),
        "store": State(lambda size: 2 * size.population + 256, "n", lasting=True),
        "trail": State(lambda size: _last_size(size.dim, size.population), "n", lasting=True),
    },
    sample=_sample_phase,
    citation=ARRDE,
    formula="at the present size, a population elsewhere; after one that finds a new best, or "
    "1 + 4t that do not, one drawn from earlier ones' last members; at t = 0.9 a last such, of "
    "max(2n, N_0/4) with the best point",
)
def refining(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    restart_diversity: float,
    restart_gap: float,
    restart_patience: float,
    restart_distance: float,
) -> None:
    s = g.state
    if s.phase == _LAST:
        return
    # Later phases converge less far, as by ARRDE's tolerances of 1e-8, 1e-6 and 1e-4.
    strictness = 1.0 if not s.ends else 0.75 if s.phase == _REFINING else 0.5
    ended = is_spent(g, restart_diversity**strictness, restart_gap, restart_patience)
    if not s.stalled and s.leader <= g.best_ever_fitness:
        copy(s.trail[s.steps % len(s.trail)], g.best)
        s.steps += 1
    is_late = g.progress >= LAST_STAGE and (s.ends > 0 or g.started_at < LAST_STAGE * g.budget)
    size = _last_size(len(g.lower), s.first_size) if is_late else len(g.population)
    if not (ended or is_late):
        return
    if is_late:
        s.phase = _LAST
    elif (
        s.phase == _FRESH
        and s.ends
        and (s.leader < s.record or s.fresh_in_a_row >= int(1.5 + 4 * g.progress))
    ):
        s.phase, s.fresh_in_a_row = _REFINING, 0
    else:
        s.phase = _FRESH
        s.fresh_in_a_row += 1 if s.ends else 2  # the first population was fresh too
    s.record = min(s.record, s.leader) if s.ends else s.leader
    _store_members(g, rng)
    _note_end(g, restart_distance)
    restart_with(g, size)
