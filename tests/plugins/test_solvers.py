"""Optimisers that own their loop."""

import gc
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import psutil
import pytest

import autode
from autode import testing
from autode.plugins import Choice, Integer, Part, Real, register, solver

EXAMPLES = Path(__file__).parents[2] / "examples" / "solvers"
SPHERE = autode.problem("bbob", function=1, dim=2)
BOX = [(-5, 5)] * 2

pytestmark = pytest.mark.usefixtures("registry")


def config_of(function, **options):
    register(solver("mine", **options)(function))
    return {"algorithm": "mine"}


def climb(fun, lower, upper, budget, rng):
    x, value = fun.x0, fun(fun.x0)
    for _ in range(24):
        trial = x + rng.normal(size=len(x))
        if (found := fun(trial)) < value:
            x, value = trial, found


def test_the_engine_repairs_counts_and_measures():
    told, threads = [], threading.active_count()

    def solve(fun, lower, upper, budget, rng, size, mode, step):
        told.append((budget, size, type(size), mode, step, threading.active_count()))
        told.extend([fun([1, 2]), fun(np.array([7.0, 2])), fun((np.nan, 0)), fun([0, 0])])

    params = {"size": Integer(1, 9, default=3), "mode": Choice(["ab", "ba"])}
    config = config_of(solve, params=params | {"step": Real(0, 1, default=0.5)})
    result = autode.run(SPHERE, config | {"sdis": "mirror", "mine.mode": "ba"}, budget=8)
    assert told[0] == (8, 3, int, "ba", 0.5, threads)
    assert told[1:3] == [SPHERE([1, 2]), SPHERE([3, 2])]
    assert told[5][0] == 4  # it returned early, and is given the rest
    assert (result.nfev, result.pois, result.restarts) == (8, 0.5, 1)
    assert result.fun <= min(told[1:5])


def test_a_rejected_point_is_infinitely_bad_and_resampling_gives_up():
    values = []

    def solve(fun, lower, upper, budget, rng):
        values.append(fun(upper + 1))

    config = config_of(solve, defaults={"sdis": "death-penalty"})
    assert autode.run(SPHERE, config, budget=3).nfev == 0
    assert values == [np.inf] * 2
    assert autode.run(SPHERE, config | {"sdis": "resampling"}, budget=3).pois == 1


def test_a_solver_is_stopped_so_that_it_can_clean_up():
    ends = []

    def solve(fun, lower, upper, budget, rng):
        try:
            while True:
                fun(lower)
        except Exception:
            ends.append("caught")
        finally:
            ends.append("cleaned")

    config = config_of(solve)
    assert autode.run(SPHERE, config, budget=50).nfev == 50
    assert ends == ["cleaned"]
    optimizer = autode.Optimizer(BOX, config=config, budget=50)
    optimizer.ask()
    del optimizer
    gc.collect()
    assert ends == ["cleaned"] * 2


def test_swallowing_the_signal_to_stop_changes_nothing():
    def solve(fun, lower, upper, budget, rng):
        while True:
            try:  # noqa: SIM105
                fun(rng.uniform(lower, upper))
            except BaseException:
                pass

    assert autode.run(SPHERE, config_of(solve), budget=50).nfev == 50


def test_a_solver_that_finds_the_rest_too_small_still_spends_it():
    def solve(fun, lower, upper, budget, rng):
        for _ in range(budget // 10 * 10):
            fun(rng.uniform(lower, upper))

    assert autode.run(SPHERE, config_of(solve), budget=25).nfev == 25


def in_a_thread(fun, lower):
    with ThreadPoolExecutor() as pool:
        pool.submit(fun, lower).result()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda fun, x: None, "returned without calling fun"),
        (lambda fun, x: fun(x) / 0, r"test_solvers.py:\d+: ZeroDivisionError"),
        (lambda fun, x: fun([x, x, x]), r"one point of 2 numbers, not shape \(3, 2\)"),
        (lambda fun, x: fun(x[:, None]), r"one point of 2 numbers, not shape \(2, 1\)"),
        (lambda fun, x: fun(1.0), "one point of 2 numbers"),
        (lambda fun, x: sys.exit(3), r"sys.exit\(3\)"),
        (in_a_thread, "from another thread"),
    ],
)
def test_a_fault_names_the_solver(act, message):
    config = config_of(lambda fun, lower, upper, budget, rng: act(fun, lower))
    with pytest.raises(autode.OperatorError, match=f"The solver 'mine'.*{message}"):
        autode.run(SPHERE, config, budget=10)


def test_a_wrong_declaration_is_refused():
    with pytest.raises(autode.UsageError, match=r"must take \(fun, lower, upper, budget, rng\)"):
        solver("mine")(lambda g, rows, rng: None)
    with pytest.raises(autode.UsageError, match="cannot call a Part"):
        solver("mine", params={"inner": Part("sdis", "mirror")})


def test_ask_and_tell_survives_pickles_and_threads():
    options = {"config": config_of(climb), "budget": 60, "seed": 1, "x0": [1, 1]}
    seen, asked = [], []
    autode.minimize(lambda x: seen.append(x.copy()) or SPHERE(x), BOX, polish=False, **options)
    optimizer = autode.Optimizer(BOX, **options)
    with ThreadPoolExecutor(1) as pool:
        while not optimizer.finished:
            points = pool.submit(optimizer.ask).result() if len(asked) % 5 else optimizer.ask()
            asked.extend(points)
            if len(asked) % 7 == 0:
                optimizer = pickle.loads(pickle.dumps(optimizer))
            optimizer.tell(SPHERE(points))
    assert np.array_equal(asked, seen)
    assert np.allclose(asked[:2], 1)  # x0, which the solver then starts from


def test_a_time_limit_leaves_the_run_on_a_jitted_objective_as_it_is(caplog):
    fun, options = numba.njit(lambda x: x[0] ** 2), {"config": config_of(climb), "seed": 1}
    untimed = autode.minimize(fun, BOX, budget=60, **options)
    timed = autode.minimize(fun, BOX, budget=60, time_limit=1000, **options)
    assert np.array_equal(timed.trace, untimed.trace)
    assert not caplog.messages


def test_a_solver_is_a_slice_or_a_stage():
    config = config_of(climb)
    slices = [
        {"evaluations": 100},
        config | {"begin": "best", "evaluations": 90, "starts": 2},
        "pso",
    ]
    first, second, _ = autode.run(SPHERE, {"slices": slices}, budget=300).slices
    assert (second.restarts, second.spent) == (2, 1 + 2 * 25 + 1)
    assert second.best <= first.best
    staged = {"algorithm": "stages", "stages.stage1": "mine", "stages.share1": 1}
    assert autode.run(SPHERE, staged, budget=300).history["algorithm: mine"][-1] == 26


def test_check_finds_a_solver_that_ignores_its_generator():
    unseeded = solver("mine")(
        lambda fun, lower, upper, budget, rng: fun(np.random.default_rng().uniform(lower, upper))
    )
    with pytest.raises(autode.OperatorError, match="seed the library"):
        testing.check(unseeded)


@pytest.mark.parametrize(
    ("file", "name"),
    [("with_pycma", "pycma"), ("with_scipy", "dual-annealing"), ("with_a_program", "compass")],
)
def test_the_examples_solve_the_sphere(file, name):
    autode.plugins.load(EXAMPLES / f"{file}.py")
    children = psutil.Process().children()
    first, again = (autode.run(SPHERE, {"algorithm": name}, budget=600) for _ in range(2))
    assert first.success
    assert np.array_equal(first.trace, again.trace)
    assert psutil.Process().children() == children
