"""What MLflow shows of a sweep or a bias test: one run, with a child for each configuration."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from autode._record import json_digest
from autode._record.folder import Status
from autode._record.runs import FinishedTask
from autode._record.sweep_runs import ExperimentRuns
from autode._record.sweeps import JOURNAL, PLAN_FILE, SweepPlan, value_label
from autode._views.mlflow import names, pages
from autode._views.mlflow.pages import RUN_NAME, PageLayout, bars, line, metric, param, tag
from autode._views.mlflow.view import Follower, StudyView, TrackedRun, files_in, group_label
from autode._views.sweeps.analysis import design
from autode._views.sweeps.report import AnalysedSweep, analyse

_PROGRESS = {
    "Progress": [
        line("Runs done", names.DONE),
        line("POIS of the latest runs", names.RECENT_POIS),
        line("AOCC of the leading configuration", names.LEADER_AOCC),
    ]
}
_WHILE_RUNNING = PageLayout({RUN_NAME: 330, tag(names.RESULT): 600}, _PROGRESS, _PROGRESS)
_FILES = ("report.html", "results.*", "tables/*", "figures/*.png")
_FIRST_COLUMNS = ["configuration", "function", "dim", "instance", "repeat", "aocc", "pois", "error"]
_MOST_CHILDREN = 100
_MOST_ROWS = 50_000
_MOST_AXES = 4
_MEANS = ("aocc", "pois", "pors", "violation_rate", "cosine", "diversity")
_OF_BIAS = ["sb", "rejected", "centre_distance"]


class SweepFollower(Follower):
    """A run's owner is its experiment's name and its configuration's label."""

    _plan: SweepPlan | None = None
    _plan_written: int | None = None

    def start_over(self) -> None:
        super().start_over()
        self._waiting: dict[str, tuple[str, str]] = {}  # the owner of each unfinished run
        self._counts: Counter[tuple[str, str]] = Counter()
        self._sums: dict[tuple[str, str], np.ndarray] = {}  # of AOCC and POIS
        self._experiment = ""  # of the latest run
        self._leading: list[tuple[int, float, float]] = []  # runs done, and the leader's means
        self._results: AnalysedSweep | None = None

    def has_results(self, status: Status) -> bool:
        self._read(status)
        if self._plan is None or self._waiting or not self._sums:
            return False
        # A running sweep that has all its runs may yet decide to make more.
        return status.state != "running" or not any(each.growth for each in self._plan.experiments)

    def _read(self, status: Status) -> None:
        if (written := self.written(PLAN_FILE, status)) is None:
            return
        if written != self._plan_written:
            self.start_over()
            self._plan, self._plan_written = SweepPlan.load(self.folder), written
            for each in self._plan.experiments:
                self._waiting |= {r.key: (each.name, r.configuration.label) for r in each.runs()}
        for entry in self.new_entries(JOURNAL):
            if owner := self._waiting.pop(entry["key"], None):
                runs = FinishedTask.from_json(entry, JOURNAL).runs  # none, if it crashed
                self.scores.append(scores := (runs[0].aocc, runs[0].pois) if runs else None)
                if scores:
                    self._counts[owner] += 1
                    self._sums[owner] = self._sums.get(owner, 0) + np.array(scores)
                    self._experiment = owner[0]

    def outline(self, status: Status) -> StudyView:
        run = TrackedRun("sweep", self.folder.name, complete=False)
        run.tags = {names.ROLE: self.folder.kind, names.RESULT: "starting"}
        if plan := self._plan:
            groups = (group_label(each.suite, each.functions) for each in plan.experiments)
            dims = sorted({dim for each in plan.experiments for dim in each.dims if dim})
            done = len(self.scores)
            run.tags |= {
                "title": plan.title,
                names.GROUP: "; ".join(dict.fromkeys(groups)),
                names.DIM: ", ".join(map(str, dims)) or None,
                names.OPERATORS: plan.title,
                names.RESULT: f"{done:,} of {done + len(self._waiting):,} runs{self._lead()}",
            }
            run.growing = self.pace() | {
                names.LEADER_AOCC: [(step, aocc) for step, aocc, _ in self._leading],
                names.LEADER_POIS: [(step, pois) for step, _, pois in self._leading],
            }
        if status.state == "finished" and not self._sums:
            status = replace(status, state="failed", error="No run finished without a crash.")
        return StudyView(status, run, _WHILE_RUNNING)

    def _lead(self) -> str:
        """Note who leads the experiment under way, where all have met much the same problems."""
        means = {
            label: sums / self._counts[experiment, label]
            for (experiment, label), sums in self._sums.items()
            if experiment == self._experiment and np.isfinite(sums[0])
        }
        if not means or len(self._sums) < 2:
            return ""
        label, (aocc, pois) = max(means.items(), key=lambda item: item[1][0])
        self._leading.append((len(self.scores), aocc, pois))
        return f"; {label} leads, AOCC {aocc:.3f}"

    def add_results(self, view: StudyView) -> None:
        assert self._plan
        self._results = self._results or analyse(self.folder, self._plan, ("verdicts", "bias"))
        findings, experiments, table, analyses = self._results
        params: dict[str, str] = {}
        children: list[TrackedRun] = []
        run = view.run
        for runs in experiments:
            prefix = f"{runs.experiment.name}/" * (len(experiments) > 1)
            params |= {prefix + key: value for key, value in design(runs.experiment).items()}
            children += _children(
                runs, analyses, prefix, max(1, _MOST_CHILDREN // len(experiments))
            )
        metrics = _metrics(table) | {"crashes": sum(len(runs.crashes) for runs in experiments)}
        run.metrics = metrics | dict({} if children[1:] else children[0].metrics)
        run.params, run.complete = params, True
        result = [*findings.warnings, *(each.text for each in findings.opening)][0]
        run.tags |= dict.fromkeys((names.RESULT, names.ANSWER), result)
        view.findings, view.children = findings, children
        if view.status.state != "running":
            rows = table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]][:_MOST_ROWS]
            view.attach(files_in(self.folder.path, *_FILES), rows.to_dict("records"))
        view.layout = _layout(view, [axis for each in self._plan.experiments for axis in each.axes])


