"""The one life cycle of tuning, sweeps and bias tests: check, open, then work in view."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from autode._execution import DEFAULT_WORKER_TIMEOUT, Executor, open_executor
from autode._execution.executors import worker_count
from autode._record import StudyFolder, writable_folder
from autode._record.folder import running
from autode._terminal import say
from autode._views.mlflow.live import shown_live
from autode._views.mlflow.publishing import check_target as check
from autode._views.mlflow.target import Target, find_target, ui_command


@dataclass(frozen=True, kw_only=True)
class Workplace:
    """Where and how a study runs. None of this changes its results."""

    out: str | os.PathLike[str] = "runs"
    workers: int | None = None
    scheduler: Any = None
    worker_timeout: float = DEFAULT_WORKER_TIMEOUT
    tracking_uri: str | None = None
    mlflow_experiment: str | None = None
    progress: bool = True

    @property
    def cores(self) -> int | None:
        """None on a cluster."""
        local = worker_count(self.workers)
        return local if self.scheduler is None else None

    @cached_property
    def _target(self) -> Target | None:
        return find_target(self.tracking_uri, Path(self.out), self.mlflow_experiment)

    def say(self, text: str) -> None:
        say(text, enabled=self.progress)

    def check(self) -> None:
        """Refuse a mistake before any work is done."""
        worker_count(self.workers)
        if self._target:
            check(self._target)
        writable_folder(Path(self.out).expanduser())

    def executor(self) -> AbstractContextManager[Executor]:
        return open_executor(self.workers, self.scheduler, worker_timeout=self.worker_timeout)

    @contextmanager
    def study(
        self, name: str, kind: str, identity: Mapping[str, Any], *, planned: float = math.inf
    ) -> Iterator[StudyFolder]:
        """Own the study's folder for the block, and show in MLflow what the block puts in it.

        `planned` is the number of trials at which a search will stop.
        """
        remedy = ui_command(Path(self.out), self.tracking_uri, self.mlflow_experiment)
        with (
            StudyFolder.open(Path(self.out), name, kind, identity) as folder,
            ExitStack() as tracking,
            running(folder, planned),
        ):
            # So MLflow hears of the start after the folder does, and of the end too.
            tracking.enter_context(shown_live(folder, self._target, remedy))
            try:
                yield folder
            except KeyboardInterrupt:
                self.say(
                    f"Interrupted. Finished runs are kept in {folder.path}: "
                    "repeat the command to resume."
                )
                raise
