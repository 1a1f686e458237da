"""The one progress bar of tuning, sweeps and the rest."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.constrain import Constrain
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Column

from autode._terminal import say

_SECONDS_BETWEEN_LOG_LINES = 15.0
_SECONDS_A_TICK = 0.5
_ON_TERMINAL = threading.Lock()


class _Line(Progress):
    def __init__(self, *columns: ProgressColumn, console: Console, threaded: bool) -> None:
        self._terminal = console
        super().__init__(
            *columns, console=console, auto_refresh=threaded, refresh_per_second=4, expand=True
        )

    def get_renderable(self) -> RenderableType:
        # A full line would wrap, and be drawn twice, when the terminal echoes ^C.
        return Constrain(super().get_renderable(), self._terminal.width - len("^C "))


class ProgressBar:
    """In a terminal it is redrawn in place. A `logged` one writes a plain line now and then."""

    def __init__(self, progress: Progress, *, logged: bool) -> None:
        self._progress, (self._task,) = progress, progress.tasks
        self._logged_at = time.monotonic() if logged else math.inf

    def advance(self, steps: int = 1) -> None:
        self._progress.advance(self._task.id, steps)
        if not self._progress.live.auto_refresh:
            self._progress.refresh()
        if time.monotonic() - self._logged_at > _SECONDS_BETWEEN_LOG_LINES:
            self.log()

    def set_status(self, text: str) -> None:
        """Show plain `text` beside the bar, such as the best configuration so far."""
        self._progress.update(self._task.id, status=text)

    def log(self) -> None:
        self._logged_at, task = time.monotonic(), self._task
        count = f"{task.completed:.0f}" + (f"/{task.total:.0f}" if task.total else "")
        say(f"{task.description} {count} {task.fields['status']}".rstrip())


@contextmanager
def _ticking(progress: Progress) -> Iterator[None]:
    """An alarm redraws a bar that has no thread, unless the program uses alarms itself."""
    is_main = threading.current_thread() is threading.main_thread()
    is_free = hasattr(signal, "setitimer") and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    if progress.live.auto_refresh or not (is_main and is_free):
        yield
        return
    signal.signal(signal.SIGALRM, lambda *_: progress.refresh())
    earlier = signal.setitimer(signal.ITIMER_REAL, _SECONDS_A_TICK, _SECONDS_A_TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)


@contextmanager
def progress_bar(
    description: str,
    total: int | None,
    *,
    done: int = 0,
    enabled: bool = True,
    threaded: bool = True,
) -> Iterator[ProgressBar]:
    """Unless it is `threaded`, it shows the time so far, and the process is safe to fork.

    A bar that begins while another is on the terminal stays hidden.
    """
    console = Console(stderr=True)
    name = TextColumn(
        "{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=30)
    )
    left = TimeRemainingColumn(compact=True, elapsed_when_finished=True)
    clock = left if total and threaded else TimeElapsedColumn()
    # The status gets whatever width is left, and runs on below if that is too little.
    rest = Column(overflow="fold", ratio=1)
    status = TextColumn("{task.fields[status]}", markup=False, table_column=rest)
    columns = name, BarColumn(bar_width=10), MofNCompleteColumn(), clock, status
    progress = _Line(*columns, console=console, threaded=threaded)
    progress.add_task(description, total=total, completed=done, status="")
    if not enabled or _ON_TERMINAL.locked():
        yield ProgressBar(progress, logged=False)
    elif console.is_terminal or console.is_jupyter:
        with _ON_TERMINAL, progress, _ticking(progress):
            yield ProgressBar(progress, logged=False)
    else:
        yield (bar := ProgressBar(progress, logged=True))
        bar.log()
