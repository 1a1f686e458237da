import json

import pytest

from autode import UsageError
from autode._api.sweeps import plan_sweep
from autode._studies.sweeps.study_file import SweepOptions, shipped_studies


def experiments(study=None, *, only=None, **options):
    return plan_sweep(SweepOptions(study, experiments=only, **options))[0].experiments


def values(experiment, key):
    return list(dict.fromkeys(each.config.get(key) for each in experiment.configurations))


@pytest.mark.parametrize(
    ("name", "parts", "configurations", "repeats"),
    [
        ("boks", "main", 364, 100),
        ("outside-the-box", None, 6000, 50),
        ("importance", "f0-bin,f0-exp", 1350, 30),
        ("de-bias", "current-to-best,rand,others,exp", 72, 50),
        ("de-bias", "corrections", 1800, 50),
        # The paper counts 81, with cDE-Light five times. It never needs an SDIS.
        ("compact-bias", "swarms,cde,always-feasible", 81 - 4, 50),
    ],
)
def test_full_sizes_are_the_papers(name, parts, configurations, repeats):
    planned = experiments(name, full=True, only=parts)
    assert sum(len(each.configurations) for each in planned) == configurations
    designs = {(e.repeats * len(e.instances), e.budget, *e.dims) for e in planned}
    assert designs == {(repeats, "10000n", 30)}


@pytest.mark.parametrize("name", shipped_studies())
def test_an_operator_can_join_every_shipped_study(name, cli):
    assert name in cli("sweep", "--help").out.replace("\n", "").replace(" ", "")
    pairs = zip(experiments(name), experiments(name, add={"sdis": "evolutionary"}), strict=True)
    grown = [(before, after) for before, after in pairs if before.size != after.size]
    assert grown
    for before, after in grown:
        assert values(after, "sdis") == [*values(before, "sdis"), "evolutionary"]


def test_adding_to_a_key_outside_the_grid_keeps_its_value():
    (planned,) = experiments(config="lshade", add={"mutation": "best/1"})
    assert values(planned, "mutation") == ["target-to-pbest/1", "best/1"]


def test_points_that_differ_in_no_applying_key_run_once():
    grid = {"sdis": ["SAT", "projection", "resampling"], "resampling.attempts": [5, 9]}
    labels = [each.label for each in experiments(grid=grid)[0].configurations]
    assert labels == [
        "saturation",
        "resampling resampling.attempts=5",
        "resampling resampling.attempts=9",
    ]


@pytest.mark.parametrize(
    ("options", "key", "compared"),
    [
        (
            {"grid": {"sdis": "mirror,sat", "F": [0.5, 1]}, "against": "SAT"},
            "sdis",
            ["mirror", "saturation"],
        ),
        ({"grid": {"sdis": "mirror,sat", "F": [0.5, 1]}, "against": "1"}, "F", [0.5, 1]),
        ({"grid": {"sdis": "mirror"}, "against": "cotn"}, "sdis", ["mirror", "cotn"]),
        ({"against": "best/1"}, "mutation", ["rand/1", "best/1"]),
        ({"against": "CR=0.1"}, "CR", [0.9, 0.1]),
        ({"config": "de", "against": "lshade"}, "config", ["de", "lshade"]),
    ],
)
def test_against_finds_its_key_and_joins_the_grid(options, key, compared):
    (planned,) = experiments(**options)
    assert (planned.compare, list(planned.compared())) == (key, compared)
    assert planned.against == compared[-1]
    assert len(planned.instances) * planned.repeats == 15


def test_against_applies_where_its_key_varies():
    study = {"experiments": {"a": {"grid": {"sdis": "mirror,cotn"}}, "b": {"grid": {"F": [1, 2]}}}}
    assert [each.against for each in experiments(study, against="cotn")] == ["cotn", None]


def test_numbers_may_be_quoted():
    (planned,) = experiments({"repeats": "3", "seed": "7", "dim": ["5"], "grid": {"F": ["0.25"]}})
    assert (planned.repeats, planned.seed, planned.dims) == (3, 7, [5])
    assert values(planned, "F") == [0.25]


def test_a_key_without_effect_is_named(caplog):
    experiments(config={"algorithm": "cga", "F": 0.3, "sdis": "mirror"})
    assert [record.message.partition(" in ")[0] for record in caplog.records] == ["F has no effect"]


def test_all_means_every_choice(registry):
    (planned,) = experiments(grid={"crossover": "all"})
    assert values(planned, "crossover") == [each.name for each in registry.all("crossover")]


def test_later_layers_win_key_by_key():
    study = {
        "group": 1,
        "repeats": 2,
        "grid": {"F": [0.1, 0.2], "CR": 0.3},
        "full": {"repeats": 9, "grid": {"f": [0.4, 0.5]}},
        "experiments": {"a": {"instances": "2-4,7"}, "b": {"full": {"repeats": 11}}},
    }
    a, b = experiments(study, full=True, functions="f8", budget="1e3")
    assert (a.repeats, a.instances, a.functions, a.budget) == (9, [2, 3, 4, 7], [8], "1000")
    assert (b.repeats, values(b, "F"), values(b, "CR")) == (11, [0.4, 0.5], [0.3])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_people_save_it(tmp_path, encoding):
    (tmp_path / "best.json").write_text(
        json.dumps({"format_version": 1, "config": {"sdis": "mirror"}})
    )
    text = "Config: best.json\r\nBudget: 1e4\r\nGRID:\r\n  f: [1e-3, 0.5]\r\n"
    (tmp_path / "mon étude.yaml").write_bytes(text.encode(encoding))
    (planned,) = experiments(tmp_path / "mon étude.yaml")
    assert (planned.budget, values(planned, "F")) == ("10000", [0.001, 0.5])
    assert values(planned, "sdis") == ["mirror"]


