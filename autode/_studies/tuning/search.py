"""The training phase: a fixed number of trials in flight, journaled and told in order.

What SMAC asks, and the cap that may stop a trial early, depend only on the results told so far.
So any number of workers gives the same trials, and a study resumes by asking again and answering
from its journal.
"""

import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from statistics import fmean, pstdev
from typing import Any

import numpy as np

from autode._execution import Outcome
from autode._execution.capping import CHECKPOINTS, Cap
from autode._optimizers.config import Config, budget_for, resolve
from autode._optimizers.config.names import short_name
from autode._progress import ProgressBar
from autode._record.compat.searches import search_method
from autode._record.reading import TuningRecord
from autode._record.references import References
from autode._record.tuning import (
    INCUMBENT_JOURNAL,
    TRAINING_BLOCKS,
    TRIAL_JOURNAL,
    Capped,
    Crashed,
    Finished,
    Incumbent,
    TrialResult,
    TuningPlan,
)
from autode._studies.space.definition import build
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.smac_driver.model import LEADERS, Beliefs
from autode._studies.tuning.smac_driver.racing import Candidate
from autode._studies.tuning.smac_driver.tuner import AskedTrial, Tuner
from autode._studies.tuning.starts import (
    DEFAULT_START,
    GIVEN,
    differences,
    starting_points,
)

HOPELESS_CRASHES = 48

CAPPING = (
    "A challenger's trial was stopped early, and the challenger rejected, once it could no longer "
    "keep up with the best or, under AOCC, once both its own pace and their usual progress "
    "foretold that it would not; the model was given an estimate of its cost."
)

BLOCKS_FOR_AN_OUTLOOK = 4
# Any earlier, runs on multimodal functions look alike whatever their end.
FIRST_OUTLOOK = 1 / 8
# A challenger is granted more luck than the incumbent's mean, in standard deviations over blocks.
LUCK = 0.75
# Bounds much closer than this say nothing of where between them a cost will end.
NARROW_BOUNDS = 0.005
# The model learns from near misses, so a trial may trail the leaders by this much of their noise.
ALLOWANCE = 1.5

_log = logging.getLogger(__name__)


class _Diverged(Exception):
    """SMAC asked for another trial than the journal holds."""


