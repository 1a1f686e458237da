"""What each phase of a tuning study's assessment found. `PARTS`, at the end, lists them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from autode._optimizers.config import slices_of
from autode._optimizers.config.names import sdis_name, short_name, slice_name
from autode._optimizers.config.schedules import Slice
from autode._record.measures import MEASURES, SOLVED
from autode._record.runs import RecordedRun
from autode._record.tuning import WINNER, AblationStep, Gain, SdisRow, StoredConfig, Summary
from autode._views.canvas import ROLE_COLOURS, add_legend, new_figure, wrapped
from autode._views.findings import Block, Cell, Paragraph, Picture, Section, Table, shown
from autode._views.findings.wording import (
    Entrant,
    Part,
    TunedStudy,
    aocc_of,
    gain_of,
    length_of,
    mean_cells,
    problems_of,
)
from autode._views.plots import plot_gains
from autode._words import counted, listed, spelt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMES = 3
_DIFFERENCE_WIDTH = 48


# Schedules.


def _slices(study: TunedStudy) -> Part:
    slices, runs = slices_of(study.summary.config), study.runs.get(WINNER)
    if len(slices) < 2 or not runs:
        return Part()
    ends, gains = (
        np.array(each) for each in zip(*(_turns(run, slices) for run in runs), strict=True)
    )
    names = [f"{number}. {slice_name(each.config)}" for number, each in enumerate(slices, 1)]
    subject = (
        "The slices of the tuned schedule, which take turns in one run. A slice adds to the area "
        "over the convergence curve (AOCC) by improving on all before it, so the parts sum to the "
        f"run's AOCC. {study.setting}"
    )
    spent = np.diff(ends, axis=1, prepend=0)
    table = Table(
        "schedule",
        f"{subject} Spent is a slice's mean share of the budget, and helps is the share of runs in "
        "which it added anything.",
        [
            {"slice": names[k]}
            | {"begins": "from best" if each.begin == "best" else "afresh"}
            | {"planned": length_of(each.evaluations) if k + 1 < len(slices) else "the rest"}
            | {
                "spent": spent[:, k].mean(),
                "helps": np.mean(gains[:, k] > 0),
                "adds": gains[:, k].mean(),
            }
            for k, each in enumerate(slices)
        ],
        formats={"spent": ".1%", "helps": ".0%", "adds": ".3f"},
        brief="What each slice spent, how often it helped, and the AOCC that it added",
    )
    caption = f"{subject} The bars show when each ran, on average. A solved run ends early."
    draw = partial(_draw_time_line, names, ends.mean(axis=0), gains.mean(axis=0))
    return Part([Section("The schedule", [Picture("schedule", caption, draw), table])])


def _built(study: TunedStudy) -> Part:
    """The schedule that the study built from its table of runs, whether or not it won."""
    summary = study.summary
    if not (built := summary.schedule):
        return Part()
    won = len(slices_of(summary.config)) > 1
    costs = {
        kind: min((row.scores.cost for row in rows if row.scores), default=math.nan)
        for kind, rows in (
            ("built", (row for row in summary.finalists if row.config == built.config)),
            ("searched", (row for row in summary.finalists if row.training_blocks)),
        )
    }
    sentence = (
        f"A schedule of {counted(len(built.slices), 'slice')} was built from the runs of "
        f"{counted(built.candidates, 'configuration')}. On the selection blocks its cost "
        f"({study.goal.measure.cost_label}) was {shown(costs['built'], '.3f')}, and that of the "
        f"search's best single configuration {shown(costs['searched'], '.3f')}. Lower is better, "
        "and a tie goes to the simpler."
    )
    caption = (
        f"The schedule that was built for {problems_of(study.plan)}, and what each slice adds to "
        f"those before it, in {built.gain_unit}. These gains come from separate runs of each slice "
        f"on {counted(built.blocks, 'training block')}, and were not tested."
    )
    rows: list[dict[str, Cell]] = [
        {"slice": each.name, "length": length_of(each.evaluations), "adds": each.gain}
        for each in built.slices
    ]
    names = [
        f"{k}. {spelt(each.name.partition(' (')[0])}" for k, each in enumerate(built.slices, 1)
    ]
    shares = [float(each.evaluations.removesuffix("%")) / 100 for each in built.slices[:-1]]
    gains = np.array([each.gain for each in built.slices])
    draw = partial(_draw_time_line, names, np.append(np.cumsum(shares), 1), gains, built.gain_unit)
    blocks: list[Block] = [
        Paragraph(sentence, brief=True),
        Picture("built-schedule", caption, draw),
    ]
    blocks.append(Table("built-schedule", caption, rows))
    return Part([Section("The schedule that was built", blocks, folded=won)])


def _turns(run: RecordedRun, slices: Sequence[Slice]) -> tuple[np.ndarray, np.ndarray]:
    """The share of the budget at which each slice of a run ended, and the AOCC that it added."""
    lengths = run.slices or [each.length(run.dim, run.budget) for each in slices]
    ends = np.minimum(np.cumsum([*lengths, *[0] * len(slices)][: len(slices)]), run.spent)
    times, errors = run.error_curve.T
    levels = np.nan_to_num((2 - np.log10(np.clip(errors, SOLVED, 100))) / 10)
    gains = np.diff(levels, prepend=0) * (run.budget + 1 - times) / run.budget
    owners = np.minimum(np.searchsorted(ends, times), len(slices) - 1)
    return ends / run.budget, np.bincount(owners, gains, len(slices))


def _draw_time_line(
    names: Sequence[str], ends: np.ndarray, gains: np.ndarray, unit: str = "AOCC"
) -> Figure:
    figure, (line, bars) = new_figure(
        2, height=0.9 + 0.3 * len(names), sharey=True, width_ratios=(2, 1)
    )
    ends = 100 * np.maximum(ends, 1e-6)
    begins = np.append(ends[0] / 10, ends[:-1])
    style = {"height": 0.6, "color": ROLE_COLOURS[WINNER], "edgecolor": ROLE_COLOURS[WINNER]}
    line.barh(names, ends - begins, left=begins, **style)  # type: ignore[arg-type]
    line.set(xscale="log", xlim=(begins[0], 100), ylim=(len(names) - 0.5, -0.5))
    line.set_xlabel("% of the budget")
    bars.bar_label(bars.barh(names, gains, height=0.6, color="0.6"), fmt="%.3f", padding=2, size=6)
    bars.set(
        xlabel=wrapped(f"{unit} added", inches=0.7), xticks=[], xlim=(0, 1.8 * max(*gains, 1e-3))
    )
    return figure


# The SDIS.


def sdis_line(summary: Summary) -> str:
    """The winner's SDIS, and whether the choice matters."""
    own, scores = sdis_name(summary.config), summary.winner.scores
    if summary.sdis_is_idle or (scores and scores.pois == 0):
        return f"{own}. It does not matter here: no trial point left the box"
    rows = [row for row in summary.sdis if row.gain]
    others = [row for row in rows if not _is_own(row, summary)]
    if not others:
        return f"{own}. It was not compared with others"
    verdict = next((row.verdict for row in rows if _is_own(row, summary)), "undecided")
    if verdict == "best":
        return f"{own}. It matters: it beats every other ({len(others)} were tried)"
    if verdict == "worse":
        return f"{own}. It matters, and {others[0].sdis} does better on the test"
    level, undecided, worse = (
        [row.sdis for row in others if row.verdict in verdicts]
        for verdicts in (("equivalent", "best"), ("undecided",), ("worse",))
    )
    answer = "It hardly matters here"
    if 3 * len(worse) > len(others):
        answer = "It matters"
    elif len(undecided) > len(level):
        answer = "These runs cannot tell whether it matters"
    names = f" ({listed(worse)})" * (len(worse) <= _MOST_NAMES)
    counts = [
        f"{len(group)} {verbs[len(group) > 1]} {what}"
        for group, verbs, what in (
            (level, ("does", "do"), "as well"),
            (undecided, ("is", "are"), "undecided"),
            (worse, ("is", "are"), f"worse{names}"),
        )
        if group
    ]
    first, rest = listed(counts).split(" ", 1)
    return f"{own}. {answer}: {counted(int(first), 'other')} {rest}"


