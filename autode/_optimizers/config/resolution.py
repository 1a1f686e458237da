"""From what a user gives as `config` (a name, a file or a mapping) to a complete configuration."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any

from autode._errors import UsageError, normal_form, unknown
from autode._optimizers.config.keys import CLASSIC, called_by, prefix_under, prefixed, settings
from autode._optimizers.config.presets import PRESETS, PUBLISHED, Facts, default_for
from autode._optimizers.config.presets.default import GENERAL
from autode._optimizers.config.schedules import (
    ENDING_KEYS,
    MOST_STARTS,
    PER_SLICE,
    SCHEDULE,
    SLICE_KEYS,
    Config,
    Slice,
    by_slice,
    listed_slices,
    planned_lengths,
    slices_of,
    split_key,
    squeezed,
)
from autode._plugins.declarations import OPERATOR_KINDS, Operator
from autode._plugins.parameters import UNUSED, Part
from autode._plugins.registry import Registry, current, stand_in

ConfigLike = str | os.PathLike[str] | Mapping[str, Any]

_DEEPEST_CALLS, _DEEPEST_SLICES = 8, 4
_MOST_PASSES = 4
_FILE = "config"  # in a slice: the path of a file that holds its configuration, or a preset's name
_SOURCES = ("preset", _FILE)
_NESTED = "To make a slice a schedule, give it a `preset`, a `config` or a list of `slices`."

_log = logging.getLogger(__name__)


def resolve(
    config: ConfigLike,
    registry: Registry | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    facts: Facts | None = None,
) -> Config:
    """Fill in every key that applies, and drop the known keys that do not.

    The name "default" stands for the configuration that suits the `facts`, or for a general one.
    """
    registry = registry or current()
    # One configuration is resolved for run after run, at half the cost of a short one.
    last_given, last_facts, last = registry.derived.get("resolved", (None, None, None))
    if not overrides and (
        _is_same(config, last) or (facts == last_facts and _is_same(config, last_given))
    ):
        return last.copy()
    reader = _Reader(registry, facts)
    given = reader.mapping(overrides or {}, reader.source(config))
    completed = _completed_schedule if _is_scheduled(given, registry) else _completed
    complete = completed(given, registry)
    keys = {_plain(split_key(str(key))[1]) for key in config} if isinstance(config, dict) else set()
    is_plain = not (overrides or keys & {"slices", _FILE})  # a list or a file may change unseen
    as_given = config.copy() if isinstance(config, dict) else config
    registry.derived["resolved"] = as_given if is_plain else None, facts, complete.copy()
    return complete


def _plain(key: object) -> str:
    return normal_form(str(key))


def _is_scheduled(given: Config, registry: Registry) -> bool:
    """Whether these keys ask for a schedule, and not for a user's algorithm of that name."""
    algorithm, has_slices = given.get("algorithm"), any(split_key(key)[0] for key in given)
    if algorithm == SCHEDULE:
        return has_slices or not registry.has("algorithm", SCHEDULE)
    return has_slices and algorithm is None


def _completed_schedule(given: Config, registry: Registry) -> Config:
    slices = listed_slices(given)
    count = len(slices)
    usual = {key: p._parse(key, p.default) for key, p in SLICE_KEYS.items()}
    complete: Config = {"algorithm": SCHEDULE, "sdis": PER_SLICE}
    for number, keys in enumerate(slices, 1):
        own = {
            k: keys.get(k, v) for k, v in usual.items() if number < count or k not in ENDING_KEYS
        }
        try:
            own |= _completed(keys, registry)
        except UsageError as error:
            raise UsageError(f"In slice{number}: {error}") from None
        complete |= {f"slice{number}.{key}": value for key, value in own.items()}
    return complete


def _completed(given: Config, registry: Registry) -> Config:
    """Fill in the missing keys. If an operator's `defaults` concern an earlier key, repeat."""
    if given.get("sdis") == PER_SLICE and not registry.has("sdis", PER_SLICE):
        given = {key: value for key, value in given.items() if key != "sdis"}
    declared: Config = {}
    for _ in range(_MOST_PASSES):
        complete, declared, is_settled = _one_pass(given, declared, registry)
        if is_settled:
            break
    _check_population(complete, registry)
    return complete


