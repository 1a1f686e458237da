"""A study in MLflow from its start to its end, however that comes."""

import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import autode
from autode._record import StudyFolder
from autode._record.folder import running
from tests.studies.tuning.support import lines
from tests.views.mlflow.support import NOTE, client_of, publish_study, studies, study_in

TUNE = {"functions": [1], "dim": 2, "budget": 200, "workers": 1, "progress": False, "name": "t"}
TUNE |= {"space": "classic", "skip": "sdis,ablation"}

# With no main guard, and with a search that stands still after 40 trials until it is killed.
STALLING = """
import json, sys, threading, autode
from autode._record import Journal
append = Journal.append
def stalling(journal, entry):
    if journal.path.name == "trials.jsonl" and entry.number == 40:
        assert "mlflow" not in sys.modules
        threading.Event().wait()
    append(journal, entry)
Journal.append = stalling
autode.tune(**json.loads(sys.argv[1]))
"""


def eventually(condition):
    for _ in range(1200):
        with suppress(KeyError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise AssertionError("It never happened.")


def test_a_study_is_seen_running_then_killed_then_resumed_in_one_run(out, tmp_path):
    options = TUNE | {"out": str(out), "trials": 50, "mlflow_experiment": "autode"}
    with psutil.Popen([sys.executable, "-c", STALLING, json.dumps(options)]) as study:
        try:
            eventually(lambda: studies(out)["t"].data.metrics["progress/done"] == 40)
            live = studies(out)["t"]
            for process in study.children(recursive=True):  # as when the machine goes down
                process.kill()
        finally:
            study.kill()
    assert live.info.status == "RUNNING"
    assert live.data.tags["result"].startswith("running: 40 of 50 trials")
    assert {"incumbent/aocc", "incumbent/pois", "progress/pois"} <= live.data.metrics.keys()
    assert studies(out)["t"].info.status == "RUNNING"

    publish_study(out / "s")
    assert studies(out)["t"].info.status == "KILLED"

    result = autode.tune(**options)
    done = studies(out)["t"]
    assert (done.info.run_id, done.info.status) == (live.info.run_id, "FINISHED")
    assert done.data.params["sdis"] == result.config["sdis"]
    assert "repeat its command" not in done.data.tags[NOTE]
    curve = client_of(out).get_metric_history(done.info.run_id, "incumbent/cost")
    assert sorted([p.step, p.value] for p in curve) == result.summary["trajectory"]
    untracked = autode.tune(**options | {"out": tmp_path, "tracking_uri": "off"})
    assert lines(untracked.study_dir) == lines(result.study_dir)
    assert untracked.config == result.config


KILLED = """
import os, signal, sys
from autode._api.life_cycle import opened
from autode._studies.workplace import Workplace
with opened(Workplace(out=sys.argv[1]), sys.argv[2], "sweep", {}):
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_two_killed_studies_on_a_new_database_are_reported_by_their_publishers(tmp_path):
    for study in [subprocess.Popen([sys.executable, "-c", KILLED, tmp_path, n]) for n in "ab"]:
        study.wait()
    eventually(lambda: (tmp_path / "mlflow.db").exists())
    eventually(lambda: client_of(tmp_path).get_experiment_by_name("autode"))
    eventually(lambda: [run.info.status for run in studies(tmp_path).values()] == ["KILLED"] * 2)


@pytest.mark.parametrize(
    ("error", "state"), [(ValueError("no <b>luck"), "FAILED"), (KeyboardInterrupt(), "KILLED")]
)
def test_a_sweep_shows_its_progress_and_how_it_ended(out, error, state):
    path = study_in(out, "w", "sweep")
    tasks = (path / "runs.jsonl").read_text().splitlines(keepends=True)
    (path / "runs.jsonl").write_text("".join(tasks[:2]) + tasks[2][:50])
    with suppress(type(error)), running(StudyFolder.read(path)):
        (path / "plan.json").touch()
        publish_study(path)
        live = studies(out)["w"]
        raise error
    leader = max((json.loads(task)["records"][0] for task in tasks[:2]), key=lambda r: r["aocc"])
    assert live.info.status == "RUNNING"
    assert live.data.tags["result"].startswith(f"running: 2 of {len(tasks)} runs")
    assert [live.data.metrics[f"leader/{name}"] for name in ("aocc", "pois")] == [
        *(leader["aocc"], leader["pois"])
    ]
    publish_study(path)
    ended = studies(out)["w"]
    assert (ended.info.run_id, ended.info.status) == (live.info.run_id, state)
    assert ended.data.tags["answer"].startswith("failed" if state == "FAILED" else "interrupted")
    assert ("no &#60;b&#62;luck" in ended.data.tags[NOTE]) == (state == "FAILED")


def test_a_running_study_is_left_running_and_one_whose_folder_is_gone_is_not(out):
    path = study_in(out, "w", "sweep")
    with running(StudyFolder.read(path)):
        publish_study(path)
        publish_study(out / "s")
        assert studies(out)["w"].info.status == "RUNNING"
    shutil.rmtree(path)
    publish_study(out / "s")
    assert studies(out)["w"].info.status == "KILLED"


@pytest.mark.parametrize(("hangs", "words"), [(False, "does not answer"), (True, "is slow")])
def test_a_dead_server_gives_one_warning_with_the_remedy(tmp_path, caplog, hangs, words):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if hangs:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        options = {"functions": [1], "dim": 2, "budget": 50, "analyses": "none", "workers": 1}
        uri = f"http://me:secret@{address}"
        assert autode.sweep(**options, out=tmp_path, tracking_uri=uri, progress=False).runs
        (warning,) = caplog.messages
        publishers = [p for p in psutil.Process().children() if "mlflow.live" in str(p.cmdline())]
    psutil.wait_procs(publishers)
    assert words in warning
    assert f"autode ui --out {tmp_path} --tracking-uri http://{address}" in warning
    assert "secret" not in warning
