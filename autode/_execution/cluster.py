"""Running tasks on a Dask cluster that someone else started.

A Dask task costs the scheduler several milliseconds, which is as long as many of our tasks take.
So ours wait in a queue on the scheduler, the exchange. One Dask task, a shift, holds one worker
thread for some seconds, and runs whatever it can take from there. Dask still places the shifts,
so it shares the workers fairly with other programs, and an adaptive cluster sees the demand.
"""

import asyncio
import logging
import pickle
import platform
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from importlib import metadata
from itertools import count
from operator import attrgetter, call, itemgetter, methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from distributed import Client, KilledWorker, SchedulerPlugin, WorkerPlugin, get_worker
from toolz import compose_left

from autode._errors import UsageError
from autode._execution.tasks import Outcome, Task, pack, unpack

if TYPE_CHECKING:
    from autode._plugins.registry import Registry

# The number of a task, with the pickled task or its pickled outcome.
_Parcel = tuple[int, bytes]

_CONNECT_SECONDS = 30.0
_SHIFT_SECONDS = 30.0
_IDLE_SECONDS = 1.0  # a shift that finds nothing to do for so long ends early
_BATCH_SECONDS = 0.05  # a shift takes as many tasks at once as it expects to finish in this time
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.002, 0.25  # between the coordinator's calls at the exchange
_ANSWERS_A_CALL = 12
_MISMATCH = "has another environment"

_loading = threading.Lock()
_log = logging.getLogger(__name__)


class ClusterExecutor:
    """One thread talks to Dask; `submit` only queues for it."""

    def __init__(self, scheduler: Any, registry: "Registry", worker_timeout: float) -> None:
        from autode._execution.local import operator_timeout

        if not worker_timeout > 0:
            raise UsageError(f"The worker timeout must be above 0 seconds, not {worker_timeout}.")
        self.capacity = 1
        self._timeout = worker_timeout
        self._name = f"autode-{uuid.uuid4().hex}"
        self._numbers = count()
        self._futures: dict[int, Future[Outcome]] = {}
        self._waiting: deque[_Parcel] = deque()
        self._suspects: deque[_Parcel] = deque()
        self._sent: dict[int, bytes] = {}
        self._shifts: set[Any] = set()
        self._isolating = self._closed = False
        self._breakdowns = 0  # how often shifts have failed because their workers died
        self._deserted_since: float | None = None
        self._urgent = threading.Event()
        with ExitStack() as stack:
            self._client = _connect(scheduler, worker_timeout, stack)
            # An adaptive cluster starts workers only when a task is waiting.
            summons = self._client.submit(int, key=f"{self._name}-summons", pure=False)
            stack.callback(summons.release)
            while not self._is_staffed(sum(self._client.nthreads().values())):
                time.sleep(_LONGEST_PAUSE)
            stack.callback(self._unregister)
            try:
                self._client.run(check := _version_check())
                # Dask also hands a plugin to each worker that joins later.
                carrier = _carrier(self._name, pack(registry), operator_timeout(), check)
                self._client.register_plugin(carrier, name=self._name)
                self._client.register_plugin(_Exchange(), name=self._name)
            except (ImportError, AttributeError, OSError) as error:
                raise _cluster_failure(error) from error
            self._cleanup = stack.pop_all()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def submit(self, task: Task) -> Future[Outcome]:
        number, future = next(self._numbers), Future[Outcome]()
        future.set_running_or_notify_cancel()
        self._futures[number] = future
        self._waiting.append((number, pickle.dumps(task)))
        if len(self._sent) < 2 * self.capacity:
            self._urgent.set()
        return future

    def close(self) -> None:
        self._closed = True
        self._urgent.set()
        self._thread.join(_CONNECT_SECONDS)
        self._cleanup.close()

    def _unregister(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):
                self._client.cancel(list(self._shifts))
                self._client.unregister_worker_plugin(self._name)
                self._client.unregister_scheduler_plugin(self._name)

    def _serve(self) -> None:
        pause = _SHORTEST_PAUSE
        try:
            while not self._closed:
                # Call seldom enough to get several answers, but before the workers run dry.
                wanted = min(max(len(self._sent) / 8, 1), _ANSWERS_A_CALL)
                pause *= 1.25 if self._trade() < wanted else 0.8
                least = _SHORTEST_PAUSE * wanted  # about the time in which so many are proposed
                pause = min(max(pause, least), _LONGEST_PAUSE)
                time.sleep(least)
                if self._urgent.wait(pause - least):
                    self._urgent.clear()
                    pause = least
        except Exception as error:
            failure = _cluster_failure(error)
            while self._futures or not self._closed:
                while self._futures:
                    self._futures.popitem()[1].set_exception(failure)
                time.sleep(_LONGEST_PAUSE)

    def _trade(self) -> int:
        """Bring new tasks to the exchange, and settle those that ended. Returns how many did."""
        offered = self._next_parcels()
        self._sent.update(offered)
        self._keep_shifts()
        trade = self._client.scheduler.autode_trade
        answers, lost, threads, has_begun = self._client.sync(trade, name=self._name, new=offered)
        if self._breakdowns > 1 and not has_begun:
            raise UsageError(
                "The Dask workers die before they can run a task. Their logs may say why, such as "
                "too little memory or a plugin that crashes as it loads."
            )
        for number, pickled in answers:
            del self._sent[number]
            self._futures.pop(number).set_result(pickle.loads(pickled))
        for number in lost:
            pickled = self._sent.pop(number)
            if self._isolating:
                crash = "Each worker that ran this task died."
                self._futures.pop(number).set_result(Outcome([], crash))
            else:
                self._suspects.append((number, pickled))
        # Between two phases an adaptive cluster rightly has no worker.
        if threads or self._futures:
            self._is_staffed(threads)
        return len(answers)

    def _next_parcels(self) -> list[_Parcel]:
        """A dying worker takes all its tasks with it, so a suspect runs again with no other."""
        if not self._sent:
            self._isolating = bool(self._suspects)
            if self._isolating:
                return [self._suspects.popleft()]
        if self._isolating or self._suspects:
            return []
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _keep_shifts(self) -> None:
        """When shifts get scarce, ask for one for each task, which is as many as could be busy."""
        ended = {each for each in self._shifts if each.done()}
        self._shifts -= ended
        errors = [each.exception() for each in ended if each.status == "error"]
        for error in errors:
            if not isinstance(error, KilledWorker):
                raise error
        self._breakdowns += bool(errors)
        if len(self._shifts) < min(len(self._sent), 2 * self.capacity):
            missing = len(self._sent) - len(self._shifts)
            keys = [f"autode-{uuid.uuid4().hex}" for _ in range(missing)]
            self._shifts.update(self._client.map(call, [_shift(self._name)] * missing, key=keys))

    def _is_staffed(self, threads: int) -> bool:
        """Whether there is a worker. Without one, say so once, and give up after the timeout."""
        self.capacity = max(threads, 1)
        if threads:
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = time.monotonic()
            news = "No Dask worker is left" if self._futures else "No Dask worker has come yet"
            _log.warning("%s. Waiting up to %g s for one.", news, self._timeout)
        elif time.monotonic() - self._deserted_since > self._timeout:
            raise UsageError(
                f"The Dask cluster has had no worker for {self._timeout:g} s. Start workers or "
                "raise --worker-timeout, then run the same command: finished work is kept."
            )
        return bool(threads)


