"""A user's box and objective as a problem for the engine.

The engine searches a cube, [-5, 5] for each free variable. Presets are tuned on that cube, so they
behave as tuned whatever the units of the box. An objective that numba has compiled is called from
the engine's loop.
"""

import math
import warnings
import weakref
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numba
import numpy as np
from numba import float64, types, void
from numba.core.registry import cpu_target
from numba.extending import intrinsic, is_jitted
from numpy.typing import ArrayLike

from autode._compiled import Kernel, helper
from autode._compiled.numerics.rows import clip, copy
from autode._errors import UsageError
from autode._problems.base import OBJECTIVE_SIGNATURE, Native, Problem
from autode._problems.bounds import Box, read_points, read_starts
from autode._problems.objective import BatchCall

REACH = 5.0
_NUDGE = 2.0**-50  # the spacing of floats at REACH

_WRONG_LENGTH = (
    "The objective did not return one value for each point. With vectorized=True a jitted one "
    "gets shape (m, n), a point in each row, and must return shape (m,)."
)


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


class FunctionProblem(BoxProblem):
    """A box and an objective. `call` gets points in the user's coordinates, in a new array."""

    def __init__(
        self, call: Callable[[np.ndarray], np.ndarray], box: Box, x0: Any = None, **known: Any
    ) -> None:
        super().__init__(box, x0, **known)
        self.call = call

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        return self.call(self.to_user(points))

    def __call__(self, x: ArrayLike) -> Any:
        values = self.call(read_points(x, self.dim, f"A point of {self.name}"))
        return values if np.ndim(x) == 2 else float(values[0])

    def native(self, capacity: int) -> Native | None:
        return self._native

    @cached_property
    def _native(self) -> Native | None:
        if not isinstance(self.call, BatchCall):
            return None
        return _compile_objective(self.call, self.table, self.dim)


class _UncachedKernel(Kernel):
    """numba froze the user's globals when it compiled their function, so no digest can be right."""

    @cached_property
    def _dispatcher(self) -> Any:
        return self.new_dispatcher()


def _compile_objective(call: BatchCall, table: np.ndarray, dim: int) -> Native | None:
    """The objective as a kernel, or None unless it is jitted and takes these arguments.

    The arguments lie in the kernel's `work`, so new values need no new compilation.
    """
    if not is_jitted(call.fun):
        return None
    fun: Any = call.fun
    try:
        args_type = numba.typeof(call.args)
        point_type = types.Array(types.float64, 1 + call.vectorized, "C")
        fun.get_call_template((point_type, *args_type), {})
        versions = tuple(result.entry_point for result in fun.overloads.values())
        kernel, keep = _kernels(fun, args_type, call.vectorized, versions)
    except Exception:  # of many types; if the function is at fault, calling it will say how
        return None
    context = cpu_target.target_context
    work = np.zeros(2 + context.get_abi_sizeof(context.get_value_type(args_type)) // 8)
    work[0] = dim
    data = table.copy()
    if keep is not None:
        keep(call.args, work[1:], True)
        # The finaliser also keeps alive the Python objects to which arrays point back.
        weakref.finalize(data, keep, call.args, work[1:], False).atexit = False
    return Native(kernel, data, work)


@lru_cache(64)
def _kernels(fun: Any, args_type: Any, vectorized: bool, versions: Any) -> tuple[Kernel, Any]:
    """The kernel, and `keep(args, store, holding)`, which stores arguments or lets go of them.

    `versions` changes when the user recompiles `fun`.
    """
    hold, held, release = _storage(args_type)

    def each(points: Any, values: Any, table: Any, work: Any, rng: Any) -> None:
        given, args = np.empty((len(points), int(work[0]))), held(work[1:].ctypes.data)
        write_user_points(points, given, table)
        for i in range(len(given)):
            values[i] = fun(given[i], *args)

    def together(points: Any, values: Any, table: Any, work: Any, rng: Any) -> None:
        given, args = np.empty((len(points), int(work[0]))), held(work[1:].ctypes.data)
        write_user_points(points, given, table)
        count = len(given)
        # A square batch would hide a function that reads columns, so it goes in two parts.
        part = count - 1 if count == given.shape[1] > 1 else count
        for first in range(0, count, max(part, 1)):
            rows = given[first : first + part]
            answers = fun(rows, *args)
            if len(answers) != len(rows):
                raise UsageError(_WRONG_LENGTH)
            for i in range(len(rows)):
                values[first + i] = answers[i]

    def keep(args: Any, store: Any, holding: bool) -> None:
        if holding:
            hold(args, store.ctypes.data)
        else:
            release(store.ctypes.data)

    # What `fun` calls would inherit another error model, and with it other results.
    kernel = _UncachedKernel(
        together if vectorized else each, OBJECTIVE_SIGNATURE, allocates=True, error_model="python"
    )
    with warnings.catch_warnings(action="ignore"):
        _ = kernel.address
        signature = types.none(args_type, types.float64[::1], types.boolean)
        return kernel, numba.njit(signature)(keep) if len(args_type) else None


def _storage(value_type: Any) -> tuple[Any, Any, Any]:
    """Intrinsics that put a counted reference at an address, read it, and take it away."""

    def pointer(context: Any, builder: Any, address: Any) -> Any:
        return builder.inttoptr(address, context.get_value_type(value_type).as_pointer())

    def store(context: Any, builder: Any, _: Any, values: Any) -> Any:
        context.nrt.incref(builder, value_type, values[0])
        builder.store(values[0], pointer(context, builder, values[1]))
        return context.get_dummy_value()

    def take(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(pointer(context, builder, values[0]))  # numba lets go of it after use

    def read(context: Any, builder: Any, _: Any, values: Any) -> Any:
        context.nrt.incref(builder, value_type, value := take(context, builder, _, values))
        return value

    return (
        intrinsic(lambda _, value, address: (types.none(value_type, types.uintp), store)),
        intrinsic(lambda _, address: (value_type(types.uintp), read)),
        intrinsic(lambda _, address: (value_type(types.uintp), take)),
    )
