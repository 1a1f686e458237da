"""Studies on a user's suite resume while it is the same, also those of release 1.0.0."""

import json
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

import autode
from autode._plugins.registry import Registry
from autode._studies.suite_key import SuiteKey
from autode.plugins import Objective, Suite

QUIET = {"workers": 1, "progress": False, "tracking_uri": "off"}
GRID = np.linspace(0, 1, 5)


def key_of(suite):
    registry = Registry()
    registry.register(suite)
    return SuiteKey.of(registry, suite.name)


def spline_suite(power):
    def height(x, curve):
        return curve(x).sum()

    return Suite("s", [Objective(height, [(0, 1)] * 2, args=(CubicSpline(GRID, GRID**power),))])


def test_release_1_0_0s_key_can_still_be_computed():
    objective = Objective(partial(np.linalg.norm, ord=1), [(-1, 2)] * 2, name="f", optimum=0)
    # As it printed with Python 3.11 and NumPy 2.4, and with Python 3.13 and NumPy 2.5.
    printed = "0524df2fd441a891", "da98bf670351a577"
    assert key_of(Suite("mine", [objective])).earlier[-1] in printed


def test_a_sweep_of_format_1_keeps_its_runs_until_the_data_change(tmp_path, monkeypatch, caplog):
    def runs(power):
        options = {"budget": 30, "repeats": 2, "analyses": "none", "name": "a", "out": tmp_path}
        autode.sweep(suite=spline_suite(power), **options, **QUIET)
        return len((tmp_path / "a/runs.jsonl").read_text().splitlines())

    assert key_of(spline_suite(2)).earlier[-1] == key_of(spline_suite(3)).earlier[-1]
    with monkeypatch.context() as as_then:
        as_then.setattr(SuiteKey, "as_known_in", lambda key, folder: key.earlier[-1])
        as_then.setattr(SuiteKey, "adopt", lambda key, folder: None)
        assert runs(2) == 2
    manifest = tmp_path / "a/study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 1}))
    assert [runs(power) for power in (2, 3, 2)] == [2, 4, 4]
    assert caplog.text.count("An earlier release stored") == 1


def test_a_plugin_file_is_probed_in_another_process_with_the_data_that_it_reads(tmp_path):
    (tmp_path / "fit.py").write_text(
        "import os, pathlib, numpy\nfrom autode.plugins import Objective, Suite\n"
        "DATA = numpy.loadtxt(pathlib.Path(__file__).with_name('data.txt'))\n"
        "def misfit(x):\n    return abs(x - DATA).sum() if DATA[0] else os._exit(1)\n"
        "suite = Suite('fit', [Objective(misfit, [(0, 1)] * 2)])\n"
    )

    def key(data):
        (tmp_path / "data.txt").write_text(data)
        registry = Registry()
        registry.load(tmp_path)
        return SuiteKey.of(registry, "fit").current

    assert key("1 2") == key("1  2") != key("0 2")
