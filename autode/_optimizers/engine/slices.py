"""Following a schedule. Each slice is a run of its own, and all share the whole run's measures."""

import math
from dataclasses import dataclass, field

import numpy as np
from numba import types

from autode._compiled import Kernel
from autode._compiled.numerics.rows import clip, copy
from autode._compiled.numerics.vector_math import exp
from autode._optimizers.config.schedules import Slice
from autode._optimizers.engine.measures import SliceResult, aocc_of
from autode._optimizers.engine.records import Node, Run, random_point

_REVIEWS = 8  # of each slice but the last, in its length; there is one more just before its end
_WINDOW = 0.25  # of a slice's length; its latest gain is measured over so many evaluations
_QUICK = 0.2  # the least ratio of the latest gain to the gain in the window before it
_EXTENSION = 0.25  # of its length, for each time that it is extended
_SAME_MINIMUM = 1e-9  # of the value: a slice that is no better than this has not taken the lead


@dataclass
class SliceProgress:
    """A slice in progress, and the rule by which it hands over to the next."""

    run: Run
    chosen: Slice
    ended: list[SliceResult]  # the earlier slices
    planned: int
    curve: list[tuple[int, float]] = field(default_factory=list)  # spent and best, at each review

    @property
    def best_before(self) -> float:
        return self.ended[-1].best_after if self.ended else math.inf

    def begin(self, is_last: bool) -> None:
        """Set the point at which the slice begins, and when it is first reviewed."""
        run = self.run
        if not is_last:
            run.most_restarts = self.chosen.starts
            self._plan_review()
        if run.warm_start:
            run.best_ever_fitness = self.best_before
            run.best_x[:] = run.starts[-1]
        elif self.chosen.begin == "fresh":
            # The draws are put back, so that the slice gets the same ones as a run of its own.
            state = run.rng.bit_generator.state
            run.best_x[:] = random_point(run)
            run.rng.bit_generator.state = state

    def _plan_review(self) -> None:
        run = self.run
        run.reviewed_at = run.spent
        run.review_at = min(run.spent + math.ceil(self.planned / _REVIEWS), run.budget)
        if run.spent < (probation := math.ceil(self.chosen.probation * self.planned)):
            run.review_at = min(run.review_at, probation)

    def review(self, next_batch: int) -> None:
        """End a slice that fails its probation, or extend one before a batch is cut short."""
        run, chosen = self.run, self.chosen
        self.curve.append((run.spent, run.best_ever_fitness))
        wanted = run.budget
        if run.spent >= chosen.probation * self.planned and not self._leads():
            wanted = run.spent
        elif run.spent + next_batch >= run.budget and self._leads() and self._gains_quickly():
            wanted += math.ceil(_EXTENSION * self.planned)
        most = min(int(chosen.stretch * self.planned), run.measures.budget - run.spent_before)
        run.budget = max(run.spent, min(wanted, most))
        run.progress, run.finished = run.spent / run.budget, run.spent >= run.budget
        self._plan_review()

    def _leads(self) -> bool:
        best = self.curve[-1][1]
        return best + _SAME_MINIMUM * abs(best) < self.best_before

    def _gains_quickly(self) -> bool:
        """Whether it has hardly slowed, in any units of the objective."""
        now, window = self.curve[-1][0], _WINDOW * self.planned
        best, earlier, earliest = (
            min((value for at, value in self.curve if at <= now - k * window), default=math.inf)
            for k in range(3)
        )
        is_steady = earlier - best >= _QUICK * (earliest - earlier) or math.isinf(earliest)
        return best < earlier and is_steady

    def results(self) -> list[SliceResult]:
        """The results of the earlier slices, and this one's so far."""
        run = self.run
        own = SliceResult(
            algorithm=self.chosen.config["algorithm"],
            began_at=run.spent_before,
            planned=self.planned,
            spent=run.spent,
            restarts=run.restarts,
            best=run.best_ever_fitness,
            best_before=self.best_before,
            best_after=run.measures.best_value,
            aocc_gain=aocc_of(run.measures) - sum(each.aocc_gain for each in self.ended),
        )
        return [*self.ended, own]


# A warped slice searches the same box, but its coordinate t stands for the problem's
# origin + scale sinh(first + slope (t - lower)). That is linear within `scale` of the origin, and
# logarithmic beyond. A warp is a matrix of these four rows; a scale of 0 leaves its axis alone.
def new_warp(
    box: np.ndarray, origin: np.ndarray, granularity: np.ndarray, decades: float
) -> np.ndarray:
    """The warp of this box. It leaves alone integer and fixed variables, and a log axis."""
    warp = np.zeros((4, len(origin)))
    for j, (lower, upper) in enumerate(box.T.tolist()):
        scale = max(abs(lower - origin[j]), abs(upper - origin[j])) * 10**-decades
        if lower < upper and 0 < scale < math.inf and not granularity[j]:
            first, last = (math.asinh((end - origin[j]) / scale) for end in (lower, upper))
            if last - first > 0.1:  # or the box is so far from the origin that nothing would change
                warp[:, j] = origin[j], scale, first, (last - first) / (upper - lower)
    return warp


def warped(warp: np.ndarray, box: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The problem's points in the slice's coordinates."""
    origin, scale, first, slope = warp
    with np.errstate(all="ignore"):
        own = box[0] + (np.arcsinh((points - origin) / scale) - first) / slope
    return np.where(scale > 0, np.clip(own, *box), points)


def unwarped(warp: np.ndarray, box: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The slice's points in the problem's coordinates."""
    origin, scale, first, slope = warp
    theirs = origin + scale * np.sinh(first + slope * (points - box[0]))
    return np.where(scale > 0, np.clip(theirs, *box), points)


def _unwarp_batch(node: Node) -> None:
    """As `unwarped`, in place. Bounds and starting points come out exactly."""
    run, warp = node.run, node.run.links.warp
    for i in range(node.cohort.asked):
        point = node.cohort.spare[i]
        for j in range(len(point)):
            if warp[1, j] > 0 and run.lower[j] < point[j] < run.upper[j]:
                growth = exp(warp[2, j] + warp[3, j] * (point[j] - run.lower[j]))
                value = warp[0, j] + warp[1, j] * (growth - 1 / growth) / 2
                point[j] = clip(value, run.lower[j], run.upper[j])
        if run.spent + i < len(run.exact_starts):
            copy(point, run.exact_starts[run.spent + i])


UNWARP = Kernel(_unwarp_batch, types.none(Node._type))
