"""What MLflow should show of a study, as plain data: its runs, files and description.

A follower reads a study's folder again and again while the study writes to it, and gives that view.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from urllib.parse import urlencode

from autode._errors import UsageError
from autode._problems import suites
from autode._record import StudyFolder, dumps, loads
from autode._record.folder import STATUS, Status, read_status
from autode._record.runs import FunctionId, function_name
from autode._record.stored import JsonObject
from autode._views.findings import Findings
from autode._views.mlflow import names
from autode._views.mlflow.names import Curve
from autode._views.mlflow.pages import PageLayout, figures_among, image_key
from autode._views.report import REPORT

Files = Mapping[str, Path | bytes]  # artifacts by name: a file of the folder, or the content

_SPECIAL = re.compile(r"[&<>`*|\\~#$@]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(:]|:(?=\S)")
_POINTS_A_READING = 50
_LEAST_IN_A_MEAN = 100
_GROUPED = {
    s.name: s.groups for s in (suites.BBOB, suites.IOH_BBOB, suites.SBOX_COST, suites.CEC2022)
}


@dataclass
class TrackedRun:
    """One MLflow run. `key` is unique among its siblings and stays the same on resuming.

    A metric of None must be absent. The `growing` curves are only ever added to. A run that is
    not `complete` leaves alone whatever it does not mention.
    """

    key: str
    name: str
    params: Mapping[str, object] = field(default_factory=dict)
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    tags: dict[str, object] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)
    growing: Mapping[str, Curve] = field(default_factory=dict)
    complete: bool = True


@dataclass
class StudyView:
    """The study's own run and its children. It has `findings` once its runs are done."""

    status: Status
    run: TrackedRun
    layout: PageLayout
    children: Sequence[TrackedRun] = ()
    files: Files = field(default_factory=dict)
    findings: Findings | None = None
    replay: str = ""  # a command that runs the winner

    @property
    def state(self) -> str:
        """The folder records Ctrl-C as "killed", like the end of a process that was."""
        return self.status.state.replace("killed", "interrupted")

    @property
    def _words(self) -> tuple[str, str]:
        """What the children are, and what the rows of the study's table are."""
        return (
            ("rivals and finalists", "trial")
            if self.run.key == "study"
            else ("configurations", "run")
        )

    def attach(self, files: Mapping[str, Path], rows: Sequence[Mapping[str, object]]) -> None:
        """Add these files, their figures as images, and a table that MLflow can display.

        MLflow's `log_image` would decode and encode each figure twice, and its `log_table` would
        append to an earlier table, so we write their formats ourselves.
        """
        images = {
            f"images/{image_key(name).replace('/', '~')}+step+0+timestamp+0+autode{end}.png": files[
                name
            ]
            for name in figures_among(files)
            for end in ("", "+compressed")
        }
        table, columns = f"{self._words[1]}s.json", list(dict.fromkeys(k for r in rows for k in r))
        data = [[_cell(row.get(column)) for column in columns] for row in rows]
        self.files = {**files, **images, table: dumps({"columns": columns, "data": data}).encode()}
        self.run.tags["mlflow.loggedArtifacts"] = [{"path": table, "type": "table"}]
        self.run.tags["mlflow.loggedImages"] = "True" if images else None

    def description(self, run_id: str, route: str) -> str:
        """In Markdown. `route` is the link to the study's saved view."""
        charts, paragraphs = f"{route}&compareRunsMode=CHART", []
        if self.state == "running":
            paragraphs.append(f"**Running.** Watch [its charts]({charts}).")
        elif self.state != "finished":
            paragraphs.append(
                f"**{self.state.capitalize()}.** {as_markdown((self.status.error or '')[:500])} "
                "Finished runs are kept in the study's folder: repeat its command to resume."
            )
        if not (findings := self.findings):
            return "".join(paragraphs)
        lines = [
            f"- **{as_markdown(label)}:** " + (_code(text) if is_code else as_markdown(text))
            for label, text, is_code in findings.opening
        ]
        images = {}
        for name in figures_among(self.files):
            query = urlencode({"path": name, "run_uuid": run_id})
            images[name] = f"![{as_markdown(name)}](get-artifact?{query})"
        (children, row), artifacts = self._words, f"{route.partition('?')[0]}/{run_id}/artifacts"
        command = self.replay.replace("\n```", "\n ```")
        paragraphs += [
            *(f"**Warning:** {as_markdown(warning)}" for warning in findings.warnings),
            "\n".join(lines),
            as_markdown(findings.glossary()),
            f"Open [its {children}]({route}), [their charts]({charts}), "
            f"[every {row}]({artifacts}/{row}s.json) or [the report]({artifacts}/{REPORT}).",
            images.pop(f"figures/{findings.picture.name}.png", "") if findings.picture else "",
            *map(as_markdown, findings.conclusions()),
            command and f"To replay the winner:\n\n```\n{command}\n```",
            *images.values(),
        ]
        return "\n\n".join(filter(None, paragraphs))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else str(value)
    return "" if value is None else value


