"""Running configurations on blocks, one by one or in a race, with every result journaled."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import product

from autode._execution import Executor, Outcome, RunSpec, Task, stream_journaled
from autode._optimizers.config import (
    Config,
    ConfigLike,
    as_first_released,
    budget_for,
    operators_of,
    resolve,
)
from autode._optimizers.engine.run import facts_of
from autode._plugins.registry import current
from autode._progress import ProgressBar, progress_bar
from autode._record import StudyFolder, compat, derive_seed, sorted_digest
from autode._record.references import PILOT_JOURNAL, References
from autode._record.runs import FunctionId, RecordedRun
from autode._record.scores import Sample
from autode._record.tuning import DEFAULT, USUAL_BLOCKS, Split, TuningPlan, usual_instances
from autode._studies.space.definition import values_named
from autode._studies.tuning.starts import RESTARTING_SHADE

_PILOTS: tuple[ConfigLike, ...] = ("de", "lshade", RESTARTING_SHADE)
_PILOT_SEEDS = 5
_HALVINGS = 2
# A journal's keys digest the sources of these first, in this order.
_LEADING_KINDS = ("algorithm", "mutation", "crossover", "sdis", "adaptation")


class OutOfTimeError(Exception):
    """The deadline passed with runs still to do. Those that finished are in their journal."""


class UntunedDefault(Config):
    """The `default` of a study's typical problem. In each run it stands for that problem's own."""


class BlockRunner:
    """One open study with its workers. No run is waited for after the monotonic `deadline`."""

    def __init__(
        self,
        plan: TuningPlan,
        folder: StudyFolder,
        executor: Executor,
        progress: bool,
        deadline: float = math.inf,
    ) -> None:
        self.plan = plan
        self.folder = folder
        self.executor = executor
        self.progress = progress
        self.deadline = deadline
        self.references = References()
        self._fingerprints = current().fingerprints()
        self._outcomes: dict[Split, dict[str, Outcome]] = {}
        self._bar: ProgressBar | None = None
        self._stage = ""
        self._pilots: set[str] = set()
        self._default_on = cache(self._new_default)
        self.crashes: dict[str, list[str]] = {}  # tracebacks, by the title of their stage

    @cached_property
    def untuned(self) -> UntunedDefault:
        """What `config="default"` means on these problems."""
        plan = self.plan
        firsts = [
            (f, plan.instance("training", 0, f), n) for n in plan.dims for f in plan.functions
        ]
        return UntunedDefault(self._default_on(*firsts[len(firsts) // 2]))

    @contextmanager
    def stage(self, title: str, total: int | None = None) -> Iterator[None]:
        """Count the block's runs on one progress bar."""
        self._stage = title
        with progress_bar(title, total, enabled=self.progress) as self._bar:
            yield

    def run_pilots(self, test_blocks: int) -> None:
        """Fix the references, where an optimum is unknown. Do this before using an instance."""
        tasks = pilot_tasks(self.plan, test_blocks, self.folder)
        if tasks := {key: task for key, task in tasks.items() if key not in self._pilots}:
            self._pilots |= tasks.keys()
            with self.stage("Pilot runs", len(tasks)):
                self._run(PILOT_JOURNAL, tasks)
            self.references = References.of(self.folder)

    def task(self, config: Config, split: Split, block: int, detail: tuple[str, ...] = ()) -> Task:
        """One block: a run on each function and dimension."""
        plan, runs = self.plan, []
        for dim, function in product(plan.dims, plan.functions):
            problem = function, plan.instance(split, block, function), dim
            own = self._default_on(*problem) if isinstance(config, UntunedDefault) else config
            seed = plan.run_seed(split, block, function, dim)
            runs.append(RunSpec(plan.suite, *problem, own, plan.budget, seed))
        return Task(runs, sorted({*detail, "trace"}) if plan.no_optimum else detail)

    def sample(
        self,
        configs: Sequence[Config],
        split: Split,
        blocks: int,
        journal: str,
        *,
        detail: tuple[str, ...] = ("hits",),
        keys: Sequence[str] = (),
    ) -> list[Sample]:
        """Each configuration on the first `blocks` blocks."""
        return self.sample_each([(c, range(blocks)) for c in configs], split, journal, detail, keys)

    def sample_each(
        self,
        wanted: Sequence[tuple[Config, Sequence[int]]],
        split: Split,
        journal: str,
        detail: tuple[str, ...],
        keys: Sequence[str] = (),
    ) -> list[Sample]:
        """Each configuration on the blocks that it is paired with. None runs a block twice."""
        keyed = list(zip(keys or [self._key(config) for config, _ in wanted], wanted, strict=True))
        known = self._outcomes.setdefault(split, {})
        tasks = {
            f"{key}/{block}": self.task(config, split, block, detail)
            for key, (config, blocks) in keyed
            for block in blocks
            if f"{key}/{block}" not in known
        }
        if self._bar:
            self._bar.advance(sum(len(blocks) for _, blocks in wanted) - len(tasks))
        known |= self._run(journal, tasks) if tasks else {}
        samples = []
        for key, (config, blocks) in keyed:
            own = [known[f"{key}/{block}"] for block in blocks]
            crash = next((each.crash for each in own if each.crash), None)
            runs = [] if crash else [run for each in own for run in each.runs]
            samples.append(Sample(config, key, list(map(self.references.applied, runs)), crash))
        return samples

    def race(
        self,
        configs: Sequence[Config],
        split: Split,
        blocks: int | range,
        journal: str,
        detail: tuple[str, ...] = ("hits",),
        keep: Config | None = None,
    ) -> list[Sample]:
        """Successive halving, in which `keep` stays to the end. Best first; dropped ones last."""
        blocks = blocks if isinstance(blocks, range) else range(blocks)
        dropped: list[Sample] = []
        ranked: list[Sample] = []
        for count, length in _rounds(len(configs), len(blocks)):
            if ranked:
                configs = [s.config for k, s in enumerate(ranked) if k < count or s.config == keep]
                dropped = [each for each in ranked if each.config not in configs] + dropped
            wanted = [(config, blocks[:length]) for config in configs]
            samples = self.sample_each(wanted, split, journal, detail)
            ranked = sorted(samples, key=lambda each: each.standing(self.plan.goal))
        return ranked + dropped

    def runs(self) -> Iterator[RecordedRun]:
        """Every run that has been sampled."""
        for known in self._outcomes.values():
            yield from (run for outcome in known.values() for run in outcome.runs)

    def _run(self, journal: str, tasks: Mapping[str, Task]) -> dict[str, Outcome]:
        outcomes = {}
        stream = stream_journaled(self.executor, self.folder.journal(journal), tasks, self._bar)
        for key, outcome in stream:
            outcomes[key] = outcome
            if outcome.crash:
                self.crashes.setdefault(self._stage, []).append(outcome.crash)
            if len(outcomes) < len(tasks) and time.monotonic() > self.deadline:
                raise OutOfTimeError
        return outcomes

    def _new_default(self, function: FunctionId, instance: int, dim: int | None) -> Config:
        problem = current().get("suite", self.plan.suite).problem(function, instance, dim)
        return resolve(DEFAULT, facts=facts_of(problem, budget_for(self.plan.budget, problem.dim)))

    def _key(self, config: Config) -> str:
        """Changes with the source of a plugin, as one outside the space may be edited."""
        if isinstance(config, UntunedDefault):
            plan = self.plan
            problems = [
                (function, instance, dim)
                for dim, function in product(plan.dims, plan.functions)
                for instance in usual_instances(plan.families.get(function, 1))
            ]
            keys = sorted({self._key(self._default_on(*each)) for each in problems})
            return keys[0] if len(keys) == 1 else sorted_digest(keys)
        sources = [self._fingerprints.get(f"{kind}:{config.get(kind)}") for kind in _LEADING_KINDS]
        used = (self._fingerprints.get(f"{op.kind}:{op.name}") for op in operators_of(config))
        others = sorted({each for each in used if each and each not in sources})
        return sorted_digest([as_first_released(config), sources + others])


