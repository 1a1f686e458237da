"""The search: trials are asked of SMAC, run by the workers, and journaled and told in order.

What SMAC asks, and the cap that may stop a trial early, depend only on the results told so far.
So any number of workers gives the same trials, and a study resumes by asking again and answering
from its journal.
"""

import logging
import time
from collections import defaultdict, deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import cache
from statistics import fmean
from typing import Any

import numpy as np

from autode._execution import Outcome
from autode._execution.capping import CHECKPOINTS, Cap
from autode._optimizers.config import budget_for, resolve
from autode._optimizers.config.names import short_name
from autode._progress import ProgressBar
from autode._record.reading import TuningRecord
from autode._record.tuning import (
    INCUMBENT_JOURNAL,
    TRAINING_BLOCKS,
    TRIAL_JOURNAL,
    Capped,
    Crashed,
    Finished,
    Incumbent,
    TrialResult,
)
from autode._studies.space.definition import build
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.smac_driver.beliefs import Candidate
from autode._studies.tuning.smac_driver.tuner import AskedTrial, Tuner
from autode._studies.tuning.starts import DEFAULT_START, GIVEN, differences, starting_points

HOPELESS_CRASHES = 48

CAPPING = (
    "A challenger's trial was stopped early, and the challenger rejected, once it could no longer "
    "keep up with the best or, under AOCC, once both its own pace and their usual progress "
    "foretold that it would not; the model was given an estimate of its cost."
)

BLOCKS_FOR_AN_OUTLOOK = 4
# Any earlier, runs on multimodal functions look alike whatever their end.
FIRST_OUTLOOK = 1 / 8
# A challenger is granted more luck than the leaders' mean, in standard deviations over blocks.
LUCK = 0.75
# Bounds much closer than this say nothing of where between them a cost will end.
NARROW_BOUNDS = 0.005
# The model learns from near misses, so a trial may trail the leaders by this much of their noise.
ALLOWANCE = 0.75

_log = logging.getLogger(__name__)


class _Diverged(Exception):
    """SMAC asked for another trial than the journal holds."""


