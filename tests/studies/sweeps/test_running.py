import json
from itertools import count, product
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import autode
from autode._execution import Outcome, RunSpec
from autode._studies.workplace import run_seconds
from autode.plugins import Objective, Suite

SMALL = {"functions": [1, 5], "dim": 2, "repeats": 2, "budget": 300, "analyses": "none"}
FLAGS = [word for key in SMALL for word in (f"--{key}", str(SMALL[key]).strip("[]"))]
FLAGS += ["--workers", "1", "--name", "s", "--json"]
GRID = {"sdis": ["mirror", "saturation"]}


def journal(folder):
    return (Path(folder) / "runs.jsonl").read_text().splitlines(keepends=True)


def test_the_table_has_every_run_and_each_row_replays(sweep):
    options = SMALL | {"dim": [2, 3], "instances": "1,4", "table_format": "parquet"}
    result = sweep(grid=GRID | {"F": [0.4, 0.8]}, **options)
    keys = ["sdis", "F", "function", "dim", "instance", "repeat"]
    expected = product(GRID["sdis"], [0.4, 0.8], [1, 5], [2, 3], [1, 4], [0, 1])
    assert sorted(result.table[keys].itertuples(index=False, name=None)) == list(expected)
    assert set(result.table.groupby("seed").size()) == {4}
    for row in result.table[::7].itertuples():
        problem = autode.problem("bbob", function=row.function, instance=row.instance, dim=row.dim)
        again = autode.run(problem, {"sdis": row.sdis, "F": row.F}, budget=300, seed=row.seed)
        assert (again.error, again.pois) == (row.error, row.pois)
    pd.testing.assert_frame_equal(pd.read_parquet(result.table_path), result.table)


def test_workers_do_not_change_the_table(sweep):
    one, two = (sweep(grid=GRID, **SMALL, name=f"w{k}", workers=k) for k in (1, 2))
    assert one.table_path.read_bytes() == two.table_path.read_bytes()


def test_an_interrupted_sweep_reports_what_it_has_and_resumes(cli):
    first = cli("sweep", "--grid", "sdis=mirror,sat", *FLAGS)
    assert first.err.index("8 runs of 2 configurations: about") < first.err.index("8/8")
    table, lines = Path(first.json["table"]).read_bytes(), journal("runs/s")
    Path("runs/s/runs.jsonl").write_text("".join(lines[:3]) + lines[3][:40])

    assert "5 of 8 runs have not" in Path(cli("report", "runs/s").out.strip()).read_text()
    second = cli("sweep", "--grid", "sdis=mirror,sat", *FLAGS)
    assert "5 remain" in second.err
    assert (journal("runs/s")[:3], len(journal("runs/s"))) == (lines[:3], 8)
    assert Path(second.json["table"]).read_bytes() == table


def test_a_grown_grid_runs_only_what_is_new(sweep):
    sweep(grid=GRID, **SMALL, name="s")
    grown = sweep(grid=GRID, add={"sdis": "cotn"}, **SMALL | {"repeats": 3}, name="s")
    assert grown.runs == len(journal(grown.study_dir)) == 3 * 2 * 3


def test_another_budget_is_refused_by_name_unless_the_name_is_left_open(sweep):
    sweep(grid=GRID, **SMALL, name="s")
    with pytest.raises(autode.UsageError, match=r"budget was .300. and is now .400."):
        sweep(grid=GRID, **SMALL | {"budget": 400}, name="s")
    folders = [sweep(grid=GRID, **SMALL | {"budget": b}).study_dir for b in (300, "3e2", 400)]
    assert folders[0] == folders[1] != folders[2]


def test_a_dry_run_writes_nothing(cli):
    found = cli("sweep", "--grid", "sdis=mirror,sat", "--dry-run", *FLAGS).json
    assert (found["runs"], found["remaining"]) == (8, 8)
    assert found["core_seconds"] > 0
    assert not Path("runs").exists()


@pytest.mark.parametrize("setup", [0, 0.02])
@pytest.mark.parametrize("paused", range(10))
def test_neither_a_pause_nor_the_setting_up_inflates_the_estimate(setup, paused):
    """An evaluation costs a microsecond. One run compiles, and a busy machine delays some more."""
    calls = count()

    def submit(task):
        call = next(calls)
        seconds = setup + task.runs[0].budget * 1e-6 + 3 * (call == paused) + 0.02 * (1 < call < 6)
        outcome = Outcome([SimpleNamespace(dim=30)], seconds=seconds)
        return SimpleNamespace(result=lambda: outcome)

    spec = RunSpec("f0", 0, 1, 30, {}, "10000n", 0)
    assert run_seconds(SimpleNamespace(submit=submit), spec) == pytest.approx(setup + 0.3, rel=0.1)


