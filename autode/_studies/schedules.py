"""Building a schedule from a table of runs, without making another run.

A schedule runs one candidate after another. If each starts afresh, the schedule's best value at any
time is the best of what its slices have reached, which can be read from the candidates' own runs.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_STEPS_PER_DOUBLING = 4
_MOST_SLICES = 8
_STEPS_BACK = np.array([40, 32, 24, 20, 16, 12, 8, 6, 4, 2, 1, 0])
MOMENTS = 2.0 ** (-_STEPS_BACK / _STEPS_PER_DOUBLING)
"""The parts of a run's length after which it is read."""
_PROBATIONS = (1.0, 0.25, 0.125, 0.0625)  # each is one of the moments

Curves = np.ndarray
"""A candidate's runs, by their length in `RunTable.shares`, by problem and by moment.

It holds the quality of the best value so far, from 0 to 1, where higher is better.
"""


class Turn(NamedTuple):
    """A slice of a schedule, as the table knows it. The shares of a schedule sum to 1."""

    candidate: str
    share: float = 1.0
    probation: float = 1.0  # after this part of its length, it hands over unless it leads


Schedule = tuple[Turn, ...]


class _Progress(NamedTuple):
    """On each problem."""

    spent: np.ndarray
    area: np.ndarray
    best: np.ndarray


def share_grid(least: float) -> np.ndarray:
    """Shares of the budget, evenly spaced on a log scale from about `least` up to 1."""
    steps = int(-_STEPS_PER_DOUBLING * np.log2(least))
    return 2.0 ** (np.arange(-steps, 1) / _STEPS_PER_DOUBLING)


def cut_anywhere(qualities: np.ndarray) -> Curves:
    """The runs of a candidate that begins in the same way however long it may run.

    `qualities` has a row for each problem and a column for each share of the grid.
    """
    steps = np.arange(qualities.shape[1])[:, np.newaxis] - _STEPS_BACK
    return np.where(steps >= 0, qualities[:, steps.clip(0)], 0).swapaxes(0, 1).copy()


@dataclass(frozen=True)
class RunTable:
    """Every candidate's runs on the same problems.

    A schedule scores the area under its quality on each problem, which counts with `by_curve`, and
    its last quality, which counts with `by_end`. The two sets of weights together sum to 1.
    A candidate in `ends` hands over by itself, after that share of the budget on each problem.
    """

    shares: np.ndarray
    candidates: Mapping[str, Curves]
    by_curve: np.ndarray
    by_end: np.ndarray
    ends: Mapping[str, np.ndarray] = field(default_factory=dict)
    _known: dict[Schedule, _Progress] = field(default_factory=dict, init=False, repr=False)

    def score(self, schedule: Schedule) -> float:
        spent, area, best = self._progress(schedule)
        return float(np.sum(self.by_curve * (area + (1 - spent) * best) + self.by_end * best))

    def _progress(self, schedule: Schedule) -> _Progress:
        if not schedule:
            return _Progress(*np.zeros((3, len(self.by_curve))))
        if schedule not in self._known:
            (spent, area, best), turn = self._progress(schedule[:-1]), schedule[-1]
            # What earlier slices have left is divided among the later ones by their shares.
            lengths = turn.share * (1 - spent) / (1 - sum(each.share for each in schedule[:-1]))
            curves = np.maximum(self._runs(turn.candidate, lengths), best[:, np.newaxis])
            review = np.searchsorted(MOMENTS, turn.probation)
            is_cut = curves[:, review] <= best + 1e-6
            curves[is_cut, review:] = curves[is_cut, review, np.newaxis]
            used, last = lengths * np.where(is_cut, turn.probation, 1), curves[:, -1]
            used = np.minimum(used, self.ends.get(turn.candidate, 1))
            own = MOMENTS[0] * curves[:, 0] + np.trapezoid(curves, MOMENTS)
            area = area + lengths * own - (lengths - used) * last
            self._known[schedule] = _Progress(spent + used, area, last)
        return self._known[schedule]

    def _runs(self, candidate: str, lengths: np.ndarray) -> np.ndarray:
        """A length between two of the grid gets a blend of both."""
        places = np.interp(lengths, self.shares, range(len(self.shares))).round(6)
        runs, rows = self.candidates[candidate], np.arange(len(places))
        shorter, longer = runs[places.astype(int), rows], runs[np.ceil(places).astype(int), rows]
        return shorter + (places % 1)[:, np.newaxis] * (longer - shorter)

    def contributions(self, schedule: Schedule) -> list[float]:
        """What each slice adds to the score of those before it."""
        scores = [self.score(schedule[:count]) for count in range(len(schedule) + 1)]
        return np.diff(scores).tolist()

    def build(self, slice_cost: float = 0.002) -> Schedule:
        """The best schedule that was found. A slice must add `slice_cost` to earn its place."""
        alone = max(((Turn(name),) for name in self.candidates), key=self.score)
        if not self.score(alone):
            return ()
        return max(self._improved(start, slice_cost) for start in (self._greedy(), alone))[1]

    def gain_from(self, candidate: str, schedule: Schedule) -> float:
        """The most that one slice of a candidate adds to a schedule: what a search should seek."""
        self._known.clear()  # a search may have put other runs under this name
        changes = [*_insertions(schedule, [candidate]), *_swaps(schedule, [candidate])]
        return self._best(changes, 0)[0] - self.score(schedule)

    def _best(self, schedules: Iterable[Schedule], slice_cost: float) -> tuple[float, Schedule]:
        """A probation costs half as much as a slice."""

        def net(schedule: Schedule) -> float:
            parts = sum(1 if each.probation == 1 else 1.5 for each in schedule)
            return self.score(schedule) - slice_cost * parts

        usable = (each for each in schedules if min(t.share for t in each) >= self.shares[0])
        return max(((net(each), each) for each in usable), default=(0.0, ()))

    def _improved(self, start: Schedule, slice_cost: float) -> tuple[float, Schedule]:
        """After the best single change, again and again, until none helps."""
        score, now = self._best([start], slice_cost)
        while True:
            self._known.clear()
            names = self.candidates
            for changes in (_adjustments(now), _swaps(now, names), _insertions(now, names)):
                if (rival := self._best(changes, slice_cost))[0] > score + 1e-5:
                    score, now = rival
                    break
            else:
                return score, now

    def _greedy(self) -> Schedule:
        """Append the slice that gains most for each evaluation (Streeter and Golovin, 2008)."""
        schedule: Schedule = ()
        weights = self.by_curve + self.by_end
        while len(schedule) < _MOST_SLICES:
            spent, best = sum(each.share for each in schedule), self._progress(schedule).best
            rates = {
                Turn(name, share): np.sum(weights * np.maximum(curves[:, -1] - best, 0)) / share
                for name, runs in self.candidates.items()
                for share, curves in zip(self.shares.tolist(), runs, strict=True)
                # A slice is at least half as long as all before it, so that a few fill the budget.
                if spent / 2 <= share <= 1 - spent
            }
            if not any(rates.values()):
                break
            schedule += (max(rates, key=rates.__getitem__),)
        return _filled(schedule)


