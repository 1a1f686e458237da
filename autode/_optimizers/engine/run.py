"""Running one configuration on one problem: `Search` step by step, and `run` at once."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from copy import deepcopy
from functools import lru_cache
from itertools import chain
from typing import Any, Self

import numpy as np

from autode._compiled import Kernel
from autode._errors import UsageError
from autode._optimizers.config import Config, ConfigLike, budget_for, resolve
from autode._optimizers.config.assembly import Configured, assemble
from autode._optimizers.config.presets import Facts
from autode._optimizers.config.resolution import warn_of_ineffective
from autode._optimizers.config.schedules import next_length
from autode._optimizers.engine.allocation import (
    BatchSizes,
    Tree,
    cohort_sizes,
    counted_parts,
    greatest_sizes,
    new_measures,
    new_run,
)
from autode._optimizers.engine.compat import budget_and_starts, upgraded
from autode._optimizers.engine.compilation import compile_missing, kernels_of
from autode._optimizers.engine.host import Host
from autode._optimizers.engine.loop import ONLY_MEASURE, RESUME, REVIEW_DUE, next_batch
from autode._optimizers.engine.measures import (
    Result,
    SliceResult,
    aocc_of,
    asks_spare,
    is_solved,
    summarise,
)
from autode._optimizers.engine.records import Cohort
from autode._optimizers.engine.slices import UNWARP, SliceProgress, unwarped
from autode._plugins.registry import Registry
from autode._problems.base import Problem
from autode._record.runs import warn_of_undercut

_FORMAT_VERSION = 3
_SECONDS_BETWEEN_PAUSES = 0.02  # Python sees Ctrl-C only between calls of the loop


def batch_sizes(config: Config, dim: int, budget: int | None = None) -> BatchSizes:
    """The batch sizes of a complete configuration, each the greatest among its algorithms."""
    return greatest_sizes(assemble(config), dim, budget)


@lru_cache(256)
def _kernels_of(algorithm: Configured) -> list[Kernel]:
    """The kernels that the algorithm needs as a whole run, or as a slice."""
    return kernels_of(each.operator for each in algorithm.everything)


def _kernels_from(root: Configured, number: int) -> Iterator[list[Kernel]]:
    """The kernels of each slice from this one on."""
    for chosen, algorithm in root.turns[number:]:
        yield _kernels_of(algorithm) + [UNWARP] * (chosen.warp > 0)


def facts_of(problem: Problem, budget: int) -> Facts:
    """The facts by which the configuration "default" is chosen."""
    integers = bool(problem.granularity.any())
    return Facts(len(problem.search_lower), budget, integers, problem.noisy)


class Search:
    """A run that can be finished at once, or driven by `ask` and `tell`. It can be pickled.

    Points are in the problem's search coordinates. With `native=False` the problem only supplies
    the box, and `ask` hands out every batch.
    """

    def __init__(
        self,
        problem: Problem,
        config: ConfigLike,
        *,
        budget: int | str | None = None,
        seed: int | None = 0,
        stop_at_target: bool | None = None,
        starts: np.ndarray | None = None,
        native: bool = True,
    ) -> None:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**63))
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise UsageError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
        self.problem = problem = problem.for_one_run()
        self.seed = int(seed)
        self.budget = budget_for(budget, problem.dim)
        self.config = resolve(config, facts=facts_of(problem, self.budget))
        self._native, self._root = native, assemble(self.config)
        given = np.array([] if starts is None else starts, dtype=float, order="C")
        self._starts = given.reshape(-1, len(problem.search_lower))
        self._counted = counted_parts(self._root)
        stops = problem.stops_at_target if stop_at_target is None else stop_at_target
        self._measures = new_measures(problem, self.budget, len(self._counted), stops)
        self._earlier_estimate: np.ndarray | None = None
        self._earlier_population: tuple[np.ndarray, np.ndarray] | None = None
        self._begin_slice([], generation=0)
        self._enter, self._stride = RESUME.unchecked, 1
        problem.follow(self)

    def _begin_slice(self, ended: list[SliceResult], generation: int) -> None:
        """Compile and allocate the next slice. A configuration that is no schedule is one slice.

        It changes nothing until the end, so that Ctrl-C while it compiles leaves a whole result.
        """
        problem, root, measures = self.problem, self._root, self._measures
        number, spent, dim = len(ended), sum(each.spent for each in ended), len(measures.best_x)
        (chosen, algorithm), is_last = root.turns[number], number + 1 == len(root.turns)
        kernels = _kernels_from(root, number)
        compile_missing([*next(kernels), *problem._kernels], chain.from_iterable(kernels))
        length = next_length([each for each, _ in root.turns], number, dim, self.budget, spent)
        is_warm = chosen.begin == "best" and number > 0 and ended[-1].best_after < math.inf
        starts = self._starts[spent:]
        run = new_run(
            problem,
            measures,
            budget=length,
            seed=[self.seed, number] if number else self.seed,
            capacity=greatest_sizes(algorithm, dim, length).largest if self._native else None,
            starts=np.vstack([starts, measures.best_x]) if is_warm else starts,
            decades=chosen.warp,
        )
        places = {part: place for place, part in enumerate(self._counted)}
        run.counter = places.pop(algorithm, -1)
        run.spent_before, run.generation, run.warm_start = spent, generation, is_warm
        progress, tree = SliceProgress(run, chosen, ended, length), Tree(run, places)
        progress.begin(is_last)
        node = tree.add_cohort(algorithm, cohort_sizes(algorithm, dim, length))
        run.links.root = run.links.proposer = node._address
        self._run, self._links, self._tree, self._host = run, run.links, tree, Host(tree)
        self._slice, self._is_last, self._spent_before = progress, is_last, spent
        self._views: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._batch = -1  # the loop's number for what is pending; a restored batch has none

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restored, (self.problem, self.saved())

    def saved(self) -> dict[str, Any]:
        """All but the problem, as named arrays and plain values that a later release can read."""
        progress = self._slice
        return self._tree.saved() | {
            "format_version": _FORMAT_VERSION,
            "config": dict(self.config),
            "seed": self.seed,
            "native": self._native,
            "budget": self.budget,
            "starts": self._starts,
            "estimate": self._earlier_estimate,
            "earlier_population": self._earlier_population,
            "solvers": deepcopy([driver.start for driver in self._host.drivers]),
            "timeline": {
                "ended": [each._asdict() for each in progress.ended],
                "planned": progress.planned,
                "curve": progress.curve.copy(),
            },
        }

    @classmethod
    def restored(cls, problem: Problem, saved: dict[str, Any]) -> Self:
        budget, starts = budget_and_starts(saved)
        options = {"budget": budget, "seed": saved["seed"], "native": saved["native"]}
        search = cls(problem, saved["config"], starts=starts, **options)
        if search._root.slices:
            timeline = saved["timeline"]
            search._begin_slice([SliceResult(**each) for each in timeline["ended"]], generation=0)
            search._slice.planned, search._slice.curve = timeline["planned"], [*timeline["curve"]]
            search._earlier_estimate = saved["estimate"]
            search._earlier_population = saved["earlier_population"]
        try:
            search._tree.restore(upgraded(search._tree, saved))
        except (ValueError, AttributeError) as error:
            raise UsageError(
                f"The saved run does not fit the operators that are installed ({error}). "
                "Restore the plugins with which it was saved."
            ) from None
        for driver, start in zip(search._host.drivers, saved.get("solvers", ()), strict=False):
            driver.start = deepcopy(start)
        return search

    def _resume(self, until: int, evaluate: Callable[[np.ndarray], Any] | None = None) -> None:
        """Go on until this much of the whole budget is spent, or until a batch awaits values.

        With `evaluate`, batches get their values from it.
        """
        while True:
            self._links.pause_at = until and until - self._spent_before
            while (batch := self._run_loop()) > 0 and evaluate:
                points, values = self._views.get(batch) or self._pending()
                values[:] = evaluate(points)
            if batch == REVIEW_DUE:
                self._slice.review(next_batch(self._proposing))
                continue
            if batch or not self._run.finished:
                return
            self.close()
            if self.finished or self.spent >= until:
                return
            self._earlier_estimate = self.estimate
            if len((population := self.population())[0]) > 1:
                self._earlier_population = deepcopy(population)
            self._begin_slice(self._slice.results(), self._run.generation)

    def _run_loop(self) -> int:
        try:
            self._batch = self._enter(self._run._address)
        except Exception as error:
            if self._host.active is None:  # it is the objective's own
                raise
            raise self._host.blame(error) from error
        return self._batch

    @property
    def _proposing(self) -> Cohort:
        return self._tree.placed[self._links.proposer].node.cohort

    @property
    def finished(self) -> bool:
        return self._run.finished and (
            self._is_last or self.spent >= self.budget or is_solved(self._measures)
        )

    @property
    def spent(self) -> int:
        return self._spent_before + self._run.spent

    @property
    def nfev(self) -> int:
        return self._measures.nfev

    @property
    def generations(self) -> int:
        return self._run.generation

    @property
    def best_x(self) -> np.ndarray:
        return self._measures.best_x

    @property
    def best_value(self) -> float:
        return self._measures.best_value

    @property
    def estimate(self) -> np.ndarray | None:
        """The latest estimate of the optimum that an algorithm has left in `g.estimate`, if any."""
        if np.isnan(self._run.estimate).any():
            return self._earlier_estimate
        return self._unwarped(np.clip(self._run.estimate, *self._links.box))

    def _unwarped(self, points: np.ndarray) -> np.ndarray:
        links = self._links
        return unwarped(links.warp, links.box, points) if links.unwarp else points

    def close(self) -> None:
        """Stop a solver that is waiting for a value. The result can still be read."""
        for driver in self._host.drivers:
            driver.stop_watched()

    @property
    def heartbeat(self) -> tuple[str | None, int]:
        """The operator that is running, if any, and the budget spent. Any thread may ask."""
        active = self._host.active
        return active.chosen.operator.name if active else None, self.spent

    def population(self) -> tuple[np.ndarray, np.ndarray]:
        """Views of the members and their values: of the best population, if there are several.

        A slice without one gives the last slice's that had one, or else the best point alone.
        """
        filled = [c for c in self._tree.cohorts if c.work.has_population and (c.sampled or c.age)]
        if not filled:
            alone = self.best_x[np.newaxis], np.array([self.best_value])
            return self._earlier_population or alone
        cohort = min(filled, key=lambda each: each.fitness[each.order[0]])
        return self._unwarped(cohort.population), cohort.fitness

    def ask(self) -> np.ndarray:
        """A view of the points that await their values. It is empty once the run has finished."""
        if not self._run.pending:
            self._resume(self.budget)
        return self._pending()[0]

    def _pending(self) -> tuple[np.ndarray, np.ndarray]:
        """Views of the points and of the room for their values. Slicing anew would show."""
        if self._batch not in self._views:
            cohort = self._proposing
            asked = cohort.asked * self._run.pending
            points = cohort._whole["spare" if asks_spare(self._run, cohort) else "trials"]
            self._views[self._batch] = points[:asked], cohort.work.values[:asked]
        return self._views[self._batch]

    def tell(self, values: Any) -> None:
        """Take in the values of the points that `ask` gave."""
        self._pending()[1][:] = values
        self._resume(0)

    def step(self, evaluations: int = 1) -> None:
        """Evaluate whole generations until at least this much more budget is spent."""
        until = self.spent + evaluations
        evaluate = None if self._links.objective else self.problem.evaluate
        if evaluate and self._run.pending:
            points, values = self._pending()
            values[:] = evaluate(points)
        self._resume(until, evaluate)

    def advance(self, until: float = math.inf) -> None:
        """Run to the end, or through the generation in which `until` is spent."""
        while not self.finished and self.spent < until:
            started, stride = time.perf_counter(), math.ceil(min(self._stride, until - self.spent))
            self.step(stride)
            if stride == self._stride and time.perf_counter() - started < _SECONDS_BETWEEN_PAUSES:
                self._stride *= 16

    def standing(self) -> tuple[float, float, int] | None:
        """The result's `aocc`, `error` and `spent`, cheaply. None if they need translating."""
        if type(self.problem).translated is not Problem.translated:
            return None
        return aocc_of(self._measures), self.best_value - self._measures.f_opt, self.spent

    def result(self) -> Result:
        self._links.pause_at = ONLY_MEASURE
        self._enter(self._run._address)
        slices = tuple(self._slice.results()) if self._root.slices else ()
        columns = self._counted.values()
        result = summarise(self._run, columns, slices, self.problem, self.config, self.seed)
        return self.problem.translated(result)


