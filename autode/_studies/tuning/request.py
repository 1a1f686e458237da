"""From what a user asks for to the plan of each study. Every mistake is found here."""

import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError, unknown
from autode._optimizers.config import budget_for
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode._optimizers.config.resolution import Config, ConfigLike, resolve
from autode._plugins.registry import current
from autode._problems.base import Problem
from autode._problems.suite import BaseSuite, FunctionId, Selection, whole_number
from autode._record import StudyFolder
from autode._record.measures import Goal
from autode._record.reading import TuningRecord
from autode._record.tuning import (
    BASELINES,
    DEFAULT,
    START,
    TUNING,
    WINNER,
    TuningPlan,
    label_of,
    usual_instances,
)
from autode._studies.space.definition import Definition, build, operators_in
from autode._studies.space.loading import (
    as_saved,
    is_derived,
    is_earlier_form,
    load_space,
    parse_fixes,
)
from autode._studies.suite_key import SuiteKey
from autode._studies.tuning.phases import (
    LEAST_TEST_BLOCKS,
    MOST_TEST_BLOCKS,
    Effort,
    optional_phases,
)
from autode._studies.tuning.starts import given_starts
from autode._studies.workplace import Workplace

if TYPE_CHECKING:
    from ConfigSpace import ConfigurationSpace

Configs = ConfigLike | Iterable[ConfigLike]

DEFAULT_TRIALS = 3500
MOST_TRIALS = 10**9
MOST_REPEATS = 1000
MOST_SEED = 2**63 - 1
FIRST_IN_FLIGHT, LAST_IN_FLIGHT, MOST_IN_FLIGHT = 32, 256, 4096
MOST_PILOTS = 1000

_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*(s|m|min|h|)")
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


@dataclass(frozen=True)
class TuneOptions(Workplace):
    """The arguments of `autode.tune`, which has this signature. None leaves a choice to autode."""

    suite: str | BaseSuite = "bbob"
    _: KW_ONLY
    group: Selection | None = None
    functions: Selection | None = None
    dim: int | str | Iterable[int] | None = None
    budget: int | str | None = None
    trials: int | None = None
    time: float | str | None = None
    total_time: float | str | None = None
    objective: str = "aocc"
    space: "str | os.PathLike[str] | ConfigurationSpace | None" = None
    fix: Mapping[str, object] | Iterable[str] | None = None
    start: Configs | None = None
    capping: bool = True
    baseline: Configs | None = None
    test_blocks: int | None = None
    pilots: int | None = None
    skip: str | Iterable[str] | None = None
    seed: int = 0
    repeats: int = 1
    in_flight: int | None = None


def read_effort(options: TuneOptions) -> Effort:
    """A time for the search, alone, lifts the default limit on trials."""
    trials: float = DEFAULT_TRIALS if options.time is None else math.inf
    if options.trials is not None:
        trials = whole_number(options.trials, "trials", 1, MOST_TRIALS)
    test_blocks = _optional_number(
        options.test_blocks, "test_blocks", LEAST_TEST_BLOCKS, MOST_TEST_BLOCKS
    )
    return Effort(
        trials=trials,
        search_seconds=_seconds(options.time, "time"),
        total_seconds=_seconds(options.total_time, "total_time"),
        baselines=_baselines(options.baseline),
        test_blocks=test_blocks,
        skip=_skipped(options.skip),
    )


def _seconds(time: float | str | None, option: str) -> float:
    if time is None:
        return math.inf
    match = _DURATION.fullmatch(str(time).strip().lower())
    if not match or not float(match[1]):
        raise UsageError(f"{option} must be positive, such as 90, 90s, 10m or 2h, not {time!r}.")
    return float(match[1]) * _SECONDS[match[2]]


def _skipped(given: str | Iterable[str] | None) -> frozenset[str]:
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given or ""]
    parts = {part.strip().lower() for text in texts for part in str(text).split(",")} - {""}
    for part in parts - set(optional_phases()):
        raise unknown("part to skip", part, optional_phases())
    return frozenset(parts)


