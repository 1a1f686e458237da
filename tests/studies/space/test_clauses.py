"""Every test that ConfigSpace has, through the tuner, against the same test in plain Python."""

import json
import math
import operator
from pathlib import Path

import pytest

from autode import UsageError
from autode._execution import open_executor
from autode._progress import progress_bar
from autode._record import StudyFolder
from autode._studies.space.definition import build
from autode._studies.space.loading import load_space, named_spaces, parse_fixes
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.request import TuneOptions, plan_studies
from autode._studies.tuning.search import ConfigurationSearch
from autode._studies.tuning.smac_driver.tuner import Tuner
from autode.plugins import mutation
from tests.studies.tuning.support import drive, flags, lines

ORDERS = {"LT": operator.lt, "LE": operator.le, "GT": operator.gt, "GE": operator.ge}
SIZES = ["4n", "8n", "16n"]


def number(name, lower, upper, default):
    kind = "uniform_int" if isinstance(lower, int) else "uniform_float"
    return {"type": kind, "name": name, "lower": lower, "upper": upper, "default_value": default}


def written(tmp_path, hyperparameters, **sections):
    path = tmp_path / "space.json"
    path.write_text(json.dumps({"hyperparameters": hyperparameters, **sections}))
    return path


@pytest.fixture
def tried(tmp_path, registry, capsys):
    """The points of a search that goes on to fit SMAC's model. It must print nothing."""

    def search(hyperparameters, cost=lambda point: 0, fix=(), **sections):
        path = written(tmp_path, hyperparameters, **sections)
        space = build(load_space(path, parse_fixes(fix, registry), registry))
        trials = drive(Tuner(space, blocks=1, seed=0), lambda t: cost(t.candidate.point), 70)
        assert capsys.readouterr().out == ""
        return [trial.candidate.point for trial in trials]

    return search


@pytest.mark.parametrize("order", ORDERS)
def test_an_ordering_clause_leaves_exactly_the_other_side(tried, order):
    default = 9 if "L" in order else 2
    hyperparameters = [
        number("memory_size", 2, 9, default),
        # So narrow that rounding to four digits lands on the limit.
        number("F", 0.3995, 0.4005, 0.4005 if "L" in order else 0.3995),
        {"type": "ordinal", "name": "population_size", "sequence": SIZES}
        | {"default_value": "16n" if "L" in order else "4n"},
    ]
    limits = {"memory_size": 5, "F": 0.4, "population_size": "8n"}
    forbiddens = [{"type": f"CLAUSE_{order}", "name": k, "value": v} for k, v in limits.items()]
    points = tried(hyperparameters, forbiddens=forbiddens)
    reals = [round(0.3995 + k / 1e4, 4) for k in range(11)]
    for key, values in (
        ("memory_size", list(range(2, 10))),
        ("F", reals),
        ("population_size", SIZES),
    ):
        limit = values.index(limits[key])
        allowed = {each for at, each in enumerate(values) if not ORDERS[order](at, limit)}
        assert {point[key] for point in points} == allowed


@pytest.mark.parametrize("order", [*ORDERS, "EQ"])
def test_a_relation_leaves_exactly_the_other_pairs(tried, order):
    left, right = (8, 5) if "L" in order else (5, 8)
    hyperparameters = [
        number("memory_size", 5, 8, left),
        {"type": "categorical", "name": "population_size", "choices": [8, 5, 6]}
        | {"default_value": right},
    ]
    relation = {"type": f"RELATION_{order}", "left": "memory_size", "right": "population_size"}
    points = tried(hyperparameters, forbiddens=[relation])
    forbidden = ORDERS.get(order, operator.eq)
    pairs = {(a, b) for a in range(5, 9) for b in (5, 6, 8) if not forbidden(a, b)}
    assert {(each["memory_size"], each["population_size"]) for each in points} == pairs


def test_the_model_is_held_to_nested_clauses_when_the_best_lies_inside_them(tried):
    hyperparameters = [
        number("F", 0.1, 1.0, 0.9),
        number("CR", 0.0, 1.0, 0.5),
        {"type": "categorical", "name": "sdis", "choices": ["mirror", "cotn"]},
    ]
    either = [
        {"type": "RELATION_LT", "left": "F", "right": "CR"},
        {"type": "EQUALS", "name": "sdis", "value": "cotn"},
    ]
    low = {"type": "CLAUSE_LE", "name": "F", "value": 0.6}
    forbiddens = [{"type": "AND", "clauses": [low, {"type": "OR", "clauses": either}]}]
    points = tried(hyperparameters, lambda p: p["F"] - p["CR"], forbiddens=forbiddens)
    lows = [each for each in points if each["F"] <= 0.6]
    assert lows
    assert all(each["F"] >= each["CR"] and each["sdis"] == "mirror" for each in lows)


