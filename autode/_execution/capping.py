"""Giving up a block of runs once its mean cost is past a limit, or is heading there.

The runs advance together in stages. After each, what they have done bounds the final cost: it is
least if every run is solved at once, and most if nothing improves again.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from autode._record.measures import MEASURES, SOLVED, TIE_BREAK, log_error
from autode._record.references import References
from autode._record.runs import RecordedRun

# Shares of the budget. Journals hold bounds by their position in this list.
CHECKPOINTS = (*(2 ** (k / 2) / 128 for k in range(9)), *(k / 16 for k in range(3, 13)), 7 / 8)
_PACE_STAGES = 2


class CostBounds(NamedTuple):
    least: float
    most: float


@dataclass(frozen=True)
class Cap:
    """When to stop a block that is measured by `performance`.

    Under AOCC, `outlook` says for each checkpoint where a good configuration's cost tends to end,
    from 0 at the lower bound to 1 at the upper. Without it only the lower bound stops a block.
    """

    performance: str
    limit: float = math.inf
    outlook: Sequence[float] = ()
    references: References = field(default_factory=References)

    def stages(self, runs: int) -> list[list[float]]:
        """For each stage, the share of its budget that each run begun by then has had."""
        if self.performance == "error":  # which only a finished run bounds
            return [[math.inf] * count for count in range(1, runs + 1)]
        return [[share] * runs for share in (*CHECKPOINTS, math.inf)]

    def bounds(self, runs: Sequence[RecordedRun], finished: Sequence[bool]) -> CostBounds:
        """`runs` are the first of the block. The upper bound takes the others to be like them."""
        measured = [self.references.applied(each) for each in runs]
        most = [MEASURES[self.performance].cost(each) for each in measured]
        least = [
            cost if done else self._least(run, cost)
            for run, cost, done in zip(measured, most, finished, strict=False)
        ]
        waiting = [math.log10(SOLVED)] * (len(finished) - len(runs))
        return CostBounds(fmean(least + waiting), fmean(most))

    def estimate(self, progress: Sequence[CostBounds]) -> float | None:
        """The likely final cost of a block that is to stop now; None if it is to go on."""
        least, most = progress[-1]
        if self.performance != "aocc":
            return max(least, (least + most) / 2) if least > self.limit else None
        stage = len(progress) - 1
        share = self.outlook[stage] if stage < len(self.outlook) else 0.0
        # Stopped before it has a pace, the worst configuration would seem nearly as good as any.
        if stage < _PACE_STAGES or least + share * (most - least) <= self.limit:
            return None
        # A slow starter that is catching up goes on, whatever the outlook.
        at_own_pace = _at_own_pace(progress)
        return at_own_pace if at_own_pace > self.limit else None

    def _least(self, run: RecordedRun, cost: float) -> float:
        share = max(run.spent, 1) / run.budget
        if self.performance == "ert":
            return min(cost, math.log10(share)) - TIE_BREAK
        # A run may beat the pilots that stand in for an unknown optimum.
        top = 2 if run.relative else 1
        level = (2 - min(log_error(run), 2)) / 10
        return cost - max(top - level, 0) * (1 - share)


def _at_own_pace(progress: Sequence[CostBounds]) -> float:
    """The final 1 - AOCC, were the errors to keep losing decades as fast as they lately did."""
    now, then = len(progress) - 1, len(progress) - 1 - _PACE_STAGES
    gap, earlier = (
        (progress[k].most - progress[k].least) / (1 - CHECKPOINTS[k]) for k in (now, then)
    )
    pace = max(earlier - gap, 0) / (CHECKPOINTS[now] - CHECKPOINTS[then])
    left = 1 - CHECKPOINTS[now]
    lasting = gap / pace if pace * left > gap else left
    return progress[now].least + lasting * (gap - pace * lasting / 2)
