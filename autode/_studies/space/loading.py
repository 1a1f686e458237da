"""From `--space` and `--fix` to the space that is searched.

A derived space holds every key that the registry knows, over its tuned range. A saved study keeps
the derived space that it began with, whatever has been installed since.
"""

import logging
import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from autode._errors import UsageError, unknown
from autode._optimizers.algorithms.local import BATCH
from autode._optimizers.config import canonical, settings
from autode._optimizers.config.keys import OPERATOR_KINDS, Conditions
from autode._plugins.parameters import Choice, Integer, Parameter
from autode._plugins.registry import Registry
from autode._record import shipped
from autode._record.compat.tuning import EARLIER_RANGES, FIRST_CHOICES
from autode._studies.space.definition import (
    Definition,
    Item,
    choices_in,
    is_population,
    narrow,
    values_named,
    with_choices,
    with_enough_donors,
)
from autode._studies.space.files import checked, read_space

DEFAULT = "default"
ALL = "all"

Fixes = Mapping[str, Any] | Iterable[str]

_log = logging.getLogger(__name__)


_SQRT_MULTIPLES = (3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26, 32, 40, 50, 64)

_NEWCOMERS_NAMED = 4


def load_space(
    source: Any, fixed: Mapping[str, list[Any]], registry: Registry, *, several_dims: bool = False
) -> Definition:
    """`source` is a name, a path, a `ConfigurationSpace`, or None for the default space."""
    allowed = dict(fixed)
    if is_derived(source):
        definition = derive(registry, scalable_population=several_dims)
        # Tuning counts evaluations and not rounds, so filling a batch can gain nothing.
        allowed = {k: [1] for k, v in settings(registry).items() if v.parameter is BATCH} | allowed
        if is_default(source):
            allowed.setdefault("algorithm", ["de"])
    elif hasattr(source, "to_serialized_dict"):
        definition = checked(source.to_serialized_dict(), registry)
    else:
        definition = read_space(_path_of(source), registry)
    definition = with_enough_donors(narrow(definition, allowed), registry)
    for key in fixed:
        if key not in definition["hyperparameters"]:
            _log.warning("Fixing %s has no effect: nothing left in the space uses it.", key)
    return definition


def parse_fixes(fixes: Fixes | None, registry: Registry) -> dict[str, list[Any]]:
    """Canonical keys, each with the values left to it: from `key=value` or `key=a,b,c`."""
    if isinstance(fixes, str):
        fixes = [fixes]
    pairs = fixes.items() if isinstance(fixes, Mapping) else map(_pair, fixes or ())
    parsed: dict[str, list[Any]] = {}
    for key, given in pairs:
        values = [canonical(key, value, registry) for value in _listed(key, given, registry)]
        name, distinct = values[0][0], list(dict.fromkeys(value for _, value in values))
        if parsed.setdefault(name, distinct) != distinct:
            raise UsageError(f"{name} is fixed twice. To allow several values write {name}=A,B.")
    return dict(sorted(parsed.items()))


def is_default(source: Any) -> bool:
    return source is None or (isinstance(source, str) and source.lower() == DEFAULT)


def is_derived(source: Any) -> bool:
    """Whether the space comes from the registry. A user's own file named `all` keeps its name."""
    is_all = isinstance(source, str) and source.lower() == ALL
    return is_default(source) or (
        is_all and ALL not in named_spaces() and not Path(source).is_file()
    )


def space_label(source: Any) -> str:
    if is_derived(source):
        return DEFAULT if is_default(source) else ALL
    if isinstance(source, str | os.PathLike):
        return _path_of(source).stem
    return str(getattr(source, "name", None) or "custom")


def named_spaces() -> dict[str, Path]:
    """The shipped spaces, and those in `./spaces` that have other names."""
    folders = (Path("spaces"), shipped("spaces"))
    return {path.stem.lower(): path for each in folders for path in sorted(each.glob("*.yaml"))}


def _path_of(source: Any) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"space must be a name, a path or a ConfigurationSpace, not {source!r}.")
    named, path = named_spaces(), Path(source).expanduser()
    if isinstance(source, str) and source.lower() in named:
        return named[source.lower()]
    if not path.suffix and not os.path.exists(path):  # noqa: PTH110
        error = unknown("space", str(source), [DEFAULT, *sorted({ALL, *named})])
        raise UsageError(f"{error} Or give the path of a ConfigSpace file.")
    return path


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = str(text).partition("=")
    if not equals:
        raise UsageError(f"--fix takes KEY=VALUE, such as sdis=mirror, not {text!r}.")
    return key.strip(), value.strip()


