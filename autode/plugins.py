"""What a plugin imports, and how a program loads plugins.

An operator is a function `(g, rows, rng, *params)` under a decorator such as `mutation`. It changes
the given rows of the `Generation` `g`, draws its random numbers from `rng`, and returns nothing.
Besides its own options, each decorator of an operator takes these:

- `params`: up to 16 hyperparameters by name, each a `Real`, an `Integer`, a `Choice` or a `Part`.
  After `rng`, a function has an argument of the same name for each one that it uses.
- `state`: what it remembers, as a `State` for each name. `memory=LENGTH` gives one flat array.
- `learn`: a second function `(g, rows, rng, *params)`, which is called after each evaluation.
- `calls`: the operators that it runs with `g.call`, each as `"name"` or `"kind:name"`.
- `defaults`: values for keys that are not its own, such as `{"CR": 0.5}`.
- `compiled`: `False` keeps it in Python. Otherwise it is compiled if numba can compile it.
- `aliases`, `formula` and `citation`: its other names, and text for listings and reports.

A module offers every operator and suite at its top level. To choose among them, mark functions such
as `autode_sdis()` with `hookimpl`, and return a list from each.
"""

import os as _os

from autode._plugins import registry as _registry
from autode._plugins.declarations import (
    adaptation,
    algorithm,
    crossover,
    initial_sampler,
    mutation,
    reduction,
    restart,
    sdis,
    selection,
    solver,
)
from autode._plugins.generation import Generation
from autode._plugins.hooks import hookimpl
from autode._plugins.parameters import Choice, Chosen, Integer, Part, Real, Shared, State
from autode._problems.own_suite import Family, Objective, Suite

__all__ = [
    "Choice",
    "Chosen",
    "Family",
    "Generation",
    "Integer",
    "Objective",
    "Part",
    "Real",
    "Shared",
    "State",
    "Suite",
    "adaptation",
    "algorithm",
    "crossover",
    "hookimpl",
    "initial_sampler",
    "load",
    "mutation",
    "reduction",
    "register",
    "restart",
    "sdis",
    "selection",
    "solver",
]


def load(path: str | _os.PathLike[str]) -> list[str]:
    """Make the operators and suites of a plugin file, or of a folder, available by name.

    A broken file is skipped with a warning. Loading a file again picks up edits.

    Args:
        path: A Python file, or a folder. Only files that import autode are run.

    Returns:
        The paths of the files that were loaded.

    Example:
        >>> autode.plugins.load("plugins")  # doctest: +SKIP
        ['/home/me/project/plugins/step-back.py']
    """
    registry = _registry.current()
    before = registry.skipped.copy()
    loaded = registry.load(_os.fspath(path))
    _registry.warn_of_skipped(dict(registry.skipped.items() - before.items()))
    return loaded


def register(plugin: object) -> None:
    """Make a plugin available by name. Registering an edited function again replaces it.

    Args:
        plugin: An operator, a solver, a suite, or a module that offers some.

    Raises:
        UsageError: If it offers nothing, or another plugin has its name.

    Example:
        >>> @sdis("stay")
        ... def stay(g, rows, rng):
        ...     g.candidates[rows] = g.targets[rows]
        >>> register(stay)
    """
    _registry.current().register(plugin)
