"""From a tree of operators to the records of a run that has not started."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from autode._compiled.bits import STATE_WORDS, new_generator
from autode._compiled.numerics.ranking import BLOCK
from autode._compiled.records import NO_NUMBERS, Record, name_code
from autode._errors import UsageError
from autode._optimizers.config import population_for
from autode._optimizers.config.assembly import SCHEDULE_OPERATOR, Configured
from autode._optimizers.config.keys import GENERAL
from autode._optimizers.engine import records
from autode._optimizers.engine.compilation import compiled, entry_points
from autode._optimizers.engine.generation import state_record
from autode._optimizers.engine.records import Cohort, Measures, Node, ProcessLinks, Run, Workspace
from autode._optimizers.engine.slices import UNWARP, new_warp, warped
from autode._plugins.declarations import MAX_POPULATION, OPERATOR_KINDS
from autode._plugins.parameters import StateSizes, length
from autode._problems.base import Problem

MAX_NUMBERS = 50_000_000  # in a population, or in one operator's state: 400 MB

_NO_WARP = np.zeros((4, 0))
_WRITES = dict.fromkeys(["algorithm", "mutation", "initial_sampler"], records.MUTANTS)
_WRITES["crossover"] = records.TRIALS


class BatchSizes(NamedTuple):
    least: int
    first: int
    largest: int


@lru_cache(256)  # tuning runs one configuration many times over
def cohort_sizes(algorithm: Configured, dim: int, budget: int | None = None) -> BatchSizes:
    if "population_size" in algorithm.general:
        least = algorithm.least_population
        first = population_for(algorithm.general["population_size"], dim, least, budget)
    else:
        first = least = max(
            1, length(algorithm.operator.batch, StateSizes(dim, 0, algorithm.numbers))
        )
    if first > MAX_POPULATION or first * dim > MAX_NUMBERS:
        raise UsageError(
            f"A population of {first} in {dim} dimensions is too large. The limits are "
            f"{MAX_POPULATION} individuals and {MAX_NUMBERS} coordinates in all. "
            "Lower population_size."
        )
    growth = max(each.operator.growth for each in algorithm.in_cohort)
    return BatchSizes(least, first, min(int(first * growth), MAX_POPULATION, MAX_NUMBERS // dim))


@lru_cache(256)
def greatest_sizes(root: Configured, dim: int, budget: int | None) -> BatchSizes:
    """Each of the sizes, as the greatest among all the algorithms of a configuration."""
    algorithms = (each for each in root.everything if each.operator.kind == "algorithm")
    sizes = [cohort_sizes(each, dim, budget) for each in algorithms]
    return BatchSizes(*map(max, zip(*sizes, strict=True)))


def new_measures(problem: Problem, budget: int, counted: int, stop_at_target: bool) -> Measures:
    lower, upper = problem.search_lower, problem.search_upper
    return Measures(
        budget=budget,
        f_opt=math.nan if problem.f_opt is None else problem.f_opt,
        stops_at_target=stop_at_target,
        user_scale=np.ascontiguousarray(problem.user_scale, dtype=float),
        best_x=lower + (upper - lower) / 2,
        hits=np.full(len(records.TARGETS), np.inf),
        trace=np.zeros((records.TRACE_ROWS, 2)),
        history=np.zeros((records.HISTORY_ROWS, len(records.HISTORY_COLUMNS) + counted)),
        served=np.zeros(counted),
        cosine_histogram=np.zeros(records.COSINE_BINS, dtype=np.int64),
    )


def new_run(
    problem: Problem,
    measures: Measures,
    *,
    budget: int,
    seed: int | list[int],
    capacity: int | None = None,
    starts: np.ndarray | None = None,
    decades: float = 0.0,
) -> Run:
    """With a capacity, the loop itself evaluates batches up to that size, if the problem can.

    `starts` are in the problem's search coordinates, and `decades` is a slice's warp.
    """
    box = np.array([problem.search_lower, problem.search_upper], dtype=float)
    lower, upper, origin, granularity, estimate, best_x = np.zeros((6, box.shape[1]))
    lower[:], upper[:] = box
    origin[:], granularity[:] = problem.origin, problem.granularity
    estimate[:], best_x[:] = np.nan, lower + (upper - lower) / 2
    own_starts = starts = np.zeros((0, len(lower))) if starts is None else starts
    warp = _NO_WARP
    if decades:
        warp = new_warp(box, origin, granularity, decades)
        own_starts = warped(warp, box, starts)
        origin[warp[1] > 0] = np.nan
    best_ever = best_x.view()
    for array in (origin, granularity, best_ever):
        array.setflags(write=False)
    native = problem.native(capacity) if capacity else None
    links = ProcessLinks(
        objective=native.kernel.address if native else 0,
        objective_data=native.data if native else NO_NUMBERS,
        objective_work=native.work if native else NO_NUMBERS,
        box=box,
        saved_rng=np.zeros(STATE_WORDS, dtype=np.int64),
        warp=warp,
        unwarp=UNWARP.address if decades and warp.any() else 0,
    )
    return Run(
        measures=measures,
        links=links,
        rng=new_generator(seed),
        lower=lower,
        upper=upper,
        starts=own_starts,
        exact_starts=starts,
        origin=origin,
        granularity=granularity,
        estimate=estimate,
        best_x=best_x,
        best_ever=best_ever,
        budget=budget,
    )


@lru_cache(256)
def counted_parts(root: Configured) -> dict[Configured, str]:
    """The slices, stages and arms, whose shares are measured, each with its column's name."""
    counted: dict[Configured, str] = {}
    if root.operator is SCHEDULE_OPERATOR:
        for name, part in root.parts:
            counted[part] = f"schedule: {name} ({part.operator.name})"
            counted |= {arm: f"{name}.{column}" for arm, column in counted_parts(part).items()}
        return counted
    for owner in root.everything:
        arms = [part for name, part in owner.parts if name not in OPERATOR_KINDS]
        counted |= {arm: f"{owner.key}: {arm.operator.name}" for arm in arms if len(arms) > 1}
    return counted