def offers_all(plan: TuningPlan) -> bool:
    """Whether the space lets algorithms take turns, as the untuned default has them do."""
    return "stages" in values_named(plan.space, "algorithm")


def pilot_tasks(plan: TuningPlan, test_blocks: int, folder: StudyFolder | None) -> dict[str, Task]:
    """The runs that fix a reference for each problem with no known optimum, by their keys."""
    blocks: dict[Split, int] = {**USUAL_BLOCKS, "test": test_blocks}
    suite, tasks = current().get("suite", plan.suite), {}
    configs = [resolve(each) for each in _PILOTS]
    # Other algorithms would beat DE alone by far, and from there on getting closer counts little.
    if offers_all(plan) and (folder is None or compat.has_default_pilot(folder.format_version)):
        configs.append({"preset": DEFAULT})
    for function, dim in product(plan.no_optimum, plan.dims):
        instances = {k for split in blocks for k in plan.instances(split, blocks[split], function)}
        # About as many runs in all, however few the instances, and at least one on each.
        seeds = plan.pilots or math.ceil(_PILOT_SEEDS / len(instances))
        for instance in sorted(instances):
            if (
                function in plan.families
                and suite.objective(function, instance).optimum is not None
            ):
                continue
            for number, config in enumerate(configs * seeds):
                seed = derive_seed(plan.seed, PILOT_JOURNAL, number, function, instance, dim)
                run = RunSpec(plan.suite, function, instance, dim, config, plan.budget, seed)
                tasks[f"{function}/{instance}/{dim}/{number}"] = Task([run], ("trace",))
    return tasks


def blocks_in_race(entrants: int, blocks: int) -> int:
    """How many blocks a race runs in all, if those who last run `blocks`."""
    total, before = 0, 0
    for count, length in _rounds(entrants, blocks):
        total, before = total + count * (length - before), length
    return total


def _rounds(entrants: int, blocks: int) -> list[tuple[int, int]]:
    """Each round of a race: how many run, and on how many blocks."""
    halvings = min(_HALVINGS, max(entrants - 1, 1).bit_length() - 1)
    return [
        (math.ceil(entrants / 2**done), math.ceil(blocks / 2 ** (halvings - done)))
        for done in range(halvings + 1)
    ]
