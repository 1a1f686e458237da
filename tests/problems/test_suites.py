import subprocess
import sys

import numba
import numpy as np
import pytest

import autode
from autode import UsageError
from autode._problems.suite import BaseSuite
from autode._problems.suites import BBOB, F0


class Named(BaseSuite):
    name = "mine"
    functions = ("decay", "Two_Peaks", "f1")


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ("10", (10,)),
        ("F10", (10,)),
        (10, (10,)),
        ("1-5,8", (1, 2, 3, 4, 5, 8)),
        (" f22 - f24, 3, 23,", (22, 23, 24, 3)),
        ([np.int64(2), "f4"], (2, 4)),
        ("ALL", tuple(range(1, 25))),
    ],
)
def test_selecting_functions(selection, expected):
    assert BBOB.select_functions(selection) == expected


@pytest.mark.parametrize(
    "selection",
    ["0", "25", "", [], "5-1", "1-99999999999", "9" * 5000, "g3", "-3", True, 1.5, [[1]]],
)
def test_a_bad_function_lists_the_choices(selection):
    with pytest.raises(UsageError, match=r"function.*Valid choices: 1, 2, .* 24"):
        BBOB.select_functions(selection)


def test_selecting_groups():
    third = {"ill-conditioned": (10, 11, 12, 13, 14)}
    for selection in (3, "3", "g3", "Ill_Conditioned", "ill conditioned", "f10-14"):
        assert BBOB.select_groups(selection) == third
    assert BBOB.select_groups("1,3") == {"separable": (1, 2, 3, 4, 5)} | third
    assert [group[0] for group in BBOB.select_groups("all").values()] == [1, 6, 10, 15, 20]
    assert BBOB.select(groups="2-3") == tuple(range(6, 15))
    assert BBOB.select() == BBOB.select(groups="all") == tuple(range(1, 25))


def test_f1_to_5_is_the_first_group_and_not_all_five():
    assert list(BBOB.select_groups("f1-5")) == ["separable"]


@pytest.mark.parametrize("selection", ["6", 0, "1,6", "f3", "seperable"])
def test_a_bad_group_lists_the_choices(selection):
    with pytest.raises(UsageError, match=r"group.*1, 2, 3, 4, 5, separable, .*, all"):
        BBOB.select_groups(selection)


def test_groups_and_functions_exclude_each_other():
    with pytest.raises(UsageError, match="one or the other"):
        BBOB.select(groups=1, functions=1)


def test_a_suite_of_named_functions_is_one_group():
    assert Named().select_functions("two-peaks,f1") == ("Two_Peaks", "f1")
    assert Named().select_groups("all") == Named().select_groups(1) == {"all": Named.functions}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"function": 1, "dim": 0}, "dim .* from 2 to 1000, not 0"),
        ({"function": 1, "dim": 1}, "dim .* from 2 to 1000, not 1"),
        ({"function": 1, "dim": 1001}, "dim .* from 2 to 1000"),
        ({"function": 1, "dim": 2.5}, "dim .* whole number"),
        ({"function": 1, "instance": -1}, "instance .* from 0"),
        ({"function": "1-3"}, "Name one function"),
        ({}, "Name one function"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(UsageError, match=message):
        autode.problem("bbob", **arguments)


def test_lookup_by_name():
    problem = autode.problem("BBOB", function=1, instance=1, dim=3)
    assert problem.f_opt == 79.48
    np.testing.assert_array_equal(problem.bounds, [(-5, 5)] * 3)
    with pytest.raises(UsageError, match=r"bbob.*cec2022"):
        autode.problem("bob")


def test_f0_is_the_unit_box_and_never_stops():
    problem = autode.problem("f0", dim=1)
    assert (problem.bounds.tolist(), problem.f_opt, problem.stops_at_target) == ([[0, 1]], 0, False)
    values = problem(np.zeros((100, 1)))
    assert len(set(values)) == 100
    assert np.all((values >= 0) & (values < 1))


def test_f0_draws_uniformly_from_the_generator_it_is_given():
    kernel, data, work = F0.problem(dim=3).native(1000)
    values = np.empty(1000)
    numba.njit(kernel.function)(np.zeros((1000, 3)), values, data, work, np.random.default_rng(1))
    np.testing.assert_array_equal(values, np.random.default_rng(1).random(1000))


def test_choosing_from_suites_loads_neither_numba_nor_ioh():
    script = (
        "import sys, autode._problems.suites, autode._problems.base, autode._plugins.lookup;"
        "assert not {'numba', 'ioh'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
