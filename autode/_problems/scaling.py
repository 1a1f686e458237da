"""The map from the engine's cube, [-5, 5] for each free variable, to a user's box.

Presets are tuned on that cube, so they behave as tuned whatever the units of the box.
"""

import math
from typing import Any

import numpy as np
from numba import float64, void

from autode._compiled import Kernel, helper
from autode._compiled.numerics.rows import clip, copy
from autode._problems.base import Problem
from autode._problems.bounds import Box, read_starts

REACH = 5.0
_NUDGE = 2.0**-50  # the spacing of floats at REACH


@helper(forceinline=False)
def write_user_points(points: np.ndarray, out: np.ndarray, table: np.ndarray) -> None:
    """Map each row of `points` to a row of `out`. The table is a `BoxProblem`'s."""
    k, start_count, n = int(table[0]), int(table[1]), out.shape[1]
    lower, upper, centre = table[2:], table[2 + k :], table[2 + 2 * k :]
    scale, integer, log = table[2 + 3 * k :], table[2 + 4 * k :], table[2 + 5 * k :]
    fixed, has_log = table[3 + 6 * k :], table[2 + 6 * k]
    keys, starts = fixed[n : n + start_count], fixed[n + start_count :]
    for i in range(len(points)):
        point, row = points[i], out[i]
        for j in range(k):
            row[j] = centre[j] + point[j] * scale[j]
        for j in range(k if has_log else 0):  # apart, so that the other loops are vectorised
            row[j] = math.exp(row[j]) if log[j] else row[j]
        for j in range(k):
            x = row[j]
            x = np.floor(x + 0.5) if integer[j] else x
            x = lower[j] if point[j] <= -REACH else x
            x = upper[j] if point[j] >= REACH else x
            row[j] = clip(x, lower[j], upper[j])
        if k < n:
            unplaced = k
            for j in range(n - 1, -1, -1):
                is_free = math.isnan(fixed[j])
                unplaced -= is_free
                row[j] = row[unplaced] if is_free else fixed[j]
        if start_count and k:
            start = starts[_place(keys, point[0]) * (k + n) :]
            same = 0
            while same < k and start[same] == point[same]:
                same += 1
            if same == k:
                copy(row, start[k : k + n])


@helper
def _place(keys: np.ndarray, key: float) -> int:
    """The index of `key` in the sorted `keys`, if it is there."""
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


def _to_user(points: np.ndarray, out: np.ndarray, table: np.ndarray) -> None:
    write_user_points(points, out, table)


TO_USER = Kernel(_to_user, void(float64[:, ::1], float64[:, ::1], float64[::1]), from_python=True)


class BoxProblem(Problem):
    """A user's box as the engine searches it. The values come from elsewhere.

    The cube's faces map to the bounds exactly, and `starts` to the rows of `x0` exactly. A box with
    no free variable gets a cube of one coordinate, which means nothing.
    """

    _kernels = (TO_USER,)

    def __init__(
        self, box: Box, x0: Any = None, *, name: str = "objective", f_opt: float | None = None
    ) -> None:
        super().__init__(name, box.lower, box.upper, f_opt=f_opt)
        self.box, free, user_starts = box, box.free, read_starts(x0, box)
        lower, upper, integer, log = (each[free] for each in box)
        self._width = box.widths[free]
        log_centre = box.on_axes(box.lower - box.integer / 2)[free] + self._width / 2
        self._centre = np.where(log, log_centre, lower + (upper - lower) / 2)
        scale = self._width / (2 * REACH)
        self.search_upper = np.full(max(len(lower), 1), REACH)
        self.search_lower = -self.search_upper
        if len(lower):
            self.user_scale, self.starts = scale, self._distinct(user_starts)
            self.origin = np.where(log, np.nan, self.to_search(np.zeros((1, self.dim)))[0])
            # On a log axis, the two largest integers are the closest.
            self.granularity = np.where(integer, 1 / np.where(log, upper, 1) / scale, 0.0)
        else:
            self.user_scale, self.origin, self.granularity = np.zeros((3, 1))
            self.starts = np.empty((0, 1))
        # Rounding would move a start on its way to the cube and back, so the table lists both.
        order = np.argsort(self.starts[:, 0])
        self.table = np.concatenate(
            [
                [len(lower), len(order)],
                *(lower, upper, self._centre, scale, integer, log),
                [log.any()],
                np.where(free, np.nan, box.lower),
                self.starts[order, 0],
                np.hstack([self.starts[order], user_starts[order]]).ravel(),
            ]
        )

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """A new array, from an (m, dim) array of points in the cube."""
        out = np.empty((len(points), len(self.lower)))
        TO_USER.unchecked(np.ascontiguousarray(points, dtype=float), out, self.table)
        return out

    def to_search(self, points: np.ndarray) -> np.ndarray:
        """The inverse, up to rounding. A point outside the box lands outside the cube."""
        places = self.box.on_axes(points)[:, self.box.free]
        return (places - self._centre) / self._width * (2 * REACH)

    def _distinct(self, user_starts: np.ndarray) -> np.ndarray:
        """The starts in the cube, each with a first coordinate of its own to look it up by."""
        starts = np.clip(self.to_search(user_starts), -REACH, REACH)
        inner = ((self.lower < user_starts) & (user_starts < self.upper))[:, self.box.free]
        starts[inner] = np.clip(starts[inner], _NUDGE - REACH, REACH - _NUDGE)
        latest: dict[float, float] = {}
        for start in starts:
            first = start[0]
            key = latest.get(first, first)
            while key in latest:
                key -= math.copysign(_NUDGE, first)
            start[0] = latest[first] = latest[key] = key
        return np.ascontiguousarray(starts)
