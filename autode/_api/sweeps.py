"""`autode.sweep` runs a grid of configurations. `autode.bias` runs a grid of one on pure noise."""

import logging
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autode._api.life_cycle import check, opened, with_arguments_of
from autode._errors import OperatorError, unknown
from autode._execution import DEFAULT_WORKER_TIMEOUT
from autode._optimizers.config import ConfigLike, budget_for, resolve
from autode._optimizers.config.presets import Facts
from autode._plugins.registry import plugins_in_scope
from autode._problems.suite import whole_number
from autode._record import StudyFolder, safe_name
from autode._record.sweeps import LEAST_BIAS_RUNS, SweepPlan
from autode._record.tuning import StoredConfig
from autode._studies.sweeps.planning import MAX_RUNS, plan_experiments, short_digest
from autode._studies.sweeps.running import Sweep
from autode._studies.sweeps.study_file import SweepOptions, read_study
from autode._studies.workplace import Workplace
from autode._views.findings import Findings
from autode._words import spelt

if TYPE_CHECKING:
    import pandas as pd

    from autode._views.sweeps.report import SweepResult

TABLE_FORMATS = ("csv", "parquet")

_log = logging.getLogger(__name__)


@with_arguments_of(SweepOptions)
def sweep(options: SweepOptions) -> "SweepResult":
    """Run every configuration of a grid on every problem, and compare them.

    The tables, figures and report go to a study folder. Repeating the call resumes the study, and
    a call with more values or repeats makes only the runs that are missing.

    Args:
        study: A YAML study file, the name of a shipped study such as "boks", or a mapping with
            the same keys. The other arguments replace what it says.
        grid: Configuration keys and their values, as in `{"sdis": ["mirror", "cotn"]}`. "all"
            stands for every choice of a key, and a single value fixes the key.
        add: Values to append to those of the study's grid, such as an operator of your own.
        config: What the grid starts from: a preset, a solver's name, a `best.json` or a mapping,
            which may be a schedule. A list of them is compared. The default is "de", and
            "default" is what `minimize` would run on each problem.
        suite: The name of a suite, or a `Suite` or `Family` of your own. The default is "bbob".
        group: Groups of the suite's functions, such as 3 or "1,3".
        functions: Single functions instead, such as "1-5,8". The default is all.
        dim: One or more dimensions. The default is the suite's.
        instances: Instances of each function, such as "1-5". The default is the first; with
            `against` it is 15, and for a family it is up to 50 of its list.
        repeats: Runs on each instance. The default is 5, or 1 with 15 instances. If neither this
            nor `instances` is given and runs are cheap, they are doubled in each dimension until
            its verdicts are decided, three times at most.
        budget: Evaluations in a run: a number, or a multiple of the dimension. The default is
            "10000n".
        analyses: Some of "verdicts", "ecdf", "ert", "ranks", "edpois", "cosine", "disruption",
            "dynamics", "shares", "violations" and "bias", or "none". The default is those that
            suit the grid.
        compare: The key whose values are judged. The default is "sdis" if it varies, or else the
            first key that does.
        against: What the others are compared with: a value such as "mirror" or "F=0.5", or
            anything that `config` takes. It joins the grid. Without it, each value is compared
            with the best of the others.
        measure: What runs are judged by: "aocc", "error", "ert", "success", "fun" or "pois". The
            default is "aocc", or "fun" where the optimum is unknown.
        experiments: Run only these experiments of the study.
        full: Apply the study's `full` blocks, which in a shipped study give the paper's size.
        seed: The seed from which every run's seed derives. The default is the study's, or 0.
        table_format: "csv" or "parquet", for all the tables that are written.
        out: The folder that holds study folders and `mlflow.db`.
        name: The study's folder under `out`. By default it follows from the other arguments.
        workers: The number of local processes. By default, one for each core.
        scheduler: A Dask cluster to run on instead: an address, a scheduler file or a client.
        worker_timeout: How many seconds to wait for a cluster's workers.
        tracking_uri: MLflow's store, or "off". By default `$MLFLOW_TRACKING_URI`, or else
            `mlflow.db` in `out`.
        mlflow_experiment: The MLflow experiment that shows the study.
        plugin_dir: A folder of plugins to load for this call.
        progress: Whether to show the forecast and a progress bar on stderr.

    Returns:
        A result with `table`, a DataFrame with a row for each run, and `analyses`, which maps
        names such as "verdicts" to DataFrames. It also has the counts `runs` and `crashes`, and
        the paths `study_dir`, `table_path` and `report_path`.

    Raises:
        UsageError: An argument or the study file has a mistake. Nothing has run.
        OperatorError: Every run crashed.

    Example:
        >>> import autode
        >>> result = autode.sweep(
        ...     grid={"sdis": ["saturation", "toroidal"]},
        ...     functions=5,
        ...     budget="400n",
        ...     analyses="verdicts",
        ...     tracking_uri="off",
        ...     progress=False,
        ... )
        >>> list(result.analyses["verdicts"]["verdict"])
        ['best', 'worse']
    """
    with plugins_in_scope(options.plugin_dir, options.suite):
        result = run_sweep(*plan_sweep(options), options)
    for warning in result.brief.warnings:
        _log.warning("%s", warning)
    return result