def _one_pass(given: Config, earlier: Config, registry: Registry) -> tuple[Config, Config, bool]:
    """The configuration, its operators' `defaults`, and whether all of those were heeded."""
    complete: Config = {}
    of_params: Config = {}
    declared: Config = {}
    used: Config = {}
    for key, setting in settings(registry).items():
        if setting.applies(complete):
            if key in given:
                complete[key] = given[key]
            else:
                usual = of_params.get(key, setting.parameter.default)
                used[key] = earlier.get(key, declared.get(key, usual))
                try:
                    complete[key] = canonical(key, used[key], registry)[1]
                except UsageError as error:
                    raise UsageError(f"A plugin's `defaults` have a wrong value. {error}") from None
        elif key == "sdis_placement":
            placements = registry.get("sdis", complete["sdis"]).placements
            crosses = any(each.rpartition(".")[2] == "crossover" for each in complete)
            complete[key] = placements[0] if crosses else "after"
        elif (
            setting.kind
            and key == setting.prefix + "crossover"
            and setting.prefix + "mutation" in complete
        ):
            complete[key] = "none"
        if setting.kind and complete.get(key, UNUSED) != UNUSED:
            operator = registry.get(setting.kind, complete[key])
            prefix = "" if key == "algorithm" else prefix_under(operator, setting.prefix)
            for each, under in _with_callees(operator, prefix, registry):
                params = each.params.items()
                of_params |= {
                    prefixed(under, k): p.default for k, p in params if not isinstance(p, Part)
                }
                declared |= _defaults_of(each, under, registry)
    is_heeded = all(declared.get(key, value) == value for key, value in used.items())
    return complete, declared, declared == earlier or (is_heeded and not earlier)


def _with_callees(
    operator: Operator, prefix: str, registry: Registry, depth: int = 0
) -> Iterator[tuple[Operator, str]]:
    """The operators that it calls and then itself, each with the prefix of its keys."""
    for called in called_by(operator, registry) if depth < _DEEPEST_CALLS else ():
        yield from _with_callees(called, prefix_under(called, prefix), registry, depth + 1)
    yield operator, prefix


def _defaults_of(operator: Operator, prefix: str, registry: Registry) -> Config:
    """The operator's `defaults` under their full keys, without those that do not exist."""
    found = {}
    for key, value in _as_meant(operator.defaults, operator, registry).items():
        try:
            found[_known_key(prefixed(prefix, key), registry)] = value
        except UsageError as error:
            _warn_once(f"{operator.culprit} has a default that is ignored. {error}")
    return found


@cache
def _warn_once(text: str) -> None:
    _log.warning("%s", text)


def _as_meant(mapping: Mapping[str, Any], asker: Operator | None, registry: Registry) -> Config:
    """Rename what a preset or a built-in operator names, where a user's plugin took the name."""
    if not registry.renamed or (asker and not asker.built_in):
        return dict(mapping)
    table, meant = settings(registry), {}
    taken = {name for _, name in registry.renamed}
    for key, value in mapping.items():
        number, key = split_key(key)
        ours = ".".join(stand_in(part) if part in taken else part for part in key.split("."))
        key = ours if ours in table else key
        kind = table[key].kind if key in table else None
        if key == "slices":
            value = [_as_meant(e, asker, registry) if isinstance(e, Mapping) else e for e in value]
        meant[f"slice{number}.{key}" if number else key] = (
            registry.meant_by(asker, kind, value) if kind else value
        )
    return meant


def warn_of_ineffective(given: ConfigLike | None, complete: Config) -> None:
    """Name the keys that a user typed and the complete configuration has dropped.

    A complete configuration with one key changed drops others as a matter of course.
    """
    if not isinstance(given, Mapping) or _is_whole_schedule(given):
        return
    if {"sdis_placement", "algorithm", "sdis"} <= given.keys():
        return
    kept = {_plain(form) for key in complete for form in (key, split_key(key)[1])}
    typed = {key: split_key(str(key)) for key, _ in _flat(given)}
    # A slice that is a schedule gives the later slices other numbers.
    names_slices = any(number and _plain(own) in _SOURCES for number, own in typed.values())
    is_spliced = names_slices and max(typed.values())[0] < len(slices_of(complete))
    for key, (_, own) in typed.items():
        # The last slice gets the rest of the budget, whatever length it was given.
        if _plain(own if is_spliced else key) in kept or _plain(own) in (*_SOURCES, *ENDING_KEYS):
            continue
        setting = settings()[_known_key(str(key), current())]
        instead = [each for each in complete if each.endswith(f".{setting.key}")]
        remedy = (
            f"Did you mean {' or '.join(instead)}?" if instead else f"It needs {setting.needs}."
        )
        _log.warning("%s has no effect in this configuration. %s", key, remedy)


