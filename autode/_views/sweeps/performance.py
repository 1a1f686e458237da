"""How well the configurations did: means, targets reached, running times and ranks."""

from functools import partial

import numpy as np
import pandas as pd

from autode._record.runs import FunctionId, function_name
from autode._record.sweep_runs import ExperimentRuns, GridCell
from autode._record.sweeps import describe
from autode._statistics.ranking import ALPHA, compare_ranks, ks_ranks, least_runs
from autode._statistics.runtimes import CREDIT, TARGETS, best_of_2009, budget_grid, ert, target_ecdf
from autode._views.canvas import Axes, Figure, new_figure
from autode._views.findings import shown
from autode._views.findings.wording import function_names
from autode._views.plots import plot_ecdf, plot_heatmap
from autode._views.sweeps.analysis import Analysis, upright
from autode._words import spelt

_BEHAVIOUR = ("pois", "pors", "violation_rate", "cosine", "diversity")
_HEADINGS = {"dim": "n", "fun": "f", "success_rate": "solved"}
_HEADINGS |= {name: name.upper() for name in ("aocc", "pois", "pors")}
_RANK_TESTS = f"Friedman's test and Hochberg's post-hoc test at {ALPHA}"
_MOST_IN_TERMINAL = 20
_MOST_FIGURES = 10
_MOST_VARIANTS = 40


def analyse_summary(found: Analysis) -> None:
    """Mean measures for each configuration, and for each value of each varied key."""
    runs, axes = found.runs, found.runs.experiment.axes
    by_dim = ["dim"] * (len(runs.experiment.dims) > 1)
    summary = found.data["summary"] = _means(runs, ["configuration", *axes, *by_dim])
    # The terminal shows one table of means, unless another analysis has said as much.
    analyses = runs.experiment.analyses
    is_wanted = "bias" not in analyses and ("verdicts" not in analyses or len(axes) > 1)
    is_long = len(axes) > 1 and len(summary) > _MOST_IN_TERMINAL
    key = "POIS is the share of trials outside the box, and PORS the share that was repaired."
    key += " The error is a median." * ("error" in summary) + " f is a median." * ("fun" in summary)

    def show(name: str, caption: str, means: pd.DataFrame, brief: str) -> None:
        rows = _best_first(means).drop(columns=["runs", "violation_rate"]).rename(columns=_HEADINGS)
        formats = {"error": ".1e", "f": ".4g"}
        found.table(name, f"{caption} {key}", rows, formats=formats, brief=brief * is_wanted)

    if len(axes) > 1:
        each = {k: _means(runs, [k, *by_dim]).rename(columns={k: "value"}) for k in axes}
        effects = pd.concat(each, names=["key"]).reset_index("key").reset_index(drop=True)
        found.data["effects"] = effects
        caption = "Means for each value of each key, over the rest of the grid."
        brief = "Means over the rest of the grid" * is_long
        show("effects", caption, effects.astype({"value": str}), brief)
    caption = "Means for each configuration."
    show("summary", caption, summary.drop(columns=axes), "Means" * (not is_long))


def _means(runs: ExperimentRuns, keys: list[str]) -> pd.DataFrame:
    measures = {"runs": ("seed", "size")}
    # On f0 every search is a lottery, so performance says nothing.
    if runs.experiment.suite != "f0" and np.isfinite(runs.table["aocc"]).any():
        measures |= {"aocc": ("aocc", "mean"), "error": ("error", "median")}
        measures |= {"success_rate": ("success", "mean")}
    elif runs.experiment.suite != "f0":
        measures |= {"fun": ("fun", "median")}
    measures |= {name: (name, "mean") for name in _BEHAVIOUR}
    return runs.table.groupby(keys, sort=False, dropna=False).agg(**measures).reset_index()


def _best_first(means: pd.DataFrame) -> pd.DataFrame:
    """A table of means, sorted within each key and dimension."""
    keys = [name for name in ("key", "dim", "aocc", "fun") if name in means]
    return means.sort_values(keys, ascending=[name != "aocc" for name in keys], kind="stable")


