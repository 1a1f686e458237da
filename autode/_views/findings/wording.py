"""The words for configurations, scores and comparisons, which all findings of tuning share."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

from autode._errors import UsageError
from autode._record.measures import MEASURES, TIE_BREAK, Goal
from autode._record.reading import TuningRecord
from autode._record.runs import FunctionId, RecordedRun, function_name
from autode._record.scores import by_problem
from autode._record.tuning import (
    DEFAULT,
    START,
    Gain,
    Scored,
    Speedup,
    Split,
    TuningPlan,
    label_of,
)
from autode._statistics.verdicts import Interval
from autode._views.canvas import OTHER_RIVALS, ROLE_COLOURS
from autode._views.findings import Cell, Section
from autode._words import counted, listed, spelt

_MOST_LISTED = 4
_RELATIONS = {
    "better": "better than",
    "worse": "worse than",
    "equivalent": "equivalent to",
    "undecided": "not shown to differ from",
}


class Entrant(NamedTuple):
    """A configuration that a phase scored, for views that list them all, as MLflow does.

    `key` tells it from the others of its role, and stays the same when the study is extended.
    """

    role: str
    key: str
    name: str
    row: Scored
    split: Split = "test"
    gain: Gain | None = None
    verdict: str | None = None
    colour: str | None = None


class Part(NamedTuple):
    """What one phase of a study contributes to the findings."""

    sections: Sequence[Section] = ()
    entrants: Sequence[Entrant] = ()


class TunedStudy:
    """A finished study, with what its findings need again and again."""

    def __init__(self, record: TuningRecord) -> None:
        self.record, self.plan, self.summary = record, record.plan, record.summary
        self.goal = self.plan.goal

    @cached_property
    def runs(self) -> dict[str, list[RecordedRun]]:
        """The test runs, keyed as the summary's `test` is. Empty if the folder has lost some."""
        with suppress(UsageError):
            return {key: sample.runs for key, sample in self.record.tested().items()}
        return {}

    @cached_property
    def colours(self) -> dict[str, str]:
        spare = cycle(OTHER_RIVALS)
        return {key: ROLE_COLOURS.get(key) or next(spare) for key in self.summary.test}

    @cached_property
    def got_nowhere(self) -> bool:
        """Whether every test run had the worst score, so that the test compares nothing."""
        return bool(self.runs) and self.goal.is_at_worst(
            run for own in self.runs.values() for run in own
        )

    def by_problem(self, key: str) -> dict[tuple[FunctionId, int | None], list[RecordedRun]]:
        return by_problem(self.runs[key], self.goal)

    @property
    def unseen(self) -> str:
        """What the test was made on, such as "30 unseen instances"."""
        if self.plan.held_out == "seeds":
            return counted(self.summary.blocks["test"], "unseen seed")
        return counted(len(self.summary.instances["test"]), "unseen instance")

    @property
    def setting(self) -> str:
        """The sentence with which a caption stands alone."""
        return f"Tested on {self.unseen} of {problems_of(self.plan)}."

    @property
    def rank_test(self) -> str:
        """The test on single functions. The instances of a family pair the runs."""
        kind = "signed-rank" if self.plan.families else "rank-sum"
        return f"Wilcoxon's {kind} test with Holm's correction"

    def problem_label(self, function: FunctionId, dim: int | None) -> str:
        return function_name(function) + f", n={dim}" * (len(self.plan.dims) > 1 and bool(dim))


def problems_of(plan: TuningPlan) -> str:
    """Such as "BBOB f1 to f5 in dimension 5, with 50,000 evaluations a run"."""
    functions, numbers = list(map(function_name, plan.functions)), plan.functions
    first = numbers[0]
    if isinstance(first, int) and numbers[2:] and numbers == [*range(first, first + len(numbers))]:
        functions = [f"{functions[0]} to {functions[-1]}"]
    names = "" if functions == [plan.suite] else f" {listed(functions)}"
    if names and isinstance(first, str):
        names = f" ({len(functions)} problems)" if functions[_MOST_LISTED:] else f" ({names[1:]})"
    dims = [str(dim) for dim in plan.dims if dim]
    where = f" in dimension{'s' * (len(dims) > 1)} {listed(dims)}" if dims else ""
    budget = f"{plan.budget:,} evaluations a run" if isinstance(plan.budget, int) else None
    budget = budget or f"{plan.budget} evaluations a run for n variables"
    return f"{spelt(plan.suite)}{names}{where}, with {budget}"


def length_of(evaluations: int | str) -> str:
    """A slice's length, such as "200n evaluations" or "25% of the budget"."""
    if str(evaluations).endswith("%"):
        return f"{float(str(evaluations)[:-1]):.3g}% of the budget"
    return f"{evaluations} evaluations"


def with_interval(interval: Interval, sign: str = "", digits: int = 3) -> str:
    """Such as 0.951 [0.946, 0.955]."""
    mean, low, high = (f"{end:{sign}z.{digits}f}" for end in interval)
    return f"{mean} [{low}, {high}]"


def aocc_of(row: Scored) -> str | None:
    return with_interval(row.scores.aocc) if row.scores else "crashed" if row.crash else None


def gain_of(gain: Gain | None) -> str | None:
    return with_interval(gain.interval, "+") if gain else None


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def gain_cells(gain: Gain | None) -> dict[str, Cell]:
    p, verdict = (p_value(gain.p_value), gain.verdict) if gain else (None, None)
    return {"gain": gain_of(gain), "p": p, "verdict": verdict}


def mean_cells(means: dict[str, float]) -> dict[str, Cell]:
    return {MEASURES[name].label: value for name, value in means.items()}


def rival_name(key: str) -> str:
    """What a sentence calls a row of the summary's `test`."""
    return {START: "the best untuned start", DEFAULT: "the untuned default"}.get(key, label_of(key))


def relation(gain: Gain, goal: Goal) -> str:
    """Such as "better than". A lead that only breaks a tie is not called a gain."""
    words = _RELATIONS[gain.verdict]
    if "than" in words and goal.performance != "aocc" and abs(gain.interval.mean) < TIE_BREAK:
        return f"level in {goal.measure.gain_unit} with, and by AOCC {words},"
    return words


def evaluations(speedup: Speedup) -> str:
    """What the winner needs beside a rival, such as "21% fewer evaluations"."""
    share = 1 / speedup.ratio.mean
    if share >= 2:
        return f"{share:.1f} times as many evaluations"
    return f"{min(abs(share - 1), 0.99):.0%} {'more' if share > 1 else 'fewer'} evaluations"


def comparison(gain: Gain, speedup: Speedup | None, goal: Goal, rival: str) -> str:
    """The winner against a rival, as the end of a sentence that begins "The winner is"."""
    p = p_value(gain.p_value)
    text = f"{relation(gain, goal)} {rival} ({gain_of(gain)} {goal.measure.gain_unit}, "
    text += f"p {p})" if "<" in p else f"p = {p})"
    if speedup and not speedup.ratio.low <= 1 <= speedup.ratio.high:
        text += f". It needs {evaluations(speedup)} to reach an error of {speedup.target:g}"
    return text
