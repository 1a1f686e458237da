"""How often and how far repairs move a search, and the theory of Kononova et al. (2024)."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import stats

WINDOW = 10


def uniform_violation(scale_factor: float) -> float:
    """The chance that rand/1 takes a coordinate of a uniform population outside, for F <= 1."""
    return scale_factor / 3


def saturation_violation(scale_factor: float, generations: int) -> np.ndarray:
    """The same chance in each generation under saturation, by the paper's equation 3."""
    chances = [uniform_violation(scale_factor)]
    while len(chances) < generations:
        p = chances[-1]
        chances.append(p / 2 + (1 - p) * scale_factor * (p**2 / 2 + (1 - p**2) / 3))
    return np.array(chances)


def mean_saturation_violation(scale_factor: float, generations: int) -> float:
    """The mean of those chances over a run. They have settled long before generation 200."""
    chances = saturation_violation(scale_factor, min(generations, 200))
    return float(np.pad(chances, (0, max(0, generations - 200)), "edge").mean())


def inherited_share(crossover: str, rate: float, dim: int) -> float:
    """The chance that a trial takes a given coordinate from its mutant; NaN if not known."""
    if crossover == "bin":
        return rate * (1 - 1 / dim) + 1 / dim
    return float(np.mean(rate ** np.arange(dim))) if crossover == "exp" else math.nan


def infeasible_chance(coordinate_chance: float, dim: int) -> float:
    """The chance that a point is infeasible, if its coordinates violate independently."""
    return 1 - (1 - coordinate_chance) ** dim


def history_at(history: Mapping[str, np.ndarray], name: str, generations: np.ndarray) -> np.ndarray:
    """A column of a thinned history at these generations; NaN once the run has ended."""
    return np.interp(generations, history["generation"], history[name], right=np.nan)


def windowed_pois(history: Mapping[str, np.ndarray], generations: np.ndarray) -> np.ndarray:
    """The share of infeasible trials in the `WINDOW` generations up to each of `generations`."""
    infeasible, spent = (
        history_at(history, name, generations) - history_at(history, name, generations - WINDOW)
        for name in ("infeasible", "spent")
    )
    return np.divide(infeasible, spent, out=np.full(len(spent), np.nan), where=spent > 0)


def histogram_ecdf(counts: np.ndarray) -> np.ndarray:
    """The ECDF at each bin's upper edge."""
    return np.cumsum(counts) / counts.sum()


def histogram_ks(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The KS distance of two binned samples and its p-value. Binning can only shrink it."""
    distance = float(np.abs(histogram_ecdf(first) - histogram_ecdf(second)).max())
    size = 1 / (1 / first.sum() + 1 / second.sum())
    return distance, float(stats.kstwobign.sf(math.sqrt(size) * distance))
