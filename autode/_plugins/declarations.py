"""An operator, and the decorators that make one from a function."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypedDict, Unpack

from autode._errors import UsageError, unknown
from autode._plugins.parameters import Axis, Choice, Parameter, Part, Real, Shared, State

OPERATOR_KINDS = (
    *("algorithm", "mutation", "crossover", "sdis", "adaptation"),
    *("initial_sampler", "selection", "reduction", "restart"),
)
MAX_PARAMETERS = 16
MAX_POPULATION = 100_000

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Operator:
    """A function `(g, rows, rng, *params)` with its name, hyperparameters and needs.

    The decorators in `declarations` explain the fields.
    """

    kind: str
    name: str
    function: Function
    aliases: tuple[str, ...] = ()
    citation: str = ""
    formula: str = ""
    params: Mapping[str, Parameter | Part] = field(default_factory=dict)  # by configuration key
    defaults: Mapping[str, Any] = field(default_factory=dict)
    calls: tuple[tuple[str, str], ...] = ()  # kinds and names
    state: Mapping[str, State] = field(default_factory=dict)
    memory: Axis = 0
    learn: Function | None = None
    compiled: bool = True
    least_population: int = 1
    uses_archive: bool = False
    skips_crossover: bool = False
    placements: tuple[str, ...] = ("after", "before")
    coordinate_wise: bool = False
    moves_feasible: bool = False
    batches: int = 1
    growth: float = 1
    sample: Function | None = None
    slots: tuple[str, ...] = ()
    batch: Axis = 1
    warm_up: int = 0
    is_solver: bool = False  # then `function` is `(fun, lower, upper, budget, rng, *params)`

    @property
    def built_in(self) -> bool:
        return self.function.__module__.startswith("autode._optimizers.")

    @property
    def functions(self) -> tuple[Function | None, ...]:
        return self.function, self.learn, self.sample

    @cached_property
    def keys(self) -> dict[str, str]:
        """The configuration key of each param, by the name that its functions know it by."""
        return {key.rpartition(".")[2]: key for key in self.params}

    @cached_property
    def taken(self) -> tuple[list[str], ...]:
        """For each of its functions, the names of the params that it takes."""
        leading = len(_GIVEN_TO_SOLVER if self.is_solver else _GIVEN)
        return tuple(
            list(inspect.signature(function).parameters)[leading:] if function else []
            for function in self.functions
        )

    @property
    def location(self) -> str:
        code = self.function.__code__
        return f"{code.co_filename}:{code.co_firstlineno}"

    @property
    def culprit(self) -> str:
        """How an error begins that is this operator's fault."""
        return f"The {'solver' if self.is_solver else self.kind} {self.name!r} ({self.location})"


_NAME = re.compile(r"[^\W_][\w/+()., -]{0,63}(?<! )")
_GIVEN = ("g", "rows", "rng")
_GIVEN_TO_SOLVER = ("fun", "lower", "upper", "budget", "rng")
_STATE_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)

# Each slot, and those that it brings along.
_SLOTS = {
    "mutation": ("F",),
    "crossover": ("CR",),
    "adaptation": ("F", "CR"),
    **dict.fromkeys(["initial_sampler", "selection", "reduction", "restart"], ("population_size",)),
    **dict.fromkeys(["population_size", "F", "CR"], ()),
    "archive": ("population_size",),
}

Params = Mapping[str, Parameter | Part | Shared]
Decorator = Callable[[Function], Operator]


class _Options(TypedDict, total=False):
    aliases: Sequence[str]
    citation: str
    formula: str
    params: Mapping[str, Any]
    defaults: Mapping[str, Any]
    calls: Sequence[str]
    state: Mapping[str, State]
    memory: Axis
    compiled: bool


class Common(_Options, total=False):
    """The options of every decorator. The docstring of `autode.plugins` explains them."""

    learn: Function | None


def _plain_function(function: Any, params: Params, leading: tuple[str, ...] = _GIVEN) -> Function:
    """The Python function behind `function`, once its arguments are known to fit."""
    plain = getattr(function, "py_func", function)
    if not inspect.isfunction(plain):
        raise UsageError(f"An operator must be a plain function, not {function!r}.")
    arguments = inspect.signature(plain).parameters
    positional = all(a.kind <= a.POSITIONAL_OR_KEYWORD for a in arguments.values())
    first = [name for name in arguments if name not in params]
    if not positional or len(first) != len(leading) or first != list(arguments)[: len(leading)]:
        then = f", then any of its params ({', '.join(params)})" if params else ""
        raise UsageError(
            f"{plain.__name__} must take ({', '.join(leading)}){then}. "
            f"It takes ({', '.join(arguments)})."
        )
    return plain


