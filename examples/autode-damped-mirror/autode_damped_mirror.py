"""A plugin that `pip install` makes available everywhere, through the `autode` entry point."""

from autode.plugins import Real, hookimpl, sdis


@sdis(
    "damped-mirror",
    coordinate_wise=True,
    params={"damping": Real(0.05, 1, default=0.5)},
    formula="B + damping (B - z), and no farther than the opposite bound",
)
def damped_mirror(g, rows, rng, damping):
    for i in rows:
        for j in range(len(g.lower)):
            z, lower, upper = g.candidates[i, j], g.lower[j], g.upper[j]
            bound = min(max(z, lower), upper)
            g.candidates[i, j] = min(max(bound + damping * (bound - z), lower), upper)


@hookimpl
def autode_sdis():
    """Optional. A module without hooks offers every operator at its top level."""
    return [damped_mirror]
