"""The preset `default` on problems that had no say in it, beside presets, releases and peers.

python -m benchmarks.default [benchmarks] [families] [peers] [batches]

An earlier release's default is read from this repository's history, and run by today's engine.
`families` also draws docs/images/default.png.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contextlib
import json
import math
import subprocess
import sys
import warnings
from itertools import cycle

import numpy as np
import pandas as pd

import autode
from training import designs, fits
from training.suite import Case
from training.tables import Panel, Scale, shares_for

FIRST_INSTANCE = 201  # of BBOB and MA-BBOB: neither training nor tuning sees these
RELEASES = {
    "default of 1.1.0": "86e7e2f:autode/_optimizers/config/presets/tuned/default.json",
    "default of 1.0.0": "bdd27ab:autode/_config/tuned/default.json",
}
PRESETS = ("ipop-cma-es", "bipop-cma-es", "arrde", "lshade", "jso", "lsrtde", "bbob-g3", "bbob-g4")


def config_of(name):
    if name not in RELEASES:
        return name
    return json.loads(subprocess.check_output(["git", "show", RELEASES[name]]))["config"]


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)


def benchmarks():
    """AOCC, but at 100n the share of COCO's 51 targets that are reached."""
    settings = [("ma-bbob", dim, 2000, count) for dim, count in ((2, 300), (5, 300), (20, 60))]
    settings += [("bbob", 5, 10_000, 15), ("bbob", 20, 10_000, 4)]
    settings += [("bbob", 5, 100, 10), ("bbob", 20, 100, 5)]
    rows = {}
    for suite, dim, budget, count in settings:
        problems = [
            autode.problem(suite, function=function, instance=FIRST_INSTANCE + k, dim=dim)
            for k in range(count)
            for function in range(1, 25 if suite == "bbob" else 2)
        ]
        row = rows[f"{suite}, n={dim}, {budget}n"] = {}
        for name in ("default", "default of 1.1.0", "ipop-cma-es"):
            config = config_of(name)
            runs = [
                autode.run(p, config, budget=f"{budget}n", seed=k) for k, p in enumerate(problems)
            ]
            scores = [np.isfinite(run.hits).mean() if budget == 100 else run.aocc for run in runs]
            by_instance = np.reshape(scores, (count, -1)).mean(axis=1)
            row[name] = by_instance.mean()
            row.setdefault("standard error", by_instance.std(ddof=1) / math.sqrt(count))
    show(benchmarks.__doc__, rows)


def held_out(count, dims):
    chosen = [Case(family.__name__, k) for family in fits.HELD_OUT for k in range(count)]
    for family in (*designs.HELD_OUT, *designs.HELD_OUT_WITH_INTEGERS):
        chosen += [Case(family.__name__, *each) for each in zip(range(count), cycle(dims))]
    return Panel(chosen)


def our_curves(panel, name, budget):
    config, problems = config_of(name), (case.problem() for case in panel.cases)
    runs = [autode.run(p, config, budget=f"{budget}n", seed=k) for k, p in enumerate(problems)]
    return panel.values([run.trace for run in runs], budget * shares_for(budget))


def show_scores(panel, curves, budget, least):
    """The error is taken from the least value that any run found, on training's log scale."""
    ends = np.column_stack([each[:, -1] for each in curves.values()])
    scale, shares = (
        Scale(panel, budget, ends, np.minimum(least, ends.min(axis=1))),
        shares_for(budget),
    )
    levels = {
        name: np.maximum(1 - scale.errors(each) / scale.decades, 0) for name, each in curves.items()
    }
    families = [case.family for case in panel.cases]
    for title, measure in (
        ("AOCC", lambda q: np.trapezoid(q, shares)),
        ("End", lambda q: q[:, -1]),
    ):
        table = pd.DataFrame({name: measure(q) for name, q in levels.items()})
        table = table.groupby(families, sort=False).mean()
        table.loc["mean"] = table.mean()
        show(f"{title} on the held-out families, at {budget}n", table)
    return table


