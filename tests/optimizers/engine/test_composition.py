"""Operators that call others, learn from each generation, and keep named state."""

import inspect
import pickle
import sys

import numpy as np
import pytest

import autode
from autode import plugins, testing
from autode._optimizers.config import resolve
from autode.plugins import Choice, Part, State
from tests.optimizers.operators.support import REGISTRY, Recorded
from tests.plugins.support import ROOT

SLOPE = {"function": 5, "dim": 4}
MODES = pytest.mark.parametrize("compiled", [True, False], ids=["compiled", "python"])


def run(config, budget=2000, **problem):
    problem = autode.problem("bbob", **(problem or SLOPE))
    return autode.run(problem, config, budget=budget, stop_at_target=False)


def mode_of(operator):
    from autode._optimizers.engine.compilation import compiled

    return compiled(operator).python_reason or "compiled"


@MODES
def test_a_wrapper_that_only_calls_is_the_operator_itself(registry, compiled):
    @plugins.sdis("wrapper", calls=["resampling"], compiled=compiled)
    def wrapper(g, rows, rng):
        g.call("resampling", rows)

    plugins.register(wrapper)
    ours, theirs = (run({"sdis": s, "resampling.attempts": 2}) for s in ("wrapper", "resampling"))
    assert np.array_equal(ours.trace, theirs.trace)
    assert ours.pors == theirs.pors > 0
    assert (mode_of(wrapper) == "compiled") == compiled


@MODES
def test_each_function_takes_only_the_params_that_it_names(compiled):
    def learn(g, rows, rng, shape, low):
        g.state.seen = low + (shape == "star")

    params = {"low": plugins.Real(0, 1, default=0.25), "high": plugins.Real(1, 9, default=4)}
    params["shape"] = Choice(["ring", "star"], default="star")

    @plugins.adaptation("few", params=params, state={"seen": State()}, learn=learn)
    def few(g, rows, rng, high):
        g.F[rows] = high

    assert set(testing.apply(few, compiled=compiled).F) == {4}
    assert testing.apply(few, compiled=compiled, learn=True).state.seen == 1.25


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda g, rows, rng: None, "declares the param 'share', but no function"),
        (lambda g, rows, share: None, r"must take \(g, rows, rng\), then any of its params"),
        (lambda g, rows, rng, shares: None, r"\(share\). It takes \(g, rows, rng, shares\)"),
        (lambda g, rows, share, rng: None, "must take"),
    ],
)
def test_arguments_that_do_not_fit_the_params_are_refused(function, message):
    with pytest.raises(autode.UsageError, match=message):
        plugins.sdis("mine", params={"share": plugins.Real(0, 1, default=0)})(function)


def test_a_part_is_a_key_that_brings_its_own_keys_and_needs(registry):
    parts = {"first": Part("mutation", "rand/1"), "second": Part("mutation", optional=True)}

    @plugins.mutation("halves", params=parts, compiled=False)
    def halves(g, rows, rng, first, second):
        g.call(first, rows[::4])
        g.call(second if second >= 0 else first, np.setdiff1d(rows, rows[::4]))

    plugins.register(halves)
    assert "p_best" not in resolve({"mutation": "halves"})
    config = {"mutation": "halves", "halves.first": "rand/2", "halves.second": "current-to-pbest/1"}
    result = run(config | {"population_size": 20, "reduction": "linear"})
    assert (result.config["halves.second"], result.config["p_best"]) == ("target-to-pbest/1", 0.05)
    assert result.history["population_size"][-1] == 6  # as rand/2 needs
    assert result.shares["mutation: rand/2"][1] == 0.25
    with pytest.raises(autode.UsageError, match=r"Unknown halves\.first 'halves'"):
        resolve({"mutation": "halves", "halves.first": "halves"})


