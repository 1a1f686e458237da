"""Fixed-target and fixed-budget views of runs, from their `hits` and their `trace`."""

from collections.abc import Iterable
from math import inf

import numpy as np
from numpy.typing import ArrayLike

TARGETS = 10.0 ** np.linspace(2, -8, 51)
CREDIT = "the best of the 31 algorithms of BBOB-2009 (Hansen et al., 2010; figures from COCO)"
# COCO's figures (Hansen et al., 2010), from the reference data that cocopp ships: the evaluations
# to an error of 1e-8. They are for other instances than ours.
_SUITES = ("bbob", "ioh-bbob")
_DIMS = (2, 3, 5, 10, 20, 40)
_ERT: dict[object, tuple[float, ...]] = {
    1: (6, 8, 12, 23, 43, 83),
    2: (30, 49, 95, 196, 412, 1188),
    3: (465, 855, 1657, 3655, 7653, 15658),
    4: (569, 2464, 11463, 28770, 141065, 615807),
    5: (4, 7, 10, 20, 41, 121),
    6: (136, 294, 1475, 2623, 9378, 20859),
    7: (258, 614, 1738, 5893, 17823, 70799),
    8: (116, 210, 424, 1351, 4540, 12108),
    9: (94, 181, 373, 1197, 3784, 14263),
    10: (104, 254, 902, 4827, 17685, 71282),
    11: (105, 340, 1776, 5193, 15666, 50285),
    12: (211, 823, 1607, 5470, 14586, 26971),
    13: (133, 440, 2476, 8543, 32856, 131441),
    14: (101, 220, 545, 4966, 17870, 66130),
    15: (1460, 9252, 21712, 80799, 463854, 1151955),
    16: (560, 3427, 12255, 72156, 222194, 2035139),
    17: (1831, 3590, 8255, 27229, 94580, 281125),
    18: (2930, 5696, 12803, 44031, 151042, 1076224),
    19: (282, 7482, 122401, 1395821, 6757514, 45498326),
    20: (376, 2897, 55406, 593095, 5659389, inf),
    21: (335, 552, 1946, 17864, 17731, 102762),
    22: (323, 487, 1080, 13713, 135136, 654864),
    23: (486, 2426, 34887, 216362, 850695, 3427542),
    24: (24723, 357535, 12835902, 74780586, 52059210, 300477931),
}


def budget_grid(budget: int, points: int = 120) -> np.ndarray:
    """Whole numbers from 1 to `budget`, evenly spaced in the logarithm."""
    return np.unique(np.geomspace(1, budget, points).round())


def ert(hits: ArrayLike, spent: ArrayLike) -> np.ndarray:
    """The expected running time to each target: all budget used, over the runs that got there.

    `hits` is (runs, targets) and `spent` is (runs,). A target that no run reached gives inf.
    """
    times = np.atleast_2d(np.asarray(hits, dtype=float))
    reached = np.isfinite(times)
    used = np.where(reached, times, np.reshape(spent, (-1, 1))).sum(axis=0)
    successes = reached.sum(axis=0)
    return np.divide(used, successes, out=np.full(len(used), np.inf), where=successes > 0)


def target_ecdf(hits: ArrayLike, grid: ArrayLike) -> np.ndarray:
    """The share of (run, target) pairs that were reached within each budget of `grid`."""
    times = np.sort(np.asarray(hits, dtype=float), axis=None)
    return np.searchsorted(times, np.asarray(grid), side="right") / len(times)


def best_so_far(traces: Iterable[ArrayLike], grid: ArrayLike) -> np.ndarray:
    """(runs, grid): each trace's value at each budget, and inf before its first row."""
    curves = []
    for trace in traces:
        spent, best = np.asarray(trace, dtype=float).reshape(-1, 2).T
        curves.append(np.r_[np.inf, best][np.searchsorted(spent, np.asarray(grid), side="right")])
    return np.array(curves)


def best_of_2009(suite: str, function: object, dim: int | None) -> float | None:
    """The best ERT to 1e-8 of BBOB-2009, where there is one."""
    best = _ERT[function][_DIMS.index(dim)] if suite in _SUITES and dim in _DIMS else inf
    return best if best < inf else None
