"""A local search from the best point, as scipy's `polish` does."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from autode._minimize.stopping import Rules
from autode._problems.bounds import Box


class _Enough(Exception):
    """Ends the local search, which has no exact limit of its own."""


def polish(
    outcome: Any, method: Any, call: Callable[..., Any], box: Box, allowance: int, rules: Rules
) -> None:
    """Improve `outcome` in place with up to `allowance` evaluations. Integers stay as they are."""
    lower = np.where(box.integer, outcome.x, box.lower)
    upper = np.where(box.integer, outcome.x, box.upper)
    if not np.isfinite(outcome.fun) or (lower == upper).all():
        return
    limit, start_value, users_settings = outcome.nfev + allowance, outcome.fun, np.geterr()

    def value_at(x: np.ndarray) -> float:
        if outcome.nfev >= limit or rules.out_of_time or np.isnan(x).any():
            raise _Enough
        point = np.clip(x, lower, upper)
        with np.errstate(**users_settings):
            value = float(call(np.array(point, ndmin=2))[0])
        outcome.nfev += 1
        outcome.nan_count += int(np.isnan(value))
        if value < outcome.fun:
            outcome.x, outcome.fun = point, value
        if value == -np.inf:
            raise _Enough
        return np.inf if np.isnan(value) else value

    search = method if callable(method) else partial(optimize.minimize, method="L-BFGS-B")
    with suppress(_Enough), np.errstate(all="ignore"):  # differences of infinite values
        search(value_at, outcome.x.copy(), bounds=optimize.Bounds(lower, upper), constraints=())
    if "error" in outcome:
        outcome.error += outcome.fun - start_value
