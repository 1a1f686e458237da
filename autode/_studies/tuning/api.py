"""`autode.tune`: what the `tune` command does."""

import inspect
import logging
import time as clock
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import wraps
from importlib import import_module
from pathlib import Path
from statistics import median_high
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec

from autode._errors import UsageError
from autode._execution import Executor
from autode._optimizers.config import Config
from autode._optimizers.engine.run import prepare
from autode._plugins.registry import current, plugins_in_scope
from autode._problems.suite import BaseSuite
from autode._record import StudyFolder
from autode._record.stored import JsonObject
from autode._record.tuning import TUNING
from autode._studies.life_cycle import Workplace
from autode._studies.tuning.block_runner import BlockRunner, OutOfTimeError
from autode._studies.tuning.effort import Effort
from autode._studies.tuning.forecast import announce
from autode._studies.tuning.request import (
    MOST_IN_FLIGHT,
    PlannedStudy,
    TuneOptions,
    each_repeat,
    plan_studies,
    read_effort,
)

if TYPE_CHECKING:
    from autode._views.findings.overview import Overview

_Arguments = ParamSpec("_Arguments")

_TRIALS_A_WORKER = 4
_REPORT_SECONDS = 10

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class TuneResult:
    """A finished study. `summary` is the content of its `summary.json`."""

    config: Config
    study_dir: Path
    report_path: Path
    trials: int
    summary: JsonObject = field(repr=False)
    overview_path: Path | None = None
    _timings: dict[str, float | list[float]] = field(repr=False, compare=False)


def _with_arguments_of(
    options: Callable[_Arguments, TuneOptions],
) -> Callable[[Callable[[TuneOptions], Any]], Callable[_Arguments, Any]]:
    """Let a function of `TuneOptions` be called with their fields, which are thus listed once."""

    def decorate(function: Callable[[TuneOptions], Any]) -> Callable[_Arguments, Any]:
        signature = inspect.signature(options).replace(return_annotation=Any)

        @wraps(function)
        def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Any:
            signature.bind(*args, **kwargs)  # so that a mistake does not name the private class
            return function(options(*args, **kwargs))

        vars(call)["__signature__"] = signature
        return call

    return decorate


@_with_arguments_of(TuneOptions)
def tune(options: TuneOptions) -> Any:
    """Find the configuration that does best on some problems, and test it on others.

    A block is one run on each function and dimension, and a trial is one configuration on one
    block. The search sees only training blocks. The winner is chosen on selection blocks, and then
    compared with its rivals on test blocks. Everything is kept in a folder as it happens, so the
    same call again resumes the study, and one with more `trials` extends it.

    Args:
        suite: A suite's name, or your own `Family` or `Suite` from `autode.plugins`.
        group: A group of the suite's functions, by number or name. Several, such as `"1,3"` or
            `"all"`, give one study for each.
        functions: The functions of one study, such as `[1, 8]` or `"1-5,8"`. The default is all.
        dim: The dimension, or a list to tune one configuration for several. Leave it out for your
            own problems.
        budget: The evaluations of one run: a number, or a multiple of the dimension. The default
            is `"10000n"`. Tune at the budget that you will use.
        trials: When the search ends, counting the trials of earlier calls. The default is 3500.
        time: Ends this call's search, as in `90`, `"10m"` or `"2h"`. Without `trials` it is the
            only limit.
        total_time: Ends the whole call within this time, by doing less where need be.
        objective: What is minimised. `"aocc"` rewards getting close early, `"error"` the final
            error, and `"ert"` the time to reach 1e-8. Add `"+pois"` to trade that against the share
            of trial points outside the box.
        space: What may be chosen: a name, a file or a `ConfigurationSpace`. The default space
            holds only DE. For your own problems use `"all"`, which holds every algorithm.
        fix: Keys of the space to hold at a value or narrow to some, as in `{"sdis": "mirror"}`.
        start: Further configurations for the search to begin with: presets, mappings, files or
            earlier studies.
        capping: Whether a trial stops early once it is too far behind the best so far.
        baseline: Further configurations to test the winner against. Its best start, classic DE and
            L-SHADE always are, and on your own problems so is the untuned default.
        test_blocks: The number of test blocks, from 3. By default there are 20 to 60, and further
            ones where few would decide an open comparison.
        pilots: Where an optimum is unknown, the runs of each pilot on each instance,
            which fix the scale of errors. The default is 5, and fewer with several instances.
        skip: Phases to leave out: any of `"schedule"`, `"sdis"` and `"ablation"`.
        seed: Decides the search and every run.
        repeats: The number of independent studies, from successive seeds.
        in_flight: The trials under way at once. Results depend on this, and never on `workers`.
            The default is 32, or more on a large cluster.
        name: The name of the study's folder. By default it follows from the settings.
        plugin_dir: A folder of plugin files to load for this call.
        out: The folder that holds studies.
        workers: The number of local processes. The default is one for each core.
        scheduler: A Dask cluster to run on: its address, scheduler file, cluster or client.
        worker_timeout: How many seconds to wait for a cluster's first worker.
        tracking_uri: Where MLflow keeps its view, or `"off"`. The default is a file in `out`.
        mlflow_experiment: The name of the MLflow experiment.
        progress: Whether to show progress and forecasts on the terminal.

    Returns:
        A result with `config`, the winner, which `minimize` and `run` take; `summary`, the content
        of `summary.json`; `trials`; `study_dir`; and `report_path`. Read `summary["warnings"]`
        before you trust the winner. Several groups or repeats give a list of results, each with
        the `overview_path` of a page that compares them.

    Raises:
        UsageError: If an argument is wrong, or a study of that name has other settings.
        OperatorError: If every configuration crashes, or no pilot run finds a finite value.

    Example:
        >>> import autode
        >>> study = autode.tune("bbob", group=3, trials=400)  # doctest: +SKIP
        >>> study.summary["test"]["lshade"]["verdict"]  # doctest: +SKIP
        'better'
    """
    *studies, last = run_studies(options)
    return [
        replace(each, overview_path=last.report_path)
        for each in studies
        if isinstance(each, TuneResult)
    ] or last