def _baselines(given: Configs | None) -> dict[str, Config]:
    """Classic DE, L-SHADE and the user's, each under the name of its preset, file or study."""
    sources = [given] if isinstance(given, str | os.PathLike | Mapping) else given or ()
    if not isinstance(sources, Iterable):
        raise UsageError(f"baseline must be a configuration or a list of them, not {given!r}.")
    found = {name: resolve(name) for name in BASELINES}
    for source in sources:
        config = resolve(source)
        if found.get(_name_of(source)) == config:
            continue
        if source == DEFAULT:
            found[DEFAULT] = config
            continue
        taken = {
            spelling
            for key in (WINNER, START, DEFAULT, *found)
            for spelling in (key, label_of(key))
        }
        names = (_name_of(source) + f"-{k}" * (k > 1) for k in range(1, len(taken) + 2))
        found[next(name for name in names if name not in taken)] = config
    return found


def _name_of(source: ConfigLike) -> str:
    if isinstance(source, Mapping):
        return "baseline"
    path = Path(source).expanduser()
    if path.name == "best.json":
        return path.resolve().parent.name
    return path.stem if path.is_file() else path.resolve().name


@dataclass(frozen=True)
class PlannedStudy:
    name: str
    plan: TuningPlan
    problems: list[Problem]  # a typical one of each function and dimension
    installed: list[str]  # the operators that existed when the study began


def plan_studies(options: TuneOptions) -> list[PlannedStudy]:
    """A study for each group and repeat. Each further repeat has the next seed."""
    suite = options.suite
    suite = suite if isinstance(suite, BaseSuite) else current().get("suite", suite)
    repeats = whole_number(options.repeats, "repeats", 1, MOST_REPEATS)
    seed = whole_number(options.seed, "seed", 0, MOST_SEED - repeats + 1)
    selections = _selections(suite, options.group, options.functions)
    fixed, studies = parse_fixes(options.fix, current()), []
    for repeat, (label, functions) in product(range(repeats), selections.items()):
        key = SuiteKey.of(current(), suite.name, functions)
        plan, problems = _plan(suite, functions, replace(options, seed=seed + repeat), fixed, key)
        if options.name is None:
            name = _default_name(plan, label, fixed, options, key)
        else:
            name = f"{options.name}-r{repeat + 1}" if repeat else str(options.name)
            name += f"-{label}" if len(selections) > 1 else ""
        installed = [f"{kind}:{op.name}" for kind in OPERATOR_KINDS for op in current().all(kind)]
        saved = StudyFolder.find(Path(options.out), name)
        if saved is not None and saved.kind == TUNING:
            plan, installed = (
                _as_saved(plan, saved, fixed, options, key),
                saved.identity["installed"],
            )
        studies.append(PlannedStudy(name, plan, problems, installed))
    return studies


