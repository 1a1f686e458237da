"""Reasons to doubt a study's result, each as a sentence for its summary."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from autode._record.runs import FunctionId, RecordedRun, function_name, last_line
from autode._record.tuning import TuningPlan, places_in

# Fewer test instances than this give intervals so wide that they seldom decide anything.
_ENOUGH_INSTANCES = 8
_MOST_LISTED = 8


def of_short_lists(plan: TuningPlan) -> Iterator[str]:
    """What the test of each short family can show."""
    for name, count in plan.families.items():
        if count is None or len((places := places_in(count))["test"]) >= _ENOUGH_INSTANCES:
            continue
        training, selection, test = (len(places[k]) for k in ("training", "selection", "test"))
        shared = "the same one" if count == 2 else selection
        can_show = (
            "shows how the winner does on one new problem, and cannot tell how it does on others"
            if test == 1
            else "can show only large differences, as its intervals count instances and not seeds"
        )
        yield (
            f"{name} has only {count} instances: {training} for training, {shared} for the "
            f"selection and {test} for the test. So the test {can_show}. Add instances, to 20 or "
            "more if you can."
        )


def of_failures(plan: TuningPlan, runs: Collection[RecordedRun]) -> Iterator[str]:
    """The problems on which no run got anywhere."""
    feasible: dict[FunctionId, dict[int, bool]] = {}
    for run in runs:
        own = feasible.setdefault(run.function, {})
        own[run.instance] = own.get(run.instance, False) or run.fun < math.inf
    failed = {f: sorted(k for k in own if not own[k]) for f, own in feasible.items()}
    for function, instances in failed.items():
        if not instances:
            continue
        where = function_name(function)
        if len(instances) < len(feasible[function]):
            more = " and others" * (len(instances) > _MOST_LISTED)
            where += f" (instance {', '.join(map(str, instances[:_MOST_LISTED]))}{more})"
        yield (
            f"No run found a feasible point with a finite value on {where}, so nothing can be "
            "said there of which configuration is better. Check the constraints and the "
            "objective, or raise the budget."
        )
    if runs and not any(failed.values()) and not plan.no_optimum and plan.goal.is_at_worst(runs):
        yield (
            "Every run stayed so far above the optimum that it got the worst score, so the winner "
            "is arbitrary. Raise the budget, tune with --objective error, or leave the optimum "
            "out so that errors are measured on the problem's own scale."
        )


def of_crashes(trials: Sequence[str], stages: Mapping[str, list[str]]) -> Iterator[str]:
    """`trials` are the search's tracebacks, and `stages` the others, by the title of their bar."""
    places = {"the search": trials} | {
        f"the {title if title.startswith('SDIS') else title.lower()}": each
        for title, each in stages.items()
    }
    if counts := [f"{len(each)} in {place}" for place, each in places.items() if each]:
        causes = Counter(last_line(text) for each in places.values() for text in each)
        yield (
            f"Some runs crashed: {', '.join(counts)}. A configuration that crashed cannot win and "
            "is compared with no other, so a better one may have been lost, and the winner may "
            f"crash on other seeds. The commonest error was {causes.most_common(1)[0][0]}"
        )
