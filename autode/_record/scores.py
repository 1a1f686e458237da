"""From the runs of a tuning study to the rows of its summary: scores, gains and verdicts."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from autode._record.measures import AVERAGED, MEASURES, SOLVED, Goal
from autode._record.runs import FunctionId, RecordedRun
from autode._record.tuning import (
    FunctionRow,
    Gain,
    Scored,
    Scores,
    SdisRow,
    Speedup,
    StoredConfig,
    Tested,
)
from autode._statistics.runtimes import TARGETS, ert
from autode._statistics.verdicts import (
    Comparison,
    Interval,
    Tournament,
    compare,
    compare_by_function,
    mean_interval,
)

# The least that a test has, unless the user asks for less.
ENOUGH_BLOCKS = 20
ENOUGH_RUNS = 60

_RUNS_THAT_SHOW_FAILURES = 15
_INSTANCES_THAT_SHOW_FAILURES = 30
_TARGETS_A_DECADE = 5
# A lead of less than this share of the margin is no reason to choose what is harder to explain.
_NEGLIGIBLE = 0.1


@dataclass(frozen=True)
class Sample:
    """A configuration's runs on some blocks, block after block. If any crashed there are none."""

    config: StoredConfig
    key: str
    runs: list[RecordedRun]
    crash: str | None = None

    def scored(self, goal: Goal) -> Scored:
        found = scores(self.runs, goal) if self.runs else None
        return Scored(config=self.config, key=self.key, crash=self.crash, scores=found)

    def standing(self, goal: Goal) -> tuple[float, ...]:
        """What ranks samples, lowest first. ERT is no mean, so the search could not use it."""
        if self.crash:
            return (np.inf,)
        cost = goal.costs(self.runs)[0]
        if goal.performance != "ert":
            return (cost,)
        times = [_ert(runs) for runs in by_problem(self.runs, goal).values()]
        solved = [each for each in times if np.isfinite(each)]
        return len(times) - len(solved), _geometric_mean(solved) if solved else 0.0, cost


def enough_blocks(problems: int) -> int:
    return max(ENOUGH_BLOCKS, math.ceil(ENOUGH_RUNS / problems))


def by_problem(
    runs: Sequence[RecordedRun], goal: Goal | None = None
) -> dict[tuple[FunctionId, int | None], list[RecordedRun]]:
    """The runs of each function and dimension. A family is one problem, whatever its dimensions."""
    groups: dict[tuple[FunctionId, int | None], list[RecordedRun]] = {}
    for run in runs:
        dim = None if goal and run.function in goal.families else run.dim
        groups.setdefault((run.function, dim), []).append(run)
    return groups


def scores(runs: Sequence[RecordedRun], goal: Goal) -> Scores:
    table = _table(runs, attrgetter("aocc"), goal)
    aocc = mean_interval(table, span=MEASURES["aocc"].span * _doubt(table, goal))
    highest = 2.0 if any(run.relative for run in runs) else 1.0
    return Scores(
        runs=len(runs),
        cost=goal.costs(runs)[0],
        aocc=Interval(aocc.mean, float(np.fmax(aocc.low, 0)), float(np.fmin(aocc.high, highest))),
        success_rate=float(np.mean([run.success for run in runs])),
        error=float(np.median([max(run.error, SOLVED) for run in runs])),
        ert=_geometric_mean([_ert(each) for each in by_problem(runs, goal).values()]),
        means={name: _mean(list(map(MEASURES[name].value, runs))) for name in AVERAGED},
    )


def gain(
    ours: Sequence[RecordedRun],
    theirs: Sequence[RecordedRun],
    goal: Goal,
    family: int = 1,
    first_look: int | None = None,
    *,
    unseen: bool = True,
) -> Gain | None:
    """The verdict on our runs against theirs on the same seeds, as one of `family` comparisons.

    `first_look` is the planned number of blocks, if the verdict may lead to further ones. With
    `unseen`, the verdict allows for failures that are too rare to have shown in these runs.
    """
    if not (ours and theirs):
        return None
    tables = _merits(ours, goal), _merits(theirs, goal)
    rules = {"margin": goal.margin, "failure": _failure(goal) if unseen else math.inf}
    found = compare(*tables, **rules, comparisons=family, first_look=first_look)
    return _gain(found, [*ours, *theirs], goal)


def is_ahead(ours: Sample, theirs: Sample, goal: Goal, family: int = 1) -> bool:
    """Whether our lead, as one of `family`, is beyond noise and worth having.

    This is for a choice and not for a claim, so it makes no allowance for unseen failures.
    """
    if (lead := gain(ours.runs, theirs.runs, goal, family, unseen=False)) is None:
        return bool(ours.runs)
    return lead.verdict == "better" and lead.interval.mean > _NEGLIGIBLE * goal.margin


