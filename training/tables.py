"""Runs on the training problems, kept on disk, and the tables of qualities that come of them."""

import hashlib
import json
import os
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import count, cycle, islice
from pathlib import Path

import numpy as np

import autode
from autode._optimizers.config.presets.default import Facts, fitted
from autode._studies.schedules import MOMENTS, RunTable, cut_anywhere, share_grid
from training import designs, fits
from training.suite import DESIGNS, FITS, Case

STORE = Path(os.environ.get("AUTODE_TRAINING_RUNS", "runs/training"))
THREADS = ThreadPoolExecutor(os.cpu_count())  # the compiled loop releases the interpreter's lock

# How much each kind of problem counts, and how much of that goes to its curve, not its last value.
KINDS = {
    "bbob": (0.2, 0.9),
    "ma-bbob": (0.45, 0.9),
    "stepped": (0.15, 0.5),
    "cec2022": (0.15, 0.0),
    "cec2014": (0.7, 0.0),
    "fits": (0.24, 0.4),
    "designs": (0.3, 0.4),
}
SHORT = 200  # evaluations for each variable, up to which every problem counts mostly by its end
_FULL_COUNT = 20  # a kind with fewer problems than this counts for less
_TIE_BREAK = 0.003  # so that the better of two hopeless values still takes the lead
_SOLVED_FIT = 1e-4  # above the least misfit, relatively


def kept(prefix, label, compute):
    """What `compute` returns, from the disk if it has been computed under this label before."""
    path = STORE / f"{prefix}-{hashlib.sha256(label.encode()).hexdigest()[:20]}"
    if not path.exists():
        STORE.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())


def each_of(function, items):
    first = function(items[0])  # compiles before the threads start
    return [first, *THREADS.map(function, items[1:])]


def kind_of(case):
    return "fits" if case.family in FITS else "designs" if case.family in DESIGNS else case.family


