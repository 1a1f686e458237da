"""Presets against their papers, and the bookkeeping that DE's operators rely on."""

from copy import deepcopy

import numpy as np
import pytest
from scipy import stats

import autode
from autode.plugins import adaptation, mutation
from tests.optimizers.operators.support import Recorded, assert_follows
from tests.optimizers.support import completed

PLAIN = {"algorithm": "de", "crossover": "bin", "restart": "none", "initial_sampler": "uniform"}
CLASSIC = PLAIN | {"mutation": "rand/1", "F": 0.5, "CR": 0.9, "reduction": "none"}
JADE = PLAIN | {
    "mutation": "target-to-pbest/1",
    "sdis": "midpoint-target",
    "archive": "parents",
    "archive_rate": 1,
    "F": 0.5,
    "CR": 0.5,
    "p_best_rule": "fixed",
    "reduction": "none",
}
LSHADE = JADE | {"reduction": "linear", "final_population_size": 4}
COMPACT = {"virtual_population": 300}
CDE = COMPACT | {"F": 0.5, "CR": "2^(-4/n)"}
PUBLISHED = {
    "de": CLASSIC | {"adaptation": "fixed", "sdis": "saturation", "sdis_placement": "after"},
    "jde": CLASSIC | {"adaptation": "jde", "jde.tau": 0.1},
    "jade": JADE | {"adaptation": "jade", "jade.rate": 0.1, "p_best": 0.05},
    "shade": JADE
    | {"adaptation": "shade", "memory_size": 100, "p_best": 0.2, "p_best_rule": "random"},
    "lshade": LSHADE
    | {"adaptation": "lshade", "memory_size": 6, "p_best": 0.11, "archive_rate": 2.6},
    "jso": LSHADE
    | {"adaptation": "jso", "mutation": "weighted-pbest/1", "memory_size": 5, "F": 0.3, "CR": 0.8}
    | {"p_best": 0.25, "p_best_rule": "decreasing", "ties": "trial"},
    "cga": COMPACT | {"algorithm": "cga"},
    "cde": CDE | {"algorithm": "cde", "mutation": "rand/1"},
    "cde-light": CDE | {"algorithm": "cde-light"},
    "cpso": {"virtual_population": 50, "cpso.phi1": -0.2, "cpso.phi2": -0.07, "cpso.phi3": 3.74},
    "cbfo": COMPACT | {"cbfo.step": 0.1, "cbfo.swims": 4, "cbfo.origin": "mean"},
}


@pytest.mark.parametrize("preset", PUBLISHED)
def test_settings(preset):
    config = completed(preset)
    assert {key: config[key] for key in PUBLISHED[preset]} == PUBLISHED[preset]


@pytest.mark.parametrize(
    ("preset", "size"),
    [("de", 100), ("jde", 100), ("jade", 100), ("shade", 100), ("lshade", 180), ("jso", 182)],
)
def test_first_population_in_ten_dimensions(preset, size):
    autode.run(problem := sphere_problem(10), preset, budget=200)
    assert len(problem.batches[0]) == size


def sphere_problem(dim=3):
    return Recorded(lambda x: (x**2).sum(axis=1), [-5] * dim, [5] * dim)


def test_lshade_shrinks_linearly_to_four():
    problem = sphere_problem()
    autode.run(problem, "lshade", budget=3000)
    sizes = np.array([len(batch) for batch in problem.batches])
    assert sizes[0] == 54
    assert sizes[1:-1].tolist() == np.floor(54.5 - 50 * sizes.cumsum()[:-2] / 3000).tolist()


def watch(registry, config):
    """What a mutation saw in each generation, and the values of the trials that followed."""
    seen = []

    @mutation("watching", uses_archive=True, compiled=False)
    def watching(g, rows, rng):
        seen.append(deepcopy(g))
        g.mutants[rows] = rng.uniform(-5, 5, g.mutants[rows].shape)

    registry.register(watching)
    problem = sphere_problem()
    autode.run(problem, {"mutation": "watching", "population_size": 20} | config, budget=400)
    return seen, problem.batches[1:]


def test_successes_are_weighted_by_improvement(registry):
    seen, batches = watch(registry, {"adaptation": "shade"})
    for g, trials, then in zip(seen, batches, seen[1:], strict=False):
        gains = g.fitness - (trials**2).sum(axis=1)
        won = gains > 0
        assert np.array_equal(then.population, np.where(won[:, None], trials, g.population))
        assert np.array_equal(then.successful_F, g.F[won])
        assert np.array_equal(then.successful_CR, g.CR[won])
        assert then.weights == pytest.approx(gains[won] / gains[won].sum())
        assert np.array_equal(then.order, np.argsort(then.fitness))
        assert np.array_equal(then.best, then.population[then.fitness.argmin()])


@pytest.mark.parametrize("kept", ["parents", "trials"])
def test_the_archive_holds_beaten_parents_or_their_trials(registry, kept):
    seen, batches = watch(registry, {"archive": kept, "archive_rate": 0.8})
    admitted = []
    for g, trials in zip(seen, batches, strict=True):
        assert len(g.archive) == min(len(admitted), 16)
        assert set(map(tuple, g.archive)) <= set(admitted)
        won = (trials**2).sum(axis=1) < g.fitness
        admitted += map(tuple, (g.population if kept == "parents" else trials)[won])
    assert set(map(tuple, seen[-1].archive)) - set(admitted[:16])  # newcomers evict


def test_reduction_drops_the_worst(registry):
    seen, batches = watch(registry, {"reduction": "linear", "archive": "parents"})
    for g, trials, then in zip(seen[:-1], batches, seen[1:], strict=False):
        survivors = np.sort(np.minimum(g.fitness, (trials**2).sum(axis=1)))
        assert then.fitness[then.order].tolist() == survivors[: len(then.fitness)].tolist()
        assert then.fitness.tolist() == (then.population**2).sum(axis=1).tolist()
        assert len(then.archive) <= len(then.population)


def test_only_a_survivor_keeps_the_f_and_cr_that_it_tried(registry):
    inherited, tried = [], []

    @adaptation("trying", compiled=False)
    def trying(g, rows, rng):
        inherited.append(np.array([g.F, g.CR, g.fitness]))
        g.F[:], g.CR[:] = rng.random((2, len(g.F)))
        tried.append(np.array([g.F, g.CR]))

    registry.register(trying)
    autode.run(sphere_problem(), {"adaptation": "trying"}, budget=300)
    assert inherited[0][:2].T.tolist() == [[0.5, 0.9]] * 30
    for old, trial, new in zip(inherited, tried, inherited[1:], strict=False):
        assert np.array_equal(new[:2], np.where(new[2] < old[2], trial, old[:2]))


def first_population(sampler):
    problem = sphere_problem()
    autode.run(problem, {"initial_sampler": sampler, "population_size": 2000}, budget=2000)
    return (problem.points + 5) / 10


def test_initial_samplers():
    assert_follows(first_population("uniform"), "uniform")
    assert_follows(first_population("gaussian"), stats.truncnorm(-3, 3, 0.5, 1 / 6).cdf)
    strata = (first_population("latin-hypercube") * 2000).astype(int)
    assert (np.arange(2000) == np.sort(strata, axis=0).T).all()
    assert abs(np.corrcoef(strata.T) - np.eye(3)).max() < 0.12
