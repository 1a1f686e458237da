"""What a tuning study records: its plan, its trials, and the summary of what it found.

A block is one run on each function and dimension. A split is one of three disjoint sets of blocks:
the search sees the training blocks, the winner is chosen on the selection blocks, and the test
blocks give the scores that are reported.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Literal

from autode._record.keys import derive_seed, safe_name, sorted_digest
from autode._record.measures import AVERAGED, Goal
from autode._record.runs import FunctionId
from autode._record.stored import (
    JsonObject,
    Stored,
    inline,
    object_or_empty,
    spread,
    stored,
    three_numbers,
)
from autode._statistics.verdicts import Interval, Verdict

TUNING = "tune"  # the kind of study

# Its files.
BEST_FILE, SUMMARY_FILE, TRIAL_TABLE = "best.json", "summary.json", "trials.csv"
TRIAL_JOURNAL, INCUMBENT_JOURNAL = "trials", "incumbents"
SELECTION_JOURNAL, TEST_JOURNAL = "selection", "test"
SDIS_JOURNAL, TRANSFER_JOURNAL = "sdis", "transfer"

# Keys of a summary's `test`.
WINNER, START, DEFAULT = "winner", "start", "default"
BASELINES = ("de", "lshade")

# A forest that explains less of the cost than this says nothing about what matters.
LEAST_FIT = 0.25

Split = Literal["training", "selection", "test"]
StoredConfig = dict[str, Any]  # a complete, flat configuration

TRAINING_BLOCKS = 40
USUAL_BLOCKS: dict[Split, int] = {"training": TRAINING_BLOCKS, "selection": 30, "test": 30}
_DEAL: tuple[Split, ...] = ("training", "test", "selection", "training", "test")
_FIRST_INSTANCE: dict[Split, int] = {"training": 1, "selection": 51, "test": 101}
_LABELS = {START: "best start", DEFAULT: "untuned default", "de": "classic DE", "lshade": "L-SHADE"}


def label_of(key: str) -> str:
    """What a row of a summary's `test` is called."""
    return _LABELS.get(key, key)


