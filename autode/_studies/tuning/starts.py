"""Configurations that the search tries first, each moved to the nearest point of the space."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from autode._errors import UsageError
from autode._optimizers.config import Config, ConfigLike, population_for, resolve, settings
from autode._optimizers.config.keys import CLASSIC
from autode._optimizers.config.presets import BUILT
from autode._record import StudyFolder
from autode._record.folder import MANIFEST
from autode._record.reading import TuningRecord
from autode._record.tuning import INCUMBENT_JOURNAL, TUNING, Incumbent
from autode._studies.space.definition import Definition, is_population, values_named

RESTARTING_SHADE: Config = {
    "preset": "shade",
    "population_size": "11sqrt(n)",
    "restart": "same",
}
# The published algorithms, and the best candidate for each family of training problems.
_KNOWN: dict[str, ConfigLike] = BUILT["starts"] | {
    "L-SHADE": "lshade",
    "jSO": "jso",
    "L-SRTDE": "lsrtde",
    "ARRDE": "arrde",
    "jDE": "jde",
    "classic DE": "de",
    "IPOP-CMA-ES": "ipop-cma-es",
    "BIPOP-CMA-ES": "bipop-cma-es",
}

DEFAULT_START = "the space's default"
GIVEN = "given configuration"


def starting_points(
    space: Definition, dim: int, given: Sequence[Config] = (), budget: int | None = None
) -> dict[str, Config]:
    """Each start by its name. What one leaves out, or the space does not hold, is the default."""
    algorithms = list(values_named(space, "algorithm")) or [CLASSIC["algorithm"]]
    known = {name: resolve(each) for name, each in _KNOWN.items()}
    starts = {f"{GIVEN} {number}": each for number, each in enumerate(given, 1)}
    starts |= {name: each for name, each in known.items() if each["algorithm"] in algorithms}
    starts |= {f"{each} at its defaults": resolve({"algorithm": each}) for each in algorithms}
    count = partial(population_for, dim=dim, budget=budget)
    return {DEFAULT_START: {}} | {
        name: _offered(start, space, count, turn)
        for turn, (name, start) in enumerate(starts.items())
    }


def _offered(
    start: Config, space: Definition, count: Callable[[int | str], int], turn: int
) -> Config:
    moved = dict(start)
    for key, value in start.items():
        offered = list(values_named(space, key))
        if value in offered:
            continue
        if is_population(key):
            gaps = {size: abs(count(size) - count(value)) for size in offered}
            moved[key] = min(gaps, key=gaps.__getitem__, default=count(value))
        elif offered and settings()[key].kind:
            # Taking turns keeps one operator, which may be broken, from getting every start.
            moved[key] = offered[turn % len(offered)]
    return moved


def differences(given: Config, tried: Config, dim: int, budget: int) -> str:
    """What `tried` has in place of `given`'s values, beyond the rounding of the search."""

    def same(key: str) -> bool:
        if is_population(key):
            return (
                len({population_for(each[key], dim, budget=budget) for each in (given, tried)}) == 1
            )
        numbers = isinstance(given[key], float) and isinstance(tried[key], float)
        return (
            math.isclose(given[key], tried[key], rel_tol=1e-3)
            if numbers
            else given[key] == tried[key]
        )

    return ", ".join(f"{key}={tried[key]}" for key in given if key in tried and not same(key))


def given_starts(sources: ConfigLike | Iterable[ConfigLike] | None) -> list[Config]:
    """The complete configurations that `--start` names, each once."""
    if not isinstance(sources, Iterable) or isinstance(sources, str | Mapping):
        sources = [] if sources is None else [sources]
    starts: list[Config] = []
    for source in sources:
        for config in _configs_in(source):
            if (complete := resolve(config)) not in starts:
                starts.append(complete)
    return starts


def _configs_in(source: ConfigLike) -> list[ConfigLike]:
    """Of a study, the winner and the other finalists, or the incumbent if it has not finished."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = Path(source).expanduser()
    if not os.path.isfile(path / MANIFEST):  # noqa: PTH113 (Path.is_file raises for a long name)
        return [source]
    record = TuningRecord(StudyFolder.read(path))
    if record.folder.kind == TUNING:
        if record.is_finished:
            sound = [each.config for each in record.summary.finalists if not each.crash]
            return [record.summary.config, *sound]
        if steps := list(record.folder.journal(INCUMBENT_JOURNAL).entries(Incumbent)):
            return [steps[-1].config]
    raise UsageError(
        f"The study {path} has no tuned configuration to start from. "
        "Give a folder that `autode tune` has written, a best.json or a preset."
    )
