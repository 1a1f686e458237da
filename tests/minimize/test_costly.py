"""Ctrl-C, the time limit and the cache."""

import signal
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds

from autode import minimize
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere

TEN = {"config": {"population_size": 10}, "seed": 1}


@pytest.fixture
def clock(monkeypatch):
    """Its `now` stands in for the time."""
    clock = SimpleNamespace(now=lambda: 0)
    for name, module in list(sys.modules.items()):
        if name.startswith("autode.") and "monotonic" in vars(module):
            monkeypatch.setattr(module, "monotonic", lambda: clock.now())
    return clock


@pytest.mark.parametrize("calls", [3, 10, 27])
@pytest.mark.parametrize(
    "options",
    [{}, {"cache": True}, {"workers": map}, {"constraints": Bounds(-4, 4)}, {"maxiter": 1}],
)
def test_ctrl_c_keeps_every_value(calls, options):
    def interrupted(x):
        if len(fun.seen) == calls + 1:
            signal.raise_signal(signal.SIGINT)
        return (x[0] - 1) ** 4 + x[1] ** 2

    fun = Recorded(interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fun, SQUARE, polish=True, **TEN, **options)
    result, done = caught.value.result, fun.seen[:calls]
    fun.seen = []
    assert result.x.tolist() == min(done, key=interrupted).tolist()
    assert (result.fun, result.nfev) == (interrupted(result.x), calls)
    assert (result.stopped_by, result.success) == ("interrupt", False)
    assert str(result.x.tolist()) in caught.value.__notes__[0]


def test_ctrl_c_outside_the_objective():
    def interrupt(intermediate_result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(sphere, SQUARE, callback=interrupt, **TEN)
    assert_same_run(caught.value.result, minimize(sphere, SQUARE, budget=20, **TEN))


@pytest.mark.parametrize("limit", [3, 45, 50])
@pytest.mark.parametrize("options", [{}, {"cache": True}, {"workers": map}, {"polish": True}])
def test_the_time_limit_holds_between_evaluations(limit, options, clock):
    fun = Recorded()
    clock.now = lambda: len(fun.seen)  # a second for each call
    result = minimize(fun, SQUARE, time_limit=limit, **TEN, **options)
    assert (result.stopped_by, result.success) == ("time_limit", True)
    assert result.nfev == len(fun.seen) == limit
    assert result.fun == min(map(sphere, fun.seen)) == result.trace[-1, 1]


def test_a_jitted_objective_is_timed_too_and_runs_compiled_if_it_is_quick(clock, monkeypatch):
    @numba.njit
    def counted(x, calls):
        calls[0] += 1
        return x[0] ** 2 + x[1] ** 2

    calls = np.zeros(1)
    clock.now = lambda: calls[0]
    assert minimize(counted, SQUARE, (calls,), time_limit=25, **TEN).nfev == 25

    clock.now, from_python, call = lambda: 0, [], type(counted).__call__
    monkeypatch.setattr(
        type(counted), "__call__", lambda f, *a: from_python.append(f) or call(f, *a)
    )
    timed = minimize(counted, SQUARE, (calls,), time_limit=25, budget=300, **TEN)
    assert from_python.count(counted) == 10  # the first generation
    assert_same_run(timed, minimize(counted, SQUARE, (calls,), budget=300, **TEN))


@pytest.mark.parametrize("options", [{}, {"tol": 0.01, "polish": True}, {"workers": map}])
def test_the_cache_evaluates_each_integer_point_once(options):
    fun = Recorded()
    result = minimize(fun, [(-2, 2)] * 2, integrality=True, cache=True, seed=1, **options)
    assert result.nfev == len(fun.seen) == len(np.unique(fun.points, axis=0)) <= 25
    assert (result.x.tolist(), result.success) == ([1, 1], True)
    assert (result.stopped_by == "exhausted") == (result.nfev == 25)


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_cache_changes_only_the_counts(vectorized):
    def fun(x):
        return np.where(x[..., 0] < -20, np.nan, (x**2).sum(axis=-1))

    recorded = Recorded(fun)
    options = {"integrality": True, "vectorized": vectorized, "budget": 600, "seed": 1}
    plain = minimize(recorded, [(-40, 40)] * 2, **options)
    cached = minimize(fun, [(-40, 40)] * 2, cache=True, **options)
    distinct = np.unique(np.vstack(recorded.seen), axis=0)
    assert (cached.nfev, cached.nan_count) == (len(distinct), np.isnan(fun(distinct)).sum())
    assert cached.nfev < plain.nfev
    cached.nfev = plain.nfev
    assert_same_run(cached, plain)
