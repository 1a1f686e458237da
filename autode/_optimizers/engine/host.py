"""The Python side of operators: running uncompiled ones, and naming the one that failed."""

import inspect
import weakref
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from autode._compiled.records import name_code
from autode._errors import OperatorError
from autode._optimizers.engine.allocation import Placed, Tree
from autode._optimizers.engine.compilation import SERVICES, USUAL_SERVICES, compiled
from autode._optimizers.engine.generation import (
    FROM_COHORT,
    FROM_RUN,
    BrokenContract,
    generation_type,
)
from autode._optimizers.engine.records import Cohort, Run
from autode._optimizers.engine.solvers import SolverDriver, Watch
from autode._plugins.generation import Generation
from autode._plugins.sources import describe_failure

_SUCCESSES = ("successful_F", "successful_CR", "weights")
_CHANGING_IN_COHORT = [name for name in FROM_COHORT if Cohort.__annotations__[name] is int]
_CHANGING_IN_RUN = [name for name in FROM_RUN if Run.__annotations__[name] in (int, float)]


class _Window:
    """An operator's `Generation`, kept up to date. Slicing anew would cost more than most calls."""

    def __init__(self, placed: Placed) -> None:
        self._node, self._shape = placed.node, ()
        self.g: Generation = object.__new__(Generation)
        self._fields = vars(self.g)
        self._fields |= {name: getattr(placed.node.run, name) for name in FROM_RUN}
        self._fields |= {"memory": placed.node.memory, "state": placed.state, "_serve": self._serve}
        # With these, `g` can be passed to a plugin's own compiled helpers.
        kind = generation_type(placed.chosen.operator)
        self._fields |= {"_numba_type_": kind, "_address": placed.node._address}

    def refreshed(self) -> Generation:
        cohort, run, fields = self._node.cohort, self._node.run, self._fields
        shape = (cohort.size, cohort.archive_size, cohort.work.repairing_mutants)
        if shape != self._shape:
            self._shape = shape  # type: ignore[assignment]
            fields |= {name: getattr(cohort, name) for name in FROM_COHORT}
            fields["candidates"] = fields["mutants" if shape[-1] else "trials"]
        if len(fields["weights"]) != cohort.successes:
            fields |= {name: getattr(cohort, name) for name in _SUCCESSES}
        for name in _CHANGING_IN_COHORT:
            fields[name] = getattr(cohort, name)
        for name in _CHANGING_IN_RUN:
            fields[name] = getattr(run, name)
        return self.g

    def _serve(self, method: str, *arguments: Any) -> None:
        SERVICES[method].unchecked(self._node, *map(_as_argument, arguments))
        self.refreshed()


def _as_argument(given: Any) -> Any:
    if isinstance(given, str):
        return name_code(given)
    return given if isinstance(given, np.ndarray) and given.ndim else int(given)


class Host:
    """The loop calls this to run its active operator as plain Python."""

    around: Watch = nullcontext

    def __init__(self, tree: Tree) -> None:
        self._placed, self._links, self._rng = tree.placed, tree.run.links, tree.run.rng
        self._windows: dict[Placed, _Window] = {}
        self._links.host = id(self)
        has_plugins = any(each.node.is_guarded for each in tree.placed.values())
        for name, kernel in (SERVICES if has_plugins else USUAL_SERVICES).items():
            setattr(self._links, name, kernel.address)
        solvers = [each for each in tree.placed.values() if each.chosen.operator.is_solver]
        self.drivers = [SolverDriver(each.chosen, each.node, self.around) for each in solvers]
        for driver in self.drivers:  # a solver that waits for a value is not collected as garbage
            weakref.finalize(self, driver.stop)

    @property
    def active(self) -> Placed | None:
        return self._placed.get(self._links.active)

    def generation(self, placed: Placed) -> Generation:
        if placed not in self._windows:
            self._windows[placed] = _Window(placed)
        return self._windows[placed].refreshed()

    def __call__(self) -> None:
        placed = self._placed[self._links.active]
        operator, rows = placed.chosen.operator, placed.node.rows[: placed.node.row_count]
        function: Any = operator.functions[self._links.function]
        arguments = placed.chosen.arguments[self._links.function]
        with self.around(operator.name):
            returned = function(self.generation(placed), rows, self._rng, *arguments)
        if returned is not None:
            raise BrokenContract("returned a value. Write the result into g, and return nothing")

    def blame(self, error: Exception) -> Exception:
        """The error to raise in place of one that came out of the active operator."""
        operator = self._placed[self._links.active].chosen.operator
        function: Any = operator.functions[self._links.function] or operator.function
        if isinstance(error, BrokenContract):
            problem = f"{error}."
        else:
            if compiled(operator).is_guarded and not compiled(operator).python_reason:
                error = with_traceback(error, self)
            problem = f"failed. {describe_failure(error, function.__code__.co_filename)}"
        hint = "" if operator.is_solver else signature_hint(function)
        return OperatorError(f"{operator.culprit} {problem}{hint}")


def with_traceback(error: Exception, in_python: Callable[[], object]) -> Exception:
    """Repeat a failed call in Python, as an error from compiled code does not say its line."""
    with np.errstate(all="ignore"), suppress(Exception):  # another fault than the one to report
        try:
            in_python()
        except type(error) as repeated:
            return repeated
    return error


def signature_hint(function: Callable[..., None]) -> str:
    names = list(inspect.signature(function).parameters)[:3]
    if names[0] in ("g", "gen", "generation"):
        return ""
    return (
        f" It takes ({', '.join(names)}), and an operator is given (g, rows, rng): the Generation, "
        "the numbers of the rows to change, and a random generator."
    )
