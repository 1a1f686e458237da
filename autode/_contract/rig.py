"""One operator in a generation that is made up for the purpose."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from autode._compiled import Kernel
from autode._errors import UsageError, unknown
from autode._optimizers.config import resolve
from autode._optimizers.config.assembly import Configured, configured
from autode._optimizers.engine.allocation import BatchSizes, Tree, new_measures, new_run
from autode._optimizers.engine.compilation import compiled
from autode._optimizers.engine.generation import FROM_COHORT, FROM_RUN, ROWS, call_at, entry_at
from autode._optimizers.engine.host import Host
from autode._optimizers.engine.records import LEARN, MAIN, Node
from autode._plugins.declarations import Operator
from autode._plugins.generation import Generation
from autode._plugins.parameters import Part
from autode._plugins.registry import Registry, current
from autode._problems.base import Problem

Fields = dict[str, Any]  # of a `Generation`, by name
ParamValues = Mapping[str, float | str]

_DERIVED = ("order", "rejected", "redraw", "won", "improvement", "best_ever")
_SETTABLE = [name for name in [*FROM_COHORT, *FROM_RUN, "memory", "state"] if name not in _DERIVED]
_MATRICES = ("population", "targets", "mutants", "bases", "trials", "candidates")
_HOLDER = Operator("algorithm", "holder", lambda g, rows, rng: None, compiled=False)


def _enter(node: Node, function: int, rows: np.ndarray) -> None:
    cohort, entry = node.cohort, entry_at(node.entries[function])
    cohort.candidates = cohort.mutants if cohort.work.repairing_mutants else cohort.trials
    call_at(entry.function, (node, rows, node.run.rng) + entry.params)  # noqa: RUF005


ENTER = Kernel(_enter, types.none(Node._type, types.int64, ROWS), from_python=True)


def registry_with(operator: Operator | None) -> Registry:
    """A registry in which the operator's name means this operator, and its parts can be found."""
    registry = Registry(quiet=True)
    if operator:
        registry.register(operator)
        for known in current().operators:
            if not (known.built_in or registry.has(known.kind, known.name)):
                registry.register(known)
    return registry


def _configured(operator: Operator, params: ParamValues) -> Configured:
    """The operator with these params, and with the defaults for the others."""
    keys = operator.keys
    if unexpected := params.keys() - keys.keys():
        raise unknown(f"param of {operator.name}", min(unexpected), keys)
    config = {}
    if operator.kind == "algorithm":
        config = resolve({"algorithm": operator.name}, registry_with(operator))
    for name, value in params.items():
        parameter = operator.params[keys[name]]
        config[keys[name]] = value if isinstance(parameter, Part) else parameter._parse(name, value)
    return configured(operator, operator.kind, config, current())


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        raise UsageError(f"{name} must have the shape {shape}, not {np.shape(value)}.") from None


