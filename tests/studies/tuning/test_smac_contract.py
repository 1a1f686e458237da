"""What the driver assumes of SMAC. A failure here means that SMAC has changed."""

import inspect
import logging
from pathlib import Path

import pytest
from ConfigSpace import ConfigurationSpace

import autode
from autode._studies.tuning.smac_driver import proposals, racing, tuner
from tests.studies.tuning.support import bowl, bowl_space, drive

OVERRIDES = {
    racing.Race: ["__iter__", "update_incumbents"],
    proposals.Selector: ["__iter__"],
    tuner._History: ["reset", "_add", "_check_json_serializable"],
    tuner._Facade: ["_update_dependencies", "_get_optimizer"],
    tuner._Unsaved: ["_initialize_state"],
}


def test_smac_still_calls_every_method_that_we_override(monkeypatch):
    callers = {}

    def spy(owner, name):
        method = vars(owner)[name]

        def spied(*arguments, **options):
            caller = inspect.currentframe().f_back.f_globals["__name__"]
            callers.setdefault((owner, name), set()).add(caller.partition(".")[0])
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, spied)

    wanted = [(owner, name) for owner, names in OVERRIDES.items() for name in names]
    for owner, name in wanted:
        spy(owner, name)
    searching = tuner.Tuner(bowl_space(), blocks=4, seed=0)
    drive(searching, lambda t: bowl(t.candidate.point), 80)
    assert [each for each in wanted if "smac" not in callers.get(each, ())] == []


@pytest.mark.parametrize(
    ("component", "names"),
    [
        ("_model", ["_rng"]),
        ("_runhistory", ["_data"]),
        ("_intensifier", ["_incumbents", "_rng", "_scenario"]),
        ("_config_selector", ["_runhistory", "_acquisition_maximizer"]),
    ],
)
def test_smac_still_has_the_attributes_that_we_use(component, names):
    facade = tuner.Tuner(bowl_space(), blocks=4, seed=0)._facade
    assert set(names) <= vars(getattr(facade, component)).keys()


def test_only_the_driver_imports_smac():
    importers = {
        path.parent.name
        for path in Path(autode.__file__).parent.rglob("*.py")
        if any(line.lstrip().startswith(("from smac", "import smac")) for line in path.open())
    }
    assert importers == {"smac_driver"}


def test_smac_writes_prints_and_configures_nothing(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    before = list(logging.root.handlers), logging.root.level
    drive(tuner.Tuner(ConfigurationSpace({"only": ["one"]}), blocks=2, seed=0), lambda t: 0, 9)
    drive(tuner.Tuner(bowl_space(), blocks=4, seed=0), lambda t: bowl(t.candidate.point), 60)
    assert (logging.root.handlers, logging.root.level) == before
    assert (list(tmp_path.iterdir()), capsys.readouterr(), caplog.text) == ([], ("", ""), "")
