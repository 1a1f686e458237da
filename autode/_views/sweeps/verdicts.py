"""Which values of the compared key are better, over all functions and on each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from statistics import median_high
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from autode._record.runs import function_name
from autode._record.sweeps import ENOUGH_BLOCKS, Experiment
from autode._statistics.verdicts import (
    ALPHA,
    SIGNS,
    Comparison,
    Verdict,
    compare,
    compare_by_function,
    compare_with_best,
    mean_interval,
    share_of_look,
)
from autode._views.canvas import add_legend, new_figure
from autode._views.findings import MISSING, Bold, Line, shown
from autode._views.plots import plot_gains
from autode._views.sweeps.panels import Analysis, line_styles, upright
from autode._views.sweeps.results import ExperimentRuns, by_dimension, function_names
from autode._words import counted, some

_Row = dict[str, Any]

# The column `sign` is in ASCII. "?" stands for a function that could not be tested.
_STORED_SIGNS = {"best": "+", "better": "+", "equivalent": "=", "undecided": "=", "worse": "-"}
_SHOWN_SIGNS = {sign: SIGNS[verdict] for verdict, sign in _STORED_SIGNS.items()} | {"?": "?"}
_TALLY = "/".join(_SHOWN_SIGNS[sign] for sign in "+=-")
_TOO_FEW = "These runs are too few for Wilcoxon's test to show a difference on any one function."
_RAW = ("error", "fun")  # the measures that transform the value which papers print
_AMONG_ALL = {
    "best": "Best",
    "equivalent": "As good as the best",
    "undecided": "Undecided",
    "worse": "Worse",
}
_OF_REFERENCE = {
    "worse": "better than",
    "equivalent": "equivalent to",
    "better": "worse than",
    "undecided": "undecided against",
}


# The verdicts.


@dataclass(frozen=True)
class _Contest:
    """The compared values in one dimension. Problems with their own dimensions count as one."""

    runs: ExperimentRuns
    dim: int | None

    @cached_property
    def _labels(self) -> dict[Any, list[str]]:
        return self.runs.experiment.compared()

    @cached_property
    def _rows(self) -> list[pd.DataFrame]:
        here = self.runs.at(self.dim)
        return [here[here["configuration"].isin(own)] for own in self._labels.values()]

    @cached_property
    def _scores(self) -> np.ndarray:
        """(values, blocks, functions): each the mean over the rest of the grid, or else NaN."""
        experiment, found = self.runs.experiment, []
        blocks = pd.MultiIndex.from_product([experiment.instances, range(experiment.repeats)])
        for own, labels in zip(self._rows, self._labels.values(), strict=True):
            cells = own.groupby(["instance", "repeat", "function"])["score"]
            means = cells.mean().where(cells.count() == len(labels)).unstack()
            table = means.reindex(index=blocks, columns=experiment.functions).astype(float)
            # The runs that did not crash may be the lucky ones, so they prove nothing.
            crashes = self.runs.crashes_at(self.dim)
            table[crashes.loc[crashes["configuration"].isin(labels), "function"].unique()] = np.nan
            # On a family only a new instance is new evidence, and a new seed is not.
            found.append(table.groupby(level=0).mean() if experiment.has_family else table)
        return np.array(found)

    def overall(self) -> list[_Row]:
        """A row for each value, the best first."""
        runs, experiment, count = self.runs, self.runs.experiment, len(self._labels)
        telling = np.isin(np.array(experiment.functions, object), runs.telling_functions(self.dim))
        scores = self._scores[:, :, telling] if telling.any() else self._scores * np.nan
        merits, tables = runs.measure.sign * scores, len(experiment.dims)
        margin, look = runs.margin, experiment.first_look
        if experiment.against is None:
            judged = compare_with_best(merits, margin=margin, comparisons=tables, first_look=look)
        else:
            reference, family = merits[self._reference], tables * (count - 1)
            judged = [
                compare(own, reference, margin=margin, comparisons=family, first_look=look)
                for own in merits
            ]
        rows = [
            self._row(k)
            | {"measure": runs.measure_name}
            | dict(zip(("mean", "mean_low", "mean_high"), mean_interval(scores[k]), strict=True))
            | self._judgement(k, each, self._rows[k])
            | {"margin": runs.margin, "reference": experiment.against}
            for k, each in enumerate(judged)
        ]
        return sorted(rows, key=lambda r: np.nan_to_num(-runs.measure.sign * r["mean"], nan=1e99))

    def by_function(self) -> list[_Row]:
        """A row for each function and value, with the mean and deviation of its runs."""
        raw = {f"{name}_": name for name in _RAW if name == self.runs.measure_name}
        figures = {
            prefix + name: (column, how)
            for prefix, column in ({"": "score"} | raw).items()
            for name, how in (("mean", "mean"), ("deviation", "std"))
        }
        tested, untested = self._signs(), _without_verdict(self.runs.margin)
        found = []
        for f, function in enumerate(self.runs.experiment.functions):
            for k, rows in enumerate(self._rows):
                own, each = rows[rows["function"] == function], tested.get((k, f), untested)
                judgement = self._judgement(k, each, own)
                is_tested = (k, f) in tested or k == self._reference
                found.append(
                    self._row(k)
                    | {"function": function}
                    | {name: _figure(own[column], how) for name, (column, how) in figures.items()}
                    | judgement
                    | {"sign": _STORED_SIGNS[judgement["verdict"]] if is_tested else "?"}
                )
        return found

    def _signs(self) -> dict[tuple[int, int], Comparison]:
        """By the places of value and function. The rival is the reference, or else the best."""
        experiment, merits = self.runs.experiment, self.runs.measure.sign * self._scores
        telling = self.runs.telling_functions(self.dim)
        rivals: dict[tuple[int, int], int] = {}
        for f, function in enumerate(experiment.functions):
            means = pd.DataFrame(merits[:, :, f]).mean(axis=1).dropna()
            if function in telling and len(means) and self._reference in (None, *means.index):
                rival = means.idxmax() if self._reference is None else self._reference
                rivals |= {(k, f): rival for k in means.index if k != rival}
        judged = compare_by_function(
            [(merits[k, :, f], merits[rival, :, f]) for (k, f), rival in rivals.items()],
            margin=self.runs.margin,
            paired=experiment.has_family,
            # Any of the values could have come out best, so all their pairs count.
            comparisons=len(merits) / 2 if self._reference is None else 1,
            first_look=experiment.first_look,
        )
        found = dict(zip(rivals, judged, strict=True))
        for f, leader in {f: rival for (_, f), rival in rivals.items()}.items():
            found[leader, f] = _of_leader([found[place] for place in rivals if place[1] == f])
        return found

    @cached_property
    def _reference(self) -> int | None:
        against = self.runs.experiment.against
        return None if against is None else list(self._labels).index(against)

    @cached_property
    def _shared_dim(self) -> float:
        own = self.runs.at(self.dim)["dim"].unique()
        return self.dim or (own[0] if len(own) == 1 else math.nan)

    def _row(self, k: int) -> _Row:
        return {self.runs.experiment.compare: list(self._labels)[k], "dim": self._shared_dim}

    def _judgement(self, k: int, found: Comparison, rows: pd.DataFrame) -> _Row:
        if k == self._reference and found.blocks:
            found = Comparison("equivalent", 0.0, 0.0, 0.0, 1.0, found.margin, found.blocks, None)
        elif found.verdict == "equivalent" and self.runs.without_value[rows.index].mean() > 0.5:
            # Two that mostly find nothing are not thereby shown to be alike.
            found = _without_verdict(found.margin)._replace(blocks=found.blocks)
        verdict, gain, low, high, p_value, _, blocks, needed = found
        columns = {"verdict": verdict, "gain": gain, "gain_low": low, "gain_high": high}
        return columns | {"p_value": p_value, "blocks": blocks, "blocks_needed": needed}


def _without_verdict(margin: float) -> Comparison:
    return Comparison("undecided", math.nan, math.nan, math.nan, 1.0, margin, 0, None)


def _figure(values: pd.Series, how: str) -> float:
    with np.errstate(invalid="ignore"):  # a run that found nothing has an infinite value
        return float(getattr(values, how)())


def _of_leader(others: Sequence[Comparison]) -> Comparison:
    """From the others' comparisons with it."""
    closest = max(others, key=lambda each: (each.verdict != "worse", each.gain))
    opposites: dict[Verdict, Verdict] = {"worse": "best", "better": "worse"}
    return closest._replace(
        verdict=opposites.get(closest.verdict, closest.verdict),
        gain=-closest.gain,
        low=-closest.high,
        high=-closest.low,
    )


