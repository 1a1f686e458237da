import numpy as np

SQUARE = [(-5, 5), (-5, 5)]


def sphere(x):
    return float(((x - 1) ** 2).sum())


class Recorded:
    """An objective that keeps a copy of each point."""

    def __init__(self, fun=sphere):
        self.fun, self.seen = fun, []

    def __call__(self, x, *args):
        self.seen.append(x.copy())
        return self.fun(x, *args)

    @property
    def points(self):
        return np.array(self.seen)


def assert_same_run(first, second):
    for name in ("x", "fun", "nfev", "nit", "pois", "trace", "population"):
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)
