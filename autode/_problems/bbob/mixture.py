"""MA-BBOB: affine mixtures of the BBOB functions (Vermetten et al., 2023), numbered as in ioh."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from autode._compiled import Kernel
from autode._compiled.calls import caller
from autode._compiled.numerics.lanes import WIDTH, load, put, zeros
from autode._compiled.numerics.vector_math import exp, maximum, minimum, normal_log
from autode._problems.base import OBJECTIVE_SIGNATURE, Native
from autode._problems.bbob import draws
from autode._problems.bbob.instances import build_instance
from autode._problems.bbob.kernel import BOUND, kernel_for, new_work
from autode._problems.bbob.problem import CompiledProblem

# How many decades each function's error spans, which puts them on one scale.
_DECADES = (
    *(11.0, 17.5, 12.3, 12.6, 11.5, 15.3, 12.1, 15.3, 15.2, 17.4, 13.4, 20.4),
    *(12.9, 10.4, 12.3, 10.3, 9.8, 10.6, 10.0, 14.7, 10.7, 10.8, 9.0, 12.1),
)
_LEAST_WEIGHT = 0.85
_STEP_ELLIPSOID = 7
_LEAST_ERROR, _MOST_ERROR = 1e-12, 1e20
_EIGHT_DECADES = 8 * math.log(10)

_call = caller(OBJECTIVE_SIGNATURE)


def _mix(
    points: np.ndarray,
    values: np.ndarray,
    data: np.ndarray,
    work: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """The weighted mean of the functions' log errors, eight points at a time.

    `data` holds the number of functions, and for each its exponent, the length of its own data, its
    shift and that data. `work` holds their addresses, and then scratch space.
    """
    n, count = points.shape[1], int(data[0])
    errors, scratch = work[count : count + WIDTH], work[count + WIDTH * (n + 1) :]
    shifted = work[count + WIDTH : count + WIDTH * (n + 1)].reshape((WIDTH, n))
    for first in range(0, len(points), WIDTH):
        place, total = 1, zeros()
        for k in range(count):
            exponent, own = data[place], place + 2 + n
            shift, place = data[own - n : own], own + int(data[place + 1])
            for i in range(WIDTH):
                point = points[min(first + i, len(points) - 1)]  # spare lanes repeat the last
                for j in range(0, n, WIDTH):
                    put(shifted[i], j, load(point, j) + load(shift, j))
            _call(int(work[k]), (shifted, errors, data[own:place], scratch, rng))
            error = minimum(maximum(load(errors, 0), _LEAST_ERROR), _MOST_ERROR)
            total += exponent * (normal_log(error) + _EIGHT_DECADES)
        put(values[: len(points)], first, exp(total - _EIGHT_DECADES))


_MIX = Kernel(_mix, OBJECTIVE_SIGNATURE)


def _weights(instance: int) -> np.ndarray:
    """Of the 24 functions. Those that draw 0.85 or more take part, and at least two do."""
    drawn = draws.uniform(len(_DECADES), 2000 + instance)
    leaders = np.argsort(drawn)[-2:]
    drawn[leaders] = np.maximum(drawn[leaders], _LEAST_WEIGHT)
    drawn[drawn < _LEAST_WEIGHT] = 0
    return drawn / math.fsum(drawn)


@lru_cache(256)
def _build(instance: int, dim: int) -> tuple[tuple[Kernel, ...], np.ndarray, float, np.ndarray]:
    x_opt, weights = 8 * draws.uniform(dim, 1000 + instance) - 4, _weights(instance)
    kernels, data, exponents = [], [], 0.0
    for k in np.flatnonzero(weights):
        part = build_instance(int(k) + 1, instance, dim)
        part.data[0] = 0  # its optimal value, so that it returns its error
        if k + 1 == _STEP_ELLIPSOID:
            part.data[1] = 0  # its lowest plateau, which slopes in COCO, is flat in ioh
        exponent = 10 * weights[k] / _DECADES[k]
        exponents += exponent
        kernels.append(kernel_for(part.formula))
        data += [(exponent, len(part.data)), part.x_opt - x_opt, part.data]
    f_opt = math.exp(exponents * (math.log(_LEAST_ERROR) + _EIGHT_DECADES) - _EIGHT_DECADES)
    return tuple(kernels), np.concatenate([[len(kernels)], *data]), f_opt, x_opt


class MixtureProblem(CompiledProblem):
    def __init__(self, instance: int, dim: int) -> None:
        self._kernels, self._data, f_opt, x_opt = _build(instance, dim)
        self._identity = (instance, dim)
        name = f"ma-bbob i{instance}"
        super().__init__(name, [-BOUND] * dim, [BOUND] * dim, f_opt=f_opt, x_opt=x_opt.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return MixtureProblem, self._identity

    def native(self, capacity: int) -> Native:
        addresses = [kernel.address for kernel in self._kernels]  # exact as floats, below 2^53
        room = np.zeros(WIDTH * (self.dim + 1))
        return Native(_MIX, self._data, np.concatenate([addresses, room, new_work(self.dim)]))
