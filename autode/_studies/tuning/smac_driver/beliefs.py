"""The configurations of a search with their results, and what the model makes of those."""

import json
import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from ConfigSpace import Configuration

from autode._optimizers.config import Config
from autode._pool import one_blas_thread
from autode._studies.space.vectors import VectorSpace
from autode._studies.tuning.smac_driver.model import MixedProcess

LEADERS = (6, 24)  # the best quarter, within these
MOST_ROWS = 750
_ENOUGH_REPEATS = 8


class Candidate(Configuration):
    """A configuration with its results. There is one object for each, so identity is equality."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(self, space: VectorSpace, row: np.ndarray, values: Config, origin: str) -> None:
        super().__init__(space.space, vector=row, origin=origin)
        self.point = values
        self.begun: set[int] = set()  # blocks
        self.costs: dict[int, Sequence[float]] = {}  # by block, one for each objective
        self.expected = math.inf  # by the model
        self.crashed = False
        self.capped = False  # a trial was stopped early, so its costs hold an estimate

    @property
    def blocks(self) -> int:
        return len(self.costs)

    @property
    def is_out(self) -> bool:
        return self.crashed or self.capped

    def mean(self) -> list[float]:
        """The mean cost of each objective."""
        return [sum(each) / self.blocks for each in zip(*self.costs.values(), strict=True)]

    def __getitem__(self, key: str) -> Any:
        return self.point[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.point)

    def __str__(self) -> str:
        return str(self.point)


class Candidates:
    """Makes the one `Candidate` of each configuration."""

    def __init__(self, space: VectorSpace) -> None:
        self.space = space
        self._known: dict[str, Candidate] = {}

    def of_rows(self, rows: np.ndarray, origin: str) -> list[Candidate]:
        return [
            self._known.setdefault(
                json.dumps(values), Candidate(self.space, row.copy(), values, origin)
            )
            for row, values in zip(rows, self.space.decode(rows), strict=True)
        ]


class Beliefs:
    """The candidates in order of their expected cost, and what a leader's block usually costs.

    With two objectives, a cost is here the distance behind the front of the best trade-offs.
    """

    def __init__(self, space: VectorSpace, blocks: int, seed: int) -> None:
        self.model = MixedProcess(space, seed)
        self.ranked: list[Candidate] = []  # empty until the first update
        self.leaders: list[Candidate] = []  # the first few of those
        self.level = 0.0  # the expected cost of the foremost leaders
        self.noise = 0.0  # the standard deviation of a leader's costs
        self.block_effects = np.zeros(blocks)  # what each block adds to a good candidate's cost
        self._centre, self._unit = 0.0, 1.0
        self._front: _Front | None = None
        self._rng = np.random.RandomState(seed)

    def cost_of(self, candidate: Candidate) -> float:
        """Its mean cost, had it run blocks of usual difficulty."""
        return sum(self._corrected(candidate)) / candidate.blocks

    def _corrected(self, candidate: Candidate) -> list[float]:
        return [self._single(own) - self.block_effects[k] for k, own in candidate.costs.items()]

    def _single(self, costs: Sequence[float]) -> float:
        return self._front.distance(costs) if self._front else costs[0]

    def unwarped(self, predictions: np.ndarray) -> np.ndarray:
        return self._centre + self._unit * np.sinh(predictions)

    def _warped(self, costs: np.ndarray) -> np.ndarray:
        """Linear within the leaders' noise, and logarithmic beyond it."""
        return np.arcsinh((costs - self._centre) / self._unit)

    def update(self, evaluated: Sequence[Candidate]) -> None:
        """Fit the model again. At least one of the candidates must not have crashed."""
        sound = [each for each in evaluated if not each.crashed]
        if len(sound[0].mean()) > 1:
            self._front = _Front(np.array([each.mean() for each in sound]))
        if leaders := [each for each in self.leaders if not each.crashed]:
            self._compare_blocks(sound)
        leaders = leaders or _first_few(sorted(sound, key=self.cost_of))
        own = [np.array(self._corrected(each)) for each in leaders]
        usual, spare = np.concatenate(own), sum(len(each) - 1 for each in own)
        # Until they have run several blocks, their noise cannot be told from their differences.
        within = sum(len(each) * each.var() for each in own) / max(spare, 1)
        self.noise = math.sqrt(within if spare >= _ENOUGH_REPEATS else usual.var())
        chosen = self._table(evaluated)
        # A crash cost far above the rest would flatten every difference that matters.
        costs = np.array([np.nan if each.crashed else self.cost_of(each) for each in chosen])
        costs[np.isnan(costs)] = np.nanmax([*costs, *usual])
        self._centre, self._unit = usual.mean(), max(2 * usual.std(), 1e-4 * np.ptp(costs)) or 1.0
        noise = (self.noise / self._unit) ** 2 / np.array([each.blocks for each in chosen])
        rows = np.array([each.get_array() for each in chosen])
        with one_blas_thread():
            fitted = self.unwarped(self.model.fit(rows, self._warped(costs), noise))
        for candidate, cost in zip(chosen, fitted.tolist(), strict=True):
            candidate.expected = cost
        self.ranked = sorted(chosen, key=lambda each: (each.crashed, each.expected))
        self.leaders = _first_few(self.ranked)
        self.level = fmean(each.expected for each in self.leaders[: len(self.leaders) // 2 + 1])

    def _table(self, evaluated: Sequence[Candidate]) -> list[Candidate]:
        """At most `MOST_ROWS`: a third each of the latest, the best and the others."""
        if len(evaluated) <= MOST_ROWS:
            return list(evaluated)
        third = MOST_ROWS // 3
        older = sorted(evaluated[:-third], key=lambda each: (each.is_out, each.expected))
        drawn = third + self._rng.choice(len(older) - third, third, replace=False)
        return [*older[:third], *(older[each] for each in drawn), *evaluated[-third:]]

    def _compare_blocks(self, sound: Sequence[Candidate]) -> None:
        """The mean surprise on each block, shrunk by as much of its spread as noise explains."""
        middle = self.ranked[len(self.ranked) // 2].expected
        good = [each for each in sound if each.expected <= middle]
        found = [(k, self._single(own) - e.expected) for e in good for k, own in e.costs.items()]
        if not found:
            return
        blocks, surprises = map(np.array, zip(*found, strict=True))
        counts = np.bincount(blocks, minlength=len(self.block_effects))
        means = np.bincount(blocks, surprises, len(counts)) / np.maximum(counts, 1)
        met = counts > 0
        within = np.sum((surprises - means[blocks]) ** 2) / max(len(blocks) - met.sum(), 1)
        between = max(means[met].var() - np.mean(within / counts[met]), 0)
        trust = between * counts / (between * counts + within + np.finfo(float).tiny)
        self.block_effects = trust * (means - means[met].mean())


def _first_few(ranked: list[Candidate]) -> list[Candidate]:
    return ranked[: np.clip(len(ranked) // 4, *LEADERS)]


class _Front:
    """The best trade-offs among some rows of costs.

    Costs count by their ranks, as the interesting part of an objective is a sliver of its range.
    """

    def __init__(self, costs: np.ndarray) -> None:
        self._sorted = np.sort(costs, axis=0).T.copy()
        self._points = np.array([self._ranks(costs[index]) for index in front_of(costs)])

    def distance(self, costs: Sequence[float]) -> float:
        """By how much all costs would have to fall to reach the front (Zitzler et al., 2003)."""
        return float((self._ranks(costs) - self._points).min(axis=1).max())

    def _ranks(self, costs: Sequence[float]) -> np.ndarray:
        return np.array(list(map(np.searchsorted, self._sorted, costs))) / self._sorted.shape[1]


def front_of(costs: np.ndarray) -> list[int]:
    """The rows that no other row dominates, by rising first cost; of equal rows, the first."""
    kept: list[int] = []
    for index in np.lexsort(costs.T[::-1]):
        if not np.all(costs[kept] <= costs[index], axis=1).any():
            kept.append(int(index))
    return kept
