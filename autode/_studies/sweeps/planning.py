"""Checking a study's settings and turning them into experiments, before anything runs."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from autode._errors import UsageError, unknown
from autode._optimizers.config import (
    ConfigLike,
    budget_for,
    is_schedule,
    operators_of,
    resolve,
)
from autode._optimizers.config import settings as key_settings
from autode._optimizers.config.assembly import assemble
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode._optimizers.config.schedules import split_key
from autode._optimizers.engine.allocation import counted_parts
from autode._plugins.parameters import Choice
from autode._plugins.registry import BUILT_IN, current
from autode._problems.suite import BaseSuite, as_list, whole_number
from autode._record import json_digest
from autode._record.compat.sweeps import naming_configurations, naming_experiments
from autode._record.measures import MEASURES
from autode._record.runs import FunctionId
from autode._record.sweeps import (
    ANALYSES,
    ENOUGH_BLOCKS,
    LEAST_BIAS_RUNS,
    LEAST_CORRELATED,
    Configuration,
    Experiment,
    SweepPlan,
)
from autode._studies.sweeps.grid import BASE, MAX_CONFIGURATIONS, Grid, is_bare_algorithm
from autode._studies.sweeps.study_file import ExperimentSettings, Given, StudyFile

MAX_RUNS = 2_000_000
DEFAULT_REPEATS = 5

_WHOLE = re.compile(r"([-+]?[0-9]{1,19})(\.0*)?")
_RANGE = re.compile(r"([0-9]{1,18})\s*-\s*([0-9]{1,18})")
_MOST_HISTORIES_UNASKED = 2000
_MOST_LISTED = 50  # of a family's instances, by default
# Rough seconds of one core: for a run, a coordinate of a point, and a dimension's further runs.
_A_RUN, _A_COORDINATE, _CHEAP_SECONDS = 3e-3, 1e-8, 120
_WITHOUT_OPTIMUM = ("fun", "pois")  # the measures that need none


class Reference(NamedTuple):
    key: str
    value: Any
    config: ConfigLike | None = None  # if `value` is only the label of a mapping


def plan_experiments(study: StudyFile, add: Mapping[str, Any]) -> list[Experiment]:
    with study.seed.blamed() as value:
        seed = whole_number(_unquoted(value), "The seed", 0, 2**63 - 1)
    grids = {name: Grid(settings) for name, settings in study.experiments.items()}
    _extend(list(grids.values()), add)
    _narrow_compare(study, grids)
    references = _references(study, grids)
    experiments: list[Experiment] = []
    for name, settings in study.experiments.items():
        allowance = MAX_RUNS - sum(experiment.size for experiment in experiments)
        experiments.append(
            _experiment(name, settings, grids[name], references.get(name), seed, allowance)
        )
    return experiments


def _narrow_compare(study: StudyFile, grids: dict[str, Grid]) -> None:
    """A key that several experiments are told to compare applies to those that vary it."""
    for name, settings in study.experiments.items():
        with settings["compare"].blamed() as value:
            key = None if value is None else grids[name].key(value)
        sharing = [
            k for k, other in study.experiments.items() if other["compare"] == settings["compare"]
        ]
        if key not in grids[name].axes and any(key in grids[k].axes for k in sharing):
            del settings.values["compare"]


def _references(study: StudyFile, grids: dict[str, Grid]) -> dict[str, Reference]:
    """Each experiment's reference. As with `add`, it joins the grids that vary its key."""
    found = {}
    for name, settings in study.experiments.items():
        given = settings["against"]
        if given.value is None:
            continue
        sharing = [grids[k] for k, other in study.experiments.items() if other["against"] == given]
        with given.blamed() as value:
            reference = _find_reference(value, settings["compare"].value, [grids[name], *sharing])
        if reference.key in grids[name].axes or all(reference.key not in g.axes for g in sharing):
            found[name] = reference
    for name, (key, value, config) in found.items():
        if not grids[name].has(key, value):
            place = study.experiments[name]["against"].place
            grids[name].set(key, Given([config or value], place), keep=True)
    return found


def _extend(grids: list[Grid], add: Mapping[str, Any]) -> None:
    """Add values where their key varies already, or everywhere if it varies nowhere."""
    if not isinstance(add, Mapping):
        raise UsageError(f"add must map keys to values, as in {{'sdis': 'mine'}}, not {add!r}.")
    for key, values in add.items():
        for grid in [grid for grid in grids if grid.key(key) in grid.axes] or grids:
            grid.set(key, Given(values), keep=True)


