import itertools

import numpy as np
import pytest

from autode._studies.schedules import RunTable, Turn, cut_anywhere, share_grid

SHARES = share_grid(1 / 64)


def solves_at(*times):
    """A candidate that solves each problem at one share of the budget, and gains nothing before."""
    return cut_anywhere(np.array([time <= SHARES for time in times], dtype=float))


def table_of(candidates, by_end=0.0, **ends):
    count = next(iter(candidates.values())).shape[1]
    weights = np.full(count, 1 / count)
    return RunTable(SHARES, candidates, (1 - by_end) * weights, by_end * weights, ends)


def smooth_curves(seed):
    """The qualities of three candidates on 40 problems, as a function of the share spent."""
    rng = np.random.default_rng(seed)
    times, heights = rng.uniform(-4, 1, (3, 40, 1)), rng.random((3, 40, 1))
    return lambda share: dict(zip("abc", heights * share / (share + 2**times), strict=True))


def random_table(seed, **ends):
    runs = {name: cut_anywhere(each) for name, each in smooth_curves(seed)(SHARES).items()}
    return table_of(runs, 0.3, **ends)


@pytest.mark.parametrize("probation", [1, 0.25])
def test_a_score_is_the_area_under_the_best_of_the_slices_and_its_end(probation):
    schedule = (Turn("a", 0.2), Turn("c", 0.5, probation), Turn("b", 0.1), Turn("a", 0.2))
    times, quality = (np.arange(5000) + 0.5) / 5000, smooth_curves(0)
    best = np.zeros((40, len(times)))
    for k, row in enumerate(best):
        began = 0
        for place, (name, share, part) in enumerate(schedule):
            length = (1 - began) * share / sum(each.share for each in schedule[place:])
            length *= part if quality(part * length)[name][k, 0] <= row[-1] else 1
            np.maximum(row, quality(np.clip(times - began, 0, length))[name][k], out=row)
            began += length
    expected, table = 0.7 * best.mean() + 0.3 * best[:, -1].mean(), random_table(0)
    assert table.score(schedule) == pytest.approx(expected, abs=2e-3)
    assert sum(table.contributions(schedule)) == pytest.approx(expected, abs=2e-3)


def test_what_a_candidate_leaves_by_ending_early_goes_to_the_next():
    runs = {"brief": solves_at(2, 2), "slow": solves_at(0.7, 0.7)}
    table = table_of(runs, by_end=1.0, brief=np.array([0.1, 0.6]))
    assert table.score((Turn("brief", 0.5), Turn("slow", 0.5))) == pytest.approx(0.5)


def test_a_quick_specialist_goes_before_a_slow_generalist():
    quick, useless = solves_at(*[1 / 16, 2] * 20), solves_at(*[2] * 40)
    slow = solves_at(*np.linspace(0.2, 0.8, 40))
    first, second = table_of({"slow": slow, "useless": useless, "quick": quick}).build()
    assert (first.candidate, first.share) == ("quick", pytest.approx(1 / 16, rel=0.1))
    assert second.candidate == "slow"


def test_a_slice_that_soon_shows_whether_it_suits_is_put_on_probation():
    def candidate(*rows):
        return cut_anywhere(np.array([row + 0 * SHARES for row in rows]))

    runs = {
        "opening": candidate(0.1, 0.1, 1.0),
        "shows": candidate(0.2 + 0.8 * (SHARES > 0.7), 0.0, 0.0),
        "hides": candidate(0.0, 1.0 * (SHARES > 0.7), 0.0),
    }
    table = table_of(runs, by_end=1.0)
    on_probation = (Turn("opening", 0.05), Turn("shows", 0.85, 0.125), Turn("hides", 0.1))
    assert table.score(on_probation) == pytest.approx(1, abs=0.01)
    assert table.score(tuple(Turn(*each[:2]) for each in on_probation)) < 0.71


def test_a_candidate_that_is_best_everywhere_runs_alone():
    table = table_of({"worse": solves_at(0.2, 0.6), "better": solves_at(0.1, 0.3)})
    assert table.build() == (Turn("better"),)


@pytest.mark.parametrize("seed", range(3))
def test_the_schedule_fits_and_is_as_good_as_an_exhaustive_search_of_three_slices(seed):
    table = random_table(seed)
    built = table.build(slice_cost=0)
    assert sum(each.share for each in built) == pytest.approx(1)
    best = max(
        table.score(tuple(map(Turn, order, (a, b, 1 - a - b))))
        for order in itertools.permutations("abc")
        for a, b in itertools.product(SHARES[::2], repeat=2)
        if a + b < 1
    )
    assert table.score(built) > best - 0.003


def test_a_candidate_gains_by_what_the_schedule_lacks():
    known = solves_at(0.1, 2)
    table = table_of({"known": known, "twin": known, "other": solves_at(2, 0.25)}, by_end=1.0)
    assert table.gain_from("twin", (Turn("known"),)) == pytest.approx(0)
    assert table.gain_from("other", (Turn("known"),)) == pytest.approx(0.5)
