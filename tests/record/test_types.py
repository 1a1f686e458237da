"""The typed record reads and writes the files of release 1.1.0, and checks what it reads."""

import json
import math
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from autode import UsageError
from autode._record import StudyFolder, dumps
from autode._record.compat.tuning import leaders
from autode._record.reading import TuningRecord
from autode._record.runs import FinishedTask, RecordedRun
from autode._record.tuning import Capped, Crashed, Finished, places_in, trial_from
from tests.record.support import run

RELEASED = Path(__file__).parents[1] / "formats/version-2/stored.tar.xz"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(RELEASED) as archive:
        archive.extractall(folder, filter="data")
    return folder / "runs/tune"


def test_a_released_study_is_written_back_as_it_was(released):
    record = TuningRecord(StudyFolder.read(released))
    summary = json.loads((released / "summary.json").read_text())
    written = json.loads(dumps(record.summary)) | {"format_version": 2}
    for label, row in summary["test"].items():  # single functions are judged again, by ranks
        for old, new in zip(row["functions"], written["test"][label]["functions"], strict=True):
            assert (new["function"], new["aocc"]) == (old["function"], old["aocc"])
        row["functions"] = written["test"][label]["functions"]
    assert {key: written[key] for key in summary} == summary
    assert record.plan.as_json().items() < record.folder.identity.items()
    tasks = record.folder.journal("test").entries(FinishedTask)
    for name, entries in {"trials": record.trials(), "test": tasks}.items():
        assert list(map(dumps, entries)) == (released / f"{name}.jsonl").read_text().splitlines()


@pytest.mark.parametrize(
    ("kind", "rest"),
    [
        (Finished, {"crash": None, "costs": [0.5], "aocc": 0.5, "success_rate": 0.0, "pois": 0.1}),
        (Capped, {"crash": None, "evaluations": 7, "capped": True, "costs": [0.9]}),
        (Crashed, {"crash": "It broke.", "costs": [1.0]}),
    ],
)
def test_a_trial_is_of_one_of_three_kinds(kind, rest):
    entry = {"trial": 3, "block": 0, "instance": 1, "origin": "start", "config": {"F": 1}} | rest
    trial = trial_from(entry, "a journal")
    assert (type(trial), trial.number, trial.as_json()) == (kind, 3, entry)


def test_a_journal_may_lack_a_new_measure_or_hold_an_unknown_one():
    @dataclass(frozen=True, kw_only=True)
    class LaterRun(RecordedRun):
        stalls: float = math.nan

    assert math.isnan(LaterRun.from_json(run().as_json(), "an old journal").stalls)
    assert RecordedRun.from_json(run(0.7).as_json() | {"stalls": 2}, "a later journal").aocc == 0.7


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("summary.json", '"trials": 40', '"trials": "many"', r"summary.json is damaged \(trials: "),
        ("summary.json", '"aocc_low"', '"low"', r"summary.json is damaged \(finalists.0.scores"),
        ("test.jsonl", '"pois"', '"poise"', r"Entry 1 of .*test.jsonl is damaged \(runs.0.pois"),
    ],
)
def test_damage_is_named_by_file_and_key(released, tmp_path, file, old, new, message):
    path = shutil.copytree(released, tmp_path / "copy") / file
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(UsageError, match=message):
        TuningRecord(StudyFolder.read(path.parent)).tested()


def test_without_a_journal_of_them_the_incumbent_is_the_cheapest_of_those_that_ran_longest():
    journal = [("a", 0.5), ("b", 0.1), ("a", 0.5), ("b", 0.3), ("b", None), ("a", 0.2)]
    common = {"trial": 0, "block": 0, "instance": 1, "origin": "", "success_rate": 0, "pois": 0}
    trials = [
        common
        | {"config": {"F": name}, "costs": [cost or 1], "aocc": 0, "crash": None if cost else "!"}
        for name, cost in journal
    ]
    steps = [(s.config["F"], s.cost) for s in leaders([trial_from(each, "") for each in trials])]
    assert [name for name, _ in steps] == list("ababa")
    assert [cost for _, cost in steps] == pytest.approx([0.5, 0.1, 0.5, 0.2, 0.4])


@pytest.mark.parametrize("count", [3, 4, 5, 12, 37, 500])
def test_a_list_is_split_into_three_and_a_longer_one_keeps_each_place(count):
    places, longer = places_in(count), places_in(count + 1)
    assert sorted(k for own in places.values() for k in own) == list(range(1, count + 1))
    for split, share in {"training": 0.4, "selection": 0.2, "test": 0.4}.items():
        assert abs(len(places[split]) - share * count) < 1.3
        assert longer[split][: len(places[split])] == places[split]


def test_a_list_that_repeats_a_pattern_gives_each_split_all_sorts():
    assert all(len({place % 5 for place in own}) == 5 for own in places_in(100).values())
