"""The compact algorithms, which keep a model of a population in place of its members.

The model is a truncated normal distribution for each coordinate, with the box scaled to [-1, 1].
The elite is the point that new ones compete with.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, normal, uniform
from autode._compiled.numerics.rows import clip, copy, differ, dot, fill
from autode._optimizers.config.keys import COMPACT_CR
from autode.plugins import Choice, Chosen, Generation, Integer, Real, Shared, State, algorithm

CITATION = "Kononova et al. (2020)"
START_SAMPLES = 2
STATE = {"means": State("n"), "variances": State("n"), "elite_value": State()}


def _population_key(default: int) -> dict[str, Shared]:
    size = Integer(10, 1000, default=default, log=True, limits=(1, 1e9))
    return {"virtual_population": Shared(size)}


@helper
def to_model(g: Generation, j: int, x: float) -> float:
    width = g.upper[j] - g.lower[j]
    return (x - g.lower[j]) / width * 2 - 1 if width > 0 else 0.0


@helper
def to_box(g: Generation, j: int, z: float) -> float:
    """The point that z stands for, which is in the box if z is in [-1, 1]."""
    x = g.lower[j] + (z + 1) / 2 * (g.upper[j] - g.lower[j])
    return clip(x, g.lower[j], g.upper[j]) if abs(z) <= 1 else x


@helper
def start(g: Generation, variance: float) -> None:
    if g.age == 0:
        fill(g.state.variances, variance)
        g.state.elite_value = np.inf


@helper
def truncated_normal(mean: float, variance: float, rng: Generator) -> float:
    """Draw on [-1, 1] by rejection. With a mean in there, a third of the tries or more succeed."""
    if variance < 1:
        deviation = math.sqrt(variance)
        while True:
            z = mean + deviation * normal(rng)
            if abs(z) <= 1:
                return z
    while True:
        z = 2 * uniform(rng) - 1
        if uniform(rng) <= math.exp(-((z - mean) ** 2) / (2 * variance)):
            return z


@helper(forceinline=False)
def sample(g: Generation, point: ndarray, rng: Generator, widening: float) -> None:
    for j in range(len(point)):
        point[j] = to_box(
            g, j, truncated_normal(g.state.means[j], widening * g.state.variances[j], rng)
        )


@helper(forceinline=False)
def update(g: Generation, winner: ndarray, loser: ndarray, virtual_population: float) -> None:
    """As if the winner replaced the loser in a population of this size.

    A step that would take the mean out of [-1, 1], or change the variance by its own size or
    more, is not taken.
    """
    mean, variance = g.state.means, g.state.variances
    for j in range(len(mean)):
        won, lost, old = to_model(g, j, winner[j]), to_model(g, j, loser[j]), mean[j]
        moved = old + (won - lost) / virtual_population
        new = mean[j] = moved if abs(moved) <= 1 else old
        change = old * old - new * new + (won * won - lost * lost) / virtual_population
        variance[j] += change if abs(change) < variance[j] else 0.0


@helper
def trial_value(g: Generation, i: int) -> float:
    """A dismissed trial has become the elite, and so has its value."""
    dismissed = g.rejected[i] and not differ(g.trials[i], g.targets[i])
    return g.state.elite_value if dismissed else g.trial_fitness[i]


@helper
def crown(g: Generation, point: ndarray, value: float) -> None:
    """Make the point the elite, which is every trial's target."""
    for i in range(len(g.targets)):
        copy(g.targets[i], point)
    g.state.elite_value = value


@helper(forceinline=False)
def compete(g: Generation, point: ndarray, value: float, virtual_population: float) -> None:
    """Set a point against the elite, which only a strictly better one replaces."""
    wins = g.age == 1 or value < g.state.elite_value
    if g.age > START_SAMPLES:
        elite = g.targets[0]
        update(g, point if wins else elite, elite if wins else point, virtual_population)
    if wins:
        crown(g, point, value)


