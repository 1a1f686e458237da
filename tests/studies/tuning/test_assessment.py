import json
from statistics import geometric_mean

import pytest

from autode._execution import open_executor
from autode._optimizers.config import resolve
from autode._record import StudyFolder
from autode._record.reading import TuningRecord
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.phases import AssessmentSizes, ablation
from tests.studies.tuning.support import flags, lines, small_tune

# The optimum of f5 is a corner, which saturation hits exactly and toroidal wraps away from.
CORNER = {"functions": 5, "trials": 1, "test_blocks": None, "skip": "ablation"}


def instances(folder, journal):
    return {run["instance"] for entry in lines(folder, journal) for run in entry["records"]}


def test_the_best_start_is_chosen_on_the_selection_blocks_and_tested(study):
    summary, trials = study.summary, lines(study.study_dir)
    started = [each["config"] for each in trials if each["origin"] == "start"]
    assert all(config in [row["config"] for row in summary["starts"]] for config in started)
    longest = max(row["selection_blocks"] for row in summary["starts"])
    lasting = [row for row in summary["starts"] if row["selection_blocks"] == longest]
    winner, start = summary["test"]["winner"], summary["test"]["start"]
    assert start["config"] == min(lasting, key=lambda row: row["cost"])["config"]
    assert start["gain"] == pytest.approx(winner["aocc"] - start["aocc"])
    assert all(
        row["name"] in study.report_path.read_text().replace("&#39;", "'") for row in lasting
    )


def test_baselines_join_a_finished_study_under_names_of_their_own(cli, tmp_path, study):
    (tmp_path / "start.json").write_text(json.dumps({"F": 0.7}))
    given = ["jde", "de", "start.json", study.study_dir / "best.json"]
    options = flags(functions=1, budget=3000, trials=2, skip="sdis,ablation")
    first = cli(*options, "--json").json
    found = cli(*options, *(part for each in given for part in ("--baseline", each)), "--json").json
    assert found["study_dir"] == first["study_dir"]
    test = found["test"]
    assert list(test) == ["winner", "start", "de", "lshade", "jde", "start-2", "small"]
    assert (test["start-2"]["config"]["F"], test["small"]["config"]) == (0.7, study.config)
    assert test["de"]["speedup_target"] == pytest.approx(1e-8)
    erts = [[row["ert"] for row in test[key]["functions"]] for key in ("de", "winner")]
    assert test["de"]["speedup"] == pytest.approx(geometric_mean(erts[0]) / geometric_mean(erts[1]))


def test_the_sdis_is_raced_within_the_space_and_compared_beyond_it(tmp_path):
    fix = {"sdis": ["toroidal", "resampling", "midpoint-base"], "resampling.attempts": 7}
    summary = small_tune(tmp_path, **CORNER, fix=fix).summary
    assert (summary["searched_sdis"], summary["config"]["sdis"]) == ("toroidal", "midpoint-base")
    raced = {row["sdis"]: row["config"] for row in summary["sdis_race"]}
    assert (sorted(raced), raced["resampling"]["resampling.attempts"]) == (sorted(fix["sdis"]), 7)
    verdicts = {row["sdis"]: (row["verdict"], row["tied"]) for row in summary["sdis"]}
    assert verdicts["toroidal"] == verdicts["midpoint-base"] == ("worse", False)
    assert verdicts["saturation"][1]
    assert "midpoint-base. It matters, and" in next(tmp_path.glob("*/report.html")).read_text()
    assert summary["blocks"]["test"] == 60


def test_the_ablation_leads_from_the_default_to_the_winner(study):
    steps, test = study.summary["ablation"], study.summary["test"]
    config = lines(study.study_dir)[0]["config"]
    for step in steps:
        assert config[step["parameter"]] == step["from"]
        config = resolve(config | {step["parameter"]: step["to"]} | step["with"])
    assert config == study.config
    assert steps[-1]["aocc"] == test["winner"]["aocc"]
    assert sum(step["gain"] for step in steps[1:]) == pytest.approx(
        steps[-1]["aocc"] - steps[0]["aocc"]
    )
    assert max(instances(study.study_dir, "ablation-path")) <= 40
    assert min(instances(study.study_dir, "ablation")) == 101


def test_the_ablation_tells_what_matters_from_what_is_idle(tmp_path):
    options = {"functions": 5, "trials": 1, "skip": "sdis,ablation"}
    saved = StudyFolder.read(small_tune(tmp_path, **options).study_dir)
    default = resolve({"sdis": "toroidal", "restart": "same"})
    winner = resolve(default | {"sdis": "saturation", "restart_patience": 999})
    with (
        StudyFolder.open(tmp_path, saved.name, saved.kind, saved.identity) as folder,
        open_executor(1) as executor,
    ):
        runner = BlockRunner(TuningRecord(folder).plan, folder, executor, progress=False)
        sizes = AssessmentSizes(1, 1, test=60, path=2, baselines=0, skip=frozenset())
        sdis, patience = ablation.steps(runner, default, winner, sizes)
    assert (sdis.parameter, sdis.matters, sdis.noise) == ("sdis", True, False)
    assert (patience.after, patience.matters, patience.noise) == (999, False, True)
    assert sdis.in_winner.interval.mean == pytest.approx(sdis.gain.interval.mean)


def test_an_sdis_that_is_never_asked_is_not_raced(tmp_path):
    """The budget ends with the first population, which is drawn inside the box."""
    options = {"functions": 1, "budget": 15, "trials": 1, "skip": "ablation"}
    study = small_tune(tmp_path, **options)
    summary = study.summary
    assert (summary["sdis_is_idle"], summary["sdis"], summary["sdis_race"]) == (True, [], [])
    assert not (study.study_dir / "sdis.jsonl").exists()
    assert "It does not matter here" in study.report_path.read_text()


def test_of_finalists_that_do_the_same_the_simplest_wins(tmp_path):
    """No restart comes within so small a budget, so it only adds keys."""
    restarting = {"F": 0.4, "restart": "same"}
    start = [restarting, {"F": 0.4}]
    options = {"functions": 1, "budget": 200, "trials": 3, "skip": "sdis,ablation"}
    summary = small_tune(tmp_path, start=start, test_blocks=9, **options).summary
    tied = [row for row in summary["finalists"] if row.get("tied")]
    assert [row["config"]["restart"] for row in tied] == ["same", "none"]
    assert (summary["config"]["restart"], tied[1]["chosen"]) == ("none", True)


def test_open_comparisons_get_further_blocks_within_their_allowance(tmp_path):
    options = {"functions": [1, 10, 11], "budget": 150, "trials": 400, "test_blocks": None}
    options |= {"skip": "ablation", "space": "classic", "capping": False}
    study = small_tune(tmp_path, **options)
    summary, first = study.summary, study.summary["first_look"]
    further = [
        run["spent"]
        for journal in ("test", "sdis")
        for entry in lines(study.study_dir, journal)
        for run in entry["records"]
        if int(entry["key"].rpartition("/")[2]) >= first
    ]
    searched = sum(trial["evaluations"] for trial in lines(study.study_dir))
    assert 0 < sum(further) <= 3 * searched
    assert summary["test"]["winner"]["runs"] == 3 * summary["blocks"]["test"]
