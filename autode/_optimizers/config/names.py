"""A complete configuration in a few words, for progress bars and reports."""

import re

from autode._optimizers.config.resolution import Config
from autode._optimizers.config.schedules import slices_of
from autode._words import listed, spelt

_MOST_PARAMS = 4


def short_name(config: Config) -> str:
    return f"{algorithm_name(config)}, SDIS {sdis_name(config)}"


def algorithm_name(config: Config) -> str:
    """Such as "DE/rand/1/bin, SHADE adaptation, population 13, restarts". It omits the SDIS."""
    config, *later = (each.config for each in slices_of(config))
    if later:
        return f"a schedule: {', then '.join(map(slice_name, [config, *later]))}"
    if stages := arms_of(config, "stages.stage"):
        return ", then ".join(map(spelt, stages.values()))
    used = {key: value for key, value in config.items() if value not in ("none", "fixed")}
    steps = [used[key] for key in ("mutation", "crossover") if key in used]
    words = ["/".join([spelt(config["algorithm"]), *steps])]
    if "adaptation" in used:
        words.append(f"{spelt(used['adaptation'])} adaptation")
    if "population_size" in used:
        words.append(f"{'shrinking ' * ('reduction' in used)}population {population_of(config)}")
    if "restart" in used:
        words.append("restarts")
    # An outside solver, for one, has nothing to show but its own params.
    return ", ".join(words if words[1:] else words + own_params(config)[:_MOST_PARAMS])


def slice_name(config: Config) -> str:
    """A word or two, such as "CMA-ES" or "DE with SHADE"."""
    rule = config.get("adaptation", "fixed")
    return spelt(config["algorithm"]) + f" with {spelt(rule)}" * (rule != "fixed")


def sdis_name(config: Config) -> str:
    """The SDIS, or for a schedule, all that its slices use."""
    return listed(dict.fromkeys(each.config["sdis"] for each in slices_of(config)))


def arms_of(config: Config, prefix: str) -> dict[str, str]:
    """The operators that a pool or a set of stages uses, by their keys."""
    return {k: name for k, name in config.items() if k.startswith(prefix) and name != "unused"}


def population_of(config: Config) -> str:
    size = re.sub(r"^1\((.*)\)$", r"\1", str(config["population_size"]))
    size = re.sub(r"^([\d.]+)budgeted$", r"\1 times a size set by the budget", size)
    return size.removeprefix("1 times ")


def own_params(config: Config) -> list[str]:
    """Those of the algorithm itself, such as "sigma = 0.3"."""
    prefix = f"{config['algorithm']}."
    return [
        f"{key.removeprefix(prefix)} = {format(value, '.4g' if isinstance(value, float) else '')}"
        for key, value in config.items()
        if key.startswith(prefix)
    ]
