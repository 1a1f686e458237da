"""The crossover NAME. After an edit, run `autode plugin check` on this file."""

from numpy import ndarray
from numpy.random import Generator

from autode.plugins import Generation, Real, crossover


@crossover(
    "NAME",
    params={"blend": Real(0.5, 1, default=0.9)},  # `autode tune` searches this range
    formula="bin, but a chosen coordinate becomes x_i + blend (v - x_i)",
)
def cross(g: Generation, rows: ndarray, rng: Generator, blend: float) -> None:
    """Write g.trials[i] for each i in rows, from g.targets[i] and g.mutants[i].

    numba compiles this if it can, so plain loops are fast. Draw from rng only.
    """
    dim = len(g.lower)
    for i in rows:
        forced = rng.integers(0, dim)  # so that the trial differs from its target
        for j in range(dim):
            g.trials[i, j] = g.targets[i, j]
            if j == forced or rng.random() < g.CR[i]:
                g.trials[i, j] += blend * (g.mutants[i, j] - g.targets[i, j])
