"""What MLflow shows of a tuning study: its own run is the winner, and the others are children."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import fmean

import numpy as np

from autode._optimizers.config import slices_of
from autode._optimizers.config.names import algorithm_name, sdis_name, short_name
from autode._record import tuning as stored
from autode._record.compat.views import also_published, run_key
from autode._record.folder import Status, StudyFolder
from autode._record.measures import SOLVED, WORST_ERROR
from autode._record.reading import TuningRecord
from autode._record.runs import RecordedRun, last_line
from autode._record.stored import loads
from autode._record.tuning import Finished, Gain, Scored, StoredConfig, TrialResult, label_of
from autode._statistics.runtimes import best_so_far, budget_grid
from autode._views.findings.phases import sdis_line
from autode._views.findings.study import TunedStudy
from autode._views.findings.tuning import findings_of, tuning_line
from autode._views.mlflow import names, pages
from autode._views.mlflow.names import Curve, clean_key, rounded
from autode._views.mlflow.pages import RUN_NAME, PageLayout, line, metric, param, tag
from autode._views.mlflow.view import Follower, StudyView, TrackedRun, files_in, group_label
from autode._views.report import REPORT

Metrics = dict[str, float | None]

_SETTINGS = ("suite", "functions", "dims", "budget", "objective", "seed")
_FILES = (stored.BEST_FILE, stored.SUMMARY_FILE, stored.TRIAL_TABLE, REPORT, "figures/*.png")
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
_POIS_CHARTS = [
    line("POIS of the best so far", names.INCUMBENT_POIS),
    line("POIS of the latest trials", names.RECENT_POIS),
]
_AXES = ("algorithm", "mutation", "crossover", "adaptation", "sdis", "population_size", "F", "CR")
_MOST_AXES = 4


class TuningFollower(Follower):
    def __init__(self, folder: StudyFolder) -> None:
        super().__init__(folder)
        self._record = TuningRecord(folder)
        self._trials: list[TrialResult] = []
        self._incumbents: list[stored.Incumbent] = []
        self._by_config: dict[str, list[Finished]] = {}
        self._means: dict[str, list[tuple[int, float]]] = {"aocc": [], "pois": []}  # of incumbents
        self._results: dict[object, _Results] = {}  # by the time of the summary that they are from

    def has_results(self, status: Status) -> bool:
        return self.written(stored.SUMMARY_FILE, status) is not None

    def outline(self, status: Status) -> StudyView:
        self._read()
        plan, count = self._record.plan, len(self._trials)
        curves = self._curves([(step.trial, step.cost) for step in self._incumbents])
        progress = (
            f"{count:,} of {status.planned:,} trials" if status.planned else f"{count:,} trials"
        )
        tags = _problem_tags(plan.suite, plan.functions, plan.dims) | {names.ROLE: "winner"}
        if self._incumbents:
            config = self._incumbents[-1].config
            progress += f"; the best so far has {sdis_name(config)}"
            for name, key in (("AOCC", names.INCUMBENT_AOCC), ("POIS", names.INCUMBENT_POIS)):
                progress += f", {name} {curves[key][-1][1]:.3f}" if curves[key] else ""
            if not self._record.is_finished:
                done = f"at {count / status.planned:.0%}" if status.planned else "so far"
                tags[names.OPERATORS] = f"{done}: {_operators(config)}"
        params = {f"study.{key}": getattr(plan, key) for key in _SETTINGS}
        run = TrackedRun("study", self.folder.name, params, {}, tags | {names.RESULT: progress})
        run.growing, run.complete = curves | self.pace(), False
        done_chart = line("Trials done", names.DONE)
        charts = {"The search so far": [self._tuning_chart(), *_POIS_CHARTS, done_chart]}
        view = StudyView(
            status, run, PageLayout({RUN_NAME: 300, tag(names.RESULT): 700}, charts, charts)
        )
        if status.state != "running" and self._trials:
            view.attach(files_in(self.folder.path, *_FILES), list(map(_trial_row, self._trials)))
        return view

    def add_results(self, view: StudyView) -> None:
        if (written := self.written(stored.SUMMARY_FILE, view.status)) not in self._results:
            self._results = {written: _Results(TuningRecord(self.folder), self._by_config)}
        results, run = self._results[written], view.run
        summary, winner = results.study.summary, results.winner
        run.params, run.tags = {**winner.params, **run.params}, run.tags | winner.tags
        run.metrics, run.curves, run.complete = winner.metrics, winner.curves, True
        if not self._incumbents:
            run.growing = {**run.growing, **self._curves(summary.trajectory)}
        view.findings, view.children = results.findings, results.children
        if not self._record.plan.has_own_suite:
            best = self.folder.path.resolve() / stored.BEST_FILE
            view.replay = shlex.join(["autode", "run", "--config", str(best)])

        rivals = [clean_key(key) for key in winner.curves if key != names.CONVERGENCE]
        own = [self._tuning_chart(), *([line("Error", *rivals, scale="log")] if rivals else [])]
        images, title = (
            map(pages.image, pages.figures_among(view.files)),
            "The tuning curve, and convergence",
        )
        rest = {"The report's figures": list(images), "Infeasibility by trial": _POIS_CHARTS}
        charts = {
            title: [self._tuning_chart(), line("Error", names.CONVERGENCE, scale="log")],
            "AOCC against POIS by SDIS, and the finalists": [
                pages.scatter(_SWAP_POIS, _SWAP_AOCC),
                pages.parallel(
                    _axes([r.config for r in summary.finalists]), [names.SELECTION_AOCC]
                ),
            ],
        }
        view.layout = PageLayout(_COLUMNS, charts | rest, {title: own} | rest)

    def _read(self) -> None:
        where = self.folder.path
        # These come first, so that their trials are there below.
        entries = self.new_entries(stored.INCUMBENT_JOURNAL)
        steps = [stored.Incumbent.from_json(entry, where) for entry in entries]
        for entry in self.new_entries(stored.TRIAL_JOURNAL):
            self._trials.append(trial := stored.trial_from(entry, where))
            self.scores.append((trial.aocc, trial.pois) if isinstance(trial, Finished) else None)
            if isinstance(trial, Finished):
                self._by_config.setdefault(run_key(trial.config), []).append(trial)
        self._incumbents += steps
        for step in steps:
            trials = self._by_config.get(run_key(step.config), [])
            if own := [trial for trial in trials if trial.number < step.trial]:
                for name, curve in self._means.items():
                    curve.append((step.trial, fmean(getattr(trial, name) for trial in own)))

    def _curves(self, costs: Sequence[tuple[int, float]]) -> dict[str, Curve]:
        by_aocc = self._record.plan.goal.performance == "aocc"
        aocc = [(trial, 1 - cost) for trial, cost in costs] if by_aocc else self._means["aocc"]
        pois = self._means["pois"]
        return {names.INCUMBENT_AOCC: aocc, names.INCUMBENT_POIS: pois, names.INCUMBENT_COST: costs}

    def _tuning_chart(self) -> pages.Chart:
        by_aocc = self._record.plan.goal.performance == "aocc"
        score, key = ("AOCC", names.INCUMBENT_AOCC) if by_aocc else ("cost", names.INCUMBENT_COST)
        return line(f"Training {score} of the best so far", key)


class _Results:
    """A finished study's runs. `trials` are those of each configuration, by its key."""

    def __init__(self, record: TuningRecord, trials: Mapping[str, Sequence[Finished]]) -> None:
        self.study, self.findings = TunedStudy(record), findings_of(record)
        self._convergence = {key: _convergence(runs) for key, runs in self.study.runs.items()}
        self._also = also_published(record.folder)
        self.winner = self._winner()
        children = [*self._rivals(), *self._swaps(), *self._others(trials)]
        self.children = list({run.key: run for run in children}.values())

    def _winner(self) -> TrackedRun:
        summary, own = self.study.summary, self.study.summary.winner.scores
        metrics = self._metrics(summary.winner) | {"trials": summary.trials, **self._also.metrics}
        helped = tuning_line(self.study)
        answer = f"tuning {helped.partition(':')[0]}"
        answer = "use the untuned default" if summary.use == stored.DEFAULT else answer
        if found := re.search(r"It ((does not |hardly )?matters?)", sdis_line(summary)):
            answer += f"; SDIS {found[1]}"
        tags: dict[str, object] = {
            "crashes": summary.crashes.count,
            names.VERDICT: "winner",
            names.RESULT: " ".join([*summary.warnings, f"Tuning {helped}"]),
            names.ANSWER: "\N{WARNING SIGN} " * bool(summary.warnings) + answer,
        }
        for key, row in list(summary.test.items())[1:]:
            metrics[f"gain_over_{key}"] = row.gain.interval.mean if row.gain else None
            tags[f"against_{key}"] = row.gain.verdict if row.gain else "crashed"
            if key in names.GAINS and own and row.scores:
                metrics[names.GAINS[key]] = rounded(own.aocc.mean - row.scores.aocc.mean)
        run = _run("winner", "", summary.config, metrics, tags)
        curves = {f"convergence/{label_of(key)}": each for key, each in self._convergence.items()}
        run.curves = curves | self._curve(stored.WINNER)
        return run

    def _rivals(self) -> Iterator[TrackedRun]:
        for key, row in list(self.study.summary.test.items())[1:]:
            verdict = f"winner is {row.gain.verdict}" if row.gain else "crashed"
            tags = {names.VERDICT: verdict, names.COLOUR: self.study.colours[key]}
            name, metrics = f"baseline: {label_of(key)}", self._metrics(row, row.gain)
            run = _run("baseline", name, row.config, metrics, tags)
            run.key = run.key if key in stored.BASELINES else f"baseline/{key}"
            run.curves = self._curve(key)
            yield run

    def _swaps(self) -> Iterator[TrackedRun]:
        winner = self.study.summary.config
        for row in self.study.summary.sdis:
            metrics = self._metrics(row, row.gain)
            # Under names of their own too, so that a chart can show only these.
            metrics |= {_SWAP_AOCC: metrics["aocc"], _SWAP_POIS: metrics.get("pois")}
            metrics |= {} if row.gain else {"p_value": self._also.p_values.get(row.sdis)}
            mark = " (the winner's)" * (row.sdis in (winner["sdis"], sdis_name(winner)))
            tags = {names.VERDICT: row.verdict, "tied_with_best": row.verdict != "worse"}
            run = _run("sdis swap", f"SDIS swap: {row.sdis}{mark}", row.config, metrics, tags)
            run.key = f"sdis swap/{row.sdis}"
            yield run

    def _others(self, trials: Mapping[str, Sequence[Finished]]) -> Iterator[TrackedRun]:
        summary = self.study.summary
        for row in summary.front:
            yield _run(
                "front", f"front: {short_name(row.config)}", row.config, self._metrics(row), {}
            )
        for rank, row in enumerate(summary.finalists, 1):
            name, metrics = (
                f"finalist {rank}: {short_name(row.config)}",
                self._metrics(row, split="selection"),
            )
            yield _run("finalist", name, row.config, metrics, {"measured_on": "selection"})
        for step in summary.incumbents[::-1][: self._also.incumbents][::-1]:
            own = trials.get(run_key(step.config), [])
            measured = ("aocc", "pois", "success_rate") if own else ()
            means: Metrics = {name: fmean(getattr(t, name) for t in own) for name in measured}
            name = f"incumbent at trial {step.trial}: {short_name(step.config)}"
            metrics = self._prefixed(means, "training")
            yield _run("incumbent", name, step.config, metrics, {"measured_on": "training"})

    def _metrics(self, row: Scored, gain: Gain | None = None, split: str = "test") -> Metrics:
        known = (row.scores.as_json() if row.scores else {}) | (gain.as_json() if gain else {})
        exact = {k: known.get(k) for k in (*_METRICS, *(row.scores.means if row.scores else ()))}
        aocc, pois = rounded(exact["aocc"]), rounded(exact.get("pois"))
        if split == "test":
            return exact | {names.HELD_OUT_AOCC: aocc, names.HELD_OUT_POIS: pois}
        return self._prefixed(exact, split) | {
            names.SELECTION_AOCC: aocc,
            names.SELECTION_POIS: pois,
        }

    def _prefixed(self, metrics: Metrics, split: str) -> Metrics:
        """`aocc` and its like are held-out scores, so that sorting by them mixes nothing."""
        prefixed = {f"{split}/{name}": value for name, value in metrics.items()}
        return prefixed | metrics if self._also.bare_scores else prefixed

    def _curve(self, key: str) -> dict[str, Curve]:
        return {names.CONVERGENCE: self._convergence[key]} if key in self._convergence else {}


