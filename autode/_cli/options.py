"""Options that several commands share, and reading them."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from autode._errors import UsageError
from autode._terminal import say

if TYPE_CHECKING:
    from autode._plugins.registry import Registry

Text = str | None
Texts = list[str] | None  # of an option that may be repeated
Paths = list[Path] | None

DROP_IN_FOLDER = Path("plugins")


def option(meaning: str, *flags: str, default: object = None, **more: Any) -> Any:
    """The default value of a command's parameter, which makes it an option with this help."""
    return typer.Option(default, *flags, help=meaning, **more)


def switch(meaning: str, flag: str) -> Any:
    return option(meaning, flag, default=False)


JSON = switch("Print one JSON object on stdout.", "--json")
BUDGET = option("Evaluations a run: a number, or a multiple of the dimension n.", default="10000n")
SEED = option("The same seed gives the same result.", default=0)
CONFIG = option("A preset such as de or lshade, a best.json, or a YAML or JSON file.", default="de")
OVERRIDES = option("Change one key of the configuration.", "--set", metavar="KEY=VALUE")
SPACE = option(
    "default (DE), all (every algorithm), classic, boks, compact, or a ConfigSpace file in YAML, "
    "JSON or PCS.",
    default="default",
    metavar="NAME|FILE",
)
FIX = option("Hold a hyperparameter at a value, or at some: KEY=A,B.", metavar="KEY=VALUE")
PLUGIN_DIR = option("Load drop-in plugins from here instead of ./plugins.")
OUT = option("The folder for study folders and mlflow.db.", default=Path("runs"))
NAME = option("The study's name. The same name resumes the study.")
WORKERS = option("Local processes. [default: all cores]")
SCHEDULER = option("Run on this existing Dask cluster.", metavar="ADDRESS")
# The default is that of _execution, which is too slow to import for --help.
WORKER_TIMEOUT = option("Seconds to wait for a cluster's workers.", default=600.0)
FORMAT = option("Of the tables: csv or parquet.", "--format", default="csv")
TRACKING_URI = option("MLflow's store, or off. [default: $MLFLOW_TRACKING_URI, else OUT/mlflow.db]")
EXPERIMENT = option("MLflow's experiment. [default: MLflow's own settings, else autode]")


def load_plugins(folders: Sequence[Path] | None) -> "Registry":
    """Load the drop-in plugins into the current registry, and say what was loaded or skipped."""
    from autode._plugins.registry import current

    with warnings.catch_warnings(action="ignore"):  # skipped plugins are reported below
        registry = current()
    for folder in folders or filter(Path.is_dir, [DROP_IN_FOLDER]):
        for path in map(Path, registry.load(folder)):
            names = ", ".join(declared.name for declared in registry.offered_by(str(path)))
            say(f"Loaded {folder / path.name if folder.is_dir() else folder}: {names or 'nothing'}")
    for owner, cause in registry.skipped.items():
        say(f"Skipped the plugin {owner}: {cause}")
    return registry


def shared(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a command's `locals()` that its Python function takes under the same names."""
    return {k: v for k, v in arguments.items() if k not in ("plugin_dir", "overrides", "as_json")}


def ui_hint(arguments: Mapping[str, Any]) -> Text:
    """The command that shows the study in MLflow, unless these arguments turn tracking off."""
    from autode._views.mlflow.target import find_target, ui_command

    out, uri, experiment = (arguments[k] for k in ("out", "tracking_uri", "mlflow_experiment"))
    return ui_command(out, uri, experiment) if find_target(uri, out, experiment) else None


def key_values(pairs: Sequence[str] | None, flag: str) -> dict[str, str]:
    """Read a repeated `--flag KEY=VALUE`."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise UsageError(f"{flag} takes KEY=VALUE, as in {flag} sdis=mirror, not {pair!r}.")
        if values.setdefault(key, value) != value:
            raise UsageError(f"{flag} gives {key} twice, with different values. Keep one.")
    return values
