"""Results go to stdout and everything else to stderr. No text is ever read as markup."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def say(message: str) -> None:
    print(message, file=sys.stderr)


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


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    headers = [Column(column, overflow="fold") for column in columns]
    table = Table(*headers, title=title or None, title_justify="left", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else 200  # a file has no width to fold to
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
