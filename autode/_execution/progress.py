"""The one progress bar of tuning, sweeps and the rest. It writes to stderr."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Column

_SECONDS_BETWEEN_LOG_LINES = 15.0


class ProgressBar:
    """Redraws in a terminal; in a batch job's log it prints a line now and then."""

    def __init__(self, progress: Progress, description: str, total: int | None, done: int) -> None:
        self._progress = progress
        self._id = progress.add_task(description, total=total, completed=done, status="")
        self._logged_at = time.monotonic()
        console = progress.console
        self._logs = not (progress.disable or console.is_terminal or console.is_jupyter)

    def advance(self, steps: int = 1) -> None:
        self._progress.advance(self._id, steps)
        if self._logs and time.monotonic() - self._logged_at > _SECONDS_BETWEEN_LOG_LINES:
            self._logged_at = time.monotonic()
            task = self._progress.tasks[0]
            count = f"{task.completed:.0f}" + (f"/{task.total:.0f}" if task.total else "")
            print(task.description, count, task.fields["status"], file=sys.stderr, flush=True)

    def set_status(self, text: str) -> None:
        """Show plain `text` beside the bar, such as the best configuration so far."""
        self._progress.update(self._id, status=text)


@contextmanager
def progress_bar(
    description: str, total: int | None, *, done: int = 0, enabled: bool = True
) -> Iterator[ProgressBar]:
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=16),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(compact=True),
        TextColumn("{task.fields[status]}", markup=False, table_column=Column(overflow="fold")),
        console=Console(stderr=True),
        refresh_per_second=4,
        disable=not enabled,
    )
    bar = ProgressBar(progress, description, total, done)
    if enabled:
        with progress:
            yield bar
    else:
        yield bar
