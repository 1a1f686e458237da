"""Carrying out a plan: a forecast from a few short runs, and then the runs."""

import random
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from autode._errors import UsageError
from autode._execution import Executor, RunSpec, Task, open_executor, stream_journaled
from autode._optimizers.config import budget_for, resolve
from autode._optimizers.engine.run import facts_of, prepare
from autode._plugins.registry import current
from autode._progress import progress_bar
from autode._record import StudyFolder
from autode._record.stored import JsonObject
from autode._record.sweeps import JOURNAL, Experiment, SweepPlan
from autode._studies.suite_key import SuiteKey
from autode._studies.workplace import Workplace, duration, run_seconds
from autode._words import counted

_MOST_PROBES = 16
_SECONDS_OF_PROBING = 0.5


class SweepForecast(NamedTuple):
    runs: int
    remaining: int
    core_seconds: float
    message: str


class Sweep:
    """A plan, fitted to the folder that it resumes if there is one. Making it writes nothing."""

    def __init__(self, plan: SweepPlan, name: str, place: Workplace) -> None:
        self._place, self._earlier = place, StudyFolder.find(Path(place.out), name)
        self._plan = _as_begun(plan, self._earlier)
        self._suite_keys = _key_suites(self._plan, self._earlier)

    @property
    def identity(self) -> JsonObject:
        """What may not change. Grids and experiments may, as a run's key says what it is."""
        now = {
            each.name: {"suite": each.suite, "budget": each.budget, "seed": each.seed}
            for each in self._plan.experiments
        }
        before = self._earlier.identity if self._earlier else now
        return {name: now.get(name, was) for name, was in before.items()}

    def forecast(self) -> SweepForecast:
        """What `run` would have to do."""
        plan = self._plan
        tasks, remaining = _unfinished(plan, self._earlier)
        seconds = _core_seconds(plan, remaining, self._place) if tasks else 0.0
        message = _announcement(plan, len(tasks), seconds, self._place.cores)
        return SweepForecast(plan.size, len(tasks), seconds, message)

    def run(self, folder: StudyFolder) -> None:
        """Make the runs that the folder lacks, and further ones while those may decide."""
        plan, place = self._plan, self._place
        for key in self._suite_keys:
            key.adopt(folder)
        plan.store(folder)
        if place.progress:
            place.say(self.forecast().message)
        if tasks := _unfinished(plan, folder)[0]:
            _compile(plan, place)
            _run(plan, tasks, folder, place)
        while (grown := _next_look(plan, folder)) != plan:
            (plan := grown).store(folder)
            if tasks := _unfinished(plan, folder)[0]:
                place.say(f"Some verdicts are open, so {len(tasks):,} further runs follow.")
                _run(plan, tasks, folder, place)


def _as_begun(plan: SweepPlan, earlier: StudyFolder | None) -> SweepPlan:
    """An experiment that began with a fixed number of runs gets no further ones."""
    fixed = set()
    with suppress(UsageError):  # a damaged plan is about to be replaced
        before = SweepPlan.load(earlier).experiments if earlier else []
        fixed = {each.name for each in before if not each.growth}
    kept = [replace(e, growth=[]) if e.name in fixed else e for e in plan.experiments]
    return replace(plan, experiments=kept)


def _next_look(plan: SweepPlan, folder: StudyFolder) -> SweepPlan:
    """The plan with twice the repeats in each dimension where that may decide a verdict."""
    if all(now == most for each in plan.experiments for now, most in each.growth):
        return plan
    from autode._record.sweep_runs import read_runs  # which loads pandas
    from autode._record.sweep_verdicts import Contest, can_show_signs

    grown = []
    for runs in read_runs(folder, plan):
        each, growth = runs.experiment, []
        for dim, (now, most) in zip(each.dims, each.growth, strict=False):
            grows = now < most and runs.crashes.empty
            if grows and can_show_signs(each, dim):
                # The estimate is rough, so a verdict that seems to need twice as many is tried too.
                needed = Contest(runs, dim).overall()["blocks_needed"]
                grows = (needed <= 2 * most * len(each.instances)).any()
            growth.append((2 * now if grows else now, most))
        grown.append(replace(each, growth=growth))
    return replace(plan, experiments=grown)


def _key_suites(plan: SweepPlan, earlier: StudyFolder | None) -> list[SuiteKey]:
    """Make the key of each suite that is not built in a part of its runs' keys."""
    keys = {name: SuiteKey.of(current(), name) for name in {e.suite for e in plan.experiments}}
    for experiment in plan.experiments:
        if key := keys[experiment.suite]:
            known = key.among_plugins(earlier)
            for configuration in experiment.configurations:
                configuration.plugins.update(known)
    return list(filter(None, keys.values()))


