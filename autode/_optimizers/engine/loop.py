"""The one loop that runs every configuration: propose, repair, evaluate and learn.

An algorithm proposes mutants. Its finisher (DE's crossover), if it has one, turns them into trials.
The SDIS can repair either. The loop itself is at the end of this file.
"""

import numpy as np
from numba import types

from autode._compiled import Kernel, helper
from autode._compiled.bits import state_words
from autode._compiled.calls import caller
from autode._compiled.numerics.rows import copy, copy_integers, copy_rows, count_outside, differ
from autode._compiled.records import finder
from autode._optimizers.engine.generation import (
    BrokenContract,
    admit_samples,
    begin_start,
    call_service,
    invoke,
    node_at,
)
from autode._optimizers.engine.measures import (
    asks_spare,
    note_cosine,
    note_generation,
    note_values,
    write_history_row,
)
from autode._optimizers.engine.records import LEARN, MAIN, RECENT_POINTS, SAMPLE, Cohort, Node, Run
from autode._problems.base import OBJECTIVE_SIGNATURE

_MAX_ATTEMPTS = 10_000


@helper
def _is_outside(run: Run, point: np.ndarray) -> bool:
    return count_outside(point, run.lower, run.upper) > 0


@helper(forceinline=False)
def accept_as_proposed(run: Run, cohort: Cohort, author: int) -> None:
    rows = cohort.work.all_rows[: cohort.batch]
    for i in rows:
        if _is_outside(run, cohort.mutants[i]):
            run.links.active = author
            raise BrokenContract("put a first point outside the box, where no SDIS repairs it")
    copy_rows(cohort.trials, cohort.mutants, rows)


@helper
def sample(run: Run, cohort: Cohort) -> None:
    work, rows = cohort.work, cohort.work.all_rows[: cohort.batch]
    cohort.attempt = cohort.sampled
    invoke(work.sampler, MAIN, rows)
    cohort.attempt = 0
    accept_as_proposed(run, cohort, work.sampler)
    if work.resampler and cohort.starts > 1 and not cohort.sampled:
        invoke(work.resampler, SAMPLE, rows)
        accept_as_proposed(run, cohort, work.resampler)


@helper
def propose(algorithm: int, rows: np.ndarray) -> None:
    cohort = node_at(algorithm).cohort
    if cohort.work.fills_bases:
        copy_rows(cohort.bases, cohort.targets, rows)
    invoke(algorithm, MAIN, rows)


@helper(forceinline=False)
def _finish(cohort: Cohort, rows: np.ndarray) -> None:
    work, count = cohort.work, 0
    for i in rows:
        if cohort.skip_crossover[i] or not work.finisher:
            copy(cohort.trials[i], cohort.mutants[i])
        else:
            work.crossed_rows[count] = i
            count += 1
    if count:
        invoke(work.finisher, MAIN, work.crossed_rows[:count])


@helper(forceinline=False)
def _apply_sdis(run: Run, cohort: Cohort, rows: np.ndarray, everything: bool) -> None:
    """Have the SDIS make these rows feasible, and mark those that it changed or rejected."""
    work, pending = cohort.work, rows
    candidates = cohort.candidates = cohort.mutants if work.repairing_mutants else cohort.trials
    while len(pending):
        count = 0
        for i in pending:
            if (everything or _is_outside(run, candidates[i])) and not cohort.rejected[i]:
                work.picked_rows[count] = i
                count += 1
        if not count and not cohort.attempt:  # all were just checked, and no operator ran since
            return
        picked = work.picked_rows[:count]
        if not count:
            break
        if everything:
            copy_rows(cohort.spare, candidates, picked)
        invoke(work.sdis, MAIN, picked)
        count = 0
        for i in picked:
            moved = not everything or differ(cohort.spare[i], candidates[i])
            cohort.repaired[i] |= moved | cohort.rejected[i] | cohort.redraw[i]
            if cohort.redraw[i]:
                cohort.redraw[i] = False
                work.redrawn_rows[count] = i
                count += 1
        pending = work.redrawn_rows[:count]
        if count:
            cohort.attempt += 1
            if cohort.attempt > _MAX_ATTEMPTS:
                run.links.active = work.sdis
                raise BrokenContract("asked for more than 10000 redraws. Give up by g.attempt")
            propose(run.links.proposer, pending)
            if not work.repairing_mutants:
                _finish(cohort, pending)
    cohort.attempt = 0
    for i in rows:
        if _is_outside(run, candidates[i]) and not cohort.rejected[i]:
            run.links.active = work.sdis
            raise BrokenContract("left a point outside the box, or NaN, without rejecting it")


@helper
def _swap_saved_rng(run: Run) -> None:
    state, saved = state_words(run.rng), run.links.saved_rng
    for k in range(len(saved)):
        state[k], saved[k] = saved[k], state[k]