def _plan(
    suite: BaseSuite,
    functions: list[FunctionId],
    options: TuneOptions,
    fixed: Mapping[str, list[Any]],
    key: SuiteKey | None,
) -> tuple[TuningPlan, list[Problem]]:
    """The plan of a new study, and a typical problem of each of its functions and dimensions."""
    dims = _dims(suite, options.dim, functions)
    met = [(f, _problems_of(suite, f, dim)) for dim in dims for f in functions]
    problems = [each for _, own in met for each in own]
    several_dims = len({problem.dim for problem in problems}) > 1
    space = load_space(options.space, fixed, current(), several_dims=several_dims)
    build(space)
    no_optimum = list(dict.fromkeys(f for f, own in met if any(p.f_opt is None for p in own)))
    # A family of one has no instance to hold out.
    families = {f: suite.families[f] for f in functions if suite.families.get(f, 1) != 1}
    has_instances = bool(families) if suite.families else suite.has_instances
    in_flight = _optional_number(options.in_flight, "in_flight", 1, MOST_IN_FLIGHT)
    plan = TuningPlan(
        suite=suite.name,
        functions=functions,
        dims=dims,
        budget=_budget(options.budget, problems),
        objective=Goal.named(options.objective).name,
        seed=options.seed,
        space=space,
        plugins=_sources(space, key),
        held_out="instances" if has_instances else "seeds",
        no_optimum=no_optimum,
        search="smac",
        in_flight=in_flight or FIRST_IN_FLIGHT,
        most_in_flight=None if in_flight else LAST_IN_FLIGHT,
        starts=given_starts(options.start),
        capping=bool(options.capping),
        pilots=_optional_number(options.pilots, "pilots", 1, MOST_PILOTS) if no_optimum else None,
        families=families,
    )
    return plan, [sorted(own, key=lambda each: each.dim)[len(own) // 2] for _, own in met]


def _optional_number(value: object, option: str, least: int, most: int) -> int | None:
    return None if value is None else whole_number(value, option, least, most)


def _problems_of(suite: BaseSuite, function: FunctionId, dim: int | None) -> list[Problem]:
    """Only the instances of a user's family can differ in what a plan must know."""
    instances = usual_instances(suite.families.get(function, 1))
    return [suite.problem(function, instance, dim) for instance in instances]


def _default_name(
    plan: TuningPlan, label: str, fixed: Collection[str], options: TuneOptions, key: SuiteKey | None
) -> str:
    """The name digests the space and the suite's key, and an older release had others of both."""
    name, out = plan.default_name(label), Path(options.out).expanduser()
    if StudyFolder.find(out, name):
        return name
    for path in StudyFolder.paths_in(out):
        if path.name.rpartition("-")[0] != name.rpartition("-")[0]:
            continue
        with suppress(UsageError):  # a damaged study is in nobody's way
            saved = StudyFolder.read(path)
            if saved.kind != TUNING or not saved.is_of_older_release:
                continue
            space, installed = saved.identity["space"], saved.identity["installed"]
            if not (
                is_derived(options.space) and is_earlier_form(space, plan.space, fixed, installed)
            ):
                space = plan.space
            plugins = plan.plugins | (key.among_plugins(saved) if key else {})
            if replace(plan, space=space, plugins=plugins).default_name(label) == path.name:
                return path.name
    return name


def _as_saved(
    plan: TuningPlan,
    saved: StudyFolder,
    fixed: Collection[str],
    options: TuneOptions,
    key: SuiteKey | None,
) -> TuningPlan:
    """Take over from a saved study what the user has left to autode."""
    before, space = TuningRecord(saved).plan, plan.space
    if options.in_flight is None:
        plan = replace(plan, in_flight=before.in_flight, most_in_flight=before.most_in_flight)
    if is_derived(options.space):
        space = as_saved(before.space, space, fixed, saved.identity["installed"])
    plan = replace(plan, space=space, plugins=_sources(space, key, saved))
    if key and before.functions == plan.functions:
        key.adopt(saved)
    return plan


def _sources(
    space: Definition, key: SuiteKey | None, saved: StudyFolder | None = None
) -> dict[str, str]:
    """The fingerprints of the plugins that the study's search can use."""
    used = operators_in(space, current())
    sources = {name: source for name, source in current().fingerprints().items() if name in used}
    return sources | (key.among_plugins(saved) if key else {})


def _selections(
    suite: BaseSuite, group: Selection | None, functions: Selection | None
) -> dict[str, list[FunctionId]]:
    """The functions of each study, under a label for its name."""
    chosen = suite.select(groups=group, functions=functions)
    if group is not None and suite.groups:
        numbers = {name: number for number, name in enumerate(suite.groups, 1)}
        return {
            f"g{numbers[name]}": list(each) for name, each in suite.select_groups(group).items()
        }
    ordered = [each for each in suite.functions if each in chosen]
    if len(ordered) == len(suite.functions):
        return {"all": ordered}
    few = len(ordered) <= 3 and all(isinstance(each, int) for each in ordered)
    return {"f" + "+".join(map(str, ordered)) if few else f"{len(ordered)}f": ordered}


def _dims(suite: BaseSuite, dim: Any, functions: list[FunctionId]) -> list[int | None]:
    if isinstance(dim, str):
        dim = [
            int(each) if re.fullmatch(r"\s*-?\d{1,9}\s*", each) else each for each in dim.split(",")
        ]
    given = list(dim) if isinstance(dim, Iterable) else [dim]
    return list(dict.fromkeys(suite.check_dim(each, functions) for each in given or [None]))


def _budget(budget: Any, problems: list[Problem]) -> int | str:
    """One spelling for each budget, so that 50000 and 10000n at n = 5 are the same study."""
    counts = {problem.dim: budget_for(budget, problem.dim) for problem in problems}
    if len(set(counts.values())) == 1:
        return counts[problems[0].dim]
    return "".join(str(budget or "10000n").lower().split())
