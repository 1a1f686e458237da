import re
import tarfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from autode._record.measures import MEASURED
from autode._record.runs import RecordedRun
from autode._statistics.runtimes import TARGETS, best_of_2009, best_so_far, ert, target_ecdf

HITS = [[10, 40, np.inf], [20, np.inf, np.inf]]


def test_targets_are_five_a_decade():
    assert list(TARGETS[[0, 5, -1]]) == pytest.approx([100, 10, 1e-8], rel=1e-15, abs=0)
    assert len(TARGETS) == 51


def test_ert_charges_failed_runs_in_full():
    assert list(ert(HITS, [100, 90])) == [15, 40 + 90, np.inf]


def test_ecdf_counts_a_hit_from_its_own_evaluation():
    assert list(target_ecdf(HITS, [9, 10, 39, 40, 1e9])) == [0, 1 / 6, 2 / 6, 3 / 6, 3 / 6]


def test_best_so_far_is_a_step_function():
    assert best_so_far([[[2, 9], [5, 4]]], [1, 2, 4, 5, 8]).tolist() == [[np.inf, 9, 9, 4, 4]]


@pytest.mark.parametrize(("error", "expected"), [(0.5, [5.5, 0.5]), (np.nan, [12, 7])])
def test_the_error_curve_subtracts_a_known_optimum(error, expected):
    fields = dict.fromkeys([*MEASURED, "function", "instance", "dim", "seed"], 0)
    run = RecordedRun(**fields | {"trace": [[1, 12], [9, 7]], "fun": 7, "error": error})
    assert list(run.error_curve[:, 1]) == expected


def test_the_figures_are_those_that_cocopp_ships():
    checked = 0
    with tarfile.open(
        Path(find_spec("cocopp").origin).parent / "refalgs/best2009-bbob.tar.gz"
    ) as data:
        for member in data:
            if named := re.search(r"_f(\d+)_d(\d+)\.dat$", member.name):
                ert, error = map(float, data.extractfile(member).readlines()[-1].split()[:2])
                expected = ert if error < 1.1e-8 else None
                assert best_of_2009("bbob", int(named[1]), int(named[2])) == expected
                checked += 1
    assert checked == 24 * 6


def test_other_suites_and_dimensions_have_none():
    assert best_of_2009("bbob", 1, 30) is best_of_2009("cec2022", 1, 10) is None
