"""Seeded simulations against known truths. benchmarks/verdicts.py has larger ones."""

import numpy as np
import pytest
from scipy import stats

from autode._statistics.verdicts import (
    ALPHA,
    Tournament,
    compare,
    compare_by_function,
    mean_interval,
)

SHAPES = {
    "normal": (lambda rng, size: rng.normal(0.6, 0.05, size), 0.6),
    "skewed": (lambda rng, size: 0.95 - rng.exponential(0.05, size), 0.9),
    "two peaks": (
        lambda rng, size: rng.normal(0.9, 0.02, size) - 0.7 * (rng.random(size) < 0.3),
        0.69,
    ),
    "rare failures": (lambda rng, size: 0.9 - 0.7 * (rng.random(size) < 0.05), 0.865),
    "constant": (lambda rng, size: np.full(size, 0.9), 0.9),
}


def compare_with_best(scores, **rules):
    return Tournament(scores, **rules).verdicts()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_large_sample_gets_students_interval(rng):
    ours, theirs = rng.normal(0.5, 0.1, (2, 20_000, 3))
    found, expected = compare(ours, theirs, margin=0), stats.ttest_rel(ours.mean(1), theirs.mean(1))
    assert (found.low, found.high) == pytest.approx(expected.confidence_interval(), abs=3e-6)
    assert found.p_value == pytest.approx(expected.pvalue, abs=2e-3)


@pytest.mark.parametrize("size", [(10, 5), (60, 1), (30, 5)])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_gains_interval_covers_the_truth(rng, shape, size):
    draw, mean = SHAPES[shape]
    found = [mean_interval(draw(rng, size) - rng.normal(0.85, 0.02, size)) for _ in range(500)]
    assert np.mean([each.low <= mean - 0.85 <= each.high for each in found]) >= 0.9


def test_an_interval_comes_from_the_runs_that_were_made():
    runs = np.linspace(0.987, 0.990, 30)
    expected = stats.ttest_1samp(runs, 0).confidence_interval()
    assert mean_interval(runs)[1:] == pytest.approx(expected)


def test_an_interval_reaches_further_towards_failures():
    """7 of 150 runs fail, so the mean is a binomial share, whose exact interval is known."""
    found = mean_interval(np.arange(150) < 7)
    assert found.high == pytest.approx(stats.binomtest(7, 150).proportion_ci().high, abs=0.005)


@pytest.mark.parametrize("blocks", [3, 5, 8])
def test_a_few_runs_on_opposite_peaks_are_seldom_told_apart(rng, blocks):
    studies = rng.normal(rng.integers(2, size=(60, 12, blocks)), 0.001)
    verdicts = [{each.verdict for each in compare_with_best(s, margin=0.01)} for s in studies]
    assert sum("worse" in each for each in verdicts) <= 3


def test_four_runs_are_the_fewest_that_can_show_a_difference():
    """A shuffle of 3 + 3 runs separates them once in 10 times, and of 4 + 4 once in 35."""
    verdicts = [compare([9] * count, [1] * count, margin=0.1).verdict for count in (3, 4)]
    assert verdicts == ["undecided", "better"]


def decided(tables):
    """The verdicts after all the further blocks that the rule asks for, and their numbers."""
    made, wanted = [], [15] * len(tables)
    while wanted != made:
        made = wanted
        seen = [table[:count] for table, count in zip(tables, made, strict=True)]
        wanted = Tournament(seen, margin=0.01, first_look=15).next_look(len(tables[0]))
    return [each.verdict for each in compare_with_best(seen, margin=0.01, first_look=15)], made


def test_looking_again_and_again_adds_no_false_verdicts(rng):
    studies = [decided(rng.normal(0.5, 0.3, (2, 480, 1))) for _ in range(200)]
    assert np.median([made[0] for _, made in studies]) == 480
    assert np.mean(["worse" in verdicts for verdicts, _ in studies]) <= 0.05


def test_further_blocks_decide_and_go_where_they_are_needed(rng):
    spreads, losses = np.array([[0.005, 0.005, 0.3, 0.005], [0, 0, 0.03, 0.3]])[..., None, None]
    verdicts, made = decided(rng.normal(0.9 - losses, spreads, (4, 960, 5)))
    assert verdicts == ["equivalent", "equivalent", "worse", "worse"]
    assert made[2] > made[0] == made[3] == 15


@pytest.mark.parametrize("paired", [False, True])
def test_a_table_by_function_has_exact_p_values_under_holms_correction(rng, paired):
    from statsmodels.stats.multitest import multipletests

    def ranks_of_ours(ours, theirs):
        if paired:
            gains = (ours - theirs)[ours != theirs]
            return stats.rankdata(abs(gains))[gains > 0].sum()
        return stats.rankdata([*ours, *theirs])[: len(ours)].sum()

    pairs = [(rng.integers(4, size=5) + shift, rng.integers(4, size=5)) for shift in (4, 1, -2)]
    kind = "samples" if paired else "independent"
    raw = [stats.permutation_test(p, ranks_of_ours, permutation_type=kind).pvalue for p in pairs]
    found = compare_by_function(pairs, margin=0.01, paired=paired)
    assert [each.p_value for each in found] == pytest.approx(multipletests(raw, method="holm")[1])
    assert found[0].verdict == ("undecided" if paired else "better")


def test_a_large_sample_by_function_is_judged_by_its_ranks(rng):
    ours, theirs = rng.normal(0.5, 0.1, 100), rng.normal(0.6, 0.1, 100)
    ours[0] = 100
    (found,) = compare_by_function([(ours, theirs)], margin=0.01)
    assert found.verdict == "worse"
    assert found.p_value == pytest.approx(stats.mannwhitneyu(ours, theirs).pvalue)