def _listed(key: str, given: Any, registry: Registry) -> list[Any]:
    if isinstance(given, list | tuple):
        return list(given) or [None]
    if isinstance(given, str) and "," in given:
        try:
            canonical(key, given, registry)  # an operator's name may hold a comma
        except UsageError:
            return [each.strip() for each in given.split(",")]
    return [given]


def derive(registry: Registry, *, scalable_population: bool = False) -> Definition:
    """With `scalable_population` each size is a multiple of sqrt(n), to suit several dimensions."""
    table = settings(registry)
    items = {key: _item(key, setting.parameter) for key, setting in table.items()}
    if scalable_population:
        items |= {key: _multiples(key) for key in table if is_population(key)}
    conditions = [
        _joined("OR", key, [_all_of(key, conditions) for conditions in setting.alternatives])
        for key, setting in table.items()
        if all(setting.alternatives)
    ]
    return {"hyperparameters": items, "conditions": conditions, "forbiddens": []}


def _item(key: str, parameter: Parameter) -> Item:
    if isinstance(parameter, Choice):
        item = {"type": "categorical", "name": key, "default_value": parameter.default}
        return with_choices(item, list(parameter.choices))
    number: Any = int if isinstance(parameter, Integer) else float
    return {
        "type": "uniform_int" if number is int else "uniform_float",
        "name": key,
        "lower": number(parameter.low),
        "upper": number(parameter.high),
        "default_value": number(parameter.default),
        "log": parameter.log,
    }


def _multiples(key: str) -> Item:
    sequence = [f"{multiple}sqrt(n)" for multiple in _SQRT_MULTIPLES]
    return {"type": "ordinal", "name": key, "sequence": sequence, "default_value": "22sqrt(n)"}


def _all_of(child: str, conditions: Conditions) -> Item:
    parts = [
        {"type": "IN", "child": child, "parent": parent, "values": list(values)}
        for parent, values in conditions
    ]
    return _joined("AND", child, parts)


def _joined(how: str, child: str, parts: list[Item]) -> Item:
    return parts[0] if len(parts) == 1 else {"type": how, "child": child, "conditions": parts}


def as_saved(
    stored: Definition, derived: Definition, fixed: Collection[str], installed: Collection[str]
) -> Definition:
    """The stored space, with only those keys replaced that the user now fixes differently.

    A study that cannot resume then names those keys, and not the operators installed since.
    `derived` is what the request gives today, and `installed` holds the `kind:name` of every
    operator that existed when the study began.
    """
    before = stored["hyperparameters"]
    if changed := _changed(stored, derived, fixed, installed):
        return stored | {"hyperparameters": before | changed}
    newcomers = [
        name
        for kind in OPERATOR_KINDS
        for name in values_named(derived, kind)
        if name not in values_named(stored, kind) and kind in before
    ]
    if others := newcomers[_NEWCOMERS_NAMED:]:
        newcomers[_NEWCOMERS_NAMED:] = [f"and {len(others)} more"]
    if newcomers:
        _log.warning(
            "The saved study keeps its space, without %s. Use another --name to tune with all.",
            ", ".join(newcomers),
        )
    return stored


def is_earlier_form(
    stored: Definition, derived: Definition, fixed: Collection[str], installed: Collection[str]
) -> bool:
    """Whether `stored` is what the same request gave before more operators were installed."""
    before, now = stored["hyperparameters"], derived["hyperparameters"]

    def within(key: str) -> bool:
        kept, offered = choices_in(before[key]), choices_in(now[key])
        if kept is None or offered is None:
            return before[key] in (now[key], now[key] | EARLIER_RANGES.get(key.split(".")[-1], {}))
        return set(kept) <= set(offered)

    # A file names some keys, and a derived space all that its operators have.
    is_whole = "algorithm" in before and ("ties" in before or "ties" not in now)
    return (
        is_whole
        and all(key in now and within(key) for key in before)
        and not _changed(stored, derived, fixed, installed)
    )


def _changed(
    stored: Definition, derived: Definition, fixed: Collection[str], installed: Collection[str]
) -> dict[str, Item]:
    before = stored["hyperparameters"]

    def differs(key: str, item: Item) -> bool:
        if key in fixed:
            return key not in before or choices_in(before[key]) != choices_in(item)
        return key in before and _was_fixed(before[key], item, installed)

    return {key: item for key, item in derived["hyperparameters"].items() if differs(key, item)}


def _was_fixed(before: Item, now: Item, installed: Collection[str]) -> bool:
    key, kept, offered = now["name"], choices_in(before), choices_in(now)
    if kept is None or kept == offered:
        return False
    left_out = {name for name in offered or () if name not in kept}
    kind = settings()[key].kind
    if any(each.startswith(f"{kind}:") for each in installed):
        return any(f"{kind}:{name}" in installed for name in left_out)
    return key not in FIRST_CHOICES or not left_out.isdisjoint(FIRST_CHOICES[key])
