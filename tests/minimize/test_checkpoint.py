"""A run that is cut off goes on from its checkpoint, and ends as an unbroken one."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from autode import UsageError, minimize
from tests.minimize.helpers import SQUARE, assert_same_run, sphere

DE = {"config": {"population_size": 10}, "budget": 150, "seed": 1}
CALLS = {"made": 0, "left": np.inf}


class Killed(BaseException):
    pass


def counted():
    if CALLS["left"] < 1:
        raise Killed
    CALLS["left"] -= 1
    CALLS["made"] += 1


def simulation(x, centre=1.0):
    counted()
    return ((x - centre) ** 4).sum(axis=-1)


def flaky(x):
    value = simulation(x)
    if x[0] < -2:
        raise ZeroDivisionError("no mesh")
    return value if x[1] < 4 else np.nan


def rough(x):
    """Noise that is decided by the number of calls, so that a broken run can match."""
    return simulation(x) + np.sin(CALLS["made"] ** 2)


def circle(x):
    counted()
    return x @ x


def run(calls=np.inf, fun=simulation, bounds=SQUARE, **options):
    CALLS["left"] = calls
    try:
        return minimize(fun, bounds, **DE | options)
    except Killed:
        return None


@pytest.fixture
def path(tmp_path):
    CALLS["made"] = 0
    return tmp_path / "runs" / "fit.jsonl"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"config": None},
        {"config": {"slices": ["de", "jde"]}},
        {"polish": True, "budget": 300},
        {"tol": 0.9, "config": None, "init": "sobol"},
        {"workers": map},
        {"integrality": True, "cache": True},
        {"scale": "log", "bounds": [(1e-3, 1e3)] * 2},
        {"constraints": NonlinearConstraint(circle, 1, 1), "budget": 40},
        {"constraints": NonlinearConstraint(circle, 0, 4), "constraint_budget": 100},
        {"fun": flaky, "on_error": "skip"},
        {"fun": rough, "noisy": True},
        {"callback": lambda intermediate_result: intermediate_result.nit == 5},
    ],
    ids=lambda options: "+".join(options),
)
def test_a_run_in_pieces_repeats_no_call_and_ends_alike(options, path):
    whole = run(**options)
    needed, CALLS["made"], pieces = CALLS["made"], 0, 1
    while (result := run(needed // 7 + 1, checkpoint=path, **options)) is None:
        pieces += 1
    assert (CALLS["made"], pieces > 3) == (needed, True)
    for again in (result, run(0, checkpoint=path, **options)):
        assert_same_run(again, whole)
        for name in ("message", "nan_count", "exception_count", "constr_nfev", "fun_error"):
            assert again.get(name) == whole.get(name)


def test_a_vectorized_run_keeps_its_whole_batches(path):
    assert run(5, checkpoint=path, vectorized=True) is None
    assert_same_run(run(10, checkpoint=path, vectorized=True), run())


def test_the_file_may_end_anywhere(path):
    whole = run(checkpoint=path)
    content = path.read_bytes()
    for end in (0, 9, 200, content.index(b"\n") + 1, len(content) // 2, len(content) - 1):
        path.write_bytes(content[:end])
        assert_same_run(run(checkpoint=path), whole)
        assert path.read_bytes().split() == content.split()


KILLED = """
import os, signal, sys, time
import autode

def fun(x, folder):
    with open(f"{folder}/calls", "a") as calls:
        print(*x, file=calls)
    if os.path.exists(f"{folder}/doomed") and len(open(f"{folder}/calls").readlines()) == 25:
        time.sleep(0.5)  # the other worker ends the batch
        os.kill(os.getppid(), signal.SIGKILL)
    return ((x - 1) ** 2).sum()

