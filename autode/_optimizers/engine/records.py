"""The state of a run, split by owner. It is allocated once, and is all there is to pickle.

A field that `Generation` also has means what it means there.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numba import types

from autode._compiled.records import Flags, IndexTable, Indices, Matrix, Record, Vector, rows
from autode._plugins.declarations import MAX_PARAMETERS

TARGETS = np.logspace(2, -8, 51)
COSINE_BINS = 200
TRACE_STEPS_PER_DECADE = 25
TRACE_ROWS = 12 * TRACE_STEPS_PER_DECADE + len(TARGETS) + 4
HISTORY_ROWS = 256
HISTORY_COLUMNS = (
    *("generation", "spent", "population_size", "best", "diversity"),
    *("infeasible", "violations", "coordinates"),
)
RECENT_POINTS = 20  # stand in for the population in the diversity of an algorithm that has none

NEVER = 2**62  # as a count that no run reaches
NOBODY = 0  # as a node's address
MAIN, LEARN, SAMPLE = range(3)  # an operator's functions
IN_PYTHON = -1  # as a function's address
NOTHING, MUTANTS, TRIALS = range(3)  # what a main function must write

Params = Annotated[tuple[float, ...], types.UniTuple(types.float64, MAX_PARAMETERS)]
Addresses = Annotated[tuple[int, ...], types.UniTuple(types.int64, 3)]
ReadOnlyVector = Annotated[np.ndarray, types.Array(types.float64, 1, "C", readonly=True)]


class Measures(Record):
    """What is measured over the whole run, through all slices. No operator sees it."""

    budget: int
    f_opt: float
    stops_at_target: bool
    user_scale: Vector  # the user's units in one of ours
    best_x: Vector
    hits: Vector
    trace: Matrix
    history: Matrix  # HISTORY_COLUMNS, then `served`
    served: Vector  # the rows that each counted part was given
    cosine_histogram: Indices
    best_value: float = np.inf
    nfev: int = 0
    nan_count: int = 0
    infeasible: int = 0
    repaired: int = 0
    violations: int = 0
    coordinates: int = 0
    cosine_sum: float = 0.0
    cosine_count: int = 0
    cosine_undefined: int = 0
    targets_hit: int = 0
    level: float = 0.0  # of the convergence curve, since `improved_at`
    area: float = 0.0
    improved_at: int = 0
    trace_rows: int = 0
    trace_until: int = 0
    history_rows: int = 0
    history_stride: int = 1


class ProcessLinks(Record):
    """What holds only in this process, or during one call of the loop. Numbers are addresses."""

    objective_data: Vector
    objective_work: Vector
    box: Matrix  # a copy of the bounds, which no operator sees
    saved_rng: Indices
    warp: Matrix  # see `slices.new_warp`
    objective: int = 0
    unwarp: int = 0  # the kernel that applies `warp` to a batch, if there is a warp
    host: int = 0
    root: int = NOBODY  # the configuration's algorithm
    proposer: int = NOBODY  # the algorithm whose batch is in progress, or was last
    active: int = NOBODY  # the operator that is running
    function: int = MAIN  # which of its functions
    pause_at: int = 0  # no address: the budget after which the loop returns
    # The kernels behind `Generation`'s methods.
    call: int = 0
    replace: int = 0
    rank: int = 0
    shrink: int = 0
    restart: int = 0
    limit: int = 0
    make_trials: int = 0
    call_within: int = 0


class Run(Record):
    """The budget, the box and the best point: of a run, or of one slice of a schedule."""

    measures: Measures
    links: ProcessLinks
    rng: np.random.Generator
    lower: Vector
    upper: Vector
    starts: Matrix  # points to evaluate first
    exact_starts: Matrix  # the same, as the objective gets them if there is a warp
    origin: ReadOnlyVector
    granularity: ReadOnlyVector
    estimate: Vector
    best_x: Vector
    best_ever: ReadOnlyVector  # a view of `best_x`
    budget: int
    best_ever_fitness: float = np.inf
    spent: int = 0
    progress: float = 0.0
    generation: int = 0
    restarts: int = 0
    pending: bool = False  # a batch awaits its values
    finished: bool = False
    warm_start: bool = False
    # For a slice:
    spent_before: int = 0  # by the earlier slices
    counter: int = -1  # its place in `served`
    most_restarts: int = NEVER
    review_at: int = NEVER  # the loop returns before a batch that would reach this
    reviewed_at: int = 0


class Workspace(Record):
    """An algorithm's scratch space, and what the engine needs to know of its operators."""

    all_rows: Indices
    infeasible_rows: Indices
    picked_rows: Indices
    redrawn_rows: Indices
    crossed_rows: Indices
    rows_within: Indices
    sort_space: Indices
    sort_counts: Vector
    unrepaired: Matrix  # the trials, had nothing been repaired
    values: Vector  # the objective's output
    learners: Indices  # the addresses of the parts that learn
    member_state: IndexTable  # for each array with a row a member: its address, and words a row
    passing_state: IndexTable  # for all state that a restart clears: its address, and words
    has_population: bool
    first_size: int
    warm_up: int
    sample_batches: int
    first_F: float
    first_CR: float
    archive_rate: float
    archives_trials: bool
    fills_bases: bool  # its proposals leave `bases` to the engine
    repairs_first: bool  # the SDIS comes before the finisher
    moves_feasible: bool
    coordinate_wise: bool  # trusted operators only ever move whole coordinates
    # Addresses of nodes. The finisher turns mutants into trials.
    owner: int = NOBODY
    sampler: int = NOBODY
    resampler: int = NOBODY
    finisher: int = NOBODY
    sdis: int = NOBODY
    repairing_mutants: bool = False
    has_trials: bool = False  # they were made in this generation already
    is_within: bool = False  # `g.call_within` is in progress
    changes: int = 0  # that `Generation`'s methods made to the members


