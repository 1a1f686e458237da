import pickle

import ioh
import numpy as np
import pytest

from autode._errors import UsageError
from autode._problems.ioh_problem import IohProblem
from autode._problems.suites import BBOB, CEC2022, IOH_BBOB, SBOX_COST

# The biases in the competition's technical report (Kumar and others, 2021).
CEC_OPTIMA = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


@pytest.mark.parametrize("suite", [IOH_BBOB, SBOX_COST, CEC2022])
def test_every_function_attains_its_optimum_and_survives_pickling(suite):
    for function in suite.functions:
        problem = suite.problem(function, 2)
        points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (4, problem.dim))
        assert problem(problem.x_opt) == pytest.approx(problem.f_opt, abs=1e-9)
        assert np.all(problem(points) > problem.f_opt)
        copy = pickle.loads(pickle.dumps(problem))
        np.testing.assert_array_equal([copy(point) for point in points], problem(points))


@pytest.mark.parametrize("instance", [1, IOH_BBOB.most_instance])
def test_ioh_bbob_is_our_bbob(instance):
    points = np.random.default_rng(0).uniform(-5, 5, (3, 4))
    for function in (1, 21):
        theirs, ours = (suite.problem(function, instance, 4) for suite in (IOH_BBOB, BBOB))
        np.testing.assert_allclose(theirs(points), ours(points), rtol=1e-9)


def test_sbox_cost_has_optima_near_its_strict_bounds():
    problems = [SBOX_COST.problem(1, instance, 20) for instance in (1, 2, 3)]
    assert 4.5 < max(abs(problem.x_opt).max() for problem in problems) <= 5
    assert np.isfinite(problems[0](np.full(20, 5.0)))
    assert problems[0](np.full(20, 5.01)) == np.inf


@pytest.mark.parametrize("dim", [2, 10, 20])
def test_cec2022_has_the_published_optima_and_box(dim):
    for function in (1, 2, 3, 4, 5, 9, 10, 11, 12) if dim == 2 else range(1, 13):
        problem = CEC2022.problem(function, dim=dim)
        assert problem.f_opt == CEC_OPTIMA[function - 1]
        np.testing.assert_array_equal(problem.bounds, [(-100, 100)] * dim)


@pytest.mark.parametrize(("function", "dim", "choices"), [(1, 5, "2, 10, 20"), (7, 2, "10, 20")])
def test_cec2022_refuses_dimensions_without_data(function, dim, choices):
    with pytest.raises(UsageError, match=f"Valid choices: {choices}"):
        CEC2022.problem(function, dim=dim)


def test_has_instances_says_whether_ioh_varies_them():
    for suite, function, family in [(CEC2022, 1001, "CEC2022"), (SBOX_COST, 1, "SBOX")]:
        first, second = (ioh.get_problem(function, i, 10, ioh.ProblemClass[family]) for i in (1, 2))
        assert (first([1.0] * 10) != second([1.0] * 10)) == suite.has_instances


def test_the_wrapped_problem_counts_the_calls_and_a_nan_stays_in_its_row():
    source = ioh.get_problem(1, 1, 2)
    problem = IohProblem(source)
    assert np.isnan(problem([[0, 0], [np.nan, 0], [1, 1]])).tolist() == [False, True, False]
    assert problem(np.empty((0, 2))).shape == (0,)
    assert source.state.evaluations == 2


@pytest.mark.parametrize("rows", [1, 3])
def test_a_users_ioh_problem_in_one_dimension_without_an_optimum(rows):
    source = ioh.wrap_problem(lambda x: x[0] ** 2, f"square{rows}", dimension=1, lb=-1, ub=4)
    problem = IohProblem(source)
    assert (problem.f_opt, problem.x_opt, problem.bounds.tolist()) == (None, None, [[-1, 4]])
    assert problem(np.full((rows, 1), 3.0)).tolist() == [9.0] * rows


def test_maximisation_and_integer_problems_are_refused():
    with pytest.raises(UsageError, match="not real-valued"):
        IohProblem(ioh.get_problem(1, 1, 4, ioh.ProblemClass.PBO))
    highest = ioh.OptimizationType.MAX
    with pytest.raises(UsageError, match="maximised"):
        IohProblem(ioh.wrap_problem(sum, "total", dimension=2, optimization_type=highest))