def _experiment(
    name: str,
    settings: ExperimentSettings,
    grid: Grid,
    reference: Reference | None,
    seed: int,
    allowance: int,
) -> Experiment:
    with settings["suite"].blamed() as value:
        named = "bbob" if value is None else value.name if isinstance(value, BaseSuite) else value
        suite: BaseSuite = current().get("suite", named)
    group, chosen = settings["group"], settings["functions"]
    with (chosen if group.value is None else group).blamed():
        functions = list(suite.select(groups=group.value, functions=chosen.value))
    with settings["dim"].blamed() as value:
        wanted = [None] if value is None else _whole_numbers(value, "dim")
        dims = [suite.check_dim(dim, functions) for dim in wanted]
    usual_instances, usual_repeats = _usual_blocks(settings, suite, functions, reference)
    with settings["instances"].blamed() as value:
        instances = _whole_numbers(usual_instances if value is None else value, "instances")
        if len(instances) > 1 and not suite.has_instances:
            raise UsageError(f"{suite.name} has only one instance. Raise repeats instead.")
    with settings["repeats"].blamed() as value:
        repeats = whole_number(
            _unquoted(usual_repeats if value is None else value), "repeats", 1, MAX_RUNS
        )
    with Given(None, settings.place).blamed():
        _check_size(grid.size, len(functions) * len(dims) * len(instances), repeats, allowance)
    with settings["instances"].blamed():
        instances = [suite.check_instance(instance) for instance in instances]
    with settings["budget"].blamed() as value:
        budget = _budget(value, dims)
    with settings["against" if reference else "compare"].blamed():
        compare = _compared(settings["compare"].value, grid, reference)
    with settings["measure"].blamed() as value:
        measure = _choose_measure(value, suite)
    groups = {
        group: [function for function in members if function in functions]
        for group, members in suite.select_groups("all").items()
    }
    configurations = grid.configurations()
    experiment = Experiment(
        name=name,
        suite=suite.name,
        functions=functions,
        groups={group: members for group, members in groups.items() if members},
        dims=dims,
        instances=instances,
        repeats=repeats,
        budget=budget,
        seed=seed,
        configurations=configurations,
        axes=grid.axes,
        compare=compare,
        analyses=[],
        against=reference.value if reference else None,
        measure=measure,
        has_family=any(each in suite.families for each in functions),
        citations=_citations(configurations),
    )
    with settings["against"].blamed():
        if reference and reference.value not in experiment.compared():
            raise UsageError(f"No configuration of this grid can have {compare}={reference.value}.")
    with settings["analyses"].blamed() as value:
        names = None if value is None else as_list(value)
        analyses = _choose_analyses(names, experiment, suite)
    may_grow = "verdicts" in analyses and not _has_sizes(settings)
    growth = _growth(experiment) if may_grow else []
    return replace(experiment, analyses=analyses, growth=growth)


def _has_sizes(settings: ExperimentSettings) -> bool:
    return any(settings[key].value is not None for key in ("instances", "repeats"))


def _usual_blocks(
    settings: ExperimentSettings,
    suite: BaseSuite,
    functions: list[FunctionId],
    reference: Reference | None,
) -> tuple[str, int]:
    """The default instances and repeats. A question about one value gets enough to answer it."""
    if counts := [suite.families[each] for each in functions if each in suite.families]:
        count = min(suite.most_instance, _MOST_LISTED if any(counts) else ENOUGH_BLOCKS)
        return f"1-{count}", math.ceil(ENOUGH_BLOCKS / count)
    if not reference or _has_sizes(settings):
        return "1", DEFAULT_REPEATS
    return (f"1-{ENOUGH_BLOCKS}", 1) if suite.has_instances else ("1", ENOUGH_BLOCKS)


def _growth(experiment: Experiment) -> list[tuple[int, int]]:
    """The first and the most repeats in each dimension, if further runs would be cheap.

    The cost is counted and not timed, so that the results are the same on every machine. What a
    user's objective or plain-Python operator costs is not known, so those get no further runs.
    """
    configs = [resolve(each.config) for each in experiment.configurations]
    is_plain = any(
        not each.compiled and current().owner(each.kind, each.name) != BUILT_IN
        for config in configs
        for each in operators_of(config)
    )
    if is_plain or current().owner("suite", experiment.suite) != BUILT_IN:
        return []
    first, growth = experiment.repeats, []
    for dim in (each or 1 for each in experiment.dims):
        run = _A_RUN + budget_for(experiment.budget, dim) * (10 + dim) * _A_COORDINATE
        seconds = run * experiment.size / len(experiment.dims)
        factor = max(k for k in (1, 2, 4, 8) if (k - 1) * seconds <= _CHEAP_SECONDS)
        growth.append((first, factor * first))
    return growth if any(most > first for _, most in growth) else []


