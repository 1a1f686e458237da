"""What a run measures, in memory that does not grow with the budget, and its `Result`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from autode._compiled import helper
from autode._compiled.numerics.lanes import WIDTH, load, total, zeros
from autode._compiled.numerics.rows import clip, copy, deviations
from autode._optimizers.config import Config
from autode._optimizers.engine.records import (
    COSINE_BINS,
    HISTORY_COLUMNS,
    HISTORY_ROWS,
    TARGETS,
    TRACE_STEPS_PER_DECADE,
    Cohort,
    Measures,
    Run,
)
from autode._problems.base import Problem

_COLUMNS = len(HISTORY_COLUMNS)
_TRACE_RATIO = 10 ** (1 / TRACE_STEPS_PER_DECADE)


@helper
def note_cosine(measures: Measures, cohort: Cohort, i: int) -> None:
    """The angle between the step from the target before and after repair (Kononova et al.)."""
    target, unrepaired, trial = cohort.targets[i], cohort.work.unrepaired[i], cohort.trials[i]
    product = intended_square = taken_square = zeros()
    for j in range(0, len(target), WIDTH):
        intended, taken = load(unrepaired, j) - load(target, j), load(trial, j) - load(target, j)
        product += intended * taken
        intended_square += intended * intended
        taken_square += taken * taken
    lengths = math.sqrt(total(intended_square)) * math.sqrt(total(taken_square))
    if cohort.rejected[i] or not 0 < lengths < np.inf:
        measures.cosine_undefined += 1
        return
    cosine = clip(total(product) / lengths, -1.0, 1.0)
    measures.cosine_sum += cosine
    measures.cosine_count += 1
    measures.cosine_histogram[min(int((cosine + 1) / 2 * COSINE_BINS), COSINE_BINS - 1)] += 1


@helper
def is_solved(m: Measures) -> bool:
    return m.best_value == -np.inf or (m.stops_at_target and m.targets_hit == len(TARGETS))


@helper
def asks_spare(run: Run, cohort: Cohort) -> bool:
    """Whether the points to evaluate differ from `trials`, and so are in `spare`."""
    return cohort.asked < cohort.batch or run.links.unwarp != 0


@helper
def _note_improvement(run: Run, value: float, spent: int) -> None:
    """Account for a new best value at this evaluation."""
    m = run.measures
    error = value - m.f_opt  # NaN if the optimum is unknown, and then no target is hit
    m.best_value = value
    m.area += m.level * (spent - m.improved_at)
    m.improved_at = spent
    m.level = (2 - math.log10(clip(error, 1e-8, 1e2))) / 10
    # The trace keeps the last improvement of each logarithmic step, and every target's hit.
    if spent > m.trace_until:
        m.trace_rows += 1
        m.trace_until = int(spent * _TRACE_RATIO)
    m.trace[m.trace_rows - 1, 0] = spent
    m.trace[m.trace_rows - 1, 1] = value
    while m.targets_hit < len(TARGETS) and error <= TARGETS[m.targets_hit]:
        m.hits[m.targets_hit] = spent
        m.targets_hit += 1
        m.trace_until = 0
    run.finished |= is_solved(m)


@helper
def note_values(run: Run, cohort: Cohort) -> None:
    """Spend the batch's budget, and hand the objective's values to the trials."""
    measures, evaluated = run.measures, 0
    rejected, trial_fitness = cohort.rejected, cohort.trial_fitness
    for i in range(cohort.batch):
        value = np.inf
        if not rejected[i]:
            value = cohort.work.values[evaluated]
            evaluated += 1
            if value != value:
                measures.nan_count += 1
                value = np.inf
            if value < run.best_ever_fitness or measures.trace_rows == 0:
                run.best_ever_fitness = value
                copy(run.best_x, cohort.trials[i])
                if value < measures.best_value or measures.trace_rows == 0:
                    _note_improvement(run, value, run.spent_before + run.spent + i + 1)
                    points = cohort.spare if asks_spare(run, cohort) else cohort.trials
                    copy(measures.best_x, points[evaluated - 1])
        trial_fitness[i] = value
    measures.nfev += evaluated
    run.spent += cohort.batch
    run.progress = run.spent / run.budget
    run.finished |= run.spent >= run.budget


@helper
def _diversity(run: Run, cohort: Cohort) -> float:
    """The mean over coordinates of the standard deviation, in the user's units."""
    has_population, scale = cohort.work.has_population, run.measures.user_scale
    points = cohort.population if has_population else cohort.recent[: cohort.evaluated]
    sums = zeros()
    for j in range(0, len(scale), WIDTH):
        sums += deviations(points, j) * load(scale, j)
    return total(sums) / len(scale)


@helper(forceinline=False)
def write_history_row(run: Run, cohort: Cohort) -> None:
    """Write the present after the history's last row."""
    m = run.measures
    row = m.history[m.history_rows]
    spent = run.spent_before + run.spent
    row[0], row[1], row[2], row[3] = run.generation, spent, cohort.size, m.best_value
    row[4] = _diversity(run, cohort)
    row[5], row[6], row[7] = m.infeasible, m.violations, m.coordinates
    copy(row[_COLUMNS:], m.served)