def _is_own(row: SdisRow, summary: Summary) -> bool:
    return row.sdis in (summary.config["sdis"], sdis_name(summary.config))


def _sdis(study: TunedStudy) -> Part:
    summary, goal = study.summary, study.goal
    rows, own = summary.sdis, sdis_name(summary.config)
    if not rows:
        return Part()
    origin = f"The winner's own, {own}, came from the search and was not raced against others."
    if raced := summary.sdis_race:
        origin = (
            f"The search ended with {summary.searched_sdis}. The {len(raced)} SDIS of the space "
            f"then raced in that finalist on the selection blocks, which chose {own}."
        )
    blocks: list[Block] = [
        Paragraph(
            f"{origin} Below, each SDIS runs in the winner on the test blocks, which played no "
            "part in the choice. The other settings were not tuned again for each."
        )
    ]
    counts = [row.scores.runs for row in rows if row.scores] or [0]
    runs = " to ".join(map(str, dict.fromkeys([min(counts), max(counts)])))
    subject = (
        "Each strategy of dealing with infeasible solutions (SDIS) in the tuned configuration, and "
        f"its gain in {goal.measure.gain_unit} over the best of the others, with 95% intervals "
        f"that hold together. Each had {runs} runs on unseen {study.plan.held_out} of "
        f"{problems_of(study.plan)}. Equivalent: none leads it by more than {goal.margin:g}. "
        "Worse: another beats it. POIS is the share of trial points outside the box, and the "
        "cosine is between a step's directions before and after repair."
    )
    if judged := [row for row in rows if row.gain]:
        caption = f"{subject} The grey band is the margin."
        blocks.append(Picture("sdis-swap", caption, partial(_draw_sdis, study, judged)))
    if needed := sorted(r.gain.blocks_needed for r in rows if r.gain and r.gain.blocks_needed):
        advice = f"About {needed[len(needed) // 2]} test blocks (--test-blocks) would decide half"
        blocks.append(Paragraph(f"{advice} of the undecided."))
    table = Table(
        "sdis",
        f"{subject} The tuned configuration has {own}.",
        [
            {"SDIS": row.sdis, "AOCC": row.scores and row.scores.aocc.mean}
            | mean_cells(row.scores.means if row.scores else {})
            | {"gain": gain_of(row.gain), "verdict": "crashed" if row.crash else row.verdict}
            for row in rows
        ],
        marked=[index for index, row in enumerate(rows) if _is_own(row, summary)],
    )
    mark = " (the winner's)"
    entrants = [
        Entrant(
            "sdis swap", r.sdis, f"SDIS swap: {r.sdis}{mark * _is_own(r, summary)}", r
        )._replace(gain=r.gain, verdict=r.verdict)
        for r in rows
    ]
    sections = [Section("What the SDIS did", blocks), Section("Every SDIS", [table], folded=True)]
    return Part(sections, entrants)


