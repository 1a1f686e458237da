"""Loops over vectors. Array assignment would allocate, to guard against overlap."""

import numpy as np

from autode._jit import helper


@helper
def copy(destination: np.ndarray, source: np.ndarray) -> None:
    for j in range(len(destination)):
        destination[j] = source[j]


@helper
def fill(destination: np.ndarray, value: float) -> None:
    for j in range(len(destination)):
        destination[j] = value


@helper
def copy_rows(destination: np.ndarray, source: np.ndarray, rows: np.ndarray) -> None:
    for i in rows:
        copy(destination[i], source[i])


@helper
def differ(a: np.ndarray, b: np.ndarray) -> bool:
    count = 0
    for j in range(len(a)):
        count += a[j] != b[j]
    return count > 0


@helper
def has_nan(a: np.ndarray) -> bool:
    return differ(a, a)


@helper
def count_outside(point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> int:
    """NaN counts as outside."""
    count = 0
    for j in range(len(point)):
        count += not ((point[j] >= lower[j]) & (point[j] <= upper[j]))
    return count


@helper
def clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


@helper(fastmath={"reassoc"})
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@helper
def add_scaled(destination: np.ndarray, factor: float, source: np.ndarray) -> None:
    for j in range(len(destination)):
        destination[j] += factor * source[j]
