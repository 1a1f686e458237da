"""Adaptive operator selection: operators that learn which of their arms to call.

An arm is one of the operators in a pool. A credit is what a trial earns for its arm; except for
`success`, the credits are those of Boks's auto-DE. One bandit serves as the pool of mutations, of
crossovers and of SDIS. SaDE, at the end, has four fixed arms and a rule of its own.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import below, normal, uniform
from autode._compiled.numerics.rows import add_multiple, clear, fill
from autode._optimizers.selections import squared_distance
from autode.plugins import (
    Choice,
    Chosen,
    Generation,
    Integer,
    Part,
    Real,
    State,
    crossover,
    mutation,
    sdis,
)

# `arm` counts from 1. It is 0 until a row draws one, and `learn` clears it.
ASSIGNMENT = dict.fromkeys(["arm", "picked"], State("N", dtype=int))


@helper
def arm_at(chances: ndarray, draw: float) -> int:
    """The arm, counted from 1, on which a uniform draw falls. Its chance is never zero."""
    arm = 0
    for k in range(len(chances)):
        if chances[k] > 0 and (draw >= 0 or not arm):
            arm = k + 1
        draw -= chances[k]
    return arm


@helper
def assign(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Give each row an arm for this generation. Every call draws, so that it can be replayed."""
    for i in rows:
        drawn = arm_at(g.state.chances, uniform(rng))
        g.state.arm[i] = g.state.arm[i] or drawn


@helper
def call_arm(g: Generation, rows: ndarray, arm: int, part: float) -> None:
    count = 0
    for i in rows:
        if g.state.arm[i] == arm:
            g.state.picked[count] = i
            count += 1
    g.call(part, g.state.picked[:count])


CREDITS = [
    *("success", "improvement", "compass", "pareto"),
    *("diversity", "diversity-squared", "scaled-improvement", "scaled-improvement-squared"),
]
SCORING = dict.fromkeys(["credits", "gains", "moves"], State("N")) | {"centre": State("n")}

_LARGEST = 1e300  # so that a period's sum is finite
_NEAREST = 1e-150  # to the centre, so that a ratio's square is


@helper
def _distance(g: Generation, point: ndarray) -> float:
    return max(math.sqrt(squared_distance(g, point, g.state.centre)), _NEAREST)


@helper
def _gain(g: Generation, i: int) -> float:
    """f(target) - f(trial). Members of one value, as a compact algorithm's, measure no loss."""
    old, new = g.fitness[i], g.trial_fitness[i]
    if g.won[i] or not new > old or g.fitness[g.order[0]] == g.fitness[g.order[-1]]:
        return g.improvement[i]
    return old - new


@helper
def _normalise(values: ndarray) -> None:
    """Scale the values onto [-1, 1]. An infinite loss becomes -1."""
    largest = 5e-324
    for value in values:
        largest = max(largest, abs(value) if value > -np.inf else 0.0)
    for k in range(len(values)):
        values[k] = max(values[k] / largest, -1.0)


@helper
def _compass(credits: ndarray, gains: ndarray, moves: ndarray) -> None:
    """Maturana and Saubion's projection on the diagonal, less the lowest."""
    _normalise(gains)
    _normalise(moves)
    lowest = np.inf
    for k in range(len(credits)):
        lowest = min(lowest, gains[k] + moves[k])
    for k in range(len(credits)):
        credits[k] = (gains[k] + moves[k] - lowest) / math.sqrt(2)


@helper
def _pareto(credits: ndarray, gains: ndarray, moves: ndarray) -> None:
    for k in range(len(credits)):
        dominated = 0
        for m in range(len(credits)):
            no_worse = (gains[k] >= gains[m]) & (moves[k] >= moves[m])
            dominated += no_worse & ((gains[k] > gains[m]) | (moves[k] > moves[m]))
        credits[k] = dominated


@helper
def score(g: Generation, rows: ndarray, credits: ndarray, credit: Chosen) -> None:
    """Write the credits of these rows' trials, in their order."""
    s, count = g.state, len(rows)
    gains, moves = s.gains[:count], s.moves[:count]
    if (credit == "success") | (credit == "improvement"):
        for k in range(count):
            gain = min(g.improvement[rows[k]], _LARGEST)
            credits[k] = 1.0 * g.won[rows[k]] if credit == "success" else gain
        return
    fill(s.centre, 0.0)
    for i in range(len(g.population)):
        add_multiple(s.centre, 1 / len(g.population), g.population[i])
    is_squared = (credit == "diversity-squared") | (credit == "scaled-improvement-squared")
    is_scaled = (credit == "scaled-improvement") | (credit == "scaled-improvement-squared")
    for k in range(count):
        i = rows[k]
        before = _distance(g, g.targets[i])
        after = before if g.rejected[i] else _distance(g, g.trials[i])
        gains[k], moves[k], ratio = _gain(g, i), after - before, after / before
        weight = g.improvement[i] if is_scaled else 1.0 * g.won[i]
        credits[k] = min(weight * ratio * (ratio if is_squared else 1.0), _LARGEST)
    if credit == "compass":
        _compass(credits, gains, moves)
    elif credit == "pareto":
        _pareto(credits, gains, moves)