def analyse_ecdf(found: Analysis) -> None:
    """The share of the 51 targets that runs reach within each budget."""
    runs = found.runs
    cells = list(runs.cells("dim", *runs.other_axes))
    if len(cells) == 1 and len(runs.experiment.groups) > 1:
        cells = [cells[0]._replace(title="all functions"), *runs.cells("group")]

    def plot(panel: Axes, cell: GridCell) -> None:
        hits = {name: runs.detail("hits", rows) for name, rows in runs.by_value(cell.rows).items()}
        plot_ecdf(panel, hits, cell.rows["budget"].max(), found.styles)

    caption = (
        "The share of 51 target errors, from 1e2 to 1e-8, that the runs reach within each number "
        "of evaluations (the ECDF). Higher is better."
    )
    found.panels("ecdf", caption, cells, plot, sharey=True)
    curves = []
    for facts, _, rows in runs.cells("configuration", *runs.experiment.axes, "group", "dim"):
        grid = budget_grid(rows["budget"].max(), 60)
        share = target_ecdf(runs.detail("hits", rows), grid)
        curves.append(pd.DataFrame(facts | {"evaluations": grid.astype(int), "share": share}))
    found.data["ecdf"] = pd.concat(curves, ignore_index=True)


def analyse_ert(found: Analysis) -> None:
    """Expected running times for each function and target."""
    runs, cases = found.runs, []
    for facts, _, rows in runs.cells("configuration", *runs.experiment.axes, "function", "dim"):
        hits = np.array(runs.detail("hits", rows))
        counts = {"runs": len(rows), "target": TARGETS, "successes": np.isfinite(hits).sum(axis=0)}
        cases.append(pd.DataFrame(facts | counts | {"ert": ert(hits, rows["spent"])}))
    table = found.data["ert"] = pd.concat(cases, ignore_index=True)
    longest = max(table["ert"][np.isfinite(table["ert"])], default=50)

    def plot(panel: Axes, cell: GridCell) -> None:
        for label, rows in runs.by_value(cell.rows).items():
            times = ert(runs.detail("hits", rows), rows["spent"])
            panel.plot(TARGETS, times, **found.styles[label])
        panel.set(xscale="log", xlim=(TARGETS[0], TARGETS[-1]), xlabel="target error")
        panel.set(yscale="log", ylim=(0.8, 2 * longest), ylabel="ERT")

    caption = (
        "The expected running time (ERT), in evaluations, to reach each target error. Lower is "
        "better, and a line ends where no run got further."
    )
    cells = runs.cells("dim", *runs.other_axes, "function")
    found.panels("ert", caption, cells, plot, sharex=True, sharey=True)
    for dim, final in table[table["target"] == TARGETS[-1]].groupby("dim", sort=False):
        _show_final_ert(found, final, dim)


def _show_final_ert(found: Analysis, final: pd.DataFrame, dim: int) -> None:
    rows: dict[FunctionId, dict[str, str]] = {}
    for each in final.itertuples():
        row = rows.setdefault(each.function, {"function": function_name(each.function)})
        if best := best_of_2009(found.runs.experiment.suite, each.function, dim):
            row["2009"] = f"{best:,.0f}"
        row[each.configuration] = f"{shown(each.ert, ',.0f')} ({each.successes})"
    table = pd.DataFrame(rows.values())
    caption = (
        "The expected running time (ERT), in evaluations, to an error of 1e-8. The number of runs "
        "that got there is in brackets."
    )
    caption += f" Under 2009 stands the ERT of {CREDIT}." * ("2009" in table)
    found.table("ert", caption, upright(table, "configuration"), dim)


def analyse_ranks(found: Analysis) -> None:
    """The analysis of Boks et al. (2021): ranks within each variant and group, PORS, and wins."""
    runs, experiment, key = found.runs, found.runs.experiment, found.runs.experiment.compare
    # The paper ranks final errors, which have no common scale on a family's instances.
    if experiment.measure or experiment.has_family:
        measure, costs = runs.measure.label, -runs.measure.sign * runs.scored["score"]
    else:  # a run stops at the final target, so differences below it are accidents
        errors = runs.table["error"].clip(lower=TARGETS[-1])
        measure, costs = "final error", errors.fillna(runs.table["fun"]).fillna(np.inf)
    if (ranks := _ranks(runs, costs)).empty:
        found.say(f"No function has finished runs for two values of {key}, and no crash.")
        return
    found.say(
        f"This is the analysis of Boks et al. (2021). On each function the values of {spelt(key)} "
        f"are ranked by {measure}, and share a rank where Kolmogorov-Smirnov tests cannot tell "
        "them apart. Ranks are averaged over each group of functions."
    )
    if min(map(experiment.runs_at, experiment.dims)) < (needed := least_runs(ranks[key].nunique())):
        found.say(
            f"With fewer than {needed} runs a function these tests cannot separate anything, so "
            "all ranks tie. Raise the repeats or instances."
        )
    if not ranks["best"].any():
        found.say("These tests find no difference in any group, so they count no win.")
    _show_wins(found, ranks, measure)
    _show_maps(found, ranks, measure)
    counts = ranks.groupby([key, "group"], sort=False)[["best", "lowest"]].sum()
    found.data |= {"ranks": ranks, "wins": counts.rename(columns={"best": "wins"}).reset_index()}


