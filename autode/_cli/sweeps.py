"""`autode sweep`, `autode bias` and `autode export`."""

from pathlib import Path
from typing import Annotated

import typer

from autode._cli import options
from autode._cli.viewing import Study
from autode._terminal import say
from autode._views.terminal import print_findings, print_json, print_places

Text = str | None
Pairs = list[str] | None

_SWEEP_IN_JSON = ("summary", "verdicts", "verdicts_by_function", "bias", "bias_causes")
_BIAS_IN_JSON = ("verdict", "kind", "biased", "sb", "rejected", "centre_distance", "config")


def sweep(
    study: Annotated[
        Text,
        typer.Argument(
            help="A YAML study file, or one of beyond-de, boks, compact-bias, de-bias, dimensions, "
            "importance, outside-the-box and population-bias. Options replace what it says."
        ),
    ] = None,
    grid: Annotated[
        Pairs,
        typer.Option(metavar="KEY=A,B", help="Vary a configuration key. `sdis=all` works too."),
    ] = None,
    add: Annotated[
        Pairs, typer.Option(metavar="KEY=A,B", help="Add values, such as your own operator.")
    ] = None,
    config: Annotated[
        Pairs,
        typer.Option(help="A preset, solver or best.json to start from; repeatable. [default: de]"),
    ] = None,
    overrides: options.Overrides = None,
    suite: Annotated[Text, typer.Option(help="The suite of problems. [default: bbob]")] = None,
    group: Annotated[Text, typer.Option(help="Groups of functions, such as 1,3.")] = None,
    functions: Annotated[
        Text, typer.Option("--functions", "--function", help="Such as 1-5,8. [default: all]")
    ] = None,
    dim: Annotated[Text, typer.Option(help="Such as 5,30. [default: the suite's]")] = None,
    instances: Annotated[Text, typer.Option(help="Such as 1-5. [default: 1]")] = None,
    repeats: Annotated[
        int | None, typer.Option(help="Runs an instance. [default: 5, or more to decide cheaply]")
    ] = None,
    budget: Annotated[Text, typer.Option(help="Evaluations a run. [default: 10000n]")] = None,
    analyses: Annotated[
        Text,
        typer.Option(
            help="Some of verdicts, ecdf, ert, ranks, edpois, cosine, disruption, dynamics, "
            "shares, violations and bias, or none. [default: those that suit the grid]"
        ),
    ] = None,
    compare: Annotated[
        Text, typer.Option(help="The key whose values are judged. [default: sdis if varied]")
    ] = None,
    against: Annotated[
        Text,
        typer.Option(
            metavar="VALUE",
            help="Compare every other value with this one, such as your operator, your solver, "
            "default or F=0.5. Unless --instances or --repeats is given, this runs 15 instances.",
        ),
    ] = None,
    measure: Annotated[
        Text,
        typer.Option(help="Judge by aocc, error, ert, success, fun or pois. [default: aocc]"),
    ] = None,
    experiments: Annotated[Text, typer.Option(help="Only these experiments of the file.")] = None,
    full: Annotated[bool, typer.Option("--full", help="The paper's full size.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the runs and estimate the time.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="The seed of all runs. [default: 0]")] = None,
    table_format: options.TableFormat = "csv",
    out: options.Out = Path("runs"),
    name: options.Name = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = options.DEFAULT_WORKER_TIMEOUT,
    tracking_uri: options.TrackingUri = None,
    mlflow_experiment: options.MlflowExperiment = None,
    plugin_dir: options.PluginDirs = None,
    as_json: options.Json = False,
) -> None:
    """Run a full grid of configurations, or repeat a paper's study.

    \b
    autode sweep --grid sdis=saturation,mirror,cotn --config lshade --group 3
    autode sweep --config lshade --grid sdis=all --against my-repair --dim 5,20
    autode sweep importance --add sdis=my-repair
    autode sweep boks --full --dry-run
    """
    from autode._api.sweeps import plan_sweep, read_arguments, run_sweep
    from autode._errors import UsageError
    from autode._studies.sweeps.running import Sweep
    from autode._studies.sweeps.study_file import shipped_studies
    from autode._views.terminal import print_findings

    if not (study or grid or config or overrides or against):
        raise UsageError(
            "Say what to sweep: --grid KEY=A,B, a study file, or one of the studies "
            f"{', '.join(shipped_studies())}."
        )
    options.load_plugins(plugin_dir)
    varied = options.key_values([*(overrides or ()), *(grid or ())], "--grid")
    starts = config[0] if config and len(config) == 1 else config or None
    parsed = {"grid": varied or None, "config": starts, "add": options.key_values(add, "--add")}
    request, workplace = read_arguments(locals() | parsed)
    plan, default_name = plan_sweep(request)
    name = default_name if name is None else name
    if dry_run:
        expected = Sweep(plan, name, workplace).forecast()
        print_json(expected._asdict()) if as_json else print(expected.message)
        return
    result = run_sweep(plan, "sweep", name, workplace)
    if as_json:
        places = {"table": result.table_path, "report": result.report_path}
        counts = {"runs": result.runs, "crashes": result.crashes}
        tables = {
            n: t.to_dict("records") for n, t in result.analyses.items() if n in _SWEEP_IN_JSON
        }
        print_json({"study_dir": result.study_dir, **places, **counts, **tables})
        return
    print_findings(result.brief)
    hint = options.ui_hint(out, tracking_uri, mlflow_experiment)
    print_places({"Table": result.table_path, "Report": result.report_path, "MLflow": hint})


def bias(
    config: options.ConfigName = "de",
    overrides: options.Overrides = None,
    dim: Annotated[int, typer.Option(help="The dimension of f0.")] = 30,
    repeats: Annotated[int, typer.Option(help="Runs. More of them reveal a weaker bias.")] = 50,
    budget: options.Budget = "10000n",
    seed: options.Seed = 0,
    table_format: options.TableFormat = "csv",
    out: options.Out = Path("runs"),
    name: options.Name = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    worker_timeout: options.WorkerTimeout = options.DEFAULT_WORKER_TIMEOUT,
    tracking_uri: options.TrackingUri = None,
    mlflow_experiment: options.MlflowExperiment = None,
    plugin_dir: options.PluginDirs = None,
    as_json: options.Json = False,
) -> None:
    """Test whether a configuration favours part of the box on pure noise.

    \b
    autode bias --config cbfo
    autode bias --set mutation=current-to-best/1 --set F=0.1 --set CR=0.2
    autode bias --config runs/NAME/best.json
    """
    from autode._api.sweeps import bias as test_bias
    from autode._optimizers.config import PRESETS, ConfigLike, resolve
    from autode._optimizers.config.resolution import warn_of_ineffective

    options.load_plugins(plugin_dir)
    chosen: ConfigLike = config
    if changes := options.key_values(overrides, "--set"):
        # A preset stays short, as it labels the report.
        if config in PRESETS:
            chosen = {"preset": config} | changes
        else:
            chosen = resolve(config, overrides=changes)
            warn_of_ineffective(changes, chosen)
    result = test_bias(
        chosen,
        dim=dim,
        repeats=repeats,
        budget=budget,
        seed=seed,
        table_format=table_format,
        out=out,
        name=name,
        workers=workers,
        scheduler=scheduler,
        worker_timeout=worker_timeout,
        tracking_uri=tracking_uri,
        mlflow_experiment=mlflow_experiment,
    )
    if as_json:
        places = {"study_dir": result.study_dir, "report": result.report_path}
        print_json({key: getattr(result, key) for key in _BIAS_IN_JSON} | places)
        return
    print_findings(result.brief)
    print_places(
        {
            "Report": result.report_path,
            "MLflow": options.ui_hint(out, tracking_uri, mlflow_experiment),
        }
    )


def export(
    study: Study,
    format_name: Annotated[
        str, typer.Option("--format", help="iohprofiler (for IOHanalyzer) or coco (for cocopp).")
    ] = "iohprofiler",
    to: Annotated[
        Path | None, typer.Option(help="A new or empty folder. [default: STUDY/exports/FORMAT]")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a sweep's runs, or a tuning study's test runs, for IOHanalyzer or cocopp.

    \b
    autode export runs/NAME --format coco
    """
    from autode._views.export import export as write_runs

    exported = write_runs(study, format_name, to)
    for note in exported.notes:
        say(note)
    if as_json:
        print_json(exported._asdict())
    else:
        print(f"Exported {exported.runs:,} runs, in a folder for each configuration, to:")
        print(exported.path)
