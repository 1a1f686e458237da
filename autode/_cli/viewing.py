"""`autode report` and `autode ui`, and what `autode tune` prints of a study."""

import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autode._cli.options import (
    Json,
    MlflowExperiment,
    Out,
    PluginDirs,
    TrackingUri,
    Workers,
    load_plugins,
)
from autode._errors import UsageError
from autode._terminal import say
from autode._views.terminal import print_findings, print_json, print_places

if TYPE_CHECKING:
    from autode._record import StudyFolder
    from autode._views.findings.overview import Overview

Study = Annotated[Path, typer.Argument(help="A study's folder, such as runs/NAME.")]


def report(
    studies: Annotated[
        list[Path], typer.Argument(help="Study folders such as runs/NAME, or an output folder.")
    ],
    workers: Workers = None,
    plugin_dir: PluginDirs = None,
    as_json: Json = False,
) -> None:
    """Rebuild the reports of studies, finished or not, from their folders.

    Several tuning studies also get an overview. The only runs made are those that it lacks, of
    each winner on the other studies' functions.

    \b
    autode report runs/NAME
    autode report runs
    """
    alone = len(studies) == 1 and not _inside(studies[0])
    reported, tuned = [], []
    for folder, named in _folders(studies):
        try:
            reported.append(_rebuild(folder))
        except UsageError as error:
            if named:
                raise
            say(f"Skipped a study: {error}")
            continue
        tuned += [folder] if "config" in reported[-1] else []
        if not as_json:
            print(reported[-1]["report"])
    if not reported:
        raise UsageError("None of these studies can be reported.")
    overview = None
    if len(tuned) > 1:
        from autode._api.tuning import overview_of
        from autode._studies.workplace import Workplace

        load_plugins(plugin_dir)
        overview = overview_of(tuned, Workplace(workers=workers))
    if as_json:
        several = {"studies": reported} | overview_fields(overview)
        print_json(reported[0] if alone else several)
    elif overview:
        print_overview(overview)


def print_study(folder: "StudyFolder", ui_hint: str | None) -> None:
    """The findings of a finished tuning study, and where its results are."""
    from autode._record.reading import TuningRecord
    from autode._record.tuning import BEST_FILE
    from autode._views.findings.tuning import findings_of
    from autode._views.report import REPORT

    print_findings(findings_of(TuningRecord(folder)))
    places = {"Configuration": folder.path / BEST_FILE, "Report": folder.path / REPORT}
    print_places(places | {"MLflow": ui_hint})


def print_overview(overview: "Overview") -> None:
    print_findings(overview.findings)
    print_places({"Overview": overview.report_path})


def overview_fields(overview: "Overview | None") -> dict[str, object]:
    """For --json."""
    return {"overview": overview and {"report": overview.report_path, **overview.content}}


def _inside(path: Path) -> list[Path]:
    """The studies of an output folder; none if it is a study itself."""
    from autode._record.folder import MANIFEST, StudyFolder

    path = path.expanduser()
    return [] if (path / MANIFEST).is_file() else StudyFolder.paths_in(path)


def _folders(paths: Sequence[Path]) -> list[tuple["StudyFolder", bool]]:
    """Each study once, and whether it was named. One bad study in a folder hides no other."""
    from autode._record.folder import MANIFEST, StudyFolder

    found: dict[Path, tuple[StudyFolder, bool]] = {}
    for path in paths:
        # `runs/*` also matches MLflow's files and the overviews.
        is_ours = path.exists() and path.name.startswith(("mlflow", "overview-"))
        if len(paths) > 1 and is_ours and not (path / MANIFEST).is_file():
            continue
        for each in _inside(path) or [path]:
            try:
                found.setdefault(each.resolve(), (StudyFolder.read(each), each is path))
            except UsageError as error:
                if each is path:
                    raise
                say(f"Skipped a study: {error}")
    return list(found.values())


def _rebuild(folder: "StudyFolder") -> dict[str, object]:
    from autode._views.report import REPORT

    fields: dict[str, object] = {"study_dir": folder.path, "report": folder.path / REPORT}
    if folder.kind == "tune":
        from autode._record.reading import TuningRecord
        from autode._views.findings import tuning

        tuning.write_report(folder)
        if (record := TuningRecord(folder)).is_finished:
            summary = record.summary.as_json()
            fields |= {name: summary[name] for name in ("config", "test", "sdis", "ablation")}
    elif folder.kind in ("sweep", "bias"):
        from autode._views.sweeps.report import write_report

        write_report(folder)
    else:
        raise UsageError(
            f"{folder.path} is a {folder.kind!r} study, which is new to this autode. Upgrade."
        )
    return fields


def ui(
    out: Out = Path("runs"),
    tracking_uri: TrackingUri = None,
    mlflow_experiment: MlflowExperiment = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port on 127.0.0.1. [default: 5000, if free]"),
    ] = None,
    rebuild: Annotated[
        bool,
        typer.Option("--rebuild", help="Write every study again, deleted runs too. Notes stay."),
    ] = False,
    publish_only: Annotated[
        bool, typer.Option("--publish-only", help="Bring MLflow up to date, and start no server.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the studies in MLflow's web UI, until Ctrl-C.

    Studies that MLflow lacks are published first. With the address of a running MLflow server as
    --tracking-uri, it publishes there and prints the link.
    """
    from autode._views.mlflow.pages import table_route
    from autode._views.mlflow.publishing import publish_all, studies_in
    from autode._views.mlflow.server import HOST, listen, web_server
    from autode._views.mlflow.target import find_target

    target = find_target(tracking_uri, out, mlflow_experiment)
    if target is None:
        raise UsageError("Tracking is off, so there is nothing to show. Leave out --tracking-uri.")
    studies = studies_in(target)
    if not studies and target.database and not target.database.exists():
        raise UsageError(
            f"There is no study in {out}. Run `autode tune` first, or give the folder "
            "that holds your study folders as --out."
        )
    with ExitStack() as stack:
        serves = not publish_only and not target.has_own_ui
        listener = stack.enter_context(listen(port)) if serves else None
        say(f"Bringing {target} up to date.")
        published = publish_all(target, studies, afresh=rebuild)
        experiment = published.experiment_id
        routes = {name: table_route(experiment, each) for name, each in published.studies.items()}
        home = table_route(experiment)
        if listener is None:
            _announce(str(target).rstrip("/") if target.is_server else None, home, routes, as_json)
            return
        server = stack.enter_context(web_server(target, listener, experiment))
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        with suppress(KeyboardInterrupt):
            _announce(f"http://{HOST}:{listener.getsockname()[1]}", home, routes, as_json)
            say("Stop with Ctrl-C.")
            server.serve_forever()


def _announce(address: str | None, home: str, routes: dict[str, str], as_json: bool) -> None:
    url = address and f"{address}/{home}"
    studies = {name: address and f"{address}/{route}" for name, route in routes.items()}
    if as_json:
        print_json({"url": url, "studies": studies})
    elif not url:
        print(f"Published: {', '.join(studies) or 'nothing'}")
    else:
        print(f"Open {url}")
        if len(studies) > 1:
            print(*(f"  {name} alone: {link}" for name, link in studies.items()), sep="\n")
    sys.stdout.flush()