def _connect(scheduler: Any, timeout: float, stack: ExitStack) -> Any:
    if isinstance(scheduler, Client):
        return scheduler
    is_text = isinstance(scheduler, str | Path)
    is_file = is_text and (str(scheduler).endswith(".json") or Path(scheduler).is_file())
    if is_file:
        _await_file(Path(scheduler), timeout)
    where = {"scheduler_file": str(scheduler)} if is_file else {"address": scheduler}
    try:
        client = Client(**where, timeout=min(timeout, _CONNECT_SECONDS), set_as_default=False)
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise UsageError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786, or its scheduler file."
        ) from None
    stack.callback(client.close)
    return client


def _await_file(path: Path, timeout: float) -> None:
    """A batch script starts the scheduler just before us. Dask itself would wait for ever."""
    seconds = min(timeout, _CONNECT_SECONDS)
    deadline = time.monotonic() + seconds
    if not path.exists():
        _log.warning("Waiting up to %g s for the scheduler file %s.", seconds, path)
    while not path.exists():
        if time.monotonic() > deadline:
            raise UsageError(f"There is no scheduler file {path}. Check the path.")
        time.sleep(0.1)


def _cluster_failure(error: Exception) -> UsageError:
    if isinstance(error, UsageError) or _MISMATCH in str(error):
        return UsageError(str(error))
    return UsageError(
        f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the scheduler is "
        "up and that it and each worker have autode installed, then run the same command: "
        "finished work is kept."
    )


class _Queued(NamedTuple):
    """Sorts a task that a worker has lost to the front, and the others by their age."""

    tries_left: int
    number: int
    pickled: bytes


