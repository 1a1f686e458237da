"""Crossover in the eigenbasis of the population's covariance."""

from dataclasses import replace

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._jit import helper
from autode._numerics.draws import uniform
from autode._numerics.rows import add_scaled, clip, copy, dot, fill
from autode._operators.crossovers import binomial, exponential
from autode._plugins.declarations import crossover
from autode._plugins.generation import Generation
from autode._plugins.parameters import Choice, Integer, Real

_LARGEST_STEP = 1e300  # an infinite step would rotate into NaN


@helper
def _blend_covariance(
    g: Generation, covariance: ndarray, mean: ndarray, offset: ndarray, share: float, rate: float
) -> None:
    """Mix in the covariance of the best individuals, scaled to trace 1: only its shape counts."""
    x, n = g.population, len(mean)
    chosen = g.order[: max(2, int(share * len(x) + 0.5))]
    fill(mean, 0.0)
    for k in chosen:
        add_scaled(mean, 1 / len(chosen), x[k])
    trace = 0.0
    for k in chosen:
        for j in range(n):
            trace += (x[k, j] - mean[j]) ** 2
    if not 1e-300 < trace < np.inf:
        return
    for j in range(len(covariance)):
        covariance[j] *= 1 - rate
    for k in chosen:
        copy(offset, x[k])
        add_scaled(offset, -1.0, mean)
        for j in range(n):
            add_scaled(covariance[j * n : j * n + n], offset[j] * rate / trace, offset)


@helper(_nrt=True, forceinline=False)
def _find_axes(covariance: ndarray, axes: ndarray, n: int) -> None:
    """Write the eigenvectors to `axes`, one after another."""
    vectors = np.linalg.eigh(covariance.reshape(n, n))[1]
    for k in range(n):
        for j in range(n):
            axes[k * n + j] = vectors[j, k]


@helper
def _cross(
    trial: ndarray, target: ndarray, mutant: ndarray, CR: float, inner: float, rng: Generator
) -> None:
    if inner == 0:
        binomial(trial, target, mutant, CR, rng)
    else:
        exponential(trial, target, mutant, CR, rng)


@crossover(
    "eigenvector",
    aliases=["eig"],
    params={
        "probability": Real(0.2, 1, default=1, limits=(0, 1)),
        "inner": Choice(["bin", "exp"]),
        "share": Real(0.2, 1, default=1, limits=(0, 1)),
        "learning_rate": Real(0.005, 1, default=1, log=True, limits=(1e-9, 1)),
        "period": Integer(1, 20, default=1, log=True, limits=(1, 1e9)),
    },
    memory=lambda size: 2 * size.dim**2 + 4 * size.dim + 1,
    citation="Guo and Yang (2015)",
    formula="with the probability, Q inner(Q' x_i, Q' v), else inner(x_i, v); Q holds the "
    "eigenvectors of the covariance of the best share of the population, accumulated at the "
    "learning rate and decomposed once a period",
)
def eigenvector(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    probability: float,
    inner: float,
    share: float,
    learning_rate: float,
    period: float,
) -> None:
    n = len(g.lower)
    covariance, axes, rest = g.memory[: n * n], g.memory[n * n : 2 * n * n], g.memory[2 * n * n :]
    step, taken, zeros, ones = rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n], rest[3 * n : 4 * n]
    learnt_at = rest[4 * n :]
    if learnt_at[0] != g.age + 1:  # once a generation, however often rows are redrawn
        first = learnt_at[0] == 0
        learnt_at[0] = g.age + 1
        fill(ones, 1.0)
        _blend_covariance(g, covariance, step, taken, share, 1.0 if first else learning_rate)
        if first or g.age % int(period) == 0:
            _find_axes(covariance, axes, n)
    for i in rows:
        trial, target, mutant = g.trials[i], g.targets[i], g.mutants[i]
        if uniform(rng) >= probability:
            _cross(trial, target, mutant, g.CR[i], inner, rng)
            continue
        # Adding the chosen components of the step keeps the digits that rotating x_i would lose.
        _cross(taken, zeros, ones, g.CR[i], inner, rng)
        for j in range(n):
            step[j] = clip(mutant[j] - target[j], -_LARGEST_STEP, _LARGEST_STEP)
            trial[j] = 0.0
        for k in range(n):
            if taken[k]:
                axis = axes[k * n : k * n + n]
                add_scaled(trial, dot(axis, step), axis)
        add_scaled(trial, 1.0, target)


eigenvector = replace(eigenvector, allocates=True)