def _code(text: str) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {' '.join(text.splitlines())} {fence}"


def as_markdown(text: str) -> str:
    return _SPECIAL.sub(lambda found: f"&#{ord(found[0])};", " ".join(text.split()))


class Follower(ABC):
    """Gives the view of one study, whatever state it is in."""

    def __init__(self, folder: StudyFolder) -> None:
        self.folder = folder
        self.start_over()

    def start_over(self) -> None:
        self._offsets: dict[str, int] = {}  # how far each journal has been read
        self.scores: list[tuple[float, float] | None] = []  # AOCC and POIS; None for a crash
        self._pace: dict[str, list[tuple[int, float]]] = {
            key: [] for key in (names.DONE, names.RECENT_AOCC, names.RECENT_POIS)
        }

    @abstractmethod
    def has_results(self, status: Status) -> bool:
        """Whether the runs are done. They are so for a while before the report is written."""

    @abstractmethod
    def outline(self, status: Status) -> StudyView:
        """The settings and the progress, with that in words as the `RESULT` tag."""

    @abstractmethod
    def add_results(self, view: StudyView) -> None: ...

    def view(self) -> StudyView:
        try:
            has_results = self.has_results(status := read_status(self.folder))
            view = self.outline(status)
            progress = f"{view.state}: {view.run.tags[names.RESULT]}"
            if has_results:
                self.add_results(view)
        except (LookupError, TypeError) as error:
            raise UsageError(
                f"{self.folder.path} is damaged ({error!r}). Run the study's command again."
            ) from error
        if view.findings and view.state == "finished":
            calls = [line.text for line in view.findings.opening if line.is_code]
            view.run.tags[names.USE] = (
                re.sub(r".*bounds, (.*)\).*", r"\1", calls[0]) if calls else None
            )
        else:
            view.run.tags |= dict.fromkeys((names.RESULT, names.ANSWER), progress)
        return view

    def new_entries(self, journal: str) -> Iterator[JsonObject]:
        """The entries of a journal that have come since the last look."""
        with suppress(FileNotFoundError), self.folder.journal(journal).path.open("rb") as file:
            file.seek(self._offsets.setdefault(journal, 0))
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offsets[journal] += len(line)
                with suppress(ValueError):  # the study itself reports a damaged line
                    yield loads(line.decode("utf-8-sig"))

    def pace(self) -> dict[str, Curve]:
        """Curves over the number of `scores`: that number, and the means of the latest."""
        count, done = len(self.scores), self._pace[names.DONE]
        drawn = done[-1][0] if done else 0
        stride = max((count - drawn) // _POINTS_A_READING, _LEAST_IN_A_MEAN // 10)
        for step in reversed(range(count, drawn, -stride)):
            done.append((step, step))
            window = self.scores[max(0, step - max(stride, _LEAST_IN_A_MEAN)) : step]
            if latest := list(filter(None, window)):
                self._pace[names.RECENT_AOCC].append((step, fmean(aocc for aocc, _ in latest)))
                self._pace[names.RECENT_POIS].append((step, fmean(pois for _, pois in latest)))
        return dict(self._pace)

    def written(self, name: str, status: Status) -> int | None:
        """When a file was written, if it exists and, in a running study, is by that command."""
        with suppress(FileNotFoundError):
            time, folder = (self.folder.path / name).stat().st_mtime_ns, self.folder.path
            if status.state != "running" or time >= (folder / STATUS).stat().st_mtime_ns:
                return time
        return None


def files_in(folder: Path, *patterns: str) -> dict[str, Path]:
    """The files that match. A folder from elsewhere must not upload what lies outside it."""
    root = folder.resolve()
    paths = [path for pattern in patterns for path in sorted(root.glob(pattern))]
    inside = [path for path in paths if path.is_file() and path.resolve().is_relative_to(root)]
    return {path.relative_to(root).as_posix(): path for path in inside if path.name[0] != "."}


def group_label(suite: str, functions: Sequence[FunctionId]) -> str:
    """Such as "3 ill-conditioned", or else the functions themselves."""
    groups: Mapping[str, Sequence[FunctionId]] = _GROUPED.get(suite, {})
    prefix = "" if suite == suites.BBOB.name else f"{suite} "
    for number, (name, members) in enumerate(groups.items(), 1):
        if set(members) == set(functions):
            return f"{prefix}{number} {name}"
    if groups and len(set(functions)) == sum(map(len, groups.values())):
        return f"{prefix}all"
    return suite if functions == [suite] else prefix + ", ".join(map(function_name, functions))
