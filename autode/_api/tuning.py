"""`autode.tune`: what the `tune` command does."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median_high
from typing import TYPE_CHECKING, Any

from autode._api.life_cycle import check, opened, with_arguments_of
from autode._errors import UsageError
from autode._execution import Executor
from autode._optimizers.config import Config
from autode._optimizers.engine.run import prepare
from autode._plugins.registry import current, plugins_in_scope
from autode._record import StudyFolder
from autode._record.overview import labelled
from autode._record.reading import TuningRecord
from autode._record.stored import JsonObject
from autode._record.tuning import TUNING
from autode._studies.tuning.block_runner import BlockRunner, OutOfTimeError
from autode._studies.tuning.forecast import announce
from autode._studies.tuning.phases import Effort
from autode._studies.tuning.request import PlannedStudy, TuneOptions, plan_studies, read_effort
from autode._studies.tuning.transfer import run_on_each_other
from autode._studies.workplace import Workplace

if TYPE_CHECKING:
    from autode._views.findings.overview import Overview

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


@with_arguments_of(TuneOptions)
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
            By default their number grows from 32 to 256 as results come in.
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
    found = list(run_studies(options))
    studies = [each for each in found if isinstance(each, TuneResult)]
    for warning in (warning for each in studies for warning in each.summary["warnings"]):
        _log.warning("%s", warning)
    if len(studies) == 1:
        return studies[0]
    return [replace(each, overview_path=found[-1].report_path) for each in studies]


def run_studies(options: TuneOptions) -> Iterator["TuneResult | Overview"]:
    """Each study as it ends, and after several their overview."""
    started = time.monotonic()
    with plugins_in_scope(options.plugin_dir, options.suite), ExitStack() as workers:
        effort, studies = read_effort(options), plan_studies(options)
        check(options)
        executor = workers.enter_context(options.executor())
        block_seconds = announce(studies, effort, options, executor)
        end, several, folders = started + effort.total_seconds, len(studies) > 1, []
        for done, study in enumerate(studies):
            identity = study.plan.as_json() | {"installed": study.installed}
            with opened(options, study.name, TUNING, identity, planned=effort.trials) as folder:
                options.say(f"Study {folder.path}")
                # The overview has half a study's share of the time.
                deadline = _deadline(end, shares=len(studies) - done + several / 2)
                runner = BlockRunner(study.plan, folder, executor, options.progress, deadline)
                _run(study, runner, effort, block_seconds[done])
                if not several:
                    workers.close()  # so that the report and MLflow can have their memory
                result = _reported(folder)
            folders.append(StudyFolder.read(folder.path))
            yield result
        if several:
            yield overview_of(folders, options, executor, _deadline(end, shares=1))


def _deadline(end: float, shares: float) -> float:
    """When the runs of the next of `shares` equal parts must end, to leave time for its report."""
    now = time.monotonic()
    part = (end - now) / shares
    return now + max(part - _REPORT_SECONDS, 0.6 * part)


def _run(study: PlannedStudy, runner: BlockRunner, effort: Effort, block_seconds: float) -> None:
    workers, window = runner.executor.capacity, study.plan.most_in_flight or study.plan.in_flight
    if window < 2 * workers:
        _log.warning(
            "%d trials in flight cannot keep %d workers busy. Start a study with --in-flight %d.",
            *(window, workers, 4 * workers),
        )
    prepare(current(), study.problems, runner.progress)
    # SMAC and pandas load only now, while the workers start.
    from autode._studies.tuning.study import TuningStudy

    try:
        dim = median_high(problem.dim for problem in study.problems)
        TuningStudy(runner, effort, block_seconds).run(dim)
    except OutOfTimeError:
        folder = runner.folder
        raise UsageError(
            f"The total time was up before {folder.name} had a tested winner. Its runs are "
            f"kept: repeat the command to go on, or see `autode report {folder.path}`."
        ) from None


def _reported(folder: StudyFolder) -> TuneResult:
    from autode._views.findings.tuning import write_report
    from autode._views.report import REPORT

    write_report(folder)
    summary = TuningRecord(folder).summary
    return TuneResult(
        config=summary.config,
        study_dir=folder.path,
        report_path=folder.path / REPORT,
        trials=summary.trials,
        summary=summary.as_json(),
    )


def overview_of(
    folders: Sequence[StudyFolder],
    place: Workplace,
    executor: Executor | None = None,
    deadline: float = math.inf,
) -> "Overview":
    """Make the runs that the overview of these studies lacks, and write it."""
    from autode._views.findings.overview import write_overview

    studies = labelled(folders)
    run_on_each_other(studies, place, executor, deadline)
    return write_overview(studies)
