"""The key that release 1.0.0 gave a suite. It finds that release's studies: never change it."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from autode._problems.base import Problem
from autode._problems.contents import code_objects
from autode._problems.objective import BatchCall
from autode._problems.own_suite import Objective, Suite

_UNOPENED = ("autode", "numba", "numpy", "scipy")
_UNDESCRIBED = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}
_LATER_FIELDS = ("_constraints", "noisy", "_timeout", "version")
_SUITE_FIELDS = ("_objectives", "description", "functions", "groups", "knows_optimum", "name")


def version_1_key(suite: object, source: str | None) -> str | None:
    """None if that release could not have stored a study of it. `source` is its file's digest."""
    try:
        parts = _describe(_opened((source, suite), set()), set())
        return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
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
        held = [function.__defaults__, function.__kwdefaults__, *_cells(function)]
        return [function, _opened([*held, *_globals(function)], seen)]
    methods = [] if home in _UNOPENED else _methods(type(value))
    return _opened((sorted(_attributes(value).items()), methods), seen)


def _methods(kind: type) -> list[Any]:
    own = [base for base in kind.__mro__ if not base.__module__.startswith("autode.")]
    members = sorted((name, k, item) for k, c in enumerate(own) for name, item in vars(c).items())
    return [item for name, _, item in members if name == "__call__" or name[:2] != "__"]


def _names(function: FunctionType) -> list[str]:
    return sorted({name for code in code_objects(function.__code__) for name in code.co_names})


def _cells(function: FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _globals(function: FunctionType) -> list[Any]:
    return [function.__globals__[name] for name in _names(function) if name in function.__globals__]


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[bytes]:
    reached = [function.__defaults__, *_cells(function)]
    for code in code_objects(function.__code__):
        yield code.co_code + repr(code.co_names).encode()
        reached.append(code.co_consts)
    reached += _globals(function)
    modules: set[str] = set()
    for value in reached:  # grows while modules open up
        if not isinstance(value, ModuleType):
            yield from _describe(value, seen)
        elif value.__name__.partition(".")[0] not in _UNDESCRIBED and value.__name__ not in modules:
            modules.add(value.__name__)
            reached += [vars(value)[name] for name in _names(function) if name in vars(value)]


def _describe(value: Any, seen: set[int]) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic):
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, bool | int | float | complex | str | bytes | None):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), seen)
    elif isinstance(value, type):
        yield repr((value.__name__, getattr(value, "_fields", ()))).encode()
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _describe(getattr(value, "targetoptions", None), seen)
        function = getattr(value, "py_func", getattr(value, "__wrapped__", value))
        library = str(getattr(function, "__module__", "")).partition(".")[0] in _UNDESCRIBED
        if isinstance(function, FunctionType) and not library:
            yield from _describe_function(function, seen)
        else:
            yield str(getattr(function, "__name__", "")).encode()