@helper
def to_dense_ranks(credits: ndarray, distinct: ndarray) -> None:
    """The positive credits become 1, 2, ... from the least up. `distinct` is room to work in."""
    count = 0
    for credit in credits:
        is_new = credit > 0
        for k in range(count):
            is_new &= distinct[k] != credit
        if is_new:
            distinct[count] = credit
            count += 1
    for m in range(len(credits)):
        rank = 0
        for k in range(count):
            rank += distinct[k] <= credits[m]
        credits[m] = rank


_ARMS = 5
_PURSUIT_RATE = 0.6
_STATE = (
    ASSIGNMENT
    | SCORING
    | dict.fromkeys(["offered", "chances", "quality"], State(_ARMS))
    | dict.fromkeys(["uses", "rewards", "positives"], State(_ARMS))  # within the period
    | {"arms": State(dtype=int), "scored": State(dtype=int)}
)


def pull(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    arm1: float,
    arm2: float,
    arm3: float,
    arm4: float,
    arm5: float,
) -> None:
    s, parts = g.state, (arm1, arm2, arm3, arm4, arm5)
    if not s.arms:
        for k in range(_ARMS):
            s.offered[k] = parts[k] >= 0
            s.arms += parts[k] >= 0
        for k in range(_ARMS):
            s.chances[k] = s.offered[k] / s.arms
    assign(g, rows, rng)
    for k in range(_ARMS):
        if s.offered[k]:
            call_arm(g, rows, k + 1, parts[k])


def learn(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    rule: Chosen,
    credit: Chosen,
    reward: Chosen,
    scale: Chosen,
    rate: float,
    exploration: float,
    period: float,
) -> None:
    s, count = g.state, 0
    for i in rows:  # an SDIS has seen only some
        s.picked[count] = i
        count += s.arm[i] > 0
    if count and s.arms > 1 and rule != "uniform":
        credits = s.credits[:count]
        score(g, s.picked[:count], credits, credit)
        if scale == "rank":
            to_dense_ranks(credits, s.gains)
        _tally(g, credits, reward)
        if s.scored >= period:
            _update_quality(g, reward, scale, rate)
            _update_chances(g, rule, exploration)
    clear(s.arm)


@helper
def _tally(g: Generation, credits: ndarray, reward: Chosen) -> None:
    s = g.state
    for k in range(len(credits)):
        arm, credit = s.arm[s.picked[k]] - 1, credits[k]
        s.uses[arm] += 1
        s.positives[arm] += credit > 0
        s.rewards[arm] = (
            max(s.rewards[arm], credit) if reward == "maximum" else s.rewards[arm] + credit
        )
    s.scored += len(credits)


@helper
def _update_quality(g: Generation, reward: Chosen, scale: Chosen, rate: float) -> None:
    s, best = g.state, 5e-324
    for k in range(_ARMS):
        if reward == "mean":
            s.rewards[k] /= max(s.uses[k], 1.0)
        elif reward == "positive-mean":
            s.rewards[k] /= max(s.positives[k], 1.0)
        best = max(best, s.rewards[k])
    for k in range(_ARMS):
        if s.uses[k]:
            earned = s.rewards[k] / best if scale == "relative" else s.rewards[k]
            s.quality[k] += rate * (earned - s.quality[k])
    for tally in (s.uses, s.rewards, s.positives):
        fill(tally, 0.0)
    s.scored = 0


@helper
def _update_chances(g: Generation, rule: Chosen, exploration: float) -> None:
    """Move the arms' chances by pursuit or matching. Arms that tie for the lead share it."""
    s = g.state
    best = total = 0.0
    for quality in s.quality:
        best, total = max(best, quality), total + quality
    leaders = 0
    for quality in s.quality:
        leaders += quality == best
    least = exploration / (s.arms - 1)
    spare = 1 - s.arms * least
    for k in range(_ARMS):
        if not (total > 0 and s.offered[k]):
            s.chances[k] = s.offered[k] / s.arms
        elif rule == "matching":
            s.chances[k] = least + spare * (s.quality[k] / total)
        else:
            goal = least + spare * (s.quality[k] == best) / leaders
            s.chances[k] += _PURSUIT_RATE * (goal - s.chances[k])


def _pool(kind: str, arms: list[str]) -> dict[str, Any]:
    """What the three declarations share. The first arm is always in use."""
    parts = {f"arm{k + 1}": Part(kind, *arms[k : k + 1], optional=k > 0) for k in range(_ARMS)}
    params = {
        "rule": Choice(["pursuit", "matching", "uniform"]),
        "credit": Choice(CREDITS, default="improvement"),
        "reward": Choice(["mean", "positive-mean", "maximum"]),
        "scale": Choice(["relative", "raw", "rank"]),
        "rate": Real(0.02, 1, default=0.1, log=True, limits=(0, 1)),
        "exploration": Real(0.02, 0.5, default=0.1, log=True, limits=(0, 0.5)),
        "period": Integer(1, 300, default=20, log=True, limits=(1, 1e6)),
    }
    rows = "infeasible candidate" if kind == "sdis" else "individual"
    return {
        "params": parts | params,
        "state": _STATE,
        "learn": learn,
        "citation": "Thierens (2005)",
        "formula": f"each {rows} draws one of the arms; after a period of trials, an arm's "
        "quality moves at the rate to the reward for its credits, and its chance follows by "
        "pursuit or matching, to no less than exploration/(arms - 1)",
    }


