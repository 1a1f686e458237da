"""What a tuning study found: the opening lines, the test of the winner, and the other sections."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, stdev

from autode._optimizers.config.names import algorithm_name
from autode._record.folder import StudyFolder
from autode._record.measures import SOLVED
from autode._record.reading import TuningRecord
from autode._record.runs import RecordedRun
from autode._record.tuning import BEST_FILE, DEFAULT, START, WINNER, Gain, Scores, Tested, label_of
from autode._statistics import ALPHA
from autode._statistics.runtimes import CREDIT, best_of_2009
from autode._views.canvas import DASHES, Axes, Figure, Styles, add_legend, draw_panels, new_figure
from autode._views.findings import (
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
from autode._views.findings import wording as words
from autode._views.findings.study import TunedStudy
from autode._views.plots import plot_convergence, plot_ecdf, share_pictures
from autode._views.report import write_findings
from autode._words import counted, listed, spelt

_FORMATS = {"median error": ".1e", "ERT": ".0f", "to error": ".0e", "ERT / best 2009": ".2f"}
_SIGNS = {"worse": "+", "better": "-"}  # of a rival, by the verdict on the winner
_FEW_INSTANCES = 8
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
    subtitle = f"{words.problems_of(record.plan)}; objective {objective}"
    if not record.is_finished:
        warning, section = search.unfinished(record, trials)
        return Findings(title, subtitle, [warning], sections=[section])
    study, done = TunedStudy(record), record.summary.trials
    parts = (_result, _by_function, *phases.PHASES, _progress)
    sections = [section for part in parts for section in part(study)]
    sections += [search.finished(study, trials[:done]), *methods.sections(study)]
    warnings = list(study.summary.warnings)
    if len(trials) > done:
        warning, section = search.unfinished(record, trials)
        warnings.insert(0, f"{warning} The result is from the first {done}.")
        sections.insert(0, section)
    sections.sort(key=lambda section: section.folded)
    subtitle += f". {search.in_short(study.summary)}"
    return Findings(title, subtitle, warnings, _opening(study), _targets_reached(study), sections)


# The opening lines.


def _opening(study: TunedStudy) -> list[Line]:
    lines = [
        Line("Advice", _advice_line(study)),
        Line("Winner", algorithm_name(study.summary.config)),
        Line("SDIS", phases.sdis_line(study.summary)),
        Line("Score", _score_line(study)),
        Line("Data", "; ".join(_held_out(study))),
        Line("Tuning", tuning_line(study)),
        Line("Use it", "" if study.got_nowhere else _call(study), is_code=True),
    ]
    return [each for each in lines if each.text]


def _call(study: TunedStudy) -> str:
    if study.summary.use == DEFAULT:
        return 'autode.minimize(fun, bounds, config="default")'
    best = study.record.folder.path / BEST_FILE
    best = best.relative_to(Path.cwd()) if best.is_relative_to(Path.cwd()) else best
    own = [key.partition(":")[2] for key in study.plan.plugins if not key.startswith("suite:")]
    needed = listed(name for name in own if name in study.summary.config.values())
    call = f"autode.minimize(fun, bounds, config={json.dumps(best.as_posix(), ensure_ascii=False)})"
    return call + f"  # needs the plugin {needed}" * bool(needed)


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
    advice = {
        "better": "use the winner: it beats the untuned default on your problems",
        "equivalent": "use the winner, or the untuned default, which does as well",
        None: "use the winner: the untuned default could not be compared",
    }
    return advice.get(verdict, "use the winner, but it is not shown to beat the untuned default")


def _held_out(study: TunedStudy) -> Iterator[str]:
    """On a user's suite, what was held out, and so what the test can show."""
    plan, families = study.plan, study.summary.families
    sizes = [
        f"{f'of {name}, ' * (len(plan.functions) > 1)}the search used "
        f"{counted(len(own['training']), 'instance')}, the selection {len(own['selection'])} and "
        f"the test {len(own['test'])}"
        for name, own in families.items()
    ]
    if any(len(own["test"]) < _FEW_INSTANCES for own in families.values()):
        yield f"{'; '.join(sizes)}, which can show only large differences"
    elif sizes:
        yield f"{'; '.join(sizes)}, so the score holds for new instances like these"
    plain = listed(each for each in plan.functions if each not in plan.families)
    if plain and (plan.families or plan.held_out == "seeds"):
        yield (
            f"{f'for {plain}, ' * bool(sizes)}seeds were held out rather than instances, so the "
            "score says nothing about other data or problems"
        )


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
    row, unit = study.summary.test[key], study.goal.measure.gain_unit
    if row.config == study.summary.config:
        return f"the winner is {words.rival_name(key)}"
    if not row.gain:
        return ""
    text = f"{(gain := row.gain.interval.mean):+z.3f} {unit}"
    if " of " in unit:  # as in "decades of error", where a plus sign would read as a loss
        text = f"{abs(gain):.2f} {unit.replace('of', 'less' if gain >= 0 else 'more', 1)}"
        text = text if round(gain, 2) else "no gain"
    if effort := _effort(row):
        text += f" {'and' if ('fewer' in effort) == (gain >= 0) else 'but'} {effort}"
    return f"{text} against {words.rival_name(key)}"