def draw(ends):
    """The README's picture."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, names = figure.subplots(), [name.replace("_", " ") for name in ends.index]
    for column, label, marker, colour in (
        ("default", "autode's default", "o", "#0072B2"),
        ("ipop-cma-es", "IPOP-CMA-ES", "s", "#E69F00"),
        ("arrde", "ARRDE", "^", "#009E73"),
        ("lshade", "L-SHADE", "x", "#777777"),
    ):
        size = 9 if column == "default" else 6
        axes.plot(ends[column], names, marker, color=colour, label=label, markersize=size)
    axes.set(xlim=(0, 1.03), title="Ten families of fitting and design problems that it never saw")
    axes.set_xlabel("Closeness to the best known value, on a log scale (1 is solved)")
    axes.invert_yaxis()
    axes.grid(axis="y", color="#DDDDDD")
    axes.get_yticklabels()[-1].set_fontweight("bold")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig("docs/images/default.png", dpi=110)


def families(count=20):
    panel = held_out(count, (4, 6, 10, 20))
    least = our_curves(panel, "default", 4000)[:, -1]
    names = ("default", *RELEASES, *PRESETS)
    curves = {name: our_curves(panel, name, 1000) for name in names}
    draw(show_scores(panel, curves, 1000, least))


class Spent(Exception):
    pass


def pycma(fun, dim, budget, seed):
    import cma

    rng, options = np.random.default_rng(seed), {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    cma.fmin2(fun, lambda: rng.random(dim), 0.2, options | {"verb_log": 0}, restarts=9)


def bobyqa(fun, dim, budget, seed):
    import pybobyqa

    rng = np.random.default_rng(seed)
    while True:
        box = np.zeros(dim), np.ones(dim)
        pybobyqa.solve(
            fun, rng.random(dim), bounds=box, maxfun=budget, rhoend=1e-10, do_logging=False
        )


def ngopt(fun, dim, budget, seed):
    import nevergrad

    # nevergrad 1.0.12 calls float on an array of one value, which NumPy 2.4 refuses.
    nevergrad.optimization.metamodel.float = lambda value: np.asarray(value, dtype=float).item()
    space = nevergrad.p.Array(shape=(dim,), lower=0, upper=1)
    space.random_state.seed(seed)
    optimiser = nevergrad.optimizers.NGOpt(space, budget=budget)
    for _ in range(budget):
        point = optimiser.ask()
        optimiser.tell(point, fun(point.value))


def peer_curve(peer, problem, budget, seed):
    """The peer searches the unit cube, which stands for the box."""
    values, evaluations = [], budget * problem.dim

    def fun(unit):
        if len(values) == evaluations:
            raise Spent
        x = problem.lower + np.clip(unit, 0, 1) * (problem.upper - problem.lower)
        x = np.where(problem.box.integer, np.round(x), x)
        values.append(np.nan_to_num(problem(x), nan=np.inf, posinf=np.inf))
        return min(values[-1], 1e100)

    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        peer(fun, problem.dim, evaluations, seed)
    times = np.round(shares_for(budget) * evaluations).astype(int)
    return np.minimum.accumulate(values)[np.minimum(times, len(values)) - 1]


def peers(count=3, budget=100):
    panel = held_out(count, (4, 6))
    curves = {"default": our_curves(panel, "default", budget)}
    for name, peer in (("pycma", pycma), ("Py-BOBYQA", bobyqa), ("NGOpt", ngopt)):
        runs = [peer_curve(peer, case.problem(), budget, k) for k, case in enumerate(panel.cases)]
        curves[name] = np.array(runs)
    show_scores(panel, curves, budget, our_curves(panel, "default", 4000)[:, -1])


def rounds_to(problem, error, seed, **options):
    """Rounds of 16 workers until the error is reached, and how many workers were busy in them."""
    sizes = []

    def fun(points):
        sizes.append(len(points))
        return problem(points)

    options |= {"budget": 5000, "seed": seed, "target": problem.f_opt + error}
    autode.minimize(fun, problem.bounds, vectorized=True, **options)
    rounds = sum(math.ceil(size / 16) for size in sizes)
    return rounds, sum(sizes) / rounds


def batches():
    """With 16 workers at n=5, on BBOB's ten unimodal functions that 5000 evaluations solve."""
    problems = [
        autode.problem("bbob", function=function, instance=FIRST_INSTANCE + k, dim=5)
        for function in (1, 2, 5, 6, 8, 9, 10, 11, 12, 14)
        for k in range(5)
    ]
    rows = {}
    for error in (1e-1, 1e-4):
        for name in ("default", "default of 1.1.0"):
            options = {"config": config_of(name), "batch_size": 16}
            runs = np.array([rounds_to(p, error, k, **options) for k, p in enumerate(problems)])
            rounds, busy = np.exp(np.log(runs[:, 0]).mean()), runs[:, 1].mean()
            rows[f"{name}, error {error}"] = {"rounds (geometric mean)": rounds, "busy": busy}
    show(batches.__doc__, rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (benchmarks, families, peers, batches)}
    for name in sys.argv[1:] or parts:
        parts[name]()
