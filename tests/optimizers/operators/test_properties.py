"""Properties of every operator in the registry."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import autode
from autode import testing
from autode._contract.checks import cases, least_population
from autode._contract.rig import inside
from autode._optimizers.config.keys import OPERATOR_KINDS
from autode.plugins import Choice, Integer, Part
from tests.optimizers.operators.support import Recorded, built_in, label, state_of

seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)
LARGEST = 1e300


@st.composite
def boxes(draw, largest=LARGEST):
    """Zero-width, tiny and huge intervals among ordinary ones."""
    starts = st.floats(-largest, largest) | st.floats(-10, 10)
    widths = st.sampled_from([0, 5e-324, 1e-300, 1e-16, 1, largest]) | st.floats(0, largest)
    lower, width = np.array(draw(st.lists(st.tuples(starts, widths), min_size=1, max_size=4))).T
    return lower, lower + width


def values_of(parameter):
    if isinstance(parameter, Choice):
        return st.sampled_from(parameter.choices)
    numbers = st.integers if isinstance(parameter, Integer) else st.floats
    return numbers(parameter.low, parameter.high)


def params_of(operator):
    pairs = zip(operator.keys, operator.params.values(), strict=True)
    named = {name: values_of(p) for name, p in pairs if not isinstance(p, Part)}
    return st.fixed_dictionaries(named)


def points_in(box, rng, size):
    """Many of them on the boundary."""
    lower, upper = box
    shares = np.clip(rng.uniform(-0.3, 1.3, (size, len(lower))), 0, 1)
    return np.clip(lower + shares * (upper - lower), lower, upper)


@pytest.mark.parametrize("operator", built_in(*OPERATOR_KINDS), ids=label)
def test_contract(operator):
    testing.check(operator)


@pytest.mark.parametrize("operator", built_in("sdis"), ids=label)
@seeded
@given(box=boxes(), anywhere=st.floats(allow_nan=False), seed=seeds, data=st.data())
def test_any_overshoot_ends_feasible(operator, box, anywhere, seed, data):
    rng, (lower, upper) = np.random.default_rng(seed), box
    population, bases, feasible = (points_in(box, rng, 40) for _ in range(3))
    width, huge = upper - lower, np.finfo(float).max
    options = [feasible, feasible, feasible + width, feasible - 2 * width, anywhere, -anywhere]
    options += [np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf), np.inf, -np.inf, huge]
    z = np.choose(rng.integers(len(options), size=feasible.shape), options)
    fields = {"population": population, "bases": bases, "candidates": z, "attempt": 100}
    params = data.draw(params_of(operator))
    g = testing.apply(operator, lower=lower, upper=upper, seed=seed, params=params, **fields)
    assert (inside(g, g.candidates).all(axis=1) | g.rejected).all()
    if operator.coordinate_wise:
        assert np.array_equal(g.candidates[inside(g, z)], z[inside(g, z)])


# Pools leave the donors to their arms, and L-SRTDE's come from two sets.
EXEMPT = ("mutation-pool", "sade", "elite-pbest/1")


@pytest.mark.parametrize(
    "operator", [op for op in built_in("mutation") if op.name not in EXEMPT], ids=label
)
@seeded
@given(spare=st.integers(0, 20), seed=seeds, progress=st.floats(0, 0.999))
def test_donors_are_distinct_and_differ_from_the_target(operator, spare, seed, progress):
    # Among unit vectors each donor marks its own axis. The best point has an axis to itself.
    size = operator.least_population + spare
    axes = np.eye(size + 1)
    fields = {"population": axes[:size], "best": axes[size], "F": 0.37, "progress": progress}
    g = testing.apply(operator, seed=seed, **fields)
    steps = (g.mutants - g.population)[:, :size]
    if "p_best" not in operator.params:
        marked = (steps != 0) & ~np.eye(size, dtype=bool)
        assert (marked.sum(axis=1) == operator.least_population - 1).all()
        return
    # pbest may be any of the best two. Without its pull, one difference must remain.
    weight = 0.7 if progress < 0.2 else 0.8 if progress < 0.4 else 1.2
    pull = 0.37 * (weight if operator.name == "weighted-pbest/1" else 1)
    difference = [-0.37, *[0] * (size - 3), 0.37]
    for i, step in enumerate(steps):
        rests = [step - pull * (axes[pbest] - axes[i])[:size] for pbest in g.order[:2]]
        assert any(abs(np.sort(np.delete(rest, i)) - difference).max() < 1e-12 for rest in rests)


@pytest.mark.parametrize("operator", built_in("mutation", "crossover"), ids=label)
@seeded
@given(box=boxes(), spare=st.integers(0, 3), F=st.floats(0, 10), seed=seeds, data=st.data())
def test_variation_never_gives_nan(operator, box, spare, F, seed, data):
    rng, size = np.random.default_rng(seed), least_population(operator) + spare
    population = points_in(box, rng, size)
    g = testing.apply(
        operator,
        lower=box[0],
        upper=box[1],
        population=population,
        fitness=rng.choice([0, -1, 1e308, np.inf], size),
        mutants=population + rng.choice([0, 1, -1e300, np.inf, -np.inf], population.shape),
        F=F,
        CR=rng.choice([0, 0.5, 1], size),
        seed=seed,
        params=data.draw(params_of(operator)),
    )
    assert not np.isnan([g.mutants, g.trials]).any()
    assert inside(g, g.bases).all()


@pytest.mark.parametrize("operator", built_in("adaptation"), ids=label)
@seeded
@given(
    history=st.lists(
        st.lists(st.tuples(st.floats(1e-9, 1), st.floats(0, 1)), max_size=3), max_size=5
    ),
    progress=st.floats(0, 0.999),
    data=st.data(),
)
def test_adapted_values_stay_in_range(operator, history, progress, data):
    options = {"params": data.draw(params_of(operator)), "progress": progress}
    g = testing.apply(operator, **options)
    for age, successes in enumerate(history, 2):
        F, CR = np.reshape(successes, (-1, 2)).T
        options |= {"successful_F": F, "successful_CR": CR, "state": state_of(g), "age": age}
        g = testing.apply(operator, **options)
    assert ((g.F > 0) & (g.F <= 1.5) & (g.CR >= 0) & (g.CR <= 1)).all()


def assert_runs_inside(config, box, budget, seed=0):
    problem = Recorded(lambda x: x[:, 0], *box)
    result = autode.run(problem, config, budget=budget, seed=seed)
    assert result.spent == budget, config
    assert ((problem.points >= box[0]) & (problem.points <= box[1])).all(), config


@pytest.mark.parametrize("operator", built_in("algorithm"), ids=label)
@seeded
@given(box=boxes(), sdis=st.sampled_from(built_in("sdis")), budget=st.integers(1, 200), seed=seeds)
def test_the_objective_sees_only_feasible_points(operator, box, sdis, budget, seed):
    assert_runs_inside({"algorithm": operator.name, "sdis": sdis.name}, box, budget, seed)


@pytest.mark.parametrize("mutation", built_in("mutation"), ids=label)
def test_every_pair_runs_in_one_dimension_at_the_least_population(mutation):
    least, crossovers = mutation.least_population, built_in("crossover")
    # Each pair of a mutation, a crossover and an SDIS meets, though not each triple.
    for k, sdis in enumerate(built_in("sdis"), built_in("mutation").index(mutation)):
        crossover = crossovers[k % len(crossovers)]
        for placement in sdis.placements:
            config = {"mutation": mutation.name, "crossover": crossover.name, "sdis": sdis.name}
            config |= {"sdis_placement": placement, "population_size": least, "F": 1.1}
            assert_runs_inside(config, ([0.3], [0.9]), 5 * least)
    shrinking = {"mutation": mutation.name, "reduction": "linear", "final_population_size": 1}
    assert_runs_inside(shrinking, ([0.3], [0.9]), 200)
    with pytest.raises(autode.UsageError, match=f"at least {least}"):
        assert_runs_inside({"mutation": mutation.name, "population_size": least - 1}, ([0], [1]), 9)


@pytest.mark.parametrize("operator", built_in(*OPERATOR_KINDS[1:6]), ids=label)
def test_compiled_and_python_modes_agree(operator):
    for case in list(cases(operator))[:3]:
        fast, slow = (
            testing.apply(operator, compiled=mode, **case.fields) for mode in (True, False)
        )
        for name in ("mutants", "bases", "trials", "F", "CR", "rejected", "redraw"):
            np.testing.assert_allclose(getattr(fast, name), getattr(slow, name), 1e-9, 1e-9)
