"""What tuning will cost, told before it starts when the objectives are the user's own."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from autode._execution import Executor, RunSpec, Task
from autode._optimizers.config import budget_for, resolve
from autode._optimizers.engine.run import prepare
from autode._plugins.registry import current
from autode._record import StudyFolder
from autode._record.reading import TuningRecord
from autode._record.references import PILOT_JOURNAL
from autode._record.runs import FunctionId
from autode._record.tuning import TRIAL_JOURNAL, TuningPlan
from autode._studies.tuning.block_runner import pilot_tasks
from autode._studies.tuning.phases import FURTHER_SHARE, Effort
from autode._studies.tuning.request import PlannedStudy
from autode._studies.workplace import Workplace, duration, run_seconds

# What autode itself takes, roughly, in seconds.
_A_RUN = 1e-3
_A_COORDINATE = 1e-7


def announce(
    studies: Sequence[PlannedStudy], effort: Effort, place: Workplace, executor: Executor
) -> list[float]:
    """Say how many calls and how long. Returns the seconds that a block of each study takes."""
    own = studies[0].plan.has_own_suite
    blocks = [_blocks_left(each, effort, place) for each in studies]
    calls = {
        part: round(sum(b[part] * _calls(s) for b, s in zip(blocks, studies, strict=True)))
        for part in blocks[0]
    }
    speaks = own and place.progress and any(calls.values())
    if speaks:
        parts = ", ".join(f"{count:,} in the {part}" for part, count in calls.items() if count)
        endless = "" if math.isfinite(effort.trials) else ", besides the search"
        place.say(
            f"Tuning will call your objectives up to about {sum(calls.values()):,} times{endless}: "
            f"{parts}."
        )
    workers = max(executor.capacity, 1)
    seconds = [_untimed_seconds(each) / workers for each in studies]
    if speaks or (own and math.isfinite(effort.total_seconds)):
        prepare([resolve("de")], studies[0].problems, place.progress)
        seconds = [each / workers for each in _timed_seconds(studies, executor)]
    if speaks:
        total = sum(sum(b.values()) * each for b, each in zip(blocks, seconds, strict=True))
        total += 0 if math.isfinite(effort.trials) else effort.search_seconds * len(studies)
        bound = effort.total_seconds
        ending = (
            f"It is cut down to end within {duration(bound)}."
            if total > bound
            else "To need less, see --total-time, --trials, --test-blocks, --skip and --pilots."
        )
        where = f"{workers} workers" if workers > 1 else "one worker"
        place.say(f"That takes about {duration(total)} on {where}. {ending}")
    return seconds


def announce_transfer(plan: TuningPlan, blocks: int, place: Workplace) -> None:
    if plan.has_own_suite:
        suite = current().get("suite", plan.suite)
        problems = [suite.problem(f, 1, dim) for dim in plan.dims for f in plan.functions]
        calls = blocks * sum(budget_for(plan.budget, each.dim) for each in problems)
        place.say(f"The other winners will call your objectives up to {calls:,} times.")


def _calls(study: PlannedStudy) -> int:
    """The most calls of the objectives that one block makes."""
    return sum(budget_for(study.plan.budget, each.dim) for each in study.problems)


def _blocks_left(study: PlannedStudy, effort: Effort, place: Workplace) -> dict[str, float]:
    plan, saved = study.plan, StudyFolder.find(Path(place.out), study.name)
    sizes = effort.sizes(plan, effort.trials)
    pilots = len(pilot_tasks(plan, sizes.test, saved))
    trials = effort.trials if math.isfinite(effort.trials) else 0
    assessment = sizes.blocks(plan) + sizes.further * FURTHER_SHARE * trials
    if saved is not None:
        pilots = max(pilots - len(saved.journal(PILOT_JOURNAL).read()), 0)
        done = len(saved.journal(TRIAL_JOURNAL).read())
        trials = max(trials - done, 0)
        if TuningRecord(saved).is_finished and done >= effort.trials and effort.test_blocks is None:
            assessment = 0
    return {"pilots": pilots / plan.runs_a_block, "search": trials, "assessment": assessment}


def _untimed_seconds(study: PlannedStudy) -> float:
    """What a block takes if its objectives cost nothing."""
    return sum(
        _A_RUN + budget_for(study.plan.budget, each.dim) * each.dim * _A_COORDINATE
        for each in study.problems
    )


def _timed_seconds(studies: Sequence[PlannedStudy], executor: Executor) -> list[float]:
    """What a block of each study takes. An objective may crash its process, so workers time it."""
    config = resolve("de")
    warming = Task([RunSpec("bbob", 1, 1, 2, config, 1, 0)])
    for future in [executor.submit(warming) for _ in range(executor.capacity)]:
        future.result()

    @cache
    def seconds(suite: str, function: FunctionId, dim: int | None, budget: int | str) -> float:
        return run_seconds(executor, RunSpec(suite, function, 1, dim, config, budget, 0, False))

    return [
        _untimed_seconds(study)
        + sum(seconds(plan.suite, f, n, plan.budget) for n in plan.dims for f in plan.functions)
        for study, plan in ((each, each.plan) for each in studies)
    ]
