"""A sweep's journal, read back as tables."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autode._record import StudyFolder
from autode._record.measures import MEASURED, MEASURES, Measure
from autode._record.runs import DETAILS, FinishedTask, FunctionId, RecordedRun
from autode._record.sweeps import JOURNAL, Experiment, SweepPlan, describe, value_label

_RUN_COLUMNS = ("function", "group", "dim", "instance", "repeat", "seed")
_CRASH_COLUMNS = ("configuration", "function", "dim", "instance", "seed", "traceback")


class GridCell(NamedTuple):
    """The runs that share the values in `facts`. `title` names those that vary in the sweep."""

    facts: dict[str, Any]
    title: str
    rows: pd.DataFrame


@dataclass(frozen=True)
class ExperimentRuns:
    """An experiment's finished runs. Each has a row in `table`, and the same row in `extras`."""

    experiment: Experiment
    table: pd.DataFrame
    extras: pd.DataFrame  # a run's value under every measure, and the details that were asked for
    crashes: pd.DataFrame
    undercuts: list[RecordedRun]  # those that went below their problem's declared optimum

    @cached_property
    def measure_name(self) -> str:
        return self.experiment.measure or ("aocc" if self.table["aocc"].notna().all() else "fun")

    @property
    def measure(self) -> Measure:
        """What the runs are judged by."""
        return MEASURES[self.measure_name]

    @property
    def margin(self) -> float:
        return self.measure.margin or 0.0

    @cached_property
    def scored(self) -> pd.DataFrame:
        """`table` with each run's `score` under that measure, and whether it `found` a value."""
        table, scores = self.table, self.extras[self.measure_name]
        if self.measure_name == "fun":
            # Values of f have no common scale, so each becomes its place among its problem's runs.
            keys = ["function", "instance" if self.experiment.has_family else "dim"]
            problems = scores.fillna(np.inf).groupby([table[key] for key in keys])
            scores = (problems.rank() - 0.5) / problems.transform("size")
        return table.assign(score=scores, found=table["fun"] < np.inf)

    def at(self, dim: float | None, rows: pd.DataFrame | None = None) -> pd.DataFrame:
        """The scored runs, or else these `rows`, in one of the experiment's dimensions."""
        rows = self.scored if rows is None else rows
        return rows if self.experiment.dims == [None] else rows[rows["dim"] == dim]

    def is_at_the_floor(self, dim: int | None) -> bool:
        """Whether runs found values, but none got far enough for the measure to notice."""
        scores = self.at(dim).query("found")["score"]
        return self.measure_name != "pois" and set(scores) == {self.measure.failure}

    def telling_functions(self, dim: int | None) -> list[FunctionId]:
        """Those on which some run found a value. On the others all tie, which shows nothing."""
        found = set() if self.is_at_the_floor(dim) else set(self.at(dim).query("found")["function"])
        return [f for f in self.experiment.functions if f in found or self.measure_name == "pois"]

    def detail(self, name: str, rows: pd.DataFrame) -> list[Any]:
        return list(self.extras.loc[rows.index, name])

    def axes_but(self, *keys: str) -> list[str]:
        return [axis for axis in self.experiment.axes if axis not in keys]

    @property
    def other_axes(self) -> list[str]:
        return self.axes_but(self.experiment.compare)

    def cells(self, *keys: str, rows: pd.DataFrame | None = None) -> Iterator[GridCell]:
        """The scored runs, or else these `rows`, split by `keys` in the order of the grid."""
        rows = self.scored if rows is None else rows
        varying = [key for key in keys if self.table[key].nunique(dropna=False) > 1]
        for values, part in rows.groupby(list(keys), sort=False, dropna=False):
            facts = dict(zip(keys, values, strict=True))
            yield GridCell(facts, describe({key: facts[key] for key in varying}), part)

    def by_value(self, rows: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
        """The runs for each value of the compared key, by its label."""
        key = self.experiment.compare
        parts = (self.scored if rows is None else rows).groupby(key, sort=False, dropna=False)
        return {value_label(key, value): part for value, part in parts}


def read_runs(
    folder: StudyFolder, plan: SweepPlan, details: Collection[str] = ()
) -> list[ExperimentRuns]:
    """The planned runs that the journal has, in an order that does not depend on the journal's."""
    planned = {run.key for experiment in plan.experiments for run in experiment.runs()}
    finished: dict[str, tuple[RecordedRun, list[Any]]] = {}
    crashed: dict[str, str] = {}
    for entry in folder.journal(JOURNAL).entries(FinishedTask):
        if entry.key in planned and entry.crash:
            crashed[entry.key] = entry.crash
        elif entry.key in planned:
            (run,) = entry.runs
            extras = [measure.value(run) for measure in MEASURES.values()]
            # Arrays of only the wanted details take far less memory than the run's own lists.
            extras += [_arrays(getattr(run, name) or {}) for name in details]
            bare = replace(run, arms=None, **dict.fromkeys(DETAILS))  # type: ignore[arg-type]
            finished[entry.key] = bare, extras
    return [_gathered(each, finished, crashed, [*MEASURES, *details]) for each in plan.experiments]


def _arrays(detail: Any) -> Any:
    if isinstance(detail, dict):
        return {name: _arrays(column) for name, column in detail.items()}
    return np.array(detail, dtype=float)


def _gathered(
    experiment: Experiment,
    finished: dict[str, tuple[RecordedRun, list[Any]]],
    crashed: dict[str, str],
    extra_columns: Sequence[str],
) -> ExperimentRuns:
    owners, rows, extras, crashes, undercuts = [], [], [], [], []
    for each in experiment.runs():
        label, function = each.configuration.label, each.function
        if each.key in crashed:
            crashes.append((label, function, each.dim, each.instance, each.seed, crashed[each.key]))
        elif each.key in finished:
            run, own = finished[each.key]
            place = (experiment.group_of(function), run.dim, each.instance, each.repeat, each.seed)
            rows.append((function, *place, *(getattr(run, name) for name in MEASURED)))
            owners.append(label)
            extras.append(own)
            undercuts += [run] * run.is_undercut
    shared = {"experiment": experiment.name, "suite": experiment.suite}
    configurations = pd.DataFrame(
        shared | {"configuration": each.label, "config": each.base} | each.config | each.values
        for each in experiment.configurations
    )
    owned = configurations.set_axis(configurations["configuration"]).loc[owners]
    measured = pd.DataFrame(rows, columns=[*_RUN_COLUMNS, *MEASURED])
    return ExperimentRuns(
        experiment,
        pd.concat([owned.reset_index(drop=True), measured], axis=1),
        pd.DataFrame(extras, columns=extra_columns),
        pd.DataFrame(crashes, columns=_CRASH_COLUMNS),
        undercuts,
    )
