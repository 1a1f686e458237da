"""Choosing the winner among the search's finalists, and testing it once against its rivals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from autode._errors import OperatorError
from autode._optimizers.config import Config
from autode._record import sorted_digest
from autode._record.measures import Goal
from autode._record.scores import Sample, gain, is_level, method_of_tests, rival_rows
from autode._record.tuning import (
    DEFAULT,
    SELECTION_JOURNAL,
    START,
    TEST_JOURNAL,
    WINNER,
    Finalist,
    RacedSdis,
    Scored,
    Tested,
    TuningPlan,
)
from autode._studies.tuning.block_runner import offers_all
from autode._studies.tuning.phases import (
    Assessment,
    AssessmentSizes,
    Phase,
    SummaryFields,
    simplest,
)
from autode._studies.tuning.phases.sdis import race_sdis, sdis_of

if TYPE_CHECKING:
    from autode._studies.tuning.smac_driver.beliefs import Candidate

_MOST_FURTHER = 4  # times the planned test blocks
_ROUNDS = 3  # of finalists, if all those of a round crash


@dataclass
class _Entrant:
    sample: Sample  # on the selection blocks
    candidate: "Candidate | None" = None  # None if the search never ran it
    tied: bool = False


def size(plan: TuningPlan, sizes: AssessmentSizes) -> int:
    return (sizes.finalists + 1) * sizes.selection + (2 + sizes.baselines) * sizes.test


def run(assessment: Assessment) -> SummaryFields:
    entrants: list[_Entrant] = []
    finalist, tested = _choose(assessment, entrants)
    tested = _decided(assessment, tested)
    goal, winner = assessment.goal, tested[WINNER]
    assessment.winner = winner
    test = rival_rows(tested, goal, assessment.first_look)
    test[START] = replace(test[START], name=assessment.best_start)
    return {
        "config": dict(winner.config),
        "finalists": [
            Finalist(
                **vars(each.sample.scored(goal)),
                training_blocks=each.candidate.blocks if each.candidate else 0,
                training_cost=each.candidate.mean()[0] if each.candidate else None,
                tied=each.tied,
                chosen=each.sample.key == winner.key,
            )
            for each in entrants
        ],
        "searched_sdis": sdis_of(finalist.config),
        "sdis_race": [
            RacedSdis(**vars(assessment.raced(each)), sdis=sdis_of(each.config))
            for each in assessment.raced_sdis
        ],
        "test": test,
        "first_look": assessment.first_look,
        "test_method": method_of_tests(assessment.first_look),
        "use": _advice(assessment, test[DEFAULT], tested[DEFAULT]) if DEFAULT in test else None,
        "front": _front(assessment, entrants) if goal.with_pois else [],
    }


def _choose(assessment: Assessment, entrants: list[_Entrant]) -> tuple[Sample, dict[str, Sample]]:
    """The chosen finalist, and the test runs by label. One that crashes there is passed over."""
    waiting, crash = _in_order_of_promise(assessment), None
    count = assessment.sizes.finalists + len(assessment.search.tuner.incumbents) + 1
    rivals = {START: assessment.starts[assessment.best_start]} | assessment.baselines
    proposed = assessment.proposed.copy()
    if assessment.plan.has_own_suite and offers_all(assessment.plan):
        proposed.append(dict(assessment.runner.untuned))
    for _ in range(_ROUNDS):
        if not (candidates := list(islice(waiting, count))):
            break
        ranked = _select(assessment, candidates, proposed)
        entrants += ranked
        proposed = []
        for finalist in _in_order_of_choice(ranked, assessment.goal):
            if crash := finalist.crash:
                continue
            for chosen in race_sdis(assessment, finalist):
                tested = _test(assessment, [chosen.config, *rivals.values()], "Test")
                if not (crash := tested[0].crash):
                    if chosen.config not in [each.sample.config for each in entrants]:
                        entrants.insert(0, _Entrant(chosen))
                    return finalist, dict(zip([WINNER, *rivals], tested, strict=True))
    raise OperatorError(f"Every finalist crashed on held-out blocks. The last:\n{crash}")


def _in_order_of_choice(ranked: Sequence[_Entrant], goal: Goal) -> list[Sample]:
    """The simplest of those that cannot be told from the leader, and then the others by rank."""
    samples = [each.sample for each in ranked]
    if samples[0].crash or goal.with_pois:
        return samples
    for each in ranked:
        each.tied = is_level(each.sample, samples[0], goal)
    first = simplest(each.sample for each in ranked if each.tied)
    return [first, *(each for each in samples if each is not first)]


def _decided(assessment: Assessment, tested: dict[str, Sample]) -> dict[str, Sample]:
    """The test, with its blocks doubled for as long as that is cheap and is likely to decide."""
    most = _MOST_FURTHER * assessment.sizes.test
    while (blocks := 2 * assessment.test_blocks) <= most:
        winner, *rivals = tested.values()
        gains = [
            gain(winner.runs, each.runs, assessment.goal, len(rivals), assessment.first_look)
            for each in rivals
            if each.key != winner.key
        ]
        would_decide = any(each and 0 < (each.blocks_needed or 0) <= most for each in gains)
        if not (would_decide and assessment.allows_further(tested.values(), blocks)):
            break
        longer = _test(
            assessment, [each.config for each in tested.values()], "Further test", blocks
        )
        if longer[0].crash:  # which the warnings tell
            break
        tested, assessment.test_blocks = dict(zip(tested, longer, strict=True)), blocks
    return tested


def _advice(assessment: Assessment, row: Tested, default: Sample) -> str | None:
    """Which of the winner and the untuned default to use. None if neither got anywhere."""
    goal = assessment.goal
    if row.gain is None:
        return WINNER
    if goal.is_at_worst([*assessment.winner.runs, *default.runs]):
        return None
    if (lead := row.gain.interval.mean) > 0:
        return WINNER
    if lead < -goal.margin or row.gain.verdict == "worse":
        doubt = "" if row.gain.verdict == "worse" else ", though the test cannot rule out chance"
        remedy = "" if offers_all(assessment.plan) else ", or tune again with --space all"
        assessment.warnings.append(
            f"Tuning did worse than not tuning: the untuned default is {-lead:.3f} "
            f"{goal.measure.gain_unit} ahead of the winner{doubt}. Give minimize "
            f'config="default"{remedy}.'
        )
    return DEFAULT


def _in_order_of_promise(assessment: Assessment) -> Iterator["Candidate"]:
    """The incumbents, the best start, the default, and then the best by the model."""
    search, seen = assessment.search, set()
    tuner, start = search.tuner, search.starts[assessment.best_start]
    for candidate in [*tuner.incumbents, start, tuner.evaluated[0], *assessment.ranked]:
        key = sorted_digest(search.config_of(candidate))
        if not candidate.crashed and key not in seen:
            seen.add(key)
            yield candidate


def _select(
    assessment: Assessment, candidates: Sequence["Candidate"], proposed: Sequence[Config]
) -> list[_Entrant]:
    """Each on all the selection blocks, best first."""
    runner, blocks = assessment.runner, assessment.sizes.selection
    configs = list(map(assessment.search.config_of, candidates))
    for config in proposed:
        configs += [config] * (config not in configs)
    with runner.stage("Finalists", len(configs) * blocks):
        samples = runner.sample(configs, "selection", blocks, PHASE.journal)
    entrants = [_Entrant(*pair) for pair in zip_longest(samples, candidates)]
    return sorted(entrants, key=lambda each: each.sample.standing(assessment.goal))


def _test(
    assessment: Assessment, configs: Sequence[Config], title: str, blocks: int = 0
) -> list[Sample]:
    runner, blocks = assessment.runner, blocks or assessment.test_blocks
    with runner.stage(title, len(configs) * blocks):
        return runner.sample(configs, "test", blocks, TEST_JOURNAL, detail=("hits", "trace"))


def _front(assessment: Assessment, entrants: Sequence[_Entrant]) -> list[Scored]:
    """The finalists that none dominated in the selection, with their test results."""
    from autode._studies.tuning.smac_driver.beliefs import front_of

    goal, sound = assessment.goal, [each.sample for each in entrants if not each.sample.crash]
    kept = front_of(np.array([goal.costs(each.runs) for each in sound]))
    tested = _test(assessment, [sound[index].config for index in kept], "Front")
    return [each.scored(goal) for each in tested if not each.crash]


PHASE = Phase("finalists", 20, SELECTION_JOURNAL, size, run)
