import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import autode
from autode import Optimizer, UsageError, minimize
from autode.plugins import Objective, Suite
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere

pytestmark = pytest.mark.filterwarnings("error")


def with_noise(fun=sphere, seed=0, size=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + size * rng.normal()


def test_fun_is_unbiased_and_fun_error_is_its_standard_error():
    runs = [
        minimize(with_noise(seed=k), SQUARE, config="de", budget=400, noisy=True, seed=k)
        for k in range(150)
    ]
    scores = np.array([(each.fun - sphere(each.x)) / each.fun_error for each in runs])
    # 20 fresh values give Student's t with 19 degrees of freedom.
    assert abs(scores.mean()) < 0.3
    assert 0.9 <= (abs(scores) < 2.093).mean() <= 0.99
    assert np.mean([each.fun_error for each in runs]) == pytest.approx(20**-0.5, rel=0.1)


def test_the_answer_is_better_than_the_luckiest_point():
    ours, luckiest = [], []
    for seed in range(10):
        fun, values = Recorded(with_noise(seed=seed)), []
        noted = lambda x: values.append(fun(x)) or values[-1]  # noqa: B023, E731
        result = minimize(noted, [(-5, 5)] * 5, config="de", budget=3000, noisy=True, seed=seed)
        assert result.nfev == len(values) == 3000
        ours.append(sphere(result.x))
        luckiest.append(sphere(fun.seen[np.argmin(values)]))
    assert np.median(ours) < np.median(luckiest) / 3


@pytest.mark.parametrize("budget", [1, 2, 3, 9, 30])
def test_a_tiny_budget_holds(budget):
    fun = Recorded(with_noise())
    result = minimize(fun, SQUARE, budget=budget, noisy=True, seed=1)
    assert (result.nfev, len(fun.seen), result.success) == (budget, budget, True)
    assert np.isnan(result.fun_error) == (budget < 8)


def test_with_constraints_integers_and_a_log_scale():
    fun, limit = Recorded(with_noise(size=0.1)), LinearConstraint([1, 1, 0], ub=1)
    options = {"integrality": [1, 0, 0], "scale": ["linear", "linear", "log"], "seed": 1}
    bounds = [*SQUARE, (1e-3, 1e3)]
    result = minimize(fun, bounds, constraints=limit, budget=2000, noisy=True, **options)
    assert (fun.points[:, 0] % 1 == 0).all()
    assert fun.points[:, :2].sum(axis=1).max() <= 1
    assert (sphere(result.x), result.maxcv) == (pytest.approx(1, abs=0.2), 0)


def test_a_lucky_value_does_not_reach_the_target():
    options = {"config": "de", "budget": 2000, "noisy": True, "seed": 1}
    missed = minimize(with_noise(), SQUARE, target=-1, **options)
    assert (missed.trace[-1, 1] < -1, missed.success, missed.nfev) == (True, False, 2000)
    reached = minimize(with_noise(), SQUARE, target=3, **options)
    assert (reached.stopped_by, sphere(reached.x) < 3, reached.nfev < 2000) == (
        "target",
        True,
        True,
    )


@pytest.mark.parametrize("config", [None, "de"])
def test_ask_and_tell_give_the_run_of_minimize(config):
    options = {"config": config, "budget": 300, "noisy": True, "seed": 1}
    optimizer, fun = Optimizer(SQUARE, **options), with_noise()
    while not optimizer.finished:
        optimizer.tell([fun(x) for x in optimizer.ask()])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    twin = minimize(with_noise(), SQUARE, **options)
    assert_same_run(optimizer.result(), twin)
    assert optimizer.result().fun_error == twin.fun_error


@pytest.mark.parametrize("options", [{"cache": True}, {"polish": True}])
def test_what_trusts_one_value_is_refused(options):
    with pytest.raises(UsageError, match="noisy=True"):
        minimize(pytest.fail, SQUARE, noisy=True, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"target": -1},
        {"config": "de", "polish": True},
        {"config": "de"},
        {"config": "ipop-cma-es", "workers": map},
        {"constraints": LinearConstraint([1, 1], ub=1), "polish": False},
        {"constraints": LinearConstraint([1, 1], ub=1)},
    ],
)
def test_noise_that_was_not_declared_is_noticed(options):
    fun = Recorded(with_noise(seed=1))
    with pytest.warns(UserWarning, match="noisy=True") as caught:
        result = minimize(fun, SQUARE, budget=500, seed=1, **options)
    assert (len(caught), caught[0].filename) == (1, __file__)
    assert result.nfev == len(fun.seen) <= 500


@pytest.mark.parametrize("config", [None, "de"])
def test_an_optimizer_notices_it_too(config):
    optimizer = Optimizer(SQUARE, config=config, budget=300, seed=1)
    fun = Recorded(with_noise(seed=1))

    def finish():
        while not optimizer.finished:
            optimizer.tell([fun(x) for x in optimizer.ask(2)])
        return optimizer.result()

    with pytest.warns(UserWarning, match="noisy=True"):
        result = finish()
    assert (result.nfev, fun.seen[-1].tolist()) == (300, result.x.tolist())


def test_rounding_is_no_noise():
    assert minimize(
        with_noise(lambda x: sphere(x) + 1, size=1e-13), SQUARE, budget=500, seed=1
    ).success


def test_runs_of_a_noisy_objective_are_not_scored_by_luck():
    """Every point has the mean 1, so no run can have an error far from 1."""

    def runs(noisy):
        flat = Objective(with_noise(lambda x: 1), SQUARE, name="flat", optimum=0, noisy=noisy)
        problem = Suite("s", [flat]).problem()
        return [autode.run(problem, "de", budget=800, seed=seed) for seed in range(20)]

    fair = runs(True)
    assert np.mean([each.fun for each in fair]) == pytest.approx(1, abs=0.2)
    assert np.mean([each.aocc for each in fair]) == pytest.approx(0.2, abs=0.03)
    assert not any(each.success for each in fair)
    assert all(each.success for each in runs(False))


@pytest.mark.parametrize("optimum", [0, None])
def test_a_sweep_prefers_the_better_configuration_to_the_luckier(optimum, tmp_path):
    """Noise far from the optimum is so wild that a blind search sees the lowest values."""
    rng = np.random.default_rng(0)

    def fun(x):
        is_lucky = sphere(x) > 50 and rng.random() < 0.002
        return sphere(x) + 0.01 * rng.normal() + (sphere(x) > 50) * (2 - 1000 * is_lucky)

    options = {"budget": 1500, "repeats": 4, "out": tmp_path, "workers": 1, "tracking_uri": "off"}
    suite = Suite("s", [Objective(fun, [(-5, 5)] * 4, optimum=optimum, noisy=True)])
    swept = autode.sweep(suite=suite, grid={"population_size": [20, 750]}, **options)
    funs = swept.table.groupby("population_size").fun.mean()
    assert (swept.crashes, -0.05 < funs[20] < funs[750]) == (0, True)