class _Exchange(SchedulerPlugin):
    """The queue on the scheduler. It knows which shift holds which task."""

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        self._tries = scheduler.allowed_failures + 1
        self._queue: asyncio.PriorityQueue[_Queued] = asyncio.PriorityQueue()
        self._held: dict[str, list[_Queued]] = {}
        self._answers: list[_Parcel] = []
        self._lost: list[int] = []  # the tasks that have no tries left
        self._has_begun = False
        # By name, as a scheduler may serve several studies, and outlive them.
        plugins = scheduler.plugins
        scheduler.handlers["autode_trade"] = lambda name, new: plugins[name].trade(new)
        scheduler.handlers["autode_take"] = lambda name, **request: (
            plugins[name].take(**request) if name in plugins else []
        )

    def trade(self, new: Sequence[_Parcel]) -> tuple[list[_Parcel], list[int], int, bool]:
        """For the coordinator: queue new tasks, and say what has happened since its last call."""
        for number, pickled in new:
            self._queue.put_nowait(_Queued(self._tries, number, pickled))
        news = self._answers, self._lost, self._scheduler.total_nthreads, self._has_begun
        self._answers, self._lost = [], []
        return news

    async def take(
        self, key: str, address: str, answers: Sequence[_Parcel], most: int
    ) -> list[_Parcel]:
        """For a shift: hand in its answers, and get up to `most` tasks. With none it is over."""
        if not self._is_on_duty(key, address):
            return []
        self._held.pop(key, None)
        self._answers += answers
        if not most:
            return []
        try:
            async with asyncio.timeout(_IDLE_SECONDS):
                batch = [await self._queue.get()]
        except TimeoutError:
            return []
        if not self._is_on_duty(key, address):
            self._queue.put_nowait(batch[0])
            return []
        if batch[0].tries_left == self._tries:  # otherwise it may end this worker too
            fair_share = self._queue.qsize() // (2 * self._scheduler.total_nthreads)
            batch += [self._queue.get_nowait() for _ in range(min(most - 1, fair_share))]
        self._held[key], self._has_begun = batch, True
        return [(each.number, each.pickled) for each in batch]

    def _is_on_duty(self, key: str, address: str) -> bool:
        """A worker that the scheduler has given up for lost may still call."""
        worker = getattr(self._scheduler.tasks.get(key), "processing_on", None)
        return worker is not None and worker.address == address

    def transition(self, key: Any, *details: Any, **more_details: Any) -> None:
        """Dask reports each change of a task. A shift that still holds tasks has lost them."""
        for each in self._held.pop(key, ()):
            if each.tries_left > 1:
                self._queue.put_nowait(each._replace(tries_left=each.tries_left - 1))
            else:
                self._lost.append(each.number)


# The next two functions return local definitions, which Dask pickles by value. So they also work
# on a worker that has no autode, or another version of it.


def _version_check() -> Callable[[Any], None]:
    """Refuses a worker on which a run could give another result than it does here."""

    def read() -> dict[str, str]:
        found = {"Python": ".".join(platform.python_version_tuple()[:2])}
        for package in ("autode", "numpy", "numba", "scipy", "ioh"):
            try:
                found[package] = metadata.version(package)
            except metadata.PackageNotFoundError:
                found[package] = "missing"
        for point in metadata.entry_points(group="autode"):
            if point.dist is not None:
                found[point.dist.name] = point.dist.version
        return found

    required = read()

    def check(dask_worker: Any) -> None:
        found = read()
        changes = [
            f"{name} is {found.get(name, 'missing')} there and {version} here"
            for name, version in required.items()
            if found.get(name) != version
        ]
        if changes:
            raise ImportError(
                f"The Dask worker {dask_worker.address} {_MISMATCH}: {'; '.join(changes)}. "
                "Start the workers from the same environment as this command."
            )

    return check


def _carrier(name: str, shipment: bytes, timeout: float, check: Callable[[Any], None]) -> Any:
    """A worker plugin that holds the registry. It loads nothing until a shift begins."""

    class Carrier(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            self.shipment, self.timeout = shipment, timeout
            self.runners: dict[int, Any] = {}  # by thread

        def work(self) -> None:
            if not self.runners:
                check(get_worker())
            from autode._execution.cluster import work_a_shift

            work_a_shift(get_worker(), name)

        def teardown(self, worker: Any) -> None:
            for runner in list(self.runners.values()):
                runner.close()

    return Carrier()


def _shift(name: str) -> Callable[[], None]:
    """Calls the carrier. Dask would need milliseconds to pickle a local function each time."""
    return compose_left(get_worker, attrgetter("plugins"), itemgetter(name), methodcaller("work"))


def work_a_shift(worker: Any, name: str) -> None:
    """Run tasks from the exchange in this thread, until the time is up or none comes."""
    from autode._execution.local import OneAtATime

    held, thread = worker.plugins[name], threading.get_ident()
    if thread not in held.runners:
        with _loading:
            held.runners[thread] = OneAtATime(unpack(held.shipment), held.timeout)
    run = held.runners[thread]
    key = worker.get_current_task()
    take = partial(worker.scheduler.autode_take, name=name, key=key, address=worker.address)
    end, most = time.monotonic() + _SHIFT_SECONDS, 1
    answers: list[_Parcel] = []
    while name in worker.plugins:
        asking = take(answers=answers, most=most)
        batch = asyncio.run_coroutine_threadsafe(asking, worker.loop.asyncio_loop).result()
        if not batch:
            return
        started = time.monotonic()
        answers = [(number, pickle.dumps(run(pickle.loads(task)))) for number, task in batch]
        now = time.monotonic()
        seconds_each = max(now - started, 1e-3) / len(batch)
        most = max(int(_BATCH_SECONDS / seconds_each), 1) if now < end else 0
