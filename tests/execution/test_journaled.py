import io
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event, active_count

import pytest
from rich.console import Console
from rich.text import Text

from autode import _progress as progress_module
from autode._execution import Outcome, stream_journaled
from autode._progress import progress_bar
from autode._record import Journal
from autode._record.measures import MEASURED
from autode._record.runs import RecordedRun
from tests.execution.support import task, until

TASKS = {f"key {seed}": task(seed=seed) for seed in range(20)}


def run_with(seed):
    return RecordedRun(function=0, instance=1, dim=3, seed=seed, **dict.fromkeys(MEASURED, 0))


class Echo:
    """Answers with the task's seed; the first task finishes after the second."""

    capacity = 2

    def __init__(self, interrupt_at=None):
        self.seeds = []
        self._interrupt_at = interrupt_at
        self._threads = ThreadPoolExecutor(2)
        self._third_started = Event()

    def submit(self, task):
        if task.runs[0].seed == self._interrupt_at:
            raise KeyboardInterrupt
        self.seeds.append(task.runs[0].seed)
        return self._threads.submit(self._answer, task.runs[0].seed)

    def _answer(self, seed):
        if seed == self.seeds[0]:
            self._third_started.wait(10)
        elif seed != self.seeds[1]:
            self._third_started.set()
        return Outcome([], "boom") if seed == 3 else Outcome([run_with(seed)])


def test_resuming_runs_only_what_is_missing(tmp_path):
    journal = Journal(tmp_path / "runs.jsonl")
    with pytest.raises(KeyboardInterrupt):
        list(stream_journaled(Echo(interrupt_at=14), journal, TASKS))
    finished = {int(entry["key"].split()[1]) for entry in journal}
    assert len(finished) > 5

    executor = Echo()
    outcomes = dict(stream_journaled(executor, journal, TASKS))
    found = [outcomes[key] for key in TASKS]
    journal.close()
    assert executor.seeds == sorted(set(range(20)) - finished)
    assert found.pop(3) == Outcome([], "boom")
    assert [outcome.runs[0].seed for outcome in found] == [0, 1, 2, *range(4, 20)]
    assert sorted(entry["key"] for entry in journal) == sorted(TASKS)


def test_progress_in_a_log_is_plain_text_on_stderr(capsys, monkeypatch):
    monkeypatch.setattr(progress_module, "_SECONDS_BETWEEN_LOG_LINES", -1)
    with progress_bar("Tuning", 5, done=2) as bar:
        bar.set_status("[/bold]")
        bar.advance()
    with progress_bar("Hidden", 5, enabled=False) as bar:
        bar.advance()
    out, err = capsys.readouterr()
    assert out == ""
    assert err == "Tuning 3/5 [/bold]\n" * 2  # on the way, and at the end


@pytest.mark.parametrize("total", [5000, None])
def test_progress_in_a_narrow_terminal_shows_every_word_whole(monkeypatch, total):
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, width=80, _environ={"TERM": "xterm"})
    monkeypatch.setattr(progress_module, "Console", lambda stderr: console)
    status = "AOCC 0.967 target-to-pbest/1/eigenvector midpoint-target lshade N=11sqrt(n)"
    with progress_bar("Resuming", total, done=4321) as bar:
        bar.set_status(status)
    lines = Text.from_ansi(screen.getvalue()).plain.splitlines()
    assert set(status.split()) <= set(" ".join(lines).split())
    assert max(map(len, lines)) < 78


def test_a_bar_without_a_thread_moves_between_its_steps(monkeypatch):
    screen, threads = io.StringIO(), active_count()
    console = Console(file=screen, force_terminal=True, _environ={"TERM": "xterm"})
    monkeypatch.setattr(progress_module, "Console", lambda stderr: console)
    monkeypatch.setattr(progress_module, "_SECONDS_A_TICK", 0.02)
    handler = signal.signal(signal.SIGALRM, signal.SIG_DFL)  # pytest-timeout may have set one
    try:
        with progress_bar("Compiling", 5, threaded=False):
            until(lambda: screen.getvalue().count("Compiling") > 3, seconds=10)
            assert active_count() <= threads
        assert signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGALRM, handler)
