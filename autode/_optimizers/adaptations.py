"""Adaptations: how F and CR change during a run, starting from the configured values.

The helpers at the top keep SHADE's memory of successful F and CR, which its successors share.
"""

import math
from typing import Any

from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, cauchy, cauchy_lanes, normal_lanes, uniform
from autode._compiled.numerics.lanes import WIDTH, load, put, total, where, zeros
from autode._compiled.numerics.ranking import BLOCK, sort_rows
from autode._compiled.numerics.rows import clip_lanes, copy, dot, fill
from autode._compiled.numerics.vector_math import minimum
from autode._optimizers.restarts import ARRDE, LAST_STAGE
from autode._optimizers.selections import LSRTDE
from autode.plugins import Choice, Chosen, Generation, Integer, Real, Shared, State, adaptation

TERMINAL = -1.0  # a slot that yields CR = 0
_INDICES = State("N", dtype=int)


def history(length: int | str) -> dict[str, State]:
    """The state of a memory: the slot to write next, counted from 1, and each slot's means."""
    return {"turn": State(dtype=int), "mean_F": State(length), "mean_CR": State(length)}


def _memory(default_size: int, **state: State) -> dict[str, Any]:
    """The options of an adaptation whose memory has `memory_size` slots, and that further state."""
    size = Integer(2, 100, default=default_size, log=True, limits=(1, 100_000))
    return {"params": {"memory_size": Shared(size)}, "state": history("memory_size") | state}


@helper
def slots(g: Generation) -> tuple[ndarray, ndarray]:
    if not g.state.turn:
        g.state.turn = 1
        fill(g.state.mean_F, g.F[0])
        fill(g.state.mean_CR, g.CR[0])
    return g.state.mean_F, g.state.mean_CR


@helper
def next_slot(g: Generation) -> int:
    slot = g.state.turn - 1
    g.state.turn = 1 if g.state.turn == len(g.state.mean_F) else slot + 2
    return slot


@helper
def lehmer(values: ndarray, weights: ndarray, if_all_zero: float) -> float:
    squares = zeros()
    for k in range(0, len(values), WIDTH):
        squares += load(weights, k) * load(values, k) * load(values, k)
    weighted_sum = dot(weights, values)
    return total(squares) / weighted_sum if weighted_sum > 0 else if_all_zero


@helper
def sample_from_slots(g: Generation, rng: Generator, scale: float) -> None:
    """F = Cauchy(m_F, scale), redrawn until positive and capped at 1; CR = Normal(m_CR, scale)."""
    mean_F, mean_CR = slots(g)
    for i in range(len(g.F)):
        slot = below(rng, len(mean_F))
        g.F[i], g.CR[i] = mean_F[slot], mean_CR[slot]
    for first in range(0, len(g.F), WIDTH):
        centre = load(g.F, first)
        F = minimum(centre + scale * cauchy_lanes(rng), 1.0)
        put(g.F, first, where(F > 0.0, F, 0.0 - centre))  # a failed draw keeps its centre, negated
    for first in range(0, len(g.CR), WIDTH):
        centre = load(g.CR, first)
        CR = clip_lanes(centre + scale * normal_lanes(rng), 0.0, 1.0)
        put(g.CR, first, where(centre < 0.0, 0.0, CR))
    for i in range(len(g.F)):
        mean = -g.F[i]
        while g.F[i] <= 0:
            g.F[i] = min(mean + scale * cauchy(rng), 1.0)


@helper
def move_halfway(g: Generation) -> None:
    """jSO's update of the slots."""
    mean_F, mean_CR = slots(g)
    if len(g.weights):
        slot = next_slot(g)
        mean_F[slot] = (mean_F[slot] + lehmer(g.successful_F, g.weights, mean_F[slot])) / 2
        mean_CR[slot] = (mean_CR[slot] + lehmer(g.successful_CR, g.weights, TERMINAL)) / 2
    mean_F[-1] = mean_CR[-1] = 0.9


@helper
def restrain(g: Generation, rows: ndarray, progress: float) -> None:
    """jSO's early limits on F and CR."""
    least_CR = 0.7 if progress < 0.25 else 0.6 if progress < 0.5 else 0.0
    most_F = 0.7 if progress < 0.6 else 1.0
    for i in rows:
        g.CR[i] = max(g.CR[i], least_CR)
        g.F[i] = min(g.F[i], most_F)


