"""The compiled side of `g`: its type, its methods, and the guard around each call of a plugin.

`g` is a read-only window on an operator's node, its cohort and the run. Operators and the methods
of `g` are called by address, so each is compiled once, whoever calls it.
"""

from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any

import numpy as np
from numba import from_dtype, types

from autode._compiled import GENERATOR, Kernel, helper
from autode._compiled.cache import texts_in
from autode._compiled.calls import call_python, caller
from autode._compiled.choice_type import ChoiceType
from autode._compiled.numerics.draws import below
from autode._compiled.numerics.ranking import sort_rows
from autode._compiled.numerics.rows import (
    clear,
    copy,
    copy_integers,
    copy_rows,
    differ,
    fill,
    has_nan,
)
from autode._compiled.records import (
    Field,
    Method,
    Record,
    RecordType,
    define_method,
    finder,
    rows,
    words_at,
)
from autode._optimizers.engine import records
from autode._optimizers.engine.records import IN_PYTHON, MAIN, MUTANTS, NOTHING, Cohort, Node, Run
from autode._plugins.declarations import MAX_PARAMETERS, Function, Operator
from autode._plugins.generation import Generation
from autode._plugins.parameters import Choice

ROWS = types.int64[::1]
METHODS = {
    "call": (types.int64, ROWS),
    "replace": (types.int64, types.int64),
    "rank": (),
    "shrink": (types.int64,),
    "restart": (types.int64,),
    "limit": (types.int64,),
    "make_trials": (),
    "call_within": (types.int64, ROWS, ROWS),
}
for _name in METHODS:
    define_method(_name)

FROM_COHORT = [name for name in Generation._fields if name in Cohort._type.fields]
FROM_RUN = [name for name in Generation._fields if name in Run._type.fields]


@cache
def state_record(operator: Operator) -> type[Record]:
    """The class of its `g.state`."""
    annotations: dict[str, Any] = {"_cohort": Cohort}
    for name, each in operator.state.items():
        array = types.Array(from_dtype(np.dtype(each.dtype)), len(each.shape), "C")
        annotations[name] = Annotated[np.ndarray, array] if each.shape else each.dtype
    defaults = {name: rows("_cohort.size") for name, s in operator.state.items() if s._of_members}
    return type("State", (Record,), {"__annotations__": annotations, **defaults})


@cache
def generation_type(operator: Operator) -> RecordType:
    """The type of its `g`. Operators with the same state have equal types, and share helpers."""
    visible = {name: Node._field(f"cohort.{name}") for name in FROM_COHORT}
    visible |= {name: Node._field(f"run.{name}") for name in FROM_RUN}
    visible["memory"] = Node._field("memory")
    visible["state"] = Field(state_record(operator)._type, Node._field("state").path)
    methods = {
        name: Method(Node._field(f"run.links.{name}").path, arguments)
        for name, arguments in METHODS.items()
    }
    return RecordType("Generation", visible, methods, assignable=False)


def _mentions(function: Function, names: tuple[str, ...]) -> bool:
    """Whether the code has one of the names as a text. A misspelling counts, so as to be named."""
    known = [name.lower() for name in names]
    return any(get_close_matches(text.lower(), known, cutoff=0.5) for text in texts_in(function))


def signature_of(operator: Operator, function: Function, taken: list[str]) -> Any:
    """The function's numba signature.

    A `Choice` is a plain float, which numba supports best, unless the code compares it with names.
    """
    params = []
    for each in (operator.params[operator.keys[name]] for name in taken):
        names = each.choices if isinstance(each, Choice) else ()
        is_named = names and (operator.built_in or _mentions(function, names))
        params.append(ChoiceType(names) if is_named else types.float64)
    return types.none(generation_type(operator), ROWS, GENERATOR, *params)


# Every operator is passed sixteen numbers. One that takes fewer never looks at the rest, and on
# all platforms that numba supports it is the caller that removes arguments from the stack.
call_at = caller(types.none(Node._type, ROWS, GENERATOR, *[types.float64] * MAX_PARAMETERS))
call_service = caller(types.none(Node._type))
_call_part = caller(types.none(Node._type, types.int64, ROWS))
node_at, entry_at = finder(Node._type), finder(records.EntryPoint._type)


