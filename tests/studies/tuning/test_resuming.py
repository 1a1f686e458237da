import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import LocalCluster

from autode import UsageError
from autode._execution.local import Runner
from tests.studies.tuning.support import BRIEF, QUIET, SMALL, flags, lines, small_tune

PLUGIN = """\
import numpy as np
from autode.plugins import sdis

@sdis("{name}", compiled=False)
def repair(g, rows, rng):
    {body}
"""
CLIP = "g.candidates[rows] = np.clip(g.candidates[rows], g.lower, g.upper)"


def write_plugin(name, body=CLIP):
    Path("plugins").mkdir(exist_ok=True)
    Path(f"plugins/{name}.py").write_text(PLUGIN.format(name=name, body=body))


def assert_same(folder, study):
    for name in ("trials.jsonl", "best.json", "summary.json"):
        assert (folder / name).read_text() == (study.study_dir / name).read_text()


def trials_among(instances, name, out):
    """The ablation also runs on training instances."""
    return sum(each <= 40 for each in instances) - len(lines(out / name, "ablation-path"))


@pytest.fixture
def tasks_run(monkeypatch):
    """The first instance of each task that this process runs."""
    instances, call = [], Runner.__call__

    def counted(runner, task):
        instances.append(task.runs[0].instance)
        return call(runner, task)

    monkeypatch.setattr(Runner, "__call__", counted)
    return instances


def test_a_killed_script_on_two_workers_resumes_to_the_same_study(study, tmp_path, tasks_run):
    """The script has no main guard, another hash seed, and a closed stdin."""
    options = SMALL | QUIET | {"workers": 2, "name": "small", "trials": 10**6}
    (tmp_path / "script.py").write_text(f"import autode\nautode.tune(**{options})\n")
    journal = tmp_path / "runs/small/trials.jsonl"
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"PYTHONHASHSEED": "12345"},
    ) as process:
        try:
            while not journal.exists() or journal.read_bytes().count(b"\n") < 130:
                assert process.poll() is None
                time.sleep(0.02)
            with pytest.raises(UsageError, match="in use by another process"):
                small_tune(tmp_path / "runs", name="small")
        finally:
            process.send_signal(signal.SIGKILL)
    kept = journal.read_bytes().splitlines(keepends=True)[:130]
    journal.write_bytes(b"".join(kept)[:-40])
    assert_same(small_tune(tmp_path / "runs", name="small").study_dir, study)
    assert trials_among(tasks_run, study.study_dir.name, tmp_path / "runs") == 150 - 129


def test_more_trials_extend_a_study_and_the_same_call_runs_nothing(study, tmp_path, tasks_run):
    first = small_tune(tmp_path, trials=70, budget="200n")
    assert small_tune(tmp_path).study_dir == first.study_dir
    assert_same(first.study_dir, study)
    assert trials_among(tasks_run, first.study_dir.name, tmp_path) == 150
    tasks_run.clear()
    assert small_tune(tmp_path, trials=5).trials == 150
    assert tasks_run == []


def test_a_cluster_gives_the_same_study(study, tmp_path):
    """It has more threads than the first trials in flight can keep busy."""
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with LocalCluster(n_workers=1, threads_per_worker=12, processes=False, **loopback) as cluster:
        assert_same(small_tune(tmp_path, scheduler=cluster).study_dir, study)


def test_time_ends_the_search(tmp_path):
    result = small_tune(tmp_path, trials=None, time=0.001, **BRIEF)
    assert result.summary["stop"] == "time"
    assert len(lines(result.study_dir)) == result.trials >= 1


def test_trials_that_smac_would_no_longer_ask_for_are_kept(study, tmp_path, caplog):
    folder = shutil.copytree(study.study_dir, tmp_path / "small")
    entries = lines(folder)
    entries[23], entries[24] = entries[24], entries[23]
    (folder / "trials.jsonl").write_text("".join(json.dumps(each) + "\n" for each in entries))
    assert small_tune(tmp_path, name="small", trials=190, **BRIEF).trials == 190
    assert "no longer asks" in caplog.text
    assert lines(folder)[:150] == entries
    assert len({json.dumps([each["config"], each["block"]]) for each in lines(folder)}) == 190


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"budget": 800}, "budget was 400 and is now 800"),
        ({"objective": "error"}, "objective was"),
        ({"functions": [1]}, "functions was"),
        ({"in_flight": 8}, "in_flight was 32"),
        ({"space": "classic"}, "space.hyperparameters"),
        ({"fix": {"CR": 0.5}}, "space.hyperparameters.CR"),
    ],
)
def test_other_settings_are_refused_by_name(study, change, named):
    with pytest.raises(UsageError, match=named):
        small_tune(study.study_dir.parent, name="small", **change)


def test_a_new_plugin_leaves_a_saved_study_alone_and_enters_the_next(study, cli, tmp_path):
    folder = shutil.copytree(study.study_dir, tmp_path / "runs/small")
    write_plugin("clipper")
    assert cli(*flags(name="small"), "--json").json["config"] == study.config
    assert lines(folder) == lines(study.study_dir)

    fresh = cli(*flags(name="fresh", trials=2, **BRIEF), "--json").json
    space = json.loads(Path(fresh["study_dir"], "study.json").read_text())["identity"]["space"]
    assert "clipper" in space["hyperparameters"]["sdis"]["choices"]
    write_plugin("clipper", CLIP + " + 0")
    refused = cli(*flags(name="fresh", trials=2))
    assert refused.code == 2
    assert "plugins.sdis:clipper was" in refused.err


def test_faulty_plugins_cost_their_own_trials_and_never_win(cli, caplog):
    write_plugin("raiser", "raise KeyError('oops')")
    write_plugin("nans", "g.candidates[rows] = np.nan")
    found = cli(*flags(trials=40, fix="sdis=raiser,nans,mirror", **BRIEF), "--json").json
    trials = lines(Path(found["study_dir"]))
    assert {each["config"]["sdis"] for each in trials if each["crash"]} == {"raiser", "nans"}
    assert {each["costs"][0] for each in trials if each["crash"]} == {1}
    assert found["config"]["sdis"] == "mirror"
    assert f"{found['crashes']['count']} of 40 trials crashed" in caplog.text
    assert "raiser.py" in caplog.text


def test_a_study_in_which_everything_crashes_stops_early(cli, tmp_path):
    write_plugin("raiser", "raise KeyError('oops')")
    outcome = cli(*flags(trials=5000, fix="sdis=raiser", name="doomed", functions=5, dim=20))
    assert outcome.code == 1
    assert "oops" in outcome.err
    assert len(lines(tmp_path / "runs/doomed")) < 100
    assert not (tmp_path / "runs/doomed/best.json").exists()


def test_a_broken_first_choice_does_not_take_every_starting_point(cli):
    write_plugin("a-raiser", "raise KeyError('oops')")
    options = flags(trials=6, fix="sdis=a-raiser,mirror", functions=5, dim=20, **BRIEF)
    assert cli(*options, "--json").json["config"]["sdis"] == "mirror"
