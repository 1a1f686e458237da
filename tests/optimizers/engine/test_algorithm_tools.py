"""What `g` offers for algorithms that are not plain DE, and the `defaults` of operators."""

import numpy as np
import pytest

import autode
from autode import testing
from autode.plugins import State, algorithm, crossover, mutation, register

SLOPE = autode.problem("bbob", function=5, dim=3)
SLOTS = ["initial_sampler", "mutation", "crossover", "selection"]

pytestmark = pytest.mark.usefixtures("registry")


def select(g, rows, rng):
    if g.age > 1:
        g.call("selection", rows)
        g.rank()


def run(propose, learn=select, budget=200, state=None, **keys):
    options = {"slots": SLOTS, "learn": learn, "state": state or {}, "compiled": False}
    register(algorithm("mine", **options)(propose))
    return autode.run(SLOPE, {"algorithm": "mine", "population_size": 12} | keys, budget=budget)


@pytest.mark.parametrize("placement", ["after", "before"])
def test_skipping_the_crossover_holds_for_one_generation_and_leaves_cr(placement):
    seen = []

    def propose(g, rows, rng):
        assert not g.skip_crossover.any()
        g.mutants[rows] = rng.uniform(-5, 5, (len(rows), 3))
        g.skip_crossover[rows[::2]] = g.age % 2

    def learn(g, rows, rng):
        seen.append(((g.trials == g.mutants).sum(axis=1).tolist(), set(g.CR)))
        select(g, rows, rng)

    run(propose, learn, budget=48, CR=0, sdis_placement=placement)
    assert seen[1:] == [([3, 1] * 6, {0}), ([1] * 12, {0}), ([3, 1] * 6, {0})]


@pytest.mark.parametrize("sdis", ["mirror", "resampling", "death-penalty"])
def test_screened_trials_are_feasible_and_only_the_first_are_measured(sdis):
    chosen, evaluated = [], []

    def propose(g, rows, rng):
        if g.attempt:
            g.mutants[rows] = 1
            return
        for outside in (3, 12):
            g.mutants[rows] = rng.uniform(-5, 5, (12, 3))
            g.mutants[:outside] = 6
            g.make_trials()
            assert rows.tolist() == list(range(12))
            assert (np.abs(g.trials[~g.rejected]) <= 5).all()
            chosen.append((g.trials.copy(), g.rejected.copy()))
        g.trials[:], g.rejected[:] = chosen[-2]

    def learn(g, rows, rng):
        evaluated.append(g.trials.copy())

    result = run(propose, learn, budget=24, sdis=sdis, CR=1)
    assert np.array_equal(evaluated[1], chosen[0][0])
    assert (result.pois, result.nfev) == (3 / 24, 21 if sdis == "death-penalty" else 24)


def test_a_part_called_within_some_members_sees_no_others():
    members, seen = [1, 4, 5, 10], []

    @mutation("spy", compiled=False, state={"mark": State("N")})
    def spy(g, rows, rng):
        seen.append((g.population.copy(), g.best.copy(), rows.tolist(), g.state.mark.tolist()))
        g.mutants[rows] = g.population[rows] / 2
        g.state.mark[rows] += 1

    def propose(g, rows, rng):
        before, order = g.population.copy(), g.order.copy()
        g.mutants[rows] = 0
        g.call_within("mutation", [4, 7, 10], members)
        assert np.array_equal(g.population, before)
        assert np.array_equal(g.order, order)
        assert np.flatnonzero(g.mutants.any(axis=1)).tolist() == [4, 10]
        assert np.array_equal(g.mutants[[4, 10]], before[[4, 10]] / 2)
        population, best, given, _ = seen[-1]
        assert np.array_equal(population, before[members])
        assert np.array_equal(best, population[g.fitness[members].argmin()])
        assert given == [1, 3]

    register(spy)
    run(propose, budget=36, mutation="spy")
    assert seen[1][3] == [0, 1, 0, 1]


def leave_the_box(g, rows):
    g.call("mutation", rows)
    g.make_trials()
    g.trials[0] = 9


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda g, rows: g.call_within("mutation", rows, [0, 1]), "at least g.least_size"),
        (lambda g, rows: g.call_within("mutation", rows, [3, 2, 1, 0]), "ascending"),
        (lambda g, rows: g.call_within("mutation", rows, [0, 1, 2, 12]), "call_within"),
        (leave_the_box, "outside the box in g.trials"),
    ],
)
def test_a_misuse_is_named(act, message):
    with pytest.raises(autode.OperatorError, match=f"algorithm 'mine'.*{message}"):
        run(lambda g, rows, rng: act(g, rows))


def test_a_wrong_default_is_named(caplog):
    register(
        crossover("mine", defaults={"restart_pateince": 17, "F": "big"})(lambda g, r, rng: None)
    )
    with pytest.raises(autode.UsageError, match=r"`defaults` have a wrong value\. F must be"):
        autode.run(SLOPE, {"crossover": "mine"}, budget=1)
    assert "'mine'" in caplog.text
    assert "Did you mean 'restart_patience'" in caplog.text


def test_defaults_hold_for_every_key():
    earlier = {"mutation": "target-to-pbest/1", "p-best": 0.3, "restart": "same", "sdis": "mirror"}

    @crossover("mine", compiled=False, defaults=earlier | {"restart_patience": 17})
    def mine(g, rows, rng):
        g.trials[rows] = g.mutants[rows]

    register(mine)
    config = autode.run(SLOPE, {"crossover": "mine"}, budget=1).config
    keys = ("mutation", "p_best", "restart", "sdis", "restart_patience")
    assert [config[key] for key in keys] == [*earlier.values(), 17]
    assert autode.run(SLOPE, {"crossover": "mine", "p_best": 0.1}, budget=1).config["p_best"] == 0.1


def test_cma_es_restarts_as_it_declares_unless_the_configuration_says_otherwise():
    config = autode.run(SLOPE, "ipop-cma-es", budget=1).config
    assert (config["restart_patience"], config["restart_gap"]) == (100, 0.01)
    stored = config | {"restart_patience": 200, "restart_gap": 0.001}
    assert autode.run(SLOPE, stored, budget=1).config == stored


def test_check_tries_mutants_that_equal_their_targets():
    @crossover("mine", compiled=False)
    def mine(g, rows, rng):
        moved = (g.mutants != g.targets)[rows].any(axis=1)
        g.trials[rows[moved]] = g.mutants[rows[moved]]

    with pytest.raises(autode.OperatorError, match="Case: mutants that equal their targets"):
        testing.check(mine)
