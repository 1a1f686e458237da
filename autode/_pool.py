"""Local worker processes, for studies and for `minimize`: first the worker, then the pool.

A stock process pool fails every pending item when one worker dies. Here each worker has its own
pipe and answers in order, so the item that killed it is known and the others run again.
This module imports little, so that workers start quickly.
"""

import gc
import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from multiprocessing.connection import Connection
from numbers import Integral
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, NoReturn

import cloudpickle
from loky import cpu_count
from loky.backend import get_context, resource_tracker
from loky.backend.process import LokyProcess

from autode._errors import UsageError

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

# Threaded BLAS sums in another order, which would tie results to the number of cores.
ONE_THREAD_ENVIRONMENT = dict.fromkeys(_THREAD_VARIABLES, "1")

# These come from outside, from a user or the out-of-memory killer, so the item gets another try.
_OUTSIDE_SIGNALS = ("SIGKILL", "SIGTERM", "SIGHUP")
_TRIES = 3
_MOST_WORKERS = 1024
_LONGEST_WAIT = 2e6  # in seconds: the system counts milliseconds in 32 bits

_starting = threading.Lock()
_coordinator: list[Connection] = []
_answering = threading.Lock()


def worker_count(workers: Any, advice: str = "Leave it out to use every core.") -> int:
    """How many processes the user's `workers` asks for. None and -1 mean one for each core."""
    if workers is None or workers == -1:
        return int(cpu_count())
    if not isinstance(workers, Integral) or not 1 <= int(workers) <= _MOST_WORKERS:
        raise UsageError(
            f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {workers!r:.80}. "
            + advice
        )
    return int(workers)


