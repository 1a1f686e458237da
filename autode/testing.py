"""Tests for the authors of operators. See docs/plugins.md."""

import os as _os
from collections.abc import Mapping as _Mapping
from typing import Any as _Any

from autode._contract import calling as _calling
from autode._contract.checks import check_operator as _check_operator
from autode._contract.plugin_files import operators_in as _operators_in
from autode._errors import UsageError as _UsageError
from autode._plugins.declarations import Operator as _Operator
from autode._plugins.generation import Generation as _Generation

__all__ = ["apply", "check"]


def check(plugin: _Operator | str | _os.PathLike[str], /) -> None:
    """Check the contract of an operator, or of each operator in a plugin file or folder.

    A breach raises `autode.OperatorError`, which names the operator, its line and the case.
    """
    for operator in _operators_in(plugin) if isinstance(plugin, str | _os.PathLike) else [plugin]:
        _check_operator(_declared(operator))


def apply(
    operator: _Operator,
    /,
    *,
    params: _Mapping[str, _Any] | None = None,
    seed: int = 0,
    compiled: bool = True,
    **fields: _Any,
) -> _Generation:
    """Call an operator once on a `Generation` with the given fields, and return that.

    Other fields hold a uniform population in the box, by default [-5, 5], with F = 0.5 and
    CR = 0.9. With `compiled=False` the operator runs as plain Python, where a debugger works.
    """
    values = _calling.param_values(_declared(operator), params)
    g = _calling.make_generation(operator, values, **fields)
    rows = _calling.rows_for(operator, g)
    _calling.invoke(operator, g, rows, values, seed=seed, in_python=not compiled)
    return g


def _declared(operator: object) -> _Operator:
    if not isinstance(operator, _Operator):
        raise _UsageError(f"{operator!r} is not an operator. Declare it, as in @sdis('my-rule').")
    return operator