class ConfigurationSearch:
    """Asks SMAC for trials, has the workers run them, and tells SMAC their results."""

    def __init__(self, runner: BlockRunner, dim: int) -> None:
        self._runner, self._plan = runner, runner.plan
        self.config_of = cache(lambda candidate: resolve(candidate.point))
        self.entries = TuningRecord(runner.folder).trials()
        self._steps = runner.folder.journal(INCUMBENT_JOURNAL)
        self._last_step = max((each.trial for each in self._steps.entries(Incumbent)), default=0)
        budget = budget_for(self._plan.budget, dim)
        self._points = starting_points(self._plan.space, dim, self._plan.starts, budget)
        self._reset()
        if not self.entries:
            self._warn_of_moved_starts(dim, budget)

    def _reset(self) -> None:
        self.tuner = Tuner(
            build(self._plan.space),
            blocks=TRAINING_BLOCKS,
            seed=self._plan.seed % 2**31,
            starts=list(self._points.values()),
            objectives=len(self._plan.goal.crash_costs),
        )
        self.starts: dict[str, Candidate] = {}  # by name, in the order in which they run
        for name, point in self._points.items():
            start = self.tuner.candidate(point)
            if start.origin == "start" and start not in self.starts.values():
                self.starts[name] = start
        self._caps = _TrialCaps(self._runner, self.tuner)
        self._told = 0
        self._leading: tuple[Candidate, float] | None = None  # the incumbent and its cost
        self._asked: deque[AskedTrial] = deque()
        self._running: deque[tuple[AskedTrial, Future[Outcome]]] = deque()

    def _warn_of_moved_starts(self, dim: int, budget: int) -> None:
        for number, given in enumerate(self._plan.starts, 1):
            name = f"{GIVEN} {number}"
            candidate = self.tuner.candidate(self._points[name])
            if candidate.origin != "start":
                _log.warning("The space forbids %s, so it is left out.", name)
            elif moves := differences(given, self.config_of(candidate), dim, budget):
                _log.warning("The space does not hold %s, so it starts with %s.", name, moves)

    def run(self, trials: float, seconds: float, bar: ProgressBar) -> str:
        """Go on until `trials` are finished in all, or for `seconds`. Returns why it stopped."""
        deadline = time.monotonic() + seconds
        with suppress(_Diverged):
            return self._race(trials, deadline, bar)
        # Take the journal's starting points, as another release has others.
        firsts = [each for each in self.entries if (each.origin, each.block) == ("start", 0)]
        self._points = {DEFAULT_START: {}}
        self._points |= {f"starting point {k}": each.config for k, each in enumerate(firsts)}
        self._reset()
        with suppress(_Diverged):
            return self._race(trials, deadline, bar)
        if not self._runner.folder.is_of_older_release:
            _log.warning(
                "SMAC no longer asks for the recorded trials, as happens with other library "
                "versions. It learns from all of them and goes on from there."
            )
        self._reset()
        for entry in self.entries:
            self._tell(AskedTrial(self.tuner.candidate(entry.config), entry.block), entry)
        return self._race(trials, deadline, bar)

    def _race(self, trials: float, deadline: float, bar: ProgressBar) -> str:
        recorded = len(self.entries)
        while True:
            while len(self._asked) < self._plan.window(self._told):
                number = self._told + len(self._asked)
                stop = self._reason_to_stop(number, trials, deadline)
                if (stop and number >= recorded) or not self._ask(number):
                    break
            if stop in ("time", "crashes"):
                self._withdraw()
            if not self._asked:
                if self._told < recorded:
                    raise _Diverged
                bar.set_status(self._status())
                return stop or "exhausted"
            if self._told == len(self.entries):
                self._record_next()
            self._tell(self._asked.popleft(), self.entries[self._told])
            if self._told > recorded:
                bar.advance()
                if self._told % 8 == 0:
                    bar.set_status(self._status())

    def _reason_to_stop(self, number: int, trials: float, deadline: float) -> str:
        if self._told >= HOPELESS_CRASHES and not self._leading:
            return "crashes"
        if number >= trials:
            return "trials"
        return "time" if number and time.monotonic() > deadline else ""

    def _ask(self, number: int) -> bool:
        if (trial := self.tuner.ask()) is None:
            return False
        self._asked.append(trial)
        config = self.config_of(trial.candidate)
        if number < len(self.entries):
            if (config, trial.block) != (self.entries[number].config, self.entries[number].block):
                raise _Diverged
            return True
        detail = ("hits",) if self._plan.goal.performance == "ert" else ()
        task = self._runner.task(config, "training", trial.block, detail)
        task = replace(task, cap=self._caps.of(trial))
        self._running.append((trial, self._runner.executor.submit(task)))
        while self._running and self._running[0][1].done():
            self._record_next()
        return True

    def _withdraw(self) -> None:
        """Take back the latest trials that no worker has begun."""
        while len(self._running) > 1 and self._running[-1][1].cancel():
            self._running.pop()
            self._asked.pop()

    def _record_next(self) -> None:
        trial, future = self._running[0]
        entry = self._entry(trial, future.result())
        self._runner.folder.journal(TRIAL_JOURNAL).append(entry)
        self.entries.append(entry)
        self._running.popleft()

    def _entry(self, trial: AskedTrial, outcome: Outcome) -> TrialResult:
        goal = self._plan.goal
        identity: dict[str, Any] = {
            "number": len(self.entries),
            "block": trial.block,
            "instance": self._plan.instance("training", trial.block),
            "origin": trial.candidate.origin,
            "config": self.config_of(trial.candidate),
        }
        if outcome.crash:
            return Crashed(**identity, crash=outcome.crash, costs=goal.crash_costs)
        evaluations = sum(each.nfev for each in outcome.runs)
        if outcome.estimate is not None:
            return Capped(**identity, evaluations=evaluations, costs=[outcome.estimate])
        progress = [[round(each, 5) for each in pair] for pair in outcome.progress]
        runs = [self._runner.references.applied(each) for each in outcome.runs]
        return Finished(
            **identity,
            evaluations=evaluations,
            progress=progress if progress and goal.performance == "aocc" else None,
            costs=goal.costs(runs),
            aocc=fmean(each.aocc for each in runs),
            success_rate=fmean(each.success for each in runs),
            pois=fmean(each.pois for each in runs),
        )

    def _tell(self, trial: AskedTrial, entry: TrialResult) -> None:
        crashed, capped = isinstance(entry, Crashed), isinstance(entry, Capped)
        self.tuner.tell(trial, entry.costs, crashed=crashed, capped=capped)
        self._caps.note(trial, entry)
        self._told += 1
        for best in self.tuner.incumbents[:1]:
            cost = best.mean()[0]
            if self._leading != (best, cost) and self._told > self._last_step:
                config = self.config_of(best)
                step = Incumbent(trial=self._told, cost=cost, blocks=best.blocks, config=config)
                self._steps.append(step)
                self._last_step = self._told
            self._leading = best, cost

    def _status(self) -> str:
        if not self._leading:
            return "every trial so far has crashed"
        best, cost = self._leading
        is_aocc = self._plan.goal.performance == "aocc"
        score = f"AOCC {1 - cost:.3f}" if is_aocc else f"cost {cost:.3f}"
        return f"{score} {short_name(self.config_of(best))}"


