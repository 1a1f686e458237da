import numpy as np
import pytest
from ConfigSpace import Configuration, ConfigurationSpace, Float, Normal, NotEqualsCondition

import autode
from autode import UsageError
from autode._optimizers.config import resolve
from autode._studies.space.definition import build, values_named
from autode._studies.space.loading import load_space, parse_fixes
from autode._studies.space.vectors import VectorSpace
from autode.plugins import Real, mutation, sdis, solver


def space_of(registry, *fixes, source=None, **options):
    return load_space(source, parse_fixes(fixes, registry), registry, **options)


def samples(definition, count=300):
    vectors = VectorSpace(build(definition))
    return vectors.decode(vectors.sample(count, np.random.RandomState(0)))


@mutation("crowd/1", least_population=20)
def crowd(g, rows, rng):
    g.mutants[rows] = g.targets[rows]


def test_sdis_is_a_top_level_choice_of_all_that_are_registered(cli, registry):
    space = ConfigurationSpace.from_serialized_dict(cli("space", "--json").json)
    assert list(space["sdis"].choices) == [each.name for each in registry.all("sdis")]
    assert not space.parents_of["sdis"]
    assert resolve(dict(space.get_default_configuration())) == resolve({"population_size": 50})


@pytest.mark.parametrize("source", [None, "all", "classic", "boks", "compact"])
def test_every_configspace_sample_runs(registry, source):
    space = build(space_of(registry, source=source))
    space.seed(0)
    problem = autode.problem("bbob", function=5, dim=2)
    for sample in space.sample_configuration(150):
        assert autode.run(problem, dict(sample), budget=400).spent > 0


@pytest.mark.parametrize("source", ["default", "all"])
def test_a_sample_holds_exactly_the_keys_that_apply(registry, source):
    for sample in samples(space_of(registry, source=source)):
        complete = resolve(sample)
        assert sample.items() <= complete.items()
        implied = {key.split(".")[-1] for key in complete.keys() - sample.keys()}
        assert implied <= {"crossover", "sdis_placement"}


def test_configspace_accepts_our_samples_and_variations(registry):
    registry.register(crowd)
    vectors = VectorSpace(build(space_of(registry, "mutation=crowd/1,target-to-pbest/1")))
    rng = np.random.RandomState(1)
    rows = vectors.sample(100, rng)
    varied = vectors.deactivate(vectors.varied(rows, rng.permutation(rows), rng))
    for values in vectors.decode(np.vstack([rows, varied[vectors.allowed(varied)]])):
        Configuration(vectors.space, values=values)
    changed = (rows != varied) & ~np.isnan(rows) & ~np.isnan(varied)
    assert changed.any(axis=1).mean() > 0.8


def test_boks_has_the_papers_364_variants(registry):
    vectors = VectorSpace(build(space_of(registry, source="boks")))
    configs = [resolve(each) for each in vectors.decode(vectors.all_rows(1000))]
    assert len({(c["mutation"], c["crossover"], c["sdis"]) for c in configs}) == 14 * 2 * 13
    assert {(c["adaptation"], c["population_size"]) for c in configs} == {("shade", 100)}
    assert {c["sdis"] for c in configs if c["sdis_placement"] == "after"} == {"death-penalty"}


def test_a_new_operator_enters_with_its_parameter(registry):
    @sdis("nudge", params={"depth": Real(0, 1, default=0.1)})
    def nudge(g, rows, rng, depth):
        pass

    registry.register(nudge)
    drawn = samples(space_of(registry))
    assert any(each["sdis"] == "nudge" for each in drawn)
    assert all(("nudge.depth" in each) == ("nudge" in each.values()) for each in drawn)


def test_a_shared_parameter_can_be_pinned_and_goes_with_its_operators(registry):
    drawn = samples(space_of(registry, "p_best=0.3"), 1000)
    uses = {(each.get("p_best"), "pbest" in str(list(each.values()))) for each in drawn}
    assert uses == {(0.3, True), (None, False)}
    orphaned = space_of(registry, "p_best=0.3", "mutation=rand/1,best/1")["hyperparameters"]
    assert not orphaned.keys() & {"p_best", "p_best_rule", "archive", "archive_rate"}


def test_fixing_takes_aliases_and_values_beyond_the_tuned_range(registry):
    drawn = samples(space_of(registry, "SDIS=Reflection", "population-size=18n", "f=1.9"), 20)
    assert {(e["sdis"], e["population_size"], e["F"]) for e in drawn} == {("mirror", "18n", 1.9)}


def test_a_small_population_keeps_the_mutations_that_it_can_feed(registry):
    kept = set(values_named(space_of(registry, "population_size=4"), "mutation"))
    assert {"rand/1", "best/1"} <= kept
    assert not kept & {"rand/2", "best/2"}
    with pytest.raises(UsageError, match="rand/2 needs at least 6"):
        space_of(registry, "population_size=4", "mutation=rand/2")


@pytest.mark.parametrize("sizes", [(), ("population_size=8,30",)])
def test_a_demanding_mutation_gets_only_populations_that_suffice(registry, sizes):
    registry.register(crowd)
    drawn = samples(space_of(registry, "mutation=crowd/1,rand/1", *sizes))
    assert min(e["population_size"] for e in drawn if e["mutation"] == "crowd/1") >= 20
    assert min(e["population_size"] for e in drawn if e["mutation"] == "rand/1") < 10


def test_several_dimensions_tune_a_multiple_of_the_square_root(registry):
    sizes = {each["population_size"] for each in samples(space_of(registry, several_dims=True))}
    assert len(sizes) > 10
    assert all(size.endswith("sqrt(n)") for size in sizes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fix", "sdis=miror"], "Did you mean 'mirror'"),
        (["--fix", "sdsi=mirror"], "Did you mean 'sdis'"),
        (["--fix", "sdis"], "KEY=VALUE"),
        (["--fix", "CR=2"], "from 0 to 1"),
        (["--fix", "F=0.5", "--fix", "F=0.6"], "fixed twice"),
        (["--space", "bocks"], "Did you mean 'boks'"),
        (["--export", "space.txt"], ".yaml or .json"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    outcome = cli("space", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_batch_keys_are_tuned_only_on_request(registry):
    def batches(fix):
        return list(values_named(load_space("all", fix, registry), "line-search.batch"))

    assert (batches({}), batches({"line-search.batch": [4, 8]})) == ([1], [4, 8])


def test_a_solver_is_tuned_alone_or_against_de(registry):
    registry.register(solver("mine", params={"step": Real(0.1, 2, default=1)})(_idle))
    alone, both = (
        load_space(None, parse_fixes(f"algorithm={names}", registry), registry)["hyperparameters"]
        for names in ("mine", "mine,de")
    )
    assert {"mine.step", "sdis"} <= alone.keys()
    assert not {"mutation", "population_size"} & alone.keys()
    assert {"mine.step", "mutation"} <= both.keys()


def _idle(fun, lower, upper, budget, rng, step):
    fun(lower)


def test_a_configspace_object_with_priors_is_a_space(registry):
    space = ConfigurationSpace({"sdis": ["mirror", "cotn"]})
    space.add(Float("F", (0.1, 1), distribution=Normal(0.7, 0.01)))
    space.add(NotEqualsCondition(space["F"], space["sdis"], "cotn"))
    drawn = samples(load_space(space, {}, registry))
    assert all(abs(e["F"] - 0.7) < 0.06 if e["sdis"] == "mirror" else "F" not in e for e in drawn)
