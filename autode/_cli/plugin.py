"""`autode plugin new` and `autode plugin check`"""

import shlex
from pathlib import Path

from typer import Argument, Exit, Typer

from autode._cli import options
from autode._errors import OperatorError
from autode._terminal import say
from autode._views.terminal import print_json

app = Typer(help="Write and check operators of your own.", no_args_is_help=True)


@app.command()
def new(
    kind: str = Argument(
        help="sdis, mutation, crossover, adaptation, initial_sampler, selection, reduction, "
        "restart, algorithm, solver (an optimiser with its own loop) or suite."
    ),
    name: str = Argument(help="The operator's name, such as my-rule."),
    plugin_dir: Path = options.option("The folder to write to.", default=options.DROP_IN_FOLDER),
) -> None:
    """Write a working, commented plugin to plugins/NAME.py. No file is overwritten."""
    from autode._contract.plugin_files import check_request, key_of, write_new
    from autode._plugins.registry import current

    kind, folder = kind.lower().replace("-", "_"), plugin_dir.expanduser()
    check_request(kind, name)
    registry = options.load_plugins([folder]) if folder.is_dir() else current()
    path = write_new(kind, name, folder, registry)
    where = [] if folder == options.DROP_IN_FOLDER else [f"--plugin-dir={folder}"]
    print(f"Wrote {path}. Edit it, then:")
    if kind == "suite":
        print("  " + shlex.join(["autode", "run", "--suite", name, *where]))
    else:
        print("  " + shlex.join(["autode", "plugin", "check", str(path)]))
        print("  " + shlex.join(["autode", "run", "--set", f"{key_of(kind)}={name}", *where]))


@app.command()
def check(
    path: Path = Argument(help="A plugin file, or a folder of them."), as_json: bool = options.JSON
) -> None:
    """Test each operator's contract, and report its mode and speed. Exits 1 if one fails."""
    from autode._contract import checks
    from autode._contract.plugin_files import operators_in
    from autode._optimizers.engine.compilation import compiled

    reports = []
    with operators_in(path) as operators:
        for each in operators:
            say(f"Checking the {each.kind} {each.name}")
            reason, error, speed = compiled(each).python_reason, None, None
            try:
                checks.check_operator(each)
                speed = checks.microseconds(each)
            except OperatorError as breach:
                error = str(breach)
            mode = {"mode": "python" if reason else "compiled", "reason": reason}
            names = {"kind": each.kind, "name": each.name, "location": each.location}
            reports.append({**names, **mode, "error": error, "microseconds": speed})
    passed = not any(report["error"] for report in reports)
    classic = checks.microseconds(None) if any(r["microseconds"] for r in reports) else None
    if as_json:
        print_json({"passed": passed, "operators": reports, "classic_microseconds": classic})
        raise Exit(0 if passed else 1)
    for report in reports:
        print(f"{report['kind']} {report['name']}: {'FAILED' if report['error'] else 'passed'}")
        print(f"  mode:  {report['mode']}" + f" ({report['reason']})" * bool(report["reason"]))
        if report["error"]:
            print(f"  error: {report['error']}")
        else:
            own = report["microseconds"]
            print(f"  speed: {own:.2f} microseconds an evaluation; classic DE takes {classic:.2f}")
    if classic:
        print(
            f"A speed is that of a whole run with {checks.DIM} variables and a population of "
            f"{checks.POPULATION}, on a function that costs almost nothing."
        )
    raise Exit(0 if passed else 1)
