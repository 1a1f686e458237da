"""numba objectives, and problems from autode, ioh and cocoex."""

import gc
import json
import weakref

import cocoex
import ioh
import numba
import numpy as np
import pytest

import autode
from autode import UsageError, minimize
from tests.minimize.helpers import SQUARE, assert_same_run

LSHADE = {"config": "lshade", "budget": 400, "seed": 1}
MIXED = {"bounds": [(0.3, 0.9), (2, 2), (-4, 4)], "integrality": [0, 0, 1], "x0": [0.7, 2, 1]}


@numba.njit
def distance(x, centre, power):
    total = 0.0
    for j in range(len(x)):
        total += abs(x[j] - centre[j]) / power
        x[j] = np.nan
    return total


@numba.njit
def first_column(points):
    if points[0, 0] > 100:
        raise KeyError("mine")
    return points[:, 0] if points[0, 0] < 50 else points[1:, 0]


@pytest.fixture
def no_python_calls(monkeypatch):
    def forbid():
        call = type(distance).__call__

        def guarded(fun, *args):
            return pytest.fail("in Python") if fun in (distance, first_column) else call(fun, *args)

        monkeypatch.setattr(type(distance), "__call__", guarded)

    return forbid


def test_a_jitted_objective_runs_compiled_with_each_calls_own_args(no_python_calls):
    cases = [{"args": (np.full(3, centre), 2), **LSHADE} for centre in (0.5, -2.0)]
    expected = [minimize(distance.py_func, **MIXED, **case) for case in cases]
    no_python_calls()
    for case, twin in zip(cases, expected, strict=True):
        assert_same_run(minimize(distance, **MIXED, **case), twin)


def test_args_are_not_kept_after_the_run():
    centre = np.zeros(3)
    watcher = weakref.ref(centre)
    minimize(distance, **MIXED, args=(centre, 2), budget=20)
    del centre
    gc.collect()
    assert watcher() is None


def test_a_jitted_vectorized_objective(no_python_calls):
    options = {"vectorized": True, "config": {"sdis": "dismiss"}, "target": -4.9, "seed": 1}
    twin = minimize(first_column.py_func, SQUARE, **options)
    no_python_calls()
    assert_same_run(minimize(first_column, SQUARE, **options), twin)
    with pytest.raises(UsageError, match="one value for each point"):
        minimize(first_column, [(60, 70)], vectorized=True)
    with pytest.raises(KeyError, match="mine"):
        minimize(first_column, [(200, 300)], vectorized=True)


def test_a_jitted_function_of_columns_is_refused_even_in_a_square_batch():
    options = {"vectorized": True, "config": {"population_size": 5}}
    with pytest.raises(UsageError, match="a point in each row"):
        minimize(numba.njit(lambda x: x[0]), [(0, 1)] * 5, **options)


def test_a_jitted_objective_keeps_its_own_errors(no_python_calls):
    no_python_calls()
    with pytest.raises(ZeroDivisionError):
        minimize(distance, **MIXED, args=(np.zeros(3), 0))


def test_a_recompiled_objective_is_not_stale():
    namespace = {"LEVEL": 1.0}
    fun = numba.njit(eval("lambda x: LEVEL", namespace))
    assert minimize(fun, SQUARE, budget=5).fun == 1
    namespace["LEVEL"] = 2.0
    fun.recompile()
    assert minimize(fun, SQUARE, budget=5).fun == 2


def test_what_cannot_run_compiled_runs_in_python():
    result = minimize(numba.njit(lambda x: x[:1]), SQUARE, config="de", budget=500, seed=1)
    assert result.fun == -5


@pytest.mark.parametrize("suite", ["bbob", "f0"])
def test_our_problem_runs_as_run_does(suite):
    problem = autode.problem(suite, function=None if suite == "f0" else 1, dim=3)
    expected = autode.run(problem, "lshade", budget=5000, seed=4)
    for bounds in (None, problem.bounds):
        result = minimize(problem, bounds, config="lshade", budget=5000, seed=4)
        assert (result.fun, result.nfev, result.aocc) == (
            expected.fun,
            expected.nfev,
            expected.aocc,
        )
        assert result.stopped_by == ("budget" if suite == "f0" else "target")
    assert minimize(problem, config="lshade", budget=5000, target=-np.inf).nfev == 5000


def test_our_problem_in_another_box():
    problem = autode.problem("bbob", function=1, dim=2)
    result = minimize(problem, [(6, 7)] * 2, config="de", budget=600, seed=1)
    assert (result.x.tolist(), result.fun) == ([6, 6], problem([6, 6]))
    with pytest.raises(UsageError, match="has 2 variables"):
        minimize(problem, [(6, 7)])


def test_an_ioh_problem_counts_and_logs_every_evaluation(tmp_path):
    problem = ioh.get_problem(1, 1, 3)
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="log")
    problem.attach_logger(logger)
    result = minimize(problem, seed=1)
    assert (result.nfev, result.fun) == (problem.state.evaluations, problem.state.current_best.y)
    assert (result.stopped_by, problem.state.final_target_found) == ("target", True)
    problem.reset()
    logger.close()
    (run,) = json.loads(next(tmp_path.glob("log/*.json")).read_text())["scenarios"][0]["runs"]
    assert run["evals"] == result.nfev
    with pytest.raises(UsageError, match="workers=1"):
        minimize(problem, workers=2)


@pytest.mark.parametrize(("name", "integers"), [("bbob", 0), ("bbob-mixint", 4)])
def test_a_cocoex_problem_counts_every_evaluation(name, integers):
    suite = cocoex.Suite(name, "instances: 1", "dimensions: 5 function_indices: 1")
    problem = suite[0]
    result = minimize(problem, seed=1)
    assert (result.nfev, result.fun) == (problem.evaluations, problem.best_observed_fvalue1)
    assert (result.stopped_by, bool(problem.final_target_hit)) == ("target", True)
    assert (result.x == result.x.round()).sum() == integers


@pytest.mark.parametrize("package", ["cocoex", "ioh"])
def test_a_problems_earlier_runs_do_not_count(package):
    suite = cocoex.Suite("bbob", "instances: 1", "dimensions: 2 function_indices: 1")
    problem = suite[0] if package == "cocoex" else ioh.get_problem(1, 1, 2)
    for seed in (1, 2):
        result = minimize(problem, seed=seed)
        assert (result.stopped_by, result.fun) == ("target", pytest.approx(79.48, abs=1e-8))
    short = minimize(problem, config="de", budget=40, seed=3)
    assert (short.stopped_by, short.nfev, short.fun) == ("budget", 40, problem(short.x))
