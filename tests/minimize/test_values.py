"""What the objective returns, and what it does to its argument."""

from fractions import Fraction

import ml_dtypes
import numpy as np
import pytest
from scipy.optimize import rosen

from autode import UsageError, minimize
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("config", [None, "de", "shade"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_loses_every_comparison(bad, config):
    fun = Recorded(lambda x: bad if x[0] < 0 else sphere(x))
    result = minimize(fun, SQUARE, config=config, budget=8000, seed=1, x0=[-1, 0])
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-3)
    assert result.nan_count == ((fun.points[:, 0] < 0).sum() if np.isnan(bad) else 0)
    assert np.isfinite(fun.points).all()


def test_nan_parents_are_replaced():
    def fun(x):
        return np.nan if x[0] < 0 else sphere(x)

    result = minimize(fun, SQUARE, config="de", budget=2000, seed=1)
    assert result.nan_count > 0
    assert np.isfinite(result.population_energies).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize(
    "options", [{}, {"tol": 0.1, "polish": True, "callback": lambda x, c: None}]
)
def test_no_finite_value_is_no_success(bad, options):
    result = minimize(lambda x: bad, [(1, 2), (3, 4)], budget=200, seed=1, **options)
    assert not result.success
    assert "No finite value" in result.message
    assert 1 <= result.x[0] <= 2
    assert 3 <= result.x[1] <= 4


def test_minus_infinity_ends_the_run():
    result = minimize(lambda x: -np.inf if x[0] > 4 else -x[0], SQUARE, budget=5000, seed=1)
    assert (result.fun, result.stopped_by) == (-np.inf, "unbounded")
    assert result.x[0] > 4
    assert result.nfev < 5000


def test_values_whose_differences_overflow_do_no_harm():
    result = minimize(lambda x: 3e307 * x[0], SQUARE, config="shade", budget=9000, seed=1, tol=0)
    assert result.x[0] == pytest.approx(-5)


@pytest.mark.parametrize(
    "dress",
    [int, np.int32, np.float32, Fraction, np.array, lambda y: [y], lambda y: np.full((1, 1), y)],
)
def test_any_single_number_is_accepted(dress):
    def whole(x):
        return float(round(100 * sphere(x)))

    dressed = minimize(lambda x: dress(whole(x)), SQUARE, budget=300, seed=1)
    assert_same_run(dressed, minimize(whole, SQUARE, budget=300, seed=1))


@pytest.mark.parametrize(
    "dress", [np.array, list, lambda y: y[:, None], lambda y: y[::-1].copy()[::-1]]
)
def test_vectorized_equals_scalar(dress):
    def batch(points):
        return dress(((points - 1) ** 2).sum(axis=1))

    result = minimize(batch, SQUARE, vectorized=True, budget=300, seed=1)
    assert_same_run(result, minimize(sphere, SQUARE, budget=300, seed=1))


class Tensor:
    """As torch's are, when they hold bfloat16 or a gradient, or lie on another device."""

    def __init__(self, numbers):
        self.tolist = np.asarray(numbers).tolist

    def __array__(self, *args, **options):
        raise TypeError("Got unsupported ScalarType BFloat16")


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "dress", [ml_dtypes.bfloat16, ml_dtypes.float8_e4m3fn, Tensor, lambda y: [Tensor(y)]]
)
def test_other_libraries_numbers(dress, vectorized):
    def whole(x):
        return abs(x).sum(axis=-1).round()

    options = {"vectorized": vectorized, "budget": 100, "seed": 1}
    dressed = minimize(lambda x: dress(whole(x)), SQUARE, **options)
    assert_same_run(dressed, minimize(whole, SQUARE, **options))


