"""The key that release 1.0.0 gave a suite. It finds that release's studies: never change it."""

import sys
from collections.abc import Mapping
from functools import partial
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from autode._problems.base import Problem
from autode._problems.contents import code_objects
from autode._problems.objective import BatchCall
from autode._problems.own_suite import Objective, Suite

_UNOPENED = ("autode", "numba", "numpy", "scipy")
_LATER_FIELDS = ("_constraints", "noisy", "_timeout", "version")
_SUITE_FIELDS = ("_objectives", "description", "functions", "groups", "knows_optimum", "name")


def version_1_key(suite: object, source: str | None) -> str | None:
    """None if that release could not have stored a study of it. `source` is its file's digest."""
    from autode._compiled.cache import digest  # stored studies are found by its exact value

    try:
        return digest(_opened((source, suite), set()))[:16]
    except Exception:
        return None


def _attributes(value: Any) -> dict[str, Any]:
    if isinstance(value, BatchCall):
        return {"args": value.args, "fun": value.fun, "vectorized": value.vectorized}
    if type(value) is Suite:
        return {name: getattr(value, name) for name in _SUITE_FIELDS}
    if not isinstance(value, Objective):
        return vars(value)
    if value._box.log.any() or any(getattr(value, name) for name in _LATER_FIELDS):
        raise NotImplementedError("release 1.0.0 did not have this option")
    known = {name: each for name, each in vars(value).items() if name not in _LATER_FIELDS}
    return known | {"_box": (value._box.lower, value._box.upper, value._box.integer)}


def _opened(value: Any, seen: set[int]) -> Any:
    if isinstance(value, tuple | list):
        return [_opened(item, seen) for item in value]
    if isinstance(value, Mapping):
        return _opened(list(value.items()), seen)
    if isinstance(value, np.ndarray):
        return _opened(value.tolist(), seen) if value.dtype == object else value
    if hasattr(type(value), "to_numpy"):
        return _opened(value.to_numpy(), seen)
    if isinstance(value, Problem):
        return _opened((value.name, value.bounds, getattr(value, "call", None)), seen)
    if isinstance(value, partial):
        return _opened((value.func, value.args, value.keywords), seen)
    if isinstance(value, MethodType):
        return _opened((value.__func__, value.__self__), seen)
    function = getattr(value, "py_func", value)
    is_function = isinstance(function, FunctionType)
    home = str((function if is_function else type(value)).__module__).partition(".")[0]
    if home in sys.stdlib_module_names and not isinstance(value, SimpleNamespace):
        return value
    if is_function and home in _UNOPENED:
        return function.__name__
    if not hasattr(value, "__dict__"):
        return value
    if id(value) in seen:
        return None
    seen.add(id(value))
    if is_function:
        names = {name for code in code_objects(function.__code__) for name in code.co_names}
        held = [function.__defaults__, function.__kwdefaults__]
        held += [cell.cell_contents for cell in function.__closure__ or ()]
        held += [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
        return [function, _opened(held, seen)]
    methods = [] if home in _UNOPENED else _methods(type(value))
    return _opened((sorted(_attributes(value).items()), methods), seen)


def _methods(kind: type) -> list[Any]:
    own = [base for base in kind.__mro__ if not base.__module__.startswith("autode.")]
    members = sorted((name, k, item) for k, c in enumerate(own) for name, item in vars(c).items())
    return [item for name, _, item in members if name == "__call__" or name[:2] != "__"]
