"""A search on a user's problem, read in the user's terms, and the rules that stop it."""

import inspect
import math
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numba.extending import is_jitted
from scipy.optimize import OptimizeResult

from autode._errors import UsageError
from autode._minimize.evaluations import CutShort, Evaluator
from autode._minimize.results import (
    ends_with_a_check,
    glance_at,
    iterations,
    outcome_of,
    own_ending,
    take_feasible,
    take_race,
    translate_ranks,
    warn_if_noisy,
)
from autode._minimize.scipy_options import ScipyOptions, number_from
from autode._minimize.user_problem import UserProblem
from autode._optimizers.config import Config
from autode._optimizers.engine.run import Search
from autode._problems.base import Problem
from autode._problems.bounds import Box, read_starts
from autode._problems.constrained import ConstrainedProblem, values_of
from autode._problems.equalities import examined
from autode._problems.function import FunctionProblem
from autode._problems.noise import Leaders, Playoff, race_on
from autode._problems.objective import accepts

_QUICK_SECONDS = 0.005  # how long the engine may run before the clock and Ctrl-C are seen
_RECENT_A_VARIABLE, _FEWEST_RECENT = 15, 30  # as in scipy's population
_LONGEST_CHECKED_BATCH = 2000

Callback = Callable[[OptimizeResult], object]

_EPSILON = float(np.finfo(float).eps)
_SCIPY_TOL = 0.01
_LEVEL = 1e-4  # values that differ by less than this share lie on one level
_GATHERED = 1e-2  # of the box's width


