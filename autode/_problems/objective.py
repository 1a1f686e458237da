"""Calling a user's function on a batch of points, and reading what it returns."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from autode._errors import UsageError


@dataclass(frozen=True)
class BatchCall:
    """`fun` as a function from an (m, n) array, which it may change or keep, to m floats."""

    fun: Callable[..., Any]
    args: tuple[Any, ...] = ()
    vectorized: bool = False

    def __post_init__(self) -> None:
        if not callable(self.fun):
            raise UsageError(f"The objective must be a function, not {self.fun!r:.80}.")

    def __call__(self, points: np.ndarray) -> np.ndarray:
        fun, args = self.fun, self.args
        if self.vectorized:
            shape = points.shape
            values = fun(points, *args)
            if type(values) is np.ndarray and values.dtype == float and values.shape == shape[:1]:
                return values
            advice = (
                f"With vectorized=True it gets shape {shape}, a point in each row. For a function "
                "that takes a point in each column, as scipy's do, pass lambda x: fun(x.T)."
            )
            return as_values(values, shape[0], "The objective returned", advice)
        # Each value is read at once, since the function may return the same array every time.
        values = [y if isinstance(y := fun(x, *args), float) else _as_value(y) for x in points]
        return np.array(values)

    def at(self, point: np.ndarray) -> float:
        return float(self(np.array(point, ndmin=2))[0])


def as_arguments(args: Any, fun: Any) -> tuple[Any, ...]:
    """scipy's DE unpacks a list or an array, and its `minimize` does not, so `fun` decides."""
    if isinstance(args, tuple) or args is None:
        return tuple(args or ())
    if isinstance(args, list):
        unpacks = accepts(fun, 1 + len(args)) or not accepts(fun, 2)
    else:
        unpacks = isinstance(args, np.ndarray) and args.ndim > 0 and not accepts(fun, 2)
    return tuple(args) if unpacks else (args,)


def accepts(function: Any, count: int) -> bool:
    """False only if the function is known not to take this many positional arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def as_values(given: Any, count: int, source: str, advice: str) -> np.ndarray:
    """`count` floats from a number, a sequence, a row or a column. Masked ones become NaN."""
    try:
        values = np.asarray(given)
        if values.dtype == object:  # float refuses None, which NumPy would read as NaN
            values = np.array([_as_float(value) for value in values.flat]).reshape(values.shape)
    except (TypeError, ValueError):
        values = None
    wanted = "one real number" if count == 1 else f"{count} real numbers"
    if values is None or values.dtype.kind not in "biuf":
        raise UsageError(f"{source} {given!r:.80}, not {wanted}. {advice}")
    if values.size != count or values.squeeze().ndim > 1:
        raise UsageError(f"{source} shape {values.shape}, not {wanted}. {advice}")
    if np.ma.isMaskedArray(given):
        values = np.where(np.ma.getmaskarray(given), np.nan, values)
    return values.astype(float).reshape(count)


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:  # an int of more than 308 digits
        return math.inf if number > 0 else -math.inf


def _as_value(given: Any) -> float:
    if isinstance(given, int | np.floating | np.integer):
        return _as_float(given)
    advice = "It gets one point, of shape (n,), unless vectorized=True."
    return float(as_values(given, 1, "The objective returned", advice)[0])
