"""A named set of problems, and how users choose from it."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError, unknown

if TYPE_CHECKING:
    from autode._problems.base import Problem

FunctionId = int | str
Selection = str | int | Iterable[str | int]


def _plain(name: object) -> str:
    return re.sub(r"[\s_-]+", "-", str(name).strip().lower())


def as_list(value: Any) -> list[Any]:
    """The items of a list, of text with commas, or of a single value."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    many = isinstance(value, Iterable) and not isinstance(value, Mapping)
    return list(value) if many else [value]


def _match(item: object, choices: Mapping[Any, Any], initial: str) -> list[Any]:
    """What a name, a number, a range or "all" means.

    `choices` is keyed by names and numbers. A number may follow the letter `initial`.
    """
    text = _plain(item)
    if item in choices:
        return [choices[item]]
    if named := [value for key, value in choices.items() if _plain(key) == text]:
        return named[:1]
    if text == "all":
        return list(dict.fromkeys(choices.values()))
    number = initial + "?([0-9]{1,18})"
    if ends := re.fullmatch(f"{number}(?:-{number})?", text):
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if first in choices and last in choices:
            return [choices[k] for k in choices if isinstance(k, int) and first <= k <= last]
    return []


def whole_number(value: Any, what: str, least: int, most: int) -> int:
    """`value` as an int, if it is a whole number within the limits."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= value <= most:
        raise UsageError(f"{what} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


class BaseSuite:
    """Subclasses set the attributes and define `make`."""

    name: str
    aliases: tuple[str, ...] = ()
    description: str = ""
    functions: tuple[FunctionId, ...] = ()
    groups: Mapping[str, tuple[FunctionId, ...]] = MappingProxyType({})
    # Each function that is a user's family, with its number of instances if they are a list.
    families: Mapping[FunctionId, int | None] = MappingProxyType({})
    has_instances: bool = True  # if not, tuning holds out seeds
    knows_optimum: bool = True
    default_dim: int | None = 5  # None: each problem has its own
    least_dim: int = 1
    most_dim: int = 100_000
    most_instance: int = 2**31 - 1

    def make(self, function: Any, instance: int, dim: Any) -> "Problem":
        """Build a problem from arguments that have been checked."""
        raise NotImplementedError

    def problem(
        self, function: FunctionId | None = None, instance: int = 1, dim: int | None = None
    ) -> "Problem":
        """One problem. A suite with a single function needs no `function`."""
        chosen = self.select_function(function)
        instance = self.check_instance(instance, chosen)
        return self.make(chosen, instance, self.check_dim(dim, (chosen,)))

    def check_instance(self, instance: int, function: FunctionId | None = None) -> int:
        return whole_number(instance, f"The instance of {self.name}", 0, self.most_instance)

    def check_dim(self, dim: int | None, functions: Iterable[FunctionId] = ()) -> int | None:
        """The dimension to use for these functions: `dim` if they have it, or the default."""
        if dim is None:
            return self.default_dim
        return whole_number(dim, f"The dim of {self.name}", self.least_dim, self.most_dim)

    def select_function(self, function: FunctionId | None) -> FunctionId:
        """The one function that 10, "10", "f10" or a name means."""
        chosen = self.functions if function is None else self.select_functions([function])
        if len(chosen) != 1:
            choices = ", ".join(map(str, self.functions))
            raise UsageError(f"Name one function of {self.name}. Valid choices: {choices}.")
        return chosen[0]

    def select_functions(self, selection: Selection) -> tuple[FunctionId, ...]:
        """The functions that text such as "1-5,8", "f10" or "all", or a list, means."""
        choices = {function: function for function in self.functions}
        return self._select(selection, choices, "function", self.functions)

    def select_groups(self, selection: Selection) -> dict[str, tuple[FunctionId, ...]]:
        """The groups that text such as "3", "1,3", "separable", "f1-5" or "all" means.

        A suite without groups is its own single group, named "all".
        """
        groups = dict(self.groups) or {"all": self.functions}
        numbered = dict(enumerate(groups, 1))
        choices: dict[Any, str] = {**numbered, **{name: name for name in groups}}
        labels = dict.fromkeys([*map(str, choices), "all"])
        choices |= {f"f{group[0]}-{group[-1]}": name for name, group in groups.items() if group}
        return {name: groups[name] for name in self._select(selection, choices, "group", labels)}

    def select(
        self, *, groups: Selection | None = None, functions: Selection | None = None
    ) -> tuple[FunctionId, ...]:
        """The functions of some groups, or the listed ones, or else all."""
        if groups is not None and functions is not None:
            raise UsageError("Both groups and functions were given. Give one or the other.")
        if groups is not None:
            members = self.select_groups(groups).values()
            return tuple(dict.fromkeys(function for group in members for function in group))
        return self.functions if functions is None else self.select_functions(functions)

    def _select(
        self, selection: Selection, choices: Mapping[Any, Any], what: str, labels: Iterable[object]
    ) -> tuple[Any, ...]:
        chosen = []
        for item in as_list(selection) or [""]:
            is_key = isinstance(item, str | Integral | float) and not isinstance(item, bool)
            matches = _match(item, choices, what[0]) if is_key else []
            if not matches:
                raise unknown(f"{self.name} {what}", item, labels)
            chosen += matches
        return tuple(dict.fromkeys(chosen))

    def __repr__(self) -> str:
        return f"<Suite {self.name}>"
