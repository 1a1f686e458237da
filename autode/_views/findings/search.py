"""What a tuning study's search did, finished or not."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from autode._optimizers.config.names import short_name
from autode._record.reading import TuningRecord
from autode._record.runs import last_line
from autode._record.tuning import WINNER, Capped, Finished, Scored, Summary, TrialResult, label_of
from autode._views.canvas import ROLE_COLOURS, Figure, add_legend, new_figure
from autode._views.findings import Block, Listing, Paragraph, Picture, Section, Table
from autode._views.findings.study import TunedStudy
from autode._views.findings.wording import problems_of
from autode._words import counted

Trials = Sequence[TrialResult]

_MOST_BARS = 15
_STOPS = {
    "trials": "the trials were used up",
    "time": "the time was up",
    "exhausted": "the space had nothing left to try",
}


def in_short(summary: Summary) -> str:
    tried = counted(summary.configurations, "configuration")
    return f"{counted(summary.trials, 'trial')} of {tried}; {_STOPS[summary.stop]}."


def unfinished(record: TuningRecord, trials: Trials) -> tuple[str, Section]:
    """A warning that the study is unfinished, and what its search has found so far."""
    warning = (
        f"This study is unfinished, after {len(trials)} trials. If it is not running, repeat its "
        "autode tune command to finish it."
    )
    blocks: list[Block] = []
    if steps := record.incumbents(trials):
        last = steps[-1]
        sentence = (
            f"The best configuration so far is {short_name(last.config)}, with a mean cost "
            f"({record.plan.goal.measure.cost_label}) of {last.cost:.4g} on {last.blocks} training "
            "blocks. It was chosen on those blocks, so that figure flatters it, and it has not "
            "been tested."
        )
        curve = _curve("search-so-far", record, trials, [(s.trial, s.cost) for s in steps])
        blocks += [Paragraph(sentence), Listing(last.config), curve]
    causes = Counter(last_line(each.crash) for each in trials if each.crash)
    return warning, Section("The search so far", [*blocks, _crashes(causes, causes.total())])


def finished(study: TunedStudy, trials: Trials) -> Section:
    summary = study.summary
    blocks: list[Block] = [
        Paragraph(
            f"{in_short(summary)} A trial runs one configuration on one of "
            f"{summary.blocks['training']} training blocks, and a block is one run on each problem."
        ),
        _curve("trajectory", study.record, trials, summary.trajectory),
        Picture(
            "infeasibility",
            "Performance (AOCC) against the share of trial points outside the box (POIS). Grey "
            "dots are the configurations that the search tried, on their first trial. The "
            f"other marks are test results. {study.setting}",
            partial(_draw_infeasibility, study, trials),
        ),
        _crashes(summary.crashes.causes, summary.crashes.count),
        _importance(summary, any(isinstance(each, Capped) for each in trials)),
    ]
    return Section("The search", blocks, folded=True)


def _crashes(causes: Mapping[str, int], count: int) -> Table:
    rows = [{"cause": cause, "trials": trials} for cause, trials in causes.items()]
    caption = f"{counted(count, 'trial')} crashed. trials.jsonl has the tracebacks."
    return Table("crashes", caption, rows)


def _curve(
    name: str, record: TuningRecord, trials: Trials, steps: list[tuple[int, float]]
) -> Picture:
    def draw() -> Figure:
        figure, (panel,) = new_figure()
        sound = np.array([(t.number + 1, t.costs[0]) for t in trials if isinstance(t, Finished)])
        best = np.array([*steps, (len(trials), steps[-1][1])])
        panel.plot(*sound.T, ".", color="0.6", markersize=2, label="trial", rasterized=True)
        panel.step(*best.T, where="post", color=ROLE_COLOURS[WINNER], label="best so far")
        panel.set(xlabel="trial", ylabel=record.plan.goal.measure.cost_label)
        if 0 < 5 * sound[:, 1].min() < sound[:, 1].max():
            panel.set_yscale("log")
        return add_legend(figure)

    caption = (
        f"The search on {problems_of(record.plan)}. Each dot is the cost of a trial that ran to "
        "its end. The line is the mean cost of the best configuration so far, over the training "
        "blocks that it had run by then. Lower is better."
    )
    return Picture(name, caption, draw)


def _draw_infeasibility(study: TunedStudy, trials: Trials) -> Figure:
    figure, (panel,) = new_figure()

    def draw(rows: Iterable[Scored], label: str, marks: str, colour: str, size: float) -> None:
        if points := [(row.scores.pois, row.scores.aocc.mean) for row in rows if row.scores]:
            panel.plot(*np.array(points).T, marks, color=colour, markersize=size, label=label)

    first = {str(t.config): (t.pois, t.aocc) for t in reversed(trials) if isinstance(t, Finished)}
    if tried := list(first.values()):
        panel.plot(*np.array(tried).T, ".", color="0.7", markersize=2, label="tried")
    draw(study.summary.sdis, "winner, other SDIS", "x", "0.3", 4)
    draw(study.summary.front, "front", "s-", "black", 3)
    for key, row in reversed(study.summary.test.items()):
        marks, size = ("*", 9) if key == WINNER else ("o", 5)
        draw([row], label_of(key), marks, study.colours[key], size)
    root, square = lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x)
    panel.set_xscale("function", functions=(root, square))
    ticks = [0, 0.01, 0.1, 0.25, 0.5, 1]
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.set(xlabel="POIS (square-root scale)", ylabel="AOCC", xlim=(-0.0004, 1.02))
    return add_legend(figure)


def _importance(summary: Summary, capped: bool) -> Block:
    r2, shares = summary.importance.r2, summary.importance.shares
    if r2 is None:
        return Paragraph("Too few configurations differed in cost to say which settings matter.")
    fit = (
        "A random forest was fitted to the training cost of the configurations. On a third of "
        f"them, which it had not seen, its R² was {r2:.2f}."
    )
    fit += " Costs of trials that were stopped early are estimates." * capped
    if not (names := [name for name, share in shares.items() if share > 0][:_MOST_BARS]):
        return Paragraph(f"{fit} The fit is too poor to say which settings matter.")

    def draw() -> Figure:
        figure, (panel,) = new_figure(height=0.9 + 0.2 * len(names))
        panel.barh(names, [shares[name] for name in names], color="0.45", height=0.6)
        panel.invert_yaxis()
        panel.set_xlabel("share of importance")
        return figure

    caption = (
        f"The permutation importance of the hyperparameters. {fit} It describes the configurations "
        "that the search tried, not the whole space."
    )
    return Picture("importance", caption, draw)