@helper
def _repair(run: Run, cohort: Cohort, counts: bool) -> None:
    """Turn the batch's mutants into trials that are feasible or rejected."""
    work, measures, rows = cohort.work, run.measures, cohort.work.all_rows[: cohort.batch]
    coordinates = violating = 0
    for i in rows:
        outside = count_outside(cohort.mutants[i], run.lower, run.upper)
        coordinates += outside
        violating += outside > 0
    measures.violations += counts * coordinates
    measures.coordinates += counts * len(rows) * len(run.lower)
    copy_integers(run.links.saved_rng, state_words(run.rng))
    _finish(cohort, rows)
    if work.coordinate_wise and not violating:  # each coordinate comes from a feasible point
        return
    count = 0
    for i in rows:
        if _is_outside(run, cohort.trials[i]):
            work.infeasible_rows[count] = i
            count += 1
    infeasible = work.infeasible_rows[:count]
    measures.infeasible += counts * count

    repairs_mutants = work.repairs_first and (violating > 0 or work.moves_feasible)
    if repairs_mutants and work.coordinate_wise:
        # Repairing the trials comes to the same, so only the count is that of the mutants.
        measures.repaired += counts * (violating - count)
        repairs_mutants = False
    if not (count or repairs_mutants or work.moves_feasible):
        return
    copy_rows(work.unrepaired, cohort.trials, infeasible)
    if repairs_mutants:
        work.repairing_mutants = True
        _apply_sdis(run, cohort, rows, work.moves_feasible)
        work.repairing_mutants = False
        # The first finish only measured. This one repeats its draws on the repaired mutants.
        _swap_saved_rng(run)
        _finish(cohort, rows)
        _swap_saved_rng(run)
    # Also after repaired mutants: a finisher that rotates can leave the box from inside.
    _apply_sdis(run, cohort, rows, work.moves_feasible and not repairs_mutants)
    if counts:
        for i in rows:
            measures.repaired += cohort.repaired[i]
        for i in infeasible:
            note_cosine(measures, cohort, i)


def make_trials(node: Node) -> None:
    """`Generation.make_trials`. Only a generation's first trials are measured."""
    cohort, work = node.cohort, node.cohort.work
    links = node.run.links
    is_own = node_at(links.proposer).cohort.best.ctypes.data == cohort.best.ctypes.data
    if not (node.is_algorithm and is_own) or links.function != MAIN or cohort.attempt:
        raise BrokenContract(
            "called g.make_trials, which only an algorithm may do, while it proposes points of "
            "its own and g.attempt is 0"
        )
    is_first, work.has_trials = not work.has_trials, True
    for i in range(cohort.batch):
        cohort.rejected[i] = cohort.repaired[i] = False
    _repair(node.run, cohort, is_first)
    if node.is_guarded:  # a redraw has called it again, and overwritten its rows
        node.row_count = cohort.batch
        copy_integers(node.rows[: cohort.batch], work.all_rows)


@helper
def _check_own_trials(run: Run, cohort: Cohort, algorithm: int) -> None:
    for i in range(cohort.batch):
        if not cohort.rejected[i] and _is_outside(run, cohort.trials[i]):
            run.links.active = algorithm
            raise BrokenContract("left a point outside the box in g.trials, after g.make_trials")


_LARGEST_IMPROVEMENT = 1e300  # keeps the weights finite when a target was infinitely bad


@helper(forceinline=False)
def judge_trials(cohort: Cohort) -> None:
    """Compare each trial with the member in its row or, without a population, with the best."""
    has_population = cohort.work.has_population
    cohort.successes = cohort.batch
    F, CR, weights = cohort.successful_F, cohort.successful_CR, cohort.weights
    successes, total = 0, 0.0
    for i in range(cohort.batch):
        old = cohort.fitness[i] if has_population else cohort.best_fitness
        won = cohort.won[i] = cohort.trial_fitness[i] < old
        gain = min(old - cohort.trial_fitness[i], _LARGEST_IMPROVEMENT) if won else 0.0
        cohort.improvement[i] = weights[successes] = gain
        F[successes], CR[successes] = cohort.F[i], cohort.CR[i]
        successes += won
        total += gain
    cohort.successes = successes
    for k in range(successes):
        weights[k] /= total
    for i in range(0 if has_population else cohort.batch):
        if not cohort.rejected[i]:
            if cohort.trial_fitness[i] < cohort.best_fitness or not cohort.evaluated:
                cohort.best_fitness = cohort.trial_fitness[i]
                copy(cohort.best, cohort.trials[i])
            copy(cohort.recent[cohort.evaluated % RECENT_POINTS], cohort.trials[i])
            cohort.evaluated += 1


REVIEW_DUE = -1  # as what the loop returns
ONLY_MEASURE = -1  # as `pause_at`: write the present after the history's last row

_run_at = finder(Run._type)
_call_objective = caller(OBJECTIVE_SIGNATURE)


