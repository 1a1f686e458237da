"""What a tuning study found: the opening lines, the test of the winner, and the other parts."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING

from autode._optimizers.config.names import algorithm_name
from autode._record.folder import StudyFolder
from autode._record.measures import SOLVED
from autode._record.reading import TuningRecord
from autode._record.runs import RecordedRun
from autode._record.tuning import BEST_FILE, DEFAULT, START, WINNER, FunctionRow, Scores, label_of
from autode._statistics.runtimes import CREDIT, relative_ert
from autode._views.canvas import add_legend, new_figure, wrapped
from autode._views.findings import (
    Block,
    Bold,
    Cell,
    Findings,
    Line,
    Paragraph,
    Picture,
    Section,
    Table,
    methods,
    phases,
    search,
)
from autode._views.findings.wording import (
    Entrant,
    Part,
    TunedStudy,
    aocc_of,
    comparison,
    evaluations,
    gain_cells,
    mean_cells,
    problems_of,
    rival_name,
    with_interval,
)
from autode._views.plots import Styles, plot_convergence, plot_ecdf, share_pictures
from autode._views.report import write_findings
from autode._words import counted, listed, spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = {"median error": ".1e", "ERT": ".0f", "to error": ".0e", "ERT / best 2009": ".2f"}
_SIGNS = {"worse": "+", "better": "\N{MINUS SIGN}"}  # of a rival, by the verdict on the winner
_FEW_INSTANCES = 8
_LEVEL = "\N{ALMOST EQUAL TO}"
_SCORES = (
    "AOCC is the area over the convergence curve (1 is best), with its 95% interval. A success is "
    "an error of 1e-8, and ERT the expected number of evaluations to one. POIS is the share of "
    "trial points outside the box, and the cosine is between a step before and after its repair."
)


def write_report(folder: StudyFolder) -> list[str]:
    """Write report.html, its figures and its tables. Returns their paths within the folder."""
    record = TuningRecord(folder)
    findings = findings_of(record)
    if record.is_finished and not findings.picture:
        record.tested()  # which says what is lost
    return write_findings(findings, folder.path)


def findings_of(record: TuningRecord) -> Findings:
    """Of a study in any state."""
    title, trials = f"Tuning study {record.folder.name}", record.trials()
    objective = " and ".join(map(spelt, record.plan.goal.name.split("+")))
    subtitle = f"{problems_of(record.plan)}; objective {objective}"
    if not record.is_finished:
        warning, section = search.unfinished(record, trials)
        return Findings(title, subtitle, warnings=[warning], sections=[section])
    study = TunedStudy(record)
    warnings = list(study.summary.warnings)
    sections = [each for part in _parts(study) for each in part.sections]
    sections += search.finished(study, trials[: study.summary.trials])
    sections += methods.sections(study)
    if len(trials) > study.summary.trials:
        warning, section = search.unfinished(record, trials)
        warnings.insert(0, f"{warning} The result is from the first {study.summary.trials}.")
        sections.insert(0, section)
    return Findings(
        title,
        f"{subtitle}. {search.in_short(study.summary)}",
        warnings=warnings,
        opening=_opening(study),
        picture=_targets_reached(study),
        sections=sorted(sections, key=lambda section: section.folded),
    )


def entrants_of(study: TunedStudy) -> list[Entrant]:
    """All that was scored beside the winner."""
    return [each for part in _parts(study) for each in part.entrants]


def _parts(study: TunedStudy) -> list[Part]:
    return [part(study) for part in (_result, _by_function, *phases.PARTS, _progress)]


# The opening lines.


def _opening(study: TunedStudy) -> list[Line]:
    summary = study.summary
    best = study.record.folder.path / BEST_FILE
    best = best.relative_to(Path.cwd()) if best.is_relative_to(Path.cwd()) else best
    config = DEFAULT if summary.use == DEFAULT else best.as_posix()
    own = [key.partition(":")[2] for key in study.plan.plugins if not key.startswith("suite:")]
    needed = listed([name for name in own if config != DEFAULT and name in summary.config.values()])
    call = f"autode.minimize(fun, bounds, config={json.dumps(config, ensure_ascii=False)})"
    call += f"  # needs the plugin {needed}" * bool(needed)
    lines = [
        Line("Advice", _advice_line(study)),
        Line("Winner", algorithm_name(summary.config)),
        Line("SDIS", phases.sdis_line(summary)),
        Line("Score", _score_line(study)),
        Line("Data", _data_line(study)),
        Line("Tuning", tuning_line(study)),
        Line("Use it", call * (not study.got_nowhere), is_code=True),
    ]
    return [each for each in lines if each.text]


def _advice_line(study: TunedStudy) -> str:
    """On a user's suite, which of the winner and the untuned default to use."""
    use, default = study.summary.use, study.summary.test.get(DEFAULT)
    if study.got_nowhere:
        return "do not rely on this winner: no configuration got anywhere in the test"
    if not (use and default):
        return ""
    verdict = default.gain.verdict if default.gain else None
    if use == DEFAULT:
        reason = "beats" if verdict == "worse" else "scored higher than"
        return f"use the untuned default, which {reason} the winner on your problems"
    reasons = {
        "better": ": it beats the untuned default on your problems",
        "equivalent": ", or the untuned default, which does as well",
        None: ": the untuned default could not be compared",
    }
    return "use the winner" + reasons.get(
        verdict, ", but it is not shown to beat the untuned default"
    )


