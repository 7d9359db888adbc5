"""What CCSDS orbit and attitude ephemeris messages share: segments, in KVN or in XML."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from proxnav.errors import InputError
from proxnav.files import read_text
from proxnav.formats.text_rows import CUT_SHORT, line_error, quote

LARGEST_FILE_BYTES = 200_000_000

_VERSIONS = {"OEM": ("1.0", "2.0", "3.0"), "AEM": ("1.0", "2.0")}
_PADDING = " \t\u00a0\ufeff\x00\x1a"
_NEXT_BLOCK = {
    ("header", "META_START"): "META",
    ("rows", "META_START"): "META",
    ("META", "META_STOP"): "rows",
    ("rows", "DATA_START"): "DATA",
    ("DATA", "DATA_STOP"): "rows",
    ("rows", "COVARIANCE_START"): "COVARIANCE",
    ("COVARIANCE", "COVARIANCE_STOP"): "rows",
}
_XML_ROWS = {
    "OEM": ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"),
    "AEM": ("EPOCH", "Q1", "Q2", "Q3", "QC"),
}


@dataclass
class Segment:
    """Its metadata and its rows as words, each with the number of its line."""

    path: Path
    line: int
    keys: dict[str, tuple[int, str]] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)

    def add(self, line: int, key: str, value: str) -> None:
        if key in self.keys:
            raise line_error(self.path, line, f"{key} is given twice. Keep one.")
        self.keys[key] = line, value

    def text(self, key: str) -> str:
        if not self.keys.get(key, (0, ""))[1]:
            raise line_error(self.path, self.line, f"the segment has no {key}. Add it.")
        return self.keys[key][1]

    def choice(self, key: str, known: Collection[str]) -> str:
        if (value := self.text(key).upper()) not in known:
            mend = f"Export the file again with one of {', '.join(known)}."
            raise self.error(key, f"is not supported. {mend}")
        return value

    def error(self, key: str, problem: str) -> InputError:
        line, value = self.keys[key]
        return line_error(self.path, line, f"{key} = {quote(value)} {problem}")


@dataclass
class Ndm:
    """A navigation data message."""

    kind: str = ""
    version: str = ""
    is_xml: bool = False
    comments: list[str] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)


def read_ndm(path: Path, kind: str) -> Ndm:
    text = read_text(path, LARGEST_FILE_BYTES)
    is_xml = text.lstrip(f"{_PADDING}\n").startswith("<")
    message = _Xml(path, kind).read(text) if is_xml else _read_kvn(path, text)
    if message.kind != kind:
        raise InputError(f"{path}: it is no {kind}, which would start with CCSDS_{kind}_VERS.")
    if message.version not in _VERSIONS[kind]:
        known = ", ".join(_VERSIONS[kind])
        raise InputError(f"{path}: {kind} version {quote(message.version)} is none of {known}.")
    if not message.segments:
        raise InputError(f"{path}: it has no segment. {CUT_SHORT}")
    for segment in message.segments:
        if not segment.rows:
            raise line_error(path, segment.line, f"the segment has no data. {CUT_SHORT}")
    return message


def numbers(path: Path, line: int, words: list[str]) -> list[float]:
    values = []
    for word in words:
        try:
            values.append(float(word.upper().replace("D", "E").replace("_", " ")))
        except ValueError:
            values.append(math.nan)
        if not abs(values[-1]) < 1e100:
            mend = "Write a decimal point, and blanks between numbers"
            raise line_error(path, line, f"{quote(word)} is not a number. {mend}.")
    return values


def _read_kvn(path: Path, text: str) -> Ndm:
    message, block, number = Ndm(), "header", 0
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.strip(_PADDING)):
            continue
        key, equals, value = (part.strip(_PADDING) for part in line.partition("="))
        if line.upper().startswith("COMMENT"):
            message.comments.append(line[7:].strip())
        elif (block, line.upper()) in _NEXT_BLOCK:
            block = _NEXT_BLOCK[block, line.upper()]
            message.segments += [Segment(path, number)] if block == "META" else []
        elif block == "header" and equals:
            if found := re.fullmatch(r"CCSDS_(\w+)_VERS", key.upper()):
                message.kind, message.version = found[1], value
        elif block == "META" and equals:
            message.segments[-1].add(number, key.upper(), value)
        elif block in ("rows", "DATA") and line[0].isdigit():
            message.segments[-1].rows.append((number, line.split()))
        elif block == "COVARIANCE":
            numbers(path, number, [] if equals else line.split())
        else:
            raise line_error(path, number, f"{quote(line)} does not belong here. Mend the line.")
    if block not in ("header", "rows"):
        raise line_error(path, number, f"it ends with no {block}_STOP. {CUT_SHORT}")
    return message


class _Xml:
    """Through expat itself, which knows the lines. Nothing outside the file is fetched."""

    def __init__(self, path: Path, kind: str) -> None:
        self._path, self._kind, self._message = path, kind, Ndm(is_xml=True)
        self._open: list[str] = []
        self._text = ""
        self._row: dict[str, str] = {}
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = self._refuse_doctype

    def read(self, text: str) -> Ndm:
        blank = re.sub(r"<\?xml[^>\n]*\?>", "", text.strip(_PADDING), count=1)  # It is decoded.
        try:
            self._parser.Parse(blank, True)
        except expat.ExpatError as error:
            problem = f"not valid XML: {expat.ErrorString(error.code)}. Export it again."
            raise line_error(self._path, error.lineno, problem) from None
        return self._message

    def _error(self, problem: str) -> InputError:
        return line_error(self._path, self._parser.CurrentLineNumber, problem)

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("a DOCTYPE is not supported. Remove it.")

    def _add_text(self, text: str) -> None:
        self._text += text

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, message, self._text = tag.rpartition(":")[2], self._message, ""
        self._open.append(tag)
        if tag in ("oem", "aem"):
            if tag.upper() != self._kind:
                raise self._error("it holds messages of two kinds. Give each a file of its own.")
            message.kind, message.version = tag.upper(), attributes.get("version", "")
        elif tag == "segment":
            message.segments.append(Segment(self._path, self._parser.CurrentLineNumber))
        elif tag in ("stateVector", "attitudeState"):
            self._row = {}
        elif tag in _XML_ROWS["OEM"][1:]:
            unit = "km/s" if tag.endswith("DOT") else "km"
            if attributes.get("units", unit) != unit:
                raise self._error(f"{tag} is in {quote(attributes['units'])}, and not in {unit}.")

    def _end(self, _: str) -> None:
        tag, text, line = self._open.pop(), self._text.strip(), self._parser.CurrentLineNumber
        segments = self._message.segments
        if tag == "COMMENT":
            self._message.comments.append(text)
        elif segments and self._open[-1:] == ["metadata"]:
            segments[-1].add(line, tag, text)
        elif segments and tag in ("stateVector", "attitudeState"):
            if missing := [name for name in _XML_ROWS[self._kind] if name not in self._row]:
                raise self._error(f"the {tag} has no {missing[0]}, which is needed.")
            segments[-1].rows.append((line, [self._row[name] for name in _XML_ROWS[self._kind]]))
        else:
            self._row[tag] = text
