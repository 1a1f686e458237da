"""A user's objective as a problem. One that numba has compiled is called from the engine's loop."""

import warnings
import weakref
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, is_jitted
from numpy.typing import ArrayLike

from autode._compiled import Kernel
from autode._errors import UsageError
from autode._problems.base import OBJECTIVE_SIGNATURE, Native
from autode._problems.bounds import Box, read_points
from autode._problems.objective import BatchCall
from autode._problems.scaling import BoxProblem, write_user_points

_WRONG_LENGTH = (
    "The objective did not return one value for each point. With vectorized=True a jitted one "
    "gets shape (m, n), a point in each row, and must return shape (m,)."
)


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
