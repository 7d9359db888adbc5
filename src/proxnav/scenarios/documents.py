"""Scenario files as plain nested dictionaries: YAML, `extends` and overrides."""

import difflib
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from proxnav.errors import InputError
from proxnav.files import read_bytes, shipped
from proxnav.scenarios.parts import SENSORS, block_of
from proxnav.scenarios.yaml_dialect import Dumper, Loader, text_of

PATH_KEYS = (
    *("target.shape", "onboard.model", "onboard.catalogue"),
    *("target.pck", "target.gm_pck", "ephemeris"),
)
"""Keys that name a file, relative to the scenario file that sets them."""
LARGEST_FILE_BYTES = 1_000_000
MOST_KEYS = 20_000
MOST_EXTENDS = 100

_YAML_MENDS = {
    r"character '\t'": "Indent with spaces, not tabs",
    "character '`'": "Remove the lines of backticks",
    "escape": "Write a path with /, or between single quotes",
    "another document": "Keep one scenario in a file, with no second ---",
    "expected ':'": "Put a colon and a space after each key",
    "mapping values are not": "Check the indentation, and the space after each colon",
}


class Layer(NamedTuple):
    """What one file or flag sets, by dotted key."""

    values: dict[str, Any]
    origin: str
    built_in: bool = False


@dataclass
class Document:
    """Settings not yet checked, as the layers that set them. Any two compare equal."""

    source: str = field(compare=False)
    layers: list[Layer] = field(default_factory=list, compare=False)

    @classmethod
    def of(cls, source: str, values: Mapping[str, Any]) -> "Document":
        """From a scenario's own values, whose paths need no resolving."""
        return cls(source, [Layer(dict(flattened(values)), source)])

    def merge(self, values: Mapping[str, Any], origin: str, folder: Path) -> None:
        """Lay `values` over what is there. Their keys may be nested or dotted."""
        layer: dict[str, Any] = {}
        for key, value in flattened(values):
            if key in layer:
                raise InputError(f"{origin}: {key} is given twice, dotted and nested. Keep one.")
            if len(layer) == MOST_KEYS:
                raise InputError(f"{origin}: more than {MOST_KEYS} keys. Is it a scenario file?")
            is_path = key in PATH_KEYS and isinstance(value, str | Path)
            layer[key] = _resolved(folder, value, f"{origin}: {key}") if is_path else value
        self.layers.append(Layer(layer, origin, folder.is_relative_to(shipped("config"))))

    @property
    def values(self) -> dict[str, Any]:
        """Nested. A layer that picks another part drops what was set for the one before."""
        values: dict[str, Any] = {}
        for layer in self.layers:
            picks = values.get("parts")
            for place, kind in picks.items() if isinstance(picks, dict) else ():
                if layer.values.get(f"parts.{place}", kind) != kind:
                    block, last = _block_of(values, block_of(place, kind))
                    block.pop(last, None)
                    block |= {last: {}} if place in SENSORS else {}
            for key, value in layer.values.items():
                block, last = _block_of(values, key)
                if not isinstance(value, Mapping):
                    block[last] = value
                elif not isinstance(block.get(last), dict):
                    block[last] = {}
        return values

    def origin_of(self, key: str) -> str:
        """What last set this key, or a key below it."""
        for layer in reversed(self.layers):
            if any(f"{own}.".startswith(f"{key}.") for own in layer.values):
                return layer.origin
        return self.source


def _block_of(values: dict[str, Any], key: str) -> tuple[dict[str, Any], str]:
    """The block that holds a dotted key, made if need be, and the key's name in it."""
    *parents, last = key.split(".")
    for parent in parents:
        if not isinstance(values.get(parent), dict):
            values[parent] = {}
        values = values[parent]
    return values, last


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
    return {name: read_mapping(path)["description"] for name, path in built_in().items()}


def read_document(scenario: str | Path) -> Document:
    """A built-in scenario or a file, laid over all that it extends."""
    document = Document(str(scenario))
    chain: dict[Path, dict[str, Any]] = {}
    path = _locate(scenario, Path(), "")
    while True:
        if os.path.realpath(path) in map(os.path.realpath, chain):
            circle = " → ".join(seen.name for seen in [*chain, path])
            raise InputError(f"{scenario}: extends goes in a circle ({circle}). Break it.")
        if len(chain) > MOST_EXTENDS:
            raise InputError(f"{scenario}: it extends over {MOST_EXTENDS} files. Merge some.")
        chain[path] = values = read_mapping(path)
        values.setdefault("name", path.stem)
        parent = values.pop("extends", None)
        if parent is None:
            break
        path = _locate(str(parent), path.parent, f"{path}: extends: ")
    for path, values in reversed(chain.items()):
        document.merge(values, str(path), path.parent)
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
        return yaml.load(text, Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem).removeprefix("but ")
        mend = next((f" {mend}." for sign, mend in _YAML_MENDS.items() if sign in problem), "")
        raise InputError(f"{origin}{line}: not valid YAML: {problem}.{mend}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from None
    except (LookupError, AttributeError, TypeError):
        raise InputError(f"{origin}: not valid YAML: a value does not fit its !! tag.") from None


def to_yaml(values: Mapping[str, Any]) -> str:
    return yaml.dump(dict(values), Dumper=Dumper, sort_keys=False, allow_unicode=True, width=100)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The mend for a word that is not among those known."""
    known = list(known)
    close = difflib.get_close_matches(word, known, n=1)
    close = close or difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."


def _found(folder: Path, name: str | Path) -> Path:
    """The path as written or, if only that exists, as Windows or macOS would have meant it."""
    slashed = str(name).replace("\\", "/")
    spellings = (name, slashed, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD")))
    # `Path.expanduser` would raise where there is no such user, and the tilde is part of a name.
    paths = [folder / os.path.expanduser(Path(spelling)) for spelling in spellings]  # noqa: PTH111
    return next(filter(os.path.exists, paths), paths[0])


def _resolved(folder: Path, name: str | Path, context: str) -> str:
    try:
        return os.path.realpath(_found(folder, name))
    except ValueError:
        raise InputError(f"{context}: {name!r} cannot name a file in this locale.") from None


def _locate(scenario: str | Path, folder: Path, context: str) -> Path:
    names = built_in()
    if isinstance(scenario, str) and scenario in names:
        return names[scenario]
    path = _found(folder, scenario)
    if scenario and (os.path.lexists(path) or path.suffix):
        _resolved(folder, scenario, context.removesuffix(": ") or "the scenario")
        return path
    problem = f"'{scenario}' is neither a file nor a built-in scenario"
    raise InputError(f"{context}{problem}. {suggestion(str(scenario), names)}")


def read_mapping(path: Path) -> dict[str, Any]:
    content = read_bytes(path, LARGEST_FILE_BYTES, "Is it a scenario file?")
    values = parse_yaml(text_of(content), str(path))
    if not isinstance(values, dict):
        raise InputError(f"{path}: it should hold keys, such as 'extends: asteroid_survey'.")
    return values
