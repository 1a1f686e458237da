"""Running a solver, which owns its loop, inside the engine's loop.

The solver runs in a greenlet: a call stack of its own, in the same thread. Its `fun` hands a point
to the engine and switches back, and the engine switches to it again with the value. So a solver is
an algorithm that proposes one point at a time, and works wherever an algorithm does.
"""

import contextvars
import logging
from array import array
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, TypedDict

import greenlet
import numpy as np
from numba import types

from autode._compiled import GENERATOR, Kernel
from autode._compiled.bits import new_generator
from autode._compiled.calls import call_python
from autode._compiled.numerics.rows import copy
from autode._optimizers.config.assembly import Configured
from autode._optimizers.engine.generation import ROWS, BrokenContract
from autode._optimizers.engine.records import MAIN, NOBODY, Node, random_point
from autode._plugins.parameters import Choice, Integer

_MOST_SWALLOWED = 100  # signals to stop, after which a solver is never resumed
_AMPLE_BUDGET = 10_000  # for each variable

Watch = Callable[[str], AbstractContextManager[object]]  # around each call of the named plugin

_log = logging.getLogger(__name__)


def _ask_solver(node: Node, rows: np.ndarray, rng: np.random.Generator) -> None:
    """A solver's main function. `node.state` is the `id` of what switches to the solver."""
    run, cohort = node.run, node.cohort
    if cohort.attempt:  # it cannot redraw a point, so the SDIS sees the same one until it gives up
        return
    point = cohort.mutants[0]
    if run.spent < len(run.starts):  # the engine will put a starting point here
        copy(point, cohort.best)
    else:
        call_python(node.state)
    for j in range(len(point)):
        if point[j] != point[j]:  # an SDIS can repair infinity, but not NaN
            point[j] = np.inf
    copy(cohort.targets[0], cohort.best)
    copy(cohort.bases[0], cohort.best)


ASK_SOLVER = Kernel(_ask_solver, types.none(Node._type, ROWS, GENERATOR))


class StopSolver(BaseException):
    """Raised by `fun` once the run has ended. `except Exception` does not catch it."""


class SavedStart(TypedDict):
    """All that a start of a solver has been given. From this it can be replayed."""

    seed: int
    budget: int
    x0: np.ndarray
    values: "array[float]"


def _arguments(chosen: Configured) -> Iterator[float | str]:
    """The params as another library would take them: names for choices, and ints."""
    operator = chosen.operator
    for name in operator.taken[MAIN]:
        parameter, number = operator.params[operator.keys[name]], chosen.numbers[name]
        if isinstance(parameter, Choice):
            yield parameter.choices[int(number)]
        else:
            yield int(number) if isinstance(parameter, Integer) else number


class _Call:
    """One call of the solver's function. It refers to no run, as it may never be freed."""

    def __init__(
        self, chosen: Configured, box: np.ndarray, start: SavedStart, point: np.ndarray
    ) -> None:
        self.caller = greenlet.getcurrent()
        self.error: BaseException | None = None
        self.has_ended = self.is_stopped = False
        self._swallowed = 0
        dim = len(point)

        def fun(x: Any) -> float:
            if self.is_stopped:
                self._refuse()
            if greenlet.getcurrent() is not self.greenlet:
                raise RuntimeError("fun was called from another thread. Call it from the solver's")
            try:
                point[:] = x
                is_point = dim == 1 or len(x) == dim
            except (TypeError, ValueError):
                is_point = False
            if not is_point:
                raise ValueError(f"fun takes one point of {dim} numbers, not shape {np.shape(x)}")
            return self.caller.switch()

        def solve() -> None:
            given = (*box.copy(), start["budget"], new_generator(start["seed"]))
            try:
                chosen.operator.function(fun, *given, *_arguments(chosen))
            except BaseException as error:
                self.error = error
            self.has_ended = True
            self.greenlet.parent = self.caller

        vars(fun)["x0"] = start["x0"].copy()
        self.greenlet = greenlet.greenlet(solve)
        self.greenlet.gr_context = contextvars.copy_context()

    def _refuse(self) -> None:
        self._swallowed += 1
        if self._swallowed > _MOST_SWALLOWED:
            self.caller.switch()
        raise StopSolver

    def resume(self, *value: float) -> bool:
        """Let it run, and return whether it has asked for another point."""
        self.caller = greenlet.getcurrent()
        self.greenlet.switch(*value)
        if not self.has_ended:
            return True
        if isinstance(self.error, SystemExit):
            raise RuntimeError(f"it called sys.exit({self.error.code})").with_traceback(
                self.error.__traceback__
            )
        if self.error:
            raise self.error
        return False

    def stop(self) -> None:
        """Whatever it raises now, such as a library's wrapping of our signal, is of no account."""
        self.caller, self.is_stopped = greenlet.getcurrent(), True
        if not self.has_ended:
            with suppress(greenlet.error):  # it belongs to another thread
                self.greenlet.throw(StopSolver)
            if isinstance(self.error, KeyboardInterrupt):
                raise self.error


