"""Which store and experiment the runs go to, and whose database autode may touch."""

import http.server
import os
import shlex
import sqlite3
import threading
from contextlib import closing

import pytest

from autode._api.life_cycle import check
from autode._errors import UsageError
from autode._studies.workplace import Workplace
from autode._views.mlflow.store import offline_mlflow
from autode._views.mlflow.target import find_target, sqlite_uri, ui_command
from tests.views.mlflow.support import (
    NOTE,
    client_of,
    everything,
    publish_study,
    run_named,
    studies,
    study_in,
)

OLDER, NEWER = "451aebb31d03", "from2099"


def of_another_mlflow(out, revision):
    with closing(sqlite3.connect(out / "mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = ?", [revision])
        change = "DROP COLUMN deleted_time" if revision == OLDER else "ADD COLUMN novelty"
        connection.execute(f"ALTER TABLE runs {change}")


def test_the_option_beats_the_environment_which_beats_the_default(out, tmp_path, monkeypatch):
    path = study_in(tmp_path / "other", "t", "bias")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(out / "mlflow.db"))
    assert find_target("off", out) is None
    publish_study(path)
    assert set(studies(out)) == {"s", "t"}
    assert not (tmp_path / "other" / "mlflow.db").exists()


def test_the_experiment_is_the_options_or_else_mlflows(out, cli, monkeypatch):
    def shown_in(experiment, *flags):
        assert cli("ui", "--out", out, "--publish-only", *flags).code == 0
        return set(studies(out, experiment)) == {"s"}

    number = client_of(out).create_experiment("by id", (out / "theirs").as_uri())
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", number)
    assert shown_in("by id")
    assert any((out / "theirs").rglob("best.json"))
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "team-a")
    assert "MLFLOW_EXPERIMENT_ID means 'by id'" in cli("ui", "--out", out, "--publish-only").err
    assert shown_in("it's mine", "--mlflow-experiment", "it's mine")
    monkeypatch.delenv("MLFLOW_EXPERIMENT_ID")
    assert shown_in("team-a")


def test_set_experiment_holds_in_its_own_store_and_by_name_in_another(out, tmp_path, monkeypatch):
    import mlflow

    monkeypatch.setattr(mlflow.tracking.fluent, "_active_experiment_id", None)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "0")  # so that MLflow's own change to it is undone
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(out / "mlflow.db"))
    number = mlflow.set_experiment("in a notebook").experiment_id
    assert find_target(None, out).experiment_id == number
    elsewhere = find_target(f"sqlite:///{tmp_path}/other.db", out)
    assert (elsewhere.experiment, elsewhere.experiment_id) == ("in a notebook", None)


def test_databricks_gets_an_absolute_experiment_path(tmp_path):
    assert find_target("databricks", tmp_path).experiment == "/Shared/autode"
    with pytest.raises(UsageError, match="absolute path"):
        find_target("databricks://profile", tmp_path, "team-a")


@pytest.mark.parametrize(
    ("uri", "remedy"),
    [
        ("./mlruns", "MLFLOW_ALLOW_FILE_STORE"),
        ("file:///data/mlruns", "Use sqlite:///PATH"),
        ("sqlite://", "Use sqlite:///PATH"),
        ("localhost:5000", "scheme.*Use http://localhost:5000"),
        ("me:secret@127.0.0.1:80/mlflow", "Use http://127.0.0.1:80/mlflow"),
    ],
)
def test_a_uri_that_cannot_work_is_refused(uri, remedy, tmp_path):
    with pytest.raises(UsageError, match=remedy):
        check(Workplace(out=tmp_path, tracking_uri=uri))


@pytest.mark.parametrize("revision", [OLDER, NEWER])
def test_our_database_from_another_mlflow_is_rebuilt_unasked_with_the_notes(out, revision):
    publish_study(out / "s")
    client_of(out).set_tag(run_named(out, "finalist 1").info.run_id, NOTE, "mine")
    before = everything(out)
    of_another_mlflow(out, revision)
    old = (out / "mlflow.db").read_bytes()
    check(Workplace(out=out, tracking_uri=sqlite_uri(out / "mlflow.db")))
    publish_study(out / "s")
    assert everything(out) == before
    assert (out / "mlflow.db.1.bak").read_bytes() == old


@pytest.mark.parametrize(
    "work",
    [
        lambda client: client.create_experiment("theirs"),
        lambda client: client.create_run("1"),
        lambda client: client.create_registered_model("theirs"),
    ],
)
def test_a_database_with_work_of_others_is_never_touched(out, cli, tmp_path, work):
    work(client_of(out))
    of_another_mlflow(out, OLDER)
    before = (out / "mlflow.db").read_bytes()
    check(Workplace(out=out))
    with pytest.raises(UsageError, match=r"older MLflow.*mlflow db upgrade"):
        check(Workplace(out=tmp_path, tracking_uri=sqlite_uri(out / "mlflow.db")))
    refused = cli("ui", "--out", out, "--publish-only", "--rebuild")
    assert (refused.code, "rebuild" in refused.err) == (2, False)
    assert (out / "mlflow.db").read_bytes() == before
    assert not list(out.glob("*.bak"))


def test_a_file_that_is_no_database_is_replaced_only_in_our_own_place(out, tmp_path):
    (out / "mlflow.db").write_text("not a database" * 20)
    with pytest.raises(UsageError, match="not a usable database"):
        check(Workplace(out=tmp_path, tracking_uri=sqlite_uri(out / "mlflow.db")))
    publish_study(out / "s")
    assert set(studies(out)) == {"s"}
    assert (out / "mlflow.db.1.bak").read_text().startswith("not a database")


def test_a_rate_limit_is_waited_out_as_mlflow_does_it(out, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_JITTER", "0")
    requests = []

    class Limiting(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(429)

    with http.server.HTTPServer(("127.0.0.1", 0), Limiting) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        refused = cli(
            "ui", "--out", out, "--tracking-uri", f"http://127.0.0.1:{server.server_port}"
        )
        server.shutdown()
    assert refused.code == 2
    assert sum("get-by-name" in path for path in requests) == 1 + 7


def test_the_ui_command_can_be_pasted():
    assert ui_command("runs") == "autode ui"
    assert shlex.split(ui_command("my $runs; x", None, "a b"))[2:] == [
        *("--out", "my $runs; x", "--mlflow-experiment", "a b")
    ]


def test_a_user_can_turn_telemetry_on(published, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "false")
    with offline_mlflow(0):
        assert os.environ["MLFLOW_DISABLE_TELEMETRY"] == "false"
