"""What is measured of a run: the numbers that are kept, and the one table of those that judge."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from operator import attrgetter
from statistics import fmean
from typing import TYPE_CHECKING

from autode._errors import unknown

if TYPE_CHECKING:
    from autode._record.runs import RecordedRun

SOLVED = 1e-8
WORST_ERROR = 1e12
FAILURE_PENALTY = 10
# Without it, configurations that all reach the target (or all miss it) would be level.
TIE_BREAK = 1e-3


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The numbers that every run keeps, each copied from the engine's result by its name.

    A new one needs the default `math.nan`, which it then has in the runs of older journals.
    """

    fun: float
    error: float
    aocc: float
    pois: float
    pors: float
    violation_rate: float
    cosine: float
    cosine_undefined: int
    diversity: float
    nfev: int
    spent: int
    budget: int
    nan_count: int
    restarts: int
    generations: int
    success: bool


MEASURED = tuple(each.name for each in fields(Measured))


def log_error(run: "RecordedRun") -> float:
    """log10 of the final error, which is clipped to [1e-8, 1e12]."""
    error = run.error
    if error < -SOLVED and run.relative:  # it beat the pilots, which counts for as much
        return 2 * math.log10(SOLVED) - math.log10(min(-error, WORST_ERROR))
    return math.log10(min(max(error, SOLVED), WORST_ERROR) if error == error else WORST_ERROR)


def log_runtime(run: "RecordedRun") -> float:
    """log10 of the share of the budget that reaching the target took; a miss counts as ten."""
    return math.log10(min(run.runtime / run.budget, FAILURE_PENALTY))


@dataclass(frozen=True)
class Measure:
    """A number by which runs are compared or described."""

    label: str
    value: Callable[["RecordedRun"], float]
    margin: float | None = None  # a smaller difference is of no interest; None: it judges nothing
    higher_is_better: bool = False
    span: float = 0.0  # how much worse a failure can make one run's value
    failure: float = 0.0  # the value of a run that fails outright
    averaged: bool = False  # a tuning study's summary holds its mean
    # For a measure that tuning can minimise:
    worst: float | None = None  # the cost of a crash
    gain_unit: str = ""
    description: str = ""

    @property
    def sign(self) -> int:
        return 1 if self.higher_is_better else -1

    @property
    def cost_label(self) -> str:
        return f"1 - {self.label}" if self.higher_is_better else self.label

    def cost(self, run: "RecordedRun") -> float:
        """What tuning minimises for one run. AOCC breaks the ties of the other measures."""
        value = self.value(run)
        return 1 - value if self.higher_is_better else value + TIE_BREAK * (1 - run.aocc)


MEASURES = {
    "aocc": Measure(
        "AOCC",
        attrgetter("aocc"),
        margin=0.01,
        higher_is_better=True,
        span=1.0,
        worst=1.0,
        gain_unit="AOCC",
        description="the mean AOCC",
    ),
    "error": Measure(
        "log10 error",
        log_error,
        margin=0.05,
        span=10.0,
        failure=2.0,
        worst=math.log10(WORST_ERROR) + TIE_BREAK,
        gain_unit="decades of error",
        description="the mean logarithm of the final error",
    ),
    "ert": Measure(
        "log10 runtime / budget",
        log_runtime,
        margin=0.05,
        span=3.0,
        failure=math.log10(FAILURE_PENALTY),
        worst=math.log10(FAILURE_PENALTY) + TIE_BREAK,
        gain_unit="decades of runtime",
        description="the expected running time to an error of 1e-8",
    ),
    "success": Measure(
        "success rate", lambda run: float(run.success), 0.05, higher_is_better=True, span=1.0
    ),
    # Values of f have no common scale, so a sweep compares their quantiles on each problem.
    "fun": Measure("quantile of f", attrgetter("fun"), margin=0.05, failure=1.0),
    "pois": Measure("POIS", attrgetter("pois"), margin=0.01, failure=1.0, averaged=True),
    "cosine": Measure("cosine", attrgetter("cosine"), averaged=True),
}
AVERAGED = tuple(name for name, each in MEASURES.items() if each.averaged)

_TUNABLE = [name for name, each in MEASURES.items() if each.worst is not None]
_GOALS = (*_TUNABLE, *(f"{name}+pois" for name in _TUNABLE))


@dataclass(frozen=True)
class Goal:
    """What tuning aims at: a measure of performance, alone or traded against POIS."""

    performance: str
    with_pois: bool
    # On these functions it is the mean over new instances, so repeated seeds add no evidence.
    families: frozenset[int | str] = frozenset()

    @classmethod
    def named(cls, text: str) -> "Goal":
        name = re.sub(r"\s*[,+]\s*", "+", str(text).strip().lower())
        if name not in _GOALS:
            raise unknown("objective", text, _GOALS)
        return cls(name.partition("+")[0], "+" in name)

    @property
    def name(self) -> str:
        return self.performance + "+pois" * self.with_pois

    @property
    def measure(self) -> Measure:
        return MEASURES[self.performance]

    @property
    def margin(self) -> float:
        return self.measure.margin or 0.0

    @property
    def crash_costs(self) -> list[float]:
        return [self.measure.worst or 0.0, 1.0][: 1 + self.with_pois]

    def is_at_worst(self, runs: Iterable["RecordedRun"]) -> bool:
        """Whether every run has the worst cost, as when none found a feasible point."""
        return all(self.measure.cost(run) >= self.crash_costs[0] for run in runs)

    def costs(self, runs: Sequence["RecordedRun"]) -> list[float]:
        """The mean cost of some runs, and then their mean POIS if that is a goal too."""
        costs = [fmean(map(self.measure.cost, runs))]
        return [*costs, fmean(each.pois for each in runs)] if self.with_pois else costs
