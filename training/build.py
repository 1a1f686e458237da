"""Build `default` and the tuner's starting points from runs on the training problems.

python -m training.build

It takes about an hour of processor time, and keeps its runs in runs/training, so that it can be
interrupted. Delete that folder after changing an operator, a weight or the builder.
docs/reference/default.md has the method.
"""

import argparse
import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autode._optimizers.config import presets
from autode._record import FORMAT_VERSION
from training import candidates, noise, parameters, starts
from training.candidates import IPOP, QUASI_NEWTON
from training.suite import Case
from training.tables import Panel, cases, kept, scale_of, shares_for, table_of

COMMAND = "python -m training.build"
BATCH_SIZE = 16
SLICE_COST = 0.0015  # what a slice must add to the score
CONTENDERS, CHANGES = 3, 5000  # schedules for each class, and the changes that are tried on each
COSTLY = 300  # evaluations a variable, up to which an objective is taken to cost more than a model
# The budgets at which refinements are raced. A budget that is not raced follows the one below it.
RACED = (300, 1000)
TUNED_AT = 1000
TUNED = (
    *("population_size", "restart_growth", "restart_gap", "restart_diversity"),
    *(f"cma-es.{key}" for key in ("first_step", "parents", "learning_rate", "damping", "penalty")),
)


class Ground(NamedTuple):
    """Where candidates run: the problems' sizes and numbers, and the longest run."""

    dims: tuple[int, ...]
    each: int  # instances of an applied family
    mixtures: int
    longest: int
    kind: str = "plain"
    extra: tuple[Case, ...] = ()

    @cache  # noqa: B019 (there are few, and they last)
    def panel(self):
        integers = self.kind == "integers"
        chosen = [*cases(self.dims, self.each, self.mixtures, integers=integers), *self.extra]
        batch_size = BATCH_SIZE if self.kind == "batched" else 1
        return Panel(chosen, has_integers=integers, batch_size=batch_size)

    def offer(self, pool):
        suited = (name for name, each in pool.items() if candidates.suits(each, max(self.dims)))
        return {name: pool[name].within(self.longest) for name in suited}


TINY = Ground((2, 3), 9, 300, 10_000)
SMALL = Ground((4, 5, 6, 8), 12, 360, 10_000)
MEDIUM = Ground((10, 14, 20, 30), 4, 60, 10_000)
LARGE = Ground((40, 60, 120), 3, 18, 1000)
_RUGGED = tuple(Case("cec2014", function, 30) for function in (9, 11, 17, 18, 21, 22, 25, 30))
LONG = Ground((26, 36), 2, 12, 10_000, extra=_RUGGED)
BATCHED = Ground((2, 4, 5, 8), 6, 60, 1000, "batched")
INTEGERS = Ground((2, 4, 6, 10, 20), 15, 40, 3000, "integers")

# Each class's most evaluations for each variable, and the number that it is trained with.
_UP_TO_1450 = {60: 40, 170: 100, 550: 300, 1450: 1000}
# The most variables, the ground and the budgets. A problem gets the first class that admits it.
CLASSES = (
    (12, BATCHED, {100: 60, 550: 200}),
    (34, INTEGERS, {170: 100, 1450: 1000, None: 3000}),
    (3, TINY, _UP_TO_1450 | {4500: 2000, None: 10_000}),
    (9, SMALL, _UP_TO_1450 | {4500: 2000, None: 10_000}),
    (34, MEDIUM, _UP_TO_1450 | {4500: 2000}),
    (24, MEDIUM, {None: 10_000}),
    (None, LARGE, {60: 40, 170: 100, 550: 300, 4500: 1000}),
    (None, LONG, {None: 10_000}),
)


def tuned_pool(rng):
    """Every candidate. CMA-ES's numbers are tuned first, for what it adds to the local searches."""
    pool, panel = candidates.untuned(), SMALL.panel()
    scale = scale_of(panel, pool.values(), TUNED_AT)
    cma = parameters.tuned(panel, scale, pool[IPOP].keys, TUNED, TUNED_AT, pool[QUASI_NEWTON], rng)
    return pool | candidates.variants(cma)


def stretched(slices):
    """A slice may go on for a while if it gains quickly."""
    return [each | {"stretch": 1.5} for each in slices]


