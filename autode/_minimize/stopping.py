"""Running a search until one of the user's rules stops it."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from autode._errors import UsageError
from autode._minimize.watched import WatchedSearch
from autode._problems.objective import accepts

_EPSILON = float(np.finfo(float).eps)
_STEP_SECONDS = 0.005  # how long the engine may run before the clock and Ctrl-C are seen

Callback = Callable[[Any], Any]


def number_from(value: Any, what: str, least: float, most: float) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not least <= number <= most:
        limits = f" from {least:g} to {most:g}" if math.isfinite(least) else ""
        raise UsageError(f"{what} must be a number{limits}, not {value!r:.80}.")
    return number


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


@dataclass
class Rules:
    """None means that a rule does not apply."""

    target: float | None = None
    time_limit: float | None = None
    maxiter: float | None = None
    tol: float | None = None
    atol: float | None = None
    callback: Callback | None = None
    is_solved: Callable[[], bool] | None = None
    disp: bool = False

    def __post_init__(self) -> None:
        for name in ("target", "time_limit", "maxiter", "tol", "atol"):
            if (value := getattr(self, name)) is not None:
                least = -math.inf if name == "target" else 0
                setattr(self, name, number_from(value, name, least, math.inf))
        self._converges = self.tol is not None or self.atol is not None
        self._deadline = math.inf

    def run(self, search: WatchedSearch, report: Callable[[], object] | None = None) -> str:
        """Returns the name of the rule that stopped the search."""
        now = reported_at = monotonic()
        self._deadline = now + (math.inf if self.time_limit is None else self.time_limit)
        rules = (self.target, self.maxiter, self.callback, self.is_solved)
        watched = self._converges or self.disp or any(rule is not None for rule in rules)
        stride = 1
        while True:
            before, spent = now, search.spent
            search.step(stride)
            now = monotonic()
            ending = (self._ending(search) if watched else None) or search.own_ending()
            if ending or now >= self._deadline:
                return ending or "time_limit"
            if not watched:
                done = search.spent - spent
                stride = 2 * done if now - before < _STEP_SECONDS else max(done // 4, 1)
            if report and now - reported_at > 10 * _STEP_SECONDS:
                reported_at = now
                report()

    @property
    def out_of_time(self) -> bool:
        return monotonic() >= self._deadline

    def unmet(self, stopped_by: str, best: float) -> str | None:
        """The goal that was set, if no goal has been reached."""
        if stopped_by in ("target", "tol", "unbounded", "callback"):
            return None
        if self.target is not None and self.target > -math.inf:
            return "target" if best > self.target else None
        return "tolerance" if self._converges else None

    def _ending(self, search: WatchedSearch) -> str | None:
        nit, best = search.nit, search.best_value
        if self.disp and nit:
            print(f"autode step {nit}: f(x)= {best}")
        if self.callback and nit and self._told_to_stop(search, self.callback):
            return "callback"
        if best == -math.inf:
            return "unbounded"
        if (self.target is not None and best <= self.target) or (
            self.is_solved and self.is_solved()
        ):
            return "target"
        if self._converges and nit and self._has_converged(search):
            return "tol"
        return "maxiter" if self.maxiter is not None and nit + 1 > self.maxiter else None

    def _told_to_stop(self, search: WatchedSearch, callback: Callback) -> bool:
        result = search.glance()
        spread, mean = _spread_and_mean(result.population_energies)
        tol = 0.01 if self.tol is None else self.tol  # scipy's default
        result.convergence = tol / (spread / (abs(mean) + _EPSILON) + _EPSILON)
        try:
            return bool(callback(result))
        except StopIteration:
            return True

    def _has_converged(self, search: WatchedSearch) -> bool:
        members, values = search.population()
        spread, mean = _spread_and_mean(values)
        if spread <= (self.atol or 0) + (self.tol or 0) * abs(mean):
            return True
        # Values that tend to 0 never meet a relative tolerance. scipy's do once its points
        # coincide, which ours, being finer near the centre, would do much later.
        width = search.problem.search_upper - search.problem.search_lower
        return spread < math.inf and bool((np.ptp(members, axis=0) <= _EPSILON * width).all())


def _spread_and_mean(values: np.ndarray) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        mean = float(values.sum()) / len(values)
        deviations = values - mean
        spread = math.sqrt(deviations @ deviations / len(values))
    return (spread, mean) if math.isfinite(spread) else (math.inf, 0.0)
