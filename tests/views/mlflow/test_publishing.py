"""What happens to runs, and to what users added to them, as folders change."""

import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from autode._views.mlflow import database, store
from autode._views.mlflow.runs import merged_note
from autode._views.mlflow.view import group_label
from tests.views.mlflow.support import (
    NOTE,
    artifact,
    client_of,
    everything,
    extend,
    names,
    publish_study,
    rewrite,
    run_named,
    runs_in,
    saved_view,
    studies,
    study_in,
    summary_of,
)


@pytest.fixture(params=["sqlite", "append-only"])
def place(request, out, tmp_path, monkeypatch):
    """Where "s" is published: SQLite, or a store that can change no param, as a server cannot."""
    if request.param == "sqlite":
        return f"sqlite:///{shutil.copy(out / 'mlflow.db', tmp_path)}"
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    publish_study(out / "s", uri := (tmp_path / "mlruns").as_uri())
    return uri


def test_publishing_again_changes_nothing(out):
    publish_study(out / "s")
    before = everything(out)
    publish_study(out / "s")
    assert everything(out) == before
    publish_study(out / "s", afresh=True)
    assert everything(out) == before


def test_an_extended_study_keeps_notes_and_tags_and_nothing_stale(place, out, monkeypatch):
    monkeypatch.setattr(store, "_PAGE", 4)  # so that page tokens must be followed
    client, count = client_of(place), len(summary_of(out / "s")["finalists"])
    top, dropped = run_named(place, "s"), run_named(place, f"finalist {count}")
    swap = next(run for run in runs_in(place) if run.data.tags["role"] == "sdis swap")
    client.set_tag(top.info.run_id, NOTE, f"Use in the paper.\n\n{top.data.tags[NOTE]}")
    client.set_tag(top.info.run_id, "reviewed", "yes")
    client.set_tag(swap.info.run_id, "verdict", "my own")
    client.update_run(swap.info.run_id, name="favourite")
    client.set_tag(dropped.info.run_id, NOTE, "Look into this one.")

    config = extend(out / "s")
    publish_study(out / "s", place)

    new = run_named(place, "s")
    assert (new.info.run_id == top.info.run_id) == place.startswith("sqlite")
    assert {key for key in new.data.params if not key.startswith("study.")} == set(config)
    assert (new.data.params["crossover"], new.data.metrics["aocc"]) == ("exp", 0.75)
    assert new.data.tags["reviewed"] == "yes"
    assert new.data.tags[NOTE].startswith("Use in the paper.")
    assert "rand/1/exp" in new.data.tags[NOTE]
    assert "rand/1/eigenvector" not in new.data.tags[NOTE]
    assert artifact(place, new, "summary.json").read_text() == (out / "s/summary.json").read_text()
    favourite = run_named(place, "favourite").data
    assert (favourite.tags["verdict"], favourite.params["crossover"]) == ("my own", "exp")
    assert run_named(place, "superseded").data.tags[NOTE] == "Look into this one."
    children = [run for run in runs_in(place) if run.info.run_id != new.info.run_id]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {new.info.run_id}
    shown = names(saved_view(place, "s")[1])
    assert sum("finalist" in name for name in shown) == count - 2


@pytest.mark.parametrize("restored_by_user", [False, True])
def test_a_deleted_experiment_comes_back_with_current_runs_only(out, restored_by_user):
    extend(out / "s")
    experiment = publish_study(out / "s").experiment_id
    current = names(runs_in(out))
    client_of(out).delete_experiment(experiment)
    if restored_by_user:
        client_of(out).restore_experiment(experiment)
    publish_study(out / "s")
    assert names(runs_in(out)) == current


def test_a_copy_shows_beside_its_original_and_a_renamed_study_keeps_its_runs(out, cli):
    original, count = run_named(out, "s").info.run_id, len(runs_in(out))
    shutil.copytree(out / "s", out / "a copy")
    assert cli("ui", "--out", out, "--publish-only").out == "Published: a copy, s\n"
    before = everything(out)
    cli("ui", "--out", out, "--publish-only")
    assert (everything(out), len(before)) == (before, 2 * count)
    assert len(saved_view(out, "a copy")[1]) == len(saved_view(out, "s")[1]) == count

    copy = run_named(out, "a copy").info.run_id
    (out / "a copy").rename(out / "b")
    cli("ui", "--out", out, "--publish-only")
    assert {name: run.info.run_id for name, run in studies(out).items()} == {
        "b": copy,
        "s": original,
    }


