"""The problems that users write: objectives, families of them, and suites of both."""

import math
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from autode._errors import UsageError, normal_form
from autode._problems import suite
from autode._problems.bounds import read_box
from autode._problems.constraints import constraint_calls, read_constraints
from autode._problems.objective import BatchCall, as_arguments, as_number, read_timeout

if TYPE_CHECKING:
    from autode._problems.base import Problem

_MAX_NAME = 64
_UNNAMED = "<lambda>"


def _checked_name(name: Any, what: str) -> str:
    """Commas and "all" have a meaning in `--functions` and `--group`."""
    fits = isinstance(name, str) and name.isprintable() and len(name) <= _MAX_NAME
    if not fits or "," in name or name != name.strip() or normal_form(name) in ("", "all"):
        raise UsageError(
            f"{name!r:.80} cannot name {what}. Give text of up to {_MAX_NAME} characters, with no "
            "comma and no space at either end, other than 'all'."
        )
    return name


class Objective:
    """One of your own problems, for tuning and sweeps. A `Suite` or a `Family` lists several.

    Args:
        fun: Takes a point of shape (n,), and then `args`, and returns a number.
        bounds: A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`.
        name: What reports call it. The default is the function's name.
        group: The name of its group, if the suite has groups.
        optimum: The least value of `fun` at a feasible point, if it is known. With noise, this is
            the least mean.
        args: Further arguments of `fun`.
        vectorized: Whether `fun` takes shape (m, n), a point in each row, and returns shape (m,).
        integrality: True for each variable that takes whole numbers only.
        scale: "log" for variables that span decades, or "linear" or "log" for each variable.
        constraints: scipy's constraints, as in `autode.minimize`.
        noisy: Whether the same point can give different values. A run is then scored by fresh
            evaluations of the points that it would answer with, and not by its luckiest value. That
            takes a quarter more evaluations than the budget.
        evaluation_timeout: The seconds after which a call of `fun` or of a constraint is ended,
            with the processes that it started, and counts as NaN. Calls are then made in another
            process.
        version: Any text or number. Change it when something changes that autode cannot see, such
            as a database or a simulator, so that an old study is not resumed.

    Example:
        ```python
        from autode.plugins import Objective

        bowl = Objective(lambda x: x @ x, [(-5, 5)] * 3, name="bowl", optimum=0)
        ```
    """

    # What an objective from an earlier release's pickle lacks.
    noisy = False
    version: str | None = None
    _timeout: float | None = None

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        name: str | None = None,
        group: str | None = None,
        optimum: float | None = None,
        args: Any = (),
        vectorized: bool = False,
        integrality: Any = None,
        scale: str | Sequence[str] = "linear",
        constraints: Any = (),
        noisy: bool = False,
        evaluation_timeout: float | None = None,
        version: str | int | float | None = None,
    ) -> None:
        self.noisy, self.version = bool(noisy), None if version is None else str(version)
        self._call = BatchCall(fun, as_arguments(args, fun), bool(vectorized))
        name = getattr(fun, "__name__", _UNNAMED) if name is None else name
        self.name = _checked_name(name, "an objective")
        self.group = None if group is None else _checked_name(group, "a group")
        try:
            self._box = read_box(bounds, integrality, scale)
            self._constraints = read_constraints(constraints, len(self._box.lower))
            self._timeout = read_timeout(evaluation_timeout)
        except UsageError as error:
            raise UsageError(f"Objective {self.name!r}: {error}") from None
        if optimum is not None and not math.isfinite(as_number(optimum)):
            raise UsageError(
                f"The optimum of {self.name!r} must be its least value, a finite number, not "
                f"{optimum!r:.80}. Leave it out if it is unknown."
            )
        self.optimum = None if optimum is None else as_number(optimum)

    def _problem(self, name: str) -> "Problem":
        from autode._problems.constrained import ConstrainedProblem
        from autode._problems.equalities import examined
        from autode._problems.function import FunctionProblem
        from autode._problems.isolation import TimedCall
        from autode._problems.noise import NoisyProblem

        def timed(call: Any) -> Any:
            return call if self._timeout is None else TimedCall(call, self._timeout)

        # A call learns its layout as it is used, so each problem gets its own.
        call, box, listed = timed(replace(self._call)), self._box, self._constraints
        problem = FunctionProblem(call, box, name=name, f_opt=self.optimum)
        if listed:
            given = zip(
                listed, constraint_calls(listed, box, call.vectorized, self._timeout), strict=True
            )
            calls = [each if constraint.in_rows else timed(each) for constraint, each in given]
            problem = ConstrainedProblem(
                call, examined(listed, calls, box), name=name, f_opt=self.optimum
            )
        return NoisyProblem(problem) if self.noisy else problem

    def __repr__(self) -> str:
        return f"<Objective {self.name}, dim {len(self._box.lower)}>"


