"""A plugin author's files: finding the operators in them, and writing a new one."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from autode._errors import OperatorError, UsageError, normal_form, unknown
from autode._plugins.declarations import Operator
from autode._plugins.registry import KINDS, Registry, using
from autode._record.writing import storage_error

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


@contextmanager
def operators_in(path: str | os.PathLike[str]) -> Iterator[list[Operator]]:
    """The operators of a drop-in file or folder, or of a file of an installed package.

    During the block they can be found by name, as can those of the files beside them.
    """
    with using(Registry()) as registry:
        operators, place = _load(path, registry), Path(path).expanduser()
        calls = (call for operator in operators for call in operator.calls)
        if place.is_file() and not all(registry.has(*call) for call in calls):
            registry.load(place.parent)
        yield operators


def _load(path: str | os.PathLike[str], registry: Registry) -> list[Operator]:
    place = Path(path).expanduser().resolve()
    sources = {op: Path(op.function.__code__.co_filename) for op in registry.operators}
    installed = [op for op, source in sources.items() if source.resolve() == place]
    if installed:  # running the file again would clash with itself
        return installed
    registry.skipped.clear()
    loaded = registry.load(Path(path))
    if registry.skipped:
        causes = (f"{owner} cannot be loaded: {why}" for owner, why in registry.skipped.items())
        raise OperatorError("\n".join(causes))
    found = [op for op in registry.operators if registry.owner(op.kind, op.name) in loaded]
    if not found:
        raise UsageError(
            f"{os.fspath(path)} offers no operator. A plugin file imports autode and declares one, "
            "as the file from `autode plugin new sdis my-rule` does."
        )
    return found


def check_request(kind: str, name: str) -> None:
    if kind not in (*KINDS, "solver"):
        raise unknown("kind", kind, (*KINDS, "solver"))
    if not _PLAIN_NAME.fullmatch(name):
        raise UsageError(
            f"{name[:70]!r} cannot name a plugin file. Use up to 64 letters a-z, digits, - and _, "
            "as in my-rule. You can change the operator's name in the file afterwards."
        )


def key_of(kind: str) -> str:
    """The configuration key that chooses a plugin of this kind."""
    return "algorithm" if kind == "solver" else kind


def write_new(kind: str, name: str, folder: Path, registry: Registry) -> Path:
    """Write the template of this kind to FOLDER/NAME.py, unless the file or the name is taken."""
    path = folder / f"{name}.py"
    if os.path.lexists(path):
        raise UsageError(f"{path} exists, and is left as it is. Choose another name.")
    key = key_of(kind)
    for operator in registry.all(key):
        if normal_form(name) in map(normal_form, (operator.name, *operator.aliases)):
            raise UsageError(
                f"{name!r} already names the {key} {operator.name!r} of "
                f"{registry.owner(key, name)}. Choose another name."
            )
    template = (Path(__file__).with_name("templates") / f"{kind}.py").read_text(encoding="utf-8")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template.replace("NAME", name))
    except OSError as error:
        raise storage_error(path, error) from None
    return path
