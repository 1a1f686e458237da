"""Reading the YAML and JSON files that users write, safely and within limits."""

import json
import re
from collections.abc import Iterable, Mapping, ValuesView
from pathlib import Path
from typing import Any

import yaml

from autode._errors import UsageError, normal_form, unknown

MAX_FILE_BYTES = 2**20

# Text pasted from a web page or a PDF carries these, and they look like a space or like nothing.
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def read_text(path: Path, where: str) -> str:
    """The file's text with plain line ends, from any Unicode encoding. No code page is guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UsageError(f"Cannot read the {where}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise UsageError(f"The {where} is larger than the limit of 1 MiB. Is it the right file?")
    encoding = json.detect_encoding(data).removesuffix("-sig")  # YAML has the same rules
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise UsageError(
            f"In {where}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}, "
            "and the file does not say which encoding it has. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_INVISIBLE)


MAX_DEPTH = 32
MAX_VALUES = 100_000

_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep, which is the limit"
_TOO_MANY = f"it holds more than {MAX_VALUES:,} values with aliases expanded, which is the limit"

_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = ("str", "int", "float", "seq", "map")
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]*$")
_REAL = re.compile(r"[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?$")
_NON_FINITE = re.compile(r"([-+]?\.inf|\.nan)$", re.IGNORECASE)


def read_mapping(path: str | Path, what: str) -> dict[str, Any]:
    """The `key: value` pairs of a YAML or JSON file. `what` is for messages: "space file"."""
    path = Path(path).expanduser()
    where = f"{what} {path}"
    text = read_text(path, where)
    if not text.strip():
        raise UsageError(f"The {where} is empty. Give it `key: value` pairs.")
    try:
        value = _parse(text, is_json=path.suffix.lower() == ".json")
    except json.JSONDecodeError as error:
        raise UsageError(
            f"In {where}, line {error.lineno}: not valid JSON ({error.msg}). JSON takes no "
            "comments and no comma after the last item; a file named .yaml takes both."
        ) from None
    except yaml.MarkedYAMLError as error:
        raise UsageError(f"In {where}, {_describe(error, text)}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise UsageError(f"In {where}: {str(error).splitlines()[0]}.") from None
    if not isinstance(value, dict):
        found = "nothing" if value is None else f"{value!r:.60}"
        raise UsageError(f"In {where}: expected `key: value` pairs, found {found}.")
    return value


def _parse(text: str, is_json: bool) -> Any:
    if is_json or text.lstrip().startswith("{"):
        try:
            value = json.loads(text, object_pairs_hook=_without_repeats, parse_float=_number)
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        except json.JSONDecodeError:
            if is_json:
                raise
        else:
            _check_json_limits(value)
            return value
    _check_yaml_limits(text)
    return yaml.load(text, _Loader)


def _describe(error: yaml.MarkedYAMLError, text: str) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[number : number + 1])
    problem = ", ".join(filter(None, [error.context, error.problem]))
    if re.match(r" *\t", line):
        return f"line {number + 1}: YAML cannot be indented with tabs. Use spaces."
    return f"line {number + 1}: {problem}. Correct this line: {line.strip()[:80]!r}."


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise ValueError(f"the key {key!r} is given twice. Remove one")
        mapping[key] = value
    return mapping


def _number(text: str) -> int | float:
    """`1e4` is how people write the integer 10000."""
    value = float(text)
    return (
        int(value) if "e" in text.lower() and value.is_integer() and abs(value) < 2**53 else value
    )


def _check_json_limits(value: Any) -> None:
    level, count = [value], 0
    for _ in range(MAX_DEPTH + 1):
        count += len(level)
        if count > MAX_VALUES:
            raise ValueError(_TOO_MANY)
        inner = [item.values() if isinstance(item, dict) else item for item in level]
        level = [x for items in inner if isinstance(items, list | ValuesView) for x in items]
    if level:
        raise ValueError(_TOO_DEEP)


def _check_yaml_limits(text: str) -> None:
    """Measure the expanded document from the parser's events, before anything is built."""
    anchored: dict[str | None, tuple[int, int]] = {}  # anchor -> values, levels
    opened: list[tuple[str | None, int]] = []  # anchor, count at its start
    deepest = [0]  # the deepest level seen in each open collection
    count = 0
    for event in yaml.parse(text, _Loader):
        if (tag := getattr(event, "tag", None)) and tag.removeprefix(_TAG) not in _PLAIN_TAGS:
            raise ValueError(f"only plain data is read, so remove the YAML tag {tag}")
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            deepest.append(len(opened))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, start), reached = opened.pop(), deepest.pop()
            anchored[anchor] = (count - start, reached - len(opened))
            deepest[-1] = max(deepest[-1], reached)
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ValueError(f"the alias *{event.anchor} holds itself. Remove it")
            values, levels = anchored.get(event.anchor, (1, 0))
            count += values
            deepest[-1] = max(deepest[-1], len(opened) + levels)
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
        if deepest[-1] > MAX_DEPTH:
            raise ValueError(_TOO_DEEP)
        if count > MAX_VALUES:
            raise ValueError(_TOO_MANY)


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """The safe loader with decimal numbers only: no octal 010, base-60 1:30 or dates."""

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> str:
        if kind is yaml.ScalarNode and implicit[0]:
            if _INTEGER.match(value):
                return _TAG + "int"
            if _REAL.match(value) or _NON_FINITE.match(value):
                return _TAG + "float"
        tag: str = super().resolve(kind, value, implicit)
        misread = tag.removeprefix(_TAG) in ("int", "float", "timestamp", "value")
        return _TAG + "str" if misread else tag

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        # Merging rewrites the node, after which an overridden key would look like a repeat.
        if not hasattr(node, "checked"):
            vars(node)["checked"] = True
            seen = set()
            for key, _ in node.value:
                if not isinstance(key, yaml.ScalarNode) or key.value in seen:
                    problem = (
                        f"the key {key.value!r} is given twice"
                        if isinstance(key, yaml.ScalarNode)
                        else "a key must be plain text"
                    )
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        super().flatten_mapping(node)

    def construct_integer(self, node: yaml.ScalarNode) -> int:
        return int(self.construct_scalar(node).replace("_", ""))

    def construct_real(self, node: yaml.ScalarNode) -> int | float:
        text = self.construct_scalar(node).replace("_", "")
        return float(text.replace(".", "")) if _NON_FINITE.match(text) else _number(text)