def _data_line(study: TunedStudy) -> str:
    """On a user's suite, what was held out, and so what the test can show."""
    sentences = [
        f"{f'of {name}, ' * (len(study.plan.functions) > 1)}the search used "
        f"{counted(len(own['training']), 'instance')}, the selection {len(own['selection'])} and "
        f"the test {len(own['test'])}"
        for name, own in study.summary.families.items()
    ]
    if sentences:
        few = min(len(own["test"]) for own in study.summary.families.values()) < _FEW_INSTANCES
        sentences[-1] += (
            ", which can show only large differences"
            if few
            else ", so the score holds for new instances like these"
        )
    plain = [str(each) for each in study.plan.functions if each not in study.plan.families]
    if plain and (study.plan.families or study.plan.held_out == "seeds"):
        sentences.append(
            f"{f'for {listed(plain)}, ' * bool(sentences)}seeds were held out rather than "
            "instances, so the score says nothing about other data or problems"
        )
    return "; ".join(sentences)


def _score_line(study: TunedStudy) -> str:
    if not (scores := study.summary.winner.scores):
        return "unknown, as the test runs are lost"
    ert = f"{scores.ert:,.0f}" if scores.ert < math.inf else "infinite (not all were solved)"
    own = {"error": f"median error {scores.error:.1e}, ", "ert": f"ERT {ert}, "}
    share = "under 0.1%" if 0 < scores.pois < 0.001 else f"{scores.pois:.1%}"
    return (
        f"{own.get(study.goal.performance, '')}AOCC {scores.aocc.mean:.3f} on {study.unseen}; "
        f"{share} of trial points left the box (POIS)"
    )


def tuning_line(study: TunedStudy) -> str:
    """Whether the winner beats what one has without tuning: the default, or else the best start."""
    if study.got_nowhere:
        return "cannot be judged"
    test = study.summary.test
    keys = [key for key in (DEFAULT, START, "lshade") if key in test][:2]
    untuned = test[keys[0]] if keys[0] != "lshade" else None
    if untuned and untuned.config == study.summary.config:
        answer = "added nothing"
    elif not (untuned and untuned.gain):
        answer = "was not compared with not tuning"
    elif untuned.gain.verdict == "better":
        answer = "helped" if untuned.gain.interval.mean > study.goal.margin else "helped a little"
    else:
        answers = {"equivalent": "hardly helped", "worse": "did harm"}
        answer = answers.get(untuned.gain.verdict, "is not shown to help")
    against = "; ".join(filter(None, (_lead(study, key) for key in keys)))
    return f"{answer}: {against}" if against else answer


def _lead(study: TunedStudy, key: str) -> str:
    """Such as "+0.081 AOCC and 87% fewer evaluations against L-SHADE"."""
    row = study.summary.test[key]
    if row.config == study.summary.config:
        return f"the winner is {rival_name(key)}"
    if not row.gain:
        return ""
    gain, unit = row.gain.interval.mean, study.goal.measure.gain_unit
    text = f"{gain:+z.3f} {unit}"
    if " of " in unit:  # as in "decades of error", where a plus sign would read as a loss
        text = f"{abs(gain):.2f} {unit.replace('of', 'less' if gain >= 0 else 'more', 1)}"
        text = text if round(gain, 2) else "no gain"
    speedup = row.speedup
    if speedup and speedup.target < 2 * SOLVED and not speedup.ratio.low <= 1 <= speedup.ratio.high:
        text += f" and {evaluations(speedup)}"
    return f"{text} against {rival_name(key)}"


# The winner and its rivals on the test blocks.


def _result(study: TunedStudy) -> Part:
    test, goal = study.summary.test, study.goal
    rivals = {key: row for key, row in test.items() if key != WINNER}
    scores = Table(
        "result",
        f"The tuned configuration (winner) and its rivals. {study.setting} {_SCORES}",
        [
            {"configuration": label_of(key), "AOCC": aocc_of(row)} | _score_cells(row.scores)
            for key, row in test.items()
        ],
        formats=_FORMATS,
        marked=[0],
        brief=f"On {study.unseen}, with 95% intervals",
    )
    gains = Table(
        "gains",
        f"The gain of the tuned configuration over each rival, in {goal.measure.gain_unit}. "
        f"{study.setting} Gains are mean paired differences, whose 95% intervals hold together. "
        f"Equivalent means shown to be within {goal.margin:g}. The ERT ratio is the rival's "
        "expected number of evaluations over the winner's, to the least error that both reached "
        "at least twice on every problem.",
        [
            {"rival": label_of(key), **gain_cells(row.gain)}
            | {"ERT ratio": row.speedup and with_interval(row.speedup.ratio, digits=2)}
            | {"to error": row.speedup and row.speedup.target}
            for key, row in rivals.items()
        ],
        formats=_FORMATS,
    )
    sentences = [Paragraph(each, brief=True) for each in _verdicts(study) if not study.got_nowhere]
    blocks: list[Block] = [scores, *sentences, *map(Paragraph, _limits(study))]
    entrants = [
        Entrant("baseline", key, f"baseline: {label_of(key)}", row, gain=row.gain)._replace(
            verdict=f"winner is {row.gain.verdict}" if row.gain else "crashed",
            colour=study.colours[key],
        )
        for key, row in rivals.items()
    ]
    return Part(
        [Section("Result", blocks), Section("Gains over the rivals", [gains], True)], entrants
    )


def _verdicts(study: TunedStudy) -> Iterator[str]:
    """A sentence on the winner against each rival."""
    for key, row in study.summary.test.items():
        rival = rival_name(key) + (f", {row.name}" if row.name else "")
        if key == START and row.config == study.summary.config:
            yield f"The search added nothing: the winner is {rival}."
        elif row.gain:
            needed = row.gain.blocks_needed
            advice = f" About {needed} test blocks (--test-blocks) would decide." if needed else ""
            yield f"The winner is {comparison(row.gain, row.speedup, study.goal, rival)}.{advice}"
        elif key != WINNER:
            yield f"No comparison with {rival}: {'it crashed' if row.crash else 'runs are lost'}."