def _run(
    role: str, name: str, config: StoredConfig, metrics: Metrics, tags: Mapping[str, object]
) -> TrackedRun:
    """A schedule whose slices agree on their SDIS shows its name."""
    used = {each.config["sdis"] for each in slices_of(config)}
    params = config | {"sdis": used.pop()} if len(used) == 1 else config
    usual = {names.ROLE: role, "measured_on": "test", names.OPERATORS: _operators(config)}
    return TrackedRun(f"{role}/{run_key(config)}", name, params, metrics, {**usual, **tags})


def outline_of_published(
    params: Mapping[str, str], metrics: Mapping[str, float]
) -> tuple[Metrics, dict[str, object]]:
    """The landing page's columns for a tuning study's run that lacks them, from that run alone."""
    tags: dict[str, object] = {}
    with suppress(KeyError, ValueError):
        functions, dims = loads(params["study.functions"]), loads(params["study.dims"])
        tags = _problem_tags(params["study.suite"], functions, dims)
        tags[names.OPERATORS] = _operators(dict(params))
    sources = {names.HELD_OUT_AOCC: "aocc", names.HELD_OUT_POIS: "pois"}
    if params.get("study.objective", "").startswith("aocc"):
        sources[names.GAINS["lshade"]] = "gain_over_lshade"
    return {column: rounded(metrics.get(name)) for column, name in sources.items()}, tags


def _problem_tags(
    suite: str, functions: list[int | str], dims: list[int | None]
) -> dict[str, object]:
    shown = ", ".join(str(dim) for dim in dims if dim)
    return {names.GROUP: group_label(suite, functions), names.DIM: shown or None}


def _operators(config: StoredConfig) -> str:
    """The configuration's name, shortened for a narrow column."""
    name = algorithm_name(config).removeprefix("DE/").replace(" adaptation", "")
    name = name.removeprefix("a schedule: ").replace(", then ", " \N{RIGHTWARDS ARROW} ")
    return name.replace("shrinking population ", "N from ").replace("population ", "N=")


def _trial_row(trial: TrialResult) -> dict[str, object]:
    row: dict[str, object] = {"trial": trial.number, "block": trial.block, "cost": trial.costs[0]}
    row |= {name: getattr(trial, name, None) for name in ("aocc", "pois")}
    row |= {key: trial.config.get(key) for key in ("sdis", "mutation", "crossover")}
    row |= {"success_rate": getattr(trial, "success_rate", None), "origin": trial.origin}
    crash, capped = trial.crash and last_line(trial.crash), isinstance(trial, stored.Capped)
    return row | trial.config | {k: v for k, v in (("capped", capped), ("crash", crash)) if v}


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