def _frame(rows: Iterator[_Row]) -> pd.DataFrame:
    return pd.DataFrame(rows).astype({"blocks_needed": "Int64"})


def verdict_table(runs: ExperimentRuns) -> pd.DataFrame:
    """A row for each dimension and compared value, the best first. All verdicts hold together."""
    return _frame(row for dim in runs.experiment.dims for row in _Contest(runs, dim).overall())


# How they are shown.


def analyse_verdicts(runs: ExperimentRuns, found: Analysis) -> None:
    experiment, overall = runs.experiment, verdict_table(runs)
    functions = _frame(r for dim in experiment.dims for r in _Contest(runs, dim).by_function())
    found.data |= {"verdicts": overall, "verdicts_by_function": functions}
    parts = zip(by_dimension(overall, experiment), by_dimension(functions, experiment), strict=True)
    for (where, rows), (_, cells) in parts:
        label = _key(experiment) + f", {where}" * (len(experiment.dims) > 1)
        found.opening.append(Line(label[0].upper() + label[1:], _answer(runs, rows)))
        if rows["mean"].notna().any():
            suffix = where.replace("=", "").replace(" ", "-")
            _show_overall(runs, found, rows, cells, suffix)
            _show_by_function(runs, found, rows, cells, suffix)
    if len(experiment.dims) > 2 and overall["gain"].notna().any():
        draw = partial(_draw_by_dimension, runs, overall)
        found.picture("gain-by-dimension", f"{_gain(runs)} in each dimension. {_test(runs)}", draw)
    for advice in _advice(experiment, overall):
        found.say(advice, brief=True)
    if runs.other_axes:
        found.say(f"Scores are means over {some(runs.other_axes)}.")
    if len(experiment.instances) == 1 and "bbob" in experiment.suite:
        found.say("These verdicts are about one instance of each function: see --instances.")


