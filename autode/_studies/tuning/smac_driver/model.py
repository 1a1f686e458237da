"""SMAC's model of the cost: a Gaussian process over numbers and choices alike.

One block says little when runs are noisy. The process pools the results of similar configurations,
and knows that a mean of many blocks is worth more than one lucky block.
"""

from typing import NamedTuple

import numpy as np
from ConfigSpace import ConfigurationSpace
from scipy import linalg
from smac.model import AbstractModel

from autode._studies.space.vectors import VectorSpace

# Each fit takes a few steps up the marginal likelihood, each on a sample of the rows.
_STEPS, _ROWS_A_STEP, _STEP_SIZE = 3, 250, 0.25
# A key's first weight in the distance, and the sum of the weights of a usual configuration.
_CHOICE_WEIGHT, _NUMBER_WEIGHT, _TOTAL_WEIGHT = 0.12, 0.4, 4.0
_PRIOR_SPREAD = 2.0  # the standard deviation of each logarithm around that first value
# Far from all data, the process expects a cost this many standard deviations above the mean.
_PESSIMISM = 0.5


class _Solved(NamedTuple):
    points: np.ndarray  # the features, scaled by their weights
    kernel: np.ndarray
    decay: np.ndarray  # the kernel's exponential factor, of which its gradient is made
    whitening: np.ndarray  # the inverse of the noisy kernel's Cholesky factor
    alpha: np.ndarray


class MixedProcess(AbstractModel):
    """A Gaussian process with a Matérn 3/2 kernel, and a learnt weight for each key.

    Two different choices are one unit apart, and so are the ends of a range. An inactive key counts
    as its default. The equations are from Rasmussen and Williams (2006).
    """

    def __init__(self, space: VectorSpace, seed: int) -> None:
        # SMAC only counts the columns, but refuses some priors and forbidden clauses.
        super().__init__(ConfigurationSpace(dict.fromkeys(space.space, (0.0, 1.0))), seed=seed)
        self._space = space
        self._steps = 0

    def fit(self, rows: np.ndarray, costs: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Learn from costs whose noise has known variances. Returns the costs without the noise."""
        if not self._steps:
            self._begin(rows)
        self._choose_features(rows)
        self._unit = float(costs.std()) or 1.0
        self._offset = costs.mean() + _PESSIMISM * self._unit
        features = self._features(rows)
        costs, noise = (costs - self._offset) / self._unit, noise / self._unit**2
        for _ in range(_STEPS):
            some = self._rng.permutation(len(rows))[:_ROWS_A_STEP]
            self._climb(self._solve(features[some], costs[some], noise[some]))
        solved = self._solved = self._solve(features, costs, noise)
        return self._offset + self._unit * (solved.kernel @ solved.alpha)

    @property
    def weights(self) -> np.ndarray:
        """How much each key seems to matter."""
        return np.exp(self._logs[:-2])

    def _train(self, X: np.ndarray, Y: np.ndarray) -> "MixedProcess":
        self.fit(X, Y.ravel(), np.zeros(len(X)))
        return self

    def _predict(
        self, X: np.ndarray, covariance_type: str | None = "diagonal"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Eq. 2.25 and 2.26."""
        solved, weights = self._solved, self.weights
        points = self._features(X) * np.sqrt(weights[self._keys])
        # A choice that was never tried has no feature, and yet is as far away as any other.
        lengths = self._space.scaled(X) ** 2
        lengths[:, self._space.categorical] = 0.5
        kernel, _ = self._kernel(points, lengths @ weights, solved.points)
        whitened = linalg.blas.dtrmm(1.0, solved.whitening, kernel.T, lower=True)
        variances = np.exp(self._logs[-2]) - np.einsum("ij,ij->j", whitened, whitened)
        means = self._offset + self._unit * (kernel @ solved.alpha)
        return means, self._unit**2 * np.maximum(variances, 0)

    def _begin(self, rows: np.ndarray) -> None:
        weights = np.where(self._space.categorical, _CHOICE_WEIGHT, _NUMBER_WEIGHT)
        usual = np.mean((~np.isnan(rows) & self._space.varies) @ weights) or 1.0  # if none varies
        # The logarithms of the weights, the kernel's variance, and the variance that it misses.
        self._prior = np.log([*weights * _TOTAL_WEIGHT / usual, 1.0, 0.03])
        self._logs = self._prior.copy()
        self._pull, self._squares = np.zeros((2, len(self._prior)))

    def _choose_features(self, rows: np.ndarray) -> None:
        """A feature for each number, and one for each choice that was tried."""
        columns = zip(self._space.scaled(rows).T, self._space.categorical, strict=True)
        tried = [np.unique(column) if is_choice else [np.nan] for column, is_choice in columns]
        self._keys = np.repeat(np.arange(len(tried)), list(map(len, tried)))
        self._choices = np.concatenate(tried)

    def _features(self, rows: np.ndarray) -> np.ndarray:
        values = self._space.scaled(rows)[:, self._keys]
        return np.where(np.isnan(self._choices), values, (values == self._choices) * 0.5**0.5)

    def _kernel(
        self, points: np.ndarray, squared_lengths: np.ndarray, others: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        distances = points @ others.T  # changed in place, as this is most of the tuner's time
        distances *= -6
        distances += 3 * squared_lengths[:, None]
        distances += 3 * np.sum(others**2, axis=1)
        np.sqrt(distances.clip(0, out=distances), out=distances)
        decay = np.exp(self._logs[-2] - distances)
        distances += 1
        return np.multiply(distances, decay, out=distances), decay  # eq. 4.17

    def _solve(self, features: np.ndarray, costs: np.ndarray, noise: np.ndarray) -> _Solved:
        points = features * np.exp(self._logs[self._keys] / 2)
        kernel, decay = self._kernel(points, np.sum(points**2, axis=1), points)
        noisy = kernel + np.diag(noise + np.exp(self._logs[-1]) + 1e-4)
        whitening = linalg.lapack.dtrtri(linalg.cholesky(noisy, lower=True), lower=True)[0]
        return _Solved(points, kernel, decay, whitening, whitening.T @ (whitening @ costs))

    def _gradient(self, solved: _Solved) -> np.ndarray:
        """Of the log marginal likelihood, by each logarithm (eq. 5.9)."""
        misfit = np.outer(solved.alpha, solved.alpha) - solved.whitening.T @ solved.whitening
        pairs, points = misfit * solved.decay, solved.points
        pulled = pairs @ points - pairs.sum(axis=1)[:, None] * points
        by_weight = np.bincount(self._keys, 1.5 * np.sum(points * pulled, axis=0))
        by_missed = np.trace(misfit) * np.exp(self._logs[-1]) / 2
        return np.r_[by_weight, np.sum(misfit * solved.kernel) / 2, by_missed]

    def _climb(self, solved: _Solved) -> None:
        """One step of Adam, with a normal prior on each logarithm."""
        gradient = self._gradient(solved) + (self._prior - self._logs) / _PRIOR_SPREAD**2
        self._steps += 1
        self._pull = 0.6 * self._pull + 0.4 * gradient
        self._squares = 0.9 * self._squares + 0.1 * gradient**2
        sizes = np.sqrt(self._squares / (1 - 0.9**self._steps) + 1e-3)
        self._logs += _STEP_SIZE * self._pull / sizes
