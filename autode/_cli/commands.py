"""The subcommands of `autode`."""

import os
import shlex
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import typer

import autode
from autode._cli import listings, plugin, run, sweeps, tune, viewing
from autode._errors import UsageError

app = typer.Typer(
    name="autode",
    help="Configure Differential Evolution automatically. Start with: autode tune --group 3",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(tune.tune, listings.space, run.run, listings.operators, sweeps.sweep, sweeps.bias),
    *(viewing.report, viewing.export, viewing.ui),
):
    app.command()(command)
app.add_typer(plugin.app, name="plugin")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"autode {autode.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Print the version."
    ),
) -> None:
    pass


def run_command(arguments: Sequence[str]) -> None:
    _refuse_several_matches(arguments)
    app(arguments, prog_name="autode")


def _refuse_several_matches(arguments: Sequence[str]) -> None:
    """The shell turns `--config runs/*/best.json` into an option and some stray arguments."""
    takes_paths = not arguments or arguments[0] in ("sweep", "report", "export", "plugin")
    for place, option in enumerate(arguments):
        if not option.startswith("--") or "=" in option or option == "--json":
            continue
        files = [Path(each) for each in takewhile(os.path.isfile, arguments[place + 1 :])]
        # Where a file may rightly follow the option's value, only namesakes are suspect.
        alike = [each for each in files if each.name == files[0].name or not takes_paths]
        if len(alike) > 1:
            newest = max(alike, key=os.path.getmtime)
            raise UsageError(
                f"{option} takes one file, but got {len(alike)}, as when a pattern matches "
                f"several: {', '.join(map(str, alike))}. Name one, such as the newest: "
                f"{option} {shlex.quote(str(newest))}"
            )
