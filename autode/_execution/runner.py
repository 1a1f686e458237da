"""Turning a task into its outcome, and giving up on a plugin's operator that does not return.

Only the time that operators take between two evaluations counts as a hang.
An objective may take as long as it needs.
"""

import math
import os
import signal
import threading
import time
import traceback
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

from autode._errors import UsageError, normal_form
from autode._execution.capping import Cap, CostBounds
from autode._execution.tasks import Outcome, RunSpec, Task, unpack
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode._optimizers.engine.host import Host
from autode._optimizers.engine.run import Search
from autode._plugins.registry import BUILT_IN, Registry, using
from autode._pool import resign
from autode._record.measures import MEASURED
from autode._record.runs import RecordedRun
from autode._statistics.shares import arm_counts

TIMEOUT_VARIABLE = "AUTODE_OPERATOR_TIMEOUT"
DEFAULT_TIMEOUT = 20.0
TIMER_SIGNAL = "SIGPROF"

_TICK_SECONDS = 0.1
_SHARE_FOR_REPEATS = 0.1  # of the timeout, for an operator that has hung before
_HOPELESS_HANGS = 5
_TIMER_SLACK, _LONGEST_TIMER = 1.5, 1e8
_CACHED_PROBLEMS = 512
_UNTIMED = nullcontext()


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
    text = os.environ.get(TIMEOUT_VARIABLE, "").strip()
    try:
        seconds = float(text or DEFAULT_TIMEOUT)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise UsageError(f"{TIMEOUT_VARIABLE} must be a number of seconds or inf, not {text!r}.")
    return seconds


def foreign_operators(registry: Registry) -> dict[str, str]:
    """The name of each operator that is not built in, by its names and aliases in normal form."""
    return {
        normal_form(name): operator.name
        for kind in OPERATOR_KINDS
        for operator in registry.all(kind)
        if registry.owner(kind, operator.name) != BUILT_IN
        for name in (operator.name, *operator.aliases)
    }


def names_in(task: Task) -> set[str]:
    """Every word in the task's configurations that could be the name of an operator."""
    values = {value for run in task.runs for value in run.config.values() if isinstance(value, str)}
    return {normal_form(name) for value in values for name in (value, *value.split(","))}


def suspects_in(task: Task, foreign: Mapping[str, str]) -> list[str]:
    return sorted({foreign[name] for name in names_in(task) & foreign.keys()}) if foreign else []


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
        for name in names_in(task) - self.finishers if self.hangs else ():
            if self.hangs[name] >= _HOPELESS_HANGS:
                return name
        return None


def hang_outcome(operator: str, what_happened: str) -> Outcome:
    return Outcome(
        [],
        f"The operator {operator!r} {what_happened}. Look for a loop that never ends. If it is "
        f"just slow, set {TIMEOUT_VARIABLE} to more seconds and choose another --name.",
    )


class WatchedRunner:
    """Runs tasks in a worker process, and ends that process if an operator hangs."""

    def __init__(self, shipment: bytes, patience: Patience) -> None:
        os.dup2(2, 1)  # what a plugin prints must not mix with the command's own output
        registry = unpack(shipment)
        self._runner = Runner(registry)
        self._foreign = foreign_operators(registry)
        self._patience = patience
        self._suspects: list[str] = []
        self._timers: dict[str, AbstractContextManager[None]] = {}
        if self._foreign:
            threading.Thread(target=self._watch, daemon=True).start()
            if hasattr(signal, "setitimer"):
                Host.around = self._timed

    def __call__(self, task: Task) -> Outcome:
        if name := self._patience.hopeless_in(task):
            return hang_outcome(
                self._foreign[name], f"was not tried, as it hung in all of {_HOPELESS_HANGS} tasks"
            )
        self._suspects = suspects_in(task, self._foreign)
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
    """Has the system end the worker with `TIMER_SIGNAL` if a block uses too much CPU time.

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