def polished(slices):
    """The others give up a little, for a last slice that begins at their best point."""
    rest = [each | {"evaluations": 0.97 * each["evaluations"]} for each in slices]
    return [*rest, {"run": QUASI_NEWTON, "begin": "best", "evaluations": 0.03}]


class Race:
    """Schedules for one budget, from the table and in real runs."""

    def __init__(self, ground, pool, budget):
        self.panel, self.pool, self.budget = ground.panel(), ground.offer(pool), budget
        self.scale = scale_of(self.panel, self.pool.values(), budget)
        if budget > COSTLY:
            self.pool = {k: each for k, each in self.pool.items() if candidates.is_quick(each)}

    def contenders(self):
        """The table has one run on each problem, so its favourite may owe something to luck."""

        def built():
            table = table_of(self.panel, self.scale, self.pool, self.budget)
            return [table.build(SLICE_COST, CHANGES, seed) for seed in range(CONTENDERS)]

        label = json.dumps([self.pool, self.budget, self.panel.cases, self.panel.batch_size])
        for schedule in kept("schedules", label, built):
            yield [
                {"run": name, "evaluations": share} | ({"probation": part} if part < 1 else {})
                for name, share, part in schedule
            ]

    def score(self, slices):
        keys = [self.pool[each["run"]].keys | each for each in slices]
        keys = [{key: value for key, value in each.items() if key != "run"} for each in keys]
        keys[-1].pop("starts", None)
        shares, traces = shares_for(self.budget), self.panel.traces(keys, self.budget, seed=0)
        scores = self.scale.scores(self.panel.values(traces, self.budget * shares), shares)
        return scores @ self.scale.weights

    def helpful(self, slices):
        """The refinements that help. A table cannot tell, as they tie slices together."""
        for refinement in (stretched, polished):
            if self.score(refinement(slices)) > self.score(slices):
                slices = refinement(slices)
                yield refinement


def classes_of(pool, rows=CLASSES):
    refinements = []
    for most_dim, ground, budgets in rows:
        refinements = refinements if min(budgets.values()) > max(RACED) else []
        for most, budget in budgets.items():
            race = Race(ground, pool, budget)
            slices = max(race.contenders(), key=race.score)
            if budget in RACED:
                refinements = list(race.helpful(slices))
            for refinement in refinements:
                slices = refinement(slices)
            slices = [
                each | {"evaluations": float(f"{each['evaluations']:.3g}")} for each in slices
            ]
            words = "; ".join(" ".join(map(str, each.values())) for each in slices)
            print(f"{ground.kind}, n up to {most_dim}, {budget}n: {words}", flush=True)
            yield {"kind": ground.kind, "most_dim": most_dim, "most_budget": most, "slices": slices}


def opened_for_workers(classes):
    """Whoever has many workers waits for each round. So long runs begin as short ones do."""
    most_dim, _, budgets = CLASSES[0]
    for entry in classes:
        most = entry["most_budget"]
        if (entry["kind"], entry["most_dim"]) == ("plain", 9) and (most or 10_000) > max(budgets):
            share = round(COSTLY / (most or 10_000), 2)
            slices = [{"run": candidates.MODEL, "evaluations": share, "starts": 1}]
            for each in entry["slices"]:
                slices.append(each | {"evaluations": round((1 - share) * each["evaluations"], 4)})
            yield entry | {"kind": "batched", "most_dim": most_dim, "slices": slices}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(presets.__file__).with_name("built.json"))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    pool = tuned_pool(np.random.default_rng(options.seed))
    classes = list(classes_of(pool))
    classes += list(opened_for_workers(classes))
    for most_dim, ground in ((9, SMALL), (None, MEDIUM)):
        classes += noise.classes(ground.panel(), ground.offer(pool), most_dim)
    used = {each["run"] for entry in classes for each in entry["slices"]}
    known = {name: each.keys for name, each in pool.items()} | candidates.for_noise()
    content = {
        "format_version": FORMAT_VERSION,
        "command": COMMAND,
        "candidates": {name: keys for name, keys in known.items() if name in used},
        "classes": classes,
        "starts": starts.chosen(SMALL.panel(), SMALL.offer(pool)),
    }
    options.out.write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    main()
