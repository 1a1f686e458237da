"""Every interval, test and verdict on scores. docs/reference/verdicts.md gives the methods.

Scores are arrays of (blocks,) or (blocks, problems), where higher is better. Row b of every array
was run on the same instances and seeds. A block that holds NaN or infinity counts as not run.

`failure` is the score of a run that fails outright. Few runs may all miss a rare failure, so with
it a difference must exceed what 1.5 failed runs would cost, and `equivalent` needs enough runs to
meet a failure that is frequent enough to matter.

`first_look` is the number of blocks that were planned, in a study that may make further runs
after seeing its verdicts. Each look then doubles the blocks, and spends half of the error rate
that is left (Lan and DeMets, 1983). So the verdicts hold whenever the study stops.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from autode._statistics import ALPHA

Verdict = Literal["best", "better", "equivalent", "worse", "undecided"]


# So many runs meet, 19 times in 20, a failure that strikes one run in 20.
_RUNS_FOR_EQUIVALENCE = 60
# With more failures than this to be expected, 19 samples in 20 hold one: the "rule of three".
_UNSEEN_FAILURES = 3
# The least allowance that kept a false `worse` near 5% in benchmarks/verdicts.py.
_FAILURES_IN_AN_INTERVAL = 1.5
_POWER = 0.8
_MOST_BLOCKS = 10**6
_LEAST_P = 1e-100


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


class Comparison(NamedTuple):
    """A difference is shown exactly when `p_value`, which is corrected, is below ALPHA."""

    verdict: Verdict = "undecided"
    gain: float = math.nan  # the mean difference
    low: float = math.nan
    high: float = math.nan
    p_value: float = 1.0
    blocks: int = 0
    blocks_needed: int | None = None  # in all; None if decided, or if no number would decide


def mean_interval(scores: ArrayLike, *, span: float = 0.0) -> Interval:
    """The mean with its 95% interval, whose ends are NaN for fewer than two blocks.

    With `span`, it also allows for two outlying runs of that size, which a few runs may miss.
    """
    estimate = _Estimate.of(sample := _Sample.of(scores))
    unseen = math.sqrt(2) * span / max(sample.blocks * sample.table.shape[1], 1)
    return estimate._replace(error=math.hypot(estimate.error, unseen)).interval(ALPHA)


def compare(
    scores: ArrayLike,
    reference: ArrayLike,
    *,
    margin: float,
    failure: float = math.inf,
    comparisons: int = 1,
    first_look: int | None = None,
) -> Comparison:
    """Whether `scores` are better than, equivalent to or worse than a named reference's.

    Only the blocks that both have count. `comparisons` is the number of verdicts that must all
    hold together.
    """
    estimate = _Estimate.paired(scores, reference, failure)
    share = share_of_look(estimate.blocks, first_look) / comparisons
    mean, low, high = estimate.interval(ALPHA * share)
    is_close = estimate.keeps_up(low, margin) and estimate.reversed().keeps_up(-high, margin)
    verdict = _verdict(low, high, is_close)
    needed = estimate.blocks_needed(ALPHA * share, margin) if verdict == "undecided" else None
    p_value = min(estimate.p_value() / share, 1.0)
    return Comparison(verdict, mean, low, high, p_value, estimate.blocks, needed)


def compare_by_function(
    pairs: Sequence[tuple[ArrayLike, ArrayLike]],
    *,
    margin: float,
    paired: bool = False,
    comparisons: float = 1,
    first_look: int | None = None,
) -> list[Comparison]:
    """Wilcoxon's test of each (ours, theirs) on one function, with Holm's correction over all.

    It is the rank-sum test, or with `paired` the signed-rank test, which suits instances that
    differ in difficulty. The interval is that of the mean gain alone, and is not corrected.
    `comparisons` counts the tables that must hold together.
    """
    from autode._statistics.ranking import corrected, wilcoxon  # scipy.stats is slow to import

    samples = [[np.asarray(each, dtype=float) for each in pair] for pair in pairs]
    tests = [wilcoxon(ours, theirs, paired=paired) for ours, theirs in samples]
    found = []
    for pair, test, p in zip(samples, tests, corrected([t.p for t in tests], "holm"), strict=True):
        estimate = _Estimate.paired(pair[0], pair[1], failure=math.inf)
        mean, low, high = estimate._replace(least_p=0.0).interval(ALPHA)
        p_value = min(float(p) * comparisons / share_of_look(len(pair[0]), first_look), 1.0)
        lead = test.direction * (p_value < ALPHA)
        verdict = _verdict(lead, lead, estimate.keeps_up(min(low, -high), margin))
        found.append(Comparison(verdict, mean, low, high, p_value, estimate.blocks))
    return found


def _verdict(low: float, high: float, is_close: bool) -> Verdict:
    if low > 0 or high < 0:
        return "better" if low > 0 else "worse"
    return "equivalent" if is_close else "undecided"


def share_of_look(blocks: int, first_look: int | None) -> float:
    """The part of ALPHA that a look at this many blocks may spend."""
    if first_look is None:
        return 1.0
    return 0.5 ** (1 + math.ceil(math.log2(max(blocks / first_look, 1))))


def _least_p(blocks: int, problems: float) -> float:
    """The chance that shuffling the runs leaves one side ahead in all (Pitman, 1937)."""
    shuffles = math.lgamma(2 * blocks + 1) - 2 * math.lgamma(blocks + 1)
    return 2 * math.exp(-problems * shuffles)


class _Sample(NamedTuple):
    table: np.ndarray  # (blocks, problems), with NaN throughout a block that was not run
    blocks: int
    means: np.ndarray  # of each problem, as its part of the overall mean
    deviations: np.ndarray  # of each run, scaled so that their squares sum to the mean's variance

    @classmethod
    def of(cls, scores: ArrayLike) -> "_Sample":
        table = np.asarray(scores, dtype=float)
        table = table[:, None] if table.ndim == 1 else table
        ran = np.isfinite(table).all(axis=1, keepdims=True)
        blocks, parts = int(ran.sum()), np.where(ran, table, 0) / table.shape[1]
        means = parts.sum(axis=0) / (blocks or math.nan)
        deviations = np.where(ran, parts - means, 0) / math.sqrt(max(blocks * (blocks - 1), 1))
        return cls(np.where(ran, table, np.nan), blocks, means, deviations)

    def loss(self, failure: float) -> float:
        """What the mean would lose if an average run had failed instead."""
        return max(0.0, float(self.means.sum()) - failure) / max(self.blocks * len(self.means), 1)


class _Estimate(NamedTuple):
    """A mean for Student's t-test, with the problems as strata."""

    mean: float
    error: float
    blocks: int
    parts: float = 1.0  # how many independent estimates the variance is worth
    skew: float = 0.0  # of the mean's distribution
    problems: int = 1
    least_p: float = 0.0
    same_runs: bool = False
    fall: float = 0.0  # what the mean would lose if one more of our runs had failed
    rise: float = 0.0  # what it would gain if one more of theirs had

    @classmethod
    def paired(cls, scores: ArrayLike, reference: ArrayLike, failure: float) -> "_Estimate":
        ours, theirs = _Sample.of(scores).table, _Sample.of(reference).table
        ours, theirs = ours[: len(theirs)], theirs[: len(ours)]
        # Adding zero times the other leaves out the blocks that it lacks.
        return cls.between(_Sample.of(ours + 0 * theirs), _Sample.of(theirs + 0 * ours), failure)

    @classmethod
    def between(cls, ours: _Sample, theirs: _Sample, failure: float) -> "_Estimate":
        """Shared blocks are paired, and further blocks of one side make its mean more precise."""
        lengths, gains = (len(ours.table), len(theirs.table)), ours.means - theirs.means
        deviations = np.zeros((max(lengths), len(gains)))
        deviations[: lengths[0]] += ours.deviations
        deviations[: lengths[1]] -= theirs.deviations
        blocks = min(ours.blocks, theirs.blocks)
        # A gain that one problem of five makes has the evidence of that one's runs only.
        carriers = np.abs(gains).sum() ** 2 / (gains @ gains) if gains @ gains > 0 else 1.0
        shared = ours.table[: min(lengths)]
        agree = np.array_equal(shared, theirs.table[: min(lengths)], equal_nan=True)
        # Scores that vary, and agree in every block, come from the very same runs.
        same_runs = agree and bool(np.abs(ours.deviations).max(initial=0) > 1e-15)
        fall, rise = (0.0 if same_runs else each.loss(failure) for each in (ours, theirs))
        return cls.of(_Sample(shared, blocks, gains, deviations))._replace(
            least_p=_least_p(blocks, carriers), same_runs=same_runs, fall=fall, rise=rise
        )

    @classmethod
    def of(cls, sample: _Sample) -> "_Estimate":
        mean, deviations = float(sample.means.sum()), sample.deviations
        if sample.blocks < 2:
            return cls(mean, math.nan, sample.blocks)
        # A few block means may agree by chance, though each problem's scores vary.
        within, whole = np.sum(deviations**2, axis=0), deviations.sum(axis=1)
        variance = float(max(whole @ whole, within.sum()))
        if variance < 1e-60:
            return cls(mean, 0.0, sample.blocks, problems=len(within))
        shares = within / variance
        parts = 1 / float(shares @ shares + 1 - shares.sum() ** 2)  # by Satterthwaite's rule
        skew = float(np.sum(deviations**3)) / variance**1.5
        return cls(mean, math.sqrt(variance), sample.blocks, parts, skew, len(within))

    def keeps_up(self, low: float, margin: float) -> bool:
        """Whether a lower bound of `low` shows that we are not behind by more than the margin."""
        has_runs = self.same_runs or self.blocks * self.problems >= _RUNS_FOR_EQUIVALENCE
        return has_runs and max(-low, _UNSEEN_FAILURES * self.fall) <= margin

    def reversed(self) -> "_Estimate":
        return self._replace(mean=-self.mean, skew=-self.skew, fall=self.rise, rise=self.fall)

    def _reach(self, alpha: float, side: float) -> float:
        """How far the interval extends upwards (side 1) or downwards (side -1).

        Student's is too short towards a sample's outliers, so there it gets the correction of
        Johnson (1978). On the other side it is left as it is, which errs on the safe side.
        """
        t = -special.stdtrit(self.parts * (self.blocks - 1), alpha / 2)
        correction = max(side * self.skew, 0) * (2 * special.ndtri(alpha / 2) ** 2 + 1) / 6
        unseen = _FAILURES_IN_AN_INTERVAL * (self.rise if side > 0 else self.fall)
        return float(np.maximum((t + correction) * self.error, unseen))

    def interval(self, alpha: float) -> Interval:
        low, high = self.mean - self._reach(alpha, -1), self.mean + self._reach(alpha, 1)
        if self.least_p >= alpha:  # so few runs cannot rule out that there is no difference
            low, high = min(low, 0.0), max(high, 0.0)
        return Interval(self.mean, low, high)

    def p_value(self) -> float:
        """The level at which the interval just touches zero."""
        from scipy.optimize import brentq

        def room(exponent: float) -> float:
            return abs(self.mean) - self._reach(10**exponent, -np.sign(self.mean))

        least = max(self.least_p, _LEAST_P)
        if least >= 1 or not room(0) > 0:
            return 1.0
        return least if room(math.log10(least)) > 0 else 10 ** brentq(room, math.log10(least), 0)

    def blocks_needed(self, alpha: float, margin: float) -> int | None:
        """The blocks that would decide four times in five, were this mean and spread the truth."""

        def suffices(blocks: int) -> bool:
            shrinking = math.sqrt(self.blocks / blocks)
            larger = self._replace(
                blocks=blocks,
                error=self.error * shrinking,
                skew=self.skew * shrinking,
                least_p=_least_p(blocks, 1),
                fall=self.fall * shrinking**2,
                rise=self.rise * shrinking**2,
            )
            _, low, high = larger.interval(alpha)
            luck = special.ndtri(_POWER) * larger.error
            bound = min(low, -high) - luck
            is_close = all(each.keeps_up(bound, margin) for each in (larger, larger.reversed()))
            return bool(is_close or max(low, -high) > luck)

        if self.blocks < 2 or not suffices(_MOST_BLOCKS):
            return None
        return bisect_left(range(_MOST_BLOCKS), True, lo=self.blocks + 1, key=suffices)


