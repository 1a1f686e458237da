"""What MLflow shows of a sweep or a bias test: one run, with a child for each configuration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import pandas as pd

from autode._record import StudyFolder, json_digest
from autode._record.folder import Status
from autode._record.runs import FinishedTask, RecordedRun
from autode._record.stored import JsonObject
from autode._record.sweeps import JOURNAL, PLAN_FILE, SweepPlan, value_label
from autode._views.mlflow import names
from autode._views.mlflow.names import finite, rounded
from autode._views.mlflow.view import (
    RUN_NAME,
    Follower,
    Layout,
    Pace,
    StudyView,
    Tail,
    TrackedRun,
    bars,
    description,
    figures_among,
    files_in,
    group_label,
    images,
    line,
    metric,
    parallel,
    param,
    scatter,
    tag,
    written_during,
)
from autode._views.sweeps.results import ExperimentRuns, by_dimension, design

_WHILE_RUNNING = Layout(
    {RUN_NAME: 330, tag(names.RESULT): 600},
    {
        "Progress": [
            line("Runs done", names.DONE),
            line("POIS of the latest runs", names.RECENT_POIS),
            line("AOCC of the leading configuration", names.LEADER_AOCC),
        ]
    },
)

MOST_CHILDREN = 100

_MOST_ROWS = 50_000
_ANSWERING = ("verdicts", "bias")
_MOST_AXES = 4
_MEANS = ("aocc", "pois", "pors", "violation_rate", "cosine", "diversity")
_OF_BIAS = ("sb", "rejected", "centre_distance")


@dataclass
class _Sums:
    runs: int = 0
    aocc: float = 0.0
    pois: float = 0.0


class SweepFollower(Follower):
    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder)
        self._plan: SweepPlan | None = None
        self._plan_written = 0
        self._results: SweepResults | None = None
        self._start_over()

    def has_results(self, status: Status) -> bool:
        self._read(status)
        if self._plan is None or self._waiting or not self._sums:
            return False
        # A running sweep that has all its runs may yet decide to make more.
        return status.state != "running" or not any(e.repeat_range for e in self._plan.experiments)

    def outline(self, status: Status) -> StudyView:
        self._read(status)
        tags: dict[str, object] = {names.ROLE: self.folder.kind, names.RESULT: "starting"}
        growing = {}
        if plan := self._plan:
            growing = self._pace.curves() | self._leading
            progress = f"{len(self._pace.scores):,} of {self._planned:,} runs"
            if (leader := self._leader()) and len(self._sums) > 1:
                sums = self._sums[leader]
                means = {names.LEADER_AOCC: sums.aocc, names.LEADER_POIS: sums.pois}
                for key, total in means.items():
                    self._leading[key].append((len(self._pace.scores), total / sums.runs))
                progress += f"; {leader[1]} leads, AOCC {sums.aocc / sums.runs:.3f}"
            groups = (group_label(each.suite, each.functions) for each in plan.experiments)
            dims = sorted({dim for each in plan.experiments for dim in each.dims if dim})
            tags |= {
                "title": plan.title,
                names.GROUP: "; ".join(dict.fromkeys(groups)),
                names.DIM: ", ".join(map(str, dims)) or None,
                names.OPERATORS: plan.title,
                names.RESULT: progress,
            }
        run = TrackedRun("sweep", self.folder.name, tags=tags, growing=growing, complete=False)
        if status.state == "finished" and not self._sums:
            status = replace(status, state="failed", error="No run finished without a crash.")
        return StudyView(status, run, replace(_WHILE_RUNNING, run_charts=_WHILE_RUNNING.charts))

    def with_results(self, outline: StudyView) -> StudyView:
        assert self._plan
        self._results = results = self._results or SweepResults(self.folder, self._plan)
        if outline.status.state != "running":
            patterns = ("report.html", "results.*", "tables/*", "figures/*.png")
            stored = files_in(self.folder.path, *patterns)
            outline = outline.with_files(stored, results.TABLE, results.rows)
        return results.added_to(outline)

    def _start_over(self) -> None:
        self._new_runs, self._pace = Tail(self.folder, JOURNAL), Pace()
        self._waiting: dict[str, tuple[str, str]] = {}  # each run's experiment and configuration
        self._planned = 0
        self._sums: dict[tuple[str, str], _Sums] = {}
        self._experiment = ""  # of the latest run
        self._leading: dict[str, list[tuple[int, float]]] = {
            names.LEADER_AOCC: [],
            names.LEADER_POIS: [],
        }
        self._results = None

    def _read(self, status: Status) -> None:
        path = self.folder.path / PLAN_FILE
        if not written_during(path, status):
            return
        if (written := path.stat().st_mtime_ns) != self._plan_written:
            self._start_over()
            self._plan, self._plan_written = SweepPlan.load(self.folder), written
            for each in self._plan.experiments:
                self._waiting |= {r.key: (each.name, r.configuration.label) for r in each.runs()}
            self._planned = len(self._waiting)
        for entry in self._new_runs:
            if owner := self._waiting.pop(entry["key"], None):
                task = FinishedTask.from_json(entry, JOURNAL)
                self._count(owner, None if task.crash else task.runs[0])

    def _count(self, owner: tuple[str, str], run: RecordedRun | None) -> None:
        self._pace.scores.append((run.aocc, run.pois) if run else None)
        if run:
            sums = self._sums.setdefault(owner, _Sums())
            sums.runs += 1
            sums.aocc += run.aocc
            sums.pois += run.pois
            self._experiment = owner[0]

    def _leader(self) -> tuple[str, str] | None:
        """In the experiment under way, where all have met the same problems, give or take one."""
        means = {
            owner: sums.aocc / sums.runs
            for owner, sums in self._sums.items()
            if owner[0] == self._experiment and finite(sums.aocc) is not None
        }
        return max(means, key=means.__getitem__, default=None)


class SweepResults:
    """With more configurations than `MOST_CHILDREN`, each experiment shows its best by AOCC."""

    TABLE = "runs.json"

    def __init__(self, folder: StudyFolder, plan: SweepPlan) -> None:
        from autode._views.sweeps.report import analyse  # which loads matplotlib

        self._plan = plan
        self._findings, self._experiments, self._analyses = analyse(folder, plan, _ANSWERING)
        self._table = pd.concat([runs.table for runs in self._experiments if len(runs.table)])
        self._params: dict[str, str] = {}
        self._children: list[TrackedRun] = []
        for runs in self._experiments:
            prefix = "" if len(plan.experiments) == 1 else f"{runs.experiment.name}/"
            self._params |= {prefix + k: value for k, value in design(runs.experiment).items()}
            if len(runs.table):
                self._add(runs, prefix)

    @cached_property
    def rows(self) -> list[JsonObject]:
        first = ["configuration", "function", "dim", "instance", "repeat", "aocc", "pois", "error"]
        table = self._table[[*first, *self._table.columns.drop(first)]]
        return list(table[:_MOST_ROWS].to_dict("records"))

    def added_to(self, outline: StudyView) -> StudyView:
        crashes = sum(len(runs.crashes) for runs in self._experiments)
        metrics = _metrics(self._table) | {"crashes": crashes}
        if len(self._children) == 1:
            metrics |= self._children[0].metrics
        figures = figures_among(outline.files)
        result = [*self._findings.warnings, *(each.text for each in self._findings.opening)][0]
        run = replace(
            outline.run,
            params=self._params,
            metrics=metrics,
            tags={**outline.run.tags, names.RESULT: result},
            description=partial(description, self._findings, "configurations", self.TABLE, figures),
            complete=True,
        )
        layout = self._layout(outline.layout, figures)
        return replace(outline, run=run, layout=layout, children=self._children)

    def _add(self, runs: ExperimentRuns, prefix: str) -> None:
        experiment = runs.experiment
        verdicts: dict[str, list[str]] = {}
        judged, bias = (self._rows_of(name, experiment.name) for name in _ANSWERING)
        if len(judged):
            for label, verdict in _verdicts_by_configuration(judged, runs):
                verdicts.setdefault(label, []).append(verdict)
        for row in bias.itertuples():
            where = f" at n={row.dim}" * (len(experiment.dims) > 1)
            verdicts.setdefault(row.configuration, []).append(row.verdict + where)

        configs = {each.label: each for each in experiment.configurations}
        parts = runs.table.groupby("configuration", sort=False)
        ranked = parts["aocc"].mean().sort_values(ascending=False, kind="stable")
        for label in ranked.index[: max(1, MOST_CHILDREN // len(self._plan.experiments))]:
            metrics = _metrics(parts.get_group(label))
            metrics[names.MEAN_AOCC] = rounded(metrics["aocc"])
            metrics[names.MEAN_POIS] = rounded(metrics["pois"])
            if len(bias):
                metrics |= bias.loc[bias["configuration"] == label, list(_OF_BIAS)].mean().to_dict()
            told = "; ".join(verdicts.get(label, [])) or None
            tags = {names.ROLE: "configuration", names.VERDICT: told}
            key = json_digest([experiment.name, label, configs[label].identity])
            config = configs[label].config | configs[label].values
            self._children.append(TrackedRun(key, prefix + label, config, metrics, tags))

    def _rows_of(self, analysis: str, experiment: str) -> pd.DataFrame:
        table = self._analyses.get(analysis, pd.DataFrame({"experiment": []}))
        return table[table["experiment"] == experiment]

    def _layout(self, running: Layout, figures: Sequence[str]) -> Layout:
        keys = {key for child in self._children for key in child.params}
        varied = [axis for each in self._plan.experiments for axis in each.axes if axis in keys]
        axes = list(dict.fromkeys(varied))[:_MOST_AXES]
        measured = {key for c in self._children for key, v in c.metrics.items() if pd.notna(v)}
        is_of_bias = "centre_distance" in measured
        score = "centre_distance" if is_of_bias else names.MEAN_AOCC
        shared = [a for a in axes if all(a in child.params for child in self._children)]
        charts = [bars(score), bars(names.MEAN_POIS)]
        if len(self._children) > 1:
            charts += [
                scatter(names.MEAN_POIS, score),
                parallel(shared, [names.MEAN_POIS, score]),
            ]
        return Layout(
            {RUN_NAME: 330, **{param(axis): 160 for axis in axes}, tag(names.VERDICT): 260}
            | {metric(score): 160, metric(names.MEAN_POIS): 130},
            {"The configurations": charts, "The report's figures": images(figures)},
            {"The report's figures": images(figures), **running.run_charts},
        )


def _metrics(rows: pd.DataFrame) -> dict[str, float | None]:
    means = {name: rows[name].mean() for name in _MEANS}
    outcome = {"error": rows["error"].median(), "success_rate": rows["success"].mean()}
    return means | outcome | {"runs": len(rows)}


def _verdicts_by_configuration(
    table: pd.DataFrame, runs: ExperimentRuns
) -> Iterator[tuple[str, str]]:
    """A verdict is on a value of the compared key, in one dimension, over the rest of the grid."""
    experiment = runs.experiment
    for where, rows in by_dimension(table, experiment):
        for value, labels in experiment.compared().items():
            name = value_label(experiment.compare, value)
            verdict = "reference" if name == experiment.reference else rows.loc[name, "verdict"]
            verdict = f"{name}: {verdict}" if runs.other_axes else verdict
            verdict += f" at {where}" * (len(experiment.dims) > 1)
            yield from ((label, verdict) for label in labels)
