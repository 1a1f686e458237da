"""The configurations that schedules and starting points are chosen from."""

import re
from typing import NamedTuple

from autode._optimizers.config import resolve


class Candidate(NamedTuple):
    """`lengths` are the evaluations for each variable that its runs get.

    One length is enough where a shorter run is the beginning of a longer one.
    """

    keys: dict
    lengths: tuple[int, ...]

    def within(self, budget):
        """With no run much longer than this."""
        lengths = sorted({min(length, budget) for length in self.lengths})
        return self._replace(lengths=tuple(lengths))


PLANNED = (100, 300, 1000, 3000, 10_000)
IPOP, QUASI_NEWTON, MODEL = "IPOP-CMA-ES", "quasi-Newton searches", "CMA-ES with a model"

_SHADE = {"preset": "shade", "population_size": "11sqrt(n)", "restart": "same"}
_GREEDY = _SHADE | {"memory_size": 6, "p_best": 0.15, "p_best_rule": "fixed"}
_ROTATED = {
    "crossover": "eigenvector",
    "eigenvector.probability": 0.9,
    "eigenvector.learning_rate": 0.05,
    "eigenvector.period": 5,
}
_HALF_ROTATED = _ROTATED | {"eigenvector.probability": 0.5}

# A challenger in tuning mostly keeps its parent's SDIS, so these each have their own.
RESTARTING_DE = {
    "a small eigenvector SHADE": _GREEDY | _ROTATED | {"population_size": "3n", "sdis": "cotn"},
    "a small JADE with a low CR": {"preset": "jade", "sdis": "saturation"}
    | {"population_size": "5sqrt(n)", "F": 0.8, "CR": 0.1, "p_best": 0.2}
    | {"restart": "growing", "restart_growth": 1.3},
    "a small, often restarting SHADE": _GREEDY
    | _HALF_ROTATED
    | {"sdis": "uniform", "population_size": "4sqrt(n)"}
    | {"restart": "growing", "restart_growth": 1.2, "restart_gap": 0.03},
}
SHRINKING_DE = {
    "ARRDE": {"preset": "arrde"},
    "an eigenvector ARRDE": {"preset": "arrde", "sdis": "midpoint-target"} | _HALF_ROTATED,
    "a refining L-SHADE": {"preset": "lshade", "population_size": "1budgeted"}
    | {"restart": "refining", "restart_distance": 0},
    "a refining L-SRTDE": {"preset": "lsrtde", "population_size": "1budgeted"}
    | {"sdis": "midpoint-target", "restart": "refining", "restart_distance": 0}
    | {"restart_diversity": 1e-9, "restart_patience": 1000},
}


def complete(keys, lengths, **of_slice):
    return Candidate(resolve(keys) | of_slice, lengths)


def _descent(**params):
    name = "robust-quasi-newton"
    return {"algorithm": name} | {f"{name}.{key}": value for key, value in params.items()}


def untuned():
    """The candidates that are written down, by a name that reads in a sentence."""
    central, model = _descent(start="middle", samples=1), {"algorithm": "surrogate-cma-es"}
    ipop = {"preset": "ipop-cma-es"}
    return {
        "a line search": complete({"algorithm": "line-search"}, (300,), starts=1),
        QUASI_NEWTON: complete(_descent(), (3000,)),
        "one quasi-Newton search from the middle": complete(central, (300,), starts=1),
        "quasi-Newton searches from the middle": complete(central, (300,)),
        "hasty quasi-Newton searches": complete(_descent(samples=3, gap=0.5), (1000,)),
        "quasi-Newton searches over four decades": complete(_descent(), (1000,), warp=4),
        MODEL: complete(model, (150,)),
        IPOP: complete(ipop, (4000,)),
        "IPOP-CMA-ES with a short first step": complete(ipop | {"cma-es.first_step": 0.02}, (100,)),
        **{name: complete(keys, (2000,)) for name, keys in RESTARTING_DE.items()},
        **{name: complete(keys, PLANNED) for name, keys in SHRINKING_DE.items()},
    }