def _limits(study: TunedStudy) -> Iterator[str]:
    """What the test cannot show, and how much of the gain is the search's."""
    test, plan = study.summary.test, study.plan
    added, whole = (test[key].gain if key in test else None for key in (START, "lshade"))
    if added and whole and whole.verdict == "better":
        share = added.interval.mean / whole.interval.mean
        if 0 < share < 1:
            yield (
                f"Of the gain over L-SHADE, the start already had {1 - share:.0%} and the search "
                f"added {share:.0%}."
            )
    if START not in test:
        yield (
            "The search began from strong starting points, which this study did not test. Much of "
            "any gain may be theirs: repeat the study's command to measure it."
        )
    if plan.no_optimum:
        yield (
            f"The optimum of {listed(list(map(str, plan.no_optimum)))} is not known. There, error "
            "is relative, and 0 at the best value that pilot runs found. Success means matching "
            "the pilots, and an AOCC above 1 beating them."
        )


def _score_cells(scores: Scores | None) -> dict[str, Cell]:
    if not scores:
        return {}
    cells = {"success rate": scores.success_rate, "median error": scores.error, "ERT": scores.ert}
    return cells | mean_cells(scores.means)


def _by_function(study: TunedStudy) -> Part:
    problems: dict[str, dict[str, FunctionRow]] = {}
    for key, tested in study.summary.test.items():
        for row in tested.functions:
            problems.setdefault(study.problem_label(row.function, row.dim), {})[key] = row
    if not (problems and study.runs):
        return Part()
    rows = [
        ({"function": name, "configuration": label_of(key)}, row)
        for name, own in problems.items()
        for key, row in own.items()
    ]
    scores = [
        names | {"AOCC": with_interval(row.scores.aocc)} | _score_cells(row.scores)
        for names, row in rows
    ]
    caption = f"The tuned configuration and its rivals by function. {study.setting} {_SCORES}"
    ratios = [relative_ert(study.plan.suite, r.function, r.dim, r.scores.ert) for _, r in rows]
    if any(ratios):
        for cells, ratio in zip(scores, ratios, strict=True):
            cells.pop("cosine", None)  # or a page would be too narrow
            cells["ERT / best 2009"] = ratio
        caption += f" The last column divides ERT by that of {CREDIT}."
    details = [
        Table("scores-by-function", caption, scores, formats=_FORMATS),
        Table(
            "gains-by-function",
            "The gain of the tuned configuration over each rival by function, in "
            f"{study.goal.measure.gain_unit}, with 95% intervals. {study.setting}",
            [names | gain_cells(row.gain) for names, row in rows if row.gain],
        ),
    ]
    overview = Section("By function", [_signs(study, problems)])
    return Part([overview, Section("By function, in detail", details, folded=True)])


def _signs(study: TunedStudy, problems: dict[str, dict[str, FunctionRow]]) -> Table:
    """The field's table: a row for each function, the best in bold, and the signs counted."""
    measure, rows = study.goal.measure, []
    runs = {key: study.by_problem(key) for key in study.runs}
    signs: dict[str, list[str]] = {key: [] for key in runs if key != WINNER}
    for name, own in problems.items():
        values = {key: _values(study, runs[key][r.function, r.dim]) for key, r in own.items()}
        best = max(measure.sign * round(fmean(each), 3) for each in values.values())
        cells: dict[str, Cell] = {"function": name}
        for key, each in values.items():
            text = f"{fmean(each):z.3f} ± {stdev(each) if each[1:] else 0:.3f}"
            if gain := own[key].gain:
                signs[key].append(_SIGNS.get(gain.verdict, _LEVEL))
                text += f" {signs[key][-1]}"
            is_best = measure.sign * round(fmean(each), 3) == best
            cells[label_of(key)] = Bold(text) if is_best else text
        rows.append(cells)
    order = (_SIGNS["worse"], _LEVEL, _SIGNS["better"])
    totals = {label_of(k): " / ".join(str(s.count(o)) for o in order) for k, s in signs.items()}
    rows.append({"function": " / ".join(order), WINNER: "", **totals})
    return Table(
        "by-function",
        f"Mean and standard deviation of {_explained(measure.label)} by function, with the best in "
        f"bold. {study.setting} Beside the tuned configuration (winner), a rival is better "
        f"({order[0]}), not significantly different ({order[1]}) or worse ({order[2]}), by "
        f"{study.rank_test} at the 5% level.",
        rows,
    )


