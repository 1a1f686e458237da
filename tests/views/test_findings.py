"""What a tuning study's findings say, for results that are set by hand."""

import html
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import cycle
from math import inf

import numpy as np
import pytest

import autode
from autode._cli.viewing import print_study
from autode._record import StudyFolder, write_json
from autode._record.measures import Goal
from autode._record.reading import TuningRecord
from autode._record.scores import gain
from autode._record.tuning import BuiltSchedule, BuiltSlice, Importance, Speedup, label_of
from autode._statistics.verdicts import Interval
from autode._views.findings import Findings, Section, Table
from autode._views.findings.phases import _draw_time_line, sdis_line
from autode._views.findings.tuning import findings_of
from autode._views.findings.wording import relation
from autode._views.report import write_findings
from autode.plugins import Family, Objective, Suite
from tests.studies.tuning.support import small_tune
from tests.views.legibility import assert_legible, faults_of
from tests.views.mlflow.support import STORED

BY_ROW = {"sdis-swap", "ablation", "importance"}
SCHEDULE = [
    {"preset": "de", "evaluations": "10%", "sdis": "mirror"},
    {"preset": "shade", "evaluations": "100n", "begin": "best"},
    {"preset": "cma-es", "begin": "best"},
]


@pytest.fixture(autouse=True, scope="module")
def _no_pixels():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("autode._views.report.render", lambda figure: (b"", b""))
        yield


@pytest.fixture(scope="module")
def summary():
    return TuningRecord(StudyFolder.read(STORED / "tune")).summary


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ("equivalent equivalent", "It hardly matters here: of 1 other, 1 does as well"),
        ("equivalent equivalent equivalent", "It hardly matters here: all 2 others do as well"),
        ("equivalent undecided", "These runs cannot tell whether it matters"),
        (
            "undecided undecided worse",
            "It matters: of 2 others, 1 is worse (s2) and 1 is undecided",
        ),
        ("best worse", "It matters: it beats every other"),
        ("worse best", "It matters, and s1 does better"),
    ],
)
def test_no_sdis_is_named_best_without_evidence(summary, verdicts, words):
    row, loss = summary.sdis[0], Interval(-0.1, -0.2, -0.05)
    rows = [
        replace(row, sdis=f"s{k}", gain=replace(row.gain, verdict=each, interval=loss))
        for k, each in enumerate(verdicts.split())
    ]
    assert sdis_line(
        replace(summary, sdis=rows, config={"algorithm": "de", "sdis": "s0"})
    ).startswith(f"s0. {words}")


