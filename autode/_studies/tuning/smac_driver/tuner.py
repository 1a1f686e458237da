"""SMAC's algorithm-configuration facade, asked and told in plain values and block numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from ConfigSpace import ConfigurationSpace
from smac import AlgorithmConfigurationFacade, Scenario
from smac.main.smbo import SMBO
from smac.runhistory import RunHistory, StatusType, TrialInfo, TrialKey, TrialValue

from autode._studies.space.vectors import VectorSpace
from autode._studies.tuning.smac_driver.beliefs import Beliefs, Candidate, Candidates
from autode._studies.tuning.smac_driver.proposals import Breeder, Selector
from autode._studies.tuning.smac_driver.racing import SMAC_SEED, Race


class AskedTrial(NamedTuple):
    """One configuration on one block."""

    candidate: Candidate
    block: int


class Tuner:
    """SMAC over `blocks` blocks. What it asks depends only on the seed and on what it was told."""

    def __init__(
        self,
        space: ConfigurationSpace,
        *,
        blocks: int,
        seed: int,
        starts: Sequence[Mapping[str, Any]] = (),
        objectives: int = 1,
    ) -> None:
        vectors = VectorSpace(space)
        self._candidates = Candidates(vectors)
        scenario = Scenario(
            space,
            name="autode",
            objectives=[f"cost {index}" for index in range(objectives)],
            deterministic=True,
            instances=[str(block) for block in range(blocks)],
            instance_features={str(block): [block] for block in range(blocks)},  # or SMAC warns
            seed=seed,
        )
        rows = np.array([vectors.encode(start) for start in ({}, *starts)])
        first = self._candidates.of_rows(rows[vectors.allowed(rows)], "start")
        self.beliefs = Beliefs(vectors, blocks, seed)
        self._race = Race(scenario, self.beliefs)
        self._facade = _Facade(
            scenario,
            model=self.beliefs.model,
            acquisition_maximizer=Breeder(self._candidates, self.beliefs, seed),
            intensifier=self._race,
            config_selector=Selector(scenario, self._candidates, self.beliefs, first),
            logging_level=False,
        )

    @property
    def incumbents(self) -> list[Candidate]:
        """The best configuration, or with two objectives the front, by rising first cost."""
        return self._race.get_incumbents()

    @property
    def evaluated(self) -> list[Candidate]:
        return self._facade.runhistory.evaluated

    def finish(self) -> list[Candidate]:
        """Fit the model to the last results. Returns all that have not crashed, best first."""
        sound = [each for each in self.evaluated if not each.crashed]
        if sound:
            self.beliefs.update(self.evaluated)
        return sorted(sound, key=lambda each: (each.capped, each.expected))

    def candidate(self, values: Mapping[str, Any]) -> Candidate:
        """The point of the space that is nearest to `values`."""
        return self._candidates.of_rows(self._candidates.space.encode(values)[None], "journal")[0]

    def ask(self) -> AskedTrial | None:
        """The next trial, or None when there is none until more results are told."""
        try:
            asked = self._facade.ask()
        except StopIteration:
            return None
        return AskedTrial(asked.config, int(asked.instance))

    def tell(
        self,
        trial: AskedTrial,
        costs: Sequence[float],
        *,
        crashed: bool = False,
        capped: bool = False,
    ) -> None:
        """The trial need not have been asked for."""
        status = StatusType.TIMEOUT if capped else StatusType.SUCCESS
        self._facade.tell(
            TrialInfo(trial.candidate, instance=str(trial.block), seed=SMAC_SEED),
            TrialValue(cost=list(costs), status=StatusType.CRASHED if crashed else status),
            save=False,
        )


class _History(RunHistory):
    """SMAC's run history, with an effort for each trial that does not grow with their number."""

    def reset(self) -> None:
        super().reset()
        self.evaluated: list[Candidate] = []

    def _add(self, k: TrialKey, v: TrialValue, status: StatusType) -> None:
        """Each candidate keeps its own results. SMAC would read the whole history again."""
        self._data[k] = v
        candidate, block = self.get_config(k.config_id), int(k.instance)
        candidate.begun.add(block)
        if status == StatusType.RUNNING:
            return
        if not candidate.costs:
            self.evaluated.append(candidate)
        candidate.costs[block] = np.atleast_1d(v.cost).tolist()
        candidate.crashed |= status == StatusType.CRASHED
        candidate.capped |= status == StatusType.TIMEOUT

    def _check_json_serializable(self, *entry: Any) -> None:
        """This history is never saved: the study's journal is the record."""


class _Facade(AlgorithmConfigurationFacade):
    def _update_dependencies(self) -> None:
        self._runhistory = _History(n_objectives=self._scenario.count_objectives())
        super()._update_dependencies()

    def _get_optimizer(self) -> SMBO:
        return _Unsaved(self._scenario, None, self._runhistory, self._intensifier)


class _Unsaved(SMBO):
    def _initialize_state(self) -> None:
        """SMAC would write an output folder here, and prompt if it found an old one."""
