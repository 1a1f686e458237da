"""Choosing where tasks run, and journaling each so that an interruption loses none."""

import logging
import queue
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

from autode._execution.tasks import Outcome, Task
from autode._pool import one_blas_thread, worker_count
from autode._record import Journal
from autode._record.runs import FinishedTask, undercut_warnings

if TYPE_CHECKING:
    from autode._plugins.registry import Registry
    from autode._progress import ProgressBar

DEFAULT_WORKER_TIMEOUT = 600.0

_IN_FLIGHT_PER_WORKER = 4

_log = logging.getLogger(__name__)


class Executor:
    """Runs tasks on some workers. It warns once of each function that undercuts its optimum."""

    def __init__(self, workers: Any) -> None:
        self._workers = workers
        self._warned: set[object] = set()

    @property
    def capacity(self) -> int:
        """How many tasks run at once. A cluster's changes as workers come and go."""
        return self._workers.capacity

    def submit(self, task: Task) -> Future[Outcome]:
        """A failed run gives a `crash`. The future raises only if no worker can run anything."""
        future = self._workers.submit(task)
        future.add_done_callback(self._check)
        return future

    def _check(self, future: Future[Outcome]) -> None:
        for run in () if future.cancelled() or future.exception() else future.result().runs:
            if run.is_undercut and run.function not in self._warned:
                self._warned.add(run.function)
                _log.warning("%s", *undercut_warnings([run]))


@contextmanager
def open_executor(
    workers: int | None = None,
    scheduler: Any = None,
    registry: "Registry | None" = None,
    *,
    worker_timeout: float = DEFAULT_WORKER_TIMEOUT,
) -> Iterator[Executor]:
    """An executor on `workers` local cores (None or -1: all), or on the Dask `scheduler`.

    `scheduler` is an address, a scheduler file, a cluster or a client; a client stays open.
    Local workers start at once in the background. Leaving the block drops unfinished tasks.
    """
    from autode._plugins.registry import current

    count = worker_count(workers)
    registry = current() if registry is None else registry
    executor: Any
    if scheduler is not None:
        from autode._execution.cluster import ClusterExecutor

        executor = ClusterExecutor(scheduler, registry, worker_timeout)
    else:
        from autode._execution.local import LocalWorkers, OneAtATime, operator_timeout

        given = registry, operator_timeout()
        executor = LocalWorkers(count, *given) if count > 1 else OneAtATime(*given)
    with closing(executor), one_blas_thread():
        yield Executor(executor)


def stream_journaled(
    executor: Executor,
    journal: Journal,
    keyed_tasks: Mapping[str, Task],
    progress: "ProgressBar | None" = None,
) -> Iterator[tuple[str, Outcome]]:
    """Yield each key with its outcome, in any order. A key in the journal is not run again."""
    remaining = dict(keyed_tasks)
    for entry in journal.entries(FinishedTask):
        if remaining.pop(entry.key, None) is not None:
            if progress:
                progress.advance()
            yield entry.key, Outcome(entry.runs, entry.crash, entry.seconds)
    for key, outcome in _as_completed(executor, remaining):
        seconds = round(outcome.seconds, 6)
        journal.append(
            FinishedTask(key=key, seconds=seconds, crash=outcome.crash, runs=outcome.runs)
        )
        if progress:
            progress.advance()
        yield key, outcome


def _as_completed(executor: Executor, tasks: dict[str, Task]) -> Iterator[tuple[str, Outcome]]:
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    in_flight: dict[Future[Outcome], str] = {}

    def collect() -> tuple[str, Outcome]:
        future = finished.get()
        return in_flight.pop(future), future.result()

    for key, task in tasks.items():
        future = executor.submit(task)
        in_flight[future] = key
        future.add_done_callback(finished.put)
        while not finished.empty() or len(in_flight) >= _IN_FLIGHT_PER_WORKER * executor.capacity:
            yield collect()
    while in_flight:
        yield collect()
