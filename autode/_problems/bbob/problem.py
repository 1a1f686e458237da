"""A BBOB function, instance and dimension as a problem."""

from functools import lru_cache
from typing import Any

import numpy as np

from autode._errors import UsageError
from autode._problems.base import Native, Problem
from autode._problems.bbob.direct_call import call_without_generator
from autode._problems.bbob.instances import build_instance
from autode._problems.bbob.kernel import BOUND, kernel_for, new_work

# An instance takes up to 16 n (n + 102) bytes, so each cache stays under about 100 MB.
_CACHES = {
    10: lru_cache(4096)(build_instance),
    40: lru_cache(1024)(build_instance),
    200: lru_cache(96)(build_instance),
    1000: lru_cache(6)(build_instance),
}


class BbobProblem(Problem):
    def __init__(self, function: int, instance: int, dim: int) -> None:
        cached = next(cache for most_dim, cache in _CACHES.items() if dim <= most_dim)
        formula, self._data, f_opt, x_opt = cached(function, instance, dim)
        self._kernel = kernel_for(formula)
        self._identity = (function, instance, dim)
        name = f"bbob f{function} i{instance}"
        super().__init__(name, [-BOUND] * dim, [BOUND] * dim, f_opt=f_opt, x_opt=x_opt.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        return BbobProblem, self._identity

    def native(self, capacity: int) -> Native:
        return Native(self._kernel, self._data, new_work(self.dim))

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points, dtype=float)
        if points.shape[1:] != self._identity[2:]:  # the kernel checks nothing
            raise UsageError(f"{self.name} takes shape (m, {self.dim}), not {points.shape}.")
        values = np.empty(len(points))
        call_without_generator(self._kernel.address, points, values, self._data, new_work(self.dim))
        return values
