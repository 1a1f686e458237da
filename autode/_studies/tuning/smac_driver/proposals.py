"""Where challengers come from: the starts, variations of good configurations, and chance."""

from collections.abc import Iterator

import numpy as np
from smac import Scenario
from smac.acquisition.maximizer import AbstractAcquisitionMaximizer
from smac.main.config_selector import ConfigSelector

from autode._pool import one_blas_thread
from autode._studies.tuning.smac_driver.beliefs import Beliefs, Candidate, Candidates

LISTABLE = 4096  # a space with at most this many configurations is listed, and not sampled
FRUITLESS_DRAWS = 20

BRED_AT_ONCE = (
    16,
    64,
)  # a twentieth of the configurations so far, within these
GENERATIONS, LITTER = 4, 6
OUTSIDERS_SHARE = 0.15  # of challengers, which descend from any of the better half
DARING_SHARE = 0.65  # of challengers, in which one key must change whatever the model thinks
ROAMING_SHARE = 0.15  # of the numbers that do not seem to matter, which are drawn anew
OPTIMISM = 2.0  # the mean number of standard deviations by which a prediction is lowered


class Breeder(AbstractAcquisitionMaximizer):
    """Varies good configurations for a few generations, each towards a lower confidence bound.

    A model would soon stop trying other operators, as they seldom pay until the numbers are tuned
    for them. So most challengers have one key changed by force, and the rest is fitted to it.
    """

    def __init__(self, candidates: Candidates, beliefs: Beliefs, seed: int) -> None:
        super().__init__(candidates.space.space, seed=seed)
        self._candidates, self._beliefs, self._space = candidates, beliefs, candidates.space
        self._chances = np.full(len(self._space.sizes), 0.7)
        listed = self._space.categorical
        self._chances[listed] = np.sqrt(self._space.sizes[listed] - 1)

    def _maximize(
        self, previous_configs: np.ndarray, n_points: int
    ) -> list[tuple[float, Candidate]]:
        """`previous_configs` holds the rows of evaluated configurations, best first."""
        space, rng, parents = self._space, self._rng, previous_configs[: len(self._beliefs.leaders)]
        rows = self._ancestors(previous_configs, n_points)
        forced = np.repeat(self._keys_to_force(rows), LITTER, axis=0)
        optimism = np.repeat(rng.exponential(OPTIMISM, n_points), LITTER)
        bounds, expected = np.full((2, n_points), np.inf)
        for generation in range(GENERATIONS):
            litters = np.repeat(rows, LITTER, axis=0)
            held = litters if generation else self._changed(litters)
            litters = space.varied(litters, parents[rng.randint(len(parents), size=len(held))], rng)
            litters = space.deactivate(np.where(forced & ~np.isnan(held), held, litters))
            means, variances = self._beliefs.model._predict(litters)
            # Rounded, so that the last digits of a processor's sums seldom decide anything.
            lower = np.round(means - optimism * np.sqrt(variances), 6)
            lower[~space.allowed(litters)] = np.inf
            best = lower.reshape(-1, LITTER).argmin(axis=1) + LITTER * np.arange(n_points)
            better = lower[best] < bounds
            best = best[better]
            rows[better], bounds[better], expected[better] = litters[best], lower[best], means[best]
        bred = self._candidates.of_rows(rows, "model")
        for candidate, cost in zip(bred, self._beliefs.unwarped(expected).tolist(), strict=True):
            if not candidate.begun:
                candidate.origin, candidate.expected = "model", cost
        return list(zip(-bounds, bred, strict=True))

    def _ancestors(self, ranked: np.ndarray, count: int) -> np.ndarray:
        parents = len(self._beliefs.leaders)
        weights = np.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
        leading = self._rng.choice(parents, count, p=weights / weights.sum())
        outside = self._rng.randint((len(ranked) + 1) // 2, size=count)
        return ranked[np.where(self._rng.random(count) < OUTSIDERS_SHARE, outside, leading)]

    def _keys_to_force(self, rows: np.ndarray) -> np.ndarray:
        """A mask of at most one active key in each row. A key with more choices is the likelier."""
        tickets = self._chances * (~np.isnan(rows) & self._space.varies)
        keys = np.argmax(tickets / self._rng.exponential(size=rows.shape), axis=1)
        daring = self._rng.random(len(rows)) < DARING_SHARE
        chances = ROAMING_SHARE / (1 + self._beliefs.model.weights)
        roaming = (self._rng.random(rows.shape) < chances) & ~self._space.categorical
        return roaming | (daring[:, None] & (keys[:, None] == np.arange(rows.shape[1])))

    def _changed(self, litters: np.ndarray) -> np.ndarray:
        """Other values. A litter shares its numbers, or the model would pick the nearest."""
        space, listed = self._space, self._space.categorical
        values = np.repeat(space.at_random(litters[::LITTER].shape, self._rng), LITTER, axis=0)
        sizes = space.sizes[listed]
        moves = 1 + np.floor(self._rng.random((len(litters), len(sizes))) * (sizes - 1))
        values[:, listed] = (litters[:, listed] + moves) % sizes
        return values


class Selector(ConfigSelector):
    """SMAC's source of challengers. It proposes none twice, and ends when a small space does."""

    def __init__(
        self, scenario: Scenario, candidates: Candidates, beliefs: Beliefs, starts: list[Candidate]
    ) -> None:
        super().__init__(scenario)
        self._candidates, self._beliefs, self._starts = candidates, beliefs, starts
        self._rng = np.random.RandomState(scenario.seed)

    def __iter__(self) -> Iterator[Candidate]:
        return (each for each in self._suggestions() if not each.begun)

    def _suggestions(self) -> Iterator[Candidate]:
        yield from self._starts
        for by_chance in self._random_candidates():
            yield by_chance
            if self._beliefs.ranked:
                yield from self._bred()

    def _bred(self) -> list[Candidate]:
        rows = np.array([each.get_array() for each in self._beliefs.ranked])
        count = np.clip(len(self._runhistory.evaluated) // 20, *BRED_AT_ONCE)
        with one_blas_thread():
            return [each for _, each in self._acquisition_maximizer._maximize(rows, count)]

    def _random_candidates(self) -> Iterator[Candidate]:
        """Untried configurations in random order, until the space has no more."""
        space = self._candidates.space
        if (listed := space.all_rows(LISTABLE)) is not None:
            everything = self._candidates.of_rows(self._rng.permutation(listed), "random")
            yield from (each for each in everything if not each.begun)
            return
        fruitless = 0
        while fruitless < FRUITLESS_DRAWS:
            fruitless += 1
            for candidate in self._candidates.of_rows(space.sample(64, self._rng), "random"):
                if not candidate.begun:
                    fruitless = 0
                    yield candidate
