"""A search's result as scipy's `OptimizeResult`: its fields, its verdict and its message."""

import inspect
import traceback
import warnings
from itertools import takewhile

import numpy as np
from scipy.optimize import OptimizeResult

from autode._optimizers.engine.run import Search
from autode._problems.bounds import Box
from autode._problems.constrained import values_of
from autode._problems.noise import Playoff

# Why a run ended, by the name that `stopped_by` gives it.
_MESSAGES = {
    "budget": "The budget is spent.",
    "target": "The target is reached.",
    "time_limit": "The time limit is reached.",
    "constraint_budget": "The budget of the constraints is spent.",
    "maxiter": "The maximum number of generations is reached.",
    "tol": "The population has converged.",
    "exhausted": "Every point of the box has been evaluated.",
    "callback": "callback function requested stop early",  # scipy's words, which programs test for
    "interrupt": "The run was interrupted.",
    "exception": "An exception ended the run.",
    "unbounded": "The objective returned -inf, which nothing can beat.",
    None: "The search is still in progress.",
}
_LIMITS = ("time_limit", "constraint_budget")  # which can end a run before its first value
_NEAR_MISS = 1e-2
# A search resolves about 1e-13 of a range. A value below these shares has four digits, or eight.
_FOUR_DIGITS, _EIGHT_DIGITS = 1e-9, 1e-5
_VAST = 1e8
# Within these shares of the value or of the descent, two values differ by mere rounding.
_ROUNDING_OF_VALUE, _ROUNDING_OF_DESCENT = 1e-6, 1e-9
LEAST_BUDGET_FOR_CHECK = 100  # that gives one evaluation to noticing noise


def iterations(search: Search) -> int:
    """Generations after the first population, as scipy counts them."""
    return max(search.generations - 1, 0)


def own_ending(search: Search) -> str | None:
    """The rule by which the engine has stopped, if it has."""
    if not search.finished:
        return None
    if search.best_value == -np.inf:
        return "unbounded"
    return "budget" if search.spent >= search.budget else "target"


def glance_at(search: Search) -> OptimizeResult:
    """The part of the outcome that is cheap enough for every generation."""
    members, values = search.population()
    order, to_user = np.argsort(values, kind="stable"), search.problem.to_user
    return OptimizeResult(
        x=np.array(to_user(search.best_x[np.newaxis])[0]),
        fun=search.best_value,
        nfev=search.nfev,
        nit=iterations(search),
        population=to_user(members[order]),
        population_energies=values[order],
    )


def outcome_of(search: Search) -> OptimizeResult:
    """The result without `success` and its reasons, which `conclude` adds."""
    result, outcome = search.result(), glance_at(search)
    measures = ["pois", "pors", "nan_count", "restarts", "budget", "seed", "history", "trace"]
    if result.slices:
        measures.append("slices")
    if search.problem.f_opt is not None:
        measures += ["error", "aocc"]
    outcome.update({name: getattr(result, name) for name in measures}, config=dict(search.config))
    outcome.update(exception_count=0, timeout_count=0, first_exception=None)
    return outcome


def translate_ranks(outcome: OptimizeResult, violations: list[np.ndarray]) -> None:
    """Turn the ranks of `glance_at` into values, and add scipy's fields for the violations."""
    outcome.fun = float(values_of(outcome.fun))
    outcome.population_energies = values_of(outcome.population_energies)
    set_violations(outcome, violations)


def set_violations(outcome: OptimizeResult, violations: list[np.ndarray]) -> None:
    largest = float(np.concatenate(violations).max(initial=0))
    outcome.update(constr=violations, constr_violation=largest, maxcv=largest)


def take_feasible(outcome: OptimizeResult, x: np.ndarray, value: float) -> None:
    """Make a feasible point the result."""
    outcome.x, outcome.fun = x.copy(), value
    if "constr" in outcome:
        set_violations(outcome, [np.zeros_like(each) for each in outcome.constr])


def size_of_values(trace: np.ndarray) -> float:
    """How far above its best value the search typically was."""
    values = values_of(trace[:, 1]).tolist()
    gaps = [value - values[-1] for value in values]
    return float(np.median([gap for gap in gaps if 0 < gap < np.inf] or [0.0]))


def ends_with_a_check(search: Search, batch: np.ndarray) -> bool:
    """Whether the best point is to replace the last of the batch that is due, to notice noise.

    That is the last point of the budget. The search gives it up only if it has lately gained
    nothing, as is usual under noise, and if its population has not come to agree.
    """
    budget, spent = search.budget, search.spent
    if spent + len(batch) < budget or budget < LEAST_BUDGET_FOR_CHECK or spent < 0.9 * budget:
        return False
    best, (_, values) = float(values_of(search.best_value)), search.population()
    agrees = len(values) > 1 and float(values.max()) - best <= _ROUNDING_OF_VALUE * abs(best)
    idle = budget - search.result().trace[-1, 0]
    return bool(np.isfinite(best) and not agrees and idle > max(budget / 20, 20))


