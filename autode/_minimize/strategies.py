"""scipy's `strategy` as a mutation and a crossover."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from autode._errors import OperatorError, unknown
from autode._plugins.declarations import Operator, mutation
from autode._plugins.generation import Generation
from autode._plugins.registry import Registry, current, using
from autode._problems.base import Problem
from autode._problems.function import BoxProblem
from autode._problems.objective import as_values

_MUTATIONS = {
    "best1": "best/1",
    "best2": "best/2",
    "rand1": "rand/1",
    "rand2": "rand/2",
    "currenttobest1": "target-to-best/1",
    "randtobest1": "rand-to-best/1",
}
_CALLABLE = "scipy-callable"


def keys_for(strategy: Any) -> dict[str, str]:
    if callable(strategy):
        return {"mutation": _CALLABLE, "crossover": "none"}
    match = re.fullmatch(f"({'|'.join(_MUTATIONS)})(bin|exp)", str(strategy))
    if not match:
        raise unknown("strategy", strategy, [m + c for m in _MUTATIONS for c in ("bin", "exp")])
    return {"mutation": _MUTATIONS[match[1]], "crossover": match[2]}


@mutation("rand-to-best/1", formula="x_r1 + F (x_best - x_r1) + F (x_r2 - x_r3)", compiled=False)
def rand_to_best_1(g: Generation, rows: np.ndarray, rng: np.random.Generator) -> None:
    """Not one of the built-in mutations, so it stays out of the tuner's space."""
    keys = rng.random((len(rows), len(g.population)))
    keys[np.arange(len(rows)), rows] = np.inf
    base, plus, minus = g.population[np.argpartition(keys, range(3))[:, :3].T]
    g.bases[rows] = base
    g.mutants[rows] = base + g.F[rows, np.newaxis] * (g.best - base + plus - minus)


class CallableStrategy:
    """`strategy(candidate, population, rng=rng)` works in the user's coordinates, best first."""

    problem: Problem  # known only once the configuration is
    failure: Exception | None = None

    def __init__(self, strategy: Callable[..., Any]) -> None:
        self._strategy = strategy

    def operator(self) -> Operator:
        def trials(g: Generation, rows: np.ndarray, rng: np.random.Generator) -> None:
            population, ranks = self.problem.to_user(g.population[g.order]), np.argsort(g.order)
            try:
                for i in rows:
                    g.mutants[i] = self._in_cube(self._strategy(int(ranks[i]), population, rng=rng))
            except Exception as error:
                self.failure = error
                raise

        return mutation(_CALLABLE, compiled=False)(trials)

    def _in_cube(self, given: Any) -> np.ndarray:
        problem = self.problem
        trial = as_values(given, problem.dim, "The strategy returned", "It must return one point.")
        if isinstance(problem, BoxProblem):
            return problem.scaling.to_search(trial[np.newaxis])[0]
        return trial


@contextmanager
def available(strategy: Any) -> Iterator[CallableStrategy]:
    """Make the strategy's mutation known for the length of one call, if it is not built in."""
    bridge, registry = CallableStrategy(strategy), current()
    known = [operator.name for operator in registry.all("mutation")] if strategy else []
    if strategy and keys_for(strategy)["mutation"] not in known:
        registry = Registry.from_shipment(registry.shipment())
        registry.register(bridge.operator() if callable(strategy) else rand_to_best_1)
    with using(registry):
        try:
            yield bridge
        except OperatorError:
            if bridge.failure is None:
                raise
    if bridge.failure is not None:  # the user's own exception, not a plugin's fault
        raise bridge.failure
