"""The manual's examples work. Studies are cut down to a few trials, and run in this process."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import autode
from autode._cli.commands import app
from tests.docs.support import PAGES, TUTORIAL, blocks, name_of

SMALL_STUDY = {"trials": 6, "test_blocks": 3, "skip": "sdis,ablation,schedule", "workers": 1}
SMALL_COMMANDS = {
    "tune": "--trials 6 --test-blocks 3 --skip sdis,ablation,schedule --budget 100 --workers 1",
    "sweep": "--budget 100 --instances 1-3 --workers 1",
}
# tests/plugins/test_tutorial.py runs this page, after the one whose operator it uses.
RUN_ELSEWHERE = "docs/reference/plugins.md"


@pytest.fixture
def reader(cli, registry, monkeypatch):
    """Follows a page's blocks in an empty folder."""
    tune, names = autode.tune, {"__name__": "__main__"}

    def small_tune(*arguments, **options):
        return tune(*arguments, **{"tracking_uri": "off"} | options | SMALL_STUDY)

    monkeypatch.setattr(autode, "tune", small_tune)
    monkeypatch.setattr("autode._views.report.render", lambda figure: (b"", b""))

    def follow(language, text):
        if language == "sh":
            for words in commands(text):
                if words[0] in SMALL_COMMANDS:
                    words += [*SMALL_COMMANDS[words[0]].split(), "--tracking-uri", "off"]
                if words[0] != "ui":
                    outcome = cli(*words)
                    assert outcome.code == 0, outcome.err
        elif file := re.match(r"# (plugins/\S+\.py)\n", text):
            Path("plugins").mkdir(exist_ok=True)
            Path(file[1]).write_text(text, encoding="utf-8")
        else:
            exec(text, names)

    monkeypatch.syspath_prepend(Path.cwd())  # as for a script in this folder
    return follow


def commands(text):
    """The words after `autode` of each command in a shell block."""
    lines = re.findall(r"^(?:\$ )?autode (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", TUTORIAL, ids=name_of)
def test_the_tutorial_can_be_followed(page, reader):
    for language, text in blocks(page, "sh", "python"):
        reader(language, text)
    assert list(Path("runs").glob("*/report.html"))


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") and p not in TUTORIAL and name_of(p) != RUN_ELSEWHERE],
    ids=name_of,
)
def test_the_python_examples_run(page, reader):
    for language, text in blocks(page, "python"):
        reader(language, text)


def test_every_command_has_only_options_that_exist():
    root = typer.main.get_command(app)
    texts = [text for page in PAGES for _, text in blocks(page, "sh", "console")]
    found = [words for text in texts for words in commands(text)]
    assert len(found) > 30
    for words in found:
        command, rest = root, words
        while hasattr(command, "commands"):
            command, rest = command.commands[rest[0]], rest[1:]
        known = {name for each in command.params for name in [*each.opts, *each.secondary_opts]}
        options = {word.partition("=")[0] for word in rest if word.startswith("--")}
        assert options <= known, words


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_command_explains_itself(name):
    command = typer.main.get_command(app).commands[name]
    assert command.help
    assert [parameter.name for parameter in command.params if not parameter.help] == []
