"""Tests by ranks, and corrections for many tests."""

import math
import warnings
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from autode._statistics import ALPHA

Correction = Literal["holm", "hochberg", "benjamini-yekutieli"]

_MOST_FOR_EXACT_P = 60  # ranks
_ks_p_values: dict[tuple[int, int, int], float] = {}


def corrected(p_values: ArrayLike, method: Correction) -> np.ndarray:
    """The p-values of one family of tests, adjusted so that each compares with alpha."""
    raw = np.asarray(p_values, dtype=float)
    if method == "benjamini-yekutieli":
        return np.asarray(stats.false_discovery_control(raw, method="by")) if len(raw) else raw
    # statsmodels has these two, but collects garbage in each call, which takes 0.1 s.
    order = np.argsort(raw)
    scaled = np.minimum(raw[order] * np.arange(len(raw), 0, -1), 1)
    down, up = np.maximum.accumulate(scaled), np.minimum.accumulate(scaled[::-1])[::-1]
    return (down if method == "holm" else up)[np.argsort(order)]


class RankTest(NamedTuple):
    p: float  # two-sided
    direction: int  # 1 if ours tend to be higher, and -1 if theirs do


def wilcoxon(ours: np.ndarray, theirs: np.ndarray, *, paired: bool = False) -> RankTest:
    """Wilcoxon's (1945) rank-sum test, or his signed-rank test. NaN stands for a missing run.

    Small samples get exact p-values. scipy's allow for no ties, and solved runs often tie.
    """
    if paired:
        gains = ours - theirs
        gains = gains[np.isfinite(gains) & (gains != 0)]
        ranks, won = stats.rankdata(np.abs(gains)), gains > 0
        expected = ranks.sum() / 2
    else:
        ours, theirs = ours[np.isfinite(ours)], theirs[np.isfinite(theirs)]
        ranks = stats.rankdata(np.r_[ours, theirs])
        won, expected = np.arange(len(ranks)) < len(ours), len(ours) * (len(ranks) + 1) / 2
    total = ranks[won].sum()
    if total == expected:
        return RankTest(1.0, 0)
    if len(ranks) > _MOST_FOR_EXACT_P:
        p = (stats.wilcoxon(gains) if paired else stats.mannwhitneyu(ours, theirs)).pvalue
    else:
        # Tied runs have ranks that end in a half, so all are doubled.
        doubled, place = tuple(sorted(map(int, 2 * ranks))), int(2 * total)
        chances = _chances_of_sums(doubled, None if paired else len(ours))
        p = 2 * min(chances[: place + 1].sum(), chances[place:].sum())
    return RankTest(min(float(p), 1.0), 1 if total > expected else -1)


@lru_cache(256)
def _chances_of_sums(numbers: tuple[int, ...], size: int | None) -> np.ndarray:
    """The chance of each sum, for a random subset of this size, or of any size."""
    subsets = np.zeros((1 + (size or len(numbers)), sum(numbers) + 1))  # by size and by sum
    subsets[0, 0] = 1
    for number in numbers:
        subsets[1:, number:] += subsets[:-1, :-number].copy()
    counts = subsets.sum(axis=0) if size is None else subsets[size]
    return counts / counts.sum()


class GroupRanks(NamedTuple):
    """Each array has an entry for each treatment."""

    mean_rank: np.ndarray
    friedman_p: float
    hochberg_p: np.ndarray  # against the best treatment
    lowest: np.ndarray  # what the paper counts as a win, with or without evidence
    best: np.ndarray  # lowest, and shown to be ahead of at least one other
    worse: np.ndarray


def ks_ranks(samples: Sequence[ArrayLike]) -> np.ndarray:
    """Ranks samples, lowest values first. Those that KS tests cannot tell apart share a rank."""
    ordered = [np.sort(sample) for sample in samples]
    alike, level = np.eye(len(samples), dtype=bool), ALPHA / math.comb(len(samples), 2)
    for i, j in combinations(range(len(samples)), 2):
        alike[i, j] = alike[j, i] = _ks_p_value(ordered[i], ordered[j]) >= level
    means = np.array([sample.mean() for sample in ordered])
    # If being alike is not transitive there are no classes, and the means decide alone.
    if np.array_equal(alike @ alike, alike):
        means = np.array([means[row].mean() for row in alike])
    return np.asarray(stats.rankdata(means))


def _ks_p_value(first: np.ndarray, second: np.ndarray) -> float:
    """scipy's exact test is slow, but depends only on the sizes and the largest gap."""
    below = [each.searchsorted(np.r_[first, second], side="right") for each in (first, second)]
    key = len(first), len(second), np.abs(below[0] * len(second) - below[1] * len(first)).max()
    if key not in _ks_p_values:
        with warnings.catch_warnings():  # raised when a p-value of 1 is rounded above it
            warnings.filterwarnings("ignore", "ks_2samp: Exact calculation unsuccessful")
            _ks_p_values[key] = float(stats.ks_2samp(first, second).pvalue)
    return _ks_p_values[key]


def least_runs(treatments: int) -> int:
    """The fewest runs with which even disjoint samples can get different ranks."""
    runs = 1
    while 2 / math.comb(2 * runs, runs) >= ALPHA / math.comb(treatments, 2):
        runs += 1
    return runs


def compare_ranks(ranks: np.ndarray) -> GroupRanks:
    """Friedman's test of (functions, treatments) ranks, then Hochberg's against the best."""
    functions, treatments = ranks.shape
    mean = ranks.mean(axis=0)
    others = np.arange(treatments) != mean.argmin()
    z = (mean - mean.min()) / math.sqrt(treatments * (treatments + 1) / (6 * functions))
    hochberg_p = np.ones(treatments)
    hochberg_p[others] = corrected(2 * stats.norm.sf(z[others]), "hochberg")
    if not np.ptp(ranks, axis=1).any():
        friedman_p = 1.0
    elif treatments == 2:  # scipy refuses two, for which the test is the post-hoc one
        friedman_p = float(hochberg_p.min())
    else:
        friedman_p = float(stats.friedmanchisquare(*ranks.T).pvalue)
    lowest = np.isclose(mean, mean.min())
    worse = (hochberg_p < ALPHA) & (friedman_p < ALPHA)
    return GroupRanks(
        mean, friedman_p, hochberg_p, lowest & ~lowest.all(), lowest & worse.any(), worse
    )