def _effort(rival: Tested) -> str:
    """Such as "21% fewer evaluations", if both solve the problems and are shown to differ."""
    speedup = rival.speedup
    if not speedup or speedup.target > 2 * SOLVED or speedup.ratio.low <= 1 <= speedup.ratio.high:
        return ""
    if (share := 1 / speedup.ratio.mean) >= 2:
        return f"{share:.1f} times as many evaluations"
    return f"{min(abs(share - 1), 0.99):.0%} {'more' if share > 1 else 'fewer'} evaluations"


# The winner and its rivals on the test blocks.


def _result(study: TunedStudy) -> Iterator[Section]:
    test, goal = study.summary.test, study.goal
    scores = Table(
        "result",
        f"The tuned configuration (winner) and its rivals. {study.setting} {_SCORES}",
        [
            {"configuration": label_of(key), "AOCC": words.aocc_of(row)} | _score_cells(row.scores)
            for key, row in test.items()
        ],
        formats=_FORMATS,
        marked=[0],
        brief=f"On {study.unseen}, with 95% intervals",
    )
    sentences = [Paragraph(each, brief=True) for each in _verdicts(study) if not study.got_nowhere]
    yield Section("Result", [scores, *sentences, *map(Paragraph, _limits(study))])
    gains = Table(
        "gains",
        f"The gain of the tuned configuration over each rival, in {goal.measure.gain_unit}. "
        f"{study.setting} Gains are mean paired differences. Their 95% intervals hold together, "
        "and p is corrected likewise. "
        f"Equivalent means shown to be within {goal.margin:g}. The ERT ratio is the rival's "
        "expected number of evaluations over the winner's, to the least error that both reached "
        "at least twice on every problem.",
        [
            {"rival": label_of(key), **_gain_cells(row.gain)}
            | {"ERT ratio": row.speedup and words.with_interval(row.speedup.ratio, digits=2)}
            | {"to error": row.speedup and row.speedup.target}
            for key, row in test.items()
            if key != WINNER
        ],
        formats=_FORMATS,
    )
    yield Section("Gains over the rivals", [gains], folded=True)


def _verdicts(study: TunedStudy) -> Iterator[str]:
    """A sentence on the winner against each rival."""
    for key, row in study.summary.test.items():
        rival = words.rival_name(key) + (f" ({row.name})" if row.name else "")
        if key == START and row.config == study.summary.config:
            yield f"The search added nothing: the winner is {rival}."
        elif gain := row.gain:
            effort, needed = _effort(row), gain.blocks_needed
            yield (
                f"The winner is {words.relation(gain, study.goal)} {rival}: "
                f"{words.gain_of(gain)} {study.goal.measure.gain_unit}."
                + f" It needs {effort} to reach an error of 1e-8." * bool(effort)
                + (f" {study.how_to_get(needed)} would decide." if needed else "")
            )
        elif key != WINNER:
            yield f"No comparison with {rival}: {'it crashed' if row.crash else 'runs are lost'}."


def _limits(study: TunedStudy) -> Iterator[str]:
    """What the test cannot show, and how much of the gain is the search's."""
    test, plan = study.summary.test, study.plan
    added, whole = (test[key].gain if key in test else None for key in (START, "lshade"))
    if (
        added
        and whole
        and whole.verdict == "better"
        and 0 < added.interval.mean < whole.interval.mean
    ):
        share = added.interval.mean / whole.interval.mean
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
            f"The optimum of {listed(plan.no_optimum)} is not known. There, error is relative, and "
            "0 at the best value that pilot runs found. Success means matching the pilots, and an "
            "AOCC above 1 beating them."
        )


def _score_cells(scores: Scores | None) -> dict[str, object]:
    if not scores:
        return {}
    cells = {"success rate": scores.success_rate, "median error": scores.error, "ERT": scores.ert}
    return cells | words.mean_cells(scores)


def _gain_cells(gain: Gain | None) -> dict[str, object]:
    if not gain:
        return {}
    p = "< 0.001" if gain.p_value < 0.001 else f"{gain.p_value:.3f}"
    p = p if gain.p_value < ALPHA else f"≥ {ALPHA}"
    return {"gain": words.gain_of(gain), "p": p, "verdict": gain.verdict}


