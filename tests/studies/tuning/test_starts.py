import shutil
from collections import Counter
from pathlib import Path

import pytest

from autode import UsageError
from tests.studies.tuning.support import BRIEF, complete, flags, lines, small_tune


def started(study):
    firsts = (each for each in lines(study.study_dir) if each["block"] == 0)
    return [each["config"] for each in firsts if each["origin"] == "start"]


def test_no_sdis_has_more_than_a_third_of_the_starts(study):
    counts = Counter(each["sdis"] for each in started(study))
    assert len(counts) >= 8
    assert max(counts.values()) <= counts.total() / 3


def test_the_space_of_all_starts_from_every_algorithm(tmp_path, registry):
    options = BRIEF | {"skip": "schedule,sdis,ablation", "functions": 1, "budget": 40}
    study = small_tune(tmp_path, space="all", trials=50, **options)
    algorithms = {each["algorithm"] for each in started(study)}
    assert algorithms == {each.name for each in registry.all("algorithm")}


def test_given_configurations_run_first(cli, caplog):
    Path("mine.yaml").write_text("F: 0.731\npopulation_size: 9n\n")
    found = cli(
        *flags(trials=4, **BRIEF), "--start", "bbob-g3", "--start", "mine.yaml", "--json"
    ).json
    tried = [each["config"] for each in lines(Path(found["study_dir"]))]
    assert tried[1:3] == [complete("bbob-g3"), complete({"F": 0.731, "population_size": 18})]
    assert "does not hold" not in caplog.text


def test_a_start_outside_the_space_is_moved_with_a_warning(tmp_path, caplog):
    result = small_tune(tmp_path, trials=3, start={"F": 1.9, "CR": 0.2}, fix="sdis=mirror", **BRIEF)
    config = lines(result.study_dir)[1]["config"]
    assert (config["F"], config["CR"], config["sdis"]) == (1.2, 0.2, "mirror")
    assert "starts with sdis=mirror, F=1.2." in caplog.text


def test_a_study_starts_from_an_earlier_ones_finalists_or_its_incumbent(study, tmp_path):
    later = small_tune(tmp_path, trials=12, budget=100, start=study.study_dir, **BRIEF)
    tried = [each["config"] for each in lines(later.study_dir)]
    assert tried[1] == study.config
    assert all(each["config"] in tried for each in study.summary["finalists"])

    unfinished = shutil.copytree(study.study_dir, tmp_path / "unfinished")
    (unfinished / "summary.json").unlink()
    later = small_tune(tmp_path, trials=2, budget=100, start=unfinished, **BRIEF)
    assert started(later)[1:] == [lines(unfinished, "incumbents")[-1]["config"]]
    (unfinished / "incumbents.jsonl").unlink()
    with pytest.raises(UsageError, match="no tuned configuration"):
        small_tune(tmp_path, start=unfinished)


def test_the_folder_holds_the_tuning_curve(study):
    steps = lines(study.study_dir, "incumbents")
    assert [[each["trial"], each["cost"]] for each in steps] == study.summary["trajectory"]


def test_a_study_replays_whatever_this_release_starts_from(study, tmp_path, monkeypatch, caplog):
    folder = shutil.copytree(study.study_dir, tmp_path / "small")
    kept = (folder / "trials.jsonl").read_text().splitlines(keepends=True)[:120]
    (folder / "trials.jsonl").write_text("".join(kept))
    monkeypatch.setattr("autode._studies.tuning.starts._KNOWN", {"JADE": {"preset": "jade"}})
    small_tune(tmp_path, name="small")
    assert lines(folder) == lines(study.study_dir)
    assert lines(folder, "incumbents") == lines(study.study_dir, "incumbents")
    assert "no longer asks" not in caplog.text
