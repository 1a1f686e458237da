"""The structural bias of each configuration on f0, and which value of the grid causes it."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autode._record.sweeps import LEAST_BIAS_RUNS, describe, value_label
from autode._statistics import bias as tests
from autode._statistics.verdicts import mean_interval
from autode._views.canvas import (
    MOST_PANELS,
    Axes,
    Figure,
    add_legend,
    draw_panels,
    new_figure,
    styles,
)
from autode._views.findings import Line
from autode._views.sweeps.analysis import Analysis

_HEADINGS = {
    "configuration": "configuration",
    "dim": "n",
    "kind": "kind",
    "rejected": "rejected",
    "sb": "SB",
    "on_bounds": "on bounds",
    "centre_distance": "distance",
    "centre_p": "p (distance)",
    "pattern_p": "p (pattern)",
}
_CAUSE_COLUMNS = ["dim", "kind", "key", "value", "configurations", "biased", "removed", "cause"]


class _Case(NamedTuple):
    """One configuration in one dimension. Its `facts` hold None for a key that does not apply."""

    facts: dict[str, Any]
    rows: pd.DataFrame
    positions: np.ndarray
    bias: tests.BiasTests


def analyse_bias(found: Analysis) -> None:
    """Whether the final points on f0 are uniform (Kononova et al., 2020)."""
    runs, axes, cases = found.runs, found.runs.experiment.axes, []
    # A crash may depend on where a run went, so the other runs' points would be a biased sample.
    crashed = set(zip(runs.crashes["configuration"], runs.crashes["dim"], strict=True))
    for facts, _, rows in runs.cells("configuration", *axes, "dim"):
        if len(rows) >= LEAST_BIAS_RUNS and (facts["configuration"], facts["dim"]) not in crashed:
            known = {key: None if pd.isna(value) else value for key, value in facts.items()}
            positions = np.array(runs.detail("x", rows))
            cases.append(_Case(known, rows, positions, tests.structural_bias(positions)))
    if not cases:
        reason = f"No verdict: the tests need {LEAST_BIAS_RUNS} runs, and none that crashed."
        found.opening.append(Line("Bias", reason))
        return
    table = found.data["bias"] = pd.DataFrame(map(_row, cases))
    causes = _causes(cases, axes)
    found.opening += _lines_of_many(table, causes) if cases[1:] else _lines_of_one(cases[0])
    if cases[1:] and axes:
        found.data["bias_causes"] = causes
    found.data["bias_coordinates"] = pd.concat(map(_coordinates, cases), ignore_index=True)
    found.data["positions"] = pd.concat(map(_points, cases), ignore_index=True)
    _show_pictures(found, cases, table)
    found.table(
        "bias",
        "Tests of structural bias. Rejected counts the coordinates that fail the Anderson-Darling "
        "test of uniformity, and SB is the sum of their statistics over n; a point exactly on a "
        "bound makes it infinite. The mean distance from the centre, 0.25 without bias, has a "
        "t-test, and the last p-value is for gaps, clusters and grids. Together the tests raise a "
        f"false alarm with a chance of at most {tests.ALPHA}.",
        table[list(_HEADINGS)].rename(columns=_HEADINGS),
        formats={"SB": ".1f", "p (distance)": ".1e", "p (pattern)": ".1e"},
        brief="Structural bias" * (len(cases) > 1),
    )
    found.table(
        "bias-causes",
        "Of the configurations that have each value: how many have this kind of structural bias, "
        "and in how many of those another value of the key alone is shown to remove it, by paired "
        "t-tests at 5% with Bonferroni's correction.",
        causes.rename(columns={"dim": "n"}),
    )


def _lines_of_one(case: _Case) -> Iterator[Line]:
    bias, (count, dim) = case.bias, case.positions.shape
    yield Line("Bias", f"{case.facts['configuration']}: {bias.verdict}")
    yield Line(
        "Evidence",
        f"{bias.rejected.sum()} of {dim} coordinates fail the test of uniformity in {count} runs "
        f"(SB = {bias.score:.3g}). The mean distance from the centre is "
        f"{bias.centre_distance:.3f}, and {tests.UNIFORM_DISTANCE:.3f} without bias",
    )


def _lines_of_many(table: pd.DataFrame, causes: pd.DataFrame) -> Iterator[Line]:
    if (biased := table[table["kind"] != "none"]).empty:
        yield Line("Bias", "No configuration shows a bias.")
    for (dim, kind), rows in biased.groupby(["dim", "kind"], sort=False):
        own = causes[(causes["dim"] == dim) & (causes["kind"] == kind) & causes["cause"]]
        blame = " ".join(
            f"Cause: {row.key}={row.value} (in {row.biased} of its {row.configurations}; changing "
            f"it alone removes the bias in {row.removed})."
            for row in own.itertuples()
        )
        blame = blame or "No change of one key in this grid is shown to remove that."
        share = f"{len(rows)} of {(table['dim'] == dim).sum()} configurations"
        yield Line("Bias", f"At n={dim}, {share} are {tests.VERDICTS[kind]}. {blame}")


def _row(case: _Case) -> dict[str, Any]:
    facts, _, positions, bias = case
    _, low, high = mean_interval(np.abs(positions - 0.5))
    return (
        facts
        | {"runs": len(positions), "rejected": int(bias.rejected.sum()), "sb": bias.score}
        | {"on_bounds": np.isin(positions, (0, 1)).mean()}
        | {"centre_distance": bias.centre_distance, "centre_low": low, "centre_high": high}
        | {name: getattr(bias, name) for name in ("centre_p", "pattern_p", "kind", "verdict")}
    )


def _coordinates(case: _Case) -> pd.DataFrame:
    names = ("statistic", "p_value", "corrected_p", "rejected")
    numbers = {"coordinate": np.arange(1, case.positions.shape[1] + 1)}
    return pd.DataFrame(case.facts | numbers | {name: getattr(case.bias, name) for name in names})


def _points(case: _Case) -> pd.DataFrame:
    named = pd.DataFrame(case.positions, case.rows.index).rename(columns=lambda j: f"x{j + 1}")
    return case.rows[["configuration", "dim", "seed", "fun"]].join(named)


def _causes(cases: list[_Case], axes: list[str]) -> pd.DataFrame:
    """A row for each value whose replacement alone removes a kind of bias somewhere in the grid.

    Of the values that a biased configuration needs, its `cause` is the one that brings that bias
    in the largest share of the configurations that have it.
    """

    def value(case: _Case, key: str) -> tuple[Any, ...]:
        return case.facts["dim"], key, case.facts[key]

    def rest(case: _Case, key: str) -> tuple[Any, ...]:
        return key, *(case.facts[other] for other in ("dim", *axes) if other != key)

    having = Counter(value(case, key) for case in cases for key in axes)
    biased = Counter((case.bias.kind, value(case, key)) for case in cases for key in axes)
    alike: dict[tuple[Any, ...], list[_Case]] = {}  # those that differ in one key only
    for case in cases:
        for key in axes:
            alike.setdefault(rest(case, key), []).append(case)
    pairs = sum(len(each) * (len(each) - 1) // 2 for each in alike.values())
    removed: Counter[Any] = Counter()
    causes = set()
    for case in (each for each in cases if each.bias.kind != "none"):
        needs = [
            (case.bias.kind, value(case, key))
            for key in axes
            if any(_removes(other, case, pairs) for other in alike[rest(case, key)])
        ]
        removed.update(needs)
        shares = {need: biased[need] / having[need[1]] for need in needs}
        causes |= {need for need, share in shares.items() if share == max(shares.values())}
    rows = [
        (dim, kind, key, str(own), having[need[1]], biased[need], count, need in causes)
        for need, count in removed.most_common()
        for kind, (dim, key, own) in [need]
    ]
    table = pd.DataFrame(rows, columns=_CAUSE_COLUMNS)
    return table.sort_values(["dim", "cause"], ascending=[True, False], kind="stable")


def _removes(other: _Case, case: _Case, pairs: int) -> bool:
    """Finding no bias is not enough, as the tests miss a weak one: it must be shown to be less."""
    if other.bias.kind == case.bias.kind:
        return False
    ours, theirs = case.rows["repeat"], other.rows["repeat"]
    common = case.positions[ours.isin(theirs)], other.positions[theirs.isin(ours)]
    return tests.is_stronger(case.bias.kind, *common, pairs)


def _show_pictures(found: Analysis, cases: list[_Case], table: pd.DataFrame) -> None:
    experiment, titled = found.runs.experiment, {}
    for case in found.sample(cases, MOST_PANELS):
        where = f" n={case.facts['dim']}" * (len(experiment.dims) > 1)
        titled[f"{case.facts['configuration']}{where}\n{case.bias.verdict}"] = case

    def plot(panel: Axes, case: _Case) -> None:
        count, dim = case.positions.shape
        across, shades = np.tile(range(1, dim + 1), count), np.repeat(case.rows["fun"].rank(), dim)
        panel.scatter(across, case.positions, 4 if cases[1:] else 12, shades, marker="+", lw=0.5)
        panel.set(xlabel="coordinate", ylabel="position", ylim=(-0.03, 1.03))

    caption = (
        "The best point of each run, coordinate by coordinate. Without structural bias the marks "
        "are spread evenly from 0 to 1. Darker runs found lower values."
    )
    found.picture("bias", caption, partial(draw_panels, titled, plot, sharey=True))
    if "population_size" in experiment.axes:
        caption = (
            "The best points' mean distance from the centre, with 95% intervals, for each "
            "population size. Below the black line, the points favour the centre."
        )
        keys = found.runs.axes_but("population_size") + ["dim"] * (len(experiment.dims) > 1)
        draw = partial(_draw_against_size, table.dropna(subset="population_size"), keys)
        found.picture("bias-by-size", caption, draw)


def _draw_against_size(table: pd.DataFrame, keys: list[str]) -> Figure:
    labels = [describe(dict(row[keys])) or "all" for _, row in table.iterrows()]
    sizes = list(dict.fromkeys(table["population_size"]))
    figure, (panel,) = new_figure()
    panel.axhline(tests.UNIFORM_DISTANCE, color="black", linewidth=0.6)
    for label, style in styles(labels).items():
        rows = table[np.array(labels) == label]
        places = list(map(sizes.index, rows["population_size"]))
        panel.plot(places, rows["centre_distance"], marker=".", **style)
        panel.vlines(places, rows["centre_low"], rows["centre_high"], style["color"], linewidth=0.6)
    names = [value_label("population_size", size).removeprefix("N=") for size in sizes]
    panel.set_xticks(range(len(sizes)), names)
    panel.set(xlabel="population size", ylabel="distance from the centre")
    return add_legend(figure)
