import json
from collections import defaultdict

import numpy as np
import pytest
from ConfigSpace import ConfigurationSpace
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from autode._studies.space.vectors import VectorSpace
from autode._studies.tuning.smac_driver import beliefs, model
from autode._studies.tuning.smac_driver.beliefs import front_of
from autode._studies.tuning.smac_driver.tuner import AskedTrial, Tuner
from tests.studies.tuning.support import bowl, bowl_space, drive

BEST = {"kind": "e"} | {f"x{k}": 0.2 for k in range(6)}


def noisy_bowl(seed):
    rng = np.random.default_rng(seed)
    return lambda trial: bowl(trial.candidate.point) + rng.normal(0, 0.02)


def test_the_model_beats_random_search_on_the_same_trials():
    """Random search is even told the true cost of each of its points."""
    guided, blind = [], []
    for seed in range(3):
        tuner = Tuner(bowl_space(), blocks=8, seed=seed)
        drive(tuner, noisy_bowl(seed), 500)
        guided.append(bowl(tuner.incumbents[0].point))
        space = VectorSpace(bowl_space())
        blind.append(min(map(bowl, space.decode(space.sample(500, np.random.RandomState(seed))))))
    assert max(guided) < min(blind)


def test_starts_run_first_and_meet_the_blocks_in_order_and_most_challengers_meet_one():
    tuner = Tuner(bowl_space(), blocks=10, seed=0, starts=[{"kind": "e", "x0": 7}])
    trials = drive(tuner, noisy_bowl(0), 400)
    met = defaultdict(list)
    for trial in trials:
        met[trial.candidate].append(trial.block)
    assert all(met[each] == list(range(each.blocks)) for each in met if each.origin == "start")
    assert tuner.incumbents[0].blocks >= 4
    assert np.median([len(blocks) for blocks in met.values()]) == 1
    default, start = (trial.candidate.point for trial in trials[:2])
    assert default == dict(bowl_space().get_default_configuration())
    assert (start["kind"], start["x0"]) == ("e", 1)


def test_a_wide_window_does_not_starve_the_incumbent():
    tuner = Tuner(bowl_space(), blocks=40, seed=0, starts=[BEST])
    drive(tuner, noisy_bowl(0), 1200, window=256)
    assert tuner.incumbents[0].blocks >= 4
    assert bowl(tuner.incumbents[0].point) < 0.02


def test_a_lucky_first_block_does_not_shut_out_a_better_challenger():
    costs = {"lucky": [0.0] + [1.0] * 5, "steady": [0.45] * 6}
    tuner = Tuner(ConfigurationSpace({"who": ["lucky", "steady"]}), blocks=6, seed=0)
    for block, cost in enumerate(costs["lucky"]):
        tuner.tell(AskedTrial(tuner.candidate({"who": "lucky"}), block), [cost])
    drive(tuner, lambda trial: costs[trial.candidate["who"]][trial.block], 50)
    assert tuner.incumbents[0]["who"] == "steady"


@pytest.mark.parametrize("window", [1, 64])
@pytest.mark.parametrize("choices", [["b"], ["a", "b", "c"]])
def test_a_tiny_space_is_listed_and_ends(choices, window):
    tuner = Tuner(ConfigurationSpace({"who": choices}), blocks=5, seed=0)
    trials = drive(tuner, lambda trial: float(trial.candidate["who"] != "b"), 200, window)
    assert len(trials) <= 5 * len(choices)
    assert {trial.candidate["who"] for trial in trials} == set(choices)
    assert [(each["who"], each.blocks) for each in tuner.incumbents] == [("b", 5)]


def test_a_finite_space_ends_while_the_model_is_in_use():
    tuner = Tuner(ConfigurationSpace({"i": (1, 12), "j": list("abcdef")}), blocks=3, seed=0)
    drive(tuner, lambda trial: abs(trial.candidate["i"] - 9) + ord(trial.candidate["j"]), 10**4)
    assert len(tuner.evaluated) == 72
    assert tuner.incumbents[0].point == {"i": 9, "j": "a"}


def test_an_incumbent_that_crashes_late_is_deposed():
    def cost(trial):
        point = trial.candidate.point
        return None if point["kind"] == "e" and trial.block == 3 else bowl(point)

    tuner = Tuner(bowl_space(), blocks=6, seed=0)
    drive(tuner, cost, 400)
    assert any(each.crashed for each in tuner.evaluated)
    assert [each.crashed for each in tuner.incumbents] == [False]


def test_two_objectives_keep_a_spread_front():
    tuner = Tuner(
        ConfigurationSpace({"x": (0.0, 1.0), "y": (0.0, 1.0)}), blocks=2, seed=0, objectives=2
    )
    drive(tuner, lambda t: [t.candidate["x"], 1 - t.candidate["x"] + t.candidate["y"]], 500)
    x, y = np.array([[each["x"], each["y"]] for each in tuner.incumbents]).T
    assert len(x) >= 5
    assert np.ptp(x) > 0.8
    assert np.median(y) < 0.05


