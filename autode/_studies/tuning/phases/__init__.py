"""The assessment that follows the search, and its size. Each module of this package is a phase.

A module defines `PHASE`, and is found by that alone. Phases choose on the selection blocks and
report on the test blocks. They load before SMAC does, so they must not import it at their top.
"""

import math
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from autode._optimizers.config import Config, operators_of, resolve
from autode._record.compat.tuning import earlier_winner
from autode._record.scores import ENOUGH_BLOCKS, Sample, enough_blocks
from autode._record.tuning import DEFAULT, Raced, TuningPlan
from autode._studies.tuning.block_runner import BlockRunner, OutOfTimeError

if TYPE_CHECKING:
    from autode._studies.tuning.search import ConfigurationSearch

LEAST_TEST_BLOCKS, MOST_TEST_BLOCKS = 3, 1000
_PATH_BLOCKS = 4

# Further runs may spend this share of the evaluations that the search spent. A built-in suite's are
# cheap, so there they may spend a multiple of them, up to a number that takes about half a minute.
FURTHER_SHARE = 0.5
_CHEAP_MULTIPLE, _CHEAP_EVALUATIONS = 3, 60e6

# Some fields of the study's `Summary`, by name.
SummaryFields = dict[str, Any]


@dataclass(frozen=True)
class AssessmentSizes:
    finalists: int  # besides the incumbents and the best start
    selection: int  # blocks
    test: int  # blocks
    path: int  # the training blocks that choose each step of the ablation
    baselines: int
    skip: frozenset[str]  # names of phases
    further: bool = False  # whether open comparisons may get further test blocks

    @property
    def race(self) -> int:
        """The selection blocks on which the starts race, and the SDIS."""
        return min(self.selection, ENOUGH_BLOCKS)

    def with_test(self, blocks: int, skip: Iterable[str] = ()) -> "AssessmentSizes":
        """With this many test blocks, and nothing else out of proportion to them."""
        return replace(
            self,
            finalists=min(self.finalists, blocks // 3),
            selection=min(self.selection, blocks),
            test=blocks,
            path=min(self.path, math.ceil(blocks / 4)),
            skip=self.skip | set(skip),
            further=False,
        )

    def blocks(self, plan: TuningPlan) -> int:
        """About how many blocks the whole assessment runs."""
        return sum(each.size(plan, self) for each in phases() if each.name not in self.skip)


@dataclass(frozen=True)
class Phase:
    name: str  # as `--skip` and the summary's `skipped` spell it
    order: int  # lower runs first
    journal: str
    size: Callable[[TuningPlan, AssessmentSizes], int]  # about how many blocks it runs
    run: Callable[["Assessment"], SummaryFields]
    optional: bool = False  # it may be skipped, and is dropped when time is short


@cache
def phases() -> list[Phase]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return sorted((each.PHASE for each in modules), key=lambda phase: phase.order)


def optional_phases() -> list[str]:
    return [each.name for each in phases() if each.optional]


def simplest(samples: Iterable[Sample]) -> Sample:
    """The one with the fewest operators, and then the fewest keys. A tie goes to the first."""
    return min(samples, key=lambda each: (len(operators_of(each.config)), len(each.config)))


class Assessment:
    """What the phases work with, and what each leaves for those after it."""

    best_start: str  # a key of `starts`, from the phase of the starts
    winner: Sample  # its test runs, from the phase of the finalists

    def __init__(
        self,
        runner: BlockRunner,
        search: "ConfigurationSearch",
        sizes: AssessmentSizes,
        baselines: dict[str, Config],
    ) -> None:
        self.runner, self.search, self.sizes = runner, search, sizes
        has_default = runner.plan.has_own_suite or DEFAULT in baselines
        self.baselines = baselines | ({DEFAULT: runner.untuned} if has_default else {})
        self.plan, self.goal = runner.plan, runner.plan.goal
        # Those that have run. The space's default is the first.
        self.starts = {k: search.config_of(each) for k, each in search.starts.items() if each.costs}
        self.ranked = search.tuner.finish()  # the search's candidates, best first
        # Further finalists, which the search need not have run.
        self.proposed = list(map(resolve, earlier_winner(runner.folder)))
        self.test_blocks = sizes.test  # of the winner and its rivals, who may get further ones
        self.warnings: list[str] = []
        self.raced_sdis: Sequence[Sample] = ()  # the winner with each SDIS of the space
        self.first_look = sizes.test if sizes.further else None
        searched = sum(getattr(trial, "evaluations", 0) or 0 for trial in search.entries)
        cheap = min(_CHEAP_MULTIPLE * searched, _CHEAP_EVALUATIONS) * (not self.plan.has_own_suite)
        self._spare_evaluations = max(FURTHER_SHARE * searched, cheap) * sizes.further

    def run(self) -> SummaryFields:
        """Once the time is up, the optional phases that are left are skipped."""
        found: SummaryFields = {}
        skipped = set(self.sizes.skip)
        for phase in phases():
            try:
                found |= {} if phase.name in skipped else phase.run(self)
            except OutOfTimeError:
                if not phase.optional:
                    raise
                skipped |= {p.name for p in phases() if p.optional and p.order >= phase.order}
        applying = {each.name for each in phases() if each.size(self.plan, self.sizes)}
        return found | {"skipped": sorted(skipped & applying)}

    def allows_further(self, samples: Iterable[Sample], blocks: int) -> bool:
        """Whether these samples can be brought to so many test blocks. If so, that is paid for."""
        cost = sum(
            run.spent * (blocks / self._blocks_of(each) - 1)
            for each in samples
            for run in each.runs
        )
        if not 0 < cost <= self._spare_evaluations:
            return False
        self._spare_evaluations -= cost
        self.runner.run_pilots(blocks)
        return True

    def _blocks_of(self, sample: Sample) -> int:
        return len(sample.runs) // self.plan.runs_a_block

    def raced(self, sample: Sample) -> Raced:
        return Raced(
            config=sample.config,
            selection_blocks=self._blocks_of(sample),
            cost=None if sample.crash else self.goal.costs(sample.runs)[0],
        )


@dataclass(frozen=True)
class Effort:
    """What the user allows one study."""

    trials: float
    search_seconds: float
    total_seconds: float  # for the whole command
    baselines: dict[str, Config]
    test_blocks: int | None = None
    skip: frozenset[str] = frozenset()

    def sizes(self, plan: TuningPlan, trials: float) -> AssessmentSizes:
        """A short search is not worth a long assessment, least of all on costly objectives."""
        enough = enough_blocks(plan.runs_a_block)
        if trials < 200:
            counts = 3, 8, ENOUGH_BLOCKS if plan.has_own_suite else enough
        else:
            finalists, selection = (5, 16) if trials < 1500 else (8, 30)
            # Single runs differ so much that so few would choose the winner by luck.
            counts = finalists, selection * (2 if plan.runs_a_block == 1 else 1), max(30, enough)
        rivals = len({*self.baselines, DEFAULT} if plan.has_own_suite else self.baselines)
        # A list has no further instances, and more seeds on the same ones would decide nothing.
        further = (
            trials >= 200 and math.isinf(self.total_seconds) and not any(plan.families.values())
        )
        sizes = AssessmentSizes(*counts, _PATH_BLOCKS, rivals, self.skip, further)
        return sizes.with_test(self.test_blocks) if self.test_blocks else sizes

    def sizes_within(self, plan: TuningPlan, trials: float, blocks: float) -> AssessmentSizes:
        """The largest assessment that runs at most `blocks` blocks, or else the smallest."""
        ladder = list(_and_smaller(self.sizes(plan, trials)))
        return next((each for each in ladder if each.blocks(plan) <= blocks), ladder[-1])


def _and_smaller(sizes: AssessmentSizes) -> Iterator[AssessmentSizes]:
    """First the test blocks get fewer, and then the optional phases go, from the last."""
    optional = optional_phases()
    yield sizes
    for kept in range(len(optional), -1, -1):
        counts = (20, 10) if kept == len(optional) else (10, 5)
        yield from (sizes.with_test(min(count, sizes.test), optional[kept:]) for count in counts)
    yield sizes.with_test(min(LEAST_TEST_BLOCKS, sizes.test), optional)
