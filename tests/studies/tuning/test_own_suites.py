import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import autode
from autode.plugins import Objective, Suite
from tests.studies.tuning.support import BRIEF, QUIET, lines

OPTIONS = QUIET | {"budget": 120, "trials": 20, "space": "classic"} | BRIEF


def suite_of(scale=1.0, offset=0.0):
    def bowl(x):
        # Whole numbers, so that scaling by a power of two and shifting are exact.
        return np.round(1e6 * np.sum((x - 0.9) ** 2, axis=1)) * scale + offset

    return Suite("mine", [Objective(bowl, [(0, 1)] * 2, name="<bowl>", vectorized=True)])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return autode.tune(suite_of(), out=tmp_path_factory.mktemp("runs"), workers=1, **OPTIONS)


def test_seeds_are_held_out_and_the_report_says_so(plain):
    seeds = [
        {run["seed"] for entry in lines(plain.study_dir, journal) for run in entry["records"]}
        for journal in ("pilot", "selection", "test")
    ]
    assert len(set().union(*seeds)) == sum(map(len, seeds))
    page = (plain.study_dir / "report.html").read_text()
    assert "seeds were held out rather than instances" in page
    assert "The optimum of &lt;bowl&gt; is not known" in page
    with pytest.raises(autode.UsageError, match="Unknown suite 'mine'"):
        autode.problem("mine")


def test_with_no_optimum_the_scale_and_offset_of_f_do_not_matter(plain, tmp_path):
    moved = autode.tune(suite_of(2.0**-30, -4096), out=tmp_path, workers=1, **OPTIONS)
    assert lines(moved.study_dir) == lines(plain.study_dir)
    assert len({each["costs"][0] for each in lines(plain.study_dir)}) > 10
    assert moved.config == plain.config


def test_an_edited_objective_is_refused(plain):
    with pytest.raises(autode.UsageError, match=r"plugins\.suite:mine was"):
        autode.tune(suite_of(2), out=plain.study_dir.parent, name=plain.study_dir.name, **OPTIONS)


def test_a_notebook_tunes_a_function_of_its_own_on_two_workers(tmp_path):
    cell = f"""
import autode
from autode.plugins import Objective, Suite
shift = 0.3
sphere = Objective(lambda x: sum((x - shift) ** 2), [(0, 1)] * 2, name="sphere", optimum=0)
autode.tune(Suite("cell", [sphere]), workers=2, name="nb", **{OPTIONS | {"progress": True}})
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    trials = lines(tmp_path / "runs/nb")
    assert [each["crash"] for each in trials] == [None] * 20
    assert (tmp_path / "runs/nb/report.html").exists()
