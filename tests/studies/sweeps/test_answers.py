"""What a sweep says first, on users' problems and optimisers too, and when it gives no verdict."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import NonlinearConstraint

import autode
from autode.plugins import Family, Objective, Suite
from tests.views.legibility import without_pixels

BOX = [(1, 5)] * 3
IMPOSSIBLE = NonlinearConstraint(lambda x: x.prod(), 700, np.inf)
QUICK = {"budget": 60, "repeats": 8, "analyses": "verdicts"}
TWO = {"grid": {"sdis": ["toroidal", "saturation"], "population_size": 20, "F": 0.9}}


@pytest.fixture(autouse=True)
def _no_pixels(monkeypatch):
    without_pixels(monkeypatch)


def lines(result):
    return {line.label: line.text for line in result.brief.opening}


def slope(x):
    return x.sum()


def test_the_opening_names_a_winner_that_can_be_used(sweep):
    result = sweep(**TWO, functions=5, dim=3, **QUICK | {"budget": 400})
    said, runs = lines(result), result.table.query("sdis == 'saturation'")
    assert list(said) == ["Winner", "SDIS", "Score", "Runs", "Use it"]
    assert said["Winner"] == "saturation beats every other"
    assert said["SDIS"].startswith("It matters here")
    assert f"AOCC {runs['aocc'].mean():.3f}; {runs['pois'].mean():.1%}" in said["Score"]
    config = ast.literal_eval(said["Use it"].partition("config=")[2][:-1])
    problem, first = autode.problem("bbob", function=5, dim=3), next(runs.itertuples())
    assert autode.run(problem, config, budget=400, seed=first.seed).aocc == first.aocc
    assert all(text in result.report_path.read_text() for text in list(said.values())[:3])


@pytest.mark.parametrize(
    ("objective", "cause"),
    [
        (Objective(slope, BOX, constraints=IMPOSSIBLE), "No run found a feasible point,"),
        (Objective(slope, BOX, constraints=IMPOSSIBLE, optimum=3), "No run found a feasible"),
        (Objective(lambda x: np.nan, BOX, name="nan"), "No run found a finite value"),
        (Objective(lambda x: np.inf, BOX, name="inf", optimum=0), "No run found a finite value"),
        (Objective(slope, BOX, optimum=-1e6), "Every run has the worst possible AOCC"),
    ],
)
def test_runs_that_show_nothing_get_a_warning_and_no_verdict(sweep, caplog, objective, cause):
    result = sweep(suite=Suite("own", [objective]), **TWO, budget=20, repeats=60)
    assert cause in caplog.text
    assert result.brief.warnings[0].startswith(cause)
    assert set(result.analyses["verdicts"]["verdict"]) == {"undecided"}
    assert set(result.analyses["verdicts_by_function"]["sign"]) == {"?"}
    assert "Winner" not in lines(result)


def test_a_function_without_a_feasible_point_does_not_dilute_the_gain(sweep):
    hopeless = Objective(slope, BOX, name="never", constraints=IMPOSSIBLE)
    suite = Suite("own", [Objective(slope, BOX), hopeless])
    both, one = (sweep(suite=suite, functions=f, **TWO, **QUICK) for f in ("all", "slope"))
    assert "No run did on never" in both.brief.warnings[0]
    assert list(both.analyses["verdicts"]["gain"]) == list(one.analyses["verdicts"]["gain"])


def test_two_that_find_nothing_are_worse_than_a_third_but_not_equivalent(sweep):
    corner = NonlinearConstraint(lambda x: float((x > 1).any()), -1, 0.5)  # only clipping hits it
    suite = Suite("own", [Objective(slope, BOX, constraints=corner)])
    grid = {"sdis": ["toroidal", "mirror", "saturation"], "F": 2, "CR": 1, "population_size": 20}
    options = QUICK | {"budget": 200, "repeats": 60}
    result = sweep(suite=suite, grid=grid, against="mirror", **options)
    verdicts = result.analyses["verdicts"].set_index("sdis")["verdict"]
    assert (verdicts["saturation"], verdicts["toroidal"]) == ("better", "undecided")
    assert "never found a feasible point" in result.brief.warnings[0]


def test_a_value_that_crashes_in_some_runs_neither_wins_nor_gets_a_verdict(
    sweep, write_plugin, tmp_path
):
    write_plugin("g.candidates[rows] = g.candidates[rows].clip(-5, 5 / (rng.random() > 0.01))")
    grid = {"sdis": ["toroidal", "mirror", "mine"], "population_size": 8}
    options = QUICK | {"budget": 400, "repeats": 12, "plugin_dir": tmp_path / "plugins"}
    result = sweep(grid=grid, functions=5, dim=3, **options)
    assert 0 < result.crashes < 10
    assert "no verdict on mine" in result.brief.warnings[0]
    assert result.analyses["verdicts"].set_index("sdis")["verdict"]["mine"] == "undecided"
    assert "mine" not in lines(result)["Winner"]


def test_cheap_runs_go_on_until_they_decide_and_resume_to_the_same_end(sweep):
    options = {"functions": [1, 2], "dim": 2, "budget": 300, "analyses": "verdicts", "name": "s"}
    first = sweep(grid={"F": [0.5, 0.62], "population_size": 10}, **options)
    assert first.table["repeat"].nunique() in (10, 20, 40)
    assert list(first.analyses["verdicts"]["verdict"]) == ["best", "worse"]
    journal = (first.study_dir / "runs.jsonl").read_text()
    again = sweep(grid={"F": [0.5, 0.62], "population_size": 10}, **options)
    assert again.table.equals(first.table)
    assert (first.study_dir / "runs.jsonl").read_text() == journal
    assert "Lan and DeMets" in first.report_path.read_text()


def test_each_dimension_gets_only_the_further_runs_that_it_needs(sweep):
    """At n=40 no run gets anywhere, so further ones would decide nothing."""
    grid = {"F": [0.5, 0.62], "population_size": 10}
    result = sweep(grid=grid, functions=[1, 2], dim=[2, 40], budget=300, analyses="verdicts")
    repeats = result.table.groupby("dim")["repeat"].nunique()
    assert repeats[2] > repeats[40]
    assert result.analyses["verdicts"].query("dim == 2")["blocks"].max() == repeats[2]
    assert f"{repeats[40]} to {repeats[2]} runs" in lines(result)["Runs"]


def test_given_repeats_stay_fixed_and_so_does_a_users_objective(sweep):
    options = {"grid": {"F": [0.5, 0.51]}, "budget": 60, "analyses": "verdicts"}
    assert sweep(functions=1, repeats=5, name="s", **options).runs == 10
    assert sweep(functions=1, name="s", **options).runs == 10
    assert sweep(suite=Suite("own", [Objective(slope, BOX)]), **options).runs == 10


def test_a_familys_verdicts_count_instances_of_any_dimension_and_scale(sweep):
    family = Family(
        "slopes",
        [Objective(lambda x, k=k: 10**k * x.sum(), [(1, 5)] * (2 + k % 3)) for k in range(7)],
    )
    result = sweep(suite=family, **TWO, budget="40n")
    assert sorted(set(result.table["instance"])) == list(range(1, 8))
    assert set(result.table["dim"]) == {2, 3, 4}
    assert result.table["repeat"].nunique() == 3
    verdicts = result.analyses["verdicts"]
    assert list(verdicts["blocks"]) == [7, 7]
    assert list(verdicts["sdis"] + " " + verdicts["verdict"]) == [
        "saturation best",
        "toroidal worse",
    ]
    # Seven wins of seven, by the signed-rank test.
    assert list(result.analyses["verdicts_by_function"]["p_value"]) == [2 / 2**7] * 2


def test_signs_by_function_are_wilcoxons_with_the_best_mean_in_bold(sweep):
    result = sweep(**TWO, against="toroidal", functions=[3, 5], dim=3, **QUICK | {"budget": 400})
    runs = result.table.groupby(["function", "sdis"])["aocc"]
    ours, theirs = runs.get_group((5, "saturation")), runs.get_group((5, "toroidal"))
    cell = result.analyses["verdicts_by_function"].query("function == 5 and sdis == 'saturation'")
    expected = 2 * stats.mannwhitneyu(ours, theirs, method="exact").pvalue
    assert (cell["sign"].item(), cell["p_value"].item()) == ("+", pytest.approx(expected))
    latex = (result.study_dir / "tables/main-means-n3.tex").read_text()
    assert rf"\textbf{{{ours.mean():.3f} $\pm$ {ours.std():.3f} " in latex
    assert all(words in latex for words in ("BBOB f3, f5 at n=3", "400 evaluations", "Wilcoxon"))


def test_default_is_what_minimize_would_run_in_each_dimension(sweep):
    result = sweep(
        config="de",
        against="default",
        functions=3,
        dim=[2, 20],
        repeats=1,
        budget="50n",
        analyses="verdicts",
    )
    for row in result.table.query("config == 'default'").itertuples():
        problem = autode.problem("bbob", function=3, dim=row.dim)
        chosen = autode.minimize(problem, problem.bounds, budget=50 * row.dim).config
        assert autode.run(problem, chosen, budget="50n", seed=row.seed).fun == row.fun


def test_a_grid_reaches_into_every_slice_of_a_schedule(sweep):
    schedule = {"slices": [{"preset": "jade", "population_size": 8}, {"population_size": 8}]}
    options = {"functions": 5, "dim": 3, **QUICK, "budget": 400}
    result = sweep(config=schedule, grid={"sdis": "toroidal"}, against="saturation", **options)
    assert list(result.analyses["verdicts"]["sdis"]) == ["saturation", "toroidal"]
    assert list(result.table["slice2.sdis"]) == list(result.table["sdis"])
    own = sweep(config=schedule, grid={"slice2.F": [0.3, 0.6]}, **options)
    assert (set(own.table["slice2.F"]), set(own.table["slice1.F"])) == ({0.3, 0.6}, {0.5})
    rival = sweep(config="de", against=schedule, **options)
    assert rival.analyses["verdicts"]["reference"][0].startswith("jade then de")


def test_a_solver_can_be_swept_and_be_the_reference(cli):
    Path("plugins").mkdir()
    Path("plugins/guess.py").write_text(
        "from autode.plugins import Real, solver\n\n"
        "@solver('guess', params={'width': Real(0, 1, default=1)})\n"
        "def guess(fun, lower, upper, budget, rng, width):\n"
        "    while True:\n"
        "        fun(width * rng.uniform(lower, upper))\n"
    )
    flags = [
        "--functions",
        "1",
        "--dim",
        "2",
        "--budget",
        "300",
        "--repeats",
        "8",
        "--workers",
        "1",
    ]
    flags += ["--analyses", "verdicts", "--json"]
    found = cli("sweep", "--config", "cma-es", "--against", "guess", *flags).json["verdicts"]
    assert (found[0]["config"], found[0]["verdict"]) == ("cma-es", "better")
    found = cli("sweep", "--config", "guess", "--grid", "guess.width=0,1", *flags).json["verdicts"]
    assert [row["guess.width"] for row in found] == [1, 0]


@pytest.mark.parametrize("count", [2, 4, 27])
def test_figures_for_a_paper_are_legible(sweep, registry, monkeypatch, count):
    faults = without_pixels(monkeypatch, checked=True)
    names = sorted((each.name for each in registry.all("sdis")), key=len, reverse=True)
    grid = {"sdis": names[:count], "population_size": 8}
    analyses = "verdicts,ranks,ecdf" + ",cosine,disruption" * (count == 4)
    options = {"functions": "5,6,10,15,20", "dim": 2, "budget": 40, "repeats": 3}
    result = sweep(grid=grid, analyses=analyses, **options)
    drawn = [path.stem for path in result.study_dir.glob("figures/*.pdf")]
    assert faults == []
    assert {"main-verdicts-n2", "main-ranks-n2", "main-pors-n2"} <= set(drawn)


def test_the_methods_cite_their_sources_and_a_former_grids_files_go(sweep):
    options = {"config": "lshade", "functions": 1, **QUICK, "repeats": 2, "name": "s"}
    first = sweep(**TWO, dim=[2, 3], **options)
    text, sources = ((first.study_dir / f"methods.{kind}").read_text() for kind in ("tex", "bib"))
    for key in ("tanabe-fukunaga-2014", "hansen-etal-2009", "johnson-1978", "wilcoxon-1945"):
        assert key in text
        assert f"{{{key}," in sources
    assert list(first.study_dir.glob("*/*-n3.*"))
    (first.study_dir / "tables/mine-n3.tex").write_text("")
    sweep(**TWO, dim=2, **options)
    assert [path.name for path in first.study_dir.glob("*/*-n3.*")] == ["mine-n3.tex"]
