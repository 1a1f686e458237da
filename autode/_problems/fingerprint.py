"""Telling whether a user's suite is still the one that a study ran on.

Its key is a digest of its code, its lasting data, the files it reads, and a few of its values.
Each part covers a gap in the others. Values see data that cannot be read, unless they are noisy.
Data see a change that lies between the points.
"""

import dis
import hashlib
import inspect
import math
import os
import random
import sys
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from contextvars import ContextVar
from enum import Enum
from functools import cache, cached_property, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from autode._problems import own_suite
from autode._problems.base import Problem
from autode._problems.objective import BatchCall
from autode._problems.own_suite import Objective
from autode._problems.suite import BaseSuite, FunctionId

_FIXED_POINTS = 3
_DIGITS = 10  # another processor may round the last ones otherwise
_GOLDEN = (5**0.5 - 1) / 2

_opened: ContextVar[set[str] | None] = ContextVar("opened", default=None)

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


class Fingerprint(NamedTuple):
    key: str
    unseen: list[str]  # the names and types of objects in which a change would go unnoticed
    former: str  # without the parts that see copied data and through noise, as in format 2
    noisy: list[str]  # the problems that gave two values at one point, and do not say so


class Contents(NamedTuple):
    digest: str
    files: list[str]  # that the code or the data name
    unread: bool


def contents_of(functions: object) -> Contents:
    """What can be told of some functions without calling them."""
    reader = _ContentReader()
    content, left_out = reader.read(functions), reader.read_left_out()
    kept = [each.digest for each in left_out.values() if each.is_copied or each.is_table]
    digest = _short_digest(b"".join([_lasting_digest(content, content), *kept]))
    return Contents(digest, reader.named_files(), bool(reader.unread))


def fingerprint(
    suite: BaseSuite, functions: Sequence[FunctionId], *, call: bool = True
) -> Fingerprint:
    """The key of these functions of the suite. Each is called 7 times, or 13 if it is noisy.

    It is the same in every process, however often the objectives have run.
    """
    is_plain = type(suite) is own_suite.Suite
    root = [vars(suite)["_objectives"][each] for each in functions] if is_plain else suite
    problems, declared, started = [], set(), time.time_ns()
    for function in functions if call else ():
        with suppress(Exception):  # the study may not use this one
            problems.append(_for_probes(problem := suite.problem(function)))
            declared |= {problem.name} if problem.noisy else set()
    reader = _ContentReader()

    # The first calls also fill whatever is loaded or computed on demand.
    first = [_fixed_probes(problem) for problem in problems]
    before, files_before = reader.read(root), [_data_files(probes) for probes in first]
    left_out = reader.read_left_out()
    second = [_fixed_probes(problem) for problem in problems]
    for problem in problems:
        _stir(problem)
    after = reader.read(root)
    unchanged = [
        each for name, each in reader.read_left_out().items() if each == left_out.get(name)
    ]

    behaviour, noisy, values_tell = [], [], call
    for problem, one, other, earlier in zip(problems, first, second, files_before, strict=True):
        values = [probe.value for probe in one]
        is_noisy = values != [probe.value for probe in other]
        noisy += [problem] * is_noisy
        values_tell &= is_noisy or len(set(values)) > 1
        files = [
            stamp[1] for name, stamp in _data_files(other).items() if stamp == earlier.get(name)
        ]
        behaviour.append((None if is_noisy else values, sorted(files)))
    former = _short_digest(_lasting_digest(before, after) + repr(behaviour).encode())

    more: list[object] = [each.digest for each in unchanged if each.is_copied]
    if noisy or not values_tell:
        stamps = {name: _stamp(name) for name in reader.named_files()}
        seeded = [_seeded_values(problem, reader.generators) for problem in noisy]
        values_tell &= all(len(set(values)) > 1 for values in seeded)
        read = {digest for _, files in behaviour for digest in files}
        # A file that a call has written is a log, and no input.
        inputs = [name for name, was in stamps.items() if was == _stamp(name) and was[0] < started]
        more += filter(None, seeded)
        more += sorted({str(file_digest(name)) for name in inputs} - read)
        more += [each.digest for each in unchanged if each.is_table]
    doubts = [each.name for each in unchanged if not (each.is_copied or each.is_table)]
    return Fingerprint(
        key=_short_digest(repr([former, more]).encode()) if more else former,
        unseen=[] if values_tell or reader.has_versions else sorted({*reader.unread, *doubts}),
        former=former,
        noisy=[problem.name for problem in noisy if problem.name not in declared],
    )