@pytest.mark.parametrize(
    ("calls", "part", "rows", "error", "message"),
    [
        (["miror"], "miror", [0], autode.UsageError, "'caller'.*Did you mean 'mirror'"),
        (["caller"], "caller", [0], autode.UsageError, "'caller'.*part of itself"),
        (["mirror"], "cotn", [0], autode.OperatorError, "'caller'.*called a part that it lacks"),
        (["mirror"], "mirror", [10**6], autode.OperatorError, "'caller'.*rows that the gen"),
    ],
)
def test_a_wrong_call_names_the_caller(registry, calls, part, rows, error, message):
    declare = plugins.sdis("caller", calls=calls, compiled=False)
    plugins.register(declare(lambda g, _, rng: g.call(part, rows)))
    with pytest.raises(error, match=message):
        run({"sdis": "caller"})
    assert run("de").spent == 2000  # no other configuration suffers


def test_a_failing_part_is_blamed_rather_than_its_caller(registry):
    plugins.register(plugins.sdis("inner", compiled=False)(lambda g, rows, rng: 1 / 0))
    with pytest.raises(autode.OperatorError, match=r"sdis 'inner'.*ZeroDivisionError"):
        run({"sdis": "adaptive", "adaptive.arm1": "inner"})


def test_an_operator_learns_which_trials_won_and_which_were_repaired(registry):
    problem, seen = autode.problem("bbob", **SLOPE), []

    def learn(g, rows, rng):
        gains = np.maximum(problem(g.population) - problem(g.trials), 0)
        assert np.array_equal(g.won, gains > 0)
        assert g.improvement == pytest.approx(gains)
        assert np.array_equal(g.repaired, (g.trials != g.mutants).any(axis=1))
        seen.append(g.repaired.sum())

    @plugins.adaptation("learner", learn=learn, compiled=False)
    def learner(g, rows, rng):
        pass

    plugins.register(learner)
    result = run({"adaptation": "learner", "crossover": "none", "sdis": "mirror"})
    assert len(seen) == result.generations - 1
    assert sum(seen) == round(result.pors * result.spent) > 0


@MODES
def test_a_members_state_follows_it_and_only_lasting_state_outlives_a_restart(registry, compiled):
    def note(g, rows, rng):
        for i in rows:
            g.state.point[i] = g.trials[i] if g.won[i] else g.population[i]

    state = {"point": State("N", "n"), "calls": State(dtype=int), "ever": State(lasting=True)}

    @plugins.adaptation("tracker", state=state, learn=note, compiled=compiled)
    def tracker(g, rows, rng):
        g.state.calls += 1
        g.state.ever += 1
        if g.state.calls != g.age or (g.state.ever > g.age) != (g.restarts > 0):
            raise ValueError("a number is wrong")  # numba cannot compile pytest's assert
        if (g.state.point != g.population * (g.age > 1)).any():
            raise ValueError("a row is wrong")

    plugins.register(tracker)
    config = {"adaptation": "tracker", "ties": "parent", "reduction": "linear", "restart": "same"}
    result = run(config | {"restart_patience": 8}, function=15, dim=4)
    assert result.restarts > 1
    assert (mode_of(tracker) == "compiled") == compiled


@MODES
@pytest.mark.parametrize(("side", "bound"), [("low", -5), ("high", 5)])
def test_a_choice_compares_with_its_name_and_with_its_index(compiled, side, bound):
    declare = plugins.sdis("sides", params={"side": Choice(["low", "high"])})

    @declare
    def by_name(g, rows, rng, side):
        g.candidates[:] = g.lower if side == "low" or side not in ("high", "low") else g.upper

    @declare
    def by_index(g, rows, rng, side):
        g.candidates[:] = g.lower + side * (g.upper - g.lower) if side else g.lower

    for operator in (by_name, by_index):
        g = testing.apply(operator, params={"side": side}, compiled=compiled)
        assert (g.candidates == bound).all()
        assert mode_of(operator) == "compiled"


def test_a_misspelt_choice_is_an_error():
    @plugins.sdis("sides", params={"side": Choice(["low", "high"])})
    def misspelt(g, rows, rng, side):
        g.candidates[:] = g.lower if side == "lwo" else g.upper

    with pytest.raises(autode.UsageError, match="'lwo'"):
        testing.apply(misspelt)


def test_python_operators_can_pass_g_to_compiled_helpers():
    import numba

    @numba.njit
    def to_best(g, i):
        g.candidates[i] = g.best

    declare = plugins.sdis("mixed", compiled=False)
    g = testing.apply(declare(lambda g, rows, rng: to_best(g, 1)))
    assert np.array_equal(g.candidates[1], g.best)