def _by_function(study: TunedStudy) -> Iterator[Section]:
    if not study.runs:
        return
    measure, runs = study.goal.measure, {key: study.by_problem(key) for key in study.runs}
    cells, scores, gains = [], [], []
    for place in range(len(study.summary.winner.functions)):
        for key in runs:
            row = study.summary.test[key].functions[place]
            function, label = study.problem_label(row.function, row.dim), label_of(key)
            values = _values(study, runs[key][function])
            sign = _SIGNS.get(row.gain.verdict, "=") if row.gain else ""
            deviation = stdev(values) if values[1:] else math.nan
            cells.append(words.OnFunction(function, label, fmean(values), deviation, sign))
            names: dict[str, object] = {"function": function, "configuration": label}
            own = {"AOCC": words.with_interval(row.scores.aocc)} | _score_cells(row.scores)
            if best := best_of_2009(study.plan.suite, row.function, row.dim):
                own["ERT / best 2009"] = row.scores.ert / best
                own.pop("cosine", None)  # or a page would be too narrow
            scores.append(names | own)
            gains += [names | _gain_cells(row.gain)] * bool(row.gain)
    what = measure.label.replace("AOCC", "the area over the convergence curve (AOCC, 1 is best)")
    better, same, worse = words.SIGNS.values()
    caption = (
        f"Mean and standard deviation of {what} by function, with the best in bold. "
        f"{study.setting} Beside the tuned configuration (winner), a rival is better ({better}), "
        f"not significantly different ({same}) or worse ({worse}), by {study.rank_test} at the 5% "
        "level. That test goes by ranks, so a few failed runs can set it against the means."
    )
    signs = Table("by-function", caption, words.table_of_signs(cells, "z.3f", measure.sign))
    yield Section("By function", [signs])
    of_scores = f"The tuned configuration and its rivals by function. {study.setting} {_SCORES}"
    if any("ERT / best 2009" in row for row in scores):
        of_scores += f" The last column divides ERT by that of {CREDIT}."
    of_gains = (
        f"The gain of the tuned configuration over each rival by function, in {measure.gain_unit}, "
        f"with 95% intervals. The p-values and verdicts are from {study.rank_test}, which goes "
        f"by ranks and not by means. {study.setting}"
    )
    details = [Table("scores-by-function", of_scores, scores, formats=_FORMATS)]
    details.append(Table("gains-by-function", of_gains, gains))
    yield Section("By function, in detail", details, folded=True)


def _values(study: TunedStudy, runs: Sequence[RecordedRun]) -> list[float]:
    """Of the goal's measure. An instance of a family counts once, however often it was run."""
    groups: dict[int, list[float]] = {}
    for number, run in enumerate(runs):
        key = run.instance if run.function in study.goal.families else number
        groups.setdefault(key, []).append(study.goal.measure.value(run))
    return list(map(fmean, groups.values()))


# Progress within a run.


def _styles(study: TunedStudy) -> Styles:
    """Dashes suit a print in grey. A rival that is the winner itself would be hidden under it."""
    test, own = study.summary.test, study.summary.winner.key
    return {
        key: {"label": label_of(key), "color": colour, "linestyle": DASHES[k % len(DASHES)]}
        | ({"linewidth": 1.8, "zorder": 3} if key == WINNER else {"linewidth": 1.1})
        for k, (key, colour) in enumerate(study.colours.items())
        if key in study.runs and (key == WINNER or test[key].key != own)
    }


def _targets_reached(study: TunedStudy) -> Picture | None:
    def draw() -> Figure:
        figure, (panel,) = new_figure(height=2.9)
        hits = {key: [run.hits or [] for run in study.runs[key]] for key in _styles(study)}
        plot_ecdf(panel, hits, max(run.budget for run in study.runs[WINNER]), _styles(study))
        return add_legend(figure)

    caption = (
        "The share of 51 target errors, from 1e2 to 1e-8, that the tuned configuration (winner) "
        f"and its rivals reached within a number of evaluations. Higher is better. {study.setting}"
    )
    return Picture("ecdf", caption, draw) if study.runs else None


def _progress(study: TunedStudy) -> Iterator[Section]:
    if not study.runs:
        return
    grouped = {key: study.by_problem(key) for key in _styles(study)}

    def plot(panel: Axes, problem: str) -> None:
        traces = {key: [run.error_curve for run in own[problem]] for key, own in grouped.items()}
        budget = max(run.budget for run in grouped[WINNER][problem])
        plot_convergence(panel, traces, budget, _styles(study))

    caption = (
        "The median error of the tuned configuration (winner) and its rivals during a run, with "
        f"its quartiles. {study.setting}"
    )
    problems = {label: label for label in grouped[WINNER]}
    draw = partial(draw_panels, problems, plot, wide=len(problems) > 2)
    arms = {
        label: [{k: v for k, v in (run.arms or {}).items() if "schedule: " not in k} for run in own]
        for label, own in grouped[WINNER].items()
    }
    pictures = [Picture("convergence", caption, draw), *share_pictures(arms, study.setting)]
    yield Section("Progress within a run", pictures, folded=True)
