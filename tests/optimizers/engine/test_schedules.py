"""Schedules, as users write and run them."""

import itertools
import pickle

import numpy as np
import pytest

import autode
from autode._optimizers.config import describe_schedule, resolve, slices_of
from autode._optimizers.config.presets import Facts
from autode.plugins import algorithm

RASTRIGIN = autode.problem("bbob", function=15, dim=3)
BOX = [(-5, 5)] * 3


def run(slices, budget=1000, problem=RASTRIGIN, seed=0, **keys):
    return autode.run(problem, {"slices": slices, **keys}, budget=budget, seed=seed)


def points_of(config, fun=RASTRIGIN, bounds=BOX, budget=600, seed=0):
    optimizer, seen = autode.Optimizer(bounds, config=config, budget=budget, seed=seed), []
    while not optimizer.finished:
        seen.extend(points := optimizer.ask())
        optimizer.tell(fun(points))
    return np.array(seen)


def test_a_slice_behaves_as_a_run_of_its_length():
    alone = autode.run(RASTRIGIN, "lshade", budget=700, seed=3)
    first, second = run([{"preset": "lshade", "evaluations": 700}, "pso"], 2000, seed=3).slices
    assert (first.spent, first.best) == (700, alone.fun)
    assert (second.began_at, second.spent) == (700, 1300)


def test_lengths_and_gains_add_up():
    lengths = [100, "50n", "20%", 0.1, 7]
    result = run([{"preset": "jade", "population_size": 10, "evaluations": e} for e in lengths])
    assert [each.spent for each in result.slices] == [100, 150, 200, 100, 450]
    assert sum(each.aocc_gain for each in result.slices) == pytest.approx(result.aocc)
    assert result.fun == min(each.best for each in result.slices) == RASTRIGIN(result.x)
    assert result.history["schedule: slice2 (de)"][-1] == 150
    assert result.history["spent"][-1] == result.spent == 1000


def test_operators_see_the_slice_alone(registry):
    seen = []

    @algorithm("spy", compiled=False)
    def spy(g, rows, rng):
        seen.append((g.spent, g.budget, g.progress, g.best_ever_fitness, g.warm_start))
        g.mutants[0] = g.best_ever

    autode.plugins.register(spy)
    own = {"algorithm": "spy", "evaluations": 2}
    result = run([{"evaluations": 96}, own, own | {"begin": "best"}], budget=100)
    assert seen[0] == (0, 2, 0, np.inf, False)
    assert seen[1][:3] == (1, 2, 0.5)
    assert seen[2] == (0, 2, 0, result.slices[1].best_after, True)


def test_a_fresh_slice_owes_nothing_to_the_earlier_ones():
    def ending(first, seed=0):
        slices = [{"preset": first, "evaluations": 300}, {"algorithm": "quasi-newton"}]
        return points_of({"slices": slices}, seed=seed)[300:550]

    assert np.array_equal(ending("de"), ending("pso"))
    assert not np.array_equal(ending("de")[0], ending("de", seed=1)[0])


@pytest.mark.parametrize("name", ["quasi-newton", "de", "cma-es"])
@pytest.mark.parametrize("warp", [0, 4])
def test_a_slice_can_begin_at_the_best_point(name, warp):
    slices = [{"evaluations": 300}, {"algorithm": name, "begin": "best", "warp": warp}]
    points = points_of({"slices": slices})
    assert np.array_equal(points[300], points[RASTRIGIN(points[:300]).argmin()])


def test_a_slice_hands_over_when_its_starts_are_used_up():
    first, second = run(
        [{"algorithm": "quasi-newton", "starts": 2, "evaluations": 5000}, "de"], 6000
    ).slices
    assert first.restarts == 2
    assert first.spent == second.began_at < 2000


