"""The options of scipy's `differential_evolution` and `minimize`, as keys of a configuration.

Several of them mean something only for DE. A call that gives one of those and names no `config`
runs one of the three DEs below, whatever the default preset is.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from autode._errors import OperatorError, UsageError, unknown
from autode._minimize.user_problem import config_or_default, free_variables
from autode._optimizers.config import Config, ConfigLike, population_for, resolve, slices_of
from autode._optimizers.config.presets import Facts
from autode._plugins.declarations import Operator, mutation
from autode._plugins.generation import Generation
from autode._plugins.registry import Registry, current, using
from autode._problems.base import Problem
from autode._problems.bounds import Box, read_points, read_starts
from autode._problems.function import BoxProblem
from autode._problems.objective import as_number, as_values

# What `differential_evolution` does by default. Its strategy, F and CR mean what they do in scipy
# only if nothing adapts them.
_SCIPY_DE: Config = {
    "mutation": "best/1",
    "adaptation": "dither",
    "F": 0.5,
    "dither.spread": 0.5,
    "CR": 0.7,
    "population_size": "15n",
    "initial_sampler": "latin-hypercube",
    "sdis": "uniform",
}

# A winner of `autode tune` on all of BBOB, without its population reduction: scipy's options
# count generations of one size.
_ADAPTIVE_DE: Config = {
    "mutation": "ranking-target-to-pbest/1",
    "p_best": 0.1239,
    "p_best_rule": "fixed",
    "archive": "parents",
    "crossover": "eigenvector",
    "eigenvector.inner": "bin",
    "eigenvector.probability": 0.7005,
    "eigenvector.share": 0.9748,
    "eigenvector.learning_rate": 0.02215,
    "eigenvector.period": 10,
    "adaptation": "shade",
    "F": 0.5524,
    "CR": 0.5,
    "memory_size": 17,
    "sdis": "resampling",
    "sdis_placement": "before",
    "resampling.attempts": 3,
    "population_size": "8sqrt(n)",
    "initial_sampler": "latin-hypercube",
    "restart": "same",
    "restart_diversity": 1e-13,
    "restart_gap": 0.01294,
}

# For few generations, where scipy's greedy strategy is hard to beat.
_GREEDY_DE: Config = _ADAPTIVE_DE | {
    "mutation": "best/1",
    "crossover": "bin",
    "F": 0.5,
    "CR": 0.7,
    "memory_size": 5,
    "population_size": _SCIPY_DE["population_size"],
}

# A population whose values are all equal has nothing to go by. No other rule restarts.
_RESTART_ONLY_IF_FLAT: Config = {
    "restart": "same",
    "restart_diversity": 0,
    "restart_gap": 0,
    "restart_patience": 10**12,
}


_SAMPLERS = {"latinhypercube": "latin-hypercube", "random": "uniform"}
_SEQUENCES = ("sobol", "halton")
_LEAST_POPULATION = 5
_FEW_GENERATIONS = 200
# Beyond this, decomposing the covariance takes far longer than most objectives do.
_MOST_VARIABLES_FOR_EIGENVECTORS = 100

_MUTATIONS = {
    "best1": "best/1",
    "best2": "best/2",
    "rand1": "rand/1",
    "rand2": "rand/2",
    "currenttobest1": "target-to-best/1",
    "randtobest1": "rand-to-best/1",
}
_CALLABLE = "scipy-callable"


@dataclass(frozen=True)
class ScipyOptions:
    """None means that an option was not given."""

    strategy: str | Callable[..., ArrayLike] | None = None
    maxiter: float | None = None
    popsize: float | None = None
    tol: float | None = None
    atol: float | None = None
    mutation: float | tuple[float, float] | None = None
    recombination: float | None = None
    rng: object = None
    disp: bool | None = None
    polish: bool | Callable[..., Any] | None = None
    init: str | ArrayLike | None = None
    updating: str | None = None
    jac: object = None
    hess: object = None
    hessp: object = None

    @classmethod
    def read(cls, given: Mapping[str, Any], others: list[str]) -> "ScipyOptions":
        """Check the options. `others` are further names to suggest for a misspelt one."""
        names = [field.name for field in fields(cls)]
        for name in given:
            if name not in names:
                raise unknown("option", name, [*others, *names])
        options = cls(**given)
        options._check()
        return options

    def _check(self) -> None:
        if self.updating not in (None, "deferred", "immediate"):
            raise unknown("updating", self.updating, ("deferred", "immediate"))
        if self.updating == "immediate":
            warnings.warn(
                "autode evaluates a generation at a time, so updating='immediate' runs as "
                "'deferred'.",
                stacklevel=4,
            )
        for name in ("jac", "hess", "hessp"):
            if getattr(self, name):
                warnings.warn(f"autode does not use {name}.", RuntimeWarning, stacklevel=4)
        if isinstance(self.init, str) and self.init not in (*_SAMPLERS, *_SEQUENCES):
            raise unknown("init", self.init, [*_SAMPLERS, *_SEQUENCES])

    @property
    def has_tolerance(self) -> bool:
        return self.tol is not None or self.atol is not None

    @property
    def shaping_the_search(self) -> list[object]:
        """Those that choose or change the configuration, as plain values."""
        strategy = self.strategy if isinstance(self.strategy, str) else self.strategy is not None
        init = self.init if isinstance(self.init, str) else None
        chosen = [self.popsize, self.mutation, self.recombination, self.maxiter is not None]
        return [strategy, init, *chosen, self.has_tolerance]

    @property
    def _chooses_operators(self) -> bool:
        return any(each is not None for each in (self.strategy, self.mutation, self.recombination))

    def config(
        self, config: ConfigLike | None, box: Box, facts: Facts, is_constrained: bool
    ) -> Config:
        """The complete configuration: the user's, or ours, with these options written over it."""
        keys = self._keys(box)
        base = config_or_default(config, facts)
        needs_population = bool(keys) or self.init is not None or self.has_tolerance
        needs_de = needs_population or self.maxiter is not None
        is_chosen = config is not None and not (needs_de and config == "default")
        if needs_population and "population_size" not in base:
            is_chosen &= base != config_or_default(None, facts)  # an earlier result's config
        if not is_chosen and (needs_de or (is_constrained and not facts.noisy)):
            base = self._de(facts, keys.get("population_size", 1))
        present = {key for each in slices_of(base) for key in each.config}
        if keys and "population_size" not in present:
            raise UsageError(
                f"The algorithm {base['algorithm']} has no population, so it takes none of "
                "strategy, mutation, recombination, popsize and the name of a sampler as init. Set "
                "its own keys in config."
            )
        if self.has_tolerance and "population_size" in present:
            keys |= _RESTART_ONLY_IF_FLAT  # convergence is to end the run
        if self._chooses_operators and "mutation" not in present:
            raise UsageError(
                f"The algorithm {base['algorithm']} is not DE, so it takes none of strategy, "
                "mutation and recombination. Set its own keys in config."
            )
        complete = resolve(base, overrides=keys) if keys else base
        if self.init is None or "population_size" not in complete:
            return complete
        size = self._size_for_init(complete, box, is_chosen or self._chooses_operators)
        return complete if size is None else resolve(complete, overrides={"population_size": size})

    def _de(self, facts: Facts, asked_size: int) -> Config:
        """What runs if the call needs DE and names no config."""
        if self._chooses_operators:
            return resolve(_SCIPY_DE)
        is_short = self.popsize and facts.budget < _FEW_GENERATIONS * asked_size
        if self.maxiter is not None or is_short:
            return resolve(_GREEDY_DE)
        keys = dict(_ADAPTIVE_DE)
        if self.has_tolerance:  # a few members converge too soon
            keys["population_size"] = _SCIPY_DE["population_size"]
        if facts.batch_size > population_for(keys["population_size"], facts.dim):
            keys["population_size"] = facts.batch_size
        if facts.dim > _MOST_VARIABLES_FOR_EIGENVECTORS:
            keys["crossover"] = keys["eigenvector.inner"]
        return resolve(keys)

    def _size_for_init(self, config: Config, box: Box, is_exact: bool) -> int | None:
        dim = free_variables(box)
        size = population_for(config["population_size"], dim)
        if isinstance(self.init, str):  # Sobol's points are balanced only at powers of two
            return 1 << (size - 1).bit_length() if self.init == "sobol" else None
        rows = len(read_points(self.init, len(box.lower), "init"))
        # What is left of a shrinking population is too few to search with, so samples join it.
        is_enough = rows >= max(_LEAST_POPULATION, 0 if is_exact else 2 * dim)
        return rows if is_enough else max(rows, size)

    def _keys(self, box: Box) -> Config:
        keys: Config = {}
        if self.strategy is not None:
            keys |= _strategy_keys(self.strategy)
        if self.mutation is not None:
            keys |= _scale_factor(self.mutation)
        if self.recombination is not None:
            keys["CR"] = number_from(self.recombination, "recombination", 0, 1)
        if self.popsize is not None:
            size = round(number_from(self.popsize, "popsize", 0, 1e9) * free_variables(box))
            keys["population_size"] = max(size, _LEAST_POPULATION)
        if isinstance(self.init, str):
            keys["initial_sampler"] = _SAMPLERS.get(self.init, "uniform")
        return keys

    def starts(self, x0: Any, box: Box, size: int, seed: int) -> np.ndarray | None:
        """The points to evaluate first: `x0`, in place of the first rows of `init`."""
        given = read_starts(x0, box)
        if isinstance(self.init, str) and self.init in _SEQUENCES:
            from scipy.stats import qmc

            engine = qmc.Sobol if self.init == "sobol" else qmc.Halton
            first = box.at_shares(engine(len(box.lower), rng=seed).random(size))
        elif self.init is None or isinstance(self.init, str):
            return given if len(given) else None
        else:
            first = read_points(self.init, len(box.lower), "init")
        return np.vstack([given, box.nearest(first[len(given) :])])


