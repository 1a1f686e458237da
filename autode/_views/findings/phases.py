"""What each phase of a tuning study's assessment found. `PHASES`, at the end, lists them."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from autode._optimizers.config import Slice, slices_of
from autode._optimizers.config.names import sdis_name, short_name, slice_name
from autode._record.measures import MEASURES, SOLVED
from autode._record.runs import RecordedRun
from autode._record.tuning import WINNER, Gain, SdisRow, StoredConfig, Summary
from autode._views.canvas import ROLE_COLOURS, Axes, Figure, add_legend, new_figure, wrapped
from autode._views.findings import Block, Paragraph, Picture, Section, Table, shown
from autode._views.findings.study import TunedStudy
from autode._views.findings.wording import aocc_of, gain_of, length_of, mean_cells
from autode._views.plots import plot_gains
from autode._words import counted, listed, spelt

_MOST_NAMES = 3
_DIFFERENCE_WIDTH = 60


def _slices(study: TunedStudy) -> Iterator[Section]:
    """What each slice of a winning schedule did in the test runs."""
    slices, runs = slices_of(study.summary.config), study.runs.get(WINNER)
    if len(slices) < 2 or not runs:
        return
    ends, gains = np.array([_turns(run, slices) for run in runs]).transpose(1, 2, 0)
    spent = np.diff(ends, axis=0, prepend=0)
    names = [f"{number}. {slice_name(each.config)}" for number, each in enumerate(slices, 1)]
    subject = (
        "The slices of the tuned schedule, which take turns in one run. A slice adds to the area "
        "over the convergence curve (AOCC) by improving on all before it, so the parts sum to the "
        f"run's AOCC. {study.setting}"
    )
    table = Table(
        "schedule",
        f"{subject} Spent is a slice's mean share of the budget, and helps is the share of runs in "
        "which it added anything.",
        [
            {"slice": names[k], "begins": "from best" if each.begin == "best" else "afresh"}
            | {"planned": length_of(each.evaluations) if k + 1 < len(slices) else "the rest"}
            | {"spent": spent[k].mean(), "helps": np.mean(gains[k] > 0), "adds": gains[k].mean()}
            for k, each in enumerate(slices)
        ],
        formats={"spent": ".1%", "helps": ".0%", "adds": ".3f"},
        brief="What each slice spent, how often it helped, and the AOCC that it added",
    )
    caption = f"{subject} The bars show when each ran, on average. A solved run ends early."
    draw = partial(_draw_time_line, names, ends.mean(axis=1), gains.mean(axis=1))
    yield Section("The schedule", [Picture("schedule", caption, draw), table])


def _turns(run: RecordedRun, slices: Sequence[Slice]) -> tuple[np.ndarray, np.ndarray]:
    """The share of the budget at which each slice of a run ended, and the AOCC that it added."""
    lengths = run.slices or [each.length(run.dim, run.budget) for each in slices]
    ends = np.minimum(np.cumsum([*lengths, *[0] * len(slices)][: len(slices)]), run.spent)
    times, errors = run.error_curve.T
    levels = np.nan_to_num((2 - np.log10(np.clip(errors, SOLVED, 100))) / 10)
    gains = np.diff(levels, prepend=0) * (run.budget + 1 - times) / run.budget
    owners = np.minimum(np.searchsorted(ends, times), len(slices) - 1)
    return ends / run.budget, np.bincount(owners, gains, len(slices))


def _built(study: TunedStudy) -> Iterator[Section]:
    """The schedule that the study built from its table of runs, whether or not it won."""
    summary, title = study.summary, "The schedule that was built"
    if not (built := summary.schedule):
        return
    tried = counted(built.candidates, "configuration")
    names = [spelt(each.name.partition(" (")[0]) for each in built.slices]
    if len(names) == 1:
        text = f"Of {tried}, none did better in turns than {names[0]} did alone."
        yield Section(title, [Paragraph(f"No schedule was built. {text}")], folded=True)
        return
    costs = [(row, row.scores.cost) for row in summary.finalists if row.scores]
    own = min((cost for row, cost in costs if row.config == built.config), default=math.nan)
    single = min((cost for row, cost in costs if row.training_blocks), default=math.nan)
    sentence = (
        f"A schedule of {len(names)} slices was built from the runs of {tried}. On the selection "
        f"blocks its cost ({study.goal.measure.cost_label}) was {shown(own, '.3f')}, and that of "
        f"the search's best single configuration {shown(single, '.3f')}. Lower is better, and a "
        "tie goes to the simpler."
    )
    caption = (
        f"The schedule that was built for {study.problems}, and what each slice adds to those "
        f"before it, in {built.gain_unit}. Lengths and gains are means over its runs on "
        f"{counted(built.blocks, 'training block')}, and were not tested."
    )
    rows = [
        {"slice": s.name, "length": length_of(s.evaluations), "adds": s.gain} for s in built.slices
    ]
    ends = np.cumsum(
        [float(each.evaluations.removesuffix("%")) / 100 for each in built.slices[:-1]]
    )
    gains = np.array([each.gain for each in built.slices])
    names = [f"{number}. {name}" for number, name in enumerate(names, 1)]
    draw = partial(_draw_time_line, names, np.append(ends, 1), gains, built.gain_unit)
    shown_twice = Picture("built-schedule", caption, draw), Table("built-schedule", caption, rows)
    won = len(slices_of(summary.config)) > 1
    yield Section(title, [Paragraph(sentence, brief=True), *shown_twice], folded=won)


def _draw_time_line(
    names: Sequence[str], ends: np.ndarray, gains: np.ndarray, unit: str = "AOCC"
) -> Figure:
    height, ends = 0.9 + 0.3 * len(names), 100 * np.maximum(ends, 1e-6)
    figure, (line, bars) = new_figure(2, height=height, sharey=True, width_ratios=(2, 1))
    begins, blue = np.append(ends[0] / 10, ends[:-1]), ROLE_COLOURS[WINNER]
    line.barh(names, ends - begins, 0.6, begins, color=blue, edgecolor=blue)
    line.set(xscale="log", xlim=(begins[0], 100), xlabel="% of the budget")
    bars.bar_label(bars.barh(names, gains, 0.6, color="0.6"), fmt="%.3f", padding=2, size=6)
    bars.set(xlabel=wrapped(f"{unit} added", inches=0.7), xticks=[])
    bars.set(xlim=(0, 1.8 * max(*gains, 1e-3)), ylim=(len(names) - 0.5, -0.5))
    return figure


def sdis_line(summary: Summary) -> str:
    """The winner's SDIS, and whether the choice matters."""
    own, scores = sdis_name(summary.config), summary.winner.scores
    if summary.sdis_is_idle or (scores and scores.pois == 0):
        return f"{own}. It does not matter here: no trial point left the box"
    others = {r.sdis: r.gain for r in summary.sdis if r.gain and not _is_own(r, summary)}
    if not others:
        return f"{own}. It was not compared with others"
    verdict = next((row.verdict for row in summary.sdis if _is_own(row, summary)), "undecided")
    if verdict == "best":
        return f"{own}. It matters: it beats every other ({len(others)} were tried)"
    if verdict == "worse":
        return f"{own}. It matters, and {next(iter(others))} does better on the test"
    groups: dict[str, list[str]] = {
        "as well": [],
        "slightly worse": [],
        "worse": [],
        "undecided": [],
    }
    for name, gain in others.items():
        kind: str = gain.verdict if gain.verdict in groups else "as well"
        is_slight = kind == "worse" and gain.interval.mean >= -gain.margin
        groups["slightly worse" if is_slight else kind].append(name)
    # The count that supports the answer comes first.
    answer, first = "It hardly matters here", "as well"
    if 3 * len(groups["worse"]) > len(others):
        answer, first = "It matters", "worse"
    elif len(groups["undecided"]) > len(groups["as well"] + groups["slightly worse"]):
        answer, first = "These runs cannot tell whether it matters", "undecided"
    if len(groups["as well"]) == len(others) > 1:
        return f"{own}. {answer}: all {len(others)} others do as well"
    counts = []
    for kind, names in ({first: groups[first]} | groups).items():
        verb = (("does", "do") if kind == "as well" else ("is", "are"))[len(names) > 1]
        which = f" ({listed(names)})" * (kind == "worse" and len(names) <= _MOST_NAMES)
        counts += [f"{len(names)} {verb} {kind}{which}"] * bool(names)
    return f"{own}. {answer}: of {counted(len(others), 'other')}, {listed(counts)}"


