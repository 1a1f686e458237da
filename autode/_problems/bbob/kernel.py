"""The loop that feeds a formula eight points at a time, and the layout of its constants."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from autode._compiled import Kernel, helper
from autode._compiled.numerics.lanes import (
    WIDTH,
    Pointer,
    Real,
    floats_at,
    lanes_at,
    load_column,
    new_scratch,
    put,
    zeros,
)
from autode._compiled.numerics.vector_math import maximum
from autode._problems.base import OBJECTIVE_SIGNATURE

BOUND = 5.0


class Block(NamedTuple):
    """What a formula sees. It may overwrite `z` and `spare`, which hold n sets of lanes each."""

    n: int
    z: Pointer  # x - shift
    spare: Pointer
    penalty: Real  # f_pen(x), the squared distance from the box
    parameter: float
    scales: Pointer
    weights: Pointer
    first: Pointer  # an n by n matrix, row by row
    second: Pointer  # another, or Gallagher's peaks


Formula = Callable[[Block], Real]


def pack(
    f_opt: float,
    shift: np.ndarray,
    *,
    parameter: float = 0.0,
    scales: ArrayLike = 1.0,
    weights: ArrayLike = 1.0,
    first: ArrayLike = (),
    second: ArrayLike = (),
) -> np.ndarray:
    """A kernel's `data`."""
    vectors = np.broadcast_arrays(shift, scales, weights)
    return np.concatenate([(f_opt, parameter), *vectors, first, second], axis=None)


def new_work(dim: int) -> np.ndarray:
    """A kernel's `work`, for a batch of any size."""
    return new_scratch(2 * dim)


@helper
def _load_block(points: np.ndarray, start: int, data: np.ndarray, work: np.ndarray) -> Block:
    n = points.shape[1]
    z, shift = lanes_at(work, 0), floats_at(data, 2)
    penalty = zeros()
    for i in range(n):
        x = load_column(points, start, i)
        z[i] = x - shift[i]
        excess = maximum(abs(x) - BOUND, 0.0)
        penalty += excess * excess
    scales, weights = floats_at(data, 2 + n), floats_at(data, 2 + 2 * n)
    first, second = floats_at(data, 2 + 3 * n), floats_at(data, 2 + 3 * n + n * n)
    return Block(n, z, lanes_at(work, n), penalty, data[1], scales, weights, first, second)


@cache
def kernel_for(formula: Formula) -> Kernel:
    def evaluate(
        points: np.ndarray,
        values: np.ndarray,
        data: np.ndarray,
        work: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        wanted = values[: len(points)]
        for start in range(0, len(points), WIDTH):
            put(wanted, start, formula(_load_block(points, start, data, work)) + data[0])

    # Kernels are linked by name, so two that come from the disk cache must not share one.
    evaluate.__name__ = evaluate.__qualname__ = f"bbob_{formula.__name__}"
    return Kernel(evaluate, OBJECTIVE_SIGNATURE)
