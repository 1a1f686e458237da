"""A problem of the ioh package as one of ours."""

import math
from typing import Any

import numpy as np

from autode._errors import UsageError
from autode._problems.base import Problem


class IohProblem(Problem):
    """Calls go through the ioh object, so its counters and loggers see them.

    The engine keeps its own count, since ioh returns NaN for a bad point without counting it.
    """

    def __init__(self, source: Any, name: str | None = None) -> None:
        import ioh

        about = source.meta_data
        name = name or f"{about.name} i{about.instance}"
        if not isinstance(source, ioh.problem.RealSingleObjective):
            raise UsageError(f"The ioh problem {name} is not real-valued. Choose one that is.")
        if about.optimization_type != ioh.OptimizationType.MIN:
            raise UsageError(
                f"The ioh problem {name} is to be maximised, but autode minimises. "
                "Pass a function that returns its negative."
            )
        optimum, bounds = source.optimum, source.bounds
        f_opt = optimum.y if math.isfinite(optimum.y) else None
        located = f_opt is not None and np.isfinite(optimum.x).all()
        x_opt = np.array(optimum.x) if located else None
        super().__init__(name, bounds.lb, bounds.ub, f_opt=f_opt, x_opt=x_opt)
        self._source = source

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        if len(points) == 0:  # ioh would take it for one point of the wrong length
            return np.empty(0)
        return np.array(self._source(points), dtype=float)


class ListedIohProblem(IohProblem):
    """One from ioh's catalogue. ioh's objects cannot be pickled, so this travels as its id."""

    def __init__(self, family: str, function: int, instance: int, dim: int, name: str) -> None:
        import ioh

        source = ioh.get_problem(function, instance, dim, ioh.ProblemClass[family])
        super().__init__(source, name)
        self._identity = (family, function, instance, dim, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return ListedIohProblem, self._identity