class Cohort(Record):
    """An algorithm's members and its present batch, which its operators share."""

    work: Workspace
    size: int  # of a full batch
    members: int  # the same, if the algorithm has a population
    least_size: int
    next_size: int  # of the start that is due, or 0
    batch: int = 0
    asked: int = 0
    age: int = 0
    attempt: int = 0
    sampled: int = 0  # batches of the initial sampler
    starts: int = 0
    start_size: int = 0
    started_at: int = 0
    evaluated: int = 0  # since the start, by an algorithm without a population
    best_fitness: float = np.inf  # likewise
    archive_size: int = 0
    successes: int = 0
    best: Vector
    recent: Matrix
    population: Matrix = rows("members")
    fitness: Vector = rows("members")
    order: Indices = rows("members")
    archive: Matrix = rows("archive_size")
    targets: Matrix = rows("size")
    inherited_F: Vector = rows("size")
    inherited_CR: Vector = rows("size")
    F: Vector = rows("size")
    CR: Vector = rows("size")
    mutants: Matrix = rows("size")
    bases: Matrix = rows("size")
    trials: Matrix = rows("size")
    candidates: Matrix = rows("size")
    spare: Matrix = rows("size")  # candidates before the SDIS; then the trials to evaluate
    trial_fitness: Vector = rows("size")
    improvement: Vector = rows("size")
    won: Flags = rows("size")
    rejected: Flags = rows("size")
    redraw: Flags = rows("size")
    skip_crossover: Flags = rows("size")
    repaired: Flags = rows("size")
    successful_F: Vector = rows("successes")
    successful_CR: Vector = rows("successes")
    weights: Vector = rows("successes")


class EntryPoint(Record):
    """How to call one function of an operator."""

    function: int  # its address, or IN_PYTHON
    address: int  # that the loop calls: the same, or the guard's
    params: Params


class Node(Record):
    """One operator in one place of the configuration. Compiled operators get this as `g`."""

    cohort: Cohort
    run: Run
    state: int  # the address of its named state
    memory: Vector
    entries: Addresses  # of each function's `EntryPoint`, or 0 where it has none
    parts: Indices  # their addresses
    part_names: Indices  # as codes
    rows: Indices  # a copy of the rows that a guarded operator is given
    row_count: int = 0
    is_algorithm: bool
    is_guarded: bool
    writes: int
    counter: int  # its place in `served`, or -1


def random_point(run: Run) -> np.ndarray:
    point = run.lower + run.rng.random(len(run.lower)) * (run.upper - run.lower)
    return np.minimum(point, run.upper)


# Views of other fields, and what the problem supplies.
_NOT_SAVED: dict[type, tuple[str, ...]] = {
    Run: ("best_ever", "origin", "granularity"),
    Cohort: ("candidates",),
}


def saved_fields(record: Record | None) -> dict[str, Any]:
    """Copies of its numbers and arrays, by name."""
    contents = record._contents() if record else ()
    return {
        name: value.copy() if isinstance(value, np.ndarray) else value
        for name, value in contents
        if name not in _NOT_SAVED.get(type(record), ())
    }


def restore_fields(record: Record | None, fields: Mapping[str, Any]) -> None:
    """Write saved fields back. Numbers go first, as they say how many rows each array has."""
    for name, value in sorted(fields.items(), key=lambda item: isinstance(item[1], np.ndarray)):
        present = getattr(record, name)
        if not isinstance(value, np.ndarray):
            setattr(record, name, value)
        elif present.shape == value.shape:
            present[...] = value
        else:
            raise ValueError(f"its {name} has another shape")
