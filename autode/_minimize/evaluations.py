"""Calling the objective and the constraints, and losing no value that they have given.

`Evaluator` decides which calls to make, and `Workers` makes them: here, in processes or by a map.
"""

import math
import multiprocessing.pool
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from autode._errors import UsageError, unknown
from autode._minimize.checkpoint import Checkpoint
from autode._minimize.user_problem import UserProblem
from autode._optimizers.config.keys import MAX_BUDGET
from autode._pool import WorkerDied, sharing_environment, worker_count
from autode._problems.constraints import constraint_calls
from autode._problems.isolation import (
    Answer,
    Failure,
    TimedCall,
    UserCall,
    attempt,
    end_idle_helpers,
    pickled,
    stacked,
    start_helpers,
)
from autode._problems.objective import as_values
from autode._problems.suite import whole_number

_ON_ERROR = ("raise", "skip")
_CHUNKS_A_WORKER = 4  # evens out evaluations of unequal length
_QUICK_SECONDS = 0.002  # quicker calls travel in chunks, as little is lost with one
_GRACE_SECONDS = 1.0  # that the first value may take, however short the time limit

Deadline = Callable[[], float]  # it may change during a batch
Arrivals = Iterator[tuple[int, list[Answer]]]  # a chunk's place in the batch, and its answers

_LONGEST_WAIT = 1.0  # on Windows, Ctrl-C is seen only between waits
_SIZE_ATTRIBUTES = ("_max_workers", "_processes", "ncpus", "size")  # the last of pathos and MPI


class CutShort(BaseException):
    """More was asked for after the time or the constraints' budget had run out, or after an error.

    It is no `Exception`, so that a user's polishing function does not swallow it.
    """