class Rig:
    """An operator and a `g` to call it on. Fields that are not given describe a random search."""

    def __init__(
        self,
        operator: Operator,
        params: ParamValues,
        given: Fields,
        *,
        seed: int = 0,
        placement: str = "after",
    ) -> None:
        if operator.is_solver:
            raise UsageError("A solver has no Generation. Call its `function`, or use autode.run.")
        if unexpected := given.keys() - _SETTABLE:
            raise unknown("field", min(unexpected), _SETTABLE)
        self._operator, chosen = operator, _configured(operator, params)
        shapes = [np.shape(given[name]) for name in _MATRICES if np.ndim(given.get(name, 0)) == 2]
        bounds = max(np.size(given.get(name, 0)) for name in ("lower", "upper"))
        has_members = operator.kind != "algorithm" or "population_size" in chosen.general
        least = chosen.least_population if has_members else 1
        size, dim = shapes[0] if shapes else (max(12, least), bounds)
        if size < least:
            raise UsageError(f"{operator.name} needs {least} rows, not {size}.")
        box = (_broadcast(k, given.get(k, v), (dim,)) for k, v in (("lower", -5), ("upper", 5)))
        problem = Problem("made up", *box)
        budget = 1000 * size
        run = new_run(problem, new_measures(problem, budget, 0, False), budget=budget, seed=seed)
        root = chosen
        if operator.kind != "algorithm":
            rate = len(given.get("archive", ())) / size
            general = {"population_size": size, "archive_rate": rate, "sdis_placement": placement}
            root = Configured(_HOLDER, "algorithm", {}, ((operator.kind, chosen),), general)
        self._tree = Tree(run, {})
        self._tree.add_cohort(root, BatchSizes(least, size, size))
        self._placed = next(p for p in self._tree.placed.values() if p.chosen is chosen)
        self._placed.node.cohort.work.repairing_mutants = placement == "before"
        self._host = Host(self._tree)
        self._fill(dict(given), "mutants" if placement == "before" else "trials")
        vars(self.g)["_rig"] = self  # which keeps the parts alive

    @property
    def g(self) -> Generation:
        return self._host.generation(self._placed)

    def _fill(self, given: Fields, repaired: str) -> None:
        node, rng = self._placed.node, np.random.default_rng(0)
        cohort, run = node.cohort, node.run
        cohort.batch, cohort.next_size = cohort.size, 0
        cohort.archive_size = len(given.get("archive", ()))
        cohort.successes = np.size(given.get("successful_F", ()))
        if "candidates" in given:
            given[repaired] = given.pop("candidates")

        def put(record: Any, name: str, default: Any) -> Any:
            value, present = given.get(name, default), getattr(record, name)
            if isinstance(present, np.ndarray):
                present[...] = _broadcast(name, value, present.shape)
            else:
                setattr(record, name, value)
            return getattr(record, name)

        uniform = run.lower + rng.random(cohort.population.shape) * (run.upper - run.lower)
        population = put(cohort, "population", np.minimum(uniform, run.upper))
        fitness = put(cohort, "fitness", rng.random(len(population)))
        cohort.order[:] = np.argsort(fitness, kind="stable")
        targets = put(cohort, "targets", population[: cohort.size])
        defaults = {
            **{"best": population[cohort.order[0]], "mutants": population[::-1][: cohort.size]},
            **{"bases": targets, "trials": targets, "F": 0.5, "CR": 0.9, "successful_CR": 0.9},
            **{"weights": 1 / max(cohort.successes, 1), "age": 1, "start_size": cohort.size},
        }
        for name in FROM_COHORT:
            if name in given or name in defaults:
                put(cohort, name, defaults.get(name))
        with np.errstate(invalid="ignore"):
            gains = np.nan_to_num(fitness[: cohort.size] - cohort.trial_fitness, posinf=1e300)
        cohort.won[:], cohort.improvement[:] = gains > 0, np.maximum(gains, 0)
        budget = put(run, "budget", run.budget)
        spent = put(run, "spent", given.get("progress", 0) * budget)
        put(run, "progress", spent / budget)
        put(run, "restarts", 0)
        put(run, "best_ever_fitness", fitness.min())
        run.best_x[:] = cohort.best
        put(run, "warm_start", False)
        put(run, "estimate", np.nan)
        for name in ("origin", "granularity"):
            getattr(run, name).setflags(write=True)
            put(run, name, 0)
        put(node, "memory", 0)
        given = dict(given.get("state", {}))
        for name in given:
            if name not in self._operator.state:
                raise unknown(f"state of {self._operator.name}", name, self._operator.state)
            put(self._placed.state, name, None)

    def snapshot(self) -> Fields:
        """A copy of each field, as `given` takes them."""
        g = self.g
        state = {name: getattr(g.state, name) for name in self._operator.state}
        fields = {name: getattr(g, name) for name in [*_SETTABLE, *_DERIVED]}
        return deepcopy(fields | {"state": state})

    def rows(self) -> np.ndarray:
        """The rows that the engine would give the operator."""
        g = self.g
        if self._operator.kind == "sdis" and not self._operator.moves_feasible:
            return np.flatnonzero(~inside(g, g.candidates).all(axis=1))
        return np.arange(len(g.targets))

    def call(self, rows: ArrayLike, *, in_python: bool = False, learn: bool = False) -> object:
        """Call the operator, or its `learn`, without a run's checks, and return what it returns."""
        node, indices = self._placed.node, np.array(rows, dtype=np.int64)
        which = LEARN if learn else MAIN
        function = self._operator.functions[which]
        if function is None:
            raise UsageError(f"{self._operator.name} has no learn function.")
        node.run.links.proposer = node._address
        node.run.links.active, node.run.links.function = node._address, which
        if in_python or compiled(self._operator).python_reason:
            with np.errstate(all="ignore"):
                return function(
                    self.g, indices, node.run.rng, *self._placed.chosen.arguments[which]
                )
        return ENTER.unchecked(node, which, indices)


def inside(g: Generation, points: np.ndarray) -> np.ndarray:
    """For each coordinate, whether it is feasible. NaN is not."""
    return (points >= g.lower) & (points <= g.upper)