def run_sweep(plan: SweepPlan, name: str, place: Workplace, kind: str = "sweep") -> "SweepResult":
    StudyFolder.location(place.out, name)  # which refuses a bad name before `out` is made
    check(place)
    work = Sweep(plan, name, place)
    with opened(place, name, kind, work.identity) as folder:
        work.run(folder)
        from autode._views.sweeps.report import write_report  # which loads pandas

        result = write_report(folder)
    if result.crashes:
        first = result.analyses["crashes"]["traceback"].iloc[0].strip()
        if not result.runs:
            raise OperatorError(f"All {result.crashes:,} runs crashed. The first:\n{first}")
        place.say(f"{result.crashes:,} runs crashed. The first:\n{first}")
    return result


def plan_sweep(options: SweepOptions) -> tuple[SweepPlan, str]:
    """The checked plan, and the name of its folder."""
    table_format = str(options.table_format).lower()
    if table_format not in TABLE_FORMATS:
        raise unknown("table format", table_format, TABLE_FORMATS)
    study = read_study(options)
    experiments = plan_experiments(study, options.add or {})
    stem = safe_name(study.name or f"sweep-{experiments[0].suite}") + "-full" * options.full
    axes = ", ".join(dict.fromkeys(spelt(axis) for each in experiments for axis in each.axes))
    title = (
        study.title or f"Sweep of {axes or 'one configuration'} on {spelt(experiments[0].suite)}"
    )
    plan = SweepPlan(title, study.description, table_format, experiments)
    if options.name is not None:
        return plan, options.name
    digested = options.changes_the_study or study.name is None
    return plan, f"{stem}-{short_digest(plan)}" if digested else stem


@dataclass(frozen=True, kw_only=True)
class BiasResult:
    """`table` has a row for each run, with its best point, and `coordinates` has the tests."""

    verdict: str
    kind: str
    """none, centre, bounds, gaps, clusters, grid or other."""
    biased: bool
    sb: float
    """The sum of the rejected coordinates' Anderson-Darling statistics, over the dimension."""
    rejected: int
    """How many coordinates fail their own test. A weak bias can show only in all together."""
    centre_distance: float
    """The mean distance of a coordinate from the centre: 0.25 without bias."""
    config: StoredConfig = field(repr=False)
    coordinates: "pd.DataFrame" = field(repr=False)
    table: "pd.DataFrame" = field(repr=False)
    study_dir: Path
    report_path: Path
    brief: Findings = field(repr=False)  # what the terminal shows


