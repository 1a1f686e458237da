"""One study from its first trial to its files."""

import logging
import math
import re
import time
from collections import Counter
from dataclasses import replace

import pandas as pd

from autode._errors import OperatorError
from autode._optimizers.config import Config, settings
from autode._plugins.declarations import Operator
from autode._plugins.registry import current
from autode._progress import progress_bar
from autode._record import FORMAT_VERSION, sorted_digest, write_json, write_table
from autode._record.compat.tuning import earlier_search
from autode._record.reading import TuningRecord
from autode._record.runs import last_line, undercut_warnings
from autode._record.stored import JsonObject
from autode._record.tuning import (
    BEST_FILE,
    SUMMARY_FILE,
    TRIAL_TABLE,
    Capped,
    Crashes,
    Gain,
    Incumbent,
    OperatorNote,
    Split,
    Summary,
    TrialResult,
    TuningPlan,
)
from autode._studies.tuning import smac_driver
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.caveats import of_crashes, of_failures, of_short_lists
from autode._studies.tuning.importance import importance
from autode._studies.tuning.phases import Assessment, AssessmentSizes, Effort, SummaryFields
from autode._studies.tuning.phases.starts import race_the_default
from autode._studies.tuning.search import CAPPING, ConfigurationSearch

_MOST_CAUSES = 5
# Under a deadline: the assessment's share of the time, and the room for a slow block.
_ASSESSMENT_SHARE = 0.5
_SAFETY = 1.25

_log = logging.getLogger(__name__)


class TuningStudy:
    """`block_seconds` is how long a block is expected to take with all workers busy."""

    def __init__(self, runner: BlockRunner, effort: Effort, block_seconds: float) -> None:
        self._runner, self._plan, self._effort = runner, runner.plan, effort
        self._block_seconds = block_seconds
        self._early_blocks = 0.0  # of the assessment, which ran before the search

    def run(self, dim: int) -> Summary:
        """Make every run of the study, and write its files. `dim` is that of a typical problem."""
        runner, effort, plan = self._runner, self._effort, self._plan
        runner.run_pilots(effort.sizes(plan, effort.trials).test)
        caveats = [*runner.references.doubts, *of_short_lists(plan)]
        for sentence in caveats:
            _log.warning("%s", sentence)
        search = ConfigurationSearch(runner, dim)
        early_gain = self._race_the_default(search) if plan.has_own_suite else None
        stop = self._run_search(search)
        crashes = _crashes(search)
        sizes = effort.sizes_within(plan, len(search.entries), self._blocks_in_time())
        if sizes != effort.sizes(plan, len(search.entries)):
            _log.warning("To end in time, the assessment is cut to %d test blocks.", sizes.test)
        runner.run_pilots(sizes.test)  # a longer search may have earned more test instances
        assessment = Assessment(runner, search, sizes, effort.baselines)
        found = assessment.run() | _of_the_search(runner, search)
        runs, tracebacks = list(runner.runs()), [e.crash for e in search.entries if e.crash]
        blocks: dict[Split, int] = {
            "training": 1 + max(each.block for each in search.entries),
            "selection": sizes.selection,
            "test": assessment.test_blocks,
        }
        summary = Summary(
            **found,
            operators=operator_notes(assessment.winner.config),
            blocks=blocks,
            instances={split: plan.instances(split, count) for split, count in blocks.items()},
            families={
                name: {split: plan.instances(split, count, name) for split, count in blocks.items()}
                for name in plan.families
            },
            early_gain=early_gain,
            stop=stop,
            crashes=crashes,
            warnings=[
                *of_failures(plan, runs),
                *of_crashes(tracebacks, runner.crashes),
                *undercut_warnings(runs),
                *assessment.warnings,
                *caveats,
            ],
        )
        path, version = runner.folder.path, {"format_version": FORMAT_VERSION}
        write_json(path / BEST_FILE, version | _best(plan, summary))
        write_json(path / SUMMARY_FILE, version | summary.as_json())
        write_table(pd.DataFrame(map(_table_row, search.entries)), path / TRIAL_TABLE)
        return summary

    def _race_the_default(self, search: ConfigurationSearch) -> Gain | None:
        starts = [(name, search.config_of(each)) for name, each in search.starts.items()]
        tried = int(min(len(starts), max(self._effort.trials, len(search.entries))))
        found = race_the_default(self._runner, dict(starts[:tried]), self._expected_sizes())
        self._early_blocks = len(list(self._runner.runs())) / self._plan.runs_a_block
        return found

    def _expected_sizes(self) -> AssessmentSizes:
        blocks = _ASSESSMENT_SHARE * self._blocks_in_time()
        return self._effort.sizes_within(self._plan, self._effort.trials, blocks)

    def _run_search(self, search: ConfigurationSearch) -> str:
        trials, done, started = self._effort.trials, len(search.entries), time.monotonic()
        total = max(int(trials), done) if math.isfinite(trials) else None
        title = "Resuming" if done else "Tuning"
        with progress_bar(title, total, done=done, enabled=self._runner.progress) as bar:
            stop = search.run(trials, min(self._effort.search_seconds, self._spare_seconds()), bar)
        if (made := len(search.entries) - done) >= self._plan.in_flight:
            self._block_seconds = max(self._block_seconds, (time.monotonic() - started) / made)
        return stop

    def _blocks_in_time(self) -> float:
        seconds = self._runner.deadline - time.monotonic()
        return self._early_blocks + seconds / (_SAFETY * self._block_seconds)

    def _spare_seconds(self) -> float:
        """What the search may take, if the assessment is to end by the deadline."""
        # Trials under way at the end of the search still finish.
        kept = self._expected_sizes().blocks(self._plan) + 2 * self._runner.executor.capacity
        return max(self._blocks_in_time() - kept, 0) * _SAFETY * self._block_seconds


