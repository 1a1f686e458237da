"""What is to be minimised: a function, one of our problems, or an ioh or cocoex problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from autode._errors import UsageError
from autode._problems.base import Problem
from autode._problems.bounds import Box, read_box, read_starts
from autode._problems.function import FunctionProblem
from autode._problems.ioh_problem import IohProblem
from autode._problems.objective import BatchCall, as_arguments


class Subject(NamedTuple):
    call: BatchCall
    box: Box
    f_opt: float | None = None
    as_is: Problem | None = None  # one of ours, which the engine can take unwrapped
    counts_calls: bool = False  # so a copy in another process would not do
    is_solved: Callable[[], bool] | None = None

    def problem(self, call: Callable[..., Any], x0: Any) -> tuple[Problem, np.ndarray]:
        """What the engine searches, and the starts in its coordinates."""
        if self.as_is is not None:
            return self.as_is, read_starts(x0, self.box)
        problem = FunctionProblem(call, self.box, x0, f_opt=self.f_opt)
        return problem, problem.scaling.starts


def read_subject(fun: Any, bounds: Any, args: Any, vectorized: bool, integrality: Any) -> Subject:
    packages = {kind.__module__.partition(".")[0] for kind in type(fun).__mro__}
    read: Callable[[Any, Any, Any], Subject]
    if isinstance(fun, Problem):
        read = _ours
    elif "ioh" in packages:
        read = _ioh
    elif "cocoex" in packages:
        read = _cocoex
    else:
        call = BatchCall(fun, as_arguments(args, fun), bool(vectorized))
        return Subject(call, read_box(bounds, integrality))
    if as_arguments(args, fun):
        raise UsageError("A benchmark problem takes no further arguments. Leave args out.")
    return read(fun, bounds, integrality)


def _box(own_bounds: np.ndarray, bounds: Any, integrality: Any) -> tuple[Box, bool]:
    """The box to search, and whether it is the problem's own."""
    box = read_box(own_bounds if bounds is None else bounds, integrality)
    if len(box.lower) != len(own_bounds):
        raise UsageError(
            f"The problem has {len(own_bounds)} variables, but there are {len(box.lower)} pairs of "
            "bounds. Leave bounds out to use its own."
        )
    return box, np.array_equal(np.column_stack((box.lower, box.upper)), own_bounds)


def _ours(problem: Problem, bounds: Any, integrality: Any) -> Subject:
    if isinstance(problem, FunctionProblem) and isinstance(problem.call, BatchCall):
        flags = problem.box.integer if integrality is None else integrality
        box, own = _box(problem.bounds, bounds, flags)
        return Subject(problem.call, box, problem.f_opt if own else None)
    box, own = _box(problem.bounds, bounds, integrality)
    call = BatchCall(problem, vectorized=True)
    return (
        Subject(call, box, problem.f_opt, problem)
        if own and not box.integer.any()
        else Subject(call, box)
    )


def _ioh(source: Any, bounds: Any, integrality: Any) -> Subject:
    problem = IohProblem(source)
    box, own = _box(problem.bounds, bounds, integrality)
    call = BatchCall(problem.evaluate, vectorized=True)
    return Subject(call, box, problem.f_opt if own else None, counts_calls=True)


def _cocoex(source: Any, bounds: Any, integrality: Any) -> Subject:
    if source.number_of_objectives != 1 or source.number_of_constraints:
        raise UsageError(
            f"The cocoex problem {source.id} has several objectives or has constraints. autode "
            "minimises one objective in a box: use a suite such as bbob or bbob-mixint."
        )
    if integrality is None:
        integrality = np.arange(source.dimension) < source.number_of_integer_variables
    box, _ = _box(np.column_stack((source.lower_bounds, source.upper_bounds)), bounds, integrality)
    # COCO hides the optimum, and only says when it has been reached.
    return Subject(
        BatchCall(source), box, counts_calls=True, is_solved=lambda: source.final_target_hit
    )
