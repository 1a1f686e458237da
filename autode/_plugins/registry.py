"""Every operator and suite that is available, and which of them each name means."""

import logging
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple

from autode._errors import UsageError, normal_form, unknown
from autode._plugins.declarations import OPERATOR_KINDS, Operator
from autode._plugins.hooks import HOOK_OF_KIND, collect, kind_of, offering
from autode._plugins.parameters import Choice
from autode._plugins.sources import PluginFile, describe_failure, digest_of_sources
from autode._problems.suite import BaseSuite

BUILT_IN = "autode"

# Release 1.0.0 refused these names to plugins. Any other may be a user's, who then keeps it.
_RESERVED = {
    "algorithm": "de cga cde cde-light cpso cbfo",
    "mutation": "rand/1 rand/2 best/1 best/2 target-to-best/1 target-to-best/2 rand-to-best/2 "
    "current-to-rand/1 target-to-rand/1 rand/2/dir 2-opt/1 2-opt/2 nsde trigonometric "
    "proximity-rand/1 target-to-pbest/1 ranking-target-to-pbest/1 weighted-pbest/1",
    "crossover": "bin exp arithmetic none eigenvector",
    "sdis": "saturation uniform mirror toroidal rand-base midpoint-base midpoint-target cotn "
    "exponential-target exponential-centre exponential-spread evolutionary transformation "
    "projection-midpoint projection-base scaled-mutant conservatism resampling death-penalty "
    "dismiss full-reinitialisation centroid inverse-parabolic",
    "adaptation": "fixed dither jde jade shade lshade jso",
}


class Entry(NamedTuple):
    declared: Any  # an Operator or a Suite
    owner: str


Entries = dict[tuple[str, str], Entry]  # by kind, and the normal form of each name and alias


def stand_in(name: str) -> str:
    """The name of a built-in operator whose own name a user's operator has."""
    return f"{BUILT_IN}/{name}"


def index(offers: Mapping[str, list[Any]]) -> tuple[Entries, set[tuple[str, str]]]:
    """The entries for what each owner offers, and the built-in operators that gave way."""
    entries: Entries = {}
    for owner, offered in offers.items():
        for declared in offered if owner != BUILT_IN else ():
            _enter(entries, Entry(declared, owner), (declared.name, *declared.aliases))
    theirs = set(entries)
    their_keys = {key for entry in entries.values() for key in _own_keys(entry.declared)}
    renamed = set()
    for declared in offers[BUILT_IN]:
        kind, names = str(kind_of(declared)), [declared.name, *declared.aliases]
        if kind in _RESERVED and declared.name not in _RESERVED[kind].split():
            names = [name for name in names if (kind, normal_form(name)) not in theirs]
            if declared.name not in names or their_keys & _own_keys(declared):
                renamed.add((kind, declared.name))
                declared = _standing_in(declared)
                names = [declared.name]
        _enter(entries, Entry(declared, BUILT_IN), names)
    _refuse_conflicting_keys(entries.values())
    return entries, renamed


def _own_keys(declared: Any) -> set[str]:
    return {normal_form(key) for key in getattr(declared, "params", ()) if "." in key}


def _standing_in(operator: Any) -> Any:
    params = {stand_in(key) if "." in key else key: p for key, p in operator.params.items()}
    return replace(operator, name=stand_in(operator.name), aliases=(), params=params)


def _enter(entries: Entries, entry: Entry, names: Iterable[str]) -> None:
    kind = str(kind_of(entry.declared))
    for name in names:
        first = entries.setdefault((kind, normal_form(name)), entry)
        if first.declared is not entry.declared:
            one, other = first.owner, entry.owner
            one, other = ("autode itself", one) if other == BUILT_IN else (one, other)
            raise UsageError(
                f"The {kind} name {name!r} is offered by both {one} and {other}. "
                "Rename or remove one: names identify experiments."
            )


