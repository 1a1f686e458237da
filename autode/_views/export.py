"""Writing a study's runs in the formats of IOHprofiler and COCO, which other tools read."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autode._errors import UsageError, unknown
from autode._record import StudyFolder, safe_name
from autode._record.reading import TuningRecord
from autode._record.runs import FinishedTask, FunctionId, RecordedRun
from autode._record.stored import JsonObject
from autode._record.sweeps import JOURNAL, SweepPlan
from autode._record.tuning import StoredConfig, label_of
from autode._record.writing import storage_error

FORMATS = ("iohprofiler", "coco")
_ALIASES = {"ioh": "iohprofiler", "iohanalyzer": "iohprofiler", "cocopp": "coco"}
_LOGGER_VERSION = "0.4.2"
# ioh's name for each suite that it has, and what it adds to the numbers of the functions.
_IOH_SUITES = {
    "bbob": ("BBOB", 0),
    "ioh-bbob": ("BBOB", 0),
    "sbox-cost": ("SBOX", 0),
    "cec2022": ("CEC2022", 1000),
}
_COCO_SUITES = {"bbob": "bbob", "ioh-bbob": "bbob", "sbox-cost": "bbob-boxed"}
_COCO_DIMS = (2, 3, 5, 10, 20, 40)


class Exported(NamedTuple):
    path: Path
    runs: int
    folders: dict[str, str]  # under `path`, with the label of the configuration in each
    notes: list[str]


class ConfigurationRuns(NamedTuple):
    """One configuration's runs. `section` keeps a study's experiments apart."""

    section: str
    suite: str
    label: str
    config: StoredConfig
    runs: Sequence[RecordedRun]


def export(study: str | Path, format_name: str, to: str | Path | None = None) -> Exported:
    """Write a folder for each configuration. Only the default place is ever replaced."""
    name = _ALIASES.get(format_name.lower(), format_name.lower())
    if name not in FORMATS:
        raise unknown("format", format_name, FORMATS)
    folder = StudyFolder.read(study)
    target = folder.path / "exports" / name if to is None else Path(to).expanduser()
    is_free = not any(target.iterdir()) if target.is_dir() else not os.path.lexists(target)
    if to is not None and not is_free:
        raise UsageError(f"{target} exists and is not an empty folder. Choose another with --to.")
    found = [each for each in (_tuned if folder.kind == "tune" else _swept)(folder) if each.runs]
    if not found:
        raise UsageError(f"{folder.path} has no finished runs to export. Resume the study first.")
    kept = [each for each in found if name != "coco" or each.suite in _COCO_SUITES]
    left_out = sorted({each.suite for each in found} - {each.suite for each in kept})
    if not kept:
        raise UsageError(
            f"COCO's tools know the suites {', '.join(_COCO_SUITES)}, and this study ran on "
            f"{', '.join(left_out)}. Use --format iohprofiler."
        )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".export", dir=target.parent) as scratch:
            draft = Path(scratch, "draft")
            folders = _write(kept, name, draft)
            if to is None and target.exists():
                shutil.rmtree(target)
            target.mkdir(exist_ok=True)
            for entry in draft.iterdir():
                shutil.move(entry, target)
    except OSError as error:
        raise storage_error(target, error) from None
    notes = _coco_notes(kept, left_out) if name == "coco" else []
    return Exported(target, sum(len(each.runs) for each in kept), folders, notes)


def _coco_notes(kept: list[ConfigurationRuns], left_out: list[str]) -> list[str]:
    notes = [f"Left out the runs on {suite}, which COCO's tools do not know." for suite in left_out]
    dims = {run.dim for each in kept for run in each.runs}
    if unusual := sorted(dims - set(_COCO_DIMS)):
        notes.append(
            f"cocopp.load reads dim {', '.join(map(str, unusual))}, but cocopp's figures need a "
            f"dim among {', '.join(map(str, _COCO_DIMS))}."
        )
    return notes


def _write(found: list[ConfigurationRuns], format_name: str, root: Path) -> dict[str, str]:
    functions = dict.fromkeys(run.function for each in found for run in each.runs)
    # Both formats want numbers, and the functions of a user's suite may have only names.
    numbers = {f: f if isinstance(f, int) else k for k, f in enumerate(functions, 1)}
    files = _coco_files if format_name == "coco" else _ioh_files
    folders = {}
    for each in found:
        place = Path(safe_name(each.section) if each.section else "", safe_name(each.label))
        folders[place.as_posix()] = each.label
        for name, text in files(each, numbers):
            path = root / place / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode())
    return folders


def _by_problem(runs: Iterable[RecordedRun]) -> dict[FunctionId, dict[int, list[RecordedRun]]]:
    """Runs by function, then by dimension."""
    nested: dict[FunctionId, dict[int, list[RecordedRun]]] = {}
    for run in runs:
        nested.setdefault(run.function, {}).setdefault(run.dim, []).append(run)
    return nested


def _progress_rows(run: RecordedRun) -> list[tuple[int, float]]:
    """(evaluations, best so far), from evaluation 1 to the last, as both formats' readers need."""
    rows = {1: np.inf} | {int(spent): float(best) for spent, best in run.error_curve}
    rows.setdefault(run.spent, min(rows.values()))
    return sorted(rows.items())


