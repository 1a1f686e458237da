"""The drop-in folder, hooks and entry points."""

import json
import shutil
from types import SimpleNamespace

import pytest

import autode
from autode import plugins
from autode._plugins.registry import Registry
from autode.plugins import hookimpl, sdis
from tests.plugins.support import ROOT, python, write_plugin

SHORT_RUN = ("run", "--function", 5, "--budget", 500, "--json")


def names(listing):
    return [item["name"] for item in listing["sdis"]]


def test_a_dropped_in_operator_is_listed_searched_and_run(cli):
    write_plugin("plugins")
    listed = cli("operators", "sdis", "--json")
    assert "mine" in names(listed.json)
    assert "Loaded plugins/mine.py: mine" in listed.err
    space = {item["name"]: item for item in cli("space", "--json").json["hyperparameters"]}
    assert "mine" in space["sdis"]["choices"]
    mine, saturation = (cli(*SHORT_RUN, "--set", f"sdis={name}").json for name in ("mine", "sat"))
    assert mine["pois"] > 0
    assert mine["runs"] == saturation["runs"]  # every measure, since both rules clip


def test_plugin_dir_replaces_the_drop_in_folder(cli):
    write_plugin("plugins", "near")
    write_plugin("élan vital", "far")
    assert {"near", "far"} & {
        *names(cli("operators", "--plugin-dir", "élan vital", "--json").json)
    } == {"far"}
    missing = cli("operators", "--plugin-dir", "nowhere")
    assert (missing.code, "nowhere" in missing.err) == (2, True)


def test_the_library_loads_a_folder_only_when_asked(tmp_path, monkeypatch, registry):
    monkeypatch.chdir(tmp_path)
    path = write_plugin(tmp_path / "plugins")
    problem = autode.problem("f0", dim=2)
    with pytest.raises(autode.UsageError, match="Unknown sdis 'mine'"):
        autode.run(problem, {"sdis": "mine"})
    assert autode.plugins.load("plugins") == autode.plugins.load("plugins") == [str(path)]
    assert autode.run(problem, {"sdis": "mine"}, budget=200).pors > 0


@pytest.mark.parametrize(
    "mention", ["", "# import autode", "import autodesk", "'from autode import x'"]
)
def test_a_file_that_does_not_import_autode_is_not_run(cli, tmp_path, mention):
    write_plugin("plugins")
    (tmp_path / "plugins/stranger.py").write_text(f"open('ran', 'w').close()\n{mention}\n")
    outcome = cli("operators", "sdis", "--json")
    assert "mine" in names(outcome.json)
    assert "stranger" not in outcome.err
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_loads(tmp_path, registry, encoding):
    path = write_plugin(tmp_path, "côté")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert autode.plugins.load(path) == [str(path)]
    assert registry.get("sdis", "CÔTÉ").name == "côté"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("import absent_library", "absent_library"),
        ("raise SystemExit(3)", "SystemExit"),
        ("sdis('x')(lambda g: None)", "must take (g, rows, rng)"),
        ("sdis('x', citaton='')", "no option 'citaton'"),
        ("sdis('x', params={'a': 1})", "must be a Real"),
        ("sdis('x', defaults=['F'])", "defaults of 'x' must be a dict"),
        ("solver('x', params=[Real(0, 1, default=0)])", "params of 'x' must be a dict"),
        ("sdis('x', placements=['during'])", "'after', 'before' or both"),
        ("sdis(lambda g, rows, rng: None)", "Write @sdis('my-name')"),
        ("Real(0, 1, default=2)", "holds the default"),
        ("Integer(0, 1.5, default=1)", "whole numbers"),
        ("Choice('ab')", "list of distinct names"),
    ],
)
def test_a_broken_plugin_is_named_with_its_line_and_skipped(cli, line, cause):
    write_plugin("plugins", "sound")
    broken = write_plugin("plugins", "broken").resolve()
    broken.write_text(f"{broken.read_text()}{line}\n")
    outcome = cli("operators", "sdis", "--json")
    assert {"sound", "broken"} & {*names(outcome.json)} == {"sound"}
    assert f"{broken}:7: " in outcome.err
    assert cause in outcome.err
    assert "Traceback" not in outcome.err


def test_the_library_warns_of_a_broken_plugin(tmp_path, registry):
    (tmp_path / "broken.py").write_text("import autode\n1 / 0\n")
    with pytest.warns(UserWarning, match=r"broken\.py:2: ZeroDivisionError"):
        assert autode.plugins.load(tmp_path) == []