def is_level(ours: Sample, leader: Sample, goal: Goal) -> bool:
    """Whether we cannot be told from the leader.

    A few blocks tell nothing apart, so one that is more than the margin behind is never level.
    """
    own, best = ours.standing(goal), leader.standing(goal)
    # A standing ends in the cost. Under ERT it begins with the number of unsolved functions.
    is_near = own[-1] - best[-1] <= goal.margin and (len(own) == 1 or own[0] <= best[0])
    return is_near and not is_ahead(leader, ours, goal)


def speedup(
    ours: Sequence[RecordedRun], theirs: Sequence[RecordedRun], goal: Goal
) -> Speedup | None:
    """Their ERT over ours, as a geometric mean over problems, with a jackknife interval.

    The target is the least power of ten that both reached at least twice on every problem.
    """
    if not (ours and theirs):
        return None
    for target in range(len(TARGETS) - 1, -1, -_TARGETS_A_DECADE):
        effort = partial(_effort, target=target)
        both = np.array([_table(runs, effort, goal) for runs in (ours, theirs)])
        spent, solved = both[..., 0], both[..., 1]
        if (np.count_nonzero(solved, axis=1) >= 2).all():  # (2, blocks, problems)
            break
    else:
        return None
    budgets = _table(ours, attrgetter("budget"), goal)
    all_spent, all_solved = spent.sum(axis=1, keepdims=True), solved.sum(axis=1, keepdims=True)
    whole = np.diff(np.log(all_spent / all_solved), axis=0)[0]
    left_out = np.diff(np.log((all_spent - spent) / (all_solved - solved)), axis=0)[0]
    influence = (len(budgets) - 1) * (left_out.mean(axis=0) - left_out)
    # Were one more run a failure, it would spend the whole budget.
    failure = len(budgets) * float(np.max(np.log1p(budgets[:1] / all_spent)))
    ratio = np.exp(
        mean_interval(
            whole + influence, span=failure * (len(budgets) < enough_blocks(budgets.shape[1]))
        )
    )
    return Speedup(ratio=Interval(*ratio.tolist()), target=float(TARGETS[target]))


def _effort(run: RecordedRun, target: int) -> tuple[float, bool]:
    """The budget that a run spent on a target, and whether it reached it."""
    hit = (run.hits or [])[target]
    return min(hit, run.budget), hit < np.inf


def rival_rows(
    samples: Mapping[str, Sample], goal: Goal, first_look: int | None = None
) -> dict[str, Tested]:
    """A row for each sample. Each but the first also has what the first gains over it."""
    (_, first), *rivals = samples.items()
    functions = function_rows(samples, goal)
    rows: dict[str, Tested] = {}
    for label, sample in samples.items():
        own = first.runs if rows else []
        found = gain(own, sample.runs, goal, len(rivals), first_look)
        rows[label] = Tested(
            **vars(sample.scored(goal)),
            functions=functions[label],
            gain=_of_itself(found, own, goal) if sample.key == first.key else found,
            speedup=speedup(own, sample.runs, goal),
        )
    return rows


def function_rows(samples: Mapping[str, Sample], goal: Goal) -> dict[str, list[FunctionRow]]:
    """Each sample on each function. The first's gains over all the others are tested together."""
    grouped = {label: by_problem(each.runs, goal) for label, each in samples.items()}
    first, *rivals = samples
    pairs = {
        (label, problem): (own, grouped[label][problem])
        for label in rivals
        for problem, own in grouped[first].items()
        if problem in grouped[label]
    }
    merits = [(_merits(a, goal)[:, 0], _merits(b, goal)[:, 0]) for a, b in pairs.values()]
    # A family's instances differ in difficulty, which only a paired test can see past.
    tests = (
        compare_by_function(merits, margin=goal.margin, paired=bool(goal.families)) if pairs else []
    )
    gains = {
        place: _gain(found, [*ours, *theirs], goal)
        for (place, (ours, theirs)), found in zip(pairs.items(), tests, strict=True)
    }
    return {
        label: [
            FunctionRow(
                function=function,
                dim=dim,
                scores=scores(runs, goal),
                gain=gains.get((label, (function, dim))),
            )
            for (function, dim), runs in problems.items()
        ]
        for label, problems in grouped.items()
    }


def sdis_rows(
    samples: Mapping[str, Sample], goal: Goal, first_look: int | None = None
) -> list[SdisRow]:
    """A row for each SDIS, best first, with its verdict against the best of the others."""
    ranked = sorted(
        samples, key=lambda k: goal.costs(samples[k].runs)[0] if samples[k].runs else math.inf
    )
    sound, gains = [name for name in ranked if samples[name].runs], {}
    if len(sound) > 1:
        found = _tournament([samples[name] for name in sound], goal, first_look).verdicts()
        best = samples[sound[0]].runs  # if even these got nowhere, none did
        gains = {name: _gain(each, best, goal) for name, each in zip(sound, found, strict=True)}
    return [
        SdisRow(**vars(samples[name].scored(goal)), sdis=name, gain=gains.get(name))
        for name in ranked
    ]