@pytest.mark.parametrize(
    ("kind", "name", "base"),
    [
        ("algorithm", "de", "lshade"),
        ("reduction", "linear", "lshade"),
        ("selection", "one-to-one", "de"),
        ("crossover", "eigenvector", "bbob-g4"),
    ],
)
def test_a_built_in_pasted_under_another_name_gives_the_same_run(
    registry, tmp_path, kind, name, base
):
    function = REGISTRY.get(kind, name).function
    source = inspect.getsource(sys.modules[function.__module__]).replace("aliases=", "#")
    source = source.replace(f'    "{name}",\n', '    "pasted",\n')
    hook = f"autode_{kind}s"
    source += f"\nimport autode\n{hook} = autode.plugins.hookimpl(lambda: {function.__name__})\n"
    (tmp_path / "pasted.py").write_text(source.replace('("none", #', '("none", aliases='))
    assert plugins.load(tmp_path)
    ours, theirs = (run({"preset": base, kind: each}) for each in ("pasted", name))
    assert np.array_equal(ours.trace, theirs.trace)
    assert mode_of(registry.get(kind, "pasted")) == "compiled"


def test_a_stage_keeps_its_share_and_has_keys_of_its_own():
    stages = {"stages.stage1": "de", "stages.stage2": "cga", "stages.share1": 0.25}
    config = {"algorithm": "stages", "de.population_size": 10, "de.mutation": "best/1"} | stages
    config |= {"stages.stage3": "unused", "stages.stage4": "unused"}
    problem = Recorded(lambda x: (x**2).sum(axis=1), [-1] * 3, [2] * 3)
    result = autode.run(problem, config, budget=400)
    assert [len(batch) for batch in problem.batches] == [10] * 10 + [1] * 300
    assert [result.history[f"algorithm: {name}"][-1] for name in ("de", "cga")] == [100, 300]
    alone = Recorded(problem.function, [-1] * 3, [2] * 3)
    autode.run(alone, {"population_size": 10, "mutation": "best/1"}, budget=100)
    assert np.array_equal(alone.points, problem.points[:100])


def test_stages_can_be_pickled_at_any_moment():
    def objective(points):
        return (points[:, 0] - points[:, 1] ** 2) ** 2 + np.abs(points.sum(axis=1) - 1)

    options = {"config": {"algorithm": "stages"}, "budget": 600, "seed": 1}
    optimizer = autode.Optimizer([(-2, 2)] * 3, **options)
    while not optimizer.finished:
        optimizer.ask()
        optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(objective(optimizer.ask()))
    unbroken = autode.minimize(objective, [(-2, 2)] * 3, vectorized=True, **options)
    assert np.array_equal(optimizer.result().trace, unbroken.trace)
    assert all(counts[-1] for name, counts in unbroken.history.items() if ": " in name)


@pytest.mark.parametrize(
    "config",
    [
        {"mutation": "epsde"},
        {"sdis": "mirror-and-pull"},
        *({"algorithm": name} for name in ("code", "opposition-de", "screened-de", "islands")),
    ],
)
def test_the_examples_compile_keep_the_contract_and_optimise(registry, config):
    plugins.load(ROOT / "examples")
    ((kind, name),) = config.items()
    testing.check(registry.get(kind, name))
    assert mode_of(registry.get(kind, name)) == "compiled"
    assert run(config, 30_000, function=1, dim=5).error < 1e-8


def test_state_has_a_row_for_every_donor_though_a_batch_has_one(registry):
    seen = set()
    state = {"marks": State(lambda size: size.population)}

    @plugins.mutation("crowd", least_population=7, state=state, compiled=False)
    def crowd(g, rows, rng):
        seen.add((len(g.state.marks), len(g.population)))
        g.mutants[rows] = g.population[0]

    registry.register(crowd)
    config = {"algorithm": "cde", "mutation": "crowd"}
    autode.run(autode.problem("bbob", **SLOPE), config, budget=20)
    assert seen == {(7, 7)}
