"""What tuning costs beyond its runs: time, the tuner's share, scaling, workers and memory.

Each study runs in a process of its own. Run this on an idle machine, after one warm-up tune.

    python benchmarks/tuner_overhead.py [default] [workers] [scaling]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import Any

import psutil

PARTS = ("default", "workers", "scaling")

STUDY = """
import json, sys, time, autode
from autode._studies.tuning.phases import Assessment
from autode._studies.tuning.search import ConfigurationSearch
from autode._studies.tuning.smac_driver.tuner import Tuner

calls = {}

def timed(owner, name, label, clock):
    method, seconds = getattr(owner, name), calls.setdefault(label, [])

    def call(*arguments, **options):
        started = clock()
        result = method(*arguments, **options)
        seconds.append(clock() - started)
        return result

    setattr(owner, name, call)

timed(ConfigurationSearch, "run", "search", time.perf_counter)
timed(Assessment, "run", "assessment", time.perf_counter)
timed(Tuner, "ask", "tuner", time.thread_time)
timed(Tuner, "tell", "tuner", time.thread_time)
autode.tune(**json.loads(sys.argv[1]))
thousands = [sum(calls["tuner"][k : k + 2000]) for k in range(0, len(calls["tuner"]), 2000)]
print(json.dumps({label: sum(each) for label, each in calls.items()} | {"thousands": thousands}))
"""


def measured(**options: Any) -> dict[str, Any]:
    """A study's times, and the peak memory of all its processes together."""
    with tempfile.TemporaryDirectory() as out:
        arguments = json.dumps({"group": 3, "out": out, "progress": False, **options})
        started, peak = time.perf_counter(), 0
        with psutil.Popen(
            [sys.executable, "-c", STUDY, arguments], stdout=subprocess.PIPE
        ) as study:
            while study.poll() is None:
                with suppress(psutil.Error):
                    family = [study, *study.children(recursive=True)]
                    peak = max(peak, sum(each.memory_info().rss for each in family))
                time.sleep(0.2)
            wall = time.perf_counter() - started
            return json.loads(study.stdout.read()) | {"wall": wall, "megabytes": peak / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--trials", type=int, help="instead of the default of autode tune")
    parser.add_argument("--long-trials", type=int, default=10_000)
    parser.add_argument("--budget", default="10000n")
    options = parser.parse_args()
    parts, common = set(options.parts or PARTS), {"budget": options.budget}
    if parts - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")

    if parts & {"default", "workers"}:
        two = measured(workers=2, trials=options.trials, **common)
        print(
            f"Two workers: {two['wall']:.1f} s in all; search {two['search']:.1f} s, assessment "
            f"{two['assessment']:.1f} s.\n"
            f"SMAC {two['tuner']:.1f} s: {two['tuner'] / two['wall']:.1%} of the time.\n"
            f"Peak memory, as the sum of all processes' resident sets: {two['megabytes']:.0f} MB."
        )
    if "workers" in parts:
        one = measured(workers=1, trials=options.trials, **common)
        running = [each["search"] + each["assessment"] for each in (one, two)]
        print(
            f"One worker: {one['wall']:.1f} s. Two are {one['wall'] / two['wall']:.2f}x as fast in "
            f"all, and {running[0] / running[1]:.2f}x in the search and the assessment."
        )
    if "scaling" in parts:
        long = measured(workers=2, trials=options.long_trials, tracking_uri="off", **common)
        thousands = long["thousands"][: max(1, options.long_trials // 1000)]
        print(
            f"SMAC, CPU seconds for each thousand of {options.long_trials} trials: "
            f"{', '.join(f'{each:.2f}' for each in thousands)}.\n"
            f"The last is {thousands[-1] / thousands[0]:.2f}x the first. "
            f"Peak memory: {long['megabytes']:.0f} MB."
        )


if __name__ == "__main__":
    main()
