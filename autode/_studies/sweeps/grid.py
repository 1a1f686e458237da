"""The axes of a grid, and the distinct configurations that they span."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from autode._errors import UsageError, normal_form, unknown
from autode._optimizers.config import (
    PRESETS,
    Config,
    ConfigLike,
    as_first_released,
    canonical,
    describe_slice,
    is_schedule,
    operators_of,
    resolve,
    slices_of,
)
from autode._optimizers.config import settings as key_settings
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode._optimizers.config.presets import Facts
from autode._optimizers.config.resolution import read_config, warn_of_ineffective
from autode._optimizers.config.schedules import SLICE_KEYS, split_key
from autode._plugins.parameters import Choice
from autode._plugins.registry import current
from autode._problems.suite import as_list
from autode._record import dumps, json_digest
from autode._record.compat.sweeps import every_choice
from autode._record.stored import JsonObject, loads
from autode._record.sweeps import Configuration, describe
from autode._record.tuning import StoredConfig
from autode._studies.sweeps.study_file import ExperimentSettings, Given

BASE = "config"
MAX_CONFIGURATIONS = 20_000

_LONGEST_RECIPE = 300  # characters
# `default` differs between these, so between them they show which keys and operators it uses.
_SOME_FACTS = [Facts(dim, share * dim) for dim in (2, 5, 20) for share in (100, 1000, 10_000)]


class Grid:
    """Starting configurations, and for some keys the values that replace theirs."""

    def __init__(self, given: ExperimentSettings) -> None:
        self._folder = given.folder
        self._place = given.place
        self._bases: dict[str, ConfigLike] = {}
        self._values: dict[str, list[Any]] = {}
        self._given: dict[str, Given] = {}
        base = given[BASE]
        self.set(BASE, base if base.value is not None else Given("de"))
        for key, values in given.grid:
            self.set(key, values)

    @property
    def size(self) -> int:
        """An upper bound on the configurations, known without building them."""
        return len(self._bases) * math.prod(map(len, self._values.values()))

    @property
    def axes(self) -> list[str]:
        varied = [key for key, values in self._values.items() if len(values) > 1]
        return [BASE] * (len(self._bases) > 1) + varied

    @property
    def keys(self) -> list[str]:
        """The keys that the grid sets, to one value or several."""
        return list(self._values)

    def values(self, key: str) -> list[Any]:
        return list(self._bases) if key == BASE else self._values.get(key, [])

    def has(self, key: str, value: Any) -> bool:
        return value in self.values(key)

    def parsed(self, key: str, value: Any) -> Any:
        """A value, checked and spelt as in `values`."""
        if key != BASE:
            return canonical(key, value, current())[1]
        alike = (label for label in self._bases if normal_form(label) == normal_form(str(value)))
        return next(alike, None) or self._base(value)[0]

    def key(self, spelling: object) -> str:
        number, own = split_key(str(spelling))
        if number:
            return f"slice{number}.{own if own in SLICE_KEYS else self.key(own)}"
        wanted = normal_form(str(spelling))
        known = {normal_form(key): key for key in (BASE, *key_settings())}
        if wanted not in known and wanted != "preset":
            raise unknown("configuration key", spelling, known.values())
        return known.get(wanted, BASE)

    def set(self, spelling: object, given: Given, *, keep: bool = False) -> None:
        """Give a key these values: instead of those it has, or with `keep` after them."""
        with given.blamed() as values:
            key = self.key(spelling)
            items = self._items(key, values)
            if key == BASE:
                self._bases = (self._bases if keep else {}) | dict(map(self._base, items))
                return
            parsed = [self.parsed(key, item) for item in items]
        before = self._values.get(key) or self._implied(key) if keep else []
        self._values[key] = list(dict.fromkeys([*before, *parsed]))
        self._given[key] = given

    def configurations(self) -> list[Configuration]:
        """Points that differ only in keys that do not apply to them count once."""
        fingerprints = current().fingerprints()
        found: dict[str, Configuration] = {}
        with Given(None, self._place).blamed():
            for base, *values in product(self._bases, *self._values.values()):
                keys = dict(zip(self._values, values, strict=True))
                each = self._configuration(base, keys, fingerprints)
                found.setdefault(dumps([base, each.config]), each)
        configurations = list(found.values())
        for key in self._values:
            self._check_matters(key, configurations)
        for label, base in self._bases.items():
            if not isinstance(base, Mapping):
                continue
            own = [resolve(c.config) for c in configurations if c.base == label]
            warn_of_ineffective(base, {key: v for config in own for key, v in config.items()})
        return configurations

    def _configuration(
        self, base: str, keys: StoredConfig, fingerprints: Mapping[str, str]
    ) -> Configuration:
        """The keys of runs are digests of these fields, so their order must not change."""
        variants = self._variants(base, keys)
        slices = [each.config for config in variants for each in slices_of(config)]
        values = {k: v for k, v in keys.items() if any(k in each for each in [*variants, *slices])}
        if len(variants) == 1 and not is_schedule(variants[0]):
            values = {key: variants[0][key] for key in values}  # an operator may overrule the grid
        label = describe({key: values.get(key) for key in self.axes})
        label = f"{base} {label}".strip() if BASE in self.axes or not label else label
        operators = [each for config in variants for each in operators_of(config)]
        operators.sort(key=lambda each: OPERATOR_KINDS.index(each.kind))
        used = (f"{each.kind}:{each.name}" for each in operators)
        plugins = {name: fingerprints[name] for name in used if name in fingerprints}
        recipe = self._recipe(base, values, variants[0])
        if len(variants) > 1:  # each run chooses; the digest notices another release's choices
            plugins["preset:default"] = json_digest(variants)
            config = _as_mapping(self._bases[base]) | values
            return Configuration(label, base, config, plugins, [], values, recipe)
        identity = as_first_released(variants[0])
        implied = [key for key in variants[0] if key not in identity]
        return Configuration(label, base, identity | variants[0], plugins, implied, values, recipe)

    def _variants(self, base: str, keys: StoredConfig) -> list[Config]:
        """The complete configuration; or some of them, if it starts from `default`."""
        given = self._bases[base]
        presets = [v for k, v in _as_mapping(given).items() if normal_form(str(k)) == "preset"]
        is_default = "default" in map(normal_form, map(str, presets))
        return [
            resolve(given, overrides=keys, facts=facts)
            for facts in (_SOME_FACTS if is_default else [None])
        ]

    def _recipe(self, base: str, values: StoredConfig, complete: Config) -> str | JsonObject | None:
        """What a user would type for this configuration, if that is short."""
        given = self._bases[base]
        if not values and not isinstance(given, Mapping):
            return str(given)
        is_file = not isinstance(given, Mapping) and not _is_preset(given)
        recipe = loads(dumps(({"config": given} if is_file else _as_mapping(given)) | values))
        with suppress(UsageError):  # the base may spell one of these keys in another way
            same = resolve(recipe, facts=_SOME_FACTS[0]) == complete
            return recipe if same and len(str(recipe)) <= _LONGEST_RECIPE else None
        return None

    def _check_matters(self, key: str, configurations: list[Configuration]) -> None:
        taken = {each.value(key) for each in configurations} - {None}
        if len(taken) >= min(2, len(self._values[key])):
            return
        needs = key_settings()[key].needs
        with self._given[key].blamed():
            raise UsageError(
                f"{key} changes none of these configurations: it needs {needs}. "
                "Set that too, or take the key out of the grid."
            )

    def _items(self, key: str, values: Any) -> list[Any]:
        parameter = None if key == BASE else key_settings()[key].parameter
        is_file = key == BASE and isinstance(values, str) and os.path.exists(values)  # noqa: PTH110
        values = values[: MAX_CONFIGURATIONS + 1] if isinstance(values, range) else values
        items = [values] if is_file else as_list(values)
        if isinstance(parameter, Choice) and [str(item).lower() for item in items[:2]] == ["all"]:
            return every_choice(key, parameter.choices)
        if not items or values is None:
            raise UsageError(f"{key} has no values. List at least one, or remove the key.")
        if len(items) > MAX_CONFIGURATIONS:
            raise UsageError(
                f"{key} has more values than the limit of {MAX_CONFIGURATIONS:,} "
                "configurations. Use fewer, or let `autode tune` search them."
            )
        return items

    def _base(self, config: Any) -> tuple[str, ConfigLike]:
        """A starting configuration's label, and itself. A file may lie beside the study file."""
        label = (describe(config) or "de") if isinstance(config, Mapping) else str(config)
        if isinstance(config, str) and os.path.isfile(self._folder / config):  # noqa: PTH113
            config = self._folder / config if Path(config).suffix else config
        elif is_bare_algorithm(config):
            config = {"algorithm": config}
        complete = resolve(config)
        if isinstance(config, Mapping) and "preset" not in config and is_schedule(complete):
            names = [describe_slice(each) for each in slices_of(complete)]
            turns = " then ".join(name.split()[0] for name in names)
            label = f"{turns} #{json_digest(complete)[:4]}"
        return label, config

    def _implied(self, key: str) -> list[Any]:
        """The values that a key outside the grid has anyway."""
        fixed = {name: values[0] for name, values in self._values.items()}
        configs = [resolve(base, overrides=fixed) for base in self._bases.values()]
        if split_key(key)[0]:
            return [config[key] for config in configs if key in config]
        applies = key_settings()[key].applies
        owners = [s.config for c in configs for s in slices_of(c)]
        return [config[key] for config in owners if applies(config)]


def _is_preset(config: ConfigLike) -> bool:
    return isinstance(config, str) and normal_form(config) in map(normal_form, PRESETS)


def is_bare_algorithm(config: object) -> bool:
    """Whether it names an algorithm, such as a user's solver, and no preset."""
    return isinstance(config, str) and not _is_preset(config) and current().has("algorithm", config)


def _as_mapping(config: ConfigLike) -> JsonObject:
    if isinstance(config, Mapping):
        return dict(config)
    return {"preset": config} if _is_preset(config) else dict(read_config(config)[0])
