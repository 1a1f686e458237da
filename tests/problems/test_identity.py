"""A suite's key follows its code and data, and not what its objectives note as they run."""

import array
import ctypes
import itertools
import json
import os
import sqlite3
import subprocess
import sys
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, optimize, sparse, spatial, stats

import autode
from autode._problems.fingerprint import fingerprint
from autode.plugins import Objective, Suite

BOX = [(0, 1)] * 2
GRID = np.linspace(0, 1, 5)


def suite_of(fun, **options):
    return Suite("s", [Objective(fun, **{"bounds": BOX, "name": "f"} | options)])


def key(suite):
    return fingerprint(suite, suite.functions).key


def noise(x, *_):
    return np.random.default_rng().random()


class Tensor:
    """Like torch's: it refuses NumPy, and its pickled form holds an address."""

    __module__ = "numpy.foreign"

    def __init__(self, values):
        self.detach = lambda: np.array(values)
        self.address = id(self)

    def detach(self): ...

    def __array__(self):
        raise RuntimeError("requires grad")


@dataclass(slots=True)
class Slotted:
    level: float


class Model:
    def __init__(self, data):
        self.data, self.calls, self.best, self.log = data, 0, np.inf, []

    def refit(self, data):
        self.data = data

    def __call__(self, x):
        self.calls += 1
        self._note(value := float(x @ x))
        return value

    def _note(self, value):
        if value < self.best:
            self.best = value
            self.log.append(value)


def module_with(k):
    module = ModuleType("settings")
    module.level = k
    return module


HELD = {
    "array": lambda k: np.full(3, k),
    "masked": lambda k: np.ma.array([1.0, 1.0, 1.0], mask=np.arange(3) == k),
    "spline": lambda k: interpolate.CubicSpline(GRID, GRID**k),
    "b-spline": lambda k: interpolate.make_interp_spline(GRID, GRID**k),
    "tree": lambda k: spatial.cKDTree(np.full((4, 2), k)),
    "sparse": lambda k: sparse.csr_array(np.eye(3) * k),
    "rotation": lambda k: spatial.transform.Rotation.from_rotvec([k, 0, 0]),
    "distribution": lambda k: stats.norm(k),
    "polynomial": lambda k: np.polynomial.Polynomial([1, k]),
    "series index": lambda k: pd.Series([1.0, 2.0], index=[0, k]),
    "table": lambda k: pd.DataFrame({"a": [k, 2], "b": ["x", "y"]}),
    "tensor": lambda k: Tensor([k, 0]),
    "slots": Slotted,
    "decimal": Decimal,
    "array.array": lambda k: array.array("d", [k]),
    "set": lambda k: {"a", "b", k},
    "nested": lambda k: {"a": [(k, "text")]},
    "bound builtin": lambda k: np.full(2, k).dot,
    "problem": lambda k: autode.problem("bbob", function=k, dim=2),
}


@pytest.mark.parametrize("name", HELD)
def test_new_data_changes_the_key_even_of_a_noisy_objective(name):
    one, again, other = (key(suite_of(noise, args=(HELD[name](k),))) for k in (1, 1, 2))
    assert one == again != other


@pytest.mark.parametrize(
    "variant",
    [
        lambda k: {"bounds": [(0, k)]},
        lambda k: {"optimum": k},
        lambda k: {"integrality": [k == 1, False]},
        lambda k: {"bounds": [(1, 9)], "scale": ["log", "linear"][k - 1]},
        lambda k: {"constraints": optimize.LinearConstraint([[1, k]], ub=50)},
        lambda k: {"constraints": optimize.NonlinearConstraint(lambda x: x[0] * k, -1, 50)},
        lambda k: {"fun": eval(f"lambda x: {k} * (x[0] > 0.9999)")},
        lambda k: {"fun": eval("lambda x: K * (x[0] > 0.9999)", {"K": k})},
        lambda k: {"fun": eval("lambda x: m.level * (x[0] > 0.9999)", {"m": module_with(k)})},
        lambda k: {"fun": partial(noise, k)},
        lambda k: {"fun": Model(k)},
    ],
)
def test_a_change_that_no_probed_value_shows_changes_the_key(variant):
    one, again, other = (key(suite_of(**{"fun": noise} | variant(k))) for k in (1, 1, 2))
    assert one == again != other


def test_values_show_data_that_cannot_be_read():
    def in_database(k):
        base = sqlite3.connect(":memory:")
        base.execute("create table t as select ? as level", (k,))
        return lambda x: x[0] * base.execute("select level from t").fetchone()[0]

    def behind_pointer(k):
        pointer = ctypes.pointer(ctypes.c_double(k))
        return lambda x: x[0] * pointer[0]

    for make in (in_database, behind_pointer):
        one, again, other = (key(suite_of(make(k))) for k in (1, 1, 2))
        assert one == again != other


def test_a_file_that_a_noisy_objective_reads_counts_and_its_log_does_not(tmp_path):
    def fun(x):
        with (tmp_path / "log").open("a") as log:
            print(x, file=log)
        return np.loadtxt(tmp_path / "data.txt") + len((tmp_path / "log").read_text())

    keys = []
    for text in ("1", "1", "2"):
        (tmp_path / "data.txt").write_text(text)
        keys.append(key(suite_of(fun)))
    assert keys[0] == keys[1] != keys[2]


