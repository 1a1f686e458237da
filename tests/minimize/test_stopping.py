"""Why a run ends, and what the result says."""

import subprocess
import sys

import numpy as np
import pytest

from autode import UsageError, minimize
from autode.plugins import solver
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere


@pytest.mark.parametrize("budget", [1, 7, 333])
def test_the_budget_is_spent_exactly(budget):
    fun = Recorded()
    result = minimize(fun, SQUARE, config="lshade", budget=budget, seed=1)
    assert result.nfev == len(fun.points) == budget
    assert (result.stopped_by, result.success) == ("budget", True)
    assert result.fun == sphere(result.x) == min(map(sphere, fun.points))
    assert result.history["best"][-1] == result.trace[-1, 1] == result.fun


def test_the_result_repeats_the_run():
    first = minimize(sphere, SQUARE, budget=300)
    assert first.config == minimize(sphere, SQUARE, config="default", budget=300).config
    again = minimize(sphere, SQUARE, config=first.config, budget=first.budget, seed=first.seed)
    assert_same_run(first, again)
    assert minimize(sphere, SQUARE, budget=1).seed != first.seed
    assert "stopped_by: budget" in repr(first)


def test_pois_is_the_share_of_trials_outside_the_box():
    fun = Recorded()
    result = minimize(fun, SQUARE, config={"sdis": "dismiss", "F": 1.5}, budget=500, seed=1)
    assert result.pois == (500 - len(fun.points)) / 500 > 0


def test_the_target_stops_after_the_generation_that_reaches_it():
    fun = Recorded()
    result = minimize(fun, SQUARE, config={"population_size": 10}, target=1e-3, seed=1)
    first_hit = np.argmax([sphere(x) <= 1e-3 for x in fun.points])
    assert result.nfev == first_hit // 10 * 10 + 10
    assert (result.stopped_by, result.success) == ("target", True)


def test_a_missed_target_is_no_success():
    result = minimize(sphere, SQUARE, target=-1, budget=100, seed=1)
    assert (result.stopped_by, result.success) == ("budget", False)
    assert "target was not reached" in result.message


def test_each_style_of_callback_sees_every_generation():
    results, pairs, points = [], [], []
    options = {"config": {"population_size": 10}, "budget": 60, "seed": 1}
    plain = minimize(sphere, SQUARE, **options)
    for callback in (
        lambda intermediate_result: results.append(intermediate_result),
        lambda x, convergence: pairs.append((x, convergence)),
        points.append,
        lambda x: x.fill(np.nan),
    ):
        assert_same_run(minimize(sphere, SQUARE, callback=callback, **options), plain)
    assert [(each.nit, each.nfev) for each in results] == [(k, 10 * k + 10) for k in range(1, 6)]
    for result, (x, convergence), point in zip(results, pairs, points, strict=True):
        values = [sphere(member) for member in result.population]
        assert sphere(x) == sphere(point) == result.fun == values[0]
        assert (result.message, result.success) == ("in progress", True)
        assert convergence == pytest.approx(0.01 * np.mean(values) / np.std(values))


def test_the_population_is_real_across_growing_restarts():
    def check(intermediate_result):
        values = [sphere(member) for member in intermediate_result.population]
        np.testing.assert_array_equal(values, intermediate_result.population_energies)

    config = {"population_size": 6, "restart": "growing", "restart_diversity": 0.01}
    assert minimize(sphere, SQUARE, config=config, budget=900, seed=1, callback=check).restarts > 1


@pytest.mark.parametrize("stop", [lambda x, c: True, lambda intermediate_result: next(iter(()))])
def test_a_callback_stops_the_run(stop):
    result = minimize(sphere, SQUARE, callback=stop, seed=1)
    assert (result.nit, result.stopped_by, result.success) == (1, "callback", False)


