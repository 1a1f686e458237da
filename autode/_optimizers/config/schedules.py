"""Schedules: several whole configurations, called slices, that take turns in one run.

A complete schedule is a flat mapping like any other configuration. The keys of its second slice
begin with `slice2.`, as in `slice2.algorithm` and `slice2.evaluations`.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from autode._errors import UsageError
from autode._plugins.parameters import Choice, Integer, Parameter, Real

Config = dict[str, Any]  # a complete configuration, or some canonical keys of one

SCHEDULE = "schedule"  # as the value of `algorithm`
PER_SLICE = "per-slice"  # as the value of a schedule's `sdis`
MOST_STARTS = 10**9

_SLICE_KEY = re.compile(r"slice[ _-]?0*([1-9]\d{0,5})\.(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Length(Integer):
    """A number of evaluations, a multiple of the dimension, or a share of the budget."""

    def _parse(self, key: str, value: Any) -> int | str:
        text = re.sub(r"[\s_*]", "", str(value).lower())
        unit = text[-1] if text.endswith(("n", "%")) else ""
        try:
            number = 1.0 if text == "n" else float(text.removesuffix(unit))
        except ValueError:
            number = 0.0
        if not unit and 0 < number < 1:
            number, unit = 100 * number, "%"
        if not 0 < number <= (100 if unit == "%" else 1e12) or not (unit or number.is_integer()):
            raise UsageError(
                f"{key} must be a whole number such as 500, a multiple of the dimension such as "
                f"200n, or a share of the budget such as 25%, not {value!r}."
            )
        return f"{number:.12g}{unit}" if unit else int(number)


# What a slice has besides its configuration.
SLICE_KEYS: dict[str, Parameter] = {
    "evaluations": Length(1, 10**12, default=1),  # by default, an equal share
    "begin": Choice(["fresh", "best"]),
    "starts": Integer(1, MOST_STARTS, default=MOST_STARTS, log=True),
    "stretch": Real(1, 10, default=1, log=True, limits=(1, 1e12)),
    "probation": Real(0.01, 1, default=1, log=True, limits=(1e-6, 1)),
    "warp": Real(0, 8, default=0, limits=(0, 15)),
}
# The last slice has none of these, as it gets the rest.
ENDING_KEYS = ("evaluations", "starts", "stretch", "probation")


@dataclass(frozen=True)
class Slice:
    """One slice of a complete schedule."""

    config: Config
    """A complete configuration."""
    evaluations: int | str = "100%"
    begin: str = "fresh"
    """"fresh" to see nothing of the earlier slices, or "best" to begin at their best point."""
    starts: int = MOST_STARTS
    """It hands over early, rather than restart for this many times."""
    stretch: float = 1.0
    """While it gains quickly, it can be extended up to this multiple of its length."""
    probation: float = 1.0
    """After this part of its length it hands over, unless it has beaten the earlier slices."""
    warp: float = 0.0
    """If above 0, it searches magnitudes, down to this many decades below the box's largest."""

    def length(self, dim: int, budget: int) -> int:
        """The evaluations that it is planned to have, in a run with this budget."""
        if isinstance(self.evaluations, int):
            return self.evaluations
        unit = dim if self.evaluations.endswith("n") else budget / 100
        return max(1, round(float(self.evaluations[:-1]) * unit))


def next_length(slices: Sequence[Slice], number: int, dim: int, budget: int, spent: int) -> int:
    """The length of slice `number`, from 0, after the earlier ones have spent so much.

    What they have left, or taken in addition, is divided among the later shares of the budget.
    """
    length, left = slices[number].length(dim, budget), budget - spent
    expected = budget - sum(each.length(dim, budget) for each in slices[:number])
    if str(slices[number].evaluations).endswith("%") and expected > 0:
        length = max(round(length * left / expected), 1)
    return min(length, left)


def is_schedule(config: Config) -> bool:
    """Whether a complete configuration is a schedule."""
    return "slice1.algorithm" in config


def split_key(key: str) -> tuple[int, str]:
    """`slice2.F` as (2, "F"). A key that belongs to no slice has the number 0."""
    match = _SLICE_KEY.fullmatch(key)
    return (int(match[1]), match[2]) if match else (0, key)


def by_slice(config: Config) -> dict[int, Config]:
    """The keys of each slice without their prefix, by its number. The others are under 0."""
    groups: dict[int, Config] = {0: {}}
    for key, value in config.items():
        number, own = split_key(key)
        groups.setdefault(number, {})[own] = value
    return groups


def listed_slices(given: Config) -> list[Config]:
    """The keys of each slice of a schedule, with the common ones and with its `evaluations`."""
    groups = by_slice(given)
    common = {key: value for key, value in groups.pop(0).items() if key != "algorithm"}
    count = max(groups, default=1)
    if missing := next((k for k in range(1, count + 1) if k not in groups), None):
        raise UsageError(
            f"The schedule has no slice{missing}. Number its slices from 1 without a gap, as in "
            "slice1.preset=lshade and slice2.preset=cma-es, or give a list as `slices`."
        )
    return [{"evaluations": f"{100 / count:.12g}%"} | common | groups[k] for k in sorted(groups)]


def planned_lengths(slices: list[Config], dim: int, budget: int) -> list[int]:
    """The evaluations of each listed slice. The last gets the rest."""
    lengths = [Slice({}, each["evaluations"]).length(dim, budget) for each in slices[:-1]]
    return [*lengths, max(budget - sum(lengths), 1)]


def squeezed(
    slices: list[Config], stated: int | str, dim: int, length: int, is_last: bool
) -> list[Config]:
    """Listed slices in the place of one whose `stated` length comes to `length` evaluations.

    Their shares are restated in its unit, so that the schedule suits other problems too.
    """
    kept, left = [], math.inf if is_last else length
    for keys, planned in zip(slices, planned_lengths(slices, dim, length), strict=True):
        if not left:
            break
        own, evaluations = int(min(planned, left)), keys["evaluations"]
        if own < planned or keys is slices[-1] or str(evaluations).endswith("%"):
            evaluations = own
            if isinstance(stated, str):
                evaluations = f"{float(stated[:-1]) * own / length:.12g}{stated[-1]}"
        kept.append(keys | {"evaluations": evaluations})
        left -= own
    return kept


def slices_of(config: Config) -> list[Slice]:
    """The slices of a complete configuration. One that is no schedule is a single slice."""
    if not is_schedule(config):
        return [Slice(dict(config))]
    slices = []
    for _, keys in sorted(by_slice(config).items())[1:]:
        own = {key: keys.pop(key) for key in SLICE_KEYS if key in keys}
        slices.append(Slice(keys, **own))
    return slices
