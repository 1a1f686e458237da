"""How often the score that tuning reports for a family covers its mean over new instances.

The test instances play no part in choosing the winner, so the interval can be checked with a fixed
configuration. Each family's truth is its mean over many instances. Lists are drawn from those,
split as tuning splits them, and scored by the code that writes a study's summary. As no optimum
is used, each instance gets its scale from three pilot runs, as in tuning.

    python -m benchmarks.families
"""

import argparse
from dataclasses import replace

import numpy as np

import autode
from autode._record.measures import MEASURED, Goal
from autode._record.references import References
from autode._record.runs import RecordedRun
from autode._record.scores import gain, scores
from autode._record.tuning import instance_in
from autode._studies.tuning.starts import RESTARTING_SHADE
from autode.plugins import Family
from training.suite import FITS, objective

GOAL = replace(Goal.named("aocc"), families=frozenset({"f"}))
LENGTHS = (5, 10, 20, 30, 50, 100)
BLOCKS, SEEDS = 30, 3
RIVALS = ("ipop-cma-es", "lshade")


def run_of(problem, config, instance, seed):
    result = autode.run(problem, config, budget="200n", seed=seed)
    measures = {name: getattr(result, name) for name in MEASURED}
    place = {"function": "f", "instance": instance, "dim": problem.dim, "seed": seed}
    return RecordedRun(**place, **measures, trace=result.trace.tolist())


def real(name, count):
    """AOCC by rival, instance and seed."""
    family = Family(name, lambda number: objective(name, number, None if name in FITS else 10))
    table = np.empty((len(RIVALS), count, SEEDS))
    for instance in range(1, count + 1):
        problem = family.problem(instance=instance)
        pilots = enumerate(("de", "lshade", RESTARTING_SHADE), 1000)
        references = References(run_of(problem, each, instance, seed) for seed, each in pilots)
        for rival, seed in np.ndindex(len(RIVALS), SEEDS):
            run = run_of(problem, RIVALS[rival], instance, SEEDS * instance + seed)
            table[rival, instance - 1, seed] = references.applied(run).aocc
    return table


def made_up(levels, rng):
    """Seeds add little to an instance's level, and the rival is steady."""
    noise = rng.normal(0, 0.01, (2, len(levels), SEEDS))
    return np.clip(np.array([levels, np.full(len(levels), 0.5)])[..., None] + noise, 0, 1)


def coverage(table, length, draws, rng):
    """Of the score, with its mean half-width, and of the gain."""
    truth, found = table.mean(axis=(1, 2)), []
    blank = RecordedRun(**dict.fromkeys(MEASURED, 1), function="f", instance=1, dim=1, seed=0)
    blank = replace(blank, hits=[np.inf], relative=table.max() > 1)
    places = [instance_in("test", block, length) for block in range(BLOCKS)]
    for _ in range(draws):
        listed = rng.integers(table.shape[1], size=length + 1)
        values = table[:, listed[places], rng.integers(SEEDS, size=BLOCKS)]
        ours, theirs = (
            [replace(blank, instance=k, aocc=v) for k, v in zip(places, each, strict=True)]
            for each in values
        )
        score, lead = scores(ours, GOAL).aocc, gain(ours, theirs, GOAL).interval
        covered = score.low <= truth[0] <= score.high, lead.low <= truth[0] - truth[1] <= lead.high
        found.append((*covered, (score.high - score.low) / 2))
    score, lead, width = np.mean(found, axis=0)
    return f"{100 * score:.0f} (±{width:.2f}), {100 * lead:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", default="decays,peaks,growth")
    parser.add_argument("--instances", type=int, default=80)
    parser.add_argument("--draws", type=int, default=200)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    tables = {
        "Normal": made_up(rng.normal(0.6, 0.1, 5000), rng),
        "Skewed": made_up(0.95 - rng.exponential(0.1, 5000), rng),
        "30% are hard": made_up(np.where(rng.random(5000) < 0.3, 0.2, 0.9), rng),
        "10% are hard": made_up(np.where(rng.random(5000) < 0.1, 0.2, 0.9), rng),
    }
    tables |= {name: real(name, options.instances) for name in options.families.split(",") if name}
    print("| Family |", " | ".join(f"{each} instances" for each in LENGTHS), "|")
    print("|---" * (len(LENGTHS) + 1) + "|")
    for name, table in tables.items():
        cells = (coverage(table, length, options.draws, rng) for length in LENGTHS)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
