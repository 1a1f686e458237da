"""The names of our tags and metrics in MLflow, and how values are fitted to what it accepts."""

import base64
import hashlib
import json
import math
import re
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime

from autode._record import dumps
from autode._record.stored import JsonObject

# The tags by which autode finds its own experiments and runs again.
# MOVABLE marks an experiment that autode made. Its artifacts lie beside the database.
MOVABLE = "autode.artifacts_beside_database"

STUDY = "autode.study_id"
KEY = "autode.key"  # a run's place in its study
DIGEST = "autode.digest"  # of the folder as it was last published in full, or else VOID
VOID = "replaced"

NAME = "mlflow.runName"
COLOUR = "mlflow.runColor"
NOTE = "mlflow.note.content"
PARENT = "mlflow.parentRunId"

# MLflow's pages hide the tags that start with "mlflow.".
LEDGER = "mlflow.autode.ledger"
CHARTS = "mlflow.autode.charts"
FILES = "mlflow.autode.files"
HOST = "mlflow.autode.host"
FOLDER = "mlflow.autode.folder"

# Metrics. Each column of MLflow's table holds scores of one kind of block.
HELD_OUT_AOCC, HELD_OUT_POIS = "held-out AOCC", "held-out POIS"
SELECTION_AOCC, SELECTION_POIS = "selection AOCC", "selection POIS"
MEAN_AOCC, MEAN_POIS = "mean AOCC", "mean POIS"
GAINS = {"lshade": "gain over L-SHADE", "start": "gain over start"}

CONVERGENCE = "convergence/error"
INCUMBENT_AOCC, INCUMBENT_POIS = "incumbent/aocc", "incumbent/pois"
INCUMBENT_COST = "incumbent/cost"
LEADER_AOCC, LEADER_POIS = "leader/aocc", "leader/pois"
DONE, RECENT_AOCC, RECENT_POIS = "progress/done", "progress/aocc", "progress/pois"

# Tags that the table shows or filters by.
LEVEL, TOP = "level", "study"
ROW = "row"  # a run's place in its study's table
ANSWER = "answer"  # the result in a few words
USE = "use it"  # what to give to `minimize`
ROLE, SUPERSEDED = "role", "superseded"
GROUP, DIM, OPERATORS, RESULT, VERDICT = "group", "dim", "operators", "result", "verdict"

Curve = Sequence[Sequence[float]]  # of (step, value)

MAX_CURVE_POINTS = 200
MAX_TEXT_LENGTH = 6000

_MAX_KEY_LENGTH = 250
_PACKED = "deflate;"


def digest(text: str, length: int = 8) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:length]


def clean_key(key: str) -> str:
    """A key that MLflow takes. One that had to change gets a digest, so keys stay distinct."""
    parts = (re.sub(r"[^\w.\- ]+", "_", part).strip(". ") for part in key.split("/"))
    cleaned = "/".join(filter(None, parts))
    if key and cleaned == key and len(key) <= _MAX_KEY_LENGTH:
        return key
    return f"{cleaned[: _MAX_KEY_LENGTH - 7]}_{digest(key, 6)}"


def as_texts(values: Mapping[str, object]) -> dict[str, str]:
    return {
        clean_key(key): (value if isinstance(value, str) else dumps(value))[:MAX_TEXT_LENGTH]
        for key, value in values.items()
        if value is not None
    }


def finite(value: float | None) -> float | None:
    """SQL stores show NaN as 0 and inf as 1.8e308, so those are left out."""
    return float(value) if value is not None and math.isfinite(value) else None


def rounded(value: float | None) -> float | None:
    """For a column of MLflow's table, which prints every digit."""
    return None if value is None else round(value, 4)


def points(curve: Curve, after: int = -1) -> list[tuple[int, float]]:
    """The finite points beyond a step: log-spaced if many, the first and the last among them."""
    kept = [(int(s), float(value)) for s, value in curve if s > after and finite(value) is not None]
    if len(kept) <= MAX_CURVE_POINTS:
        return kept
    places = {round(len(kept) ** (k / (MAX_CURVE_POINTS - 1))) for k in range(MAX_CURVE_POINTS)}
    return [kept[place - 1] for place in sorted(places)]


def milliseconds(timestamp: str) -> int:
    return int(datetime.fromisoformat(timestamp).timestamp() * 1000)


def packed(value: object) -> str:
    """JSON, compressed as MLflow's pages do it to fit a saved view into a tag."""
    return _PACKED + base64.b64encode(zlib.compress(dumps(value).encode())).decode()


def unpacked(text: str) -> JsonObject:
    """The object that was packed. It is empty if a user has edited or removed the text."""
    with suppress(ValueError, zlib.error):
        value = json.loads(zlib.decompress(base64.b64decode(text.removeprefix(_PACKED))))
        return value if isinstance(value, dict) else {}
    return {}
