"""Calls of a user's function that may fail or hang, and the processes in which a hang can end."""

import os
import pickle
import sys
import traceback
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol, Self

import cloudpickle
import numpy as np

from autode._errors import UsageError
from autode._pool import Pool, PortableError, TimedOut, WorkerDied
from autode._problems.objective import BatchCall

_MOST_LOADED = 64  # functions that a helper process keeps

_idle_helpers: dict[int, list[Pool]] = {}  # by process, as a fork must not use its parent's


class UserCall(Protocol):
    """An objective or a constraint, as a function from m points to m values or rows of values."""

    vectorized: bool

    @property
    def fun(self) -> Callable[..., Any]: ...

    def __call__(self, points: np.ndarray) -> np.ndarray: ...


@dataclass
class Failure:
    """Stands for the value of a call that raised or timed out. It can travel between processes."""

    error: BaseException
    text: str  # one line on the exception, and then its traceback

    @classmethod
    def of(cls, error: BaseException) -> Self:
        summary = traceback.format_exception_only(error)[0].partition("\n")[0]
        return cls(error, f"{summary:.300}\n{''.join(traceback.format_exception(error))}")

    def __float__(self) -> float:
        return np.nan

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, (PortableError(self.error), self.text)

    @property
    def timed_out(self) -> bool:
        return isinstance(self.error, TimedOut)

    def is_forgiven(self, skips_errors: bool) -> bool:
        """Whether the run goes on. A value of the wrong kind is a mistake in every mode."""
        is_ordinary = isinstance(self.error, Exception) and not isinstance(self.error, UsageError)
        return self.timed_out or (skips_errors and is_ordinary)


Answer = float | list[float] | Failure


def attempt(call: UserCall, points: np.ndarray) -> list[Answer]:
    """The points' answers, up to and including the first failure."""
    answers: list[Any] = []
    try:
        if isinstance(call, TimedCall):
            return call.attempt(points)
        if isinstance(call, BatchCall):
            call.fill(points.copy(), answers)
        else:
            for part in [points] if call.vectorized else points[:, np.newaxis]:
                answers += call(part.copy()).tolist()
    except BaseException as error:  # Ctrl-C too must not lose the values before it
        answers.append(Failure.of(error))
    return answers


def stacked(answers: list[Any]) -> np.ndarray:
    """Values or rows of values as one array, with NaN for each `Failure` or None."""
    rows = [None if isinstance(each, Failure) else each for each in answers]
    blank = np.full(np.shape(next((row for row in rows if row is not None), 0)), np.nan)
    return np.array([blank if row is None else row for row in rows], dtype=float)


def pickled(call: UserCall) -> bytes:
    # A module that was loaded from a path, such as a plugin file, must travel whole.
    module = sys.modules.get(getattr(call.fun, "__module__", None) or "")
    registered = cloudpickle.list_registry_pickle_by_value()
    whole = module and module.__name__ not in registered and not _importable(module.__name__)
    if whole:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(call)
    except Exception as error:  # pickling runs the user's own code
        raise UsageError(
            f"The function or its args cannot be sent to worker processes ({error}), which "
            "evaluation_timeout and a number of workers need. Create such objects inside the "
            "function, or pass a thread pool's map as workers and leave evaluation_timeout out."
        ) from error
    finally:
        if whole:
            cloudpickle.unregister_pickle_by_value(module)


def _importable(name: str) -> bool:
    package = name.partition(".")[0]
    return package == "__main__" or any(f.find_spec(package, None) for f in sys.meta_path)


def start_helpers(count: int, calls: Mapping[int, bytes], environment: Mapping[str, str]) -> Pool:
    """Processes that answer the item (name, points) with an `attempt` of the call of that name.

    They know the pickled `calls`, and learn another from the item (name, pickled call). To that
    item, and to a name that they do not know, they answer None.
    """
    return Pool(count, lambda: partial(_Helper, calls), environment)


class _Helper:
    def __init__(self, calls: Mapping[int, bytes]) -> None:
        self._calls = {name: pickle.loads(each) for name, each in calls.items()}

    def __call__(self, item: tuple[int, np.ndarray | bytes]) -> list[Answer] | None:
        name, content = item
        if not isinstance(content, bytes):
            return attempt(self._calls[name], content) if name in self._calls else None
        if len(self._calls) == _MOST_LOADED:
            self._calls.clear()
        self._calls[name] = pickle.loads(content)
        return None


class TimedCall:
    """Makes each call in a helper process, which is ended with all its children after `seconds`.

    Each thread that calls gets a helper of its own, and all functions share the idle helpers.
    """

    def __init__(self, call: UserCall, seconds: float) -> None:
        self.call, self.seconds = call, seconds
        self.fun, self.vectorized = call.fun, call.vectorized
        self._name = uuid.uuid4().int

    @cached_property
    def _pickled(self) -> bytes:
        return pickled(self.call)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The values, with NaN for each point whose call takes too long."""
        answers = self._unless_raised(points) if self.vectorized else []
        if len(answers) < len(points):  # which point was too slow is still to be found
            answers = [self._unless_raised(point)[0] for point in points[:, np.newaxis]]
        return stacked(answers)

    def _unless_raised(self, points: np.ndarray) -> list[Answer]:
        answers = self.attempt(points)
        if isinstance(last := answers[-1], Failure) and not last.timed_out:
            raise last.error
        return answers

    def attempt(self, points: np.ndarray) -> list[Answer]:
        idle = _idle_helpers.setdefault(os.getpid(), [])
        try:
            helper = idle.pop()
        except IndexError:
            helper = start_helpers(1, {}, {})
        try:
            while (answers := helper.submit((self._name, points), self.seconds).result()) is None:
                helper.submit((self._name, self._pickled)).result()  # loading is not timed
        except WorkerDied as error:  # and the pool replaces it
            answers = [Failure.of(error)]
        except BaseException:
            helper.close()
            raise
        idle.append(helper)
        return answers


def end_idle_helpers() -> None:
    with suppress(IndexError):
        while True:
            _idle_helpers.get(os.getpid(), []).pop().close()