def number_from(value: Any, what: str, least: float, most: float) -> float:
    number = as_number(value)
    if not least <= number <= most:
        limits = f" from {least:g} to {most:g}" if math.isfinite(least) else ""
        raise UsageError(f"{what} must be a number{limits}, not {value!r:.80}.")
    return number


def _scale_factor(mutation: Any) -> Config:
    ends = sorted(number_from(end, "mutation", 0, 2) for end in np.ravel(mutation).tolist())
    if len(ends) not in (1, 2):
        raise UsageError(f"mutation must be a number or a (min, max) pair, not {mutation!r:.80}.")
    if len(ends) == 1:
        return {"adaptation": "fixed", "F": ends[0]}
    return {"adaptation": "dither", "F": ends[0], "dither.spread": ends[1] - ends[0]}


def _strategy_keys(strategy: Any) -> dict[str, str]:
    if callable(strategy):
        return {"mutation": _CALLABLE, "crossover": "none"}
    match = re.fullmatch(f"({'|'.join(_MUTATIONS)})(bin|exp)", str(strategy))
    if not match:
        raise unknown("strategy", strategy, [m + c for m in _MUTATIONS for c in ("bin", "exp")])
    return {"mutation": _MUTATIONS[match[1]], "crossover": match[2]}


@mutation("rand-to-best/1", formula="x_r1 + F (x_best - x_r1) + F (x_r2 - x_r3)", compiled=False)
def rand_to_best_1(g: Generation, rows: np.ndarray, rng: np.random.Generator) -> None:
    """scipy's randtobest1. It is not built in, so that it stays out of the tuner's space."""
    keys = rng.random((len(rows), len(g.population)))
    keys[np.arange(len(rows)), rows] = np.inf
    base, plus, minus = g.population[np.argpartition(keys, range(3))[:, :3].T]
    g.bases[rows] = base
    g.mutants[rows] = base + g.F[rows, np.newaxis] * (g.best - base + plus - minus)


class CallableStrategy:
    """A user's `strategy(candidate, population, rng=rng)` as a mutation.

    As in scipy, it gets the population in the user's coordinates, with the best member first.
    """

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
            return problem.to_search(trial[np.newaxis])[0]
        return trial


@contextmanager
def strategy_available(strategy: Any) -> Iterator[CallableStrategy]:
    """Make the strategy's mutation known for the length of one call, if it is not built in."""
    bridge, registry = CallableStrategy(strategy), current()
    known = [operator.name for operator in registry.all("mutation")] if strategy else []
    if strategy and _strategy_keys(strategy)["mutation"] not in known:
        registry = Registry.from_shipment(registry.shipment())
        registry.register(bridge.operator() if callable(strategy) else rand_to_best_1)
    with using(registry):
        try:
            yield bridge
        except OperatorError as error:
            if bridge.failure is None:
                raise
            vars(bridge.failure).update(vars(error) | vars(bridge.failure))  # the result so far
    if bridge.failure is not None:  # the user's own exception, not a plugin's fault
        raise bridge.failure
