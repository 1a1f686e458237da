"""A study's folder: creating, resuming and reading it, and whether its study is running."""

import logging
import math
import os
import platform
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, Self

from autode._errors import UsageError
from autode._record import compat
from autode._record.keys import checked_name
from autode._record.locks import is_locked, locked
from autode._record.stored import FORMAT_VERSION, JsonObject, dumps, loads, read_json
from autode._record.writing import Journal, StorageError, storage_error, writable_folder, write_json

MANIFEST = "study.json"

_FIELDS = {"id": str, "kind": str, "created": str, "identity": dict, "versions": dict}
_MOST_DIFFERENCES_SHOWN = 6

_log = logging.getLogger(__name__)


class StudyFolder:
    """A study on disk. Nothing in it holds its own path, so it can be moved or renamed."""

    def __init__(self, path: Path, manifest: Mapping[str, Any], *, writable: bool) -> None:
        self.path = path
        self.name = path.resolve().name
        self.format_version: int = manifest.get("format_version", 1)
        self.id: str = manifest["id"]
        self.kind: str = manifest["kind"]
        self.created: str = manifest["created"]
        self.identity: JsonObject = manifest["identity"]
        self.versions: dict[str, str] = manifest["versions"]
        self._writable = writable
        self._journals: dict[str, Journal] = {}

    @classmethod
    @contextmanager
    def open(
        cls, out: str | Path, name: str, kind: str, identity: Mapping[str, Any]
    ) -> Iterator[Self]:
        """Own `out/name` for the block: a new study, or the one there if `identity` matches."""
        path = cls.location(out, name)
        writable_folder(path.parent)
        with _owning(writable_folder(path)):
            if not (path / MANIFEST).exists():
                _create(path, kind, identity)
            folder = cls(path, _manifest(path), writable=True)
            folder._check_same(kind, loads(dumps(identity)))
            for draft in path.glob(".*.draft"):  # left by a process that was killed
                draft.unlink()
            try:
                yield folder
            finally:
                for journal in folder._journals.values():
                    journal.close()

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """The study at `path`, for reading. It may be running in another process."""
        path = Path(path).expanduser()
        if not (path / MANIFEST).is_file():
            inside = ", ".join(str(found) for found in cls.paths_in(path)[:10])
            remedy = f"Studies in it: {inside}." if inside else "Give a folder such as runs/NAME."
            raise UsageError(f"{path} is not a study folder: it has no {MANIFEST}. {remedy}")
        return cls(path, _manifest(path), writable=False)

    @classmethod
    def find(cls, out: str | Path, name: str) -> Self | None:
        """The study that `open` would resume, for reading; None if it would create one."""
        path = cls.location(out, name)
        return cls.read(path) if (path / MANIFEST).is_file() else None

    @staticmethod
    def location(out: str | os.PathLike[str], name: str) -> Path:
        if name.lower().startswith(("mlflow.db", "mlflow-artifacts")):
            raise UsageError(f"The study name {name!r} is taken by MLflow's files. Choose another.")
        return Path(out).expanduser() / checked_name(name)

    @staticmethod
    def paths_in(out: Path) -> list[Path]:
        """The study folders directly under `out`."""
        return sorted(manifest.parent for manifest in out.glob(f"*/{MANIFEST}"))

    @property
    def is_of_older_release(self) -> bool:
        return self.format_version < FORMAT_VERSION

    def journal(self, name: str) -> Journal:
        """The journal `name.jsonl`, which need not exist yet."""
        if name not in self._journals:
            self._journals[name] = Journal(self.path / f"{name}.jsonl", writable=self._writable)
        return self._journals[name]

    def _check_same(self, kind: str, identity: JsonObject) -> None:
        if kind != self.kind:
            raise UsageError(
                f"{self.path} holds a {self.kind} study, not a {kind} study. Choose another --name."
            )
        if changes := list(differences(self.identity, identity)):
            shown, others = changes[:_MOST_DIFFERENCES_SHOWN], changes[_MOST_DIFFERENCES_SHOWN:]
            more = f"; and {len(others)} more" if others else ""
            raise UsageError(
                f"Cannot resume {self.path} with other settings: {'; '.join(shown)}{more}. "
                "Restore them to resume, or choose another --name for a new study."
            )
        if changes := list(differences(self.versions, versions())):
            _log.warning(
                "Resuming with other versions, so results may differ from an unbroken study: %s.",
                "; ".join(changes),
            )


