"""The pluggy hooks. Each returns a list of what a plugin offers of one kind."""

from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import pluggy

from autode._plugins.declarations import Operator
from autode._problems.suite import BaseSuite

hookspec = pluggy.HookspecMarker("autode")
hookimpl = pluggy.HookimplMarker("autode")

HOOK_OF_KIND = {
    "algorithm": "autode_algorithms",
    "mutation": "autode_mutations",
    "crossover": "autode_crossovers",
    "sdis": "autode_sdis",
    "adaptation": "autode_adaptations",
    "initial_sampler": "autode_initial_samplers",
    "selection": "autode_selections",
    "reduction": "autode_reductions",
    "restart": "autode_restarts",
    "suite": "autode_suites",
}


@hookspec
def autode_algorithms() -> list[Operator] | None:
    """Functions declared with `@algorithm`."""


@hookspec
def autode_mutations() -> list[Operator] | None:
    """Functions declared with `@mutation`."""


@hookspec
def autode_crossovers() -> list[Operator] | None:
    """Functions declared with `@crossover`."""


@hookspec
def autode_sdis() -> list[Operator] | None:
    """Functions declared with `@sdis`."""


@hookspec
def autode_adaptations() -> list[Operator] | None:
    """Functions declared with `@adaptation`."""


@hookspec
def autode_initial_samplers() -> list[Operator] | None:
    """Functions declared with `@initial_sampler`."""


@hookspec
def autode_selections() -> list[Operator] | None:
    """Functions declared with `@selection`."""


@hookspec
def autode_reductions() -> list[Operator] | None:
    """Functions declared with `@reduction`."""


@hookspec
def autode_restarts() -> list[Operator] | None:
    """Functions declared with `@restart`."""


@hookspec
def autode_suites() -> list[BaseSuite] | None:
    """Suites of problems."""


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
    from autode._plugins import hooks as specifications

    # A manager for each plugin, so that a broken one leaves nothing behind.
    manager = pluggy.PluginManager("autode")
    manager.add_hookspecs(specifications)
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
