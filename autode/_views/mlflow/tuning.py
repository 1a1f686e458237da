"""What MLflow shows of a tuning study: its own run is the winner, and the others are children."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from autode._optimizers.config import slices_of
from autode._optimizers.config.names import algorithm_name, sdis_name, short_name
from autode._record.compat.views import also_published, run_key
from autode._record.folder import Status, StudyFolder
from autode._record.measures import SOLVED, WORST_ERROR
from autode._record.reading import TuningRecord
from autode._record.runs import RecordedRun, last_line
from autode._record.stored import loads
from autode._record.tuning import (
    BASELINES,
    BEST_FILE,
    DEFAULT,
    INCUMBENT_JOURNAL,
    SUMMARY_FILE,
    TRIAL_JOURNAL,
    TRIAL_TABLE,
    WINNER,
    Capped,
    Finished,
    Gain,
    Incumbent,
    Scores,
    StoredConfig,
    TrialResult,
    label_of,
    trial_from,
)
from autode._statistics.runtimes import best_so_far, budget_grid
from autode._views.findings.tuning import entrants_of, findings_of, tuning_line
from autode._views.findings.wording import Entrant, TunedStudy
from autode._views.mlflow import names
from autode._views.mlflow.names import Curve, clean_key, rounded
from autode._views.mlflow.view import (
    RUN_NAME,
    Follower,
    Layout,
    Pace,
    StudyView,
    Tail,
    TrackedRun,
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
from autode._views.report import REPORT

if TYPE_CHECKING:
    from mlflow import entities

Metrics = dict[str, float | None]

_SETTINGS = ("suite", "functions", "dims", "budget", "objective", "seed")
_TABLE = "trials.json"
_SWAP_AOCC, _SWAP_POIS = "AOCC with this SDIS", "POIS with this SDIS"
_METRICS = ("aocc", "aocc_low", "aocc_high", "success_rate", "error", "ert", "gain", "p_value")
_CURVE_POINTS = 60
_COLUMNS = {
    RUN_NAME: 420,
    param("sdis"): 150,
    tag(names.VERDICT): 150,
    metric(names.HELD_OUT_AOCC): 120,
    metric(names.HELD_OUT_POIS): 120,
    metric(names.SELECTION_AOCC): 125,
    tag(names.OPERATORS): 380,
}
_AXES = ("algorithm", "mutation", "crossover", "adaptation", "sdis", "population_size", "F", "CR")
_MOST_AXES = 4


class TuningFollower(Follower):
    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder)
        self._record = TuningRecord(folder)
        self._new_trials = Tail(folder, TRIAL_JOURNAL)
        self._new_incumbents = Tail(folder, INCUMBENT_JOURNAL)
        self._trials: list[TrialResult] = []
        self._incumbents: list[Incumbent] = []
        self._by_config: dict[str, list[Finished]] = {}
        self._means: dict[str, list[tuple[int, float]]] = {"aocc": [], "pois": []}  # of incumbents
        self._pace = Pace()
        self._results: tuple[int, _Results] | None = None

    def has_results(self, status: Status) -> bool:
        return written_during(self.folder.path / SUMMARY_FILE, status)

    def outline(self, status: Status) -> StudyView:
        self._read()
        plan = self._record.plan
        curves = self._curves([(step.trial, step.cost) for step in self._incumbents])
        planned = f" of {status.planned:,}" if status.planned else ""
        progress = f"{len(self._trials):,}{planned} trials"
        tags: dict[str, object] = {
            names.GROUP: group_label(plan.suite, plan.functions),
            names.DIM: ", ".join(str(dim) for dim in plan.dims if dim) or None,
            names.ROLE: "winner",
        }
        if self._incumbents:
            config = self._incumbents[-1].config
            progress += f"; the best so far has {sdis_name(config)}"
            for name, key in (("AOCC", names.INCUMBENT_AOCC), ("POIS", names.INCUMBENT_POIS)):
                progress += f", {name} {curves[key][-1][1]:.3f}" if curves[key] else ""
            if not self._record.is_finished:
                done = (
                    f"at {len(self._trials) / status.planned:.0%}" if status.planned else "so far"
                )
                tags[names.OPERATORS] = f"{done}: {_operators(config)}"
        run = TrackedRun(
            "study",
            self.folder.name,
            params={f"study.{key}": getattr(plan, key) for key in _SETTINGS},
            tags=tags | {names.RESULT: progress},
            growing=curves | self._pace.curves(),
            complete=False,
        )
        view = StudyView(status, run, self._layout())
        if status.state == "running" or not self._trials:
            return view
        patterns = (BEST_FILE, SUMMARY_FILE, TRIAL_TABLE, REPORT, "figures/*.png")
        rows = list(map(_trial_row, self._trials))
        return view.with_files(files_in(self.folder.path, *patterns), _TABLE, rows)

    def with_results(self, outline: StudyView) -> StudyView:
        written = (self.folder.path / SUMMARY_FILE).stat().st_mtime_ns
        if not self._results or self._results[0] != written:
            self._results = written, _Results(TuningRecord(self.folder), self._by_config)
        results, run, figures = self._results[1], outline.run, figures_among(outline.files)
        replay = ["autode", "run", "--config", str(self.folder.path.resolve() / BEST_FILE)]
        command = "" if self._record.plan.has_own_suite else shlex.join(replay)
        describe = partial(description, results.findings, "rivals and finalists", _TABLE, figures)
        steps = results.study.summary.trajectory
        run = replace(
            results.winner,
            name=run.name,
            params={**results.winner.params, **run.params},
            tags={**run.tags, **results.winner.tags},
            growing=run.growing if self._incumbents else {**run.growing, **self._curves(steps)},
            description=partial(describe, command=command),
        )
        layout = self._layout(results, figures)
        return replace(outline, run=run, layout=layout, children=results.children)

    def _read(self) -> None:
        where = self.folder.path
        # These come first, so that their trials are there below.
        steps = [Incumbent.from_json(entry, where) for entry in self._new_incumbents]
        for entry in self._new_trials:
            self._trials.append(trial := trial_from(entry, where))
            is_whole = isinstance(trial, Finished)
            self._pace.scores.append((entry["aocc"], entry["pois"]) if is_whole else None)
            if isinstance(trial, Finished):
                self._by_config.setdefault(run_key(trial.config), []).append(trial)
        self._incumbents += steps
        for step in steps:
            own = [
                t for t in self._by_config.get(run_key(step.config), []) if t.number < step.trial
            ]
            for name, curve in self._means.items() if own else ():
                curve.append((step.trial, fmean(getattr(trial, name) for trial in own)))

    def _curves(self, costs: Sequence[tuple[int, float]]) -> dict[str, Curve]:
        by_aocc = self._record.plan.goal.performance == "aocc"
        aocc = [(trial, 1 - cost) for trial, cost in costs] if by_aocc else self._means["aocc"]
        pois = self._means["pois"]
        return {names.INCUMBENT_AOCC: aocc, names.INCUMBENT_POIS: pois, names.INCUMBENT_COST: costs}

    def _layout(self, results: "_Results | None" = None, figures: Sequence[str] = ()) -> Layout:
        by_aocc = self._record.plan.goal.performance == "aocc"
        score, key = ("AOCC", names.INCUMBENT_AOCC) if by_aocc else ("cost", names.INCUMBENT_COST)
        curve = line(f"Training {score} of the best so far", key)
        latest = [
            line("POIS of the best so far", names.INCUMBENT_POIS),
            line("POIS of the latest trials", names.RECENT_POIS),
        ]
        if results is None:
            charts = {"The search so far": [curve, *latest, line("Trials done", names.DONE)]}
            return Layout({RUN_NAME: 300, tag(names.RESULT): 700}, charts, charts)
        finalists = [row.config for row in results.study.summary.finalists]
        rivals = [clean_key(f"convergence/{label_of(key)}") for key in results.convergence]
        beside = [line("Error", *rivals, logarithmic=True)] if rivals else []
        curves = "The tuning curve, and convergence"
        rest = {"The report's figures": images(figures), "Infeasibility by trial": latest}
        charts = {
            curves: [curve, line("Error", names.CONVERGENCE, logarithmic=True)],
            "AOCC against POIS by SDIS, and the finalists": [
                scatter(_SWAP_POIS, _SWAP_AOCC),
                parallel(_axes(finalists), [names.SELECTION_AOCC]),
            ],
        }
        return Layout(_COLUMNS, charts | rest, {curves: [curve, *beside], **rest})


class _Results:
    """A finished study's runs. `trials` are those of each configuration, by its key."""

    def __init__(self, record: TuningRecord, trials: Mapping[str, Sequence[Finished]]) -> None:
        self.study, self.findings = TunedStudy(record), findings_of(record)
        self.convergence = {key: _convergence(runs) for key, runs in self.study.runs.items()}
        self._also = also_published(record.folder)
        self.winner = self._winner()
        children = [*map(self._child, entrants_of(self.study)), *self._incumbents(trials)]
        self.children = list({run.key: run for run in children}.values())

    def _winner(self) -> TrackedRun:
        summary, own = self.study.summary, self.study.summary.winner.scores
        metrics = self._scores(own, None, "test") | {"trials": summary.trials, **self._also.metrics}
        helped = tuning_line(self.study)
        answer = f"tuning {helped.partition(':')[0]}"
        answer = "use the untuned default" if summary.use == DEFAULT else answer
        tags = {
            "measured_on": "test",
            "crashes": summary.crashes.count,
            names.OPERATORS: _operators(summary.config),
            names.VERDICT: "winner",
            names.RESULT: " ".join([*summary.warnings, f"Tuning {helped}"]),
            names.ANSWER: "\N{WARNING SIGN} " * bool(summary.warnings) + answer,
        }
        for key, row in list(summary.test.items())[1:]:
            metrics[f"gain_over_{key}"] = row.gain.interval.mean if row.gain else None
            tags[f"against_{key}"] = row.gain.verdict if row.gain else "crashed"
            if key in names.GAINS and own and row.scores:
                metrics[names.GAINS[key]] = rounded(own.aocc.mean - row.scores.aocc.mean)
        curves = {f"convergence/{label_of(key)}": each for key, each in self.convergence.items()}
        return TrackedRun(
            "study", "", _params(summary.config), metrics, tags, curves | self._curve(WINNER)
        )

    def _child(self, entrant: Entrant) -> TrackedRun:
        role, key, config = entrant.role, entrant.key, entrant.row.config
        metrics = self._scores(entrant.row.scores, entrant.gain, entrant.split)
        tags = _tags(role, entrant.split, config) | {names.VERDICT: entrant.verdict}
        tags |= {names.COLOUR: entrant.colour} if entrant.colour else {}
        if role == "sdis swap":  # under names of their own, so that a chart can show only these
            metrics |= {_SWAP_AOCC: metrics["aocc"], _SWAP_POIS: metrics.get("pois")}
            metrics |= {} if entrant.gain else {"p_value": self._also.p_values.get(key)}
            tags["tied_with_best"] = entrant.verdict != "worse"
        curves = self._curve(key) if role == "baseline" else {}
        key = run_key(config) if key in ("", *BASELINES) else key
        return TrackedRun(f"{role}/{key}", entrant.name, _params(config), metrics, tags, curves)

    def _incumbents(self, trials: Mapping[str, Sequence[Finished]]) -> Iterator[TrackedRun]:
        for step in self.study.summary.incumbents[::-1][: self._also.incumbents][::-1]:
            own = trials.get(key := run_key(step.config), [])
            measured = ("aocc", "pois", "success_rate") if own else ()
            means: Metrics = {name: fmean(getattr(t, name) for t in own) for name in measured}
            yield TrackedRun(
                f"incumbent/{key}",
                f"incumbent at trial {step.trial}: {short_name(step.config)}",
                step.config,
                self._prefixed(means, "training"),
                _tags("incumbent", "training", step.config),
            )

    def _scores(self, scores: Scores | None, gain: Gain | None, split: str) -> Metrics:
        stored = (scores.as_json() if scores else {}) | (gain.as_json() if gain else {})
        exact = {name: stored.get(name) for name in (*_METRICS, *(scores.means if scores else ()))}
        columns = (names.HELD_OUT_AOCC, names.HELD_OUT_POIS)
        if split != "test":
            columns = (names.SELECTION_AOCC, names.SELECTION_POIS)
        shown = zip(columns, (rounded(exact["aocc"]), rounded(exact.get("pois"))), strict=True)
        return (exact if split == "test" else self._prefixed(exact, split)) | dict(shown)

    def _prefixed(self, metrics: Metrics, split: str) -> Metrics:
        """`aocc` and its like are held-out scores, so that sorting by them mixes nothing."""
        prefixed = {f"{split}/{name}": value for name, value in metrics.items()}
        return prefixed | metrics if self._also.bare_scores else prefixed

    def _curve(self, key: str) -> dict[str, Curve]:
        return {names.CONVERGENCE: self.convergence[key]} if key in self.convergence else {}