def run_studies(options: TuneOptions) -> Iterator["TuneResult | Overview"]:
    """Each study as it ends, and after several their overview."""
    started = clock.monotonic()
    with plugins_in_scope(options.plugin_dir, options.suite) as registry:
        suite = options.suite
        suite = suite if isinstance(suite, BaseSuite) else registry.get("suite", suite)
        effort = read_effort(options)
        studies = [
            study for each in each_repeat(options) for study in plan_studies(suite, registry, each)
        ]
        options.check()
        with ExitStack() as workers:
            executor = workers.enter_context(options.executor())
            block_seconds = announce(studies, effort, options, executor)
            folders, several = [], len(studies) > 1
            for done, study in enumerate(studies):
                # The overview has half a study's share of the time.
                shares = len(studies) - done + several / 2
                deadline = _deadline(started, effort.total_seconds, shares)
                # The workers' memory is given back before the report and MLflow need theirs.
                after_runs = ExitStack() if several else workers
                job = _StudyJob(
                    _with_window(study, options, executor), deadline, block_seconds[done]
                )
                result = _run(job, effort, options, executor, after_runs)
                folders.append(StudyFolder.read(result.study_dir))
                yield result
            if not several:
                return
            from autode._studies.tuning.transfer import overview_of

            yield overview_of(
                folders, options, executor, _deadline(started, effort.total_seconds, 1)
            )


class _StudyJob(NamedTuple):
    study: PlannedStudy
    deadline: float
    block_seconds: float


def _deadline(started: float, total: float, shares: float) -> float:
    """When the runs of the next of `shares` equal parts must end, to leave time for its report."""
    now = clock.monotonic()
    part = (started + total - now) / shares
    return now + max(part - _REPORT_SECONDS, 0.6 * part)


def _with_window(study: PlannedStudy, options: TuneOptions, executor: Executor) -> PlannedStudy:
    plan = study.plan
    if study.window_is_open and options.scheduler is not None:
        filling = min(_TRIALS_A_WORKER * executor.capacity, MOST_IN_FLIGHT)
        if filling > plan.in_flight:
            plan = replace(plan, in_flight=filling)
            _log.warning(
                "Keeping %d trials in flight to fill the cluster. To get the same study elsewhere, "
                "give --in-flight %d.",
                *(filling, filling),
            )
    elif plan.in_flight < 2 * executor.capacity and options.in_flight is None:
        _log.warning(
            "%d trials in flight cannot keep %d workers busy. Start a study with --in-flight %d.",
            *(plan.in_flight, executor.capacity, _TRIALS_A_WORKER * executor.capacity),
        )
    return replace(study, plan=plan)


def _run(
    job: _StudyJob, effort: Effort, place: Workplace, executor: Executor, after_runs: ExitStack
) -> TuneResult:
    study, plan = job.study, job.study.plan
    identity = plan.as_json() | {"installed": study.installed}
    with place.study(study.name, TUNING, identity, planned=effort.trials) as folder:
        place.say(f"Study {folder.path}")
        prepare(current(), study.problems, place.progress)
        # SMAC, pandas and matplotlib load only now, while the workers start.
        started = clock.perf_counter()
        import_module("autode._studies.tuning.smac_driver.tuner")
        loading = {"smac_import": clock.perf_counter() - started}
        from autode._studies.tuning.study import TuningStudy
        from autode._views.report import REPORT

        runner = BlockRunner(plan, folder, executor, place.progress, job.deadline)
        dim = median_high(problem.dim for problem in study.problems)
        tuning = TuningStudy(runner, effort, dim, job.block_seconds)
        try:
            tuning.run()
        except OutOfTimeError:
            raise UsageError(
                f"The total time was up before {folder.name} had a tested winner. Its runs are "
                f"kept: repeat the command to go on, or see `autode report {folder.path}`."
            ) from None
        after_runs.close()
        summary = tuning.write()
    return TuneResult(
        config=summary.config,
        study_dir=folder.path,
        report_path=folder.path / REPORT,
        trials=summary.trials,
        summary=summary.as_json(),
        _timings=tuning.timings | loading,
    )
