import json
import os
import subprocess
import sys

import pytest

import autode


def test_run_prints_what_the_function_returns(cli):
    options = ["--config=jade", "--set=sdis=tor", "--function=10", "--budget=200n", "--json"]
    shown = cli("run", *options).json
    problem = autode.problem("bbob", function=10, instance=1, dim=5)
    result = autode.run(problem, {"preset": "jade", "sdis": "toroidal"}, budget=1000)
    assert (shown["error"], shown["pois"], shown["x"]) == (result.error, result.pois, [*result.x])
    assert shown["config"] == result.config


def test_run_takes_its_problems_from_a_best_json(cli, tmp_path):
    best = {"format_version": 1, "config": {"F": 0.7}, "suite": "bbob", "functions": [3, 4]}
    (tmp_path / "best.json").write_text(json.dumps(best | {"dim": 7, "budget": 90}))
    runs = cli("run", "--config", "best.json", "--json").json["runs"]
    assert [(r["function"], r["dim"], r["nfev"]) for r in runs] == [(3, 7, 90), (4, 7, 90)]
    assert "F=0.7" in cli("run", "--config", "best.json", "--suite", "f0", "--budget", 9).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --group 6", "1, 2, 3, 4, 5"),
        ("run --function 25", "'25'. Valid choices"),
        ("run --dim 0", "from 2 to"),
        ("run --set sdis=nope", "saturation"),
        ("run --set sdis", "KEY=VALUE"),
        ("run --set population_size=3", "at least 4"),
        ("run --seed -1", "0 or more"),
        ("run --plugin-dir nowhere", "nowhere"),
        ("operators mutations", "Did you mean 'mutation'"),
    ],
)
def test_a_mistake_exits_2_with_one_message(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert "Traceback" not in outcome.err


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"budgt": 100}, "Did you mean 'budget'"),
        ({"SDIS": "mirror"}, "into 'config'"),
        ({"format_version": "one"}, "not 'one'"),
    ],
)
def test_an_edit_to_a_best_json_is_never_ignored(cli, tmp_path, edit, message):
    best = {"format_version": 1, "config": {}, "note": "mine", "functions": [1], "budget": 50}
    (tmp_path / "best.json").write_text(json.dumps(best))
    assert cli("run", "--config", "best.json").code == 0
    (tmp_path / "best.json").write_text(json.dumps(best | edit))
    refused = cli("run", "--config", "best.json")
    assert refused.code == 2
    assert message in refused.err


def test_a_table_in_a_file_has_no_padding(cli):
    assert " \n" not in cli("operators", "sdis").out


def test_operators_lists_every_kind(cli):
    listing = cli("operators", "--json").json
    assert {"name": "cotn", "mode": "compiled"}.items() <= next(
        item for item in listing["sdis"] if item["name"] == "cotn"
    ).items()
    table = cli("operators").out
    assert all(item["name"] in table for items in listing.values() for item in items)


def test_help_loads_nothing_heavy():
    script = (
        "import atexit, runpy, sys; sys.argv[1:] = ['--help'];"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); "
        "runpy.run_module('autode', run_name='__main__')"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "tune" in done.stdout
    heavy = {"numba", "scipy", "smac", "mlflow", "pandas", "matplotlib", "dask", "distributed"}
    assert not heavy & set(done.stderr.split())


def test_a_typed_key_without_effect_is_pointed_out(cli, caplog):
    typed = ["--set", "algorithm=cga", "--set", "population_size=40", "--function", 1]
    assert cli("run", *typed, "--budget", 50).code == 0
    assert "population_size has no effect" in caplog.text


def test_it_says_what_to_do_if_numba_is_switched_off(tmp_path):
    command = [sys.executable, "-m", "autode", "run", "--function", "1"]
    switched_off = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=switched_off, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "compiled=False" in done.stderr) == (2, True)
