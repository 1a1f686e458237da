"""What tuners gain over the best start for the same evaluations.

The tuners are ours, irace, release 1.1.0, that release's race of random challengers, and TPE.
Each searches the default space on a BBOB group. Its nine most promising configurations then run on
30 selection blocks, and the best of them on 100 test blocks, which are the same for all tuners.

    python benchmarks/tuner_quality.py --scenarios 3@300n@5,4@1000n@2 --seeds 4 --keep results.jsonl

irace needs R and the package irace (Debian's r-cran-irace). Release 1.1.0 is taken from git.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from autode._execution import Executor, open_executor
from autode._optimizers.config import Config, budget_for, resolve
from autode._progress import progress_bar
from autode._record import StudyFolder
from autode._record.tuning import TUNING, Split, TuningPlan
from autode._studies.space.definition import (
    Definition,
    Item,
    build,
    choices_in,
    parts_of,
    passes,
    subject_of,
)
from autode._studies.space.vectors import VectorSpace
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.request import TuneOptions, plan_studies
from autode._studies.tuning.search import ConfigurationSearch
from autode._studies.tuning.starts import starting_points

HERE = Path(__file__).resolve().parent
RELEASE = "86e7e2f"
SCENARIOS = "3@300n@5,4@100n@10,5@1000n@2"  # the search was developed on groups 1 to 3
FINALISTS, SELECTION_BLOCKS, TEST_BLOCKS = 9, 30, 100
JUDGES_SEED = 12345
TPE_BLOCKS = 5
IRACES_LEAST_TRIALS = 1008  # with fewer it refuses the default space


class Made(NamedTuple):
    """A trial that a tuner made."""

    config: Config
    cost: float
    evaluations: int


class Found(NamedTuple):
    finalists: list[Config]
    trials: list[Made]


class Scenario:
    """A group, a budget and a dimension, such as 3@300n@5, with the judge of all finalists."""

    def __init__(self, text: str, options: argparse.Namespace, executor: Executor) -> None:
        group, budget, dim = text.split("@")
        self.executor, self.dim, self.whole_trials = executor, int(dim), options.trials
        self.asked = {"group": group, "budget": budget, "dim": self.dim, "space": options.space}
        self._judging = self.plan(JUDGES_SEED)
        self.vectors = VectorSpace(build(self._judging.space))
        starts = starting_points(self._judging.space, self.dim, budget=budget_for(budget, self.dim))
        self.starts = self.vectors.decode(np.array(list(map(self.vectors.encode, starts.values()))))
        runs = self._judging.runs_a_block
        self.evaluations = options.trials * runs * budget_for(budget, self.dim)

    def plan(self, seed: int) -> TuningPlan:
        with tempfile.TemporaryDirectory() as out:
            request = TuneOptions(seed=seed, out=out, **self.asked)
            return plan_studies(request)[0].plan

    def runner(self, plan: TuningPlan, folder: Any = None) -> BlockRunner:
        return BlockRunner(plan, folder, self.executor, False)

    def run(self, plan: TuningPlan, point: Config, block: int, split: Split = "training") -> Made:
        config = resolve(point)
        outcome = self.executor.submit(self.runner(plan).task(config, split, block)).result()
        costs = plan.goal.crash_costs if outcome.crash else plan.goal.costs(outcome.runs)
        return Made(config, costs[0], sum(each.nfev for each in outcome.runs))

    def judged(self, finalists: list[Config]) -> float:
        """The test AOCC of the finalist that does best on the selection blocks."""

        def cost(split: Split, blocks: int, config: Config) -> float:
            return fmean(self.run(self._judging, config, b, split).cost for b in range(blocks))

        winner = min(finalists, key=partial(cost, "selection", SELECTION_BLOCKS))
        return 1 - cost("test", TEST_BLOCKS, winner)


def longest_lasting(trials: list[Made]) -> Found:
    costs = defaultdict(list)
    for each in trials:
        costs[json.dumps(each.config)].append(each.cost)
    ranked = sorted(costs, key=lambda each: (-len(costs[each]), fmean(costs[each])))
    return Found(list(map(json.loads, ranked[:FINALISTS])), trials)


class Rationed(ConfigurationSearch):
    """A search that asks for no more trials once they have spent so many evaluations."""

    evaluations = 0.0

    def _record_next(self) -> None:
        super()._record_next()
        self.evaluations -= getattr(self.entries[-1], "evaluations", 0)

    def _reason_to_stop(self, *limits: float) -> str:
        return "time" if self.evaluations <= 0 else ""


def ours(scenario: Scenario, seed: int) -> Found:
    with tempfile.TemporaryDirectory() as out, StudyFolder.open(out, "s", TUNING, {}) as folder:
        search = Rationed(scenario.runner(scenario.plan(seed), folder), scenario.dim)
        search.evaluations = scenario.evaluations
        with progress_bar("", None, enabled=False) as bar:
            search.run(math.inf, math.inf, bar)
    finalists = dict.fromkeys([*search.tuner.incumbents, *search.tuner.finish()])
    trials = [Made(e.config, e.costs[0], getattr(e, "evaluations", 0)) for e in search.entries]
    return Found(list(map(search.config_of, finalists))[:FINALISTS], trials)


@cache
def release_folder() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder.name, check=True)
    return folder


def release(search: str, scenario: Scenario, seed: int) -> Found:
    request = scenario.asked | {"search": search, "seed": seed, "evaluations": scenario.evaluations}
    command = [sys.executable, str(HERE / "tuner_release.py"), json.dumps(request)]
    printed = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": release_folder().name}
    )
    return longest_lasting([Made(*json.loads(line)) for line in printed.splitlines()])


def irace(scenario: Scenario, seed: int) -> Found:
    """irace at its defaults, on as many instances as it likes. It asks this process for runs."""
    plan, trials, elites = scenario.plan(seed), [], []
    # irace counts trials, and a run that reaches its target ends early.
    usual = fmean(scenario.run(plan, each, 0).evaluations for each in scenario.starts)
    allowed = max(round(scenario.evaluations / usual), IRACES_LEAST_TRIALS)
    script = [str(HERE / "tuner_irace.R"), str(allowed), str(seed)]
    items = {k: v for k, v in plan.space["hyperparameters"].items() if v["type"] != "constant"}
    constants = {k: v["value"] for k, v in plan.space["hyperparameters"].items() if k not in items}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with tempfile.TemporaryDirectory() as folder:
        write_irace_files(Path(folder), plan.space, items, scenario.starts)
        with subprocess.Popen(["Rscript", *script], cwd=folder, text=True, bufsize=1, **pipes) as r:
            for line in r.stderr:
                if not line.startswith(("run ", "elite ")):
                    print(line, end="", file=sys.stderr)
                    continue
                what, number, *words = line.split()
                pairs = zip(items.items(), words, strict=True)
                point = constants | {k: from_r(w, item) for (k, item), w in pairs if w != "NA"}
                if what == "elite":
                    elites.append(resolve(point))
                else:
                    trials.append(scenario.run(plan, point, int(number)))
                    print(trials[-1].cost, file=r.stdin)
    if not elites:
        raise SystemExit("irace failed.")
    return Found(elites[:FINALISTS], trials)


def write_irace_files(
    folder: Path, space: Definition, items: dict[str, Item], starts: list[Config]
) -> None:
    """R's names are p0, p1, ..., and a choice is its number, as R would trip over ours."""
    names = {key: f"p{number}" for number, key in enumerate(items)}

    def in_r(test: Item) -> str:
        if parts := parts_of(test):
            return "(" + (" & " if test["type"] == "AND" else " | ").join(map(in_r, parts)) + ")"
        key = subject_of(test)
        if test["type"] == "CLAUSE_LT":
            return f"{names[key]} < {test['value']}"
        listed = ",".join(f'"{to_r(each, items[key])}"' for each in test["values"])
        return f"{names[key]} %in% c({listed})"

    conditions = {each["child"]: f" | {in_r(each)}" for each in space["conditions"]}
    lines = []
    for key, item in items.items():
        if (choices := choices_in(item)) is not None:
            kind, domain = item["type"][0], ",".join(map(str, range(len(choices))))
        else:
            kind = ("i" if item["type"].endswith("int") else "r") + ",log" * item["log"]
            domain = f"{item['lower']},{item['upper']}"
        lines.append(f'{names[key]} "" {kind} ({domain}){conditions.get(key, "")}')
    rows = [" ".join(to_r(each.get(key), item) for key, item in items.items()) for each in starts]
    (folder / "parameters.txt").write_text("\n".join([*lines, ""]))
    (folder / "forbidden.txt").write_text("\n".join(["1 > 2", *map(in_r, space["forbiddens"]), ""]))
    (folder / "starts.txt").write_text(
        "\n".join([" ".join(names.values()), *dict.fromkeys(rows), ""])
    )


