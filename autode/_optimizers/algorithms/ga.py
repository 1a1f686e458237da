"""A real-coded genetic algorithm. Its operators ignore the box, so that the SDIS has work to do."""

from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, normal, uniform, uniform_lanes
from autode._compiled.numerics.lanes import WIDTH, load, put, where
from autode._compiled.numerics.ranking import BLOCK, sort_rows
from autode._compiled.numerics.rows import copy, differ
from autode._compiled.numerics.vector_math import exp, normal_log
from autode.plugins import Choice, Chosen, Generation, Integer, Real, State, algorithm


@helper
def _winner(g: Generation, tournament: float, rng: Generator) -> int:
    place = len(g.order)
    for _ in range(int(tournament)):
        place = min(place, below(rng, len(g.order)))
    return g.order[place]


@helper
def _simulated_binary(child: ndarray, mate: ndarray, index: float, rng: Generator) -> None:
    """Deb and Agrawal (1995), on half of the coordinates. Either of the two children."""
    for j in range(0, len(child), WIDTH):
        own, pick, u = load(child, j), uniform_lanes(rng), uniform_lanes(rng)
        power = normal_log(1.0 - uniform_lanes(rng)) / (index + 1)
        beta = exp(where(u < 0.5, power, -1.0 * power))
        share = 0.5 + where(pick < 0.25, beta, -1.0 * beta) / 2.0
        put(child, j, where(pick < 0.5, own + share * (load(mate, j) - own), own))


@helper
def _blend(child: ndarray, mate: ndarray, alpha: float, rng: Generator) -> None:
    """BLX-alpha (Eshelman and Schaffer, 1993)."""
    for j in range(0, len(child), WIDTH):
        own, share = load(child, j), (1 + 2 * alpha) * uniform_lanes(rng) - alpha
        put(child, j, own + share * (load(mate, j) - own))


@helper
def _polynomial(index: float, rng: Generator) -> float:
    """Deb and Goyal (1996)."""
    size = 1 - exp(normal_log(1 - uniform(rng)) / (index + 1))
    return size if uniform(rng) < 0.5 else -size


def survive(g: Generation, rows: ndarray, rng: Generator, survival: Chosen) -> None:
    """The best child meets the worst member, the next best the next worst, and so on."""
    if g.age > 1:
        s, place = g.state, len(g.order) - 1
        children = s.children[: len(rows)]
        sort_rows(g.trial_fitness[: len(rows)], children, s.sort_space, s.sort_counts)
        for i in children:
            member = g.order[place]
            is_due = survival == "generational" and place > 0
            wins = g.trial_fitness[i] <= g.fitness[member] and differ(g.trials[i], g.targets[i])
            if (is_due or wins) and not g.rejected[i]:
                g.replace(member, i)
                place -= 1
        g.rank()
    g.call("reduction", rows)
    g.call("restart", rows)


@algorithm(
    "ga",
    aliases=["genetic-algorithm"],
    slots=["initial_sampler", "reduction", "restart"],
    least_population=2,
    defaults={"population_size": 100},
    params={
        "recombination": Choice(["sbx", "blend"]),
        "perturbation": Choice(["polynomial", "gaussian"]),
        "survival": Choice(["best", "generational"]),
        "tournament": Integer(1, 8, default=2, limits=(1, 1000)),
        "mating_rate": Real(0.5, 1, default=0.9, limits=(0, 1)),
        "sbx_index": Real(1, 30, default=15, log=True, limits=(0, 1e6)),
        "blend_alpha": Real(0, 1, default=0.5, limits=(0, 10)),
        "mutations": Real(0.1, 4, default=1, log=True, limits=(0, 1e9)),
        "polynomial_index": Real(5, 200, default=20, log=True, limits=(0, 1e6)),
        "gaussian_step": Real(0.001, 0.3, default=0.1, log=True, limits=(0, 10)),
    },
    state={
        **dict.fromkeys(["children", "sort_space"], State("N", dtype=int)),
        "sort_counts": State(BLOCK),
    },
    learn=survive,
    citation="Deb and Agrawal (1995)",
    formula="two tournaments' winners are recombined, and the child is mutated",
)
def ga(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    recombination: Chosen,
    perturbation: Chosen,
    tournament: float,
    mating_rate: float,
    sbx_index: float,
    blend_alpha: float,
    mutations: float,
    polynomial_index: float,
    gaussian_step: float,
) -> None:
    for i in rows:
        child, parent = g.mutants[i], g.population[_winner(g, tournament, rng)]
        for each in (child, g.targets[i], g.bases[i]):
            copy(each, parent)
        if uniform(rng) < mating_rate:
            mate = g.population[_winner(g, tournament, rng)]
            if recombination == "sbx":
                _simulated_binary(child, mate, sbx_index, rng)
            else:
                _blend(child, mate, blend_alpha, rng)
        for j in range(len(child)):
            if uniform(rng) * len(child) < mutations:
                if perturbation == "polynomial":
                    step = _polynomial(polynomial_index, rng)
                else:
                    step = gaussian_step * normal(rng)
                child[j] += step * (g.upper[j] - g.lower[j])
