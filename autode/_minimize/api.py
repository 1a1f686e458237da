"""`autode.minimize`."""

import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from autode._errors import UsageError
from autode._minimize.checkpoint import Checkpoint
from autode._minimize.evaluations import CutShort, Evaluator, points_at_once
from autode._minimize.minimisation import Minimisation, StoppingRules, read_callback
from autode._minimize.polish import Polish, Polisher
from autode._minimize.results import conclude
from autode._minimize.scipy_options import ScipyOptions, strategy_available
from autode._minimize.user_problem import (
    Domain,
    as_called,
    budget_in,
    kept_for_noise,
    read_facts,
    read_problem,
    seed_from,
)
from autode._optimizers.config import ConfigLike, is_schedule, resolve
from autode._optimizers.config.keys import MAX_BUDGET
from autode._optimizers.config.resolution import warn_of_ineffective
from autode._optimizers.engine.run import batch_sizes, prepare
from autode._problems.bounds import read_pairs, read_points
from autode._problems.noise import kept_for_race
from autode._record.runs import warn_of_undercut

_POLISH_SHARE = 10  # one part in ten of the budget
_SCIPY_POLISH_LIMIT = 15_000  # L-BFGS-B's own
_TIME_FOR_RACE = 0.15  # of the time limit


def minimize(
    fun: Any = None,
    bounds: Any = None,
    /,
    args: Any = (),
    *,
    config: ConfigLike | None = None,
    budget: int | str | None = None,
    seed: Any = None,
    x0: ArrayLike | None = None,
    vectorized: bool = False,
    integrality: ArrayLike | None = None,
    scale: str | Sequence[str] | None = None,
    constraints: Any = (),
    cache: bool = False,
    callback: Callable[..., Any] | None = None,
    workers: int | Callable[..., Any] = 1,
    target: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    noisy: bool = False,
    batch_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    evaluation_timeout: float | None = None,
    constraint_budget: int | None = None,
    **scipy_options: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` over a box.

    The search is global and needs no gradient. It runs until its budget is spent, unless you give
    another rule for stopping. It takes the options of scipy's `differential_evolution`, and is also
    a `method` for `scipy.optimize.minimize`.

    Args:
        fun: Takes a point of shape (n,) and returns a number. NaN counts as the worst value, and
            -inf ends the run. It may also be a problem from `autode.problem`, ioh or cocoex, which
            needs no `bounds`. Both `fun` and `bounds` may be given by keyword.
        bounds: A finite (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`.
        args: Further arguments of `fun`.
        config: A preset's name, the path of a `best.json`, or a mapping. Without it, the default is
            chosen by the budget, the number of variables, `integrality`, `noisy` and `batch_size`.
        budget: The most evaluations: a number, or a multiple of the number of variables such as the
            default, "10000n".
        seed: A whole number, or a NumPy generator. Without one, `result.seed` repeats the run.
        x0: One point, or several rows, to evaluate first.
        vectorized: Whether `fun` takes shape (m, n), a point in each row, and returns shape (m,).
        integrality: True for each variable that takes whole numbers only.
        scale: "log" for variables that span decades, or "linear" or "log" for each variable.
        constraints: scipy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` or dictionary, or a
            list of them. `fun` is called only where all of them hold.
        cache: Whether to call `fun` once for each point, however often the search proposes it.
        callback: Called after each generation, as `callback(intermediate_result)`,
            `callback(x, convergence)` or `callback(x)`. True or StopIteration stops the run.
        workers: Where `fun` and the constraints are called: a number of processes, -1 for every
            core, or a function like `map`, such as `pool.map`.
        target: Stop after the generation that finds this value or a lower one.
        time_limit: Stop after this many seconds of search, even if a worker is stuck.
        progress: Whether to show a progress bar on stderr.
        noisy: Whether the same point can give different values. `x` is then the best estimate of
            the optimum, and `fun` is the mean of fresh evaluations there, within the budget.
        batch_size: How many points can be evaluated at once, so that the default configuration
            keeps that many workers busy. It defaults to the number of `workers`.
        checkpoint: A file in which every evaluation is kept. After a kill, the same call goes on
            from it, and ends as an unbroken run would.
        on_error: What an exception from `fun` or a constraint does. "raise" ends the run. "skip"
            counts the call as NaN and goes on.
        evaluation_timeout: The seconds after which a call is ended, with the processes that it
            started, and counts as NaN. Calls are then made in another process.
        constraint_budget: The most points at which each nonlinear constraint is evaluated.
        **scipy_options: Those of scipy's `differential_evolution`: strategy, maxiter, popsize, tol,
            atol, mutation, recombination, rng, disp, polish, init and updating.

    Returns:
        A `scipy.optimize.OptimizeResult` with these fields.

        - `x`, `fun`: The best point and its value.
        - `fun_error`: With `noisy`, the standard error of `fun`.
        - `success`, `status`, `message`, `stopped_by`: Whether the run found a feasible point with
          a finite value and reached any `target` or `tol`, and why it ended.
        - `nfev`, `nit`, `restarts`: The numbers of evaluations, generations and restarts.
        - `nan_count`, `exception_count`, `timeout_count`: How many values were NaN, and how many of
          those stand for a call that raised or was ended.
        - `first_exception`: The first exception that was skipped, with its point and traceback.
        - `constr`, `maxcv`, `constr_violation`, `constr_nfev`: With constraints, the violations of
          each at `x`, the largest under two names, and the number of evaluations of each.
        - `config`, `seed`, `budget`: The complete configuration that ran, and the rest of what
          repeats the run.
        - `population`, `population_energies`: The last population and its values, best first.
        - `trace`, `history`, `slices`: The course of the search, and what each slice of a schedule
          did.
        - `pois`, `pors`: The shares of trial points that left the box, and that were repaired.
        - `error`, `aocc`, `jac`: The first two if the optimum is known, and the gradient if
          polishing gained.

    Raises:
        UsageError: If an argument is wrong, or `checkpoint` belongs to another run.
        BaseException: Whatever `fun`, a constraint or `callback` raises, and KeyboardInterrupt on
            Ctrl-C. The exception's attribute `result` is the result so far.

    Example:
        ```python
        import autode

        result = autode.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [(-5, 5)] * 2, seed=1)
        print(result.x, result.fun)
        ```
    """
    for name in ("fun", "func"):
        if fun is None:
            fun = scipy_options.pop(name, None)
    # `scipy.optimize.minimize` calls a method as method(fun, x0, bounds=..., ...).
    as_method = bounds is not None and "bounds" in scipy_options
    if as_method:
        x0, bounds = bounds, scipy_options.pop("bounds")
    elif bounds is None:
        bounds = scipy_options.pop("bounds", None)
    options = ScipyOptions.read(scipy_options, ["bounds", "args", *(minimize.__kwdefaults__ or ())])
    if seed is not None and options.rng is not None:
        raise UsageError("Both seed and rng were given. They mean the same, so give one.")
    if (as_method or hasattr(bounds, "lb")) and bounds is not None and x0 is not None:
        pairs = read_pairs(bounds)  # scipy lets a single pair stand for all of x0's variables
        bounds = pairs if len(pairs) > 1 else np.tile(pairs, (np.atleast_1d(x0).shape[-1], 1))
    domain, count = Domain(bounds, integrality, scale), points_at_once(workers)
    given = read_problem(fun, args, bool(vectorized), domain, constraints)
    is_spread = callable(workers) or count > 1
    given = as_called(given, bool(noisy), evaluation_timeout, checkpoint is not None, is_spread)
    box, noisy = given.box, given.noisy
    if as_method:  # x0 is compulsory there, and scipy's own methods move it into the box
        x0 = box.nearest(read_points(x0, len(box.lower), "x0"))
    if given.as_is is not None and not callable(workers):
        workers = count = 1  # our own problems are quicker than a message
    facts = read_facts(box, budget, noisy, count if batch_size is None else batch_size)
    rules = StoppingRules(target, time_limit, read_callback(callback, as_method), options)
    polish = bool(given.constraints and not noisy) if options.polish is None else options.polish
    if noisy and (cache or polish):
        raise UsageError(
            "noisy=True goes with neither cache nor polish, which both trust a single value. "
            "Leave them out."
        )
    seed, is_chosen = options.rng if seed is None else seed, config not in (None, "default")

    with strategy_available(options.strategy) as strategy, ExitStack() as stack:
        complete = options.config(config, box, facts, bool(given.constraints))
        warn_of_ineffective(config, complete)
        record = None if checkpoint is None else Checkpoint(checkpoint)
        if record and record.header:  # what the call leaves open is as it was the first time
            seed = seed if isinstance(seed, Integral) else record.header.seed
            complete = complete if is_chosen else resolve(record.header.config)
        seed = seed_from(seed)
        _, size, largest = batch_sizes(complete, facts.dim)
        starts = options.starts(x0, box, size, seed)

        # The search leaves some evaluations for polishing, or for evaluating again.
        may_be_noisy = noisy or not given.is_benchmark
        if budget is None and rules.maxiter is not None and rules.maxiter < np.inf:
            searched = budget_in(box, min((int(rules.maxiter) + 1) * largest, MAX_BUDGET))
            kept = kept_for_race(searched) if noisy else bool(polish) * _SCIPY_POLISH_LIMIT
        else:
            for_polish = min(facts.budget // _POLISH_SHARE, _SCIPY_POLISH_LIMIT)
            kept = for_polish if polish else kept_for_noise(complete, facts) * may_be_noisy
            searched = facts.budget - kept

        if record:
            stack.callback(record.close)
            settings = {"budget": searched + kept, "x0": starts, "config": is_chosen}
            by_scipy = {"polish": bool(polish), "options from scipy": options.shaping_the_search}
            record.begin(given, seed, complete, **settings, **by_scipy)
        evaluator = Evaluator(
            given, workers, facts.batch_size, record, bool(cache), on_error, constraint_budget
        )
        stack.callback(evaluator.close)
        if record:
            record.verify(evaluator.unrecorded, noisy)
        if progress and not is_schedule(complete):  # whose slices compile as they begin
            prepare([complete], progress=True)
        run = Minimisation(
            given,
            evaluator,
            complete,
            starts,
            rules,
            budget=searched,
            seed=seed,
            checks_for_noise=may_be_noisy and not (kept or noisy),
            time_limit=rules.time_limit and rules.time_limit * (1 - _TIME_FOR_RACE * noisy),
        )
        stack.callback(lambda: run.search.close())
        strategy.problem = run.problem
        outcome, stopped_by = _finish(run, rules, polish, kept, progress)
    if not noisy:
        warn_of_undercut(run.problem.name, outcome.fun, given.f_opt)
    unmet = rules.unmet(stopped_by, outcome.fun) if box.free.any() or target is not None else None
    return conclude(outcome, None if given.is_benchmark else box, stopped_by, unmet)


def _finish(
    run: Minimisation, rules: StoppingRules, polish: bool | Polisher, kept: int, progress: bool
) -> tuple[OptimizeResult, str]:
    """Search, then use the `kept` evaluations. Returns the outcome, and what stopped the search."""
    evaluator, noisy, outcome = run.evaluator, run.given.noisy, None
    whole, constraint_limit = run.search.budget + kept, evaluator.constraint_limit
    try:
        if polish or noisy:
            evaluator.constraint_limit *= 1 - 1 / _POLISH_SHARE
        stopped_by = rules.run(run, progress, 0 if polish else kept)
        outcome, spent = run.outcome(), run.search.spent
        evaluator.constraint_limit = constraint_limit
        with suppress(CutShort):
            if stopped_by in ("exhausted", "unbounded"):
                pass
            elif noisy:
                evaluator.deadline += (rules.time_limit or 0) * _TIME_FOR_RACE
                is_early = spent < run.search.budget
                run.race(outcome, min(kept, kept_for_race(spent) + 1) if is_early else kept)
            elif polish and stopped_by not in ("target", "time_limit"):
                Polish(outcome, run, whole - spent).run(polish if callable(polish) else None)
            elif kept and not polish and stopped_by in ("budget", "target"):
                run.race(outcome, kept)
    except BaseException as error:
        ending = "interrupt" if isinstance(error, KeyboardInterrupt) else "exception"
        _attach(conclude(run.completed(outcome or run.outcome(), whole), None, ending), error)
        raise
    return run.completed(outcome, whole), stopped_by


def _attach(so_far: OptimizeResult, error: BaseException) -> None:
    """An exception that has a `result` of its own keeps it, and gets only the note."""
    point = f"{so_far.x.tolist()!r:.2000}"
    note = f"The best of {so_far.nfev} evaluations is {so_far.fun!r}, at x = {point}."
    own = inspect.getattr_static(error, "result", so_far)
    if isinstance(own, OptimizeResult) and "stopped_by" in own:
        vars(error)["result"] = so_far
        note += " The attribute `result` of this exception has the rest."
    if so_far.fun < np.inf:
        error.add_note(note)
