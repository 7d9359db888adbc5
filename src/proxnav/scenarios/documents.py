"""Scenario files as plain nested dictionaries: YAML, `extends` and overrides."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from proxnav.errors import InputError
from proxnav.files import read_text
from proxnav.resources import shipped

PATH_KEYS = ("target.shape", "onboard.model", "onboard.catalogue")
"""Keys that name a file, relative to the scenario file that sets them."""
LARGEST_FILE_BYTES = 1_000_000
MOST_KEYS = 20_000


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, and reads `1e-6` as a number, as YAML 1.2 does."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice. Keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    """Writes short lists on one line, and quotes text that `_Loader` would read as a number."""

    def represent_list(self, data: Iterable[Any]) -> yaml.SequenceNode:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)


_Dumper.add_representer(list, _Dumper.represent_list)
for _resolver in (_Loader, _Dumper):
    _resolver.add_implicit_resolver(
        "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), None
    )


@dataclass
class Document:
    """Settings not yet checked, and for each dotted key, the file or flag that set it."""

    source: str
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)

    def merge(self, values: Mapping[str, Any], origin: str, folder: Path) -> None:
        """Lay `values` over what is there. Their keys may be nested or dotted."""
        for count, (key, value) in enumerate(flattened(values)):
            if count > MOST_KEYS:
                raise InputError(f"{origin}: more than {MOST_KEYS} keys. Is it a scenario file?")
            if key in PATH_KEYS and isinstance(value, str | Path):
                value = str((folder / _expanded(value)).resolve())
            *parents, last = key.split(".")
            block = self.values
            for parent in parents:
                if not isinstance(block.get(parent), dict):
                    block[parent] = {}
                block = block[parent]
            if not isinstance(value, Mapping):
                block[last] = value
            elif not isinstance(block.get(last), dict):
                block[last] = {}
            self.origins.pop(key, None)
            self.origins[key] = origin

    def origin_of(self, key: str) -> str:
        """What last set this key, or a key below it."""
        below = (o for k, o in reversed(self.origins.items()) if f"{k}.".startswith(f"{key}."))
        return next(below, self.source)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf of nested settings, under its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def built_in() -> dict[str, Path]:
    """The shipped scenarios by name."""
    return {path.stem: path for path in sorted(shipped("config").glob("*.yaml"))}


def list_scenarios() -> dict[str, str]:
    """The names of the built-in scenarios, each with its description."""
    return {name: _read_mapping(path)["description"] for name, path in built_in().items()}


def read_document(scenario: str | Path) -> Document:
    """A built-in scenario or a file, laid over all that it extends."""
    document = Document(str(scenario))
    chain: dict[Path, dict[str, Any]] = {}
    path = _locate(scenario, Path(), "")
    while True:
        if path.resolve() in (seen.resolve() for seen in chain):
            circle = " → ".join(seen.name for seen in [*chain, path])
            raise InputError(f"{scenario}: extends goes in a circle ({circle}). Break it.")
        chain[path] = values = _read_mapping(path)
        values.setdefault("name", path.stem)
        parent = values.pop("extends", None)
        if parent is None:
            break
        path = _locate(str(parent), path.parent, f"{path}: extends: ")
    for path, values in reversed(chain.items()):
        try:
            document.merge(values, str(path), path.parent)
        except RecursionError:
            raise InputError(f"{path}: a block contains itself. Remove the alias.") from None
    return document


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts, each value read as YAML."""
    parsed = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{assignment}' should be KEY=VALUE, such as duration_s=3600.")
        parsed[key.strip()] = parse_yaml(value, key)
    return parsed


def parse_yaml(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}.") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from None


def to_yaml(values: Mapping[str, Any]) -> str:
    return yaml.dump(dict(values), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The mend for a word that is not among those known."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."


def _expanded(path: str | Path) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # No such user: the tilde is part of a name.
        return Path(path)


def _locate(scenario: str | Path, folder: Path, context: str) -> Path:
    names = built_in()
    if isinstance(scenario, str) and scenario in names:
        return names[scenario]
    path = folder / _expanded(scenario)
    if path.exists() or path.suffix:
        return path
    problem = f"'{scenario}' is neither a file nor a built-in scenario"
    raise InputError(f"{context}{problem}. {suggestion(str(scenario), names)}")


def _read_mapping(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > LARGEST_FILE_BYTES:
        raise InputError(f"{path}: over {LARGEST_FILE_BYTES:,} bytes. Is it a scenario file?")
    values = parse_yaml(read_text(path), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path}: it should hold keys, such as 'extends: asteroid_survey'.")
    return values
