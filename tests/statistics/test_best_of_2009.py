import re
import tarfile
from importlib.util import find_spec
from pathlib import Path

from autode._statistics.runtimes import best_of_2009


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
