"""How large a study's assessment is, given its trials and the time that is left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from autode._optimizers.config import Config
from autode._record.scores import ENOUGH_BLOCKS, enough_blocks
from autode._record.tuning import DEFAULT, TuningPlan
from autode._studies.tuning.phases import AssessmentSizes, optional_phases

LEAST_TEST_BLOCKS = 3
MOST_TEST_BLOCKS = 1000

_PATH_BLOCKS = 4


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
