"""A connection to the tracking store, and the experiment in it that holds the studies.

It uses explicit ids only, never MLflow's active run. Where MLflow takes a setting from the
environment, the user's own value wins over ours.
"""

import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError
from autode._record.locks import locked
from autode._views.mlflow import database, names
from autode._views.mlflow.pages import tag
from autode._views.mlflow.target import Target

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment as MlflowExperiment
    from mlflow.entities import Run as MlflowRun
else:
    MlflowClient = MlflowExperiment = MlflowRun = Any

_DEFAULTS = {
    # Nothing goes to any host but the tracking server.
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    # These serve language-model features only.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
}

_TURN_SECONDS = 120  # another autode is publishing
_PROBE_SECONDS = (3, 20)  # to connect, and to answer
_PAGE = 1000

_KIND = {"mlflow.experimentKind": "custom_model_development"}  # else the UI opens on traces


@contextmanager
def offline_mlflow(log_level: int) -> Iterator[None]:
    """Import MLflow, and apply our defaults for the block only."""
    with ExitStack() as undo, warnings.catch_warnings(action="ignore"):  # of its dependencies
        undo.enter_context(by_default(_DEFAULTS))
        with ExitStack() as pause:  # its many classes set off collections that find nothing
            pause.callback(gc.enable if gc.isenabled() else gc.disable)
            gc.disable()
            import mlflow.store.tracking.sqlalchemy_store  # noqa: F401
        logger = logging.getLogger("mlflow")
        undo.callback(logger.setLevel, logger.level)
        logger.setLevel(log_level)
        yield


@contextmanager
def by_default(settings: Mapping[str, str]) -> Iterator[None]:
    """For the block, set those of `settings` that the user has not."""
    with ExitStack() as undo:
        for name in settings.keys() - os.environ.keys():
            os.environ[name] = settings[name]
            undo.callback(os.environ.pop, name, None)
        yield


def import_for_tracking_only() -> None:
    """A quarter of MLflow's import goes on data frames, which it does without where it finds none.

    This is for a process in which no one else uses MLflow.
    """
    hidden = {"pandas", "polars", "pyarrow", "scipy"} - sys.modules.keys()
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with offline_mlflow(logging.CRITICAL):
            gc.freeze()
    finally:
        for name in hidden:
            del sys.modules[name]


@dataclass(frozen=True)
class Store:
    """`on_step` is called after each run and each file, as a sign of life."""

    client: MlflowClient
    target: Target
    on_step: Callable[[], None] = lambda: None

    def open_experiment(self) -> MlflowExperiment:
        """The target's experiment, once it exists and is active."""
        experiment = self._by_id() if self.target.experiment_id else self._by_name()
        number = experiment.experiment_id
        if experiment.lifecycle_stage != "active":
            self.client.restore_experiment(number)
        # Restoring an experiment, whoever does it, brings back the runs that others replaced.
        for run in filter(is_active, self._search(number, f"{tag(names.DIGEST)} = '{names.VOID}'")):
            self.client.delete_run(run.info.run_id)
        return experiment

    def study_runs(self, experiment_id: str) -> list[MlflowRun]:
        """The top run of each study, oldest first. Their keys are "study" and "sweep"."""
        marks = (f"{tag(names.KEY)} LIKE 's____'", f"{tag(names.FOLDER)} LIKE '%'")
        return sorted(self.our_runs(experiment_id, *marks), key=lambda run: run.info.start_time)

    def our_runs(self, experiment_id: str, *conditions: str) -> list[MlflowRun]:
        """Ours that meet any of the conditions. Users can delete any tag, so one is not enough."""
        found = {r.info.run_id: r for each in conditions for r in self._search(experiment_id, each)}
        return [
            run
            for run in found.values()
            if run.data.tags.keys() & {names.KEY, names.STUDY, names.LEDGER}
            and run.data.tags.get(names.DIGEST) != names.VOID
        ]

    def restored(self, run: MlflowRun) -> MlflowRun:
        if is_active(run):
            return run
        self.client.restore_run(run.info.run_id)
        return self.client.get_run(run.info.run_id)

    @contextmanager
    def turn_at(self, folder: Path) -> Iterator[None]:
        """Let one process at a time publish a study. A database is locked as a whole already."""
        with ExitStack() as stack:
            if not self.target.database:
                with suppress(PermissionError):  # a read-only copy
                    stack.enter_context(locked(folder / ".publishing", _TURN_SECONDS))
            yield

    def _search(self, experiment_id: str, condition: str) -> list[MlflowRun]:
        """All the runs that match, deleted ones too."""
        from mlflow.entities import ViewType

        search = partial(self.client.search_runs, [experiment_id], condition, ViewType.ALL, _PAGE)
        found = list(page := search())
        while page.token:
            found += (page := search(page_token=page.token))
        return found

    def _by_id(self) -> MlflowExperiment:
        from mlflow.exceptions import MlflowException

        name, number = self.target.experiment, self.target.experiment_id
        try:
            found = self.client.get_experiment(number)
        except MlflowException as error:
            if error.error_code not in ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE"):
                raise
            raise UsageError(f"No experiment has the MLFLOW_EXPERIMENT_ID {number!r}") from None
        if name not in (None, found.name):
            raise UsageError(
                f"MLFLOW_EXPERIMENT_ID means {found.name!r}, but MLFLOW_EXPERIMENT_NAME is {name!r}"
            )
        return found

    def _by_name(self) -> MlflowExperiment:
        from mlflow.exceptions import MlflowException

        target = self.target
        if found := self.client.get_experiment_by_name(target.experiment):
            return found
        location = target.artifacts.as_uri() if target.artifacts else None
        movable = {names.MOVABLE: "true"} if target.database else {}
        try:
            self.client.create_experiment(target.experiment, location, _KIND | movable)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another process came first
                raise
        return self.client.get_experiment_by_name(target.experiment)


@contextmanager
def connected(target: Target, on_step: Callable[[], None] = lambda: None) -> Iterator[Store]:
    # MLflow would log a traceback for each error that we report in a line.
    with offline_mlflow(logging.CRITICAL), ExitStack() as stack:
        from mlflow import MlflowClient

        if (path := target.database) and (artifacts := target.artifacts):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(Path(f"{path}.lock"), _TURN_SECONDS))
            database.make_usable(path, target)
            database.create(path, artifacts)
            database.repair_paths(path, artifacts)
        client = MlflowClient(target.uri)
        if path:
            ours = target.is_default and database.is_ours(path, target)
            engine = client._tracking_client.store.engine
            stack.enter_context(database.connections(engine, rebuildable=ours))
        yield Store(client, target, on_step)


def probe(target: Target) -> None:
    """Raise if the server is down. MLflow would take minutes to say so, as it retries."""
    if not target.is_server:
        return
    import requests

    try:
        answer = requests.get(f"{target.uri.rstrip('/')}/health", timeout=_PROBE_SECONDS)
    except requests.exceptions.SSLError:
        return  # it is up, and MLflow has its own settings for certificates
    except requests.RequestException:
        raise ConnectionError(f"the server {target} does not answer") from None
    if answer.status_code >= 500:
        raise ConnectionError(f"the server {target} answers with error {answer.status_code}")


def is_active(run: MlflowRun) -> bool:
    return bool(run.info.lifecycle_stage == "active")
