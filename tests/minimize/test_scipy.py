"""What scipy's users pass."""

from collections import deque
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.optimize import differential_evolution, rosen

from autode import UsageError, minimize
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_a_generator_as_seed(make):
    shared = make(5)
    run = partial(minimize, sphere, SQUARE, budget=60, config="de")
    first = run(seed=shared)
    assert_same_run(first, run(rng=make(5)))
    assert run(seed=shared).fun != first.fun


@pytest.mark.parametrize(
    ("args", "received"), [((1, 2), (1, 2)), ([1, 2], (1, 2)), (3, (3,)), ("ab", ("ab",))]
)
def test_args_by_position(args, received):
    seen = []
    minimize(lambda x, *rest: seen.append(rest) or 0.0, SQUARE, args, budget=1)
    assert seen == [received]


@pytest.mark.parametrize("kind", [list, np.array, deque, pd.Series])
def test_a_collection_is_unpacked_unless_the_objective_can_only_take_it_whole(kind):
    for fun in (lambda x, a, b: a - b, lambda x, a, b=0: a - b, lambda x, *rest: rest[0] - rest[1]):
        assert minimize(fun, SQUARE, kind([5, 2]), budget=1).fun == 3
    assert minimize(lambda x, data: sum(data), SQUARE, kind([5, 2]), budget=1).fun == 7


@pytest.mark.parametrize("name", ["fun", "func"])
def test_everything_by_keyword(name):
    result = minimize(**{name: sphere}, bounds=SQUARE, budget=60, seed=1)
    assert_same_run(result, minimize(sphere, SQUARE, budget=60, seed=1))


@pytest.mark.parametrize(
    "options",
    [
        {"maxiter": 7, "popsize": 4},
        {"maxiter": 0, "popsize": 1},
        {"maxiter": 3, "popsize": 5, "init": "sobol"},
        {"maxiter": 3, "strategy": "rand2exp", "init": "halton"},
        {"maxiter": 3, "init": np.random.default_rng(0).uniform(-9, 9, (7, 3))},
    ],
)
def test_generations_and_evaluations_count_as_in_scipy(options):
    bounds = [*SQUARE, (1, 1)]
    theirs = differential_evolution(rosen, bounds, rng=1, tol=0, polish=False, **options)
    ours = minimize(rosen, bounds, rng=1, **options)
    assert (ours.nit, ours.nfev, ours.stopped_by) == (theirs.nit, theirs.nfev, "maxiter")
    assert ours.population.shape == theirs.population.shape


@pytest.mark.parametrize("config", [None, "lshade", {"restart": "growing", "restart_patience": 1}])
def test_maxiter_is_reached_whatever_the_population_does(config):
    assert minimize(sphere, SQUARE, config=config, maxiter=60, seed=1).nit == 60