def _key(experiment: Experiment) -> str:
    return {"sdis": "SDIS", "config": "optimiser"}.get(experiment.compare, experiment.compare)


def _answer(runs: ExperimentRuns, rows: pd.DataFrame) -> str:
    experiment, reference = runs.experiment, runs.experiment.reference
    rivals = rows[rows.index != reference]
    if rivals["gain"].isna().all():
        return "No verdict is possible"
    if experiment.compare == "sdis" and not runs.at(rows["dim"].iloc[0])["violation_rate"].any():
        return "It does not matter here: no trial left the box"
    words = _OF_REFERENCE if reference else _AMONG_ALL
    names = {words[v]: list(rivals.index[rivals["verdict"] == v]) for v in words}
    parts = [(relation, some(own)) for relation, own in names.items() if own]
    if reference:
        return f"{reference} is {'; '.join(map(' '.join, parts))}"
    matters = []
    if (rows["gain_high"] < -runs.margin).any():
        matters = ["It matters here"]
    elif not names["Undecided"] and (rows["gain"] >= -runs.margin).all():
        matters = ["It hardly matters here"]
    return ". ".join([*matters, *map(": ".join, parts)])


def _gain(runs: ExperimentRuns) -> str:
    experiment = runs.experiment
    return (
        f"The gain in mean {runs.measure.label} of each {_key(experiment)} over {experiment.rival}"
    )


def _test(runs: ExperimentRuns) -> str:
    return (
        "A positive gain is good. The intervals are from paired t-tests, and hold together at 95%. "
        f"Equivalent means within {runs.margin:g}."
    )


def _key_to_signs(runs: ExperimentRuns, cells: pd.DataFrame) -> str:
    experiment, (better, same, worse) = runs.experiment, _TALLY.split("/")
    sentences = [
        f"On a function, each {_key(experiment)} is better than ({better}), not significantly "
        f"different from ({same}) or worse than ({worse}) {experiment.rival}, by Wilcoxon's "
        f"{experiment.rank_test} test with Holm's correction at {ALPHA}.",
        "A question mark means that no test was possible." * ("?" in set(cells["sign"])),
        _TOO_FEW * (not can_show_signs(experiment)),
    ]
    return " ".join(filter(None, sentences))


