"""The words for problems, scores and comparisons, which the findings share."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from autode._record.measures import MEASURES, TIE_BREAK, Goal
from autode._record.runs import FunctionId, function_name
from autode._record.tuning import DEFAULT, START, Gain, Scored, Scores, TuningPlan, label_of
from autode._views.findings import Bold, shown
from autode._words import listed, some, spelt

# The signs of the table by function: as they are stored, and as they are printed.
SIGNS = {"+": "+", "=": "\N{ALMOST EQUAL TO}", "-": "\N{MINUS SIGN}"}
TALLY = "/".join(SIGNS.values())

_RELATIONS = {
    "better": "better than",
    "worse": "worse than",
    "equivalent": "equivalent to",
    "undecided": "not shown to differ from",
}


def function_names(functions: Sequence[FunctionId]) -> str:
    """Such as "f1-f5, f8"."""
    numbers = [each for each in functions if isinstance(each, int)]
    if len(numbers) < len(functions):
        return some(map(function_name, functions))
    spans = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    ends = [[function_name(number) for _, number in span] for _, span in spans]
    return ", ".join("-".join(dict.fromkeys([each[0], each[-1]])) for each in ends)


def problem_names(suite: str, functions: Sequence[FunctionId]) -> str:
    """Such as "BBOB f1-f5", or "fits (decay and peak)"."""
    if suite == "f0":
        return "the noise function f0"
    if (names := function_names(functions)) == suite:
        return suite
    return f"{spelt(suite)} " + (names if isinstance(functions[0], int) else f"({names})")


def problems_of(plan: TuningPlan) -> str:
    """Such as "BBOB f1-f5 in dimension 5, with 50,000 evaluations a run"."""
    dims = list(filter(None, plan.dims))
    where = f" in dimension{'s' * (len(dims) > 1)} {listed(dims)}" * bool(dims)
    budget = f"{plan.budget} evaluations a run for n variables"
    if isinstance(plan.budget, int):
        budget = f"{plan.budget:,} evaluations a run"
    return f"{problem_names(plan.suite, plan.functions)}{where}, with {budget}"


def length_of(evaluations: int | str) -> str:
    """A slice's length, such as "200n evaluations" or "25% of the budget"."""
    if str(evaluations).endswith("%"):
        return f"{float(str(evaluations)[:-1]):.3g}% of the budget"
    return f"{evaluations} evaluations"


def with_interval(interval: Iterable[float], sign: str = "", digits: int = 3) -> str:
    """Such as 0.951 [0.946, 0.955]."""
    ends = list(interval)
    texts = [shown(end, f"{sign}z.{digits}f") for end in ends]
    return texts[0] if math.isnan(ends[1]) else "{} [{}, {}]".format(*texts)


def aocc_of(row: Scored) -> str | None:
    return with_interval(row.scores.aocc) if row.scores else "crashed" if row.crash else None


def gain_of(gain: Gain | None) -> str | None:
    return with_interval(gain.interval, "+") if gain else None


def mean_cells(scores: Scores | None) -> dict[str, object]:
    return {MEASURES[name].label: mean for name, mean in scores.means.items()} if scores else {}


def rival_name(key: str) -> str:
    """What a sentence calls a row of the summary's `test`."""
    return {START: "the best untuned start", DEFAULT: "the untuned default"}.get(key, label_of(key))


def relation(gain: Gain, goal: Goal) -> str:
    """Such as "better than". A lead that only breaks a tie is not called a gain."""
    words = _RELATIONS[gain.verdict]
    if "than" in words and goal.performance != "aocc" and abs(gain.interval.mean) < TIE_BREAK:
        return f"level in {goal.measure.gain_unit} with, and by AOCC {words},"
    return words


class OnFunction(NamedTuple):
    """One configuration on one function. The one that the others are compared with has no sign."""

    function: str
    label: str
    mean: float
    deviation: float
    sign: str  # a key of SIGNS, "?" if no test was possible, or empty


def table_of_signs(
    cells: Sequence[OnFunction], style: str, direction: int
) -> list[dict[str, object]]:
    """The field's table: a row for each function, the best mean in bold, and the signs counted."""
    rows: list[dict[str, object]] = []
    for function, group in groupby(cells, lambda cell: cell.function):
        own = list(group)
        # Means that print alike are level.
        merits = {c.label: direction * float(format(c.mean, style)) for c in own if c.sign != "?"}
        best = max(merits.values()) if len(set(merits.values())) > 1 else math.nan
        rows.append(row := {"function": function})
        for _, label, mean, deviation, sign in own:
            text = shown(mean, style) + f" ± {deviation:{style}}" * math.isfinite(deviation)
            text = f"{text} {SIGNS.get(sign, sign)}".strip()
            row[label] = Bold(text) if merits.get(label) == best else text
    totals = {label: tally(cells, label) for label in {cell.label for cell in cells}}
    return [*rows, {"function": TALLY, **totals}]


def tally(cells: Iterable[OnFunction], label: str) -> str:
    """How many of each sign a configuration has, such as "1/4/0"."""
    signs = [cell.sign for cell in cells if cell.label == label]
    return "/".join(str(signs.count(sign)) for sign in SIGNS) if any(signs) else ""
