"""Choosing the tuner's starting points: the best candidate for each family of problems."""

import numpy as np

from autode._problems.suites import BBOB
from training import candidates
from training.tables import Panel, scale_of, shares_for

_USUAL_BUDGET = 10_000  # of `autode tune`, which is mostly run on a BBOB group
_OTHER_BUDGETS = (100, 1000)


def _family(case):
    if case.family != "bbob":
        return case.family
    function = case.number % len(BBOB.functions) + 1
    return next(name for name, members in BBOB.groups.items() if function in members)


def _leaders(panel, pool, budget):
    """On each family, the best DE and the best of all. The default space holds only DE."""
    scale, shares = scale_of(panel, pool.values(), budget), shares_for(budget)
    families = np.array([_family(case) for case in panel.cases])
    scores = {}
    for name, (keys, lengths) in pool.items():
        if lengths[-1] >= budget:
            length = budget if len(lengths) > 1 else lengths[0]
            scores[name] = scale.scores(
                panel.values(panel.alone(keys, length), budget * shares), shares
            )
    plain_de = [name for name in scores if pool[name].keys["algorithm"] == "de"]
    for family in dict.fromkeys(families):
        means = {name: each[families == family].mean() for name, each in scores.items()}
        yield max(plain_de, key=means.get)
        yield max(means, key=means.get)


def chosen(panel, pool):
    """By name. A search space has no `warp` and no `starts`, which belong to a schedule."""
    pool = {name: each for name, each in pool.items() if not {"warp", "starts"} & set(each.keys)}
    long_runs = {
        name: each._replace(lengths=(_USUAL_BUDGET,))
        for name, each in (pool | candidates.for_long_runs()).items()
        if each.keys["algorithm"] in ("de", "cma-es")
    }
    benchmark = Panel([case for case in panel.cases if case.family == "bbob"])
    leaders = list(_leaders(benchmark, long_runs, _USUAL_BUDGET))
    for budget in _OTHER_BUDGETS:
        leaders += _leaders(panel, pool, budget)
    known = {name: each.keys for name, each in (long_runs | pool).items()}
    # A challenger mostly keeps its parent's SDIS, so every DE's SDIS is among the starts.
    for name, keys in known.items():
        rivals = (known[each] for each in leaders if known[each]["algorithm"] == "de")
        if keys["algorithm"] == "de" and all(each["sdis"] != keys["sdis"] for each in rivals):
            leaders.append(name)
    return {name: known[name] for name in dict.fromkeys(leaders)}