def test_a_broken_tie_is_not_called_a_gain():
    goal, run = (
        Goal.named("ert"),
        TuningRecord(StudyFolder.read(STORED / "tune")).tested()["de"].runs[0],
    )
    winner, tied, faster = (
        [replace(run, aocc=aocc, hits=[hit])] * 60
        for aocc, hit in ((0.6, inf), (0.3, inf), (0.9, 10))
    )
    assert relation(gain(winner, tied, goal), goal) == (
        "level in decades of runtime with, and by AOCC better than,"
    )
    assert relation(gain(winner, faster, goal), goal) == "worse than"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A small study, with a schedule among its rivals."""
    out = tmp_path_factory.mktemp("findings")
    write_json(out / "turns.json", {"slices": SCHEDULE})
    found = small_tune(out, trials=30, budget=1000, baseline=[out / "turns.json"], name="s")
    return StudyFolder.read(found.study_dir)


def changed(folder, **fields):
    record = TuningRecord(folder)
    record.summary = replace(record.summary, **fields)
    return record


def opening(record):
    return {line.label: line.text for line in findings_of(record).opening}


def table_of(record, name):
    return next(b for b in findings_of(record).blocks() if isinstance(b, Table) and b.name == name)


def won_by_the_schedule(folder):
    test = dict(TuningRecord(folder).summary.test)
    rows = [replace(row, gain=None) for row in test["turns"].functions]
    test["winner"] = replace(test.pop("turns"), gain=None, functions=rows)
    return changed(folder, test=test, config=test["winner"].config, operators={}, ablation=[])


def test_the_terminal_and_the_report_open_with_the_same_lines(study, capsys):
    summary, lines = TuningRecord(study).summary, opening(TuningRecord(study))
    scores = summary.winner.scores
    assert list(lines) == ["Winner", "SDIS", "Score", "Tuning", "Use it"]
    assert f"AOCC {scores.aocc.mean:.3f} on 5 unseen instances; {scores.pois:.1%}" in lines["Score"]
    print_study(study.path, None)
    printed = " ".join(capsys.readouterr().out.split())
    page = html.unescape((study.path / "report.html").read_text()).partition("<section>")[0]
    assert all(f"{label} {text}" in printed and text in page for label, text in lines.items())
    names = {"autode": autode, "fun": lambda x: float(x @ x), "bounds": [(-1, 1)] * 2}
    assert eval(lines["Use it"][:-1] + ", budget=50)", names).config == summary.config


@pytest.mark.parametrize(
    ("verdict", "ratio", "words"),
    [
        ("better", 1.25, "helped: +0.100 AOCC and 20% fewer evaluations against the best untuned"),
        ("undecided", 0.8, "is not shown to help: +0.100 AOCC but 25% more evaluations"),
        ("worse", 0.25, "did harm: +0.100 AOCC but 4.0 times as many evaluations"),
    ],
)
def test_a_slower_winner_is_called_slower(study, verdict, ratio, words):
    test = TuningRecord(study).summary.test
    start = replace(
        test["de"],
        gain=replace(test["de"].gain, verdict=verdict, interval=Interval(0.1, 0, 0.2)),
        speedup=Speedup(ratio=Interval(ratio, ratio, ratio), target=1e-8),
    )
    assert opening(changed(study, test=test | {"start": start}))["Tuning"].startswith(words)


def test_the_table_by_function_has_the_best_in_bold_and_counts_its_signs(study):
    test, table = TuningRecord(study).summary.test, table_of(TuningRecord(study), "by-function")
    for index, row in enumerate(table.rows[:-1]):
        means = {label_of(k): r.functions[index].scores.aocc.mean for k, r in test.items()}
        assert row[max(means, key=means.get)].value.startswith(f"{max(means.values()):.3f} ± ")
        assert isinstance(row[min(means, key=means.get)], str)
    verdicts = [each.gain.verdict for each in test["de"].functions]
    wins, losses = verdicts.count("worse"), verdicts.count("better")
    assert table.rows[-1]["classic DE"] == f"{wins}/{2 - wins - losses}/{losses}"


def test_what_the_slices_of_a_schedule_add_is_what_the_engine_measures(study):
    record = won_by_the_schedule(study)
    lines = opening(record)
    assert lines["Winner"] == "a schedule: DE, then DE with SHADE, then CMA-ES"
    assert lines["SDIS"].startswith("mirror, midpoint-target and saturation. ")
    added, runs = np.zeros(3), record.tested()["winner"].runs
    for run in runs:
        problem = autode.problem("bbob", function=run.function, instance=run.instance, dim=2)
        slices = autode.run(problem, record.summary.config, budget=1000, seed=run.seed).slices
        added[: len(slices)] += [each.aocc_gain / len(runs) for each in slices]
    assert [row["adds"] for row in table_of(record, "schedule").rows] == pytest.approx(
        added, abs=1e-3
    )


@pytest.mark.parametrize("count", [2, 4, 27])
def test_figures_are_legible_with_few_rows_and_many(study, count):
    summary = TuningRecord(study).summary
    names = [f"projection-midpoint-{k}" for k in range(count)]
    record = changed(
        study,
        sdis=[replace(row, sdis=name) for name, row in zip(names, cycle(summary.sdis))],
        ablation=[replace(row, after=name) for name, row in zip(names, cycle(summary.ablation))],
        importance=Importance(r2=0.5, shares=dict.fromkeys(names, 1 / count)),
    )
    findings = findings_of(record)
    if count != 4:  # the other figures have no rows
        kept = [b for b in findings.blocks() if getattr(b, "name", "") in BY_ROW]
        findings = Findings("", sections=[Section("", kept)])
    assert set(assert_legible(findings)) >= BY_ROW
    slices = [f"{k}. DE with sorted-shade" for k in range(count)]
    assert (
        faults_of(_draw_time_line(slices, np.linspace(0.01, 1, count), np.full(count, 0.1))) == []
    )


@pytest.mark.skipif(not shutil.which("bibtex"), reason="needs LaTeX")
def test_the_methods_and_every_table_compile_with_every_source(study, tmp_path):
    written = write_findings(findings_of(won_by_the_schedule(study)), tmp_path)
    inputs = "".join(rf"\input{{{name}}}" for name in written if name.endswith(".tex"))
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{inputs}"
        r"\bibliographystyle{plain}\bibliography{methods}\end{document}"
    )
    latex = ["pdflatex", "-interaction=nonstopmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout[-2000:]
    assert not re.search(r"undefined|Overfull .*\n \[\]|too large", done.stdout), done.stdout[
        -2000:
    ]
    assert r"\cite{lindauer-etal-2022}" in (tmp_path / "methods.tex").read_text()


def test_a_built_schedule_is_shown_even_if_it_lost(study):
    slices = [
        BuiltSlice(name="cma-es (restart=same)", evaluations="12.5%", gain=0.5),
        BuiltSlice(name="de", evaluations="87.5%", gain=0.25),
    ]
    sizes = {"candidates": 9, "blocks": 3, "trials": 4}
    record = changed(
        study,
        schedule=BuiltSchedule(config={}, slices=slices, gain_unit="decades of error", **sizes),
    )
    assert [row["adds"] for row in table_of(record, "built-schedule").rows] == [0.5, 0.25]
    (section,) = (each for each in findings_of(record).sections if "built" in each.title)
    assert (section.folded, assert_legible(Findings("", sections=[section]))) == (
        False,
        ["built-schedule"],
    )


def test_on_a_family_the_first_lines_say_what_to_use_and_what_was_held_out(tmp_path):
    bowls = [
        Objective(lambda x, k=k: float(np.sum((x - k / 9) ** 2)), [(-1, 1)] * 2, optimum=0)
        for k in range(5)
    ]
    options = {"functions": None, "dim": None, "trials": 4, "budget": 60, "skip": "sdis,ablation"}
    folder = StudyFolder.read(small_tune(tmp_path, Family("bowls", bowls), **options).study_dir)
    lines = opening(changed(folder, use="default"))
    assert lines["Advice"].startswith("use the untuned default, which")
    assert lines["Use it"] == 'autode.minimize(fun, bounds, config="default")'
    assert lines["Data"] == (
        "the search used 1 instance, the selection 1 and the test 2, which can show only "
        "large differences"
    )
    assert "on 2 unseen instances" in lines["Score"]
    lines = opening(changed(folder, use="winner"))
    assert (lines["Advice"][:14], "best.json" in lines["Use it"]) == ("use the winner", True)


def test_a_study_that_got_nowhere_says_so_first_and_still_draws(tmp_path):
    nowhere = Objective(lambda x: inf, [(-1, 1)] * 2, optimum=0, name="a long name " * 5 + "!")
    options = {"functions": None, "dim": None, "trials": 2, "budget": 30, "skip": "sdis,ablation"}
    folder = StudyFolder.read(small_tune(tmp_path, Suite("never", [nowhere]), **options).study_dir)
    findings, lines = findings_of(TuningRecord(folder)), opening(TuningRecord(folder))
    assert "No run found a feasible point" in findings.warnings[0]
    assert (lines["Advice"][:11], lines["Tuning"]) == ("do not rely", "cannot be judged")
    assert ("Use it" not in lines, findings.conclusions()) == (True, [])
    assert "convergence" in assert_legible(findings)
