"""Every name, argument and flag of every release still exists. Later releases may only add."""

import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

import autode
from autode._api.sweeps import BiasResult
from autode._api.tuning import TuneResult
from autode._cli.app import app
from autode._optimizers.config.presets import PRESETS
from autode._optimizers.engine.measures import Result
from autode._plugins.declarations import OPERATOR_KINDS
from autode._plugins.registry import Registry
from autode._views.sweeps.report import SweepResult

RELEASES = sorted(Path(__file__).parent.glob("version-*/interface.json"))
RESULTS = {"run": Result, "tune": TuneResult, "sweep": SweepResult, "bias": BiasResult}


def arguments(declared):
    is_error = isinstance(declared, type) and issubclass(declared, Exception)
    if is_error or declared is autode.plugins.hookimpl:
        return []
    found = inspect.signature(declared).parameters.values()
    return [each.name for each in found if each.kind != each.VAR_KEYWORD]


def flags(command, name):
    yield name, [flag for each in command.params for flag in each.opts if flag.startswith("--")]
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, f"{name} {word}")


def interface():
    found = dict(flags(get_command(app), "autode"))
    for module in (autode, autode.plugins, autode.testing):
        found |= {f"{module.__name__}.{n}": arguments(getattr(module, n)) for n in module.__all__}
    for name, result in RESULTS.items():
        found[f"result of {name}"] = [f for f in arguments(result) if not f.startswith("_")]
    found["presets"] = list(PRESETS)
    for kind in OPERATOR_KINDS:
        found[f"built-in {kind}"] = [each.name for each in Registry().all(kind)]
    return found


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_nothing_that_was_released_is_gone(release):
    now = interface()
    released = {name: text.split() for name, text in json.loads(release.read_text()).items()}
    assert released.keys() - now.keys() == set()
    assert [
        (name, w) for name, words in released.items() for w in words if w not in now[name]
    ] == []
