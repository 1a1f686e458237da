"""Automatic configuration of Differential Evolution.

What this module, `autode.plugins` and `autode.testing` export is public. The rest is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from autode._errors import OperatorError, UsageError

if _TYPE_CHECKING:
    from autode._api.sweeps import bias, sweep
    from autode._api.tuning import tune
    from autode._minimize.api import minimize
    from autode._minimize.optimizer import Optimizer
    from autode._optimizers.engine.run import run
    from autode._plugins.lookup import problem

__version__ = "1.2.0"
__all__ = [
    "OperatorError",
    "Optimizer",
    "UsageError",
    "bias",
    "minimize",
    "problem",
    "run",
    "sweep",
    "tune",
]

# Imported on first use, so that `import autode` and `autode --help` stay quick.
_HOMES = {
    "Optimizer": "_minimize.optimizer",
    "bias": "_api.sweeps",
    "minimize": "_minimize.api",
    "problem": "_plugins.lookup",
    "run": "_optimizers.engine.run",
    "sweep": "_api.sweeps",
    "tune": "_api.tuning",
}


def __getattr__(name: str) -> object:
    if name in ("plugins", "testing"):
        return _import_module(f"autode.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'autode' has no attribute {name!r}")
    return getattr(_import_module(f"autode.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plugins", "testing"]