def test_the_progress_bar_goes_to_stderr_and_changes_nothing(capsys):
    shown = minimize(sphere, SQUARE, budget=300, seed=1, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "300/300" in err
    assert_same_run(shown, minimize(sphere, SQUARE, budget=300, seed=1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": 0}, "budget"),
        ({"seed": -1}, "seed"),
        ({"seed": 1, "rng": 1}, "give one"),
        ({"target": np.nan}, "target"),
        ({"time_limit": -1}, "time_limit"),
        ({"callback": 3}, "callback"),
        ({"callback": lambda: None}, "callback"),
        ({"workers": 0}, "workers"),
        ({"batch_size": 0}, "batch_size"),
        ({"on_error": "ignore"}, "raise, skip"),
        ({"evaluation_timeout": 0}, "evaluation_timeout"),
        ({"constraint_budget": 2.5}, "constraint_budget"),
        ({"constraint_budget": 3, "constraints": {"type": "eq", "fun": sum}}, "Raise it"),
        ({"config": "lshde"}, "lshade"),
        ({"vectorised": True}, "Did you mean 'vectorized'"),
        ({"strategy": "best3bin"}, "best1bin"),
        ({"init": "grid"}, "sobol"),
        ({"mutation": (0.1, 0.2, 0.3)}, "mutation"),
        ({"recombination": 2}, "recombination"),
        ({"popsize": 10, "config": "cde"}, "no population"),
    ],
)
def test_a_bad_option_is_refused_before_any_call(options, cause):
    with pytest.raises(UsageError, match=cause):
        minimize(pytest.fail, SQUARE, **options)


def test_it_loads_nothing_that_only_tuning_needs():
    script = (
        "import sys, autode; autode.minimize(sum, [(0, 1)], budget=50); "
        "print({'smac', 'mlflow', 'pandas', 'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("unit", [2.0**-700, 2.0**700])
def test_the_size_of_the_values_does_not_decide_convergence_or_polishing(unit):
    options = {"tol": 1e-3, "seed": 1}
    plain = minimize(lambda x: 2 + sphere(x), SQUARE, **options)
    scaled = minimize(lambda x: unit * (2 + sphere(x)), SQUARE, **options)
    assert (scaled.stopped_by, scaled.nfev) == ("tol", plain.nfev)
    polished = minimize(lambda x: unit * (2 + sphere(x)), SQUARE, polish=True, **options)
    np.testing.assert_allclose(polished.x, 1, atol=1e-4)


@pytest.mark.parametrize("bounds", [SQUARE, [*SQUARE, (1, 1)]])
def test_polishing_gains_on_rounded_values(bounds):
    result = minimize(lambda x: np.float32(9 + sphere(x)), bounds, maxiter=1, polish=True, seed=1)
    np.testing.assert_allclose(result.x, 1, atol=1e-2)


@solver("shrinking")
def shrinking(fun, lower, upper, budget, rng):
    centre, least = np.zeros(len(lower)), np.inf
    for step in range(budget):
        trial = centre + rng.normal(size=len(lower)) * 0.99**step
        if (value := fun(trial)) < least:
            centre, least = trial, value


@pytest.mark.parametrize("config", [{"slices": ["de", "jde"]}, {"algorithm": "shrinking"}])
def test_scipys_options_with_a_schedule_or_a_solver(config, registry, tmp_path):
    registry.register(shrinking)
    fun, seen = Recorded(lambda x: 1 + sphere(x)), []
    options = {"config": config, "tol": 1e-6, "init": [[3, 3], [2, 2]], "seed": 1}
    options |= {"checkpoint": tmp_path / "checkpoint"}
    result = minimize(
        fun, SQUARE, callback=lambda x, convergence: seen.append(convergence), **options
    )
    assert (result.stopped_by, fun.points[:2].tolist()) == ("tol", [[3, 3], [2, 2]])
    assert (result.fun, seen[0] < 1) == (pytest.approx(1, abs=1e-4), True)
    assert_same_run(minimize(fun, SQUARE, **options), result)
    assert len(fun.seen) == result.nfev


def test_popsize_reaches_each_slice_of_a_schedule():
    result = minimize(sphere, SQUARE, config={"slices": ["de", "jde"]}, popsize=4, maxiter=5)
    assert [result.config[f"slice{k}.population_size"] for k in (1, 2)] == [8, 8]