def _children(
    runs: ExperimentRuns, analyses: dict[str, pd.DataFrame], prefix: str, most: int
) -> Iterator[TrackedRun]:
    """The `most` best configurations by AOCC. A verdict is on a value of the compared key."""
    experiment, key = runs.experiment, runs.experiment.compare
    judged, bias = (
        table[table["experiment"] == experiment.name]
        for name in ("verdicts", "bias")
        for table in [analyses.get(name, pd.DataFrame(columns=["experiment", "configuration"]))]
    )
    configs = {each.label: each for each in experiment.configurations}
    parts = runs.table.groupby("configuration", sort=False)
    for label in parts["aocc"].mean().sort_values(ascending=False, kind="stable").index[:most]:
        config, own_bias = configs[label], bias[bias["configuration"] == label]
        metrics = _metrics(parts.get_group(label))
        metrics |= {names.MEAN_AOCC: names.rounded(metrics["aocc"])}
        metrics |= {names.MEAN_POIS: names.rounded(metrics["pois"])}
        metrics |= own_bias[_OF_BIAS].mean().to_dict() if len(own_bias) else {}
        value = value_label(key, config.value(key))
        verdicts = [
            (
                f"{value}: " * bool(runs.other_axes)
                + ("reference" if value == experiment.reference else row["verdict"]),
                row["dim"],
            )
            for row in judged.to_dict("records")
            if value_label(key, row[key]) == value
        ]
        verdicts += [(row.verdict, row.dim) for row in own_bias.itertuples()]
        told = "; ".join(v + f" at n={dim:.0f}" * (len(experiment.dims) > 1) for v, dim in verdicts)
        tags: dict[str, object] = {names.ROLE: "configuration", names.VERDICT: told or None}
        identity = json_digest([experiment.name, label, config.identity])
        yield TrackedRun(identity, prefix + label, config.config | config.values, metrics, tags)


def _metrics(rows: pd.DataFrame) -> dict[str, float | None]:
    outcome = {"error": rows["error"].median(), "success_rate": rows["success"].mean()}
    return {name: rows[name].mean() for name in _MEANS} | outcome | {"runs": len(rows)}


def _layout(view: StudyView, varied: list[str]) -> PageLayout:
    children, pois = view.children, names.MEAN_POIS
    axes = [k for k in dict.fromkeys(varied) if any(k in c.params for c in children)][:_MOST_AXES]
    is_of_bias = any("centre_distance" in child.metrics for child in children)
    score = "centre_distance" if is_of_bias else names.MEAN_AOCC
    charts = [bars(score), bars(pois)]
    if len(children) > 1:
        shared = [axis for axis in axes if all(axis in child.params for child in children)]
        charts += [pages.scatter(pois, score), pages.parallel(shared, [pois, score])]
    columns = {RUN_NAME: 330, **{param(axis): 160 for axis in axes}, tag(names.VERDICT): 260}
    images = {"The report's figures": list(map(pages.image, pages.figures_among(view.files)))}
    columns |= {metric(score): 160, metric(pois): 130}
    return PageLayout(columns, {"The configurations": charts} | images, images | _PROGRESS)