class Evaluator:
    """Gives the objective's value for each point of a batch, even if the batch is cut short.

    The points that are left get inf, so that the search can take in the values of the others. An
    exception waits in `raised` until then. Function 0 is the objective, and the constraints follow.
    """

    def __init__(
        self,
        given: UserProblem,
        workers: Any,
        batch_size: int,
        checkpoint: Checkpoint | None,
        cache: bool,
        on_error: Any,
        constraint_budget: Any,
    ) -> None:
        if not isinstance(on_error, str) or on_error not in _ON_ERROR:
            raise unknown("on_error", on_error, _ON_ERROR)
        self.constraint_limit = self.deadline = math.inf
        if constraint_budget is not None:
            most = whole_number(constraint_budget, "constraint_budget", 1, MAX_BUDGET)
            self.constraint_limit = most
        self._given, self.checkpoint, self._skips_errors = given, checkpoint, on_error == "skip"
        self._constraints = constraint_calls(
            given.constraints, given.box, given.has_vectorized_constraints, given.timeout
        )
        self.constraint_calls = [
            partial(self._constraint, k) for k in range(len(self._constraints))
        ]
        self.constraint_counts = [each.probed for each in self._constraints]
        calls: list[UserCall] = [given.call, *self._constraints]
        # A map may hold its values back until all have come, and a kill would lose them.
        at_once = batch_size if checkpoint and batch_size > 1 else MAX_BUDGET
        self._workers = Workers(workers, calls, given.timeout, self._skips_errors, at_once)
        self._goes_singly = bool(self._skips_errors or given.timeout or checkpoint)
        self._is_direct = self._workers.are_here and not self._goes_singly
        self.is_plain = self._is_direct and not cache
        self.known: dict[bytes, float] | None = {} if cache else None
        self.raised: BaseException | None = None
        self.cut_by: str | None = None  # the limit that cut a batch short
        self.is_replaying = False  # the last batch came from the checkpoint alone
        self.abandoned = 0  # points of the search's last batch that have no value
        self.extra_calls = self.extra_nans = 0  # to add to the counts of the search
        self.failures: list[bool] = []  # for each call that was forgiven, whether it timed out
        self.first_exception: str | None = None
        self._grace = math.inf  # when the wait for the first value ends
        self._is_probing = False
        self._quick_functions: set[int] = set()

    def close(self) -> None:
        self._workers.close()
        if self._given.timeout:
            end_idle_helpers()

    @contextmanager
    def probing(self, seconds: float | None) -> Iterator[None]:
        """Starts the clock. While constraints are first tried, a late value counts as a failure."""
        if seconds is not None:
            self._workers.wait_until_ready()
            self.deadline = monotonic() + seconds
        self._is_probing = True
        try:
            yield
        except CutShort:
            raise UsageError(
                "constraint_budget does not cover the few points at which the constraints are "
                "tried before the search. Raise it."
            ) from None
        self._is_probing, self._grace = False, math.inf

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """For the search, which counts each of these points as a call."""
        if self.cut_by or self.raised:
            raise CutShort
        if not self.is_plain:
            values = self.values(points)
            self.extra_calls -= len(points)
            self.extra_nans -= int(np.isnan(values).sum())
            return values
        ended: list[float] = []
        try:
            self._given.call.fill(points, ended, self.deadline)
        except BaseException as error:
            self.raised = error
        if left := len(points) - len(ended):
            self.abandoned, self.cut_by = left, "time_limit"
            self.extra_calls -= left
            ended += [math.inf] * left
        return np.array(ended, dtype=float)

    def values(self, points: np.ndarray) -> np.ndarray:
        """The objective's values, from the cache if there is one. inf where a call did not end."""
        if (known := self.known) is None:
            answers = called = self._answers(0, points)
        else:
            keys = [point.tobytes() for point in points]
            new = {key: row for row, key in enumerate(keys) if key not in known}
            called = self._answers(0, points[list(new.values())]) if new else []
            known.update((k, float(y)) for k, y in zip(new, called, strict=True) if y is not None)
            answers = [known.get(key) for key in keys]
        self.extra_calls += len(called) - called.count(None)
        self.extra_nans += sum(each is not None and math.isnan(each) for each in called)
        if left := answers.count(None):
            self.abandoned, self.cut_by = left, "time_limit"
        return np.array([math.inf if each is None else float(each) for each in answers])

    def _constraint(self, index: int, points: np.ndarray) -> np.ndarray:
        """No value of the objective is lost with such a batch, so an exception is raised now."""
        counts, is_linear = self.constraint_counts, self._given.constraints[index].in_rows
        if not is_linear and counts[index] + len(points) > self.constraint_limit:
            self.cut_by = self.cut_by or "constraint_budget"
        if self.cut_by or self.raised:
            raise CutShort
        if is_linear or (self._is_direct and self.deadline == math.inf):
            counts[index] += len(points)
            return self._constraints[index](points)
        answers = self._answers(index + 1, points)
        counts[index] += len(points) - answers.count(None)
        self.raise_what_waits()
        if None in answers and not self._is_probing:
            self.cut_by = "time_limit"
            raise CutShort
        return stacked(answers)

    def raise_what_waits(self) -> None:
        error, self.raised = self.raised, None
        if error is not None:
            raise error

    def unrecorded(self, function: int, points: np.ndarray) -> np.ndarray:
        """Values that are not counted, and neither taken from the checkpoint nor written to it."""
        answers: list[Any] = [None] * len(points)
        self._gather(function, points, answers, None, singly=True)
        self.raise_what_waits()
        return stacked(answers)

    def _answers(self, function: int, points: np.ndarray) -> list[Any]:
        """Each point's value or `Failure`, or None if its call did not end."""
        answers: list[Any] = [None] * len(points)
        try:
            if self.checkpoint:
                answers = self.checkpoint.recall(function, points)
                self.is_replaying = None not in answers
            self._gather(function, points, answers, self.checkpoint)
        except BaseException as error:
            self.raised = error
        for point, answer in zip(points, answers, strict=True) if self._goes_singly else ():
            if isinstance(answer, Failure):
                self.failures.append(answer.timed_out)
                if not (answer.timed_out or self.first_exception):
                    summary, _, rest = answer.text.partition("\n")
                    self.first_exception = f"{summary}\nAt x = {point.tolist()!r:.2000}\n{rest}"
        return answers

    def _gather(
        self,
        function: int,
        points: np.ndarray,
        answers: list[Any],
        checkpoint: Checkpoint | None,
        singly: bool = False,
    ) -> None:
        """Fill in the missing answers, until the deadline or an exception that is not forgiven."""
        if not (rows := [row for row, answer in enumerate(answers) if answer is None]):
            return
        size, started = 1 if singly else self._chunk_size(function, len(rows)), monotonic()
        chunks = [rows[first : first + size] for first in range(0, len(rows), size)]
        if not self._workers.are_here:  # a call in this process cannot be left anyway
            self._grace = min(self._grace, started + _GRACE_SECONDS)
        has_failed_whole = False
        for place, got in self._workers.run(function, [points[c] for c in chunks], self._deadline):
            if isinstance(last := got[-1], Failure) and not last.is_forgiven(self._skips_errors):
                self.raised, got = self.raised or last.error, got[:-1]
            elif isinstance(last, Failure) and len(chunks[place]) > 1:
                has_failed_whole, got = True, []  # which point was at fault is still to be found
            for row, answer in zip(chunks[place], got, strict=False):
                answers[row] = answer
            if checkpoint:
                checkpoint.note(function, points[chunks[place]], got)
            if not function:
                self._grace = -math.inf
        if (monotonic() - started) * self._workers.count < _QUICK_SECONDS * len(rows):
            self._quick_functions.add(function)
        if has_failed_whole:
            self._gather(function, points, answers, checkpoint, singly=True)

    def _chunk_size(self, function: int, count: int) -> int:
        workers = self._workers
        if workers.take_chunks and workers.calls[function].vectorized:
            return math.ceil(count / workers.count)
        may_join = workers.take_chunks and not self._goes_singly and self.deadline == math.inf
        if may_join and function in self._quick_functions:
            return math.ceil(count / (workers.count * _CHUNKS_A_WORKER))
        return 1

    def _deadline(self) -> float:
        return -math.inf if self.raised else max(self.deadline, self._grace)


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