def file_digest(name: str) -> str | None:
    try:
        if (size := Path(name).stat().st_size) > _MOST_BYTES:
            return f"{size} bytes"
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _stamp(name: str) -> tuple[int, int]:
    """When a file was last written, and its size."""
    with suppress(OSError):
        return Path(name).stat().st_mtime_ns, Path(name).stat().st_size
    return 0, 0


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _for_probes(problem: Problem) -> Problem:
    """Its constraints are taken as they stand, so that a key outlasts changes to our rules."""
    from autode._problems.constrained import ConstrainedProblem

    problem = getattr(problem, "inner", problem) if _is_ours(problem) else problem
    if not isinstance(problem, ConstrainedProblem):
        return problem
    constraints = problem.constraints.unadjusted()
    return ConstrainedProblem(problem.call, problem.box, constraints, name=problem.name)


def _seeded_values(problem: Problem, generators: list[Any]) -> list[str]:
    """A noisy problem's values while its generators are seeded, if they then repeat."""
    sources = [random, np.random, *generators]
    states = [_swap_state(source, None) for source in sources]
    try:
        first = [probe.value for probe in _fixed_probes(problem)]
        for source in sources:
            _swap_state(source, None)
        return first if first == [probe.value for probe in _fixed_probes(problem)] else []
    finally:
        for source, state in reversed([*zip(sources, states, strict=True)]):
            _swap_state(source, state)


def _swap_state(source: Any, state: Any) -> Any:
    """Give a generator a state, or a fixed one for None. Returns the state that it had."""
    if isinstance(source, np.random.Generator):
        bits = source.bit_generator
        earlier, bits.state = bits.state, state or type(bits)(0).state
        return earlier
    is_numpys = hasattr(source, "get_state")
    earlier = source.get_state(legacy=False) if is_numpys else source.getstate()
    if state is None:
        source.seed(0)
    else:
        (source.set_state if is_numpys else source.setstate)(state)
    return earlier


class _Probe(NamedTuple):
    value: str
    files: set[str]


def _fixed_probes(problem: Problem) -> list[_Probe]:
    steps = np.arange(1, _FIXED_POINTS * len(problem.search_lower) + 1)
    shares = (steps**2 * _GOLDEN % 1).reshape(_FIXED_POINTS, -1)
    return [_probe(problem, each) for each in shares]


def _stir(problem: Problem) -> None:
    """Call it at a point that it has never seen, so that a cache has to grow."""
    _probe(problem, np.random.default_rng().random(len(problem.search_lower)))


def _data_files(probes: list[_Probe]) -> dict[str, tuple[int, str]]:
    """The time and digest of each file that several calls read. A cache has one for each call."""
    found = {}
    for name, count in Counter(name for probe in probes for name in probe.files).items():
        path = Path(name)
        with suppress(OSError, ValueError):
            is_data = path.is_file() and not name.startswith(("/proc/", "/sys/"))
            if count > 1 and is_data:
                with path.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                found[name] = path.stat().st_mtime_ns, digest
    return found


