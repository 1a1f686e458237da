"""Bounds, fixed and integer variables, and starting points."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import Bounds

from autode import UsageError, minimize
from autode._plugins.registry import current
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere

SDIS = [operator.name for operator in current().all("sdis")]


@pytest.mark.parametrize("sdis", SDIS)
def test_no_point_leaves_the_box_and_a_fixed_value_is_unchanged(sdis):
    fun = Recorded(lambda x: -x[1])
    config = {"sdis": sdis, "F": 0.9}
    result = minimize(fun, [(0.1, 0.1), (0.3, 0.9), (7, 7)], config=config, budget=600, seed=1)
    assert 0.3 + (0.9 - 0.3) > 0.9  # so plain rescaling would overshoot
    assert (fun.points[:, [0, 2]] == [0.1, 7]).all()
    assert ((fun.points[:, 1] >= 0.3) & (fun.points[:, 1] <= 0.9)).all()
    assert result.nfev == len(fun.points)
    assert result.fun == -fun.points[:, 1].max() == -result.x[1]


def test_both_ends_are_reached_exactly():
    lower = np.random.default_rng(0).uniform(-3, 3, (25, 2))
    for bounds in np.stack([lower, lower + np.array([0.7, 1e-3])], axis=2):
        result = minimize(lambda x: x[0] - 700 * x[1], bounds, config={"F": 1}, budget=600, seed=1)
        assert result.x.tolist() == [bounds[0, 0], bounds[1, 1]]


def test_a_fixed_variable_costs_nothing():
    free = minimize(sphere, SQUARE, budget="200n", seed=1)
    padded = minimize(lambda x: sphere(x[::2]), [(-5, 5), (3, 3), (-5, 5)], budget="200n", seed=1)
    assert (padded.fun, padded.nfev) == (free.fun, 400)


@pytest.mark.parametrize("options", [{}, {"x0": [1, 2], "maxiter": 9, "polish": True, "tol": 0.1}])
def test_a_box_of_one_point_costs_one_call(options):
    fun = Recorded()
    result = minimize(fun, [(1, 1), (2, 2)], **options)
    assert fun.points.tolist() == [[1, 2]]
    assert (result.x.tolist(), result.fun, result.nfev, result.success) == ([1, 2], 1, 1, True)
    assert "fix every variable" in result.message


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ([(0, 1), (0, np.inf)], "variable 1.*not finite"),
        ([(None, 1)], "variable 0.*not finite"),
        ([(np.nan, 1)], "variable 0.*not finite"),
        (Bounds(), "variable 0.*not finite"),
        ([(2, 1)], "variable 0.*lower above the upper"),
        ([(-1e308, 1e308)], "variable 0.*overflows"),
        ([], "pair for each variable"),
        (None, "pair for each variable"),
        ((0, 1), "pair for each variable"),
        ([(0, 1), (0, 1, 2)], "pair for each variable"),
        (np.zeros((100_001, 2)), "limit is 100000"),
    ],
)
def test_unusable_bounds_are_refused_before_any_call(bounds, cause):
    with pytest.raises(UsageError, match=cause):
        minimize(pytest.fail, bounds)


@pytest.mark.parametrize(
    "make", [lambda: Bounds([-5, -5], 5), lambda: np.array(SQUARE), lambda: iter(SQUARE)]
)
def test_forms_of_bounds(make):
    options = {"budget": 100, "seed": 1}
    assert_same_run(minimize(sphere, make(), **options), minimize(sphere, SQUARE, **options))


def test_the_units_of_the_box_do_not_matter():
    unit = np.array([2.0**-600, 2.0**900])
    plain, scaled = Recorded(), Recorded(lambda x: sphere(x / unit))
    minimize(plain, [(-3, 7)] * 2, budget=3000, seed=1)
    minimize(scaled, np.outer(unit, (-3, 7)), budget=3000, seed=1)
    np.testing.assert_array_equal(scaled.points / unit, plain.points)


def test_diversity_is_in_the_users_units():
    result = minimize(sphere, [(0, 1), (0, 1000)], config="de", budget=100, seed=1)
    assert result.history["diversity"][-1] == pytest.approx(result.population.std(axis=0).mean())


@pytest.mark.parametrize(("bounds", "values"), [((0, 3), [0, 1, 2, 3]), ((0.5, 2.5), [1, 2])])
def test_integers_take_every_value_equally_often(bounds, values):
    fun = Recorded(lambda x: -x[0])
    config = {"population_size": 4000}
    result = minimize(fun, [bounds, (0, 1)], integrality=[1, 0], config=config, budget=4000, seed=1)
    seen, counts = np.unique(fun.points[:, 0], return_counts=True)
    assert seen.tolist() == values
    assert stats.chisquare(counts).pvalue > 0.001
    assert result.x[0] == values[-1]
    assert len(np.unique(fun.points[:, 1])) == 4000


@pytest.mark.parametrize(
    ("bounds", "integrality", "cause"),
    [
        ([(0.2, 0.8)], True, "no integer"),
        ([(0, 1e18)], True, "too large"),
        (SQUARE, [1, 0, 1], "2 v"),
        (SQUARE, [0, 2], "True or False"),  # as if it listed the integer variables
    ],
)
def test_impossible_integers_are_refused(bounds, integrality, cause):
    with pytest.raises(UsageError, match=cause):
        minimize(pytest.fail, bounds, integrality=integrality)


@pytest.mark.parametrize("config", [None, "cde"])
def test_starts_are_evaluated_first_and_exactly(config):
    bounds = [(0, 0.9), (2, 2), (-1e-3, 7e5)]
    starts = np.random.default_rng(0).uniform(*np.transpose(bounds), (60, 3))
    starts[:6] = [[first, 2, 1e-30] for first in (0, 1e-300, 1e-20, 0.9, 0.9, 0.45)]
    fun = Recorded()
    minimize(fun, bounds, x0=starts, config=config, budget=200, seed=1)
    np.testing.assert_array_equal(fun.points[:60], starts)


def test_a_start_that_is_optimal_is_the_result():
    x0 = [0.1 + 0.2, 1e-17]
    result = minimize(lambda x: abs(x - x0).sum(), [(0, 0.7)] * 2, x0=x0, budget=300, seed=1)
    assert (result.x.tolist(), result.fun) == (x0, 0)


@pytest.mark.parametrize(
    ("x0", "cause"),
    [([0, 5.000001], "variable 1"), ([0], "shape"), ([0, np.nan], "NaN"), ("ab", "numbers")],
)
def test_a_bad_start_is_refused(x0, cause):
    with pytest.raises(UsageError, match=cause):
        minimize(pytest.fail, SQUARE, x0=x0)


@pytest.mark.parametrize("mutation", current().all("mutation"), ids=lambda operator: operator.name)
def test_each_mutation_runs_on_one_variable_with_its_least_population(mutation):
    least = mutation.least_population
    for crossover in current().all("crossover"):
        config = {"mutation": mutation.name, "crossover": crossover.name, "reduction": "linear"}
        fun = Recorded()
        result = minimize(
            fun, [(0, 3)], config=config | {"population_size": 12}, budget=150, seed=1
        )
        assert result.history["population_size"][-1] == max(least, 4)
        assert (abs(fun.points - 1.5) <= 1.5).all()
    with pytest.raises(UsageError, match="too small"):
        minimize(pytest.fail, [(0, 3)], config=config | {"population_size": least - 1})


def test_many_variables_do_not_use_eigenvectors_by_default():
    result = minimize(sphere, [(-5, 5)] * 6000, budget=10, seed=1)
    assert "eigenvector" not in result.config.values()
    assert result.nfev == 10
