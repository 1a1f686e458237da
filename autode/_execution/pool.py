"""Local worker processes.

A stock process pool fails every pending task when one worker dies. Here each worker has its own
pipe and answers in order, so the task that killed it is known and the others run again.
"""

import os
import queue
import signal
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from loky.backend import get_context, resource_tracker

from autode._errors import UsageError
from autode._execution.shipping import pack
from autode._execution.tasks import Outcome, Task
from autode._execution.threads import ONE_THREAD_ENVIRONMENT
from autode._execution.worker import serve

if TYPE_CHECKING:
    from autode._plugins.registry import Registry

# These come from outside, from a user or the out-of-memory killer, so the task gets another try.
_OUTSIDE_SIGNALS = ("SIGKILL", "SIGTERM", "SIGHUP")
_TRIES = 3


@dataclass
class _Job:
    task: Task
    future: Future[Outcome]
    deaths: int = 0


class ProcessPool:
    def __init__(self, workers: int, registry: "Registry") -> None:
        self.capacity = workers
        self._shipment = pack(registry)
        self._waiting: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False
        self._processes: set[Any] = set()
        # Started here, so that they are under way before the caller's imports take the GIL.
        self._threads = [
            threading.Thread(target=self._tend, args=(self._start(),), daemon=True)
            for _ in range(workers)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, task: Task) -> Future[Outcome]:
        job = _Job(task, Future())
        self._waiting.put(job)
        return job.future

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes:
                with suppress(OSError):
                    os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()

    def _start(self) -> tuple[Any, Any] | None:
        context = get_context("loky")
        with self._lock:
            if self._closed:
                return None
            ours, theirs = context.Pipe()
            process = context.Process(
                target=serve, args=(theirs,), env=ONE_THREAD_ENVIRONMENT, daemon=True
            )
            with theirs, _interrupts_held():
                process.start()
            self._processes.add(process)
        return process, ours

    def _reap(self, process: Any) -> str:
        """Wait for the process, and say how it ended."""
        with self._lock:
            self._processes.discard(process)
        process.join()
        with suppress(ValueError):
            return signal.Signals(-process.exitcode).name
        return f"exit code {process.exitcode}"

    def _tend(self, worker: tuple[Any, Any] | None) -> None:
        """Keep one worker busy, and replace it when it dies, until the pool closes."""
        held: deque[_Job] = deque()
        failed_starts = 0
        try:
            while worker is not None:
                process, connection = worker
                ready = False
                with connection, suppress(EOFError, OSError):
                    connection.send(self._shipment)
                    if (failure := connection.recv()) is not None:
                        raise UsageError(f"A worker could not load the plugins:\n{failure}")
                    ready, failed_starts = True, 0
                    self._feed(connection, held)
                ending = self._reap(process)
                if self._closed:
                    break
                if not ready and (failed_starts := failed_starts + 1) == _TRIES:
                    raise UsageError(f"Workers die as they start ({ending}). Try one worker.")
                if ready and held:
                    _blame_first(held, ending)
                worker = self._start()
        except Exception as error:
            while job := (held.popleft() if held else self._take(block=True)):
                job.future.set_exception(error)
        for job in held:
            job.future.set_exception(RuntimeError("the executor was closed"))

    def _feed(self, connection: Any, held: deque[_Job]) -> None:
        for job in held:
            connection.send(job.task)
        while not self._closed:
            # A second task in the pipe keeps the worker busy while this thread waits for the GIL.
            spare = len(held) == 1 and self._waiting.qsize() >= self.capacity
            if (not held or spare) and (taken := self._take(block=not held)):
                held.append(taken)
                connection.send(taken.task)
            elif held:
                outcome = connection.recv()
                held.popleft().future.set_result(outcome)

    def _take(self, block: bool) -> _Job | None:
        with suppress(queue.Empty):
            while not self._closed and (job := self._waiting.get(block)):
                if job.future.set_running_or_notify_cancel():
                    return job
        return None


def _blame_first(held: deque[_Job], ending: str) -> None:
    held[0].deaths += 1
    if ending not in _OUTSIDE_SIGNALS or held[0].deaths == _TRIES:
        crash = f"The worker process died while running this task ({ending})."
        held.popleft().future.set_result(Outcome([], crash))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot hit it before it starts to ignore the signal."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker as standard_tracker

    # Starting either tracker would lift the mask.
    resource_tracker.ensure_running()
    standard_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
