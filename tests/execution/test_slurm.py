"""examples/slurm.py on a real SLURM whose only node is this machine. Without one it is skipped."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import autode
from tests.execution.support import until

SCRIPT = Path(__file__).parents[2] / "examples/slurm.py"
PLUGIN = """
import os, pathlib, time
from autode.plugins import Objective, Suite

def bowl(x):
    if "SLURM_JOB_ID" in os.environ and not pathlib.Path("go").exists():
        pathlib.Path("waiting-" + os.environ["SLURM_JOB_ID"]).touch()
        time.sleep(300)
    return (x**2).sum(axis=1)

suite = Suite("own", [Objective(bowl, [(-1, 2)] * 2, optimum=0, vectorized=True)])
"""
STUDY = {"suite": "own", "budget": 200, "trials": 60, "test_blocks": 3, "skip": "sdis,ablation"}


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


@pytest.fixture(autouse=True)
def _needs_slurm(tmp_path, monkeypatch):
    is_set_up = Path(os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf")).is_file()
    here = socket.gethostname().partition(".")[0]
    if not (is_set_up and shutil.which("sinfo") and slurm("sinfo", "-ho%N").split() == [here]):
        pytest.skip("No SLURM runs on this machine alone.")
    monkeypatch.chdir(tmp_path)


def start(*words):
    command = [sys.executable, SCRIPT, "--interface=lo", "--jobs=1", "--cores=2", *words]
    with Path("log").open("w") as log:
        return psutil.Popen(command, stdout=log, stderr=log)


def listening(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):  # such as a call of squeue
            found += process.net_connections()
    return sorted(each.laddr.ip for each in found if each.status == psutil.CONN_LISTEN)


def test_a_study_outlives_its_job_and_equals_a_local_one(registry):
    Path("plugins").mkdir()
    Path("plugins/own.py").write_text(PLUGIN)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in STUDY.items()]
    coordinator = start("--check-every=1", "--name=remote", "--tracking-uri=off", *flags)
    try:
        (waiting,) = until(lambda: list(Path().glob("waiting-*")), seconds=300)
        job = waiting.name.removeprefix("waiting-")

        def of_the_job():
            pids = [line.split()[0] for line in slurm("scontrol", "listpids", job).splitlines()[1:]]
            return listening(psutil.Process(int(pid)) for pid in pids)

        # The scheduler and its HTTP server; for each worker, its nanny, itself and its HTTP server.
        assert listening([coordinator, *coordinator.children(True)]) == ["127.0.0.1"] * 2
        until(lambda: len(of_the_job()) >= 6)
        assert of_the_job() == ["127.0.0.1"] * 6

        Path("go").touch()
        for path in Path("plugins").glob("*.py"):
            path.rename(path.with_suffix(".away"))  # the next job's workers must be sent it
        slurm("scancel", job)
        assert coordinator.wait(600) == 0, Path("log").read_text()
    finally:
        if coordinator.poll() is None:
            coordinator.terminate()
            coordinator.wait(60)

    log = Path("log").read_text()
    assert "No Dask worker is left" in log
    assert f"SLURM job {job} has ended" in log
    assert "Traceback" not in log
    until(lambda: str(Path.cwd()) not in slurm("squeue", "-ho%Z"))
    assert list(Path("slurm-jobs").glob(".*")) == []  # the keys

    Path("plugins/own.away").rename("plugins/own.py")
    autode.tune(**STUDY, name="local", workers=1, plugin_dir="plugins", tracking_uri="off")
    for name in ("trials.jsonl", "best.json"):
        assert Path("runs/remote", name).read_bytes() == Path("runs/local", name).read_bytes()


def test_a_job_that_slurm_refuses_is_explained_at_once():
    assert start("--queue=no-such-partition").wait(120) == 1
    assert "SLURM refuses the job" in Path("log").read_text()
