"""Small helpers for the sentences that autode writes."""

from collections.abc import Iterable

_MOST_NAMES = 6
_ACRONYMS = {"jade": "JADE", "shade": "SHADE", "lshade": "L-SHADE", "jso": "jSO", "jde": "jDE"}
_ACRONYMS |= {"de": "DE", "cma-es": "CMA-ES", "pso": "PSO", "ga": "GA", "bbob": "BBOB"}
_ACRONYMS |= {"aocc": "AOCC", "pois": "POIS", "ert": "ERT", "sdis": "SDIS"}


def listed(items: Iterable[object]) -> str:
    """Such as "a, b and c"."""
    names = list(map(str, items))
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some(items: Iterable[object]) -> str:
    """As `listed`, but a long list ends with "and 20 more"."""
    names = list(items)
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2} more"]
    return listed(names)


def counted(count: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spelt(name: str) -> str:
    """A name of ours as the literature spells it, such as L-SHADE."""
    return _ACRONYMS.get(name, name)
