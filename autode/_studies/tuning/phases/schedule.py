"""Building a schedule, in which several optimisers take turns, to race against the search's best.

The candidates run on training blocks, and a schedule is built from the table of their curves. A
second search then looks for the configuration that would add most to it (Hydra: Xu, Hoos and
Leyton-Brown, 2010), and it is built again. The table takes slices to be independent and can mistake
luck for a gain, so the last choice is made by real runs with new seeds.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from statistics import fmean
from typing import NamedTuple

import numpy as np

from autode._errors import UsageError
from autode._optimizers.config import Config, Slice, describe_slice, resolve, settings, slices_of
from autode._optimizers.config.presets import BUILT
from autode._optimizers.config.schedules import ENDING_KEYS, SLICE_KEYS
from autode._record import sorted_digest
from autode._record.measures import SOLVED, log_error
from autode._record.runs import RecordedRun
from autode._record.scores import Sample
from autode._record.tuning import TRAINING_BLOCKS, BuiltSchedule, BuiltSlice, TuningPlan
from autode._studies.schedules import Curves, RunTable, Schedule, Turn, cut_anywhere, share_grid
from autode._studies.space.definition import Definition, build, values_named
from autode._studies.tuning.block_runner import blocks_in_race, offers_all
from autode._studies.tuning.phases import Assessment, AssessmentSizes, Phase, SummaryFields

_WARPS = (3.0, 6.0)  # decades, for users' boxes, which are often far too wide
_TYPICAL_CANDIDATES, _TYPICAL_VARIANTS = 45, 12
_LEAST_SHARE, _LEAST_EVALUATIONS = 1 / 2048, 2  # of the curves; a slice has four times as many
_SLICE_COSTS = (0.002, 0.02)  # what a slice must add, in a bold schedule and in a cautious one
_STRETCH = 2.0
_DECADES = 20  # between the errors of a solved problem and of the worst run
# Most configurations add nothing, so their own score tells the second search where to go.
_OWN_SCORE = 0.1
_TRIALS_AT_ONCE = 32
_DETAIL = ("hits", "trace")


class _Sizes(NamedTuple):
    first_blocks: int  # which every candidate runs
    kept: int  # candidates
    blocks: int  # which those run
    trials: int  # of the second search
    race: int  # the blocks of the schedules that last


def _sizes(plan: TuningPlan, sizes: AssessmentSizes) -> _Sizes:
    """A block of several runs gives the table several rows, so fewer blocks are needed."""
    blocks = min(math.ceil(2.5 * sizes.selection / math.sqrt(plan.runs_a_block)), TRAINING_BLOCKS)
    trials = 10 * sizes.finalists**2 if sizes.finalists > 3 else 0
    return _Sizes(math.ceil(blocks / 6), 2 * sizes.finalists + 2, blocks, trials, 2 * blocks)


def size(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    if not offers_all(plan):
        return 0
    first, kept, blocks, trials, race = _sizes(plan, sizes)
    screened = _TYPICAL_CANDIDATES + len(plan.starts) + len(_WARPS) * kept * plan.has_own_suite
    found = trials + sizes.finalists * blocks * bool(trials)
    raced = blocks_in_race(_TYPICAL_VARIANTS, race) + sizes.selection
    return screened * first + kept * blocks + found + raced


def run(assessment: Assessment) -> SummaryFields:
    if not offers_all(assessment.plan):
        return {}
    runner, sizes = assessment.runner, _sizes(assessment.plan, assessment.sizes)
    default = list(_within(assessment.plan.space, slices_of(runner.untuned)))
    curves = _CurveTable(assessment)
    with runner.stage("Schedule: candidates"):
        table = curves.of(_candidates(assessment, default), sizes.first_blocks)
        if table and assessment.plan.has_own_suite:
            best = curves.most_useful(table, sizes.kept)
            warped = [replace(each, warp=warp) for each in best for warp in _WARPS]
            table = curves.of([*curves.known.values(), *warped], sizes.first_blocks)
        kept = curves.most_useful(table, sizes.kept) if table else []
        table = curves.of(kept, sizes.blocks)
    if not table or not (schedule := table.build()):  # no candidate got anywhere
        return {}
    if sizes.trials:
        with runner.stage("Schedule: what is missing"):
            found = _search_for_more(assessment, curves, table, schedule, sizes)
            table = curves.of([*kept, *found], sizes.blocks) or table
    built = [curves.slices(table.build(cost)) for cost in _SLICE_COSTS]
    best_alone = curves.known[max(table.candidates, key=lambda name: table.score((Turn(name),)))]
    variants = {sorted_digest(each): each for each in _variants(built, best_alone, default)}
    with runner.stage("Schedule: race"):
        new_seeds = range(TRAINING_BLOCKS, TRAINING_BLOCKS + sizes.race)
        raced = runner.race(list(variants.values()), "training", new_seeds, PHASE.journal, _DETAIL)
    if raced[0].crash:
        return {}
    assessment.proposed += [each.config for each in raced[:2] if not each.crash]
    return {
        "schedule": BuiltSchedule(
            config=raced[0].config,
            slices=curves.contributions(raced[0]),
            gain_unit="decades of error" if assessment.goal.performance == "error" else "AOCC",
            candidates=len(curves.known),
            blocks=sizes.race,
            trials=sizes.trials,
        )
    }


def _candidates(assessment: Assessment, default: list[Slice]) -> Iterator[Slice]:
    """The search's leaders, the starts, and all that the untuned default was built from.

    The starts hold the presets and every algorithm of the space, users' own included.
    """
    leaders = assessment.ranked[: assessment.sizes.finalists]
    yield from map(Slice, [*map(assessment.search.config_of, leaders), *assessment.starts.values()])
    shipped = [slices_of(resolve({"slices": [each]}))[0] for each in BUILT["candidates"].values()]
    for each in (*default, *_within(assessment.plan.space, shipped)):
        yield Slice(each.config, warp=each.warp)


def _within(space: Definition, slices: Iterable[Slice]) -> Iterator[Slice]:
    """With the values that the user has fixed, and no operator that the space leaves out."""
    for each in slices:
        if each.config["algorithm"] not in values_named(space, "algorithm"):
            continue
        moved = dict(each.config)
        for key, value in each.config.items():
            offered = list(values_named(space, key))
            if offered and value not in offered and (len(offered) == 1 or settings()[key].kind):
                moved[key] = offered[0]
        with suppress(UsageError):  # as when a fixed population is too small for it
            yield replace(each, config=resolve(moved))


def _as_config(slices: Sequence[Slice]) -> Config:
    """A schedule even if it has one slice, as in a schedule a local search begins at random."""
    keys = [each.config | {key: getattr(each, key) for key in SLICE_KEYS} for each in slices]
    keys[-1] = {key: value for key, value in keys[-1].items() if key not in ENDING_KEYS}
    return resolve({"slices": keys})


def _variants(built: list[list[Slice]], alone: Slice, default: list[Slice]) -> Iterator[Config]:
    """The table's schedules, with what it cannot judge, and crossed with the untuned default."""
    yield _as_config([alone]) if alone.warp else alone.config
    opening = [each for each in default[:-1] if each.starts == 1]  # these end by themselves
    for slices in built:
        first, *later = (replace(each, stretch=_STRETCH) for each in slices)
        yield _as_config(slices)
        yield _as_config([first, *later])
        yield _as_config([first, *(replace(each, begin="best") for each in later)])
        yield _as_config([*opening, first, *later])
    if default:
        yield _as_config(default)
        yield _as_config([replace(alone, evaluations="50%"), *map(_halved, default)])