def _crashes(search: ConfigurationSearch) -> Crashes:
    """Count and show the crashes. If no configuration is free of them, the study has failed."""
    tracebacks = [trial.crash for trial in search.entries if trial.crash]
    if all(candidate.crashed for candidate in search.tuner.evaluated):
        raise OperatorError(
            f"Every configuration crashed, so tuning stopped after {len(search.entries)} trials. "
            "Mend the cause, then start again under another --name. "
            f"The first crash:\n{tracebacks[0]}"
        )
    if tracebacks:
        _log.warning(
            "%d of %d trials crashed, and their configurations cannot win. The first crash:\n%s",
            *(len(tracebacks), len(search.entries), tracebacks[0]),
        )
    causes = Counter(map(last_line, tracebacks)).most_common(_MOST_CAUSES)
    return Crashes(count=len(tracebacks), causes=dict(causes))


def operator_notes(config: Config) -> dict[str, OperatorNote]:
    """The formula and the source of each operator of `config`, by the key that names it."""
    operators = {
        key: current().get(kind, name)
        for key, name in config.items()
        if (kind := settings()[key].kind) and name != "none" and current().has(kind, name)
    }
    return {
        k: OperatorNote(formula=_in_full(op), citation=op.citation) for k, op in operators.items()
    }


def _in_full(operator: Operator) -> str:
    """Its formula, with those of the mutations or adaptations that it names, as L-SHADE's SHADE."""
    others = current().all(operator.kind) if operator.kind in ("mutation", "adaptation") else []
    named = [operator]
    for each in named:  # grows
        words = re.findall(r"[\w/-]+", each.formula)
        named += [other for other in others if other.name in words and other not in named]
    return "; ".join([operator.formula, *(f"{op.name} means ({op.formula})" for op in named[1:])])


def _of_the_search(runner: BlockRunner, search: ConfigurationSearch) -> SummaryFields:
    tuner, trials = search.tuner, search.entries
    sound = [each for each in tuner.evaluated if not each.crashed]
    steps = TuningRecord(runner.folder).incumbents(trials)
    incumbents: dict[str, Incumbent] = {}  # each once, with the trial at which it first led
    for step in steps:
        key = sorted_digest(step.config)
        incumbents[key] = replace(step, trial=incumbents.get(key, step).trial)
    capping = [CAPPING] * any(isinstance(each, Capped) for each in trials)
    costs = list(map(tuner.beliefs.cost_of, sound))
    return {
        "trials": len(trials),
        "configurations": len(tuner.evaluated),
        "trajectory": [(each.trial, each.cost) for each in steps],
        "incumbents": list(incumbents.values()),
        "importance": importance([each.point for each in sound], costs),
        "search_method": " ".join([smac_driver.METHOD, *capping, *earlier_search(runner.folder)]),
    }


def _best(plan: TuningPlan, summary: Summary) -> JsonObject:
    """The content of `best.json`: the winner, and a note of where it comes from."""
    winner = summary.winner.as_json()
    best = {
        "config": summary.config,
        "suite": plan.suite,
        "functions": plan.functions,
        "dim": plan.dims[0] if len(plan.dims) == 1 else plan.dims,
        "budget": plan.budget,
        "objective": plan.objective,
        "seed": plan.seed,
        "trials": summary.trials,
        "test": {name: winner[name] for name in ("aocc", "success_rate", "pois", "runs")},
    }
    front = [
        {name: row[name] for name in ("config", "aocc", "pois")}
        for row in (each.as_json() for each in summary.front)
    ]
    best |= {"use": summary.use} if summary.use else {}
    return best | ({"front": front} if front else {})


def _table_row(trial: TrialResult) -> JsonObject:
    nested, capped = ("config", "costs", "progress"), isinstance(trial, Capped)
    row = {key: value for key, value in trial.as_json().items() if key not in nested}
    row["crash"] = trial.crash and last_line(trial.crash)
    cost = trial.costs[0]
    costs = {"cost": None if capped else cost, "estimated_cost": cost if capped else None}
    return row | {"capped": capped} | costs | trial.config