def test_a_mistaken_name_leaves_nothing_behind(cli, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert cli("sweep", "--grid", "F=0.5,0.9", *FLAGS, "--name", "../up").code == 2
    assert not Path("runs").exists()


def test_what_a_call_brings_along_is_known_during_it_only(sweep, write_plugin, tmp_path, registry):
    write_plugin("g.candidates[rows] = g.targets[rows]")
    suite = Suite("own", [Objective(sum, [(0, 1)] * 2)])
    options = {"plugin_dir": tmp_path / "plugins", "budget": 60}
    swept = sweep(grid={"sdis": "mine"}, suite=suite, analyses="none", **options)
    tested = autode.bias({"sdis": "mine"}, dim=2, repeats=10, **sweep.keywords, **options)
    assert list(swept.table["sdis"]) == ["mine"] * 5
    assert list(tested.table["sdis"]) == ["mine"] * 10
    assert registry.fingerprints() == {}


def test_a_plugin_costs_only_its_own_runs_and_an_edit_repeats_only_those(cli, write_plugin):
    write_plugin("raise ValueError('not yet')")
    crashed = cli("sweep", "--grid", "sdis=mirror,mine", *FLAGS)
    assert (crashed.json["runs"], crashed.json["crashes"]) == (4, 4)
    assert "not yet" in crashed.err
    assert "not yet" in Path(crashed.json["report"]).read_text()
    assert cli("sweep", "--grid", "sdis=mine", *FLAGS).code == 1

    write_plugin("g.candidates[rows] = g.candidates[rows].clip(g.lower, g.upper)")
    mended = cli("sweep", "--grid", "sdis=mirror,mine", *FLAGS).json
    assert (mended["runs"], mended["crashes"], len(journal("runs/s"))) == (8, 0, 12)
    assert not Path("runs/s/tables/crashes.csv").exists()

    Path("plugins/mine.py").unlink()
    Path("runs").rename("moved à")
    Path("moved à/s/report.html").unlink()
    assert "mine" in Path(cli("report", "moved à/s", "--json").json["report"]).read_text()


def test_a_suite_through_ioh(sweep):
    options = SMALL | {"repeats": 1}
    native, theirs = (sweep(suite=suite, **options).table for suite in ("bbob", "ioh-bbob"))
    assert list(theirs["fun"]) == pytest.approx(list(native["fun"]), rel=1e-9)


def test_mlflow_shows_each_configuration(sweep, tmp_path):
    from mlflow import MlflowClient

    uri = f"sqlite:///{tmp_path}/mlflow.db"
    result = sweep(grid=GRID, **SMALL, tracking_uri=uri)
    client = MlflowClient(uri)
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()])
    shown = {run.data.params["sdis"]: run.data.metrics["pois"] for run in runs}
    expected = result.table.groupby("sdis")["pois"].mean().to_dict()
    assert shown == pytest.approx(expected | {"mirror, saturation": result.table["pois"].mean()})
    parent = next(run for run in runs if "," in run.data.params["sdis"])
    stored = {each.path for each in client.list_artifacts(parent.info.run_id)}
    assert {"report.html", "results.csv"} <= stored


def test_report_refuses_what_it_cannot_read(cli):
    assert "not a study folder" in cli("report", "nowhere").err
    cli("sweep", "--grid", "sdis=mirror", *FLAGS)
    Path("runs/s/plan.json").write_text(json.dumps({"format_version": 1}))
    outcome = cli("report", "runs/s")
    assert outcome.code == 2
    assert "plan.json is damaged" in outcome.err


def test_own_problems_with_names_and_no_known_optimum(sweep, cli):
    hostile = "=1+<b>$x^$"
    objectives = [
        Objective(lambda x: x.sum(axis=1), [(0, 1)] * dim, name=name, vectorized=True)
        for name, dim in (("slope", 3), ("long slope", 4))
    ]
    study = {"title": hostile, "experiments": {hostile: {"grid": GRID | {"population_size": 10}}}}
    result = sweep(study, suite=Suite("own", objectives), budget="100n", repeats=40)
    assert set(zip(result.table["function"], result.table["budget"], strict=True)) == {
        ("slope", 300),
        ("long slope", 400),
    }
    assert "ert" not in result.analyses
    assert list(result.analyses["ranks"]["mean_rank"]) == [2, 1]
    assert "<b>" not in result.report_path.read_text()
    assert set(pd.read_csv(result.table_path)["experiment"]) == {"'" + hostile}
    exported = Path(cli("export", result.study_dir, "--json").json["path"])
    index = json.loads(next(exported.glob("mirror/*f1_slope.json")).read_text())
    values = result.table.query("sdis == 'mirror' and function == 'slope'")["fun"]
    assert [run["best"]["y"] for run in index["scenarios"][0]["runs"]] == list(values)


def test_a_dask_cluster_gives_the_same_table(sweep):
    from distributed import Client

    local = sweep(grid=GRID, **SMALL, name="local")
    cluster = {"processes": False, "n_workers": 1, "host": "127.0.0.1", "protocol": "tcp://"}
    cluster |= {"dashboard_address": "127.0.0.1:0"}
    with Client(**cluster) as client:
        remote = sweep(grid=GRID, **SMALL, name="remote", scheduler=client)
    assert remote.table_path.read_bytes() == local.table_path.read_bytes()


def test_experiments_may_come_and_go_and_share_their_runs(sweep):
    first = sweep({"experiments": {"a": {}}}, **SMALL, name="s")
    second = sweep({"experiments": {"b": {"grid": GRID}, "c": {}}}, **SMALL, name="s")
    assert (first.runs, second.runs, len(journal(second.study_dir))) == (4, 12, 8)