def outline_of_published(run: "entities.Run") -> TrackedRun:
    """The landing page's columns for a study's run that lacks them, from that run alone."""
    params, metrics = run.data.params, run.data.metrics
    tags: dict[str, object] = {names.LEVEL: names.TOP}
    shown = {}
    if run.data.tags.get("kind") == "tune":
        with suppress(KeyError, ValueError):
            tags[names.GROUP] = group_label(params["study.suite"], loads(params["study.functions"]))
            tags[names.DIM] = params["study.dims"].strip("[]")
            tags[names.OPERATORS] = _operators(params)
        sources = {names.HELD_OUT_AOCC: "aocc", names.HELD_OUT_POIS: "pois"}
        if params.get("study.objective", "").startswith("aocc"):
            sources[names.GAINS["lshade"]] = "gain_over_lshade"
        shown = {column: rounded(metrics.get(name)) for column, name in sources.items()}
    return TrackedRun("", run.info.run_name, metrics=shown, tags=tags, complete=False)


def _params(config: StoredConfig) -> StoredConfig:
    """A schedule whose slices agree on their SDIS shows its name."""
    used = {each.config["sdis"] for each in slices_of(config)}
    return config | {"sdis": used.pop()} if len(used) == 1 else config


def _operators(config: StoredConfig) -> str:
    return (
        algorithm_name(config).removeprefix("DE/").replace(" adaptation", "")
    )  # for a narrow column


