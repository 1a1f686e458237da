"""`autode ui`"""

import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from autode._cli.options import Json, Out, TrackingUri
from autode._cli.output import print_json, say
from autode._errors import UsageError


def command(
    out: Out = Path("runs"),
    tracking_uri: TrackingUri = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The port on 127.0.0.1. [default: 5000, if free]"),
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Write every study to MLflow anew, from its folder.")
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
    from autode._tracking.catching_up import catch_up, publishable_studies
    from autode._tracking.experiment import table_url
    from autode._tracking.server import HOST, listen, web_server
    from autode._tracking.target import find_target, ui_command

    target = find_target(tracking_uri, out)
    if target is None:
        raise UsageError("Tracking is off, so there is nothing to show. Leave out --tracking-uri.")
    folders = publishable_studies(target)
    if not folders and target.database and not target.database.exists():
        raise UsageError(
            f"There is no finished study in {out}. Run `autode tune` first, or give the folder "
            "that holds your study folders as --out."
        )
    with ExitStack() as stack:
        serves = not publish_only and target.artifacts is not None
        listener = stack.enter_context(listen(port)) if serves else None
        say(f"Bringing {target} up to date.")
        experiment = catch_up(target, folders, ui_command(out, tracking_uri), rebuild=rebuild)
        names = [folder.name for folder in folders]
        if listener is None:
            url = table_url(str(target), experiment) if target.is_server else None
            _announce(url, names, as_json)
            return
        server = stack.enter_context(web_server(target, listener))
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        with suppress(KeyboardInterrupt):
            address = f"http://{HOST}:{listener.getsockname()[1]}"
            _announce(table_url(address, experiment), names, as_json)
            say("Stop with Ctrl-C.")
            server.serve_forever()


def _announce(url: str | None, studies: list[str], as_json: bool) -> None:
    if as_json:
        print_json({"url": url, "studies": studies})
    else:
        print(f"Open {url}" if url else f"Published: {', '.join(studies) or 'nothing'}")
    sys.stdout.flush()
