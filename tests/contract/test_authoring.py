"""`autode plugin`, `autode.testing`, the shipped examples, and an algorithm of one's own."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import autode
from autode import testing
from autode._contract.plugin_files import operators_in
from autode._plugins.declarations import OPERATOR_KINDS
from autode.plugins import Real, algorithm
from tests.optimizers.operators.support import REGISTRY, assert_follows
from tests.plugins.support import BODY_AT, CLIP, ROOT, write_plugin


@pytest.mark.parametrize("kind", [*OPERATOR_KINDS, "solver"])
def test_a_new_plugin_compiles_passes_and_optimises(cli, kind):
    wrote, check, run = cli("plugin", "new", kind, "my-rule").out.splitlines()
    assert wrote.startswith("Wrote plugins/my-rule.py")
    (report,) = cli(*shlex.split(check)[1:], "--json").json["operators"]
    kind, mode = ("algorithm", "python") if kind == "solver" else (kind, "compiled")
    assert (report["kind"], report["name"], report["mode"]) == (kind, "my-rule", mode)
    assert report["microseconds"] > 0
    result = cli(*shlex.split(run)[1:], "--function", 1, "--json").json
    assert result["config"][kind] == "my-rule"
    assert result["error"] < 0.1


def test_a_new_suite_runs(cli):
    _, run = cli("plugin", "new", "suite", "mine").out.splitlines()
    runs = cli(*shlex.split(run)[1:], "--config", "lshade", "--json").json["runs"]
    assert [each["fun"] < 1e-6 for each in runs] == [True, True]


ENDLESS = """
    for i in rows:
        for j in range(len(g.lower)):
            while not g.lower[j] < g.candidates[i, j] < g.upper[j]:
                g.candidates[i, j] = rng.uniform(g.lower[j], g.upper[j])
