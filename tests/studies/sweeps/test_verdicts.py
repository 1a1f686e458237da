import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autode.plugins import Objective, Suite

SLOPE = {"functions": [1, 5], "dim": [3, 4], "budget": "300n", "analyses": "verdicts"}
FLAGS = ["--functions", "1,5", "--dim", "4", "--budget", "300n", "--workers", "1", "--name", "s"]
FLAGS += ["--analyses", "verdicts"]


def test_the_reference_meets_every_value_on_every_function(sweep, write_plugin, tmp_path):
    """The optimum of f5 is a corner, which clipping finds at once and wrapping never."""
    write_plugin("g.candidates[rows] = g.candidates[rows].clip(g.lower, g.upper)")
    grid = {"sdis": ["toroidal", "saturation"], "population_size": 30}
    result = sweep(grid=grid, against="mine", plugin_dir=tmp_path / "plugins", **SLOPE)
    table = result.analyses["verdicts"].set_index(["sdis", "dim"]).sort_index()
    assert list(table["verdict"]) == ["equivalent"] * 4 + ["worse"] * 2
    means = result.table.groupby(["sdis", "dim"])["aocc"].mean()
    assert list(table["mean"]) == pytest.approx(list(means))
    assert table["gain"]["toroidal", 3] == pytest.approx(means["toroidal", 3] - means["mine", 3])

    cells = result.analyses["verdicts_by_function"].set_index(["sdis", "dim", "function"])
    runs = result.table.query("sdis == 'toroidal' and dim == 4 and function == 5")["aocc"]
    found = cells.loc["toroidal", 4, 5]
    assert (found["mean"], found["deviation"]) == pytest.approx((runs.mean(), runs.std()))
    assert (found["sign"], cells["sign"]["saturation", 4, 5]) == ("-", "=")
    latex = (result.study_dir / "tables/main-means-n4.tex").read_text()
    assert rf"{runs.mean():.3f} $\pm$ {runs.std():.3f} $-$" in latex


@pytest.mark.parametrize("measure", ["error", "ert", "success", "fun"])
def test_every_measure_points_the_right_way(sweep, measure):
    options = SLOPE | {"functions": 5, "dim": 4, "repeats": 12}
    result = sweep(grid={"sdis": ["toroidal", "saturation"]}, measure=measure, **options)
    table = result.analyses["verdicts"]
    assert list(table["sdis"] + " " + table["verdict"]) == ["saturation best", "toroidal worse"]


def test_the_terminal_lists_the_best_first_and_says_how_many_runs_would_do(cli):
    command = ["sweep", "--grid", "sdis=toroidal,saturation", "--against", "toroidal", *FLAGS]
    assert "Try 15 (--repeats 15)" in cli(*command, "--repeats", 1).out
    few = cli(*command, "--repeats", 2).out
    assert "Too few runs to decide 1 verdict" in few
    assert few.index("\n saturation") < few.index("\n toroidal")
    enough = cli(*command, "--repeats", 12)
    assert "toroidal is worse than saturation" in enough.out
    again = cli(*command, "--repeats", 12, "--measure", "error", "--json")
    assert "all finished already" in again.err
    assert [row["verdict"] for row in again.json["verdicts"]] == ["better", "equivalent"]


def test_following_the_advice_extends_the_default_runs(cli):
    command = ["sweep", "--grid", "sdis=cotn,uniform", "--against", "cotn", *FLAGS]
    first = cli(*command, "--instances", "1-15", "--repeats", 1).out
    advice = re.search(r"About \d+\s+\((.*?)\)", first, re.DOTALL)[1].split()
    grown = cli(*command, *advice, "--dry-run", "--json").json
    assert grown["runs"] - grown["remaining"] == 2 * 2 * 15


def test_other_keys_are_averaged_and_unfinished_blocks_left_out(cli):
    cli("sweep", "--grid", "sdis=mirror,sat", "--grid", "F=0.5,0.9", *FLAGS, "--repeats", 3)
    journal = Path("runs/s/runs.jsonl")
    runs = pd.read_csv("runs/s/results.csv")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-3]))
    cli("report", "runs/s")
    table = pd.read_csv("runs/s/tables/verdicts.csv").set_index("sdis")
    assert list(table["blocks"]) == [2, 2]
    expected = runs.query("repeat < 2").groupby("sdis")["aocc"].mean().to_dict()
    assert table["mean"].to_dict() == pytest.approx(expected)


def test_problems_without_an_optimum_weigh_alike_whatever_their_scale(sweep, registry):
    def suite(scale):
        slopes = {"a": lambda x: scale * x.sum(axis=1), "b": lambda x: x.sum(axis=1)}
        return Suite(
            "own", [Objective(f, [(0, 1)] * 3, name=k, vectorized=True) for k, f in slopes.items()]
        )

    options = {"grid": {"sdis": "toroidal,saturation"}, "budget": 400, "analyses": "verdicts"}
    small, large = (
        sweep(suite=suite(scale), name=f"s{scale}", **options).analyses["verdicts"]
        for scale in (1, 2**30)
    )
    assert list(small["sdis"]) == ["saturation", "toroidal"]
    np.testing.assert_allclose(small["gain"], large["gain"])


def test_a_sweep_of_the_first_release_gains_verdicts(cli):
    folder = shutil.copytree(Path(__file__).parents[2] / "formats/version-1/studies/sweep", "old")
    (stored,) = json.loads(Path(folder, "plan.json").read_text())["experiments"]
    assert "verdicts" not in stored["analyses"]
    assert cli("report", folder).code == 0
    assert list(pd.read_csv("old/tables/verdicts.csv")["verdict"]) == ["undecided"] * 2
