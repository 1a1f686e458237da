"""What a sweep runs. A study folder keeps this, so its report needs no plugins."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from autode._errors import UsageError
from autode._record.compat.sweeps import upgrade_experiment
from autode._record.folder import StudyFolder
from autode._record.keys import derive_seed, json_digest
from autode._record.runs import FunctionId
from autode._record.stored import FORMAT_VERSION, JsonObject, checked, read_json
from autode._record.tuning import StoredConfig
from autode._record.writing import write_json

JOURNAL = "runs"
PLAN_FILE = "plan.json"
ENOUGH_BLOCKS = 15
LEAST_BIAS_RUNS = 10
LEAST_CORRELATED = 4  # values, for the analysis of disruption
ANALYSES = (
    *("verdicts", "ecdf", "ert", "ranks", "edpois", "cosine", "disruption"),
    *("dynamics", "shares", "violations", "bias"),
)

_MOST_VALUES_UNASKED = 100
_SELF_EXPLAINING = ("config", "preset", "algorithm", "mutation", "crossover", "sdis", "adaptation")


def describe(values: Mapping[str, object]) -> str:
    """A short label such as "rand/1 mirror F=0.5". Keys without a value are left out."""
    words = []
    for key, value in values.items():
        if value is None or (isinstance(value, float) and math.isnan(value)):
            continue
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
        if key == "function":
            words.append(text if isinstance(value, str) else f"f{text}")
        elif key in (*_SELF_EXPLAINING, "group"):
            words += [text] * (text != "none")
        else:
            words.append(f"{ {'population_size': 'N', 'dim': 'n'}.get(key, key) }={text}")
    return " ".join(words)


def value_label(key: str, value: Any) -> str:
    return describe({key: value}) or f"no {key}"


@dataclass(frozen=True)
class Configuration:
    """A point of the grid. `plugins` has the source digest of each operator from a plugin.

    `implied` are the keys of `config` whose value means the same as leaving the key out.
    `config` is complete, unless it names the preset `default`, which each run chooses for itself.
    """

    label: str
    base: str
    config: StoredConfig
    plugins: dict[str, str]
    implied: Sequence[str] = ()
    values: StoredConfig = field(default_factory=dict)  # of the grid's keys that apply to it
    recipe: str | JsonObject | None = None  # a short way to give it to `minimize`

    def value(self, key: str) -> Any:
        """Its value of a key. A schedule has the grid's value in its slices, not in `config`."""
        return self.base if key == "config" else self.values.get(key, self.config.get(key))

    @property
    def identity(self) -> StoredConfig:
        """`config` without the implied keys. Digests use this, so a new key repeats no run."""
        return {key: value for key, value in self.config.items() if key not in self.implied}


class PlannedRun(NamedTuple):
    key: str
    configuration: Configuration
    function: FunctionId
    dim: int | None
    instance: int
    repeat: int
    seed: int


@dataclass(frozen=True)
class Experiment:
    """A full grid. `axes` are the keys that vary, and `compare` is the one that is judged.

    `against` is the value of that key which the others are compared with, if any.
    """

    name: str
    suite: str
    functions: list[FunctionId]
    groups: dict[str, list[FunctionId]]
    dims: list[int | None]
    instances: list[int]
    repeats: int
    budget: str
    seed: int
    configurations: list[Configuration]
    axes: list[str]
    compare: str
    analyses: list[str]
    against: str | int | float | None = None
    measure: str | None = None
    has_family: bool = False  # then verdicts count instances, and not runs
    # If these are set, each dimension doubles its repeats while it has an open verdict. It has
    # reached the first number, and may reach the second.
    growth: list[tuple[int, int]] = field(default_factory=list)
    citations: dict[str, str] = field(default_factory=dict)  # of operators, as in "sdis=mirror"

    def repeats_at(self, dim: int | None) -> int:
        return self.growth[self.dims.index(dim)][0] if self.growth else self.repeats

    def runs_at(self, dim: int | None) -> int:
        """Of one configuration on one function."""
        return len(self.instances) * self.repeats_at(dim)

    def blocks(self, dim: int | None) -> int:
        """How many independent scores a value has on each function."""
        return len(self.instances) if self.has_family else self.runs_at(dim)

    def first_look(self, dim: int | None) -> int | None:
        """The blocks that were planned, if further ones may follow."""
        may_grow = self.growth and self.growth[self.dims.index(dim)][1] > self.repeats
        return self.repeats * len(self.instances) if may_grow else None

    def group_of(self, function: FunctionId) -> str:
        return next((name for name, own in self.groups.items() if function in own), "ungrouped")

    @property
    def rank_test(self) -> str:
        return "signed-rank" if self.has_family else "rank-sum"

    @property
    def reference(self) -> str | None:
        """The label of `against`."""
        return None if self.against is None else value_label(self.compare, self.against)

    @property
    def rival(self) -> str:
        return self.reference or "the best of the others"

    def compared(self) -> dict[Any, list[str]]:
        """Each value of the compared key, and the labels of the configurations that have it."""
        found: dict[Any, list[str]] = {}
        for each in self.configurations:
            found.setdefault(each.value(self.compare), []).append(each.label)
        return found

    @property
    def suits_verdicts(self) -> bool:
        """On f0 every search is a lottery, and very many values have too many pairs."""
        return self.suite != "f0" and 1 < len(self.compared()) <= _MOST_VALUES_UNASKED

    @property
    def size(self) -> int:
        return len(self.configurations) * len(self.functions) * sum(map(self.runs_at, self.dims))

    @property
    def detail(self) -> tuple[str, ...]:
        # A history is several times larger than all the rest.
        history = ("history",) if "dynamics" in self.analyses else ()
        return ("x", "hits", "trace", "cosine_histogram", *history)

    def runs(self) -> Iterator[PlannedRun]:
        """Every run, repeat by repeat, so that an interrupted sweep has some of everything.

        A key names all that decides a run, so a changed grid reuses the runs that it shares.
        All configurations meet the same seeds.
        """
        shared = (self.suite, self.budget, self.seed, self.detail)
        stems = [json_digest((shared, c.identity, c.plugins)) for c in self.configurations]
        repeats = {dim: self.repeats_at(dim) for dim in self.dims}
        rounds = [(k, d) for k in range(max(repeats.values())) for d in repeats if k < repeats[d]]
        for (repeat, dim), function, instance in product(rounds, self.functions, self.instances):
            seed = derive_seed(self.seed, function, dim, instance, repeat)
            for stem, configuration in zip(stems, self.configurations, strict=True):
                key = f"{stem}/{function}/{dim}/{instance}/{repeat}"
                yield PlannedRun(key, configuration, function, dim, instance, repeat, seed)


@dataclass(frozen=True)
class SweepPlan:
    title: str
    description: str
    table_format: str
    experiments: list[Experiment]

    @cached_property
    def size(self) -> int:
        """Experiments that share a run count it once."""
        if len(self.experiments) == 1:
            return self.experiments[0].size
        return len({run.key for experiment in self.experiments for run in experiment.runs()})

    def store(self, folder: StudyFolder) -> None:
        write_json(folder.path / PLAN_FILE, {"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def load(cls, folder: StudyFolder) -> "SweepPlan":
        stored = read_json(folder.path / PLAN_FILE)
        try:
            plan = checked(cls, stored, PLAN_FILE)
        except UsageError:
            raise UsageError(
                f"{folder.path / PLAN_FILE} is damaged. Repeat the study's command to restore it."
            ) from None
        for experiment, plain in zip(plan.experiments, stored["experiments"], strict=True):
            upgrade_experiment(experiment, plain)
        return plan
