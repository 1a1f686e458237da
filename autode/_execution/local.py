"""Running a study's tasks on this machine, and giving up on an operator that does not return.

Only the time that operators take between two evaluations counts as a hang. An objective may take as
long as it needs.
"""

import logging
import math
import os
import signal
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

from autode._errors import UsageError, normal_form
from autode._execution.capping import Cap, CostBounds
from autode._execution.tasks import Outcome, RunSpec, Task, pack, unpack
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode._optimizers.engine.host import Host
from autode._optimizers.engine.run import Search
from autode._plugins.registry import BUILT_IN, Registry, using
from autode._pool import ONE_THREAD_ENVIRONMENT, Pool, WorkerDied, resign
from autode._record.measures import MEASURED
from autode._record.runs import RecordedRun
from autode._statistics.shares import arm_counts

_TIMEOUT_VARIABLE = "AUTODE_OPERATOR_TIMEOUT"
_DEFAULT_TIMEOUT = 20.0
_TIMER_SIGNAL = "SIGPROF"

_TICK_SECONDS = 0.1
_SHARE_FOR_REPEATS = 0.1  # of the timeout, for an operator that has hung before
_HOPELESS_HANGS = 5
_TIMER_SLACK, _LONGEST_TIMER = 1.5, 1e8
_CACHED_PROBLEMS = 512
_UNTIMED = nullcontext()

_log = logging.getLogger(__name__)


class Runner:
    """Runs tasks with one registry. Not for sharing between threads, as it reuses problems."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self.search: Search | None = None  # the latest, for a watchdog
        self._problem = lru_cache(_CACHED_PROBLEMS)(self._new_problem)

    def __call__(self, task: Task) -> Outcome:
        started = time.perf_counter()
        try:
            with using(self._registry):
                outcome = self._whole(task) if task.cap is None else self._capped(task, task.cap)
        except (Exception, SystemExit):
            outcome = Outcome([], traceback.format_exc())
        return replace(outcome, seconds=time.perf_counter() - started)

    def _new_problem(self, suite: str, function: int | str, instance: int, dim: int | None) -> Any:
        return self._registry.get("suite", suite).problem(function, instance, dim)

    def _whole(self, task: Task) -> Outcome:
        runs = []
        for spec in task.runs:
            self._advance(search := self._begun(spec))
            runs.append(_as_run(spec, search, task.detail))
        return Outcome(runs)

    def _capped(self, task: Task, cap: Cap) -> Outcome:
        searches = [self._begun(spec) for spec in task.runs]
        runs: dict[int, RecordedRun] = {}
        progress: list[CostBounds] = []
        estimate = None
        for shares in cap.stages(len(searches)):
            for index, (search, share) in enumerate(zip(searches, shares, strict=False)):
                if index in runs and search.finished:
                    continue
                self._advance(search, share)
                # Without details the bounds read three numbers, and a whole result is costly.
                if index in runs and not task.detail and (standing := search.standing()):
                    aocc, error, spent = standing
                    runs[index] = replace(runs[index], aocc=aocc, error=error, spent=spent)
                else:
                    runs[index] = _as_run(task.runs[index], search, task.detail)
            finished = [search.finished for search in searches]
            if all(finished):
                break
            progress.append(cap.bounds(list(runs.values()), finished))
            if (estimate := cap.estimate(progress)) is not None:
                break
        final = [_as_run(task.runs[index], searches[index], task.detail) for index in runs]
        for search in searches:
            self.search = search  # as a solver may hang while it stops
            search.close()
        return Outcome(final, progress=progress, estimate=estimate)

    def _begun(self, spec: RunSpec) -> Search:
        return Search(
            self._problem(spec.suite, spec.function, spec.instance, spec.dim),
            spec.config,
            budget=spec.budget,
            seed=spec.seed,
            stop_at_target=spec.stop_at_target,
        )

    def _advance(self, search: Search, share: float = math.inf) -> None:
        """Run to the end, or until this share of the budget is spent."""
        self.search = search
        search.advance(share * search.budget)


def _as_run(spec: RunSpec, search: Search, detail: Collection[str]) -> RecordedRun:
    result = search.result()
    arms = arm_counts(result.history) if "trace" in detail else None
    slices = [each.spent for each in result.slices] if "trace" in detail else None
    return RecordedRun(
        function=spec.function,
        instance=spec.instance,
        dim=search.problem.dim,
        seed=spec.seed,
        arms=_plain(arms or None),
        slices=slices or None,
        **{name: _plain(getattr(result, name)) for name in (*MEASURED, *detail)},
    )


def _plain(value: Any) -> Any:
    """Built-in types only, so that a fresh run equals one read back from a journal."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def operator_timeout() -> float:
    text = os.environ.get(_TIMEOUT_VARIABLE, "").strip()
    try:
        seconds = float(text or _DEFAULT_TIMEOUT)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise UsageError(f"{_TIMEOUT_VARIABLE} must be a number of seconds or inf, not {text!r}.")
    return seconds


def _foreign_operators(registry: Registry) -> dict[str, str]:
    """The name of each operator that is not built in, by its names and aliases in normal form."""
    return {
        normal_form(name): operator.name
        for kind in OPERATOR_KINDS
        for operator in registry.all(kind)
        if registry.owner(kind, operator.name) != BUILT_IN
        for name in (operator.name, *operator.aliases)
    }


def _names_in(task: Task) -> set[str]:
    """Every word in the task's configurations that could be the name of an operator."""
    values = {value for run in task.runs for value in run.config.values() if isinstance(value, str)}
    return {normal_form(name) for value in values for name in (value, *value.split(","))}


