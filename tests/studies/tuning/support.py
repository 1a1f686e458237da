"""Small studies, and a synthetic cost for the tuner alone."""

import json
from collections import deque

import numpy as np
from ConfigSpace import Categorical, ConfigurationSpace, EqualsCondition, Float

import autode

SMALL = {"functions": [1, 10], "dim": 2, "budget": 400, "trials": 150, "seed": 3, "test_blocks": 5}
BRIEF = {"skip": "sdis,ablation", "test_blocks": 3}  # for a test of the search alone
QUIET = {"tracking_uri": "off", "progress": False}


def small_tune(out, suite="bbob", **changes):
    return autode.tune(suite, **(SMALL | QUIET | {"workers": 1, "out": out} | changes))


def flags(**changes):
    options = SMALL | {"functions": "1,10", "workers": 1, "tracking_uri": "off"} | changes
    pairs = [(f"--{key.replace('_', '-')}", v) for key, v in options.items() if v is not None]
    return ["tune", *(part for pair in pairs for part in pair)]


def lines(folder, journal="trials"):
    return [json.loads(line) for line in (folder / f"{journal}.jsonl").read_text().splitlines()]


def winners_runs(folder):
    """The winner's runs on the test blocks."""
    key = json.loads((folder / "summary.json").read_text())["test"]["winner"]["key"]
    own = [each for each in lines(folder, "test") if each["key"].startswith(f"{key}/")]
    return [run for each in own for run in each["records"]]


def fresh_aoccs(config, runs):
    """The configuration's AOCC on the problem, budget and seed of each recorded BBOB run."""
    places = [{key: run[key] for key in ("function", "instance", "dim")} for run in runs]
    return [
        autode.run(autode.problem("bbob", **place), config, budget=r["budget"], seed=r["seed"]).aocc
        for place, r in zip(places, runs, strict=True)
    ]


def complete(config):
    """With every key that applies."""
    return autode.run(autode.problem("bbob", function=1, dim=2), config, budget=1).config


def bowl_space():
    space = ConfigurationSpace()
    space.add([Float(f"x{k}", (0, 1)) for k in range(6)], Categorical("kind", list("abcdefgh")))
    space.add(EqualsCondition(space["x5"], space["kind"], "e"))
    return space


def bowl(point):
    """Zero where kind is e and every x is 0.2."""
    return (point["kind"] != "e") + sum((v - 0.2) ** 2 for k, v in point.items() if k != "kind")


def drive(tuner, cost, trials, window=16):
    """Ask and tell with `window` trials in flight. A cost of None is a crash."""
    asked, told = deque(), []
    while True:
        while len(asked) < window and len(told) + len(asked) < trials and (trial := tuner.ask()):
            asked.append(trial)
        if not asked:
            return told
        trial = asked.popleft()
        value = cost(trial)
        tuner.tell(trial, np.atleast_1d(99 if value is None else value), crashed=value is None)
        told.append(trial)
