"""A ConfigSpace as arrays: thousands of samples and variations at the price of a few.

A row is a configuration in ConfigSpace's vector form: the index of a choice, a number scaled
to [0, 1], or NaN for an inactive hyperparameter.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from ConfigSpace import (
    CategoricalHyperparameter,
    ConfigurationSpace,
    Constant,
    OrdinalHyperparameter,
)
from ConfigSpace.hyperparameters import (
    FloatHyperparameter,
    IntegerHyperparameter,
    NumericalHyperparameter,
)

from autode._optimizers.config import Config
from autode._studies.space.definition import Item, compared, parts_of, passes, subject_of

Mask = Callable[[np.ndarray], np.ndarray]

SIGNIFICANT_DIGITS = 4


class VectorSpace:
    """Samples, varies, lists and decodes the configurations of a space."""

    def __init__(self, space: ConfigurationSpace) -> None:
        self.space = space
        # ConfigSpace keeps parents before their children.
        self.parameters = list(space.values())
        self.categorical = np.array(
            [isinstance(each, CategoricalHyperparameter) for each in self.parameters], dtype=bool
        )
        self.varies = np.array([each.size > 1 for each in self.parameters], dtype=bool)
        self.sizes = np.array([each.size for each in self.parameters], dtype=float)
        self._ordinal = np.array(
            [isinstance(each, OrdinalHyperparameter) for each in self.parameters], dtype=bool
        )
        self._spans = np.where(self._ordinal, np.maximum(self.sizes - 1, 1), 1)
        self._defaults = np.array([each.to_vector(each.default_value) for each in self.parameters])
        serialised = space.to_serialized_dict()
        conditions = {each["child"]: self._mask(each) for each in serialised["conditions"]}
        self._conditions = sorted((space.index_of[key], mask) for key, mask in conditions.items())
        self._forbiddens = list(map(self._mask, serialised["forbiddens"]))

    def sample(self, count: int, rng: np.random.RandomState) -> np.ndarray:
        """Draw `count` rows and return those that are not forbidden."""
        columns = [each.sample_vector(count, seed=rng) for each in self.parameters]
        rows = self.deactivate(np.array(columns, dtype=float).T.copy())
        return rows[self.allowed(rows)]

    def scaled(self, rows: np.ndarray) -> np.ndarray:
        """The rows with each ordinal in [0, 1] too, and each inactive value at its default."""
        return np.where(np.isnan(rows), self._defaults, rows) / self._spans

    def at_random(self, shape: tuple[int, ...], rng: np.random.RandomState) -> np.ndarray:
        """Rows of uniform values, none of them inactive, whatever priors the space has."""
        draws = rng.random(shape)
        listed = self.categorical | self._ordinal
        draws[:, listed] = np.floor(draws[:, listed] * self.sizes[listed])
        return np.where(self.varies, draws, self._defaults)

    def varied(self, rows: np.ndarray, mates: np.ndarray, rng: np.random.RandomState) -> np.ndarray:
        """Each row with some values of its mate, some other choices, and steps in some numbers.

        How many values change, and how far, differs from row to row. No value is left inactive.
        """

        def for_each_row(*options: float) -> np.ndarray:
            return rng.choice(options, (len(rows), 1))

        def some(chance: np.ndarray) -> np.ndarray:
            return (rng.random(rows.shape) < chance) & self.varies

        active, fresh = ~np.isnan(rows), self.at_random(rows.shape, rng)
        rows = np.where(
            ~active | (some(for_each_row(0, 0.15, 0.5)) & ~np.isnan(mates)), mates, rows
        )
        rows = np.where(np.isnan(rows), np.where(for_each_row(0, 1), self._defaults, fresh), rows)
        choices = np.maximum(np.sum(active & self.categorical, axis=1, keepdims=True), 1)
        rows = np.where(some(for_each_row(0, 1, 2) / choices) & self.categorical, fresh, rows)
        steps = rng.normal(size=rows.shape) * for_each_row(0.05, 0.12, 0.3) * self._spans
        steps[:, self._ordinal] = np.sign(steps[:, self._ordinal]) * np.ceil(
            abs(steps[:, self._ordinal])
        )
        stepping = some(for_each_row(0.15, 0.5)) & ~self.categorical
        return np.where(stepping, np.clip(rows + steps, 0, self._spans), rows)

    def all_rows(self, limit: int) -> np.ndarray | None:
        """Every configuration, or None when there may be more than `limit`."""
        if math.prod(float(each.size) for each in self.parameters) > limit:
            return None
        levels = map(_levels, self.parameters)
        rows = self.deactivate(np.array(list(itertools.product(*levels)), dtype=float))
        return np.array(list({row.tobytes(): row for row in rows[self.allowed(rows)]}.values()))

    def encode(self, values: Mapping[str, Any]) -> np.ndarray:
        """The row nearest to `values`: numbers are clipped, and anything else is the default."""
        row = self._defaults.astype(float)
        for column, parameter in enumerate(self.parameters):
            value = values.get(parameter.name)
            if isinstance(parameter, NumericalHyperparameter):
                if isinstance(value, int | float):
                    value = min(max(value, parameter.lower), parameter.upper)
                    row[column] = parameter.to_vector(value)
            elif value is not None and parameter.legal_value(value):
                row[column] = parameter.to_vector(value)
        return self.deactivate(row[None])[0]

    def decode(self, rows: np.ndarray) -> list[Config]:
        """The active values of each row in plain Python, with reals rounded to be readable."""
        decoded: list[Config] = [{} for _ in rows]
        for parameter, column in zip(self.parameters, rows.T, strict=True):
            active = np.flatnonzero(~np.isnan(column))
            if len(active):
                for index, value in zip(active, _values(parameter, column[active]), strict=True):
                    decoded[index][parameter.name] = value
        return decoded

    def deactivate(self, rows: np.ndarray) -> np.ndarray:
        """Blank, in place, the values whose conditions do not hold."""
        for column, holds in self._conditions:
            rows[~holds(rows), column] = np.nan
        return rows

    def allowed(self, rows: np.ndarray) -> np.ndarray:
        forbidden = np.zeros(len(rows), dtype=bool)
        for holds in self._forbiddens:
            forbidden |= holds(rows)
        return ~forbidden

    def _mask(self, test: Item) -> Mask:
        """For which rows a test is true. A test of an inactive value is false."""
        if parts := list(map(self._mask, parts_of(test))):
            join = np.logical_and if test["type"] == "AND" else np.logical_or
            return lambda rows: join.reduce([part(rows) for part in parts])
        if "left" in test:
            sides = test["left"], test["right"]
            return self._row_by_row(lambda left, right: compared(left, test, right), *sides)
        name = subject_of(test)
        parameter, column = self.space[name], self.space.index_of[name]
        if not isinstance(parameter, CategoricalHyperparameter | OrdinalHyperparameter):
            return self._row_by_row(lambda value: passes(value, test), name)
        choices = _values(parameter, np.arange(parameter.size))
        table = np.array([*(passes(each, test, choices) for each in choices), False])
        return lambda rows: table[np.fmin(rows[:, column], len(choices)).astype(int)]

    def _row_by_row(self, holds: Callable[..., bool], *names: str) -> Mask:
        columns = [self.space.index_of[name] for name in names]

        def mask(rows: np.ndarray) -> np.ndarray:
            active = ~np.isnan(rows[:, columns]).any(axis=1)
            if active.any():
                values = [_values(self.parameters[each], rows[active, each]) for each in columns]
                active[active] = list(map(holds, *values))
            return active

        return mask


def _levels(parameter: Any) -> Iterable[float]:
    if isinstance(parameter, IntegerHyperparameter):
        return parameter.to_vector(np.arange(parameter.lower, parameter.upper + 1))
    if isinstance(parameter, Constant):
        return [parameter.to_vector(parameter.value)]
    return range(parameter.size)


def _values(parameter: Any, column: np.ndarray) -> list[Any]:
    if isinstance(parameter, FloatHyperparameter):
        lower, upper = float(parameter.lower), float(parameter.upper)
        rounded = (float(f"{value:.{SIGNIFICANT_DIGITS}g}") for value in parameter.to_value(column))
        return [min(max(value, lower), upper) for value in rounded]
    if isinstance(parameter, IntegerHyperparameter):
        return parameter.to_value(column).tolist()
    if isinstance(parameter, Constant):
        return [parameter.value] * len(column)
    choices = parameter.sequence if hasattr(parameter, "sequence") else parameter.choices
    return [choices[int(index)] for index in column]
