"""What a sweep found, and its tables and report, all made from its folder."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from autode._record import StudyFolder, write_table
from autode._record.sweep_runs import ExperimentRuns, read_runs
from autode._record.sweeps import Experiment, SweepPlan
from autode._views.findings import Code, Findings, Line, Listing, Paragraph, Picture, Prose, Section
from autode._views.report import REPORT, write_findings
from autode._views.sweeps import answer, behaviour, bias, performance, verdicts
from autode._views.sweeps.analysis import Analysis, design

_SETTINGS = ("suite", "functions", "dim", "instances", "repeats", "budget", "seed", "config")


@dataclass(frozen=True, kw_only=True)
class SweepResult:
    """`table` has a row for each finished run, and `analyses` a table for each analysis."""

    table: pd.DataFrame = field(repr=False)
    analyses: dict[str, pd.DataFrame] = field(repr=False)
    study_dir: Path
    table_path: Path
    report_path: Path
    runs: int
    crashes: int
    brief: Findings = field(repr=False)  # what the terminal shows


class AnalysedSweep(NamedTuple):
    findings: Findings
    experiments: list[ExperimentRuns]
    table: pd.DataFrame  # of every run
    analyses: dict[str, pd.DataFrame]  # each with a column that names the experiment


class _Kind(NamedTuple):
    heading: str
    analyse: Callable[[Analysis], None]
    detail: str | None = None  # what it needs of each run, besides the measures
    folded: bool = True


def _analyse_crashes(found: Analysis) -> None:
    found.data["crashes"] = crashes = found.runs.crashes
    counts = crashes.groupby("configuration", sort=False).size().reset_index(name="crashes")
    found.table("crashes", "The number of runs that crashed.", counts)
    found.blocks += [Paragraph("The first traceback:"), Code(crashes["traceback"].iloc[0])]


# In the order of the report, which begins with those that give the answer.
_KINDS = {
    "crashes": _Kind("Crashes", _analyse_crashes, folded=False),
    "verdicts": _Kind("Verdicts", verdicts.analyse_verdicts, folded=False),
    "bias": _Kind("Structural bias", bias.analyse_bias, "x", folded=False),
    "summary": _Kind("Means", performance.analyse_summary, folded=False),
    "ecdf": _Kind("Targets reached", performance.analyse_ecdf, "hits", folded=False),
    "ert": _Kind("Expected running time", performance.analyse_ert, "hits"),
    "ranks": _Kind("Ranks and wins", performance.analyse_ranks),
    "edpois": _Kind("POIS over F and CR", behaviour.analyse_edpois),
    "cosine": _Kind("Change of direction", behaviour.analyse_cosine, "cosine_histogram"),
    "disruption": _Kind("Change of direction and performance", behaviour.analyse_disruption),
    "dynamics": _Kind("Diversity and POIS over generations", behaviour.analyse_dynamics, "history"),
    "shares": _Kind("Shares of arms and stages", behaviour.analyse_shares, "arms"),
    "violations": _Kind("Violation probability", behaviour.analyse_violations),
}


def write_report(folder: StudyFolder) -> SweepResult:
    """Write all that derives from the journal."""
    plan = SweepPlan.load(folder)
    findings, experiments, every_run, analyses = analyse(folder, plan)
    main = f"results.{plan.table_format}"
    files = {main: every_run} | {f"tables/{n}.{plan.table_format}": t for n, t in analyses.items()}
    for name, table in files.items():
        write_table(table, folder.path / name)
    write_findings(findings, folder.path, also=list(files))
    return SweepResult(
        table=every_run,
        analyses=analyses,
        study_dir=folder.path,
        table_path=folder.path / main,
        report_path=folder.path / REPORT,
        runs=len(every_run),
        crashes=sum(len(runs.crashes) for runs in experiments),
        brief=replace(findings, picture=None, sections=[Section("", findings.brief_blocks())]),
    )


def analyse(folder: StudyFolder, plan: SweepPlan, among: Collection[str] = _KINDS) -> AnalysedSweep:
    """What the sweep found, by those of its analyses that are `among` these."""
    names = {name for each in plan.experiments for name in each.analyses if name in among}
    experiments = read_runs(folder, plan, {d for name in names if (d := _KINDS[name].detail)})
    warnings: list[str] = []
    lines: list[Line] = []
    sections = [Section("", [Paragraph(plan.description)])] * bool(plan.description)
    parts: dict[str, list[pd.DataFrame]] = {}
    for runs in experiments:
        name, found = runs.experiment.name, _analyses(runs, among)
        prefix = f"{name}: " * (len(experiments) > 1)
        warnings += [prefix + each for each in answer.warnings_of(runs)]
        answers = [line for each in found.values() for line in each.opening]
        judged = found["verdicts"].data["verdicts"] if "verdicts" in found else None
        own = answer.opening(runs, answers, judged)
        # With several experiments, each has only its answer, under its name.
        lines += [Line(name, f"{a}: {b}") for a, b, _ in answers or own[:1]] if prefix else own
        for kind, each in found.items():
            title, folded = prefix + _KINDS[kind].heading, _KINDS[kind].folded
            sections.append(Section(title, each.blocks, folded, prefix))
            for key, table in each.data.items():
                named = table.assign(experiment=name)[["experiment", *table.columns]]
                parts.setdefault(key, []).append(named)
        sections.append(Section(f"{prefix}Design", [_design(runs.experiment)], folded=True))
    # The first picture of an open section moves up, beside the opening lines.
    pictures = (b for s in sections for b in s.blocks if isinstance(b, Picture) and not s.folded)
    main = None if experiments[1:] else next(pictures, None)
    sections = [replace(s, blocks=[b for b in s.blocks if b is not main]) for s in sections]
    sections += [
        Section("Methods", [Prose("methods", list(map(answer.methods, experiments)))], folded=True),
        Section("Versions", [Listing(folder.versions)], folded=True),
    ]
    subtitle = f"{folder.name}, started {folder.created[:10]}"
    finished = [runs.table for runs in experiments if len(runs.table)] or [experiments[0].table]
    return AnalysedSweep(
        Findings(plan.title, subtitle, warnings, lines, main, sections),
        experiments,
        pd.concat(finished, ignore_index=True),
        {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()},
    )


def _analyses(runs: ExperimentRuns, among: Collection[str]) -> dict[str, Analysis]:
    asked = [name for name in ("summary", *runs.experiment.analyses) if name in among]
    wanted = ["crashes"] * bool(len(runs.crashes)) + asked * bool(len(runs.table))
    found = {name: Analysis(runs) for name in _KINDS if name in wanted}
    for name, each in found.items():
        _KINDS[name].analyse(each)
    return found


def _design(experiment: Experiment) -> Listing:
    facts = design(experiment)
    fixed = [key for key in facts if key not in (*_SETTINGS, *experiment.axes)]
    others = "; ".join(f"{key}={facts.pop(key)}" for key in fixed)
    facts["starting from"] = facts.pop("config")
    return Listing(facts | {"other keys": others})