options = {"config": {"population_size": 10}, "budget": 50, "seed": 1, "workers": 2}
path = f"{sys.argv[1]}/checkpoint"
print(autode.minimize(fun, [(-5, 5)] * 2, args=(sys.argv[1],), checkpoint=path, **options).fun)
"""


def test_a_kill_in_the_middle_of_a_batch_on_workers(tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path]
    (tmp_path / "doomed").touch()
    assert subprocess.run(command).returncode == -9
    (tmp_path / "doomed").unlink()
    assert (
        float(subprocess.check_output(command))
        == minimize(sphere, SQUARE, **DE | {"budget": 50}).fun
    )
    assert 50 < len((tmp_path / "calls").read_text().splitlines()) <= 52


def test_what_the_call_leaves_open_is_taken_from_the_file(path):
    options = {"config": None, "seed": None, "checkpoint": path}
    run(60, **options)
    with ThreadPoolExecutor(8) as pool:
        result = run(workers=pool.map, **options)
    assert CALLS["made"] == 150
    assert_same_run(result, run(config=None, seed=result.seed))


def test_each_call_has_its_own_time_limit(path):
    counts = [run(checkpoint=path, time_limit=0).nfev for _ in range(13)]
    assert counts == list(range(1, 14))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bounds": [(-5, 5), (-5, 6)]}, "bounds"),
        ({"budget": 200}, "budget"),
        ({"seed": 2}, "seed"),
        ({"config": "jde"}, "config"),
        ({"config": None}, "config"),
        ({"x0": [0, 0]}, "x0"),
        ({"noisy": True}, "noisy"),
        ({"constraints": NonlinearConstraint(circle, 0, 4)}, "constraints"),
        ({"args": (1.001,)}, "another problem"),
        ({"fun": sphere}, "another problem"),
        ({"fun": lambda x: simulation(x) + max(x @ x - 9, 0)}, "another problem"),
    ],
)
def test_another_runs_file_is_refused_and_left_alone(change, cause, path):
    run(40, checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(UsageError, match=f"{cause}.*x0="):
        run(checkpoint=path, **change)
    assert path.read_bytes() == content


def test_a_file_without_evaluations_binds_no_run(path):
    assert run(0, checkpoint=path, budget=200) is None
    assert_same_run(run(checkpoint=path), run())


def test_a_data_file_is_part_of_the_problem(path, tmp_path):
    data = tmp_path / "centre.txt"
    options = {"fun": lambda x: simulation(x, float(data.read_text())), "checkpoint": path}
    data.write_text("1")
    run(40, **options)
    data.write_text("2")
    with pytest.raises(UsageError, match="another problem"):
        run(**options)


def test_mended_code_that_gives_the_same_values_goes_on_after_three_calls(path):
    run(40, checkpoint=path)
    result = run(fun=lambda x: simulation(x), checkpoint=path)
    assert CALLS["made"] == 153
    assert_same_run(result, run())


def test_changed_noisy_code_is_judged_against_its_noise(path):
    run(40, fun=rough, noisy=True, checkpoint=path)
    with pytest.raises(UsageError, match="another problem"):
        run(fun=lambda x: rough(x) + 20, noisy=True, checkpoint=path)
    assert run(fun=lambda x: rough(x), noisy=True, checkpoint=path).nfev == 150


def test_a_search_that_takes_another_way_keeps_the_best_on_record(path):
    run(100, checkpoint=path)
    header = path.read_text().splitlines()[0]
    others = [json.dumps({"value": k - 1, "x": [k / 100, 0]}) for k in range(100)]
    path.write_text("\n".join([header, *others]) + "\n")
    with pytest.warns(UserWarning, match="no longer proposes"):
        result = run(checkpoint=path)
    assert (result.x.tolist(), result.fun) == ([0, 0], -1)


def test_a_path_that_is_no_checkpoint(tmp_path):
    (data := tmp_path / "data.csv").write_text("1,2")
    (newer := tmp_path / "newer").write_text('{"autode":"checkpoint","format_version":99}\n')
    causes = {data: "not a checkpoint", tmp_path: "Cannot keep", True: "path", newer: "Upgrade"}
    for given, cause in causes.items():
        with pytest.raises(UsageError, match=cause):
            minimize(pytest.fail, SQUARE, checkpoint=given)
    assert data.read_text() == "1,2"
