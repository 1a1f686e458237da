import doctest
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from autode import plugins, testing
from autode.plugins import Generation
from tests.plugins.support import KINDS, ROOT

TUTORIAL, SOLVER, REFERENCE = (
    (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")
    for name in ("tasks/write-an-operator", "tasks/own-optimiser", "reference/plugins")
)


def blocks(language, page=TUTORIAL):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def test_the_commands_of_the_tutorial(cli):
    new, check, run, tune = (
        shlex.split(line)[1:] for line in "".join(blocks("sh")[:2]).splitlines()
    )
    assert cli(*new).code == 0
    Path(check[-1]).write_text(blocks("python")[0])
    assert "passed\n  mode:  compiled" in cli(*check).out
    assert cli(*run, "--json").json["config"]["step-back.share"] == 0.1
    study = cli(*tune, "--trials", 6, "--budget", 200, "--workers", 1, "--json").json
    best = json.loads(Path(study["study_dir"], "best.json").read_text())
    assert best["config"]["sdis"] == "step-back"
    assert "step-back.share" in best["config"]


def test_a_solver_is_tuned_and_compared_with_a_tuned_rival(cli):
    check, run, rival, mine = (
        shlex.split(line)[1:] for line in "".join(blocks("sh", SOLVER)).splitlines()
    )
    Path("plugins").mkdir()
    Path(check[-1]).write_text(blocks("python", SOLVER)[0])
    assert cli(*check).code == 0
    assert cli(*run, "--json").json["config"]["algorithm"] == "annealing"
    small = ["--trials", 6, "--budget", 30, "--dim", 2, "--test-blocks", 3, "--workers", 1]
    small += ["--skip", "sdis,ablation", "--tracking-uri", "off"]
    assert cli(*rival, *small).code == cli(*mine, *small).code == 0
    test = json.loads(Path("runs/mine/summary.json").read_text())["test"]
    assert "annealing.visit" in test["winner"]["config"]
    assert test["rival"]["config"] == json.loads(Path("runs/rival/best.json").read_text())["config"]


def test_the_code_of_the_page(registry, capsys):
    exec("\n".join(blocks("python") + blocks("python", REFERENCE)), {"__name__": "tutorial"})
    pois, error = map(float, capsys.readouterr().out.split())
    assert 0 < pois < 1
    assert error < 5


def test_the_page_describes_every_field():
    assert [field for field in Generation._fields if f"`{field}`" not in REFERENCE] == []


@pytest.mark.parametrize("name", [*KINDS, "register", "Real", "Choice", "Part", "State"])
def test_the_examples_in_docstrings_run_and_keep_the_contract(registry, name):
    names = dict(vars(plugins))
    (example,) = doctest.DocTestFinder(recurse=False).find(names[name], globs=names)
    assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
    for value in example.globs.values():
        if hasattr(value, "function"):
            testing.check(replace(value, compiled=False))
