import json
import shutil
from statistics import fmean

import pytest

from tests.studies.tuning.support import flags, fresh_aoccs, lines, small_tune, winners_runs


def runs_in(study, journal):
    return [run for entry in lines(study.study_dir, journal) for run in entry["records"]]


def test_training_selection_and_test_share_no_instance(study):
    training = {entry["instance"] for entry in lines(study.study_dir)}
    selection, test = ({r["instance"] for r in runs_in(study, j)} for j in ("selection", "test"))
    assert len(training | selection | test) == len(training) + len(selection) + len(test)
    assert test == {101, 102, 103, 104, 105}
    assert [entry["trial"] for entry in lines(study.study_dir)] == list(range(150))


def test_the_winner_is_the_best_finalist_and_the_default_was_one(study):
    finalists = study.summary["finalists"]
    assert study.config == max(finalists, key=lambda row: row["aocc"])["config"]
    assert lines(study.study_dir)[0]["config"] in [row["config"] for row in finalists]


def test_the_reported_numbers_are_those_of_fresh_runs_of_best_json(study):
    def fresh(config):
        return fresh_aoccs(config, winners_runs(study.study_dir))

    winner, classic, test = fresh(study.study_dir / "best.json"), fresh("de"), study.summary["test"]
    assert test["winner"]["aocc"] == pytest.approx(fmean(winner))
    assert test["de"]["gain"] == pytest.approx(fmean(winner) - fmean(classic))
    toroidal = next(row for row in study.summary["sdis"] if row["sdis"] == "toroidal")
    assert toroidal["aocc"] == pytest.approx(fmean(fresh(study.config | {"sdis": "toroidal"})))


def test_ert_is_set_against_the_best_of_2009(study):
    sphere = study.summary["test"]["winner"]["functions"][0]
    table = (study.study_dir / "tables/scores-by-function.tex").read_text()
    assert f"{sphere['ert'] / 6:.2f}" in table  # COCO's figure for f1 at n=2
    assert "BBOB-2009" in table


def test_every_sdis_is_swapped_in(study, registry):
    assert sorted(r["sdis"] for r in study.summary["sdis"]) == [
        s.name for s in registry.all("sdis")
    ]
    assert study.summary["sdis"][0]["tied"]


def test_the_report_is_rebuilt_from_a_moved_folder_and_specifies_the_winner(study, tmp_path, cli):
    moved = shutil.copytree(study.study_dir, tmp_path / "a <b> study")
    (moved / "report.html").unlink()
    assert cli("report", moved).code == 0
    page = (moved / "report.html").read_text()
    methods = page[page.index("We used") :]
    named = [study.config[key] for key in study.summary["operators"]]
    numbers = [value for value in study.config.values() if not isinstance(value, str)]
    assert all(str(value) in methods for value in named + numbers)
    assert "study seed 3" in methods
    assert "Classic DE was DE/rand/1/bin with a population of 10n" in methods
    assert "smac 2." in methods
    assert page.count("data:image/png") == len(list(moved.glob("figures/*.pdf"))) >= 6
    assert all(name in methods for name in ("Gaussian process", "restarting SHADE", "jDE"))
    assert "<b>" not in page


def test_one_configuration_is_no_gain_over_itself_and_the_command_says_so(cli, tmp_path):
    (tmp_path / "one.yaml").write_text("hyperparameters: [{type: constant, name: F, value: 0.5}]")
    outcome = cli(*flags(space="one.yaml", trials=200, name="one"))
    assert outcome.code == 0
    said = " ".join(outcome.out.split())  # the terminal wraps its sentences
    assert "40 trials of 1 configuration; the space had nothing left to try" in said
    assert "equivalent to classic DE: +0.000" in said
    assert "The search added nothing" in said
    assert "L-SHADE" in outcome.out
    assert str(tmp_path.joinpath("runs", "one", "best.json").relative_to(tmp_path)) in outcome.out
    assert {path.name for path in tmp_path.iterdir()} == {"one.yaml", "runs"}


def test_the_compact_algorithms_can_be_tuned(tmp_path):
    result = small_tune(tmp_path, functions=1, space="compact", trials=16, objective="error")
    trials = lines(result.study_dir)
    algorithms = {each["config"]["algorithm"] for each in trials if not each["crash"]}
    assert algorithms == {"cde", "cde-light", "cpso", "cbfo", "cga"}


def test_two_objectives_over_two_dimensions_report_a_front(tmp_path):
    result = small_tune(tmp_path, functions=[5], dim=[2, 3], budget="100n", objective="aocc+pois")
    best = json.loads((result.study_dir / "best.json").read_text())
    front = [row["config"] for row in best["front"]]
    finalists = result.summary["finalists"]
    undominated = [
        row["config"]
        for row in finalists
        if not any(o["aocc"] > row["aocc"] and o["pois"] <= row["pois"] for o in finalists)
    ]
    assert len(front) > 1
    assert front == undominated
    assert (best["dim"], best["budget"], best["config"]) == ([2, 3], "100n", front[0])
    assert "the front" in (result.study_dir / "report.html").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"functions": None, "group": 6}, "Valid choices: 1, 2, 3, 4, 5"),
        ({"group": 1}, "one or the other"),
        ({"dim": 0}, "from 2 to"),
        ({"dim": "2,x"}, "not 'x'"),
        ({"budget": "lots"}, "10000n"),
        ({"trials": 0}, "trials must be"),
        ({"time": "soon"}, "90s"),
        ({"total_time": 0}, "total_time must be"),
        ({"test_blocks": 2}, "from 3 to"),
        ({"repeats": 0}, "repeats must be"),
        ({"skip": "ablaton"}, "Did you mean 'ablation'"),
        ({"baseline": "lshad"}, "Did you mean 'lshade'"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"in_flight": 0}, "in_flight must be"),
        ({"objective": "aoc"}, "Did you mean 'aocc'"),
        ({"fix": "population_size=2"}, "too small"),
        ({"tracking_uri": "./mlruns"}, "folder store"),
        ({"name": "../up"}, "plain name"),
        ({"out": "file/runs"}, "file"),
    ],
)
def test_a_mistake_exits_2_before_any_work(cli, tmp_path, changes, message):
    (tmp_path / "file").touch()
    outcome = cli(*flags(**changes))
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
