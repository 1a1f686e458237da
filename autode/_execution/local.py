"""Running a study's tasks on this machine."""

import logging
import sys
from concurrent.futures import Future
from contextlib import redirect_stdout
from copy import deepcopy
from functools import cache, partial
from threading import Lock

from autode._errors import UsageError, normal_form
from autode._execution.runner import (
    TIMER_SIGNAL,
    Hung,
    Patience,
    Runner,
    WatchedRunner,
    foreign_operators,
    hang_outcome,
    names_in,
    operator_timeout,
    suspects_in,
)
from autode._execution.tasks import Outcome, Task, pack
from autode._plugins.registry import BUILT_IN, Registry
from autode._pool import ONE_THREAD_ENVIRONMENT, Pool, WorkerDied

_log = logging.getLogger(__name__)


class LocalWorkers:
    """Worker processes, in which a crash or a hang costs one task."""

    def __init__(self, count: int, registry: Registry, timeout: float | None = None) -> None:
        self.capacity = count
        self._shipment = pack(registry)
        self._patience = Patience(timeout or operator_timeout())
        self._foreign = foreign_operators(registry)
        self._lock = Lock()
        self._pool = Pool(count, self._setup, ONE_THREAD_ENVIRONMENT, self._settle)

    def submit(self, task: Task) -> Future[Outcome]:
        return self._pool.submit(task)

    def close(self) -> None:
        self._pool.close()

    def _setup(self) -> "partial[WatchedRunner]":
        with self._lock:
            return partial(WatchedRunner, self._shipment, deepcopy(self._patience))

    def _settle(self, task: Task, answer: Outcome | Hung | Exception) -> Outcome | Exception:
        if isinstance(answer, WorkerDied):
            (ending,) = answer.args
            if ending != TIMER_SIGNAL or not (suspects := suspects_in(task, self._foreign)):
                return Outcome([], f"The worker process died while running this task ({ending}).")
            culprit = " or ".join(suspects)
            answer = Hung(culprit, self._patience.seconds_for(culprit))
        with self._lock:
            if isinstance(answer, Hung):
                self._patience.hangs[normal_form(answer.operator)] += 1
                return hang_outcome(answer.operator, f"did not return within {answer.seconds:g} s")
            if isinstance(answer, Outcome) and not answer.crash:
                self._patience.finishers |= names_in(task)
        return answer


class OneAtATime:
    """Runs each task as it is submitted: here, or in one worker if its code may hang or crash.

    A Python objective that the caller handed over stays here, where the caller's debugger and
    counters see it, unless the task also has an operator from a plugin.
    """

    capacity = 1

    def __init__(self, registry: Registry, timeout: float | None = None) -> None:
        self._registry = registry
        self._timeout = timeout or operator_timeout()
        self._runner = Runner(registry)
        self._foreign = foreign_operators(registry)
        self._is_foreign_problem = cache(partial(_needs_own_process, registry))
        self._worker: LocalWorkers | None = None
        self._can_send = True

    def submit(self, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(self(task))
        return future

    def __call__(self, task: Task) -> Outcome:
        if self._can_send and self._is_foreign(task):
            try:
                self._worker = self._worker or LocalWorkers(1, self._registry, self._timeout)
                return self._worker.submit(task).result()
            except UsageError as error:
                self._can_send = False
                _log.warning(
                    "The plugins run in this process, so one that hangs or crashes stops the "
                    "study. They cannot be sent to a worker: %s",
                    error.__cause__ or str(error).strip().splitlines()[-1],
                )
        with redirect_stdout(sys.stderr):  # as on a worker: stdout is for the command's result
            return self._runner(task)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()

    def _is_foreign(self, task: Task) -> bool:
        return bool(suspects_in(task, self._foreign)) or any(
            self._is_foreign_problem(run.suite, run.function, run.dim) for run in task.runs
        )


def _needs_own_process(
    registry: Registry, suite: str, function: int | str, dim: int | None
) -> bool:
    """Whether the problem is a plugin's, or the caller's compiled code, which ignores Ctrl-C."""
    if not registry.is_by_hand("suite", suite):
        return registry.owner("suite", suite) != BUILT_IN
    try:
        return registry.get("suite", suite).problem(function, 1, dim).native(1) is not None
    except Exception:  # the run will report it
        return False