def test_no_test_holds_of_an_inactive_hyperparameter(tried):
    hyperparameters = [
        {"type": "categorical", "name": "adaptation", "choices": ["shade", "fixed"]},
        number("memory_size", 2, 4, 2),
        number("CR", 0.0, 1.0, 0.5),
    ]
    conditions = [
        {"type": "EQ", "child": "memory_size", "parent": "adaptation", "value": "shade"},
        {"type": "NEQ", "child": "CR", "parent": "memory_size", "value": 3},
    ]
    forbiddens = [{"type": "CLAUSE_GE", "name": "memory_size", "value": 4}]
    points = tried(hyperparameters, conditions=conditions, forbiddens=forbiddens)
    shapes = {(each.get("memory_size"), "CR" in each) for each in points}
    assert shapes == {(None, False), (2, True), (3, False)}


def test_a_fixed_ordinal_keeps_its_rank(tried):
    sizes = {"type": "ordinal", "name": "population_size", "sequence": SIZES}
    condition = {"type": "GT", "child": "F", "parent": "population_size", "value": "8n"}
    both = [sizes, number("F", 0.1, 1.0, 0.5)]
    assert all(
        "F" in each for each in tried(both, fix="population_size=16n", conditions=[condition])
    )


def test_values_without_an_order_are_refused(tried):
    sizes = {"type": "ordinal", "name": "population_size", "sequence": SIZES}
    relation = {"type": "RELATION_LT", "left": "population_size", "right": "memory_size"}
    with pytest.raises(UsageError, match="'4n' with 2, and they have no order"):
        tried([sizes, number("memory_size", 2, 9, 5)], forbiddens=[relation])


def test_the_command_tunes_small_populations_and_prints_only_json(cli, tmp_path):
    hyperparameters = [
        {"type": "categorical", "name": "mutation", "choices": ["rand/1", "rand/2"]},
        number("population_size", 3, 9, 8),
        number("F", 0.1, 1.0, 0.5),
    ]
    forbiddens = [
        {"type": "CLAUSE_LE", "name": "F", "value": 0.4},
        {"type": "CLAUSE_GE", "name": "F", "value": 0.8},
        {"type": "EQUALS", "name": "population_size", "value": 3},
    ]
    path = written(tmp_path, hyperparameters, forbiddens=forbiddens)
    assert json.loads(cli("space", path, "--json").out)["forbiddens"]
    found = json.loads(
        cli(*flags(space=path, trials=80, budget=100, skip="sdis,ablation"), "--json").out
    )
    configs = [each["config"] for each in lines(Path(found["study_dir"]))]
    assert all(0.4 < each["F"] < 0.8 for each in configs)
    sizes = {(each["mutation"], each["population_size"]) for each in configs}
    assert {name for name, size in sizes if size < 6} == {"rand/1"}
    assert min(size for _, size in sizes) >= 4


def searched(out, registry, trials, **options):
    """The trials of a study, without the assessment, which would take most of the time."""
    request = TuneOptions(functions=[1], dim=2, budget=100, out=out, **options)
    (study,) = plan_studies(request)
    with (
        open_executor(1) as executor,
        StudyFolder.open(out, "study", "tune", {}) as folder,
        progress_bar("", None, enabled=False) as bar,
    ):
        search = ConfigurationSearch(BlockRunner(study.plan, folder, executor, False), 2)
        search.run(trials, math.inf, bar)
    assert [each.crash for each in search.entries] == [None] * trials
    return search.entries


def test_a_mutation_that_needs_a_crowd_tunes(tmp_path, registry):
    @mutation("crowd/1", least_population=8, compiled=False)
    def crowd(g, rows, rng):
        g.mutants[rows] = g.targets[rows]

    registry.register(crowd)
    trials = searched(tmp_path, registry, 60, fix="mutation=crowd/1,rand/1")
    assert "crowd/1" in {each.config["mutation"] for each in trials}


@pytest.mark.parametrize("name", ["default", "all", *named_spaces()])
def test_every_shipped_space_tunes_until_the_model_proposes(tmp_path, registry, name):
    trials = searched(tmp_path, registry, 220, space=name)
    assert "model" in {each.origin for each in trials}
