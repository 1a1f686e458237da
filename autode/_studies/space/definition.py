"""A space as plain data: what its conditions say, how it is narrowed, and how it is built.

ConfigSpace 1.2.2 answers differently for vectors than for values: `CLAUSE_LE` is reversed, and
`NEQ` holds for an inactive parent. So conditions and forbidden clauses are evaluated here.
"""

import json
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError
from autode._optimizers.config import settings
from autode._optimizers.config.keys import CLASSIC, called_by
from autode._plugins.registry import Registry

if TYPE_CHECKING:
    from ConfigSpace import ConfigurationSpace

Item = dict[str, Any]
# "hyperparameters" maps names to items; "conditions" and "forbiddens" are lists of items.
Definition = dict[str, Any]

CHOICES_FIELD = {"categorical": "choices", "ordinal": "sequence"}


_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "EQ": operator.eq,
    "EQUALS": operator.eq,
    "NEQ": operator.ne,
    "LT": operator.lt,
    "LE": operator.le,
    "GT": operator.gt,
    "GE": operator.ge,
}

Orders = Mapping[str, list[Any]]

_SIZE = "population_size"


def choices_in(item: Mapping[str, Any]) -> list[Any] | None:
    """The values of a categorical, an ordinal or a constant; None for a range."""
    if item["type"] == "constant":
        return [item["value"]]
    return list(item[CHOICES_FIELD[item["type"]]]) if item["type"] in CHOICES_FIELD else None


def with_choices(item: Mapping[str, Any], choices: list[Any]) -> Item:
    """`item` limited to `choices`, keeping its default and weights where it can."""
    if len(choices) == 1:
        return {"type": "constant", "name": item["name"], "value": choices[0]}
    kind = "ordinal" if item["type"] == "ordinal" else "categorical"
    default = item["default_value"] if item.get("default_value") in choices else choices[0]
    limited = {"type": kind, "name": item["name"], CHOICES_FIELD[kind]: choices}
    if item.get("weights") and set(choices) <= set(item["choices"]):
        limited["weights"] = [item["weights"][item["choices"].index(each)] for each in choices]
    return limited | {"default_value": default}


def values_named(definition: Definition, key: str) -> Iterator[Any]:
    if item := definition["hyperparameters"].get(key):
        yield from choices_in(item) or ()


def is_population(key: str) -> bool:
    """Whether it is `population_size`, or that of a stage."""
    return key.rpartition(".")[2] == "population_size"


def operators_in(definition: Definition, registry: Registry) -> set[str]:
    """The `kind:name` of every operator that the space names, or that one of those calls."""
    found = [
        registry.get(setting.kind, name)
        for key, setting in settings(registry).items()
        for name in values_named(definition, key)
        if setting.kind and registry.has(setting.kind, name)
    ]
    for caller in found:  # grows
        found += [each for each in called_by(caller, registry) if each not in found]
    return {f"{each.kind}:{each.name}" for each in found}


def build(definition: Definition, name: str = "autode") -> "ConfigurationSpace":
    """Do not change the result. It is shared, as ConfigSpace takes a second over a large space."""
    return _built(json.dumps(definition), name)


@lru_cache(maxsize=4)
def _built(text: str, name: str) -> "ConfigurationSpace":
    from ConfigSpace import ConfigurationSpace
    from ConfigSpace.exceptions import ForbiddenValueError

    definition = json.loads(text)
    clauses = definition["forbiddens"]  # an exported space already has those that autode adds
    distinct = [each for k, each in enumerate(clauses) if each not in clauses[:k]]
    serialised = definition | {
        "hyperparameters": list(definition["hyperparameters"].values()),
        "forbiddens": list(map(_with_strict_orders, distinct)),
    }
    try:
        return ConfigurationSpace.from_serialized_dict(serialised | {"name": name})
    except ForbiddenValueError as error:
        raise UsageError(
            f"The space {name} forbids its own default configuration ({error}). "
            "Change a default_value, a fixed value or the forbidden clause."
        ) from None
    except (ValueError, TypeError, KeyError, AssertionError) as error:
        raise UsageError(f"ConfigSpace refuses the space {name}: {error}") from None


