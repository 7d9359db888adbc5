"""Poses in a text table: TUM, or CSV with its columns named in a title row."""

import math
import re
from itertools import islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, read_text
from proxnav.formats.table_cells import (
    QUATERNION_TITLE,
    SEPARATORS,
    TIME_TITLE,
    TIME_UNITS,
    content_of,
    fields_of,
    is_number,
    name_and_unit,
    numbered,
    plain_number,
    stamp_of,
)
from proxnav.formats.text_rows import line_error, quote
from proxnav.formats.time_scales import Clock
from proxnav.messages import NANOSECONDS, Trajectory

_COLUMNS = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
_MOST_PREAMBLE_LINES = 200
_UNIT_OF_DIGITS = {4: ("milliseconds", "ms"), 5: ("microseconds", "us"), 6: ("nanoseconds", "ns")}
_LENGTH_UNITS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_NAMES = (
    ("t", TIME_TITLE),
    ("{}", r"(?:t|p|r|pos|position|translation|p_rs_r|.*_position)?_?([xyz])"),
    ("q{}", QUATERNION_TITLE),
)
_EXPECTED = (
    "It should be 't x y z qx qy qz qw' or 't x y z', with t in seconds, or else follow a title "
    "row with those names."
)

_Line = tuple[int, str]


class _Layout(NamedTuple):
    width: int
    places: dict[str, int]
    units: dict[str, str]


def read_pose_table(path: Path, clock: Clock | None = None) -> Trajectory:
    """A position or an attitude that is absent is NaN. `clock` gives the stamps of UTC dates.

    Times are read as decimals, since a float cannot hold an epoch's nanoseconds.
    """
    text = read_text(path, MAX_FILE_BYTES)
    layout, after = _title(path, text)
    lines = [
        (n, row)
        for n, line in numbered(text.split("\n"))
        if n > after and (row := content_of(line))
    ]
    if not lines:
        raise InputError(f"{path}: it holds no poses.")
    separator, layout = _separator(path, lines[0], layout)
    stamps, rows, marks = [], [], set[str]()
    for number, line in lines:
        try:
            time, *words = _picked(fields_of(line, separator), layout)
            stamps.append(stamp_of(time, layout.units["t"], clock or Clock()))
            rows.append(_pose(words, layout))
            marks |= {mark for mark in ".," if mark in "".join(words)}
            if len(marks) > 1:
                raise ValueError("both points and commas are in the numbers. Keep to one.")
        except ValueError as error:
            raise line_error(path, number, str(error)) from None
    _check_range(path, lines, stamps, layout.units["t"])
    table = np.array(rows)
    return Trajectory(stamps[-1], "world", np.array(stamps), table[:, :3], table[:, 3:])


def _title(path: Path, text: str) -> tuple[_Layout | None, int]:
    """The first row that names a time and a position, and its line.

    A comment is one only if it has as many columns as the data, for it may be prose.
    """
    lines = list(islice(numbered(text.split("\n")), _MOST_PREAMBLE_LINES))
    parted = [[fields_of(content_of(line), s) for s in SEPARATORS] for _, line in lines]
    data = next((i for i, ways in enumerate(parted) if any(map(_is_data, ways))), len(lines))
    widths = {len(fields) for ways in parted[data : data + 1] for fields in ways}
    for (number, line), separator in product(lines[:data], SEPARATORS):
        titles = fields_of(re.sub(r"^[#%]+\s*(\w+: )?", "", line), separator)
        columns = [_column(title) for title in titles]
        fits = not line.startswith("#") or len(columns) in widths or not widths
        if fits and dict(columns).keys() >= set(_COLUMNS[:4]):
            try:
                return _layout(columns), number
            except ValueError as error:
                raise line_error(path, number, str(error)) from None
    return None, 0


def _column(title: str) -> tuple[str, str]:
    """Our name for a column, if it has one, and its unit."""
    name, unit = name_and_unit(title)
    for ours, pattern in _NAMES:
        if known := re.fullmatch(pattern, name):
            return ours.format(*known.groups()), unit
    return ("q?", "") if re.fullmatch(r"(q|quat)_?[0-4]", name) else ("", "")


