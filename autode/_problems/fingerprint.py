"""Telling whether a user's suite is still the one that a study ran on.

Its key is a digest of its code, its lasting data, the files it reads, and a few of its values.
Each part covers a gap in the others. Values see data that cannot be read, unless they are noisy.
Data see a change that lies between the points.
"""

import hashlib
import math
import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autode._problems.base import Problem
from autode._problems.constraints import Constraints
from autode._problems.contents import (
    ContentReader,
    file_digest,
    is_data_file,
    is_ours,
    lasting_digest,
)
from autode._problems.own_suite import Suite
from autode._problems.suite import BaseSuite, FunctionId

_FIXED_POINTS = 3
_DIGITS = 10  # another processor may round the last ones otherwise
_GOLDEN = (5**0.5 - 1) / 2

_opened: ContextVar[set[str] | None] = ContextVar("opened", default=None)


class Fingerprint(NamedTuple):
    key: str
    unseen: list[str]  # the names and types of objects in which a change would go unnoticed
    former: str  # the key in format 2, which missed some data
    noisy: list[str]  # the problems that gave two values at one point, and do not say so


class _Probe(NamedTuple):
    value: str
    files: set[str]


def fingerprint(
    suite: BaseSuite, functions: Sequence[FunctionId], *, call: bool = True
) -> Fingerprint:
    """The key of these functions of the suite. Each is called 7 times.

    It is the same in every process, however often the objectives have run.
    """
    root = [vars(suite)["_objectives"][f] for f in functions] if type(suite) is Suite else suite
    problems, declared, started = [], set(), time.time_ns()
    for function in functions if call else ():
        with suppress(Exception):  # the study may not use this one
            problems.append(_for_probes(problem := suite.problem(function)))
            declared |= {problem.name} if problem.noisy else set()
    readers = (reader := ContentReader()), ContentReader(as_format_2=True)

    # The first calls also fill whatever is loaded or computed on demand.
    first = [_fixed_probes(problem) for problem in problems]
    before, files_before = [each.read(root) for each in readers], list(map(_data_files, first))
    left_out, stamps = set(reader.left_out()), {name: _stamp(name) for name in reader.named_files()}
    second = [_fixed_probes(problem) for problem in problems]
    for problem in problems:  # at a point that it has never seen, a cache has to grow
        _probe(problem, np.random.default_rng().random(len(problem.search_lower)))
    contents = [lasting_digest(c, each.read(root)) for c, each in zip(before, readers, strict=True)]
    unchanged = [each for each in reader.left_out() if each in left_out]

    behaviour, noisy, values_tell = [], [], call
    for problem, one, other, earlier in zip(problems, first, second, files_before, strict=True):
        values = [probe.value for probe in one]
        is_noisy = values != [probe.value for probe in other]
        noisy += [problem.name] * (is_noisy and problem.name not in declared)
        values_tell &= not is_noisy and len(set(values)) > 1
        files = sorted(digest for _, _, digest in _data_files(other) & earlier)
        behaviour.append((None if is_noisy else values, files))

    more: list[object] = []  # what may be an input, where the values would not show a change
    if not values_tell:
        # A file that a call has written is a log, and no input.
        inputs = [name for name, was in stamps.items() if was == _stamp(name) and was[0] < started]
        opened = {digest for _, files in behaviour for digest in files}
        more += sorted({str(file_digest(name)) for name in inputs} - opened)
        more += [each.digest for each in unchanged if each.is_table] + reader.named_variables()
    doubts = reader.unread | {each.name for each in unchanged if not each.is_table}
    has_versions = reader.versions and None not in reader.versions
    key, former = (_short_digest(each + repr(behaviour).encode()) for each in contents)
    return Fingerprint(
        key=_short_digest(repr([key, more]).encode()) if more else key,
        unseen=[] if values_tell or has_versions else sorted(doubts),
        former=former,
        noisy=noisy,
    )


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

    problem = getattr(problem, "inner", problem) if is_ours(problem) else problem
    if not isinstance(problem, ConstrainedProblem):
        return problem
    constraints = Constraints(problem.constraints.listed, problem.constraints.calls, problem.box)
    return ConstrainedProblem(problem.call, constraints, name=problem.name)


def _fixed_probes(problem: Problem) -> list[_Probe]:
    steps = np.arange(1, _FIXED_POINTS * len(problem.search_lower) + 1)
    shares = (steps**2 * _GOLDEN % 1).reshape(_FIXED_POINTS, -1)
    return [_probe(problem, each) for each in shares]


def _data_files(probes: list[_Probe]) -> set[tuple[str, object, str]]:
    """The name, stamp and digest of each file that several calls read. A cache has one a call."""
    counts = Counter(name for probe in probes for name in probe.files)
    names = [name for name, count in counts.items() if count > 1 and is_data_file(name)]
    return {(n, _stamp(n), digest) for n in names if (digest := file_digest(n, math.inf))}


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