def _citations(configurations: list[Configuration]) -> dict[str, str]:
    table = key_settings()
    pairs = {
        pair for each in configurations for pair in each.config.items() if isinstance(pair[1], str)
    }
    pairs |= {pair for each in configurations for pair in each.values.items()}
    return {
        f"{key}={name}": citation
        for key, name in sorted(pairs, key=str)
        if (key in table or split_key(key)[0]) and (kind := table[key].kind)
        if current().has(kind, name) and (citation := current().get(kind, name).citation)
    }


def _unquoted(value: Any) -> Any:
    whole = _WHOLE.fullmatch(value.strip()) if isinstance(value, str) else None
    return int(whole[1]) if whole else value


def _check_size(configurations: int, problems: int, repeats: int, allowance: int) -> None:
    runs = configurations * problems * repeats
    if configurations > MAX_CONFIGURATIONS or runs > allowance:
        raise UsageError(
            f"The grid has {configurations:,} configurations x {problems:,} problems x "
            f"{repeats:,} repeats = {runs:,} runs. The limits are {MAX_CONFIGURATIONS:,} "
            f"configurations an experiment and {MAX_RUNS:,} runs a study. Use fewer values, "
            "split the study, or let `autode tune` search the space."
        )


def _whole_numbers(value: Any, what: str) -> list[Any]:
    """The numbers in a list or in text such as "1-5,8". The suite checks their range."""
    numbers: list[Any] = []
    for item in [value] if isinstance(value, range) else as_list(value):
        if ends := _RANGE.fullmatch(str(item)):
            item = range(int(ends[1]), int(ends[2]) + 1)
        elif isinstance(number := _unquoted(str(item)), int):
            item = [number]
        if not isinstance(item, range | list) or not item or not isinstance(item[0], int):
            raise UsageError(f"{what} takes whole numbers and ranges such as 1-5,8, not {value!r}.")
        if item[MAX_RUNS - len(numbers) :]:
            raise UsageError(f"{what} has more values than the limit of {MAX_RUNS:,} runs allows.")
        numbers += item
    if not numbers:
        raise UsageError(f"{what} is empty. List at least one number, or leave it out.")
    return list(dict.fromkeys(numbers))


def _budget(value: Any, dims: list[int | None]) -> str:
    """One spelling for each budget, so that respelling it does not restart a study."""
    for dim in dims:
        budget_for(value, dim or 1)
    with suppress(UsageError):  # an extreme multiple may be out of range at these dimensions
        at_one, at_hundred = budget_for(value, 1), budget_for(value, 100)
        return {at_one: f"{at_one}", 100 * at_one: f"{at_one}n"}.get(at_hundred, str(value))
    return str(value)


def _compared(value: Any, grid: Grid, reference: Reference | None) -> str:
    if reference:
        key = reference.key
        if value is not None and grid.key(value) != key:
            raise UsageError(f"against is a value of {key}, but compare is {value}. Keep one.")
        if key not in grid.axes:
            raise UsageError(
                f"There is nothing to compare {reference.value} with. Vary its key, as in "
                + ("--config de --config lshade." if key == BASE else f"--grid {key}=A,B.")
            )
        return key
    if value is None:
        return "sdis" if "sdis" in grid.axes else next(iter(grid.axes), BASE)
    if grid.key(value) not in grid.axes:
        raise unknown("varied key", value, grid.axes or ["none, as nothing varies"])
    return grid.key(value)


def _find_reference(given: Any, compare: Any, grids: list[Grid]) -> Reference:
    """`given` is KEY=VALUE, or a value: of a key that varies, else a preset or an operator."""
    if isinstance(given, Mapping):
        return Reference(BASE, grids[0].parsed(BASE, given), given)
    if not isinstance(given, str | int | float | os.PathLike) or not str(given).strip():
        raise UsageError(f"against takes one value, such as mirror or F=0.5, not {given!r}.")
    grid, text = grids[0], str(given).strip()
    key, equals, value = (part.strip() for part in text.partition("="))
    if equals and not any(each.has(BASE, text) for each in grids):
        return _reference(grid, grid.key(key), value)
    if compare is not None:
        return _reference(grid, grid.key(compare), text)
    varied = sorted(dict.fromkeys(k for g in grids for k in g.axes), key=lambda k: k != "sdis")
    # A solver is a whole configuration. Another algorithm takes the place of the grid's own.
    is_part = is_bare_algorithm(text) and not current().get("algorithm", text).is_solver
    keys = [*varied, *(k for g in grids for k in g.keys), *[BASE] * (not is_part), *OPERATOR_KINDS]
    readings = []
    for key in dict.fromkeys(keys):
        with suppress(UsageError):
            readings.append(_reference(grid, key, text))
    held = [r for r in readings if r.key in varied and any(g.has(r.key, r.value) for g in grids)]
    if len(held) > 1:
        spellings = " or ".join(f"{each.key}={text}" for each in held)
        raise UsageError(f"Several keys of the grid take the value {text}. Say which: {spellings}.")
    if readings:
        return (held or readings)[0]
    parameters = [key_settings()[key].parameter for key in varied or ["sdis"] if key != BASE]
    names = [name for each in parameters if isinstance(each, Choice) for name in each.choices]
    names += [value for each in grids for key in each.axes for value in each.values(key)]
    raise unknown("reference", text, dict.fromkeys(names))


