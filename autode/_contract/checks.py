"""Checking that an operator keeps the contract of its kind, and measuring what it costs."""

import faulthandler
import os
import pickle
import signal
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from autode._contract.rig import ENTER, Fields, ParamValues, Rig, inside, registry_with
from autode._errors import OperatorError, UsageError
from autode._optimizers.config import Config, resolve
from autode._optimizers.config.assembly import assemble, configured
from autode._optimizers.engine.compilation import entry_points
from autode._optimizers.engine.host import signature_hint, with_traceback
from autode._optimizers.engine.run import batch_sizes, prepare, run
from autode._plugins.declarations import Operator
from autode._plugins.generation import Generation
from autode._plugins.parameters import Choice, Real
from autode._plugins.registry import current, using
from autode._plugins.sources import describe_failure
from autode._problems.base import Problem
from autode._problems.f0 import F0Problem

MOST_ATTEMPTS = 10_000

BOXES: dict[str, tuple[list[float], list[float]]] = {
    "an ordinary box": ([-5] * 5, [5] * 5),
    "one dimension": ([0], [1]),
    "bounds that differ by coordinate": ([0.3, -100, 1000], [0.9, -99, 3000]),
    "a coordinate whose bounds are equal": ([1, 0, 0], [1, 2, 0]),
    "a tiny box": ([0, 1], [1e-100, 1 + 1e-15]),
    "a huge box": ([-1e100] * 3, [1e100] * 3),
}


class Case(NamedTuple):
    description: str
    fields: Fields
    params: ParamValues
    some_rows: bool = False
    placement: str = "after"


def param_extremes(operator: Operator) -> Iterator[ParamValues]:
    """One param at a time at each end of its range, or at each of its choices."""
    for name, parameter in zip(operator.keys, operator.params.values(), strict=True):
        if isinstance(parameter, Choice):
            yield from ({name: each} for each in parameter.choices if each != parameter.default)
        elif isinstance(parameter, Real):
            ends = parameter.low, parameter.high
            yield from ({name: end} for end in ends if end != parameter.default)


def least_population(operator: Operator) -> int:
    """The smallest population with which the operator and its parts work."""
    return configured(operator, operator.kind, {}, current()).least_population