def sharing_environment(workers: int) -> dict[str, str]:
    """Divides the cores among the workers' thread pools, unless the user has set their sizes."""
    threads = str(max(cpu_count() // workers, 1))
    return {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}


def one_blas_thread() -> Any:
    """Hold BLAS to one thread at once. In a `with` statement, the limit is lifted at the end."""
    import scipy.linalg  # noqa: F401  (only loaded libraries are limited, and numba uses this one)

    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(1)
def _thread_pools(modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only after further imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class PortableError:
    """Unpickles as a copy of the exception, even of one that pickle cannot rebuild by itself."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error, whole = self._error, _survives(self._error)
        if whole is not None and repr(pickle.loads(whole).args) != repr(error.args):
            whole = None  # its `__init__` takes other arguments than it passes on
        args = tuple(each if _survives(each) else repr(each) for each in error.args)
        attributes = {name: each for name, each in vars(error).items() if _survives(each)}
        parts = cloudpickle.dumps((type(error), args, attributes))
        return _rebuilt, (whole, parts, "".join(traceback.format_exception(error)))


def _rebuilt(whole: bytes | None, parts: bytes, trace: str) -> BaseException:
    if whole is not None:
        error = pickle.loads(whole)
    else:
        kind, args, attributes = pickle.loads(parts)
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(attributes)
    error.__cause__ = RuntimeError(f"In a worker process:\n{trace}")
    return error


def _survives(value: object) -> bytes | None:
    try:
        pickle.loads(pickled := cloudpickle.dumps(value))
    except Exception:
        return None
    return pickled


class _Resigned(NamedTuple):
    """The last answer of a worker that cannot finish its item, and is about to end."""

    answer: object


def _serve(connection: Connection, lifeline: Connection, *script: str | None) -> None:
    """Make the handler, answer None or why that failed, then answer each item in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the coordinator to handle
    _end_with_coordinator(connection, lifeline)
    _coordinator.append(connection)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    with suppress(OSError):
        try:
            handler = pickle.loads(inbox.get())()
            _stand_in_for(*script)
        except Exception:
            connection.send(traceback.format_exc())
            return
        connection.send(None)
        while True:
            try:
                answer = handler(pickle.loads(inbox.get()))
            except BaseException as error:
                answer = PortableError(error)
            sys.stdout.flush()
            with _answering:
                connection.send(answer)


def resign(answer: object) -> NoReturn:
    """Answer for the item on which the handler is stuck, and end. Another thread calls this."""
    _answering.acquire()
    with suppress(OSError):
        _coordinator[0].send(_Resigned(answer))
    _end()


def _kill_family(*pids: int) -> None:
    """End these workers, with the processes that they started, even those in another session."""
    import psutil

    family, descendants = set(pids), []
    for process in psutil.Process().children(recursive=True):  # parents come first
        with suppress(psutil.Error):
            if process.ppid() in family:
                family.add(process.pid)
                descendants.append(process)
    for pid in set(pids) - {os.getpid()}:  # first, lest they start another
        _kill_group(pid)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()


def _kill_group(pid: int) -> None:
    """The group also holds the processes whose own parent has ended."""
    with suppress(OSError, AttributeError):  # it has no group yet, or this is Windows
        os.killpg(pid, signal.SIGKILL)
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def _end() -> NoReturn:
    try:
        _kill_family(os.getpid())
    finally:
        _kill_group(os.getpid())
        os._exit(1)


def _listen(connection: Connection, inbox: queue.SimpleQueue[bytes]) -> None:
    """The pipe closes however the coordinator ends, and the worker then ends, even mid-run."""
    try:
        while True:
            inbox.put(connection.recv_bytes())
    finally:
        _end()


def _end_with_coordinator(connection: Connection, lifeline: Connection) -> None:
    if not hasattr(os, "fork"):  # then `_listen` alone ends the worker
        return
    import fcntl

    os.setpgid(0, 0)
    # A child that held the pipe open would hide this worker's death.
    os.set_inheritable(connection.fileno(), False)
    os.register_at_fork(after_in_child=connection.close)
    # `_listen` needs the GIL, which an objective may never release. Linux needs no help: when
    # the lifeline closes it sends SIGIO, which ends the whole group.
    with suppress(OSError):
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _stand_in_for(start_method: str | None, script_path: str | None) -> None:
    """Let the user's code start processes, and send them its functions, as it can in its script.

    A worker never runs the script, which may have no main guard. Its functions and classes came
    by value, and `pickle` would look for them in vain in their modules.
    """
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(start_method, force=True)
    main = sys.modules["__main__"]
    main.__spec__ = None
    vars(main).pop("__file__", None)
    if script_path is not None:
        main.__file__ = script_path
    for each in gc.get_objects():
        is_code = type(each) is FunctionType or issubclass(type(each), type)
        if is_code and each.__qualname__.isidentifier():
            name = getattr(each, "__module__", None)
            if name == "__main__" or str(name).startswith("autode_plugin_"):
                home = sys.modules.setdefault(str(name), ModuleType(str(name)))
                vars(home).setdefault(each.__qualname__, each)


class WorkerDied(BrokenProcessPool):
    """A worker ended without an answer. The argument says how, as "SIGSEGV" or "exit code 3"."""

    def __str__(self) -> str:
        return f"A worker process died while it ran your code ({self.args[0]})."


class TimedOut(WorkerDied):
    """The pool ended a worker, because its item had run out of time."""


@dataclass
class _Job:
    item: object
    future: Future[Any]
    timeout: float | None
    deaths: int = 0


class _Worker(NamedTuple):
    process: LokyProcess
    connection: Connection
    lifeline: Connection


class Pool:
    """Each worker makes a handler, then calls it on one item at a time.

    `setup()` gives each new worker the picklable function that makes its handler. The answer
    to an item is what the handler returned or raised, or `WorkerDied`. Its future holds
    `settle(item, answer)`, and raises that if it is an exception.
    """

    def __init__(
        self,
        workers: int,
        setup: Callable[[], Callable[[], Callable[[Any], object]]],
        environment: Mapping[str, str],
        settle: Callable[[Any, Any], object] = lambda item, answer: answer,
    ) -> None:
        self.capacity = workers
        self._setup = setup
        self._environment = dict(environment)
        self._settle = settle
        self._waiting: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._closed = False
        self._processes: set[LokyProcess] = set()
        self._threads: list[threading.Thread] = []
        try:
            # Started here, so that they are under way before the caller's imports take the GIL.
            for worker in [self._start() for _ in range(workers)]:
                thread = threading.Thread(target=self._tend, args=(worker,), daemon=True)
                thread.start()
                self._threads.append(thread)
        except BaseException:
            self.close()
            raise

    def submit(self, item: object, timeout: float | None = None) -> Future[Any]:
        """A worker that spends `timeout` seconds on the item is ended, and answers `TimedOut`."""
        job = _Job(item, Future(), timeout if timeout and timeout < _LONGEST_WAIT else None)
        self._waiting.put(job)
        if self._closed:
            self._drop_waiting()
        return job.future

    def close(self) -> None:
        with self._lock:
            self._closed = True
            _kill_family(*(process.pid for process in self._processes))
        for _ in self._threads:
            self._waiting.put(None)
        for thread in self._threads:
            thread.join()
        self._drop_waiting()

    def _drop_waiting(self) -> None:
        """Another thread may be waiting for one of them."""
        with suppress(queue.Empty):
            while all(not thread.is_alive() for thread in self._threads):
                if job := self._waiting.get_nowait():
                    job.future.cancel()

    def _start(self) -> _Worker | None:
        # loky's processes do not run the main script again, so it needs no guard.
        context = get_context("loky")
        with self._lock:
            if self._closed:
                return None
            ours, theirs = context.Pipe()
            watched, lifeline = context.Pipe(duplex=False)
            script_path = getattr(sys.modules["__main__"], "__file__", None)
            given = theirs, watched, multiprocessing.get_start_method(allow_none=True), script_path
            process = context.Process(target=_serve, args=given, env=self._environment, daemon=True)
            with theirs, watched, _free_to_start(), _interrupts_held():
                process.start()
                self._processes.add(process)
        return _Worker(process, ours, lifeline)

    def _reap(self, worker: _Worker) -> str:
        """Wait for the process, and say how it ended."""
        process = worker.process
        with self._lock:
            self._processes.discard(process)
        process.join(1)  # one that ends by itself gets to tell its own exit code
        _kill_group(process.pid)
        with _starting:  # starting one process polls all the others
            process.join()
        worker.connection.close()
        worker.lifeline.close()
        with suppress(ValueError):
            return signal.Signals(-process.exitcode).name
        return f"exit code {process.exitcode}"

    def _tend(self, worker: _Worker | None) -> None:
        """Keep one worker busy, and replace it when it ends, until the pool closes."""
        held: deque[_Job] = deque()
        failed_starts = 0
        try:
            while worker is not None:
                ready = given_up = False
                try:
                    with suppress(EOFError, OSError):
                        self._greet(worker.connection)
                        ready, failed_starts = True, 0
                        given_up = self._feed(worker, held)
                finally:
                    ending = self._reap(worker)
                if self._closed:
                    break
                if not ready and (failed_starts := failed_starts + 1) == _TRIES:
                    raise UsageError(f"Workers die as they start ({ending}). Try one worker.")
                if ready and held and not given_up:
                    held[0].deaths += 1
                    if ending not in _OUTSIDE_SIGNALS or held[0].deaths == _TRIES:
                        self._finish(held.popleft(), WorkerDied(ending))
                worker = self._start()
        except Exception as error:
            while job := (held.popleft() if held else self._take(block=True)):
                job.future.set_exception(error)
        for job in held:
            job.future.set_exception(RuntimeError("the pool was closed"))

    def _greet(self, connection: Connection) -> None:
        connection.send(self._setup())
        if (failure := connection.recv()) is not None:
            raise UsageError(
                "A worker process cannot load an objective or a plugin. Define it in a module "
                f"that can be imported, or use one worker.\n{failure}"
            )

    def _feed(self, worker: _Worker, held: deque[_Job]) -> bool:
        """True if the worker resigned or ran out of time. Otherwise the pool has closed."""
        connection = worker.connection
        for job in held:
            connection.send(job.item)
        while not self._closed:
            # A second item in the pipe keeps the worker busy while this thread waits for the GIL.
            spare = (
                len(held) == 1 and not held[0].timeout and self._waiting.qsize() >= self.capacity
            )
            if (not held or spare) and (taken := self._take(block=not held)):
                held.append(taken)
                # A dead worker is found on reading, as its last answer may still be in the pipe.
                with suppress(OSError):
                    connection.send(taken.item)
            elif held and held[0].timeout and not connection.poll(held[0].timeout):
                _kill_family(worker.process.pid)
                self._finish(held.popleft(), TimedOut("timeout"))
                return True
            elif held:
                answer = connection.recv()
                if isinstance(answer, _Resigned):
                    self._finish(held.popleft(), answer.answer)
                    return True
                self._finish(held.popleft(), answer)
        return False

    def _finish(self, job: _Job, answer: object) -> None:
        if isinstance(result := self._settle(job.item, answer), BaseException):
            job.future.set_exception(result)
        else:
            job.future.set_result(result)

    def _take(self, block: bool) -> _Job | None:
        with suppress(queue.Empty):
            while not self._closed and (job := self._waiting.get(block)):
                if job.future.set_running_or_notify_cancel():
                    return job
        return None


@contextmanager
def _free_to_start() -> Iterator[None]:
    """Python denies children to a daemon, such as a `Pool`'s worker, lest it leave orphans.

    Ours end with their parent.
    """
    own = multiprocessing.current_process()
    with _starting:
        was_daemon, own.daemon = own.daemon, False
        try:
            yield
        finally:
            own.daemon = was_daemon


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C cannot hit it before it starts to ignore the signal."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker as standard_tracker

    # Starting either tracker would lift the mask.
    resource_tracker.ensure_running()
    standard_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