@pytest.mark.parametrize("size", [4, 6, 9])
@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("centre", [1, np.arange(6)], ids=["misshapen", "raising"])
def test_rows_and_columns_are_told_apart_even_in_a_square_batch(size, axis, centre):
    shaped = np.reshape(centre, (-1, 1) if axis == 0 else -1)
    options = {
        "bounds": [(-5, 5)] * 6,
        "config": {"population_size": size},
        "budget": 60,
        "seed": 1,
    }
    result = minimize(lambda x: abs(x - shaped).max(axis=axis), vectorized=True, **options)
    assert_same_run(result, minimize(lambda x: abs(x - centre).max(), **options))


def test_a_vectorized_objectives_own_error_is_the_one_raised():
    def fun(x):
        raise ValueError(x.shape)

    with pytest.raises(ValueError, match=r"\(20, 2\)"):
        minimize(fun, SQUARE, vectorized=True, config="de")


def test_a_masked_value_counts_as_nan():
    result = minimize(lambda x: np.ma.sqrt(x[0]), SQUARE, budget=300, seed=1)
    assert result.nan_count > 0
    assert result.x[0] >= 0


@pytest.mark.parametrize(
    ("fun", "vectorized", "named"),
    [
        (lambda x: x, False, r"shape \(2,\), not one real number"),
        (lambda x: None, False, "returned None"),
        (lambda x: "1.5", False, "returned '1.5'"),
        (lambda x: 1j, False, "returned 1j"),
        (lambda x: (1.0, x), False, "not one real number"),
        (lambda x: x.sum(), True, r"shape \(\), not 20 real numbers"),
        (lambda x: np.zeros((4, 5)), True, r"shape \(4, 5\)"),
    ],
)
def test_a_wrong_value_is_named(fun, vectorized, named):
    with pytest.raises(UsageError, match=named):
        minimize(fun, SQUARE, vectorized=vectorized, config="de")


def test_the_objective_may_overwrite_its_argument_and_reuse_its_output():
    output = np.zeros(1)

    def vandal(x):
        output[0] = sphere(x)
        x[:] = np.nan
        return output

    options = {"budget": 500, "seed": 1}
    assert_same_run(minimize(vandal, SQUARE, **options), minimize(sphere, SQUARE, **options))


def test_the_objective_may_keep_its_argument():
    kept = []
    copies = Recorded()
    minimize(lambda x: kept.append(x) or copies(x), SQUARE, budget=200, seed=1)
    np.testing.assert_array_equal(kept, copies.points)


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration(), KeyboardInterrupt()])
@pytest.mark.parametrize("workers", [1, map])
def test_an_exception_surfaces_unchanged(error, workers):
    def fun(x):
        raise error

    with pytest.raises(type(error)) as caught:
        minimize(fun, SQUARE, workers=workers)
    assert caught.value is error


def test_the_offset_and_unit_of_the_values_do_not_matter():
    def points(offset, unit, config):
        fun = Recorded(lambda x: offset + unit * round(2**20 * sphere(x)))  # sums stay exact
        minimize(fun, SQUARE, budget=3000, seed=1, config=config)
        return fun.points

    for config in "lshade", "ipop-cma-es":
        np.testing.assert_array_equal(points(0, 1, config), points(-(2**30), 2**-3, config))


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e-30), (0, 1e30), (1e6, 1), (-1e-20, 1e-26)])
def test_differences_adapt_to_the_offset_and_unit_of_the_values(offset, unit):
    result = minimize(lambda x: offset + unit * rosen(x), [(-4, 5)] * 3, budget=1500, seed=1)
    assert rosen(result.x) < 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_the_default_follows_a_long_curved_valley_to_its_end(seed):
    times, truth = np.linspace(50, 125, 16), [0.0056, 6181, 345]

    def model(p):
        return p[0] * np.exp(np.minimum(p[1] / (times + p[2]), 300))

    data, box = model(truth), [(0, 100), (0, 1e6), (0, 1e5)]
    result = minimize(lambda p: np.sum((model(p) - data) ** 2), box, seed=seed)
    assert result.x == pytest.approx(truth, rel=1e-3)
