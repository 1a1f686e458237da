"""Pools: credits, rewards and chances against auto-DE's formulas, SaDE, and whole runs."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import autode
from autode.plugins import crossover, mutation, sdis
from tests.optimizers.operators.support import (
    REGISTRY,
    Recorded,
    apply,
    assert_follows,
    assert_frequencies,
    built_in,
    state_of,
)

CREDITS = ["success", "improvement", "compass", "pareto", "diversity", "diversity-squared"]
CREDITS += ["scaled-improvement", "scaled-improvement-squared"]
POOL = REGISTRY.get("mutation", "mutation-pool")
POOLS = {"mutation": "mutation-pool", "crossover": "crossover-pool", "sdis": "adaptive"}


def credits_of(g, credit):
    gain = g.fitness - g.trial_fitness
    centre = g.population.mean(axis=0)
    d0, d1 = (np.linalg.norm(x - centre, axis=1) / 10 for x in (g.population, g.trials))
    won, move = gain > 0, d1 - d0
    compass = (gain / abs(gain).max() + move / abs(move).max()) / np.sqrt(2)
    return {
        "success": 1.0 * won,
        "improvement": won * gain,
        "compass": compass - compass.min(),
        "pareto": ((gain[:, None] > gain) & (move[:, None] > move)).sum(axis=1),
        "diversity": won * d1 / d0,
        "diversity-squared": won * (d1 / d0) ** 2,
        "scaled-improvement": won * gain * d1 / d0,
        "scaled-improvement-squared": won * gain * (d1 / d0) ** 2,
    }[credit]


def rewards_of(credits, arms, reward, scale):
    if scale == "rank":
        credits = stats.rankdata([0, *credits], "dense")[1:] - 1
    summary = {
        "mean": np.mean,
        "maximum": np.max,
        "positive-mean": lambda own: own.sum() / max((own > 0).sum(), 1),
    }[reward]
    rewards = np.array([summary(credits[arms == k]) for k in (1, 2, 3)])
    return rewards / rewards.max() if scale == "relative" else rewards


@pytest.mark.parametrize("credit", CREDITS)
@pytest.mark.parametrize("rule", ["pursuit", "matching"])
def test_learning_against_the_twin(credit, rule):
    rng = np.random.default_rng(0)
    for reward, scale in product(["mean", "positive-mean", "maximum"], ["relative", "raw", "rank"]):
        params = {"rule": rule, "credit": credit, "reward": reward, "scale": scale}
        params |= {"rate": 0.4, "exploration": 1 / 3}
        chances, quality = np.full(3, 1 / 3), np.zeros(3)
        state = state_of(apply("mutation", POOL.name, trials=np.zeros((90, 3))))
        for _ in range(4):
            arms = rng.integers(1, 4, 90)
            fields = {"trials": rng.uniform(-5, 5, (90, 3)), "trial_fitness": rng.random(90)}
            fields |= {"params": params, "learn": True}
            g = apply("mutation", POOL.name, state=state | {"arm": arms}, **fields)
            state = state_of(g)
            quality += 0.4 * (rewards_of(credits_of(g, credit), arms, reward, scale) - quality)
            leads = quality == quality.max()
            pursued = chances + 0.6 * (1 / 6 + leads / leads.sum() / 2 - chances)
            chances = pursued if rule == "pursuit" else 1 / 6 + quality / quality.sum() / 2
            assert g.state.chances == pytest.approx([*chances, 0, 0])


def test_rows_go_to_the_arms_by_their_chances():
    arms = {"arm1": "saturation", "arm2": "unused", "arm3": "mirror", "arm4": "toroidal"}
    state = {"arms": 3, "offered": [1, 0, 1, 1, 0], "chances": [0.2, 0, 0.7, 0.1, 0]}
    g = apply("sdis", "adaptive", candidates=np.full((9000, 1), 6), params=arms, state=state)
    assert_frequencies([(g.candidates == x).sum() for x in (5, 4, -4)], [0.2, 0.7, 0.1])


def sphere(offset=0.0, scale=1.0, unit=1.0):
    def values(x):
        return offset + scale * np.round(2**20 * ((x / unit - 4) ** 2).sum(axis=1))

    return Recorded(values, [-5 * unit] * 4, [5 * unit] * 4)


@pytest.mark.parametrize("credit", CREDITS)
def test_neither_offset_nor_scale_nor_units_matter(credit):
    config = dict(POOLS) | {f"{pool}.credit": credit for pool in POOLS.values()}
    plain, changed = sphere(), sphere(offset=-(2.0**40), scale=4, unit=2.0**-30)
    for problem in (plain, changed):
        autode.run(problem, config, budget=1000)
    assert np.array_equal(plain.points, changed.points * 2.0**30)


@pytest.mark.parametrize("credit", CREDITS)
@pytest.mark.parametrize("scale", ["relative", "raw", "rank"])
def test_chances_survive_extreme_values(credit, scale):
    rng = np.random.default_rng(0)
    params = {"credit": credit, "scale": scale, "rule": "matching", "period": 1}
    state = state_of(apply("mutation", POOL.name, population=np.zeros((60, 2))))
    for population in (np.zeros((60, 2)), rng.uniform(-5, 5, (60, 2))):
        old, new = rng.choice([-1e308, 0, 1e290, np.inf], (2, 60))
        fields = {"population": population, "trials": rng.uniform(-5, 5, (60, 2)), "state": state}
        fields |= {"fitness": old, "trial_fitness": new}
        with np.errstate(over="ignore"):
            g = apply("mutation", POOL.name, params=params, learn=True, **fields)
        assert g.state.chances.sum() == pytest.approx(1)


def idle_mutation(g, rows, rng):
    g.mutants[rows] = g.population[rows]


def idle_crossover(g, rows, rng):
    g.trials[rows] = g.targets[rows]


def far_repair(g, rows, rng):
    g.candidates[rows] = g.lower


@pytest.mark.parametrize(
    ("kind", "declare", "function"),
    [
        ("mutation", mutation, idle_mutation),
        ("crossover", crossover, idle_crossover),
        ("sdis", sdis, far_repair),
    ],
)
@pytest.mark.parametrize("rule", ["pursuit", "matching", "uniform"])
def test_a_users_useless_arm_is_left_with_the_least_share(registry, kind, declare, function, rule):
    registry.register(declare("useless", compiled=False)(function))
    params = {"arm2": "useless", "arm3": "unused", "arm4": "unused", "rule": rule}
    config = {f"{POOLS[kind]}.{key}": value for key, value in params.items()}
    config |= {kind: POOLS[kind], f"{POOLS[kind]}.exploration": 0.1, "population_size": 200}
    result = autode.run(sphere(), config | {"F": 0.8}, budget=8000)
    share = np.nanmean(result.shares[f"{kind}: useless"][10:])
    assert share == pytest.approx(0.5 if rule == "uniform" else 0.1, abs=0.07)


@pytest.mark.parametrize("arm", built_in("sdis"), ids=lambda op: op.name)
def test_any_sdis_is_an_arm_in_any_algorithm(arm):
    chosen = {"adaptive.arm2": arm.name} if arm.name != "adaptive" else {}
    presets = [{"preset": name} for name in ("de", "lshade", "cde")]
    others = [{"algorithm": op.name} for op in built_in("algorithm")] if not chosen else []
    for config in presets + others:
        problem = sphere()
        assert autode.run(problem, config | chosen | {"sdis": "adaptive"}, budget=400).spent == 400
        assert abs(problem.points).max() <= 5


@pytest.mark.parametrize("arm", built_in("mutation"), ids=lambda op: op.name)
def test_any_mutation_is_an_arm(arm):
    chosen = {"mutation-pool.arm2": arm.name} if arm is not POOL else {}
    for preset in ("arrde", "cde"):
        config = {"preset": preset, "mutation": "pool", "sdis": "resampling"} | chosen
        assert autode.run(sphere(), config, budget=600).spent == 600


def test_a_row_keeps_its_crossover_when_the_mutants_are_repaired_first():
    # With CR = 0, bin takes one coordinate and none takes all: the trial shows which it was.
    config = {"crossover": "pool", "crossover-pool.arm2": "none", "crossover-pool.rule": "uniform"}
    config |= {"CR": 0, "F": 1, "population_size": 300, "sdis": "projection-midpoint"}
    changed = []
    for placement in ("before", "after"):
        problem = sphere()
        autode.run(problem, config | {"sdis_placement": placement}, budget=600)
        changed.append((problem.batches[1] != problem.batches[0]).sum(axis=1))
    assert set(changed[0]) == {1, 4}
    assert (changed[0][changed[1] == 1] == 1).all()


@pytest.mark.parametrize("preset", ["de", "lshade"])
@pytest.mark.parametrize("dim", [2, 5, 10])
def test_on_the_linear_slope_adaptive_gets_more_than_halfway_to_saturation(preset, dim):
    problems = [autode.problem("bbob", function=5, instance=k, dim=dim) for k in range(1, 21)]

    def aocc(name):
        config = {"preset": preset, "sdis": name}
        return np.mean([autode.run(p, config, seed=k).aocc for k, p in enumerate(problems)])

    assert aocc("adaptive") > (aocc("midpoint-target") + aocc("saturation")) / 2


def test_sade_draws_f_and_cr_for_each_strategy():
    state = {"started": 1, "chances": [0.1, 0.2, 0.3, 0.4], "median_CR": [0.05, 0.5, 0.9, 0.5]}
    g = apply("mutation", "sade", population=np.zeros((20_000, 1)), state=state)
    assert_frequencies(np.bincount(g.state.arm)[1:], state["chances"])
    assert_follows(g.F, stats.foldnorm(0.5 / 0.3, scale=0.3).cdf)
    for arm, m in enumerate(state["median_CR"][:3], 1):
        assert_follows(g.CR[g.state.arm == arm], stats.truncnorm(-10 * m, 10 - 10 * m, m, 0.1).cdf)
    assert (g.CR[g.state.arm == 4] == 1).all()


def test_sade_calls_its_four_strategies_and_can_deal_them_evenly():
    axes = np.eye(41)
    fields = {"population": axes[:40], "best": axes[40], "params": {"sampling": "universal"}}
    g = apply("mutation", "sade", **fields)
    assert np.bincount(g.state.arm).tolist() == [0, 10, 10, 10, 10]
    assert np.array_equal((g.mutants != 0).sum(axis=1), np.array([0, 3, 6, 5, 4])[g.state.arm])


def test_sade_learns_from_a_sliding_window():
    rng, options = np.random.default_rng(0), {"params": {"window": 3}, "fitness": 0}
    options["population"] = np.zeros((2000, 1))
    state, window = state_of(apply("mutation", "sade", **options)), []
    for generation in range(1, 7):
        arm, CR = rng.integers(1, 5, 2000), rng.random(2000) ** generation
        won = rng.random(2000) < (arm + generation) % 4 / 5 + 0.1
        fields = {"CR": CR, "trial_fitness": -1.0 * won, "state": state | {"arm": arm}}
        state = state_of(apply("mutation", "sade", learn=True, **options, **fields))
        window = [*window[-2:], (arm, CR, won)]
        arm, CR, won = np.hstack(window)
        rates = np.array([won[arm == k].mean() + 0.01 for k in range(1, 5)])
        medians = [np.median(CR[(arm == k) & (won == 1)]) for k in range(1, 5)]
        if generation < 3:
            rates, medians = np.ones(4), [0.5] * 4
        assert state["chances"] == pytest.approx(rates / rates.sum())
        assert state["median_CR"] == pytest.approx(medians, abs=0.01)
