"""Drop-in plugin files: finding them, running them, and saying where they fail."""

import ast
import hashlib
import inspect
import linecache
import os
import re
import sys
import sysconfig
import traceback
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_PACKAGE = str(Path(__file__).parent.parent) + os.sep
_LIBRARIES = (_PACKAGE, sysconfig.get_path("stdlib"))


class PluginFile(NamedTuple):
    """A file's text as it was when read, which is what every worker runs."""

    path: str
    source: str

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        content = path.read_bytes()
        utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = content.decode("utf-16").replace("\r\n", "\n") if utf16 else decode_source(content)
        return cls(str(path), text)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source.encode()).hexdigest()[:16]

    def imports_autode(self) -> bool:
        try:
            nodes = list(ast.walk(ast.parse(self.source)))
        except (SyntaxError, ValueError):
            return "autode" in self.source  # then running it reports the error
        modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [n.name for node in nodes if isinstance(node, ast.Import) for n in node.names]
        return any(module.partition(".")[0] == "autode" for module in modules)

    def execute(self) -> ModuleType:
        """Run the text as a module named after its content, so that an edit is a new module."""
        stem = re.sub(r"\W", "_", Path(self.path).stem, flags=re.ASCII)
        module = ModuleType(f"autode_plugin_{stem}_{self.digest}")
        vars(module).update(__file__=self.path, __source__=self.source)
        # Tracebacks quote these lines, also on a worker that has no such file.
        lines = self.source.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)
        sys.modules[module.__name__] = module
        exec(compile(self.source, self.path, "exec"), vars(module))
        return module


def digest_of_sources(plugin: ModuleType) -> str:
    """A digest of the plugin's text, and of the modules that it uses other than libraries."""
    package = plugin.__name__.partition(".")[0]
    modules = [plugin]
    for module in modules:  # grows
        for value in list(vars(module).values()):
            home = inspect.getmodule(value) if callable(value) or inspect.ismodule(value) else None
            path = getattr(home, "__file__", None) or ""
            if home is not None and home not in modules and path.endswith(".py"):
                related = home.__name__.partition(".")[0] == package
                if related or not (path.startswith(_LIBRARIES) or "-packages" in path):
                    modules.append(home)
    texts = [vars(m).get("__source__") or Path(str(m.__file__)).read_bytes() for m in modules]
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]


def describe_failure(error: BaseException, path: str | None = None) -> str:
    """One line: the last place in `path` (or else outside autode) that failed, and the error."""
    if isinstance(error, SyntaxError):
        return f"{error.filename or path}:{error.lineno or 1}: SyntaxError: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((_PACKAGE, "<frozen"))]
    if path is not None:
        theirs = [frame for frame in frames if frame.filename == path]
    place = f"{theirs[-1].filename}:{theirs[-1].lineno}: " if theirs else ""
    return f"{place}{type(error).__name__}: {error}"