def _filled(schedule: Schedule, fixed: int | None = None) -> Schedule:
    """The longest slice but the `fixed` one takes what the others leave, or gives what they lack.

    The first slice has no probation, as it has none to beat, and the last has none to hand over to.
    """
    last = len(schedule) - 1
    turns = [t if 0 < k < last else t._replace(probation=1.0) for k, t in enumerate(schedule)]
    others = [k for k in range(len(turns)) if k != fixed]
    longest = max(others, key=lambda k: turns[k].share, default=0)
    rest = 1 - sum(each.share for k, each in enumerate(turns) if k != longest)
    turns[longest] = turns[longest]._replace(share=rest)
    return tuple(turns)


def _adjustments(schedule: Schedule) -> Iterator[Schedule]:
    """With one slice left out, moved, resized, or given another probation."""
    for k, turn in enumerate(schedule):
        others = schedule[:k] + schedule[k + 1 :]
        if not others:
            return
        yield _filled(others)
        for place in range(len(schedule)):
            yield _filled((*others[:place], turn, *others[place:]))
        for factor in (0.25, 0.5, 0.8, 1, 1.25, 2, 4):
            for probation in _PROBATIONS:
                changed = Turn(turn.candidate, factor * turn.share, probation)
                yield _filled((*others[:k], changed, *others[k:]), k)


def _swaps(schedule: Schedule, names: Iterable[str]) -> Iterator[Schedule]:
    for name in names:
        for k, each in enumerate(schedule):
            yield (*schedule[:k], each._replace(candidate=name), *schedule[k + 1 :])


def _insertions(schedule: Schedule, names: Iterable[str]) -> Iterator[Schedule]:
    """With one more slice anywhere, for which the others all give way alike."""
    for share in (1 / 2, 1 / 4, 1 / 16, 1 / 64) if len(schedule) < _MOST_SLICES else ():
        others = tuple(each._replace(share=(1 - share) * each.share) for each in schedule)
        for name in names:
            for place in range(len(schedule) + 1):
                yield (*others[:place], Turn(name, share), *others[place:])
