"""A family on which the best schedule is known, as each of two solvers knows half of it."""

import numpy as np
import pytest

import autode
from autode.plugins import Family, Objective, solver
from tests.studies.tuning.support import QUIET, lines

BUDGET = 64


def needle(number):
    """Flat but for one place, which differs between odd and even instances."""
    place = 0.37 if number % 2 else -0.37
    return Objective(
        lambda x: 100.0 * np.any(abs(x - place) > 1e-6),
        [(-1, 1)] * 2,
        name=f"needle{number}",
        optimum=0.0,
    )


def knows(name, place):
    @solver(name)
    def solve(fun, lower, upper, budget, rng):
        while True:
            fun(lower + (upper - lower) * (place + 1) / 2)

    return solve


@solver("broken")
def broken(fun, lower, upper, budget, rng):
    raise RuntimeError("This solver never works.")


def test_the_schedule_joins_two_solvers_and_wins(tmp_path, registry):
    for each in (knows("odd", 0.37), knows("even", -0.37), broken):
        registry.register(each)
    options = {"budget": BUDGET, "trials": 12, "test_blocks": 4, "skip": "sdis,ablation"} | QUIET
    options |= {"space": "all", "fix": ["algorithm=stages,odd,even,broken", "sdis=mirror"]}
    study = autode.tune(Family("needles", needle), out=tmp_path, workers=1, **options)

    built = study.summary["schedule"]
    assert {each["name"].split()[0] for each in built["slices"]} == {"odd", "even"}
    # The first slice is as short as a slice may be, which is 8 evaluations. It solves half of the
    # instances at once, and the second solves the rest for what is left of the budget.
    lengths = [float(each["evaluations"].rstrip("%")) / 100 * BUDGET for each in built["slices"]]
    assert np.round(lengths).tolist() == [8, 56]
    gains = [each["gain"] for each in built["slices"]]
    assert gains == pytest.approx([0.5, 0.5 * 0.875], abs=0.07)
    assert study.summary["test"]["winner"]["aocc"] >= 0.5 + 0.5 * 0.875 - 1e-9
    assert built["config"] in [each["config"] for each in study.summary["finalists"]]
    assert {built["config"][f"slice{k}.sdis"] for k in (1, 2)} == {"mirror"}

    made = lines(study.study_dir, "schedule")
    assert {run["instance"] for each in made for run in each["records"]} <= set(range(1, 41))
    again = autode.tune(Family("needles", needle), out=tmp_path, workers=1, **options)
    assert (lines(again.study_dir, "schedule"), again.config) == (made, study.config)
