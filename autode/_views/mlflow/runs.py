"""Bringing one MLflow run and its files up to date, without undoing what users did to it.

A ledger in each run tells what autode wrote from what its users did. The run is changed in place
wherever the store allows.
"""

import hashlib
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Self

from autode._record import json_digest
from autode._record.compat.views import ours_without_ledger
from autode._views.mlflow import names
from autode._views.mlflow.database import erase
from autode._views.mlflow.names import as_texts, clean_key, digest, finite, packed, points, unpacked
from autode._views.mlflow.store import MlflowRun, Store, by_default, is_active
from autode._views.mlflow.view import Files, TrackedRun

_MAX_NOTE_LENGTH = 8000
_OPENING = "<!-- autode {} rewrites what follows. Put your own notes above this line. -->"
_CLOSING = "<!-- autode: end -->"
_BLOCK = re.compile(
    re.escape(_OPENING).replace(r"\{\}", r"(\w+)") + r"\s*(.*?)\s*" + re.escape(_CLOSING), re.DOTALL
)

_MAX_NAME_LENGTH = 250


@dataclass
class Ledger:
    """Kept in a tag of each run. `tags` and `curves` have a digest of each one's content."""

    params: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)
    tags: dict[str, str] = field(default_factory=dict)
    curves: dict[str, str] = field(default_factory=dict)
    described: bool = False

    @classmethod
    def of(cls, run: MlflowRun) -> Self:
        stored = run.data.tags
        with suppress(TypeError):
            if content := unpacked(stored.get(names.LEDGER, "")):
                return cls(**content)
        ours, metrics = ours_without_ledger(stored, run.info.run_name or "", run.data.metrics)
        return cls(sorted(run.data.params), metrics, {k: digest(v) for k, v in ours.items()})

    def owns(self, key: str, stored: Mapping[str, str]) -> bool:
        """Whether the tag is still as we left it."""
        return key in stored and self.tags.get(key) == digest(stored[key])

    def text(self) -> str:
        text = packed(asdict(self))
        return text if len(text) <= names.MAX_TEXT_LENGTH else packed(asdict(self) | {"params": []})


def was_tagged(run: MlflowRun, key: str, value: str) -> bool:
    """Whether autode gave the run this tag, even if a user has since edited or deleted it."""
    known = Ledger.of(run).tags.get(key)
    return run.data.tags.get(key) == value if known is None else known == digest(value)


def is_annotated(run: MlflowRun) -> bool:
    """Whether a user has renamed the run, or given it a note or a tag."""
    ledger, stored = Ledger.of(run), run.data.tags
    visible = (key for key in stored if not key.startswith(("mlflow.", "autode.")))
    return bool(_users_part(stored.get(names.NOTE, "")).strip()) or not all(
        ledger.owns(key, stored) for key in (names.NAME, *visible)
    )


def merged_note(note: str, description: str, *, described: bool) -> str:
    """MLflow has one field for both. No word of the user's is lost, and ours give way to theirs."""
    found = _BLOCK.search(note)
    if described and note.strip() and not found:
        return note  # they have replaced our description
    if found and found[1] == digest(description):
        return note
    theirs = _users_part(note).strip()
    paragraphs = description.split("\n\n")
    while paragraphs:
        ours = "\n\n".join(paragraphs)
        merged = "\n\n".join(filter(None, [theirs, _OPENING.format(digest(ours)), ours, _CLOSING]))
        if len(merged) <= _MAX_NOTE_LENGTH:
            return merged
        paragraphs.pop()
    return theirs


def _users_part(note: str) -> str:
    """The note without our description, unless they have written inside that."""

    def kept(found: re.Match[str]) -> str:
        intact = digest(found[2].replace("\r\n", "\n")) == found[1]
        return "" if intact else f"{found[2]}\n\n---"

    return _BLOCK.sub(kept, note)


class RunPlace(NamedTuple):
    """What a run takes from its study: tags that identify it, and its state."""

    experiment_id: str
    tags: Mapping[str, str]
    status: str
    started: int
    ended: int

    def tagged(self, more: Mapping[str, str]) -> Self:
        return self._replace(tags={**self.tags, **more})


def write_run(
    store: Store,
    run: MlflowRun | None,
    wanted: TrackedRun,
    place: RunPlace,
    describe: Callable[[str], str] | None = None,
    *,
    afresh: bool = False,
) -> str:
    """Make `run`, or a new one, show what is `wanted`. Returns its id.

    `describe` gives its description, from that id.
    """
    from mlflow.entities import Metric, Param, RunTag

    ours = as_texts(wanted.tags) | {names.NAME: wanted.name[:_MAX_NAME_LENGTH], **place.tags}
    if run is None:
        ledger = Ledger(tags={key: digest(value) for key, value in ours.items()})
        run = _create(store, place, ours, ledger)
    else:
        run = _without_outdated(store, run, wanted, place)
    run_id: str = run.info.run_id
    ledger, stored = Ledger.of(run), run.data.tags

    params = as_texts(wanted.params)
    ledger.params = sorted({*ledger.params, *params})
    new_params = [Param(key, params[key]) for key in params.keys() - run.data.params.keys()]
    now = int(time.time() * 1000)  # of two values at one step, the later counts
    new_metrics = [Metric(key, y, now, x) for key, x, y in _new_points(run, wanted, ledger)]

    for key in [key for key in ledger.tags if wanted.complete and key not in ours]:
        if ledger.owns(key, stored):
            store.client.delete_tag(run_id, key)
        del ledger.tags[key]
    free = {k: v for k, v in ours.items() if stored.get(k, v) == v or ledger.owns(k, stored)}
    ledger.tags |= {key: digest(value) for key, value in (free | {**place.tags}).items()}
    if describe:
        note, described = stored.get(names.NOTE, ""), ledger.described and not afresh
        free[names.NOTE] = merged_note(note, describe(run_id), described=described)
        ledger.described = True
    free |= {**place.tags, names.LEDGER: ledger.text()}
    new_tags = [RunTag(key, value) for key, value in free.items() if stored.get(key) != value]

    if new_metrics or new_params or new_tags:
        store.client.log_batch(run_id, new_metrics, new_params, new_tags, synchronous=True)
    if run.info.status != place.status or (new_metrics and place.status != "RUNNING"):
        store.client.set_terminated(run_id, place.status, place.ended)
    store.on_step()
    return run_id


