import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import autode

QUICK = ("--budget", "1000", "--workers", "1")


def test_an_unbiased_search_passes_and_the_tables_agree(tmp_path):
    # With a budget of one population DE is random search.
    result = autode.bias(
        {"population_size": 50}, budget=50, dim=4, out=tmp_path, workers=1, progress=False
    )
    assert (result.verdict, result.biased, result.sb) == ("no bias detected", False, 0)
    last = result.table.iloc[-1]
    again = autode.run(
        autode.problem("f0", dim=4), result.config, budget=50, seed=int(last["seed"])
    )
    assert list(last[["x1", "x2", "x3", "x4"]]) == list(again.x)
    known = {"loc": 0, "scale": 1}
    theirs = stats.goodness_of_fit(
        stats.uniform, result.table["x3"], known_params=known, rng=np.random.default_rng(0)
    )
    ours = result.coordinates.iloc[2]
    assert ours["statistic"] == pytest.approx(theirs.statistic)
    assert ours["p_value"] == pytest.approx(theirs.pvalue, abs=0.02)


def test_a_planted_bias_is_caught(cli, write_plugin):
    write_plugin("g.candidates[rows] = 0.5")
    outcome = cli("bias", "--set", "sdis=mine", "--set", "F=1", *QUICK)
    assert "biased towards the centre" in outcome.out
    assert "30 of 30 coordinates" in outcome.out


def test_a_compact_algorithm(cli):
    found = cli("bias", "--config", "cbfo", *QUICK, "--json").json
    assert found["verdict"] == "biased towards the centre"
    assert found["verdict"] in Path(found["report"]).read_text()
    assert cli("report", found["study_dir"]).code == 0


def test_a_tuned_configuration_with_points_on_the_bounds(cli):
    best = {"format_version": 1, "config": {"sdis": "saturation", "F": 0.9}, "dim": 5}
    Path("best.json").write_text(json.dumps(best))
    found = cli("bias", "--config", "best.json", *QUICK, "--json").json
    assert (found["verdict"], found["sb"]) == ("biased towards the bounds", None)
    assert found["config"]["F"] == 0.9


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [("--repeats", 3, "from 10"), ("--dim", 0, "from 1"), ("--config", "cbf", "'cbfo'")],
)
def test_bad_options_exit_2(cli, option, value, message):
    outcome = cli("bias", option, value)
    assert outcome.code == 2
    assert message in outcome.err
