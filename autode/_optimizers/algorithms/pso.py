"""Particle swarm optimisation. The population holds each particle's best point."""

import math

from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, other, uniform, uniform_lanes
from autode._compiled.numerics.lanes import WIDTH, load, put, where
from autode._compiled.numerics.rows import clip_lanes, copy
from autode.plugins import Choice, Chosen, Generation, Real, State, algorithm

_INFORMED = 3  # by each particle, in the random topology
_FARTHEST = 1e3  # in widths of the box: under a death penalty a particle flies on


@helper
def _inform(g: Generation, listener: int, speaker: int) -> None:
    leaders, listener = g.state.leaders, listener % len(g.fitness)
    if g.fitness[speaker] < g.fitness[leaders[listener]]:
        leaders[listener] = speaker


@helper
def _choose_leaders(g: Generation, topology: Chosen, rng: Generator) -> None:
    """For each particle, the best of those that inform it, itself included."""
    s, size = g.state, len(g.fitness)
    for i in range(size):
        s.leaders[i] = g.order[0] if topology == "global" else i
    if topology == "random":
        is_stalled = g.age == 1 or not g.fitness[g.order[0]] < s.record
        s.record = g.fitness[g.order[0]]
        for i in range(size):
            for k in range(_INFORMED):
                if is_stalled:
                    s.listeners[i, k] = below(rng, size)
                _inform(g, s.listeners[i, k], i)
    elif topology != "global":
        row = int(math.sqrt(size) + 0.5) if topology == "von-neumann" else 1
        for i in range(size):
            for offset in (1, size - 1, row, size - row):
                _inform(g, i + offset, i)


@helper
def _move(g: Generation, i: int, velocity: Chosen, rng: Generator) -> None:
    """Go to the trial, and amend the velocity in the coordinates that the SDIS changed."""
    x, v = g.state.positions[i], g.state.velocities[i]
    copy(v, g.state.next_velocities[i])
    for j in range(len(x) if g.repaired[i] else 0):
        if g.trials[i, j] == g.mutants[i, j]:
            continue
        if velocity == "zero":
            v[j] = 0.0
        elif velocity == "taken":
            v[j] = g.trials[i, j] - x[j]
        elif velocity == "half-back":
            v[j] *= -0.5
        elif velocity == "random-back":
            v[j] *= -uniform(rng)
    copy(x, g.trials[i])


def learn(
    g: Generation, rows: ndarray, rng: Generator, velocity: Chosen, first_speed: float
) -> None:
    s, size = g.state, len(g.population)
    if g.age == 1:
        for i in range(size):
            x, towards = g.population[i], g.population[other(rng, size, (i,)) if size > 1 else i]
            for j in range(len(x)):
                s.positions[i, j], s.velocities[i, j] = x[j], first_speed * (towards[j] - x[j])
    else:
        for i in rows:
            _move(g, i, velocity, rng)
            if g.won[i]:
                g.replace(i, i)
        g.rank()
    g.call("reduction", rows)
    g.call("restart", rows)


@algorithm(
    "pso",
    aliases=["particle-swarm"],
    slots=["initial_sampler", "reduction", "restart"],
    least_population=2,
    defaults={"population_size": 40},
    params={
        "topology": Choice(["global", "ring", "von-neumann", "random"]),
        "velocity": Choice(["zero", "keep", "taken", "half-back", "random-back", "hyperbolic"]),
        "inertia": Real(0.2, 0.9, default=0.7298, limits=(-2, 2)),
        "cognitive": Real(0.5, 2.5, default=1.49618, limits=(0, 10)),
        "social": Real(0.5, 2.5, default=1.49618, limits=(0, 10)),
        "max_speed": Real(0.05, 1, default=1, log=True, limits=(1e-12, _FARTHEST)),
        "first_speed": Real(0, 1, default=0.5),
    },
    state={
        **dict.fromkeys(["positions", "velocities", "next_velocities"], State("N", "n")),
        "leaders": State("N", dtype=int),
        "listeners": State("N", _INFORMED, dtype=int),
        "record": State(),  # the swarm's best value a generation ago
    },
    learn=learn,
    citation="Clerc and Kennedy (2002)",
    formula="v = inertia v + cognitive U (own best - x) + social U (neighbours' best - x); x + v",
)
def pso(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    topology: Chosen,
    velocity: Chosen,
    inertia: float,
    cognitive: float,
    social: float,
    max_speed: float,
) -> None:
    s = g.state
    if not g.attempt:
        _choose_leaders(g, topology, rng)
    for i in rows:
        own, leader = g.population[i], g.population[s.leaders[i]]
        for j in range(0, len(own), WIDTH):
            x, lower, upper = load(s.positions[i], j), load(g.lower, j), load(g.upper, j)
            v = inertia * load(s.velocities[i], j)
            v += cognitive * uniform_lanes(rng) * (load(own, j) - x)
            v += social * uniform_lanes(rng) * (load(leader, j) - x)
            v = clip_lanes(v, max_speed * (lower - upper), max_speed * (upper - lower))
            margin = _FARTHEST * (upper - lower)
            if velocity == "hyperbolic":
                room, margin = where(v > 0.0, upper - x, x - lower), 0.0 * margin
                v = where(room > 0.0, v / (1.0 + abs(v) / room), 0.0 * v)
            put(s.next_velocities[i], j, v)
            put(g.mutants[i], j, clip_lanes(x + v, lower - margin, upper + margin))
            put(g.targets[i], j, clip_lanes(x, lower, upper))
            put(g.bases[i], j, load(g.targets[i], j))
