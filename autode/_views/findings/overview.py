"""Several finished studies on one page: their winners, the SDIS, and each winner everywhere."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import numpy as np

from autode._optimizers.config.names import short_name
from autode._record.keys import sorted_digest
from autode._record.overview import LabelledStudy, hosts
from autode._record.scores import gain
from autode._record.stored import FORMAT_VERSION, JsonObject
from autode._record.tuning import START, TEST_JOURNAL, TRANSFER_JOURNAL
from autode._record.writing import write_json
from autode._views.canvas import VERDICT_MARKS, Figure, add_legend, new_figure
from autode._views.findings import Block, Findings, Line, Paragraph, Picture, Section, Table
from autode._views.findings.phases import sdis_line
from autode._views.findings.wording import aocc_of, gain_of
from autode._views.report import REPORT, write_findings
from autode._words import listed

OVERVIEW = "overview.json"

_SIGNS = {"better": "-", "worse": "+", "equivalent": "=", "undecided": "?"}
_OF_WINNER = ("config", "aocc", "aocc_low", "aocc_high", "gain", "gain_low", "gain_high", "verdict")


@dataclass(frozen=True)
class Overview:
    report_path: Path
    content: JsonObject  # of overview.json
    findings: Findings


def write_overview(studies: Sequence[LabelledStudy]) -> Overview:
    """Into a folder beside the first study, which is named after the whole set."""
    name = f"overview-{sorted_digest(sorted(each.folder.id for each in studies))[:6]}"
    path = studies[0].folder.path.parent / name
    winners, winners_table = _winners(studies)
    visits = [each for host, guests in hosts(studies) if guests for each in _visits(host, guests)]
    wins = list(_wins(studies))
    verdicts = {s.label: {row.sdis: row.verdict for row in s.summary.sdis} for s in studies}
    content = {"format_version": FORMAT_VERSION, "winners": winners, "sdis": verdicts}
    content |= {"transfer": visits, "wins": wins}
    write_json(path / OVERVIEW, content)
    findings = Findings(
        "Overview of tuning studies",
        listed(each.folder.name for each in studies),
        opening=[Line(f"SDIS in {each.label}", sdis_line(each.summary)) for each in studies],
        sections=[
            Section("Winners", [winners_table]),
            Section(
                "Which SDIS suits which group", _sdis({k: v for k, v in verdicts.items() if v})
            ),
            Section("Every winner on every group", list(_transfer(visits))),
            Section("How often each operator wins", [_wins_table(wins)]),
        ],
    )
    write_findings(findings, path)
    return Overview(path / REPORT, content, findings)


def _winners(studies: Sequence[LabelledStudy]) -> tuple[list[JsonObject], Table]:
    """As they are stored, and as they are shown."""
    stored, rows = [], []
    for study in studies:
        winner, start = study.summary.winner, study.summary.test.get(START)
        added = start.gain if start else None
        known = winner.as_json() | (added.as_json() if added else {})
        names = {"study": study.label, "folder": study.folder.name}
        stored.append(names | {key: known[key] for key in _OF_WINNER if key in known})
        scores = {"AOCC": aocc_of(winner), "gain over start": gain_of(added)}
        rows.append({"study": study.label, "winner": short_name(winner.config), **scores})
    caption = (
        "The tuned configuration of each study, with its area over the convergence curve (AOCC) on "
        "unseen instances, and its gain over the best untuned start in the unit of the study's "
        "objective. Brackets hold 95% intervals."
    )
    return stored, Table("winners", caption, rows, brief="The winners")


def _visits(host: LabelledStudy, guests: Sequence[LabelledStudy]) -> Iterator[JsonObject]:
    """Each study's winner on the test blocks of a host, and what the host's own gains over it."""
    goal, blocks = host.plan.goal, host.summary.blocks["test"]
    (own,) = host.record.samples(TEST_JOURNAL, [host.summary.winner], blocks)
    others = host.record.samples(TRANSFER_JOURNAL, [each.summary.winner for each in guests], blocks)
    for guest, sample in zip([host, *guests], [own, *others], strict=True):
        visit = {"on": host.label, "winner_of": guest.label, "same_task": guest.task == host.task}
        lead = None if guest is host else gain(own.runs, sample.runs, goal, len(guests))
        parts = [each.as_json() for each in (sample.scored(goal).scores, lead) if each]
        yield visit | {"crash": sample.crash} | {k: v for part in parts for k, v in part.items()}


def _transfer(visits: Sequence[JsonObject]) -> Iterator[Block]:
    """A row for each winner and a column for each host; then whether tuning for each paid."""
    table: dict[str, dict[str, str]] = {}
    verdicts: dict[str, dict[str, str]] = {}
    for each in visits:
        host, guest, verdict = each["on"], each["winner_of"], each.get("verdict", "")
        cell = "crashed" if each["crash"] else "not run"
        if "aocc" in each:
            cell = f"{each['aocc']:.3f} {_SIGNS.get(verdict, '')}".strip()
        table.setdefault(guest, {"winner of": guest})[f"on {host}"] = cell
        if verdict and not each["same_task"]:
            verdicts.setdefault(host, {})[guest] = verdict
    caption = (
        "The mean AOCC of each study's tuned configuration on each study's test blocks. Against "
        "the column's own winner: - worse, + better, = equivalent, ? undecided."
    )
    yield Table("transfer", caption, list(table.values()), brief=caption)
    for host, rivals in verdicts.items():
        if stronger := [name for name, verdict in rivals.items() if verdict == "worse"]:
            yield Paragraph(f"Tuning for {host} did not pay: it loses to {listed(stronger)}.", True)
        elif rest := [name for name, verdict in rivals.items() if verdict != "better"]:
            yield Paragraph(f"On {host}, its winner is not shown to beat {listed(rest)}.", True)
        else:
            yield Paragraph(f"Tuning for {host} paid: its winner beats the others there.", True)


def _wins(studies: Sequence[LabelledStudy]) -> Iterator[JsonObject]:
    """How often each operator of a kind won, among studies that differ only in their seed."""
    repeats: dict[str, list[LabelledStudy]] = {}
    for each in studies:
        repeats.setdefault(sorted_digest(each.plan.as_json() | {"seed": 0}), []).append(each)
    for group in (each for each in repeats.values() if len(each) > 1):
        space = group[0].plan.space["hyperparameters"]
        for kind in dict.fromkeys(kind for each in group for kind in each.summary.config):
            if space.get(kind, {}).get("type") == "categorical":
                count = Counter(str(each.summary.config.get(kind, "unused")) for each in group)
                wins = dict(count.most_common())
                yield {"study": group[0].label, "repeats": len(group), "kind": kind, "wins": wins}


def _wins_table(wins: Sequence[JsonObject]) -> Table:
    return Table(
        "wins",
        "How often each operator was in the tuned configuration, among studies that differ only in "
        "their seed. An operator that wins in few of them was one good choice of several.",
        [
            {"repeats of": row["study"], "kind": row["kind"]}
            | {"wins": ", ".join(f"{k} {n}/{row['repeats']}" for k, n in row["wins"].items())}
            for row in wins
        ],
        brief="How often each operator wins",
    )


def _sdis(verdicts: Mapping[str, Mapping[str, str]]) -> list[Block]:
    """`verdicts` are by study and by SDIS, the best first. Those that lose least come first."""
    losses: dict[str, list[float]] = {}
    for own in verdicts.values():
        for rank, (name, verdict) in enumerate(own.items()):
            losses.setdefault(name, []).append(rank + len(own) * (verdict == "worse"))
    names = sorted(losses, key=lambda name: fmean(losses[name]))

    def draw() -> Figure:
        figure, (panel,) = new_figure(height=1.3 + 0.19 * len(names), wide=len(verdicts) > 12)
        grid = np.array([[own.get(name) for name in names] for own in verdicts.values()])
        for verdict, (colour, marker) in VERDICT_MARKS.items():
            if (found := grid == verdict).any():
                panel.plot(*found.nonzero(), marker, color=colour, markersize=5, label=verdict)
        panel.set_xticks(range(len(verdicts)), list(verdicts), rotation=45, ha="right")
        panel.set_yticks(range(len(names)), names)
        panel.set(xlim=(-0.5, len(verdicts) - 0.5), ylim=(len(names) - 0.5, -0.5))
        panel.grid(axis="y", color="0.92")
        return add_legend(figure)

    caption = (
        "Each strategy of dealing with infeasible solutions (SDIS) in the tuned configuration of "
        "each study, against the best of the others there, on unseen instances."
    )
    rows = [{"SDIS": n} | {f"in {k}": own.get(n) for k, own in verdicts.items()} for n in names]
    return [Picture("sdis-map", caption, draw), Table("sdis-map", caption, rows)] if names else []