def bias(
    config: ConfigLike = "de",
    *,
    dim: int = 30,
    repeats: int = 50,
    budget: int | str | None = None,
    seed: int = 0,
    table_format: str = "csv",
    out: str | os.PathLike[str] = "runs",
    name: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    worker_timeout: float = DEFAULT_WORKER_TIMEOUT,
    tracking_uri: str | None = None,
    mlflow_experiment: str | None = None,
    plugin_dir: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> BiasResult:
    """Test whether a configuration favours some part of the box whatever the objective.

    It minimises f0, which is pure noise, `repeats` times. Without such a structural bias its best
    points are uniform, and it is then called biased at most once in a hundred tests.

    Args:
        config: A preset, a solver's name, a `best.json` or a mapping of configuration keys.
        dim: The dimension of f0.
        repeats: The number of runs, at least 10. More of them reveal a weaker bias.
        budget: Evaluations in a run: a number, or a multiple of the dimension. The default is
            "10000n".
        seed: The seed from which every run's seed derives.
        table_format: "csv" or "parquet", for all the tables that are written.
        out: The folder that holds study folders and `mlflow.db`.
        name: The study's folder under `out`. By default it follows from the other arguments.
        workers: The number of local processes. By default, one for each core.
        scheduler: A Dask cluster to run on instead: an address, a scheduler file or a client.
        worker_timeout: How many seconds to wait for a cluster's workers.
        tracking_uri: MLflow's store, or "off". By default `$MLFLOW_TRACKING_URI`, or else
            `mlflow.db` in `out`.
        mlflow_experiment: The MLflow experiment that shows the study.
        plugin_dir: A folder of plugins to load for this call.
        progress: Whether to show the forecast and a progress bar on stderr.

    Returns:
        A result with the `verdict` in words, `biased`, and the `kind` of bias: "none", "centre",
        "bounds", "gaps", "clusters", "grid" or "other". `rejected` counts the coordinates that
        fail their test, and `sb` is the sum of their statistics over `dim`. `centre_distance` is
        the mean distance from the centre, which is 0.25 without bias. The DataFrame `table` has a
        row for each run, and `coordinates` one for each coordinate. It also has the complete
        `config`, `study_dir` and `report_path`.

    Raises:
        UsageError: An argument has a mistake. Nothing has run.
        OperatorError: A run crashed, which leaves no fair sample to test.

    Example:
        >>> import autode
        >>> autode.bias("cbfo", budget=1000, tracking_uri="off", progress=False).kind
        'centre'
    """
    arguments: dict[str, Any] = locals() | {"config": [config], "suite": "f0", "analyses": "bias"}
    arguments["dim"] = dim = whole_number(dim, "dim", 1, 10_000)
    arguments["repeats"] = whole_number(repeats, "repeats", LEAST_BIAS_RUNS, MAX_RUNS)
    options = SweepOptions(**arguments)
    with plugins_in_scope(plugin_dir):
        plan = replace(plan_sweep(options)[0], title="Structural bias on f0")
        name = f"bias-{short_digest(plan)}" if name is None else name
        result = run_sweep(plan, name, options, "bias")
        (tested,) = plan.experiments
        facts = Facts(dim, budget_for(tested.budget, dim))
        complete = resolve(tested.configurations[0].config, facts=facts)
    if "bias" not in result.analyses:
        raise OperatorError(f"No verdict is possible. {result.brief.warnings[0]}")
    found = result.analyses["bias"].iloc[0]
    positions = result.analyses["positions"].filter(regex=r"^x\d+$")
    return BiasResult(
        verdict=found["verdict"],
        kind=found["kind"],
        biased=found["kind"] != "none",
        sb=float(found["sb"]),
        rejected=int(found["rejected"]),
        centre_distance=float(found["centre_distance"]),
        config=complete,
        coordinates=result.analyses["bias_coordinates"].loc[:, "coordinate":],
        table=result.table.join(positions),
        study_dir=result.study_dir,
        report_path=result.report_path,
        brief=result.brief,
    )
