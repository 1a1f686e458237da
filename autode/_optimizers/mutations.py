"""Mutations: how DE builds a mutant for each target.

In the formulas, the donors r1, r2, ... are distinct members and differ from the target i. The
classic mutations come first, and then those that pull the target towards one of the best members.
"""

import math
from functools import partial

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, cauchy, normal, other, uniform
from autode._compiled.numerics.lanes import WIDTH, load, put, total, zeros
from autode._compiled.numerics.rows import clip, copy
from autode._optimizers.adaptations import success_rate
from autode._optimizers.selections import LSRTDE
from autode.plugins import Choice, Chosen, Generation, Real, Shared, State, mutation


@helper
def two_donors(g: Generation, i: int, rng: Generator) -> tuple[int, int]:
    r1 = other(rng, len(g.population), (i,))
    return r1, other(rng, len(g.population), (i, r1))


@helper
def three_donors(g: Generation, i: int, rng: Generator) -> tuple[int, int, int]:
    r1, r2 = two_donors(g, i, rng)
    return r1, r2, other(rng, len(g.population), (i, r1, r2))


@helper
def four_donors(g: Generation, i: int, rng: Generator) -> tuple[int, int, int, int]:
    r1, r2, r3 = three_donors(g, i, rng)
    return r1, r2, r3, other(rng, len(g.population), (i, r1, r2, r3))


@helper
def five_donors(g: Generation, i: int, rng: Generator) -> tuple[int, int, int, int, int]:
    r1, r2, r3, r4 = four_donors(g, i, rng)
    return r1, r2, r3, r4, other(rng, len(g.population), (i, r1, r2, r3, r4))


@helper
def better_first(g: Generation, a: int, b: int) -> tuple[int, int]:
    return (b, a) if g.fitness[b] < g.fitness[a] else (a, b)


@helper
def begin(g: Generation, i: int, base: np.ndarray, F: float, a: np.ndarray, b: np.ndarray) -> None:
    """Mutant i = base + F (a - b)."""
    for j in range(0, len(g.lower), WIDTH):
        put(g.mutants[i], j, load(base, j) + F * (load(a, j) - load(b, j)))
        put(g.bases[i], j, load(base, j))


@helper
def add(g: Generation, i: int, F: float, a: np.ndarray, b: np.ndarray) -> None:
    """Mutant i += F (a - b)."""
    for j in range(0, len(g.lower), WIDTH):
        put(g.mutants[i], j, load(g.mutants[i], j) + F * (load(a, j) - load(b, j)))


_STORN = "Storn and Price (1997)"
_BOKS = "Boks et al. (2021)"


@mutation("rand/1", citation=_STORN, formula="x_r1 + F (x_r2 - x_r3)")
def rand_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        begin(g, i, x[r1], g.F[i], x[r2], x[r3])