def _refuse_conflicting_keys(entries: Iterable[Entry]) -> None:
    """A key belongs to one operator, unless it is shared and means the same to each."""
    firsts: dict[str, tuple[Entry, Any]] = {}
    for entry in entries:
        for key, parameter in getattr(entry.declared, "params", {}).items():
            meaning = parameter.choices if isinstance(parameter, Choice) else type(parameter)
            first, meant = firsts.setdefault(normal_form(key), (entry, meaning))
            if first.declared is not entry.declared and ("." in key or meant != meaning):
                raise UsageError(
                    f"The configuration key {key!r} belongs to both a {first.declared.kind} of "
                    f"{first.owner} and a {entry.declared.kind} of {entry.owner}. Rename one."
                )


KINDS = tuple(HOOK_OF_KIND)

_log = logging.getLogger(__name__)


@cache
def _built_ins() -> list[Any]:
    """What each module of `_optimizers` offers, apart from the engine, and the suites."""
    root = Path(__file__).parents[1]
    paths = [*sorted((root / "_optimizers").rglob("[!_]*.py")), root / "_problems" / "suites.py"]
    names = [".".join(path.relative_to(root).with_suffix("").parts) for path in paths]
    plugins = [name for name in names if name.split(".")[1] not in ("engine", "config")]
    modules = (import_module(f"autode.{name}") for name in plugins)
    return list(dict.fromkeys(collect(offering(v for m in modules for v in vars(m).values()))))


class Shipment(NamedTuple):
    """What a worker needs, besides its own installation, to rebuild a registry."""

    files: tuple[PluginFile, ...]
    pickled: bytes  # what was registered by hand