def _is_whole_schedule(mapping: Mapping[Any, Any]) -> bool:
    return {"slice1.algorithm", "slice1.begin", "slice1.sdis_placement"} <= mapping.keys()


def _is_same(config: ConfigLike, earlier: object) -> bool:
    """Whether this is the earlier configuration. A file never is, as it may have been edited."""
    if not (isinstance(config, dict) and isinstance(earlier, dict)):
        return isinstance(config, str) and config in PRESETS and config == earlier
    return config.keys() == earlier.keys() and all(
        type(config[key]) is type(value) and config[key] == value for key, value in earlier.items()
    )


def _known_key(name: str, registry: Registry, others: Iterable[str] = ()) -> str:
    table = settings(registry)
    if name in table:
        return name
    number, own = split_key(name)
    if number:
        for known in SLICE_KEYS:
            if known == normal_form(own):
                return f"slice{number}.{known}"
        if split_key(own)[0]:
            raise UsageError(_NESTED)
        return f"slice{number}.{_known_key(own, registry, SLICE_KEYS)}"
    for known in table:
        if normal_form(known) == normal_form(name):
            return known
    raise unknown("configuration key", name, [*table, *others])


def canonical(key: object, value: Any, registry: Registry) -> tuple[str, Any]:
    """One key and its value, checked and spelt as in a complete configuration."""
    table, name = settings(registry), _known_key(str(key), registry)
    kind = table[name].kind
    for own, special in (("algorithm", SCHEDULE), ("sdis", PER_SLICE)):
        is_special = kind == own and _plain(value) == normal_form(special)
        if is_special and name == own:
            return name, special
        if is_special and own == "algorithm" and not registry.has(own, special):
            raise UsageError(_NESTED)
    if kind and (split_key(name)[1] in OPERATOR_KINDS or registry.has(kind, str(value))):
        value = registry.get(kind, value).name
    return name, table[name].parameter._parse(name, value)


def _is_algorithm(name: object, registry: Registry) -> bool:
    """The name of an algorithm, such as a user's solver, stands for it at its defaults."""
    return isinstance(name, str) and registry.has("algorithm", name) and not os.path.lexists(name)


def _preset(name: object) -> Config | None:
    wanted = normal_form(str(name))
    return next((config for key, config in PRESETS.items() if normal_form(key) == wanted), None)


