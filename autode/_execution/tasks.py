"""What goes to a worker and what comes back: the plugins, tasks and their outcomes."""

import pickle
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError
from autode._pool import one_blas_thread
from autode._record.runs import DETAILS, RecordedRun

if TYPE_CHECKING:
    from autode._execution.capping import Cap, CostBounds
    from autode._plugins.registry import Registry


@dataclass(frozen=True)
class RunSpec:
    """One run of one configuration on one problem."""

    suite: str
    function: int | str
    instance: int
    dim: int | None
    config: Mapping[str, Any]
    budget: int | str | None
    seed: int
    stop_at_target: bool | None = None


@dataclass(frozen=True)
class Task:
    """Runs that succeed or crash together. `detail` names the `DETAILS` to keep."""

    runs: Sequence[RunSpec]
    detail: Collection[str] = ()
    cap: "Cap | None" = None

    def __post_init__(self) -> None:
        if strangers := set(self.detail) - set(DETAILS):
            raise ValueError(f"detail {sorted(strangers)} is not among {DETAILS}")


@dataclass(frozen=True)
class Outcome:
    """The runs of a task; or no runs and `crash`, which says what went wrong.

    Under a cap, `progress` holds the bounds after each stage that left a run unfinished. If the
    cap stopped the runs, they are unfinished, and `estimate` is their likely mean cost.
    """

    runs: list[RecordedRun] = field(default_factory=list)
    crash: str | None = None
    seconds: float = field(default=0.0, compare=False)
    progress: Sequence["CostBounds"] = ()
    estimate: float | None = None


def pack(registry: "Registry") -> bytes:
    try:
        return pickle.dumps(registry.shipment())
    except Exception as error:  # pickling runs the user's own code
        raise UsageError(
            f"A plugin or suite cannot be sent to the workers ({error}). Create such objects "
            "inside the function that uses them, or use one worker."
        ) from error


def unpack(shipment: bytes) -> "Registry":
    """Rebuild a packed registry in a worker, and hold that worker's BLAS to one thread."""
    from autode._plugins.registry import Registry

    shipped = pickle.loads(shipment)
    registry = Registry.from_shipment(shipped)
    # A plugin that loaded for the coordinator must not quietly crash each of its trials here.
    for path in (file.path for file in shipped.files):
        if cause := registry.skipped.get(path):
            raise UsageError(
                f"A worker cannot load the plugin {path}: {cause} "
                "Install what it imports on the workers too."
            )
    one_blas_thread()
    return registry
