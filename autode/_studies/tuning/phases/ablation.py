"""From the space's default to the winner, one change at a time (Fawcett and Hoos, 2016)."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from autode._errors import UsageError
from autode._optimizers.config import Config, is_schedule, resolve
from autode._record.scores import enough_blocks, gain
from autode._record.tuning import AblationStep, TuningPlan
from autode._studies.space.definition import choices_in
from autode._studies.tuning.block_runner import BlockRunner, blocks_in_race
from autode._studies.tuning.phases import Assessment, AssessmentSizes, Phase, SummaryFields

_TYPICAL_CHANGES = 10


def size(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    items = plan.space["hyperparameters"].values()
    changes = min(_TYPICAL_CHANGES, sum(len(choices_in(each) or "..") > 1 for each in items))
    path = sum(blocks_in_race(left, sizes.path) for left in range(2, changes + 1))
    return path + max(changes - 1, 0) * (sizes.test + _undoing_blocks(plan, sizes))


def run(assessment: Assessment) -> SummaryFields:
    runner, default = assessment.runner, next(iter(assessment.starts.values()))
    # No path leads to a schedule, and its slices tell their own gains.
    if is_schedule(assessment.winner.config):
        return {}
    with runner.stage("Ablation"):
        return {"ablation": steps(runner, default, assessment.winner.config, assessment.sizes)}


def steps(
    runner: BlockRunner, default: Config, winner: Config, sizes: AssessmentSizes
) -> list[AblationStep]:
    """The steps in the order that training blocks favour, each with its gain on the test blocks.

    A change may be idle when it is made and count later, so each is also undone in the winner.
    """
    path = _path(runner, default, winner, sizes.path)
    if not path:
        return []
    keys, configs = zip(*path, strict=True)
    tested = runner.sample([default, *configs], "test", sizes.test, PHASE.journal)
    goal, family, found = runner.plan.goal, 2 * len(path), []
    undone = {
        key: config
        for key, before in zip(keys, tested, strict=False)
        if (config := dict(_single_changes(winner, before.config)).get(key))
    }
    blocks = _undoing_blocks(runner.plan, sizes)
    own, *samples = runner.sample([winner, *undone.values()], "test", blocks, PHASE.journal)
    losses = {
        key: gain(own.runs, sample.runs, goal, family, unseen=False)
        for key, sample in zip(undone, samples, strict=True)
    }
    for key, (before, after) in zip(keys, pairwise(tested), strict=True):
        changed = {k: v for k, v in after.config.items() if before.config.get(k) != v}
        step = AblationStep(
            **vars(after.scored(goal)),
            parameter=key,
            before=before.config.get(key),
            after=changed.pop(key),
            brought=changed,
            gain=gain(after.runs, before.runs, goal, family, unseen=False),
            in_winner=losses.get(key),
        )
        found.append(step)
    return found


def _undoing_blocks(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    return min(sizes.test, enough_blocks(plan.runs_a_block))


def _path(
    runner: BlockRunner, config: Config, winner: Config, blocks: int
) -> list[tuple[str, Config]]:
    """Each changed key, with the configuration after its change."""
    path = []
    while config != winner:
        changes = dict(_single_changes(config, winner))
        # Some changes are only valid together, as a mutation and its population may be.
        changes = changes or {next(k for k in winner if config.get(k) != winner[k]): winner}
        configs = list(changes.values())
        if len(configs) > 1:
            configs = [runner.race(configs, "training", blocks, "ablation-path")[0].config]
        config = configs[0]
        path.append((next(key for key in changes if changes[key] == config), config))
    return path


def _single_changes(config: Config, winner: Config) -> Iterator[tuple[str, Config]]:
    """A changed operator brings the winner's values of the parameters that it activates."""
    for key, value in config.items():
        if winner.get(key, value) != value:
            with suppress(UsageError):
                changed = resolve(winner | config | {key: winner[key]})
                if changed.get(key) == winner[key]:
                    yield key, changed


PHASE = Phase("ablation", 40, "ablation", size, run, optional=True)
