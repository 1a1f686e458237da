"""Constraints in `minimize`, in ask and tell, and in a suite."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import cocoex
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import autode
from autode import Optimizer, UsageError, minimize
from autode._problems.constrained import ranks, values_of
from autode.plugins import Objective, Suite
from tests.minimize.cec2006 import PROBLEMS, at_most_zero
from tests.minimize.helpers import SQUARE, Recorded, assert_same_run, sphere

pytestmark = pytest.mark.filterwarnings("error")

HALF_PLANE = LinearConstraint([1, 1], ub=1)  # the sphere's least value there is 0.5
NOWHERE = at_most_zero(lambda x: x @ x + 2)


def holds(constraints, x):
    values = [(each, np.array(each.fun(x))) for each in constraints]
    return all(((each.lb <= value) & (value <= each.ub)).all() for each, value in values)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(("polish", "accuracy"), [(None, 1e-9), (False, 1e-5)])
def test_cec2006_is_solved_from_feasible_points_alone(name, polish, accuracy):
    problem = PROBLEMS[name]
    fun, options = Recorded(problem.fun), {"polish": polish, "budget": 2500, "seed": 1}
    result = minimize(fun, problem.bounds, constraints=problem.constraints, **options)
    assert result.fun == pytest.approx(problem.optimum, rel=accuracy)
    assert (result.success, result.maxcv, result.nfev) == (True, 0, len(fun.seen))
    assert result.fun == problem.fun(result.x)
    assert all(holds(problem.constraints, x) for x in fun.seen)


@pytest.mark.parametrize("polish", [None, False])
@pytest.mark.parametrize("unit", [1e-12, 1, 1e5])
def test_an_exact_equality_is_met_in_any_unit(unit, polish):
    fun = Recorded(PROBLEMS["g11"].fun)
    parabola = NonlinearConstraint(lambda x: unit * (x[1] - x[0] ** 2), 0, 0)
    result = minimize(fun, [(-1, 1)] * 2, constraints=parabola, polish=polish, budget=800, seed=1)
    assert (result.fun, result.success) == (pytest.approx(0.75, abs=1e-7), True)
    assert abs(fun.points[:, 1] - fun.points[:, 0] ** 2).max() < 2e-10


def test_redundant_equalities_and_active_bounds():
    centre, ones = np.array([-0.5, 0.1, 0.6, 0.9]), np.ones(4)
    simplex = LinearConstraint([ones, 2 * ones], [1, 2], [1, 2])
    options = {"constraints": simplex, "budget": 1500, "seed": 1}
    result = minimize(lambda x: ((x - centre) ** 2).sum(), [(0, 1)] * 4, **options)
    np.testing.assert_allclose(result.x, np.maximum(centre - 0.25, 0), atol=1e-5)


@pytest.mark.parametrize(
    "constraints",
    [
        [HALF_PLANE],
        LinearConstraint(sparse.csr_array([[1, 1]]), ub=1),
        Bounds(-np.inf, 0.5),
        (Bounds([-9, -9], [0.5, 9]), at_most_zero(lambda x: x[1] - 0.5)),
        {"type": "ineq", "fun": lambda x, limit: limit - x.sum(), "args": (1,)},
        {"type": "eq", "fun": lambda x: 1 - x.sum()},
        NonlinearConstraint(lambda x: np.nan if x[0] < 0 else x.sum(), -np.inf, 1),
    ],
)
def test_each_form_of_constraint(constraints):
    result = minimize(sphere, SQUARE, constraints=constraints, budget=1000, seed=1)
    np.testing.assert_allclose(result.x, 0.5, atol=2e-5)


def test_polishing_gives_the_gradient_at_the_limit():
    result = minimize(sphere, SQUARE, constraints=HALF_PLANE, maxiter=1, seed=1)
    np.testing.assert_allclose([result.x, result.jac], [[0.5, 0.5], [-1, -1]], rtol=1e-6)


def test_with_no_feasible_point_the_fields_are_scipys():
    constraints = [NOWHERE, Bounds(-9, 9)]
    result = minimize(pytest.fail, SQUARE, constraints=constraints, budget=1500, seed=1)
    assert (result.success, result.fun, result.nfev) == (False, np.inf, 0)
    assert [each.tolist() for each in result.constr] == [[result.x @ result.x + 2], [0, 0]]
    assert result.maxcv == result.constr_violation == pytest.approx(2)
    assert f"MAXCV = {result.maxcv}" in result.message
    assert np.isinf(
        [*result.trace[:, 1], *result.history["best"], *result.population_energies]
    ).all()


def test_no_rank_reaches_a_callback_or_a_rule(capsys):
    seen, speck = [], at_most_zero(lambda x: (x - 3) @ (x - 3) - 1e-3)
    result = minimize(
        sphere,
        SQUARE,
        constraints=speck,
        callback=lambda intermediate_result: seen.append(intermediate_result),
        disp=True,
        target=1e300,
        tol=10,
        seed=1,
    )
    assert (result.stopped_by, result.maxcv) == ("target", 0)
    assert (seen[0].fun, seen[0].success, seen[0].maxcv > 0) == (np.inf, False, True)
    assert "f(x)= inf" in capsys.readouterr().out
    for each in seen:
        expected = [sphere(x) if holds([speck], x) else np.inf for x in each.population]
        assert each.population_energies.tolist() == expected


def test_ranks_keep_the_order_and_the_digits():
    values = np.array([-1e308, -1, 0, 5e-324, 1, 1 + 2**-52, 1e180, 1e200, 1e300, 1.7e308])
    violations = np.array([5e-324, 1e-200, 1e-30, 1, 1 + 2**-52, 1e30, 1e200, 1.7e308])
    ranked = ranks(np.r_[values, -violations], np.r_[0 * values, violations][:, np.newaxis])
    assert ((np.diff(ranked) > 0) & (np.diff(ranked) < np.inf)).all()
    np.testing.assert_array_equal(values_of(ranked)[:7], values[:7])
    np.testing.assert_allclose(values_of(ranked), np.r_[values, violations + np.inf], rtol=1e-13)


def test_a_feasible_point_wins_however_bad_its_value():
    result = minimize(lambda x: 1e308, SQUARE, constraints=Bounds(4, 5), budget=500, seed=1)
    assert (result.fun, result.success, result.x.min() >= 4) == (1e308, True, True)


@pytest.mark.parametrize("lower", [-np.inf, 14])
def test_integers(lower):
    weights, worth = np.array([3, 4, 5]), np.array([4, 5.1, 6.5])
    packed = [x for x in product(range(5), repeat=3) if lower <= weights @ x <= 14]
    options = {"constraints": LinearConstraint(weights, lower, 14), "budget": 5000, "seed": 1}
    result = minimize(lambda x: -worth @ x, [(0, 4)] * 3, integrality=True, **options)
    assert tuple(result.x) == max(packed, key=worth.dot)


def test_equalities_that_leave_one_point_or_none():
    crossing = LinearConstraint([[1, 1], [1, -1]], [1, 0.3], [1, 0.3])
    result = minimize(sphere, SQUARE, constraints=crossing, tol=0.01, seed=1)
    assert (result.x.tolist(), result.stopped_by) == (pytest.approx([0.65, 0.35]), "tol")
    result = minimize(pytest.fail, [(0, 1)] * 2, constraints=Bounds(3, 3), budget=50, seed=1)
    assert (result.x.tolist(), result.maxcv, result.success) == ([1, 1], 2, False)


def test_an_equality_moves_no_integer():
    fun, options = Recorded(), {"integrality": [1, 0], "budget": 300, "seed": 1}
    result = minimize(fun, SQUARE, constraints=LinearConstraint([1, 1], 3.8, 3.8), **options)
    np.testing.assert_allclose(result.x, [2, 1.8])
    assert (fun.points[:, 0] % 1 == 0).all()


@pytest.mark.parametrize(
    "limits",
    [
        lambda x: np.column_stack([x[:, 0] + x[:, 1], x[:, 0]]),
        lambda x: [x[:, 0] + x[:, 1], x[:, 0]],
        lambda x: np.array([x[0] + x[1], x[0]]),
        lambda x: np.cumsum(x, axis=0)[::-1],
        lambda x: [x.sum(), float(x[0])],
    ],
)
def test_vectorized_constraints_in_any_layout(limits):
    def run(fun, limits, **more):
        constraints = NonlinearConstraint(limits, -np.inf, [1, 0.2])
        return minimize(fun, SQUARE, constraints=constraints, budget=300, seed=1, **more)

    batched = run(lambda x: ((x - 1) ** 2).sum(axis=1), limits, vectorized=True)
    assert_same_run(batched, run(sphere, lambda x: [x[0] + x[1], x[0]]))


def test_workers_give_the_serial_result():
    options = {"constraints": HALF_PLANE, "budget": 200, "seed": 1}
    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool.map):
            spread = minimize(lambda x: ((x - 1) ** 2).sum(), SQUARE, workers=workers, **options)
            assert_same_run(spread, minimize(sphere, SQUARE, **options))


def test_a_users_polish_gets_the_constraints_and_evaluates_no_infeasible_point():
    def slsqp(fun, x0, **options):
        assert options["constraints"] is HALF_PLANE
        return optimize.minimize(fun, x0, method="SLSQP", jac=lambda x: 2 * (x - 1), **options)

    fun = Recorded()
    result = minimize(fun, SQUARE, constraints=HALF_PLANE, maxiter=1, polish=slsqp, seed=1)
    assert result.fun == pytest.approx(0.5)
    assert fun.points.sum(axis=1).max() <= 1


def test_a_constrained_cocoex_problem():
    suite = cocoex.Suite("bbob-constrained", "instances: 1", "dimensions: 2 function_indices: 1")
    problem = suite[0]
    with pytest.raises(UsageError, match="Pass constraints="):
        minimize(problem)
    result = minimize(problem, constraints=at_most_zero(problem.constraint), seed=1)
    assert (result.stopped_by, result.nfev) == ("target", problem.evaluations)


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        (sum, "Constraint 0 must be a NonlinearConstraint"),
        ([HALF_PLANE, {"type": "less"}], "Constraint 1 must be"),
        (LinearConstraint([1, 1, 1], 0, 1), "each of the 2 variables"),
        (Bounds([0, 0, 0], 1), "2 values for a point, but 3 limits"),
        (NonlinearConstraint(sum, 1, 0), "lb <= ub"),
        (NonlinearConstraint(sum, None, 0), "open side"),
        (NonlinearConstraint(3, 0, 1), "no function"),
        (at_most_zero(lambda x: None), "returned None"),
        (at_most_zero(lambda x: x[x > 0]), "same number"),
    ],
)
def test_a_bad_constraint_is_named_before_any_call(constraints, cause):
    with pytest.raises(UsageError, match=cause):
        minimize(pytest.fail, SQUARE, constraints=constraints, seed=1)


def test_told_violations_give_the_run_of_minimize():
    problem, options = PROBLEMS["g08"], {"config": "lshade", "budget": 600, "seed": 1}
    optimizer = Optimizer(problem.bounds, **options)
    while not optimizer.finished:
        points = optimizer.ask()
        excesses = np.array([problem.constraints[0].fun(x) for x in points])
        feasible = excesses.max(axis=1) <= 0
        values = [problem.fun(x) if ok else None for x, ok in zip(points, feasible, strict=True)]
        optimizer.tell(values, violations=excesses)
        optimizer = pickle.loads(pickle.dumps(optimizer))
    twin = minimize(*problem[:2], constraints=problem.constraints, polish=False, **options)
    assert_same_run(optimizer.result(), twin)
    assert (optimizer.result().success, optimizer.result().constr[0].tolist()) == (True, [0, 0])


@pytest.mark.parametrize("config", [None, "cde"])
def test_ask_and_tell_reach_a_small_region(config):
    optimizer = Optimizer(SQUARE, config=config, budget=3000, seed=1)
    while not optimizer.finished:
        points = optimizer.ask()
        optimizer.tell(points.sum(axis=1), np.linalg.norm(points - 3, axis=1) - 0.1)
    assert optimizer.result().fun == pytest.approx(6 - 0.1 * np.sqrt(2), abs=0.02)


def test_only_infeasible_points_were_told():
    optimizer = Optimizer(SQUARE, config="de", budget=20, seed=1)
    points = optimizer.ask()
    with pytest.raises(UsageError, match=r"shape \(20,\)"):
        optimizer.tell(np.zeros(20), [1, 2])
    optimizer.tell(np.zeros(20), [np.nan, 3, 2, *range(4, 21)])
    result = optimizer.result()
    assert (result.success, result.fun, result.maxcv, result.nfev) == (False, np.inf, 2, 0)
    assert (result.x.tolist(), "best inf" in repr(optimizer)) == (points[2].tolist(), True)


@pytest.fixture
def suite():
    objectives = [
        Objective(each.fun, each.bounds, name=name, constraints=each.constraints, optimum=optimum)
        for name, optimum in [("g06", None), ("g11", 0.7499)]
        for each in [PROBLEMS[name]]
    ]
    return Suite("cec", objectives)


def test_an_objective_keeps_its_constraints_in_minimize(suite):
    problem = suite.problem("g06")
    assert problem([[13, 0], [15, 4.5]]).tolist() == [np.inf, 5**3 - 15.5**3]
    assert minimize(problem, budget=2000, seed=1).fun == pytest.approx(PROBLEMS["g06"].optimum)


def test_run_gives_values_and_counts_calls():
    problem, fun = PROBLEMS["g06"], Recorded(PROBLEMS["g06"].fun)
    known = {"name": "g06", "constraints": problem.constraints, "optimum": problem.optimum}
    made = Suite("cec", [Objective(fun, problem.bounds, **known)]).problem()
    solved = autode.run(made, "lshade", budget=10_000)
    assert (solved.success, solved.nfev, solved.fun) == (True, len(fun.seen), problem.fun(solved.x))
    assert (solved.trace[0, 1], solved.trace[1:, 1].max() < 0) == (np.inf, True)
    lost = autode.run(made, "de", budget=20)
    assert (lost.fun, lost.error, lost.aocc, lost.nfev) == (np.inf, np.inf, 0, 0)
    assert np.isinf(lost.history["best"]).all()


def test_sweeps_and_tuning_store_no_rank(suite, tmp_path):
    options = {"budget": 400, "out": tmp_path, "workers": 1, "tracking_uri": "off"}
    swept = autode.sweep(suite=suite, grid={"sdis": ["saturation", "mirror"]}, repeats=2, **options)
    options |= {"test_blocks": 5, "pilots": 1, "skip": "sdis,ablation"}
    tuned = autode.tune(suite, functions="g06", space="classic", trials=4, **options)
    assert (swept.crashes, tuned.trials) == (0, 4)
    assert swept.table.query("function == 'g11'").error.max() < 1e-3
    for journal in tmp_path.glob("*/*.jsonl"):
        assert not re.search(r"\de\+[12]\d\d", journal.read_text())


WANTED, CUBE = np.array([20, 30, 7]), [(0, 100)] * 3
ON_PLANE = 43**2 / 3  # the squared distance from WANTED to the plane where the sum is 100
ON_SPHERE = (50 - np.hypot.reduce(WANTED)) ** 2


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        (LinearConstraint([[1, 1, 1], [-1, -1, -1]], ub=[100, -100]), ON_PLANE),
        (
            [
                {"type": "INEQ", "fun": lambda x: x.sum() - 100},
                {"type": "ineq", "fun": lambda x: (100 - x.sum()) / 7},
            ],
            ON_PLANE,
        ),
        (at_most_zero(lambda x: [x.sum() - 100.0001, 99.9999 - x.sum()]), ON_PLANE),
        (
            LinearConstraint(
                [*-np.eye(3), [2, 2, 2], [-1, -1, -1], [1, 2, 1]], ub=[0, 0, 0, 200, -100, 190]
            ),
            ON_PLANE,
        ),
        (at_most_zero(lambda x: abs(x.sum() - 100) - 1e-4), ON_PLANE),
        (at_most_zero(lambda x: [x @ x - 2500, 2500 - x @ x]), ON_SPHERE),
        (LinearConstraint([[1, -1, 0], [0, 1, -1], [-1, 0, 1]], lb=0), 3 * WANTED.var()),
        (
            at_most_zero(lambda x: np.array([1, -1]) * (np.nan if x[0] > 50 else x.sum() - 100)),
            ON_PLANE,
        ),
        (at_most_zero(lambda x: abs(x.sum() - 100)), ON_PLANE),
        (at_most_zero(lambda x: (x.sum() - 100) ** 2), ON_PLANE),
        (at_most_zero(lambda x: [np.linalg.norm(x) - 50, 2500 - x @ x]), ON_SPHERE),
        (at_most_zero(lambda x: [np.linalg.norm(x) - 50.0001, 2500 - x @ x]), ON_SPHERE),
        (at_most_zero(lambda x: [np.log1p(x.sum()) - np.log(101), 1e6 - x.sum() ** 3]), ON_PLANE),
        ([LinearConstraint([1, 1, 1], 0, 100), LinearConstraint([1, 1, 1], 100, 200)], ON_PLANE),
        (NonlinearConstraint(lambda x: np.float32(x.sum() / 1000), 0.1, 0.1), ON_PLANE),
        (NonlinearConstraint(lambda x: round(x.sum() / 3, 4) - 100 / 3, 0, 0), ON_PLANE),
        (NonlinearConstraint(lambda x: 1e-200 * x.sum(), 1e-198, 1e-198), ON_PLANE),
    ],
)
def test_an_equality_however_it_is_written_or_rounded(constraints, least):
    options = {"constraints": constraints, "budget": 600, "seed": 2}
    result = minimize(lambda x: (x - WANTED) @ (x - WANTED), CUBE, **options)
    assert (result.fun, result.success) == (pytest.approx(least, rel=1e-4), True)


@pytest.mark.parametrize(
    "product",
    [
        NonlinearConstraint(np.prod, 1e-14, 1e-14),
        {"type": "eq", "fun": lambda x: x[0] * x[1] - 1e-14},
    ],
)
def test_a_tiny_right_side_is_met_to_a_share_of_itself(product):
    fun = Recorded(lambda x: -x.sum())
    with pytest.warns(UserWarning, match="too small for its bounds"):
        result = minimize(fun, [(1e-10, 1)] * 2, constraints=product, budget=100, seed=1)
    assert result.success
    np.testing.assert_allclose(fun.points.prod(axis=1), 1e-14, rtol=2e-6)


@pytest.mark.parametrize(
    ("fun", "most"), [(lambda x: x.prod() - 1e-14, 2e-20), (lambda x: x[0] - x[1] - 1e-17, 1e-10)]
)
def test_a_tiny_constant_among_terms_of_both_signs_counts_if_it_can(fun, most):
    result = minimize(sphere, SQUARE, constraints={"type": "eq", "fun": fun}, budget=100, seed=1)
    assert (result.success, abs(fun(result.x)) <= most) == (True, True)


@pytest.mark.parametrize(
    ("width", "forms"),
    [(1e-6, lambda h: [abs(h)]), (1e-3, lambda h: [h, -h]), (1e-9, lambda h: [h, -h])],
)
def test_two_thin_layers_are_kept_to_exactly(width, forms):
    limits = [
        at_most_zero(lambda x: np.array([*forms(x.sum() - 100), *forms(x[0] - x[1])]) - width)
    ]
    fun = Recorded(lambda x: (x - WANTED) @ (x - WANTED))
    result = minimize(fun, CUBE, constraints=limits, budget=200, seed=1)
    assert result.fun == pytest.approx(ON_PLANE + 50, rel=1e-4)
    assert (result.nfev > 150, all(holds(limits, x) for x in fun.seen)) == (True, True)


def test_a_range_between_tiny_limits_is_no_equality():
    limits = at_most_zero(lambda x: [x.prod() - 2e-14, 1e-14 - x.prod()])
    result = minimize(np.sum, [(1e-9, 1)] * 2, constraints=limits, budget=400, seed=1)
    assert (result.success, 1e-14 <= result.x.prod() <= 2e-14) == (True, True)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_constraint_on_the_first_of_scipys_columns(count):
    first = NonlinearConstraint(lambda x: x[:count] ** 3, -np.inf, 0)
    options = {"constraints": first, "vectorized": True, "budget": 1500, "seed": 1}
    result = minimize(lambda x: ((x - 1) ** 2).sum(axis=0), [(-2, 2)] * 5, **options)
    assert result.fun == pytest.approx(count, abs=0.05)


@pytest.mark.parametrize("most", [None, 450])
@pytest.mark.parametrize("lower", [0, 1])
def test_constraints_go_to_the_map_and_are_counted_and_bounded(most, lower):
    circle, mapped = Recorded(lambda x: x @ x), []

    def workers(function, points):
        mapped.extend(points)
        return [function(x) for x in points]

    options = {"workers": workers, "constraint_budget": most, "budget": 600, "seed": 1}
    result = minimize(sphere, SQUARE, constraints=NonlinearConstraint(circle, lower, 1), **options)
    assert result.constr_nfev == [len(circle.seen)] == [len(mapped) - result.nfev]
    assert (result.stopped_by, result.success) == ("constraint_budget" if most else "budget", True)
    assert len(circle.seen) <= (most or np.inf)


def test_a_constraint_stays_here_if_the_workers_cannot_take_it():
    def only_objective(_, points):
        return map(sphere, points)

    def pickling(function, points):
        return map(pickle.loads(pickle.dumps(function)), points)

    options = {"constraints": at_most_zero(lambda x: x.sum() - 1), "budget": 200, "seed": 1}
    for workers in (only_objective, pickling):
        spread = minimize(sphere, SQUARE, workers=workers, **options)
        assert_same_run(spread, minimize(sphere, SQUARE, **options))