@dataclass(frozen=True, eq=False)
class Placed:
    """An operator with its records."""

    chosen: Configured
    node: Node
    state: Any
    entries: list[records.EntryPoint | None]


@dataclass
class Tree:
    """Every operator of a run, by its node's address, parts before their owners."""

    run: Run
    counted: dict[Configured, int]  # their places in `served`
    placed: dict[int, Placed] = field(default_factory=dict)
    cohorts: list[Cohort] = field(default_factory=list)

    def saved(self) -> dict[str, Any]:
        """A copy of all that changes during a run."""
        return {
            "generator": self.run.rng.bit_generator.state,
            "run": records.saved_fields(self.run),
            "measures": records.saved_fields(self.run.measures),
            "proposer": list(self.placed).index(self.run.links.proposer),
            "cohorts": [records.saved_fields(cohort) for cohort in self.cohorts],
            "operators": [
                {"memory": each.node.memory.copy(), "state": records.saved_fields(each.state)}
                for each in self.placed.values()
            ],
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.run.rng.bit_generator.state = saved["generator"]
        records.restore_fields(self.run, saved["run"])
        records.restore_fields(self.run.measures, saved["measures"])
        for cohort, fields in zip(self.cohorts, saved["cohorts"], strict=True):
            records.restore_fields(cohort, fields)
        for each, fields in zip(self.placed.values(), saved["operators"], strict=True):
            records.restore_fields(each.node, {"memory": fields["memory"]})
            records.restore_fields(each.state, fields["state"])
        self.run.links.proposer = list(self.placed)[saved["proposer"]]

    def add_cohort(self, algorithm: Configured, sizes: BatchSizes) -> Node:
        """Place an algorithm and its parts, around a cohort of their own."""
        own = algorithm.in_cohort
        work = _new_workspace(algorithm, own, sizes, len(self.run.lower))
        cohort = _new_cohort(algorithm, work, sizes, len(self.run.lower))
        self.cohorts.append(cohort)
        root = self._place(algorithm, cohort, sizes.largest)
        placed = [each for each in self.placed.values() if each.node.cohort is cohort]
        address = {each.chosen: each.node._address for each in placed}
        slots = {name: address.get(part, records.NOBODY) for name, part in algorithm.parts}
        work.sampler, work.finisher, work.sdis = (
            slots.get(name, records.NOBODY) for name in ("initial_sampler", "crossover", "sdis")
        )
        if (rule := algorithm.part("restart")) and rule.operator.sample:
            work.resampler = slots["restart"]
        work.learners[:] = [address[each] for each in own[1:] if each.operator.learn]
        _list_state(cohort, placed)
        return root

    def _place(self, chosen: Configured, cohort: Cohort, capacity: int) -> Node:
        operator, dim, parts = chosen.operator, len(self.run.lower), []
        for _, part in chosen.parts:
            if part.operator.kind == "algorithm":
                parts.append(self.add_cohort(part, cohort_sizes(part, dim, self.run.budget)))
            else:
                parts.append(self._place(part, cohort, capacity))
        state, memory = _new_state(chosen, cohort, dim, capacity)
        code, entries = compiled(operator), entry_points(chosen)
        node = Node(
            cohort=cohort,
            run=self.run,
            state=state._address if state else 0,
            memory=memory,
            entries=tuple(entry._address if entry else 0 for entry in entries),
            parts=_indices([part._address for part in parts]),
            part_names=_indices([name_code(name) for name, _ in chosen.parts]),
            rows=np.zeros(capacity, dtype=np.int64) if code.is_guarded else NO_NUMBERS,
            is_algorithm=operator.kind == "algorithm",
            is_guarded=code.is_guarded,
            writes=_WRITES.get(operator.kind, records.NOTHING),
            counter=self.counted.get(chosen, -1),
        )
        for inner in parts:
            if inner.is_algorithm:
                inner.cohort.work.owner = node._address
        self.placed[node._address] = Placed(chosen, node, state, entries)
        return node


def _indices(values: list[int]) -> np.ndarray:
    return np.array(values, dtype=np.int64) if values else NO_NUMBERS


def _new_state(
    chosen: Configured, cohort: Cohort, dim: int, capacity: int
) -> tuple[Record | None, np.ndarray]:
    operator = chosen.operator
    if not (operator.state or operator.memory):
        return None, NO_NUMBERS
    # Without a population, the donors can outnumber the rows of a batch.
    sizes = StateSizes(dim, max(capacity, cohort.members), chosen.numbers)
    shapes = {name: each._lengths(sizes) for name, each in operator.state.items()}
    memory = length(operator.memory, sizes)
    total = memory + sum(map(math.prod, shapes.values()))
    if total > MAX_NUMBERS or min([memory, *(axis for s in shapes.values() for axis in s)]) < 0:
        raise UsageError(
            f"The {operator.kind} {operator.name} wants {total} numbers of memory in {sizes.dim} "
            f"dimensions. The limit is {MAX_NUMBERS}. Choose another {operator.kind}."
        )
    values: dict[str, Any] = {
        name: np.zeros(s, operator.state[name].dtype) if s else 0 for name, s in shapes.items()
    }
    return state_record(operator)(_cohort=cohort, **values) if shapes else None, np.zeros(memory)


def _list_state(cohort: Cohort, placed: list[Placed]) -> None:
    capacity = len(cohort.work.all_rows)
    following = list(cohort._spans(["population", "fitness", "inherited_F", "inherited_CR"]))
    passing: list[tuple[int, int]] = []
    for each in placed:
        state = each.chosen.operator.state.items()
        passing += each.node._spans(["memory"])
        if each.state:
            following += each.state._spans(name for name, s in state if s._of_members)
            passing += each.state._spans(name for name, s in state if not s.lasting)
    cohort.work.member_state[:] = [(first, words // capacity) for first, words in following]
    cohort.work.passing_state[:] = passing


def _new_workspace(
    algorithm: Configured, own: list[Configured], sizes: BatchSizes, dim: int
) -> Workspace:
    general, capacity = algorithm.general, sizes.largest
    sampler, finisher, sdis = map(algorithm.part, ("initial_sampler", "crossover", "sdis"))
    state = [each for chosen in own for each in chosen.operator.state.values()]
    is_trusted = not any(compiled(each.operator).is_guarded for each in own)
    members = max(capacity, algorithm.least_population)
    infeasible, picked, redrawn, crossed, sort_space = np.zeros((5, members), dtype=np.int64)
    return Workspace(
        all_rows=np.arange(capacity, dtype=np.int64),
        infeasible_rows=infeasible,
        picked_rows=picked,
        redrawn_rows=redrawn,
        crossed_rows=crossed,
        rows_within=np.zeros(2 * members, dtype=np.int64) if not is_trusted else NO_NUMBERS,
        sort_space=sort_space,
        sort_counts=np.zeros(BLOCK),
        unrepaired=np.zeros((capacity, dim)),
        values=np.zeros(capacity),
        learners=np.zeros(sum(bool(each.operator.learn) for each in own[1:]), dtype=np.int64),
        member_state=np.zeros((4 + sum(each._of_members for each in state), 2), dtype=np.int64),
        passing_state=np.zeros((len(own) + sum(not s.lasting for s in state), 2), dtype=np.int64),
        has_population="population_size" in general,
        first_size=sizes.first,
        warm_up=max(algorithm.operator.warm_up, bool(sampler)),
        sample_batches=sampler.operator.batches if sampler else 0,
        first_F=general.get("F", 0.5),
        first_CR=GENERAL["CR"]._number(general.get("CR", 0.9), dim),
        archive_rate=general.get("archive_rate", 0),
        archives_trials=general.get("archive") == "trials",
        fills_bases=not algorithm.part("mutation"),
        repairs_first=bool(finisher) and general["sdis_placement"] == "before",
        moves_feasible=bool(sdis and sdis.operator.moves_feasible),
        coordinate_wise=is_trusted
        and all(e and e.operator.coordinate_wise for e in (finisher, sdis)),
    )


def _new_cohort(algorithm: Configured, work: Workspace, sizes: BatchSizes, dim: int) -> Cohort:
    """A cohort of zeros. Without a population, its members are only what a mutation draws from."""
    capacity = sizes.largest
    members = capacity if work.has_population else max(capacity, algorithm.least_population)
    matrices = ("mutants", "bases", "trials", "spare", "targets")
    vectors = ["inherited_F", "inherited_CR", "F", "CR", "trial_fitness", "improvement"]
    vectors += ["successful_F", "successful_CR", "weights"]
    flags = ("won", "rejected", "redraw", "repaired", "skip_crossover")
    arrays: dict[str, Any] = {
        **dict(zip(matrices, np.zeros((len(matrices), capacity, dim)), strict=True)),
        **dict(zip(vectors, np.zeros((len(vectors), capacity)), strict=True)),
        **dict(zip(flags, np.zeros((len(flags), capacity), dtype=bool), strict=True)),
    }
    competes = algorithm.part("selection") is not None
    return Cohort(
        **arrays,
        work=work,
        size=sizes.first,
        members=sizes.first if work.has_population else members,
        least_size=sizes.least,
        next_size=sizes.first,
        best=np.zeros(dim),
        recent=np.zeros((0 if work.has_population else records.RECENT_POINTS, dim)),
        population=arrays["targets"] if competes else np.zeros((members, dim)),
        fitness=np.zeros(members),
        order=np.arange(members, dtype=np.int64),
        archive=np.zeros((int(work.archive_rate * capacity + 0.5), dim)),
        candidates=arrays["trials"],
    )
