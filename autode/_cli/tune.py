"""`autode tune`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autode._cli import options
from autode._cli.space import Fixes, SpaceName
from autode._views.terminal import print_json

if TYPE_CHECKING:
    from autode._api.tuning import TuneResult

_NOT_FOR_TUNE = ("plugin_dir", "as_json")
_JSON_FIELDS = (
    "configurations",
    "stop",
    "crashes",
    "instances",
    "test",
    "use",
    "front",
    "sdis",
    "ablation",
    "warnings",
    "skipped",
)


def command(
    suite: options.Suite = "bbob",
    group: Annotated[
        str | None,
        typer.Option(help="A group by number or name; 1,3 or all give one study for each."),
    ] = None,
    functions: Annotated[
        str | None,
        typer.Option(
            "--functions", "--function", help="Such as 1-5,8, instead of a group. [default: all]"
        ),
    ] = None,
    dim: Annotated[
        str | None,
        typer.Option(help="The dimension; 5,20 tunes for both at once. [default: 5 for bbob]"),
    ] = None,
    budget: options.Budget = "10000n",
    trials: Annotated[
        int | None,
        typer.Option(
            help="Trials in all, each one configuration on every function. More extends a study. "
            "[default: 3500, or no limit with --time]"
        ),
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="End the search after this long, such as 90s, 10m or 2h.")
    ] = None,
    total_time: Annotated[
        str | None,
        typer.Option(help="End the whole command within this time, by doing less where need be."),
    ] = None,
    objective: Annotated[
        str, typer.Option(help="aocc, error or ert. Add +pois, as in aocc+pois, for a front.")
    ] = "aocc",
    space: SpaceName = "default",
    fix: Fixes = None,
    start: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONFIG",
            help="Also start from a preset, a best.json or an earlier study's folder.",
        ),
    ] = None,
    capping: Annotated[
        bool, typer.Option(help="Stop trials that fall too far behind the incumbent.")
    ] = True,
    baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CONFIG", help="Also test the winner against a preset, a file or a study."
        ),
    ] = None,
    test_blocks: Annotated[
        int | None,
        typer.Option(
            help="Held-out blocks: more decide finer differences, and fewer (from 3) shrink the "
            "whole assessment. [default: 20 to 60]"
        ),
    ] = None,
    pilots: Annotated[
        int | None,
        typer.Option(
            help="Runs of each pilot, where an optimum is unknown. [default: 5, or fewer "
            "with several instances]"
        ),
    ] = None,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="Leave out a phase: schedule, sdis or ablation."),
    ] = None,
    seed: options.Seed = 0,
    repeats: Annotated[
        int,
        typer.Option(help="Tune this many times, from successive seeds, and count who wins."),
    ] = 1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    in_flight: Annotated[
        int | None,
        typer.Option(
            help="Trials under way at once. Results depend on this, never on the workers. "
            "[default: 32, or 4 for each thread of a larger cluster]"
        ),
    ] = None,
    worker_timeout: options.WorkerTimeout = options.DEFAULT_WORKER_TIMEOUT,
    out: options.Out = Path("runs"),
    name: options.Name = None,
    tracking_uri: options.TrackingUri = None,
    mlflow_experiment: options.MlflowExperiment = None,
    plugin_dir: options.PluginDirs = None,
    as_json: options.Json = False,
) -> None:
    """Find the best configuration for some functions, and test it on held-out instances.

    Repeat a command to resume it.

    \b
    autode tune --suite bbob --group 3
    autode tune --group all --dim 20 --space boks
    autode tune --functions 5 --fix adaptation=shade --objective aocc+pois
    """
    flags = {name: value for name, value in locals().items() if name not in _NOT_FOR_TUNE}
    options.load_plugins(plugin_dir)
    from autode._api.tuning import TuneResult, run_studies
    from autode._cli import viewing
    from autode._record import StudyFolder
    from autode._studies.tuning.request import TuneOptions

    results, overview = [], None
    for result in run_studies(TuneOptions(**flags)):
        if not isinstance(result, TuneResult):
            overview = result
        elif as_json:
            results.append(_as_object(result))
        else:
            hint = options.ui_hint(out, tracking_uri, mlflow_experiment)
            folder = StudyFolder.read(result.study_dir)
            viewing.print_study(folder, hint)
    if as_json:
        several = {"studies": results} | viewing.overview_fields(overview)
        print_json(several if overview else results[0])
    elif overview:
        viewing.print_overview(overview)


def _as_object(result: "TuneResult") -> dict[str, object]:
    main: dict[str, object] = {
        "config": result.config,
        "study_dir": result.study_dir,
        "trials": result.trials,
    }
    main["report"] = result.report_path
    return main | {field: result.summary.get(field) for field in _JSON_FIELDS}
