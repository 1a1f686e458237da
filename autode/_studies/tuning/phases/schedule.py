"""Building a schedule, in which several optimisers take turns, to race against the search's best.

The candidates run on training blocks, and a schedule is built from the table of their curves. A
second search then looks for the configuration that would add most to it (Hydra: Xu, Hoos and
Leyton-Brown, 2010), and it is built again. The table takes slices to be independent, so the last
choices are made by real runs.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from autode._errors import UsageError
from autode._optimizers.config import Config, Slice, describe_slice, resolve, settings, slices_of
from autode._optimizers.config.presets import BUILT
from autode._record import sorted_digest
from autode._record.measures import SOLVED, log_error
from autode._record.runs import RecordedRun
from autode._record.tuning import TRAINING_BLOCKS, BuiltSchedule, BuiltSlice, TuningPlan
from autode._studies.schedules import Curves, RunTable, Schedule, Turn, cut_anywhere, share_grid
from autode._studies.space.definition import Definition, build, values_named
from autode._studies.tuning.block_runner import blocks_in_race, offers_all
from autode._studies.tuning.phases import Assessment, AssessmentSizes, Phase, SummaryFields

_WARPS = (3.0, 6.0)  # decades, for users' boxes, which are often far too wide
_TYPICAL_CANDIDATES, _TYPICAL_VARIANTS = 45, 10
_LEAST_SHARE, _LEAST_EVALUATIONS = 1 / 512, 8
_STRETCH = 2.0
_DECADES = 20  # between the errors of a solved problem and of the worst run
# Most configurations add nothing, so their own score tells the second search where to go.
_OWN_SCORE = 0.1
_TRIALS_AT_ONCE = 32
_DETAIL = ("hits", "trace")


class _Effort(NamedTuple):
    first_blocks: int  # which every candidate runs
    kept: int  # candidates
    blocks: int  # which those run
    trials: int  # of the second search


def _effort(plan: TuningPlan, sizes: AssessmentSizes) -> _Effort:
    """A block of several runs gives the table several rows, so fewer blocks are needed."""
    blocks = min(math.ceil(2.5 * sizes.selection / math.sqrt(plan.runs_a_block)), TRAINING_BLOCKS)
    trials = sizes.selection**2 if sizes.selection > 8 else 0
    return _Effort(math.ceil(blocks / 6), 2 * sizes.finalists + 2, blocks, trials)


def size(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    if not offers_all(plan):
        return 0
    first, kept, blocks, trials = _effort(plan, sizes)
    screened = _TYPICAL_CANDIDATES + len(plan.starts) + len(_WARPS) * kept * plan.has_own_suite
    found = trials + sizes.finalists * blocks * bool(trials)
    raced = blocks_in_race(_TYPICAL_VARIANTS, blocks) + 2 * sizes.selection
    return screened * first + kept * blocks + found + raced


def run(assessment: Assessment) -> SummaryFields:
    if not offers_all(assessment.plan):
        return {}
    runner, effort = assessment.runner, _effort(assessment.plan, assessment.sizes)
    curves = _CurveTable(assessment)
    with runner.stage("Schedule: candidates"):
        table = curves.of(_candidates(assessment), effort.first_blocks)
        if table and assessment.plan.has_own_suite:
            best = curves.most_useful(table, effort.kept)
            warped = [replace(each, warp=warp) for each in best for warp in _WARPS]
            table = curves.of([*curves.known.values(), *warped], effort.first_blocks)
        kept = curves.most_useful(table, effort.kept) if table else []
        if not (table := curves.of(kept, effort.blocks)):
            return {}
    if not (schedule := table.build()):  # no candidate got anywhere
        return {}
    if effort.trials:
        with runner.stage("Schedule: what is missing"):
            found = _search_for_more(assessment, curves, table, schedule, effort)
            table = curves.of([*kept, *found], effort.blocks) or table
        schedule = max([schedule, table.build()], key=table.score)
    slices = curves.slices(schedule)
    with runner.stage("Schedule: race"):
        variants = {sorted_digest(each): each for each in _variants(slices)}
        raced = runner.race(list(variants.values()), "training", effort.blocks, PHASE.journal)
    assessment.proposed += [each.config for each in raced[:2] if not each.crash]
    unit = _DECADES if assessment.goal.performance == "error" else 1
    rows = [
        BuiltSlice(name=describe_slice(each), evaluations=str(each.evaluations), gain=unit * gain)
        for each, gain in zip(slices, table.contributions(schedule), strict=True)
    ]
    built = BuiltSchedule(
        config=raced[0].config,
        slices=rows,
        gain_unit="decades of error" if unit > 1 else "AOCC",
        candidates=len(curves.known),
        blocks=effort.blocks,
        trials=effort.trials,
    )
    return {"schedule": built}


def _candidates(assessment: Assessment) -> Iterator[Slice]:
    """The search's leaders, the starts, and all that the untuned default was built from.

    The starts hold the presets and every algorithm of the space, users' own included.
    """
    search, space = assessment.search, assessment.plan.space
    leaders = (each for each in search.tuner.by_promise() if not each.is_out)
    for leader in islice(leaders, assessment.sizes.finalists):
        yield Slice(search.config_of(leader))
    yield from map(Slice, assessment.starts.values())
    shipped = (resolve({"slices": [each]}) for each in BUILT["candidates"].values())
    for config in (assessment.runner.untuned, *shipped):
        for each in slices_of(config):
            if each.config["algorithm"] in values_named(space, "algorithm"):
                with suppress(UsageError):  # as when a fixed population is too small for it
                    yield Slice(_within(space, each.config), warp=each.warp)


def _within(space: Definition, config: Config) -> Config:
    """With the values that the user has fixed, and no operator that the space leaves out."""
    moved = dict(config)
    for key, value in config.items():
        offered = list(values_named(space, key))
        if offered and value not in offered and (len(offered) == 1 or settings()[key].kind):
            moved[key] = offered[0]
    return resolve(moved)


def _alone(candidate: Slice) -> Config:
    """As it runs in a schedule, where even a local search begins at a random point."""
    return resolve({"slices": [candidate.config | {"warp": candidate.warp}]})


def _score_alone(table: RunTable, name: str) -> float:
    return table.score((Turn(name, len(table.shares) - 1),))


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
        configs = list(map(_alone, named.values()))
        samples = self._runner.sample(configs, "training", blocks, PHASE.journal, detail=_DETAIL)
        runs = {name: each.runs for name, each in zip(named, samples, strict=True) if each.runs}
        if not runs:
            return None
        if not len(self._shares):
            budget = min(run.budget for run in next(iter(runs.values())))
            self._shares = share_grid(min(max(_LEAST_SHARE, _LEAST_EVALUATIONS / budget), 0.25))
        return self.table({name: self.curves(named[name].config, runs[name]) for name in runs})

    def table(self, candidates: Mapping[str, Curves]) -> RunTable:
        rows = len(next(iter(candidates.values()))[len(self._shares) - 1])
        # Under the goal `error` the curve only breaks ties, between schedules that solve it all.
        by_curve = np.full(rows, (0.001 if self._performance == "error" else 1) / rows)
        return RunTable(self._shares, candidates, by_curve, 1 / rows - by_curve)

    def curves(self, config: Config, runs: Sequence[RecordedRun]) -> Curves:
        """Stages divide their budget anew, so the beginning of their run is no short run."""
        least = 0.5 if config["algorithm"] == "stages" else 0
        curves = cut_anywhere(np.array(list(map(self._qualities, runs))))
        return {step: each for step, each in curves.items() if self._shares[step] >= least}

    def _qualities(self, run: RecordedRun) -> np.ndarray:
        """On the scale of AOCC, or for the goal `error` on that of its logarithm."""
        spent, errors = run.error_curve.T
        errors = np.r_[np.inf, errors][np.searchsorted(spent, self._shares * run.budget, "right")]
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
        alone = sorted(names, key=lambda name: -_score_alone(table, name))
        ranked = [each.candidate for each in schedule]
        ranked += [name for pair in zip(alone, adding, strict=True) for name in pair]
        return [self.known[name] for name in list(dict.fromkeys(ranked))[:count]]

    def slices(self, schedule: Schedule) -> list[Slice]:
        """The longest slice gets what the others leave of the budget."""
        shares = self._shares[[each.step for each in schedule]]
        shares[shares.argmax()] += 1 - shares.sum()
        return [
            replace(self.known[each.candidate], evaluations=f"{100 * share:.3g}%")
            for each, share in zip(schedule, shares, strict=True)
        ]


def _search_for_more(
    assessment: Assessment,
    curves: _CurveTable,
    table: RunTable,
    schedule: Schedule,
    effort: _Effort,
) -> list[Slice]:
    """The leaders of a search in which a trial's merit is what it would add to the schedule."""
    from autode._studies.tuning.smac_driver.tuner import Tuner

    plan, runner = assessment.plan, assessment.runner
    warp = curves.known[max(schedule, key=lambda each: each.step).candidate].warp
    starts = [curves.known[name].config for name in table.candidates]
    tuner = Tuner(build(plan.space), blocks=effort.blocks, seed=plan.seed % 2**31, starts=starts)

    def cost(config: Config, block: int, runs: Sequence[RecordedRun]) -> float:
        rows = slice(block * len(runs), (block + 1) * len(runs))
        own = {
            name: {step: each[rows] for step, each in table.candidates[name].items()}
            for name, _ in schedule
        }
        with_it = curves.table(own | {"new": curves.curves(config, runs)})
        lead = _score_alone(with_it, "new") - with_it.score(schedule)
        return -max(with_it.gain_from("new", schedule), 0) - _OWN_SCORE * lead

    for _ in range(math.ceil(effort.trials / _TRIALS_AT_ONCE)):
        trials = list(islice(iter(tuner.ask, None), _TRIALS_AT_ONCE))
        configs = [resolve(each.candidate.point) for each in trials]
        pairs = [
            (_alone(Slice(c, warp=warp)), t.block) for c, t in zip(configs, trials, strict=True)
        ]
        samples = runner.sample_each(pairs, "training", PHASE.journal, detail=_DETAIL)
        for trial, config, sample in zip(trials, configs, samples, strict=True):
            found = cost(config, trial.block, sample.runs) if sample.runs else 1.0
            tuner.tell(trial, [found], crashed=not sample.runs)
    new = (each for each in tuner.by_promise() if each.origin != "start" and not each.crashed)
    return [
        Slice(resolve(each.point), warp=warp) for each in islice(new, assessment.sizes.finalists)
    ]


def _variants(slices: Sequence[Slice]) -> Iterator[Config]:
    """The schedule as built, and with what a table cannot judge: warm starts and extensions."""

    def config(stretch: float, warm: Sequence[int]) -> Config:
        keys = [
            each.config | {"warp": each.warp, "begin": "best" if k in warm else "fresh"}
            for k, each in enumerate(slices)
        ]
        for own, each in zip(keys[:-1], slices, strict=False):
            own |= {"evaluations": each.evaluations, "stretch": stretch}
        return resolve({"slices": keys})

    later = range(1, len(slices))
    if not later and not slices[0].warp:
        yield slices[0].config
    for stretch in (1.0, _STRETCH):
        yield config(stretch, ())
        yield config(stretch, later)
    yield from (config(_STRETCH, [k]) for k in later)


PHASE = Phase("schedule", 15, "schedule", size, run, optional=True)