mutation_pool = mutation(
    "mutation-pool",
    aliases=["pool", "adaptive"],
    least_population=3,
    uses_archive=True,
    **_pool("mutation", ["rand/1", "target-to-pbest/1", "target-to-rand/1"]),
)(pull)

crossover_pool = crossover(
    "crossover-pool",
    aliases=["pool", "adaptive"],
    **_pool("crossover", ["bin", "exp"]),
)(pull)

adaptive_sdis = sdis(
    "adaptive",
    aliases=["pool", "sdis-pool"],
    **_pool("sdis", ["saturation", "midpoint-target", "mirror", "uniform"]),
)(pull)


_STRATEGIES = 4
_UNCROSSED = 4  # the arm current-to-rand/1
_BINS = 100  # in which the winners' CR are counted, for their median; one more counts the losers


@helper
def _median(counts: ndarray, total: int) -> float:
    rest, k = total / 2, 0
    while rest > counts[k]:
        rest -= counts[k]
        k += 1
    return (k + rest / counts[k]) / _BINS


def _learn_strategies(g: Generation, rows: ndarray, rng: Generator, window: float) -> None:
    s = g.state
    if not s.started:  # as another pool's arm, it may have had no rows yet
        return
    latest = s.counts[s.generations % len(s.counts)]
    for k in range(_STRATEGIES):
        for place in range(_BINS + 1):
            s.totals[k, place] -= latest[k, place]
        clear(latest[k])
    for i in rows:
        if s.arm[i]:
            place = min(int(g.CR[i] * _BINS), _BINS - 1) if g.won[i] else _BINS
            latest[s.arm[i] - 1, place] += 1
            s.totals[s.arm[i] - 1, place] += 1
    clear(s.arm)
    s.generations += 1
    if s.generations < window:
        return
    total = 0.0
    for k in range(_STRATEGIES):
        wins = 0
        for place in range(_BINS):
            wins += s.totals[k, place]
        if wins:
            s.median_CR[k] = _median(s.totals[k], wins)
        s.chances[k] = wins / max(wins + s.totals[k, _BINS], 1) + 0.01
        total += s.chances[k]
    for k in range(_STRATEGIES):
        s.chances[k] /= total


@helper
def _assign_evenly(g: Generation, rows: ndarray, rng: Generator) -> None:
    """Stochastic universal sampling, shuffled as it is dealt."""
    offset, arm = uniform(rng), g.state.arm
    for k in range(len(rows)):
        earlier = rows[below(rng, k + 1)]
        arm[rows[k]] = arm[earlier]
        arm[earlier] = arm_at(g.state.chances, (k + offset) / len(rows))


@mutation(
    "sade",
    least_population=6,
    calls=["rand/1", "target-to-best/2", "rand/2", "current-to-rand/1"],
    params={
        "window": Integer(10, 100, default=50, log=True, limits=(1, 10_000)),
        "sampling": Choice(["roulette", "universal"]),
    },
    state=ASSIGNMENT
    | dict.fromkeys(["started", "generations"], State(dtype=int))
    | dict.fromkeys(["chances", "median_CR"], State(_STRATEGIES))
    | {
        "counts": State("window", _STRATEGIES, _BINS + 1, dtype=int),
        "totals": State(_STRATEGIES, _BINS + 1, dtype=int),
    },
    learn=_learn_strategies,
    citation="Qin et al. (2009)",
    formula="rand/1, target-to-best/2, rand/2 or current-to-rand/1 (with CR = 1), in proportion "
    "to 0.01 + its success rate over the window of generations; F = Normal(0.5, 0.3), and CR = "
    "Normal(the median of its successful CR, 0.1), redrawn into [0, 1]",
)
def sade(g: Generation, rows: ndarray, rng: Generator, sampling: Chosen) -> None:
    s = g.state
    if not s.started:
        s.started = 1
        fill(s.chances, 1 / _STRATEGIES)
        fill(s.median_CR, 0.5)
    if sampling == "universal" and not g.attempt:
        _assign_evenly(g, rows, rng)
    else:
        assign(g, rows, rng)
    if not g.attempt:  # a redrawn row keeps its strategy, F and CR
        for i in rows:
            g.F[i] = 0.5 + 0.3 * normal(rng)
            g.CR[i] = 1.0 if s.arm[i] == _UNCROSSED else -1.0
            while not 0 <= g.CR[i] <= 1:
                g.CR[i] = s.median_CR[s.arm[i] - 1] + 0.1 * normal(rng)
    for k in range(_STRATEGIES):
        call_arm(g, rows, k + 1, k)
    for i in rows:  # an adaptation that learns from them expects no negative F
        g.F[i] = abs(g.F[i])
