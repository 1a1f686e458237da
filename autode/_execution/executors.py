"""Choosing where tasks run."""

import sys
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, redirect_stdout
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, Protocol

from autode._errors import UsageError
from autode._execution.tasks import Outcome, Task
from autode._execution.threads import one_blas_thread

if TYPE_CHECKING:
    from autode._execution.runner import Runner
    from autode._plugins.registry import Registry

DEFAULT_WORKER_TIMEOUT = 600.0
MAX_WORKERS = 1024


class Executor(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks run at once. A cluster's changes as workers come and go."""

    def submit(self, task: Task) -> Future[Outcome]:
        """The future raises only if no worker can run anything; a failed run is a `crash`."""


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
    elif count > 1:
        from autode._execution.pool import ProcessPool

        executor = ProcessPool(count, registry)
    else:
        executor = _Inline(registry)
    with closing(executor), one_blas_thread():
        yield executor


def worker_count(workers: int | None) -> int:
    if workers is None or workers == -1:
        from loky import cpu_count

        return int(cpu_count())
    if not isinstance(workers, Integral) or not 1 <= workers <= MAX_WORKERS:
        raise UsageError(
            f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}. "
            "Leave it out to use every core."
        )
    return int(workers)


class _Inline:
    """Runs each task as it is submitted, where a debugger or a profiler can see it."""

    capacity = 1

    def __init__(self, registry: "Registry") -> None:
        self._registry = registry

    @cached_property
    def _runner(self) -> "Runner":
        from autode._execution.runner import Runner

        return Runner(self._registry)

    def submit(self, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        with redirect_stdout(sys.stderr):  # as on a worker: stdout is for the command's result
            future.set_result(self._runner(task))
        return future

    def close(self) -> None:
        """There is nothing to stop."""
