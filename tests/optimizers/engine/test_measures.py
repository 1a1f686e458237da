"""The engine's measures against a slow twin that sees every point."""

import numpy as np
import pytest

import autode
from autode import plugins
from tests.optimizers.support import problem_of


class Watched:
    """A BBOB function, evaluated from Python, that keeps what it is given."""

    def __init__(self, function=1, dim=3):
        self.inner = autode.problem("bbob", function=function, dim=dim)
        self.f_opt, self.batches = self.inner.f_opt, []
        self.outer = problem_of(self.evaluate, dim, self.f_opt)

    def evaluate(self, points):
        self.batches.append(points.copy())
        return self.inner(points)

    @property
    def best_errors(self):
        return np.minimum.accumulate(self.inner(np.vstack(self.batches)) - self.f_opt)


@pytest.mark.parametrize("config", ["de", "lshade", "cde", "cpso"])
@pytest.mark.parametrize("budget", [1, 7, 333, 6001])
def test_performance_follows_its_definitions(config, budget):
    problem = Watched()
    result = autode.run(problem.outer, config, budget=budget, seed=2)
    errors = problem.best_errors
    assert result.nfev == len(errors) <= budget
    assert result.success == (errors[-1] <= 1e-8)
    assert result.success or result.nfev == budget
    assert result.error == errors[-1] == problem.inner(result.x) - problem.f_opt
    curve = np.r_[errors, np.zeros(budget - len(errors))]
    assert result.aocc == pytest.approx(np.mean((2 - np.log10(np.clip(curve, 1e-8, 1e2))) / 10))
    reached = errors[:, np.newaxis] <= np.logspace(2, -8, 51)
    hits = np.where(reached.any(axis=0), reached.argmax(axis=0) + 1, np.inf)
    assert np.array_equal(result.hits, hits)
    spent = result.trace[:, 0].astype(int)
    assert np.array_equal(result.trace[:, 1] - problem.f_opt, errors[spent - 1])
    assert {1, *hits[np.isfinite(hits)]} <= set(spent)


@pytest.mark.parametrize("config", ["de", "jso", "cbfo", {"sdis": "death-penalty"}])
def test_a_python_objective_gives_the_compiled_result(config):
    watched = Watched(function=10)
    slow, fast = (
        autode.run(p, config, budget=2000, seed=5) for p in (watched.outer, watched.inner)
    )
    assert np.array_equal(slow.x, fast.x)
    assert (slow.aocc, slow.pois, slow.nfev) == (fast.aocc, fast.pois, fast.nfev)
    assert not np.array_equal(autode.run(watched.inner, config, budget=2000, seed=6).x, fast.x)


@pytest.mark.parametrize("placement", ["after", "before"])
def test_infeasibility_follows_its_definitions(registry, placement):
    seen = {}

    @plugins.crossover("watching", compiled=False)
    def watching(g, rows, rng):
        taken = rng.random(g.mutants[rows].shape) < 0.5
        g.trials[rows] = np.where(taken, g.mutants[rows], g.targets[rows])
        seen.setdefault(g.age, [a[rows] for a in (g.targets, g.mutants, g.trials)])

    plugins.register(watching)
    problem = Watched(function=24, dim=9)
    config = {"crossover": "watching", "F": 0.9, "population_size": 10}
    result = autode.run(problem.outer, config | {"sdis_placement": placement}, budget=200)
    targets, mutants, unrepaired = (np.vstack(parts) for parts in zip(*seen.values(), strict=True))
    trials = np.vstack(problem.batches[1:])
    assert np.array_equal(trials, unrepaired.clip(-5, 5))  # the same mask, whatever the placement
    infeasible = (np.abs(unrepaired) > 5).any(axis=1)
    repaired = infeasible if placement == "after" else (np.abs(mutants) > 5).any(axis=1)
    assert 0 < result.pois == infeasible.sum() / 200
    assert result.pors == repaired.sum() / 200
    assert result.violation_rate == np.mean(np.abs(mutants) > 5)
    before, after = (unrepaired - targets)[infeasible], (trials - targets)[infeasible]
    lengths = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    cosines = np.sum(before * after, axis=1)[lengths > 0] / lengths[lengths > 0]
    assert result.cosine == pytest.approx(cosines.mean())
    assert result.cosine_undefined == np.sum(lengths == 0)
    assert np.array_equal(
        result.cosine_histogram, np.histogram(cosines.clip(-1, 1), 200, (-1, 1))[0]
    )
    deviations = [np.std(population, axis=0).mean() for population, _, _ in seen.values()]
    assert result.history["diversity"][:-1] == pytest.approx(deviations)


@pytest.mark.parametrize("sdis", ["death-penalty", "dismiss"])
def test_a_rejected_trial_spends_budget_but_is_not_evaluated(sdis):
    problem = Watched(function=24, dim=10)
    result = autode.run(problem.outer, {"sdis": sdis, "F": 1.0}, budget=1000)
    assert result.spent == 1000 > result.nfev == len(problem.best_errors)
    assert result.pois == result.pors == (1000 - result.nfev) / 1000
    assert result.cosine_undefined == 1000 - result.nfev


def test_traces_do_not_grow_with_the_budget():
    result = autode.run(autode.problem("f0", dim=2), "de", budget=2_000_000)
    generations = result.history["generation"]
    assert result.nfev == 2_000_000
    assert len(generations) <= 257
    assert len(set(np.diff(generations[:-1]))) == 1
    assert generations[-1] == 2_000_000 / 20 - 1


def test_built_in_operators_count_as_plugins_do(registry):
    """The engine takes a short cut when crossover and SDIS are built in and coordinate-wise."""
    plugins.register(plugins.adaptation("idle", compiled=False)(lambda g, rows, rng: None))
    problem = autode.problem("bbob", function=24, dim=9)
    config = {"sdis": "mirror", "sdis_placement": "before", "F": 0.9, "CR": 0.3}
    short, long = (
        autode.run(problem, config | {"adaptation": name}, budget=2000)
        for name in ("fixed", "idle")
    )
    assert np.array_equal(short.x, long.x)
    assert (short.pois, short.pors, short.cosine) == (long.pois, long.pors, long.cosine)
    assert short.pors > short.pois
