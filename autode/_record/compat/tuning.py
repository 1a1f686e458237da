"""Older releases' tuning studies in today's types, and their spaces, searches and suites' keys."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from autode._errors import UsageError
from autode._record.folder import StudyFolder
from autode._record.keys import sorted_digest
from autode._record.measures import Goal
from autode._record.runs import undercut_warnings
from autode._record.scores import Sample, function_rows, method_of_tests, rival_rows, sdis_rows
from autode._record.stored import FORMAT_VERSION, JsonObject, checked, read_json
from autode._record.tuning import (
    BEST_FILE,
    LEAST_FIT,
    SDIS_JOURNAL,
    TEST_JOURNAL,
    Finished,
    Incumbent,
    Scored,
    SdisRow,
    StoredConfig,
    Summary,
    TrialResult,
)
from autode._record.writing import write_json

# Reads the runs of some rows from a journal, on so many blocks.
_Samples = Callable[[str, Iterable[Scored], int], list[Sample]]

_FIRST_SEARCH_METHOD = (
    "We changed SMAC to refit its forest every 32 challengers on at most 600 configurations, to "
    "take at most four steps of local search, to give the incumbent a block every 25 trials, and "
    "to keep a challenger that matches the incumbent on their common blocks or overall."
)
_SECOND_TEST_METHOD = (
    "Gains are mean paired differences. Their 95% intervals and p-values come from a t-test on the "
    "means over the problems, widened for rare failures and with Bonferroni's correction."
)
_ADOPTIONS = "suites.json"

# Where an older release tuned another range than today's, by the last part of the key.
EARLIER_RANGES = {
    "p_best": {"upper": 0.6},
    "population_size": {"lower": 6},
    "archive_rate": {"upper": 4.0},
}
# The choices of 1.0.0, for keys whose operators its studies did not list among the installed.
FIRST_CHOICES = {
    "initial_sampler": ("uniform", "latin-hypercube", "gaussian"),
    "reduction": ("none", "linear"),
    "restart": ("none", "same", "growing", "alternating"),
    "p_best_rule": ("fixed", "random", "decreasing"),
}

_log = logging.getLogger(__name__)


def upgraded_summary(plain: object, path: Path, goal: Goal, samples: _Samples) -> Summary:
    if not isinstance(plain, dict) or plain.get("format_version", 1) > 2:
        return Summary.from_json(plain, path)
    if plain.get("format_version") == 2:
        summary = Summary.from_json(plain | {"test_method": _SECOND_TEST_METHOD}, path)
        return _with_wilcoxon(summary, goal, samples)
    try:
        return _judged_again(plain, path, goal, samples)
    except KeyError as error:
        raise UsageError(f"{path} is damaged: it has no {error}. Restore it from a copy.") from None


def _with_wilcoxon(summary: Summary, goal: Goal, samples: _Samples) -> Summary:
    """Format 2 judged single functions by the test for a group, which seldom decided."""
    found = samples(TEST_JOURNAL, summary.test.values(), summary.blocks["test"])
    if not all(each.runs or each.crash for each in found):
        return summary
    rows = function_rows(dict(zip(summary.test, found, strict=True)), goal)
    test = {key: replace(row, functions=rows[key]) for key, row in summary.test.items()}
    return replace(summary, test=test)


def _judged_again(plain: JsonObject, path: Path, goal: Goal, samples: _Samples) -> Summary:
    """Format 1's verdicts came from a pooled rank test, so only its runs and means are used."""
    added = {"searched_sdis": plain["config"]["sdis"], "search_method": _FIRST_SEARCH_METHOD}
    added["test_method"] = method_of_tests(None)
    summary = Summary.from_json(plain | added | {"test": {}, "sdis": [], "ablation": []}, path)
    blocks = summary.blocks["test"]
    rivals = checked(dict[str, Scored], plain["test"], path)
    tested = dict(zip(rivals, samples(TEST_JOURNAL, rivals.values(), blocks), strict=True))
    winner = next(iter(tested.values()))
    swapped = {row.key: row for row in checked(list[SdisRow], plain["sdis"], path)}
    others = [row for row in swapped.values() if row.key != winner.key]
    found = [winner, *samples(SDIS_JOURNAL, others, blocks)]
    # Where runs are lost, the stored scores stand.
    test = {
        key: replace(row, scores=row.scores or rivals[key].scores)
        for key, row in rival_rows(tested, goal).items()
    }
    sdis = [
        replace(row, scores=row.scores or swapped[row.key].scores)
        for row in sdis_rows({each.config["sdis"]: each for each in found}, goal)
    ]
    front = zip(summary.front, samples(TEST_JOURNAL, summary.front, blocks), strict=True)
    fit = summary.importance
    return replace(
        summary,
        test=test,
        sdis=sorted(sdis, key=lambda row: (bool(row.crash), row.scores.cost if row.scores else 0)),
        front=[sample.scored(goal) if sample.runs else row for row, sample in front],
        importance=fit if (fit.r2 or 0) >= LEAST_FIT else replace(fit, shares={}),
        warnings=undercut_warnings(run for each in tested.values() for run in each.runs),
    )