def _with_strict_orders(clause: Item) -> Item:
    """ConfigSpace 1.2.2 reverses `CLAUSE_LE`, and prints whenever it tests `CLAUSE_GE`."""
    if "clauses" in clause:
        return clause | {"clauses": list(map(_with_strict_orders, clause["clauses"]))}
    if strict := {"CLAUSE_LE": "CLAUSE_LT", "CLAUSE_GE": "CLAUSE_GT"}.get(clause["type"]):
        return {"type": "OR", "clauses": [clause | {"type": each} for each in (strict, "EQUALS")]}
    return clause


def parts_of(test: Item) -> list[Item]:
    """The tests that an AND or an OR joins. Any other test has no parts."""
    return test.get("conditions") or test.get("clauses") or []


def subject_of(test: Item) -> str:
    return test.get("parent") or test["name"]


def passes(value: Any, test: Item, order: Sequence[Any] = ()) -> bool:
    """Whether the value of the test's subject passes. An ordinal's values rank as in `order`."""
    if test["type"] == "IN":
        return value in test["values"]
    if value in order and test["value"] in order:
        return compared(order.index(value), test, order.index(test["value"]))
    return compared(value, test, test["value"])


def compared(left: Any, test: Item, right: Any) -> bool:
    try:
        return _COMPARISONS[test["type"].rpartition("_")[2]](left, right)
    except TypeError:
        raise UsageError(
            f"The space compares {test.get('left') or subject_of(test)}'s value {left!r} with "
            f"{right!r}, and they have no order. List the values with type IN."
        ) from None


def narrow(definition: Definition, allowed: Mapping[str, list[Any]]) -> Definition:
    """The space in which each key of `allowed` takes only the listed values."""
    items = dict(definition["hyperparameters"])
    # Taken first, since an ordinal that is fixed loses the values that it is compared with.
    orders = {key: item.get("sequence", []) for key, item in items.items()}
    for key, values in allowed.items():
        items[key] = with_choices(items.get(key, {"type": "constant", "name": key}), values)
    narrowed = {**definition, "hyperparameters": items}
    while (simpler := _simplify(narrowed, orders)) != narrowed:
        narrowed = simpler
    return narrowed


def _simplify(definition: Definition, orders: Orders) -> Definition:
    items = dict(definition["hyperparameters"])
    conditional = {condition["child"] for condition in definition["conditions"]}
    conditions, forbiddens = [], []
    for condition in definition["conditions"]:
        rest = _reduce(condition, definition["hyperparameters"], conditional, orders)
        if rest is False:
            items.pop(condition["child"], None)
        elif rest is not True and condition["child"] in items:
            conditions.append(rest)
    for clause in definition["forbiddens"]:
        rest = _reduce(clause, items, conditional, orders)
        if rest is True:
            raise UsageError("The space forbids the fixed values. Fix others, or edit the space.")
        if rest is False:
            continue
        if rest["type"] == "IN" and (left := _without(items[rest["name"]], rest["values"])):
            items[rest["name"]] = with_choices(items[rest["name"]], left)
        else:
            forbiddens.append(rest)
    return {"hyperparameters": items, "conditions": conditions, "forbiddens": forbiddens}


def _without(item: Item, values: list[Any]) -> list[Any]:
    return [choice for choice in choices_in(item) or () if choice not in values]


def _reduce(
    test: Item, items: Mapping[str, Item], conditional: set[str], orders: Orders
) -> Item | bool:
    """What is left to decide of a condition or a forbidden clause, or its fixed outcome."""
    if test["type"] in ("AND", "OR"):
        deciding = test["type"] == "OR"
        parts = [_reduce(part, items, conditional, orders) for part in parts_of(test)]
        if any(part is deciding for part in parts):
            return deciding
        undecided = [part for part in parts if isinstance(part, dict)]
        if len(undecided) < 2:
            return undecided[0] if undecided else not deciding
        return {**test, "conditions" if "conditions" in test else "clauses": undecided}
    if "left" in test:
        return _relation(test, items)
    subject = subject_of(test)
    if subject not in items:
        return False
    choices = choices_in(items[subject])
    if choices is None:
        return _on_a_range(
            test, items[subject]["lower"], items[subject]["upper"], subject in conditional
        )
    passing = [choice for choice in choices if passes(choice, test, orders.get(subject, ()))]
    if not passing or (passing == choices and subject not in conditional):
        return bool(passing)
    # Listing the values also spares ConfigSpace its trouble with ordering conditions.
    named: Item = {field: test[field] for field in ("child", "parent", "name") if field in test}
    return {"type": "IN", **named, "values": passing}


