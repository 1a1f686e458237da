"""The small helpers behind the engine's speed, against NumPy and SciPy."""

import re

import numba
import numpy as np
import pytest
from scipy import stats

from autode._compiled import Kernel
from autode._compiled.bits import new_generator
from autode._compiled.numerics import draws, rows
from autode._compiled.numerics.lanes import WIDTH, put
from autode._compiled.numerics.ranking import BLOCK, sort_rows
from autode._optimizers.crossovers import binomial


@numba.njit
def row_operations(a, b, lower, upper, padded):
    rows.copy(padded[1 : 1 + len(a)], a)
    return rows.dot(a, b), rows.count_outside(a, lower, upper), rows.differ(a, b), rows.has_nan(a)


@pytest.mark.parametrize("length", [1, 5, 7, 8, 9, 16, 30])
def test_row_operations_match_numpy_and_stay_within_the_row(length):
    a, b = np.random.default_rng(length).normal(size=(2, length))
    lower, upper, padded = np.full(length, 0.1), np.ones(length), np.full(length + 9, 7.0)
    dot, outside, differ, has_nan = row_operations(a, b, lower, upper, padded)
    assert dot == pytest.approx(a @ b)
    assert (outside, differ, has_nan) == (np.sum((a < 0.1) | (a > 1)), True, False)
    assert padded.tolist() == [7.0, *a, *[7.0] * 8]
    assert row_operations(upper, upper, lower, upper, padded)[1:] == (0, False, False)
    assert row_operations(np.r_[upper[1:], np.nan], b, lower, upper, padded)[1::2] == (1, True)


def index_and_compare(cube, flags, out, i, j):
    row = cube[i, j]
    row[-1] = cube[j][i][0] + len(row)
    cube[j, i, -2] = i
    flags[i, j] = not flags[j, i]
    out[0], out[1], out[2] = min(row[0], np.nan, i), max(np.nan, row[0]), max(i, j)
    out[3] = int(-2.7 * i) + row[1:][0] ** 2 + flags[i][j]


def test_a_kernel_indexes_and_compares_as_python_does():
    cube = np.random.default_rng(0).normal(size=(3, 3, 4))
    ours, theirs = ((cube.copy(), cube[..., 0] > 0, np.zeros(4)) for _ in range(2))
    signature = numba.void(*numba.typeof((*ours, 0, 0)))
    kernel = Kernel(index_and_compare, signature, from_python=True)
    for i, j in np.ndindex(6, 6):
        kernel(*ours, i - 3, j - 3)
        index_and_compare(*theirs, i - 3, j - 3)
        np.testing.assert_equal(ours, theirs)


@numba.njit
def argsort(values):
    order = np.empty(len(values), np.int64)
    sort_rows(values, order, order.copy(), np.empty(BLOCK))
    return order


@pytest.mark.parametrize("size", [1, 4, 17, BLOCK, BLOCK + 1, 3 * BLOCK + 5, 2000])
def test_sorting_is_numpys_stable_sort(size):
    rng = np.random.default_rng(size)
    for values in (rng.normal(size=size), rng.choice([-np.inf, -1, 0, 2, np.inf], size)):
        assert np.array_equal(argsort(values), np.argsort(values, kind="stable"))


@numba.njit
def draw(rng, count):
    out = np.empty((6, count))
    for k in range(count):
        out[0, k] = draws.uniform(rng)
    for k in range(count):
        out[1, k], out[2, k] = draws.other(rng, 7, (2, 5)), draws.cauchy(rng)
    for k in range(0, count, WIDTH):
        put(out[3], k, draws.uniform_lanes(rng))
        put(out[4], k, draws.normal_lanes(rng))
        put(out[5], k, draws.cauchy_lanes(rng))
    return out


def test_inlined_draws_have_their_distributions():
    uniform, index, cauchy, *lanes = draw(new_generator(1), 80_000)
    assert np.array_equal(uniform, new_generator(1).random(80_000))
    values, counts = np.unique(index, return_counts=True)
    assert values.tolist() == [0, 1, 3, 4, 6]
    assert stats.chisquare(counts).pvalue > 1e-3
    for sample, law in zip([cauchy, *lanes], ["cauchy", "uniform", "norm", "cauchy"], strict=True):
        assert stats.kstest(sample, law).pvalue > 1e-3
    between_lanes = np.corrcoef(lanes[0].reshape(-1, WIDTH).T) - np.eye(WIDTH)
    assert np.abs(between_lanes).max() < 4.5 / np.sqrt(80_000 / WIDTH)


def test_a_row_loop_compiles_to_vector_instructions():
    kernel = numba.njit(lambda y, x, v, rng: binomial(y, x, v, 0.5, rng))
    kernel(np.zeros(5), np.zeros(5), np.ones(5), new_generator(0))
    code = kernel.inspect_llvm(kernel.signatures[0])
    assert re.search(r"select <8 x i1> .*<8 x double>", code)