def has_other_results(run: MlflowRun, wanted: TrackedRun) -> bool:
    aocc = finite(wanted.metrics.get("aocc"))
    return bool(_conflicts(run, wanted)) or aocc not in (None, run.data.metrics.get("aocc"))


def retire(store: Store, run: MlflowRun) -> None:
    """Move the run to the deleted ones, marked so that it is never taken up again."""
    if is_active(run):
        store.client.set_tag(run.info.run_id, names.DIGEST, names.VOID)
        if run.info.status == "RUNNING":
            store.client.set_terminated(run.info.run_id, "KILLED")
        store.client.delete_run(run.info.run_id)


def _create(store: Store, place: RunPlace, texts: Mapping[str, str], ledger: Ledger) -> MlflowRun:
    return store.client.create_run(
        place.experiment_id, place.started, {**texts, names.LEDGER: ledger.text()}
    )


def _conflicts(run: MlflowRun, wanted: TrackedRun) -> set[str]:
    return {k for k, v in as_texts(wanted.params).items() if run.data.params.get(k, v) != v}


def _without_outdated(
    store: Store, run: MlflowRun, wanted: TrackedRun, place: RunPlace
) -> MlflowRun:
    """MLflow cannot change a param or remove a metric. In SQLite we can; elsewhere a new run
    takes over, with the tags and the notes of the old."""
    ledger = Ledger.of(run)
    params = _conflicts(run, wanted)
    metrics = {clean_key(key) for key, value in wanted.metrics.items() if finite(value) is None}
    curves = {clean_key(key): json_digest(points(curve)) for key, curve in wanted.curves.items()}
    metrics |= {key for key, content in curves.items() if ledger.curves.get(key) != content}
    if params and wanted.complete:  # another configuration, to which nothing of the old belongs
        params |= {*ledger.params} - as_texts(wanted.params).keys()
        metrics |= {*ledger.metrics, *ledger.curves}
    params &= run.data.params.keys()
    metrics &= run.data.metrics.keys()
    if not (params or metrics):
        return run
    if store.target.database:
        erase(store.target.database, run.info.run_id, params, metrics)
        return store.client.get_run(run.info.run_id)
    kept = {k: value for k, value in run.data.tags.items() if k not in (names.FILES, names.DIGEST)}
    successor = _create(store, place, kept, replace(ledger, params=[], metrics=[], curves={}))
    retire(store, run)
    return successor


def _new_points(
    run: MlflowRun, wanted: TrackedRun, ledger: Ledger
) -> Iterator[tuple[str, int, float]]:
    """The key, step and value of each point that `run` lacks. They are entered in the ledger."""
    last_steps = {each.key: each.step for each in run.data.to_proto().metrics}
    for name, value in wanted.metrics.items():
        if (number := finite(value)) is not None:
            ledger.metrics = sorted({*ledger.metrics, key := clean_key(name)})
            if run.data.metrics.get(key) != number:
                yield key, 0, number
    for name, curve in {**wanted.curves, **wanted.growing}.items():
        key = clean_key(name)
        yield from ((key, *point) for point in points(curve, after=last_steps.get(key, -1)))
        if name in wanted.curves:
            ledger.curves[key] = json_digest(points(curve))


def sent_to(run: MlflowRun) -> dict[str, str]:
    """A digest of each file that we uploaded, by its name."""
    return unpacked(run.data.tags.get(names.FILES, ""))


def upload(store: Store, run: MlflowRun, files: Files, *, afresh: bool) -> None:
    """Send the files that have changed, and remove those that we sent and are no more."""
    sent = sent_to(run)
    digests = {name: _digest(content) for name, content in files.items()}
    for name, content in files.items():
        if afresh or sent.get(name) != digests[name]:
            _send(store, run.info.run_id, PurePosixPath(name), content)
            store.on_step()
    if gone := sent.keys() - files.keys():
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        repository = get_artifact_repository(run.info.artifact_uri, store.target.uri)
        for name in gone:
            with suppress(Exception):  # not every store can delete
                repository.delete_artifacts(name)
    if sent != digests and len(record := packed(digests)) <= names.MAX_TEXT_LENGTH:
        store.client.set_tag(run.info.run_id, names.FILES, record)


def _send(store: Store, run_id: str, name: PurePosixPath, content: Path | bytes) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = content  # MLflow names an artifact after its file
        if not isinstance(path, Path) or path.name != name.name:
            path = Path(scratch, name.name)
            path.write_bytes(content if isinstance(content, bytes) else content.read_bytes())
        arguments = (run_id, str(path), str(name.parent) if name.parent.parts else None)
        try:
            # A server that cannot write answers 500, which MLflow would retry for minutes.
            with by_default({"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1"}):
                store.client.log_artifact(*arguments)
        except Exception as error:
            if not re.search(r"\b429\b", str(error)):
                raise
            store.client.log_artifact(*arguments)  # a rate limit is worth waiting out


def _digest(content: Path | bytes) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()[:8]
    with content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:8]