class _Duel(NamedTuple):
    """One treatment's gain over a rival, and the share of ALPHA that this comparison has."""

    estimate: _Estimate
    share: float
    low: float
    high: float


class Tournament:
    """Each of two or more treatments against the best of the others, after Hsu (1984).

    One is `best` if it beats all the others, `worse` if any beats it, and `equivalent` if none can
    lead it by more than the margin. Some may have run more blocks than others. `comparisons`
    counts the tournaments that must hold together.

    Any pair could show a false difference, so all pairs share the error rate of `worse`. But one is
    falsely called equivalent only if its bound against the true best fails. The lower bounds thus
    need to hold only for as many pairs as the best has, and only against those not shown worse.
    """

    def __init__(
        self,
        scores: Iterable[ArrayLike],
        *,
        margin: float,
        failure: float = math.inf,
        comparisons: int = 1,
        first_look: int | None = None,
    ) -> None:
        self._samples = samples = list(map(_Sample.of, scores))
        self._margin, count = margin, len(samples)
        self._duels: list[dict[int, _Duel]] = [{} for _ in samples]
        looks = [share_of_look(each.blocks, first_look) for each in samples]
        for i, j in combinations(range(count), 2):
            gain = _Estimate.between(samples[i], samples[j], failure)
            share = looks[i] * looks[j] / (math.comb(count, 2) * comparisons)
            for ours, theirs, estimate in ((i, j, gain), (j, i, gain.reversed())):
                _, low, high = estimate.interval(ALPHA * share)
                if low <= 0:
                    low = min(estimate.interval(ALPHA * share * count / 2).low, 0.0)
                if gain.blocks > 1:
                    self._duels[ours][theirs] = _Duel(estimate, share, low, high)
        self._beaten = [any(each.high < 0 for each in duels.values()) for duels in self._duels]

    def verdicts(self) -> list[Comparison]:
        return list(map(self._judged, range(len(self._samples))))

    def next_look(self, most: int) -> list[int]:
        """How many blocks each treatment should have next, with at most `most`.

        In each open comparison the noisier side doubles its blocks, or both do.
        """
        errors, growing = [_Estimate.of(each).error for each in self._samples], set()
        for k in range(len(errors)):
            for j, duel in self._threats(k).items():
                if not duel.estimate.keeps_up(0, self._margin):  # too few runs, whatever they say
                    growing.add(k)
                if duel.low < -self._margin or k not in growing:
                    # Doubling a side that holds under a third of the variance would gain little.
                    noise = max(errors[k], errors[j])
                    growing |= {each for each in (k, j) if 1.4 * errors[each] >= noise}
        lengths = [len(each.table) for each in self._samples]
        return [2 * n if k in growing and 2 * n <= most else n for k, n in enumerate(lengths)]

    def _contenders(self, k: int) -> dict[int, _Duel]:
        """The duels with those rivals that could be the best."""
        return {j: each for j, each in self._duels[k].items() if not self._beaten[j]}

    def _threats(self, k: int) -> dict[int, _Duel]:
        """The duels that keep this treatment undecided."""
        return {
            j: each
            for j, each in ({} if self._beaten[k] else self._contenders(k)).items()
            if each.low <= 0 and not each.estimate.keeps_up(each.low, self._margin)
        }

    def _judged(self, k: int) -> Comparison:
        """The gain over the best rival is the least gain, so its ends are the least ends."""
        duels, own = list(self._duels[k].values()), self._samples[k]
        rivals = [each.means.sum() for each in self._samples if each is not own and each.blocks]
        gain = float(own.means.sum() - max(rivals, default=math.nan))
        if not duels:
            return Comparison(gain=gain, blocks=own.blocks)
        # A rival that is not beaten by this one keeps it from being called the best.
        low = min(each.low for each in self._contenders(k).values() or duels)
        low = min(low, gain, 0.0) if min(each.low for each in duels) <= 0 else min(low, gain)
        closest = min(duels, key=lambda each: each.low if low > 0 else each.high)
        high, threats, needed = min(each.high for each in duels), self._threats(k), None
        if (verdict := _verdict(low, high, not threats)) == "undecided":
            threat = min(threats.values(), key=lambda each: each.low)
            needed = threat.estimate.blocks_needed(ALPHA * threat.share, self._margin)
        is_leading = closest.estimate.mean > 0 and low <= 0
        p_value = 1.0 if is_leading else min(closest.estimate.p_value() / closest.share, 1.0)
        verdict = "best" if verdict == "better" else verdict
        return Comparison(verdict, gain, low, high, p_value, own.blocks, needed)
