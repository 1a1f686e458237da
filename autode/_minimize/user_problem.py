"""Reading what a user wants minimised, and the seed, configuration and budget of the run.

The objective is a function, one of our problems, or a problem from ioh or cocoex.
"""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from autode._errors import UsageError
from autode._minimize.results import LEAST_BUDGET_FOR_CHECK
from autode._optimizers.config import Config, ConfigLike, budget_for, is_schedule, resolve
from autode._optimizers.config.presets import Facts
from autode._problems.base import Problem
from autode._problems.bounds import Box, read_box, read_pairs
from autode._problems.constrained import ConstrainedProblem
from autode._problems.constraints import Constraint, read_constraints
from autode._problems.function import FunctionProblem
from autode._problems.ioh_problem import IohProblem
from autode._problems.isolation import TimedCall
from autode._problems.noise import NoisyProblem, kept_for_race
from autode._problems.objective import BatchCall, as_arguments, read_timeout
from autode._problems.suite import whole_number

_MOST_BATCH_SIZE = 100_000


class Domain(NamedTuple):
    """The arguments of `minimize` that say where to search. None leaves a problem its own."""

    bounds: Any
    integrality: Any = None
    scale: Any = None


class UserProblem(NamedTuple):
    call: BatchCall
    box: Box
    f_opt: float | None = None
    constraints: tuple[Constraint, ...] = ()
    scipy_constraints: Any = ()  # as the user gave them, for their polishing function
    has_vectorized_constraints: bool = False
    as_is: Problem | None = None  # one of ours, which the engine can take unwrapped
    is_benchmark: bool = False
    counts_calls: bool = False  # so a copy in another process would not do
    is_solved_by: Callable[[float], bool] | None = None
    noisy: bool = False
    timeout: float | None = None


def read_problem(
    fun: Any, args: Any, vectorized: bool, domain: Domain, constraints: Any
) -> UserProblem:
    packages = {kind.__module__.partition(".")[0] for kind in type(fun).__mro__}
    if not isinstance(fun, Problem) and not packages & {"ioh", "cocoex"}:
        call = BatchCall(fun, as_arguments(args, fun), vectorized)
        problem = UserProblem(call, read_box(*domain))
    elif as_arguments(args, fun):
        raise UsageError("A benchmark problem takes no further arguments. Leave args out.")
    elif "cocoex" in packages:
        problem = _cocoex(fun, domain, bool(constraints))
    elif "ioh" in packages:
        problem = _ours(IohProblem(fun), domain)._replace(as_is=None, counts_calls=True)
    else:
        problem = _ours(fun, domain)
    if not (listed := read_constraints(constraints, len(problem.box.lower))):
        return problem
    if problem.constraints:
        raise UsageError("This problem has constraints of its own. Add yours to its Objective.")
    return problem._replace(
        constraints=listed,
        scipy_constraints=constraints,
        has_vectorized_constraints=vectorized,
        f_opt=None,
        as_is=None,
    )


def _box(own: Domain, asked: Domain) -> tuple[Box, bool]:
    """The box to search, and whether it has the problem's own bounds."""
    bounds, *rest = (mine if new is None else new for mine, new in zip(own, asked, strict=True))
    if len(pairs := read_pairs(bounds)) != len(own.bounds):
        raise UsageError(
            f"The problem has {len(own.bounds)} variables, but there are {len(pairs)} pairs of "
            "bounds. Leave bounds out to use its own."
        )
    box = read_box(pairs, *rest)
    return box, np.array_equal(np.column_stack(box[:2]), own.bounds)


def _ours(problem: Problem, domain: Domain) -> UserProblem:
    if isinstance(problem, NoisyProblem):
        return _ours(problem.inner, domain)._replace(noisy=True)
    if not isinstance(problem, FunctionProblem):
        box, is_own = _box(Domain(problem.bounds), domain)
        f_opt, is_same = problem.f_opt if is_own else None, not (box.integer | box.log).any()
        given = UserProblem(BatchCall(problem, vectorized=True), box, f_opt, is_benchmark=True)
        return given._replace(as_is=problem) if is_own and is_same else given
    call: Any = problem.call
    call, timeout = (call.call, call.seconds) if isinstance(call, TimedCall) else (call, None)
    box, is_own = _box(Domain(problem.bounds, problem.box.integer, problem.box.scales), domain)
    listed = problem.constraints.listed if isinstance(problem, ConstrainedProblem) else ()
    given = UserProblem(call, box, problem.f_opt if is_own else None, listed, timeout=timeout)
    return given._replace(has_vectorized_constraints=call.vectorized)


