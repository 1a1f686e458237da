"""Calling a user's function on a batch of points, and reading what it returns."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from time import monotonic
from typing import Any

import numpy as np

from autode._errors import UsageError

Call = Callable[[np.ndarray], np.ndarray]


class WrongValue(UsageError, RuntimeError):
    """A function returned something other than its numbers. scipy's users catch RuntimeError."""


@dataclass
class BatchCall:
    """`fun` as a function from an (m, n) array, which it may change or keep, to m floats.

    A vectorised `fun` gets a point in each row, unless it turns out to read columns, as scipy's do.
    """

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False
    _layout = None  # "rows" or "columns", once a batch has shown which

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise UsageError(f"The objective must be a function, not {self.fun!r:.80}.")

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if not self.vectorized:
            values: list[float] = []
            self.fill(points, values)
            return np.array(values)
        if self._layout is None:
            return self._learn_layout(points)
        return self._together(points, self._layout)

    def fill(self, points: np.ndarray, values: list[float], deadline: float = math.inf) -> None:
        """Append each point's value as it comes, until `monotonic()` passes the deadline."""
        if self.vectorized:
            values += self(points).tolist()
            return
        fun, args, timed = self.fun, self.args, deadline < math.inf
        for x in islice(points, len(points)):  # an array's own iteration ends in a slow exception
            # Each value is read at once, since the function may return the same array every time.
            values.append(y if isinstance(y := fun(x, *args), float) else _as_value(y))
            if timed and monotonic() >= deadline:
                return

    def _together(self, points: np.ndarray, layout: str) -> np.ndarray:
        given = points if layout == "rows" else points.T
        count, values = len(points), self.fun(given, *self.args)
        if type(values) is np.ndarray and values.dtype == float and values.shape == (count,):
            return values
        advice = (
            f"The vectorized function got shape {given.shape}, with the points in its {layout}, "
            "and must return a value for each."
        )
        return as_values(values, count, "The objective returned", advice)

    def _learn_layout(self, points: np.ndarray) -> np.ndarray:
        count, dim = points.shape
        if count == dim > 1:  # either layout would seem to fit
            return np.concatenate([self(points[:-1]).copy(), self(points[-1:])])
        values, layout = None, "rows"
        try:
            values = self._together(points.copy(), layout)
        except (ValueError, IndexError, TypeError):  # as the wrong layout tends to raise
            with suppress(Exception):
                values, layout = self._together(points, "columns"), "columns"
            if values is None:
                raise
        if count > 1:  # one value can also be a sum over everything
            self._layout = layout
        return values


def as_arguments(args: Any, fun: Any) -> tuple[Any, ...]:
    """`args` as a tuple. A collection is unpacked as in scipy, unless `fun` needs it whole."""
    if isinstance(args, tuple) or args is None:
        return tuple(args or ())
    shape = getattr(args, "shape", None)
    is_one_thing = isinstance(args, str | bytes | Mapping) or hasattr(args, "columns")
    if is_one_thing or shape == () or not isinstance(args, Collection) or hasattr(args, "nnz"):
        return (args,)
    if shape == (1,) and accepts(fun, 2) and not accepts(fun, 3):
        return (args,)  # it serves as its one number does, and may also be indexed
    return tuple(args) if accepts(fun, 1 + len(args)) or not accepts(fun, 2) else (args,)


def accepts(function: Any, count: int) -> bool:
    """False only if the function is known not to take this many positional arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def as_floats(given: Any) -> np.ndarray | None:
    """A new array from any library's real numbers, or else None. Masked ones become NaN."""
    try:
        try:
            values = np.asarray(given)
        except (TypeError, RuntimeError):  # a tensor of bfloat16, on a device, or with a gradient
            values = np.asarray(_as_lists(given))
        if values.dtype == object:  # float refuses None, which NumPy would read as NaN
            values = np.array([_as_float(value) for value in values.flat]).reshape(values.shape)
    except (TypeError, ValueError, RuntimeError):
        return None
    if values.dtype.kind != "f" and not np.can_cast(values.dtype, float):
        return None
    values = values.astype(float)
    if np.ma.isMaskedArray(given):
        values[np.ma.getmaskarray(given)] = np.nan
    return values


def as_number(given: Any) -> float:
    """The float that this is, or NaN unless it is one real number."""
    values = as_floats(given)
    return math.nan if values is None or values.size != 1 else values.item()


def read_timeout(given: Any) -> float | None:
    """`evaluation_timeout` in seconds, or None for no limit."""
    if given is not None and (isinstance(given, bool) or not as_number(given) > 0):
        raise UsageError(
            f"evaluation_timeout must be a number of seconds above 0, or None, not {given!r:.80}."
        )
    return None if given is None or as_number(given) == math.inf else as_number(given)


def as_values(given: Any, count: int, source: str, advice: str) -> np.ndarray:
    """`count` floats from a number, a sequence, a row or a column."""
    values = as_floats(given)
    wanted = "one real number" if count == 1 else f"{count} real numbers"
    if values is None:
        raise WrongValue(f"{source} {given!r:.80}, not {wanted}. {advice}")
    if values.size != count or values.squeeze().ndim > 1:
        raise WrongValue(f"{source} shape {values.shape}, not {wanted}. {advice}")
    return values.reshape(count)


def _as_lists(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return [_as_lists(each) for each in given]
    return given.tolist() if hasattr(given, "tolist") else float(given)


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:  # an int of more than 308 digits
        return math.inf if number > 0 else -math.inf


def _as_value(given: Any) -> float:
    if isinstance(given, int | np.floating | np.integer):
        return _as_float(given)
    advice = (
        "func(x, *args) must return a scalar value: it gets one point, of shape (n,), unless "
        "vectorized=True."
    )
    return float(as_values(given, 1, "The objective returned", advice)[0])
