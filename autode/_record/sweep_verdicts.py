"""Which values of a sweep's compared key are better, over all functions and on each."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from autode._record.sweep_runs import ExperimentRuns
from autode._record.sweeps import Experiment, value_label
from autode._statistics.verdicts import (
    ALPHA,
    Comparison,
    Tournament,
    Verdict,
    compare,
    compare_by_function,
    mean_interval,
    share_of_look,
)

RAW_MEASURES = ("error", "fun")  # those that transform the value which papers print

_SIGNS = {"best": "+", "better": "+", "equivalent": "=", "undecided": "=", "worse": "-"}
_OPPOSITES: dict[Verdict, Verdict] = {"worse": "best", "better": "worse"}


def can_show_signs(experiment: Experiment, dim: int | None) -> bool:
    """Whether Wilcoxon's test would be significant if one value won every run on a function."""
    values, blocks = len(experiment.compared()), experiment.blocks(dim)
    tests = (values - 1) * len(experiment.functions) * (1 if experiment.reference else values / 2)
    orders = 2**blocks if experiment.has_family else math.comb(2 * blocks, blocks)
    return orders > 2 * tests / (ALPHA * share_of_look(blocks, experiment.first_look(dim)))


class Contest:
    """The compared values in one dimension. Problems with their own dimensions count as one.

    Its tables are indexed by the values' labels.
    """

    def __init__(self, runs: ExperimentRuns, dim: int | None) -> None:
        self._runs, self._dim, self._experiment = runs, dim, runs.experiment
        compared, here = runs.experiment.compared(), runs.at(dim)
        against, dims = runs.experiment.against, here["dim"].unique()
        self._values = list(compared)
        self._reference = None if against is None else self._values.index(against)
        self._shared_dim = dim or (dims[0] if len(dims) == 1 else math.nan)
        self._rows = [here[here["configuration"].isin(own)] for own in compared.values()]
        self._scores = np.array(list(map(self._table, self._rows, compared.values())))
        telling = runs.telling_functions(dim)
        self._telling = [function in telling for function in runs.experiment.functions]

    def _table(self, rows: pd.DataFrame, configurations: list[str]) -> pd.DataFrame:
        """(blocks, functions): each score is the mean over the rest of the grid, or else NaN."""
        experiment, crashes = self._experiment, self._runs.at(self._dim, self._runs.crashes)
        repeats = range(experiment.repeats_at(self._dim))
        blocks = pd.MultiIndex.from_product([experiment.instances, repeats])
        cells = rows.groupby(["instance", "repeat", "function"])["score"]
        means = cells.mean().where(cells.count() == len(configurations)).unstack()
        table = means.reindex(index=blocks, columns=experiment.functions).astype(float)
        # The runs that did not crash may be the lucky ones, so they prove nothing.
        crashed = crashes.loc[crashes["configuration"].isin(configurations), "function"]
        table[crashed.unique()] = np.nan
        # On a family only a new instance is new evidence, and a new seed is not.
        return table.groupby(level=0).mean() if experiment.has_family else table

    def overall(self) -> pd.DataFrame:
        """A row for each value, the best first. The verdicts of all dimensions hold together."""
        runs, experiment, sign = self._runs, self._experiment, self._runs.measure.sign
        scores = self._scores[:, :, self._telling] if any(self._telling) else self._scores * np.nan
        rules: dict[str, Any] = {"margin": runs.margin, "failure": sign * runs.measure.failure}
        rules["first_look"] = experiment.first_look(self._dim)
        if self._reference is None:
            judged = Tournament(sign * scores, **rules, comparisons=len(experiment.dims)).verdicts()
        else:
            rules["comparisons"] = len(experiment.dims) * (len(scores) - 1)
            judged = [
                compare(sign * own, sign * scores[self._reference], **rules) for own in scores
            ]
        table = self._frame(
            [
                self._row(k)
                | {"measure": runs.measure_name}
                | dict(zip(("mean", "mean_low", "mean_high"), mean_interval(own), strict=True))
                | self._judgement(k, judged[k], self._rows[k])
                | {"margin": runs.margin, "reference": experiment.against}
                for k, own in enumerate(scores)
            ]
        )
        return table.sort_values("mean", ascending=sign < 0, kind="stable")

    def by_function(self) -> pd.DataFrame:
        """A row for each function and value. Its sign is "?" if it could not be tested."""
        name, tested, found = self._runs.measure_name, self._tests(), []
        columns = {"": "score"} | ({f"{name}_": name} if name in RAW_MEASURES else {})
        for f, function in enumerate(self._experiment.functions):
            for k, rows in enumerate(self._rows):
                row, own = self._row(k) | {"function": function}, rows[rows["function"] == function]
                with np.errstate(invalid="ignore"):  # a run that found nothing has infinite values
                    for prefix, column in columns.items():
                        row[f"{prefix}mean"] = own[column].mean()
                        row[f"{prefix}deviation"] = own[column].std()
                row |= self._judgement(k, tested.get((k, f), Comparison()), own)
                is_tested = (k, f) in tested or k == self._reference
                found.append(row | {"sign": _SIGNS[str(row["verdict"])] if is_tested else "?"})
        return self._frame(found)

    def _tests(self) -> dict[tuple[int, int], Comparison]:
        """By the places of value and function. The rival is the reference, or else the best."""
        merits = self._runs.measure.sign * self._scores
        rivals: dict[tuple[int, int], int] = {}
        for f in np.flatnonzero(self._telling).tolist():
            means = pd.DataFrame(merits[:, :, f]).mean(axis=1).dropna()
            if len(means) and self._reference in (None, *means.index):
                rival = means.idxmax() if self._reference is None else self._reference
                rivals |= {(k, f): rival for k in means.index if k != rival}
        judged = compare_by_function(
            [(merits[k, :, f], merits[rival, :, f]) for (k, f), rival in rivals.items()],
            margin=self._runs.margin,
            paired=self._experiment.has_family,
            # Any of the values could have come out best, so all their pairs count.
            comparisons=len(merits) / 2 if self._reference is None else 1,
            first_look=self._experiment.first_look(self._dim),
        )
        found = dict(zip(rivals, judged, strict=True))
        for f, leader in {f: rival for (_, f), rival in rivals.items()}.items():
            others = [found[place] for place in rivals if place[1] == f]
            verdict, gain, low, high, p_value, blocks, _ = max(
                others, key=lambda each: (each.verdict != "worse", each.gain)
            )
            verdict = _OPPOSITES.get(verdict, verdict)
            found[leader, f] = Comparison(verdict, -gain, -high, -low, p_value, blocks)
        return found

    def _row(self, k: int) -> dict[str, Any]:
        return {self._experiment.compare: self._values[k], "dim": self._shared_dim}

    def _judgement(self, k: int, found: Comparison, rows: pd.DataFrame) -> dict[str, Any]:
        if k == self._reference and found.blocks:
            found = Comparison("equivalent", 0.0, 0.0, 0.0, blocks=found.blocks)
        elif found.verdict == "equivalent" and rows["found"].mean() < 0.5:
            # Two that mostly find nothing are not thereby shown to be alike.
            found = Comparison(blocks=found.blocks)
        names = {"low": "gain_low", "high": "gain_high"}
        return {names.get(name, name): value for name, value in found._asdict().items()}

    def _frame(self, rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
        key = self._experiment.compare
        labels = [value_label(key, row[key]) for row in rows]
        return pd.DataFrame(rows, labels).astype({"blocks_needed": "Int64"})
