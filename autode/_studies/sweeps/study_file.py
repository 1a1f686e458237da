"""From a study file and the user's options to the settings of each experiment, unchecked."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from autode._errors import UsageError, unknown
from autode._optimizers.config import ConfigLike
from autode._problems.suite import BaseSuite, Selection, as_list
from autode._record import check_format_version, checked_name, match_keys, read_mapping, shipped
from autode._studies.workplace import Workplace

_ALTERNATIVE = {"group": "functions", "functions": "group"}
ONLY_EXPERIMENT = "main"


@dataclass(frozen=True)
class SweepOptions(Workplace):
    """The arguments of `autode.sweep`, which has this signature. They replace what `study` says."""

    study: str | os.PathLike[str] | Mapping[str, Any] | None = None
    _: KW_ONLY
    grid: Mapping[str, Any] | None = None
    add: Mapping[str, Any] | None = None
    config: ConfigLike | Iterable[ConfigLike] | None = None
    suite: str | BaseSuite | None = None
    group: Selection | None = None
    functions: Selection | None = None
    dim: Selection | None = None
    instances: Selection | None = None
    repeats: int | None = None
    budget: int | str | None = None
    analyses: str | Iterable[str] | None = None
    compare: str | None = None
    against: float | ConfigLike | None = None
    measure: str | None = None
    experiments: str | Iterable[str] | None = None
    full: bool = False
    seed: int | None = None
    table_format: str = "csv"

    @property
    def changes_the_study(self) -> bool:
        """If not, it extends the study's own folder, or judges that another way."""
        given = {key for key in (*SETTINGS, "seed") if getattr(self, key) is not None}
        return bool(self.experiments or given - {"against", "measure"})


# Those that each experiment of a study file may set.
SETTINGS = (
    *("suite", "group", "functions", "dim", "instances", "repeats", "budget", "config", "grid"),
    *("analyses", "compare", "against", "measure"),
)
_EXPERIMENT_KEYS = (*SETTINGS, "full")
_STUDY_KEYS = ("format_version", "title", "description", "seed", "experiments", *_EXPERIMENT_KEYS)


class Given(NamedTuple):
    """A value, and the start of any message about it. Options need no such start."""

    value: Any
    place: str = ""

    @contextmanager
    def blamed(self) -> Iterator[Any]:
        try:
            yield self.value
        except UsageError as error:
            raise UsageError(f"In {self.place}: {error}" if self.place else str(error)) from None


@dataclass
class ExperimentSettings:
    """One experiment's unchecked settings. A later layer replaces an earlier one, key by key."""

    place: str
    folder: Path
    values: dict[str, Given] = field(default_factory=dict)
    grid: list[tuple[Any, Given]] = field(default_factory=list)

    def __getitem__(self, key: str) -> Given:
        return self.values.get(key, Given(None, self.place))

    def update(self, layer: Mapping[str, Any], source: str, prefix: str = "") -> None:
        def given(key: str, value: Any) -> Given:
            return Given(value, source and f"{source}, key {prefix + key!r}")

        present = {key: layer[key] for key in SETTINGS if layer.get(key) is not None}
        for key in present.keys() & _ALTERNATIVE:
            self.values.pop(_ALTERNATIVE[key], None)
        with given("grid", present.pop("grid", {})).blamed() as grid:
            if not isinstance(grid, Mapping):
                raise UsageError("The grid must map keys to lists, as in `sdis: [mirror, cotn]`.")
        self.values |= {key: given(key, value) for key, value in present.items()}
        self.grid += [(key, given(f"grid.{key}", values)) for key, values in grid.items()]


@dataclass(frozen=True)
class StudyFile:
    name: str | None
    title: str | None
    description: str
    seed: Given
    experiments: dict[str, ExperimentSettings]


def shipped_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("studies").glob("*.yaml"))}


def read_study(options: SweepOptions) -> StudyFile:
    """Layers, weakest first: the file's top, the experiment, their `full` blocks, the options."""
    study, full, only = options.study, options.full, options.experiments
    path = None if study is None or isinstance(study, Mapping) else _locate(study)
    source = f"study file {path}" if path else "the study" if study else ""
    content = read_mapping(path, "study") if path else study or {}
    top = match_keys(content, _STUDY_KEYS, source)  # type: ignore[arg-type]
    if "format_version" in top:
        check_format_version(top, source)
    shared_full = _block(top.get("full"), SETTINGS, source, "full")
    experiments = {}
    has_full = bool(shared_full)
    for name, own in _experiments(top, source).items():
        prefix = f"experiments.{name}."
        own_full = _block(own.get("full"), SETTINGS, source, prefix + "full")
        has_full |= bool(own_full)
        place = f"{source}, experiment {name!r}" if "experiments" in top else source
        settings = experiments[name] = ExperimentSettings(place, path.parent if path else Path())
        settings.update(top, source)
        settings.update(own, source, prefix)
        if full:
            settings.update(shared_full, source, "full.")
            settings.update(own_full, source, prefix + "full.")
        settings.update(vars(options), "")
    if full and not has_full:
        raise UsageError(
            f"--full needs a study file with a `full` block, and {source or 'this sweep'} has "
            "none. Add one, or leave the option out."
        )
    chosen = [str(name) for name in as_list(only)] if only else list(experiments)
    if strangers := [name for name in chosen if name not in experiments]:
        raise unknown("experiment", strangers[0], experiments)
    return StudyFile(
        path.stem if path else None,
        str(top["title"]) if top.get("title") else None,
        str(top.get("description") or "").strip(),
        Given(top.get("seed", 0), f"{source}, key 'seed'")
        if options.seed is None
        else Given(options.seed),
        {name: experiments[name] for name in chosen},
    )


def _locate(study: Any) -> Path:
    if not isinstance(study, str | os.PathLike):
        raise UsageError(f"A study is a path, a shipped study's name or a mapping, not {study!r}.")
    path = Path(study).expanduser()
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (never raises)
        return path
    named = shipped_studies()
    name = path.name.lower().replace("_", "-")
    if name not in named:
        raise UsageError(f"{unknown('study', str(study), named)} Or give the path of a YAML file.")
    return named[name]


def _block(block: Any, keys: Iterable[str], source: str, key: str) -> dict[str, Any]:
    return {} if block is None else match_keys(block, keys, f"{source}, key {key!r}")


def _experiments(top: Mapping[str, Any], source: str) -> dict[str, dict[str, Any]]:
    with Given(
        top.get("experiments", {ONLY_EXPERIMENT: {}}), f"{source}, key 'experiments'"
    ).blamed() as blocks:
        if not isinstance(blocks, Mapping) or not blocks:
            raise UsageError("Map each experiment's name to its settings, or remove the key.")
        names = [checked_name(str(name), "experiment name") for name in blocks]
    return {
        name: _block(block, _EXPERIMENT_KEYS, source, f"experiments.{name}")
        for name, block in zip(names, blocks.values(), strict=True)
    }
