"""How the configurations behaved: how often they left the box, and what repairs did to them."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from autode._optimizers.config import settings
from autode._record.sweep_runs import ExperimentRuns, GridCell
from autode._record.sweeps import LEAST_CORRELATED
from autode._statistics import infeasibility as theory
from autode._statistics.ranking import corrected
from autode._statistics.shares import MIDDLES, overall_shares, pooled_counts, shares_of
from autode._views.canvas import COLOURS, Axes, Figure, add_legend, new_figure
from autode._views.plots import plot_heatmap, share_pictures
from autode._views.sweeps.analysis import Analysis

_BINS = 10
_MOST_EDPOIS_FIGURES = 8
_COSINE = "the cosine between a step before and after its repair"
_COSINE_ALPHA = 0.01
_MARKERS = "os^Dv<"
_POINTS = 100
_DYNAMICS = {
    "diversity": "The population's standard deviation, averaged over coordinates and runs.",
    "windowed_pois": f"The share of infeasible trials in the last {theory.WINDOW} generations.",
}


def analyse_edpois(found: Analysis) -> None:
    """Empirical distributions of POIS over an F by CR grid (Kononova et al., 2021)."""
    runs, keys = found.runs, [*found.runs.axes_but("F", "CR"), "function", "dim"]
    rows = runs.table.dropna(subset=["F", "CR"])
    cells = found.sample(list(runs.cells(*keys, rows=rows)), _MOST_EDPOIS_FIGURES)
    caption = (
        "The share of trials outside the box (POIS) for each F and CR. Each cell on the left is a "
        "histogram of the runs, from POIS 0 at its left edge to 1 at its right."
    )
    for number, cell in enumerate(cells, 1):
        found.picture(f"edpois-{number}", caption, partial(_draw_edpois, cell), cell.facts["dim"])
    pois = rows.groupby([*keys, "F", "CR"], sort=False, dropna=False)["pois"]
    table = pois.agg(runs="size", mean="mean", least="min", median="median", most="max")
    found.data["edpois"] = table.assign(deviation=pois.std(ddof=0)).reset_index()


def _draw_edpois(cell: GridCell) -> Figure:
    pois = cell.rows.groupby(["F", "CR"])["pois"]
    mean, deviation = (surface.unstack()[::-1] for surface in (pois.mean(), pois.std(ddof=0)))
    figure, panels = new_figure(3, height=min(9, 1.9 + 0.3 * len(mean)), wide=True, sharey=True)
    maps = {"distribution": (mean * np.nan, 1), "mean": (mean, 1), "deviation": (deviation, 0.5)}
    for panel, (title, (values, highest)) in zip(panels, maps.items(), strict=True):
        plot_heatmap(panel, values, 0, highest)
        panel.set(title=f"POIS: {title}", xlabel="CR", autoscale_on=False)
    edges = np.linspace(-0.42, 0.42, _BINS + 1)
    for (scale, rate), own in pois:
        x, y = mean.columns.get_loc(rate), mean.index.get_loc(scale) + 0.42
        tops = y - 0.8 * np.histogram(own, _BINS, (0, 1))[0] / len(own)
        panels[0].stairs(tops, x + edges, baseline=y, fill=True, fc=COLOURS[0], ec="0.6", lw=0.4)
    panels[0].set_ylabel("F")
    figure.suptitle(cell.title)
    return figure


def analyse_cosine(found: Analysis) -> None:
    """How far repairs turn the search direction (Kononova et al., 2024)."""
    runs, key = found.runs, found.runs.experiment.compare
    repairs = [counts.sum() for counts in runs.detail("cosine_histogram", runs.table)]
    repaired = runs.table.assign(repairs=repairs).query("repairs > 0")
    if repaired.empty:
        found.say("No repair had a defined cosine: none was needed, or all were rejections.")
        return
    if absent := [label for label in runs.by_value() if label not in runs.by_value(repaired)]:
        found.say(f"Left out, as no repair had a defined cosine: {', '.join(absent)}.")

    def plot(panel: Axes, cell: GridCell) -> None:
        for label, counts in _histograms(runs, cell).items():
            shares = np.r_[0, theory.histogram_ecdf(counts)]
            panel.plot(np.linspace(-1, 1, len(shares)), shares, **found.styles[label])
        panel.set(xlabel="cosine", ylabel="ECDF")

    caption = (
        f"The distribution (ECDF) of {_COSINE}, over all repaired trials. The further a curve lies "
        "to the upper left, the more the repair turns the step."
    )
    cells = list(runs.cells("dim", *runs.other_axes, "function", rows=repaired))
    found.panels("cosine", caption, cells, plot, sharex=True, sharey=True)
    means = pd.concat([_mean_cosines(runs, cell) for cell in cells], ignore_index=True)
    found.data["cosine"] = means
    order = means.groupby(key, sort=False)[["cosine", "rank"]].mean().sort_values("rank")
    caption = f"The mean of {_COSINE}, and its mean rank over the functions. Rank 1 turns most."
    found.table("cosine", caption, order.reset_index(), formats={"rank": ".1f"})
    if not (tests := [test for cell in cells for test in _cosine_tests(runs, cell)]):
        return
    table = found.data["cosine_tests"] = pd.DataFrame(tests)
    pairs = table.groupby(["first", "second"], sort=False).agg(
        cases=("differ", "size"), differ=("differ", "sum"), distance=("distance", "mean")
    )
    caption = (
        f"In how many cases each pair differs in {_COSINE}, by Kolmogorov-Smirnov tests at "
        f"{_COSINE_ALPHA} under the Benjamini-Yekutieli correction. Trials are pooled though they "
        "are not independent, so judge by the tests' mean distance too."
    )
    found.table("cosine-tests", caption, pairs.reset_index())


def _histograms(runs: ExperimentRuns, cell: GridCell) -> dict[str, np.ndarray]:
    values = runs.by_value(cell.rows).items()
    return {label: np.sum(runs.detail("cosine_histogram", rows), 0) for label, rows in values}


def _mean_cosines(runs: ExperimentRuns, cell: GridCell) -> pd.DataFrame:
    table = pd.DataFrame(
        cell.facts
        | {runs.experiment.compare: label, "repairs": int(rows["repairs"].sum())}
        | {"cosine": np.average(rows["cosine"], weights=rows["repairs"])}
        for label, rows in runs.by_value(cell.rows).items()
    )
    return table.assign(rank=table["cosine"].rank())


def _cosine_tests(runs: ExperimentRuns, cell: GridCell) -> list[dict[str, object]]:
    histograms = _histograms(runs, cell)
    pairs = list(combinations(histograms, 2))
    results = [theory.histogram_ks(histograms[a], histograms[b]) for a, b in pairs]
    adjusted = corrected([p for _, p in results], "benjamini-yekutieli")
    return [
        cell.facts
        | {"first": first, "second": second, "distance": distance, "p_value": p}
        | {"corrected_p": q, "differ": q <= _COSINE_ALPHA}
        for (first, second), (distance, p), q in zip(pairs, results, adjusted, strict=True)
    ]


def analyse_disruption(found: Analysis) -> None:
    """Whether values that turn the search less score better, as Kononova et al. (2024) suggest."""
    runs, measure, cells = found.runs, found.runs.measure, []
    for cell in runs.cells("dim", *runs.other_axes):
        means = {  # in which each function weighs the same
            label: rows.groupby("function")[["cosine", "score"]].mean().mean()
            for label, rows in runs.by_value(cell.rows).items()
        }
        cells.append(cell._replace(rows=pd.DataFrame(means).T.dropna()))
    if not (cells := [cell for cell in cells if len(cell.rows) >= LEAST_CORRELATED]):
        found.say(f"Fewer than {LEAST_CORRELATED} values made repairs with a defined cosine.")
        return

    def plot(panel: Axes, cell: GridCell) -> None:
        for label, style in _marks(found).items():
            if label in cell.rows.index:
                panel.plot(*cell.rows.loc[label], **style)
        panel.set(xlabel="mean cosine", ylabel=measure.label)

    caption = (
        f"The mean {measure.label} of each value against the mean of {_COSINE}. The "
        "further right, the less the repair turns the step. Panels have their own scales."
    )
    found.panels("disruption", caption, cells, plot)
    table = pd.DataFrame(cell.facts | _correlation(cell.rows, measure.sign) for cell in cells)
    found.data["disruption"] = table
    caption = (
        f"Whether repairs that turn steps less give a better {measure.label}, which makes "
        "Spearman's rho positive. Its p-value is from permutations, and is not corrected for the "
        "number of rows. The spread is the best mean less the worst, noise included."
    )
    found.table("disruption", caption, table)


def _marks(found: Analysis) -> dict[str, dict[str, Any]]:
    """Each value's style as single points."""
    return {
        label: {"color": style["color"], "label": style["label"], "linestyle": "", "markersize": 4}
        | {"marker": _MARKERS[(k + k // len(COLOURS)) % len(_MARKERS)]}
        for k, (label, style) in enumerate(found.styles.items())
    }


def _correlation(means: pd.DataFrame, sign: int) -> dict[str, float]:
    rho = p_value = np.nan
    if means.nunique().min() > 1:
        method = stats.PermutationMethod(rng=np.random.default_rng(0))
        ranks = means["cosine"].rank(), (sign * means["score"]).rank()
        rho, p_value = stats.pearsonr(*ranks, method=method)
    return {"values": len(means), "spread": np.ptp(means["score"]), "rho": rho, "p_value": p_value}


def analyse_dynamics(found: Analysis) -> None:
    """Diversity and windowed POIS over generations (Kononova et al., 2024)."""
    runs, key, cells = found.runs, found.runs.experiment.compare, []
    for cell in runs.cells("dim", *runs.other_axes, "function"):
        curves = [
            pd.DataFrame(cell.facts | {key: label} | _curves(runs.detail("history", rows)))
            for label, rows in runs.by_value(cell.rows).items()
        ]
        cells.append(cell._replace(rows=pd.concat(curves)))

    def plot(measure: str, panel: Axes, cell: GridCell) -> None:
        for label, curve in cell.rows.groupby(key, sort=False):
            panel.plot(curve["generation"], curve[measure], **found.styles[label])
        panel.set(xlabel="generation", ylabel=measure.replace("_pois", " POIS"))

    for measure, caption in _DYNAMICS.items():
        caption += " A run counts until it ends."
        found.panels(measure, caption, cells, partial(plot, measure), sharey=True)
    found.data["dynamics"] = pd.concat([cell.rows for cell in cells], ignore_index=True)


def _curves(histories: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """At each generation, the means of the runs that have got that far."""
    histories = [each for each in histories if len(each["generation"])]
    last = max((each["generation"][-1] for each in histories), default=0)
    generations = np.unique(np.linspace(0, last, _POINTS).round())
    curves = {
        "diversity": [theory.history_at(each, "diversity", generations) for each in histories],
        "windowed_pois": [theory.windowed_pois(each, generations) for each in histories],
    }
    means = {
        k: pd.DataFrame(own or [np.full(1, np.nan)]).mean().to_numpy() for k, own in curves.items()
    }
    return {"generation": generations.astype(int), **means}


def analyse_shares(found: Analysis) -> None:
    """Each arm's share over time, for the configurations that have a pool or stages."""
    runs = found.runs
    having = runs.table[[bool(arms) for arms in runs.detail("arms", runs.table)]]
    if not (cells := list(runs.cells(*runs.experiment.axes, "dim", "function", rows=having))):
        found.say("No finished run has arms.")
        return
    cases = {cell.title: runs.detail("arms", cell.rows) for cell in cells}
    for each in share_pictures(cases):
        found.picture(each.name, each.caption, each.draw)
    overall = pd.DataFrame(
        {"configuration": label, "pool": key, "arm": arm, "share": share}
        for label, rows in having.groupby("configuration", sort=False)
        for key, arm, share in overall_shares(runs.detail("arms", rows))
    )
    found.table("shares", "Each arm's share of its pool's trials, over whole runs.", overall)
    tables = [
        pd.DataFrame(cell.facts | {"pool": key, "arm": arm, "time": MIDDLES, "share": shares})
        for cell in cells
        for key, arms in pooled_counts(cases[cell.title]).items()
        for arm, shares in shares_of(arms).items()
    ]
    found.data["shares"] = pd.concat(tables, ignore_index=True)


def analyse_violations(found: Analysis) -> None:
    """Measured bound violations beside the theory for rand/1 (Kononova et al., 2024)."""
    runs = found.runs
    keys = dict.fromkeys(["configuration", *runs.experiment.axes, "F", "function", "dim"])
    cells = [cell for rows in runs.by_value().values() for cell in runs.cells(*keys, rows=rows)]
    table = pd.DataFrame([cell.facts | _beside_theory(cell.rows) for cell in cells])
    found.data["violations"] = table
    caption = (
        "Above: the share of mutants' coordinates outside the box, beside the theory of Kononova "
        "et al. (2024) for rand/1 with F up to 1 and no selection pressure. Below: the share of "
        "trials outside the box (POIS) against what independent coordinates would give, where p "
        "is the share above times the share of coordinates that crossover passes on."
    )
    key = runs.experiment.compare
    drawn = table.assign(**{key: [cell.rows[key].iloc[0] for cell in cells]})
    found.picture("violations", caption, partial(_draw_violations, found, drawn))
    caption = (
        "The mean share of mutants' coordinates and of trials (POIS) outside the box, beside the "
        "theory of Kononova et al. (2024)."
    )
    shown = table.drop(columns=runs.axes_but("F"))
    found.table("violations", caption, shown.rename(columns=lambda name: name.replace("_", " ")))


def _draw_violations(found: Analysis, table: pd.DataFrame) -> Figure:
    figure, (above, below) = new_figure(2, columns=1, height=3)
    for label, rows in found.runs.by_value(table).items():
        style = _marks(found)[label]  # drawn hollow, as they often coincide
        above.plot(rows["F"], rows["violation_rate"], fillstyle="none", **style)
        below.plot(rows["independent_pois"], rows["pois"], fillstyle="none", **style)
    scales = np.linspace(0, min(1, table["F"].max()), 25)
    generations = int(found.runs.table["generations"].median())
    recurrence = [theory.mean_saturation_violation(scale, generations) for scale in scales]
    above.plot(scales, scales / 3, "k-", linewidth=1, label="F/3")
    above.plot(scales, recurrence, "k--", linewidth=1, label="saturation's recurrence")
    above.plot(scales, 2 * scales / 3, "k:", linewidth=1, label="2F/3")
    above.set(xlabel="F", ylabel="coordinates outside")
    below.plot([0, 1], [0, 1], color="0.7", linewidth=1, zorder=0)
    below.set(xlabel="1 - (1 - p)ⁿ", ylabel="POIS")
    return add_legend(figure)


def _beside_theory(rows: pd.DataFrame) -> dict[str, float]:
    first, rate = rows.iloc[0], rows["violation_rate"].mean()
    scale, dim = first["F"], int(first["dim"])
    crossover_rate = settings()["CR"].parameter._number(first.get("CR", np.nan), dim)
    inherited = theory.inherited_share(first["crossover"], crossover_rate, dim)
    holds = first["mutation"] == "rand/1" and scale <= 1
    saturated = theory.mean_saturation_violation(min(scale, 1), int(rows["generations"].median()))
    return {
        "violation_rate": rate,
        "uniform_theory": theory.uniform_violation(scale) if holds else np.nan,
        "saturation_theory": saturated if holds and first["sdis"] == "saturation" else np.nan,
        "pois": rows["pois"].mean(),
        "independent_pois": theory.infeasible_chance(rate * inherited, dim),
    }
