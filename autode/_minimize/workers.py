"""Where the objective and the constraints are called: here, in worker processes or by a map."""

import math
import multiprocessing.pool
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from autode._errors import UsageError
from autode._pool import WorkerDied, sharing_environment, worker_count
from autode._problems.isolation import (
    Answer,
    Failure,
    TimedCall,
    UserCall,
    attempt,
    pickled,
    start_helpers,
)
from autode._problems.objective import as_values

Deadline = Callable[[], float]  # it may change during a batch
Arrivals = Iterator[tuple[int, list[Answer]]]  # a chunk's place in the batch, and its answers

_LONGEST_WAIT = 1.0  # on Windows, Ctrl-C is seen only between waits
_SIZE_ATTRIBUTES = ("_max_workers", "_processes", "ncpus", "size")  # the last of pathos and MPI


def points_at_once(workers: Any) -> int:
    """How many points `workers` evaluates at once: 1 for a map whose pool does not say."""
    if callable(workers):
        owner = getattr(getattr(workers, "func", workers), "__self__", None)
        sizes = (getattr(owner, name, None) for name in _SIZE_ATTRIBUTES)
        return next((size for size in sizes if isinstance(size, int) and size > 0), 1)
    advice = "Or give -1 for every core, or a function like map, such as pool.map."
    return worker_count(1 if workers is None else workers, advice)


class Workers:
    """Calls `calls[function]` on chunks of points. Function 0 is the objective.

    `given` is the user's `workers`. A constraint that they turn out not to take, such as a lambda,
    is called here. A map of unknown kind gets no more than `at_once` points in a call.
    """

    def __init__(
        self,
        given: Any,
        calls: Sequence[UserCall],
        timeout: float | None,
        skips_errors: bool,
        at_once: int,
    ) -> None:
        self.calls, self.count = calls, points_at_once(given)
        self.are_here = not callable(given) and self.count == 1 and timeout is None
        self.take_chunks = not callable(given) or _is_standard_map(given)  # or else single points
        self._map, self._timeout = given, timeout
        self._skips_errors, self._at_once = skips_errors, at_once
        self._travels = dict.fromkeys(range(len(calls)), False) if self.are_here else {0: True}
        self._processes = None
        if callable(given) and timeout is not None:
            self.calls = [TimedCall(call, timeout) for call in calls]
        elif not callable(given) and not self.are_here:
            sent = {0: pickled(calls[0])}
            for function in range(1, len(calls)):
                with suppress(*[] if timeout else [UsageError]):
                    sent[function] = pickled(calls[function])
                self._travels[function] = function in sent
            self._processes = start_helpers(self.count, sent, sharing_environment(self.count))

    def wait_until_ready(self) -> None:
        """So that starting takes nothing from the time limit."""
        if self._processes:
            self._processes.submit((None, None)).result()

    def close(self) -> None:
        if self._processes:
            self._processes.close()

    def run(self, function: int, chunks: list[np.ndarray], deadline: Deadline) -> Arrivals:
        """Each chunk's answers as they come. After the deadline, only those that are there."""
        if self._travels.get(function, True):
            try:
                for arrival in self._spread(function, chunks, deadline):
                    self._travels[function] = True
                    yield arrival
                return
            except Exception:
                if self._travels.setdefault(function, False):
                    raise
        for place, chunk in enumerate(chunks):
            if monotonic() >= deadline():
                return
            yield place, attempt(self.calls[function], chunk)

    def _spread(self, function: int, chunks: list[np.ndarray], deadline: Deadline) -> Arrivals:
        if self._processes:
            futures = [self._processes.submit((function, each), self._timeout) for each in chunks]
        elif self.take_chunks:  # the pool's own map would hold values back to keep their order
            futures = [_submit(self._map.__self__, self.calls[function], each) for each in chunks]
        elif deadline() == math.inf or self._map is map:
            return self._mapped(function, chunks, deadline)
        else:  # a map cannot be left while it waits, so a thread does the waiting
            futures, arrivals = [Future() for _ in chunks], self._mapped(function, chunks, deadline)
            threading.Thread(target=_pass_on, args=(arrivals, futures), daemon=True).start()
        return _as_they_end(futures, deadline)

    def _mapped(self, function: int, chunks: list[np.ndarray], deadline: Deadline) -> Arrivals:
        advice = "workers(function, points) must give each point's value, in order, as map does."
        job = partial(_answer_at, self.calls[function], self._skips_errors)
        for first in range(0, len(chunks), self._at_once):
            if monotonic() >= deadline():
                return
            points, given = [chunk[0] for chunk in chunks[first : first + self._at_once]], 0
            answers = self._map(job, points)
            for given, answer in enumerate(answers, 1):
                if function and not isinstance(answer, _Row | Failure):
                    raise UsageError(f"The map does not call the function that it gets. {advice}")
                if not isinstance(answer, float | _Row | Failure):
                    answer = as_values(answer, 1, "The map gave", advice).item()
                if given <= len(points):
                    yield first + given - 1, [answer]
                if isinstance(answers, Iterator) and monotonic() >= deadline():
                    return
            if given != len(points):
                raise UsageError(f"The map gave {given} values for {len(points)} points. {advice}")


def _is_standard_map(mapper: Any) -> bool:
    return (
        isinstance(getattr(mapper, "__self__", None), Executor | multiprocessing.pool.Pool)
        and str(mapper.__module__).startswith(("concurrent.", "multiprocessing.", "loky."))
        and mapper.__name__.startswith(("map", "imap"))
    )


def _submit(pool: Any, call: UserCall, chunk: np.ndarray) -> Future[Any]:
    if isinstance(pool, Executor):
        return pool.submit(attempt, call, chunk)
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    pool.apply_async(attempt, [call, chunk], {}, future.set_result, future.set_exception)
    return future


class _Row(list[float]):
    """A constraint's values. A map that only knows the objective would not give this type."""


def _answer_at(call: UserCall, skips_errors: bool, point: np.ndarray) -> Answer:
    (answer,) = attempt(call, np.array(point, ndmin=2))
    if not isinstance(answer, Failure):
        return _Row(answer) if isinstance(answer, list) else answer
    if answer.is_forgiven(skips_errors) or isinstance(answer.error, StopIteration):
        return answer  # a map would take that exception for its own end
    raise answer.error


def _pass_on(arrivals: Arrivals, futures: list[Future[Any]]) -> None:
    try:
        for place, answers in arrivals:
            futures[place].set_result(answers)  # which raises once nobody waits for it
    except BaseException as error:
        for future in futures:
            if not future.done() and future.set_running_or_notify_cancel():
                future.set_exception(error)


def _as_they_end(futures: list[Future[Any]], deadline: Deadline) -> Arrivals:
    places = {future: place for place, future in enumerate(futures)}
    ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    try:
        while places and ((left := deadline() - monotonic()) > 0 or not ended.empty()):
            try:
                future = ended.get(timeout=min(max(left, 0), _LONGEST_WAIT))
            except queue.Empty:
                continue
            if isinstance(error := future.exception(), WorkerDied):  # the fault of this call alone
                yield places.pop(future), [Failure.of(error)]
            else:
                yield places.pop(future), future.result()
    finally:
        for future in places:
            future.cancel()
