"""Tables of an IMU, a star tracker, a Sun sensor or tracked features, known by their title row."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.files import read_lines
from proxnav.formats.table_cells import (
    QUATERNION_TITLE,
    SEPARATORS,
    TIME_TITLE,
    TIME_UNITS,
    content_of,
    fields_of,
    name_and_unit,
    numbered,
    plain_number,
    stamp_of,
)
from proxnav.formats.text_rows import line_error, quote
from proxnav.formats.time_scales import Clock
from proxnav.messages import NANOSECONDS, Attitude, Imu, Message, Table, Vector, topics

LAST_STAMP = 2**31 * NANOSECONDS
"""Of ROS, in 2038."""
_MOST_PREAMBLE_LINES = 200
_NAMES = (
    ("t", TIME_TITLE),
    ("stamp", r"(?:field_)?header_stamp"),
    ("w{}", r"(?:w|g|gyr(?:o|oscope)?|omega|rate|w_rs_s|(?:.*_)?ang(?:ular)?_vel\w*?)_?([xyz])"),
    ("a{}", r"(?:a|acc(?:el\w*?)?|a_rs_s|(?:.*_)?lin(?:ear)?_acc\w*?)_?([xyz])"),
    ("q{}", QUATERNION_TITLE),
    ("s{}", r"sun_?([xyz])"),
    ("{}", r"(id|u|v)"),
    ("position", r"(?:t|p|r|pos|position|translation|p_rs_r|.*_position)?_?[xyz]"),
)
_GROUPS = {"w": "wx wy wz", "a": "ax ay az", "q": "qx qy qz qw", "s": "sx sy sz", "f": "id u v"}
_QUANTITIES = {"wx": "rates", "ax": "forces", "qx": "attitudes"}
_UNITS = {
    "w": {"": 1, "rad/s": 1, "rads-1": 1} | dict.fromkeys(("deg/s", "°/s", "dps"), math.pi / 180),
    "a": {"": 1, "m/s2": 1, "m/s²": 1, "ms-2": 1, "g": 9.80665},
}


class SensorTable(NamedTuple):
    path: Path
    topic: AnyTopic | None
    """If it has none, it may still give the times of a series of files."""
    separator: str
    title_line: int
    places: dict[str, int]
    units: dict[str, str]

    @property
    def quantities(self) -> list[str]:
        """Of an IMU's."""
        return [word for name, word in _QUANTITIES.items() if name in self.places]

    def rows(self) -> Iterator[tuple[int, int, list[str]]]:
        """Each one's line, stamp and cells."""
        for number, line in islice(numbered(read_lines(self.path)), self.title_line, None):
            if cells := fields_of(content_of(line), self.separator):
                if len(cells) <= max(self.places.values()):
                    raise line_error(self.path, number, "it has fewer columns than the title row.")
                try:
                    stamp = stamp_of(cells[self.places["t"]], self.units["t"], Clock())
                except ValueError as error:
                    raise line_error(self.path, number, str(error)) from None
                if not 0 <= stamp < LAST_STAMP:
                    problem = "its time is not from 0 to 2³¹ s. Name any other unit, as in t_ns."
                    raise line_error(self.path, number, problem)
                yield number, stamp, cells

    def messages(self) -> Iterator[Message]:
        last = 0
        for stamp, group in groupby(self.rows(), key=lambda row: row[1]):
            rows = [(number, cells) for number, _, cells in group]
            if stamp < last:
                raise line_error(self.path, rows[0][0], "its time goes back. Sort the table.")
            last = stamp
            if self.topic == topics.FEATURES:
                values = [self._values("f", *row) for row in rows]
                yield Table.from_rows(stamp, "camera_optical", _GROUPS["f"], values)
            else:
                yield from (self._message(stamp, *row) for row in rows)

    def _message(self, stamp: int, number: int, cells: list[str]) -> Message:
        rate, force, xyzw, sun = (self._values(group, number, cells) for group in "waqs")
        if self.topic == topics.IMU:
            return Imu(stamp, "imu", rate, force, orientation_xyzw=np.nan_to_num(xyzw))
        if self.topic == topics.SUN:
            return Vector(stamp, "base_link", np.nan_to_num(sun))
        return Attitude(stamp, "world", np.nan_to_num(xyzw))

    def _values(self, group: str, number: int, cells: list[str]) -> Array:
        """All are NaN if the table lacks them, or if one cell is empty."""
        names = _GROUPS[group].split()
        if names[0] not in self.places:
            return np.full(len(names), np.nan)
        try:
            values = np.array([float(plain_number(cells[self.places[name]])) for name in names])
        except ValueError as error:
            raise line_error(self.path, number, str(error)) from None
        if group in _UNITS:
            values *= [_UNITS[group][self.units[name]] for name in names]
        return values if np.isfinite(values).all() else np.full(len(names), np.nan)


def open_table(path: Path) -> SensorTable | None:
    """From the first row that names a time. A table of poses has the topic of truth."""
    for number, line in islice(numbered(read_lines(path)), _MOST_PREAMBLE_LINES):
        parted = {
            mark: list(map(_column, fields_of(line.lstrip("#% "), mark))) for mark in SEPARATORS
        }
        separator = max(parted, key=lambda mark: sum(bool(name) for name, _ in parted[mark]))
        names = [name for name, _ in parted[separator]]
        is_prose = separator == " " and names[:1] != ["t"] and "" in names
        if "t" not in names or is_prose:
            continue
        places = {name: names.index(name) for name in names if name}
        places["t"] = places.get("stamp", places["t"])  # `rostopic echo` has the receipt too.
        units = {name: parted[separator][place][1] for name, place in places.items()}
        try:
            return SensorTable(path, _topic(names, units), separator, number, places, units)
        except ValueError as error:
            raise line_error(path, number, str(error)) from None
    return None


def _column(title: str) -> tuple[str, str]:
    name, unit = name_and_unit(title)
    for ours, pattern in _NAMES:
        if known := re.fullmatch(pattern, name):
            return ours.format(*known.groups()), re.sub(r"[ ^]", "", unit).replace("_", "/")
    return "", ""


def _topic(names: list[str], units: dict[str, str]) -> AnyTopic | None:
    if "position" in names:
        return topics.TRUTH
    groups = [g for g, own in _GROUPS.items() if len(set(own.split()) & set(names)) > (g == "f")]
    for name in (name for group in groups for name in _GROUPS[group].split()):
        if names.count(name) != 1:
            raise ValueError(f"it should have one column for {name}, not {names.count(name)}.")
        if name[0] in _UNITS and units[name] not in (known := _UNITS[name[0]]):
            raise ValueError(
                f"{name} is in {quote(units[name])}, not one of{', '.join(known)[1:]}."
            )
    if units["t"] not in ("", "utc", *TIME_UNITS):
        raise ValueError(f"t is in {quote(units['t'])}, not one of {', '.join(TIME_UNITS)}.")
    if {"w", "a"} & set(groups):
        return topics.IMU
    # Among other columns, a direction may well be in other axes.
    plain: dict[str, AnyTopic] = {"q": topics.STAR_TRACKER, "f": topics.FEATURES}
    if groups == ["s"] and "" not in names:
        return topics.SUN
    return plain.get("".join(groups))
