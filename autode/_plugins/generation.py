"""What an operator sees."""

from typing import NamedTuple

import numpy as np


class Generation(NamedTuple):
    """The search, as arrays that operators read and write in place.

    Row `i` of every per-individual array belongs to one individual. N is the population size and
    n the dimension. Use the fields by name: later releases may add more.
    """

    population: np.ndarray
    """(N, n). The points that a mutation draws from."""
    fitness: np.ndarray
    """(N,). Their objective values. Lower is better; never NaN, possibly infinite."""
    order: np.ndarray
    """(N,). Row numbers from the best individual to the worst."""
    best: np.ndarray
    """(n,). The best point of the population."""
    archive: np.ndarray
    """(A, n). Former members. Empty unless the mutation uses an archive and it is switched on."""
    targets: np.ndarray
    """(N, n). The point that each trial competes with. In DE this is `population`."""
    lower: np.ndarray
    """(n,). The lower bounds. The boundary itself is feasible."""
    upper: np.ndarray
    """(n,). The upper bounds."""
    F: np.ndarray
    """(N,). Scale factors. An adaptation finds each individual's inherited value here."""
    CR: np.ndarray
    """(N,). Crossover rates, likewise."""
    mutants: np.ndarray
    """(N, n). Written by the mutation."""
    bases: np.ndarray
    """(N, n). The feasible point that each mutant started from: its target, unless written."""
    trials: np.ndarray
    """(N, n). Written by the crossover."""
    trial_fitness: np.ndarray
    """(N,). For an algorithm's `learn`: the trials' values, infinite if rejected."""
    candidates: np.ndarray
    """(N, n). What an SDIS repairs in place: `mutants` or `trials`, according to the placement."""
    rejected: np.ndarray
    """(N,). An SDIS sets True to discard a candidate: it spends budget but is not evaluated."""
    redraw: np.ndarray
    """(N,). An SDIS sets True to have a candidate made afresh, at no cost in budget."""
    successful_F: np.ndarray
    """(S,). The F of each trial that beat its target in the previous generation."""
    successful_CR: np.ndarray
    """(S,). Their CR."""
    weights: np.ndarray
    """(S,). Their improvements, scaled to sum to 1."""
    memory: np.ndarray
    """The operator's own numbers, as many as it declared. Zero at the start and at each restart."""
    progress: float
    """The share of the budget that is spent."""
    age: int
    """Generations since the start or the last restart. The first that DE varies has age 1."""
    attempt: int
    """How often the given rows have been redrawn in this generation."""