def _texts(given: Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _check_part(kind: str, name: str, part_kind: str) -> None:
    allowed = OPERATOR_KINDS if kind == "algorithm" else OPERATOR_KINDS[1:]
    if part_kind not in allowed:
        raise unknown(f"kind for a part of the {kind} {name!r}:", part_kind, allowed)


def _keyed(kind: str, name: str, params: Params) -> dict[str, Parameter | Part]:
    if len(params) > MAX_PARAMETERS:
        raise UsageError(f"{name!r} has {len(params)} params. The limit is {MAX_PARAMETERS}.")
    keyed = {}
    for key, given in params.items():
        parameter = given.parameter if isinstance(given, Shared) else given
        if not isinstance(parameter, Real | Choice | Part):
            raise UsageError(
                f"Param {key!r} of {name!r} must be a Real, an Integer, a Choice or a Part."
            )
        if isinstance(parameter, Part):
            _check_part(kind, name, parameter.kind)
        if isinstance(given, Shared) and key in (*_SLOTS, *OPERATOR_KINDS):
            raise UsageError(f"{name!r} cannot share the key {key!r}, which is a slot. Rename it.")
        keyed[key if isinstance(given, Shared) else f"{name}.{key}"] = parameter
    return keyed


def _called(kind: str, name: str, calls: Sequence[str]) -> tuple[tuple[str, str], ...]:
    pairs = []
    for text in _texts(calls):
        part_kind, _, part = text.rpartition(":")
        _check_part(kind, name, part_kind or kind)
        pairs.append((part_kind or kind, part.strip()))
    return tuple(pairs)


def _check_state(name: str, state: Mapping[str, State], params: Params) -> None:
    for key, each in state.items():
        if not (isinstance(each, State) and _STATE_NAME.fullmatch(key)):
            raise UsageError(
                f"The state of {name!r} must map plain names to State, as in "
                f"{{'path': State('n')}}, not {key!r} to {each!r}."
            )
        for axis in each.shape:
            if isinstance(axis, str) and axis not in ("n", "N", *params):
                raise unknown(f"axis of the state {key!r}:", axis, ("n", "N", *params))


def _declare(kind: str, name: str, common: _Options, **needs: Any) -> Decorator:
    if unexpected := set(common) - set(Common.__annotations__):
        valid = ", ".join([*Common.__annotations__, *needs])
        raise UsageError(f"@{kind} has no option {min(unexpected)!r}. Valid options: {valid}.")
    for option in ("params", "state", "defaults"):
        if not isinstance(value := common.get(option, {}), Mapping):
            raise UsageError(f"{option} of {name!r} must be a dict by names, not {value!r}.")
    aliases, params = _texts(common.get("aliases", ())), common.get("params", {})
    for text in (name, *aliases):
        if not isinstance(text, str) or not _NAME.fullmatch(text):
            raise UsageError(
                f"{text!r} cannot name a {kind}. Write @{kind}('my-name'), with up to 64 letters, "
                "digits, spaces and / + - _ . , ( ), the first a letter or digit."
            )
    _check_state(name, common.get("state", {}), params)
    fields: dict[str, Any] = {
        **common,
        **needs,
        "aliases": aliases,
        "params": _keyed(kind, name, params),
        "calls": _called(kind, name, common.get("calls", ())),
    }
    if needs.get("is_solver") and any(isinstance(p, Part) for p in fields["params"].values()):
        raise UsageError(f"The solver {name!r} cannot call a Part. Declare an @algorithm instead.")
    for key in ("learn", "sample"):
        if fields.get(key):
            fields[key] = _plain_function(fields[key], params)
    for key in ("least_population", "batch", "batches"):
        count = fields.get(key, 1)
        if count not in range(1, MAX_POPULATION + 1) and not (key == "batch" and callable(count)):
            raise UsageError(f"{key} of {name!r} must be a whole number, 1 to {MAX_POPULATION}.")
    given = _GIVEN_TO_SOLVER if needs.get("is_solver") else _GIVEN

    def declare(function: Function) -> Operator:
        operator = Operator(kind, name, _plain_function(function, params, given), **fields)
        may_set_sizes = operator.state or operator.memory or operator.batch != 1
        if (unused := set(params).difference(*operator.taken)) and not may_set_sizes:
            raise UsageError(
                f"{name!r} declares the param {min(unused)!r}, but no function of it takes that. "
                f"Add it to the arguments of {operator.function.__name__}."
            )
        return operator

    return declare


def mutation(
    name: str,
    *,
    least_population: int = 4,
    uses_archive: bool = False,
    skips_crossover: bool = False,
    **common: Unpack[Common],
) -> Decorator:
    """Declare a mutation, which writes new points to `g.mutants[rows]`.

    They may lie outside the box. It may also write the points that they started from to `g.bases`.

    Args:
        name: The value of the configuration key `mutation` that chooses it.
        least_population: The smallest population that it works with, counting the target.
        uses_archive: Whether it draws from `g.archive`, which adds the key `archive`.
        skips_crossover: Whether its mutants always become the trials unchanged.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @mutation("towards-best")
        ... def towards_best(g, rows, rng):
        ...     for i in rows:
        ...         g.mutants[i] = g.targets[i] + g.F[i] * (g.best - g.targets[i])
    """
    needs = {"uses_archive": uses_archive, "skips_crossover": skips_crossover}
    return _declare("mutation", name, common, least_population=least_population, **needs)


def crossover(name: str, *, coordinate_wise: bool = False, **common: Unpack[Common]) -> Decorator:
    """Declare a crossover, which writes `g.trials[rows]` from `g.targets` and `g.mutants`.

    Args:
        name: The value of the configuration key `crossover` that chooses it.
        coordinate_wise: A promise that each coordinate is the target's or the mutant's.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @crossover("average")
        ... def average(g, rows, rng):
        ...     for i in rows:
        ...         g.trials[i] = (g.targets[i] + g.mutants[i]) / 2
    """
    return _declare("crossover", name, common, coordinate_wise=coordinate_wise)


def sdis(
    name: str,
    *,
    coordinate_wise: bool = False,
    moves_feasible: bool = False,
    placements: Sequence[str] = ("after", "before"),
    **common: Unpack[Common],
) -> Decorator:
    """Declare an SDIS, a strategy of dealing with points outside the box.

    For each `i` in `rows` it moves `g.candidates[i]` into the box, or sets `g.rejected[i]` to
    discard the point, or sets `g.redraw[i]` to have another one made.

    Args:
        name: The value of the configuration key `sdis` that chooses it.
        coordinate_wise: A promise that coordinates inside the box are left alone.
        moves_feasible: Whether `rows` holds all the rows, and not only the infeasible ones.
        placements: Whether it can act `"after"` the crossover, `"before"` it, or both.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @sdis("stay")
        ... def stay(g, rows, rng):
        ...     for i in rows:
        ...         g.candidates[i] = g.targets[i]
    """
    if not placements or not set(placements) <= {"after", "before"}:
        raise UsageError(f"placements of {name!r} must list 'after', 'before' or both.")
    needs = {"coordinate_wise": coordinate_wise, "moves_feasible": moves_feasible}
    return _declare("sdis", name, common, placements=tuple(placements), **needs)


def adaptation(name: str, **common: Unpack[Common]) -> Decorator:
    """Declare an adaptation, which sets `g.F[rows]` and `g.CR[rows]` once in each generation.

    Args:
        name: The value of the configuration key `adaptation` that chooses it.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @adaptation("cooling")
        ... def cooling(g, rows, rng):
        ...     g.F[rows] = 0.9 - 0.5 * g.progress
    """
    return _declare("adaptation", name, common)


def initial_sampler(name: str, *, batches: int = 1, **common: Unpack[Common]) -> Decorator:
    """Declare an initial sampler, which writes a start's first points to `g.mutants[rows]`.

    They must lie in the box.

    Args:
        name: The value of the configuration key `initial_sampler` that chooses it.
        batches: How often it is called. With several batches, `g.attempt` counts them,
            `g.population` holds the best points so far, and the best of all become the population.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @initial_sampler("lower-half")
        ... def lower_half(g, rows, rng):
        ...     for i in rows:
        ...         g.mutants[i] = g.lower + rng.random(len(g.lower)) * (g.upper - g.lower) / 2
    """
    return _declare("initial_sampler", name, common, batches=batches)


def selection(name: str, **common: Unpack[Common]) -> Decorator:
    """Declare a selection, which calls `g.replace(member, i)` for each trial `i` that survives.

    Args:
        name: The value of the configuration key `selection` that chooses it.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @selection("winners")
        ... def winners(g, rows, rng):
        ...     for i in rows:
        ...         if g.won[i]:
        ...             g.replace(i, i)
    """
    return _declare("selection", name, common)


def reduction(name: str, **common: Unpack[Common]) -> Decorator:
    """Declare a reduction, which may call `g.shrink(size)` after each generation.

    Args:
        name: The value of the configuration key `reduction` that chooses it.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @reduction("halve-late")
        ... def halve_late(g, rows, rng):
        ...     if g.progress > 0.5:
        ...         g.shrink(g.start_size // 2)
    """
    return _declare("reduction", name, common)


def restart(
    name: str, *, growth: float = 1, sample: Function | None = None, **common: Unpack[Common]
) -> Decorator:
    """Declare a restart rule, which may call `g.restart(size)` after each generation.

    Args:
        name: The value of the configuration key `restart` that chooses it.
        growth: The largest size that it asks for, as a multiple of the first population's.
        sample: A second function `(g, rows, rng, *params)`. After a restart, it may move the
            points that the initial sampler has put in `g.mutants[rows]`.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @restart("periodic")
        ... def periodic(g, rows, rng):
        ...     if g.age == 100:
        ...         g.restart()
    """
    if not 1 <= growth <= MAX_POPULATION:
        raise UsageError(f"growth of {name!r} must be from 1 to {MAX_POPULATION}, not {growth!r}.")
    return _declare("restart", name, common, growth=growth, sample=sample)


def algorithm(
    name: str,
    *,
    learn: Function | None = None,
    batch: Axis = 1,
    slots: Sequence[str] = (),
    least_population: int = 1,
    warm_up: int = 0,
    **common: Unpack[_Options],
) -> Decorator:
    """Declare an algorithm, which proposes the next points in `g.mutants[rows]`.

    The engine applies the SDIS to them and evaluates them. For an optimiser that owns its loop,
    use `solver` instead.

    Args:
        name: The value of the configuration key `algorithm` that chooses it.
        learn: A second function `(g, rows, rng, *params)`, which is called after the evaluation.
            It finds the points in `g.trials` and their values in `g.trial_fitness`.
        batch: How many points it proposes if it has no population: a number, or a function of the
            `size` that `State` describes.
        slots: The configuration keys that it uses, such as `"mutation"`. With `"population_size"`
            it has a population, and proposes a point for each member.
        least_population: The smallest population that it works with.
        warm_up: The number of first batches that skip the crossover and the SDIS. They must be
            feasible.
        **common: `params`, `state` and the other options that `autode.plugins` lists.

    Returns:
        A decorator that turns a function `(g, rows, rng, *params)` into an operator.

    Example:
        >>> @algorithm("hill-climber")
        ... def hill_climber(g, rows, rng):
        ...     g.mutants[0] = g.best + 0.1 * rng.standard_normal(len(g.best))
    """
    wanted = set(_texts(slots)) - {"sdis"}  # which every algorithm has
    for slot in wanted - _SLOTS.keys():
        raise unknown(f"slot of {name!r}:", slot, _SLOTS)
    wanted = wanted.union(*(_SLOTS[slot] for slot in wanted))
    wanted |= {"archive"} if {"mutation", "population_size"} <= wanted else set()
    needs = {"learn": learn, "batch": batch, "least_population": least_population}
    used = tuple(slot for slot in _SLOTS if slot in wanted)
    return _declare("algorithm", name, common, slots=used, warm_up=warm_up, **needs)


def solver(
    name: str,
    *,
    params: Params | None = None,
    defaults: Mapping[str, Any] | None = None,
    aliases: Sequence[str] = (),
    citation: str = "",
    formula: str = "",
) -> Decorator:
    """Declare a solver: an optimiser that owns its loop, such as one from another library.

    The function takes `(fun, lower, upper, budget, rng, *params)`. It calls `fun` with one point
    at a time, and gets the value. autode counts the calls, applies the SDIS to a point outside
    the box, and keeps the best point, so what the function returns is ignored. If it returns
    early it is called again, with what is left of the budget. When the run has ended, `fun` raises
    an exception that is no `Exception`; let it pass. `fun.x0` is a point to start from: the best
    one that was known before the solver first began, and otherwise a random one.

    Args:
        name: The value of the key `algorithm` that chooses it.
        params: Its hyperparameters, by the names of the function's arguments. The function gets a
            float for a `Real`, an int for an `Integer`, and the name for a `Choice`.
        defaults: Values for other keys, such as `{"sdis": "mirror"}`.
        aliases: Other names for it.
        citation: Its source, for reports.
        formula: What it does in one line, for listings and reports.

    Returns:
        A decorator that turns the function into an operator.

    Example:
        >>> @solver("random-search")
        ... def random_search(fun, lower, upper, budget, rng):
        ...     for _ in range(budget):
        ...         fun(rng.uniform(lower, upper))
    """
    texts: _Options = {"aliases": aliases, "citation": citation, "formula": formula}
    common: _Options = {**texts, "params": params or {}, "defaults": defaults or {}}
    return _declare("algorithm", name, common, compiled=False, is_solver=True)
