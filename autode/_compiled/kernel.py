"""Kernels: functions that are compiled once, cached on disk and called by address."""

import atexit
import gc
import mmap
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from traceback import walk_stack
from types import FrameType
from typing import Any

import numba
import numpy as np
from numba.core import compiler
from numba.core.compiler_lock import global_compiler_lock

from autode._compiled.cache import KernelCache, code_size
from autode._compiled.helpers import KernelCompiler
from autode._errors import UsageError

GENERATOR = numba.typeof(np.random.default_rng(0))


def _is_in_llvm(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").startswith("llvmlite.binding")


@contextmanager
def _interruptible() -> Iterator[None]:
    """LLVM calls back into Python, where an exception is lost. There Ctrl-C waits its turn."""
    usual, waiting = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        if any(_is_in_llvm(each) for each, _ in walk_stack(frame)):
            waiting.append(number)
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if waiting:
            usual(signal.SIGINT, None)


@contextmanager
def without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would keep scanning numba's many lasting objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # this makes them old, and so seldom scanned
                gc.freeze()
                gc.unfreeze()
            gc.enable()


class _once(cached_property[Any]):
    """A cached property that is worked out under numba's lock.

    Python 3.11 gives the property a lock of its own. Taking that one first could deadlock.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        with global_compiler_lock:
            return super().__get__(instance, owner)


class Kernel:
    """A function with one fixed signature, compiled on first use and cached on disk."""

    def __init__(
        self,
        function: Callable[..., Any],
        signature: Any,
        *,
        allocates: bool = False,
        from_python: bool = False,
        **options: Any,
    ) -> None:
        self.function = function
        self.signature = signature
        self.options: dict[str, Any] = {
            "_nrt": allocates,
            "error_model": "numpy",
            "nogil": True,
            "no_cfunc_wrapper": True,
            "no_cpython_wrapper": not from_python,
        } | options

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Kernel, **self.options), (self.function, self.signature)

    def new_dispatcher(self) -> Any:
        """A dispatcher that has no cache, and so can show its assembly."""
        if numba.config.DISABLE_JIT:
            raise UsageError(
                "autode's loop cannot run with NUMBA_DISABLE_JIT set. Unset it. To debug an "
                "operator, declare it with compiled=False, and it runs as plain Python."
            )
        pipeline = compiler.Compiler if self.options["_nrt"] else KernelCompiler
        return numba.njit(pipeline_class=pipeline, **self.options)(self.function)

    @_once
    def _dispatcher(self) -> Any:
        dispatcher = self.new_dispatcher()
        dispatcher._cache = KernelCache(dispatcher, self.signature)
        return dispatcher

    @_once
    def _result(self) -> Any:
        with _interruptible(), without_collector():
            self._dispatcher.compile(self.signature)
        self._dispatcher.disable_compile()
        (result,) = self._dispatcher.overloads.values()
        return result

    @property
    def is_ready(self) -> bool:
        """Whether `address` can be had without compiling."""
        return "_result" in vars(self) or self._dispatcher._cache.is_filled()

    @_once
    def address(self) -> int:
        """The compiled function, in numba's calling convention."""
        result = self._result
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))

    @_once
    def unchecked(self) -> Callable[..., Any]:
        """The Python entry without type dispatch: arguments must fit the signature exactly."""
        return self._result.entry_point

    def __call__(self, *arguments: Any) -> Any:
        self._result  # noqa: B018 (compiles)
        return self._dispatcher(*arguments)


_MOST_HELPERS = 3
_FEW = 4  # kernels, which are not worth a second process
_PATIENCE = 3.0  # seconds, for the helpers' last kernels


class _Queue:
    """Kernels that this process and copies of it, the helpers, compile into the disk cache.

    Whatever the helpers leave undone is compiled here, so nothing is lost if they fail.
    """

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        self.kernels = list(kernels)
        self._taken = mmap.mmap(-1, max(len(kernels), 1))
        self._helpers: list[int] = []
        self._owner = os.getpid()
        can_fork = sys.platform == "linux" and hasattr(os, "fork") and threading.active_count() == 1
        pays = can_fork and len(kernels) > _FEW
        count = min(len(os.sched_getaffinity(0)) - 1, _MOST_HELPERS) if pays else 0
        with suppress(OSError), warnings.catch_warnings(action="ignore"):  # of libraries' threads
            for _ in range(count):
                self._helpers.append(os.fork() or self._help())

    def _help(self) -> int:
        try:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            # It may outlast the wait, so it must hold none of the process's pipes and locks open.
            for stream in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            os.closerange(3, 4096)
            while os.getppid() == self._owner and self.take_one(self.kernels):
                pass
        finally:
            os._exit(0)

    def take_one(self, preferred: Sequence[Kernel]) -> bool:
        """Compile the first that nobody has taken. With no lock, two may take the same one."""
        for kernel in preferred:
            if not self._taken[place := self.kernels.index(kernel)]:
                self._taken[place] = 1
                _ = kernel.address
                return True
        return False

    def wait_for(self, needed: Sequence[Kernel], advance: Callable[[int], None]) -> None:
        """While a helper is busy with the last of these, later kernels are compiled."""
        left, deadline = list(needed), None
        while left:
            if not self.take_one([*left, *self.kernels * bool(self._helpers)]):
                deadline = deadline or time.monotonic() + _PATIENCE * bool(self._helpers)
                if time.monotonic() < deadline:
                    time.sleep(0.01)
                else:
                    _ = left[0].address
            if ready := [kernel for kernel in left if kernel.is_ready]:
                left = [kernel for kernel in left if kernel not in ready]
                advance(len(ready))

    def dismiss(self) -> None:
        while self._helpers and os.getpid() == self._owner:
            with suppress(OSError):
                os.kill(helper := self._helpers.pop(), signal.SIGKILL)
                os.waitpid(helper, 0)


_queues: list[_Queue] = []  # at most one: that whose helpers work beside a run


@atexit.register
def _dismiss_helpers() -> None:
    while _queues:
        _queues.pop().dismiss()


@without_collector()
@global_compiler_lock  # which also keeps other threads off the queue
def compile_all(
    needed: Sequence[Kernel], later: Sequence[Kernel], advance: Callable[[int], None]
) -> None:
    """Compile the needed kernels on every core, and call `advance` with each number that is done.

    Helpers then go on to the later ones, in order, while this process returns to its work.
    """
    needed = sorted(needed, key=lambda kernel: -code_size(kernel.function))
    if not (_queues and set(needed) <= set(_queues[0].kernels)):
        _dismiss_helpers()
        _queues.append(_Queue([*needed, *later]))
    try:
        _queues[0].wait_for(needed, advance)
    except BaseException:
        _dismiss_helpers()
        raise
    if all(kernel.is_ready for kernel in later):
        _dismiss_helpers()
