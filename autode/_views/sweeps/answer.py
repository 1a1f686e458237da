"""What every view of a sweep opens with, and its methods as a paper would print them."""

import re
from collections.abc import Iterator

import pandas as pd

from autode._record.runs import function_name, last_line, undercut_warnings
from autode._record.sweeps import Configuration, Experiment, value_label
from autode._record.tuning import OperatorNote
from autode._statistics.bias import ALPHA as BIAS_ALPHA
from autode._statistics.verdicts import ALPHA
from autode._views.findings import Line
from autode._views.findings.methods import algorithm
from autode._views.sweeps.results import ExperimentRuns, setting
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
            f"is no verdict on {some(list(crashes['configuration'].unique()))} wherever that "
            f"happened. The first ended with {last_line(crashes['traceback'].iloc[0])}"
        )
    if missing := experiment.size - len(runs.table) - len(crashes):
        yield (
            f"{missing:,} of {experiment.size:,} runs have not finished. Run the same command "
            "again to complete them."
        )
    if runs.without_value.any():
        yield _of_runs_without_value(runs)
    for dim in filter(runs.is_at_the_floor, experiment.dims):
        yield (
            f"Every run{f' at n={dim}' * bool(dim)} has the worst possible {runs.measure.label}, "
            "which tells nothing apart. Raise the budget, or judge by --measure fun."
        )
    yield from undercut_warnings(runs.undercuts)


def _of_runs_without_value(runs: ExperimentRuns) -> str:
    failed, total = runs.table[runs.without_value], len(runs.table)
    # The objective is not called at a point that breaks a constraint.
    calls = failed["nfev"] > 0
    what = "a feasible point with a finite value" if calls.any() else "a feasible point"
    what = "a finite value" if (failed["nfev"] == failed["spent"]).all() else what
    if len(failed) == total:
        remedy = "the objective" if calls.any() else "the constraints"
        return f"No run found {what}, so nothing can be compared. Check {remedy} and the bounds."
    text = (
        f"{len(failed):,} of {total:,} runs never found {what}, with "
        f"{some(list(failed['configuration'].unique()))}. They count as the worst."
    )
    hopeless = runs.without_value.groupby(runs.table["function"], sort=False).all()
    if names := list(map(function_name, hopeless.index[hopeless])):
        text += f" No run did on {some(names)}, which the verdicts leave out."
    return text


def opening(runs: ExperimentRuns, answers: list[Line], verdicts: pd.DataFrame | None) -> list[Line]:
    """The winner, the `answers` of the analyses, the score, the runs, and how to use the winner."""
    experiment = runs.experiment
    count = counted(len(experiment.configurations), "configuration")
    what_ran = Line("Runs", f"{count} on {setting(experiment)}")
    winners = {dim: each for dim in experiment.dims if (each := _winner(runs, dim))}
    if not winners:
        return [*answers, what_ran]

    def where(dims: list[int | None]) -> str:
        return f" at n={listed(list(map(str, dims)))}" * (len(experiment.dims) > 1)

    # On a single problem, f itself says more than its quantile.
    shows_f = (
        runs.measure_name == "fun" and len(experiment.functions) == 1 and not experiment.has_family
    )
    measure = "median f" if shows_f else runs.measure.label
    claims: dict[tuple[str, bool], list[int | None]] = {}
    scores, pois, uses = [], [], {}
    for dim, winner in winners.items():
        is_shown = verdicts is not None and _beats_all(runs, verdicts, winner, dim)
        claims.setdefault((winner.label, is_shown), []).append(dim)
        own = _telling(runs, dim).groupby("configuration").get_group(winner.label)
        score = f"{own['fun'].median():.6g}" if shows_f else f"{own['score'].mean():.3f}"
        scores.append(score + where([dim]))
        pois.append(f"{own['pois'].mean():.1%}")
        uses[f"Use it{where([dim])}"] = winner.recipe
    names = [
        f"{label} {'beats every other' if is_shown else 'has the best mean'}{where(dims)}"
        for (label, is_shown), dims in claims.items()
    ]
    if len(set(map(repr, uses.values()))) == 1:
        uses = {"Use it": winner.recipe}
    return [
        *[Line("Winner", "; ".join(names))] * (len(experiment.configurations) > 1),
        *answers,
        Line(
            "Score",
            f"{measure} {listed(scores)}; {listed(pois)} of trial points left the box (POIS)",
        ),
        what_ran,
        *(
            Line(label, f"autode.minimize(fun, bounds, config={recipe!r})", is_code=True)
            for label, recipe in uses.items()
            if recipe
        ),
    ]


def _telling(runs: ExperimentRuns, dim: int | None) -> pd.DataFrame:
    rows = runs.at(dim)
    return rows[rows["function"].isin(runs.telling_functions(dim))]