class Suite(suite.BaseSuite):
    """Several problems of your own, for `autode.tune`, `autode.sweep` and `--suite NAME`.

    Tuning looks for one configuration that does well on all of them. A plain `Objective` is tested
    on seeds that the search never saw, and a `Family` on instances that it never saw.

    Args:
        name: What `--suite` and the reports call it.
        objectives: A list of `Objective`s and `Family`s, each with a name of its own. They may
            differ in their dimension.
        description: A line for the list that `autode operators` prints.

    Example:
        >>> from autode.plugins import Objective, Suite
        >>> bowl = Objective(lambda x: x @ x, [(-1, 2)] * 3, name="bowl", optimum=0)
        >>> cone = Objective(lambda x: abs(x).max(), [(-1, 2)] * 5, name="cone")
        >>> Suite("shapes", [bowl, cone])
        <Suite shapes>
    """

    has_instances = False
    default_dim = None

    def __init__(
        self, name: str, objectives: "Iterable[Objective | Family]", *, description: str = ""
    ) -> None:
        self.name = _checked_name(name, "a suite")
        listed = list(objectives) if isinstance(objectives, Iterable) else []
        if not listed or not all(isinstance(each, Objective | Family) for each in listed):
            raise UsageError(
                f"The suite {name!r} needs a list of Objective(fun, bounds) or of "
                "Family(name, instances)."
            )
        _check_names(name, listed)
        self._objectives = {each.name: each for each in listed}
        self.description = str(description) or f"{len(listed)} of your own problems"
        self.functions = tuple(self._objectives)
        self.groups = {
            group: tuple(each.name for each in listed if each.group == group)
            for group in (each.group for each in listed)
            if group is not None
        }
        if families := [each for each in listed if isinstance(each, Family)]:
            self.families = {each.name: each.count for each in families}
            self.has_instances = True
            self.most_instance = min(each.count or self.most_instance for each in families)

    @cached_property
    def knows_optimum(self) -> bool:  # type: ignore[override]
        """A family that a function makes is judged by its first instance."""
        return all(
            self.objective(function, instance).optimum is not None
            for function in self.functions
            for instance in range(1, (self.families.get(function) or 1) + 1)
        )

    def objective(self, function: suite.FunctionId, instance: int = 1) -> Objective:
        member = self._objectives[str(function)]
        return member._instance(instance) if isinstance(member, Family) else member

    def check_instance(self, instance: int, function: suite.FunctionId | None = None) -> int:
        if not self.families or (function is not None and function not in self.families):
            return suite.whole_number(instance, f"The instance of {self.name}", 0, 2**31 - 1)
        most = self.most_instance if function is None else self.families[function] or 2**31 - 1
        return suite.whole_number(instance, f"The instance of {function or self.name}", 1, most)

    def check_dim(self, dim: int | None, functions: Iterable[suite.FunctionId] = ()) -> None:
        for function in () if dim is None else functions or self.functions:
            for instance in range(1, (self.families.get(function) or 1) + 1):
                if dim != (own := len(self.objective(function, instance)._box.lower)):
                    raise UsageError(
                        f"{function} of {self.name} has {own} variables, not {dim!r}. "
                        "Leave dim out."
                    )

    def make(self, function: str, instance: int, dim: None) -> "Problem":
        name = self.name if function == self.name else f"{self.name} {function}"
        name += f" i{instance}" * (function in self.families)
        return self.objective(function, instance)._problem(name)


