"""Reading all the code and data that a user's function can reach, without calling it.

Studies are found by digests of what is read, so a change here must keep those of format 2.
"""

import dis
import hashlib
import inspect
import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from autode._problems.base import Problem
from autode._problems.objective import BatchCall
from autode._problems.own_suite import Objective

_PLAIN = (bool, int, float, complex, str, bytes, type(None))
# An upgrade of these must not orphan a study, so their functions count by name alone.
_TRUSTED = frozenset({"autode", "numba", "numpy", "scipy", *sys.stdlib_module_names})
# The standard library's other objects are machinery: locks, files, loggers, generators of noise.
_STANDARD_DATA = frozenset(
    {"argparse", "array", "builtins", "collections", "datetime", "decimal", "fractions"}
    | {"operator", "re", "statistics", "string", "types"}
)
_MOST_BYTES = 2**30
_MOST_DEPTH = 120
_MOST_TEXTS, _MOST_FOLDERS, _LONGEST_PATH = 5000, 10, 4096

Parts = Iterable[tuple[str, Any]]

_STORES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_FAST")
_CHANGING_METHODS = frozenset(
    {"add", "append", "appendleft", "clear", "extend", "insert", "pop", "setdefault", "update"}
)


class Content(NamedTuple):
    head: bytes
    parts: dict[str, "Content"]


def lasting_digest(before: Content, after: Content) -> bytes:
    """A digest of what two readings share. What differs is state, such as a counter or a cache."""
    known: dict[tuple[int, int], bytes] = {}

    def digest(one: Content, other: Content) -> bytes:
        if one.head != other.head or one.parts.keys() != other.parts.keys():
            return b"state"
        if (pair := (id(one), id(other))) not in known:
            parts = [digest(part, other.parts[label]) for label, part in one.parts.items()]
            known[pair] = hashlib.sha256(b"\0".join([one.head, *parts])).digest()
        return known[pair]

    return digest(before, after)


class LeftOut(NamedTuple):
    """Data under a name that some code writes to."""

    name: str
    digest: bytes
    is_table: bool  # it has too many numbers for a best value or a best point