def _values(study: TunedStudy, runs: Sequence[RecordedRun]) -> list[float]:
    """Of the goal's measure. An instance of a family counts once, however often it was run."""
    groups: dict[int, list[float]] = {}
    for number, run in enumerate(runs):
        key = run.instance if run.function in study.goal.families else number
        groups.setdefault(key, []).append(study.goal.measure.value(run))
    return list(map(fmean, groups.values()))


def _explained(label: str) -> str:
    return "the area over the convergence curve (AOCC, 1 is best)" if label == "AOCC" else label


# Progress within a run.


def _targets_reached(study: TunedStudy) -> Picture | None:
    caption = (
        "The share of 51 target errors, from 1e2 to 1e-8, that the tuned configuration (winner) "
        f"and its rivals reached within a number of evaluations. Higher is better. {study.setting}"
    )
    return Picture("ecdf", caption, partial(_draw_targets, study)) if study.runs else None


def _progress(study: TunedStudy) -> Part:
    if not study.runs:
        return Part()
    caption = (
        "The median error of the tuned configuration (winner) and its rivals during a run, with "
        f"its quartiles. {study.setting}"
    )
    arms = {
        study.problem_label(*problem): [
            {k: v for k, v in (run.arms or {}).items() if "schedule: " not in k} for run in own
        ]
        for problem, own in study.by_problem(WINNER).items()
    }
    pictures = [Picture("convergence", caption, partial(_draw_convergence, study))]
    return Part(
        [
            Section(
                "Progress within a run",
                [*pictures, *share_pictures(arms, setting=study.setting)],
                folded=True,
            )
        ]
    )


def _styles(study: TunedStudy) -> Styles:
    dashes = [
        "-",
        (0, (4, 1.5)),
        (0, (1, 1)),
        (0, (5, 1, 1, 1)),
        (0, (2, 2)),
    ]  # for a print in grey
    return {
        key: {"label": label_of(key), "color": colour, "linestyle": dashes[k and 1 + (k - 1) % 4]}
        | ({"linewidth": 1.8, "zorder": 3} if key == WINNER else {"linewidth": 1.1})
        for k, (key, colour) in enumerate(study.colours.items())
    }


def _distinct(study: TunedStudy) -> dict[str, list[RecordedRun]]:
    """A rival that is the winner itself would be hidden under its line."""
    test, own = study.summary.test, study.summary.winner.key
    return {k: runs for k, runs in study.runs.items() if k == WINNER or test[k].key != own}


def _draw_targets(study: TunedStudy) -> Figure:
    figure, (panel,) = new_figure(height=2.9)
    hits = {key: [run.hits or [] for run in own] for key, own in _distinct(study).items()}
    plot_ecdf(panel, hits, max(run.budget for run in study.runs[WINNER]), _styles(study))
    add_legend(figure)
    return figure


def _draw_convergence(study: TunedStudy) -> Figure:
    grouped = {key: study.by_problem(key) for key in _distinct(study)}
    problems = grouped[WINNER]
    columns = math.ceil(len(problems) / math.ceil(len(problems) / 5))
    figure, panels = new_figure(len(problems), columns=columns, height=2.1, wide=len(problems) > 2)
    for panel, (problem, runs) in zip(panels, problems.items(), strict=True):
        traces = {key: [run.error_curve for run in own[problem]] for key, own in grouped.items()}
        plot_convergence(panel, traces, max(run.budget for run in runs), _styles(study))
        panel.set_title(
            wrapped(study.problem_label(*problem), 0.7 * figure.get_figwidth() / columns)
        )
        if panels.index(panel) % columns:
            panel.set_ylabel("")
    add_legend(figure)
    return figure