def warn_if_noisy(best: float, again: float, trace: np.ndarray) -> None:
    """`again` is a second value at the point that gave the `best` one."""
    change = abs(float(again) - best)
    least = max(_ROUNDING_OF_VALUE * abs(best), _ROUNDING_OF_DESCENT * size_of_values(trace))
    if least < change < np.inf:
        warnings.warn(
            f"The objective is noisy: at the best point it gave {best:.6g}, and then {again:.6g}. "
            "So `fun` is a lucky value, and `x` may be poor. Pass noisy=True.",
            stacklevel=_users_level(),
        )


def take_race(outcome: OptimizeResult, race: Playoff, is_noisy: bool) -> None:
    """Under noise, the winner is the result. Otherwise the race was a second try of the best."""
    if is_noisy and (found := race.estimate()):
        take_feasible(outcome, found.x, found.mean)
        outcome.fun_error = found.standard_error
    elif not is_noisy and race.fresh:
        outcome.history["spent"][-1] += 1
        warn_if_noisy(outcome.fun, race.fresh[0], outcome.trace)


def conclude(
    outcome: OptimizeResult, box: Box | None, stopped_by: str | None, unmet: str | None = None
) -> OptimizeResult:
    """Add `success` and its reasons. `unmet` is a sentence on a goal that was not reached.

    `box` is None for a benchmark problem, whose box is no choice of the user's.
    """
    notes, usable = [_MESSAGES[stopped_by]], outcome.fun < np.inf
    if not usable and outcome.nfev:
        rest = ", and the rest inf" * (outcome.nan_count < outcome.nfev)
        counts = f"{outcome.nan_count} of the {outcome.nfev} values were NaN{rest}"
        notes.insert(0, f"No finite value was seen: {counts}.")
    elif not usable and not 0 < outcome.get("maxcv", 0) < np.inf and stopped_by in _LIMITS:
        notes.append("No evaluation ended before that.")
    elif outcome.get("maxcv"):
        notes.insert(0, f"No feasible point was found: MAXCV = {outcome.maxcv}.")
        if "constr_nfev" in outcome and stopped_by == "budget" and outcome.maxcv < _NEAR_MISS:
            notes.append("If inequalities are meant to pin a value down, write it with lb == ub.")
    elif unmet:
        notes.append(unmet)
    ended = stopped_by not in ("callback", "interrupt", "exception", None)
    if ended and usable and box is not None and stopped_by not in ("target", "exhausted"):
        notes += _resolution_hints(outcome.x, box)
    if box is not None and not box.free.any():  # as with pycma's [[-5, -5], [5, 5]]
        notes.append("The bounds fix every variable: each pair is one variable's (lower, upper).")
    if count := outcome.get("timeout_count"):
        notes.append(f"Calls that evaluation_timeout ended: {count}.")
    if count := outcome.get("exception_count"):
        first = outcome.first_exception.partition("\n")[0]
        notes.append(
            f"Calls that raised an exception and were skipped: {count}. The first: {first}"
        )
    success = bool(usable and ended and not unmet)
    outcome.update(success=success, status=int(not success), stopped_by=stopped_by)
    outcome.message = " ".join(notes)
    return outcome


def _resolution_hints(x: np.ndarray, box: Box) -> list[str]:
    """A hint if some variable is too near zero for its range, and a warning if that range is vast.

    Only near zero are floats finer than the search. An optimum at zero in an ordinary box is
    common and harmless, so it gets no warning.
    """
    widths = box.widths
    too_small = widths * np.where(widths >= _VAST, _EIGHT_DIGITS, _FOUR_DIGITS)
    blurred = box.free & ~box.log & (abs(x) <= too_small)
    blurred &= ~box.integer | (widths * _FOUR_DIGITS > 1)
    vast = blurred & ((widths >= _VAST) | (box.lower > 0) | (box.upper < 0))
    if not blurred.any():
        return []
    index = int((vast if vast.any() else blurred).argmax())
    hint = (
        f"x[{index}] = {x[index]:.3g} is too small for its bounds ({box.lower[index]:g}, "
        f"{box.upper[index]:g}) to resolve. If its digits matter, narrow them, or use "
        'scale="log" with positive bounds.'
    )
    if vast.any():
        warnings.warn(hint, stacklevel=_users_level())
    return [hint]


def _users_level() -> int:
    """The `stacklevel` at which a warning from the caller names the user's own line."""
    frames = traceback.walk_stack(inspect.currentframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    return sum(1 for _ in takewhile(lambda name: name.startswith(("autode.", "scipy.")), modules))
