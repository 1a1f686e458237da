"""What autode 1.1.0 wrote must open in every later release, so never regenerate version-2/."""

import json
import pickle
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.studies.tuning.support import lines

SMALL = "--functions 1,5 --dim 2 --workers 1 --tracking-uri off --json"


@pytest.fixture(autouse=True)
def stored(tmp_path):
    with tarfile.open(Path(__file__).with_name("version-2") / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")


def test_the_tuning_study_reports_resumes_and_extends(cli):
    best = json.loads(Path("runs/tune/best.json").read_text())
    page = Path(cli("report", "runs/tune", "--json").json["report"]).read_text()
    assert f"{best['test']['aocc']:.3f} [" in page
    replay = cli("run", "--config", "runs/tune/best.json", "--json").json
    assert best["config"].items() <= replay["config"].items()
    before = lines(Path("runs/tune"))
    command = f"tune {SMALL} --budget 300 --space all --test-blocks 3 --skip sdis --name tune"
    assert cli(*command.split(), "--trials", 44).json["trials"] == 44
    summary = json.loads(Path("runs/tune/summary.json").read_text())
    assert any(best["config"].items() <= row["config"].items() for row in summary["finalists"])
    assert "begun by an earlier release" in summary["search_method"]
    assert lines(Path("runs/tune"))[:40] == before


def test_the_sweep_reports_and_reruns_nothing(cli):
    cli("report", "runs/sweep")
    values = [run["fun"] for task in lines(Path("runs/sweep"), "runs") for run in task["records"]]
    assert sorted(pd.read_csv("runs/sweep/results.csv")["fun"]) == pytest.approx(sorted(values))
    command = f"sweep {SMALL} --budget 200 --grid sdis=saturation,adaptive --against saturation"
    plan = cli(*command.split(), "--instances", "1-3", "--name", "sweep", "--dry-run").json
    assert (plan["runs"], plan["remaining"]) == (len(values), 0)


def test_the_optimizer_repeats_its_pending_ask_and_finishes(tmp_path):
    pending, optimizer = pickle.loads((tmp_path / "optimizer.pickle").read_bytes())
    np.testing.assert_allclose(optimizer.ask(), pending, rtol=1e-12)
    while not optimizer.finished:
        optimizer.tell(((optimizer.ask() - 2) ** 2).sum(axis=1))
    assert optimizer.result().nfev == 3000
    np.testing.assert_allclose(optimizer.result().x, [2, 2], atol=1e-6)
