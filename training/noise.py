"""Choosing `default` for noisy objectives, by the true value of the point that `minimize` returns.

The best of several slices would be the luckiest, so each class gets one candidate.
"""

import json
import zlib

import numpy as np

import autode
from training import candidates
from training.tables import kept, scale_of

# The most evaluations for each variable, and the number that is trained with.
BUDGETS = {200: 100, 800: 300, None: 1000}
_EVERY = 4  # these runs go through Python, so they take only a part of a panel


def _true_value(case, least, keys, budget):
    """The noise is a share of the error, plus a floor that is small beside the box's values."""
    problem, rng = case.problem(), np.random.default_rng(zlib.crc32(repr(case).encode()))
    typical = np.nanquantile(problem(rng.uniform(*problem.bounds.T, (200, problem.dim))), 0.05)
    floor, share = (typical - least) * 10 ** rng.uniform(-4, -1), rng.choice([0, 0.03, 0.3])

    def noisy(points):
        values = problem(points)
        return values + (floor + share * (values - least)) * rng.normal(size=len(values))

    with np.errstate(all="ignore"):
        options = {"budget": f"{budget}n", "seed": rng, "noisy": True, "vectorized": True}
        found = autode.minimize(noisy, problem.bounds, config={"slices": [keys]}, **options)
    return np.nan_to_num(np.clip((problem(found.x) - least) / floor, 1e-3, 1e4), nan=1e4)


def classes(panel, pool, most_dim):
    least = scale_of(panel, pool.values(), 1000).least[:, 0]
    problems = list(zip(panel.cases, least.tolist(), strict=True))[::_EVERY]
    for most, budget in BUDGETS.items():
        errors = {}
        for name, keys in candidates.for_noise().items():
            label = json.dumps([keys, budget, problems])
            ratios = kept("noise", label, lambda: [_true_value(*p, keys, budget) for p in problems])  # noqa: B023
            errors[name] = round(float(np.mean(np.log10(ratios))), 3)
        print(f"noisy, n up to {most_dim}, {budget}n: decades of error over noise {errors}")
        slices = [{"run": min(errors, key=errors.get), "evaluations": 1}]
        yield {"kind": "noisy", "most_dim": most_dim, "most_budget": most, "slices": slices}
