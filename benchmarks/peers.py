"""Other packages' optimisers on [-5, 5]^n, each on its fastest path and without early stopping.

Each takes (objective, dim, budget, seed). The objective accepts one point or a batch of rows.
"""

import minionpy
import numpy as np
import pygmo
import scipy.optimize
from fcmaes import decpp
from modde import ModularDE


def _box(dim):
    return [(-5.0, 5.0)] * dim


def minionpy_lshade(objective, dim, budget, seed):
    options = {"population_size": 18 * dim, "x_tol": -1.0}
    minionpy.LSHADE(objective, _box(dim), maxevals=budget, seed=seed, options=options).optimize()


def pygmo_de(objective, dim, budget, seed):
    class Box:
        def fitness(self, x):
            return [objective(x)]

        def get_bounds(self):
            return [-5.0] * dim, [5.0] * dim

    population = pygmo.population(Box(), size=100, seed=seed)
    pygmo.algorithm(pygmo.de(gen=budget // 100 - 1, ftol=0, xtol=0, seed=seed)).evolve(population)


def fcmaes_de(objective, dim, budget, seed):
    bounds = scipy.optimize.Bounds([-5.0] * dim, [5.0] * dim)
    rng = np.random.default_rng(seed)
    decpp.minimize(objective, dim, bounds, max_evaluations=budget, rg=rng, workers=1)


def fcmaes_de_batched(objective, dim, budget, seed):
    bounds = scipy.optimize.Bounds([-5.0] * dim, [5.0] * dim)
    optimiser = decpp.DE_C(dim, bounds, popsize=100, rg=np.random.default_rng(seed))
    for _ in range(budget // 100):
        optimiser.tell(objective(optimiser.ask()))


def _scipy(objective, dim, budget, seed, **options):
    generations = budget // (15 * dim) - 1
    scipy.optimize.differential_evolution(
        objective, _box(dim), maxiter=generations, tol=0, atol=-1, polish=False, rng=seed, **options
    )


def scipy_scalar(objective, dim, budget, seed):
    _scipy(objective, dim, budget, seed)


def scipy_deferred(objective, dim, budget, seed):
    _scipy(objective, dim, budget, seed, updating="deferred")


def scipy_vectorised(objective, dim, budget, seed):
    _scipy(lambda x: objective(x.T), dim, budget, seed, vectorized=True, updating="deferred")


def modde_de(problem, dim, budget, seed):
    """Takes an ioh problem only, as does `modde_lshade`."""
    np.random.seed(seed)
    ModularDE(problem, budget=budget).run()


def modde_lshade(problem, dim, budget, seed):
    np.random.seed(seed)
    ModularDE(
        problem,
        budget=budget,
        mutation_base="target",
        mutation_reference="pbest",
        bound_correction="hvb",
        lpsr=True,
        lambda_=18 * dim,
        memory_size=6,
        use_archive=True,
        adaptation_method_F="shade",
        adaptation_method_CR="shade",
    ).run()