@mutation(
    "rand/2",
    least_population=6,
    citation=_BOKS,
    formula="x_r1 + F (x_r2 - x_r3) + F (x_r4 - x_r5)",
)
def rand_2(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4, r5 = five_donors(g, i, rng)
        begin(g, i, x[r1], g.F[i], x[r2], x[r3])
        add(g, i, g.F[i], x[r4], x[r5])


@mutation("best/1", least_population=3, citation=_BOKS, formula="x_best + F (x_r1 - x_r2)")
def best_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2 = two_donors(g, i, rng)
        begin(g, i, g.best, g.F[i], x[r1], x[r2])


@mutation(
    "best/2",
    least_population=5,
    citation=_STORN,
    formula="x_best + F (x_r1 - x_r2) + F (x_r3 - x_r4)",
)
def best_2(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4 = four_donors(g, i, rng)
        begin(g, i, g.best, g.F[i], x[r1], x[r2])
        add(g, i, g.F[i], x[r3], x[r4])


@mutation(
    "target-to-best/1",
    aliases=["current-to-best/1"],
    least_population=3,
    citation=_BOKS,
    formula="x_i + F (x_best - x_i) + F (x_r1 - x_r2)",
)
def target_to_best_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2 = two_donors(g, i, rng)
        begin(g, i, x[i], g.F[i], g.best, x[i])
        add(g, i, g.F[i], x[r1], x[r2])


@mutation(
    "target-to-best/2",
    aliases=["current-to-best/2"],
    least_population=5,
    citation=_BOKS,
    formula="x_i + F (x_best - x_i) + F (x_r1 - x_r2) + F (x_r3 - x_r4)",
)
def target_to_best_2(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4 = four_donors(g, i, rng)
        begin(g, i, x[i], g.F[i], g.best, x[i])
        add(g, i, g.F[i], x[r1], x[r2])
        add(g, i, g.F[i], x[r3], x[r4])


@mutation(
    "rand-to-best/2",
    least_population=6,
    citation="Kononova et al. (2020)",
    formula="x_r1 + F (x_best - x_r1) + F (x_r2 - x_r3) + F (x_r4 - x_r5)",
)
def rand_to_best_2(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4, r5 = five_donors(g, i, rng)
        begin(g, i, x[r1], g.F[i], g.best, x[r1])
        add(g, i, g.F[i], x[r2], x[r3])
        add(g, i, g.F[i], x[r4], x[r5])


@mutation(
    "current-to-rand/1",
    skips_crossover=True,
    citation="Kononova et al. (2020)",
    formula="x_i + K (x_r1 - x_i) + K F (x_r2 - x_r3), K = U; no crossover follows",
)
def current_to_rand_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        K = uniform(rng)
        begin(g, i, x[i], K, x[r1], x[i])
        add(g, i, K * g.F[i], x[r2], x[r3])


@mutation(
    "target-to-rand/1",
    citation="Boks's auto-DE",
    formula="x_i + F (x_r1 - x_i) + F (x_r2 - x_r3)",
)
def target_to_rand_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        begin(g, i, x[i], g.F[i], x[r1], x[i])
        add(g, i, g.F[i], x[r2], x[r3])


@mutation(
    "rand/2/dir",
    least_population=5,
    citation=_BOKS,
    formula="x_r1 + F/2 (x_r1 - x_r2 + x_r3 - x_r4), with r1 better than r2 and r3 than r4",
)
def rand_2_dir(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4 = four_donors(g, i, rng)
        r1, r2 = better_first(g, r1, r2)
        r3, r4 = better_first(g, r3, r4)
        begin(g, i, x[r1], g.F[i] / 2, x[r1], x[r2])
        add(g, i, g.F[i] / 2, x[r3], x[r4])


@mutation("2-opt/1", citation=_BOKS, formula="rand/1 with r1 better than r2")
def two_opt_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        r1, r2 = better_first(g, r1, r2)
        begin(g, i, x[r1], g.F[i], x[r2], x[r3])


@mutation("2-opt/2", least_population=6, citation=_BOKS, formula="rand/2 with r1 better than r2")
def two_opt_2(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3, r4, r5 = five_donors(g, i, rng)
        r1, r2 = better_first(g, r1, r2)
        begin(g, i, x[r1], g.F[i], x[r2], x[r3])
        add(g, i, g.F[i], x[r4], x[r5])


@mutation(
    "nsde",
    citation=_BOKS,
    formula="x_r1 + s (x_r2 - x_r3), s = Normal(0.5, 0.5) or Cauchy(0, 1), half each; F is unused",
)
def nsde(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        scale = 0.5 + 0.5 * normal(rng) if uniform(rng) < 0.5 else cauchy(rng)
        begin(g, i, x[r1], scale, x[r2], x[r3])


@mutation(
    "trigonometric",
    params={"probability": Real(0.01, 0.5, default=0.05, log=True, limits=(0, 1))},
    citation=_BOKS,
    formula="with the probability, mean(x_r1, x_r2, x_r3) + (p2 - p1)(x_r1 - x_r2) + "
    "(p3 - p2)(x_r2 - x_r3) + (p1 - p3)(x_r3 - x_r1), p_k proportional to abs(f_rk); else rand/1",
)
def trigonometric(g: Generation, rows: ndarray, rng: Generator, probability: float) -> None:
    x, f = g.population, g.fitness
    for i in rows:
        r1, r2, r3 = three_donors(g, i, rng)
        if uniform(rng) >= probability:
            begin(g, i, x[r1], g.F[i], x[r2], x[r3])
            continue
        begin(g, i, x[r1], 1 / 3, x[r2], x[r1])
        add(g, i, 1 / 3, x[r3], x[r1])
        copy(g.bases[i], g.mutants[i])
        size = abs(f[r1]) + abs(f[r2]) + abs(f[r3])
        if 0 < size < np.inf:  # otherwise the weights count as equal
            p1, p2, p3 = abs(f[r1]) / size, abs(f[r2]) / size, abs(f[r3]) / size
            add(g, i, p2 - p1, x[r1], x[r2])
            add(g, i, p3 - p2, x[r2], x[r3])
            add(g, i, p1 - p3, x[r3], x[r1])


@helper
def _squared_distance(a: ndarray, b: ndarray) -> float:
    squares = zeros()
    for j in range(0, len(a), WIDTH):
        difference = load(a, j) - load(b, j)
        squares += difference * difference
    return total(squares)


@helper(forceinline=False)
def _spin(weights: ndarray, rng: Generator, taken: tuple[int, int, int]) -> int:
    """Roulette without replacement: the winner's weight becomes 0."""
    sums = zeros()
    for k in range(0, len(weights), WIDTH):
        sums += load(weights, k)
    remaining = uniform(rng) * total(sums)
    for k in range(len(weights)):
        remaining -= weights[k]
        if remaining < 0:
            weights[k] = 0.0
            return k
    k = other(rng, len(weights), taken)  # rounding, or distances that overflow
    weights[k] = 0.0
    return k


@mutation(
    "proximity-rand/1",
    aliases=["proximity"],
    state={"weights": State(lambda size: size.population)},
    citation=_BOKS,
    formula="rand/1 with donors drawn in proportion to 1 / distance from x_i",
)
def proximity_rand_1(g: Generation, rows: ndarray, rng: Generator) -> None:
    x = g.population
    weights = g.state.weights[: len(x)]
    for i in rows:
        for k in range(len(x)):
            weights[k] = _squared_distance(x[i], x[k])
        for k in range(len(x)):
            weights[k] = 1 / max(math.sqrt(weights[k]), 1e-12)
        weights[i] = 0.0
        r1 = _spin(weights, rng, (i, i, i))
        r2 = _spin(weights, rng, (i, r1, r1))
        r3 = _spin(weights, rng, (i, r1, r2))
        begin(g, i, x[r1], g.F[i], x[r2], x[r3])


POOL = {
    "p_best": Shared(Real(0.02, 0.7, default=0.05, log=True, limits=(0, 1))),
    "p_best_rule": Shared(Choice(["fixed", "random", "decreasing", "increasing", "success-rate"])),
}
_pbest_mutation = partial(mutation, least_population=3, uses_archive=True, params=POOL)


@helper
def pbest_rank(g: Generation, rng: Generator, p: float, rule: Chosen) -> int:
    size = len(g.population)
    pool = p * size
    if rule == "random":  # SHADE: p is uniform on [2/N, p_best]
        pool = 2 + uniform(rng) * (pool - 2)
    elif rule == "decreasing":  # jSO: p halves over the budget
        pool *= 1 - g.progress / 2
    elif rule == "increasing":  # NL-SHADE-RSP: p doubles
        pool = min(pool * (1 + g.progress), size)
    elif rule == "success-rate":  # L-SRTDE: greedy while many trials win
        pool *= math.exp(-7 * success_rate(g))
    return below(rng, max(2, int(pool + 0.5)))


@helper
def _draw_pbest(g: Generation, rng: Generator, p: float, rule: Chosen) -> int:
    return g.order[pbest_rank(g, rng, p, rule)]


@helper
def pressed_rank(rng: Generator, size: int, pressure: float) -> int:
    """Draw a rank k, with a chance in proportion to exp(-pressure k / size)."""
    return min(int(-size / pressure * math.log1p(uniform(rng) * math.expm1(-pressure))), size - 1)


@helper
def combine(
    g: Generation, i: int, pull: float, pbest: ndarray, added: ndarray, subtracted: ndarray
) -> None:
    """Mutant i = x_i + pull (pbest - x_i) + F (added - subtracted)."""
    for j in range(0, len(g.lower), WIDTH):
        target, difference = load(g.population[i], j), load(added, j) - load(subtracted, j)
        put(g.mutants[i], j, target + pull * (load(pbest, j) - target) + g.F[i] * difference)
        put(g.bases[i], j, target)


@helper
def _pull_and_push(g: Generation, i: int, rng: Generator, pull: float, pbest: int, r1: int) -> None:
    """x_i + pull (x_pbest - x_i) + F (x_r1 - x_r2), with r2 from the population or the archive."""
    x = g.population
    r2 = other(rng, len(x) + len(g.archive), (i, r1))
    combine(g, i, pull, x[pbest], x[r1], x[r2] if r2 < len(x) else g.archive[r2 - len(x)])


@_pbest_mutation(
    "target-to-pbest/1",
    aliases=["current-to-pbest/1"],
    citation="Zhang and Sanderson (2009)",
    formula="x_i + F (x_pbest - x_i) + F (x_r1 - x_r2), pbest among the best max(2, p N)",
)
def target_to_pbest_1(
    g: Generation, rows: ndarray, rng: Generator, p_best: float, p_best_rule: Chosen
) -> None:
    for i in rows:
        pbest = _draw_pbest(g, rng, p_best, p_best_rule)
        _pull_and_push(g, i, rng, g.F[i], pbest, other(rng, len(g.population), (i,)))


@_pbest_mutation(
    "ranking-target-to-pbest/1",
    aliases=["ranking", "ranking-current-to-pbest/1"],
    citation=_BOKS,
    formula="target-to-pbest/1 with the k-th best drawn as r1 in proportion to N - k",
)
def ranking_target_to_pbest_1(
    g: Generation, rows: ndarray, rng: Generator, p_best: float, p_best_rule: Chosen
) -> None:
    size = len(g.population)
    for i in rows:
        r1 = i
        while r1 == i:
            # The k-th best is the better of two distinct ranks in N - k ways.
            rank = below(rng, size)
            r1 = g.order[min(rank, other(rng, size, (rank,)))]
        _pull_and_push(g, i, rng, g.F[i], _draw_pbest(g, rng, p_best, p_best_rule), r1)


@_pbest_mutation(
    "weighted-pbest/1",
    aliases=["current-to-pbest-w/1", "target-to-pbest-w/1"],
    citation="Brest et al. (2017)",
    formula="x_i + w F (x_pbest - x_i) + F (x_r1 - x_r2), w = 0.7 (t < 0.2), 0.8 (t < 0.4), else "
    "1.2; pbest differs from i while t < 0.5",
)
def weighted_pbest_1(
    g: Generation, rows: ndarray, rng: Generator, p_best: float, p_best_rule: Chosen
) -> None:
    weight = 0.7 if g.progress < 0.2 else 0.8 if g.progress < 0.4 else 1.2
    for i in rows:
        pbest = _draw_pbest(g, rng, p_best, p_best_rule)
        while pbest == i and g.progress < 0.5:
            pbest = _draw_pbest(g, rng, p_best, p_best_rule)
        _pull_and_push(g, i, rng, weight * g.F[i], pbest, other(rng, len(g.population), (i,)))


def _weigh_archive(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    archive_gain = other_gain = 0.0
    archive_wins = 0
    for i in rows:
        if s.from_archive[i]:
            archive_gain += g.improvement[i]
            archive_wins += g.won[i]
        else:
            other_gain += g.improvement[i]
        s.from_archive[i] = 0
    s.preference = 0.0
    if archive_wins:
        ratio = other_gain / archive_gain * archive_wins / max(len(rows) - archive_wins, 1)
        s.preference = clip(1 / (1 + ratio), 0.1, 0.9) - 0.5


@_pbest_mutation(
    "adaptive-archive-pbest/1",
    state={"preference": State(), "from_archive": State("N", dtype=int)},
    learn=_weigh_archive,
    citation="Stanovov et al. (2021)",
    formula="target-to-pbest/1 with r2 from the archive with a probability (0.1 to 0.9) that "
    "follows its last gains, else the k-th best in proportion to exp(-k/N)",
)
def adaptive_archive_pbest_1(
    g: Generation, rows: ndarray, rng: Generator, p_best: float, p_best_rule: Chosen
) -> None:
    x, s = g.population, g.state
    for i in rows:
        pbest = r2 = i
        while pbest == i:
            pbest = _draw_pbest(g, rng, p_best, p_best_rule)
        r1 = other(rng, len(x), (i,))
        s.from_archive[i] = len(g.archive) > 0 and uniform(rng) < 0.5 + s.preference
        while not s.from_archive[i] and (r2 == i) | (r2 == r1):
            r2 = g.order[pressed_rank(rng, len(x), 1.0)]
        subtracted = g.archive[below(rng, len(g.archive))] if s.from_archive[i] else x[r2]
        combine(g, i, g.F[i], x[pbest], x[r1], subtracted)


@helper
def _keeps_elite(g: Generation) -> bool:
    """Whether there is an elite, which begins as the population. Compact algorithms have none."""
    s = g.state
    if len(g.targets) < len(g.population):
        return False
    for k in range(0 if s.started else len(g.population)):
        s.places[k], s.values[k] = k, g.fitness[g.order[k]]
        copy(s.elite[k], g.population[g.order[k]])
    s.started = 1
    return True


def _admit_winners(g: Generation, rows: ndarray, rng: Generator) -> None:
    if not _keeps_elite(g):
        return
    values, places, last = g.state.values, g.state.places, len(g.population) - 1
    for i in rows:
        value = g.trial_fitness[i]
        if value <= min(g.fitness[i], values[last]) and not g.rejected[i]:
            rank, place = last, places[last]
            while rank and value <= values[rank - 1]:
                values[rank], places[rank] = values[rank - 1], places[rank - 1]
                rank -= 1
            values[rank], places[rank] = value, place
            copy(g.state.elite[place], g.trials[i])


# L-SRTDE keeps two sets: the selection `newest` keeps the population, and this mutation the elite.
@mutation(
    "elite-pbest/1",
    least_population=3,
    params=POOL | {"pressure": Real(0.5, 8, default=3, log=True, limits=(1e-3, 20))},
    state={
        "started": State(dtype=int),
        "elite": State(lambda size: size.population, "n"),
        "values": State(lambda size: size.population),  # from the best to the worst
        "places": State(lambda size: size.population, dtype=int),  # their rows in `elite`
    },
    learn=_admit_winners,
    defaults={"p_best": 0.7, "p_best_rule": "success-rate"},
    citation=LSRTDE,
    formula="x_i + F (e_pbest - x_i) + F (x_r1 - e_r2); e is the elite, the best N of all who "
    "have been members, and the k-th best member is r1 in proportion to exp(-pressure k/N)",
)
def elite_pbest_1(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    p_best: float,
    p_best_rule: Chosen,
    pressure: float,
) -> None:
    x, size = g.population, len(g.population)
    elite, places = (g.state.elite, g.state.places) if _keeps_elite(g) else (x, g.order)
    for i in rows:
        pbest = r2 = pbest_rank(g, rng, p_best, p_best_rule)
        while r2 == pbest:
            r2 = below(rng, size)
        r1 = g.order[pressed_rank(rng, size, pressure)]
        combine(g, i, g.F[i], elite[places[pbest]], x[r1], elite[places[r2]])