@pytest.mark.filterwarnings("ignore:The objective is noisy")
def test_a_slice_is_extended_only_while_it_gains_quickly():
    def spent(fun):
        slices = [{"preset": "de", "population_size": 10, "evaluations": 205, "stretch": 2}, "pso"]
        optimizer = autode.Optimizer(BOX, config={"slices": slices}, budget=1000, seed=0)
        told = 0
        while not optimizer.finished:
            count = len(optimizer.ask())
            optimizer.tell(fun(np.arange(told, told := told + count)))
        return optimizer.result().history["schedule: slice1 (de)"][-1]

    assert spent(lambda calls: -calls) == 410
    assert spent(lambda calls: -np.minimum(calls, 50)) == 205


@pytest.mark.filterwarnings("ignore:The objective is noisy")
@pytest.mark.parametrize(("gains_from", "expected"), [(250, 400), (350, 100)])
def test_a_slice_on_probation_goes_on_only_if_it_has_taken_the_lead(gains_from, expected):
    shares = [{"evaluations": "20%"}, {"evaluations": "40%", "probation": 0.25}]
    config = {"slices": [*shares, {"evaluations": "10%"}, "de"], "population_size": 10}
    calls = itertools.count()

    def fun(x):
        call = next(calls)
        return -call if call >= gains_from else 1 / (1 + call % 200)

    optimizer = autode.Optimizer(BOX, config=config, budget=1000, seed=0)
    while not optimizer.finished:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    result = optimizer.result()
    left = 800 - expected  # which the last two divide as 10 to 30
    assert [each.spent for each in result.slices[:3]] == [200, expected, left / 4]


def test_a_warp_samples_magnitudes():
    problem = autode.problem("bbob", function=1, dim=3)
    seen = points_of({"slices": [{"population_size": 600, "warp": 6}]}, problem)
    # arcsinh(x / 5e-6) is uniform, so this share lies within 5e-3 of zero.
    expected = np.arcsinh(1e3) / np.arcsinh(1e6)
    assert np.mean(np.abs(seen) < 5e-3) == pytest.approx(expected, abs=0.04)
    result = run([{"preset": "lshade", "sdis": "death-penalty", "warp": 3}], 5000, problem)
    assert result.fun == problem(result.x) < problem.f_opt + 1e-3


def test_a_schedule_pickles_at_every_moment():
    slices = [
        {"preset": "cma-es", "evaluations": 60, "stretch": 3},
        {"algorithm": "quasi-newton", "begin": "best", "starts": 1, "warp": 2, "evaluations": 40},
        {"algorithm": "stages"},
    ]
    expected = points_of({"slices": slices}, budget=300)
    optimizer, seen = autode.Optimizer(BOX, config={"slices": slices}, budget=300, seed=0), []
    while not optimizer.finished:
        seen.extend(points := optimizer.ask())
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(RASTRIGIN(points))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(seen, expected)


def test_the_list_and_the_flat_form_agree():
    listed = resolve({"slices": [{"preset": "jade", "evaluations": "200n", "F": 0.7}, "cma-es"]})
    flat = {"slice1.preset": "jade", "slice1.evaluations": "200n", "slice1.F": 0.7}
    assert (
        resolve(flat | {"Slice2.algorithm": "cma"})
        == listed
        == resolve(dict(reversed(listed.items())))
    )
    assert (listed["algorithm"], listed["slice1.sdis"]) == ("schedule", "midpoint-target")
    assert describe_schedule(listed) == [
        "1. jade (F=0.7), afresh, for 200n evaluations",
        "2. cma-es, afresh, for the rest",
    ]


