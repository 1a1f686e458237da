import json
import shutil
from collections import Counter
from pathlib import Path

import pytest

from autode._errors import UsageError
from autode._optimizers.config import resolve
from autode._record import StudyFolder
from autode._studies.space.definition import values_named
from autode._studies.space.loading import load_space
from autode._studies.tuning.starts import given_starts, starting_points
from tests.studies.tuning.support import flags, lines, small_tune

pytestmark = pytest.mark.usefixtures("no_report")


def test_no_sdis_has_more_than_two_fifths_of_the_starts(registry):
    named = starting_points(load_space(None, {}, registry), 5)
    configs = {json.dumps(resolve(each)): resolve(each)["sdis"] for each in named.values()}
    counts = Counter(configs.values())
    assert len(counts) >= 6
    assert max(counts.values()) <= 0.4 * len(configs)


def test_the_space_of_all_starts_from_every_algorithm(registry):
    space = load_space("all", {}, registry)
    started = {each.get("algorithm") for each in starting_points(space, 5).values()}
    assert (
        started
        >= set(values_named(space, "algorithm"))
        == {each.name for each in registry.all("algorithm")}
    )


def test_given_configurations_run_first(cli, caplog):
    Path("mine.yaml").write_text("F: 0.731\npopulation_size: 9n\n")
    found = cli(*flags(trials=4), "--start", "bbob-g3", "--start", "mine.yaml", "--json").json
    tried = [each["config"] for each in lines(Path(found["study_dir"]))]
    assert tried[1:3] == [resolve("bbob-g3"), resolve({"F": 0.731, "population_size": 18})]
    assert "does not hold" not in caplog.text


def test_a_start_outside_the_space_is_moved_with_a_warning(tmp_path, caplog):
    result = small_tune(tmp_path, trials=3, start={"F": 1.9, "CR": 0.2}, fix="sdis=mirror")
    config = lines(result.study_dir)[1]["config"]
    assert (config["F"], config["CR"], config["sdis"]) == (1.2, 0.2, "mirror")
    assert "starts with sdis=mirror, F=1.2." in caplog.text


def test_a_study_starts_from_an_earlier_ones_finalists_or_its_incumbent(study, tmp_path, registry):
    later = small_tune(tmp_path, trials=12, budget=100, start=study.study_dir)
    tried = [each["config"] for each in lines(later.study_dir)]
    assert tried[1] == study.config
    assert all(each["config"] in tried for each in study.summary["finalists"])

    unfinished = shutil.copytree(study.study_dir, tmp_path / "unfinished")
    (unfinished / "summary.json").unlink()
    assert given_starts(unfinished) == [lines(unfinished, "incumbents")[-1]["config"]]
    (unfinished / "incumbents.jsonl").unlink()
    with pytest.raises(UsageError, match="no tuned configuration"):
        given_starts(unfinished)


def test_the_folder_holds_the_tuning_curve(study):
    steps = StudyFolder.read(study.study_dir).journal("incumbents").read()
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