@helper
def note_generation(run: Run, cohort: Cohort) -> None:
    """Keep every generation at first, then every second, and so on."""
    m = run.measures
    if run.generation & (m.history_stride - 1):
        return
    write_history_row(run, cohort)
    m.history_rows += 1
    if m.history_rows == HISTORY_ROWS:
        m.history_rows //= 2
        m.history_stride *= 2
        for k in range(m.history_rows):
            copy(m.history[k], m.history[2 * k])


class SliceResult(NamedTuple):
    """What one slice of a schedule spent and gained."""

    algorithm: str
    began_at: int
    """What the earlier slices had spent."""
    planned: int
    spent: int
    restarts: int
    best: float
    """The best value that it found or began with."""
    best_before: float
    """The whole run's best value when it began. Infinite for the first slice."""
    best_after: float
    aocc_gain: float
    """What its improvements add to the run's AOCC. NaN if the optimum is unknown."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The best point of a run and its measures, which docs/reference/operators.md defines."""

    x: np.ndarray
    fun: float
    error: float
    """`fun` minus the optimum. NaN if the optimum is unknown, as is `aocc`."""
    aocc: float
    success: bool
    """Whether the error reached 1e-8."""
    pois: float
    pors: float
    violation_rate: float
    cosine: float
    """The mean over the infeasible trials for which it is defined. NaN if there are none."""
    cosine_undefined: int
    diversity: float
    """Of the last population."""
    nfev: int
    """Points given to the objective."""
    spent: int
    """`nfev` plus the rejected candidates."""
    budget: int
    nan_count: int
    generations: int
    restarts: int
    seed: Any
    config: Config = field(repr=False)
    cosine_histogram: np.ndarray = field(repr=False)
    """Counts in 200 equal bins on [-1, 1]."""
    hits: np.ndarray = field(repr=False)
    """For 51 errors from 1e2 down to 1e-8, the budget spent on reaching it, or infinity."""
    trace: np.ndarray = field(repr=False)
    """Rows of (budget spent, best value so far), thinned."""
    history: dict[str, np.ndarray] = field(repr=False)
    """Columns with a row for each of up to 256 evenly spaced generations, and for the last."""
    slices: tuple[SliceResult, ...] = field(default=(), repr=False)
    """Of a schedule: each slice that has begun."""

    @property
    def shares(self) -> dict[str, np.ndarray]:
        """For each arm, stage or slice, as "sdis: mirror", its share in each interval of `history`.

        It is NaN where none of an operator's parts was used.
        """
        steps = {name: np.diff(v, prepend=0) for name, v in self.history.items() if ": " in name}
        totals: dict[str, np.ndarray] = {}
        for name, step in steps.items():
            totals[name.partition(": ")[0]] = totals.get(name.partition(": ")[0], 0) + step
        with np.errstate(invalid="ignore"):
            return {name: step / totals[name.partition(": ")[0]] for name, step in steps.items()}


def aocc_of(m: Measures) -> float:
    """The run's AOCC, if it never improves again."""
    area = m.area + m.level * (m.budget + 1 - m.improved_at)
    return math.nan if math.isnan(m.f_opt) else area / m.budget


def summarise(
    run: Run,
    counted: Iterable[str],
    slices: tuple[SliceResult, ...],
    problem: Problem,
    config: Config,
    seed: int,
) -> Result:
    """The result so far. The row after the history's last must hold the present state."""
    m, best, spent = run.measures, run.measures.best_value, run.spent_before + run.spent
    rows = m.history[: m.history_rows + 1].copy()
    rows[-1, 0] = max(run.generation - 1, 0)
    if len(rows) > 1 and rows[-2, 0] == rows[-1, 0]:
        rows = rows[:-1]
    history: dict[str, np.ndarray] = {}
    for name, column in zip([*HISTORY_COLUMNS, *counted], rows.T, strict=True):
        history[name] = history[name] + column if name in history else column  # an arm twice
    return Result(
        x=np.array(problem.to_user(m.best_x[np.newaxis])[0]),
        fun=best,
        error=best - m.f_opt,
        aocc=aocc_of(m),
        success=m.targets_hit == len(TARGETS),
        pois=m.infeasible / max(spent, 1),
        pors=m.repaired / max(spent, 1),
        violation_rate=m.violations / max(m.coordinates, 1),
        cosine=m.cosine_sum / m.cosine_count if m.cosine_count else math.nan,
        cosine_undefined=m.cosine_undefined,
        diversity=float(history["diversity"][-1]),
        nfev=m.nfev,
        spent=spent,
        budget=m.budget,
        nan_count=m.nan_count,
        generations=run.generation,
        restarts=run.restarts + sum(each.restarts for each in slices[:-1]),
        seed=seed,
        config=config,
        cosine_histogram=m.cosine_histogram.copy(),
        hits=m.hits.copy(),
        trace=m.trace[: m.trace_rows].copy(),
        history=history,
        slices=slices,
    )