class ConfigurationSearch:
    """Asks SMAC for trials, has the workers run them, and tells SMAC their results."""

    def __init__(self, runner: BlockRunner, dim: int) -> None:
        self._runner = runner
        self._plan = runner.plan
        self._dim, self._budget = dim, budget_for(self._plan.budget, dim)
        self._journal = runner.folder.journal(TRIAL_JOURNAL)
        self.entries = TuningRecord(runner.folder).trials()
        self.tuner_seconds: list[float] = []  # of CPU, for each thousand trials
        self._steps = runner.folder.journal(INCUMBENT_JOURNAL)  # for readers of a study under way
        self._last_step = max((each.trial for each in self._steps.entries(Incumbent)), default=0)
        self._starts = starting_points(self._plan.space, dim, self._plan.starts, self._budget)
        self._reset()
        if not self.entries:
            self._warn_of_moved_starts()

    @property
    def starts(self) -> dict[str, Candidate]:
        """The starting points that have run, by name, with the space's default first."""
        return {name: each for each, name in self._start_names().items() if each.blocks}

    @property
    def training_blocks(self) -> int:
        """How many different blocks the search has used."""
        return 1 + max(each.block for each in self.entries)

    def start_configs(self) -> dict[str, Config]:
        """The starts as the space holds them, in the order in which they run."""
        names = self._start_names().items()
        return {name: self.config_of(each) for each, name in names if each.origin == "start"}

    def _start_names(self) -> dict[Candidate, str]:
        names: dict[Candidate, str] = {}
        for name, start in self._starts.items():
            names.setdefault(self.tuner.recall(start).candidate, name)
        return names

    def config_of(self, candidate: Candidate) -> Config:
        if candidate not in self._configs:
            self._configs[candidate] = resolve(candidate.point)
        return self._configs[candidate]

    def run(self, trials: float, seconds: float, bar: ProgressBar) -> str:
        """Go on until `trials` are finished in all, or for `seconds`. Returns why it stopped."""
        deadline = time.monotonic() + seconds
        with suppress(_Diverged):
            return self._race(trials, deadline, bar)
        self._begin_as_recorded()
        with suppress(_Diverged):
            return self._race(trials, deadline, bar)
        _log.warning(
            "SMAC no longer asks for the recorded trials, as happens with other library "
            "versions. It learns from all of them and goes on from there."
        )
        self._recall()
        return self._race(trials, deadline, bar)

    def _warn_of_moved_starts(self) -> None:
        for number, given in enumerate(self._plan.starts, 1):
            name = f"{GIVEN} {number}"
            candidate = self.tuner.recall(self._starts[name]).candidate
            if candidate.origin != "start":
                _log.warning("The space forbids %s, so it is left out.", name)
            elif moves := differences(given, self.config_of(candidate), self._dim, self._budget):
                _log.warning("The space does not hold %s, so it starts with %s.", name, moves)

    def _begin_as_recorded(self) -> None:
        """Take the journal's starting points, as another release has others."""
        firsts = [each for each in self.entries if (each.origin, each.block) == ("start", 0)]
        self._starts = {DEFAULT_START: {}} | {
            f"starting point {number}": each.config for number, each in enumerate(firsts[1:], 1)
        }
        self._reset()

    def _reset(self) -> None:
        self.tuner = Tuner(
            build(self._plan.space),
            blocks=TRAINING_BLOCKS,
            seed=self._plan.seed % 2**31,
            starts=list(self._starts.values()),
            objectives=len(self._plan.goal.crash_costs),
            use_model=self._plan.search == "smac",
            method=search_method(self._runner.folder.format_version),
        )
        self.trajectory: list[tuple[int, Candidate, float]] = []
        self._configs: dict[Candidate, Config] = {}
        self._caps = TrialCaps(self._plan, self._runner.references)
        self._told = 0
        self._any_sound = False
        self._asked: deque[AskedTrial] = deque()
        self._running: deque[tuple[AskedTrial, Future[Outcome]]] = deque()

    def _race(self, trials: float, deadline: float, bar: ProgressBar) -> str:
        recorded = len(self.entries)
        while True:
            while len(self._asked) < self._plan.in_flight:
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
        if self._told >= HOPELESS_CRASHES and not self._any_sound:
            return "crashes"
        if number >= trials:
            return "trials"
        return "time" if number and time.monotonic() > deadline else ""

    def _ask(self, number: int) -> bool:
        with self._timed():
            trial = self.tuner.ask()
        if trial is None:
            return False
        self._asked.append(trial)
        config = self.config_of(trial.candidate)
        if number < len(self.entries):
            entry = self.entries[number]
            # Resolving adds the keys that the release which wrote the entry did not have.
            same = config == entry.config or config == resolve(entry.config)
            if not same or trial.block != entry.block:
                raise _Diverged
            return True
        detail = ("hits",) if self._plan.goal.performance == "ert" else ()
        task = self._runner.task(config, "training", trial.block, detail)
        with self._timed():
            task = replace(task, cap=self._caps.of(trial, self.tuner))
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
        outcome = future.result()
        with self._timed():
            entry = self._entry(trial, outcome)
            self._journal.append(entry)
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
        with self._timed():
            crashed, capped = isinstance(entry, Crashed), isinstance(entry, Capped)
            self.tuner.tell(trial, entry.costs, crashed=crashed, capped=capped)
            self._caps.note(trial, entry)
        self._told += 1
        self._any_sound |= not crashed
        for best in self.tuner.incumbents[:1]:
            step = (best, float(best.mean()[0]))
            if not self.trajectory or self.trajectory[-1][1:] != step:
                self.trajectory.append((self._told, *step))
                if self._told > self._last_step:
                    self._last_step = self._told
                    config = self.config_of(best)
                    self._steps.append(
                        Incumbent(trial=self._told, cost=step[1], blocks=best.blocks, config=config)
                    )

    def _recall(self) -> None:
        self._reset()
        for entry in self.entries:
            trial = self.tuner.recall(entry.config)
            in_any_order = self.tuner.uses_process and entry.block not in trial.candidate.costs
            if in_any_order or trial.block == entry.block:
                self._tell(replace(trial, block=entry.block), entry)
            else:
                self._told += 1

    def _status(self) -> str:
        if not self.trajectory:
            return "every trial so far has crashed"
        _, best, cost = self.trajectory[-1]
        goal = self._plan.goal
        score = f"AOCC {1 - cost:.3f}" if goal.performance == "aocc" else f"cost {cost:.3f}"
        return f"{score} {short_name(self.config_of(best))}"

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started = time.thread_time()
        yield
        if len(self.tuner_seconds) <= self._told // 1000:
            self.tuner_seconds.append(0.0)
        self.tuner_seconds[-1] += time.thread_time() - started


