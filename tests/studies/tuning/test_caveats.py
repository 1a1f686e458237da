"""A study that got nowhere, or in which runs crashed, says so first."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import autode
from autode.plugins import Objective, Suite
from tests.studies.tuning.support import QUIET, lines

SMALL = QUIET | {"budget": 30, "trials": 6, "workers": 1, "space": "classic", "skip": "ablation"}
NEVER = NonlinearConstraint(lambda x: x[0], 9, np.inf)


def tune(out, fun, options, **known):
    suite = Suite("s", [Objective(fun, [(1, 5)] * 2, name="f", **known)])
    return autode.tune(suite, out=out, **SMALL | options)


@pytest.mark.parametrize(
    ("fun", "known", "said"),
    [
        (np.sum, {"constraints": NEVER}, "No run found a feasible point"),
        (lambda x: np.nan, {}, "No run found a feasible point"),
        (lambda x: 1e9 + x[0], {}, "Every run stayed so far above"),
    ],
)
def test_a_study_that_got_nowhere_gives_no_verdict(tmp_path, fun, known, said):
    summary = tune(tmp_path, fun, {"test_blocks": 60, "budget": 5}, optimum=0, **known).summary
    assert summary["warnings"][0].startswith(said)
    rivals = [row for key, row in summary["test"].items() if key != "winner"]
    rows = [*rivals, *(row["functions"][0] for row in rivals), *summary["sdis"]]
    assert {row["verdict"] for row in rows} == {"undecided"}
    assert "use" not in summary


def test_with_no_optimum_and_nothing_feasible_there_is_no_study(tmp_path):
    with pytest.raises(autode.OperatorError, match="No pilot run saw a finite value of f"):
        tune(tmp_path, np.sum, {}, constraints=NEVER)


def test_crashes_are_counted_in_every_phase(tmp_path):
    def fragile(x):
        if (x == 1).all():  # which an SDIS reaches only by stopping on the bounds
            raise ValueError("the mesh is empty")
        return x.sum()

    on_bounds = {"sdis": "saturation", "F": 1.0, "population_size": 10}
    study = tune(tmp_path, fragile, {"budget": 150, "test_blocks": 4, "start": on_bounds})
    first = study.summary["warnings"][0]
    assert first.endswith("ValueError: the mesh is empty")
    for journal, place in {"pilot": "pilot runs", "trials": "search", "sdis": "SDIS swap"}.items():
        crashed = sum(bool(entry["crash"]) for entry in lines(study.study_dir, journal))
        assert f"{crashed} in the {place}" in first
    saturation = next(row for row in study.summary["sdis"] if row["sdis"] == "saturation")
    assert (saturation["verdict"], saturation["tied"]) == ("undecided", False)
