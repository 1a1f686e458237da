"""A file of all the evaluations of a run, from which the same call goes on.

The first line says which run it is, and each further line holds one point and its value. A run is
decided by its seed and its values, so it is simply made again, with the values from the file.
"""

import os
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from autode._errors import UsageError
from autode._minimize.user_problem import UserProblem
from autode._optimizers.config import Config, resolve
from autode._pool import TimedOut
from autode._problems.contents import ContentReader, file_digest, lasting_digest
from autode._problems.isolation import Answer, Failure
from autode._problems.objective import Call
from autode._record.keys import json_digest
from autode._record.stored import FORMAT_VERSION, Stored, check_format_version, checked, dumps
from autode._record.writing import Journal

_FIRST_BYTES = b'{"autode":"checkpoint"'
_POINTS, _REPEATS = 3, 3  # that are evaluated again, and how often if their values differ
_ROUNDING, _DEVIATIONS = 1e-9, 8.0  # that a value may differ by: a share of it, or of its noise


@dataclass(frozen=True)
class CheckpointHeader(Stored):
    autode: str
    format_version: int
    seed: int
    config: Config
    settings: dict[str, str]  # the other arguments that decide the run, as JSON
    contents: str  # a digest of the functions' code and data


class Checkpoint:
    """Reads the file at once. Nothing is added until `begin` has accepted the run."""

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise UsageError(f"checkpoint must be the path of a file, not {path!r:.80}.")
        self.path = Path(path).expanduser().absolute()  # the objective may change the directory
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a+b") as file:
                file.seek(0)
                start = file.read(len(_FIRST_BYTES))
        except OSError as error:
            raise UsageError(f"Cannot keep a checkpoint in {path}: {error.strerror}.") from None
        if not _FIRST_BYTES.startswith(start):
            raise UsageError(f"{self.path} is not a checkpoint of autode. Choose another path.")
        self._journal = Journal(self.path)
        self.header: CheckpointHeader | None = None
        self._recorded: list[tuple[int, np.ndarray, Answer]] = []
        self._unused: dict[tuple[int, bytes], deque[Answer]] = {}
        self._recalled, self._is_in_doubt = 0, False
        self._data_files: dict[str, str | None] = {}
        self._named_files: dict[str, str | None] = {}  # those that stay the same are data
        for entry in self._journal:
            if self.header is None:
                check_format_version(entry, str(self.path))
                self.header = checked(CheckpointHeader, entry, self.path)
            elif "files" in entry:
                self._data_files = entry["files"]
            else:
                self._read(entry)
        if not self._recorded:  # so there is nothing to keep, and any run may take the file
            self.header = None
            self.path.write_bytes(b"")

    def _read(self, entry: Mapping[str, object]) -> None:
        answer: Answer
        try:
            function, point = int(str(entry.get("constraint", -1))) + 1, np.array(entry["x"], float)
            if "exception" in entry or "timeout" in entry:
                error = TimedOut() if "timeout" in entry else Exception()
                answer = Failure(error, str(entry.get("exception")))
            else:
                answer = np.array(entry["value"], float).tolist()
        except (KeyError, TypeError, ValueError):
            raise UsageError(f"Delete this damaged line of {self.path}: {entry!r:.200}") from None
        self._recorded.append((function, point, answer))
        self._unused.setdefault((function, point.tobytes()), deque()).append(answer)

    def begin(self, given: UserProblem, seed: int, config: Config, /, **more: object) -> None:
        """Write the first line, or refuse a run that differs from the one that it describes."""
        reader = ContentReader()
        content = reader.read([given.call, *(each.fun for each in given.constraints)])
        tables = [each.digest for each in reader.left_out() if each.is_table]
        digest = json_digest(repr([lasting_digest(content, content), tables]))
        box, limits = given.box, [[each.lower, each.upper] for each in given.constraints]
        settings = {**more, "bounds": box[:2], "integrality": box.integer, "scale": box.scales}
        settings |= {"constraints": limits, "noisy": given.noisy}
        texts = {name: dumps(value) for name, value in settings.items()}
        if (header := self.header) is None:
            run = seed, config, texts, digest
            self._journal.append(CheckpointHeader("checkpoint", FORMAT_VERSION, *run))
            names = set(reader.named_files()) - {str(self.path)}
            self._named_files = {name: file_digest(name) for name in sorted(names)}
            return
        differing = [name for name in texts if texts[name] != header.settings.get(name)]
        differing += ["seed"] * (seed != header.seed)
        differing += ["config"] * (config != resolve(header.config) and not differing)
        if differing:
            raise self._refusal(f"a run that differs in its {' and '.join(differing)}")
        has_same_files = all(file_digest(name) == was for name, was in self._data_files.items())
        self._is_in_doubt = digest != header.contents or not has_same_files or bool(reader.unread)

    def verify(self, evaluate: Callable[[int, np.ndarray], np.ndarray], noisy: bool) -> None:
        """If code or data have changed, refuse functions that no longer give a value on record."""
        for function in sorted({each[0] for each in self._recorded if self._is_in_doubt}):
            sound = self._sound(function)
            if not noisy:  # then the best and the worst are tried
                sound.sort(key=lambda each: np.sum(each[1]))
            if sound and not _gives_again(partial(evaluate, function), sound):
                name = f"constraint {function - 1}" if function else "objective"
                raise self._refusal(f"another problem: the {name} no longer gives its values")

    def _refusal(self, whose: str) -> UsageError:
        best = self.best()
        hint = f" Its best point is x0={best[0].tolist()!r:.2000}." if best else ""
        return UsageError(
            f"The checkpoint {self.path} belongs to {whose}. Repeat the call that made it, or "
            f"choose another path.{hint}"
        )

    def _sound(self, function: int) -> list[tuple[np.ndarray, Any]]:
        """The points that have finite values on record, with those."""
        own = ((point, answer) for each, point, answer in self._recorded if each == function)
        return [(x, y) for x, y in own if not isinstance(y, Failure) and np.isfinite(y).all()]

    def best(self) -> tuple[np.ndarray, float] | None:
        """The lowest value that was on record when the call began, and its point."""
        return min(self._sound(0), key=lambda each: each[1], default=None)

    def recall(self, function: int, points: np.ndarray) -> list[Answer | None]:
        """The answers on record. Each is given once, as a noisy function has several at a point."""
        queues = (self._unused.get((function, point.tobytes())) for point in points)
        answers = [each.popleft() if each else None for each in queues]
        self._recalled += len(answers) - answers.count(None)
        if None in answers and self._recalled + len(points) < len(self._recorded) / 2:
            self._recalled = len(self._recorded)
            warnings.warn(
                f"The search no longer proposes the points in {self.path}, as may happen on "
                "another machine or release. It spends its budget anew, and keeps the best point "
                "on record.",
                stacklevel=1,
            )
        return answers

    def note(self, function: int, points: np.ndarray, answers: list[Answer]) -> None:
        for point, answer in zip(points, answers, strict=False):
            entry: dict[str, object] = {"constraint": function - 1} if function else {}
            if not isinstance(answer, Failure):
                entry["value"] = answer
            else:
                entry |= {"timeout": True} if answer.timed_out else {"exception": answer.text}
            self._journal.append(entry | {"x": point.tolist()})
        if self._named_files and not function:
            named, self._named_files = self._named_files, {}
            data = {name: was for name, was in named.items() if was and file_digest(name) == was}
            self._journal.append({"files": data})

    def close(self) -> None:
        self._journal.close()


def _gives_again(evaluate: Call, sound: list[tuple[np.ndarray, Any]]) -> bool:
    """Whether a few of these points have the same values as before, but for any noise."""
    chosen = [sound[k] for k in np.unique(np.linspace(0, len(sound) - 1, _POINTS, dtype=int))]
    points, recorded = (np.array(each) for each in zip(*chosen, strict=True))
    if (first := evaluate(points)).shape != recorded.shape:
        return False
    if np.allclose(first, recorded, rtol=_ROUNDING, atol=0):
        return True
    again = np.array([first, *(evaluate(points) for _ in range(_REPEATS - 1))])
    noise = np.sqrt((again - first).var(axis=0, ddof=1).mean(axis=0))
    return bool((abs(again.mean(axis=0) - recorded) <= _DEVIATIONS * noise).all())