_Loader.add_constructor(_TAG + "int", _Loader.construct_integer)
_Loader.add_constructor(_TAG + "float", _Loader.construct_real)


def match_keys(mapping: Mapping[Any, Any], known: Iterable[str], where: str) -> dict[str, Any]:
    """`mapping` with each key spelt as in `known`. Case, `-`, `_` and spaces do not matter.

    `where` starts the message for an unknown or repeated key, such as "study file a.yaml".
    """
    if not isinstance(mapping, Mapping):
        raise UsageError(f"In {where}: expected `key: value` pairs, found {mapping!r:.60}.")
    names = list(known)
    by_folded = {normal_form(name): name for name in names}
    matched: dict[str, Any] = {}
    for key, value in mapping.items():
        name = key if key in names else by_folded.get(normal_form(str(key)))
        if name is None:
            raise UsageError(f"In {where}: {unknown('key', key, names)}")
        if name in matched:
            raise UsageError(f"In {where}: the key {name!r} is given twice. Remove one.")
        matched[name] = value
    return matched


_PACKAGE = Path(__file__).resolve().parents[1]


def shipped(folder: str) -> Path:
    """The folder "spaces" or "studies": inside an installed wheel, or at the top of a checkout."""
    in_wheel = _PACKAGE / "_shipped" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder
