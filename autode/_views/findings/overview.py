"""Several finished studies on one page: their winners, the SDIS, and each winner everywhere."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING

from autode._optimizers.config.names import short_name
from autode._record.keys import sorted_digest
from autode._record.overview import LabelledStudy, hosts
from autode._record.scores import gain
from autode._record.stored import FORMAT_VERSION, JsonObject, Stored, inline
from autode._record.tuning import START, TEST_JOURNAL, TRANSFER_JOURNAL, Gain, Scores
from autode._record.writing import write_json
from autode._views.canvas import VERDICT_MARKS, add_legend, new_figure
from autode._views.findings import Block, Cell, Findings, Line, Paragraph, Picture, Section, Table
from autode._views.findings.phases import sdis_line
from autode._views.findings.wording import aocc_of, gain_of
from autode._views.report import REPORT, write_findings
from autode._words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OVERVIEW = "overview.json"

_SIGNS = {"better": "-", "worse": "+", "equivalent": "=", "undecided": "?"}


@dataclass(frozen=True)
class Overview:
    report_path: Path
    content: JsonObject  # of overview.json
    findings: Findings


@dataclass(frozen=True, kw_only=True)
class _Visit(Stored):
    """One study's winner on the test blocks of a host, and what the host's own gains over it."""

    on: str
    winner_of: str
    same_task: bool
    crash: str | None
    scores: Scores | None = inline(Scores)  # noqa: RUF009
    gain: Gain | None = inline(Gain)  # noqa: RUF009


@dataclass(frozen=True, kw_only=True)
class _Wins(Stored):
    """How often each operator of a kind won, among studies that differ only in their seed."""

    study: str
    repeats: int
    kind: str
    wins: dict[str, int]


def write_overview(studies: Sequence[LabelledStudy]) -> Overview:
    """Into a folder beside the first study, which is named after the whole set."""
    name = f"overview-{sorted_digest(sorted(each.folder.id for each in studies))[:6]}"
    path = studies[0].folder.path.parent / name
    visits = [each for pair in hosts(studies) for each in _visits(*pair)]
    wins = list(_wins(studies))
    content = {
        "format_version": FORMAT_VERSION,
        "winners": list(map(_stored_winner, studies)),
        "sdis": {s.label: {row.sdis: row.verdict for row in s.summary.sdis} for s in studies},
        "transfer": [each.as_json() for each in visits],
        "wins": [each.as_json() for each in wins],
    }
    write_json(path / OVERVIEW, content)
    findings = Findings(
        "Overview of tuning studies",
        listed([each.folder.name for each in studies]),
        opening=[Line(f"SDIS in {each.label}", sdis_line(each.summary)) for each in studies],
        sections=[
            Section("Winners", [_winners(studies)]),
            Section("Which SDIS suits which group", list(_sdis(studies))),
            Section("Every winner on every group", list(_transfer(visits))),
            Section("How often each operator wins", [_wins_table(wins)]),
        ],
    )
    write_findings(findings, path)
    return Overview(path / REPORT, content, findings)


def _gain_over_start(study: LabelledStudy) -> Gain | None:
    return study.summary.test[START].gain if START in study.summary.test else None


def _stored_winner(study: LabelledStudy) -> JsonObject:
    added = _gain_over_start(study)
    known = study.summary.winner.as_json() | (added.as_json() if added else {})
    kept = ("config", "aocc", "aocc_low", "aocc_high", "gain", "gain_low", "gain_high", "verdict")
    names = {"study": study.label, "folder": study.folder.name}
    return names | {key: known[key] for key in kept if key in known}


def _winners(studies: Sequence[LabelledStudy]) -> Table:
    return Table(
        "winners",
        "The tuned configuration of each study, with its area over the convergence curve (AOCC) on "
        "unseen instances, and its gain over the best untuned start in the unit of the study's "
        "objective. Brackets hold 95% intervals.",
        [
            {"study": each.label, "winner": short_name(each.summary.config)}
            | {"AOCC": aocc_of(each.summary.winner)}
            | {"gain over start": gain_of(_gain_over_start(each))}
            for each in studies
        ],
        brief="The winners",
    )


def _visits(host: LabelledStudy, guests: Sequence[LabelledStudy]) -> Iterator[_Visit]:
    if not guests:
        return
    goal, blocks = host.plan.goal, host.summary.blocks["test"]
    (own,) = host.record.samples(TEST_JOURNAL, [host.summary.winner], blocks)
    others = host.record.samples(TRANSFER_JOURNAL, [each.summary.winner for each in guests], blocks)
    for guest, sample in zip([host, *guests], [own, *others], strict=True):
        yield _Visit(
            on=host.label,
            winner_of=guest.label,
            same_task=guest.task == host.task,
            crash=sample.crash,
            scores=sample.scored(goal).scores,
            gain=None if guest is host else gain(own.runs, sample.runs, goal, len(guests)),
        )


def _transfer(visits: Sequence[_Visit]) -> Iterator[Block]:
    """A row for each winner and a column for each host; then whether tuning for each paid."""
    table: dict[str, dict[str, Cell]] = {}
    for each in visits:
        missing = "crashed" if each.crash else "not run"
        cell = f"{each.scores.aocc.mean:.3f}" if each.scores else missing
        row = table.setdefault(each.winner_of, {"winner of": each.winner_of})
        row[f"on {each.on}"] = f"{cell} {_SIGNS[each.gain.verdict]}" if each.gain else cell
    key = "Against the column's own winner: - worse, + better, = equivalent, ? undecided."
    caption = "The mean AOCC of each study's tuned configuration on each study's test blocks."
    yield Table("transfer", f"{caption} {key}", list(table.values()), brief=f"{caption} {key}")
    for host in dict.fromkeys(each.on for each in visits):
        rivals = {
            each.winner_of: each.gain.verdict
            for each in visits
            if each.on == host and each.gain and not each.same_task
        }
        if stronger := [name for name, verdict in rivals.items() if verdict == "worse"]:
            yield Paragraph(f"Tuning for {host} did not pay: it loses to {listed(stronger)}.", True)
        elif rest := [name for name, verdict in rivals.items() if verdict != "better"]:
            yield Paragraph(f"On {host}, its winner is not shown to beat {listed(rest)}.", True)
        elif rivals:
            yield Paragraph(f"Tuning for {host} paid: its winner beats the others there.", True)


def _wins(studies: Sequence[LabelledStudy]) -> Iterator[_Wins]:
    repeats: dict[str, list[LabelledStudy]] = {}
    for each in studies:
        repeats.setdefault(sorted_digest(each.plan.as_json() | {"seed": 0}), []).append(each)
    for group in (each for each in repeats.values() if len(each) > 1):
        space = group[0].plan.space["hyperparameters"]
        for kind in dict.fromkeys(kind for each in group for kind in each.summary.config):
            if space.get(kind, {}).get("type") == "categorical":
                count = Counter(str(each.summary.config.get(kind, "unused")) for each in group)
                wins = dict(count.most_common())
                yield _Wins(study=group[0].label, repeats=len(group), kind=kind, wins=wins)


def _wins_table(wins: Sequence[_Wins]) -> Table:
    return Table(
        "wins",
        "How often each operator was in the tuned configuration, among studies that differ only in "
        "their seed. An operator that wins in few of them was one good choice of several.",
        [
            {"repeats of": row.study, "kind": row.kind}
            | {"wins": ", ".join(f"{name} {n}/{row.repeats}" for name, n in row.wins.items())}
            for row in wins
        ],
        brief="How often each operator wins",
    )


def _sdis(studies: Sequence[LabelledStudy]) -> Iterator[Block]:
    if not (compared := [each for each in studies if each.summary.sdis]):
        return
    caption = (
        "Each strategy of dealing with infeasible solutions (SDIS) in the tuned configuration of "
        "each study, against the best of the others there, on unseen instances."
    )
    yield Picture("sdis-map", caption, partial(_draw_sdis, compared))
    table: dict[str, dict[str, Cell]] = {}
    for each in compared:
        for row in each.summary.sdis:
            table.setdefault(row.sdis, {"SDIS": row.sdis})[f"in {each.label}"] = row.verdict
    yield Table("sdis-map", caption, [table[name] for name in sorted(table)])


def _draw_sdis(studies: Sequence[LabelledStudy]) -> Figure:
    """The SDIS that lose least come first."""
    losses: dict[str, list[float]] = {}
    for rows in (each.summary.sdis for each in studies):
        for rank, row in enumerate(rows):
            losses.setdefault(row.sdis, []).append(rank + len(rows) * (not row.tied))
    names = sorted(losses, key=lambda name: fmean(losses[name]))
    figure, (panel,) = new_figure(height=1.3 + 0.19 * len(names), wide=len(studies) > 12)
    for verdict, (colour, marker) in VERDICT_MARKS.items():
        cells = [
            (x, names.index(row.sdis))
            for x, each in enumerate(studies)
            for row in each.summary.sdis
            if row.verdict == verdict
        ]
        if cells:
            panel.plot(*zip(*cells, strict=True), marker, color=colour, markersize=5, label=verdict)
    panel.set_xticks(range(len(studies)), [each.label for each in studies], rotation=45, ha="right")
    panel.set_yticks(range(len(names)), names)
    panel.set(xlim=(-0.5, len(studies) - 0.5), ylim=(len(names) - 0.5, -0.5))
    panel.grid(axis="y", color="0.92")
    add_legend(figure)
    return figure
