"""What the optimisers' tests share, through the public calls alone."""

import autode
from autode.plugins import Objective, Suite

SPHERE = autode.problem("bbob", function=1, dim=10)


def problem_of(function, dim=2, optimum=None):
    """A vectorised function on [-5, 5], the box in which operators see the user's coordinates."""
    objective = Objective(function, [(-5, 5)] * dim, name="own", optimum=optimum, vectorized=True)
    return autode.problem(Suite("own", [objective]))


def completed(config):
    """The complete configuration that a run reports."""
    return autode.run(SPHERE, config, budget=1).config
