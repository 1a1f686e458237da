"""A sweep's journal, read back as tables."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from autode._record import StudyFolder
from autode._record.measures import FAILURE_PENALTY, MEASURED, MEASURES, Measure
from autode._record.runs import DETAILS, FinishedTask, FunctionId, RecordedRun, function_name
from autode._record.sweeps import JOURNAL, Experiment, SweepPlan, describe, value_label
from autode._words import counted, some, spelt

_FLOORS = {"aocc": 0.0, "success": 0.0, "ert": math.log10(FAILURE_PENALTY)}
_RUN_COLUMNS = ("function", "group", "dim", "instance", "repeat", "seed")


class Cell(NamedTuple):
    """The runs that share the values in `facts`. `title` names those that vary in the sweep."""

    facts: dict[str, Any]
    title: str
    rows: pd.DataFrame


@dataclass(frozen=True)
class ExperimentRuns:
    """An experiment's finished runs: each has a row of `table`, a row of `values`, which holds
    its value under every measure, and an entry of each detail."""

    experiment: Experiment
    table: pd.DataFrame
    values: pd.DataFrame
    details: dict[str, list[Any]]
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
    def scores(self) -> pd.Series:
        """Each run's value under that measure."""
        if self.measure_name != "fun":
            return self.values[self.measure_name]
        # Values of f have no common scale, so each becomes its place among its problem's runs.
        table = self.table
        keys = ["function", "instance" if self.experiment.has_family else "dim"]
        problems = table["fun"].fillna(np.inf).groupby([table[key] for key in keys])
        return (problems.rank() - 0.5) / problems.transform("size")

    @cached_property
    def without_value(self) -> pd.Series:
        """Whether each run ended without a feasible point that has a finite value."""
        return ~(self.table["fun"] < np.inf)

    def at(self, dim: float | None) -> pd.DataFrame:
        """The runs in one of the experiment's dimensions, each with its `score`."""
        table = self.table.assign(score=self.scores)
        return table if self.experiment.dims == [None] else table[table["dim"] == dim]

    def crashes_at(self, dim: int | None) -> pd.DataFrame:
        return self.crashes if dim is None else self.crashes[self.crashes["dim"] == dim]

    def is_at_the_floor(self, dim: int | None) -> bool:
        """Whether runs found values, but none got far enough for the measure to notice."""
        rows = self.at(dim)
        found = rows.loc[~self.without_value[rows.index], "score"]
        return bool(len(found) and (found == _FLOORS.get(self.measure_name)).all())

    def telling_functions(self, dim: int | None) -> list[FunctionId]:
        """Those on which some run found a value. On the others all tie, which shows nothing."""
        rows, functions = self.at(dim), self.experiment.functions
        if self.measure_name == "pois":
            return functions
        found = set(rows.loc[~self.without_value[rows.index], "function"])
        return [] if self.is_at_the_floor(dim) else [*filter(found.__contains__, functions)]

    def detail(self, name: str, rows: pd.DataFrame) -> list[Any]:
        return [self.details[name][index] for index in rows.index]

    def axes_but(self, *keys: str) -> list[str]:
        return [axis for axis in self.experiment.axes if axis not in keys]

    @property
    def other_axes(self) -> list[str]:
        return self.axes_but(self.experiment.compare)

    def cells(self, keys: Sequence[str], rows: pd.DataFrame | None = None) -> Iterator[Cell]:
        """The runs, split by `keys`, in the order of the grid."""
        rows = self.table if rows is None else rows
        varying = [key for key in keys if self.table[key].nunique(dropna=False) > 1]
        parts = rows.groupby(list(keys), sort=False, dropna=False) if keys else [((), rows)]
        for values, part in parts:
            facts = dict(zip(keys, values, strict=True))
            yield Cell(facts, describe({key: facts[key] for key in varying}), part)

    def lines(self, rows: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
        """The runs for each value of the compared key, by its label."""
        key = self.experiment.compare
        parts = (self.table if rows is None else rows).groupby(key, sort=False, dropna=False)
        return {value_label(key, value): part for value, part in parts}


class _Kept(NamedTuple):
    """A run without its details, which are kept as arrays to save memory."""

    run: RecordedRun
    values: list[float]
    details: dict[str, Any]


def read_runs(
    folder: StudyFolder, plan: SweepPlan, details: Collection[str]
) -> list[ExperimentRuns]:
    """The planned runs that the journal has, in an order that does not depend on the journal's."""
    planned = {run.key for experiment in plan.experiments for run in experiment.runs()}
    finished: dict[str, _Kept] = {}
    crashed: dict[str, str] = {}
    for entry in folder.journal(JOURNAL).entries(FinishedTask):
        if entry.key not in planned:
            continue
        if entry.crash:
            crashed[entry.key] = entry.crash
            continue
        (run,) = entry.runs
        finished[entry.key] = _Kept(
            replace(run, arms=None, **dict.fromkeys(DETAILS)),  # type: ignore[arg-type]
            [measure.value(run) for measure in MEASURES.values()],
            {name: _arrays(getattr(run, name) or {}) for name in (*details, "arms")},
        )
    return [_gather(experiment, finished, crashed) for experiment in plan.experiments]


def _arrays(detail: Any) -> Any:
    if isinstance(detail, dict):
        return {name: _arrays(column) for name, column in detail.items()}
    return np.array(detail, dtype=float)


def _gather(
    experiment: Experiment, finished: dict[str, _Kept], crashed: dict[str, str]
) -> ExperimentRuns:
    group_of = {f: group for group, members in experiment.groups.items() for f in members}
    positions = {id(each): k for k, each in enumerate(experiment.configurations)}
    owners, rows, kept, crashes = [], [], [], []
    for run in experiment.runs():
        if run.key in crashed:
            label = run.configuration.label
            crashes.append((label, run.function, run.dim, run.instance, run.seed, crashed[run.key]))
        elif run.key in finished:
            kept.append(own := finished[run.key])
            group = group_of.get(run.function, "ungrouped")
            identity = (run.function, group, own.run.dim, run.instance, run.repeat, run.seed)
            rows.append((*identity, *(getattr(own.run, name) for name in MEASURED)))
            owners.append(positions[id(run.configuration)])
    shared = {"experiment": experiment.name, "suite": experiment.suite}
    configurations = pd.DataFrame(
        shared | {"configuration": each.label, "config": each.base} | each.config | each.values
        for each in experiment.configurations
    )
    measured = pd.DataFrame(rows, columns=[*_RUN_COLUMNS, *MEASURED])
    table = pd.concat([configurations.iloc[owners].reset_index(drop=True), measured], axis=1)
    columns = ["configuration", "function", "dim", "instance", "seed", "traceback"]
    return ExperimentRuns(
        experiment,
        table,
        pd.DataFrame([each.values for each in kept], columns=list(MEASURES)),
        {
            name: [each.details[name] for each in kept]
            for first in kept[:1]
            for name in first.details
        },
        pd.DataFrame(crashes, columns=columns),
        [each.run for each in kept if each.run.is_undercut],
    )


def by_dimension(table: pd.DataFrame, experiment: Experiment) -> Iterator[tuple[str, pd.DataFrame]]:
    """A name such as "n=5" for each dimension, and its rows, indexed by their values' labels."""
    key = experiment.compare
    labelled = table.set_axis([value_label(key, value) for value in table[key]])
    for _, rows in labelled.groupby("dim", sort=False, dropna=False):
        dim = rows["dim"].iloc[0]
        yield "all dimensions" if pd.isna(dim) else f"n={dim:.0f}", rows


def design(experiment: Experiment) -> dict[str, str]:
    """Each setting and configuration key, with all the values that it takes."""
    lists: dict[str, list[Any]] = {
        "suite": [experiment.suite],
        "functions": experiment.functions,
        "dim": [dim or "each problem's own" for dim in experiment.dims],
        "instances": experiment.instances,
        "repeats": [experiment.repeats],
        "budget": [experiment.budget],
        "seed": [experiment.seed],
    }
    for each in experiment.configurations:
        for key, value in (
            {"config": each.base} | each.config | each.values | each.plugins
        ).items():
            lists.setdefault(key, []).append(value)
    return {key: ", ".join(dict.fromkeys(map(str, values))) for key, values in lists.items()}


def setting(experiment: Experiment, dim: float | None = None) -> str:
    """The problems, budget and runs in words, for all dimensions or for one."""
    dims = [f"{each:.0f}" for each in experiment.dims if each and dim in (None, each)]
    suite = "the noise function f0" if experiment.suite == "f0" else spelt(experiment.suite)
    names = function_names(experiment.functions) * (experiment.suite != "f0")
    if isinstance(experiment.functions[0], str):
        names = f"({names})" * (names not in ("", experiment.suite))
    count, repeats = len(experiment.instances), experiment.repeats
    each = (
        f" on each of {count} instances"
        if count > 1
        else " on each function" * (len(experiment.functions) > 1)
    )
    runs = counted(repeats, "run") + each
    place = " ".join(filter(None, [suite, names, f"at n={some(dims)}" * bool(dims)]))
    return f"{place}, with a budget of {experiment.budget} evaluations and {runs}"


def function_names(functions: Sequence[FunctionId]) -> str:
    """Such as "f1-f5, f8"."""
    numbers = [each for each in functions if isinstance(each, int)]
    if len(numbers) < len(functions):
        return some(list(map(function_name, functions)))
    spans = groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    ends = [[function_name(number) for _, number in span] for _, span in spans]
    return ", ".join("-".join(dict.fromkeys([each[0], each[-1]])) for each in ends)