@cache
def places_in(count: int) -> dict[Split, list[int]]:
    """How a list of `count` instances is split. A longer list leaves each place where it was.

    Each five places are dealt in another order, so a list that is sorted, or that repeats a
    pattern, still gives every split some of each sort. Two instances leave none for the selection,
    which then uses the training instance.
    """
    dealt = list(_DEAL)
    for hand in range(1, count // len(_DEAL) + 1):
        dealt += [_DEAL[k] for k in sorted(range(len(_DEAL)), key=lambda k: derive_seed(hand, k))]
    places = {
        split: [place for place, own in enumerate(dealt[:count], 1) if own == split]
        for split in USUAL_BLOCKS
    }
    return {split: own or places["training"] for split, own in places.items()}


def instance_in(split: Split, block: int, count: int | None = None) -> int:
    """A block's instance. Those of a list, or for choosing, come again with new seeds."""
    if count is None:
        return _FIRST_INSTANCE[split] + (block if split == "test" else block % USUAL_BLOCKS[split])
    places = places_in(count)[split]
    return places[block % len(places)]


def usual_instances(count: int | None) -> list[int]:
    """All of a list, or those of an endless supply that a study usually runs."""
    if count is not None:
        return list(range(1, count + 1))
    return [instance_in(split, k) for split, most in USUAL_BLOCKS.items() for k in range(most)]


@dataclass(frozen=True, kw_only=True)
class TuningPlan(Stored):
    """Everything that decides a study's results. It is stored as the study's identity."""

    suite: str
    functions: list[FunctionId]
    dims: list[int | None]  # None where each problem has its own
    budget: int | str
    objective: str
    seed: int
    space: JsonObject  # in ConfigSpace's format
    plugins: dict[str, str]  # a digest of the source of each plugin that the search can use
    held_out: Literal["instances", "seeds"]
    no_optimum: list[FunctionId]
    search: Literal["smac", "random"]
    in_flight: int  # trials under way at once, at first
    most_in_flight: int | None = None  # None if their number is fixed
    starts: list[StoredConfig] = field(default_factory=list)  # the user's own
    capping: bool = True
    pilots: int | None = None  # runs of each pilot on each problem
    # Each function that is a user's family, with its number of instances if they are a list.
    families: dict[FunctionId, int | None] = field(default_factory=dict)

    @cached_property
    def goal(self) -> Goal:
        return replace(Goal.named(self.objective), families=frozenset(self.families))

    @property
    def has_own_suite(self) -> bool:
        return f"suite:{self.suite}" in self.plugins

    @property
    def runs_a_block(self) -> int:
        return len(self.functions) * len(self.dims)

    def window(self, told: int) -> int:
        """How many trials are under way at once, when so many results are known.

        The model changes ever more slowly, so a wider window costs little and fills a cluster.
        """
        return min(self.in_flight + told // 5, self.most_in_flight or self.in_flight)

    def instance(self, split: Split, block: int, function: FunctionId | None = None) -> int:
        """The instance of `function` in a block; by default, that of the first family."""
        function = next(iter(self.families), None) if function is None else function
        if function in self.families:
            return instance_in(split, block, self.families[function])
        return 1 if self.families or self.held_out == "seeds" else instance_in(split, block)

    def instances(self, split: Split, blocks: int, function: FunctionId | None = None) -> list[int]:
        """Those of the first `blocks` blocks; by default, those of all families together."""
        functions = [function] if function is not None else list(self.families or self.functions)
        return sorted({self.instance(split, k, each) for each in functions for k in range(blocks)})

    def run_seed(self, split: Split, block: int, function: FunctionId, dim: int | None) -> int:
        """The same for every configuration, so that their runs can be compared in pairs."""
        return derive_seed(self.seed, split, block, function, dim)

    def default_name(self, selection: str) -> str:
        """The same settings give the same name, so that repeating a command resumes it."""
        settings = self.as_json()
        for key in ("in_flight", "most_in_flight"):
            settings.pop(key, None)
        dims = [f"{'+'.join(map(str, self.dims))}d"] if any(self.dims) else []
        return safe_name("-".join([self.suite[:30], selection, *dims, sorted_digest(settings)[:6]]))


# The search's journals.


@dataclass(frozen=True, kw_only=True)
class _TrialIdentity(Stored):
    number: int = stored("trial")  # from 0
    block: int
    instance: int
    origin: str  # what proposed the configuration
    config: StoredConfig


@dataclass(frozen=True, kw_only=True)
class Finished(_TrialIdentity):
    """A trial, which is one configuration on one training block, that ran to its end."""

    crash: None = stored(default=None, always=True)
    evaluations: int | None = None
    progress: list[list[float]] | None = None  # the least and the most cost at each checkpoint
    costs: list[float]
    aocc: float
    success_rate: float
    pois: float


@dataclass(frozen=True, kw_only=True)
class Capped(_TrialIdentity):
    """A trial that was stopped early. Its one cost is an estimate."""

    crash: None = stored(default=None, always=True)
    evaluations: int
    capped: Literal[True] = stored(default=True, always=True)
    costs: list[float]


@dataclass(frozen=True, kw_only=True)
class Crashed(_TrialIdentity):
    """A trial in which a run raised or killed its worker. It has the worst costs."""

    crash: str
    costs: list[float]


TrialResult = Finished | Capped | Crashed


def trial_from(entry: JsonObject, where: object) -> TrialResult:
    kind = Crashed if entry.get("crash") else Capped if entry.get("capped") else Finished
    return kind.from_json(entry, where)


@dataclass(frozen=True, kw_only=True)
class Incumbent(Stored):
    """The best configuration of the search after `trial` trials, with its mean training cost."""

    trial: int
    cost: float
    blocks: int
    config: StoredConfig


# The summary.


@dataclass(frozen=True, kw_only=True)
class Scores(Stored):
    """Means over some runs. `error` is their median, and `ert` the geometric mean over problems."""

    runs: int
    cost: float
    aocc: Interval = three_numbers("aocc")
    success_rate: float
    error: float
    ert: float
    means: dict[str, float] = spread(AVERAGED)  # by the measure's name

    @property
    def pois(self) -> float:
        return self.means["pois"]


@dataclass(frozen=True, kw_only=True)
class Gain(Stored):
    """How much better one configuration did than another, in the unit of the study's goal."""

    interval: Interval = three_numbers("gain")
    p_value: float
    verdict: Verdict
    margin: float
    blocks_needed: int | None  # in all, to decide; None if it is decided, or if no number would


@dataclass(frozen=True, kw_only=True)
class Speedup(Stored):
    """How many times as many evaluations a rival needs as the winner, to reach `target`."""

    ratio: Interval = three_numbers("speedup")
    target: float = stored("speedup_target")


@dataclass(frozen=True, kw_only=True)
class Scored(Stored):
    """A configuration on some blocks. It has no scores if it crashed, or if its runs are lost."""

    config: StoredConfig
    key: str  # in the journals
    crash: str | None
    scores: Scores | None = inline(Scores)


@dataclass(frozen=True, kw_only=True)
class Raced(Stored):
    """An entrant of a race on the selection blocks. It has no cost if it crashed."""

    config: StoredConfig
    selection_blocks: int
    cost: float | None


@dataclass(frozen=True, kw_only=True)
class RacedStart(Raced):
    name: str


@dataclass(frozen=True, kw_only=True)
class RacedSdis(Raced):
    sdis: str


@dataclass(frozen=True, kw_only=True)
class Finalist(Scored):
    """Its scores are from the selection blocks. One that the search never ran has no training."""

    training_blocks: int
    training_cost: float | None
    tied: bool = False  # it could not be told from the finalist that did best, or it is that one
    chosen: bool = False  # as the simplest of those


@dataclass(frozen=True, kw_only=True)
class FunctionRow(Stored):
    """A configuration's test runs on one function, and what the winner gains over it there."""

    function: FunctionId
    dim: int | None  # None for a family
    scores: Scores = inline(Scores, optional=False)
    gain: Gain | None = inline(Gain)


@dataclass(frozen=True, kw_only=True)
class Tested(Scored):
    """The winner or a rival on the test blocks. A rival has what the winner gains over it."""

    __test__ = False  # or pytest would take it for a class of tests

    functions: list[FunctionRow]
    gain: Gain | None = inline(Gain)
    speedup: Speedup | None = inline(Speedup)
    name: str | None = None  # of the best start


@dataclass(frozen=True, kw_only=True)
class SdisRow(Scored):
    """The winner with one SDIS on the test blocks, and its gain over the best of the others."""

    DERIVED = ("verdict", "p_value", "tied")

    sdis: str
    gain: Gain | None = inline(Gain)

    @property
    def verdict(self) -> Verdict:
        return self.gain.verdict if self.gain else "undecided"

    @property
    def p_value(self) -> float | None:
        return self.gain.p_value if self.gain else None

    @property
    def tied(self) -> bool:
        return self.verdict != "worse" and not self.crash


@dataclass(frozen=True, kw_only=True)
class AblationStep(Scored):
    """One change on the way from the space's default to the winner, on the test blocks."""

    DERIVED = ("verdict", "matters", "noise")

    parameter: str
    before: str | int | float | None = stored("from")
    after: str | int | float = stored("to")
    brought: StoredConfig = stored("with")  # the keys that changed along with it
    gain: Gain | None = inline(Gain)  # over the step before
    in_winner: Gain | None = object_or_empty()  # of the winner over itself without this change

    @property
    def verdict(self) -> Verdict:
        return self.gain.verdict if self.gain else "undecided"

    @property
    def matters(self) -> bool:
        return bool(self._verdicts & {"better", "worse"})

    @property
    def noise(self) -> bool:
        return self._verdicts == {"equivalent"}

    @property
    def _verdicts(self) -> set[Verdict]:
        return {self.verdict, self.in_winner.verdict if self.in_winner else self.verdict}


@dataclass(frozen=True, kw_only=True)
class OperatorNote(Stored):
    """Kept so that a report can describe an operator whose plugin is not installed."""

    formula: str
    citation: str


@dataclass(frozen=True, kw_only=True)
class Crashes(Stored):
    """The trials that crashed, and how often each of the commonest errors did it."""

    count: int
    causes: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Importance(Stored):
    """Each hyperparameter's share in explaining the cost, and the fit of the forest behind it."""

    r2: float | None
    shares: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class BuiltSlice(Stored):
    name: str
    evaluations: str  # its mean share of the budget, such as "12.5%"
    gain: float  # what it adds to the slices before it, in the runs of the race


@dataclass(frozen=True, kw_only=True)
class BuiltSchedule(Stored):
    """A schedule built from runs on training blocks. Its `config` is also among the finalists."""

    config: StoredConfig  # a schedule of one slice may be a plain configuration
    slices: list[BuiltSlice]
    gain_unit: str
    candidates: int  # configurations in the table
    blocks: int  # that the best schedules ran in their race
    trials: int  # of the search for what would add most


def _rows() -> Any:
    """The rows of a phase. There are none if it did not run, or did not yet exist."""
    return stored(default_factory=list, always=True)


@dataclass(frozen=True, kw_only=True)
class Summary(Stored):
    """The content of `summary.json`. Rows that have an order are best first."""

    config: StoredConfig  # of the winner
    operators: dict[str, OperatorNote]  # by the key that names each
    blocks: dict[Split, int]
    instances: dict[Split, list[int]]
    families: dict[FunctionId, dict[Split, list[int]]] = field(default_factory=dict)  # likewise
    starts: list[RacedStart] = _rows()
    finalists: list[Finalist] = _rows()
    schedule: BuiltSchedule | None = None
    searched_sdis: str  # the best finalist's, before the race of the SDIS
    sdis_race: list[RacedSdis] = _rows()
    test: dict[str, Tested]  # the winner first
    first_look: int | None = None  # the planned test blocks, if further ones were allowed
    use: Literal["winner", "default"] | None = None  # whichever of the two did better in the test
    early_gain: Gain | None = None  # of the best start over the untuned default, before the search
    front: list[Scored] = _rows()
    sdis: list[SdisRow] = _rows()
    sdis_is_idle: bool = False  # no trial of the winner left the box, so no SDIS was compared
    ablation: list[AblationStep] = _rows()
    skipped: list[str] = _rows()  # names of phases
    stop: str  # why the search ended: "trials", "time" or "exhausted"
    crashes: Crashes
    warnings: list[str] = _rows()  # whole sentences, the gravest first
    trials: int
    configurations: int
    trajectory: list[tuple[int, float]]  # the incumbent's cost after each trial that changed it
    incumbents: list[Incumbent]
    importance: Importance
    search_method: str  # sentences for the report's methods
    test_method: str  # likewise

    @property
    def winner(self) -> Tested:
        return self.test[WINNER]
