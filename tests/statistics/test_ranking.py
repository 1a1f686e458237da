import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from autode._statistics.ranking import compare_ranks, corrected, ks_ranks, least_runs

BASE = np.linspace(0, 1, 30)


def test_samples_that_cannot_be_told_apart_share_a_rank():
    assert list(ks_ranks([BASE + 5, BASE, BASE + 0.01, BASE - 5])) == [4, 2.5, 2.5, 1]


def test_means_decide_when_likeness_is_not_transitive():
    assert stats.ks_2samp(BASE, BASE + 0.3).pvalue > 0.05
    assert stats.ks_2samp(BASE, BASE + 0.6).pvalue < 0.05 / 3
    assert list(ks_ranks([BASE + 0.3, BASE + 0.6, BASE])) == [2, 3, 1]


@pytest.mark.filterwarnings("ignore:ks_2samp")
def test_remembered_p_values_give_scipys_decisions():
    rng = np.random.default_rng(0)
    for _ in range(150):
        first = rng.integers(0, 6, rng.integers(7, 10))
        second = rng.integers(0, 6, 8) + rng.integers(0, 5)
        differ = stats.ks_2samp(first, second).pvalue < 0.05
        assert (np.ptp(ks_ranks([first, second])) > 0) == differ


@pytest.mark.parametrize("treatments", [2, 5, 13])
def test_least_runs_is_where_disjoint_samples_begin_to_differ(treatments):
    def spread(runs):
        return np.ptp(ks_ranks([BASE[:runs] + k for k in range(treatments)]))

    assert spread(least_runs(treatments)) == treatments - 1
    assert spread(least_runs(treatments) - 1) == 0


def test_friedman_and_hochberg_by_hand():
    found = compare_ranks(np.tile([2.0, 1.0, 3.0], (5, 1)))
    # Friedman's statistic is N(k-1) = 10, and a rank difference has variance k(k+1)/6N = 0.4.
    assert found.friedman_p == pytest.approx(np.exp(-10 / 2))
    near, far = 2 * stats.norm.sf(np.array([1, 2]) / np.sqrt(0.4))
    assert found.hochberg_p == pytest.approx([near, 1, 2 * far])
    assert list(found.best) == [False, True, False]
    assert list(found.worse) == [False, False, True]


def test_the_lowest_rank_is_no_win_without_evidence():
    found = compare_ranks(np.array([[1.0, 2, 3], [2, 1, 3], [1, 3, 2]]))
    assert found.friedman_p > 0.05
    assert list(found.lowest) == [True, False, False]
    assert not found.best.any()


def test_nobody_wins_a_complete_tie():
    found = compare_ranks(np.full((4, 3), 2.0))
    assert found.friedman_p == 1
    assert not found.best.any()
    assert not found.worse.any()


def test_two_treatments_give_friedmans_chi_square():
    assert compare_ranks(np.tile([1.0, 2], (6, 1))).friedman_p == pytest.approx(stats.chi2.sf(6, 1))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("holm", [0.06, 0.03, 0.06]),
        ("hochberg", [0.04, 0.03, 0.04]),
        ("benjamini-yekutieli", np.array([0.04, 0.03, 0.04]) * (1 + 1 / 2 + 1 / 3)),
    ],
)
def test_corrections(method, expected):
    assert corrected([0.04, 0.01, 0.03], method) == pytest.approx(expected)
    assert len(corrected([], method)) == 0


@pytest.mark.parametrize(
    ("method", "theirs"),
    [("holm", "holm"), ("hochberg", "simes-hochberg"), ("benjamini-yekutieli", "fdr_by")],
)
@pytest.mark.parametrize("count", [1, 40])
def test_corrections_agree_with_statsmodels(method, theirs, count):
    p_values = (np.random.default_rng(0).random(count) ** 4).round(3)
    assert corrected(p_values, method) == pytest.approx(multipletests(p_values, method=theirs)[1])