@contextmanager
def _owning(path: Path, name: str = ".lock", seconds: float = 0.0) -> Iterator[None]:
    """Hold one of a study's locks. Whoever holds `.lock` is the heir to the others."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path / name, seconds, is_heir=name != ".lock"))
        except TimeoutError:
            raise UsageError(
                f"The study {path} is in use by another process. "
                "Wait for that to finish, or choose another --name."
            ) from None
        except OSError as error:
            raise storage_error(path, error) from None
        yield


def _create(path: Path, kind: str, identity: Mapping[str, Any]) -> None:
    if any(not entry.name.startswith(".") for entry in path.iterdir()):
        raise UsageError(
            f"{path} holds files but no {MANIFEST}, so it is not a study. Choose another --name."
        )
    manifest = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "id": uuid.uuid4().hex,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "identity": identity,
        "versions": versions(),
    }
    write_json(path / MANIFEST, manifest)


def _manifest(path: Path) -> JsonObject:
    manifest = read_json(path / MANIFEST)
    for field, expected in _FIELDS.items():
        if not isinstance(manifest, dict) or not isinstance(manifest.get(field), expected):
            raise UsageError(
                f"{path / MANIFEST} is damaged: it has no valid {field!r}. Restore it from a copy."
            )
    return dict(manifest)


_RECORDED = ("autode", "numpy", "numba", "scipy", "smac", "ConfigSpace", "scikit-learn", "ioh")
_ABSENT = object()


def versions(packages: Iterable[str] = _RECORDED) -> dict[str, str]:
    """The versions of Python and of `packages`, found without importing them."""
    found = {"python": platform.python_version()}
    for package in packages:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def differences(stored: Any, wanted: Any, key: str = "") -> Iterator[str]:
    """A phrase for each key, however deep, whose value differs."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for name in stored | wanted:
            pair = stored.get(name, _ABSENT), wanted.get(name, _ABSENT)
            yield from differences(*pair, f"{key}.{name}" if key else name)
    # Their texts are compared too, as NaN does not equal itself.
    elif _ABSENT in (stored, wanted) or (stored != wanted and dumps(stored) != dumps(wanted)):
        yield f"{key} {_change(stored, wanted)}"


def _change(stored: Any, wanted: Any) -> str:
    told = []
    if isinstance(stored, list) and isinstance(wanted, list) and len(dumps(stored)) > 60:
        for verb, one, other in ("lost", stored, wanted), ("gained", wanted, stored):
            if items := [item for item in one if item not in other]:
                told.append(f"{verb} {_shown(items)}")
    return " and ".join(told) or f"was {_shown(stored)} and is now {_shown(wanted)}"


def _shown(value: Any) -> str:
    text = "absent" if value is _ABSENT else dumps(value)
    return text if len(text) <= 100 else text[:97] + "..."


State = Literal["running", "finished", "failed", "killed"]

STATUS = "status.json"

# Not the owner's lock: whoever looks holds this one for a moment, and must turn no command away.
_LOCK = ".running"
_LONGEST_LOOK = 10.0


@dataclass(frozen=True)
class Status:
    state: State
    since: str
    planned: int | None = None
    error: str | None = None


@contextmanager
def running(folder: StudyFolder, planned: float = math.inf) -> Iterator[None]:
    """Record that the study runs during the block, and then how the block ended."""

    limit = int(planned) if math.isfinite(planned) else None

    def record(state: State, error: str | None = None) -> None:
        status = Status(state, _iso(datetime.now(UTC).timestamp()), limit, error)
        write_json(folder.path / STATUS, {"format_version": FORMAT_VERSION, **asdict(status)})

    with _owning(folder.path, _LOCK, _LONGEST_LOOK):
        record("running")
        try:
            yield
        except BaseException as error:
            with suppress(StorageError):  # a full disk must not hide the first error
                if isinstance(error, Exception):
                    record("failed", f"{type(error).__name__}: {error}")
                else:
                    record("killed")
            raise
        record("finished")


def read_status(folder: StudyFolder) -> Status:
    """A study whose process ended without a word counts as killed."""
    status = _recorded(folder)
    if status.state != "running" or is_locked(folder.path / _LOCK):
        return status
    status = _recorded(folder)  # it may have ended in good order just now
    if status.state != "running":
        return status
    return replace(status, state="killed", since=_last_written(folder))


def _recorded(folder: StudyFolder) -> Status:
    if not (folder.path / STATUS).exists():
        finished = compat.finished_without_status(folder.path)
        return Status("finished" if finished else "killed", _last_written(folder))
    stored = read_json(folder.path / STATUS)
    try:
        return Status(stored["state"], stored["since"], stored["planned"], stored["error"])
    except (KeyError, TypeError):
        raise UsageError(
            f"{folder.path / STATUS} is damaged. Run the study's command again to rewrite it."
        ) from None


def _last_written(folder: StudyFolder) -> str:
    return _iso(max(path.stat().st_mtime for path in folder.path.glob("*.json*")))


def _iso(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).isoformat(timespec="seconds")