def test_the_front_agrees_with_the_definition():
    costs = np.random.default_rng(0).integers(0, 9, (40, 2))
    undominated = {
        tuple(row) for row in costs if not any((o <= row).all() and (o < row).any() for o in costs)
    }
    assert [tuple(costs[index]) for index in front_of(costs)] == sorted(undominated)


def test_a_configuration_is_the_same_after_a_trip_through_json():
    tuner = Tuner(bowl_space(), blocks=3, seed=0)
    for trial in drive(tuner, noisy_bowl(0), 100):
        assert tuner.candidate(json.loads(json.dumps(trial.candidate.point))) is trial.candidate


def test_the_process_and_its_gradient_agree_with_scikit_learns():
    space = VectorSpace(ConfigurationSpace({"kind": list("abc"), "x": (0.0, 1.0), "y": (0.0, 1.0)}))
    rng = np.random.RandomState(0)
    rows, new = space.sample(60, rng), space.sample(20, rng)
    rows = rows[rows[:, 0] < 2]  # the third choice is never tried
    costs, noise = rows[:, 0] + np.sin(4 * rows[:, 1]), rng.uniform(0.01, 0.1, len(rows))
    process = model.MixedProcess(space, 0)
    process.fit(rows, costs, noise)
    kind, x, y, variance, missed = np.exp(process._logs)

    def features(rows):
        return np.column_stack([np.eye(3)[rows[:, 0].astype(int)] / np.sqrt(2), rows[:, 1:]])

    scales = np.array([kind, kind, kind, x, y]) ** -0.5
    peer = GaussianProcessRegressor(
        variance * kernels.Matern(scales, nu=1.5),
        alpha=noise / costs.var() + missed + 1e-4,
        optimizer=None,
    ).fit(features(rows), (costs - costs.mean()) / costs.std() - 0.5)
    means, deviations = peer.predict(features(new), return_std=True)
    own_means, own_variances = process._predict(new)
    np.testing.assert_allclose(own_means, costs.mean() + costs.std() * (means + 0.5), atol=1e-6)
    np.testing.assert_allclose(own_variances, costs.var() * deviations**2, atol=1e-6)

    _, slopes = peer.log_marginal_likelihood(peer.kernel_.theta, eval_gradient=True)
    by_weight = -np.array([slopes[1:4].sum(), *slopes[4:]]) / 2  # a weight is a length to the -2
    np.testing.assert_allclose(
        process._gradient(process._solved)[:4], [*by_weight, slopes[0]], 1e-4
    )


def test_the_search_is_not_tuned_to_its_first_block_and_learns_which_blocks_are_hard():
    """Block 0 wants x = 0.9 and the others 0.3, and blocks differ by far more than settings do."""
    rng = np.random.default_rng(0)
    hardness, wanted = rng.normal(0, 1, 12), np.r_[0.9, np.full(11, 0.3)]

    def cost(trial):
        miss = trial.candidate["x"] - wanted[trial.block]
        return hardness[trial.block] + miss**2 + rng.normal(0, 0.02)

    tuner = Tuner(ConfigurationSpace({"x": (0.0, 1.0), "idle": (0.0, 1.0)}), blocks=12, seed=0)
    trials = drive(tuner, cost, 600)
    assert len({(trial.candidate, trial.block) for trial in trials}) == 600
    assert tuner.finish()[0]["x"] == pytest.approx(wanted.mean(), abs=0.1)
    assert np.ptp((tuner.beliefs.block_effects - hardness)[1:]) < 0.15


def test_an_unlucky_first_block_does_not_end_a_noisy_start():
    rng = np.random.default_rng(0)

    def cost(trial):
        if trial.candidate["x"] == 1:
            return 0.55 if trial.block == 0 else 0.3
        return 0.5 + rng.normal(0, 0.1)

    tuner = Tuner(ConfigurationSpace({"x": (0.0, 1.0)}), blocks=8, seed=0, starts=[{"x": 1}])
    drive(tuner, cost, 150)
    assert tuner.candidate({"x": 1}).blocks >= 6


def test_the_process_never_trains_on_more_than_a_bounded_table(monkeypatch):
    monkeypatch.setattr(beliefs, "MOST_ROWS", 45)
    tuner = Tuner(bowl_space(), blocks=2, seed=0)
    drive(tuner, noisy_bowl(0), 300)
    assert len(set(tuner.beliefs.ranked)) == 45 < len(tuner.evaluated)
    assert bowl(tuner.incumbents[0].point) < 0.2
