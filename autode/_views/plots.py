"""Plots that several reports share. Each draws on a panel from `new_figure`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from autode._statistics.runtimes import TARGETS, best_so_far, budget_grid, target_ecdf
from autode._statistics.shares import MIDDLES, Counts, pooled_counts, shares_of
from autode._views.canvas import MOST_PANELS, VERDICT_MARKS, Axes, Styles, draw_panels, styles
from autode._views.findings import Picture

if TYPE_CHECKING:
    import pandas as pd

_MOST_ANNOTATED_CELLS = 420


def plot_ecdf(panel: Axes, hits: Mapping[str, ArrayLike], budget: int, style: Styles) -> None:
    """For each label, the share of its runs' targets that were reached within each budget."""
    grid = budget_grid(budget)
    for label, times in hits.items():
        panel.plot(grid, target_ecdf(times, grid), **style[label])
    panel.set(xscale="log", ylim=(0, 1.02), xlabel="evaluations", ylabel="share of targets reached")


def plot_convergence(
    panel: Axes, traces: Mapping[str, Sequence[ArrayLike]], budget: int, style: Styles
) -> None:
    """The median and quartiles of each label's errors."""
    grid = budget_grid(budget)
    for label, runs in traces.items():
        curves = np.maximum(best_so_far(runs, grid), TARGETS[-1])
        low, median, high = np.quantile(curves, [0.25, 0.5, 0.75], axis=0, method="nearest")
        (line,) = panel.plot(grid, median, **style[label])
        panel.fill_between(grid, low, high, color=line.get_color(), alpha=0.12, linewidth=0)
    panel.set(xlim=(1, max(budget, 2)), xscale="log", xlabel="evaluations", ylabel="best error")
    if any(np.isfinite(line.get_ydata()).any() for line in panel.lines):
        panel.set_yscale("log")
    else:
        panel.text(0.5, 0.5, "no finite value", ha="center", transform=panel.transAxes)
        panel.set_yticks([])


def plot_gains(
    panel: Axes, names: Sequence[str], gains: ArrayLike, verdicts: Sequence[str], margin: float
) -> None:
    """A row for each name, with its gain as (mean, low, high), marked by its verdict."""
    panel.axvspan(-margin, margin, color="0.92", linewidth=0)
    panel.axvline(0, color="0.6", linewidth=0.5)
    for verdict, (colour, marker) in VERDICT_MARKS.items():
        if len(rows := np.flatnonzero(np.asarray(verdicts) == verdict)):
            means, lows, highs = np.asarray(gains)[rows].T
            panel.hlines(rows, lows, highs, color=colour, linewidth=1)
            panel.plot(means, rows, marker, color=colour, markersize=3.5, label=verdict)
    panel.set_yticks(range(len(names)), names)
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.locator_params(axis="x", nbins=3)


def plot_heatmap(
    panel: Axes, table: "pd.DataFrame", low: float, high: float, *, digits: int = 2
) -> None:
    """A table in colour, with its numbers unless there are too many."""
    values, columns = table.to_numpy(dtype=float), list(map(str, table.columns))
    panel.imshow(values, vmin=low, vmax=high, cmap="viridis", aspect="auto")
    panel.set_xticks(range(len(columns)), columns)
    panel.set_yticks(range(len(table)), list(map(str, table.index)))
    for name in panel.get_xticklabels() if sum(map(len, columns)) > 12 else ():
        name.set(rotation=45, ha="right", rotation_mode="anchor")
    for y, x in np.argwhere(np.isfinite(values) & (values.size <= _MOST_ANNOTATED_CELLS)):
        colour = "black" if values[y, x] > low + 0.6 * (high - low) else "white"
        text = f"{values[y, x]:.{digits}f}"
        panel.text(x, y, text, ha="center", va="center", size=6, color=colour, in_layout=False)


def share_pictures(cases: Mapping[str, Sequence[Counts]], setting: str = "") -> Iterator[Picture]:
    """A figure for each pool, with a panel for each case's runs. Nothing if none has arms."""
    pooled = {title: pooled_counts(runs) for title, runs in cases.items()}
    for key in dict.fromkeys(key for pools in pooled.values() for key in pools):
        own = {title: pools[key] for title, pools in pooled.items() if key in pools}
        caption = (
            f"The share of the trial points that went to each choice of {key} as the runs went on, "
            "pooled over runs. A gap means that no choice was made then."
        )
        if len(own) > MOST_PANELS:
            caption += f" The first {MOST_PANELS} of {len(own):,} cases are drawn."
        plot = partial(_plot_shares, styles(arm for arms in own.values() for arm in arms))
        draw = partial(draw_panels, dict(islice(own.items(), MOST_PANELS)), plot, sharey=True)
        yield Picture(f"shares-{key}", f"{caption} {setting}".strip(), draw)


def _plot_shares(style: Styles, panel: Axes, arms: Counts) -> None:
    for arm, shares in shares_of(arms).items():
        panel.plot(100 * MIDDLES, shares, marker=".", markersize=2, **style[arm])
    panel.set(xlim=(0, 100), ylim=(-0.03, 1.03), xlabel="% of the run", ylabel="share")