def next_look(
    samples: Mapping[str, Sample], goal: Goal, first_look: int, most: int
) -> dict[str, int]:
    """The samples that further blocks would help to rank, with the number that each needs."""
    sound = {name: each for name, each in samples.items() if each.runs}
    if len(sound) < 2 or goal.is_at_worst(run for each in sound.values() for run in each.runs):
        return {}
    wanted = zip(sound, _tournament(sound.values(), goal, first_look).next_look(most), strict=True)
    return {name: count for name, count in wanted if count > len(_merits(sound[name].runs, goal))}


def _tournament(samples: Iterable[Sample], goal: Goal, first_look: int | None) -> Tournament:
    tables = [_merits(each.runs, goal) for each in samples]
    return Tournament(tables, margin=goal.margin, failure=_failure(goal), first_look=first_look)


def method_of_tests(first_look: int | None) -> str:
    """Sentences for a paper on how gains over a group were judged."""
    looks = (
        f" Open comparisons were given further blocks after the first {first_look}, and the error "
        "rate was spent over these looks (Lan and DeMets, 1983)."
    )
    return (
        "Gains are mean paired differences. Their 95% intervals and p-values come from a t-test "
        "with a correction for skewness (Johnson, 1978), and with Bonferroni's correction. To "
        "allow for rare failures, a difference also had to exceed what 1.5 failed runs would cost."
    ) + (looks if first_look else "")


def _gain(found: Comparison, runs: Sequence[RecordedRun], goal: Goal) -> Gain:
    """Runs that all got nowhere are level, but that shows nothing about their configurations."""
    is_blind = goal.is_at_worst(runs)
    # Very few instances give no interval, so it has the widest that there could be.
    low, high = found.low, found.high
    if not math.isfinite(high - low):
        low, high = found.gain - goal.measure.span, found.gain + goal.measure.span
    return Gain(
        interval=Interval(found.gain, low, high),
        p_value=found.p_value,
        verdict="undecided" if is_blind else found.verdict,
        margin=goal.margin,
        blocks_needed=None if is_blind else found.blocks_needed,
    )


def _of_itself(found: Gain | None, runs: Sequence[RecordedRun], goal: Goal) -> Gain | None:
    """No run, seen or unseen, can tell a configuration from itself."""
    if found is None or goal.is_at_worst(runs):
        return found
    return replace(
        found, interval=Interval(0.0, 0.0, 0.0), verdict="equivalent", blocks_needed=None
    )


def _table(
    runs: Sequence[RecordedRun], value: Callable[[RecordedRun], object], goal: Goal
) -> np.ndarray:
    """A column for each problem, and rows that are independent of each other.

    A row is a block. In a family it is an instance, with the mean over its seeds. Problems that
    have more rows than another are dealt into as many, so no instance is ever in two rows.
    """
    problems = by_problem(runs, goal)
    columns = [np.array(list(map(value, each)), dtype=float) for each in problems.values()]
    if goal.families:
        for k, ((function, _), own) in enumerate(problems.items()):
            instances = np.array([run.instance for run in own])
            if function in goal.families:
                means = [columns[k][instances == i].mean(axis=0) for i in dict.fromkeys(instances)]
                columns[k] = np.array(means)
        rows = min(map(len, columns))
        columns = [np.array([each[k::rows].mean(axis=0) for k in range(rows)]) for each in columns]
    return np.array(columns).swapaxes(0, 1)


def _merits(runs: Sequence[RecordedRun], goal: Goal) -> np.ndarray:
    return -_table(runs, goal.measure.cost, goal)


def _failure(goal: Goal) -> float:
    """The merit of a run that fails outright."""
    measure = goal.measure
    return measure.failure - 1 if measure.higher_is_better else -measure.failure


def _doubt(table: np.ndarray, goal: Goal) -> float:
    """From 0 to 1, how far an interval must allow for failures that few runs may have missed."""
    # Instances differ more than seeds do. benchmarks/families.py checks these numbers.
    least = 0.5 if goal.families and table.size < _INSTANCES_THAT_SHOW_FAILURES else 0.0
    return max(1 - table.size / _RUNS_THAT_SHOW_FAILURES, least)


def _ert(runs: Sequence[RecordedRun]) -> float:
    return float(ert([[run.runtime] for run in runs], [run.budget for run in runs])[0])


def _mean(values: Sequence[float]) -> float:
    """The mean of the values that are defined."""
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def _geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