@dataclass(frozen=True)
class _Reader:
    """Reads what a user gives as canonical keys, with presets and lists of slices spelt out."""

    registry: Registry
    facts: Facts | None
    depth: int = 0  # of slices within slices

    def source(self, config: ConfigLike) -> Config:
        if isinstance(config, Mapping):
            return self.mapping(config, {})
        if not isinstance(config, str | os.PathLike):
            raise UsageError(
                f"config must be a preset's name, a path or a mapping, not {config!r}."
            )
        if isinstance(config, str) and _preset(config) is not None:
            return self.preset(config)
        if _is_algorithm(config, self.registry):
            return self.mapping({"algorithm": config}, {})
        mapping, _ = read_config(config)
        try:
            return self.mapping(mapping, {})
        except UsageError as error:
            raise UsageError(f"{config}: {error}") from None

    def preset(self, name: object) -> Config:
        keys = (
            default_for(self.facts) if self.facts and _plain(name) == "default" else _preset(name)
        )
        if keys is None:
            raise unknown("preset", name, PRESETS)
        return self.mapping(_as_meant(keys, None, self.registry), {})

    def mapping(self, mapping: Mapping[Any, Any], base: Config) -> Config:
        """Its keys over its presets, and those over `base`.

        A key without a slice's prefix is set in every slice. It gives way only to a slice's own
        key in the same mapping, and not even to that if the mapping is a complete schedule.
        """
        keys: Config = {}
        presets: dict[int, Callable[[_Reader], Config]] = {}
        for key, value in _flat(mapping):
            number, own = split_key(str(key))
            if number and self.depth > _DEEPEST_SLICES:
                raise UsageError("A schedule cannot be a slice of itself.")
            if _plain(own) == "preset":
                presets[number] = partial(_Reader.preset, name=value)
            elif number and own == _FILE:
                presets[number] = partial(_Reader.source, config=value)
            else:
                name, parsed = canonical(key, value, self.registry)
                if keys.setdefault(name, parsed) != parsed:
                    raise UsageError(
                        f"The key {name!r} is given twice, with different values. Keep one."
                    )
        base = presets.pop(0)(self) if 0 in presets else base
        if "slices" in map(_plain, mapping):
            base = {"algorithm": SCHEDULE}
        schedules = {}
        for number, read in presets.items():
            preset = read(replace(self, depth=self.depth + 1))
            if _is_scheduled(preset, self.registry):
                schedules[number], preset = read, {"algorithm": SCHEDULE}
            old = [key for key in base if split_key(key)[0] == number]
            base = {k: v for k, v in base.items() if k not in old or split_key(k)[1] in SLICE_KEYS}
            preset = {"algorithm": CLASSIC["algorithm"]} | preset
            base |= {f"slice{number}.{key}": value for key, value in preset.items()}
        if _is_whole_schedule(mapping):
            base = base | {key: keys.pop(key) for key in list(keys) if split_key(key)[0]}
        elif keys.get("algorithm", SCHEDULE) != SCHEDULE and (presets or len(by_slice(keys)) > 1):
            raise UsageError(
                f"Only a schedule has slices, and the algorithm here is {keys['algorithm']}. "
                "Name the algorithm in each slice instead."
            )
        if keys.get("sdis") == PER_SLICE and _is_scheduled(base | keys, self.registry):
            del keys["sdis"]
        common = keys.keys() - {"algorithm"}
        given = {k: v for k, v in base.items() if split_key(k)[1] not in common} | keys
        return self._spliced(given, schedules) if schedules else given

    def _spliced(
        self, given: Config, schedules: dict[int, Callable[["_Reader"], Config]]
    ) -> Config:
        """Replace each slice that is a schedule by its own slices, as in a run of its length."""
        facts, outer, slices = self.facts or GENERAL, listed_slices(given), []
        lengths = planned_lengths(outer, facts.dim, facts.budget)
        outer[-1]["evaluations"] = f"{100 * lengths[-1] / facts.budget:.12g}%"
        for number, (keys, length) in enumerate(zip(outer, lengths, strict=True), 1):
            if number not in schedules or keys["algorithm"] != SCHEDULE:
                slices.append(keys)
                continue
            reader = _Reader(self.registry, facts._replace(budget=length), self.depth + 1)
            own = {key: keys.pop(key) for key in SLICE_KEYS if key in keys}
            stated = own.pop("evaluations")
            first = {"begin": own.pop("begin")} if "begin" in own else {}
            inner = listed_slices(reader.mapping(keys, schedules[number](reader)))
            inner = [inner[0] | own | first, *(each | own for each in inner[1:])]
            slices += squeezed(inner, stated, facts.dim, length, number == len(outer))
        return by_slice(given)[0] | {str(key): value for key, value in _flat({"slices": slices})}


def _flat(mapping: Mapping[Any, Any]) -> Iterator[tuple[object, Any]]:
    """The mapping's items, with a list of slices spelt out as `slice1.KEY` and so on."""
    for key, value in mapping.items():
        if _plain(key) != "slices":
            yield key, value
            continue
        if not (isinstance(value, list | tuple) and value):
            raise UsageError(
                "slices must be a list, such as [{'preset': 'lshade', 'evaluations': '200n'}, "
                f"'cma-es'], not {value!r}."
            )
        for number, item in enumerate(value, 1):
            for own, given in (
                item.items() if isinstance(item, Mapping) and item else [(_FILE, item)]
            ):
                if _plain(own) == "slices":
                    yield f"slice{number}.{_FILE}", {own: given}
                else:
                    yield f"slice{number}.{own}", given