def _suspects_in(task: Task, foreign: Mapping[str, str]) -> list[str]:
    return sorted({foreign[name] for name in _names_in(task) & foreign.keys()}) if foreign else []


class Hung(NamedTuple):
    operator: str
    seconds: float


@dataclass
class Patience:
    """What a study has learnt of its operators, so that not every hang costs the whole timeout."""

    timeout: float
    hangs: Counter[str] = field(default_factory=Counter)
    finishers: set[str] = field(default_factory=set)

    def seconds_for(self, operator: str) -> float:
        return self.timeout * (_SHARE_FOR_REPEATS if self.hangs[normal_form(operator)] else 1)

    def hopeless_in(self, task: Task) -> str | None:
        for name in _names_in(task) - self.finishers if self.hangs else ():
            if self.hangs[name] >= _HOPELESS_HANGS:
                return name
        return None


def _hang_outcome(operator: str, what_happened: str) -> Outcome:
    return Outcome(
        [],
        f"The operator {operator!r} {what_happened}. Look for a loop that never ends. If it is "
        f"just slow, set {_TIMEOUT_VARIABLE} to more seconds and choose another --name.",
    )


class WatchedRunner:
    """Runs tasks in a worker process, and ends that process if an operator hangs."""

    def __init__(self, shipment: bytes, patience: Patience) -> None:
        os.dup2(2, 1)  # what a plugin prints must not mix with the command's own output
        registry = unpack(shipment)
        self._runner = Runner(registry)
        self._foreign = _foreign_operators(registry)
        self._patience = patience
        self._suspects: list[str] = []
        self._timers: dict[str, AbstractContextManager[None]] = {}
        if self._foreign:
            threading.Thread(target=self._watch, daemon=True).start()
            if hasattr(signal, "setitimer"):
                Host.around = self._timed

    def __call__(self, task: Task) -> Outcome:
        if name := self._patience.hopeless_in(task):
            return _hang_outcome(
                self._foreign[name], f"was not tried, as it hung in all of {_HOPELESS_HANGS} tasks"
            )
        self._suspects = _suspects_in(task, self._foreign)
        return self._runner(task)

    def _watch(self) -> None:
        # Counting ticks, not reading a clock, so that time spent suspended is not held against it.
        moment, ticks = None, 0
        seen: Counter[str] = Counter()
        while True:
            time.sleep(_TICK_SECONDS)
            search, suspects = self._runner.search, self._suspects
            operator, spent = search.heartbeat if search and suspects else (None, 0)
            if operator is None or moment != (search, spent):
                moment, ticks, seen = (search, spent), 0, Counter()
                continue
            ticks += 1
            seen[operator] += 1
            # A plugin's endless loop may spend nearly all its time in a built-in part.
            culprit = max(suspects, key=seen.__getitem__)
            if ticks * _TICK_SECONDS >= (seconds := self._patience.seconds_for(culprit)):
                resign(Hung(culprit, seconds))

    def _timed(self, operator: str) -> AbstractContextManager[None]:
        if operator not in self._timers:
            seconds = _TIMER_SLACK * self._patience.seconds_for(operator)
            self._timers[operator] = _CpuTimer(seconds) if seconds < _LONGEST_TIMER else _UNTIMED
        return self._timers[operator] if self._suspects and not _CpuTimer.is_set else _UNTIMED


class _CpuTimer:
    """Has the system end the worker with `_TIMER_SIGNAL` if a block uses too much CPU time.

    A Python operator may spin in code that keeps the GIL from the watching thread. This is a class
    for speed, as a solver enters it for each evaluation.
    """

    is_set = False

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    def __enter__(self) -> None:
        _CpuTimer.is_set = True
        signal.setitimer(signal.ITIMER_PROF, self._seconds)

    def __exit__(self, *error: object) -> None:
        signal.setitimer(signal.ITIMER_PROF, 0)
        _CpuTimer.is_set = False


class LocalWorkers:
    """Worker processes, in which a crash or a hang costs one task."""

    def __init__(self, count: int, registry: Registry, timeout: float) -> None:
        self.capacity = count
        self._shipment = pack(registry)
        self._patience = Patience(timeout)
        self._foreign = _foreign_operators(registry)
        self._lock = threading.Lock()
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
            if ending != _TIMER_SIGNAL or not (suspects := _suspects_in(task, self._foreign)):
                return Outcome([], f"The worker process died while running this task ({ending}).")
            culprit = " or ".join(suspects)
            answer = Hung(culprit, self._patience.seconds_for(culprit))
        with self._lock:
            if isinstance(answer, Hung):
                self._patience.hangs[normal_form(answer.operator)] += 1
                return _hang_outcome(answer.operator, f"did not return within {answer.seconds:g} s")
            if isinstance(answer, Outcome) and not answer.crash:
                self._patience.finishers |= _names_in(task)
        return answer


class OneAtATime:
    """Runs each task as it is submitted: here, or in one worker if its code may hang or crash.

    A Python objective that the caller handed over stays here, where the caller's debugger and
    counters see it, unless the task also has an operator from a plugin.
    """

    capacity = 1

    def __init__(self, registry: Registry, timeout: float) -> None:
        self._registry, self._timeout = registry, timeout
        self._runner = Runner(registry)
        self._foreign = _foreign_operators(registry)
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
        return bool(_suspects_in(task, self._foreign)) or any(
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