_COMMON: dict[str, Any] = {
    "params": _population_key(300),
    "state": STATE,
    "warm_up": START_SAMPLES,
    "citation": CITATION,
}


def _trial_competes(
    g: Generation, rows: ndarray, rng: Generator, virtual_population: float
) -> None:
    compete(g, g.trials[0], trial_value(g, 0), virtual_population)


@algorithm("cga", learn=_trial_competes, formula="a sample competes with the elite", **_COMMON)
def cga(g: Generation, rows: ndarray, rng: Generator) -> None:
    start(g, 1.0)
    sample(g, g.mutants[0], rng, 1.0)


@algorithm(
    "cde",
    slots=["mutation", "crossover"],
    defaults={"CR": COMPACT_CR},
    learn=_trial_competes,
    formula="the mutation works on fresh samples, with the elite as x_best; the trial is crossed "
    "with the elite and competes with it",
    **_COMMON,
)
def cde(g: Generation, rows: ndarray, rng: Generator) -> None:
    start(g, 1.0)
    if g.age < START_SAMPLES:
        sample(g, g.mutants[0], rng, 1.0)
        return
    for k in range(len(g.population)):
        sample(g, g.population[k], rng, 1.0)
    g.call("mutation", rows)


@algorithm(
    "cde-light",
    slots=["F", "CR"],
    defaults={"CR": COMPACT_CR},
    learn=_trial_competes,
    formula="one sample with the variance widened by 1 + 2 F^2, exp-crossed with the elite",
    **_COMMON,
)
def cde_light(g: Generation, rows: ndarray, rng: Generator) -> None:
    start(g, 1.0)
    trial = g.mutants[0]
    if g.age < START_SAMPLES:
        sample(g, trial, rng, 1.0)
        return
    # Only the coordinates that the crossover takes are sampled.
    copy(trial, g.targets[0])
    first = below(rng, len(trial))
    for taken in range(len(trial)):
        j = (first + taken) % len(trial)
        variance = (1 + 2 * g.F[0] ** 2) * g.state.variances[j]
        trial[j] = to_box(g, j, truncated_normal(g.state.means[j], variance, rng))
        if uniform(rng) >= g.CR[0]:
            break


_PARTICLE, _SAMPLE = range(2)  # the rows of cPSO's batch
_FASTEST = 1e100  # under a death penalty the particle can leave for good


def cpso_learn(g: Generation, rows: ndarray, rng: Generator, virtual_population: float) -> None:
    position, velocity, next_velocity = g.state.position, g.state.velocity, g.state.next_velocity
    if len(rows) < 2:  # the budget has run out
        return
    particle, sample = g.trials[_PARTICLE], g.trials[_SAMPLE]
    particle_value, sample_value = trial_value(g, _PARTICLE), trial_value(g, _SAMPLE)
    winner, loser = (particle, sample) if particle_value <= sample_value else (sample, particle)
    if g.age == 1:
        crown(g, winner, min(particle_value, sample_value))
        for j in range(len(position)):
            position[j] = truncated_normal(0.0, g.state.variances[j], rng)
            velocity[j] = 0.1 * truncated_normal(0.0, g.state.variances[j], rng)
        return
    if particle_value < g.state.elite_value:  # the sample never becomes the elite
        crown(g, particle, particle_value)
    update(g, winner, loser, virtual_population)
    copy(velocity, next_velocity)
    for j in range(len(position)):
        position[j] = clip(to_model(g, j, particle[j]), -_FASTEST, _FASTEST)


