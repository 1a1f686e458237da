"""A complete configuration as the tree of operators that it stands for."""

from dataclasses import dataclass
from functools import cached_property

from autode._errors import UsageError
from autode._optimizers.config.keys import GENERAL, prefix_under, prefixed
from autode._optimizers.config.schedules import SCHEDULE, Config, Slice, is_schedule, slices_of
from autode._plugins.declarations import OPERATOR_KINDS, Operator
from autode._plugins.parameters import UNUSED, Part
from autode._plugins.registry import Registry, current


@dataclass(frozen=True, eq=False)
class Configured:
    """An operator with its params' numbers and its parts."""

    operator: Operator
    key: str  # that names it, or the name by which it is called
    numbers: dict[str, float]  # by each param's name
    parts: tuple[tuple[str, "Configured"], ...]  # by the name that `g.call` takes
    general: Config  # an algorithm's slots that hold no operator
    slices: tuple[Slice, ...] = ()  # of a schedule, one for each part

    def part(self, name: str) -> "Configured | None":
        return dict(self.parts).get(name)

    @cached_property
    def arguments(self) -> list[tuple[float, ...]]:
        """For each of the operator's functions, the numbers of the params that it takes."""
        return [tuple(self.numbers[name] for name in names) for names in self.operator.taken]

    @cached_property
    def turns(self) -> list[tuple[Slice, "Configured"]]:
        """Each slice with its algorithm. An algorithm that is no schedule has the only turn."""
        pairs = zip(self.slices, (part for _, part in self.parts), strict=False)
        return list(pairs) or [(Slice({}, begin="best"), self)]

    @cached_property
    def everything(self) -> list["Configured"]:
        """Itself, unless it is a schedule, then its parts and theirs."""
        below = [each for _, part in self.parts for each in part.everything]
        return below if self.slices else [self, *below]

    @cached_property
    def in_cohort(self) -> list["Configured"]:
        """Itself and the parts that work on its population, so not other algorithms or theirs."""
        own = (part for _, part in self.parts if part.operator.kind != "algorithm")
        return [self, *(each for part in own for each in part.in_cohort)]

    @cached_property
    def least_population(self) -> int:
        return max(each.operator.least_population for each in self.in_cohort)


# The root of a schedule's tree. The engine follows a schedule itself, and never calls this.
SCHEDULE_OPERATOR = Operator("algorithm", SCHEDULE, lambda g, rows, rng: None, compiled=False)


def assemble(config: Config, registry: Registry | None = None) -> Configured:
    registry = registry or current()
    known = registry.derived.get("assembled")
    if known is None or known[0] != config:  # tuning runs one configuration many times over
        known = registry.derived["assembled"] = dict(config), _assembled(config, registry)
    return known[1]


def _assembled(config: Config, registry: Registry) -> Configured:
    if not is_schedule(config):
        algorithm = registry.get("algorithm", config["algorithm"])
        return configured(algorithm, "algorithm", config, registry)
    slices = tuple(slices_of(config))
    parts = tuple(
        (f"slice{k}", _assembled(each.config, registry)) for k, each in enumerate(slices, 1)
    )
    return Configured(SCHEDULE_OPERATOR, "algorithm", {}, parts, {}, slices)


def operators_of(config: Config, registry: Registry | None = None) -> list[Operator]:
    """Every operator that a complete configuration uses, parts included."""
    return list(dict.fromkeys(each.operator for each in assemble(config, registry).everything))


def configured(
    operator: Operator,
    key: str,
    config: Config,
    registry: Registry,
    prefix: str = "",
    owners: tuple[Operator, ...] = (),
) -> Configured:
    """The operator with its params and parts. A param that `config` lacks has its default."""
    if operator in owners:
        raise UsageError(f"{operator.culprit} is a part of itself. Change its calls or its parts.")
    parts = []

    def add(name: str, key: str, kind: str, chosen: str, prefix: str) -> None:
        try:
            part = registry.get(kind, chosen)
        except UsageError as error:
            raise UsageError(f"{operator.culprit} needs another operator. {error}") from None
        under = prefix_under(part, prefix)
        parts.append((name, configured(part, key, config, registry, under, (*owners, operator))))

    for kind, name in operator.calls:
        add(name, name, kind, registry.meant_by(operator, kind, name), prefix)
    numbers = {}
    for name, own in operator.keys.items():
        parameter = operator.params[own]
        value = config.get(prefixed(prefix, own), parameter.default)
        if not isinstance(parameter, Part):
            numbers[name] = parameter._number(value, 1)
        elif value == UNUSED and (parameter.optional or parameter.default == UNUSED):
            numbers[name] = -1.0
        else:
            numbers[name] = float(len(parts))
            chosen = parameter.default if value == UNUSED else value  # which is not installed
            add(name, prefixed(prefix, own), parameter.kind, chosen, prefix)
    general = {}
    if operator.kind == "algorithm":
        for slot in filter(OPERATOR_KINDS.__contains__, operator.slots):
            add(slot, prefix + slot, slot, config[prefix + slot], prefix)
        add("sdis", "sdis", "sdis", config["sdis"], "")
        general = {each: config[prefix + each] for each in GENERAL if prefix + each in config}
        general["sdis_placement"] = config["sdis_placement"]
    return Configured(operator, key, numbers, tuple(parts), general)