@pytest.mark.parametrize(
    ("name", "options", "other"),
    [
        ("My_Rule", "", "first.py"),
        ("second", "aliases=['my-rule']", "first.py"),
        ("HVB", "", "autode itself"),
    ],
)
def test_a_clash_names_both_owners(cli, name, options, other):
    write_plugin("plugins", "my-rule", file="first.py")
    write_plugin("plugins", name, options=options, file="second.py")
    outcome = cli("operators")
    assert outcome.code == 2
    assert f"{other} and " in outcome.err
    assert "second.py" in outcome.err


def declared(name):
    return sdis(name)(lambda g, rows, rng: None)


def test_with_explicit_hooks_only_what_they_return_is_offered(registry):
    shown, hidden = declared("shown"), declared("hidden")
    autode.plugins.register(SimpleNamespace(hidden=hidden, autode_sdis=hookimpl(lambda: [shown])))
    assert {shown, hidden} & {*registry.all("sdis")} == {shown}


@pytest.mark.parametrize(
    ("hook", "cause"),
    [("autode_sdi", "unknown hook 'autode_sdi'"), ("autode_mutations", "not a declared mutation")],
)
def test_a_misspelt_or_mistaken_hook_is_reported(cli, hook, cause):
    path = write_plugin("plugins")
    path.write_text(f"{path.read_text()}@hookimpl\ndef {hook}():\n    return [operator]\n")
    outcome = cli("operators", "sdis", "--json")
    assert "mine" not in names(outcome.json)
    assert "mine.py" in outcome.err
    assert cause in outcome.err


def test_declaring_again_replaces_an_operator_as_in_a_notebook(registry):
    autode.plugins.register(declared("cell"))
    autode.plugins.register(second := declared("cell"))
    assert registry.get("sdis", "cell") is second


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a module an entry point, as an installer would."""

    def add(module):
        folder = tmp_path / f"{module.stem}-1.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {module.stem}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[autode]\n{module.stem} = {module.stem}\n")
        monkeypatch.syspath_prepend(tmp_path)

    return add


def test_a_broken_entry_point_is_named_and_the_others_load(tmp_path, install):
    (tmp_path / "a_broken_point.py").write_text("\nraise ImportError('no GPU')\n")
    install(tmp_path / "a_broken_point.py")
    install(write_plugin(tmp_path, "sound_point"))
    registry = Registry()
    assert "sound_point" in registry.owner("sdis", "sound_point")
    ((owner, cause),) = registry.skipped.items()
    assert "a_broken_point" in owner
    assert cause.endswith("a_broken_point.py:2: ImportError: no GPU")


def test_two_entry_points_cannot_share_a_name(tmp_path, install):
    for module in ("right_point", "left_point"):
        install(write_plugin(tmp_path, "reflect", file=f"{module}.py"))
    with pytest.raises(autode.UsageError, match=r"'reflect' .* left_point .* right_point"):
        Registry()


def test_an_installed_plugin_can_also_be_registered_and_checked(tmp_path, install):
    install(path := write_plugin(tmp_path, "twice_point"))
    registry = Registry()
    registry.register(__import__("twice_point"))
    assert [op.name for op in registry.all("sdis")].count("twice_point") == 1
    autode.testing.check(path)


def test_the_example_package_installs_and_is_found(tmp_path):
    source = shutil.copytree(ROOT / "examples/autode-damped-mirror", tmp_path / "source")
    site = tmp_path / "site"
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", site, source, cwd=tmp_path)
    run = [*SHORT_RUN, "--set", "sdis=damped-mirror", "--set", "damped-mirror.damping=0.25"]
    result = json.loads(python("-m", "autode", *run, cwd=tmp_path, path=[site]).stdout)
    assert result["config"]["damped-mirror.damping"] == 0.25
    assert result["pors"] > 0


def test_a_plugin_keeps_a_name_that_only_a_later_release_builds_in(registry, caplog):
    @plugins.algorithm("cma-es", params={"active": plugins.Real(0, 1, default=1)}, compiled=False)
    def theirs(g, rows, rng, active):
        g.mutants[rows] = g.upper

    problem = autode.problem("bbob", function=1)
    before = [autode.run(problem, name, budget=900).fun for name in ("ipop-cma-es", "default")]
    plugins.register(theirs)
    assert "built-in one is called 'autode/cma-es'" in caplog.text
    assert (
        autode.run(problem, {"algorithm": "cma-es", "cma-es.active": 0.5}, budget=9).x == 5
    ).all()
    assert [autode.run(problem, n, budget=900).fun for n in ("ipop-cma-es", "default")] == before