@algorithm(
    "cpso",
    learn=cpso_learn,
    batch=2,
    params={
        **_population_key(50),
        "phi1": Real(-1, 1, default=-0.2),
        "phi2": Real(-1, 2, default=-0.07, limits=(-10, 10)),
        "phi3": Real(0.5, 4, default=3.74, limits=(-10, 10)),
    },
    state=STATE | dict.fromkeys(["position", "velocity", "next_velocity"], State("n")),
    warm_up=1,
    citation=CITATION,
    formula="velocity = phi1 velocity + phi2 U (sample - x) + phi3 U (elite - x); the moved "
    "particle x and the sample are both evaluated, and compete",
)
def cpso(
    g: Generation, rows: ndarray, rng: Generator, phi1: float, phi2: float, phi3: float
) -> None:
    start(g, 8.0)
    position, velocity, next_velocity = g.state.position, g.state.velocity, g.state.next_velocity
    sample(g, g.mutants[_SAMPLE], rng, 1.0)
    if g.age == 0:
        sample(g, g.mutants[_PARTICLE], rng, 1.0)
        return
    for j in range(len(position)):
        to_sample = to_model(g, j, g.mutants[_SAMPLE, j]) - position[j]
        to_elite = to_model(g, j, g.targets[0, j]) - position[j]
        pull = phi2 * uniform(rng) * to_sample + phi3 * uniform(rng) * to_elite
        next_velocity[j] = clip(phi1 * velocity[j] + pull, -_FASTEST, _FASTEST)
        g.mutants[_PARTICLE, j] = to_box(g, j, position[j] + next_velocity[j])


@helper
def _end_epoch(g: Generation, rng: Generator, virtual_population: float) -> None:
    """Reproduction pulls the model to the elite; elimination and dispersal shake it."""
    mean, variance, centre = g.state.means, g.state.variances, g.bases[0]
    for j in range(len(mean)):
        centre[j] = to_box(g, j, mean[j])
    update(g, g.targets[0], centre, virtual_population)
    for j in range(len(mean)):
        mean[j] = clip(mean[j] + 0.2 * uniform(rng) - 0.1, -1.0, 1.0)
        variance[j] += 0.1 * uniform(rng)


def cbfo_learn(
    g: Generation, rows: ndarray, rng: Generator, virtual_population: float, swims: float
) -> None:
    position = g.state.position
    point, value = g.trials[0], trial_value(g, 0)
    moves = g.state.moves
    if g.age <= START_SAMPLES:
        compete(g, point, value, virtual_population)
        return
    for j in range(len(position)):
        position[j] = to_model(g, j, point[j])
    if moves <= swims:
        compete(g, point, value, virtual_population)
        if moves == 0 or value < g.state.to_beat:
            g.state.to_beat = value
            g.state.moves += 1
            return
        for _pass in range(int(swims - moves)):  # a failed point competes in each remaining pass
            compete(g, point, value, virtual_population)
    g.state.moves = 0
    g.state.rounds += 1
    if g.state.rounds % virtual_population == 0:
        _end_epoch(g, rng, virtual_population)


@algorithm(
    "cbfo",
    learn=cbfo_learn,
    params={
        **_population_key(300),
        "step": Real(0.005, 0.5, default=0.1, log=True, limits=(0, 10)),
        "swims": Integer(1, 10, default=4, limits=(1, 1000)),
        "origin": Choice(["mean", "sample"]),
    },
    state={
        **STATE,
        **dict.fromkeys(["position", "direction"], State("n")),
        "moves": State(dtype=int),  # in this round
        "to_beat": State(),
        "rounds": State(dtype=int),
    },
    warm_up=START_SAMPLES,
    citation=CITATION,
    formula="from the model's mean or a sample, steps in one random direction while they improve; "
    "the model is shaken after every virtual_population rounds",
)
def cbfo(g: Generation, rows: ndarray, rng: Generator, step: float, origin: Chosen) -> None:
    start(g, 1.0)
    position, direction = g.state.position, g.state.direction
    trial, moves = g.mutants[0], g.state.moves
    if g.age < START_SAMPLES or (moves == 0 and origin == "sample"):
        sample(g, trial, rng, 1.0)
        return
    if moves == 1:  # tumble
        for j in range(len(direction)):
            direction[j] = 2 * uniform(rng) - 1
    length = max(math.sqrt(dot(direction, direction)), 1e-300)
    for j in range(len(trial)):
        z = position[j] + step * direction[j] / length if moves else g.state.means[j]
        trial[j] = to_box(g, j, z)
