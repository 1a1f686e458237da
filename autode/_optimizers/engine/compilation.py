"""Compiling operators. One that numba cannot compile runs as plain Python."""

import re
import sys
import warnings
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from itertools import starmap

from numba import types

from autode._compiled import Kernel
from autode._compiled.cache import code_size
from autode._compiled.kernel import compile_all
from autode._errors import UsageError
from autode._optimizers.config.assembly import Configured
from autode._optimizers.engine import generation
from autode._optimizers.engine.generation import GUARD, METHODS, signature_of
from autode._optimizers.engine.loop import RESUME, make_trials
from autode._optimizers.engine.records import IN_PYTHON, MAIN, EntryPoint, Node
from autode._optimizers.engine.solvers import ASK_SOLVER
from autode._plugins.declarations import MAX_PARAMETERS, Operator
from autode._terminal import say

SERVICES = {
    name: Kernel(
        make_trials if name == "make_trials" else getattr(generation, name),
        types.none(Node._type, *arguments),
        from_python=True,
    )
    for name, arguments in METHODS.items()
}
_FOR_PLUGINS = SERVICES["call_within"]  # no built-in operator calls it
USUAL_SERVICES = {name: kernel for name, kernel in SERVICES.items() if kernel is not _FOR_PLUGINS}


def _summary(error: Exception) -> str:
    """The line of numba's long message that says what it could not do, and where."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    causes = [line for line in lines if line and not line.startswith("Failed in")]
    cause = causes[0] if causes else type(error).__name__
    if call := re.search(r">>> (\w+)\(", text):
        cause = f"numba has no {call[1]} for these arguments"
    place = re.search(r'File ".*", line (\d+)', text)
    return cause[:160] + (f" (line {place[1]})" if place else "")


class Compiled:
    """An operator's functions as the loop calls them."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self.is_guarded = not (operator.is_solver or (operator.built_in and operator.compiled))
        # A plugin may allocate, and an index out of range must raise rather than corrupt memory.
        options = {"allocates": self.is_guarded, "boundscheck": self.is_guarded}
        self._kernels = [
            function and Kernel(function, signature_of(operator, function, taken), **options)
            for function, taken in zip(operator.functions, operator.taken, strict=True)
        ]
        if operator.is_solver:
            self._kernels[MAIN] = ASK_SOLVER

    @property
    def kernels(self) -> list[Kernel]:
        """The kernels that it needs and that are known to compile, so not a plugin's own."""
        return [GUARD, _FOR_PLUGINS] if self.is_guarded else list(filter(None, self._kernels))

    @cached_property
    def python_reason(self) -> str | None:
        """Why the operator runs as plain Python, or None if it is compiled."""
        if self._operator.is_solver:
            return "a solver owns its loop"
        if not self._operator.compiled:
            return "declared with compiled=False"
        try:
            with warnings.catch_warnings(action="ignore"):
                for kernel in filter(None, self._kernels if self.is_guarded else ()):
                    _ = kernel.address
        except UsageError:
            raise
        except Exception as error:  # numba raises many types for code that it does not support
            return _summary(error)
        return None

    def entry_point(self, function: int, arguments: tuple[float, ...]) -> EntryPoint | None:
        """How the loop calls one of the functions with these params, if the operator has it."""
        if not (kernel := self._kernels[function]):
            return None
        own = IN_PYTHON if self.is_guarded and self.python_reason else kernel.address
        params = arguments + (0.0,) * (MAX_PARAMETERS - len(arguments))
        address = GUARD.address if self.is_guarded else own
        return EntryPoint(function=own, address=address, params=params)


compiled = cache(Compiled)


@lru_cache(256)  # tuning runs one configuration many times over
def entry_points(chosen: Configured) -> list[EntryPoint | None]:
    return list(starmap(compiled(chosen.operator).entry_point, enumerate(chosen.arguments)))


def kernels_of(operators: Iterable[Operator]) -> list[Kernel]:
    """The kernels of the loop and of these operators. A plugin's own compile on first use."""
    own = [kernel for operator in operators for kernel in compiled(operator).kernels]
    return [RESUME, *USUAL_SERVICES.values(), *own]


@cache  # a schedule may wait before each of its slices
def _explain_the_wait() -> None:
    say("Compiling kernels. This happens once: they are kept on disk.")


def compile_missing(
    needed: Iterable[Kernel], later: Iterable[Kernel] = (), *, progress: bool | None = None
) -> None:
    """Compile those that the cache lacks. If any does, the later ones compile beside the run.

    Unless `progress` says otherwise, only someone at a terminal is shown why they wait.
    """
    if missing := [kernel for kernel in dict.fromkeys(needed) if not kernel.is_ready]:
        from autode._progress import progress_bar

        ahead = [k for k in dict.fromkeys(later) if k not in missing and not k.is_ready]
        ahead.sort(key=lambda kernel: -code_size(kernel.function))  # so that none is long and last
        shown = bool(sys.stderr and sys.stderr.isatty()) if progress is None else progress
        if shown:
            _explain_the_wait()
        with progress_bar("Compiling", len(missing), enabled=shown, threaded=False) as bar:
            compile_all(missing, ahead, bar.advance)
