"""The algorithm NAME. After an edit, run `autode plugin check` on this file."""

from numpy import ndarray
from numpy.random import Generator

from autode.plugins import Generation, Real, State, algorithm


def learn(g: Generation, rows: ndarray, rng: Generator, first_step: float) -> None:
    """Called once the trials are repaired and evaluated, and once for the first population."""
    if g.age == 1:
        g.state.step[:] = first_step
    else:
        for i in rows:  # the one-fifth success rule
            g.state.step[i] = min(g.state.step[i] * (1.5 if g.won[i] else 1.5**-0.25), 1.0)
        g.call("selection", rows)
        g.rank()
    g.call("reduction", rows)
    g.call("restart", rows)


@algorithm(
    "NAME",
    slots=["population_size", "initial_sampler", "selection", "reduction", "restart"],
    defaults={"population_size": 10},
    params={"first_step": Real(0.01, 0.5, default=0.2, log=True)},
    state={"step": State("N")},  # one number for each member
    learn=learn,
    formula="each member takes normal steps of its own size",
)
def propose(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Write g.mutants[i] for each i in rows. The SDIS deals with those outside the box.

    numba compiles this if it can, so plain loops are fast. Draw from rng only.
    """
    for i in rows:
        for j in range(len(g.lower)):
            spread = g.state.step[i] * (g.upper[j] - g.lower[j])
            g.mutants[i, j] = g.population[i, j] + spread * rng.standard_normal()
