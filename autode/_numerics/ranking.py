"""Sorting a population by fitness without a branch that the processor could mispredict."""

import numpy as np

from autode._jit import helper
from autode._numerics.rows import copy, fill

_BLOCK = 128  # up to here, counting the better ones in vector registers beats merging


@helper
def _rank_by_counting(values: np.ndarray, order: np.ndarray, first: int, tied: np.ndarray) -> None:
    fill(tied, 0)
    for i in range(len(values)):
        value = values[i]
        better = 0
        for j in range(len(values)):
            better += values[j] < value
        order[better + tied[better]] = first + i
        tied[better] += 1


@helper
def _merge(values: np.ndarray, left: np.ndarray, right: np.ndarray, merged: np.ndarray) -> None:
    a = b = 0
    while a < len(left) and b < len(right):
        take_right = values[right[b]] < values[left[a]]
        merged[a + b] = right[b] if take_right else left[a]
        a += not take_right
        b += take_right
    copy(merged[a + b :], left[a:] if a < len(left) else right[b:])


@helper(forceinline=False)
def sort_rows(values: np.ndarray, order: np.ndarray, space: np.ndarray) -> None:
    """Write the stable `argsort` of `values`, which hold no NaN, to `order`."""
    size = len(values)
    for first in range(0, size, _BLOCK):
        last = min(first + _BLOCK, size)
        _rank_by_counting(values[first:last], order[first:last], first, space[: last - first])
    width = _BLOCK
    while width < size:
        copy(space[:size], order)
        for first in range(0, size, 2 * width):
            middle, last = min(first + width, size), min(first + 2 * width, size)
            _merge(values, space[first:middle], space[middle:last], order[first:last])
        width *= 2