def _tally(cells: pd.DataFrame, label: str) -> str:
    signs = list(cells["sign"][[label]])
    return "/".join(str(signs.count(sign)) for sign in "+=-")


def _show_overall(
    runs: ExperimentRuns, found: Analysis, rows: pd.DataFrame, cells: pd.DataFrame, suffix: str
) -> None:
    experiment, dim, lines = runs.experiment, rows["dim"].iloc[0], []
    for label, row in rows.iterrows():
        mean = Bold(row["mean"]) if row["mean"] == rows["mean"].iloc[0] else row["mean"]
        gain, low, high = (shown(row[name], "+.3f") for name in ("gain", "gain_low", "gain_high"))
        compared = [gain + f" [{low}, {high}]" * (low != MISSING), row["verdict"]]
        compared.append(_tally(cells, label))
        is_reference = label == experiment.reference
        lines.append([label, mean, *(["", "reference", ""] if is_reference else compared)])
    name = f"verdicts-{suffix}"
    caption = f"{_gain(runs)}. {_test(runs)} The grey band shows that margin."
    found.picture(name, caption, partial(_draw_gains, runs, rows), dim)
    found.table(
        name,
        f"{_gain(runs)}, with the best mean in bold. {_test(runs)} The last column counts "
        f"functions. {_key_to_signs(runs, cells)}",
        pd.DataFrame(
            lines, columns=[_key(experiment), runs.measure.label, "gain", "verdict", _TALLY]
        ),
        dim=dim,
        brief=f"The gain over {experiment.rival}" + f" at n={dim:.0f}" * pd.notna(dim),
    )


def _show_by_function(
    runs: ExperimentRuns, found: Analysis, rows: pd.DataFrame, cells: pd.DataFrame, suffix: str
) -> None:
    experiment, dim, key = runs.experiment, rows["dim"].iloc[0], _key_to_signs(runs, cells)
    rivals = [label for label in rows.index if label != experiment.reference]
    signs = cells.assign(sign=cells["sign"].map(_SHOWN_SIGNS))
    # Numbered functions share a column with the others of their group, so that all fit a page.
    group_of = {f: group for group, members in experiment.groups.items() for f in members}
    spans = groupby(experiment.functions, lambda f: f if isinstance(f, str) else group_of.get(f))
    columns = {_key(experiment): rivals}
    for functions in (list(span) for _, span in spans):
        own = signs.loc[signs["function"].isin(functions), "sign"]
        columns[function_names(functions)] = [" ".join(own[[label]]) for label in rivals]
    found.table(
        f"signs-{suffix}",
        f"Comparisons of {runs.measure.label}, with a sign for each function. {key}",
        pd.DataFrame(columns),
        dim=dim,
        brief="By function" * (len(experiment.functions) > 1 and can_show_signs(experiment)),
    )
    raw = {f"{n}_": (n.replace("fun", "f"), ".2e", -1) for n in _RAW if n == runs.measure_name}
    figures = {"": (runs.measure.label, ".3f", runs.measure.sign)} | raw
    for prefix, (what, style, direction) in figures.items():
        merits = direction * signs[f"{prefix}mean"].where(signs["sign"] != "?")
        table: dict[str, list[str | Bold]] = {
            "function": [*map(function_name, experiment.functions), _TALLY]
        }
        rivalry = merits.groupby(signs["function"].to_numpy())
        is_best = (merits == rivalry.transform("max")) & (merits > rivalry.transform("min"))
        for label in sorted(rows.index, key=rivals.__contains__):
            own = signs.loc[[label], [f"{prefix}mean", f"{prefix}deviation", "sign"]]
            texts = [
                _cell(mean, deviation, style) + f" {sign}" * (label in rivals)
                for mean, deviation, sign in own.itertuples(index=False)
            ]
            marked = [Bold(t) if b else t for t, b in zip(texts, is_best[[label]], strict=True)]
            table[label] = [*marked, _tally(cells, label) * (label in rivals)]
        caption = f"Mean and standard deviation of {what}, with the best mean in bold. {key}"
        name = f"{prefix.replace('_', '-')}means-{suffix}"
        found.table(name, caption, upright(pd.DataFrame(table), _key(experiment)), dim=dim)