def test_an_interrupted_publish_is_completed_by_the_next(out, monkeypatch):
    from mlflow import MlflowClient

    def interrupt(*_):
        raise KeyboardInterrupt

    count, path = len(runs_in(out)), study_in(out, "t")
    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "set_terminated", interrupt)
        with pytest.raises(KeyboardInterrupt):
            publish_study(path)
    assert studies(out)["t"].info.status == "RUNNING"
    publish_study(path)
    assert [run.info.status for run in runs_in(out)] == ["FINISHED"] * 2 * count


def test_an_artifact_store_that_cannot_be_written_costs_only_the_files(out, cli, caplog):
    count = len(runs_in(out))
    shutil.rmtree(out / "mlflow-artifacts")
    (out / "mlflow-artifacts").write_text("in the way")
    study_in(out, "t")
    for _ in range(2):
        caplog.clear()
        assert cli("ui", "--out", out, "--publish-only").code == 0
        assert ["artifact store" in message for message in caplog.messages] == [True]
        assert [run.info.status for run in runs_in(out)] == ["FINISHED"] * 2 * count
    (out / "mlflow-artifacts").unlink()
    cli("ui", "--out", out, "--publish-only")
    assert artifact(out, studies(out)["t"], "best.json").is_file()


def test_a_moved_folder_keeps_its_artifacts(out):
    publish_study(out / "s")
    moved = out.rename(out.with_name("else where"))
    publish_study(study_in(moved, "t"))
    for top in studies(moved).values():
        assert top.info.artifact_uri.startswith(moved.as_uri())
        assert artifact(moved, top, "best.json").is_file()
    assert not out.exists()


def test_only_present_files_inside_the_study_are_artifacts(out):
    out = out.rename(out.with_name("plain"))  # MLflow deletes nothing in a path with a %
    (out / "s/figures").mkdir()
    (out / "s/figures/outside.png").symlink_to(out / "mlflow.db")
    (out / "s/best.json").unlink()
    publish_study(out / "s")
    listed = client_of(out).list_artifacts(run_named(out, "s").info.run_id)
    assert {entry.path for entry in listed} == {"summary.json", "trials.json"}


def test_odd_names_stay_text_and_large_data_fits(out):
    odd = "x' OR name != '<b>"
    path = study_in(out, odd)
    summary = summary_of(path)
    summary["config"] |= {"DE/rand/1 (x+y)": 1, "DE/rand/1 (x*y)": 2, "k" * 300: "v" * 9000}
    summary["config"] |= {"mutation": "<img src=x> [a](b)"} | {f"p{k}": k for k in range(150)}
    rewrite(path, summary | {"trajectory": [[k, 1 / k] for k in range(1, 30_001)]})
    publish_study(path)
    top = saved_view(out, odd)[1][0]
    assert len([key for key in top.data.params if "study." not in key]) == len(summary["config"])
    assert "<img" not in top.data.tags[NOTE]
    assert "[a](b)" not in top.data.tags[NOTE]
    steps = [p.step for p in client_of(out).get_metric_history(top.info.run_id, "incumbent/cost")]
    assert (min(steps), max(steps)) == (1, 30_000)
    assert 100 < len(steps) <= 200


def test_the_users_own_run_and_settings_are_untouched(out, monkeypatch):
    publish_study(out / "s")
    client = client_of(out)
    own = client.get_run(client.create_run(run_named(out, "s").info.experiment_id).info.run_id)
    monkeypatch.setenv("MLFLOW_RUN_ID", own.info.run_id)
    environment = dict(os.environ)
    publish_study(study_in(out, "t"))
    assert client.get_run(own.info.run_id).to_dictionary() == own.to_dictionary()
    assert "mlflow.parentRunId" not in studies(out)["t"].data.tags
    assert dict(os.environ) == environment


