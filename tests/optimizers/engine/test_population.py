"""Selection, the archive, reduction and restarts, as an operator sees them."""

import itertools

import numpy as np
import pytest
from scipy import stats

import autode
from autode import plugins
from tests.optimizers.support import problem_of

SPHERE = {"function": 1, "dim": 4}


@pytest.fixture
def watch(registry):
    """Run with a mutation that keeps a copy of each generation."""
    seen = []

    @plugins.mutation("watching", uses_archive=True, compiled=False)
    def watching(g, rows, rng):
        seen.append(type(g)(*(np.copy(field) for field in g)))
        g.mutants[rows] = g.best + rng.normal(size=g.mutants[rows].shape) * g.population.std()

    def run(problem, config, budget):
        seen.clear()
        config = {"mutation": "watching", "population_size": 12} | config
        autode.run(problem, config, budget=budget, stop_at_target=False)
        return list(seen)

    plugins.register(watching)
    return run


def rows_of(matrix):
    return set(map(tuple, matrix))


def test_selection_is_one_to_one_and_reports_its_successes(watch):
    problem = autode.problem("bbob", **SPHERE)
    seen = watch(problem, {"adaptation": "shade"}, 240)
    for old, new in itertools.pairwise(seen):
        gains = old.fitness - problem(new.trials)
        assert np.array_equal(
            new.population, np.where(gains[:, None] >= 0, new.trials, old.population)
        )
        assert np.array_equal(new.order, np.argsort(new.fitness, kind="stable"))
        assert np.array_equal(new.best, new.population[new.order[0]])
        assert np.array_equal(new.successful_F, old.F[gains > 0])
        assert new.weights == pytest.approx(gains[gains > 0] / gains[gains > 0].sum())


@pytest.mark.parametrize(("ties", "moves"), [("trial", True), ("parent", False)])
def test_a_tie_is_no_success(watch, ties, moves):
    first, second = watch(problem_of(lambda x: np.zeros(len(x))), {"ties": ties}, 36)
    assert (not np.array_equal(first.population, second.population)) == moves
    assert len(second.weights) == 0


@pytest.mark.parametrize("kept", ["parents", "trials"])
def test_the_archive_holds_the_beaten_parents_or_the_winning_trials(watch, kept):
    seen = watch(autode.problem("bbob", **SPHERE), {"archive": kept, "archive_rate": 1.5}, 240)
    candidates = set()
    for old, new in itertools.pairwise(seen):
        source = old if kept == "parents" else new
        candidates |= rows_of(source.population[new.fitness < old.fitness])
        assert rows_of(new.archive) <= candidates
        assert len(new.archive) == min(len(candidates), 18)
    assert len(seen[-1].archive) == 18


def test_linear_reduction_drops_the_worst(watch):
    problem = autode.problem("bbob", function=15, dim=4)
    config = {"population_size": 60, "reduction": "linear", "archive": "parents"}
    seen = watch(problem, config, 600)
    for g in seen:
        assert len(g.population) == int(60 + (4 - 60) * g.progress + 0.5) >= len(g.archive)
        assert np.array_equal(problem(g.population), g.fitness)
        assert np.array_equal(g.fitness[g.order], np.sort(g.fitness))
    for old, new in itertools.pairwise(seen):
        assert np.all(np.sort(new.fitness) <= np.sort(old.fitness)[: len(new.fitness)])


@pytest.mark.parametrize(
    ("restart", "sizes"),
    [
        ("same", [5] * 6),
        ("growing", [5, 10, 20, 40, 80, 160]),
        ("alternating", [5, 10, 5, 5, 5, 20]),
    ],
)
def test_a_flat_population_restarts_with_the_next_size(restart, sizes):
    batches = []
    flat = problem_of(lambda x: np.zeros(batches.append(len(x)) or len(x)))
    autode.run(flat, {"population_size": 5, "restart": restart}, budget=2000)
    assert batches[:6] == sizes


def test_restarts_follow_stagnation_and_collapse():
    stalled = {"population_size": 10, "restart": "same", "restart_patience": 9}
    values = iter(range(10**6))  # each value is worse than all before
    rising = problem_of(lambda x: np.array([next(values) for _ in x], dtype=float))
    assert autode.run(rising, stalled | {"restart_gap": 0}, budget=1050).restarts == 10
    sphere = problem_of(lambda x: np.sum(x * x, axis=1))
    result = autode.run(sphere, {"restart": "same", "restart_diversity": 1e-4}, budget=20_000)
    assert result.restarts > 5
    assert 1e-13 < result.fun < 1e-5