@pytest.mark.parametrize(
    ("text", "key", "remedy"),
    [
        ("repeat: 3", "'repeat'", "'repeats'"),
        ("repeats: 0", "'repeats'", "whole number from 1"),
        ("grid: {sdis: [miror]}", "'grid.sdis'", "'mirror'"),
        ("grid: {sdsi: [mirror]}", "'grid.sdsi'", "'sdis'"),
        ("grid: {F: []}", "'grid.F'", "at least one"),
        ("grid: {F: }", "'grid.F'", "at least one"),
        ("grid: {F: [[1, 2]]}", "'grid.F'", "must be a number"),
        ("grid: [sdis]", "'grid'", "must map"),
        ("grid: {archive_rate: [1, 2]}", "'grid.archive_rate'", "needs archive parents"),
        ("grid: {archive_rate: 1}", "'grid.archive_rate'", "needs archive parents"),
        ("grid: {population_size: [2, 9]}", "population_size", "at least 4"),
        ("config: lshad", "'config'", "'lshade'"),
        ("suite: bob", "'suite'", "'bbob'"),
        ("group: 6", "'group'", "Valid choices: 1, 2, 3, 4, 5"),
        ("{group: 1, functions: 2}", "'group'", "one or the other"),
        ("dim: [5, 0]", "'dim'", "from 2"),
        ("dim: 2.5", "'dim'", "whole numbers"),
        ("instances: 5-1", "'instances'", "such as 1-5"),
        ("{suite: f0, instances: 1-3}", "'instances'", "repeats instead"),
        ("budget: lots", "'budget'", "10000n"),
        ("seed: -1", "'seed'", "from 0"),
        ("analyses: [edpois]", "'analyses'", "both F and CR"),
        ("analyses: [bias]", "'analyses'", "suite f0"),
        ("analyses: [ecfd]", "'analyses'", "'ecdf'"),
        ("{compare: F, grid: {CR: [0, 1]}}", "'compare'", "Valid choices: CR"),
        ("repeats: 'many'", "'repeats'", "whole number from 1"),
        ("{grid: {sdis: [mirror, cotn]}, against: miror}", "'against'", "'mirror'"),
        ("{grid: {F: [0.5, 1], CR: [0.5, 1]}, against: 0.5}", "'against'", "F=0.5 or CR=0.5"),
        ("{grid: {sdis: mirror}, against: mirror}", "'against'", "--grid sdis=A,B"),
        ("{grid: {sdis: [mirror, cotn]}, against: [mirror]}", "'against'", "one value"),
        ("measure: aoc", "'measure'", "'aocc'"),
        ("experiments: [a]", "'experiments'", "name to its settings"),
        ("experiments: {../a: {}}", "'experiments'", "plain name"),
        ("experiments: {a: {dim: 1}}", "'experiments.a.dim'", "from 2"),
        ("experiments: {a: {full: {budgt: 1}}}", "'experiments.a.full'", "'budget'"),
        ("format_version: 99", "format_version", "Upgrade"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(sweep, tmp_path, text, key, remedy):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(UsageError) as caught:
        sweep(tmp_path / "mine.yaml")
    assert all(part in str(caught.value) for part in ("mine.yaml", key, remedy)), caught.value


@pytest.mark.parametrize(
    "options",
    [
        {"grid": {key: [k / 1000 for k in range(1, 1000)] for key in ("F", "CR", "restart_gap")}},
        {"grid": {"population_size": range(4, 10**15)}},
        {"instances": "1-999999999999"},
        {"instances": range(10**15)},
        {"repeats": 10**6},
    ],
)
def test_a_grid_past_the_limit_is_refused_without_being_built(sweep, options):
    with pytest.raises(UsageError, match="limit"):
        sweep(**options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "outside-the-box"),
        (("bocks",), "Did you mean 'boks'"),
        (("nowhere.yaml",), "nowhere.yaml"),
        (("--grid", "sdis"), "KEY=VALUE"),
        (("--grid", "F=0.1,0.2", "--full"), "`full` block"),
        (("boks", "--format", "xlsx"), "parquet"),
        (("boks", "--workers", "0"), "workers"),
        (("boks", "--name", "../up"), "plain name"),
        (("importance", "--experiments", "f6"), "f0-bin"),
    ],
)
def test_bad_options_exit_2_before_any_work(cli, tmp_path, arguments, message):
    outcome = cli("sweep", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert not list(tmp_path.glob("**/study.json"))


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("sdis", "sweep-bbob-68541d"),
        ("initial_sampler", "sweep-bbob-2d5654"),
        ("algorithm", "sweep-bbob-272f58"),
    ],
)
def test_all_keeps_the_folder_that_release_1_0_0_gave_it(key, name, registry):
    assert plan_sweep(SweepOptions(grid={key: "all"}))[1] == name


def test_a_command_of_release_1_0_0_keeps_its_folder_though_the_study_has_grown(registry):
    plan, name = plan_sweep(SweepOptions("boks", compare="sdis"))
    assert name == "boks-8df31d"
    assert [each.compare for each in plan.experiments] == ["sdis", "crossover", "crossover"]
