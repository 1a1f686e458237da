"""Tuning a candidate's numbers for what it adds to a partner (Xu, Hoos and Leyton-Brown, 2010).

Single runs are far too noisy to compare variants by. So every run has its own random changes to all
the numbers, and a parabola along each number is fitted to thousands of runs at once.
"""

import json
import re
from functools import partial

import numpy as np

from autode._optimizers.config import settings
from autode.plugins import Integer
from training.tables import each_of, kept, shares_for

_ROUNDS, _RUNS = 4, 28  # and so many runs on each problem in a round
_REACH = 0.2  # of a number's range: how far it is changed in a run, and moved in a round at most
_POPULATION_REACH = 1.3
_CAUTION = 3  # the standard errors that a slope must have for a whole move


def _moved(keys, names, moves):
    changes = {}
    for key, move in zip(names, moves, strict=True):
        parameter = settings()[key].parameter
        if key == "population_size":
            factor, unit = re.fullmatch(r"([\d.]+)(.+)", keys[key]).groups()
            changes[key] = f"{float(factor) * _POPULATION_REACH**move:.3g}{unit}"
            continue
        there, back = (np.log, np.exp) if parameter.log else (float, float)
        low, high = there(parameter.low), there(parameter.high)
        number = back(np.clip(there(keys[key]) + move * _REACH * (high - low), low, high))
        changes[key] = round(number) if isinstance(parameter, Integer) else float(f"{number:.3g}")
    return keys | changes


def _traces(panel, keys, names, moves, budget):
    def trace(place):
        varied = _moved(keys, names, moves[place]) | {"evaluations": 1}
        return panel.trace(panel.cases[place], [varied], budget, varied)

    label = json.dumps([keys, names, moves.tolist(), budget, panel.cases])
    return kept("numbers", label, partial(each_of, trace, range(len(moves))))


def tuned(panel, scale, keys, names, budget, partner, rng):
    """`keys`, with better values of these `names`. A run counts where it beats the partner's."""
    shares = shares_for(budget)
    partners = panel.values(panel.alone(partner.keys, partner.lengths[-1]), budget * shares)
    for _ in range(_ROUNDS):
        moves = rng.integers(-1, 2, (_RUNS, len(panel.cases), len(names)))
        runs = [
            panel.values(_traces(panel, keys, names, m, budget), budget * shares) for m in moves
        ]
        scores = np.array([scale.scores(np.minimum(each, partners), shares) for each in runs])
        # Only the differences between the runs on one problem say anything.
        terms, root = np.concatenate([moves, moves**2], axis=2), np.sqrt(scale.weights)
        terms = ((terms - terms.mean(axis=0)) * root[:, None]).reshape(-1, 2 * len(names))
        gains = ((scores - scores.mean(axis=0)) * root).ravel()
        slopes, bends = np.linalg.lstsq(terms, gains)[0].reshape(2, -1)
        errors = np.sqrt(np.sum((terms.T * gains) ** 2, axis=1)) / np.sum(terms**2, axis=0)
        steps = slopes / (2 * np.maximum(-bends, 0) + _CAUTION * errors[: len(names)] + 1e-12)
        keys = _moved(keys, names, steps.clip(-1, 1).round(2))
        print(f"{np.mean(scores @ scale.weights):.4f}", {k: keys[k] for k in names}, flush=True)
    return keys