def _swept(folder: StudyFolder) -> Iterator[ConfigurationRuns]:
    plan = SweepPlan.load(folder)
    finished = {each.key: each.runs for each in folder.journal(JOURNAL).entries(FinishedTask)}
    for experiment in plan.experiments:
        section = experiment.name if len(plan.experiments) > 1 else ""
        runs: dict[str, list[RecordedRun]] = {each.label: [] for each in experiment.configurations}
        for planned in experiment.runs():
            runs[planned.configuration.label] += finished.get(planned.key, [])
        for each, own in zip(experiment.configurations, runs.values(), strict=True):
            yield ConfigurationRuns(section, experiment.suite, each.label, each.config, own)


def _tuned(folder: StudyFolder) -> Iterator[ConfigurationRuns]:
    study = TuningRecord(folder)
    for key, sample in study.tested().items():
        yield ConfigurationRuns("", study.plan.suite, label_of(key), sample.config, sample.runs)


def _ioh_files(
    own: ConfigurationRuns, numbers: Mapping[FunctionId, int]
) -> Iterator[tuple[str, str]]:
    """The path and text of each file that ioh's Analyzer logger would write.

    As in ioh, `raw_y` is the error wherever the optimum is known.
    """
    for function, by_dim in _by_problem(own.runs).items():
        suite, number, name = _as_in_ioh(own.suite, function, numbers[function])
        scenarios = []
        for dim, runs in by_dim.items():
            path = f"data_f{number}_{name}/IOHprofiler_f{number}_DIM{dim}.dat"
            yield path, "".join(map(_ioh_data, runs))
            scenarios.append({"dimension": dim, "path": path, "runs": list(map(_ioh_run, runs))})
        # No experiment_attributes: iohinspector evaluates their values as Python.
        info = ", ".join(f"{key}={value}" for key, value in own.config.items())
        index = {
            "version": _LOGGER_VERSION,
            "suite": suite,
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": own.label, "info": info},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": scenarios,
        }
        yield f"IOHprofiler_f{number}_{name}.json", json.dumps(index, indent=1) + "\n"


def _as_in_ioh(suite: str, function: int | str, number: int) -> tuple[str, int, str]:
    """The suite's name and the function's number and name, so that our runs line up with ioh's."""
    if suite not in _IOH_SUITES:
        return suite, number, safe_name(function) if isinstance(function, str) else f"f{function}"
    import ioh

    family, offset = _IOH_SUITES[suite]
    return family, number + offset, ioh.ProblemClass[family].problems[number + offset]


def _finite(value: float) -> float:
    return float(np.nan_to_num(value, nan=sys.float_info.max))


def _ioh_data(run: RecordedRun) -> str:
    rows = (f"{spent} {_finite(best)!r}\n" for spent, best in _progress_rows(run))
    return "evaluations raw_y\n" + "".join(rows)


def _ioh_run(run: RecordedRun) -> JsonObject:
    spent, best = min(_progress_rows(run), key=lambda row: row[1])
    point = [float(value) for value in run.x or ()]
    found = {"evals": spent, "y": _finite(best), "x": point}
    return {"instance": run.instance, "evals": run.spent, "best": found}


def _coco_files(
    own: ConfigurationRuns, numbers: Mapping[FunctionId, int]
) -> Iterator[tuple[str, str]]:
    """The path and text of each file that COCO's bbob observer would write."""
    for function, by_dim in _by_problem(own.runs).items():
        number = numbers[function]
        entries = []
        for dim, runs in by_dim.items():
            stem = f"data_f{number}/bbobexp_f{number}_DIM{dim}"
            # COCO logs by target in one file and by budget in the other. A trace serves as both.
            data = "".join(map(_coco_data, runs))
            yield f"{stem}.dat", data
            yield f"{stem}.tdat", data
            # cocopp puts the name into HTML and TeX as it is.
            header = (
                f"suite = '{_COCO_SUITES[own.suite]}', funcId = {number}, DIM = {dim}, "
                f"Precision = 1.000e-08, algId = '{safe_name(own.label)}', coco_version = '', "
                "logger = 'bbob', data_format = 'bbob-new2'"
            )
            ends = (f"{r.instance}:{r.spent}|{r.error:.1e}" for r in runs)
            entries.append(f"{header}\n% exported by autode\n{stem}.dat, {', '.join(ends)}\n")
        yield f"bbobexp_f{number}.info", "".join(entries)


def _coco_data(run: RecordedRun) -> str:
    optimum = run.fun - run.error
    header = (
        f"% f evaluations | g evaluations | best noise-free fitness - Fopt ({optimum:.12e}) + sum "
        "g_i+ | measured fitness | best measured fitness or single-digit g-values\n"
    )
    return header + "".join(
        f"{spent} 0 {error:+.16e} {error + optimum:+.9e} {error + optimum:+.9e}\n"
        for spent, error in _progress_rows(run)
    )
