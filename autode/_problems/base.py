"""What the engine needs to know of an objective."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from autode._errors import UsageError

if TYPE_CHECKING:
    from autode._compiled import Kernel

RunResult = TypeVar("RunResult")


def __getattr__(name: str) -> Any:
    """`OBJECTIVE_SIGNATURE`, the type of `kernel(points, values, data, work, rng)`.

    It is built on demand because it needs numba.
    """
    if name != "OBJECTIVE_SIGNATURE":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from numba import float64, void

    from autode._compiled import GENERATOR

    return void(float64[:, ::1], float64[::1], float64[::1], float64[::1], GENERATOR)


class Native(NamedTuple):
    """A compiled objective, its constants (which it only reads) and its scratch space."""

    kernel: "Kernel"
    data: np.ndarray
    work: np.ndarray


class Problem:
    """An objective to minimise over a box. Subclasses define `evaluate`."""

    stops_at_target = True
    noisy = False
    _kernels: tuple["Kernel", ...] = ()  # that Python calls, to be compiled with the run's

    def __init__(
        self,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        f_opt: float | None = None,
        x_opt: np.ndarray | None = None,
    ) -> None:
        self.name = name
        self.lower = np.array(lower, dtype=float)
        self.upper = np.array(upper, dtype=float)
        self.f_opt = f_opt
        self.x_opt = x_opt
        # The box that the engine searches. A subclass may give it coordinates of its own.
        self.search_lower, self.search_upper = self.lower, self.upper
        self.user_scale = np.ones(self.dim)  # the user's units in one unit of each coordinate
        self.origin = np.zeros(self.dim)  # where the user's variable is 0. NaN on a log axis.
        self.granularity = np.zeros(self.dim)  # the distance between integers. 0 for a real.

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def bounds(self) -> np.ndarray:
        """A (lower, upper) pair for each variable."""
        return np.column_stack((self.lower, self.upper))

    def to_user(self, points: np.ndarray) -> np.ndarray:
        """Map search coordinates to the user's."""
        return points

    def feasible(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The user's points for these search coordinates, and whether each may be evaluated."""
        return self.to_user(points), np.ones(len(points), dtype=bool)

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """The values of an (m, n) array of points in search coordinates."""
        raise NotImplementedError

    def native(self, capacity: int) -> Native | None:
        """The compiled form for batches of up to `capacity` points, if there is one."""
        return None

    def for_one_run(self) -> Self:
        """The problem for a new run. One that counts anything gives a copy that starts at zero."""
        return self

    def follow(self, search: Any) -> None:
        """Called with the run that is about to search this problem, for one that reads it."""

    def translated(self, result: RunResult) -> RunResult:
        """The engine's result in the user's terms."""
        return result

    def __call__(self, x: ArrayLike) -> Any:
        """A float for one point of shape (n,); an array for a batch of shape (m, n)."""
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise UsageError(
                f"{self.name} takes one point of shape ({self.dim},) or a batch of shape "
                f"(m, {self.dim}), not shape {points.shape}."
            )
        values = self.evaluate(np.ascontiguousarray(points.reshape(-1, self.dim)))
        return float(values[0]) if points.ndim == 1 else values

    def __repr__(self) -> str:
        return f"<Problem {self.name}, dim {self.dim}>"