def _on_a_range(test: Item, lower: float, upper: float, may_be_inactive: bool) -> Item | bool:
    """The test without the values outside the range, which ConfigSpace would refuse."""
    values = test.get("values") or [test["value"]]
    inside = [each for each in values if not isinstance(each, str) and lower <= each <= upper]
    if inside == values:
        return test
    if inside:
        return test | {"values": inside}
    holds = passes(lower, test)
    return test if holds and may_be_inactive else holds


def _relation(test: Item, items: Mapping[str, Item]) -> Item | bool:
    if test["left"] not in items or test["right"] not in items:
        return False
    sides = items[test["left"]], items[test["right"]]
    lefts, rights = (choices_in(each) or [each["lower"]] for each in sides)
    for left, right in product(lefts, rights):
        compared(left, test, right)  # refuses values without an order before the search meets them
    return test


def with_enough_donors(definition: Definition, registry: Registry) -> Definition:
    """Forbid each population that is too small for an algorithm or a mutation.

    A multiple of the dimension, or the population of a stage, needs no rule: the engine raises it.
    """
    return _enough_for("mutation", _enough_for("algorithm", definition, registry), registry)


def _enough_for(kind: str, definition: Definition, registry: Registry) -> Definition:
    size = definition["hyperparameters"].get(_SIZE)
    algorithms = list(values_named(definition, "algorithm")) or [CLASSIC["algorithm"]]
    slots = {slot for name in algorithms for slot in registry.get("algorithm", name).slots}
    if size is None or kind not in {"algorithm", *slots}:
        return definition
    names = list(values_named(definition, kind)) or [CLASSIC[kind]]
    least = {name: registry.get(kind, name).least_population for name in names}
    sizes = choices_in(size) or [size["lower"], size["upper"]]
    counts = [each for each in sizes if isinstance(each, int)]
    if not counts or min(counts) >= max(least.values()):
        return definition
    usable = [name for name in names if len(counts) < len(sizes) or least[name] <= max(counts)]
    if not usable:
        easiest = min(names, key=least.__getitem__)
        raise UsageError(
            f"population_size {max(counts)} is too small: the {kind} {easiest} needs at least "
            f"{least[easiest]} individuals."
        )
    if usable != names:
        return _enough_for(kind, narrow(definition, {kind: usable}), registry)
    size = _raised(size, min(least.values()), max(least.values()))
    forbiddens = [
        {"type": "AND", "clauses": [{"type": "IN", "name": kind, "values": [name]}, below]}
        for name in names
        if (below := _below(size, least[name]))
    ]
    widened = {
        "hyperparameters": definition["hyperparameters"] | {_SIZE: size},
        "conditions": definition["conditions"],
        "forbiddens": definition["forbiddens"] + forbiddens,
    }
    kept = [each for each in choices_in(size) or () if _suffices(each, min(least.values()))]
    return narrow(widened, {_SIZE: kept} if kept else {})


def _suffices(size: int | str, least: int) -> bool:
    return isinstance(size, str) or size >= least


def _raised(size: Item, floor: int, needed: int) -> Item:
    """The range from `floor` upwards, with a default of at least `needed`."""
    if (choices := choices_in(size)) is not None:
        if _suffices(size.get("default_value") or choices[0], needed):
            return size
        return size | {"default_value": next(each for each in choices if _suffices(each, needed))}
    if floor == size["upper"]:
        return {"type": "constant", "name": _SIZE, "value": floor}
    default = max(size.get("default_value") or 0, needed)
    return size | {"lower": max(size["lower"], floor), "default_value": default}


def _below(size: Item, least: int) -> Item | None:
    if (choices := choices_in(size)) is None:
        below = {"type": "CLAUSE_LT", "name": _SIZE, "value": least}
        return below if least > size["lower"] else None
    values = [each for each in choices if not _suffices(each, least)]
    return {"type": "IN", "name": _SIZE, "values": values} if values else None