@pytest.mark.parametrize("shape", ["normal", "skewed", "two peaks"])
def test_equal_treatments_are_seldom_told_apart(rng, shape):
    studies = [
        compare_with_best(SHAPES[shape][0](rng, (8, 30, 5)), margin=0.01) for _ in range(100)
    ]
    assert sum(any(each.verdict in ("worse", "best") for each in s) for s in studies) <= 7


def test_a_large_effect_on_one_function_of_five_is_found(rng):
    scores = rng.normal(0.6, 0.1, (23, 15, 5))
    scores[0, :, 4] -= 0.7
    scores[0, :, :4] += 0.02
    assert [each.verdict == "worse" for each in compare_with_best(scores, margin=0.01)] == [
        k == 0 for k in range(23)
    ]


def test_many_small_losses_do_not_outvote_one_large_gain(rng):
    theirs = rng.normal(0.5, 0.002, (30, 5))
    found = compare(theirs + np.array([0.3, *[-0.01] * 4]), theirs, margin=0.01)
    assert (found.verdict, found.gain) == ("better", pytest.approx((0.3 - 0.04) / 5))


@pytest.mark.parametrize("comparisons", [1, 7])
def test_the_verdict_the_interval_and_p_agree(rng, comparisons):
    seen = set()
    for _ in range(200):
        scores = rng.normal(rng.normal(0, 0.01, (3, 1, 1)), rng.uniform(0, 0.05), (3, 12, 5))
        pair = compare(scores[0], scores[1], margin=0.01, comparisons=comparisons)
        for found in (pair, *compare_with_best(scores, margin=0.01, comparisons=comparisons)):
            differs = found.p_value < ALPHA
            assert (
                (found.verdict in ("better", "best"))
                == (found.low > 0)
                == (differs and found.gain > 0)
            )
            assert (found.verdict == "worse") == (found.high < 0) == (differs and found.gain < 0)
            seen.add(found.verdict)
    assert seen == {"best", "better", "equivalent", "worse", "undecided"}


def test_equivalence_needs_evidence(rng):
    def verdict(blocks):
        return compare(*rng.normal(0.5, 0.03, (2, blocks)), margin=0.01).verdict

    assert (verdict(5), verdict(2000)) == ("undecided", "equivalent")
    assert compare([1] * 5, [1] * 5, margin=0.05).verdict == "undecided"
    assert compare([1] * 60, [1] * 60, margin=0.05).verdict == "equivalent"
    assert compare([0.2, 0.9, 0.4], [0.2, 0.9, 0.4], margin=0.01).verdict == "equivalent"


def against_steady(rng, share, lead, size):
    """300 verdicts on one that sometimes fails, against a rival that leads it and never does."""

    def study():
        ours = rng.normal(0.9, 0.02, size) - 0.7 * (rng.random(size) < share)
        theirs = rng.normal(0.9 - 0.7 * share + lead, 0.02, size)
        return compare(ours, theirs, margin=0.01, failure=0)

    return [study() for _ in range(300)]


@pytest.mark.parametrize("size", [(60, 1), (20, 5), (60, 5)])
def test_a_rare_failure_that_costs_more_than_the_margin_is_seldom_called_equivalent(rng, size):
    found = against_steady(rng, 0.02, 0.014, size)
    assert np.mean([each.verdict == "equivalent" for each in found]) <= 0.05


@pytest.mark.parametrize(("share", "size"), [(0.1, (3, 5)), (0.05, (20, 1)), (0.02, (60, 1))])
def test_runs_that_meet_no_failure_do_not_make_an_equal_look_better(rng, share, size):
    found = against_steady(rng, share, 0, size)
    assert np.mean([each.verdict == "better" for each in found]) <= 0.05
    assert np.mean([each.low <= 0 <= each.high for each in found]) >= 0.9


def test_equivalence_takes_the_runs_that_would_meet_a_failure_worth_the_margin():
    """Losing 0.9 in one run of 90 costs 0.01, and 270 runs miss that with a chance of 0.049."""
    few, enough = (compare(*np.full((2, n), 0.9), margin=0.01, failure=0) for n in (260, 280))
    assert (few.verdict, enough.verdict) == ("undecided", "equivalent")
    assert few.blocks_needed == pytest.approx(270, abs=1)
    assert Tournament(np.full((2, 260), 0.9), margin=0.01, failure=0).next_look(999) == [520, 520]


def test_the_blocks_that_are_asked_for_decide(rng):
    def sample(blocks):
        return rng.normal(0, 0.1, blocks), rng.normal(0, 0.1, blocks)

    ours, theirs = sample(30)
    ours = theirs + 0.02 + stats.zscore(ours - theirs, ddof=1) * 0.1 * 2**0.5
    needed = compare(ours, theirs, margin=0.01).blocks_needed
    verdicts = [
        compare(a + 0.02, b, margin=0.01).verdict for a, b in (sample(needed) for _ in range(300))
    ]
    assert verdicts.count("better") / 300 == pytest.approx(0.8, abs=0.08)


def test_missing_blocks_are_left_out_and_one_block_decides_nothing():
    assert mean_interval([1, np.nan, 3, np.inf]) == mean_interval([1, 3])
    assert np.isnan(mean_interval([2]).low)
    assert compare([9, np.nan], [1, 1], margin=0.1).verdict == "undecided"
    assert {each.verdict for each in compare_with_best([[9], [1]], margin=0.1)} == {"undecided"}