def _unfinished(
    plan: SweepPlan, folder: StudyFolder | None
) -> tuple[dict[str, Task], Counter[str]]:
    """The tasks that the journal lacks, and how many each experiment has of them."""
    finished = {entry["key"] for entry in folder.journal(JOURNAL)} if folder else set()
    tasks: dict[str, Task] = {}
    remaining: Counter[str] = Counter()
    for experiment in plan.experiments:
        for run in experiment.runs():
            if run.key not in finished and run.key not in tasks:
                problem = (experiment.suite, run.function, run.instance, run.dim)
                spec = RunSpec(*problem, run.configuration.config, experiment.budget, run.seed)
                tasks[run.key] = Task((spec,), experiment.detail)
                remaining[experiment.name] += 1
    return tasks, remaining


def _compile(plan: SweepPlan, workplace: Workplace) -> None:
    """Once here, so that workers find everything on disk."""
    problems, configs = [], []
    for experiment in plan.experiments:
        suite = current().get("suite", experiment.suite)
        instance, dim = experiment.instances[0], min(experiment.dims, key=lambda dim: dim or 0)
        own = [suite.problem(function, instance, dim) for function in experiment.functions]
        sizes = [(problem, n or problem.dim) for problem in own for n in experiment.dims]
        # These decide what `default` stands for.
        facts = {facts_of(p, budget_for(experiment.budget, n))._replace(dim=n) for p, n in sizes}
        problems += own
        for each in experiment.configurations:
            is_default = "preset:default" in each.plugins
            configs += (
                [resolve(each.config, facts=f) for f in facts] if is_default else [each.config]
            )
    # Numbers do not change what is compiled.
    names = {tuple(v for v in config.values() if isinstance(v, str)): config for config in configs}
    prepare(names.values(), problems, workplace.progress)


def _run(
    plan: SweepPlan, tasks: dict[str, Task], folder: StudyFolder, workplace: Workplace
) -> None:
    with workplace.executor() as executor:
        done = plan.size - len(tasks)
        with progress_bar(folder.name, plan.size, done=done, enabled=workplace.progress) as bar:
            crashes = 0
            for _, outcome in stream_journaled(executor, folder.journal(JOURNAL), tasks, bar):
                if outcome.crash:
                    crashes += 1
                    bar.set_status(f"{crashes:,} crashed")


def _core_seconds(plan: SweepPlan, remaining: Mapping[str, int], place: Workplace) -> float:
    """The time on one core of each experiment's `remaining` runs, if none stops at its target."""
    allowance = _SECONDS_OF_PROBING / len(plan.experiments)
    _compile(plan, place)
    with open_executor(1, registry=current()) as executor:
        return sum(
            count * _mean_seconds(experiment, executor, min(count, _MOST_PROBES), allowance)
            for experiment in plan.experiments
            if (count := remaining[experiment.name])
        )


def _announcement(plan: SweepPlan, remaining: int, seconds: float, cores: int | None) -> str:
    """`cores` is None for a cluster, whose size may change."""
    configurations = sum(len(experiment.configurations) for experiment in plan.experiments)
    text = f"{plan.size:,} runs of {counted(configurations, 'configuration')}"
    if not remaining:
        return f"{text}, all finished already."
    if remaining < plan.size:
        text += f", of which {remaining:,} remain"
    where = f"on {counted(cores, 'core')}" if cores else "divided by the cluster's cores"
    text += f": about {duration(seconds / (cores or 1))} {where}."
    if growth := [most // now for each in plan.experiments for now, most in each.growth]:
        text += (
            f" While verdicts stay open it grows, to at most {max(growth)} times as many runs. "
            "Give --repeats to fix their number."
        )
    return text


def _mean_seconds(
    experiment: Experiment, executor: Executor, probes: int, allowance: float
) -> float:
    """Each round times one run in every dimension, which matters most."""
    pick = random.Random(0).choice
    started = time.perf_counter()
    times: list[float] = []
    while len(times) < probes and (len(times) < 3 or time.perf_counter() - started < allowance):
        for dim in experiment.dims:
            problem = (experiment.suite, pick(experiment.functions), experiment.instances[0], dim)
            config = pick(experiment.configurations).config
            times.append(run_seconds(executor, RunSpec(*problem, config, experiment.budget, 0)))
    return sum(times) / len(times)