class Family(Suite):
    """Problems of one kind, such as one model that is fitted to many data sets.

    Tuning searches on some instances, chooses its winner on others, and tests it on yet others. So
    its scores say how the winner does on problems that are new to it. A family goes wherever a
    suite does, and into a `Suite` beside other families and objectives.

    Args:
        name: What `--suite`, `--functions` and the reports call it.
        instances: A list of `Objective`s, of which about 40% are used for training, 20% for
            selection and 40% for the test. Or a function that makes an `Objective` from a whole
            number, 1 or more, and always the same one from the same number. The instances need no
            names. They may differ in dimension, bounds and scale, and need no known optimum.
        group: Within a `Suite`, the group that `--group` finds it in.
        description: A line for the list that `autode operators` prints.

    Example:
        >>> import numpy as np
        >>> from autode.plugins import Family, Objective
        >>> def shifted(number):
        ...     centre = np.random.default_rng(number).uniform(-4, 4, size=3)
        ...     return Objective(lambda x: abs(x - centre).sum(), [(-5, 5)] * 3, optimum=0)
        >>> Family("cones", shifted)
        <Family cones>
    """

    def __init__(
        self,
        name: str,
        instances: Iterable[Objective] | Callable[[int], Objective],
        *,
        group: str | None = None,
        description: str = "",
    ) -> None:
        self.name = _checked_name(name, "a family")
        self.group = None if group is None else _checked_name(group, "a group")
        self._instances = instances if callable(instances) else _listed(name, instances)
        self.count = None if callable(self._instances) else len(self._instances)
        usual = f"A family of {self.count or 'any number'} of your own problems"
        super().__init__(name, [self], description=str(description) or usual)

    def _instance(self, number: int) -> Objective:
        if not callable(self._instances):
            return self._instances[number - 1]
        try:
            made = self._instances(number)
        except Exception as error:
            raise UsageError(
                f"The family {self.name!r} could not make instance {number}: "
                f"{type(error).__name__}: {error}. Its function must take any whole number from 1. "
                "If there are only so many instances, give them as a list."
            ) from error
        if not isinstance(made, Objective):
            raise UsageError(
                f"The family {self.name!r} made {made!r:.60} as instance {number}. Its function "
                "must return Objective(fun, bounds)."
            )
        return made

    def __repr__(self) -> str:
        return f"<Family {self.name}>"


def _listed(family: str, instances: object) -> list[Objective]:
    """A set is refused, as its order would differ from one process to the next."""
    is_ordered = isinstance(instances, Iterable) and not isinstance(instances, Set)
    listed = list(instances) if is_ordered else []  # type: ignore[call-overload]
    if not listed or not all(isinstance(each, Objective) for each in listed):
        raise UsageError(
            f"The family {family!r} needs a list of Objective(fun, bounds), or a function that "
            f"makes one from a whole number, not {listed or instances!r:.60}."
        )
    if len(set(map(id, listed))) < len(listed):
        raise UsageError(
            f"The family {family!r} lists one objective twice, so it could be tested on what it "
            "was tuned on. List each once."
        )
    return listed


def _check_names(name: str, members: Sequence[Objective | Family]) -> None:
    spellings = [normal_form(each.name) for each in members]
    for each, spelling in zip(members, spellings, strict=True):
        if each.name == _UNNAMED:
            raise UsageError(
                f"An objective of the suite {name!r} has no name. Write "
                "Objective(fun, bounds, name='...')."
            )
        if spellings.count(spelling) > 1:
            raise UsageError(
                f"The suite {name!r} has two objectives named {each.name!r}. Give each its own "
                "name='...'. If they are problems of one kind, make them a Family."
            )
        if (each.group is None) != (members[0].group is None):
            raise UsageError(
                f"In the suite {name!r}, only one of {members[0].name!r} and {each.name!r} has "
                "a group. Give a group to every objective, or to none."
            )
