"""Where a study runs, and how long its runs will take there."""

import math
import os
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from autode._execution import DEFAULT_WORKER_TIMEOUT, Executor, RunSpec, Task, open_executor
from autode._execution.executors import worker_count
from autode._optimizers.config import budget_for
from autode._terminal import say


@dataclass(frozen=True, kw_only=True)
class Workplace:
    """The options of every kind of study: where it is kept, and where and how it runs."""

    out: str | os.PathLike[str] = "runs"
    name: str | None = None
    workers: int | None = None
    scheduler: Any = None
    worker_timeout: float = DEFAULT_WORKER_TIMEOUT
    tracking_uri: str | None = None
    mlflow_experiment: str | None = None
    plugin_dir: str | os.PathLike[str] | None = None
    progress: bool = True

    @property
    def cores(self) -> int | None:
        """None on a cluster."""
        local = worker_count(self.workers)
        return local if self.scheduler is None else None

    def say(self, text: str) -> None:
        say(text, enabled=self.progress)

    def executor(self) -> AbstractContextManager[Executor]:
        return open_executor(self.workers, self.scheduler, worker_timeout=self.worker_timeout)


# In seconds.
_LONG_ENOUGH = 0.05  # to be timed, on a busy machine too
_COSTLY = 1.0


def run_seconds(executor: Executor, spec: RunSpec) -> float:
    """The time of a run on one of the executor's workers, or 0 if it crashes.

    A run is lengthened only until it can be timed, so a costly objective is called little. The
    time of setting it up counts once, and only the rest is multiplied up to the whole budget.
    """

    def timed(length: int) -> float:
        outcome = executor.submit(Task([replace(spec, budget=length)])).result()
        return math.nan if outcome.crash else outcome.seconds

    first = executor.submit(Task([replace(spec, budget=1)])).result()  # it may compile or load
    if first.crash:
        return 0.0
    whole, setup = budget_for(spec.budget, first.runs[0].dim), min(first.seconds, timed(1))
    if setup >= _COSTLY:
        return setup * whole
    # A pause would be multiplied by thousands. So two lengths must agree that time grows with them.
    length, seconds, total = 1, setup, setup
    while length < whole:
        shorter, before = length, seconds
        seconds = timed(length := min(whole, length * 4))
        total = min(
            setup + (seconds - setup) * (whole - 1) / (length - 1), before * whole / shorter
        )
        if math.isnan(seconds) or _LONG_ENOUGH <= before <= seconds / 2.5:
            break
    return 0.0 if math.isnan(seconds) else total


def duration(seconds: float) -> str:
    """Such as "3 minutes"."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