class ContentReader:
    """Reads all the code and data that an objective can reach, as a tree of digests.

    It leaves out whatever that code writes to, such as a counter, a log or a cache.
    """

    def __init__(self, *, as_format_2: bool = False) -> None:
        self._as_format_2 = as_format_2
        self.unread: set[str] = set()  # the types of objects that would not show their data
        self.versions: set[str | None] = set()  # of the objectives
        self._named: set[str] = set()
        self._written: set[str] = set()
        self._left_out: dict[str, list[Any]] = {}
        self._texts: set[str] = set()
        self._dims = {1}
        self._own_packages: set[str] = set()
        self._nodes: dict[int, tuple[object, Content]] = {}

    def read(self, root: object) -> Content:
        # Code that is met late may name a method, or write to data, that was passed before.
        while True:
            learnt = len(self._named), len(self._written)
            self._nodes, self.unread, self._left_out = {}, set(), {}
            node = self._node(root, 0)
            if learnt == (len(self._named), len(self._written)):
                return node

    def left_out(self) -> Iterator[LeftOut]:
        """What the last `read` left out."""
        for name, values in sorted(self._left_out.items()):
            reader = ContentReader()
            reader._named, reader._written = set(self._named), set(self._written)
            sizes = [math.prod(each.shape) for each in values if _has_shape(each)]
            is_table = len(sizes) == len(values) and not self._dims.issuperset(sizes)
            content = reader.read(values)
            yield LeftOut(name.strip("()"), lasting_digest(content, content), is_table)

    def named_files(self) -> list[str]:
        """The files that texts in the code and the data name, alone or after a folder's name."""
        texts = sorted(self._texts)[:_MOST_TEXTS]
        folders = [text for text in texts if text.strip("./") and _is(Path.is_dir, Path(text))]
        paths = {Path(folder, text) for folder in ["", *folders[:_MOST_FOLDERS]] for text in texts}
        return sorted({name for path in paths if is_data_file(name := str(path.absolute()))})

    def named_variables(self) -> list[tuple[str, str]]:
        """The environment variables that such texts name, with their values."""
        names = self._texts & os.environ.keys() if self._named & {"environ", "getenv"} else ()
        return [(name, os.environ[name]) for name in sorted(names) if name != "_"]

    def _keeps(self, label: str, part: object) -> bool:
        if label == "__file__":  # the code that it holds is read, and its neighbours may be data
            self._texts.add(str(Path(str(part)).parent))
        elif isinstance(part, str | PurePath) and len(str(part)) < _LONGEST_PATH:
            self._texts.add(str(part))
        if label not in self._written or isinstance(part, ModuleType | FunctionType):
            return True
        self._left_out.setdefault(label, []).append(part)
        return False

    def _node(self, value: object, depth: int) -> Content:
        if type(value) in _PLAIN:
            return Content((hex(value) if type(value) is int else repr(value)).encode(), {})
        if id(value) not in self._nodes:
            # The entry ends cycles, and holds a passing value so that its id stays its own.
            self._nodes[id(value)] = value, Content(b"cycle", {})
            try:
                if depth > _MOST_DEPTH:
                    raise RecursionError
                head, parts = self._opened(value)
                kept = {
                    label: self._node(part, depth + 1)
                    for label, part in parts
                    if self._keeps(label, part)
                }
            except Exception:  # looking at an object runs its own code
                self.unread.add(type(value).__name__)
                head, kept = b"unread", {}
            self._nodes[id(value)] = value, Content(head, kept)
        return self._nodes[id(value)][1]

    def _opened(self, value: Any) -> tuple[bytes, Parts]:
        kind = type(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            names = () if self._is_library(value.__name__) else self._named & vars(value).keys()
            return b"module", ((name, vars(value)[name]) for name in sorted(names))
        if isinstance(value, type):
            return value.__name__.encode(), self._members(value)
        if (parts := self._ours(value)) is not None:
            return b"autode", parts
        if (found := _array(value) or _container(value) or _wrapper(value)) is None:
            found = b"object", _state(value)
        if self._is_library(kind.__module__):
            return found
        own = sorted(vars(value).items()) if hasattr(value, "__dict__") else []
        return found[0], [("class", kind), *found[1], *own]

    def _ours(self, value: Any) -> Parts | None:
        """The parts of one of our objects, listed so that keys outlast changes to our classes."""
        if isinstance(value, Objective):
            box, limits = value._box, [tuple(each) for each in value._constraints]
            given = (box.lower, box.upper, box.integer, box.log, value.optimum, limits)
            self._dims.add(len(box.lower))
            self.versions.add(value.version)
            later = [value.noisy, value._timeout, value.version]
            return _numbered(
                (value._call, *given, *(later if later != [False, None, None] else ()))
            )
        if isinstance(value, BatchCall):
            self._own_packages.add(_package(getattr(value.fun, "__module__", "")))
            return [*_numbered((value.fun, value.vectorized)), *_arguments(value.fun, value.args)]
        if not is_ours(value):
            return None
        if isinstance(value, Problem):
            call = getattr(getattr(value, "inner", value), "call", None)  # that of a noisy one
            call = getattr(call, "call", call) if is_ours(call) else call  # or of a timed one
            return _numbered((value.name, value.bounds, call))
        return _numbered([getattr(value, "_objectives", None)])

    def _function(self, function: FunctionType) -> tuple[bytes, Parts]:
        code, parts = function.__code__, []
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # the variable has not been assigned
                parts.append((name, cell.cell_contents))
        if _package(function.__module__) in _TRUSTED:
            return function.__name__.encode(), parts
        if self._is_library(function.__module__):
            return _described(code), parts
        names = {name for each in code_objects(code) for name in each.co_names}
        self._named |= names
        constants = (value for each in code_objects(code) for value in each.co_consts)
        self._texts.update(text for text in constants if isinstance(text, str))
        if function.__name__ not in ("__init__", "__post_init__"):
            self._written.update(_written_names(code, self._as_format_2))
        defaults = zip(
            reversed(code.co_varnames[: code.co_argcount]),
            reversed(function.__defaults__ or ()),
            strict=False,
        )
        for name, default in (*defaults, *(function.__kwdefaults__ or {}).items()):
            parts.append((_as_parameter(name), default))
        parts += [(n, function.__globals__[n]) for n in sorted(names & function.__globals__.keys())]
        return _described(code), parts + sorted(vars(function).items())

    def _members(self, kind: type) -> Parts:
        members: dict[str, Any] = {}
        for base in reversed(kind.__mro__):
            if not self._is_library(base.__module__):
                # A method that is overridden may still be called, through super().
                members |= {name + "'" * (name in members): m for name, m in vars(base).items()}
        for label, member in sorted(members.items()):
            name = label.rstrip("'")
            is_method = isinstance(member, FunctionType | property | staticmethod | classmethod)
            is_special = name.startswith("__") and name.endswith("__")
            if name in self._named or (is_special and is_method):
                yield label, member
            elif isinstance(member, FunctionType):  # such as a setter, whose writes must not count
                yield label, _described(member.__code__)

    def _is_library(self, module: str | None) -> bool:
        package = _package(module)
        path = getattr(sys.modules.get(package), "__file__", None) or ""
        is_installed = "-packages" in path and package != "__main__"
        return package in _TRUSTED or (is_installed and package not in self._own_packages)


def _package(module: str | None) -> str:
    return str(module).partition(".")[0]


def _is(kind: Callable[[Path], bool], path: Path) -> bool:
    try:
        return kind(path)
    except OSError:  # the text is too long for a name, or the folder is not ours
        return False


def is_data_file(name: str) -> bool:
    return not name.startswith(("/proc/", "/sys/")) and _is(Path.is_file, Path(name))


def file_digest(name: str, most_bytes: float = _MOST_BYTES) -> str | None:
    """None if the file cannot be read. A larger one than `most_bytes` counts by its size."""
    with suppress(OSError), Path(name).open("rb") as file:
        if (size := os.fstat(file.fileno()).st_size) > most_bytes:
            return f"{size} bytes"
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def is_ours(value: object) -> bool:
    return _package(type(value).__module__) == "autode"


def _has_shape(value: Any) -> bool:
    return hasattr(type(value), "__array__") and isinstance(getattr(value, "shape", None), tuple)


def _numbered(values: Iterable[Any]) -> Parts:
    return ((f"#{place}", value) for place, value in enumerate(values))


def _arguments(function: Any, args: tuple[Any, ...]) -> Parts:
    names: list[str] = []
    with suppress(TypeError, ValueError):
        names = list(inspect.signature(function).parameters)[1:]
    return (
        (_as_parameter(names[place] if place < len(names) else str(place)), value)
        for place, value in enumerate(args)
    )


def _array(value: Any) -> tuple[bytes, Parts] | None:
    """Arrays, tables and tensors count by their numbers, however their library stores them."""
    kind = type(value)
    if not (hasattr(kind, "__array__") or hasattr(kind, "to_numpy")):
        return None
    if getattr(value, "nbytes", 0) > _MOST_BYTES:
        raise MemoryError
    labels = [getattr(value, name) for name in ("mask", "columns", "index") if hasattr(kind, name)]
    parts = [np.asarray(each) for each in labels if not callable(each)]
    if hasattr(kind, "detach"):  # it may lie on a GPU, or have a type that NumPy lacks
        value = value.detach().tolist()
    array = np.asarray(value.to_numpy() if hasattr(type(value), "to_numpy") else value)
    if array.dtype.hasobject:  # its bytes are addresses
        return b"objects", _numbered([*parts, array.tolist()])
    content = hashlib.sha256(array.tobytes()).hexdigest()
    return f"{array.dtype} {array.shape} {content}".encode(), _numbered(parts)


def _container(value: Any) -> tuple[bytes, Parts] | None:
    if isinstance(value, Mapping):
        # In order of their keys, as a dict that was filled from a set has no lasting order.
        texts = {key: each for key, each in value.items() if isinstance(key, str)}
        others = [pair for pair in value.items() if not isinstance(pair[0], str)]
        named = [(key, (key, texts[key])) for key in sorted(texts)]
        return b"mapping", [*named, *_numbered(others)]
    if isinstance(value, set | frozenset):
        return b"set", _numbered(sorted(value, key=repr))
    if not isinstance(value, list | tuple | deque):
        return None
    if all(type(each) is float for each in value):
        return hashlib.sha256(np.array(value).tobytes()).digest(), ()
    return b"sequence", _numbered(value)


def _wrapper(value: Any) -> tuple[bytes, Parts] | None:
    if isinstance(value, PurePath | Enum):
        return str(value).encode(), ()
    if isinstance(value, partial):
        return b"partial", _numbered((value.func, value.args, value.keywords))
    if isinstance(value, property | cached_property):
        return b"property", _numbered([value.fget if isinstance(value, property) else value.func])
    if inspect.isroutine(value) and hasattr(value, "__self__"):
        return b"method", _numbered((getattr(value, "__func__", value.__name__), value.__self__))
    for name in ("py_func", "__wrapped__"):  # a compiler's or a cache's own state is no data
        if callable(value) and (inner := getattr(value, name, None)) is not None:
            return b"wrapper", _numbered([inner])
    return None


def _state(value: Any) -> Parts:
    """What pickling would keep, which is how slots and compiled objects show their data."""
    module = str(type(value).__module__)
    package = _package(module)
    is_machinery = package in sys.stdlib_module_names and package not in _STANDARD_DATA
    if is_machinery or module.startswith("numpy.random") or isinstance(value, Iterator):
        return ()
    if inspect.isroutine(value) or isinstance(value, np.ufunc):
        return _numbered([getattr(value, "__name__", "")])
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        if not getattr(value, "__dict__", None):
            raise
        return sorted(vars(value).items())
    if isinstance(reduced, str):
        return _numbered([reduced])
    state: Any = reduced[2] if len(reduced) > 2 else None
    is_slotted = isinstance(state, tuple) and len(state) == 2 and isinstance(state[1], dict)
    if is_slotted and isinstance(state[0], dict | None):
        state = (state[0] or {}) | state[1]
    fields = sorted(state.items()) if isinstance(state, dict) else [("#state", state)]
    return [*_numbered(reduced[1]), *fields]


def code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def _described(code: CodeType) -> bytes:
    """The code without its file and its lines, so that moving a function changes nothing."""
    parts = [(c.co_code, c.co_names, list(map(_constant, c.co_consts))) for c in code_objects(code)]
    return repr(parts).encode()


def _constant(value: object) -> object:
    if isinstance(value, frozenset):  # its order differs from process to process
        return sorted(map(repr, value))
    return None if isinstance(value, CodeType) else value


def _as_parameter(name: str) -> str:
    """Keeps a parameter apart from a global or an attribute of the same name."""
    return f"({name})"


def _written_names(code: CodeType, as_format_2: bool) -> Iterator[str]:
    """The variables, attributes and constant keys that the code rebinds or changes in place.

    A variable that the code assigns itself, as in `data = data.copy()`, is its own and does not
    count. In format 2 it did, and a load that Python had joined to another instruction did not.
    """
    bodies = [list(dis.get_instructions(each)) for each in code_objects(code)]
    own = {name for steps in bodies for step in steps for name in _assigned(step)}
    own = set() if as_format_2 else own - set(code.co_freevars)
    for steps in bodies:
        for place, step in enumerate(steps):
            is_outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            is_method = step.opname in ("LOAD_METHOD", "LOAD_ATTR")
            if is_outer or step.opname in ("STORE_GLOBAL", "STORE_ATTR"):
                yield step.argval
            elif step.opname in _STORES or (is_method and step.argval in _CHANGING_METHODS):
                after_key = len(f"].{step.argval}" if is_method else "]")
                kind, name = _changed_by(step, steps[:place], after_key, not as_format_2)
                if kind and not (name in own and kind in ("LOAD_FAST", "LOAD_DEREF")):
                    yield _as_parameter(name) if kind == "LOAD_FAST" else name


def _assigned(step: dis.Instruction) -> list[str]:
    """The variables that an instruction assigns. Python 3.13 joins two, as STORE_FAST_LOAD_FAST."""
    if not step.opname.startswith(("STORE_FAST", "STORE_DEREF")):
        return []
    return np.ravel(step.argval)[: step.opname.count("STORE")].tolist()


def _changed_by(
    step: dis.Instruction, earlier: Sequence[dis.Instruction], after_key: int, sees_joined: bool
) -> tuple[str | None, str]:
    """How the last name in `a.b[i] = ...` or `a["b"].append` is loaded, and that name.

    It is found by its place in the source. Two joined instructions have the place of the first.
    """
    span = step.positions
    if span is None or span.col_offset is None or span.end_col_offset is None:
        return None, ""
    key_end = span.end_col_offset - after_key
    for other in reversed(earlier):
        if (at := other.positions) is None or at.lineno != span.lineno or at.col_offset is None:
            continue
        kind = next(filter(other.opname.startswith, _LOADS), None)
        begins_it = kind is not None and at.col_offset == span.col_offset
        if isinstance(other.argval, str):
            if begins_it or (other.opname == "LOAD_CONST" and at.end_col_offset == key_end):
                return kind or other.opname, other.argval
        elif sees_joined and "_LOAD_FAST" in other.opname:
            is_inside = span.col_offset < at.col_offset < span.end_col_offset  # as the index is
            if not is_inside:
                return "LOAD_FAST", other.argval[0 if begins_it else 1]
    return None, ""
