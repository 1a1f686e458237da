"""What one analysis of an experiment found, and the experiment's design in words."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from autode._optimizers.config import PRESETS
from autode._record.sweep_runs import ExperimentRuns, GridCell
from autode._record.sweeps import Experiment
from autode._views.canvas import MOST_PANELS, Axes, Figure, Styles, draw_panels, styles
from autode._views.findings import Block, Line, Paragraph, Picture, Table
from autode._views.findings.wording import problem_names
from autode._words import counted, some, spelt

_MOST_COLUMNS = 6
_MOST_SHEETS = 2

Item = TypeVar("Item")


@dataclass
class Analysis:
    """`data` become files in `tables/`, and `opening` joins the first lines of every view.

    Each caption is completed with the experiment's problems and budget, so that it stands alone.
    A `dim` says that a table or a picture is about that dimension only.
    """

    runs: ExperimentRuns
    opening: list[Line] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    data: dict[str, pd.DataFrame] = field(default_factory=dict)

    @cached_property
    def styles(self) -> Styles:
        """A line for each value of the compared key, by its label."""
        return styles(self.runs.by_value(), self.runs.experiment.reference)

    def say(self, text: str, *, brief: bool = False) -> None:
        self.blocks.append(Paragraph(text, brief))

    def table(
        self, name: str, caption: str, rows: pd.DataFrame, dim: float | None = None, **options: Any
    ) -> None:
        cells = rows.to_dict("records")
        self.blocks.append(Table(*self._completed(name, caption, dim), cells, **options))

    def picture(
        self, name: str, caption: str, draw: Callable[[], Figure], dim: float | None = None
    ) -> None:
        self.blocks.append(Picture(*self._completed(name, caption, dim), draw))

    def panels(
        self,
        name: str,
        caption: str,
        cells: Iterable[GridCell],
        plot: Callable[[Axes, GridCell], None],
        **options: Any,
    ) -> None:
        """A panel for each cell. If one figure cannot hold them, each dimension gets its own."""
        cells = list(cells)
        by_dim: dict[float | None, list[GridCell]] = {}
        for cell in cells:
            by_dim.setdefault(cell.facts.get("dim"), []).append(cell)
        if len(by_dim) > 1 and len(cells) <= MOST_PANELS:
            by_dim = {None: cells}
        for dim, own in by_dim.items():
            drawn = self.sample(own, MOST_PANELS * max(1, _MOST_SHEETS // len(by_dim)))
            size = math.ceil(len(drawn) / math.ceil(len(drawn) / MOST_PANELS))
            for start in range(0, len(drawn), size):
                sheet = {cell.title: cell for cell in drawn[start : start + size]}
                self.picture(name, caption, partial(draw_panels, sheet, plot, **options), dim)

    def sample(self, items: Sequence[Item], most: int) -> list[Item]:
        """All items, or `most` evenly spaced ones and a note that says so."""
        if len(items) <= most:
            return list(items)
        self.say(f"{most} of {len(items):,} cases are drawn. The tables folder has them all.")
        return [items[k] for k in np.linspace(0, len(items) - 1, most).round().astype(int)]

    def _completed(self, name: str, caption: str, dim: float | None) -> tuple[str, str]:
        experiment = self.runs.experiment
        base, *others = {each.base for each in experiment.configurations}
        values = experiment.configurations[0].values
        is_plain = not others and base in PRESETS and "algorithm" not in values
        of = f" of {'variants of ' * bool(values or experiment.axes)}{spelt(base)}" * is_plain
        runs = f"The runs are{of} on {setting(experiment, dim)}."
        return f"{experiment.name}-{name}", f"{caption} {runs}"


def upright(table: pd.DataFrame, heading: str) -> pd.DataFrame:
    """A table with a column for each configuration, turned if they are too many for a page."""
    if table.shape[1] <= max(_MOST_COLUMNS, len(table)):
        return table
    return table.set_index(table.columns[0]).T.rename_axis(heading).reset_index()


def setting(experiment: Experiment, dim: float | None = None) -> str:
    """The problems, budget and runs in words, for all dimensions or for one."""
    dims = [each for each in experiment.dims if each == dim] or experiment.dims
    problems = problem_names(experiment.suite, experiment.functions)
    *fewest, most = sorted(set(map(experiment.repeats_at, dims)))
    runs = f"{fewest[0]} to {most} runs" if fewest else counted(most, "run")
    if len(experiment.instances) > 1:
        runs += f" on each of {len(experiment.instances)} instances"
    elif len(experiment.functions) > 1:
        runs += " on each function"
    where = f" at n={some(dims)}" * all(dims)
    return f"{problems}{where}, with a budget of {experiment.budget} evaluations and {runs}"


def design(experiment: Experiment) -> dict[str, str]:
    """Each setting and configuration key, with all the values that it takes."""
    lists: dict[str, list[Any]] = {
        "suite": [experiment.suite],
        "functions": experiment.functions,
        "dim": [dim or "each problem's own" for dim in experiment.dims],
        "instances": experiment.instances,
        "repeats": list(map(experiment.repeats_at, experiment.dims)),
        "budget": [experiment.budget],
        "seed": [experiment.seed],
    }
    for each in experiment.configurations:
        keys = {"config": each.base} | each.config | each.values | each.plugins
        for key, value in keys.items():
            lists.setdefault(key, []).append(value)
    return {key: ", ".join(dict.fromkeys(map(str, values))) for key, values in lists.items()}
