"""Reading a user's bounds, integer flags, scales and starting points."""

import math
from typing import Any, NamedTuple

import numpy as np

from autode._errors import UsageError, unknown
from autode._problems.objective import as_floats

MAX_VARIABLES = 100_000
_LARGEST_INTEGER = 2**51  # halves are still exact
_SCALES = ("linear", "log")


class Box(NamedTuple):
    """Finite, ordered bounds. Those of an integer variable are whole numbers.

    A variable's axis, on which it is searched, is its value, or its logarithm where `log` is set.
    """

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    log: np.ndarray

    @property
    def free(self) -> np.ndarray:
        return self.lower < self.upper

    @property
    def continuous(self) -> np.ndarray:
        return self.free & ~self.integer

    @property
    def scales(self) -> list[str]:
        return [_SCALES[flag] for flag in self.log.tolist()]

    @property
    def widths(self) -> np.ndarray:
        """The length of each axis. An integer owns half a unit on each side."""
        half = self.integer / 2
        logs = self.on_axes(self.upper + half) - self.on_axes(self.lower - half)
        log_widths = np.maximum(logs, np.finfo(float).eps)  # close bounds share a logarithm
        return np.where(self.log, log_widths, self.upper - self.lower + self.integer)

    def on_axes(self, points: np.ndarray) -> np.ndarray:
        positive = np.maximum(points, np.finfo(float).smallest_subnormal)
        return np.log(positive, out=np.array(points, dtype=float), where=self.log)

    def at_shares(self, shares: np.ndarray) -> np.ndarray:
        """The points that lie these shares of the way along each axis."""
        places = self.on_axes(self.lower - self.integer / 2) + shares * self.widths
        return self.nearest(np.exp(places, out=places, where=self.log))

    def moved(self, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The points after these steps along the axes, each cut short at the bounds."""
        if self.log.any():
            steps = np.where(self.log, points * np.expm1(np.clip(steps, -700, 700)), steps)
        return np.minimum(np.maximum(points + steps, self.lower), self.upper)

    def local_units(self, points: np.ndarray) -> np.ndarray:
        """For finite differences: how far along each axis a function may change by its own size."""
        return np.minimum(self.widths, np.where(self.log, 1, np.maximum(abs(points), 1)))

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The closest points that an objective may be given."""
        rounded = np.where(self.integer, np.rint(points) + 0.0, points)  # no negative zero
        return np.clip(rounded, self.lower, self.upper)


def read_box(bounds: Any, integrality: Any = None, scale: Any = None) -> Box:
    """The box of (lower, upper) pairs or a `scipy.optimize.Bounds`, which are checked."""
    pairs = read_pairs(bounds)
    flags = as_floats(False if integrality is None else integrality)
    if flags is None or flags.shape not in ((), (1,), (len(pairs),)) or {*flags.flat} - {0, 1}:
        raise UsageError(
            f"integrality must be True or False for each of the {len(pairs)} variables, "
            f"not {integrality!r:.80}."
        )
    integer = np.full(len(pairs), flags == 1)
    log = _read_scale(scale, len(pairs))
    for index, (low, high) in enumerate(pairs.tolist()):
        if fault := _fault(low, high, integer[index], log[index]):
            raise UsageError(f"The bounds of variable {index}, ({low}, {high}), {fault}.")
    lower, upper = pairs.T
    lower = np.where(integer, np.ceil(lower) + 0.0, lower)
    upper = np.where(integer, np.floor(upper) + 0.0, upper)
    return Box(lower, upper, integer, log & (lower < upper))


def _read_scale(scale: Any, count: int) -> np.ndarray:
    if scale is None or isinstance(scale, str):
        scale = ["linear" if scale is None else scale] * count
    names = list(scale) if np.iterable(scale) else []
    if len(names) != count:
        raise UsageError(
            f'scale must be "linear" or "log", or one of them for each of the {count} variables, '
            f"not {scale!r:.80}."
        )
    for name in names:
        if not isinstance(name, str) or name not in _SCALES:
            raise unknown("scale", name, _SCALES)
    return np.array(names) == "log"


def read_pairs(bounds: Any) -> np.ndarray:
    """The bounds as an (n, 2) array, whose values are still to be checked."""
    try:
        if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(bounds if hasattr(bounds, "shape") else list(bounds), dtype=float)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise UsageError(
            "bounds must be a finite (lower, upper) pair for each variable, as in "
            f"[(0, 1), (-5, 5)], or a scipy.optimize.Bounds, not {bounds!r:.80}."
        )
    if len(pairs) > MAX_VARIABLES:
        raise UsageError(f"There are {len(pairs)} variables, and the limit is {MAX_VARIABLES}.")
    return pairs


def _fault(low: float, high: float, integer: bool, log: bool) -> str | None:
    if not (math.isfinite(low) and math.isfinite(high)):
        return "are not finite. The search samples the whole box, so give two finite numbers"
    if low > high:
        return "have the lower above the upper. Swap them"
    if log and low <= 0 and low < high:
        return (
            'must be positive for scale="log". Give the smallest value that matters as the lower, '
            'or "linear" for this variable'
        )
    if math.isinf(high - low):
        return "are so far apart that the width overflows. Narrow them, or rescale the variable"
    if integer and math.ceil(low) > high:
        return "hold no integer. Widen them, or make the variable continuous"
    if integer and max(-low, high) > _LARGEST_INTEGER:
        return "are too large for an integer variable. Stay within 2**51, or make it continuous"
    return None


def read_points(given: Any, dim: int, what: str) -> np.ndarray:
    """One point or several as the finite rows of a new array."""
    try:
        points = np.array(given, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{what} must be an array of numbers, not {given!r:.80}.") from None
    if points.ndim != 2 or points.shape[1] != dim or not len(points):
        raise UsageError(
            f"{what} must have shape ({dim},) or (m, {dim}), as there are {dim} pairs of bounds, "
            f"not {np.shape(given)}."
        )
    if not np.isfinite(points).all():
        raise UsageError(f"{what} holds NaN or infinity. Give points within the bounds.")
    return points


def read_starts(x0: Any, box: Box) -> np.ndarray:
    """The rows of `x0`, unchanged except that integer variables are rounded."""
    if x0 is None:
        return np.empty((0, len(box.lower)))
    points = read_points(x0, len(box.lower), "x0")
    starts = box.nearest(points)
    for row, index in np.argwhere(abs(starts - points) > np.where(box.integer, 0.999999, 0))[:1]:
        raise UsageError(
            f"x0 has {points[row, index]} for variable {index}, outside its bounds "
            f"({box.lower[index]}, {box.upper[index]}). Move it inside."
        )
    return starts