def _draw_sdis(study: TunedStudy, rows: Sequence[SdisRow]) -> Figure:
    figure, panels = new_figure(3, height=1 + 0.19 * len(rows), sharey=True, width_ratios=(3, 1, 1))
    names = [row.sdis + " (own)" * _is_own(row, study.summary) for row in rows]
    _plot_gains(panels[0], study, [(name, row.gain) for name, row in zip(names, rows, strict=True)])
    for panel, name in zip(panels[1:], ("pois", "cosine"), strict=True):
        means = [row.scores.means.get(name, 0) if row.scores else 0 for row in rows]
        panel.barh(range(len(rows)), means, color="0.6", height=0.6)
        panel.set_xlabel(MEASURES[name].label)
        panel.locator_params(axis="x", nbins=1)
    add_legend(figure)
    return figure


def _plot_gains(panel: Axes, study: TunedStudy, gains: Sequence[tuple[str, Gain | None]]) -> None:
    rows = [(name, (gain.interval, gain.verdict) if gain else None) for name, gain in gains]
    plot_gains(panel, rows, study.goal.margin)
    panel.set_xlabel(wrapped(f"gain in {study.goal.measure.gain_unit}", inches=0.9))


# The ablation.


def _ablation(study: TunedStudy) -> Part:
    steps, goal = study.summary.ablation, study.goal
    if not steps:
        return Part()
    mattering = [_step_name(each) for each in steps if each.matters]
    changes = f"Of the {counted(len(steps), 'change')} from the space's default to the winner"
    answer = f"{listed(mattering)} matter{'s' * (len(mattering) == 1)}"
    blocks: list[Block] = [
        Paragraph(f"{changes}, {answer if mattering else 'none is shown to matter'}.", brief=True)
    ]
    subject = (
        "An ablation from the default of the search space to the tuned configuration. A change's "
        "gain on the path is what it adds to those above it, and its gain in the winner is what "
        f"it adds to all the others, in {goal.measure.gain_unit} and with 95% intervals that hold "
        f"together. An operator brings its parameters with it. {study.setting}"
    )
    if any(step.gain for step in steps):
        caption = f"{subject} The grey band is the margin, {goal.margin:g}."
        blocks.append(Picture("ablation", caption, partial(_draw_ablation, study)))
    table = Table(
        "ablation",
        f"{subject} A change matters if either gain differs from zero, and is noise if both are "
        f"within {goal.margin:g} of it.",
        [
            {"change": step.parameter, "from": shown(step.before), "to": shown(step.after)}
            | {"gain on the path": "crashed" if step.crash else gain_of(step.gain)}
            | {"gain in the winner": gain_of(step.in_winner)}
            | {"verdict": "matters" if step.matters else "noise" if step.noise else "undecided"}
            for step in steps
        ],
        marked=[index for index, step in enumerate(steps) if step.matters],
    )
    return Part([Section("Why it won", blocks), Section("Every change", [table], folded=True)])