def _ranks(runs: ExperimentRuns, costs: pd.Series) -> pd.DataFrame:
    crashed, found = set(runs.crashes["function"]), []
    # Problems that each have their own dimension are still one group.
    table = runs.table.assign(dim=np.nan) if runs.experiment.dims == [None] else runs.table
    for facts, _, rows in runs.cells(*runs.other_axes, "group", "dim", rows=table):
        lines = runs.by_value(rows)
        samples = [dict(list(costs[own.index].groupby(own["function"]))) for own in lines.values()]
        complete = [f for f in samples[0] if f not in crashed and all(f in s for s in samples)]
        if len(lines) > 1 and complete:
            tested = compare_ranks(np.array([ks_ranks([s[f] for s in samples]) for f in complete]))
            variant = describe({axis: facts[axis] for axis in runs.other_axes})
            columns = {"variant": variant, **facts, runs.experiment.compare: list(lines)}
            pors = [own["pors"].mean() for own in lines.values()]
            found.append(pd.DataFrame(columns | tested._asdict() | {"pors": pors}))
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _show_wins(found: Analysis, ranks: pd.DataFrame, measure: str) -> None:
    key, groups = found.runs.experiment.compare, found.runs.experiment.groups
    wins = ranks.pivot_table("best", key, "group", aggfunc="sum", sort=False)
    wins = wins.assign(total=wins.sum(axis=1), lowest=ranks.groupby(key)["lowest"].sum())
    wins = wins.sort_values(["total", "lowest"], ascending=False, kind="stable")
    spans = {name: function_names(own) for name, own in groups.items() if isinstance(own[0], int)}
    caption = (
        f"Wins in each group of functions: the lowest mean rank by {measure}, where {_RANK_TESTS} "
        "show another to be worse. The last column counts lowest ranks with or without such "
        "evidence, as Boks et al. (2021) do."
    )
    found.table("wins", caption, wins.rename(columns=spans).reset_index().astype({key: str}))


def _show_maps(found: Analysis, ranks: pd.DataFrame, measure: str) -> None:
    key = found.runs.experiment.compare
    of_ranks = (
        f"The mean rank of each {spelt(key)} by {measure}; 1 is best. A dotted frame marks a rank "
        f"that is worse than the one in a white frame, by {_RANK_TESTS}."
    )
    of_pors = f"The percentage of solutions that needed repair (PORS) under each {spelt(key)}."
    # With nothing else to put in a heatmap's columns, the groups go there.
    across, apart = ("variant", ["group", "dim"]) if found.runs.other_axes else ("group", ["dim"])
    parts = list(ranks.groupby(apart, sort=False, dropna=False))
    for values, part in found.sample(parts, _MOST_FIGURES):
        title, dim = describe(dict(zip(apart, values, strict=True))), values[-1]
        columns = found.sample(list(part[across].unique()), _MOST_VARIANTS)
        wide = part.pivot(index=key, columns=across).loc[list(part[key].unique())]
        wide = wide.reindex(columns=columns, level=across)
        suffix = "".join(f"-{word}" for word in title.replace("=", "").split())
        found.picture(f"ranks{suffix}", of_ranks, partial(_draw_ranks, wide, title), dim)
        draw = partial(_draw_map, 100 * wide["pors"], (0, 100), 0, f"{title}: PORS in percent")
        found.picture(f"pors{suffix}", of_pors, draw, dim)


def _draw_ranks(wide: pd.DataFrame, title: str) -> Figure:
    from matplotlib.patches import Rectangle

    figure = _draw_map(wide["mean_rank"], (1, len(wide)), 1, f"{title}: mean rank")
    for mark, colour, dashes in (("worse", "black", ":"), ("best", "white", "-")):
        for row, column in np.argwhere(wide[mark].eq(True).to_numpy()):
            corner = (column - 0.45, row - 0.42)
            frame = Rectangle(corner, 0.9, 0.84, fill=False, edgecolor=colour, ls=dashes)
            figure.axes[0].add_patch(frame)
    return figure


def _draw_map(values: pd.DataFrame, limits: tuple[float, float], digits: int, title: str) -> Figure:
    """Each heatmap is a figure of its own, which a paper's column has room for."""
    # Slanted names below the map take the height of a row for every four letters.
    rows = len(values) + max(len(str(name)) for name in values.columns) / 4
    figure, (panel,) = new_figure(height=min(14, 0.9 + 0.26 * rows), wide=values.shape[1] > 7)
    plot_heatmap(panel, values, *limits, digits=digits)
    panel.set_title(title.lstrip(": "))
    return figure
