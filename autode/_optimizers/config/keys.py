"""Every configuration key, with its range and the conditions under which it applies.

The keys follow from the declarations: an algorithm brings its slots, and each operator brings its
params and its parts. When an algorithm is a part of another, its keys take its name as a prefix,
as in `cma-es.restart`. Some values are formulas in the dimension n, such as the budget `10000n`.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter
from typing import Any

from autode._errors import UsageError
from autode._optimizers.config.schedules import SCHEDULE, SLICE_KEYS, Config, split_key
from autode._plugins.declarations import MAX_POPULATION, OPERATOR_KINDS, Operator
from autode._plugins.parameters import UNUSED, Choice, Integer, Parameter, Part, Real
from autode._plugins.registry import Registry, current

MAX_BUDGET = 10**12
COMPACT_CR = "2^(-4/n)"


def _budgeted(n: int, budget: int) -> float:
    """ARRDE's first population (Muzakka et al., 2025)."""
    return min(3000, n * (2 + 5.756 * max(0, math.log10(budget / n) - 2) ** 1.609))


# Each a function of the dimension and the budget.
_UNITS: dict[str, Callable[[int, int], float]] = {
    "": lambda n, _: 1,
    "n": lambda n, _: n,
    "sqrt(n)": lambda n, _: math.sqrt(n),
    "sqrt(n)ln(n)": lambda n, _: math.sqrt(n) * math.log(max(n, 2)),
    "(4+3ln(n))": lambda n, _: 4 + int(3 * math.log(n)),  # CMA-ES's (Hansen, 2016)
    "sqrt(budget)": lambda _, budget: math.sqrt(budget),
    "budgeted": _budgeted,
}
_MULTIPLE = re.compile(rf"(\d+\.?\d*(?:e\+?\d+)?|\.\d+)?(d|{'|'.join(map(re.escape, _UNITS))})")


def _split(value: Any) -> tuple[float, str] | None:
    """`18n` as (18.0, "n"). None for anything that is not a positive number of one of the units."""
    text = re.sub(r"[\s_]|\*(?=[a-z(])", "", str(value).lower())
    match = _MULTIPLE.fullmatch(text)
    if not text or not match or not 0 < float(match[1] or 1) < math.inf:
        return None
    return float(match[1] or 1), "n" if match[2] == "d" else match[2] or ""


def budget_for(budget: Any, dim: int) -> int:
    """The number of evaluations that a budget means at this dimension. The default is 10000n."""
    factor, unit = _split("10000n" if budget is None else budget) or (0.0, "")
    count = factor * _UNITS[unit](dim, 1) * ("budget" not in unit)
    if not 1 <= count <= MAX_BUDGET or not (unit or factor.is_integer()):
        raise UsageError(
            f"The budget must be a whole number of evaluations from 1 to {MAX_BUDGET:.0e}, or a "
            f"multiple of the dimension such as 10000n, not {budget!r}."
        )
    return round(count)


def population_for(size: int | str, dim: int, least: int = 1, budget: int | None = None) -> int:
    """The individuals that a canonical `population_size` means at this dimension and budget."""
    factor, unit = _split(size) or (0.0, "")
    return max(least, round(factor * _UNITS[unit](dim, budget or budget_for(None, dim))))


@dataclass(frozen=True)
class PopulationSize(Integer):
    """A count, or a multiple of one of the units, such as `n` or `sqrt(budget)`."""

    def _parse(self, key: str, value: Any) -> Any:
        factor, unit = _split(value) or (0.0, "")
        if unit and factor <= self._accepted[1]:
            return f"{factor:.12g}{unit}"
        try:
            return super()._parse(key, value)
        except UsageError as error:
            raise UsageError(f"{error} Multiples such as 10n or 8sqrt(n) work too.") from None


@dataclass(frozen=True)
class CrossoverRate(Real):
    """A probability, or the compact algorithms' rule, which passes on about n/4 coordinates."""

    def _parse(self, key: str, value: Any) -> Any:
        is_rule = str(value).replace(" ", "").lower() == COMPACT_CR
        return COMPACT_CR if is_rule else super()._parse(key, value)

    def _number(self, value: Any, dim: int) -> float:
        return 2 ** (-4 / dim) if value == COMPACT_CR else float(value)


def _installed(owner: Operator, kind: str, names: list[str], registry: Registry) -> list[Operator]:
    meant = (registry.meant_by(owner, kind, name) for name in names)
    return [registry.get(kind, name) for name in meant if registry.has(kind, name)]