def test_a_key_without_a_prefix_is_set_in_every_slice():
    def sdis(config, **options):
        complete = resolve(config, **options)
        return complete["slice1.sdis"], complete["slice2.sdis"]

    given = {"slices": ["jade", {"preset": "pso", "sdis": "toroidal"}]}
    assert sdis(given | {"sdis": "mirror"}) == ("mirror", "toroidal")
    assert sdis(given, overrides={"sdis": "mirror"}) == ("mirror", "mirror")
    assert sdis(resolve(given) | {"sdis": "mirror"}) == ("mirror", "mirror")
    assert sdis(resolve(given) | {"slice1.sdis": "mirror"}) == ("mirror", "toroidal")
    assert resolve(given, overrides={"algorithm": "ga"}) == resolve("ga")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"algorithm": "schedule"}, "no slice1"),
        ({"slice1.F": 0.5, "slice3.F": 0.5}, "no slice2"),
        ({"slices": "de"}, "must be a list"),
        ({"slices": [{"evaluations": "soon"}, "de"]}, "such as 25%"),
        ({"slices": [{"evaluation": 5}]}, "evaluations"),
        ({"slice1.slice2.F": 0.5}, "To make a slice a schedule"),
        ({"slices": ["de"], "algorithm": "pso"}, "Only a schedule has slices"),
        ({"slice1.algorithm": "schedule"}, "To make a slice a schedule"),
        ({"slices": ["de", {"population_size": 2}]}, "In slice2: population_size 2 is too small"),
    ],
)
def test_a_wrong_schedule_is_refused(config, message):
    with pytest.raises(autode.UsageError, match=message):
        autode.run(RASTRIGIN, config, budget=10)


def test_a_file_can_be_a_slice_but_not_of_itself(tmp_path):
    (inner := tmp_path / "inner.yaml").write_text("preset: jade\nF: 0.7")
    assert run([str(inner)], budget=1).config["slice1.F"] == 0.7
    flat = {"slice1.config": str(inner)}
    assert resolve(flat)["slice1.F"] == 0.7
    inner.write_text("preset: jade\nF: 0.6")
    assert resolve(flat)["slice1.F"] == 0.6
    inner.write_text(f"slices: [{inner}]")
    with pytest.raises(autode.UsageError, match="cannot be a slice of itself"):
        autode.run(RASTRIGIN, inner, budget=1)


def test_a_schedule_as_a_slice_is_spliced_in_at_its_length(caplog):
    inner = [{"preset": "jade", "evaluations": "25%"}, {"preset": "ga", "evaluations": 50}, "de"]
    own = {"slices": inner, "evaluations": "100n", "begin": "best", "sdis": "mirror"}
    result = run(["pso", own, {"preset": "de", "F": 0.7}, {"slices": ["ga", "pso"]}], 2000)
    assert [each.spent for each in result.slices] == [500, 75, 50, 175, 500, 350, 350]
    config = result.config
    assert [config[f"slice{k}.evaluations"] for k in (2, 3, 6)] == ["25n", 50, "17.5%"]
    assert [config[f"slice{k}.begin"] for k in (2, 3)] == ["best", "fresh"]
    assert [config[f"slice{k}.sdis"] == "mirror" for k in range(1, 6)] == [0, 1, 1, 1, 0]
    assert config["slice5.F"] == 0.7
    assert not caplog.messages


def test_a_schedule_as_a_slice_never_outlasts_that_slice():
    inner = [{"evaluations": 200}, {"evaluations": 200}, "ga"]
    result = run([{"slices": inner, "evaluations": 300}, "pso"])
    assert [each.spent for each in result.slices] == [200, 100, 700]


def test_default_as_a_slice_is_that_of_a_run_of_its_length():
    def planned(config, budget):
        complete = resolve(config, facts=Facts(3, budget))
        return [(each.config, each.length(3, budget)) for each in slices_of(complete)]

    first, *rest = planned({"slices": [{"preset": "pso", "evaluations": "90%"}, "default"]}, 9000)
    alone = planned("default", 900)
    assert first == (resolve("pso"), 8100)
    assert rest[:-1] == alone[:-1]
    assert rest[-1][0] == alone[-1][0]


def test_a_slice_key_without_effect_is_named(caplog):
    run([{"preset": "de", "F": 0.7}, {"preset": "cma-es", "F": 0.7, "evaluations": 5}], budget=1)
    assert [each.split()[0] for each in caplog.messages] == ["slice2.F"]