def _halved(chosen: Slice) -> Slice:
    return replace(chosen, evaluations=f"{float(str(chosen.evaluations)[:-1]) / 2:.3g}%")


class _CurveTable:
    """Runs candidates on training blocks, and puts their curves in the builder's form."""

    def __init__(self, assessment: Assessment) -> None:
        self._runner, self._performance = assessment.runner, assessment.goal.performance
        self.known: dict[str, Slice] = {}
        self._shares = np.empty(0)

    def of(self, candidates: Iterable[Slice], blocks: int) -> RunTable | None:
        """The table of those that do not crash. None if all do."""
        named = {sorted_digest([each.config, each.warp]): each for each in candidates}
        self.known |= named
        configs = [_as_config([each]) for each in named.values()]
        samples = self._runner.sample(configs, "training", blocks, PHASE.journal, detail=_DETAIL)
        runs = {name: each.runs for name, each in zip(named, samples, strict=True) if each.runs}
        if not runs:
            return None
        if not len(self._shares):
            budget = min(run.budget for run in next(iter(runs.values())))
            self._shares = share_grid(min(max(_LEAST_SHARE, _LEAST_EVALUATIONS / budget), 0.25))
        return self.table({name: self.curves(named[name].config, runs[name]) for name in runs})

    def table(self, candidates: Mapping[str, Curves]) -> RunTable:
        rows = next(iter(candidates.values())).shape[1]
        # Under the goal `error` the curve only breaks ties, between schedules that solve it all.
        by_curve = np.full(rows, (0.001 if self._performance == "error" else 1) / rows)
        return RunTable(self._shares, candidates, by_curve, 1 / rows - by_curve)

    def curves(self, config: Config, runs: Sequence[RecordedRun]) -> Curves:
        qualities = [self._qualities(run, self._shares * run.budget) for run in runs]
        curves = cut_anywhere(np.array(qualities))
        if config["algorithm"] == "stages":  # which divide a shorter run anew
            curves[self._shares < 0.5] = 0
        return curves

    def _qualities(self, run: RecordedRun, moments: np.ndarray) -> np.ndarray:
        """After so many evaluations: on AOCC's scale, or under `error` on that of its logarithm."""
        spent, errors = run.error_curve.T
        errors = np.r_[np.inf, errors][np.searchsorted(spent, moments, "right")]
        distinct, places = np.unique(errors, return_inverse=True)
        logs = np.array([log_error(replace(run, error=each)) for each in distinct])[places]
        if self._performance == "error":
            return (_DECADES + math.log10(SOLVED) - logs) / _DECADES
        heights = np.maximum(2 - logs, 0) / 10
        return heights if self._performance == "aocc" else (heights + (errors <= SOLVED)) / 2

    def most_useful(self, table: RunTable, count: int) -> list[Slice]:
        """Those of its schedule; then by turns, those that add most and those best alone."""
        schedule, names = table.build(), list(table.candidates)
        adding = sorted(names, key=lambda name: -table.gain_from(name, schedule))
        alone = sorted(names, key=lambda name: -table.score((Turn(name),)))
        ranked = [each.candidate for each in schedule]
        ranked += [name for pair in zip(alone, adding, strict=True) for name in pair]
        return [self.known[name] for name in list(dict.fromkeys(ranked))[:count]]

    def slices(self, schedule: Schedule) -> list[Slice]:
        return [
            replace(self.known[name], evaluations=f"{100 * share:.3g}%", probation=probation)
            for name, share, probation in schedule
        ]

    def contributions(self, sample: Sample) -> list[BuiltSlice]:
        """Each slice's mean share of the budget, and what it adds to those before it, in runs."""
        slices = slices_of(sample.config)
        scores = np.zeros(len(slices))
        handed_over: list[list[float]] = [[] for _ in slices[1:]]  # after these shares
        for run in sample.runs:
            earlier = (run.slices or [])[:-1]  # a run that reaches its target needs no more slices
            ends = np.r_[np.cumsum(earlier), [run.budget] * (len(slices) - len(earlier))]
            moments = np.minimum.outer(ends, np.linspace(0, run.budget, 257)[1:])
            qualities = self._qualities(run, moments.ravel()).reshape(moments.shape)
            is_final = self._performance == "error"
            scores += _DECADES * qualities[:, -1] if is_final else qualities.mean(axis=1)
            for own, spent in zip(handed_over, earlier, strict=False):
                own.append(spent / run.budget)
        shares = [fmean(own or [0]) for own in handed_over]
        shares.append(max(1 - sum(shares), 0))
        gains = np.diff(scores / len(sample.runs), prepend=0).tolist()
        return [
            BuiltSlice(name=describe_slice(each), evaluations=f"{100 * share:.3g}%", gain=gain)
            for each, share, gain in zip(slices, shares, gains, strict=True)
        ]