def called_by(operator: Operator, registry: Registry) -> list[Operator]:
    """The operators in its `calls` that exist. Only a run that needs a missing one fails."""
    pairs = operator.calls
    return [op for kind, name in pairs for op in _installed(operator, kind, [name], registry)]


def part_choices(registry: Registry) -> dict[tuple[Operator, str], Choice]:
    """What each `Part` param can be, by its operator and key."""
    if "parts" in registry.derived:
        return registry.derived["parts"]
    # Built-in operators choose first, so that any plugin can be an arm or a stage of theirs.
    operators = sorted(registry.operators, key=lambda op: not op.built_in)
    parts = [(op, k, p) for op in operators for k, p in op.params.items() if isinstance(p, Part)]
    contents = {op: set(called_by(op, registry)) for op in operators}

    def holds(outer: Operator, inner: Operator) -> bool:
        reached = [outer]
        for each in reached:  # grows
            reached += contents[each].difference(reached)
        return inner in reached

    def admitted(owner: Operator, candidates: list[Operator]) -> list[str]:
        allowed = [op for op in candidates if not holds(op, owner)]
        contents[owner].update(allowed)
        return [op.name for op in allowed]

    defaults = {
        (op, key): admitted(op, _installed(op, part.kind, [part.default], registry))
        for op, key, part in parts
    }
    choices = {}
    for owner, key, part in parts:
        listed = _installed(owner, part.kind, list(part.choices or ()), registry)
        names = defaults[owner, key] + admitted(owner, listed or registry.all(part.kind))
        names += [UNUSED] * (part.optional or not defaults[owner, key])
        default = (defaults[owner, key] or [UNUSED])[0]
        choices[owner, key] = Choice(sorted(set(names)), default=default)
    registry.derived["parts"] = choices
    return choices


_CLASSIC_NAMES = "de rand/1 bin saturation fixed uniform one-to-one none none"
CLASSIC = dict(zip(OPERATOR_KINDS, _CLASSIC_NAMES.split(), strict=True))

# The keys of the slots that hold no operator.
GENERAL: dict[str, Parameter] = {
    "sdis_placement": Choice(["after", "before"]),
    "population_size": PopulationSize(4, 200, default=50, log=True, limits=(1, MAX_POPULATION)),
    "F": Real(0.1, 1.2, default=0.5, limits=(0, 10)),
    "CR": CrossoverRate(0, 1, default=0.9),
    "archive": Choice(["none", "parents", "trials"]),
    "archive_rate": Real(0.2, 10, default=1, log=True, limits=(0, 20)),
}

Conditions = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True)
class Setting:
    """A key. It applies if, in any one of the alternatives, each key has a listed value."""

    key: str
    parameter: Parameter
    alternatives: tuple[Conditions, ...] = ()
    kind: str | None = None  # of the operator that it names
    prefix: str = ""

    def applies(self, config: Config) -> bool:
        for conditions in self.alternatives:  # plain loops, as every trial asks this of every key
            for parent, values in conditions:
                if parent not in config or config[parent] not in values:
                    break
            else:
                return True
        return False

    @property
    def needs(self) -> str:
        """The first alternative, in words."""
        pairs = self.alternatives[0]
        return " and ".join(f"{parent} {' or '.join(values)}" for parent, values in pairs)


class _Settings(dict[str, Setting]):
    """The settings by key. Those of a schedule's slices are endless, and made on request."""

    def __missing__(self, key: str) -> Setting:
        number, own = split_key(key)
        if not number:
            raise KeyError(key)
        if own in SLICE_KEYS:
            return Setting(key, SLICE_KEYS[own], ((("algorithm", (SCHEDULE,)),),))
        setting, prefix = self[own], f"slice{number}."
        alternatives = tuple(
            (*((prefix + parent, values) for parent, values in each), ("algorithm", (SCHEDULE,)))
            for each in setting.alternatives
        )
        return replace(setting, key=key, alternatives=alternatives, prefix=prefix + setting.prefix)


def settings(registry: Registry | None = None) -> dict[str, Setting]:
    """All keys, each after the keys that it depends on."""
    registry = registry or current()
    if "settings" not in registry.derived:
        registry.derived["settings"] = _Settings(_Walk(registry).ordered())
    return registry.derived["settings"]


def prefixed(prefix: str, key: str) -> str:
    return key if key.startswith(prefix) else prefix + key


