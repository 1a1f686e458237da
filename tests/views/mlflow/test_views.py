"""What a study shows, as MLflow's saved views select and sort it."""

import shlex
from statistics import fmean, geometric_mean

import pytest

from tests.studies.tuning.support import lines
from tests.views.mlflow.support import (
    NOTE,
    client_of,
    names,
    publish_study,
    run_named,
    saved_view,
    studies,
    study_in,
    summary_of,
)


def cells(state, run):
    data = {"metrics": run.data.metrics, "params": run.data.params, "tags": run.data.tags}
    columns = [column.strip("`").split(".`") for column in state["selectedColumns"]]
    return {key: data[kind].get(key) for kind, key in columns if kind in data}


def test_the_landing_page_has_a_row_for_each_study_with_its_winner(out):
    publish_study(study_in(out, "w", "sweep"))
    state, rows = saved_view(out, "All studies")
    assert sorted(names(rows)) == ["s", "w"]
    test = summary_of(out / "s")["test"]
    row = cells(state, studies(out)["s"])
    assert (row["group"], row["dim"], row["sdis"]) == ("f1, f5", "2", "saturation")
    assert row["operators"].startswith("rand/1/eigenvector")
    assert [row["held-out AOCC"], row["held-out POIS"], row["gain over L-SHADE"]] == pytest.approx(
        [test["winner"]["aocc"], test["winner"]["pois"], test["lshade"]["gain"]], abs=5e-5
    )
    assert cells(state, studies(out)["w"])["held-out AOCC"] is None


def test_a_study_opens_on_its_winner_and_no_column_mixes_blocks(published):
    _, rows = saved_view(published, "s")
    roles = [run.data.tags["role"] for run in rows]
    assert list(dict.fromkeys(roles)) == ["winner", "baseline", "sdis swap", "finalist"]
    for key in {key for run in rows for key in run.data.metrics}:
        assert len({r.data.tags["measured_on"] for r in rows if key in r.data.metrics}) == 1, key
    for row in summary_of(published / "s")["sdis"]:
        own = " (the winner's)" * (row["sdis"] == "saturation")
        swap = run_named(published, f"SDIS swap: {row['sdis']}{own}").data
        assert (swap.tags["verdict"], swap.metrics["aocc"]) == (row["verdict"], row["aocc"])


def test_the_description_has_the_verdicts_and_a_command_that_replays_the_winner(published, cli):
    summary, note = summary_of(published / "s"), run_named(published, "s").data.tags[NOTE]
    for row in list(summary["test"].values())[1:]:
        assert f"{row['gain']:+.3f} [{row['gain_low']:+.3f}, {row['gain_high']:+.3f}]" in note
    program, *arguments = shlex.split(note.split("```")[1])
    assert program == "autode"
    assert summary["config"].items() <= cli(*arguments, "--json").json["config"].items()


def test_every_trial_is_in_a_table_that_mlflow_reads(published):
    top = run_named(published, "s").info
    table = client_of(published).load_table(top.experiment_id, "trials.json")
    trials = lines(published / "s")
    assert list(table["sdis"]) == [trial["config"]["sdis"] for trial in trials]
    assert list(table["aocc"]) == pytest.approx([trial["aocc"] for trial in trials], rel=1e-5)


def test_convergence_ends_at_the_final_errors_of_the_test_runs(published):
    for name, label in (("s", "winner"), ("baseline: L-SHADE", "lshade")):
        key = summary_of(published / "s")["test"][label]["key"]
        tasks = [task for task in lines(published / "s", "test") if task["key"].startswith(key)]
        errors = [max(run["error"], 1e-8) for task in tasks for run in task["records"]]
        shown = run_named(published, name).data.metrics["convergence/error"]
        assert shown == pytest.approx(geometric_mean(errors))


def test_a_sweep_and_a_bias_test_show_the_verdicts_of_their_reports(out, cli):
    import pandas as pd

    for kind in ("sweep", "bias"):
        cli("report", path := study_in(out, kind, kind))
        publish_study(path)
    verdicts = pd.read_csv(out / "sweep/tables/verdicts.csv").set_index("sdis")["verdict"]
    top, *children = saved_view(out, "sweep")[1]
    assert {run.data.params["sdis"]: run.data.tags["verdict"] for run in children} == dict(verdicts)
    pois = fmean(task["records"][0]["pois"] for task in lines(out / "sweep", "runs"))
    assert top.data.metrics["pois"] == pytest.approx(pois)
    stored = {each.path for each in client_of(out).list_artifacts(top.info.run_id)}
    assert {"report.html", "results.csv", "runs.json", "images"} <= stored
    assert "biased towards the centre" in studies(out)["bias"].data.tags["result"]
