"""Reading runs that were saved in an older format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from autode._compiled.records import Record
from autode._optimizers.engine.allocation import Placed, Tree
from autode._optimizers.engine.records import saved_fields


def budget_and_starts(saved: Mapping[str, Any]) -> tuple[int, np.ndarray]:
    fields = saved if "budget" in saved else saved.get("run") or saved["numbers"] | saved["arrays"]
    return fields["budget"], fields["starts"]


def upgraded(tree: Tree, saved: Mapping[str, Any]) -> Mapping[str, Any]:
    """The saved records in today's format. `tree` is that of the same run, newly allocated."""
    if "timeline" in saved:
        return saved
    if "format_version" not in saved:
        saved = {**saved, **_from_version_1(tree, saved["numbers"], saved["arrays"])}
    # Before version 3 there were no slices, so the best point and its value were kept only once.
    run, measures = saved["run"], saved["measures"]
    return {
        **saved,
        "run": run | {"best_x": measures["best_x"]},
        "measures": measures | {"best_value": run["best_ever_fitness"]},
    }


# Version 1 had one table of numbers and one of arrays, and one memory with a span for each kind.
_SPANS = ("algorithm", None, "adaptation", "mutation", "crossover", "sdis")
_RENAMED = {
    "best_ever_fitness": "best_f",
    "best_fitness": "best_f",
    "evaluated": "nfev",
    "started_at": "start_spent",
    "inherited_F": "parent_F",
    "inherited_CR": "parent_CR",
    "leader": "leader_f",
}


def _from_version_1(tree: Tree, numbers: dict[str, Any], arrays: dict[str, Any]) -> dict[str, Any]:
    old = numbers | arrays
    old |= {name: old[was] for name, was in _RENAMED.items()}

    def taken(record: Record | None, *left_out: str) -> dict[str, Any]:
        return {
            name: old[name] for name in saved_fields(record) if name in old and name not in left_out
        }

    def operator(placed: Placed) -> dict[str, Any]:
        kind, memory = placed.chosen.operator.kind, placed.node.memory
        if kind not in _SPANS:  # the engine kept their state among its numbers
            return {"memory": memory, "state": taken(placed.state)}
        flat = arrays["memory"][slice(*arrays["memory_span"][_SPANS.index(kind)])]
        if not placed.state:
            return {"memory": flat, "state": {}}
        state = {}
        for name, value in saved_fields(placed.state).items():  # in the old memory's order
            part, flat = np.split(flat, [np.size(value)])
            if len(part):
                state[name] = part.reshape(value.shape) if np.ndim(value) else part[0]
        return {"memory": memory, "state": state}

    (cohort,) = tree.cohorts
    has_population, size = cohort.work.has_population, old["size"]
    is_due = not (old["age"] or old["pending"])
    fields: dict[str, Any] = taken(cohort, "starts", "repaired", "members") | {
        "members": size if has_population else cohort.members,
        "next_size": size * is_due,
        "sampled": int(has_population and old["age"] > 0),
        "starts": old["restarts"] + (not is_due),
        "recent": cohort.recent if has_population else arrays["members"],
    }
    for name, field in cohort._type.fields.items():
        if field.rows and name in fields:
            count = next(key for key, f in cohort._type.fields.items() if f.path == field.rows)
            fields[name] = fields[name][: fields[count]]
    return {
        "run": taken(tree.run) | {"progress": old["spent"] / old["budget"]},
        "measures": taken(tree.run.measures),
        "cohorts": [fields],
        "operators": [operator(placed) for placed in tree.placed.values()],
        "proposer": -1,
    }
