"""`autode tune`"""

from pathlib import Path

from autode._cli import options, viewing
from autode._cli.options import Paths, Text, Texts, option

_IN_JSON = (
    *("config", "trials", "configurations", "stop", "crashes", "instances", "test", "use"),
    *("front", "sdis", "ablation", "warnings", "skipped"),
)


def tune(
    suite: str = option("A suite of problems; `autode operators` lists them.", default="bbob"),
    group: Text = option("A group by number or name; 1,3 or all give one study for each."),
    functions: Text = option(
        "Such as 1-5,8, instead of a group. [default: all]", "--functions", "--function"
    ),
    dim: Text = option("The dimension; 5,20 tunes for both at once. [default: 5 for bbob]"),
    budget: str = options.BUDGET,
    trials: int | None = option(
        "Trials in all, each one configuration on every function. More extends a study. "
        "[default: 3500, or no limit with --time]"
    ),
    time: Text = option("End the search after this long, such as 90s, 10m or 2h."),
    total_time: Text = option("End the whole command within this time, by doing less if need be."),
    objective: str = option(
        "aocc, error or ert. Add +pois, as in aocc+pois, for a front.", default="aocc"
    ),
    space: str = options.SPACE,
    fix: Texts = options.FIX,
    start: Texts = option(
        "Also start from a preset, a best.json or an earlier study's folder.", metavar="CONFIG"
    ),
    capping: bool = option("Stop trials that fall too far behind the best so far.", default=True),
    baseline: Texts = option(
        "Also test the winner against a preset, a file or a study.", metavar="CONFIG"
    ),
    test_blocks: int | None = option(
        "Held-out blocks: more decide finer differences, and fewer (from 3) shrink the whole "
        "assessment. [default: 20 to 60]"
    ),
    pilots: int | None = option(
        "Runs of each pilot, where an optimum is unknown. [default: 5, or fewer with several "
        "instances]"
    ),
    skip: Texts = option("Leave out a phase: schedule, sdis or ablation.", metavar="PART"),
    seed: int = options.SEED,
    repeats: int = option(
        "Tune this many times, from successive seeds, and count who wins.", default=1
    ),
    workers: int | None = options.WORKERS,
    scheduler: Text = options.SCHEDULER,
    in_flight: int | None = option(
        "Trials under way at once. Results depend on this, never on the workers. [default: 32, "
        "growing to 256]"
    ),
    worker_timeout: float = options.WORKER_TIMEOUT,
    out: Path = options.OUT,
    name: Text = options.NAME,
    tracking_uri: Text = options.TRACKING_URI,
    mlflow_experiment: Text = options.EXPERIMENT,
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Find the best configuration for some functions, and test it on held-out instances.

    Repeat a command to resume it.

    \b
    autode tune --suite bbob --group 3
    autode tune --group all --dim 20 --space boks
    autode tune --functions 5 --fix adaptation=shade --objective aocc+pois
    """
    arguments = options.shared(locals())
    options.load_plugins(plugin_dir)
    from autode._api.tuning import TuneResult, run_studies
    from autode._studies.tuning.request import TuneOptions

    studies, overview = [], None
    for result in run_studies(TuneOptions(**arguments)):
        if not isinstance(result, TuneResult):
            overview = result
        elif as_json:
            places = {"study_dir": result.study_dir, "report": result.report_path}
            studies.append(places | {field: result.summary.get(field) for field in _IN_JSON})
        else:
            viewing.print_study(result.study_dir, options.ui_hint(arguments))
    viewing.print_ending(studies, overview, as_json=as_json, alone=not overview)