def _search_for_more(
    assessment: Assessment, curves: _CurveTable, table: RunTable, schedule: Schedule, sizes: _Sizes
) -> list[Slice]:
    """The leaders of a search in which a trial's merit is what it would add to the schedule."""
    from autode._studies.tuning.smac_driver.tuner import Tuner

    plan, runner = assessment.plan, assessment.runner
    warp = curves.known[max(schedule, key=lambda each: each.share).candidate].warp
    starts = [curves.known[name].config for name in table.candidates]
    tuner = Tuner(build(plan.space), blocks=sizes.blocks, seed=plan.seed % 2**31, starts=starts)

    def cost(config: Config, block: int, runs: Sequence[RecordedRun]) -> float:
        rows = slice(block * len(runs), (block + 1) * len(runs))
        own = {each.candidate: table.candidates[each.candidate][:, rows] for each in schedule}
        with_it = curves.table(own | {"new": curves.curves(config, runs)})
        lead = with_it.score((Turn("new"),)) - with_it.score(schedule)
        return -max(with_it.gain_from("new", schedule), 0) - _OWN_SCORE * lead

    for _ in range(math.ceil(sizes.trials / _TRIALS_AT_ONCE)):
        trials = list(islice(iter(tuner.ask, None), _TRIALS_AT_ONCE))
        configs = [resolve(each.candidate.point) for each in trials]
        wanted = [
            (_as_config([Slice(config, warp=warp)]), [trial.block])
            for config, trial in zip(configs, trials, strict=True)
        ]
        samples = runner.sample_each(wanted, "training", PHASE.journal, _DETAIL)
        for trial, config, sample in zip(trials, configs, samples, strict=True):
            found = cost(config, trial.block, sample.runs) if sample.runs else 1.0
            tuner.tell(trial, [found], crashed=not sample.runs)
    new = [each for each in tuner.finish() if each.origin != "start"]
    return [Slice(resolve(each.point), warp=warp) for each in new[: assessment.sizes.finalists]]


PHASE = Phase("schedule", 15, "schedule", size, run, optional=True)
