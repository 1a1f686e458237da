"""The mutation NAME. After an edit, run `autode plugin check` on this file."""

from numpy import ndarray
from numpy.random import Generator

from autode.plugins import Generation, Real, mutation


@mutation(
    "NAME",
    least_population=4,  # the target and three donors
    params={"pull": Real(0, 1, default=0.25)},  # `autode tune` searches this range
    formula="x_r1 + pull (x_best - x_r1) + F (x_r2 - x_r3)",
)
def mutate(g: Generation, rows: ndarray, rng: Generator, pull: float) -> None:
    """Write g.mutants[i] for each i in rows. A mutant may lie outside the box.

    numba compiles this if it can, so plain loops are fast. Draw from rng only.
    """
    x = g.population
    for i in rows:
        r1 = r2 = r3 = i
        while i in (r1, r2, r3) or r1 in (r2, r3) or r2 == r3:  # until all four differ
            r1, r2, r3 = rng.integers(0, len(x)), rng.integers(0, len(x)), rng.integers(0, len(x))
        for j in range(len(g.lower)):
            step = pull * (g.best[j] - x[r1, j]) + g.F[i] * (x[r2, j] - x[r3, j])
            g.mutants[i, j] = x[r1, j] + step
            g.bases[i, j] = x[r1, j]  # optional: some SDIS repair towards this feasible point