class Minimisation:
    """The engine's search, reported as the user counts.

    The engine counts every point that it proposes, and with constraints it sees only ranks. A user
    wants to know the calls of the objective and the values that it returned.
    """

    def __init__(
        self,
        given: UserProblem,
        evaluator: Evaluator,
        config: Config,
        starts: np.ndarray | None,
        rules: "StoppingRules",
        *,
        checks_for_noise: bool,
        time_limit: float | None,
        **budget_and_seed: Any,
    ) -> None:
        self.given, self.evaluator, self._starts = given, evaluator, starts
        call, is_compiled = given.call, is_jitted(given.call.fun)
        self._has_population = "population_size" in config
        self._keeps_recent = given.noisy or (rules.has_tolerance and not self._has_population)
        is_plain = evaluator.is_plain and not (given.constraints or self._keeps_recent)
        # Compiled code cannot see the clock, so it takes over only once it has proved quick.
        self._on_trial = is_plain and is_compiled and time_limit is not None and not call.vectorized
        is_direct = is_plain and not self._on_trial and (call.vectorized or is_compiled)
        with evaluator.probing(time_limit):
            problem, first = self._for_engine(call if is_direct else evaluator)
        started = monotonic()
        self.search = search = Search(
            problem,
            config,
            starts=first,
            stop_at_target=False if rules.target is not None or given.noisy else None,
            native=not self._keeps_recent,
            **budget_and_seed,
        )
        evaluator.deadline += monotonic() - started  # compiling is no part of the time limit
        self._checks_for_noise = checks_for_noise and not (is_plain and is_compiled)
        checked = min(search.budget // 10, _LONGEST_CHECKED_BATCH) * self._checks_for_noise
        self._watched_from = 0 if self._keeps_recent else search.budget - checked
        self._leaders = Leaders.none_yet(problem)
        dim = len(problem.search_lower)
        self._recent_count = max(_RECENT_A_VARIABLE * dim, _FEWEST_RECENT)
        self._recent = np.empty((0, dim)), np.empty(0)

    def _for_engine(self, call: Any) -> tuple[Problem, np.ndarray]:
        """What the engine searches, and the starts in its coordinates."""
        given = self.given
        if given.as_is is not None:
            return given.as_is, read_starts(self._starts, given.box)
        problem = FunctionProblem(call, given.box, self._starts, f_opt=given.f_opt)
        if given.constraints:
            constraints = examined(given.constraints, self.evaluator.constraint_calls, given.box)
            problem = ConstrainedProblem(call, constraints, self._starts, f_opt=given.f_opt)
        return problem, problem.starts

    def step(self, evaluations: int) -> None:
        """As `Search.step`. An exception is raised once the search has the values before it."""
        started = monotonic() if self._on_trial else 0
        try:
            if (unwatched := self._watched_from - self.search.spent) > 0:
                self.search.step(min(evaluations, unwatched))
            else:
                self._watched_step()
        except CutShort:
            pass
        self.evaluator.raise_what_waits()
        if self._on_trial and monotonic() - started < _QUICK_SECONDS:
            self._on_trial = False
            self.search = Search.restored(self._for_engine(self.given.call)[0], self.search.saved())

    def _watched_step(self) -> None:
        """One generation, whose points and values pass through here."""
        search = self.search
        if not len(points := search.ask().copy()):
            return
        if is_check := self._checks_for_noise and ends_with_a_check(search, points):
            points[-1] = search.best_x
        values = np.array(self.problem.evaluate(points))
        if is_check:
            warn_if_noisy(search.best_value, values[-1], search.result().trace)
            values[-1] += math.inf  # for the point that gave up its place
        search.tell(values)
        if self._keeps_recent:
            self._leaders.note(points, values)
            both = zip(self._recent, (points, values), strict=True)
            points, values = (np.concatenate(each)[-self._recent_count :] for each in both)
            self._recent = points, values

    @property
    def problem(self) -> Problem:
        return self.search.problem

    @property
    def best_value(self) -> float:
        if isinstance(self.problem, ConstrainedProblem) and self.problem.best:
            return self.problem.best[1]
        return self.search.best_value

    @property
    def assured_value(self) -> float:
        """The best value. With noise, what the latest values show to be reached, luck aside."""
        if not self.given.noisy:
            return self.best_value
        values = values_of(self._recent[1])
        if len(values := values[np.isfinite(values)]) < self._recent_count / 2:
            return math.inf
        return float(values.mean() + 3 * values.std() / math.sqrt(len(values)))

    @property
    def is_exhausted(self) -> bool:
        """Whether the cache holds every point of a box of integers."""
        known, box = self.evaluator.known, self.given.box
        if known is None or box.continuous.any():
            return False
        return len(known) == math.prod((box.upper - box.lower + 1).tolist())

    def population(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The members in search coordinates, and their values.

        Where no one population lasts through the run, the latest points stand in for it, once
        there are enough.
        """
        members, ranks = self.search.population() if self._has_population else self._recent
        if not self._has_population and len(members) < self._recent_count:
            return None
        return members, values_of(ranks) if self.given.constraints else ranks

    def glance(self) -> OptimizeResult:
        """The part of the result that is cheap enough for every generation."""
        glance = self._translated(glance_at(self.search))
        glance.nfev += self.evaluator.extra_calls
        return glance

    def outcome(self) -> OptimizeResult:
        """The result of the search, which ends here. Further evaluations may improve it."""
        outcome = self._translated(outcome_of(self.search))
        outcome.history["spent"][-1] -= self.evaluator.abandoned
        self.evaluator.cut_by = None
        return outcome

    def _translated(self, outcome: OptimizeResult) -> OptimizeResult:
        if isinstance(problem := self.problem, ConstrainedProblem):
            unknown = np.full(len(problem.constraints.lower), math.inf)
            x, fun, violations = problem.best or (outcome.x, math.inf, unknown)
            translate_ranks(outcome, problem.constraints.split(violations.copy()))
            outcome.update(x=x.copy(), fun=fun, nfev=outcome.nfev - problem.refused)
        return outcome

    def race(self, outcome: OptimizeResult, allowance: int) -> None:
        """Under noise, choose the answer and measure it afresh. Otherwise try the best again."""
        evaluator, is_noisy = self.evaluator, self.given.noisy
        race = None if outcome.get("maxcv") else Playoff.among(np.array([outcome.x]), allowance)
        if is_noisy:
            race = race_on(self.problem, self._leaders, self.search.estimate, allowance)
        while race and not evaluator.cut_by and len(points := race.ask()):
            race.tell(evaluator.values(points))
            take_race(outcome, race, is_noisy)
            evaluator.raise_what_waits()

    def completed(self, outcome: OptimizeResult, budget: int) -> OptimizeResult:
        """The outcome with all that the evaluator knows."""
        given, evaluator = self.given, self.evaluator
        on_record = evaluator.checkpoint and not given.noisy and evaluator.checkpoint.best()
        if on_record and on_record[1] < outcome.fun:  # only if the run has taken another way
            take_feasible(outcome, *on_record)
        outcome.update(
            budget=budget,
            nfev=outcome.nfev + evaluator.extra_calls,
            nan_count=outcome.nan_count + evaluator.extra_nans,
            exception_count=evaluator.failures.count(False),
            timeout_count=evaluator.failures.count(True),
            first_exception=evaluator.first_exception,
        )
        if given.f_opt is not None:
            outcome.error = outcome.fun - given.f_opt
        if given.constraints:
            outcome.constr_nfev = list(evaluator.constraint_counts)
        if given.noisy:
            outcome.setdefault("fun_error", np.nan)
        return outcome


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
        atol, self.has_tolerance = read(options.atol, "atol"), options.has_tolerance
        self._convergence = Convergence(self.tol, atol) if self.has_tolerance else None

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
                stride = 2 * done if now - before < _QUICK_SECONDS else max(done // 4, 1)
            if report and now - reported_at > 10 * _QUICK_SECONDS:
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