"""


@pytest.mark.parametrize(
    ("body", "options", "message"),
    [
        (ENDLESS, "", "time limit of 1 s.*Case: a coordinate whose bounds are equal"),
        ("import os; os.abort()", "compiled=False", r"ended the process \(SIGABRT\)"),
        (CLIP.replace("candidates", "trials"), "compiled=False", "Case: sdis_placement=before"),
        ("g.candidates[rows] = g.pop[0]", "", r"Did you mean g\.population"),
    ],
    ids=["hang", "crash", "trials", "misspelt"],
)
def test_check_names_the_case(tmp_path, monkeypatch, body, options, message):
    monkeypatch.setattr("autode._contract.checks.CPU_SECONDS", 1)
    with pytest.raises(autode.OperatorError, match=message):
        testing.check(write_plugin(tmp_path, body=body, options=options))


def test_a_function_of_a_point_and_bounds_is_told_the_signature(registry):
    rule = autode.plugins.sdis("rule")(lambda x, lb, ub: np.clip(x, lb, ub))
    autode.plugins.register(rule)
    for attempt in (testing.check, lambda _: autode.run(autode.problem("f0"), {"sdis": "rule"})):
        with pytest.raises(autode.OperatorError, match=r"\(x, lb, ub\).*\(g, rows, rng\)"):
            attempt(rule)


def test_new_writes_to_another_folder_and_quotes_it(cli):
    *_, run = cli("plugin", "new", "SDIS", "class", "--plugin-dir", "it's/here").out.splitlines()
    assert Path("it's/here/class.py").is_file()
    assert cli(*shlex.split(run)[1:], "--function", 1, "--budget", 50).code == 0


def test_new_never_overwrites(cli):
    path = write_plugin("plugins")
    before = path.read_bytes()
    outcome = cli("plugin", "new", "mutation", "mine")
    assert (outcome.code, "exists" in outcome.err) == (2, True)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("sdsi", "x", "Did you mean 'sdis'"),
        ("sdis", "Midpoint_Target", "already names the sdis 'midpoint-target'"),
        ("sdis", "hvb", "already names"),
        ("sdis", "MY_RULE", "other.py"),
        *[
            ("sdis", odd, "cannot name")
            for odd in ("../up", "", ".x", 'a"b', "a b", "a\n", "x" * 65)
        ],
    ],
)
def test_new_refuses_odd_and_taken_names(cli, tmp_path, kind, name, message):
    write_plugin("plugins", "my-rule", file="other.py")
    outcome = cli("plugin", "new", kind, name)
    assert (outcome.code, message in outcome.err) == (2, True)
    assert [path.name for path in tmp_path.rglob("*.py")] == ["other.py"]


def test_new_reports_a_folder_that_cannot_be_made(cli):
    Path("plugins").touch()
    outcome = cli("plugin", "new", "sdis", "x")
    assert (outcome.code, "Cannot write" in outcome.err) == (2, True)


def test_check_says_why_a_plugin_runs_in_python(cli):
    body = "g.candidates[rows] = np.median(g.population, axis=0)"
    outcome = cli("plugin", "check", write_plugin("plugins", body=body, options=""))
    assert outcome.code == 0
    assert "mode:  python (" in outcome.out
    assert f"(line {BODY_AT})" in outcome.out
    assert "microseconds an evaluation" in outcome.out


def test_check_goes_through_a_folder_and_fails_if_one_fails(cli):
    bad = write_plugin("plugins", "bad", body="1 / 0").resolve()
    write_plugin("plugins", "good")
    outcome = cli("plugin", "check", "plugins")
    assert outcome.code == 1
    assert f"{bad}:{BODY_AT}: ZeroDivisionError" in outcome.out
    assert "sdis good: passed" in outcome.out


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [
        (None, 2, "Check the path"),
        ("x = 1", 2, "offers no operator"),
        ("import autode", 2, "offers no operator"),
        ("import autode\ndef (", 1, "x.py:2: SyntaxError"),
    ],
)
def test_check_never_passes_without_an_operator(cli, text, code, message):
    if text:
        Path("x.py").write_text(text)
    outcome = cli("plugin", "check", "x.py")
    assert (outcome.code, message in outcome.err) == (code, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"populaton": [[0]]}, "Did you mean 'population'"),
        ({"population": np.zeros((3, 2))}, "needs 4 rows"),
        (
            {"population": np.zeros((4, 2)), "fitness": [1, 2]},
            r"fitness must have the shape \(4,\)",
        ),
        ({"params": {"probability": 2}}, "from 0 to 1"),
        ({"params": {"p": 0}}, "Valid choices: probability"),
    ],
)
def test_apply_refuses_what_does_not_fit(options, message):
    with pytest.raises(autode.UsageError, match=message):
        testing.apply(REGISTRY.get("mutation", "trigonometric"), **options)


def test_check_refuses_an_undeclared_function():
    with pytest.raises(autode.UsageError, match="is not an operator"):
        testing.check(lambda g, rows, rng: None)


@pytest.fixture(scope="module")
def examples():
    places = [ROOT / "examples", ROOT / "examples/autode-damped-mirror"]
    with operators_in(places[0]) as dropped_in, operators_in(places[1]) as packaged:
        return {op.name: op for op in dropped_in + packaged}


def test_the_examples_keep_the_contract(examples):
    for name in ("jitter-best/1", "midpoint-best", "sinusoidal", "damped-mirror"):
        testing.check(examples[name])


def test_the_examples_by_hand(examples):
    outside = {"candidates": [[-7, 1, 30]], "best": [1, 2, 3]}
    assert testing.apply(examples["midpoint-best"], **outside).candidates.tolist() == [[-2, 1, 4]]
    assert testing.apply(examples["damped-mirror"], **outside).candidates.tolist() == [[-4, 1, -5]]
    g = testing.apply(examples["sinusoidal"], age=3, progress=0.5)
    assert [g.F[0], g.CR[0]] == pytest.approx([0.25, 0.75])


def test_jitter_scales_one_difference_of_distinct_donors(examples):
    g = testing.apply(examples["jitter-best/1"], population=np.eye(500), best=0, F=0.5)
    assert not np.diag(g.mutants).any()
    assert (np.count_nonzero(g.mutants, axis=1) == 2).all()
    assert_follows([g.mutants.max(axis=1), -g.mutants.min(axis=1)], stats.uniform(0.475, 0.05).cdf)


def adjust_step(g, rows, rng, shrink):
    g.memory[0] += -1.0 if g.trial_fitness.min() <= g.memory[1] else 1.0
    g.memory[1] = min(g.memory[1], g.trial_fitness.min()) if g.age > 1 else g.trial_fitness.min()


def local_search(g, rows, rng, shrink):
    for i in rows:
        for j in range(len(g.lower)):
            step = (g.upper[j] - g.lower[j]) * shrink ** max(g.memory[0], 0.0)
            g.mutants[i, j] = g.best[j] + step * rng.normal()


def test_an_algorithm_of_ones_own_gets_the_sdis_and_the_measures(registry):
    options = {
        "learn": adjust_step,
        "batch": 4,
        "memory": 2,
        "params": {"shrink": Real(0.5, 0.99, default=0.8)},
    }
    problem, results = autode.problem("bbob", function=1, instance=1, dim=3), []
    for name, compiled in [("fast", True), ("slow", False)]:
        operator = algorithm(name, compiled=compiled, **options)(local_search)
        testing.check(operator)
        autode.plugins.register(operator)
        results.append(autode.run(problem, {"algorithm": name, "sdis": "mirror"}, budget=5000))
    fast, slow = results
    assert fast.success
    assert fast.pors == fast.pois > 0
    assert fast.config["fast.shrink"] == 0.8
    assert fast.x == pytest.approx(slow.x, abs=1e-3)