class TrialCaps:
    """Decides when each trial may stop early, from how the incumbent's trials went."""

    def __init__(self, plan: TuningPlan, references: References) -> None:
        goal = plan.goal
        # A front has no one cost to beat, and an error without a known optimum has no floor.
        unbounded = goal.with_pois or (goal.performance == "error" and plan.no_optimum)
        on = plan.capping and not unbounded
        self._unlimited = Cap(goal.performance, references=references) if on else None
        self._entries: dict[Candidate, list[TrialResult]] = defaultdict(list)
        self._outlook: tuple[object, list[float]] = (None, [])

    def note(self, trial: AskedTrial, entry: TrialResult) -> None:
        self._entries[trial.candidate].append(entry)

    def of(self, trial: AskedTrial, tuner: Tuner) -> Cap | None:
        """A trial that may not stop still gets a cap, to record its progress."""
        challenger, incumbent = trial.candidate, next(iter(tuner.incumbents), None)
        if self._unlimited is None or incumbent in (None, challenger):
            return self._unlimited
        assert incumbent is not None
        if tuner.beliefs.ranked:
            return self._by_beliefs(trial, tuner.beliefs, self._unlimited)
        # On a block that the incumbent has yet to finish, the challenger may have replaced it.
        if challenger.origin == "start" or trial.block >= incumbent.blocks:
            return self._unlimited
        limit = self._limit(trial, incumbent)
        return replace(
            self._unlimited,
            limit=limit,
            outlook=self._outlook_of([incumbent], (incumbent, incumbent.blocks)),
        )

    def _by_beliefs(self, trial: AskedTrial, beliefs: Beliefs, unlimited: Cap) -> Cap:
        """Only a challenger's first block is capped, and only where a leader has run that block."""
        leaders = beliefs.ranked[:LEADERS]
        if trial.candidate.costs or trial.candidate.origin == "start":
            return unlimited
        if not any(trial.block in each.costs for each in leaders):
            return unlimited
        limit = beliefs.level + beliefs.block_effects[trial.block] + ALLOWANCE * beliefs.noise
        return replace(unlimited, limit=float(limit), outlook=self._outlook_of(leaders, leaders))

    def _limit(self, trial: AskedTrial, incumbent: Candidate) -> float:
        """The race's bar, plus the challenger's lead, plus the luck of its other pending blocks."""
        challenger, costs = trial.candidate, [each.costs[0] for each in self._entries[incumbent]]
        usual, done = incumbent.mean()[0], challenger.blocks
        lead = done * (max(incumbent.mean(done)[0], usual) - challenger.mean()[0]) if done else 0
        others = challenger.asked - done - 1
        luck = pstdev(costs) * math.sqrt(others) if others > 0 else 0
        return float(max(costs[trial.block], usual) + max(lead, 0) + luck)

    def _outlook_of(self, leaders: list[Candidate], state: object) -> list[float]:
        """It is worked out again only when `state` has changed."""
        if self._outlook[0] != state:
            trials = (each for leader in leaders for each in self._entries[leader])
            ends = [
                _ends(e.costs[0], e.progress)
                for e in trials
                if isinstance(e, Finished) and e.progress
            ]
            enough = len(ends) >= BLOCKS_FOR_AN_OUTLOOK
            lucky = np.mean(ends, axis=0) - LUCK * np.std(ends, axis=0, ddof=1) if enough else []
            self._outlook = state, np.maximum(lucky, 0).tolist()
        return self._outlook[1]


def _ends(cost: float, progress: list[list[float]]) -> list[float]:
    """Where between each checkpoint's bounds a trial's cost ended; 0 where that says nothing."""
    ends = [
        (cost - least) / (most - least + NARROW_BOUNDS) if share >= FIRST_OUTLOOK else 0.0
        for share, (least, most) in zip(CHECKPOINTS, progress, strict=False)
    ]
    return ends + [0.0] * (len(CHECKPOINTS) - len(ends))