class BrokenContract(Exception):
    """Raised by compiled code, with `links.active` set to the culprit."""


@helper(forceinline=False)
def invoke(address: int, function: int, rows: np.ndarray) -> None:
    """Call a function of the node at this address, if it has one."""
    node = node_at(address)
    if node.entries[function]:
        entry, links = entry_at(node.entries[function]), node.run.links
        waiting, waiting_in = links.active, links.function
        links.active, links.function = address, function
        call_at(entry.address, (node, rows, node.run.rng) + entry.params)  # noqa: RUF005
        links.active, links.function = waiting, waiting_in


def call(node: Node, part: int, rows: np.ndarray) -> None:
    """`Generation.call`"""
    for number in range(len(node.parts)):
        if part == node.part_names[number]:
            part = number
    if not 0 <= part < len(node.parts):
        raise BrokenContract(
            "called a part that it lacks, or that is unused. List it in calls, params or slots"
        )
    links, address = node.run.links, node.parts[part]
    callee = node_at(address)
    if callee.is_algorithm:
        if links.function != MAIN:
            raise BrokenContract("called an algorithm while learning. Do so while proposing")
        links.proposer = address
        return
    if node.is_guarded:  # built-in operators check no index
        size = max(node.cohort.size, node.cohort.batch)  # g.shrink may have come first
        strays = len(rows) > size
        for i in rows:
            strays |= (i < 0) | (i >= size)
        if strays:
            raise BrokenContract("called a part on rows that the generation does not have")
    if callee.counter >= 0:
        node.run.measures.served[callee.counter] += len(rows)
    while len(rows) and rows[-1] >= node.cohort.size:
        rows = rows[:-1]
    if len(rows):
        invoke(address, MAIN, rows)


@helper
def _archive_capacity(cohort: Cohort) -> int:
    return int(cohort.work.archive_rate * cohort.size + 0.5)


def replace(node: Node, member: int, row: int) -> None:
    cohort = node.cohort
    if not (0 <= member < min(cohort.members, cohort.size) and 0 <= row < cohort.size):
        raise BrokenContract("called g.replace with a member or a row that does not exist")
    capacity = _archive_capacity(cohort)
    if capacity and cohort.age > 1 and cohort.trial_fitness[row] < cohort.fitness[member]:
        place = cohort.archive_size
        if place < capacity:
            cohort.archive_size += 1
        else:
            place = below(node.run.rng, capacity)
        kept = cohort.trials[row] if cohort.work.archives_trials else cohort.population[member]
        copy(cohort.archive[place], kept)
    copy(cohort.population[member], cohort.trials[row])
    cohort.fitness[member] = cohort.trial_fitness[row]
    cohort.inherited_F[member], cohort.inherited_CR[member] = cohort.F[row], cohort.CR[row]
    cohort.work.changes += 1


def rank(node: Node) -> None:
    cohort = node.cohort
    sort_rows(cohort.fitness, cohort.order, cohort.work.sort_space, cohort.work.sort_counts)
    copy(cohort.best, cohort.population[cohort.order[0]])


def shrink(node: Node, size: int) -> None:
    cohort, work = node.cohort, node.cohort.work
    size = max(size, cohort.least_size)
    if size >= cohort.size:
        return
    order, dropped = cohort.order, size
    for place in range(size):
        i = order[place]
        if i >= size:  # a survivor beyond the new end takes the row of one that is dropped
            while order[dropped] >= size:
                dropped += 1
            free = order[place] = order[dropped]
            dropped += 1
            for k in range(len(work.member_state)):
                first, words = work.member_state[k, 0], work.member_state[k, 1]
                old, new = first + 8 * words * i, first + 8 * words * free
                copy_integers(words_at(new, words), words_at(old, words))
    cohort.size = cohort.members = size
    archive = cohort.archive
    while cohort.archive_size > _archive_capacity(cohort):
        evicted = below(node.run.rng, cohort.archive_size)
        cohort.archive_size -= 1
        copy(archive[evicted], archive[cohort.archive_size])
    work.changes += 1