def _probe(problem: Problem, shares: np.ndarray) -> _Probe:
    lower, upper = problem.search_lower, problem.search_upper
    point = getattr(problem, "projected", problem.to_user)(
        np.array([lower + shares * (upper - lower)])
    )[0]
    _listen()
    files: set[str] = set()
    token = _opened.set(files)
    try:
        with redirect_stdout(sys.stderr), warnings.catch_warnings(action="ignore"):
            value = f"{problem(point):.{_DIGITS}g}"
    except (Exception, SystemExit) as error:  # the study's own runs will report it
        value = type(error).__name__
    finally:
        _opened.reset(token)
    return _Probe(value, files)


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one, which is idle outside a probe."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (files := _opened.get()) is not None:
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                files.add(str(Path(os.fsdecode(path)).absolute()))

    sys.addaudithook(note)


class _Content(NamedTuple):
    head: bytes
    parts: dict[str, "_Content"]


def _lasting_digest(before: _Content, after: _Content) -> bytes:
    """A digest of what two readings share. What differs is state, such as a counter or a cache."""
    known: dict[tuple[int, int], bytes] = {}

    def digest(one: _Content, other: _Content) -> bytes:
        if one.head != other.head or one.parts.keys() != other.parts.keys():
            return b"state"
        if (pair := (id(one), id(other))) not in known:
            parts = [digest(part, other.parts[label]) for label, part in one.parts.items()]
            known[pair] = hashlib.sha256(b"\0".join([one.head, *parts])).digest()
        return known[pair]

    return digest(before, after)


class _LeftOut(NamedTuple):
    """Data under a name that some code writes to."""

    name: str
    digest: bytes
    is_copied: bool  # the code writes only to a local variable of that name
    is_table: bool  # it has too many numbers for a best value or a best point


class _ContentReader:
    """Reads all the code and data that an objective can reach, as a tree of digests.

    It leaves out whatever that code writes to, such as a counter, a log or a cache.
    """

    def __init__(self) -> None:
        self.unread: set[str] = set()  # the types of objects that would not show their data
        self._named: set[str] = set()
        self._written: set[str] = set()
        self.generators: list[Any] = []
        self._versions: set[str | None] = set()
        self._surely_written: set[str] = set()
        self._left_out: dict[str, list[Any]] = {}
        self._texts: set[str] = set()
        self._dims = {1}
        self._own_packages: set[str] = set()
        self._nodes: dict[int, tuple[object, _Content]] = {}

    def read(self, root: object) -> _Content:
        # Code that is met late may name a method, or write to data, that was passed before.
        while True:
            learnt = len(self._named), len(self._written)
            self._nodes, self.unread, self._left_out, self.generators = {}, set(), {}, []
            node = self._node(root, 0)
            if learnt == (len(self._named), len(self._written)):
                return node

    @property
    def has_versions(self) -> bool:
        """Whether every objective says itself when its data change."""
        return bool(self._versions) and None not in self._versions

    def read_left_out(self) -> dict[str, _LeftOut]:
        """What the last `read` left out, by its name."""
        found = {}
        for name, values in sorted(self._left_out.items()):
            reader = _ContentReader()
            reader._named, reader._written = set(self._named), set(self._surely_written)
            sizes = [math.prod(each.shape) for each in values if _has_shape(each)]
            is_table = len(sizes) == len(values) and not self._dims.issuperset(sizes)
            digest = _lasting_digest(content := reader.read(values), content)
            found[name] = _LeftOut(
                name.strip("()"), digest, name not in self._surely_written, is_table
            )
        return found

    def named_files(self) -> list[str]:
        """The files that texts in the code and the data name, alone or after a folder's name."""
        texts = sorted(self._texts)[:_MOST_TEXTS]
        folders = [text for text in texts if text.strip("./") and _is(Path.is_dir, Path(text))]
        paths = {Path(folder, text) for folder in ["", *folders[:_MOST_FOLDERS]] for text in texts}
        names = {str(path.absolute()) for path in paths if _is(Path.is_file, path)}
        return sorted(name for name in names if not name.startswith(("/proc/", "/sys/")))

    def _keeps(self, label: str, part: object) -> bool:
        if label == "__file__":  # the code that it holds is read, and its neighbours may be data
            self._texts.add(str(Path(str(part)).parent))
        elif isinstance(part, str | PurePath) and len(str(part)) < _LONGEST_PATH:
            self._texts.add(str(part))
        elif type(part) in (np.random.Generator, np.random.RandomState, random.Random):
            self.generators.append(part)
        if label not in self._written or isinstance(part, ModuleType | FunctionType):
            return True
        self._left_out.setdefault(label, []).append(part)
        return False

    def _node(self, value: object, depth: int) -> _Content:
        if type(value) in _PLAIN:
            return _Content((hex(value) if type(value) is int else repr(value)).encode(), {})
        if id(value) not in self._nodes:
            # The entry ends cycles, and holds a passing value so that its id stays its own.
            self._nodes[id(value)] = value, _Content(b"cycle", {})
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
            self._nodes[id(value)] = value, _Content(head, kept)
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
            self._versions.add(value.version)
            later = [value.noisy, value._timeout, value.version]
            return _numbered(
                (value._call, *given, *(later if later != [False, None, None] else ()))
            )
        if isinstance(value, BatchCall):
            self._own_packages.add(_package(getattr(value.fun, "__module__", "")))
            return [*_numbered((value.fun, value.vectorized)), *_arguments(value.fun, value.args)]
        if not _is_ours(value):
            return None
        if isinstance(value, Problem):
            call = getattr(getattr(value, "inner", value), "call", None)  # that of a noisy one
            call = getattr(call, "call", call) if _is_ours(call) else call  # or of a timed one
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
            for name, is_sure in _written_names(code):
                self._written.add(name)
                self._surely_written.update([name] * is_sure)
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