def _cell(mean: float, deviation: float, style: str) -> str:
    return shown(mean, style) + f" ± {deviation:{style}}" * math.isfinite(deviation)


def _advice(experiment: Experiment, overall: pd.DataFrame) -> Iterator[str]:
    """How many runs the open questions would take."""
    undecided = overall[(overall["verdict"] == "undecided") & overall["gain"].notna()]
    blocks, unit = experiment.blocks, "instance" if experiment.has_family else "run"
    flags = partial(_flags, experiment)
    if len(undecided) and undecided["blocks"].max() == blocks:
        needed = sorted(undecided["blocks_needed"].dropna())
        remedy = f"Try {flags(max(ENOUGH_BLOCKS, 2 * blocks))}."
        if needed and needed[-1] <= 1.5 * (half := median_high(needed)):
            remedy = f"About {flags(needed[-1])} would do."
        elif needed:
            remedy = f"About {flags(half)} would decide half of them, and {flags(needed[-1])} all."
        verdicts = counted(len(undecided), "verdict")
        yield f"Too few {unit}s to decide {verdicts}: each function has {blocks}. {remedy}"
    if not can_show_signs(experiment) and overall["gain"].notna().any():
        yield _TOO_FEW


def can_show_signs(experiment: Experiment) -> bool:
    """Whether Wilcoxon's test would be significant if one value won every run on a function."""
    values, blocks = len(experiment.compared()), experiment.blocks
    tests = (values - 1) * len(experiment.functions) * (1 if experiment.reference else values / 2)
    orders = 2**blocks if experiment.has_family else math.comb(2 * blocks, blocks)
    return orders > 2 * tests / (ALPHA * share_of_look(blocks, experiment.first_look))


def _flags(experiment: Experiment, blocks: int) -> str:
    if experiment.has_family:
        return f"{blocks} (--instances 1-{blocks})"
    flags = f"--repeats {math.ceil(blocks / len(experiment.instances))}"
    # These instances are the default only as long as no repeats are given.
    if experiment.reference and experiment.instances == list(range(1, ENOUGH_BLOCKS + 1)):
        flags = f"--instances 1-{ENOUGH_BLOCKS} {flags}"
    return f"{blocks} ({flags})"


def _draw_gains(runs: ExperimentRuns, rows: pd.DataFrame) -> Figure:
    reference = runs.experiment.reference
    rivals = rows[rows.index != reference]
    gains = zip(
        rivals[["gain", "gain_low", "gain_high"]].to_numpy(), rivals["verdict"], strict=True
    )
    figure, (panel,) = new_figure(height=1 + 0.22 * len(rivals))
    plot_gains(panel, list(zip(rivals.index, gains, strict=True)), runs.margin)
    panel.set_xlabel(f"gain in {runs.measure.label}" + f" over {reference}" * bool(reference))
    if pd.notna(dim := rows["dim"].iloc[0]):
        panel.set_title(f"n={dim:.0f}")
    add_legend(figure)
    return figure


def _draw_by_dimension(runs: ExperimentRuns, table: pd.DataFrame) -> Figure:
    style = line_styles(runs)
    figure, (panel,) = new_figure()
    lines = runs.lines(table.dropna(subset="mean").sort_values("dim"))
    for k, (label, rows) in enumerate(lines.items()):
        dims = rows["dim"] * 1.15 ** (k / len(lines) - 0.5)  # so that the intervals stand apart
        panel.plot(dims, rows["gain"], marker=".", **style[label])
        panel.vlines(dims, rows["gain_low"], rows["gain_high"], style[label]["color"], lw=0.6)
    panel.set(xscale="log", xlabel="dimension", ylabel=f"gain in {runs.measure.label}")
    panel.set_xticks(table["dim"].unique(), list(map(str, table["dim"].unique())))
    panel.minorticks_off()
    add_legend(figure)
    return figure