def test_a_locked_database_loses_nothing(out, cli, monkeypatch):
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0.05)
    study_in(out, "t")
    with closing(sqlite3.connect(out / "mlflow.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "database is locked" in cli("ui", "--out", out, "--publish-only").err
    cli("ui", "--out", out, "--publish-only")
    assert set(studies(out)) == {"s", "t"}


def test_runs_that_the_user_deleted_return_only_on_rebuild(out, cli):
    before = names(runs_in(out))
    client_of(out).delete_run(run_named(out, "finalist 1").info.run_id)
    assert cli("ui", "--out", out, "--publish-only").out == "Published: s\n"
    assert len(runs_in(out)) == len(before) - 1
    cli("ui", "--out", out, "--publish-only", "--rebuild")
    assert names(runs_in(out)) == before


@pytest.mark.parametrize("content", ["{", "{}"])
def test_a_damaged_study_hides_no_other(out, cli, caplog, content):
    (study_in(out, "broken") / "summary.json").write_text(content)
    study_in(out, "unpublished")
    assert cli("ui", "--out", out, "--publish-only").out == "Published: s, unpublished\n"
    assert "broken" in caplog.text


@pytest.mark.parametrize(
    "edit",
    [
        lambda note: f"MINE\n{note}",
        lambda note: f"{note}\nMINE",
        lambda note: note.replace("first", "first MINE"),
    ],
)
def test_words_of_the_user_outlast_new_descriptions(edit):
    note = edit(merged_note("", "first", described=False))
    for description in ("second", "third"):
        note = merged_note(note, description, described=True)
    assert (note.count("MINE"), note.count("second"), note.count("third")) == (1, 0, 1)


def test_our_description_gives_way_to_the_users():
    assert merged_note("only mine", "ours", described=True) == "only mine"
    merged = merged_note("m" * 7800, "short\n\n" + "long" * 100, described=False)
    assert (merged.count("m" * 7800), "short" in merged, "long" in merged) == (1, True, False)


@pytest.mark.parametrize("edit", [None, "it's mine"])
def test_no_tag_that_a_user_deletes_or_edits_stops_or_doubles_a_study(out, edit):
    client, before = client_of(out), {run.info.run_id for run in runs_in(out)}
    marks = ["autode.study_id", "autode.key", "autode.digest", "study", "mlflow.parentRunId"]
    marks += [f"mlflow.autode.{name}" for name in ("files", "charts", "folder", "ledger")]
    for count, key in enumerate(marks):
        for run in (run_named(out, "s"), run_named(out, "finalist 1")):
            if key in run.data.tags and edit:
                client.set_tag(run.info.run_id, key, edit)
            elif key in run.data.tags:
                client.delete_tag(run.info.run_id, key)
        os.utime(out / "s/summary.json", (count, count))
        publish_study(out / "s")
        assert {run.info.run_id for run in runs_in(out)} == before, key
        assert len(saved_view(out, "s")[1]) == len(before), key


def test_a_study_gets_its_mark_and_its_saved_view_back(out):
    experiment = publish_study(out / "s").experiment_id
    client, count = client_of(out), len(runs_in(out))
    client.delete_tag(run_named(out, "s").info.run_id, "autode.study_id")
    publish_study(study_in(out, "w", "bias"))
    publish_study(out / "s")
    assert len(saved_view(out, "s")[1]) == count
    for key in client.get_experiment(experiment).tags:
        client.delete_experiment_tag(experiment, key)
    publish_study(out / "s")
    assert len(saved_view(out, "s")[1]) == count


@pytest.mark.parametrize(
    ("suite", "functions", "label"),
    [
        ("bbob", range(10, 15), "3 ill-conditioned"),
        ("sbox-cost", range(1, 25), "sbox-cost all"),
        ("fits", ["decay", "peak"], "fits decay, peak"),
    ],
)
def test_groups_are_named(suite, functions, label):
    assert group_label(suite, list(functions)) == label
