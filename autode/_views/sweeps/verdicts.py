"""A sweep's verdicts as its answer, its figures and its tables."""

import math
from functools import partial
from itertools import groupby
from statistics import median_high

import pandas as pd

from autode._record.runs import function_name
from autode._record.sweep_runs import ExperimentRuns
from autode._record.sweep_verdicts import RAW_MEASURES, Contest, can_show_signs
from autode._record.sweeps import ENOUGH_BLOCKS, Experiment
from autode._statistics.verdicts import ALPHA
from autode._views.canvas import Figure, add_legend, new_figure
from autode._views.findings import Bold, Line
from autode._views.findings.wording import (
    SIGNS,
    TALLY,
    OnFunction,
    function_names,
    table_of_signs,
    tally,
    with_interval,
)
from autode._views.plots import plot_gains
from autode._views.sweeps.analysis import Analysis, upright
from autode._words import counted, some, spelt

_GAIN = ["gain", "gain_low", "gain_high"]
_TOO_FEW = "These runs are too few for Wilcoxon's test to show a difference on any one function."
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


def analyse_verdicts(found: Analysis) -> None:
    runs, experiment = found.runs, found.runs.experiment
    parts = [_OneDimension(found, dim) for dim in experiment.dims]
    for each in parts:
        each.show()
    overall = pd.concat([each.rows for each in parts], ignore_index=True)
    functions = pd.concat([each.cells for each in parts], ignore_index=True)
    found.data |= {"verdicts": overall, "verdicts_by_function": functions}
    if len(parts) > 2 and overall["gain"].notna().any():
        caption = f"{_gain(runs)} in each dimension. {_test(runs)}"
        found.picture("gain-by-dimension", caption, partial(_draw_by_dimension, found, overall))
    for advice in filter(None, [each.advice() for each in parts]):
        found.say(advice, brief=True)
    if overall["gain"].notna().any() and not all(each.has_signs for each in parts):
        found.say(_TOO_FEW, brief=True)
    if runs.other_axes:
        found.say(f"Scores are means over {some(runs.other_axes)}.")
    if len(experiment.instances) == 1 and "bbob" in experiment.suite:
        found.say("These verdicts are about one instance of each function: see --instances.")