def _reference(grid: Grid, key: str, value: str) -> Reference:
    return Reference(key, grid.parsed(key, value))


def short_digest(plan: SweepPlan) -> str:
    """Tells different sweeps apart in their default names. More repeats leave it unchanged."""
    parameters = {key: each.parameter for key, each in key_settings().items()}
    choices = {key: each.choices for key, each in parameters.items() if isinstance(each, Choice)}
    named = naming_experiments(plan.experiments)
    designs = [(e.name, e.suite, e.functions, e.dims, e.instances, e.budget, e.seed) for e in named]
    configs = [[each.identity for each in naming_configurations(e, choices)] for e in named]
    return json_digest((designs, configs))[:6]


def _choose_measure(name: object, suite: BaseSuite) -> str | None:
    if name is None:
        return None
    measure = str(name).strip().lower()
    judging = [key for key, each in MEASURES.items() if each.margin is not None]
    if measure not in judging:
        raise unknown("measure", name, judging)
    if measure not in _WITHOUT_OPTIMUM and not suite.knows_optimum:
        raise UsageError(f"The measure {measure} needs a suite that knows its optima. Use fun.")
    return measure


def _choose_analyses(
    names: list[Any] | None, experiment: Experiment, suite: BaseSuite
) -> list[str]:
    """The named analyses, if the experiment allows them; by default, those that suit it."""
    needs = _unmet_needs(experiment, suite)
    asked = "verdicts" not in needs and bool(experiment.reference or experiment.measure)
    if names is None:
        unsuited = {
            "verdicts": not (asked or experiment.suits_verdicts),
            "ranks": suite.name == "f0",
            "ecdf": suite.name == "f0",
            "ert": suite.name == "f0",
            "cosine": experiment.compare != "sdis",
            "disruption": True,
            "dynamics": experiment.size > _MOST_HISTORIES_UNASKED,
            "violations": suite.name != "f0",
        }
        return [name for name in ANALYSES if name not in needs and not unsuited.get(name)]
    chosen = [name for item in names if (name := str(item).lower()) != "none"]
    for name in chosen:
        if name not in ANALYSES:
            raise unknown("analysis", name, [*ANALYSES, "none"])
        if name in needs:
            raise UsageError(f"The analysis {name} needs {needs[name]}. Add that, or leave it out.")
    return list(dict.fromkeys(["verdicts"] * asked + chosen))


def _unmet_needs(experiment: Experiment, suite: BaseSuite) -> dict[str, str]:
    configs = [each.config for each in experiment.configurations]
    conditions = {
        "verdicts": (bool(experiment.axes), "a key with two or more values in the grid"),
        "ecdf": (suite.knows_optimum, "a suite that knows its optima"),
        "ert": (suite.knows_optimum, "a suite that knows its optima"),
        "ranks": (bool(experiment.axes), "a key with two or more values in the grid"),
        "disruption": (
            len(experiment.compared()) >= LEAST_CORRELATED,
            f"{LEAST_CORRELATED} or more values to compare",
        ),
        "edpois": ({"F", "CR"} <= set(experiment.axes), "two or more values of both F and CR"),
        "shares": (
            any("preset" in c or is_schedule(c) or counted_parts(assemble(c)) for c in configs),
            "a configuration with arms or stages, such as sdis=adaptive",
        ),
        "violations": (
            all("F" in config and config.get("adaptation") == "fixed" for config in configs),
            "DE with adaptation fixed",
        ),
        "bias": (
            suite.name == "f0" and experiment.repeats >= LEAST_BIAS_RUNS,
            f"the suite f0 and at least {LEAST_BIAS_RUNS} repeats",
        ),
    }
    return {name: need for name, (met, need) in conditions.items() if not met}