FORMULAS = {
    "best1": (2, lambda best, own, a, b: best + 0.25 * (a - b)),
    "best2": (4, lambda best, own, a, b, c, d: best + 0.25 * (a + b - c - d)),
    "rand1": (3, lambda best, own, a, b, c: a + 0.25 * (b - c)),
    "rand2": (5, lambda best, own, a, b, c, d, e: a + 0.25 * (b + c - d - e)),
    "currenttobest1": (2, lambda best, own, a, b: own + 0.25 * (best - own + a - b)),
    "randtobest1": (3, lambda best, own, a, b, c: a + 0.25 * (best - a + b - c)),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("crossover", ["bin", "exp"])
def test_each_strategy_follows_scipys_formula(name, crossover):
    fun, first = Recorded(), np.random.default_rng(0).uniform(-1, 1, (6, 2))
    options = {"mutation": 0.25, "recombination": 1, "init": first, "maxiter": 1, "seed": 1}
    result = minimize(fun, [(-9, 30)] * 2, strategy=name + crossover, **options)
    assert result.config["crossover"] == crossover
    donors, formula = FORMULAS[name]
    best = min(first, key=sphere)
    for i, trial in enumerate(fun.points[6:]):
        chosen = permutations(np.delete(first, i, axis=0), donors)
        assert min(abs(formula(best, first[i], *each) - trial).max() for each in chosen) < 1e-12


def test_a_callable_strategy_works_in_the_users_coordinates():
    def halfway(candidate, population, rng=None):
        return (population[candidate] + population[0]) / 2

    fun = Recorded()
    minimize(fun, [(0, 100), (3, 3), (-1, 0)], strategy=halfway, popsize=4, maxiter=1, seed=1)
    first, trials = np.split(fun.points, 2)
    np.testing.assert_allclose(trials, (first + min(first, key=sphere)) / 2)
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(fun, SQUARE, strategy=lambda *_, rng: 1 / 0)
    assert caught.value.result.nfev == 30  # scipy's first population


def test_one_operator_option_brings_scipys_other_defaults():
    config = minimize(sphere, SQUARE, mutation=(0.9, 0.4), budget=1).config
    keys = ("mutation", "crossover", "adaptation", "F", "dither.spread", "CR", "population_size")
    assert [config[key] for key in keys] == ["best/1", "bin", "dither", 0.4, 0.5, 0.7, "15n"]


def test_init_is_clipped_and_x0_takes_its_first_row():
    fun, init = Recorded(), np.arange(12.0).reshape(6, 2)
    minimize(fun, SQUARE, init=init, x0=[-1, -2], maxiter=0)
    np.testing.assert_array_equal(fun.points, [[-1, -2], *np.minimum(init[1:], 5)])


@pytest.mark.parametrize("init", ["latinhypercube", "sobol"])
def test_stratified_inits_fill_every_stratum(init):
    fun = Recorded()
    minimize(fun, [(0, 16)] * 2, init=init, popsize=8, maxiter=0, seed=1)
    assert np.sort(fun.points.astype(int), axis=0).T.tolist() == [list(range(16))] * 2


@pytest.mark.parametrize(("tol", "atol"), [(0.01, None), (None, 1e-3)])
def test_tol_stops_at_the_first_converged_generation(tol, atol):
    converged = []

    def note(intermediate_result):
        values = intermediate_result.population_energies
        converged.append(values.std() <= (atol or 0) + (tol or 0) * abs(values.mean()))

    result = minimize(lambda x: sphere(x) + 1, SQUARE, tol=tol, atol=atol, callback=note, seed=1)
    assert converged == [False] * (result.nit - 1) + [True]
    assert (result.stopped_by, result.success) == ("tol", True)


def test_a_relative_tol_ends_a_run_whose_values_tend_to_zero():
    assert minimize(lambda x: x @ x, SQUARE, config="de", tol=0.01, seed=1).stopped_by == "tol"


@pytest.mark.parametrize(
    "penalty", [lambda d: 1e10, lambda d: 0.0, lambda d: 1e10 + d, lambda d: 1e6 * (1 + (d > 40))]
)
@pytest.mark.parametrize("strategy", [None, "best1bin"])
def test_a_plateau_is_not_convergence(penalty, strategy):
    def fun(x):
        return penalty(sphere(x)) if sphere(x) > 1 else sphere(x) - 2

    result = minimize(fun, [(-5, 5)] * 4, strategy=strategy, tol=0.01, seed=1)
    assert (result.stopped_by, result.fun) == ("tol", pytest.approx(-2, abs=0.05))


def test_a_plateau_that_is_never_left_is_no_success():
    result = minimize(lambda x: 1e10, SQUARE, tol=0.01, budget=3000, seed=1)
    assert (result.success, result.nfev, "plateau" in result.message) == (False, 3000, True)


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (lambda x: max(sphere(x), 0.5), {}),
        (lambda x: 1e9 + sphere(x), {}),
        (sphere, {"x0": [1, 1]}),
        (lambda x: abs(x[0] - 1) + abs(x[1]), {"integrality": True, "popsize": 100}),
    ],
)
def test_equal_values_at_an_optimum_are_convergence(fun, options):
    result = minimize(fun, SQUARE, tol=0.01, seed=1, **options)
    assert (result.stopped_by, result.success) == ("tol", True)


def test_maxiter_alone_does_no_worse_than_scipy():
    options = {"bounds": [(-3, 4)] * 4, "maxiter": 40, "polish": False, "vectorized": True}
    ours = [minimize(rosen, rng=k, **options).fun for k in range(15)]
    options |= {"tol": 0, "updating": "deferred"}
    theirs = [differential_evolution(rosen, rng=k, **options).fun for k in range(15)]
    assert np.median(ours) <= np.median(theirs)


@pytest.mark.parametrize(
    ("options", "size"),
    [({"popsize": 4}, 8), ({"popsize": 100}, 200), ({"tol": 1e-30}, 30), ({"init": "sobol"}, 16)],
)
def test_an_option_for_a_population_gets_de_with_one_size(options, size):
    result = minimize(sphere, SQUARE, budget=2000, seed=1, **options)
    assert result.config["algorithm"] == "de"
    assert set(result.history["population_size"]) == {size} == {len(result.population)}