def restart(node: Node, size: int) -> None:
    cohort, work = node.cohort, node.cohort.work
    if not node.run.finished:
        node.run.restarts += not cohort.next_size
        wanted = size if size > 0 else work.first_size
        cohort.next_size = min(max(wanted, cohort.least_size), len(work.all_rows))


def limit(node: Node, count: int) -> None:
    cohort = node.cohort
    if count < 1 or not node.is_algorithm or node.run.links.function != MAIN:
        raise BrokenContract("called g.limit, which lets an algorithm propose 1 point or more")
    if not cohort.attempt:
        cohort.batch = min(cohort.batch, count)


@helper(forceinline=False)
def _swap_words(first: int, words: int, i: int, k: int) -> None:
    one, other = words_at(first + 8 * words * i, words), words_at(first + 8 * words * k, words)
    for j in range(words):
        one[j], other[j] = other[j], one[j]


@helper(forceinline=False)
def _swap_members(cohort: Cohort, i: int, k: int) -> None:
    """Exchange two members, with their state and their rows of the batch."""
    state, dim = cohort.work.member_state, len(cohort.best)
    for each in range(len(state)):
        _swap_words(state[each, 0], state[each, 1], i, k)
    for points in (cohort.mutants, cohort.bases, cohort.trials):
        _swap_words(points.ctypes.data, dim, i, k)
    if cohort.targets.ctypes.data != cohort.population.ctypes.data:
        _swap_words(cohort.targets.ctypes.data, dim, i, k)
    for numbers in (cohort.F, cohort.CR, cohort.trial_fitness, cohort.improvement):
        numbers[i], numbers[k] = numbers[k], numbers[i]
    for flags in (cohort.won, cohort.rejected, cohort.repaired, cohort.skip_crossover):
        flags[i], flags[k] = flags[k], flags[i]


def call_within(node: Node, part: int, rows: np.ndarray, members: np.ndarray) -> None:
    """The members go to the front for the call, and the cohort is cut down to them."""
    cohort, work, links = node.cohort, node.cohort.work, node.run.links
    size, batch, previous = cohort.size, cohort.batch, -1
    unfit = work.is_within or not work.has_population or len(members) < cohort.least_size
    for member in members:
        unfit |= not previous < member < size
        previous = member
    if unfit:
        raise BrokenContract(
            "called g.call_within, which needs a population and at least g.least_size of its "
            "members in ascending order, and cannot be nested"
        )
    count = in_batch = 0
    for k in range(len(members)):
        is_given = False
        for i in rows:
            is_given |= i == members[k]
        work.rows_within[count] = k
        count += is_given
        in_batch += members[k] < batch
    for k in range(len(members)):
        work.rows_within[size + k] = members[k]  # `members` could be an array that is swapped
    kept = work.rows_within[size : size + len(members)]
    for k in range(len(kept)):
        _swap_members(cohort, k, kept[k])
    cohort.size = cohort.members = len(kept)
    cohort.batch, work.is_within = in_batch, True
    call_service(links.rank, (node,))
    _call_part(links.call, (node, part, work.rows_within[:count]))
    if cohort.size != len(kept):
        raise BrokenContract("called g.call_within on a part that shrinks the population")
    cohort.size = cohort.members = size
    cohort.batch, work.is_within = batch, False
    for k in range(len(kept) - 1, -1, -1):
        _swap_members(cohort, k, kept[k])
    call_service(links.rank, (node,))