def _is_own(row: SdisRow, summary: Summary) -> bool:
    return row.sdis in (summary.config["sdis"], sdis_name(summary.config))


def _sdis(study: TunedStudy) -> Iterator[Section]:
    summary, goal = study.summary, study.goal
    rows, own = summary.sdis, sdis_name(summary.config)
    if not rows:
        return
    origin = f"The winner's own, {own}, came from the search and was not raced against others."
    if raced := summary.sdis_race:
        origin = (
            f"The search ended with {summary.searched_sdis}. The {len(raced)} SDIS of the space "
            f"then raced in that finalist on the selection blocks, which chose {own}."
        )
    origin += (
        " Below, each SDIS runs in the winner on the test blocks, which played no part in the "
        "choice. The other settings were not tuned again for each."
    )
    counts = [row.scores.runs for row in rows if row.scores] or [0]
    runs = " to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts))))
    subject = (
        "Each strategy of dealing with infeasible solutions (SDIS) in the tuned configuration, and "
        f"its gain in {goal.measure.gain_unit} over the best of the others, with 95% intervals "
        f"that hold together. Each had {runs} runs on unseen {study.plan.held_out} of "
        f"{study.problems}. Equivalent: none leads it by more than {goal.margin:g}. Worse: another "
        "beats it. POIS is the share of trial points outside the box, and the cosine is between a "
        "step's directions before and after repair."
    )
    blocks: list[Block] = [Paragraph(origin)]
    if judged := [row for row in rows if row.gain]:
        caption = f"{subject} The grey band is the margin."
        blocks.append(Picture("sdis-swap", caption, partial(_draw_sdis, study, judged)))
    if needed := sorted(r.gain.blocks_needed for r in rows if r.gain and r.gain.blocks_needed):
        remedy = study.how_to_get(needed[len(needed) // 2])
        blocks.append(Paragraph(f"{remedy} would decide half of the undecided."))
    yield Section("What the SDIS did", blocks)
    table = Table(
        "sdis",
        f"{subject} The tuned configuration has {own}.",
        [
            {"SDIS": row.sdis, "AOCC": row.scores and row.scores.aocc.mean}
            | mean_cells(row.scores)
            | {"gain": gain_of(row.gain), "verdict": "crashed" if row.crash else row.verdict}
            for row in rows
        ],
        marked=[index for index, row in enumerate(rows) if _is_own(row, summary)],
    )
    yield Section("Every SDIS", [table], folded=True)


def _draw_sdis(study: TunedStudy, rows: Sequence[SdisRow]) -> Figure:
    figure, panels = new_figure(3, height=1 + 0.19 * len(rows), sharey=True, width_ratios=(3, 1, 1))
    names = [row.sdis + " (own)" * _is_own(row, study.summary) for row in rows]
    _plot_gains(panels[0], study, names, [row.gain for row in rows])
    for panel, name in zip(panels[1:], ("pois", "cosine"), strict=True):
        means = [row.scores.means.get(name, 0) if row.scores else 0 for row in rows]
        panel.barh(range(len(rows)), means, color="0.6", height=0.6)
        top = 1 if name == "cosine" else math.ceil(10 * np.nanmax([0.01, *means])) / 10
        panel.set_xticks([0, top], ["0", f"{top:g}"])
        panel.set_xlabel(MEASURES[name].label)
    return add_legend(figure)


def _plot_gains(panel: Axes, study: TunedStudy, names: list[str], gains: list[Gain | None]) -> None:
    intervals = [each.interval if each else [math.nan] * 3 for each in gains]
    verdicts = [each.verdict if each else "" for each in gains]
    plot_gains(panel, names, intervals, verdicts, study.goal.margin)
    panel.set_xlabel(wrapped(f"gain in {study.goal.measure.gain_unit}", inches=0.9))


def _ablation(study: TunedStudy) -> Iterator[Section]:
    steps, goal = study.summary.ablation, study.goal
    if not steps:
        return
    names = [f"{step.parameter} = {shown(step.after)}" for step in steps]
    mattering = [index for index, step in enumerate(steps) if step.matters]
    answer = f"{listed(names[k] for k in mattering)} matter{'s' * (len(mattering) == 1)}"
    answer = answer if mattering else "none is shown to matter"
    changes = f"Of the {counted(len(steps), 'change')} from the space's default to the winner"
    subject = (
        "An ablation from the default of the search space to the tuned configuration. A change's "
        "gain on the path is what it adds to those above it, and its gain in the winner is what "
        f"it adds to all the others, in {goal.measure.gain_unit} and with 95% intervals that hold "
        f"together. An operator brings its parameters with it. {study.setting}"
    )

    def draw() -> Figure:
        figure, panels = new_figure(2, height=1.2 + 0.22 * len(steps), sharex=True, sharey=True)
        _plot_gains(panels[0], study, names, [step.gain for step in steps])
        _plot_gains(panels[1], study, names, [step.in_winner for step in steps])
        panels[0].set_title("on the path")
        panels[1].set_title("in the winner")
        return add_legend(figure)

    blocks: list[Block] = [Paragraph(f"{changes}, {answer}.", brief=True)]
    if any(step.gain for step in steps):
        blocks.append(Picture("ablation", f"{subject} The grey band is the margin.", draw))
    yield Section("Why it won", blocks)
    table = Table(
        "ablation",
        f"{subject} A change matters if either gain differs from zero, and is noise if both are "
        f"within {goal.margin:g} of it.",
        [
            {"change": f"{step.parameter}: {shown(step.before)} to {shown(step.after)}"}
            | {"gain on the path": "crashed" if step.crash else gain_of(step.gain)}
            | {"gain in the winner": gain_of(step.in_winner)}
            | {"verdict": "matters" if step.matters else "noise" if step.noise else "undecided"}
            for step in steps
        ],
        marked=mattering,
    )
    yield Section("Every change", [table], folded=True)


def _front(study: TunedStudy) -> Iterator[Section]:
    table = Table(
        "front",
        "The finalists that no other beat in both performance and the share of trial points "
        f"outside the box (POIS), with 95% intervals. {study.setting}",
        [
            {"configuration": short_name(row.config), "AOCC": aocc_of(row)}
            | ({"success rate": s.success_rate, "POIS": s.pois} if (s := row.scores) else {})
            for row in study.summary.front
        ],
        brief="The front of performance against POIS (best.json has each in full)",
    )
    yield Section("Performance against POIS: the front", [table])


def _choice(study: TunedStudy) -> Iterator[Section]:
    summary = study.summary
    key = (
        f"A block is one run on each problem. Cost is {study.goal.measure.cost_label}, so lower is "
        f"better. The problems are {study.problems}."
    )
    starts = Table(
        "starts",
        "The untuned configurations from which the search started, raced on blocks that it had not "
        f"seen. Losers leave the race early. {key}",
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
        f"blocks that it had not seen. Of those that are tied with the best, the simplest wins. "
        + key,
        [
            {"training blocks": row.training_blocks, "training cost": row.training_cost}
            | {"selection cost": row.scores and row.scores.cost, "tied": row.tied or None}
            | {"differs from the winner in": _differences(row.config, summary.config)}
            for row in summary.finalists
        ],
        marked=[k for k, row in enumerate(summary.finalists) if row.config == summary.config],
    )
    yield Section("Starts and finalists", [starts, finalists], folded=True)


def _differences(config: StoredConfig, winner: StoredConfig) -> str:
    changes = [f"{key}={shown(value)}" for key, value in config.items() if winner.get(key) != value]
    text = ", ".join(changes) or "nothing"
    return textwrap.shorten(text, _DIFFERENCE_WIDTH, placeholder=" ...", break_on_hyphens=False)


PHASES = (_slices, _built, _sdis, _ablation, _front, _choice)
