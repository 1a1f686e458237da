"""Running a search until one of the user's rules stops it."""

import inspect
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from autode._errors import UsageError
from autode._minimize.minimisation import QUICK_SECONDS, Minimisation
from autode._minimize.results import iterations, own_ending
from autode._minimize.scipy_options import ScipyOptions, number_from
from autode._problems.bounds import Box
from autode._problems.objective import accepts

Callback = Callable[[OptimizeResult], object]

_EPSILON = float(np.finfo(float).eps)
_SCIPY_TOL = 0.01
_LEVEL = 1e-4  # values that differ by less than this share lie on one level
_GATHERED = 1e-2  # of the box's width


def read_callback(callback: Any, as_method: bool) -> Callback | None:
    """A function of the intermediate result, from any of scipy's styles."""
    if callback is None:
        return None
    if not callable(callback):
        raise UsageError(f"callback must be a function, not {callback!r:.80}.")
    try:
        signature = inspect.signature(callback)
    except ValueError:  # some built-in functions have none
        return lambda result: callback(result.x)
    if set(signature.parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    if as_method:  # `scipy.optimize.minimize` gives x alone, and heeds no number that comes back
        return lambda result: callback(result.x) is True
    if accepts(callback, 2):
        return lambda result: callback(result.x, result.convergence)
    if accepts(callback, 1):
        return lambda result: callback(result.x)
    raise UsageError(
        f"callback takes {signature}. It must take (intermediate_result), (x, convergence) or (x)."
    )


class StoppingRules:
    """The user's rules for ending a run. None means that a rule does not apply."""

    def __init__(
        self, target: Any, time_limit: Any, callback: Callback | None, options: ScipyOptions
    ) -> None:
        def read(value: Any, name: str, least: float = 0) -> float | None:
            return None if value is None else number_from(value, name, least, math.inf)

        self.target, self.callback = read(target, "target", -math.inf), callback
        self.time_limit, self.disp = read(time_limit, "time_limit"), bool(options.disp)
        self.maxiter, self.tol = read(options.maxiter, "maxiter"), read(options.tol, "tol")
        atol = read(options.atol, "atol")
        self._convergence = Convergence(self.tol, atol) if options.has_tolerance else None

    def run(self, run: Minimisation, progress: bool, kept: int) -> str:
        """Returns the name of the rule that stopped the search. A bar also counts the `kept`."""
        if not progress:
            return self._run(run, None)
        from autode._progress import progress_bar

        with progress_bar("Minimising", run.search.budget + kept) as bar:
            shown = 0

            def report() -> None:
                nonlocal shown
                done = run.search.spent + kept * (run.search.spent == run.search.budget)
                bar.set_status(f"best {run.best_value:.8g}")
                bar.advance(done - shown)
                shown = done

            stopped_by = self._run(run, report)
            report()
        return stopped_by

    def _run(self, run: Minimisation, report: Callable[[], None] | None) -> str:
        evaluator, now = run.evaluator, monotonic()
        reported_at, deadline = now, evaluator.deadline
        rules = (self.target, self.maxiter, self.callback, self._convergence)
        rules_of_run = (run.given.is_solved_by, evaluator.known)
        each_generation = self.disp or any(rule is not None for rule in rules + rules_of_run)
        stride = 1
        while True:
            before, spent = now, run.search.spent
            run.step(stride)
            now = monotonic()
            if evaluator.cut_by:
                return self._reached(run) or evaluator.cut_by
            ending = (self._ending(run) if each_generation else None) or own_ending(run.search)
            if ending or (now >= deadline and not evaluator.is_replaying):
                return ending or "time_limit"
            if not each_generation:
                done = run.search.spent - spent
                stride = 2 * done if now - before < QUICK_SECONDS else max(done // 4, 1)
            if report and now - reported_at > 10 * QUICK_SECONDS:
                reported_at = now
                report()

    def unmet(self, stopped_by: str, best: float) -> str | None:
        """A sentence on the goal that was set, if no goal has been reached."""
        if stopped_by in ("target", "tol", "unbounded", "callback"):
            return None
        if self.target is not None and self.target > -math.inf:
            return "The target was not reached." if best > self.target else None
        if self._convergence is None or stopped_by == "exhausted":
            return None
        if self._convergence.is_on_plateau:
            return f"The tolerance was not reached: {best:g} is the value of a wide plateau."
        return "The tolerance was not reached."

    def _ending(self, run: Minimisation) -> str | None:
        nit = iterations(run.search)
        if self.disp and nit:
            print(f"autode step {nit}: f(x)= {run.best_value}")
        if self.callback and nit and self._told_to_stop(run, self.callback):
            return "callback"
        if reached := self._reached(run):
            return reached
        if self._convergence and self._convergence.is_reached(run):
            return "tol"
        return "maxiter" if self.maxiter is not None and nit + 1 > self.maxiter else None

    def _reached(self, run: Minimisation) -> str | None:
        best, is_solved_by = run.best_value, run.given.is_solved_by
        if best == -math.inf:
            return "unbounded"
        if self.target is not None:
            if best <= self.target and best < math.inf and run.assured_value <= self.target:
                return "target"
        elif is_solved_by and is_solved_by(best):
            return "target"
        return "exhausted" if run.is_exhausted else None

    def _told_to_stop(self, run: Minimisation, callback: Callback) -> bool:
        result = run.glance()
        result.update(
            convergence=_scipy_convergence(result.population_energies, self.tol),
            message="in progress",
            success=result.fun < math.inf,
        )
        try:
            return bool(callback(result))
        except StopIteration:
            return True


class Convergence:
    """scipy's test of `tol` and `atol`, except that a population on a plateau does not pass it.

    Call `is_reached` after every generation, the first population included.
    """

    def __init__(self, tol: float | None, atol: float | None) -> None:
        self._tol, self._atol = tol or 0, atol or 0
        self._common: float | None = None  # a value that a quarter of the first points reached
        self.is_on_plateau = False

    def is_reached(self, run: Minimisation) -> bool:
        if (population := run.population()) is None:
            return False
        members, values = population
        if self._common is None:
            self._common = _first_quartile(run.problem.to_user(members), values, run.given.box)
            return False
        # Values also agree where they are all one penalty. Then nothing was gained on chance.
        best = run.best_value
        self.is_on_plateau = self._common == best < math.inf
        spread, mean = _spread_and_mean(values)
        if self.is_on_plateau or spread == math.inf:
            return False
        extents = np.ptp(members, axis=0) / (run.problem.search_upper - run.problem.search_lower)
        if spread <= self._atol + self._tol * abs(mean):
            return self._common - best > _LEVEL * abs(best) or bool(extents.min() <= _GATHERED)
        # Values that tend to 0 never meet a relative tolerance. scipy's do once its points
        # coincide, which ours, being finer near the centre, would do much later.
        return bool(extents.max() <= _EPSILON)


def _scipy_convergence(values: np.ndarray, tol: float | None) -> float:
    """What scipy gives a callback: above 1 once the values are within `tol`."""
    spread, mean = _spread_and_mean(values)
    if len(values) < 2:  # one point cannot disagree with itself
        return 0.0
    relative = spread / abs(mean) if mean else math.inf if spread else 0.0
    return (_SCIPY_TOL if tol is None else tol) / (relative + _EPSILON)


def _first_quartile(points: np.ndarray, values: np.ndarray, box: Box) -> float:
    """The first quartile of the values, but never the best one.

    Integers and equalities make some points coincide, and those count once.
    """
    shares = box.on_axes(points)[:, box.free] / box.widths[box.free]
    _, distinct = np.unique(shares.round(6), axis=0, return_index=True)
    return float(np.sort(np.append(values[distinct], math.inf))[max(len(distinct) // 4, 1)])


def _spread_and_mean(values: np.ndarray) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        # A power of two changes no digit, and keeps the squares from under- and overflowing.
        exponent = math.frexp(abs(values).max())[1]
        scaled = np.ldexp(values, -exponent)
        mean = float(scaled.sum()) / len(values)
        deviations = scaled - mean
        spread = math.sqrt(deviations @ deviations / len(values))
    if not math.isfinite(spread):
        return math.inf, 0.0
    return math.ldexp(spread, exponent), math.ldexp(mean, exponent)
