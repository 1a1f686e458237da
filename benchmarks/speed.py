"""Time autode beside its peers, on one thread: python benchmarks/speed.py [SECTION ...]"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path
from statistics import geometric_mean, median

import bbob_speed
import ioh
import numpy as np
import peers

import autode
import autode.plugins

BUDGET = 50_000
DIMS = (5, 30)


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|---|{'---:|' * (len(header) - 1)}")
    for row in rows:
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)


def seconds(call, *arguments, **keywords):
    start = time.perf_counter()
    call(*arguments, **keywords)
    return time.perf_counter() - start


def autode_microseconds(problem, config, budget=BUDGET):
    """An evaluation's share of a whole run, set-up and measures included: the median of five."""
    runs = [
        seconds(autode.run, problem, config, budget=budget, seed=seed, stop_at_target=False)
        for seed in range(5)
    ]
    return median(runs) / budget * 1e6


def peer_microseconds(peer, function, dim):
    problem = ioh.get_problem(function, 1, dim)
    return seconds(peer, problem, dim, BUDGET, 1) / problem.state.evaluations * 1e6


def whole_runs():
    rivals = [
        peers.minionpy_lshade,
        peers.pygmo_de,
        peers.fcmaes_de,
        peers.fcmaes_de_batched,
        peers.modde_de,
        peers.modde_lshade,
        peers.scipy_vectorised,
    ]
    times = {(name, dim): [] for name in ["autode", *rivals] for dim in DIMS}
    for dim in DIMS:
        for function in range(1, 25):  # in turns, so that a slow spell hits all alike
            problem = autode.problem("bbob", function=function, dim=dim)
            times["autode", dim].append(autode_microseconds(problem, "lshade"))
            for peer in rivals:
                times[peer, dim].append(peer_microseconds(peer, function, dim))
    mean = {key: geometric_mean(values) for key, values in times.items()}
    rows = [
        [getattr(who, "__name__", "autode lshade")]
        + [cell for dim in DIMS for cell in (mean[who, dim], mean[who, dim] / mean["autode", dim])]
        for who in ["autode", *rivals]
    ]
    header = ["optimiser", *(cell for dim in DIMS for cell in (f"n={dim}", "ratio"))]
    table("Microseconds an evaluation, geometric mean over BBOB", header, rows)


def evaluation():
    means = [(dim, bbob_speed.compare(dim, 100)["geometric mean"]) for dim in DIMS]
    rows = [[dim, mean["autode"], round(mean["ioh"]), mean["ratio"]] for dim, mean in means]
    table("BBOB alone, ns an evaluation in batches of 100", ["n", "autode", "ioh", "ratio"], rows)


class Sphere:
    """A cheap objective that counts its points, so that the optimisers' own cost shows."""

    def __init__(self):
        self.count = 0

    def vectorised(self, points):
        points = np.asarray(points) - 1.0
        self.count += len(points)
        return np.einsum("ij,ij->i", points, points)

    def scalar(self, x):
        self.count += 1
        x = x - 1.0
        return x.dot(x)


def own_objectives():
    def minimize(**options):
        return lambda objective, dim, budget, seed: autode.minimize(
            objective, [(-5, 5)] * dim, budget=budget, seed=seed, **options
        )

    def microseconds(optimiser, form, dim):
        times = []
        for seed in range(5):
            sphere = Sphere()
            took = seconds(optimiser, getattr(sphere, form), dim, BUDGET, seed)
            times.append(took / sphere.count * 1e6)
        return median(times)

    classic = {"population_size": 100}
    contenders = [
        ("autode, default", minimize(vectorized=True), "vectorised"),
        ("autode, lshade", minimize(vectorized=True, config="lshade"), "vectorised"),
        ("autode, de with N=100", minimize(vectorized=True, config=classic), "vectorised"),
        ("minionpy L-SHADE", peers.minionpy_lshade, "vectorised"),
        ("fcmaes, ask and tell with N=100", peers.fcmaes_de_batched, "vectorised"),
        ("scipy", peers.scipy_vectorised, "vectorised"),
        ("autode, default", minimize(), "scalar"),
        ("autode, lshade", minimize(config="lshade"), "scalar"),
        ("scipy", peers.scipy_scalar, "scalar"),
        ("scipy, deferred", peers.scipy_deferred, "scalar"),
    ]
    rows = [
        [name, form, *(microseconds(optimiser, form, dim) for dim in DIMS)]
        for name, optimiser, form in contenders
    ]
    header = ["optimiser", "objective", *(f"n={dim}" for dim in DIMS)]
    table("A NumPy sphere, microseconds an evaluation", header, rows)


def python_plugin():
    @autode.plugins.sdis("numpy-saturation", compiled=False)
    def saturation(g, rows, rng):
        g.candidates[rows] = np.minimum(np.maximum(g.candidates[rows], g.lower), g.upper)

    @autode.plugins.crossover("numpy-bin", compiled=False)
    def binomial(g, rows, rng):
        draws = rng.random((len(rows), len(g.lower) + 1))
        taken = draws[:, 1:] < g.CR[rows, np.newaxis]
        taken[np.arange(len(rows)), (draws[:, 0] * len(g.lower)).astype(int)] = True
        g.trials[rows] = np.where(taken, g.mutants.take(rows, 0), g.targets.take(rows, 0))

    rows = []
    for operator in (saturation, binomial):
        autode.plugins.register(operator)
        for dim in DIMS:
            problem = autode.problem("f0", dim=dim)  # has infeasible trials in every generation
            compiled = autode_microseconds(problem, {"population_size": 100})
            config = {"population_size": 100, operator.kind: operator.name}
            python = autode_microseconds(problem, config)
            rows.append([operator.kind, dim, compiled, python, python / compiled])
    header = ["plain-NumPy operator", "n", "compiled", "with the plugin", "ratio"]
    table("Classic DE with N=100 on f0, microseconds an evaluation", header, rows)


def start_up():
    command = str(Path(sys.executable).with_name("autode"))
    rows = []
    for arguments in (["--help"], ["run", "--config", "lshade", "--function", "10"]):
        line = [command, *arguments]
        times = [seconds(subprocess.run, line, capture_output=True, check=True) for _ in range(6)]
        rows.append([f"autode {' '.join(arguments)}", median(times[1:])])
    table("Start-up with a warm cache", ["command", "seconds"], rows)


def scaling():
    problem = autode.problem("bbob", function=15, dim=10)
    rows = []
    for size, budget in [(100, 100_000), (100, 1_000_000), (1000, 1_000_000)]:
        config = {"preset": "shade", "population_size": size}
        took = autode_microseconds(problem, config, budget)
        tracemalloc.start()
        autode.run(problem, config, budget=budget, stop_at_target=False)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([size, budget, took, peak // 1024])
    header = ["population", "budget", "microseconds an evaluation", "peak kB"]
    table("SHADE on f15 at n=10", header, rows)


def main():
    everything = [whole_runs, evaluation, own_objectives, python_plugin, start_up, scaling]
    sections = {section.__name__: section for section in everything}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"some of: {', '.join(sections)}")
    chosen = parser.parse_args().sections or sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"no section {min(unknown)}; there are {', '.join(sections)}")
    warnings.simplefilter("ignore")  # the peers' own
    for name in chosen:
        sections[name]()


if __name__ == "__main__":
    main()
