"""Findings and the other results of commands, on stdout. No text is ever read as markup."""

import json
import math
import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from rich.cells import cell_len, set_cell_size

from autode._views.findings import Findings, Paragraph

_MARGIN, _GAP = " ", "  "
_FILE_WIDTH = 200
_SHORT_CELL = 28
_MOST_ROWS = 40


def print_findings(findings: Findings, **places: object) -> None:
    """The warnings, the opening lines and the brief blocks, and then where the results are."""
    print()
    for heading in filter(None, [findings.title, findings.subtitle]):
        print_text(heading)
    print()
    for warning in findings.warnings:
        print_text(f"Warning: {warning}")
        print()
    indent = max((len(line.label) + len(_GAP) for line in findings.opening), default=0)
    for label, text, is_code in findings.opening:
        lines = [text] if is_code else _folded(text, max(_width() - indent, _SHORT_CELL))
        print(label.ljust(indent) + f"\n{' ' * indent}".join(lines))
    if glossary := findings.glossary():
        print()
        print_text(f"({glossary})")
    print(end="\n" * bool(findings.opening))
    brief = findings.brief_blocks()
    for block, following in zip_longest(brief, brief[1:]):
        if isinstance(block, Paragraph):
            print_text(block.text)
            print(end="" if isinstance(following, Paragraph) else "\n")
        elif block.rows:
            columns, count = block.columns(), len(block.rows)
            title = block.brief + f" (the first {_MOST_ROWS} of {count})" * (count > _MOST_ROWS)
            rows = zip(*(each.cells[:_MOST_ROWS] for each in columns), strict=True)
            print_table(title, [each.heading for each in columns], rows)
    for label, place in places.items():
        if place is not None:
            print(f"{label}:".ljust(max(map(len, places)) + 1), place)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: Mapping[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_strict(content), indent=2, default=str))


def _width() -> int:
    """A file has no width to fold to, unless COLUMNS gives one."""
    if sys.stdout.isatty() or os.environ.get("COLUMNS"):
        return shutil.get_terminal_size().columns
    return _FILE_WIDTH


def print_text(text: str) -> None:
    """A paragraph, folded between words."""
    print(*_folded(text, _width()), sep="\n")


def _folded(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False) or [""]


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """If it is too wide for the terminal it comes in parts, each with the first column."""
    texts = [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    room = _width() - len(_MARGIN)
    if title:
        print_text(title)
    for number, part in enumerate(_parts(list(zip(columns, *texts, strict=True)), room)):
        widths = _widths(part, room)
        header, *body = zip(*part, strict=True)
        print()
        _print_row(header, widths)
        rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
        print(_MARGIN + rule * (sum(widths) + len(_GAP) * (len(widths) - 1)))
        for row in body:
            if not number or any(row[1:]):
                _print_row(row, widths)
    print()


def _print_row(cells: Sequence[str], widths: Sequence[int]) -> None:
    for line in zip_longest(*map(_folded, cells, widths), fillvalue=""):
        print((_MARGIN + _GAP.join(map(set_cell_size, line, widths))).rstrip())


def _least(column: Sequence[str]) -> int:
    """A column folds only between words, and not at all if its cells are short."""
    whole = max(map(cell_len, column[1:]), default=0)
    words = map(cell_len, " ".join(column).split())
    return max([1, whole if whole <= _SHORT_CELL else 0, *words])


def _parts(columns: Sequence[Sequence[str]], room: int) -> list[list[Sequence[str]]]:
    first, *others = columns
    parts = [[first]]
    for column in others:
        needed = sum(map(_least, [*parts[-1], column])) + len(_GAP) * len(parts[-1])
        if len(parts[-1]) > 1 and needed > room:
            parts.append([first])
        parts[-1].append(column)
    return parts


def _widths(columns: Sequence[Sequence[str]], room: int) -> list[int]:
    """What each column needs, and the spare room shared among those that would fold."""
    widths = list(map(_least, columns))
    wanted = [max(map(cell_len, column)) for column in columns]
    for _ in range(room - sum(widths) - len(_GAP) * (len(widths) - 1)):
        if folding := [k for k, width in enumerate(widths) if width < wanted[k]]:
            widths[min(folding, key=widths.__getitem__)] += 1
    return widths
