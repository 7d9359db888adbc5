"""YAML as people write it: numbers mean what they seem to, and what is ambiguous is refused."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

from proxnav.files import decode_text

MOST_VALUES = 50_000
MOST_LEVELS = 50

_INT, _FLOAT, _TEXT = (f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "str"))
_UNREADABLE = "\ufdd0"
"""A noncharacter. It stands for what is not text, which may then be in a comment and no value."""
_LEADING_ZEROS = re.compile(r"^[-+]?0[\d_]+$")
_EXPONENT = re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
_INDENT_AND_KEY = re.compile(r"^[ \u00a0]*([\w.]+:[ \u00a0]*)?", re.MULTILINE)


def text_of(content: bytes) -> str:
    """A file's text, rid of the no-break spaces that come with copying from a web page."""
    text = decode_text(content).rstrip("\x1a")
    if "\ufffd".encode() not in content:
        text = text.replace("\ufffd", _UNREADABLE)
    text = yaml.reader.Reader.NON_PRINTABLE.sub(_UNREADABLE, text)
    return _INDENT_AND_KEY.sub(lambda start: start[0].replace("\u00a0", " "), text)


class Loader(yaml.SafeLoader):
    """Reads `1e-6` and `010` as YAML 1.2 does, and counts an alias as all that it stands for."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._values = self._level = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: Any, index: Any) -> yaml.Node | None:
        event, before = self.peek_event(), self._values
        if self._level > MOST_LEVELS:
            raise _refusal(event, f"blocks are nested more than {MOST_LEVELS} deep")
        self._level += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            self._sizes[node] = self._values - before
        elif node in self._sizes:
            self._values += self._sizes[node]
        else:
            raise _refusal(event, "a block contains itself. Remove the alias")
        if self._values > MOST_VALUES:
            raise _refusal(event, f"the limit is {MOST_VALUES:,} values. Use fewer")
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen, last = set(), None
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise _refusal(key, f"the key '{key.value}' is given twice. Keep one")
                if last and last.tag == _INT and key.tag in (_INT, _FLOAT) and value.value == "":
                    number = f"'{last.value},{key.value}'"
                    raise _refusal(key, f"{number} has a comma. Write decimals with a point")
                if key.value == "name" and value.tag == _INT and _is_padded(value):
                    value.tag = _TEXT  # Stored runs of a file such as 008.yaml do not quote it.
                seen.add(key.value)
            last = value
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: Any) -> Any:
        text = super().construct_scalar(node)
        if _UNREADABLE in text or "\0" in text:
            raise _refusal(node, "it holds bytes that are not UTF-8 text. Save the file as UTF-8")
        return text

    def construct_yaml_int(self, node: yaml.ScalarNode) -> int:
        if node.value.count(":") == 1:
            raise _refusal(node, f"'{node.value}' could be hours or minutes. Give it in seconds")
        if _is_padded(node):
            return int(node.value.replace("_", ""))
        return super().construct_yaml_int(node)


class Dumper(yaml.SafeDumper):
    """Writes short lists on one line, and quotes text that `Loader` would read as a number."""

    def represent_list(self, data: Iterable[Any]) -> yaml.SequenceNode:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)


def _is_padded(node: yaml.Node) -> bool:
    return isinstance(node.value, str) and bool(_LEADING_ZEROS.match(node.value))


def _refusal(place: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


Loader.add_constructor(_INT, Loader.construct_yaml_int)
Dumper.add_representer(list, Dumper.represent_list)
for _resolver in (Loader, Dumper):
    _resolver.add_implicit_resolver(_FLOAT, _EXPONENT, None)
    _resolver.add_implicit_resolver(_INT, _LEADING_ZEROS, None)