class _TrialCaps:
    """Decides when each trial may stop early, from how the leaders' trials went."""

    def __init__(self, runner: BlockRunner, tuner: Tuner) -> None:
        plan, goal = runner.plan, runner.plan.goal
        # A front has no one cost to beat, and an error without a known optimum has no floor.
        unbounded = goal.with_pois or (goal.performance == "error" and plan.no_optimum)
        # A trial that may not stop still gets a cap, to record its progress.
        unlimited = Cap(goal.performance, references=runner.references)
        self._unlimited = unlimited if plan.capping and not unbounded else None
        self._tuner = tuner
        self._ends: dict[Candidate, list[list[float]]] = defaultdict(list)  # of each trial
        self._outlook: tuple[list[Candidate], list[float]] = ([], [])  # with its leaders

    def note(self, trial: AskedTrial, entry: TrialResult) -> None:
        """Keep where between each checkpoint's bounds the cost ended; 0 where that says nothing."""
        if isinstance(entry, Finished) and entry.progress:
            ends = [0.0] * len(CHECKPOINTS)
            for k, (least, most) in enumerate(entry.progress):
                if CHECKPOINTS[k] >= FIRST_OUTLOOK:
                    ends[k] = (entry.costs[0] - least) / (most - least + NARROW_BOUNDS)
            self._ends[trial.candidate].append(ends)

    def of(self, trial: AskedTrial) -> Cap | None:
        """Only a challenger's first block is capped."""
        beliefs, leaders = self._tuner.beliefs, self._tuner.beliefs.leaders
        is_challenger = not trial.candidate.costs and trial.candidate.origin != "start"
        if not (self._unlimited and is_challenger and self._tuner.incumbents):
            return self._unlimited
        if not leaders:  # until there is a model, all run the same block
            return replace(self._unlimited, limit=self._tuner.incumbents[0].mean()[0])
        limit = beliefs.level + beliefs.block_effects[trial.block] + ALLOWANCE * beliefs.noise
        if self._outlook[0] is not leaders:  # which each fit lists anew
            ends, lucky = np.array([row for each in leaders for row in self._ends[each]]), []
            if len(ends) >= BLOCKS_FOR_AN_OUTLOOK:
                lucky = np.maximum(ends.mean(axis=0) - LUCK * ends.std(axis=0, ddof=1), 0).tolist()
            self._outlook = leaders, lucky
        return replace(self._unlimited, limit=float(limit), outlook=self._outlook[1])
