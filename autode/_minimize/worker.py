"""Evaluating in a worker process. It imports little, so that workers start quickly."""

import os
import pickle
import signal
import threading
import time
import traceback
from functools import cache
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from autode._errors import UsageError

_received: list[bytes] = []


class Raised(NamedTuple):
    """An exception on its way back. Pickle cannot rebuild one whose `__init__` is its own."""

    whole: bytes | None
    parts: bytes
    traceback: str

    def rebuilt(self) -> BaseException:
        if self.whole is not None:
            error = pickle.loads(self.whole)
        else:
            kind, args, attributes = pickle.loads(self.parts)
            error = kind.__new__(kind)
            error.args = args
            vars(error).update(attributes)
        error.__cause__ = RuntimeError(f"In a worker process:\n{self.traceback}")
        return error


def start(pickled_call: bytes, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    _received.append(pickled_call)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def evaluate(points: np.ndarray) -> np.ndarray | Raised:
    try:
        return _call()(points)
    except (Exception, SystemExit) as error:
        whole = _survives(error)
        args = tuple(each if _survives(each) else repr(each) for each in error.args)
        attributes = {name: each for name, each in vars(error).items() if _survives(each)}
        if whole is not None and repr(pickle.loads(whole).args) != repr(error.args):
            whole = None
        parts = cloudpickle.dumps((type(error), args, attributes))
        return Raised(whole, parts, traceback.format_exc())


def _survives(value: Any) -> bytes | None:
    try:
        pickle.loads(pickled := cloudpickle.dumps(value))
    except Exception:
        return None
    return pickled


@cache
def _call() -> Any:
    try:
        return pickle.loads(_received[0])
    except Exception as error:
        raise UsageError(
            f"A worker process cannot load the objective ({error!r}). Define it in a module that "
            "can be imported, or use workers=1."
        ) from error


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
