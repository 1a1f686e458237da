"""The SDIS NAME. After an edit, run `autode plugin check` on this file."""

from numpy import ndarray
from numpy.random import Generator

from autode.plugins import Generation, Real, sdis


@sdis(
    "NAME",
    coordinate_wise=True,  # a promise to leave feasible coordinates alone
    params={"reach": Real(0.01, 1, default=0.25, log=True)},  # `autode tune` searches this range
    formula="B + U reach (x_i - B), where B is the violated bound",
)
def repair(g: Generation, rows: ndarray, rng: Generator, reach: float) -> None:
    """Bring g.candidates[i] into the box for each i in rows, or set g.rejected[i] = True.

    numba compiles this if it can, so plain loops are fast. Draw from rng only.
    """
    for i in rows:
        for j in range(len(g.lower)):
            lower, upper = g.lower[j], g.upper[j]
            bound = min(max(g.candidates[i, j], lower), upper)
            if bound != g.candidates[i, j]:
                value = bound + rng.random() * reach * (g.targets[i, j] - bound)
                g.candidates[i, j] = min(max(value, lower), upper)  # rounding can pass a bound