def _layout(columns: list[tuple[str, str]]) -> _Layout:
    names = [name for name, _ in columns]
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise ValueError(f"two columns could be {twice[0]}. Rename or remove one.")
    if "q?" in names or 0 < len(set(names) & set(_COLUMNS[4:])) < 4:
        raise ValueError("the quaternion's order is not clear. Name its columns qx, qy, qz and qw.")
    places = {name: names.index(name) for name in _COLUMNS if name in names}
    units = {name: columns[places[name]][1] or "m" * (name != "t") for name in "txyz"}
    for name, unit in units.items():
        if unit and unit not in (
            known := [*TIME_UNITS, "utc"] if name == "t" else [*_LENGTH_UNITS]
        ):
            raise ValueError(f"{name} is in {quote(unit)}. Give it in one of {', '.join(known)}.")
    return _Layout(len(names), places, units)


def _is_data(fields: list[str]) -> bool:
    """The first may be a date."""
    return len(fields) >= 4 and all(fields[:4]) and all(map(is_number, fields[1:]))


def _separator(path: Path, first: _Line, layout: _Layout | None) -> tuple[str, _Layout]:
    """The one that parts the first row into its columns, and those of a table with no title."""
    parted = {separator: fields_of(first[1], separator) for separator in SEPARATORS}
    if layout:
        fits = {
            separator: (len(fields) == layout.width, sum(map(is_number, fields)))
            for separator, fields in parted.items()
            if len(fields) > max(layout.places.values())
        }
        if not fits:
            raise line_error(path, first[0], "it has fewer columns than the title row. Mend it.")
        return max(fits, key=lambda separator: fits[separator]), layout
    for separator, fields in parted.items():
        while fields and not fields[-1]:
            fields.pop()
        if len(fields) in (4, 8) and _is_data(fields):
            return separator, _layout(
                [(name, "s" * (name == "t")) for name in _COLUMNS[: len(fields)]]
            )
    raise line_error(path, first[0], f"{quote(first[1])} is not a pose. {_EXPECTED}")


def _picked(fields: list[str], layout: _Layout) -> list[str]:
    if len(fields) <= max(layout.places.values()) or any(fields[layout.width :]):
        raise ValueError(f"it has {len(fields)} columns, not {layout.width}. Mend the line.")
    return [fields[place] for place in layout.places.values()]


def _pose(words: list[str], layout: _Layout) -> list[float]:
    values = [float(plain_number(word)) for word in words] + [math.nan] * (7 - len(words))
    position = [v * _LENGTH_UNITS[layout.units[a]] for v, a in zip(values[:3], "xyz", strict=True)]
    for name, part in (("position", position), ("quaternion", values[3:])):
        if not (all(map(math.isfinite, part)) or all(map(math.isnan, part))):
            raise ValueError(f"a part of its {name} is missing or not finite. Mend the line.")
    if not any(values[3:]):
        raise ValueError("its quaternion is zero. Where there is no attitude, write nan.")
    return position + values[3:]


def _check_range(path: Path, lines: list[_Line], stamps: list[int], unit: str) -> None:
    """A stamp holds times up to the year 2262. Beyond that, they are in a smaller unit."""
    if (row := next((i for i, stamp in enumerate(stamps) if abs(stamp) >> 63), None)) is None:
        return
    if unit not in ("s", "") or ":" in lines[row][1]:
        raise line_error(path, lines[row][0], "its time is over 292 years from zero. Mend it.")
    digits = len(str(abs(stamps[0]) // NANOSECONDS))  # A Unix time has 9 or 10 in seconds.
    name, unit = _UNIT_OF_DIGITS.get(digits // 3, ("nanoseconds, or another small unit", "ns"))
    mend = f"Give seconds, or name the unit in a title row: 't_{unit} x y z qx qy qz qw'."
    raise line_error(path, lines[row][0], f"the times look like {name}. {mend}")
