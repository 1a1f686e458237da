"""Tuning on families of a user's problems, against the untuned default."""

import json
from statistics import fmean

import numpy as np
import pytest
from distributed import LocalCluster

import autode
from autode.plugins import Family, Objective, Suite
from tests.studies.tuning.support import QUIET, lines

SMALL = QUIET | {"budget": "30n", "trials": 12, "workers": 1, "space": "classic"}
SMALL |= {"test_blocks": 6, "skip": "sdis,ablation"}


def bowl(number, optimum=None):
    """Instances differ in their dimension, bounds, scale and offset."""
    dim, width, scale = 2 + number % 3, 2.0 ** (number % 4), 10.0 ** (number % 5 - 2)
    centre = np.random.default_rng(number).uniform(-width / 2, width / 2, dim)
    return Objective(
        lambda x: scale * ((x - centre) ** 2).sum(axis=1) + number,
        [(-width, width)] * dim,
        vectorized=True,
        optimum=optimum,
    )


def bowls(count, name="bowls"):
    return Family(name, [bowl(number, optimum=number) for number in range(1, count + 1)])


def runs_in(study, journal):
    return [run for entry in lines(study.study_dir, journal) for run in entry["records"]]


@pytest.fixture
def tune(tmp_path):
    return lambda suite, **changes: autode.tune(suite, **SMALL | {"out": tmp_path} | changes)


@pytest.mark.parametrize("instances", [bowl, [bowl(k) for k in range(1, 11)]], ids=["made", "list"])
def test_training_selection_and_test_use_different_instances(tune, instances):
    study = tune(Family("bowls", instances))
    used = {j: {run["instance"] for run in runs_in(study, j)} for j in ("selection", "test")}
    used["training"] = {trial["instance"] for trial in lines(study.study_dir)}
    assert study.summary["instances"] == {split: sorted(each) for split, each in used.items()}
    assert len(set().union(*used.values())) == sum(map(len, used.values()))
    tested = runs_in(study, "test")
    assert all(run["budget"] == 30 * run["dim"] == 60 + run["instance"] % 3 * 30 for run in tested)
    assert len({run["dim"] for run in tested}) > 1
    (row,) = study.summary["test"]["winner"]["functions"]
    assert (row["function"], row["dim"], row["runs"]) == ("bowls", None, 6)


def test_more_seeds_on_few_instances_do_not_narrow_the_interval_to_nothing(tune):
    rows = [tune(bowls(5), test_blocks=blocks).summary["test"]["de"] for blocks in (6, 60)]
    few, many = (row["aocc_high"] - row["aocc_low"] for row in rows)
    assert many > 0.8 * few
    assert rows[1]["verdict"] == "undecided"


@pytest.mark.parametrize(
    ("count", "said"),
    [(2, "1 for training, the same one for the selection and 1 for"), (5, "count instances")],
)
def test_a_short_list_says_what_its_test_can_show(tune, caplog, count, said):
    summary = tune(bowls(count)).summary
    assert said in summary["warnings"][-1]
    assert said in caplog.text
    assert not set(summary["instances"]["test"]) & set(summary["instances"]["training"])
    assert 0 <= summary["test"]["winner"]["aocc_low"] < summary["test"]["winner"]["aocc_high"] <= 1


def test_a_suite_mixes_families_of_any_length_with_plain_objectives(tune):
    plain = Objective(lambda x: x @ x, [(-1, 2)] * 2, name="plain", optimum=0)
    study = tune(Suite("mixed", [bowls(3, "few"), plain, bowls(15, "many"), bowls(1, "one")]))
    tested = {name: set() for name in ("few", "plain", "many", "one")}
    for run in runs_in(study, "test"):
        tested[run["function"]].add(run["instance"])
    assert [len(each) for each in tested.values()] == [1, 1, 6, 1]
    families = study.summary["families"]
    assert {name: set(each["test"]) for name, each in families.items()} == {
        name: tested[name] for name in ("few", "many")
    }


def test_a_family_resumes_until_a_data_file_is_added_or_edited(tune, tmp_path):
    def family():
        def misfit(x, path):
            return float(abs(x - np.loadtxt(path)).sum())

        paths = sorted(tmp_path.glob("*.txt"))
        return Family(
            "fits", [Objective(misfit, [(0, 9)] * 2, args=(p,), optimum=0) for p in paths]
        )

    def folder(**changes):
        return tune(family(), budget=8, trials=1, test_blocks=3, **changes).study_dir.name

    for number in range(4):
        (tmp_path / f"{number}.txt").write_text(f"{number} 1")
    first = folder()
    assert folder() == first
    for changed in ("3.txt", "4.txt"):
        (tmp_path / changed).write_text("7 7")
        with pytest.raises(autode.UsageError, match=r"plugins\.suite:fits was"):
            folder(name=first)


def test_a_cluster_gives_the_same_study_of_a_family(tune, tmp_path):
    loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    family = Family("bowls", lambda number: bowl(number, optimum=number))
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster:
        remote = tune(family, scheduler=cluster, out=tmp_path / "remote")
    assert remote.summary["test"]["winner"]["aocc"] > 0
    assert json.dumps(remote.summary) == json.dumps(tune(family).summary)


def test_the_untuned_default_is_a_rival_and_a_poor_space_is_named_at_once(tune, caplog):
    family = bowls(20)
    study = tune(family, budget="100n", test_blocks=8)
    default = study.summary["test"]["default"]
    entries = [e for e in lines(study.study_dir, "test") if e["key"].startswith(default["key"])]
    fresh = [
        autode.minimize(
            autode.problem(family, instance=run["instance"]), budget="100n", seed=run["seed"]
        )
        for run in (entry["records"][0] for entry in entries)
    ]
    assert default["aocc"] == pytest.approx(fmean(each.aocc for each in fresh), abs=1e-3)
    assert (study.summary["use"], default["gain"] < -0.1) == ("default", True)
    assert study.summary["warnings"][0].startswith("Tuning did worse than not tuning")
    assert "--space all" in caplog.messages[0]
    assert study.summary["early_gain"]["gain"] < -0.1


def test_among_all_algorithms_the_default_is_a_pilot_and_a_finalist(tune):
    family = Family("bowls", [bowl(number) for number in range(1, 4)])
    study = tune(
        family, space="all", trials=1, test_blocks=3, pilots=1, skip="schedule,sdis,ablation"
    )
    assert [entry["crash"] for entry in lines(study.study_dir, "pilot")] == [None] * 3 * 4
    default = study.summary["test"]["default"]["config"]
    assert default in [row["config"] for row in study.summary["finalists"]]
    assert study.summary["test"]["default"]["aocc"] > study.summary["test"]["de"]["aocc"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Family("f", []), "needs a list of Objective"),
        (lambda: Family("f", ["a.csv"]), "needs a list of Objective"),
        (lambda: Family("f", {bowl(1), bowl(2)}), "needs a list of Objective"),
        (lambda: Family("f", [bowl(1)] * 5), "one objective twice"),
        (lambda: autode.tune(Family("f", str)), "made '1' as instance 1"),
        (lambda: autode.tune(Family("f", [bowl(1)].__getitem__)), "instance 1: IndexError.*a list"),
        (lambda: autode.tune(bowls(3), dim=3), "Leave dim out"),
        (lambda: autode.problem(bowls(3), instance=4), "from 1 to 3"),
    ],
)
def test_a_mistake_in_a_family_is_named(make, cause):
    with pytest.raises(autode.UsageError, match=cause):
        make()