class Registry:
    """The built-in plugins, the installed ones, and whatever is loaded or registered later."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self.skipped: dict[str, str] = {}  # broken plugin -> cause
        self.files: dict[str, PluginFile] = {}
        self.derived: dict[str, Any] = {}  # others' caches, emptied at every change
        self.renamed: set[tuple[str, str]] = set()  # built-ins whose names are users'
        self._offers: dict[str, list[Any]] = {}  # by owner
        self._entries: Entries = {}
        self._by_hand: dict[str, Any] = {}
        self._add(BUILT_IN, _built_ins())
        for point in sorted(entry_points(group="autode"), key=lambda point: point.value):
            self._try_to_add(f"entry point {point.name} ({point.value})", point.load)

    def get(self, kind: str, name: object) -> Any:
        entry = self._entries.get((kind, normal_form(str(name))))
        if entry is None:
            raise unknown(kind, name, [declared.name for declared in self.all(kind)])
        return entry.declared

    def meant_by(self, asker: Operator | None, kind: str, name: str) -> str:
        """The name under which to find what a built-in operator, or a preset (None), names."""
        is_ours = asker is None or asker.built_in
        return stand_in(name) if is_ours and (kind, name) in self.renamed else name

    def has(self, kind: str, name: str) -> bool:
        return (kind, normal_form(name)) in self._entries

    def is_by_hand(self, kind: str, name: str) -> bool:
        return self.owner(kind, name) in self._by_hand

    def all(self, kind: str) -> list[Any]:
        named = {e.declared.name: e.declared for (k, _), e in self._entries.items() if k == kind}
        return [named[name] for name in sorted(named)]

    @property
    def operators(self) -> list[Operator]:
        return [operator for kind in OPERATOR_KINDS for operator in self.all(kind)]

    def owner(self, kind: str, name: str) -> str:
        return self._entries[kind, normal_form(self.get(kind, name).name)].owner

    def offered_by(self, owner: str) -> list[Any]:
        return [d for kind in KINDS for d in self.all(kind) if self.owner(kind, d.name) == owner]

    def load(self, path: str | Path) -> list[str]:
        """Run a plugin file, or each file of a folder that imports autode. Returns those loaded."""
        place = Path(path).expanduser().resolve()
        if not place.exists():
            raise UsageError(f"There is no plugin folder or file {str(path)!r}. Check the path.")
        loaded = []
        for each in sorted(place.glob("[!.]*.py")) if place.is_dir() else [place]:
            try:
                file = PluginFile.read(each)
            except (OSError, UnicodeError, SyntaxError) as error:
                self.skipped[str(each)] = f"it cannot be read as UTF-8 text: {error}"
                continue
            if file.imports_autode() and self._load_file(file):
                loaded.append(file.path)
        return loaded

    def register(self, plugin: Any) -> None:
        """Add an operator, a suite, or a module or object that offers some."""
        offered = collect(plugin)
        if not offered:
            raise UsageError(f"{plugin!r} offers no operator or suite. Declare one, as in @sdis.")
        for declared in offered:
            known = self._entries.get((str(kind_of(declared)), normal_form(declared.name)))
            if known and known.declared is declared:
                continue
            # A notebook cell that is run again has the same owner, and so replaces its operator.
            function = getattr(declared, "function", type(declared))
            owner = f"{function.__module__}.{function.__qualname__} ({declared.name})"
            self._add(owner, [declared])
            self._by_hand[owner] = declared

    def fingerprints(self) -> dict[str, str]:
        """A digest of the source of each operator that is not built in."""
        return {
            f"{operator.kind}:{operator.name}": self._fingerprint(operator, owner)
            for operator in self.operators
            if (owner := self.owner(operator.kind, operator.name)) != BUILT_IN
        }

    def shipment(self) -> Shipment:
        import cloudpickle

        return Shipment(tuple(self.files.values()), cloudpickle.dumps([*self._by_hand.values()]))

    @classmethod
    def from_shipment(cls, shipment: Shipment) -> "Registry":
        registry = cls(quiet=True)  # its notes were given where it was made
        for file in shipment.files:
            registry._load_file(file)
        for declared in pickle.loads(shipment.pickled):
            registry.register(declared)
        return registry

    def _fingerprint(self, declared: Operator, owner: str) -> str:
        function = declared.function
        if owner not in self._by_hand:
            return digest_of_sources(sys.modules[function.__module__])
        from autode._compiled.cache import digest

        added = [declared.sample, declared.calls, dict(declared.defaults)]  # since release 1.0.0
        return digest((function, declared.learn, repr(declared.params), *filter(None, added)))[:16]

    def _load_file(self, file: PluginFile) -> bool:
        if self.files.get(file.path) == file:
            return True
        self.files.pop(file.path, None)
        loaded = self._try_to_add(file.path, file.execute, file.path)
        if loaded:
            self.files[file.path] = file
        return loaded

    def _try_to_add(self, owner: str, load: Callable[[], Any], path: str | None = None) -> bool:
        self.skipped.pop(owner, None)
        try:
            offered = collect(load())
        except (Exception, SystemExit) as error:
            self.skipped[owner] = describe_failure(error, path)
            offered = []
        self._add(owner, offered)
        return owner not in self.skipped

    def _add(self, owner: str, offered: list[Any]) -> None:
        """Make `offered` all that `owner` offers. A clash changes nothing."""
        offers = self._offers | {owner: offered}
        self._entries, renamed = index(offers)
        for kind, name in () if self._quiet else sorted(renamed - self.renamed):
            _log.warning(
                "Note: autode has a built-in %s %r too. The plugin %s keeps its names, and the "
                "built-in one is called %r.",
                *(kind, name, owner, stand_in(name)),
            )
        self._offers, self.renamed = offers, renamed
        self.derived.clear()


_override: ContextVar[Registry | None] = ContextVar("registry", default=None)


@cache
def _default() -> Registry:
    registry = Registry()
    warn_of_skipped(registry.skipped)
    return registry


def warn_of_skipped(skipped: dict[str, str]) -> None:
    for owner, cause in skipped.items():
        warnings.warn(f"Skipped the plugin {owner}: {cause}", stacklevel=3)


def current() -> Registry:
    """The registry in which names are looked up."""
    return _override.get() or _default()


@contextmanager
def using(registry: Registry) -> Iterator[Registry]:
    token = _override.set(registry)
    try:
        yield registry
    finally:
        _override.reset(token)


@contextmanager
def plugins_in_scope(
    plugin_dir: str | os.PathLike[str] | None, suite: object = None
) -> Iterator[Registry]:
    """Know the folder's plugins, and `suite` if it is a suite object, during the block only."""
    registry = current()
    is_new = isinstance(suite, BaseSuite) and suite not in registry.all("suite")
    if plugin_dir is not None or is_new:
        registry = Registry.from_shipment(registry.shipment())
    if plugin_dir is not None:
        registry.load(os.fspath(plugin_dir))
        for owner, cause in registry.skipped.items():
            _log.warning("Skipped the plugin %s: %s", owner, cause)
    if is_new:
        registry.register(suite)
    with using(registry):
        yield registry
