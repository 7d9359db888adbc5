"""Plate tables of NASA's Planetary Data System, and what their labels say."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, read_text
from proxnav.formats.obj import parse_obj
from proxnav.formats.polygons import check_facet_count, mesh_from_polygons
from proxnav.formats.text_rows import Rows, content_lines, quote
from proxnav.geometry.mesh import Mesh

Units: TypeAlias = Literal["m", "km"]

LABEL_SUFFIXES = (".lbl", ".xml")  # PDS3 and PDS4

_ATTACHED_LABEL = re.compile(r"\A\s*PDS_VERSION_ID.*?^[ \t]*END[ \t]*$", re.DOTALL | re.MULTILINE)
_TABLE_NAME = re.compile(
    r"""(?:\^\w*TABLE\s*=[\s(]*["']|<file_name>\s*)([^"'<\n]+)""", re.IGNORECASE
)
_LENGTH_UNIT = re.compile(
    r"""(?:\bUNITS?\s*=\s*["']?|<unit>)\s*(km|m|(?:kilo)?met(?:er|re)s?)\s*(?:["'<]|$)""",
    re.IGNORECASE | re.MULTILINE,
)


def parse_plate_table(path: Path, text: str) -> Mesh:
    """The mesh in the text of a table, in the file's units."""
    text = _ATTACHED_LABEL.sub(lambda label: "\n" * label[0].count("\n"), text)
    _, first_row = next(content_lines(text), (0, ""))
    if not first_row[:1].isdigit() and not first_row.startswith("-"):
        return parse_obj(path, text, may_count_from_zero=True)

    if stated := re.fullmatch(r"(\d{1,12})(?:\s+(\d{1,12}))?", first_row):
        # Without both counts, the facets are the rows that are neither counts nor vertices.
        check_facet_count(path, int(stated[2] or text.rstrip().count("\n") - 1 - int(stated[1])))
    rows = Rows.from_text(path, text)
    counts = _counts(rows, 0, "the number of vertices, or of vertices and facets", at_most=2)
    vertex_rows = rows.block(1, counts[0], "vertices")
    first_facet = 1 + counts[0]
    if len(counts) == 1:
        counts += _counts(rows, first_facet, "the number of facets", at_most=1)
        first_facet += 1
    face_rows = rows.block(first_facet, counts[1], "facets")
    if len(rows) > first_facet + counts[1]:
        problem = f"there are more than the {counts[1]:,} facets stated. Mend the counts."
        raise rows.error(first_facet + counts[1], problem)

    vertices = vertex_rows.finite_table((_width(vertex_rows),))
    faces = face_rows.table(np.int64, (_width(face_rows),))[:, -3:]
    if vertices.shape[1] == 4:
        first_number = 0 if vertices[0, 0] == 0 else 1
        in_order = vertices[:, 0] == first_number + np.arange(len(vertices))
        vertex_rows.require(in_order, "is out of sequence. Number the vertices in order.")
    else:
        first_number = 0 if (faces == 0).any() else 1
    corners = faces.ravel() - first_number
    return mesh_from_polygons(vertices[:, -3:], corners, np.full(len(faces), 3), face_rows.error)


def table_of_label(label: Path) -> Path:
    """The file that a label describes. Labels and disks often differ in the case of its name."""
    names = _TABLE_NAME.findall(read_text(label, MAX_FILE_BYTES))
    if not names:
        raise InputError(f"{label}: the label points to no table. Give the table's own path.")
    table = _file_beside(label, names[0].strip())
    if table is None:
        raise InputError(f"{label}: its table {names[0]} is missing. Put it beside the label.")
    return table


def labels_beside(table: Path) -> list[str]:
    """The text of each label that has the table's name and describes a file of its kind."""
    labels = (_file_beside(table, table.stem + suffix) for suffix in LABEL_SUFFIXES)
    texts = (read_text(label, MAX_FILE_BYTES) for label in labels if label is not None)
    return [
        text
        for text in texts
        if any(
            name.strip().lower().endswith(table.suffix.lower())
            for name in _TABLE_NAME.findall(text)
        )
    ]


def units_in_label(text: str) -> Units | None:
    """The unit of length that a label gives its columns, if it gives just one."""
    in_kilometres = {name.lower().startswith("k") for name in _LENGTH_UNIT.findall(text)}
    if len(in_kilometres) != 1:
        return None
    return "km" if in_kilometres.pop() else "m"


def _file_beside(path: Path, name: str) -> Path | None:
    try:
        found = [file for file in path.parent.iterdir() if file.name.lower() == name.lower()]
    except OSError:
        return None
    return min(found, key=lambda file: file.name != name, default=None)


def _counts(rows: Rows, row: int, what: str, at_most: int) -> list[int]:
    text = rows.block(row, 1, f"lines with {what}").texts[0]
    if not re.fullmatch(rf"\d{{1,12}}(\s+\d{{1,12}}){{0,{at_most - 1}}}", text):
        problem = (
            f"{quote(text)} should be {what}. Mend the counts, or, if this is a grid of radii "
            "or of quadrilaterals, use the model's vertex-and-facet version."
        )
        raise rows.error(row, problem)
    return [int(word) for word in text.split()]


def _width(rows: Rows) -> int:
    """Three numbers a row, or four where rows begin with their own number."""
    return 4 if len(rows) and len(rows.texts[0].split()) > 3 else 3
