"""Time the BBOB functions beside ioh's: python benchmarks/bbob_speed.py [--dim 30] [--batch 100]"""

import argparse
import json
import time
import timeit
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import ioh
import numpy as np

import autode


def _seconds(call: Callable[[], object]) -> float:
    """The CPU time of one call, from the best of seven rounds."""
    call()  # compiles
    return min(timeit.repeat(call, timer=time.thread_time, number=20, repeat=7)) / 20


def compare(dim: int = 30, batch: int = 100) -> dict[str, dict[str, float]]:
    """Nanoseconds an evaluation, called from Python, for each function and their geometric mean.

    ioh gets the batch as an array and as ready-made lists, and the faster counts.
    """
    points = np.random.default_rng(0).uniform(-5, 5, (batch, dim))
    rows = {}
    for function in range(1, 25):
        ours = autode.problem("bbob", function=function, instance=1, dim=dim)
        theirs = ioh.get_problem(function, 1, dim)
        rows[f"f{function}"] = {
            "autode": _seconds(partial(ours, points)) * 1e9 / batch,
            "ioh": min(_seconds(partial(theirs, x)) for x in (points, points.tolist()))
            * 1e9
            / batch,
        }
    rows["geometric mean"] = {
        who: geometric_mean(row[who] for row in rows.values()) for who in ("autode", "ioh")
    }
    return {name: row | {"ratio": row["ioh"] / row["autode"]} for name, row in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=30)
    parser.add_argument("--batch", type=int, default=100)
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    rows = compare(options.dim, options.batch)
    if options.json:
        print(json.dumps(rows))
        return
    print("| function | autode, ns | ioh, ns | ratio |\n|---|---:|---:|---:|")
    for name, row in rows.items():
        print(f"| {name} | {row['autode']:.0f} | {row['ioh']:.0f} | {row['ratio']:.1f} |")


if __name__ == "__main__":
    main()