def _fields(operator: Operator, box: str = "an ordinary box", size: int = 24) -> Fields:
    rng = np.random.default_rng(1)
    lower, upper = np.array(BOXES[box], dtype=float)
    size = max(size, least_population(operator))
    width = upper - lower
    shares = rng.random((2, size, len(lower)))
    shares[0, 0], shares[0, -1] = 0, 1  # the boundary is feasible
    population, archive = np.minimum(lower + shares * width, upper)
    reach = np.where(width > 0, width, 1)
    scattered = population + reach * rng.normal(0, 0.5, population.shape)
    scattered[0, 0] = lower[0] - reach[0]
    return {
        "lower": lower,
        "upper": upper,
        "population": population,
        "fitness": rng.normal(size=size),
        "archive": archive[: size // 2 if operator.uses_archive else 0],
        "mutants": scattered,
        "candidates": scattered,
        "successful_F": [0.3, 1.0],
        "successful_CR": [0.1, 0.8],
        "weights": [0.25, 0.75],
    }


def cases(operator: Operator) -> Iterator[Case]:
    for box in BOXES:
        yield Case(box, _fields(operator, box), {})
    usual = _fields(operator)
    least = max(least_population(operator), 1 if operator.kind == "mutation" else 3)
    yield Case(f"a population of {least}", _fields(operator, size=least), {})
    changes: dict[str, Fields] = {
        "a population that has collapsed": {"population": usual["population"][1], "fitness": 0},
        "mutants that equal their targets": {"mutants": usual["population"]},
        "infinite fitness": {"fitness": np.where(usual["fitness"] > -1, np.inf, 0)},
        "F = 0 and CR = 0": {"F": 0, "CR": 0, "successful_CR": 0},
        "F = 2 and CR = 1": {"F": 2, "CR": 1},
        "no success": {"successful_F": [], "successful_CR": [], "weights": []},
        "an empty archive": {"archive": usual["archive"][:0]},
        "the end of the budget": {"progress": 0.999},
    }
    if operator.kind == "sdis":
        is_outside, signs = np.abs(usual["candidates"]) > 5, np.sign(usual["candidates"])
        for overshoot in (1e6, 1e300, np.inf):
            far = np.where(is_outside, signs * overshoot, usual["population"])
            changes[f"an overshoot of {overshoot:g}"] = {"candidates": far}
        changes["the last attempt"] = {"attempt": MOST_ATTEMPTS}
    for description, changed in changes.items():
        yield Case(description, usual | changed, {})
    if operator.kind == "sdis" and "before" in operator.placements:
        description = "sdis_placement=before, where g.candidates are g.mutants"
        yield Case(description, usual, {}, placement="before")
    if operator.kind != "adaptation":
        yield Case("only some of the rows", usual, {}, some_rows=True)
    for params in param_extremes(operator):
        yield Case(" ".join(f"{name} = {value}" for name, value in params.items()), usual, params)


CPU_SECONDS, WALL_SECONDS = 10, 60  # for each case; a sound one takes milliseconds

Announce = Callable[[str], None]


def within_limits(checks: Callable[[Announce], None], culprit: str) -> None:
    """Run the checks in a copy of this process, and report a hang or a crash with its case.

    `checks` announces each case before it begins. Without `fork`, nothing is limited.
    """
    if not hasattr(os, "fork"):
        checks(lambda case: None)
        return
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of threads, which the copy does not use
        child = os.fork()
    if not child:
        _as_child(checks, os.fdopen(writing, "wb", buffering=0))
    os.close(writing)
    last = None
    try:
        with os.fdopen(reading, "rb") as pipe, suppress(EOFError):
            while True:
                last = pickle.load(pipe)
    except BaseException:  # Ctrl-C
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if isinstance(last, Exception):
        raise last
    if -code in (signal.SIGVTALRM, signal.SIGALRM):
        raise OperatorError(
            f"{culprit} did not return within the time limit of {CPU_SECONDS} s. Look for a loop "
            f"that cannot end. Case: {last}."
        )
    if code or last is not None:
        how = signal.Signals(-code).name if code < 0 else f"exit code {code}"
        raise OperatorError(f"{culprit} ended the process ({how}). Case: {last}.")


def _as_child(checks: Callable[[Announce], None], pipe: BinaryIO) -> None:
    def announce(case: str) -> None:
        pickle.dump(case, pipe)
        signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
        signal.alarm(WALL_SECONDS)

    try:
        for number in (signal.SIGVTALRM, signal.SIGALRM, signal.SIGINT):
            signal.signal(number, signal.SIG_DFL)  # ends the process, even in compiled code
        faulthandler.disable()  # the parent reports a crash
        checks(announce)
        pickle.dump(None, pipe)
    except (OperatorError, UsageError) as error:
        pickle.dump(type(error)(str(error)), pipe)
    except Exception as error:
        pickle.dump(OperatorError(f"{type(error).__name__}: {error}"), pipe)
    finally:
        os._exit(0)


# The kinds whose calls can be checked one by one.
_WRITABLE = {
    "mutation": ("mutants", "bases", "F", "CR", "skip_crossover"),
    "crossover": ("trials", "candidates"),
    "sdis": ("candidates", "rejected", "redraw"),
    "adaptation": ("F", "CR", "skip_crossover"),
}
_REPAIRED = {"after": "trials", "before": "mutants"}
_OUTPUT = {"mutation": "mutants", "crossover": "trials"}
_UNREPEATABLE = "gave two results from one seed. Draw from rng only, and keep state in g.state"
_UNSEEDED = "gave two results from one seed. Draw from rng only, or seed the library from it"
_GENERATIONS = 8  # of an operator that remembers


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return all(_same(a[name], b[name]) for name in a)
    return np.array_equal(a, b, equal_nan=True)


def _stray_writes(
    kind: str, case: Case, old: Fields, g: Generation, rows: np.ndarray
) -> Iterator[str]:
    others = np.setdiff1d(np.arange(len(g.targets)), rows)
    writable = _WRITABLE[kind] + (_REPAIRED[case.placement],) * (kind == "sdis")
    for name in (name for name in old if name not in ("memory", "state")):
        before, after = old[name], getattr(g, name)
        if name in writable:
            if not _same(before[others], after[others]):
                yield f"changed rows of g.{name} that are not in `rows`"
        elif not _same(before, after):
            remedy = ". Repair g.candidates" if kind == "sdis" else ""
            yield f"changed g.{name}, which it may only read{remedy}"


def _wrong_repairs(op: Operator, old: np.ndarray, g: Generation, rows: np.ndarray) -> Iterator[str]:
    kept = rows[~(g.rejected | g.redraw)[rows]]
    for i, j in np.argwhere(~inside(g, g.candidates[kept]))[:1]:
        yield (
            f"turned {old[kept[i], j]} into {g.candidates[kept[i], j]}, which is outside "
            f"[{g.lower[j]}, {g.upper[j]}]. Repair it, or set g.rejected or g.redraw"
        )
    feasible = inside(g, old)
    if op.coordinate_wise and not _same(old[feasible], g.candidates[feasible]):
        yield "moved a feasible coordinate, though it is declared coordinate_wise"
    if g.attempt >= MOST_ATTEMPTS and g.redraw.any():
        yield f"still asks for a redraw when g.attempt is {g.attempt}. Give up before that"


def _breaches(
    op: Operator, case: Case, old: Fields, g: Generation, rows: np.ndarray
) -> Iterator[str]:
    yield from _stray_writes(op.kind, case, old, g, rows)
    if op.kind in _OUTPUT and np.isnan(getattr(g, _OUTPUT[op.kind])[rows]).any():
        yield f"left NaN in g.{_OUTPUT[op.kind]}, or did not write all of its rows"
    if op.kind == "mutation" and not inside(g, g.bases).all():
        yield "wrote a point outside the box to g.bases"
    if op.kind == "sdis":
        yield from _wrong_repairs(op, old["candidates"], g, rows)
    if op.kind == "crossover" and op.coordinate_wise:  # noqa: SIM102
        if not ((g.trials == g.targets) | (g.trials == g.mutants))[rows].all():
            yield "made a new coordinate, though it is declared coordinate_wise"
    if not np.isfinite([g.F, g.CR]).all():
        yield "set an F or a CR that is NaN or infinite"


def _first_breach(operator: Operator, case: Case) -> str | None:
    fields = case.fields
    for seed in range(_GENERATIONS if operator.memory or operator.state else 2):
        rigs = [
            Rig(operator, case.params, fields, seed=seed, placement=case.placement)
            for _ in range(3)
        ]
        first, again, in_python = rigs
        rows = first.rows()[:: 2 if case.some_rows else 1]
        for rig in rigs if operator.kind in _OUTPUT else ():
            getattr(rig.g, _OUTPUT[operator.kind])[rows] = np.nan
        old = first.snapshot()
        try:
            returned = first.call(rows)
            again.call(rows)
        except Exception as error:
            located = with_traceback(error, partial(in_python.call, rows, in_python=True))
            return f"failed. {describe_failure(located, operator.function.__code__.co_filename)}"
        if returned is not None:
            return "returned a value. Write the result into g, and return nothing"
        if breach := next(_breaches(operator, case, old, first.g, rows), None):
            return breach
        new = first.snapshot()
        if not _same(new, again.snapshot()):
            return _UNREPEATABLE
        fields = fields | {"memory": new["memory"], "state": new["state"], "age": new["age"] + 1}
    return None


class _Slope(Problem):
    """Its best point is a corner, so that a search presses against the bounds."""

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        return points.sum(axis=1)


class _Plateau(Problem):
    """Half of it is flat and half is NaN, so that a search has nothing to go by."""

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        return np.where(points[:, 0] > 0, np.nan, 1.0)


def _check_in_runs(operator: Operator, announce: Announce) -> None:
    """Try the operator in whole runs, as is needed where its calls depend on one another."""
    usual = "an ordinary box"
    situations: list[tuple[str, Problem, ParamValues]]
    # Other libraries seldom take degenerate boxes, and `minimize` gives a solver a cube.
    boxes = [usual, "bounds that differ by coordinate"] if operator.is_solver else list(BOXES)
    situations = [(box, _Slope(box, *BOXES[box]), {}) for box in boxes]
    situations += [(str(p), _Slope(usual, *BOXES[usual]), p) for p in param_extremes(operator)]
    situations += [("a plateau beside NaN", _Plateau(usual, *BOXES[usual]), {})]
    keys = operator.keys
    for case, problem, params in situations:
        announce(case)
        config = resolve({operator.kind: operator.name} | {keys[k]: v for k, v in params.items()})
        budget = 20 * batch_sizes(config, problem.dim).first + 101  # the last is cut short
        budget += 300 * operator.is_solver
        try:
            first, second = (run(problem, config, budget=budget) for _ in range(2))
            if not _same(first.trace, second.trace):
                fault = _UNSEEDED if operator.is_solver else _UNREPEATABLE
                raise OperatorError(f"{operator.culprit} {fault}.")
        except OperatorError as error:
            raise OperatorError(f"{error} Case: {case}.") from error


def check_operator(operator: Operator) -> None:
    """Raise OperatorError at the first breach, in the mode in which a run would call it."""
    by_calls = operator.kind in _WRITABLE
    by_runs = not by_calls or operator.learn is not None

    def checks(announce: Announce) -> None:
        for case in cases(operator) if by_calls else ():
            announce(case.description)
            if breach := _first_breach(operator, case):
                hint = signature_hint(operator.function)
                raise OperatorError(f"{operator.culprit} {breach}.{hint} Case: {case.description}.")
        if by_runs:
            with np.errstate(all="ignore"):  # the cases give infinite values on purpose
                _check_in_runs(operator, announce)

    with using(registry_with(operator)):
        # Compiling is no part of the time limit.
        config = resolve({operator.kind: operator.name})
        for each in assemble(config).everything:
            entry_points(each)
        prepare([config])
        _ = ENTER.address
        within_limits(checks, operator.culprit)


DIM, POPULATION = 10, 100
_BUDGET, _REPEATS = 10_000, 3


def microseconds(operator: Operator | None) -> float:
    """Processor time for an evaluation of classic DE on f0, with the operator swapped in."""
    config: Config = {"population_size": POPULATION}
    if operator:
        size = max(POPULATION, operator.least_population)
        config = {"population_size": size, operator.kind: operator.name}
    problem, times = F0Problem(DIM), []
    budget = _BUDGET // 10 if operator and operator.is_solver else _BUDGET
    with using(registry_with(operator)):
        config = resolve(config)
        prepare([config], [problem], progress=True)
        for _ in range(_REPEATS):
            start = time.process_time()
            run(problem, config, budget=budget)
            times.append(time.process_time() - start)
    return min(times) / budget * 1e6