@pytest.mark.parametrize(("config", "size"), [(None, 150), ("default", 150), ("de", 100)])
def test_what_is_left_of_a_population_is_made_up_with_samples(config, size):
    bounds, fun = [(-5, 5)] * 10, Recorded()
    remnant = minimize(sphere, bounds, config="lshade", budget=2000, seed=1).population
    result = minimize(fun, bounds, init=remnant, config=config, maxiter=0, seed=1)
    np.testing.assert_array_equal(fun.points[:4], remnant)
    assert len(np.unique(result.population, axis=0)) == size


def test_a_result_gives_a_warm_start():
    first = minimize(rosen, SQUARE, budget=200, seed=1)
    second = minimize(rosen, SQUARE, config=first.config, init=first.population, budget=400, seed=2)
    assert second.fun <= first.population_energies[0]


def test_an_unmet_tol_is_no_success():
    assert not minimize(rosen, SQUARE, tol=1e-9, maxiter=2, seed=1).success


def test_polish_improves_within_the_box_and_the_budget():
    bounds, options = [(0.3, 0.9), (-5, 5), (-5, 5)], {"integrality": [0, 0, 1], "seed": 1}
    fun = Recorded()
    rough = minimize(sphere, bounds, maxiter=2, **options)
    polished = minimize(fun, bounds, maxiter=2, polish=True, **options)
    np.testing.assert_allclose(polished.x, [0.9, 1, rough.x[2]], atol=1e-6)
    np.testing.assert_allclose(polished.jac[:2], [-0.2, 0], atol=1e-5)
    assert rough.nfev < polished.nfev == len(fun.points)
    assert fun.points[:, 0].max() <= 0.9
    assert minimize(rosen, SQUARE, budget=100, polish=True, seed=1).nfev == 100


def test_a_callable_polish():
    def jump(fun, x0, **options):
        return optimize.OptimizeResult(x=[1, 1], fun=fun([1, 1]))

    def solve(fun, x0, **options):
        return optimize.OptimizeResult(x=np.ones(2), fun=0, jac=np.zeros(2), success=True)

    def boast(fun, x0, **options):
        return optimize.OptimizeResult(x=[9, 9], fun=-1, success=True)

    options = {"maxiter": 1, "seed": 1}
    assert minimize(sphere, SQUARE, polish=jump, **options).fun == 0
    solved = minimize(sphere, SQUARE, polish=solve, **options)
    assert (solved.fun, solved.jac.tolist()) == (0, [0, 0])
    rough = minimize(sphere, SQUARE, **options)
    assert minimize(sphere, SQUARE, polish=boast, **options).fun == rough.fun


def test_disp_prints_each_generation(capsys):
    result = minimize(sphere, SQUARE, maxiter=3, disp=True, seed=1)
    assert capsys.readouterr().out.splitlines()[2:] == [f"autode step 3: f(x)= {result.fun}"]


def test_immediate_updating_is_not_ignored_silently():
    with pytest.warns(UserWarning, match="deferred"):
        minimize(sphere, SQUARE, updating="immediate", budget=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [SQUARE, optimize.Bounds(-5, 5)])
def test_as_a_method_of_scipys_minimize(bounds):
    fun, seen = Recorded(lambda x, centre: sphere(x - centre)), []
    result = optimize.minimize(
        fun,
        [0.1, 99],
        args=2,
        method=minimize,
        bounds=bounds,
        tol=1e-8,
        callback=lambda x: seen.append(x) or 1,
        options={"seed": 1, "config": "de"},
    )
    assert fun.points[0].tolist() == [0.1, 5]
    np.testing.assert_allclose(result.x, 3)
    assert (result.success, result.stopped_by, len(seen)) == (True, "tol", result.nit)


def test_as_a_method_it_needs_bounds_and_warns_of_a_gradient():
    with pytest.raises(UsageError, match="bounds must be"):
        optimize.minimize(sphere, [0, 0], method=minimize)
    options = {"method": minimize, "bounds": SQUARE, "options": {"budget": 5}}
    with pytest.warns(RuntimeWarning, match="jac"):
        result = optimize.minimize(lambda x: (sphere(x), 2 * x), [1, 1], jac=True, **options)
    assert result.fun == 0