class _OneDimension:
    """`rows` has the verdict on each value, and `cells` its sign on each function."""

    def __init__(self, found: Analysis, dim: int | None) -> None:
        contest, experiment = Contest(found.runs, dim), found.runs.experiment
        self.rows, self.cells = contest.overall(), contest.by_function()
        self.has_signs = can_show_signs(experiment, dim)
        self._found, self._runs, self._experiment, self._dim = found, found.runs, experiment, dim
        self._key = _key(experiment)
        self._rivals = self.rows[self.rows.index != experiment.reference]
        shared = self.rows["dim"].iloc[0]
        self._where = "" if pd.isna(shared) else f"n={shared:.0f}"
        self._suffix = self._where.replace("=", "") or "all-dimensions"

    def show(self) -> None:
        label = self._key + f", {self._where}" * (len(self._experiment.dims) > 1)
        self._found.opening.append(Line(label[0].upper() + label[1:], self._answer()))
        if self.rows["mean"].isna().all():
            return
        measure = self._runs.measure
        self._show_gains()
        self._show_signs()
        self._show_means("", measure.label, ".3f", measure.sign)
        if (name := self._runs.measure_name) in RAW_MEASURES:
            self._show_means(f"{name}_", name.replace("fun", "f"), ".2e", -1)

    def advice(self) -> str:
        """How many runs the open verdicts would take, once all the planned ones are made."""
        experiment, blocks = self._experiment, self._experiment.blocks(self._dim)
        undecided = self.rows.query("verdict == 'undecided'").dropna(subset="gain")
        if undecided.empty or undecided["blocks"].max() < blocks:
            return ""
        needed, flags = sorted(undecided["blocks_needed"].dropna()), partial(_flags, experiment)
        remedy = f"Try {flags(max(ENOUGH_BLOCKS, 2 * blocks))}."
        if needed and needed[-1] <= 1.5 * (half := median_high(needed)):
            remedy = f"About {flags(needed[-1])} would do."
        elif needed:
            remedy = f"About {flags(half)} would decide half of them, and {flags(needed[-1])} all."
        unit = "instances" if experiment.has_family else "runs"
        what = counted(len(undecided), "verdict") + f" at {self._where}" * (
            len(experiment.dims) > 1
        )
        return f"Too few {unit} to decide {what}: each function has {blocks}. {remedy}"

    def _answer(self) -> str:
        runs, rivals, reference = self._runs, self._rivals, self._experiment.reference
        if rivals["gain"].isna().all():
            return "No verdict is possible"
        if self._key == "SDIS" and not runs.at(self._dim)["violation_rate"].any():
            return "It does not matter here: no trial left the box"
        parts = [
            (relation, some(own))
            for verdict, relation in (_OF_REFERENCE if reference else _AMONG_ALL).items()
            if (own := list(rivals.index[rivals["verdict"] == verdict]))
        ]
        if reference:
            return f"{reference} is {'; '.join(map(' '.join, parts))}"
        matters = []
        if (rivals["gain_high"] < -runs.margin).any():
            matters = ["It matters here"]
        elif ((rivals["verdict"] != "undecided") & (rivals["gain"] >= -runs.margin)).all():
            matters = ["It hardly matters here"]
        return ". ".join([*matters, *map(": ".join, parts)])

    def _show_gains(self) -> None:
        runs, best, signs, lines = self._runs, self.rows["mean"].iloc[0], self._on_functions(), []
        for label, row in self.rows.iterrows():
            compared = [with_interval(row[_GAIN], "+"), row["verdict"], tally(signs, label)]
            compared = compared if label in self._rivals.index else ["", "reference", ""]
            lines.append([label, Bold(best) if row["mean"] == best else row["mean"], *compared])
        name, caption = f"verdicts-{self._suffix}", f"{_gain(runs)}. {_test(runs)}"
        band = f"{caption} The grey band shows that margin."
        self._found.picture(name, band, self._draw_gains, self._dim)
        self._found.table(
            name,
            f"{caption} The best mean is in bold. The last column counts functions. "
            + self._key_to_signs(),
            pd.DataFrame(lines, columns=[self._key, runs.measure.label, "gain", "verdict", TALLY]),
            self._dim,
            brief=f"The gain over {self._experiment.rival}"
            + f" at {self._where}" * bool(self._where),
        )

    def _draw_gains(self) -> Figure:
        rivals, reference = self._rivals, self._experiment.reference
        figure, (panel,) = new_figure(height=1 + 0.22 * len(rivals))
        plot_gains(panel, rivals.index, rivals[_GAIN], rivals["verdict"], self._runs.margin)
        over = f" over {reference}" * bool(reference)
        panel.set(xlabel=f"gain in {self._runs.measure.label}{over}", title=self._where)
        return add_legend(figure)

    def _show_signs(self) -> None:
        """Numbered functions share a column with the others of their group, to fit a page."""
        experiment, cells, labels = self._experiment, self.cells, list(self._rivals.index)
        columns = {self._key: labels}
        for _, span in groupby(
            experiment.functions, lambda f: f if isinstance(f, str) else experiment.group_of(f)
        ):
            own = cells.loc[cells["function"].isin(functions := list(span)), "sign"].replace(SIGNS)
            columns[function_names(functions)] = [" ".join(own[[label]]) for label in labels]
        self._found.table(
            f"signs-{self._suffix}",
            f"Comparisons of {self._runs.measure.label}, with a sign for each function. "
            + self._key_to_signs(),
            pd.DataFrame(columns),
            self._dim,
            brief="By function" * (len(experiment.functions) > 1 and self.has_signs),
        )

    def _show_means(self, prefix: str, what: str, style: str, direction: int) -> None:
        rows = table_of_signs(self._on_functions(prefix), style, direction)
        order = sorted(self.rows.index, key=self._rivals.index.__contains__)
        self._found.table(
            f"{prefix.replace('_', '-')}means-{self._suffix}",
            f"Mean and standard deviation of {what}, with the best mean in bold. "
            + self._key_to_signs(),
            upright(pd.DataFrame(rows, columns=["function", *order]), self._key),
            self._dim,
        )

    def _on_functions(self, prefix: str = "") -> list[OnFunction]:
        cells = self.cells[["function", f"{prefix}mean", f"{prefix}deviation", "sign"]]
        return [
            OnFunction(function_name(f), label, mean, spread, sign * (label in self._rivals.index))
            for label, f, mean, spread, sign in cells.itertuples()
        ]

    def _key_to_signs(self) -> str:
        experiment, (better, same, worse) = self._experiment, SIGNS.values()
        text = (
            f"On a function, each {self._key} is better than ({better}), not significantly "
            f"different from ({same}) or worse than ({worse}) {experiment.rival}, by Wilcoxon's "
            f"{experiment.rank_test} test with Holm's correction at {ALPHA}."
        )
        if "?" in set(self.cells["sign"]):
            text += " A question mark means that no test was possible."
        return text if self.has_signs else f"{text} {_TOO_FEW}"


def _key(experiment: Experiment) -> str:
    return "optimiser" if experiment.compare == "config" else spelt(experiment.compare)


def _gain(runs: ExperimentRuns) -> str:
    key, rival = _key(runs.experiment), runs.experiment.rival
    return f"The gain in mean {runs.measure.label} of each {key} over {rival}"


def _test(runs: ExperimentRuns) -> str:
    return (
        "A positive gain is good. The intervals are from paired t-tests, and hold together at 95%. "
        f"Equivalent means within {runs.margin:g}."
    )


def _flags(experiment: Experiment, blocks: int) -> str:
    if experiment.has_family:
        return f"{blocks} (--instances 1-{blocks})"
    flags = f"--repeats {math.ceil(blocks / len(experiment.instances))}"
    # These instances are the default only as long as no repeats are given.
    if experiment.reference and experiment.instances == list(range(1, ENOUGH_BLOCKS + 1)):
        flags = f"--instances 1-{ENOUGH_BLOCKS} {flags}"
    return f"{blocks} ({flags})"


def _draw_by_dimension(found: Analysis, table: pd.DataFrame) -> Figure:
    figure, (panel,) = new_figure()
    lines = found.runs.by_value(table.dropna(subset="mean").sort_values("dim"))
    for k, (label, rows) in enumerate(lines.items()):
        dims = rows["dim"] * 1.15 ** (k / len(lines) - 0.5)  # so that the intervals stand apart
        (line,) = panel.plot(dims, rows["gain"], marker=".", **found.styles[label])
        panel.vlines(dims, rows["gain_low"], rows["gain_high"], line.get_color(), lw=0.6)
    panel.set(xscale="log", xlabel="dimension", ylabel=f"gain in {found.runs.measure.label}")
    panel.set_xticks(table["dim"].unique(), list(map(str, table["dim"].unique())))
    panel.minorticks_off()
    return add_legend(figure)