class SolverDriver:
    """Gives a solver its values, and starts it again whenever it returns."""

    def __init__(self, chosen: Configured, node: Node, around: Watch) -> None:
        self._chosen, self._node, self._run, self._around = chosen, node, node.run, around
        self._point = node.cohort.mutants[0]
        self._value = memoryview(node.cohort.trial_fitness)  # type: ignore[arg-type]
        self._call: _Call | None = None
        self.start: SavedStart | None = None
        self._entry = self._advance if around is nullcontext else self._advance_watched
        node.state = id(self._entry)

    def _advance_watched(self) -> None:
        with self._around(self._chosen.operator.name):
            self._advance()

    def _advance(self) -> None:
        """Tell the solver the last point's value, and have it write its next point."""
        if self.start is not None:
            value = self._value[0]
            try:
                goes_on = self._call.resume(value) if self._call else self._replayed(value)
            except greenlet.error:  # ask and tell have moved to another thread
                goes_on = self._replayed(value)
            except BaseException:
                self._call = None
                raise
            if goes_on:
                self.start["values"].append(value)
                return
            self._run.restarts += 1
            self._node.cohort.evaluated = 0  # so that `best`, an SDIS's target, is the new start's
        self._begin()

    def _begin(self) -> None:
        run = self._run
        x0 = random_point(run)
        if self.start is None and run.best_ever_fitness < np.inf:
            x0 = run.best_x.copy()
        # A solver with a population may find the rest of the budget too small to begin at all.
        for budget in (run.budget - run.spent, max(run.budget, _AMPLE_BUDGET * len(x0))):
            seed = int(run.rng.integers(2**63))
            start = SavedStart(seed=seed, budget=budget, x0=x0, values=array("d"))
            call = _Call(self._chosen, run.links.box, start, self._point)
            if call.resume():
                self._call, self.start = call, start
                return
        raise BrokenContract("returned without calling fun")

    def _replayed(self, value: float) -> bool:
        """A call stack cannot be pickled, so a restored solver is told all its values again."""
        assert self.start is not None
        last = self._point.copy()
        call = self._call = _Call(self._chosen, self._run.links.box, self.start, self._point)
        is_alive = call.resume() and all(map(call.resume, self.start["values"]))
        if is_alive and np.all((self._point == last) | np.isnan(self._point)):
            return call.resume(value)
        call.stop()
        _log.warning(
            "The solver %r did not repeat itself when its run was restored, so it starts again. "
            "It should draw from rng only.",
            self._chosen.operator.name,
        )
        return False

    def stop(self) -> None:
        call, self._call = self._call, None
        if call:
            call.stop()

    def stop_watched(self) -> None:
        """It counts as active meanwhile, so that a watchdog sees a solver that hangs as it ends."""
        self._run.links.active = self._node._address
        with self._around(self._chosen.operator.name):
            self.stop()
        self._run.links.active = NOBODY