def run(
    problem: Problem,
    config: ConfigLike,
    *,
    budget: int | str | None = None,
    seed: int | None = 0,
    stop_at_target: bool | None = None,
) -> Result:
    """Run one configuration on a benchmark problem, and measure it.

    For an objective of your own, use `autode.minimize`.

    Args:
        problem: A problem from `autode.problem`.
        config: The name of a preset or an algorithm, the path of a `best.json`, or a mapping of
            configuration keys. The name `"default"` is chosen by the problem and the budget.
        budget: The number of evaluations, or a multiple of the dimension. The default is
            `"10000n"`.
        seed: The same seed gives the same run. With `None` a new one is drawn.
        stop_at_target: Whether to stop after the generation in which the error reaches 1e-8. By
            default it does, except on f0.

    Returns:
        A result with the best point `x`, its value `fun` and its `error`; `aocc`, from 0 to 1,
        which is higher the sooner the error falls; `pois`, the share of trial points outside the
        box; the complete `config`; and the other measures that the reference lists.

    Raises:
        UsageError: If an argument or a key is wrong.
        OperatorError: If a plugin fails.

    Example:
        >>> import autode
        >>> problem = autode.problem("bbob", function=1, dim=2)
        >>> autode.run(problem, {"preset": "lshade", "sdis": "mirror"}, budget="2000n").success
        True
    """
    if not isinstance(problem, Problem):
        raise UsageError(
            f"run takes a problem from autode.problem(...), not {problem!r}. "
            "For an objective of your own, use autode.minimize(fun, bounds)."
        )
    search = Search(problem, config, budget=budget, seed=seed, stop_at_target=stop_at_target)
    warn_of_ineffective(config, search.config)
    with closing(search):
        search.advance()
        result = search.result()
    warn_of_undercut(problem.name, result.fun, problem.f_opt)
    return result


def prepare(
    configs: Iterable[ConfigLike] | Registry,
    problems: Iterable[Problem] = (),
    progress: bool | None = None,
) -> None:
    """Compile whatever these runs need and the disk cache lacks. A registry means all operators."""
    if isinstance(configs, Registry):
        kernels = [UNWARP, *kernels_of(configs.operators)]
    else:
        roots = (assemble(resolve(config)) for config in configs)
        kernels = [kernel for root in roots for each in _kernels_from(root, 0) for kernel in each]
    natives = filter(None, (problem.native(1) for problem in problems))
    compile_missing(kernels + [native.kernel for native in natives], progress=progress)