@helper
def begin_start(run: Run, cohort: Cohort) -> None:
    """Forget everything, and put every point at the box's centre."""
    work = cohort.work
    cohort.size = cohort.start_size = cohort.next_size
    if work.has_population:
        cohort.members = cohort.size
    cohort.started_at = run.spent
    cohort.starts += 1
    cohort.next_size = cohort.age = cohort.sampled = cohort.evaluated = 0
    cohort.archive_size = cohort.successes = 0
    cohort.best_fitness = np.inf
    for k in range(len(work.passing_state)):
        clear(words_at(work.passing_state[k, 0], work.passing_state[k, 1]))
    for j in range(len(run.lower)):
        cohort.best[j] = run.lower[j] + (run.upper[j] - run.lower[j]) / 2
    for i in range(cohort.members):
        copy(cohort.population[i], cohort.best)
        cohort.order[i] = i
    for i in range(cohort.size):
        copy(cohort.targets[i], cohort.best)
    fill(cohort.fitness, np.inf if work.has_population else 0.0)
    fill(cohort.inherited_F, work.first_F)
    fill(cohort.inherited_CR, work.first_CR)


@helper
def admit_samples(cohort: Cohort) -> None:
    """The first batch becomes the population. A later sample ousts the worst, if it is better."""
    fitness = cohort.fitness
    if not cohort.sampled:
        cohort.size = cohort.members = cohort.batch  # fewer only if the budget has run out
    for i in range(cohort.batch):
        member = i
        for k in range(cohort.members if cohort.sampled else 0):
            if fitness[k] > fitness[member]:
                member = k
        if not cohort.sampled or cohort.trial_fitness[i] < fitness[member]:
            copy(cohort.population[member], cohort.trials[i])
            fitness[member] = cohort.trial_fitness[i]
    cohort.sampled += 1


@helper
def _checksum(array: np.ndarray) -> int:
    words, total = words_at(array.ctypes.data, array.size), 0
    for k in range(len(words)):
        total += (words[k] ^ (words[k] >> 32)) * (2 * k + 1)
    return total


@helper
def _is_no_ranking(cohort: Cohort) -> bool:
    """Whether `order` is damaged, which would make built-in operators index out of range."""
    order, strays, offset = cohort.order, 0, 0
    for rank in range(len(order)):
        strays += (order[rank] < 0) | (order[rank] >= len(order))
        offset += order[rank] - rank
    return strays > 0 or offset != 0


def _guard(node: Node, given: np.ndarray, rng: np.random.Generator) -> None:
    run, cohort = node.run, node.cohort
    links, function = run.links, run.links.function
    node.row_count = len(given)
    rows = node.rows[: len(given)]  # a plugin may scribble on these
    copy_integers(rows, given)
    writes = node.writes if function == MAIN else NOTHING
    output = cohort.mutants if writes == MUTANTS else cohort.trials
    if writes == MUTANTS:
        copy_rows(cohort.bases, cohort.targets, rows)
    if writes != NOTHING:
        for i in rows:
            fill(output[i], np.nan)
    changes, proposer = cohort.work.changes, links.proposer
    points, values = _checksum(cohort.population), _checksum(cohort.fitness)

    entry = entry_at(node.entries[function])
    if entry.function == IN_PYTHON:
        call_python(links.host)
    else:
        call_at(entry.function, (node, rows, rng) + entry.params)  # noqa: RUF005

    if _is_no_ranking(cohort) or differ(run.lower, links.box[0]) or differ(run.upper, links.box[1]):
        raise BrokenContract("changed g.lower, g.upper or g.order. Work on a copy")
    if not node.is_algorithm and changes == cohort.work.changes:  # noqa: SIM102
        if points != _checksum(cohort.population) or values != _checksum(cohort.fitness):
            raise BrokenContract(
                "changed g.population, g.targets or g.fitness, which it may only read. Work on a "
                "copy; a selection calls g.replace"
            )
    for i in given:
        if i >= min(cohort.batch, cohort.size):  # after g.limit or g.shrink
            continue
        if writes != NOTHING and links.proposer == proposer and has_nan(output[i]):
            raise BrokenContract("left NaN in its output, or did not write all of its rows")
        if not (np.isfinite(cohort.F[i]) and np.isfinite(cohort.CR[i])):
            raise BrokenContract("set an F or a CR that is NaN or infinite")


GUARD = Kernel(_guard, types.none(Node._type, ROWS, GENERATOR))
