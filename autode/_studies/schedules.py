"""Building a schedule from a table of runs, without making another run.

A schedule runs one candidate after another. If each starts afresh, the schedule's best value at any
time is the best of what its slices have reached, which can be read from the candidates' own runs.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np

_STEPS_PER_DOUBLING = 4
_MOST_SLICES, _MOST_KNOWN = 8, 1000
_TOLERANCES = (0.004, 0.0001)  # the harm that a change may typically do, at first and at last
_STEPS_BACK = np.array([40, 32, 24, 20, 16, 12, 8, 6, 4, 2, 1, 0])
MOMENTS = 2.0 ** (-_STEPS_BACK / _STEPS_PER_DOUBLING)
"""The parts of a run's length after which it is read."""
_SPANS = np.diff(np.r_[0, (MOMENTS[:-1] + MOMENTS[1:]) / 2, 1])  # that the moments stand for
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
            used = np.minimum(lengths, self.ends.get(turn.candidate, 1))
            if turn.probation < 1:
                review = np.searchsorted(MOMENTS, turn.probation)
                is_cut = curves[:, review] <= best + 1e-6
                curves[is_cut] = best[is_cut, np.newaxis]
                used[is_cut] = np.minimum(used, turn.probation * lengths)[is_cut]
            mean, last = np.einsum("ij,j", curves, _SPANS), curves[:, -1]  # BLAS's sums would vary
            area = area + lengths * mean - (lengths - used) * last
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

    def build(self, slice_cost: float = 0.002, changes: int = 2000, seed: int = 0) -> Schedule:
        """The best schedule that was found. A slice must add `slice_cost` to earn its place.

        The greedy schedule is improved by so many random changes. At first a change is also kept
        if it does a little harm, since a slice and a probation may pay only together.
        """
        least = min(4 * self.shares[0], 0.25)  # the grid cannot follow a shorter slice's course
        most = {name: float(each.max()) for name, each in self.ends.items()}

        def judged(turns: Schedule) -> tuple[float, Schedule]:
            held = [t._replace(share=min(t.share, most.get(t.candidate, 1))) for t in turns]
            schedule = _shared_out(held)
            if len(schedule) > _MOST_SLICES or min(each.share for each in schedule) < least:
                return 0.0, schedule
            if len(self._known) > _MOST_KNOWN:
                self._known.clear()
            parts = sum(1 if each.probation == 1 else 1.5 for each in schedule)
            return self.score(schedule) - slice_cost * parts, schedule

        rng, names = random.Random(seed), list(self.candidates)
        best = max(judged((Turn(name),)) for name in names)
        if not self.score(best[1]):
            return ()
        best = score, now = max(best, judged(self._greedy()))
        for step, tolerance in enumerate(np.geomspace(*_TOLERANCES, changes), 1):
            rivals = [_changed(now, names, rng)]
            if step % 1000 == 0:  # chance alone would seldom find the one place for a candidate
                rivals += [each for name in names for each in _with_slice_of(name, now)]
            if (found := max(map(judged, rivals)))[0] > score - tolerance * rng.expovariate(1):
                (score, now), best = found, max(best, found)
        # A slice that adds nothing can seem to help, as it moves the moments of the others.
        gains = zip(best[1], self.contributions(best[1]), strict=True)
        return _shared_out([turn for turn, gain in gains if gain > 1e-9])

    def gain_from(self, candidate: str, schedule: Schedule) -> float:
        """The most that one slice of a candidate adds to a schedule: what a search should seek."""
        self._known.clear()  # a search may have put other runs under this name
        return max(map(self.score, _with_slice_of(candidate, schedule))) - self.score(schedule)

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
        return _shared_out(schedule)


def _shared_out(turns: Sequence[Turn]) -> Schedule:
    """With shares that sum to 1, and no probation for the first slice or the last."""
    whole, last = sum(each.share for each in turns), len(turns) - 1
    return tuple(
        Turn(name, share / whole, probation if 0 < k < last else 1.0)
        for k, (name, share, probation) in enumerate(turns)
    )


def _with_slice_of(candidate: str, schedule: Schedule) -> Iterator[Schedule]:
    """In the place of any slice, or as a further one anywhere."""
    for k, each in enumerate(schedule):
        yield (*schedule[:k], each._replace(candidate=candidate), *schedule[k + 1 :])
    for share, k in product((1, 1 / 4, 1 / 32), range(len(schedule) + 1)):
        yield _shared_out([*schedule[:k], Turn(candidate, share), *schedule[k:]])


def _changed(schedule: Schedule, names: Sequence[str], rng: random.Random) -> Schedule:
    """With a slice added, left out, moved, resized or otherwise changed. Perhaps twice."""
    turns = list(schedule)
    turn = turns.pop(place := rng.randrange(len(turns)))
    probation, anywhere = rng.choice(_PROBATIONS), rng.randint(0, len(turns))
    match rng.choice(["add", "drop", "move", "swap", "resize", "resize", "try", "try as long"]):
        case "add":
            turns.insert(anywhere, Turn(rng.choice(names), 2 ** rng.uniform(-6, 0), probation))
        case "drop" if turns:
            return _shared_out(turns)
        case "move":
            place = anywhere
        case "swap":
            turn = turn._replace(candidate=rng.choice(names))
        case "resize":
            turn = turn._replace(share=turn.share * 2 ** rng.gauss(0, 0.8))
        case "try":
            turn = turn._replace(probation=probation)
        case "try as long":
            turn = Turn(turn.candidate, turn.share * turn.probation / probation, probation)
    turns.insert(place + rng.randint(0, 1) * (len(turns) == len(schedule)), turn)
    return _changed(_shared_out(turns), names, rng) if rng.random() < 0.4 else _shared_out(turns)
