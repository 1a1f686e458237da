"""The training problems, and the families that are held out to judge what was trained on them."""

import zlib
from functools import cache
from typing import NamedTuple

import numpy as np

import autode
from autode.plugins import Objective, Suite
from training import designs, fits

FITS = {each.__name__: each for each in (*fits.TRAINING, *fits.HELD_OUT)}
DESIGNS = {
    each.__name__: each
    for each in (
        *(*designs.TRAINING, *designs.TRAINING_WITH_INTEGERS),
        *(*designs.HELD_OUT, *designs.HELD_OUT_WITH_INTEGERS),
    )
}


def objective(family, number, dim=None):
    """An instance of an applied family. A fit has its own size, and a design about `dim`."""
    rng = np.random.default_rng([zlib.crc32(family.encode()), number])
    return FITS[family](rng) if family in FITS else DESIGNS[family](rng, dim)


def _cec2014(function, dim):
    import minionpy

    batch = minionpy.CEC2014Functions(function_number=function, dimension=dim)
    known = {"name": f"f{function}", "optimum": 100 * function, "vectorized": True}
    return Objective(lambda points: batch(points.tolist()), [(-100, 100)] * dim, **known)


def _stepped(number, dim):
    """A mixture of BBOB's functions in which some variables take only a few values."""
    mixture = autode.problem("ma-bbob", instance=number + 1, dim=dim)
    rng = np.random.default_rng(number)
    is_whole = rng.permutation(dim) < rng.uniform(0.2, 1) * dim
    levels = np.where(is_whole, rng.choice([2, 3, 5, 10, 30], dim), 10)
    steps = 10 / levels
    first = (mixture.x_opt + 5) % steps * is_whole - 5  # so that the optimum is on the grid
    return Objective(
        lambda points: mixture(first + steps * points),
        np.c_[0 * levels, levels - is_whole],
        name="stepped",
        optimum=mixture.f_opt,
        integrality=is_whole,
        vectorized=True,
    )


class Case(NamedTuple):
    """A problem, by its name. For BBOB and CEC, `number` also picks the function."""

    family: str
    number: int
    dim: int | None = None

    @property
    def is_applied(self):
        return self.family in FITS or self.family in DESIGNS

    @cache  # noqa: B019 (cases live as long as the command)
    def problem(self):
        if self.is_applied:
            return Suite(self.family, [objective(*self)]).problem()
        if write := {"cec2014": _cec2014, "stepped": _stepped}.get(self.family):
            return Suite(self.family, [write(self.number, self.dim)]).problem()
        functions = {"bbob": 24, "cec2022": 12, "ma-bbob": 1}[self.family]
        instance, function = divmod(self.number, functions)
        return autode.problem(
            self.family, function=function + 1, instance=instance + 1, dim=self.dim
        )
