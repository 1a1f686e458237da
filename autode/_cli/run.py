"""`autode run`"""

from typing import TYPE_CHECKING

from autode._cli import options
from autode._cli.options import Paths, Text, Texts, option
from autode._views.terminal import print_json, print_table, print_text

if TYPE_CHECKING:
    from autode._optimizers.engine.measures import Result

_SHOWN = ("error", "aocc", "nfev", "pois", "pors", "violation_rate", "cosine", "diversity")
_ALSO_IN_JSON = ("x", "fun", "success", "spent", "budget", "seed", "restarts")


def run(
    config: str = options.CONFIG,
    overrides: Texts = options.OVERRIDES,
    suite: Text = option("The suite. [default: the best.json's, else bbob]"),
    functions: Text = option(
        "Such as 10 or 1-5,8. [default: the best.json's, else all]", "--function", "--functions"
    ),
    group: Text = option("A group of functions, such as 3."),
    instance: int = option("The problem's instance.", default=1),
    dim: int | None = option(
        "The number of variables. [default: the best.json's, else the suite's]"
    ),
    budget: Text = option("Such as 5000. [default: the best.json's, else 10000n]"),
    seed: int = options.SEED,
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Run one configuration, and print its performance and infeasibility.

    \b
    autode run --config lshade --function 10 --set sdis=mirror
    autode run --config runs/NAME/best.json
    """
    from autode._optimizers.config import budget_for
    from autode._optimizers.config.resolution import resolve, tuned_on, warn_of_ineffective
    from autode._optimizers.engine import run as engine

    registry, changes = options.load_plugins(plugin_dir), options.key_values(overrides, "--set")
    warn_of_ineffective(changes, resolve(config, overrides=changes))
    tuned = tuned_on(config)
    chosen = registry.get("suite", suite or tuned.get("suite", "bbob"))
    tuned = tuned if chosen.name == tuned.get("suite") else {}
    if functions is None and group is None:
        functions = tuned.get("functions")
    if dim is None:
        dim = tuned["dim"][0] if isinstance(tuned.get("dim"), list) else tuned.get("dim")
    results = {}
    for function in chosen.select(groups=group, functions=functions):
        problem = chosen.problem(function, instance, dim)
        allowed = budget_for(tuned.get("budget") if budget is None else budget, problem.dim)
        complete = resolve(config, overrides=changes, facts=engine.facts_of(problem, allowed))
        engine.prepare([complete], [problem], progress=True)
        results[function] = engine.run(problem, complete, budget=allowed, seed=seed)
    if as_json:
        runs = [{"function": f, "dim": len(r.x), **_fields(r)} for f, r in results.items()]
        where = {
            "config": next(iter(results.values())).config,
            "suite": chosen.name,
            "instance": instance,
        }
        print_json({**where, **({} if runs[1:] else runs[0]), "runs": runs})
    else:
        _print(chosen.name, results)


def _print(suite: str, results: dict[int | str, "Result"]) -> None:
    from autode._optimizers.config import describe_schedule, is_schedule
    from autode._optimizers.config.schedules import SCHEDULE
    from autode._statistics.shares import arm_counts, overall_shares

    for config in {str(each.config): each.config for each in results.values()}.values():
        pairs = " ".join(f"{key}={value}" for key, value in config.items())
        for line in describe_schedule(config) if is_schedule(config) else [pairs]:
            print_text(line)
    rows = [[f, len(r.x), r.fun, *(getattr(r, k) for k in _SHOWN)] for f, r in results.items()]
    print_table("", [suite, "dim", "best f", *_SHOWN], rows)
    if slices := [
        (f, number, each.algorithm, each.spent, each.best, each.aocc_gain)
        for f, r in results.items()
        for number, each in enumerate(r.slices, 1)
    ]:
        print_table("", [suite, "slice", "algorithm", "spent", "best f", "aocc gain"], slices)
    shares = [
        (f, *row) for f, r in results.items() for row in overall_shares([arm_counts(r.history)])
    ]
    if shares := [row for row in shares if row[1] != SCHEDULE]:
        print_table("", [suite, "pool", "arm", "share"], shares)


def _fields(result: "Result") -> dict[str, object]:
    from autode._statistics.shares import arm_counts, pooled_counts, shares_of

    fields = {name: getattr(result, name) for name in _SHOWN + _ALSO_IN_JSON}
    if result.slices:
        fields |= {"config": result.config, "slices": [each._asdict() for each in result.slices]}
    if pools := pooled_counts([arm_counts(result.history)]):
        fields["shares"] = {key: shares_of(arms) for key, arms in pools.items()}
    return fields