def _step_name(step: AblationStep) -> str:
    return f"{step.parameter} = {shown(step.after)}"


def _draw_ablation(study: TunedStudy) -> Figure:
    steps = study.summary.ablation
    figure, panels = new_figure(2, height=1.2 + 0.22 * len(steps), sharex=True, sharey=True)
    _plot_gains(panels[0], study, [(_step_name(step), step.gain) for step in steps])
    _plot_gains(panels[1], study, [(_step_name(step), step.in_winner) for step in steps])
    for panel, title in zip(panels, ("on the path", "in the winner"), strict=True):
        panel.set_title(title)
    add_legend(figure)
    return figure


# The front, the starts and the finalists.


def _front(study: TunedStudy) -> Part:
    if not (front := study.summary.front):
        return Part()
    table = Table(
        "front",
        "The finalists that no other beat in both performance and the share of trial points "
        f"outside the box (POIS), with 95% intervals. {study.setting}",
        [
            {"configuration": short_name(row.config), "AOCC": aocc_of(row)}
            | ({"success rate": s.success_rate, "POIS": s.pois} if (s := row.scores) else {})
            for row in front
        ],
        brief="The front of performance against POIS (best.json has each in full)",
    )
    entrants = [Entrant("front", "", f"front: {short_name(row.config)}", row) for row in front]
    return Part([Section("Performance against POIS: the front", [table])], entrants)


def _choice(study: TunedStudy) -> Part:
    summary, cost = study.summary, f"Cost is {study.goal.measure.cost_label}, so lower is better."
    starts = Table(
        "starts",
        "The untuned configurations from which the search started, raced on blocks that it had not "
        f"seen. A block is one run on each problem, and losers leave the race early. {cost} "
        f"The problems are {problems_of(study.plan)}.",
        [
            {"start": row.name, "in the space": short_name(row.config)}
            | {"blocks": row.selection_blocks, "cost": row.cost}
            for row in summary.starts
        ],
        marked=[0],
    )
    finalists = Table(
        "finalists",
        f"The finalists of the search, and their cost on {summary.blocks['selection']} selection "
        f"blocks that it had not seen. A block is one run on each problem. {cost} Of those that "
        f"are tied with the best, the simplest wins. The problems are {problems_of(study.plan)}.",
        [
            {"training blocks": row.training_blocks, "training cost": row.training_cost}
            | {"selection cost": row.scores and row.scores.cost, "tied": row.tied or None}
            | {"differs from the winner in": _differences(row.config, summary.config)}
            for row in summary.finalists
        ],
        marked=[k for k, row in enumerate(summary.finalists) if row.config == summary.config],
    )
    entrants = [
        Entrant("finalist", "", f"finalist {rank}: {short_name(row.config)}", row, "selection")
        for rank, row in enumerate(summary.finalists, 1)
    ]
    return Part([Section("Starts and finalists", [starts, finalists], folded=True)], entrants)


def _differences(config: StoredConfig, winner: StoredConfig) -> str:
    changes = [f"{key}={shown(value)}" for key, value in config.items() if winner.get(key) != value]
    text = changes[0] if changes else "nothing"
    while changes[1:] and len(text) + len(changes[1]) < _DIFFERENCE_WIDTH:
        text += f", {changes.pop(1)}"
    return f"{text} and {len(changes) - 1} more" if changes[1:] else text


PARTS = (_slices, _built, _sdis, _ablation, _front, _choice)