@helper
def _begin_generation(run: Run, cohort: Cohort) -> None:
    if cohort.next_size:
        begin_start(run, cohort)
    cohort.batch = min(cohort.size, run.budget - run.spent)
    for i in range(cohort.size):
        cohort.rejected[i] = cohort.repaired[i] = cohort.skip_crossover[i] = False
    cohort.work.has_trials = False
    copy(cohort.F, cohort.inherited_F)
    copy(cohort.CR, cohort.inherited_CR)


@helper
def _make_batch(run: Run) -> Cohort:
    """Follow the algorithms that hand the generation on, to the one that proposes."""
    links = run.links
    links.proposer = links.root
    while True:
        algorithm = links.proposer
        cohort = node_at(algorithm).cohort
        _begin_generation(run, cohort)
        if cohort.sampled < cohort.work.sample_batches:
            sample(run, cohort)
            return cohort
        propose(algorithm, cohort.work.all_rows[: cohort.batch])
        if links.proposer != algorithm:
            continue
        if cohort.age < cohort.work.warm_up:
            accept_as_proposed(run, cohort, algorithm)
        elif cohort.work.has_trials:
            _check_own_trials(run, cohort, algorithm)
        else:
            call_service(links.make_trials, (node_at(algorithm),))
        return cohort


@helper
def _ask(run: Run) -> Cohort:
    """Make the next batch, of which `asked` points are to be evaluated."""
    cohort = _make_batch(run)
    for i in range(min(cohort.batch, len(run.starts) - run.spent)):
        copy(cohort.trials[i], run.starts[run.spent + i])
        cohort.rejected[i] = False
    rejections = 0
    for i in range(cohort.batch):
        rejections += cohort.rejected[i]
    cohort.asked = cohort.batch - rejections
    kept = 0
    for i in range(cohort.batch if asks_spare(run, cohort) else 0):
        if not cohort.rejected[i]:
            copy(cohort.spare[kept], cohort.trials[i])
            kept += 1
    if run.links.unwarp:
        call_service(run.links.unwarp, (node_at(run.links.proposer),))
    return cohort


@helper
def _teach(algorithm: int) -> None:
    """The parts learn first, while the members are still those that the trials came from."""
    node = node_at(algorithm)
    cohort, work = node.cohort, node.cohort.work
    if cohort.sampled < work.sample_batches:
        admit_samples(cohort)
        call_service(node.run.links.rank, (node,))
        if cohort.sampled < work.sample_batches:
            return
    judge_trials(cohort)
    rows = work.all_rows[: cohort.batch]
    cohort.age += 1
    if cohort.age > work.warm_up:
        for learner in work.learners:
            invoke(learner, LEARN, rows)
    invoke(algorithm, LEARN, rows)


@helper
def _tell(run: Run) -> None:
    """Take in the values. An algorithm that handed the generation on sees its best trial."""
    algorithm = run.links.proposer
    cohort = proposing = node_at(algorithm).cohort
    note_values(run, cohort)
    if node_at(algorithm).counter >= 0:
        run.measures.served[node_at(algorithm).counter] += cohort.batch
    if run.counter >= 0:
        run.measures.served[run.counter] += cohort.batch
    while algorithm:
        owner = cohort.work.owner
        if owner:
            outer, best = node_at(owner).cohort, 0
            for i in range(cohort.batch):
                if cohort.trial_fitness[i] < cohort.trial_fitness[best]:
                    best = i
            copy(outer.trials[0], cohort.trials[best])
            outer.trial_fitness[0], outer.batch = cohort.trial_fitness[best], 1
            outer.rejected[0] = cohort.rejected[best]
            cohort = outer
        _teach(algorithm)
        algorithm = owner
    note_generation(run, proposing)
    run.generation += 1
    run.finished |= run.restarts >= run.most_restarts


@helper
def next_batch(cohort: Cohort) -> int:
    """The most points that this algorithm can propose next."""
    return max(cohort.size, cohort.next_size)


def _resume(address: int) -> int | np.int64:
    """Run until the end, until `pause_at` is spent, or until Python must evaluate a batch.

    Returns 0, `REVIEW_DUE`, or a number that tells this batch's array and length from all others.
    """
    run = _run_at(address)
    links = run.links
    if links.pause_at == ONLY_MEASURE:
        write_history_row(run, node_at(links.proposer).cohort)
        return 0
    while True:
        if run.pending:
            run.pending = False
            _tell(run)
        if run.finished:
            return 0
        reach = run.spent + next_batch(node_at(links.proposer).cohort)
        if reach >= run.review_at and run.spent > run.reviewed_at:
            return REVIEW_DUE
        if run.spent >= links.pause_at:
            return 0
        cohort = _ask(run)
        run.pending = True
        if cohort.asked:
            points = cohort.spare if asks_spare(run, cohort) else cohort.trials
            if not links.objective:
                return np.int64(points.ctypes.data) + cohort.asked
            batch = points[: cohort.asked], cohort.work.values[: cohort.asked]
            scratch = links.objective_data, links.objective_work, run.rng
            _call_objective(links.objective, batch + scratch)


RESUME = Kernel(_resume, types.int64(types.int64), from_python=True)