def describe_slice(chosen: Slice, registry: Registry | None = None) -> str:
    """Its optimiser in few words: the nearest published preset, and the keys that differ."""
    config = chosen.config
    bases = {config["algorithm"]: {"algorithm": config["algorithm"]}}
    bases |= {
        name: keys
        for name, keys in PUBLISHED.items()
        if keys.get("algorithm", "de") == config["algorithm"]
    }
    texts = []
    for name, base in bases.items():
        usual, changes = resolve(base, registry), {}
        for key, value in config.items():
            if usual.get(key) != value:  # which may bring other keys, with their own defaults
                changes[key] = f"{value:.3g}" if isinstance(value, float) else value
                if settings(registry)[key].kind:
                    usual = resolve(base := base | {key: value}, registry)
        listed = ", ".join(f"{key}={value}" for key, value in changes.items())
        texts.append((len(changes), f"{name} ({listed})" if changes else name))
    return min(texts, key=lambda each: each[0])[1]


def describe_schedule(config: Config, registry: Registry | None = None) -> list[str]:
    """A line for each slice of a complete schedule, as a person would say it."""
    slices, lines = slices_of(config), []
    for number, each in enumerate(slices, 1):
        length = f"{each.evaluations} evaluations"
        if str(each.evaluations).endswith("%"):
            length = f"{float(str(each.evaluations)[:-1]):.3g}% of the budget"
        clauses = ["from the best point so far" if each.begin == "best" else "afresh"]
        clauses += ["on a logarithmic scale"] * (each.warp > 0)
        clauses += [f"for {'the rest' if number == len(slices) else length}"]
        if each.stretch > 1:
            clauses += [f"or up to {each.stretch:.3g} times that while it gains quickly"]
        if each.probation < 1:
            clauses += [f"or for {each.probation:.0%} of that if it does not take the lead"]
        if each.starts < MOST_STARTS:
            clauses += [f"with at most {each.starts} start{'s' * (each.starts > 1)}"]
        lines.append(f"{number}. {describe_slice(each, registry)}, {', '.join(clauses)}")
    return lines


def tuned_on(config: str) -> Config:
    """What a `best.json` says besides its configuration: the suite, the functions and so on."""
    is_name = _preset(config) is not None or _is_algorithm(config, current())
    return {} if is_name else read_config(config)[1]


def _check_population(config: Config, registry: Registry) -> None:
    size = config.get("population_size")
    for kind in ("mutation", "algorithm"):
        least = registry.get(kind, config[kind]).least_population if kind in config else 1
        if isinstance(size, int) and size < least:
            raise UsageError(
                f"population_size {size} is too small: the {kind} {config[kind]} needs at "
                f"least {least} individuals."
            )


_PROBLEM_FIELDS = ("suite", "functions", "dim", "budget")


def read_config(name: str | os.PathLike[str]) -> tuple[Mapping[str, Any], dict[str, Any]]:
    """The configuration, and what else the file says."""
    from autode._record import read_mapping
    from autode._record.stored import check_format_version

    path = Path(name).expanduser()
    if isinstance(name, str) and not (name and (path.suffix or os.path.lexists(path))):
        raise UsageError(f"{unknown('preset', name, PRESETS)} Or give the path of a best.json.")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        path /= "best.json"
    content = read_mapping(path, "configuration")
    fields = {str(key).casefold(): value for key, value in content.items()}
    if not {"config", "format_version"} <= fields.keys():
        return content, {}
    check_format_version(fields, str(path))
    _refuse_stray_fields(fields, path)
    if not isinstance(fields["config"], Mapping):
        raise UsageError(f"{path}: 'config' must be a mapping of configuration keys.")
    return fields.pop("config"), fields


def _refuse_stray_fields(fields: Mapping[str, Any], path: Path) -> None:
    """A best.json may hold any notes, but an edit that was meant to count is never ignored."""
    keys = set(map(normal_form, settings()))
    for field in fields:
        if normal_form(field) in keys:
            raise UsageError(f"{path}: move the key {field!r} into 'config', where it applies.")
        if field not in _PROBLEM_FIELDS and get_close_matches(field, _PROBLEM_FIELDS, cutoff=0.8):
            raise UsageError(f"{path}: {unknown('key', field, _PROBLEM_FIELDS)}")
