"""`autode operators` and `autode space`, which list what there is to choose from."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from typer import Argument

from autode._cli import options
from autode._cli.options import Paths, Text, Texts, option
from autode._errors import UsageError, unknown
from autode._terminal import say
from autode._views.terminal import print_json, print_table

_Item = Mapping[str, Any]  # as --json prints it


def operators(
    kind: Text = Argument(
        None, help="Only algorithm, mutation, crossover, sdis, adaptation, suite, preset."
    ),
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """List the operators, suites and presets, plugins included, and how each operator runs."""
    from autode._optimizers.config import PRESETS
    from autode._plugins.registry import KINDS

    kinds = [*KINDS, "preset"]
    if kind is not None and kind.lower() not in kinds:
        raise unknown("kind", kind, kinds)
    registry = options.load_plugins(plugin_dir)
    listing = {
        each: list(map(_preset, PRESETS))
        if each == "preset"
        else [_declared(each, item, registry.owner(each, item.name)) for item in registry.all(each)]
        for each in ([kind.lower()] if kind else kinds)
    }
    if as_json:
        print_json({each: [stored for stored, _ in items] for each, items in listing.items()})
        return
    for each, items in listing.items():
        print_table(each, list(items[0][1]), [list(cells.values()) for _, cells in items])


def _preset(name: str) -> tuple[_Item, _Item]:
    """Its entry in the JSON, and its row in the table."""
    from autode._optimizers.config import resolve
    from autode._optimizers.config.keys import OPERATOR_KINDS
    from autode._optimizers.config.presets import TUNED

    config = resolve(name)
    cells = {"name": name} | {k: config.get(k, "") for k in (*OPERATOR_KINDS, "population_size")}
    return {"name": name, "config": config, "command": TUNED.get(name, {}).get("command")}, cells


def _declared(kind: str, declared: Any, owner: str) -> tuple[_Item, _Item]:
    """Likewise, for a suite or an operator."""
    from autode._optimizers.engine.compilation import compiled

    stored = {"name": declared.name, "aliases": list(declared.aliases), "source": owner}
    cells = {"name": declared.name, "aliases": ", ".join(declared.aliases)}
    if kind == "suite":
        about = {"description": declared.description}
        return stored | about, cells | about | {"source": owner}
    reason = compiled(declared).python_reason
    stored |= {"mode": "python" if reason else "compiled", "reason": reason}
    stored["params"] = {key: vars(parameter) for key, parameter in declared.params.items()}
    stored |= {"formula": declared.formula, "citation": declared.citation}
    mode = f"python: {reason}" if reason else "compiled"
    return stored, cells | {"parameters": ", ".join(declared.params), "mode": mode, "source": owner}


def space(
    name: Text = Argument(None, help="The same as --space."),
    space: str = options.SPACE,
    fix: Texts = options.FIX,
    export: Path | None = option("Write the space to a new .yaml or .json file.", metavar="FILE"),
    plugin_dir: Paths = options.PLUGIN_DIR,
    as_json: bool = options.JSON,
) -> None:
    """Print or export the space that `autode tune` would search.

    \b
    autode space --space boks
    autode space --fix crossover=bin,exp --export mine.yaml
    """
    from autode._studies.space.definition import build
    from autode._studies.space.loading import load_space, parse_fixes, space_label

    if name is not None and space not in ("default", name):
        raise UsageError(f"Two spaces were given, {name} and {space}. Keep one.")
    registry, source = options.load_plugins(plugin_dir), name or space
    definition = load_space(source, parse_fixes(fix, registry), registry)
    serialised = build(definition, space_label(source)).to_serialized_dict()
    if export is not None:
        _export(serialised, export)
    if as_json:
        print_json(serialised)
    elif export is None:
        conditions = {each["child"]: _condition(each) for each in definition["conditions"]}
        rows = [
            [key, _values(item), item.get("default_value", ""), conditions.get(key, "")]
            for key, item in definition["hyperparameters"].items()
        ]
        title = f"The space {space_label(source)}"
        print_table(title, ["hyperparameter", "values", "default", "active when"], rows)
        if definition["forbiddens"]:
            print(f"{len(definition['forbiddens'])} combinations are forbidden; --json lists them.")


def _export(serialised: _Item, path: Path) -> None:
    import yaml

    from autode._record import dumps, write_json, write_text

    if path.suffix.lower() not in (".yaml", ".yml", ".json"):
        raise UsageError(f"Cannot export to {path}. End its name with .yaml or .json.")
    if path.exists():
        raise UsageError(f"{path} exists, and may hold your edits. Remove it or name another file.")
    if path.suffix.lower() == ".json":
        write_json(path, serialised)
    else:
        write_text(path, yaml.safe_dump(json.loads(dumps(serialised)), sort_keys=False))
    say(f"Wrote {path}")


def _values(item: dict[str, Any]) -> str:
    from autode._studies.space.definition import choices_in

    if (choices := choices_in(item)) is not None:
        return ", ".join(map(str, choices))
    return f"{item['lower']:g} to {item['upper']:g}" + (", log scale" if item.get("log") else "")


def _condition(test: _Item) -> str:
    if "conditions" in test:
        return f" {test['type'].lower()} ".join(f"({_condition(c)})" for c in test["conditions"])
    if "values" in test:
        return f"{test['parent']} is {' or '.join(map(str, test['values']))}"
    relation = {"EQ": "=", "NEQ": "!=", "LT": "<", "GT": ">"}[test["type"]]
    return f"{test['parent']} {relation} {test['value']}"
