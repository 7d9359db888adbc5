"""Point clouds as text: XYZ, CSV and Leica's PTS."""

import re
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.number_tables import Table, cells, columns, parse_table, width
from proxnav.formats.text_rows import Rows, quote

_UNIT = re.compile(r"\s*(\(.*?\)|\[.*?\])|[_/ ]([mck]?m|ft)\b")
_PREFIX = r"((pos|position|point|points|coord|field)[_. ]?)?"
_AXES = (
    re.compile(rf"{_PREFIX}x|east(ing)?|points[:_]0"),
    re.compile(rf"{_PREFIX}y|north(ing)?|points[:_]1"),
    re.compile(rf"{_PREFIX}z|up|height|elev(ation)?|alt(itude)?|points[:_]2"),
)
_PANDAS = re.compile(r"(nan )?0 1 2($| 3)")
"""The titles of a frame whose columns have no names, perhaps after that of its index."""
_NO_AXIS = re.compile(r"[xyz]|lat(itude)?|lon(g|gitude)?|range|azimuth|t|time(stamp)?|intensity")


def parse_xyz(path: Path, text: str) -> Array:
    """The columns that a title row names x, y and z, or else the first three."""
    table = parse_table(path, text)
    rows = _without_counts(table.rows)
    if axes := _named_axes(path, table._replace(rows=rows)):
        return columns(rows, axes)
    if not len(table.rows):
        raise InputError(f"{path}: it has no rows of x, y and z. Check the file's format.")
    if (
        (indexed := _PANDAS.match(rows.texts[0]))
        and table.separator
        and "." in "".join(rows.texts[1:9])
    ):
        x = 1 if indexed[1] else 0
        return columns(rows.block(1, len(rows) - 1, "points"), (x, x + 1, x + 2))
    points = columns(rows, (0, 1, 2))
    if width(rows) > 3 and len(rows) > 3 and (np.diff(points[:, 0]) == 1).all():
        raise rows.error(
            0, "the first column may be x, or the points' numbers. Name the columns in a title row."
        )
    return points


def _named_axes(path: Path, table: Table) -> tuple[int, ...] | None:
    """None if the titles name no columns. If they name others, the table is refused."""
    others, count = None, width(table.rows)
    padded = count > 0 and table.rows.texts[0].endswith(" nan")  # By a separator at its end.
    for title in reversed(table.titles):
        bare = _UNIT.sub("", title[:10_000].lower().lstrip("#/% "))
        names = cells(bare, table.separator or ("\t" if "\t" in bare.strip() else None))
        axes = [[i for i, name in enumerate(names) if axis.fullmatch(name)] for axis in _AXES]
        is_first = title.startswith("//") and names[:3] == list("xyz")  # CloudCompare's has blanks.
        if all(axes) and (is_first or count in (0, len(names), len(names) + padded)):
            # Of `z` and `elevation`, which a spinning LIDAR's table has both of, it is `z`.
            return tuple(min(found, key=lambda i: len(names[i])) for found in axes)
        is_header = table.separator is not None or any(map(_NO_AXIS.fullmatch, names))
        if (len(names) == count and all(names) and is_header) or (
            all(axes) and not title.startswith("#")
        ):
            others = title
    if others:
        raise InputError(
            f"{path}: the title row {quote(others)} should name each of the {count} columns, and "
            "three of them x, y and z. Mend it."
        )
    return None


def _without_counts(rows: Rows) -> Rows:
    """In PTS, the number of its points comes before each scan."""
    if width(rows) != 1:
        return rows
    points, row = Rows(rows.path), 0
    while row < len(rows):
        if not re.fullmatch(r"\d{1,12}", rows.texts[row]):
            problem = "should be the number of points that follow. Mend the count before it."
            raise rows.error(row, f"{quote(rows.texts[row])} {problem}")
        scan = rows.block(row + 1, int(rows.texts[row]), "points")
        points.texts += scan.texts
        points.lines += scan.lines
        row += 1 + len(scan)
    return points