def _winner(runs: ExperimentRuns, dim: int | None) -> Configuration | None:
    """The configuration with the best mean, of those that have all their runs."""
    experiment, rows, telling = runs.experiment, runs.at(dim), _telling(runs, dim)
    means = runs.measure.sign * telling.groupby("configuration", sort=False)["score"].mean()
    planned = experiment.size // len(experiment.configurations) // len(experiment.dims)
    means = means[rows["configuration"].value_counts().reindex(means.index) == planned]
    if means.empty or (experiment.suite == "f0" and not experiment.measure):
        return None  # on f0 every search is a lottery
    return next(each for each in experiment.configurations if each.label == means.idxmax())


def _beats_all(
    runs: ExperimentRuns, verdicts: pd.DataFrame, winner: Configuration, dim: int | None
) -> bool:
    key = runs.experiment.compare
    rows = verdicts[verdicts["dim"] == dim] if dim else verdicts
    is_own = rows[key] == winner.value(key)
    if runs.other_axes or rows["mean"].isna().any():
        return False
    if runs.experiment.against == winner.value(key):
        return bool((rows.loc[~is_own, "verdict"] == "worse").all())
    return bool(rows.loc[is_own, "verdict"].isin(["best", "better" * (len(rows) == 2)]).any())


def methods(runs: ExperimentRuns) -> str:
    """A paragraph on one experiment."""
    experiment = runs.experiment
    problems = re.sub("^BBOB.*?(?= at n=)", r"\g<0> (Hansen et al., 2009)", setting(experiment))
    sentences = [
        *_configurations(experiment),
        f"We ran {'each' if experiment.axes else 'it'} with autode on {problems}.",
        "All configurations met the same seeds." * bool(experiment.axes),
    ]
    if "verdicts" in experiment.analyses:
        sentences += _tests(runs)
    if "bias" in experiment.analyses:
        sentences.append(
            "On f0, whose values are pure noise, an unbiased optimiser ends at uniformly "
            "distributed points (Kononova et al., 2020). We tested each coordinate of the final "
            "points with the Anderson-Darling test, and their mean distance from the centre with a "
            "t-test, under the Benjamini-Yekutieli correction. Tests of spacings and periods "
            f"looked for gaps, clusters and grids. The chance of a false alarm was at most "
            f"{BIAS_ALPHA}."
        )
    return " ".join(filter(None, sentences))


def _configurations(experiment: Experiment) -> Iterator[str]:
    """One configuration in full, and then how the others differ from it."""
    key, citations = experiment.compare, experiment.citations
    first = min(experiment.configurations, key=lambda each: each.value(key) != experiment.against)
    notes = {
        name: OperatorNote(formula="", citation=citations.get(f"{name}={value}", ""))
        for name, value in first.config.items()
    }
    if "algorithm" in first.config:
        yield algorithm(first.config, notes)
    else:
        yield "We used autode's default optimiser, which depends on the dimension and budget."
    changes = []
    for axis in experiment.axes:
        values = dict.fromkeys(each.value(axis) for each in experiment.configurations)
        names = [
            spelt(value_label(axis, value).rpartition("=")[2])
            + re.sub(r"^(.+) \((\d{4})\)$|^.*$", _cited, citations.get(f"{axis}={value}", ""))
            for value in values
            if value not in (None, first.value(axis))
        ]
        noun = {"sdis": "the strategy for solutions outside the box"}.get(axis, axis)
        change = "ran" if axis == "config" else f"set {noun.replace('_', ' ')} to"
        changes += [f"{change} {listed(names)}"] * bool(names)
    if changes:
        yield f"We also {', and '.join(changes)}{', in every combination' * (len(changes) > 1)}."


def _cited(found: re.Match[str]) -> str:
    return f" ({found[1]}, {found[2]})" if found[1] else ""


def _tests(runs: ExperimentRuns) -> Iterator[str]:
    experiment = runs.experiment
    yield f"We scored a run by {_MEASURES.get(runs.measure_name, runs.measure.label)}."
    yield "The runs on one instance were averaged first." * (
        experiment.has_family and experiment.repeats > 1
    )
    rival = experiment.reference or "the best of the others (Hsu, 1984)"
    yield (
        f"Over all functions we compared each mean score with that of {rival}. We "
        "used paired t-tests with a correction for skewness (Johnson, 1978), at a level of "
        f"{ALPHA} under Bonferroni's correction. Equivalent means shown to be within "
        f"{runs.margin:g}. On single functions we used Wilcoxon's {experiment.rank_test} test with "
        "Holm's correction (Wilcoxon, 1945; Holm, 1979)."
    )
    if experiment.first_look:
        yield (
            f"We began with {experiment.first_look} runs on each function, and doubled them while "
            "a verdict was open. Each look spent half of the remaining error rate (Lan and DeMets, "
            "1983)."
        )
