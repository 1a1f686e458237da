import json
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cocoex
import ioh
import iohinspector
import numpy as np
import pytest

import autode
from tests.studies.tuning.support import lines

TARGETS = 10.0 ** np.linspace(2, -8, 51)
QUIET = {"workers": 1, "progress": False, "tracking_uri": "off"}
STUDY = {
    "analyses": "none",
    "budget": 2000,
    "experiments": {
        # On f5 saturation stops at the target, and the penalty spends budget without evaluating.
        "many": {
            "grid": {"sdis": ["saturation", "death-penalty"]},
            "functions": [5, 15],
            "dim": [2, 5],
            "instances": [1, 3],
            "repeats": 2,
        },
        "one": {"config": "lshade", "functions": 1, "repeats": 1},
        "no-progress": {"config": {"F": 0, "CR": 1}, "functions": 2, "repeats": 2, "budget": 1},
        "noise": {"suite": "f0", "repeats": 1, "budget": 100},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return autode.sweep(STUDY, out=tmp_path_factory.mktemp("an é"), **QUIET)


@pytest.fixture
def export(cli):
    def exported(folder, format_name):
        found = cli("export", folder, "--format", format_name, "--json").json
        return SimpleNamespace(**found | {"path": Path(found["path"]).resolve()})

    return exported


def replayed(study, folder, label, function, dim):
    """Fresh runs, so that the comparison does not pass through the journal."""
    table, experiment = study.table, folder.split("/")[0]
    wanted = {"experiment": experiment, "configuration": label, "function": function, "dim": dim}
    rows = table[(table[list(wanted)] == list(wanted.values())).all(axis=1)]
    found = []
    for row in rows.itertuples():
        problem = autode.problem(row.suite, function=function, instance=row.instance, dim=dim)
        config = STUDY["experiments"][experiment].get("config", {"sdis": row.sdis})
        found.append(autode.run(problem, config, budget=row.budget, seed=row.seed))
    return list(rows["instance"]), found


def read_with_cocopp(exported, tmp_path):
    script = Path(__file__).with_name("read_with_cocopp.py")
    done = subprocess.run(
        [sys.executable, script, *exported.folders],
        cwd=exported.path,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.filterwarnings("error::UserWarning")
def test_iohinspector_reads_the_same_numbers(study, export):
    exported, count = export(study.study_dir, "iohprofiler"), 0
    for folder, label in exported.folders.items():
        manager = iohinspector.DataManager()
        manager.add_folder(str(exported.path / folder))
        assert set(manager.overview["algorithm_name"]) == {label}
        data = manager.load(monotonic=False)
        for (function, dim), listed in manager.overview.group_by("function_id", "dimension"):
            instances, runs = replayed(study, folder, label, function, dim)
            assert list(listed["instance"]) == instances
            assert list(listed["evals"]) == [run.spent for run in runs]
            assert list(listed["best_y"]) == [run.error for run in runs]
            for data_id, run in zip(listed["data_id"], runs, strict=True):
                spent, error = data.filter(data_id=data_id)["evaluations", "raw_y"].to_numpy().T
                hits = [min(spent[error <= target], default=np.inf) for target in TARGETS]
                assert (hits, spent[-1], error[-1]) == (list(run.hits), run.spent, run.error)
                count += 1
    assert count == exported.runs == study.runs


def test_cocopp_reads_the_same_numbers(study, export, tmp_path):
    exported, count = export(study.study_dir, "coco"), 0
    assert exported.notes == ["Left out the runs on f0, which COCO's tools do not know."]
    content = read_with_cocopp(exported, tmp_path)
    # cocopp would like its usual 15 instances, which says nothing about the files.
    assert [
        text for text in content["warnings"] if not re.search("instance|consistent", text)
    ] == []
    for folder, data_sets in content["folders"].items():
        for data in data_sets:
            problem = data["function"], data["dim"]
            instances, runs = replayed(study, folder, exported.folders[folder], *problem)
            hits = np.array([run.hits for run in runs]).T
            spent = [run.spent for run in runs]
            # For cocopp a run ends at the final target, not with that generation.
            assert data["spent"] == list(np.minimum(spent, hits[-1]))
            assert data["instances"] == instances
            assert data["errors"] == pytest.approx([run.error for run in runs], rel=1e-12, abs=0)
            np.testing.assert_equal(np.nan_to_num(data["hits"], nan=np.inf), hits)
            with np.errstate(divide="ignore"):
                expected = np.minimum(hits, spent).sum(axis=1) / np.isfinite(hits).sum(axis=1)
            np.testing.assert_allclose(data["ert"], expected)
            count += len(runs)
    assert count == exported.runs == study.runs - 1


def one_run_exported(export, suite, format_name, out):
    options = {"functions": 3, "dim": 2, "budget": 20, "repeats": 1, "analyses": "none"}
    exported = export(autode.sweep(suite=suite, out=out, **options, **QUIET).study_dir, format_name)
    return exported.path / next(iter(exported.folders))


def layout(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*.*"))


@pytest.mark.parametrize(
    ("suite", "family", "number"),
    [
        ("bbob", "BBOB", 3),
        ("ioh-bbob", "BBOB", 3),
        ("sbox-cost", "SBOX", 3),
        ("cec2022", "CEC2022", 1003),
    ],
)
def test_functions_are_named_as_by_iohs_logger(suite, family, number, export, tmp_path):
    problem = ioh.get_problem(number, 1, 2, ioh.ProblemClass[family])
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="theirs")
    problem.attach_logger(logger)
    problem([0, 0])
    problem.reset()
    logger.close()
    folders = one_run_exported(export, suite, "iohprofiler", tmp_path), tmp_path / "theirs"
    assert layout(folders[0]) == layout(folders[1])
    ours, theirs = (json.loads(next(each.glob("*.json")).read_text()) for each in folders)
    for key in ("function_id", "function_name"):
        assert ours[key] == theirs[key]


@pytest.mark.parametrize(("suite", "their_suite"), [("bbob", "bbob"), ("sbox-cost", "bbob-boxed")])
def test_functions_are_named_as_by_cocos_observer(suite, their_suite, export, tmp_path):
    problems = cocoex.Suite(their_suite, "", "dimensions:2 function_indices:3 instance_indices:1")
    observer, problem = cocoex.Observer("bbob", "result_folder: theirs"), problems[0]
    problem.observe_with(observer)
    problem([0, 0])
    problem.free()
    folders = one_run_exported(export, suite, "coco", tmp_path), tmp_path / "exdata/theirs"
    assert set(layout(folders[0])) <= set(layout(folders[1]))
    ours, theirs = (next(each.glob("*.info")).read_text().split("algId")[0] for each in folders)
    assert ours == theirs


def test_the_real_path_is_printed_and_a_second_export_replaces_the_first(study, cli):
    first = Path(cli("export", study.study_dir, "--format", "IOH").out.splitlines()[-1])
    files = sorted(first.rglob("*"))
    (first / "stale.json").write_text("{}")
    assert Path(cli("export", study.study_dir, "--json").json["path"]) == first
    assert sorted(first.rglob("*")) == files


def test_a_users_folder_is_never_overwritten(study, cli):
    Path("mine").mkdir()
    assert cli("export", study.study_dir, "--to", "mine").code == 0
    again = cli("export", study.study_dir, "--to", "mine", "--format", "coco")
    assert again.code == 2
    assert "not an empty folder" in again.err
    assert not list(Path("mine").rglob("*.info"))


def test_what_cannot_be_exported_is_refused(cli):
    noise = autode.sweep(STUDY, experiments="noise", **QUIET).study_dir
    for option, message in (("coco", "Use --format iohprofiler"), ("csv", "iohprofiler, coco")):
        outcome = cli("export", noise, "--format", option)
        assert outcome.code == 2
        assert message in outcome.err
    (noise / "runs.jsonl").unlink()
    assert "no finished runs" in cli("export", noise).err


def test_a_tuning_studys_test_runs_and_report(cli, export, tmp_path):
    options = {"functions": "1,10", "dim": 2, "budget": 400, "trials": 12, "space": "classic"}
    study = autode.tune(**options, name="t", test_blocks=5, skip="sdis,ablation", **QUIET)
    exported = export(tmp_path / "runs/t", "coco")
    assert set(exported.folders.values()) == {"winner", "classic DE", "L-SHADE", "best start"}
    key = study.summary["test"]["winner"]["key"]
    tasks = {task["key"]: task["records"] for task in lines(study.study_dir, "test")}
    runs = [run for block in range(5) for run in tasks[f"{key}/{block}"]]
    data_sets = read_with_cocopp(exported, tmp_path)["folders"]["winner"]
    assert {data["function"] for data in data_sets} == {1, 10}
    for data in data_sets:
        hits = [run["hits"] for run in runs if run["function"] == data["function"]]
        np.testing.assert_equal(np.nan_to_num(data["hits"], nan=np.inf).T, np.array(hits, float))

    manager = iohinspector.DataManager()
    manager.add_folder(str(export("runs/t", "iohprofiler").path / "winner"))
    assert sorted(manager.overview["best_y"]) == sorted(run["error"] for run in runs)

    Path("runs/t/report.html").unlink()
    assert Path(cli("report", "runs/t").out.strip()).is_file()