def test_initial_samplers(watch):
    def shares(sampler):
        config = {"initial_sampler": sampler, "population_size": 2000}
        return (watch(autode.problem("bbob", **SPHERE), config, 2001)[0].population + 5) / 10

    assert stats.kstest(shares("uniform").ravel(), "uniform").pvalue > 1e-3
    bell = stats.truncnorm(-3, 3, loc=0.5, scale=1 / 6)
    assert stats.kstest(shares("gaussian").ravel(), bell.cdf).pvalue > 1e-3
    cells = (shares("latin-hypercube") * 2000).astype(int)
    assert np.all(np.arange(2000) == np.sort(cells, axis=0).T)
    assert np.abs(np.corrcoef(cells.T) - np.eye(4)).max() < 0.1


@pytest.mark.parametrize("field", ["lower", "upper", "order"])
def test_an_operator_cannot_move_the_box_or_the_ranking(registry, field):
    @plugins.adaptation("careless", compiled=False)
    def careless(g, rows, rng):
        getattr(g, field)[0] += 1

    plugins.register(careless)
    with pytest.raises(autode.OperatorError, match=r"'careless'.*changed g\.lower"):
        autode.run(autode.problem("f0"), {"adaptation": "careless"}, budget=1000)


@pytest.mark.parametrize("write", ["g.population[0] = g.best", "g.fitness[:] = g.fitness[::-1]"])
def test_an_operator_that_changes_the_members_is_named(registry, write):
    plugins.register(
        plugins.adaptation("careless", compiled=False)(lambda g, rows, rng: exec(write))
    )
    with pytest.raises(autode.OperatorError, match=r"'careless'.*changed g\.population"):
        autode.run(autode.problem("f0"), {"adaptation": "careless"}, budget=1000)


def test_opposition_keeps_the_better_half_of_the_points_and_their_opposites(watch):
    batches = []
    problem = problem_of(lambda x: batches.append(x.copy()) or x[:, 0] + x[:, 1] ** 2)
    (g,) = watch(problem, {"initial_sampler": "opposition"}, 36)
    assert batches[1] == pytest.approx(-batches[0])
    both = np.concatenate(batches[:2])
    assert rows_of(g.population) == rows_of(both[np.argsort(problem(both))[:12]])
    assert g.age == 1


def test_sobol_points_fill_every_cell(watch):
    config = {"initial_sampler": "sobol", "population_size": 64}
    (g,) = watch(autode.problem("bbob", **SPHERE), config, 65)
    assert len(rows_of(((g.population[:, :2] + 5) / 10 * 8).astype(int))) == 64


def test_crowding_sets_each_trial_against_the_nearest_member(watch):
    problem = autode.problem("bbob", function=21, dim=4)
    for old, new in itertools.pairwise(watch(problem, {"selection": "crowding"}, 240)):
        members = old.population.copy()
        for trial in new.trials:
            nearest = np.linalg.norm(members - trial, axis=1).argmin()
            if problem(trial) <= problem(members[nearest]):
                members[nearest] = trial
        assert np.array_equal(new.population, members)


def test_power_reduction_follows_its_formula(watch):
    config = {"population_size": 60, "reduction": "power", "power.exponent": 3}
    for g in watch(autode.problem("bbob", **SPHERE), config, 600):
        assert len(g.population) == int(4 + 56 * (1 - g.progress) ** 3 + 0.5)


def test_a_later_stage_can_start_around_the_best_point():
    batches = []
    problem = problem_of(lambda x: batches.append(x.copy()) or np.abs(x - 5).sum(axis=1))
    config = {"algorithm": "stages", "stages.stage2": "de", "de.initial_sampler": "around-best"}
    autode.run(problem, config | {"de.population_size": 500, "stages.share1": 0.02}, budget=1000)
    first = next(batch for batch in batches if len(batch) == 500)
    assert stats.kstest(first.ravel(), stats.uniform(4.8, 0.2).cdf).pvalue > 1e-3
