"""An analysis's part of the findings, and figures with a panel for each cell of a grid."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from autode._optimizers.config import PRESETS
from autode._record.sweeps import Experiment
from autode._views.canvas import add_legend, new_figure, styles, wrapped
from autode._views.findings import Block, Line, Paragraph, Picture, Table
from autode._views.sweeps.results import Cell, ExperimentRuns, setting
from autode._words import spelt

MOST_PANELS = 24

_MOST_COLUMNS = 6
_MOST_SHEETS = 2

Item = TypeVar("Item")


@dataclass
class Analysis:
    """What one analysis of an experiment found. `data` become its files in `tables/`.

    Each caption is completed with the experiment's problems and budget, so that it stands alone.
    """

    experiment: Experiment
    opening: list[Line] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    data: dict[str, pd.DataFrame] = field(default_factory=dict)

    def say(self, text: str, *, brief: bool = False) -> None:
        self.blocks.append(Paragraph(text, brief))

    def table(
        self,
        name: str,
        caption: str,
        rows: pd.DataFrame,
        *,
        dim: float | None = None,
        formats: Mapping[str, str] | None = None,
        brief: str = "",
    ) -> None:
        name, caption = self._completed(name, caption, dim)
        cells = rows.to_dict("records")
        self.blocks.append(Table(name, caption, cells, formats=formats or {}, brief=brief))

    def picture(
        self, name: str, caption: str, draw: Callable[[], Figure], dim: float | None = None
    ) -> None:
        self.blocks.append(Picture(*self._completed(name, caption, dim), draw))

    def _completed(self, name: str, caption: str, dim: float | None) -> tuple[str, str]:
        experiment = self.experiment
        base, *others = {each.base for each in experiment.configurations}
        values = experiment.configurations[0].values
        is_plain = not others and base in PRESETS and "algorithm" not in values
        of = f" of {'variants of ' * bool(values or experiment.axes)}{spelt(base)}" * is_plain
        return (
            f"{experiment.name}-{name}",
            f"{caption} The runs are{of} on {setting(experiment, dim)}.",
        )


def spread(items: Sequence[Item], found: Analysis, most: int) -> list[Item]:
    """All items, or `most` evenly spaced ones and a note that says so."""
    if len(items) <= most:
        return list(items)
    found.say(f"{most} of {len(items):,} cases are drawn. The tables folder has them all.")
    return [items[k] for k in np.linspace(0, len(items) - 1, most).round().astype(int)]


def sheets(cells: Sequence[Cell], found: Analysis) -> list[list[Cell]]:
    """The cells of each figure. If one figure cannot hold them, each dimension gets its own."""
    if len(cells) <= MOST_PANELS:
        return [list(cells)]
    by_dim: dict[Any, list[Cell]] = {}
    for cell in cells:
        by_dim.setdefault(cell.facts.get("dim"), []).append(cell)
    room = MOST_PANELS * max(1, _MOST_SHEETS // len(by_dim))
    figures = []
    for own in by_dim.values():
        if len(own) > room:
            found.say(
                f"{room} of {len(own):,} cases are drawn: not those from {own[room].title} to "
                f"{own[-1].title}. The tables folder has them all."
            )
        drawn = own[:room]
        size = math.ceil(len(drawn) / math.ceil(len(drawn) / MOST_PANELS))
        figures += [drawn[start : start + size] for start in range(0, len(drawn), size)]
    return figures


def shared_dim(cells: Sequence[Cell]) -> float | None:
    dim, *others = {cell.facts.get("dim") for cell in cells}
    return None if others else dim


def upright(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """A table with a column for each configuration, turned if they are too many for a page."""
    if table.shape[1] <= max(_MOST_COLUMNS, len(table)):
        return table
    return table.set_index(table.columns[0]).T.rename_axis(heading).reset_index()


def line_styles(runs: ExperimentRuns) -> dict[str, dict[str, Any]]:
    return styles(runs.lines(), runs.experiment.reference)


def titled_panels(titles: Sequence[str], **options: Any) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    height = 1.7 if count > 9 else 2.2 if count > 2 else 3.2
    figure, panels = new_figure(count, columns=4 if count > 9 else 3, height=height, **options)
    room = 0.85 * figure.get_figwidth() / _columns(figure)
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(wrapped(title, room), fontsize=7, pad=3)
    return figure, panels


def labelled(figure: Figure, *, legend: bool = True) -> Figure:
    """Finish a figure whose panels share the first one's axis labels: write those at its edges."""
    first, columns = figure.axes[0], _columns(figure)
    rows = math.ceil(len(figure.axes) / columns)
    across = wrapped(first.get_xlabel(), 0.8 * figure.get_figwidth() / columns)
    upwards = wrapped(first.get_ylabel(), 0.7 * figure.get_figheight() / rows)
    for k, panel in enumerate(figure.axes):
        lowest = k >= len(figure.axes) - columns
        panel.set(xlabel=across if lowest else "", ylabel="" if k % columns else upwards)
    if legend:
        add_legend(figure)
    return figure


def _columns(figure: Figure) -> int:
    grid = figure.axes[0].get_gridspec()
    return grid.ncols if grid else 1
