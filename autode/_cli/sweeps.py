"""`autode sweep` and `autode bias`"""

from pathlib import Path

from typer import Argument

from autode._cli import options
from autode._cli.options import Paths, Text, Texts, option, switch
from autode._errors import UsageError
from autode._views.terminal import print_findings, print_json

_SWEEP_IN_JSON = ("summary", "verdicts", "verdicts_by_function", "bias", "bias_causes")
_BIAS_IN_JSON = ("verdict", "kind", "biased", "sb", "rejected", "centre_distance", "config")


def sweep(
    study: Text = Argument(
        None,
        help="A YAML study file, or one of beyond-de, boks, compact-bias, de-bias, dimensions, "
        "importance, outside-the-box and population-bias. Options replace what it says.",
    ),
    grid: Texts = option("Vary a configuration key. `sdis=all` works too.", metavar="KEY=A,B"),
    add: Texts = option("Add values, such as your own operator.", metavar="KEY=A,B"),
    config: Texts = option(
        "A preset, solver or best.json to start from; repeatable. [default: de]"
    ),
    overrides: Texts = options.OVERRIDES,
    suite: Text = option("The suite of problems. [default: bbob]"),
    group: Text = option("Groups of functions, such as 1,3."),
    functions: Text = option("Such as 1-5,8. [default: all]", "--functions", "--function"),
    dim: Text = option("Such as 5,30. [default: the suite's]"),
    instances: Text = option("Such as 1-5. [default: 1]"),
    repeats: int | None = option("Runs an instance. [default: 5, or more to decide cheaply]"),
    budget: Text = option("Evaluations a run. [default: 10000n]"),
    analyses: Text = option(
        "Some of verdicts, ecdf, ert, ranks, edpois, cosine, disruption, dynamics, shares, "
        "violations and bias, or none. [default: those that suit the grid]"
    ),
    compare: Text = option("The key whose values are judged. [default: sdis if varied]"),
    against: Text = option(
        "Compare every other value with this one, such as your operator, your solver, default or "
        "F=0.5. Unless --instances or --repeats is given, this runs 15 instances.",
        metavar="VALUE",
    ),
    measure: Text = option("Judge by aocc, error, ert, success, fun or pois. [default: aocc]"),
    experiments: Text = option("Only these experiments of the file."),
    full: bool = switch("The paper's full size.", "--full"),
    dry_run: bool = switch("Only count the runs and estimate the time.", "--dry-run"),
    seed: int | None = option("The seed of all runs. [default: 0]"),
    table_format: str = options.FORMAT,
    out: Path = options.OUT,
    name: Text = options.NAME,
    workers: int | None = options.WORKERS,
    scheduler: Text = options.SCHEDULER,
    worker_timeout: float = options.WORKER_TIMEOUT,
    tracking_uri: Text = options.TRACKING_URI,
    mlflow_experiment: Text = options.EXPERIMENT,
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Run a full grid of configurations, or repeat a paper's study.

    \b
    autode sweep --grid sdis=saturation,mirror,cotn --config lshade --group 3
    autode sweep --config lshade --grid sdis=all --against my-repair --dim 5,20
    autode sweep importance --add sdis=my-repair
    autode sweep boks --full --dry-run
    """
    arguments = options.shared(locals())
    from autode._api.sweeps import plan_sweep, run_sweep
    from autode._studies.sweeps.running import Sweep
    from autode._studies.sweeps.study_file import SweepOptions, shipped_studies

    if not (study or grid or config or overrides or against):
        raise UsageError(
            "Say what to sweep: --grid KEY=A,B, a study file, or one of the studies "
            f"{', '.join(shipped_studies())}."
        )
    options.load_plugins(plugin_dir)
    varied = options.key_values([*(overrides or ()), *(grid or ())], "--grid")
    starts = config[0] if config and len(config) == 1 else config or None
    arguments.update(grid=varied or None, config=starts, add=options.key_values(add, "--add"))
    del arguments["dry_run"]
    asked = SweepOptions(**arguments)
    plan, name = plan_sweep(asked)
    if dry_run:
        expected = Sweep(plan, name, asked).forecast()
        print_json(expected._asdict()) if as_json else print(expected.message)
        return
    result = run_sweep(plan, name, asked)
    if as_json:
        places = {"table": result.table_path, "report": result.report_path}
        counts = {"runs": result.runs, "crashes": result.crashes}
        tables = {
            k: t.to_dict("records") for k, t in result.analyses.items() if k in _SWEEP_IN_JSON
        }
        print_json({"study_dir": result.study_dir, **places, **counts, **tables})
    else:
        hint = options.ui_hint(arguments)
        print_findings(
            result.brief, Table=result.table_path, Report=result.report_path, MLflow=hint
        )


def bias(
    config: str = options.CONFIG,
    overrides: Texts = options.OVERRIDES,
    dim: int = option("The dimension of f0.", default=30),
    repeats: int = option("Runs. More of them reveal a weaker bias.", default=50),
    budget: str = options.BUDGET,
    seed: int = options.SEED,
    table_format: str = options.FORMAT,
    out: Path = options.OUT,
    name: Text = options.NAME,
    workers: int | None = options.WORKERS,
    scheduler: Text = options.SCHEDULER,
    worker_timeout: float = options.WORKER_TIMEOUT,
    tracking_uri: Text = options.TRACKING_URI,
    mlflow_experiment: Text = options.EXPERIMENT,
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Test whether a configuration favours part of the box on pure noise.

    \b
    autode bias --config lshade
    autode bias --set mutation=current-to-best/1 --set F=0.1 --set CR=0.2
    autode bias --config runs/NAME/best.json
    """
    arguments = options.shared(locals())
    from autode._api import sweeps
    from autode._optimizers.config import PRESETS, resolve
    from autode._optimizers.config.resolution import warn_of_ineffective

    options.load_plugins(plugin_dir)
    changes = options.key_values(overrides, "--set")
    if changes and config in PRESETS:  # a preset stays short, as it labels the report
        arguments["config"] = {"preset": config} | changes
    elif changes:
        arguments["config"] = resolve(config, overrides=changes)
        warn_of_ineffective(changes, arguments["config"])
    result = sweeps.bias(**arguments)
    if as_json:
        places = {"study_dir": result.study_dir, "report": result.report_path}
        print_json({key: getattr(result, key) for key in _BIAS_IN_JSON} | places)
    else:
        print_findings(result.brief, Report=result.report_path, MLflow=options.ui_hint(arguments))