@helper
def success_rate(g: Generation) -> float:
    """The share of the last generation's trials that won, or a half in the first generation."""
    return min(len(g.weights) / len(g.F), 1.0) if g.age > 1 else 0.5


@adaptation(
    "fixed", aliases=["none"], citation="Storn and Price (1997)", formula="F and CR as given"
)
def fixed(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Each individual's F and CR are already the configured ones."""


@adaptation(
    "dither",
    params={
        "spread": Real(0.1, 1, default=0.5, limits=(0, 10)),
        "per": Choice(["generation", "mutant"]),
    },
    state={"started": State(dtype=int), "F": State()},
    citation="SciPy's differential_evolution",
    formula="F + U spread, drawn once a generation or for each mutant",
)
def dither(g: Generation, rows: ndarray, rng: Generator, spread: float, per: Chosen) -> None:
    if not g.state.started:  # survivors inherit their F, so keep the configured one
        g.state.started, g.state.F = 1, g.F[0]
    draw = uniform(rng)
    for i in rows:
        g.F[i] = g.state.F + spread * (uniform(rng) if per == "mutant" else draw)


@adaptation(
    "jde",
    params={"tau": Real(0.02, 0.5, default=0.1, log=True, limits=(0, 1))},
    citation="Brest et al. (2006)",
    formula="with probability tau each, try F = 0.1 + 0.9 U and CR = U; a survivor keeps them",
)
def jde(g: Generation, rows: ndarray, rng: Generator, tau: float) -> None:
    for i in rows:
        if uniform(rng) < tau:
            g.F[i] = 0.1 + 0.9 * uniform(rng)
        if uniform(rng) < tau:
            g.CR[i] = uniform(rng)


@adaptation(
    "jade",
    params={"rate": Real(0.01, 0.5, default=0.1, log=True, limits=(0, 1))},
    state=history(1),
    defaults={"CR": 0.5},
    citation="Zhang and Sanderson (2009)",
    formula="F = Cauchy(m_F, 0.1), CR = Normal(m_CR, 0.1); at the rate, m_F moves to the Lehmer "
    "mean of the successful F, and m_CR to the mean of the successful CR",
)
def jade(g: Generation, rows: ndarray, rng: Generator, rate: float) -> None:
    mean_F, mean_CR = slots(g)
    if len(g.weights):
        total_F = total_CR = 0.0
        for k in range(len(g.weights)):
            total_F += g.successful_F[k]
            total_CR += g.successful_CR[k]
        mean_F[0] += rate * (dot(g.successful_F, g.successful_F) / total_F - mean_F[0])
        mean_CR[0] += rate * (total_CR / len(g.weights) - mean_CR[0])
    sample_from_slots(g, rng, 0.1)


@adaptation(
    "shade",
    **_memory(100),
    defaults={"CR": 0.5},
    citation="Tanabe and Fukunaga (2013)",
    formula="as jade, around a random slot; each generation one slot becomes the Lehmer mean of "
    "the successful F and the mean of the successful CR, weighted by improvement",
)
def shade(g: Generation, rows: ndarray, rng: Generator) -> None:
    mean_F, mean_CR = slots(g)
    if len(g.weights):
        slot = next_slot(g)
        mean_F[slot] = lehmer(g.successful_F, g.weights, mean_F[slot])
        mean_CR[slot] = dot(g.successful_CR, g.weights)
    sample_from_slots(g, rng, 0.1)


@adaptation(
    "lshade",
    **_memory(6),
    defaults={"CR": 0.5},
    citation="Tanabe and Fukunaga (2014)",
    formula="shade with the Lehmer mean for CR too; a slot whose successes all had CR = 0 gives "
    "CR = 0 from then on",
)
def lshade(g: Generation, rows: ndarray, rng: Generator) -> None:
    mean_F, mean_CR = slots(g)
    if len(g.weights):
        slot = next_slot(g)
        mean_F[slot] = lehmer(g.successful_F, g.weights, mean_F[slot])
        if mean_CR[slot] != TERMINAL:
            mean_CR[slot] = lehmer(g.successful_CR, g.weights, TERMINAL)
    sample_from_slots(g, rng, 0.1)


@adaptation(
    "jso",
    **_memory(5),
    defaults={"F": 0.3, "CR": 0.8},
    citation="Brest et al. (2017)",
    formula="a slot moves halfway to the weighted Lehmer means, and the last is always 0.9; "
    "CR >= 0.7 (t < 0.25) or 0.6 (t < 0.5); F <= 0.7 (t < 0.6)",
)
def jso(g: Generation, rows: ndarray, rng: Generator) -> None:
    move_halfway(g)
    sample_from_slots(g, rng, 0.1)
    restrain(g, rows, g.progress)


def _learn_crossed_share(g: Generation, rows: ndarray, rng: Generator) -> None:
    shares = squares = 0.0
    for i in rows:
        if g.won[i]:
            trial, target, mutant, crossed = g.trials[i], g.targets[i], g.mutants[i], 0
            for j in range(len(trial)):
                crossed += (trial[j] != target[j]) | (trial[j] == mutant[j])
            share = crossed / len(trial)
            shares += g.improvement[i] * share
            squares += g.improvement[i] * share * share
    if shares > 0:
        mean_CR, slot = slots(g)[1], next_slot(g)
        mean_CR[slot] = (mean_CR[slot] + squares / shares) / 2


@adaptation(
    "success-rate",
    aliases=["lsrtde"],
    **_memory(5),
    learn=_learn_crossed_share,
    defaults={"F": 0.4, "CR": 1},
    citation=LSRTDE,
    formula="F = Normal(F + 0.25 tanh(5 s), 0.02), s the last success rate; CR = Normal(a slot, "
    "0.05), which moves halfway to the weighted Lehmer mean of the winners' shares of crossed "
    "coordinates",
)
def by_success_rate(g: Generation, rows: ndarray, rng: Generator) -> None:
    first_F, mean_CR = slots(g)
    centre = first_F[0] + 0.25 * math.tanh(5 * success_rate(g))
    for i in range(len(g.CR)):
        g.CR[i] = mean_CR[below(rng, len(mean_CR))]
    for first in range(0, len(g.F), WIDTH):
        put(g.F, first, abs(centre + 0.02 * normal_lanes(rng)))
        put(g.CR, first, clip_lanes(load(g.CR, first) + 0.05 * normal_lanes(rng), 0.0, 1.0))


@adaptation(
    "sorted-shade",
    **_memory(100, drawn=State("N"), counts=State(BLOCK), ascending=_INDICES, space=_INDICES),
    defaults={"F": 0.2, "CR": 0.2},
    citation="Stanovov et al. (2021)",
    formula="shade with the Lehmer mean for CR too, and 0.5 in the next slot if no trial wins; "
    "the drawn CR are sorted, the smallest for the best member",
)
def sorted_shade(g: Generation, rows: ndarray, rng: Generator) -> None:
    s = g.state
    mean_F, mean_CR = slots(g)
    if g.age > 1:
        slot = next_slot(g) if len(g.weights) else s.turn - 1
        mean_F[slot] = lehmer(g.successful_F, g.weights, 0.5)
        mean_CR[slot] = lehmer(g.successful_CR, g.weights, 0.5)
    sample_from_slots(g, rng, 0.1)
    if len(g.CR) == len(g.order):  # a compact algorithm has one trial, and several donors
        copy(s.drawn, g.CR)
        sort_rows(s.drawn, s.ascending, s.space, s.counts)
        for rank in range(len(g.CR)):
            g.CR[g.order[rank]] = s.drawn[s.ascending[rank]]


@adaptation(
    "narrow-jso",
    aliases=["arrde"],
    **_memory(6, starts=State(dtype=int, lasting=True)),
    defaults={"F": 0.3, "CR": 0.8},
    citation=ARRDE,
    formula="jso with both scales 0.05; its limits use t/0.9, and end with the first restart",
)
def narrow_jso(g: Generation, rows: ndarray, rng: Generator) -> None:
    g.state.starts += not g.state.turn
    move_halfway(g)
    sample_from_slots(g, rng, 0.05)
    if g.state.starts == 1:
        restrain(g, rows, g.progress / LAST_STAGE)
