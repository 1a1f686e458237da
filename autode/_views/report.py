"""Findings as one HTML file that needs nothing else, with its tables and figures for a paper."""

import base64
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from autode._errors import UsageError
from autode._record.compat.views import files_of_report
from autode._record.keys import safe_name
from autode._record.stored import FORMAT_VERSION, read_json
from autode._record.writing import replacing, write_json
from autode._views.canvas import DPI, render
from autode._views.findings import Block, Findings, Picture, Prose, Table, shown
from autode._views.latex import prose_to_latex, to_latex

REPORT = "report.html"

_LIST_OF_FILES = "report-files.json"
_DERIVED = ("results.*", "tables/*", "figures/*", "*.tex", "*.bib")
_MOST_ROWS = 400


class _Placed(NamedTuple):
    """A block on the page, with the file that also holds it, and a picture's data."""

    block: Block
    file: str = ""
    image: str = ""
    width: int = 0


def write_findings(findings: Findings, folder: Path, also: Collection[str] = ()) -> list[str]:
    """Write `report.html` and the files beside it. Returns their paths relative to `folder`.

    Files of an earlier report that are no longer written are removed, and none that a user put
    beside them. `also` names those that the caller has written for this report.
    """
    import jinja2

    files: dict[str, bytes] = {}
    main = list(_place([findings.picture] if findings.picture else [], files))
    placed = ((each, list(_place(each.blocks, files))) for each in findings.sections)
    sections = [(each, blocks) for each, blocks in placed if blocks]
    source = Path(__file__).with_name(REPORT).read_text(encoding="utf-8")
    html = jinja2.Template(source, autoescape=True, trim_blocks=True).render(
        findings=findings, main=main, sections=sections, shown=shown, most_rows=_MOST_ROWS
    )
    _remove_stale(folder, [REPORT, *files, *also])
    for name, content in (files | {REPORT: html.encode(errors="backslashreplace")}).items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content)
    return [REPORT, *files]


def _remove_stale(folder: Path, current: list[str]) -> None:
    listed = folder / _LIST_OF_FILES
    with suppress(UsageError, OSError, LookupError, TypeError):  # then nothing is known to be ours
        earlier = (
            read_json(listed)["files"] if listed.exists() else files_of_report(folder / REPORT)
        )
        for path in [path for pattern in _DERIVED for path in folder.glob(pattern)]:
            if (name := path.relative_to(folder).as_posix()) in earlier and name not in current:
                path.unlink()
    write_json(listed, {"format_version": FORMAT_VERSION, "files": current})


def _place(blocks: Iterable[Block], files: dict[str, bytes]) -> Iterator[_Placed]:
    """Adds each table and figure to `files`."""

    def free_name(pattern: str, wanted: str) -> str:
        names = (safe_name(wanted) + f"-{k}" * (k > 1) for k in count(1))
        return next(name for name in names if pattern.format(name) not in files)

    for block in blocks:
        if isinstance(block, Picture):
            stem = f"figures/{free_name('figures/{}.pdf', block.name)}"
            png, pdf = render(figure := block.draw())
            files |= {f"{stem}.png": png, f"{stem}.pdf": pdf}
            width = round(figure.get_figwidth() * DPI)
            yield _Placed(block, f"{stem}.pdf", base64.b64encode(png).decode(), width)
        elif isinstance(block, Prose):
            stem = free_name("{}.tex", block.name)
            text, entries = prose_to_latex(block)
            files |= {f"{stem}.tex": text.encode(), f"{stem}.bib": entries.encode()}
            yield _Placed(block, f"{stem}.tex, {stem}.bib")
        elif not isinstance(block, Table):
            yield _Placed(block)
        elif block.rows:
            stem = free_name("tables/{}.tex", block.name)
            files[f"tables/{stem}.tex"] = to_latex(block, stem).encode()
            yield _Placed(block, f"tables/{stem}.tex")
