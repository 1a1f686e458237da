import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from scipy.optimize import Bounds

from autode import UsageError, minimize
from tests.minimize.helpers import SQUARE, assert_same_run, sphere

OPTIONS = {"budget": 120, "seed": 1}


def test_uneven_workers_give_the_serial_result_and_then_end(tmp_path):
    def slow(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(np.random.default_rng().uniform(0, 0.004))
        return float(((x - 1) ** 2).sum())

    result = minimize(slow, SQUARE, workers=2, **OPTIONS)
    assert_same_run(result, minimize(sphere, SQUARE, **OPTIONS))
    workers = [int(path.name) for path in tmp_path.iterdir()]
    assert workers
    for pid in workers:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_map_gives_the_serial_result(vectorized):
    def fun(x):
        return ((x - 1) ** 2).sum(axis=int(vectorized))

    with ThreadPoolExecutor(2) as pool:
        result = minimize(fun, SQUARE, workers=pool.map, vectorized=vectorized, **OPTIONS)
    assert_same_run(result, minimize(sphere, SQUARE, **OPTIONS))


def test_a_workers_exception_surfaces():
    class Diverged(Exception):
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")
            self.step = step

    def fun(x):
        raise Diverged(3, "too stiff")

    before = set(multiprocessing.active_children())
    with pytest.raises(Diverged, match=r"^step 3: too stiff$") as caught:
        minimize(fun, SQUARE, workers=2)
    assert caught.value.step == 3
    assert "in fun" in str(caught.value.__cause__)
    assert set(multiprocessing.active_children()) <= before


def test_a_function_of_a_module_that_workers_cannot_import(monkeypatch):
    monkeypatch.setitem(sys.modules, "nowhere", module := ModuleType("nowhere"))
    exec("def f(x):\n    return ((x - 1) ** 2).sum(axis=1)", vars(module))
    result = minimize(module.f, SQUARE, vectorized=True, workers=2, **OPTIONS)
    assert_same_run(result, minimize(sphere, SQUARE, **OPTIONS))


def test_what_cannot_travel_is_refused_at_once():
    with pytest.raises(UsageError, match="thread pool"):
        minimize(pytest.fail, SQUARE, args=(threading.Lock(),), workers=2)


def test_a_lambda_in_a_script_with_no_main_guard(tmp_path: Path):
    script = tmp_path / "script.py"
    script.write_text(
        "import autode\n"
        "print('started')\n"
        "fun = lambda x: ((x - 1) ** 2).sum()\n"
        f"print(autode.minimize(fun, {SQUARE}, workers=-1, **{OPTIONS}).fun)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["started", str(minimize(sphere, SQUARE, **OPTIONS).fun)]
    assert done.stderr == ""


NESTED = """
import multiprocessing, sys
import autode

class Part:
    def __init__(self, value):
        self.value = value

def square(part):
    return (part.value - 1) ** 2

def fun(x):
    with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
        return [sum(pool.map(square, map(Part, point))) for point in x]

def job(workers):
    return autode.minimize(fun, [(0, 3)], vectorized=True, budget=4, seed=1, workers=workers).fun

if __name__ == "__main__":
    with multiprocessing.get_context("fork").Pool(1) as daemons:
        print(*daemons.map(job, [2]), job(1))
"""


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_from_a_daemon_with_an_objective_that_starts_processes(tmp_path, start_method):
    (tmp_path / "script.py").write_text(NESTED)
    command = [sys.executable, tmp_path / "script.py", start_method]
    spread, serial = subprocess.check_output(command, text=True, timeout=300).split()
    assert spread == serial


def test_an_objective_that_ends_its_process_is_an_error():
    with pytest.raises(RuntimeError, match="exit code 7"):
        minimize(lambda x: os._exit(7), SQUARE, workers=2)


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ThreadPool])
def test_a_pools_size_is_the_batch_size(kind):
    options = {"constraints": Bounds(-9, 9), "budget": 100, "seed": 1}  # which runs a DE of 11
    with kind(16) as pool:
        assert minimize(sphere, SQUARE, workers=pool.map, **options).config["population_size"] == 16
        chosen = minimize(sphere, SQUARE, workers=pool.map, batch_size=20, **options)
    assert chosen.config["population_size"] == 20
