"""`autode report`, `export` and `ui`, and what `autode tune` prints of a study."""

import signal
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Argument

from autode._cli import options
from autode._cli.options import Paths, Text, option, switch
from autode._errors import UsageError
from autode._terminal import say
from autode._views.terminal import print_findings, print_json

if TYPE_CHECKING:
    from autode._record import StudyFolder
    from autode._views.findings.overview import Overview


def print_study(path: Path, ui_hint: Text) -> None:
    """The findings of a finished tuning study, and where its results are."""
    from autode._record import StudyFolder
    from autode._record.reading import TuningRecord
    from autode._record.tuning import BEST_FILE
    from autode._views.findings.tuning import findings_of
    from autode._views.report import REPORT

    findings = findings_of(TuningRecord(StudyFolder.read(path)))
    print_findings(findings, Configuration=path / BEST_FILE, Report=path / REPORT, MLflow=ui_hint)


def print_ending(
    studies: Sequence[Mapping[str, object]],
    overview: "Overview | None",
    *,
    as_json: bool,
    alone: bool,
) -> None:
    """What follows the studies of a command: their overview, or all that --json prints."""
    if as_json:
        fields = overview and {"report": overview.report_path, **overview.content}
        print_json(studies[0] if alone else {"studies": studies, "overview": fields})
    elif overview:
        print_findings(overview.findings, Overview=overview.report_path)


def report(
    studies: list[Path] = Argument(help="Study folders such as runs/NAME, or an output folder."),
    workers: int | None = options.WORKERS,
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Rebuild the reports of studies, finished or not, from their folders.

    Several tuning studies also get an overview. The only runs made are those that it lacks, of
    each winner on the other studies' functions.

    \b
    autode report runs/NAME
    autode report runs
    """
    from autode._record import StudyFolder

    reported, tuned, overview = [], [], None
    paths = {path.resolve(): path for path in _study_paths(studies)}.values()
    for path in paths:
        try:
            reported.append(_rebuild(folder := StudyFolder.read(path)))
        except UsageError as error:
            if path in studies:
                raise
            say(f"Skipped a study: {error}")  # one bad study in a folder hides no other
            continue
        tuned += [folder] * ("config" in reported[-1])
        if not as_json:
            print(reported[-1]["report"])
    if not reported:
        raise UsageError("None of these studies can be reported.")
    if len(tuned) > 1:
        from autode._api.tuning import overview_of
        from autode._studies.workplace import Workplace

        options.load_plugins(plugin_dir)
        overview = overview_of(tuned, Workplace(workers=workers))
    print_ending(reported, overview, as_json=as_json, alone=[*paths] == studies and not studies[1:])


def _study_paths(given: Sequence[Path]) -> Iterator[Path]:
    """An output folder stands for the studies in it."""
    from autode._record.folder import MANIFEST, StudyFolder

    for path in given:
        if (path.expanduser() / MANIFEST).is_file():
            yield path
        # `runs/*` also matches MLflow's files and the overviews.
        elif not (given[1:] and path.exists() and path.name.startswith(("mlflow", "overview-"))):
            yield from StudyFolder.paths_in(path.expanduser()) or [path]


def _rebuild(folder: "StudyFolder") -> dict[str, object]:
    from autode._record.reading import TuningRecord
    from autode._views.findings import tuning
    from autode._views.report import REPORT
    from autode._views.sweeps import report

    fields: dict[str, object] = {"study_dir": folder.path, "report": folder.path / REPORT}
    if folder.kind == "tune":
        tuning.write_report(folder)
        if (record := TuningRecord(folder)).is_finished:
            summary = record.summary.as_json()
            fields |= {name: summary[name] for name in ("config", "test", "sdis", "ablation")}
    elif folder.kind in ("sweep", "bias"):
        report.write_report(folder)
    else:
        raise UsageError(
            f"{folder.path} is a {folder.kind!r} study, which is new to this autode. Upgrade."
        )
    return fields


def export(
    study: Path = Argument(help="A study's folder, such as runs/NAME."),
    format_name: str = option(
        "iohprofiler (for IOHanalyzer) or coco (for cocopp).", "--format", default="iohprofiler"
    ),
    to: Path | None = option("A new or empty folder. [default: STUDY/exports/FORMAT]"),
    as_json: bool = options.JSON,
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


def ui(
    out: Path = options.OUT,
    tracking_uri: Text = options.TRACKING_URI,
    mlflow_experiment: Text = options.EXPERIMENT,
    port: int | None = option("The port on 127.0.0.1. [default: 5000, if free]", min=0, max=65535),
    rebuild: bool = switch("Write every study again, deleted runs too. Notes stay.", "--rebuild"),
    publish_only: bool = switch("Bring MLflow up to date, and start no server.", "--publish-only"),
    as_json: bool = options.JSON,
) -> None:
    """Show the studies in MLflow's web UI, until Ctrl-C.

    Studies that MLflow lacks are published first. With the address of a running MLflow server as
    --tracking-uri, it publishes there and prints the link.
    """
    from autode._views.mlflow.publishing import publish_all, studies_in
    from autode._views.mlflow.server import HOST, listen, web_server
    from autode._views.mlflow.target import find_target

    if (target := find_target(tracking_uri, out, mlflow_experiment)) is None:
        raise UsageError("Tracking is off, so there is nothing to show. Leave out --tracking-uri.")
    if not (studies := studies_in(target)) and target.database and not target.database.exists():
        raise UsageError(
            f"There is no study in {out}. Run `autode tune` first, or give the folder "
            "that holds your study folders as --out."
        )
    with ExitStack() as stack:
        listener = None if publish_only or target.has_own_ui else stack.enter_context(listen(port))
        say(f"Bringing {target} up to date.")
        published = publish_all(target, studies, afresh=rebuild)
        if listener is None:
            _announce(str(target).rstrip("/") if target.is_server else None, *published, as_json)
            return
        server = stack.enter_context(web_server(target, listener, published.experiment_id))
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        with suppress(KeyboardInterrupt):
            _announce(f"http://{HOST}:{listener.getsockname()[1]}", *published, as_json)
            say("Stop with Ctrl-C.")
            server.serve_forever()


def _announce(address: Text, experiment_id: str, studies: dict[str, str], as_json: bool) -> None:
    from autode._views.mlflow.pages import table_route

    url = address and f"{address}/{table_route(experiment_id)}"
    links = {
        k: address and f"{address}/{table_route(experiment_id, v)}" for k, v in studies.items()
    }
    if as_json:
        print_json({"url": url, "studies": links})
    elif not url:
        print(f"Published: {', '.join(studies) or 'nothing'}")
    else:
        print(f"Open {url}")
        if len(studies) > 1:
            print(*(f"  {name} alone: {link}" for name, link in links.items()), sep="\n")
    sys.stdout.flush()