def to_r(value: Any, item: Item) -> str:
    choices = choices_in(item)
    return "NA" if value is None else str(choices.index(value) if choices else value)


def from_r(word: str, item: Item) -> Any:
    if choices := choices_in(item):
        return choices[int(word)]
    return int(word) if item["type"].endswith("int") else float(word)


def tpe(scenario: Scenario, seed: int) -> Found:
    """Optuna's multivariate TPE on the mean of five blocks, with its median pruner after each."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    plan, trials, left = scenario.plan(seed), [], scenario.evaluations
    conditions = {each["child"]: each for each in plan.space["conditions"]}
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True)
    study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.MedianPruner())
    for start in scenario.starts:
        study.enqueue_trial(start, skip_if_exists=True)
    while left > 0:
        trial, point, costs = study.ask(), {}, []
        for key in scenario.vectors.space:
            if key not in conditions or holds(conditions[key], point):
                point[key] = suggested(trial, plan.space["hyperparameters"][key])
        for block in range(TPE_BLOCKS):
            trials.append(scenario.run(plan, point, block))
            left -= trials[-1].evaluations
            costs.append(trials[-1].cost)
            trial.report(fmean(costs), block)
            if trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
        else:
            study.tell(trial, fmean(costs))
    return longest_lasting(trials)


def holds(test: Item, point: Config) -> bool:
    if parts := parts_of(test):
        return (all if test["type"] == "AND" else any)(holds(each, point) for each in parts)
    return test["parent"] in point and passes(point[test["parent"]], test)


def suggested(trial: Any, item: Item) -> Any:
    if (choices := choices_in(item)) is not None:
        return trial.suggest_categorical(item["name"], choices)
    suggest = trial.suggest_int if item["type"].endswith("int") else trial.suggest_float
    return suggest(item["name"], item["lower"], item["upper"], log=item.get("log", False))


TUNERS: dict[str, Callable[[Scenario, int], Found]] = {
    "autode": ours,
    "1.1.0": partial(release, "smac"),
    "irace": irace,
    "random": partial(release, "random"),
    "tpe": tpe,
    "start": lambda scenario, seed: Found(list(map(resolve, scenario.starts)), []),
}


def result(text: str, scenario: Scenario, tuner: str, seed: int, keep: Path | None) -> dict:
    """One search and its score, from the file `keep` if it is there."""
    key = [text, scenario.asked["space"], scenario.whole_trials, tuner, seed]
    for line in keep.read_text().splitlines() if keep and keep.exists() else ():
        if (row := json.loads(line))["key"] == key:
            return row
    began = time.perf_counter()
    finalists, trials = TUNERS[tuner](scenario, seed)
    row = {"key": key, "aocc": scenario.judged(finalists), "trials": len(trials)}
    row["spent"] = sum(each.evaluations for each in trials) / scenario.evaluations
    row |= {"seconds": time.perf_counter() - began, "finalists": finalists}
    if keep:
        with keep.open("a") as file:
            print(json.dumps(row), file=file)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", default=SCENARIOS, help="each as GROUP@BUDGET@DIMENSION")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=1000, help="the evaluations, in whole trials")
    parser.add_argument("--tuners", default="autode,1.1.0,irace,random", help="also tpe")
    parser.add_argument("--space", default="default")
    parser.add_argument("--keep", type=Path, help="a file of results, to add to and to reuse")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print("| Scenario | Best start | Tuner | Trials | Evaluations | Gain | By seed |")
    print("|---" * 7 + "|")
    with open_executor(1) as executor:
        for text in options.scenarios.split(","):
            scenario = Scenario(text, options, executor)
            start = result(text, scenario, "start", 0, options.keep)["aocc"]
            for tuner in options.tuners.split(","):
                rows = [result(text, scenario, tuner, seed, options.keep) for seed in seeds]
                gains = [row["aocc"] - start for row in rows]
                error = f" ± {stdev(gains) / math.sqrt(len(gains)):.3f}" if len(gains) > 1 else ""
                trials, spent = (fmean(row[name] for row in rows) for name in ("trials", "spent"))
                print(
                    f"| {text} | {start:.3f} | {tuner} | {trials:.0f} | {spent:.0%} | "
                    f"{fmean(gains):.3f}{error} | {' '.join(f'{each:.3f}' for each in gains)} |",
                    flush=True,
                )
    print("\nA gain is in AOCC, with its standard error over seeds.")


if __name__ == "__main__":
    main()
