"""What every view of a sweep opens with, and its methods as a paper would print them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from autode._record.runs import function_name, last_line, undercut_warnings
from autode._record.sweep_runs import ExperimentRuns
from autode._record.sweeps import Configuration, Experiment, value_label
from autode._statistics.bias import ALPHA as BIAS_ALPHA
from autode._statistics.verdicts import ALPHA
from autode._views.findings import Line
from autode._views.findings.methods import algorithm, cited, citing_bbob
from autode._views.sweeps.analysis import setting
from autode._words import counted, listed, some, spelt

_MEASURES = {
    "aocc": "the area over the convergence curve (AOCC), for errors from 1e2 to 1e-8 on a "
    "logarithmic scale",
    "error": "the logarithm of its final error, which we clipped at 1e-8",
    "ert": "the logarithm of the share of the budget that it took to reach an error of 1e-8, "
    "where a miss counted as ten budgets",
    "success": "whether it reached an error of 1e-8",
    "fun": "the quantile of its final value among all runs on its problem",
    "pois": "the share of its trials that fell outside the box",
}


def warnings_of(runs: ExperimentRuns) -> Iterator[str]:
    """What went wrong, and what that means for the verdicts."""
    experiment, crashes = runs.experiment, runs.crashes
    if len(crashes):
        yield (
            f"{len(crashes):,} of {experiment.size:,} runs crashed. They are left out, and there "
            f"is no verdict on {some(crashes['configuration'].unique())} wherever that happened. "
            f"The first ended with {last_line(crashes['traceback'].iloc[0])}"
        )
    if missing := experiment.size - len(runs.table) - len(crashes):
        yield (
            f"{missing:,} of {experiment.size:,} runs have not finished. Run the same command "
            "again to complete them."
        )
    if not runs.scored["found"].all():
        yield _of_runs_without_value(runs.scored)
    for dim in filter(runs.is_at_the_floor, experiment.dims):
        yield (
            f"Every run{f' at n={dim}' * bool(dim)} has the worst possible {runs.measure.label}, "
            "which tells nothing apart. Raise the budget, or judge by --measure fun."
        )
    yield from undercut_warnings(runs.undercuts)


def _of_runs_without_value(table: pd.DataFrame) -> str:
    failed = table[~table["found"]]
    was_called = failed["nfev"].any()  # the objective is not, at a point that breaks a constraint
    what = "a feasible point with a finite value" if was_called else "a feasible point"
    what = "a finite value" if (failed["nfev"] == failed["spent"]).all() else what
    if len(failed) == len(table):
        remedy = "the objective" if was_called else "the constraints"
        return f"No run found {what}, so nothing can be compared. Check {remedy} and the bounds."
    text = (
        f"{len(failed):,} of {len(table):,} runs never found {what}, with "
        f"{some(failed['configuration'].unique())}. They count as the worst."
    )
    solved = table.groupby("function", sort=False)["found"].any()
    hopeless = some(map(function_name, solved.index[~solved]))
    return text + f" No run did on {hopeless}, which the verdicts leave out." * bool(hopeless)


def opening(runs: ExperimentRuns, answers: list[Line], verdicts: pd.DataFrame | None) -> list[Line]:
    """The winner, the `answers` of the analyses, the score, the runs, and how to use the winner."""
    experiment, count = runs.experiment, len(runs.experiment.configurations)
    what_ran = Line("Runs", f"{counted(count, 'configuration')} on {setting(experiment)}")
    if not (winners := dict(_winners(runs))):
        return [*answers, what_ran]

    def where(*dims: int | None) -> str:
        return f" at n={listed(dims)}" * (len(experiment.dims) > 1)

    # On a single problem, f itself says more than its quantile.
    shows_f = runs.measure_name == "fun" and not (experiment.functions[1:] or experiment.has_family)
    claims: dict[str, list[int | None]] = {}
    scores, pois, uses = [], [], {}
    for dim, (winner, own) in winners.items():
        is_shown = verdicts is not None and _beats_all(runs, runs.at(dim, verdicts), winner)
        claim = "beats every other" if is_shown else "has the best mean"
        claims.setdefault(f"{winner.label} {claim}", []).append(dim)
        score = f"{own['fun'].median():.6g}" if shows_f else f"{own['score'].mean():.3f}"
        scores.append(score + where(dim))
        pois.append(f"{own['pois'].mean():.1%}")
        uses[f"Use it{where(dim)}"] = winner.recipe
    if len(set(map(repr, uses.values()))) == 1:
        uses = {"Use it": winner.recipe}
    winner_line = Line("Winner", "; ".join(claim + where(*dims) for claim, dims in claims.items()))
    score = f"{'median f' if shows_f else runs.measure.label} {listed(scores)}"
    score_line = Line("Score", f"{score}; {listed(pois)} of trial points left the box (POIS)")
    use_lines = [
        Line(label, f"autode.minimize(fun, bounds, config={recipe!r})", is_code=True)
        for label, recipe in uses.items()
        if recipe
    ]
    return [*[winner_line] * (count > 1), *answers, score_line, what_ran, *use_lines]


def _winners(
    runs: ExperimentRuns,
) -> Iterator[tuple[int | None, tuple[Configuration, pd.DataFrame]]]:
    """In each dimension, the best mean of the configurations that have all their runs."""
    experiment = runs.experiment
    if experiment.suite == "f0" and not experiment.measure:  # there every search is a lottery
        return
    by_label = {each.label: each for each in experiment.configurations}
    for dim in experiment.dims:
        rows, planned = runs.at(dim), len(experiment.functions) * experiment.runs_at(dim)
        is_whole = rows.groupby("configuration")["seed"].transform("size") == planned
        rows = rows[is_whole & rows["function"].isin(runs.telling_functions(dim))]
        if len(parts := rows.groupby("configuration", sort=False)):
            best = (runs.measure.sign * parts["score"].mean()).idxmax()
            yield dim, (by_label[best], parts.get_group(best))


def _beats_all(runs: ExperimentRuns, verdicts: pd.DataFrame, winner: Configuration) -> bool:
    key = runs.experiment.compare
    if runs.other_axes or verdicts["mean"].isna().any():
        return False
    is_own = verdicts[key] == winner.value(key)
    if runs.experiment.against == winner.value(key):
        return set(verdicts.loc[~is_own, "verdict"]) == {"worse"}
    own = set(verdicts.loc[is_own, "verdict"])
    return "best" in own or ("better" in own and len(verdicts) == 2)


def methods(runs: ExperimentRuns) -> str:
    """A paragraph on one experiment."""
    return " ".join([*_configurations(runs.experiment), *_tests(runs)])


def _configurations(experiment: Experiment) -> Iterator[str]:
    """One configuration in full, and then how the others differ from it."""
    key, citations = experiment.compare, experiment.citations
    first = min(experiment.configurations, key=lambda each: each.value(key) != experiment.against)
    if "algorithm" in first.config:
        sources = {k: citations.get(f"{k}={value}", "") for k, value in first.config.items()}
        yield algorithm(first.config, sources)
    else:
        yield "We used autode's default optimiser, which depends on the dimension and budget."
    changes = []
    for axis in experiment.axes:
        names = [
            _named(axis, value) + cited(citations.get(f"{axis}={value}", ""))
            for value in dict.fromkeys(each.value(axis) for each in experiment.configurations)
            if value not in (None, first.value(axis))
        ]
        noun = {"sdis": "the strategy for solutions outside the box"}.get(axis, axis)
        change = "ran" if axis == "config" else f"set {noun.replace('_', ' ')} to"
        changes += [f"{change} {listed(names)}"] * bool(names)
    if changes:
        yield f"We also {', and '.join(changes)}{', in every combination' * (len(changes) > 1)}."
    problems = citing_bbob(setting(experiment))
    yield f"We ran {'each' if experiment.axes else 'it'} with autode on {problems}."
    if experiment.axes:
        yield "All configurations met the same seeds."


def _named(axis: str, value: Any) -> str:
    if axis != "config":
        return spelt(value_label(axis, value).rpartition("=")[2])
    preset, _, changes = str(value).partition(" ")
    return spelt(preset) + f" with {changes}" * bool(changes)


def _tests(runs: ExperimentRuns) -> Iterator[str]:
    experiment = runs.experiment
    if "verdicts" in experiment.analyses:
        yield f"We scored a run by {_MEASURES.get(runs.measure_name, runs.measure.label)}."
        if experiment.has_family and experiment.repeats > 1:
            yield "The runs on one instance were averaged first."
        rival = experiment.reference or "the best of the others (Hsu, 1984)"
        yield (
            f"Over all functions we compared each mean score with that of {rival}. We used paired "
            f"t-tests with a correction for skewness (Johnson, 1978), at a level of {ALPHA} under "
            "Bonferroni's correction. To allow for rare failures, a difference also had to exceed "
            "what 1.5 failed runs would cost. Equivalent means shown to be within "
            f"{runs.margin:g}. On single functions we used Wilcoxon's {experiment.rank_test} test "
            "with Holm's correction (Wilcoxon, 1945; Holm, 1979)."
        )
    if experiment.growth:
        yield (
            f"We began with {experiment.repeats * len(experiment.instances)} runs on each "
            "function, and doubled them while a verdict was open. Each look spent half of the "
            "remaining error rate (Lan and DeMets, 1983)."
        )
    if "bias" in experiment.analyses:
        yield (
            "On f0, whose values are pure noise, an unbiased optimiser ends at uniformly "
            "distributed points (Kononova et al., 2020). We tested each coordinate of the final "
            "points with the Anderson-Darling test, and their mean distance from the centre with a "
            "t-test, under the Benjamini-Yekutieli correction. Tests of spacings and periods "
            "looked for gaps, clusters and grids. The chance of a false alarm was at most "
            f"{BIAS_ALPHA}."
        )