def _cocoex(source: Any, domain: Domain, has_constraints: bool) -> UserProblem:
    if source.number_of_objectives != 1:
        raise UsageError(
            f"The cocoex problem {source.id} has several objectives. autode minimises one: use a "
            "suite such as bbob or bbob-mixint."
        )
    if source.number_of_constraints and not has_constraints:
        raise UsageError(
            f"The cocoex problem {source.id} has constraints. Pass "
            "constraints=NonlinearConstraint(problem.constraint, -np.inf, 0)."
        )
    bounds = np.column_stack((source.lower_bounds, source.upper_bounds))
    integer = np.arange(source.dimension) < source.number_of_integer_variables

    def is_solved_by(value: float) -> bool:
        # COCO hides the optimum, and only says whether its best value, of any run, reaches it.
        return bool(source.final_target_hit and value <= source.best_observed_fvalue1)

    call, (box, _) = BatchCall(source), _box(Domain(bounds, integer), domain)
    return UserProblem(call, box, is_benchmark=True, counts_calls=True, is_solved_by=is_solved_by)


def as_called(
    given: UserProblem, noisy: bool, timeout: Any, has_checkpoint: bool, is_spread: bool
) -> UserProblem:
    """The problem with the arguments that say how it is to be called."""
    timeout = given.timeout if timeout is None else read_timeout(timeout)
    is_watched = has_checkpoint or timeout is not None
    if given.counts_calls and (is_spread or is_watched):
        raise UsageError(
            "An ioh or cocoex problem counts and logs its own evaluations, so they cannot be "
            "spread over workers, timed or taken from a checkpoint. Use workers=1, and leave "
            "evaluation_timeout and checkpoint out."
        )
    as_is = None if noisy or is_watched else given.as_is
    return given._replace(noisy=noisy or given.noisy, timeout=timeout, as_is=as_is)


def free_variables(box: Box) -> int:
    return max(int(box.free.sum()), 1)


def seed_from(source: Any) -> int:
    """A whole number that repeats the run. A generator is advanced by one draw."""
    if isinstance(source, Integral) and int(source) >= 0:
        return int(source)
    if source is np.random or isinstance(source, np.random.RandomState):
        return int(source.randint(2**63, dtype=np.int64))
    try:
        return int(np.random.default_rng(source).integers(2**63))
    except (TypeError, ValueError):
        raise UsageError(
            "The seed must be a whole number, 0 or more, or a NumPy Generator, RandomState or "
            f"SeedSequence, not {source!r:.80}."
        ) from None


def read_facts(box: Box, budget: Any, noisy: bool, batch_size: Any) -> Facts:
    return Facts(
        dim=free_variables(box),
        budget=budget_in(box, budget),
        integers=bool(box.integer[box.free].any()),
        noisy=noisy,
        batch_size=whole_number(batch_size, "batch_size", 1, _MOST_BATCH_SIZE),
    )


def config_or_default(config: ConfigLike | None, facts: Facts) -> Config:
    return resolve("default" if config is None else config, facts=facts)


def kept_for_noise(complete: Config, facts: Facts) -> int:
    """The evaluations that the search leaves, to measure under noise or else to notice noise.

    Without noise, only a schedule such as the default leaves one. Any other configuration plans
    with the whole budget, as its keys say, and `ends_with_a_check` sees to it.
    """
    if facts.noisy:
        return kept_for_race(facts.budget)
    return int(is_schedule(complete) and facts.budget >= LEAST_BUDGET_FOR_CHECK)


def budget_in(box: Box, budget: Any) -> int:
    """The budget as a number. In "100n", n counts the free variables. With none, it is 1."""
    count = budget_for(budget, free_variables(box))
    return count if box.free.any() else 1
