"""The preset `default`: which schedule a problem gets, and the faults that it must not have."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest

import autode
from autode._optimizers.config import resolve, slices_of
from autode._optimizers.config.presets import BUILT, Facts
from training import build, candidates, designs, fits, tables
from training.suite import Case


def valley(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def test_every_problem_has_a_default_whose_slices_fit_its_batches():
    for dim, each, integers, noisy, batch in itertools.product(
        (1, 9, 35, 1501), (1, 100, 10**6), (False, True), (False, True), (1, 7)
    ):
        config = resolve("default", facts=Facts(dim, each * dim, integers, noisy, batch))
        for part in slices_of(config) if batch > 1 else ():
            sizes = [v for k, v in part.config.items() if k.endswith(("population_size", ".batch"))]
            assert sizes
            assert all(size % batch == 0 for size in sizes)


def test_the_result_names_what_ran_and_that_repeats_it():
    first = autode.run(autode.problem("bbob", function=15, dim=3), "default", budget=900, seed=2)
    stored = json.loads(json.dumps(first.config))
    again = autode.run(autode.problem("bbob", function=15, dim=3), stored, budget=900, seed=2)
    assert (again.fun, again.config) == (first.fun, first.config)


@pytest.mark.parametrize(("dim", "budget"), [(10, 300), (10, 1000), (20, 1000), (50, 3000)])
def test_other_seeds_give_other_points_where_the_minimum_is_not_found(dim, budget):
    shift = np.linspace(-3, 3, dim)

    def rastrigin(x):
        return np.sum((x - shift) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - shift))), axis=1)

    options = {"budget": budget, "vectorized": True}
    runs = [autode.minimize(rastrigin, [(-5, 5)] * dim, seed=k, **options) for k in range(4)]
    wrong = [run.x.tobytes() for run in runs if run.fun > 1e-6]
    assert len(set(wrong)) == len(wrong)


@pytest.mark.parametrize(
    "rounded",
    [
        lambda x: valley(x.astype(np.float32)),
        lambda x: float(f"{valley(x):.6g}"),
        lambda x: valley(x.round(6)),
    ],
    ids=["float32", "six digits out", "six decimals in"],
)
def test_rounded_values_do_not_stall_it(rounded):
    ends = [autode.minimize(rounded, [(-5, 5)] * 5, budget=1500, seed=k).fun for k in range(3)]
    assert np.median(ends) < 1e-4


@pytest.mark.parametrize("budget", [1000, 30_000])
def test_it_keeps_sixteen_workers_busy(budget):
    optimizer, sizes = autode.Optimizer([(-5, 5)] * 5, budget=budget, batch_size=16, seed=1), []
    while not optimizer.finished:
        points = optimizer.ask()
        sizes.append(len(points))
        optimizer.tell([valley(x) for x in points])
    assert sum(sizes) / sum(math.ceil(size / 16) for size in sizes) >= 13


def test_with_noise_it_finds_the_spheres_centre():
    rng = np.random.default_rng(0)
    result = autode.minimize(
        lambda x: np.sum((x - 1) ** 2, axis=1) + rng.normal(size=len(x)),
        [(-5, 5)] * 10,
        budget=20_000,
        noisy=True,
        vectorized=True,
        seed=1,
    )
    assert np.sum((result.x - 1) ** 2) < 0.01


def test_a_last_local_search_leaves_the_population_before_it_in_the_result():
    slices = [{"preset": "de", "population_size": 12, "evaluations": 120}, "quasi-newton"]
    optimizer = autode.Optimizer([(-5, 5)] * 3, config={"slices": slices}, budget=160, seed=1)
    while not optimizer.finished:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell([valley(x) for x in optimizer.ask()])
    result = optimizer.result()
    assert result.population.shape == (12, 3)
    assert result.population_energies == pytest.approx([valley(x) for x in result.population])


def test_no_held_out_family_is_trained_on():
    held_out = (*fits.HELD_OUT, *designs.HELD_OUT, *designs.HELD_OUT_WITH_INTEGERS)
    trained = {
        case.family for flag in (False, True) for case in tables.cases((4,), 3, 1, integers=flag)
    }
    assert trained >= {"decays", "dispatch", "gear_trains", "ma-bbob"}
    assert not trained & {family.__name__ for family in held_out}


def test_the_build_takes_a_line_search_where_only_that_solves(tmp_path, monkeypatch):
    """BBOB's f3 is separable and rugged. Its f10 is rotated, and needs a quasi-Newton search."""
    monkeypatch.setattr(tables, "STORE", tmp_path)
    chosen = [Case("bbob", 24 * k + f - 1, 8) for f in (3, 10) for k in range(3)]
    monkeypatch.setattr(build, "cases", lambda *_, **__: chosen)
    pool = {name: each for name, each in candidates.untuned().items() if "search" in name}
    (built,) = build.classes_of(pool, [(8, build.Ground((8,), 1, 0, 500), {None: 500})])
    assert "a line search" in [each["run"] for each in built["slices"][:-1]]
    others = [each for each in built["slices"] if "quasi-Newton" in each["run"]]
    assert others
    assert BUILT["command"] == build.COMMAND