def test_what_neither_data_nor_values_show_is_named():
    for fun, unseen in ((noise, ["memoryview"]), (lambda x, _: x[0], [])):
        assert fingerprint(suite_of(fun, args=(memoryview(b"1"),)), ["f"]).unseen == unseen


def keepers(folder):
    """Objectives that note their calls."""
    count, best, notes, cache, ticks = (
        0,
        [np.inf],
        {"best": np.inf, "log": []},
        {},
        itertools.count(),
    )
    generator, table = np.random.default_rng(), None

    def rebinding(x):
        nonlocal count, table
        count += next(ticks)
        table = np.ones(2) if table is None else table
        return x @ table

    def rarely(x):
        if x @ x < best[0]:
            best[0] = notes["best"] = x @ x
            notes["log"].append(x)
        return x @ x

    def caching(x):
        alias = cache
        return alias.setdefault(x.tobytes(), x @ x)

    def by_argument(x, record):
        record[0] = min(record[0], x @ x)
        return x @ x

    def by_variables(x, record, place):
        value = min(record[place], x @ x)
        record[place] = value  # Python 3.13 loads `value` and `record` in one instruction
        return x @ x

    def by_attribute(x):
        by_attribute.calls = getattr(by_attribute, "calls", 0) + 1
        return x @ x + generator.normal()

    remembered = lru_cache(None)(lambda a, b: a * b)
    on_disk = joblib.Memory(folder, verbose=0).cache(np.linalg.norm)
    return [
        *map(suite_of, (rebinding, rarely, caching, by_attribute, Model(1))),
        suite_of(by_argument, args=([np.inf],)),
        suite_of(by_variables, args=([1e-3], 0)),
        suite_of(lambda x: remembered(*x)),
        suite_of(lambda x: on_disk(x)),
    ]


@pytest.mark.parametrize("number", range(9))
def test_counters_logs_and_caches_leave_the_key_alone(number, tmp_path):
    suite = keepers(tmp_path)[number]
    fresh = key(suite)
    autode.run(suite.problem(), {"population_size": 10}, budget=200)
    assert key(suite) == fresh


def test_a_variable_that_is_never_assigned():
    def make(weighted):
        if weighted:
            weights = np.ones(2)
        return lambda x: x @ weights if weighted else x @ x

    assert key(suite_of(make(False))) != key(suite_of(make(True)))


def every_key():
    keys = [key(suite_of(noise, args=(make(1),))) for make in HELD.values()]
    return keys + [key(suite) for suite in keepers(None)[:-1]]


def test_the_key_is_the_same_in_another_process():
    script = f"import json, {__name__} as tests; print(json.dumps(tests.every_key()))"
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    environment = {**os.environ, "PYTHONPATH": paths, "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    assert json.loads(printed) == every_key()


FRESH = np.random.default_rng


def cleans_a_copy(x, data):
    data = data.copy()
    data[np.isnan(data)] = 0
    return data.sum() * (x[0] > 0.9999)


def updates_a_copy(x, settings):
    settings = dict(settings)
    settings.update(k=x[0])
    return FRESH().random()


def cleans_in_place(x, data):
    data[data < 0] = 0
    return data.sum() + FRESH().random()


def loads_once(k):
    table = None

    def fun(x):
        nonlocal table
        table = np.load(os.environ["TABLE"]) if table is None else table
        return table.sum() + FRESH().random()

    np.save(os.environ["TABLE"], np.full(5, k))
    return suite_of(fun)


def from_environment(k, noise):
    os.environ["LEVEL"] = str(k)
    return suite_of(lambda x: float(os.environ["LEVEL"]) + noise())


def read_by_a_program(k):
    folder = Path(os.environ["TABLE"]).parent
    (folder / "input.txt").write_text(str(k))
    return suite_of(lambda x: os.access(folder / "input.txt", os.R_OK) + FRESH().random())


HIDDEN = {
    "copy": lambda k: suite_of(cleans_a_copy, args=(np.full(2, k),)),
    "dict": lambda k: suite_of(updates_a_copy, args=({"level": k},)),
    "in place": lambda k: suite_of(cleans_in_place, args=(np.full(5, k),)),
    "lazy": loads_once,
    "numpy's generator": lambda k: from_environment(k, lambda: np.random.normal()),
    "own generator": lambda k: from_environment(k, FRESH().normal),
    "fresh generator": lambda k: from_environment(k, lambda: FRESH().normal()),
    "file": read_by_a_program,
    "version": lambda k: suite_of(noise, version=k),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_new_data_shows_through_writes_and_noise(name, monkeypatch, tmp_path):
    monkeypatch.setenv("TABLE", str(tmp_path / "table.npy"))
    monkeypatch.setenv("LEVEL", "")
    one, again, other = (key(HIDDEN[name](k)) for k in (1, 1, 2))
    assert one == again != other


def test_probing_leaves_a_generator_as_its_calls_would():
    generator, twin = FRESH(1), FRESH(1)
    key(suite_of(lambda x: generator.random()))
    assert generator.random() == twin.random(8)[-1]


def test_written_data_that_noise_may_hide_is_named_unless_there_is_a_version():
    def found(**options):
        return fingerprint(suite_of(cleans_in_place, args=(np.ones(2),), **options), ["f"])

    assert (found().unseen, found().noisy) == (["data"], ["s f"])
    assert (found(version=1).unseen, found(noisy=True).noisy) == ([], [])