def _is_ours(value: object) -> bool:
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


def _written_names(code: CodeType) -> Iterator[tuple[str, bool]]:
    """The variables, attributes and constant keys that the code rebinds or changes in place.

    Each comes with False if the code assigns it as a local variable, as in `data = data.copy()`.
    """
    stores = (step for each in code_objects(code) for step in dis.get_instructions(each))
    own = {
        name
        for step in stores
        if step.opname.startswith("STORE_FAST") or step.opname == "STORE_DEREF"
        for name in np.ravel(step.argval)[: 1 + step.opname.endswith("STORE_FAST")].tolist()
        if name not in code.co_freevars
    }
    own |= set(map(_as_parameter, own))
    for each in code_objects(code):
        steps = list(dis.get_instructions(each))
        for place, step in enumerate(steps):
            is_outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            is_method = step.opname in ("LOAD_METHOD", "LOAD_ATTR")
            if is_outer or step.opname in ("STORE_GLOBAL", "STORE_ATTR"):
                yield step.argval, True
            elif step.opname in _STORES or (is_method and step.argval in _CHANGING_METHODS):
                after_key = len(f"].{step.argval}" if is_method else "]")
                for name, is_variable in _changed_by(step, steps[:place], after_key):
                    yield name, not (is_variable and name in own)


def _changed_by(
    step: dis.Instruction, earlier: Sequence[dis.Instruction], after_key: int
) -> Iterator[tuple[str, bool]]:
    """The last name in `a.b[i] = ...` or `a["b"].append`, found by its place in the source.

    It comes with True if it is a variable of the function, and not a key, an attribute or a global.
    """
    span = step.positions
    if span is None or span.end_col_offset is None:
        return
    for other in reversed(earlier):
        at = other.positions
        if at is None or at.lineno != span.lineno or not isinstance(other.argval, str):
            continue
        if other.opname == "LOAD_CONST" and at.end_col_offset == span.end_col_offset - after_key:
            yield other.argval, False
            return
        if other.opname.startswith(_LOADS) and at.col_offset == span.col_offset:
            name = _as_parameter(other.argval) if "FAST" in other.opname else other.argval
            yield name, other.opname not in ("LOAD_GLOBAL", "LOAD_ATTR")
            return