def leaders(trials: Sequence[TrialResult]) -> list[Incumbent]:
    """Format 1 kept no incumbents, so take the cheapest of those that ran the most blocks."""
    costs: dict[str, list[float]] = {}
    out, steps = set(), []
    leader, standing = None, (0, 0.0)
    for number, trial in enumerate(trials, 1):
        key = sorted_digest(trial.config)
        if not isinstance(trial, Finished):
            out.add(key)
            standing = (0, 0.0) if key == leader else standing
        if key in out:
            continue
        costs.setdefault(key, []).append(trial.costs[0])
        blocks, cost = len(costs[key]), fmean(costs[key])
        if key == leader or (blocks, -cost) > standing:
            leader, standing = key, (blocks, -cost)
            steps.append(Incumbent(trial=number, config=trial.config, blocks=blocks, cost=cost))
    return steps


def stored_key(folder: StudyFolder | None, label: str, current: str, earlier: list[str]) -> str:
    """The key under which `folder` knows a suite, if the suite is unchanged; otherwise today's."""
    if folder is None or not folder.is_of_older_release:
        return current
    if adopted := _adoptions(folder).get(label):
        return adopted["stored"] if adopted["key"] in (current, *earlier) else current
    plans = [folder.path / name for name in ("study.json", "plan.json")]
    stored = "".join(path.read_text("utf-8") for path in plans if path.exists())
    return next((key for key in earlier if key in stored), current)


def adopt_key(folder: StudyFolder, label: str, current: str, stored: str) -> None:
    """Tie an older release's key to today's, which sees every later change."""
    adoptions = _adoptions(folder)
    if stored != current and adoptions.get(label, {}).get("key") != current:
        _log.warning(
            "An earlier release stored %s, and did not record all the data of its objectives. If "
            "any of their data have changed since, choose another --name.",
            folder.path,
        )
        adoptions[label] = {"stored": stored, "key": current}
        write_json(
            folder.path / _ADOPTIONS, {"format_version": FORMAT_VERSION, "suites": adoptions}
        )


def _adoptions(folder: StudyFolder) -> dict[str, dict[str, str]]:
    path = folder.path / _ADOPTIONS
    return read_json(path)["suites"] if path.exists() else {}


def earlier_search(folder: StudyFolder) -> list[str]:
    """A sentence for the methods of a study whose first trials came from another search."""
    sentence = (
        "The search was begun by an earlier release of autode, with SMAC's own random forest and "
        "race, and all that it had found was given to the Gaussian process."
    )
    return [sentence] if folder.is_of_older_release else []


def earlier_winner(folder: StudyFolder) -> list[StoredConfig]:
    """Such a study's winner must stay a finalist, whatever today's model thinks of it."""
    path = folder.path / BEST_FILE
    return [read_json(path)["config"]] if folder.is_of_older_release and path.exists() else []