def prefix_under(part: Operator, prefix: str) -> str:
    """The prefix of a part's keys, if its owner's keys have `prefix`."""
    return f"{part.name}." if part.kind == "algorithm" else prefix


class _Walk:
    """Collects every key, from the algorithms and the SDIS down through their parts."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._table: dict[str, Setting] = {}
        self._offered: set[tuple[str, str]] = set()
        self._visiting: list[Operator] = []
        self._offer_slot("sdis", (), "")
        self._offer_slot("algorithm", (), "")

    def ordered(self) -> dict[str, Setting]:
        """Each key after those it depends on. Operators come early, as they bring defaults."""
        leading = [*OPERATOR_KINDS, *GENERAL]
        sorter = TopologicalSorter(
            {
                key: {parent for each in setting.alternatives for parent, _ in each}
                for key, setting in self._table.items()
            }
        )
        rank = {key: place for place, key in enumerate(dict.fromkeys([*leading, *self._table]))}
        ready: list[str] = []
        ordered = {}
        sorter.prepare()
        while sorter.is_active():
            ready += sorter.get_ready()
            key = min(ready, key=lambda key: (self._table[key].kind is None, rank[key]))
            ready.remove(key)
            sorter.done(key)
            ordered[key] = self._table[key]
        return ordered

    def _add(self, new: Setting, when: Conditions) -> None:
        """Add a case in which the key applies. Those that differ only in a first key merge."""
        setting = self._table.get(new.key, new)
        alternatives = list(setting.alternatives)
        for number, known in enumerate(alternatives):
            if known and when and known[0][0] == when[0][0] and known[1:] == when[1:]:
                values = tuple(dict.fromkeys(known[0][1] + when[0][1]))
                alternatives[number] = ((when[0][0], values), *when[1:])
                break
        else:
            alternatives.append(when)
        self._table[new.key] = replace(setting, alternatives=tuple(alternatives))

    def _offer_slot(self, kind: str, when: Conditions, prefix: str) -> None:
        choice = Choice([op.name for op in self._registry.all(kind)], default=CLASSIC[kind])
        self._offer(Setting(prefix + kind, choice, kind=kind, prefix=prefix), when)

    def _offer(self, setting: Setting, when: Conditions) -> None:
        self._add(setting, when)
        key, prefix = setting.key, setting.prefix
        if (key, prefix) in self._offered:
            return
        self._offered.add((key, prefix))
        for name in getattr(setting.parameter, "choices", ()):
            if name != UNUSED:
                operator = self._registry.get(str(setting.kind), name)
                own = prefix if key == "algorithm" else prefix_under(operator, prefix)
                self._visit(operator, ((key, (name,)),), own)

    def _visit(self, operator: Operator, when: Conditions, prefix: str) -> None:
        if operator in self._visiting:  # it calls itself, which a run refuses
            return
        self._visiting.append(operator)
        for slot in operator.slots:
            self._add_slot(operator, slot, when, prefix)
        for key, parameter in operator.params.items():
            if isinstance(parameter, Part):
                choice = part_choices(self._registry)[operator, key]
                part = Setting(prefixed(prefix, key), choice, kind=parameter.kind, prefix=prefix)
                self._offer(part, when)
            else:
                self._add(Setting(prefixed(prefix, key), parameter), when)
        for called in called_by(operator, self._registry):
            self._visit(called, when, prefix_under(called, prefix))
        self._visiting.pop()

    def _add_slot(self, algorithm: Operator, slot: str, when: Conditions, prefix: str) -> None:
        def where(key: str, kind: str, holds: Any) -> Conditions:
            return ((key, tuple(op.name for op in self._registry.all(kind) if holds(op))),)

        mutates = "mutation" in algorithm.slots
        if slot == "crossover":
            placed = when + where("sdis", "sdis", lambda op: len(op.placements) > 1)
            self._add(Setting("sdis_placement", GENERAL["sdis_placement"]), placed)
            if mutates:
                when += where(prefix + "mutation", "mutation", lambda op: not op.skips_crossover)
        if slot == "archive":
            filled = ((prefix + slot, ("parents", "trials")),)
            self._add(Setting(prefix + "archive_rate", GENERAL["archive_rate"]), filled)
            if mutates:
                when += where(prefix + "mutation", "mutation", lambda op: op.uses_archive)
        if slot in OPERATOR_KINDS:
            self._offer_slot(slot, when, prefix)
        else:
            self._add(Setting(prefix + slot, GENERAL[slot]), when)
