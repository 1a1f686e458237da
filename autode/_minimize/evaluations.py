"""Calling a costly function no more often than need be, and losing no value that it has given."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from autode._errors import UsageError, unknown
from autode._minimize.checkpoint import Checkpoint
from autode._minimize.user_problem import UserProblem
from autode._minimize.workers import Workers
from autode._optimizers.config.keys import MAX_BUDGET
from autode._problems.constraints import constraint_calls
from autode._problems.isolation import Failure, UserCall, end_idle_helpers, stacked
from autode._problems.suite import whole_number

_ON_ERROR = ("raise", "skip")
_CHUNKS_A_WORKER = 4  # evens out evaluations of unequal length
_QUICK_SECONDS = 0.002  # quicker calls travel in chunks, as little is lost with one
_GRACE_SECONDS = 1.0  # that the first value may take, however short the time limit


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
