"""The pluggy hooks. Each takes no arguments, and lists what a plugin offers of one kind."""

from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import pluggy

from autode._plugins.declarations import OPERATOR_KINDS, Operator
from autode._problems.suite import BaseSuite

hookimpl = pluggy.HookimplMarker("autode")

# As in `autode_mutations`, `autode_sdis` and `autode_suites`.
HOOK_OF_KIND = {kind: f"autode_{kind.removesuffix('s')}s" for kind in (*OPERATOR_KINDS, "suite")}
_SPECIFICATIONS = SimpleNamespace(
    **{hook: pluggy.HookspecMarker("autode")(lambda: None) for hook in HOOK_OF_KIND.values()}
)


def kind_of(declared: object) -> str | None:
    if isinstance(declared, Operator):
        return declared.kind
    return "suite" if isinstance(declared, BaseSuite) else None


def offering(values: Iterable[object]) -> SimpleNamespace:
    """A plugin whose hooks offer the operators and suites among `values`."""
    everything = list(values)

    def implementation(kind: str) -> Callable[[], list[Any]]:
        return hookimpl(lambda: [value for value in everything if kind_of(value) == kind])

    return SimpleNamespace(**{hook: implementation(kind) for kind, hook in HOOK_OF_KIND.items()})


def collect(plugin: object) -> list[Any]:
    """Call one plugin's hooks. A plugin that has none offers what it declares at its top level."""
    # A manager for each plugin, so that a broken one leaves nothing behind.
    manager = pluggy.PluginManager("autode")
    manager.add_hookspecs(_SPECIFICATIONS)  # type: ignore[arg-type]
    manager.register(plugin, name="plugin")
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        manager.register(offering([plugin] if kind_of(plugin) else vars(plugin).values()))
    offered = []
    for kind, hook in HOOK_OF_KIND.items():
        for answer in getattr(manager.hook, hook)():
            for value in [answer] if kind_of(answer) else answer:
                if kind_of(value) != kind:
                    raise TypeError(f"{hook} returned {value!r}, which is not a declared {kind}")
                offered.append(value)
    return offered
