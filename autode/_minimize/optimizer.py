"""`autode.Optimizer`: ask for points, tell their values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from autode._errors import UsageError
from autode._minimize.results import (
    conclude,
    ends_with_a_check,
    outcome_of,
    own_ending,
    take_race,
    translate_ranks,
    warn_if_noisy,
)
from autode._minimize.user_problem import config_or_default, kept_for_noise, read_facts, seed_from
from autode._optimizers.config import ConfigLike
from autode._optimizers.config.keys import MAX_BUDGET
from autode._optimizers.config.resolution import warn_of_ineffective
from autode._optimizers.engine.run import Search
from autode._problems.bounds import read_box, read_points, read_starts
from autode._problems.constrained import ranks, translated_trace, values_of
from autode._problems.function import BoxProblem
from autode._problems.noise import Leaders, Playoff, race_on
from autode._problems.objective import as_floats, as_values
from autode._problems.suite import whole_number
from autode._record.stored import FORMAT_VERSION, check_format_version

# The attributes that a pickle stores as they are, and what they are in one that lacks them.
_STORED = {"x0": None, "best_violations": None, "infeasible": 0, "kept": 0, "checks_noise": False}
# As shares of a variable's width: how far a point may be from an asked one and still be it, as
# after a trip through a text file, and how far it may be and still look like it.
_SAME, _ALIKE = 1e-6, 1e-2

Method = TypeVar("Method", bound=Callable[..., None])


def _reading_other_styles(tell: Method) -> Method:
    """Two arguments by position may be points and values, as in pycma and scikit-optimize."""

    @wraps(tell)
    def either_way(self: "Optimizer", *given: Any, **named: Any) -> None:
        has_two = len(given) == 2 and named.get("points") is None
        if has_two and ("violations" in named or self._are_points_first(*given)):
            given, named = given[1:], named | {"points": given[0]}
        tell(self, *given, **named)

    return cast(Method, either_way)


class Optimizer:
    """The search of `autode.minimize`, for an objective that is evaluated elsewhere.

    Ask for points, evaluate them as you like, and tell their values. The same arguments and seed
    give the same points as `minimize`. An optimizer can be pickled at any moment, also while points
    are out, and then goes on as if it had not been.

    Args:
        bounds: A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`.
        config: A preset's name, the path of a `best.json`, or a mapping. Without it, the default is
            chosen by the budget, the number of variables, `integrality`, `noisy` and `batch_size`.
        budget: The most evaluations: a number, or a multiple of the number of variables such as the
            default, "10000n".
        seed: A whole number, or a NumPy generator. Without one, `result().seed` repeats the run.
        x0: One point, or several rows, to ask for first.
        integrality: True for each variable that takes whole numbers only.
        scale: "log" for variables that span decades, or "linear" or "log" for each variable.
        noisy: Whether the same point can give different values. The last tenth of the budget then
            evaluates the best points again, and the result has `fun_error`.
        batch_size: How many points you can evaluate at once. The default configuration then
            proposes about as many at a time.

    Example:
        ```python
        import autode

        optimizer = autode.Optimizer([(-5, 5)] * 2, budget=300, seed=1)
        while not optimizer.finished:
            points = optimizer.ask()
            optimizer.tell([x @ x for x in points])
        print(optimizer.result().x)
        ```
    """

    __module__ = "autode"  # what a pickle names, so that private modules are free to move

    def __init__(
        self,
        bounds: Any,
        *,
        config: ConfigLike | None = None,
        budget: int | str | None = None,
        seed: Any = None,
        x0: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        scale: str | Sequence[str] = "linear",
        noisy: bool = False,
        batch_size: int | None = None,
    ) -> None:
        box = read_box(bounds, integrality, scale)
        facts = read_facts(box, budget, bool(noisy), 1 if batch_size is None else batch_size)
        complete = config_or_default(config, facts)
        self._x0 = None if x0 is None else read_starts(x0, box)
        self._problem = BoxProblem(box, self._x0)
        self._kept = kept_for_noise(complete, facts)
        self._checks_noise = not (self._kept or noisy)
        self._search = Search(
            self._problem,
            complete,
            budget=facts.budget - self._kept,
            seed=seed_from(seed),
            starts=self._problem.starts,
            native=False,
        )
        warn_of_ineffective(config, self._search.config)
        self._leaders = Leaders.none_yet(self._problem) if noisy else None
        self._race: Playoff | None = None  # on the kept evaluations, once the search has finished
        self._best_violations: np.ndarray | None = None  # until any are told
        self._infeasible = 0
        # These hold places in the present batch.
        self._last_asked: Sequence[int] | None = None
        self._out: Sequence[int] = ()
        self._told: dict[int, tuple[float, list[float] | None]] = {}  # a rank, and its violations

    @property
    def finished(self) -> bool:
        """Whether the budget is spent, or a value was -inf."""
        return self._search.finished and not len(self._batch())

    def ask(self, count: int | None = None) -> np.ndarray:
        """Points to evaluate, as a new (m, n) array.

        The search proposes one batch at a time, and needs all its values before the next.

        Args:
            count: The most points to give, of those in the batch that are not yet out. Without it,
                all are given that have no value yet, also those that are out already.

        Returns:
            The points. There are none if the search has finished, or with `count`, if the whole
            batch is out.
        """
        batch = self._batch()
        rows: Sequence[int] = range(len(batch))
        if self._told:
            rows = [row for row in rows if row not in self._told]
        if count is None:
            self._out = rows
        else:
            most, out = whole_number(count, "count", 0, MAX_BUDGET), set(self._out)
            rows = [row for row in rows if row not in out][:most]
            self._out = sorted([*out, *rows])
        self._last_asked = rows
        return batch if len(rows) == len(batch) else batch[rows]

    @_reading_other_styles
    def tell(
        self,
        values: ArrayLike,
        violations: ArrayLike | None = None,
        *,
        points: ArrayLike | None = None,
    ) -> None:
        """Give the values of points that are out. `tell(points, values)` is understood too.

        Args:
            values: A number for each point. NaN marks a failure, or a point that was lost.
            violations: For constraints, a number or a row of numbers for each point. The point is
                feasible if none is above 0 or NaN. Otherwise its value is not read, and may be
                None.
            points: Any of the points that are out, in any order. Without it, the values are those
                of the last `ask`, in its order.

        Raises:
            UsageError: If a point is not out, or the numbers do not fit. Nothing has changed then.
        """
        rows = self._rows_of_last_ask() if points is None else self._rows_of(points)
        checked, excesses = _read_told(values, violations, count := len(rows))
        if excesses is not None and self._best_violations is None:
            self._best_violations = np.zeros(excesses.shape[1])
        self._last_asked = None if count or points is None else self._last_asked
        if self._best_violations is None and isinstance(rows, range) and count:
            self._out = ()  # the common case, which needs no bookkeeping
            self._take_batch(checked)
            return
        if self._best_violations is not None:
            checked = ranks(checked, np.zeros((count, 1)) if excesses is None else excesses)
        if excesses is not None and self._race is None:
            self._infeasible += int(excesses.any(axis=1).sum())
        limits = [None] * count if excesses is None else excesses.tolist()
        self._told.update(zip(rows, zip(checked.tolist(), limits, strict=True), strict=True))
        self._out = [row for row in self._out if row not in self._told]
        if count and len(self._told) == len((self._race or self._search).ask()):
            if self._race is None and (best := self._new_best()):
                self._best_violations = best[2]
            self._take_batch(np.array([rank for _, (rank, _) in sorted(self._told.items())]))

    def result(self) -> OptimizeResult:
        """The result so far, at any time, with the fields that `autode.minimize` gives."""
        outcome = outcome_of(self._search)
        outcome.budget += self._kept
        violations = self._best_violations
        if self._told and self._race is None:  # a batch that is told in part
            outcome.nfev += len(self._told)
            outcome.nan_count += sum(math.isnan(rank) for rank, _ in self._told.values())
            if best := self._new_best():
                outcome.x, outcome.fun, violations = self._batch()[best[0]], *best[1:]
        if violations is not None:
            translate_ranks(outcome, [violations.copy()])
            outcome.trace = translated_trace(outcome.trace)
            outcome.history["best"] = values_of(outcome.history["best"])
            outcome.nfev -= self._infeasible
        if self._leaders is not None:
            outcome.fun_error = np.nan
        if race := self._race:
            values = [value for each in (*race.samples, race.fresh) for value in each]
            outcome.nfev += len(values)
            outcome.nan_count += sum(map(math.isnan, values))
            take_race(outcome, race, self._leaders is not None)
        ending = own_ending(self._search) if self.finished else None
        return conclude(outcome, self._problem.box, ending)

    def _batch(self) -> np.ndarray:
        """The points of the present batch, in the user's coordinates."""
        search = self._search
        if len(points := search.ask()):
            if self._checks_noise and ends_with_a_check(search, points):
                points = np.vstack([points[:-1], search.best_x])
            return self._problem.to_user(points)
        if self._race is None and self._kept and search.best_value > -np.inf:
            if self._leaders is not None:
                self._race = race_on(self._problem, self._leaders, search.estimate, self._kept)
            elif self._best_violations is None or not self._best_violations.any():
                self._race = Playoff.among(self._problem.to_user(search.best_x[np.newaxis]), 1)
        return self._race.ask() if self._race else np.empty((0, self._problem.dim))

    def _new_best(self) -> tuple[int, float, np.ndarray | None] | None:
        """The place, rank and violations of the best point that has been told, if it is a gain."""
        rank, row = min((np.fmin(rank, np.inf), row) for row, (rank, _) in self._told.items())
        if self._search.spent and not rank < self._search.best_value:
            return None
        if (before := self._best_violations) is None:
            return row, float(rank), None
        return row, float(rank), np.array(self._told[row][1] or np.zeros(len(before)))

    def _take_batch(self, ranked: np.ndarray) -> None:
        search, self._told = self._search, {}
        if self._race is not None:
            self._race.tell(ranked if self._best_violations is None else values_of(ranked))
            return
        if self._leaders is not None:
            self._leaders.note(search.ask(), ranked)
        elif self._checks_noise and ends_with_a_check(search, ranked):
            warn_if_noisy(search.best_value, ranked[-1], search.result().trace)
            ranked[-1] += np.inf  # for the point that gave up its place
        search.tell(ranked)

    def _rows_of_last_ask(self) -> Sequence[int]:
        rows = self._last_asked
        if rows is None and not self._out:
            raise UsageError("No points await their values. Call ask() before each tell().")
        if rows is None or (rows and len(rows) != len(self._out)):
            raise UsageError(
                "The points that are out are not those of the last ask(), so say which these "
                "values belong to: tell(values, points=points)."
            )
        return rows

    def _rows_of(self, given: Any) -> list[int]:
        """Each point's place in the batch. Equal points, as of integers, get a place each."""
        if (points := self._as_points(given)) is None:
            points = read_points(given, self._problem.dim, "points")  # which says what is wrong
        batch, rows = self._batch(), list[int]()
        exact: dict[bytes, list[int]] = {}
        for row in reversed(self._out):
            exact.setdefault(batch[row].tobytes(), []).append(row)
        for point in points:
            if not (equal := exact.get(point.tobytes())):
                left = [row for each in exact.values() for row in each]
                distances = self._distances(point, batch[left])
                # A point that has its value must not pass for a close neighbour of its own.
                is_told = (batch[[*self._told, *rows]] == point).all(axis=1).any()
                if is_told or not distances.min(initial=1) <= _SAME:
                    raise UsageError(
                        f"The point {point.tolist()!r:.200} is not out: ask() did not give it, or "
                        "it has been told already. Tell points unchanged, and give your own as x0."
                    )
                equal = exact[batch[left[distances.argmin()]].tobytes()]
            rows.append(equal.pop())
        return rows

    def _as_points(self, given: Any) -> np.ndarray | None:
        numbers, dim = as_floats(given), self._problem.dim
        if numbers is None or numbers.ndim > 2:
            return None
        fits = numbers.shape[-1:] == (dim,) or not numbers.size or (dim == 1 and numbers.ndim < 2)
        return numbers.reshape(-1, dim) if fits else None

    def _distances(self, point: np.ndarray, others: np.ndarray) -> np.ndarray:
        box = self._problem.box
        gaps = abs(box.on_axes(others) - box.on_axes(point))
        return (gaps / np.maximum(box.widths, np.finfo(float).tiny)).max(axis=1)

    def _are_points_first(self, first: Any, second: Any) -> bool:
        """Whether these are points and values, and not values and violations."""
        if second is None or not self._out:
            return False
        points, values = self._as_points(first), as_floats(second)
        may_be_points = self._best_violations is None  # once violations are told, it is clear
        if points is not None and values is not None and 0 < values.size == len(points):
            if self._problem.dim > 1:
                return True  # no values and violations have these shapes
            if np.ndim(first) == 2 and self._look_asked(points, _ALIKE * may_be_points):
                return True
        is_unclear = self._look_asked(points, _SAME) or self._look_asked(self._as_points(second), 0)
        if is_unclear and may_be_points:
            raise UsageError(
                "tell(a, b) takes values and violations, but one of these looks like the points. "
                "Name them: tell(values, points=points), or tell(values, violations=violations)."
            )
        return False

    def _look_asked(self, points: np.ndarray | None, distance: float) -> bool:
        if points is None or not len(points):
            return False
        out = self._batch()[list(self._out)]
        return all(self._distances(point, out).min() <= distance for point in points)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}") for name in _STORED} | {
            "format_version": FORMAT_VERSION,
            "bounds": self._problem.bounds,
            "integrality": self._problem.box.integer,
            "scale": self._problem.box.scales,
            "asked": None if self._last_asked is None else list(self._last_asked),
            "out": list(self._out),
            "told": dict(self._told),
            "leaders": self._leaders and asdict(self._leaders),
            "race": self._race and asdict(self._race),
            "search": self._search.saved(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format_version(state, "This pickled Optimizer")
        vars(self).update({f"_{name}": state.get(name, usual) for name, usual in _STORED.items()})
        asked = state["asked"]  # a count before format 3, when a batch went out whole
        self._last_asked = list(range(asked)) if isinstance(asked, int) else asked
        self._out = state.get("out", self._last_asked or ())
        self._told = dict(state.get("told", {}))
        self._leaders = Leaders(**state["leaders"]) if state.get("leaders") else None
        self._race = Playoff(**state["race"]) if state.get("race") else None
        box = read_box(state["bounds"], state["integrality"], state.get("scale"))
        self._problem = BoxProblem(box, self._x0)
        self._search = Search.restored(self._problem, state["search"])

    def __repr__(self) -> str:
        search, best = self._search, self._search.best_value
        if self._best_violations is not None:
            best = float(values_of(best))
        return f"<Optimizer: {search.spent} of {search.budget + self._kept} spent, best {best:g}>"


def _read_told(values: Any, violations: Any, count: int) -> tuple[np.ndarray, np.ndarray | None]:
    """The values, and for each a row with 0 for a constraint that holds and inf for NaN."""
    excesses = None
    if violations is not None and count:
        numbers = as_floats(violations)
        if numbers is None or (count > 1 and (numbers.ndim not in (1, 2) or len(numbers) != count)):
            raise UsageError(
                f"violations must have shape ({count},) or ({count}, k): for each point, how far "
                f"it breaks each constraint, or 0. It is {violations!r:.80}."
            )
        excesses = np.where(np.isnan(numbers), np.inf, np.maximum(numbers, 0)).reshape(count, -1)
        listed = [None] if values is None else values
        if isinstance(listed, list | tuple) and len(listed) == count:
            values = [np.nan if row.any() else y for y, row in zip(listed, excesses, strict=True)]
    advice = "Give one for each point, in order, with NaN for a failure."
    return as_values(values, count, "tell() was given", advice), excesses
