"""A search on a user's problem, read in the user's terms."""

import math
from time import monotonic
from typing import Any

import numpy as np
from numba.extending import is_jitted
from scipy.optimize import OptimizeResult

from autode._minimize.evaluations import CutShort, Evaluator
from autode._minimize.results import (
    ends_with_a_check,
    glance_at,
    outcome_of,
    take_feasible,
    translate_ranks,
    warn_if_noisy,
)
from autode._minimize.user_problem import UserProblem
from autode._optimizers.config import Config
from autode._optimizers.engine.run import Search
from autode._problems.base import Problem
from autode._problems.bounds import read_starts
from autode._problems.constrained import ConstrainedProblem, values_of
from autode._problems.equalities import examined
from autode._problems.function import FunctionProblem
from autode._problems.noise import Leaders, race_on

QUICK_SECONDS = 0.005  # how long the engine may run before the clock and Ctrl-C are seen
_RECENT_A_VARIABLE, _FEWEST_RECENT = 15, 30  # as in scipy's population
_LONGEST_CHECKED_BATCH = 2000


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
        *,
        has_target: bool,
        has_tolerance: bool,
        checks_for_noise: bool,
        time_limit: float | None,
        **budget_and_seed: Any,
    ) -> None:
        self.given, self.evaluator, self._starts = given, evaluator, starts
        call, is_compiled = given.call, is_jitted(given.call.fun)
        self._has_population = "population_size" in config
        self._keeps_recent = given.noisy or (has_tolerance and not self._has_population)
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
            stop_at_target=False if has_target or given.noisy else None,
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
        if self._on_trial and monotonic() - started < QUICK_SECONDS:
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
        """Choose the point to answer with under noise, and measure it afresh."""
        evaluator = self.evaluator
        race = race_on(self.problem, self._leaders, self.search.estimate, allowance)
        while race and not evaluator.cut_by and len(points := race.ask()):
            race.tell(evaluator.values(points))
            if found := race.estimate():
                take_feasible(outcome, found.x, found.mean)
                outcome.fun_error = found.standard_error
            evaluator.raise_what_waits()

    def check_for_noise(self, outcome: OptimizeResult) -> None:
        """Evaluate the best point once more."""
        if not outcome.get("maxcv"):
            (again,) = self.evaluator.values(np.array([outcome.x]))
            self.evaluator.raise_what_waits()
            outcome.history["spent"][-1] += 1
            warn_if_noisy(outcome.fun, again, outcome.trace)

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
