"""SMAC's intensifier, which decides who runs next and on which block."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from smac import Scenario
from smac.intensifier import Intensifier
from smac.runhistory import TrialInfo

from autode._studies.tuning.smac_driver.beliefs import Beliefs, Candidate, front_of

# Blocks carry their own seeds, so SMAC's is the same for every trial.
SMAC_SEED = 0

TRIALS_BEFORE_MODEL = 24
# The model is fitted again every few trials while that is cheap, and later when they have grown.
TRIALS_A_FIT, CHEAP_TRIALS, FIT_GROWTH = 16, 600, 1.1
CHALLENGERS_BLOCKS, STARTS_BLOCKS, INCUMBENTS_BLOCKS = 3, 6, 4
TRIALS_A_BLOCK, TRIALS_A_REFINEMENT = 25, 10
MODELS_BLOCKS = 2  # what the model expects of a challenger counts as much as so many blocks
LENIENCE = 0.35  # a challenger may trail the leaders by this much of their noise
DOUBT = 2  # standard errors
LARGEST_FRONT = 10


class Race(Intensifier):
    """A race in which the model names the leaders, and each challenger begins on another block.

    SMAC's own rule compares a challenger with the incumbent alone, and always on the same first
    block. With noisy runs that rejects by luck, and tunes for that one instance.
    """

    _incumbents: list[Candidate]

    def __init__(self, scenario: Scenario, beliefs: Beliefs) -> None:
        super().__init__(scenario)
        self._blocks, self._beliefs = len(scenario.instances), beliefs
        self._waiting: deque[Candidate] = deque()  # for one more block each
        self._next_fit: float = TRIALS_BEFORE_MODEL

    def __iter__(self) -> Iterator[TrialInfo]:
        """No generator, as a small space that has run dry may have trials again after a result."""
        return self

    def __next__(self) -> TrialInfo:
        for candidate, blocks in self._in_order_of_need():
            unmet = [each for each in range(blocks) if each not in candidate.begun]
            if unmet and not candidate.is_out:
                # Starts and leaders meet the blocks in order, and so run on common seeds.
                is_new = len(candidate.begun) < CHALLENGERS_BLOCKS and candidate.origin != "start"
                block = self._rng.choice(unmet) if is_new and self._beliefs.ranked else unmet[0]
                return TrialInfo(candidate, instance=str(block), seed=SMAC_SEED)
        raise StopIteration

    def _in_order_of_need(self) -> Iterator[tuple[Candidate, int]]:
        """Each candidate that could run now, with the number of blocks that are open to it."""
        submitted, leaders = self.runhistory.submitted, self._beliefs.leaders
        incumbents = sorted(self._incumbents, key=lambda each: len(each.begun))
        # Blocks come into use one by one, so that the difficulty of each is soon known.
        in_use = min(STARTS_BLOCKS + submitted // TRIALS_A_BLOCK, self._blocks)
        if submitted % TRIALS_A_BLOCK == 0 and leaders:
            yield from ((each, in_use) for each in incumbents)
        if submitted % TRIALS_A_REFINEMENT == 1:
            # Thompson sampling: a leader with few blocks is the likelier to get another.
            luck = self._rng.normal(0, self._beliefs.noise / 2, len(leaders))
            luck /= np.sqrt([len(each.begun) for each in leaders])
            for place in np.argsort(luck + [each.expected for each in leaders]):
                yield leaders[place], in_use
        while self._waiting:
            yield self._waiting.popleft(), in_use
        while (challenger := next(self.config_generator, None)) is not None:
            yield challenger, in_use
        # A small space has nothing new, so the trials that are left go to those still in doubt.
        in_doubt = [each for each in leaders if self._is_in_doubt(each)]
        in_doubt = in_doubt if leaders else self.runhistory.evaluated
        for each in sorted([*incumbents, *in_doubt], key=lambda each: len(each.begun)):
            yield each, self._blocks

    def update_incumbents(self, config: Candidate) -> None:
        if self._is_time_to_fit():
            self.fit()
        elif not self._beliefs.ranked or any(each.is_out for each in self._incumbents):
            self._name_incumbents()
        if self._beliefs.ranked and self._deserves_more(config):
            self._waiting.append(config)

    def _is_time_to_fit(self) -> bool:
        """The first fit waits until all starts have run, and some configuration has not crashed."""
        evaluated = self.runhistory.evaluated
        return (
            self.runhistory.finished >= self._next_fit
            and (self.runhistory.finished > len(evaluated) or evaluated[-1].origin != "start")
            and not all(each.crashed for each in evaluated)
        )

    def fit(self) -> None:
        self._beliefs.update(self.runhistory.evaluated)
        finished = self.runhistory.finished
        self._next_fit = (
            finished + TRIALS_A_FIT if finished < CHEAP_TRIALS else FIT_GROWTH * finished
        )
        self._name_incumbents()
        self._waiting += list(filter(self._deserves_more, self._beliefs.ranked))

    def _name_incumbents(self) -> None:
        """The best of those that have run a few blocks, or with two objectives their front."""
        sound = [each for each in self._beliefs.ranked if not each.is_out]
        sound = sound or sorted(
            (each for each in self.runhistory.evaluated if not each.is_out), key=Candidate.mean
        )
        enough = min(max((each.blocks for each in sound), default=0), INCUMBENTS_BLOCKS)
        proven = [each for each in sound if each.blocks >= enough]
        if proven and self._scenario.count_objectives() > 1:
            self._incumbents = _spread_front(proven)
        else:
            self._incumbents = proven[:1]

    def _deserves_more(self, candidate: Candidate) -> bool:
        """A start is not given up while noise could explain how far it is behind."""
        if len(candidate.begun) > candidate.blocks or candidate in self._waiting:
            return False
        if candidate.origin == "start":
            return candidate.blocks < STARTS_BLOCKS and self._is_in_doubt(candidate)
        if (blocks := candidate.blocks) >= CHALLENGERS_BLOCKS:
            return False
        total = MODELS_BLOCKS * candidate.expected + blocks * self._beliefs.cost_of(candidate)
        return (
            total / (MODELS_BLOCKS + blocks) < self._beliefs.level + LENIENCE * self._beliefs.noise
        )

    def _is_in_doubt(self, candidate: Candidate) -> bool:
        allowance = DOUBT * self._beliefs.noise / math.sqrt(candidate.blocks)
        return self._beliefs.cost_of(candidate) < self._beliefs.level + allowance


def _spread_front(candidates: list[Candidate]) -> list[Candidate]:
    """Those that no other dominates, by rising first cost, without the most crowded ones."""
    costs = np.array([each.mean() for each in candidates])
    kept = front_of(costs)
    while len(kept) > LARGEST_FRONT:
        gaps = np.abs(costs[kept[2:]] - costs[kept[:-2]]) / np.ptp(costs[kept], axis=0)
        del kept[1 + np.argmin(gaps.sum(axis=1))]
    return [candidates[index] for index in kept]