def variants(cma):
    """Further candidates, from the tuned keys of IPOP-CMA-ES."""
    factor, unit = re.fullmatch(r"([\d.]+)(.+)", cma["population_size"]).groups()
    small, larger, large = (
        cma | {"population_size": f"{k * float(factor):.3g}{unit}"} for k in (0.7, 2, 4)
    )
    return {
        "one small CMA-ES": complete(small, (1000,), starts=1),
        "a small IPOP-CMA-ES": complete(small, (4000,)),
        "a tuned IPOP-CMA-ES": complete(cma, (4000,)),
        "a larger IPOP-CMA-ES": complete(larger, (4000,)),
        "a large IPOP-CMA-ES": complete(large, (4000,)),
        "BIPOP-CMA-ES": complete(cma | {"restart": "bipop"}, (4000,)),
        "IPOP-CMA-ES over two decades": complete(cma, (2000,), warp=2),
    }


def for_long_runs():
    """Further DEs, which are too slow to converge for any budget but a large one."""
    exploring = (
        {"adaptation": "lshade", "crossover": "eigenvector", "sdis": "toroidal", "CR": 0.9}
        | {"population_size": "10n", "reduction": "linear", "final_population_size": 20}
        | {"restart": "same", "restart_gap": 0.1, "restart_patience": 1000}
    )
    # The winner of `autode tune --group 5`, rounded.
    weak_structure = (
        {"mutation": "target-to-pbest/1", "p_best": 0.54, "p_best_rule": "decreasing"}
        | {"adaptation": "sorted-shade", "memory_size": 64, "F": 0.9, "CR": 0.42, "ties": "parent"}
        | {"crossover": "eigenvector", "eigenvector.probability": 0.37, "eigenvector.inner": "exp"}
        | {"eigenvector.share": 0.68, "eigenvector.learning_rate": 0.64, "eigenvector.period": 2}
        | {"sdis": "resampling", "sdis_placement": "before"}
        | {"population_size": 22, "reduction": "nonlinear", "final_population_size": 7}
        | {"restart": "alternating", "restart_growth": 1.2, "restart_gap": 1e-4}
        | {"restart_diversity": 1.4e-13, "restart_patience": 144}
    )
    further = {
        "restarting SHADE": _SHADE | {"sdis": "rand-base"},
        "SHADE with growing restarts": _SHADE
        | {"restart": "growing", "population_size": "7sqrt(n)", "sdis": "mirror"},
        "a large eigenvector SHADE": _GREEDY
        | _ROTATED
        | {"population_size": "10n", "restart": "growing", "sdis": "midpoint-base"},
        "an exploring eigenvector DE": exploring,
        "a DE for many unrelated basins": weak_structure,
    }
    return {name: complete(keys, PLANNED) for name, keys in further.items()}


def for_noise():
    """CMA-ES with learning rates that adapt, which answers with its mean. As keys by name."""
    adaptive = {"algorithm": "cma-es", "cma-es.rates": "when-stalled", "restart": "none"}
    return {
        "CMA-ES for noise": resolve(adaptive),
        "a large CMA-ES for noise": resolve(adaptive | {"population_size": "3(4+3ln(n))"}),
        "a very large CMA-ES for noise": resolve(adaptive | {"population_size": "8(4+3ln(n))"}),
        "a patient CMA-ES for noise": resolve(
            adaptive | {"population_size": "3(4+3ln(n))", "cma-es.rates": "adaptive"}
        ),
    }


def suits(candidate, most_dim):
    """Models and eigenvectors take far longer than most objectives do, in many dimensions."""
    keys = candidate.keys
    is_cubic = keys["algorithm"] == "surrogate-cma-es" or keys.get("crossover") == "eigenvector"
    return most_dim <= 34 or not is_cubic


def is_quick(candidate):
    """A model costs tens of microseconds an evaluation."""
    return candidate.keys["algorithm"] != "surrogate-cma-es"
