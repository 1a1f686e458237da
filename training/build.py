"""Build `default` and the tuner's starting points from runs on the training problems.

python -m training.build

It takes about half an hour of processor time, and keeps its runs in runs/training, so that it can
be interrupted. Delete that folder after changing an operator. docs/reference/default.md has the
method.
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
from training.candidates import IPOP, MODEL, QUASI_NEWTON
from training.suite import Case
from training.tables import Panel, cases, scale_of, shares_for, table_of

COMMAND = "python -m training.build"
BATCH_SIZE = 16
SLICE_COST = 0.0015  # what a slice must add to the score
COSTLY = 300  # evaluations a variable, up to which an objective is taken to cost more than a model
# The budgets at which refinements are raced. A budget that is not raced follows the one below it.
RACED = (300, 500, 1000)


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
    (12, BATCHED, {100: 60, 550: 200, 1450: 1000}),
    (34, INTEGERS, {170: 100, 1450: 1000, None: 3000}),
    (3, TINY, _UP_TO_1450 | {4500: 2000, None: 10_000}),
    (9, SMALL, _UP_TO_1450 | {4500: 2000, None: 10_000}),
    (34, MEDIUM, _UP_TO_1450 | {4500: 2000}),
    (24, MEDIUM, {None: 10_000}),
    (None, LARGE, {60: 40, 170: 100, 550: 300, 4500: 1000}),
    (None, LONG, {None: 10_000}),
)


def tuned_pool(rng):
    """Every candidate. The numbers of three algorithms are tuned first, each beside another."""
    pool, panel = candidates.untuned(), SMALL.panel()

    def tuned(name, partner, budget, names):
        keys, scale = pool[name].keys, scale_of(panel, pool.values(), budget)
        names = [key for key in keys if key.rpartition(".")[2] in names.split()]
        return parameters.tuned(panel, scale, keys, names, budget, pool[partner], rng)

    of_cma = "population_size first_step parents learning_rate damping penalty"
    cma = tuned(IPOP, QUASI_NEWTON, 1000, f"{of_cma} restart_growth restart_gap restart_diversity")
    descent = tuned(QUASI_NEWTON, IPOP, 300, "samples hops gap")
    model = tuned(MODEL, IPOP, 60, "first_step samples")
    return pool | candidates.variants(cma, descent, model)


def stretched(slices, pool):
    """A slice may go on for a while if it gains quickly."""
    return [
        each if "starts" in pool[each["run"]].keys else each | {"stretch": 1.5} for each in slices
    ]


def polished(slices, pool):
    """The others give up a little, for a last slice that begins at their best point."""
    rest = [each | {"evaluations": 0.97 * each["evaluations"]} for each in slices]
    return [*rest, {"run": QUASI_NEWTON, "begin": "best", "evaluations": 0.03}]


def raced(panel, scale, slices, pool, budget):
    """The refinements that help in real runs. A table cannot tell, as they tie slices together."""

    def score(slices):
        keys = [pool[each["run"]].keys | without_name(each) for each in slices]
        keys[-1].pop("starts", None)
        shares = shares_for(budget)
        values = panel.values(panel.traces(keys, budget, seed=0), budget * shares)
        return scale.scores(values, shares) @ scale.weights

    kept, best = [], score(slices)
    for refinement in (stretched, polished):
        rival = score(refinement(slices, pool))
        print(f"  {refinement.__name__} changes {best:.3f} by {rival - best:+.4f}", flush=True)
        if rival > best:
            kept, best, slices = [*kept, refinement], rival, refinement(slices, pool)
    return kept


def without_name(each):
    return {key: value for key, value in each.items() if key != "run"}


def built_slices(ground, pool, budget):
    """The table's schedule, and the scale on which to race it."""
    is_costly = budget <= COSTLY or ground.kind == "batched"
    offered = {name: each for name, each in pool.items() if is_costly or candidates.is_quick(each)}
    scale = scale_of(ground.panel(), pool.values(), budget)
    return scale, [
        {"run": name, "evaluations": share} | ({"probation": probation} if probation < 1 else {})
        for name, share, probation in table_of(ground.panel(), scale, offered, budget).build(
            SLICE_COST
        )
    ]


def classes_of(pool, rows=CLASSES):
    refinements = []
    for most_dim, ground, budgets in rows:
        offered = ground.offer(pool)
        refinements = refinements if min(budgets.values()) > max(RACED) else []
        for most, budget in budgets.items():
            scale, slices = built_slices(ground, offered, budget)
            if budget in RACED:
                refinements = raced(ground.panel(), scale, slices, offered, budget)
            for refinement in refinements:
                slices = refinement(slices, offered)
            slices = [
                each | {"evaluations": float(f"{each['evaluations']:.3g}")} for each in slices
            ]
            words = "; ".join(" ".join(map(str, each.values())) for each in slices)
            print(f"{ground.kind}, n up to {most_dim}, {budget}n: {words}", flush=True)
            yield {"kind": ground.kind, "most_dim": most_dim, "most_budget": most, "slices": slices}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(presets.__file__).with_name("built.json"))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    pool = tuned_pool(np.random.default_rng(options.seed))
    classes = list(classes_of(pool))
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