def cases(dims, each, mixtures, *, integers=False):
    """`each` instances of every applied family, a like number of BBOB's problems, and mixtures."""
    families = designs.TRAINING_WITH_INTEGERS if integers else designs.TRAINING
    sizes = list(zip(range(each), cycle(dims), strict=False))
    chosen = [Case(family.__name__, *size) for family in families for size in sizes]
    # BBOB's instances from 101 on are kept for reporting, and so are MA-BBOB's first thousand.
    small, mixture = [min(dim, 40) for dim in dims], "stepped" if integers else "ma-bbob"
    chosen += map(Case, [mixture] * mixtures, count(1000), cycle(small))
    if integers:
        return chosen
    for family in fits.TRAINING:
        found = (Case(family.__name__, number) for number in range(3 * each))
        fitting = (case for case in found if min(dims) <= case.problem().dim <= max(dims))
        chosen += islice(fitting, 2 * each)
    numbers = range(24 * max(each // 3, 1))
    chosen += [Case("bbob", k, small[(k + k // 24) % len(dims)]) for k in numbers]
    return chosen + [Case("cec2022", k, dim) for dim in {10, 20} & set(dims) for k in range(12)]


class Panel:
    """Some training problems, and runs on them. Budgets count evaluations for each variable."""

    def __init__(self, chosen, *, has_integers=False, batch_size=1):
        self.cases, self.has_integers, self.batch_size = chosen, has_integers, batch_size
        self.kinds = np.array([kind_of(case) for case in chosen])

    @cached_property
    def dims(self):
        return np.array([case.problem().dim for case in self.cases])

    def trace(self, case, slices, budget, seed):
        """Rows of evaluations and best value. One slice with `starts` ends when they are used."""
        problem, ends_early = case.problem(), "starts" in slices[-1]
        facts = Facts(problem.dim, budget * problem.dim, self.has_integers, False, self.batch_size)
        config = fitted([*slices, {"evaluations": 1}] if ends_early else slices, facts)
        own = zlib.crc32(repr((case, seed)).encode())
        result = autode.run(problem, config, budget=facts.budget, seed=own)
        if not ends_early:
            return result.trace
        spent, best = result.slices[0].spent, result.slices[0].best
        return np.vstack([result.trace[result.trace[:, 0] < spent], [spent, best]])

    def traces(self, slices, budget, seed):
        """Those of every problem. They are kept by kind, so that a kind can be changed alone."""
        found, prefix = {}, "+".join(sorted({each["algorithm"] for each in slices}))
        for kind in dict.fromkeys(self.kinds):
            chosen = [case for case in self.cases if kind_of(case) == kind]
            label = json.dumps([slices, budget, seed, self.batch_size, chosen])
            trace = partial(self.trace, slices=slices, budget=budget, seed=seed)
            found |= zip(chosen, kept(prefix, label, partial(each_of, trace, chosen)), strict=True)
        return [found[case] for case in self.cases]

    def alone(self, keys, budget):
        """A candidate's traces. Each has seeds of its own, as the slices of a schedule do."""
        return self.traces([keys | {"evaluations": 1}], budget, keys)

    def values(self, traces, times):
        """The best value of each problem after each of these numbers of evaluations a variable."""
        rows = []
        for trace, dim in zip(traces, self.dims, strict=True):
            places = np.searchsorted(trace[:, 0], np.round(times * dim), side="right")
            rows.append(np.r_[np.inf, trace[:, 1]][places])
        return np.array(rows)


class Scale:
    """Turns values into qualities from 0 to 1, given many runs' last values on each problem.

    A benchmark has the AOCC's scale. Half of a fit's quality is whether it is solved, and half of
    a design's is the share of those runs that it beats. The other half is the log of the error.
    """

    def __init__(self, panel, budget, ends, least):
        optima = np.array([case.problem().f_opt for case in panel.cases], dtype=float)
        self.kinds = panel.kinds
        self.least = np.where(np.isnan(optima), least, optima)[:, None]
        worst = np.where(np.isfinite(ends), ends, self.least)
        spread = np.maximum(np.quantile(worst, 0.9, axis=1)[:, None] - self.least, 0)
        size, kinds = np.abs(self.least) + 1e-12, self.kinds[:, None]
        self.finest = np.select(
            [kinds == "fits", kinds == "designs"],
            [1e-6 * size, np.maximum(1e-5 * spread, 1e-7 * size)],
            1e-8,
        )
        self.decades = np.where(kinds == "designs", 7, 10)
        self.rivals = np.sort(self.errors(ends), axis=1)
        weight, by_curve = np.array([KINDS[kind] for kind in self.kinds]).T
        weight /= np.maximum((self.kinds == kinds).sum(axis=1), _FULL_COUNT)
        # Few fits have many variables. There the designs speak for all applied problems.
        lacking = KINDS["fits"][0] - weight[self.kinds == "fits"].sum()
        weight[self.kinds == "designs"] *= 1 + lacking / KINDS["designs"][0]
        self.weights = weight / weight.sum()
        self.by_curve = np.minimum(by_curve, 0.3) if budget <= SHORT else by_curve

    def errors(self, values):
        """In decades above the finest that counts."""
        with np.errstate(over="ignore"):
            return np.log10(np.maximum((values - self.least) / self.finest, 1)).round(3)

    def __call__(self, values):
        errors = self.errors(values)
        quality = np.maximum(1 - errors / self.decades, 0)
        quality += _TIE_BREAK * (1 - errors.clip(max=30) / 30)
        for k, (kind, row) in enumerate(zip(self.kinds, errors, strict=True)):
            if kind == "fits":
                quality[k] = (quality[k] + (row <= np.log10(_SOLVED_FIT / 1e-6))) / 2
            elif kind in ("designs", "cec2022", "cec2014"):
                better = np.searchsorted(self.rivals[k], row) / len(self.rivals[k])
                quality[k] = (quality[k] + 1 - better) / 2
        return quality.astype(np.float32)

    def scores(self, values, shares):
        """Each problem's score, as `RunTable` counts it, for a run of the whole budget."""
        quality = self(values)
        area = shares[0] * quality[:, 0] + np.trapezoid(quality, shares)
        return self.by_curve * area + (1 - self.by_curve) * quality[:, -1]


def scale_of(panel, pool, budget):
    """The longest runs tell how low each problem goes, and those of this budget are the rivals."""

    def ends(limit):
        runs = [
            (each.keys, max(n for n in each.lengths if n <= max(limit, each.lengths[0])))
            for each in pool
            if "starts" not in each.keys
        ]
        return np.hstack([panel.values(panel.alone(k, n), np.r_[min(n, limit)]) for k, n in runs])

    return Scale(panel, budget, ends(budget), ends(np.inf).min(axis=1))


def shares_for(budget):
    return share_grid(2 / budget)


def curves_of(panel, scale, candidate, budget):
    """A candidate's qualities for every length of slice. It gains nothing beyond its longest run.

    One that plans by its budget has runs of a few lengths, and a length between two of them gets a
    blend of both.
    """
    wanted, (keys, lengths) = budget * shares_for(budget), candidate
    if len(lengths) == 1:
        return cut_anywhere(scale(panel.values(panel.alone(keys, lengths[0]), wanted)))
    runs = [scale(panel.values(panel.alone(keys, n), n * MOMENTS)) for n in lengths]
    places = np.interp(np.log(wanted), np.log(lengths), range(len(lengths)), left=-1)
    runs = np.array([*runs, 0 * runs[0]])  # a slice that is shorter than every run gains nothing
    shorter, longer = runs[np.floor(places).astype(int)], runs[np.ceil(places).astype(int)]
    return shorter + (places % 1).astype(np.float32)[:, None, None] * (longer - shorter)


def table_of(panel, scale, pool, budget):
    curves = {name: curves_of(panel, scale, each, budget) for name, each in pool.items()}
    ends = {
        name: [trace[-1, 0] for trace in panel.alone(keys, lengths[0])] / (budget * panel.dims)
        for name, (keys, lengths) in pool.items()
        if "starts" in keys
    }
    by_curve = scale.weights * scale.by_curve
    return RunTable(shares_for(budget), curves, by_curve, scale.weights - by_curve, ends)