def _tags(role: str, split: str, config: StoredConfig) -> dict[str, object]:
    return {names.ROLE: role, "measured_on": split, names.OPERATORS: _operators(config)}


def _trial_row(trial: TrialResult) -> dict[str, object]:
    row: dict[str, object] = {"trial": trial.number, "block": trial.block, "cost": trial.costs[0]}
    row |= {name: getattr(trial, name, None) for name in ("aocc", "pois")}
    row |= {key: trial.config.get(key) for key in ("sdis", "mutation", "crossover")}
    row |= {"success_rate": getattr(trial, "success_rate", None), "origin": trial.origin}
    notes = {"capped": isinstance(trial, Capped), "crash": trial.crash and last_line(trial.crash)}
    return row | trial.config | {name: value for name, value in notes.items() if value}


def _convergence(runs: Sequence[RecordedRun]) -> Curve:
    """The geometric mean of the runs' errors, each counted as at least 1e-8."""
    grid = budget_grid(max(run.budget for run in runs), _CURVE_POINTS)
    errors = np.clip(best_so_far((run.error_curve for run in runs), grid), SOLVED, WORST_ERROR)
    return np.c_[grid, np.exp(np.log(errors).mean(axis=0))].tolist()


def _axes(configs: Sequence[StoredConfig]) -> list[str]:
    """Keys that all have, as MLflow drops a run that lacks one; those that vary, if any do."""
    shared = [key for key in _AXES if all(key in config for config in configs)]
    varying = [key for key in shared if len({config[key] for config in configs}) > 1]
    return (varying or shared)[:_MOST_AXES]
