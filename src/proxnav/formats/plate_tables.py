"""Shapes as text tables: plates, an ICQ grid or a grid of radii, told apart by their content."""

import re
from pathlib import Path

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import InputError
from proxnav.formats import pds
from proxnav.formats.icq import is_icq, parse_icq
from proxnav.formats.number_tables import finite_columns, parse_table, width
from proxnav.formats.obj import parse_obj
from proxnav.formats.planetocentric import cartesian, parse_radius_grid, spherical_columns
from proxnav.formats.polygons import check_facet_count, mesh_from_polygons
from proxnav.formats.text_rows import CUT_SHORT, Rows, content_lines, quote
from proxnav.geometry.mesh import Mesh

_VERTEX_STATEMENT = re.compile(r"^[^\S\n]*v[ \t]+[-+.\d]", re.IGNORECASE | re.MULTILINE)


def parse_shape_table(path: Path, text: str) -> Mesh:
    """The mesh in the text of a table, in the file's units."""
    label, text = pds.split_label(text)
    if _VERTEX_STATEMENT.search(text):
        return parse_obj(path, text, may_count_from_zero=True)

    _, first_row = next(content_lines(text), (0, ""))
    if stated := re.fullmatch(r"(\d{1,12})(?:\s+(\d{1,12}))?", first_row):
        # Without both counts, the facets are the rows that are neither counts nor vertices.
        check_facet_count(path, int(stated[2] or text.rstrip().count("\n") - 1 - int(stated[1])))
    titles, _, rows = parse_table(path, text)
    if not len(rows):
        raise InputError(f"{path}: it has no rows of numbers. {CUT_SHORT}")
    notes = "\n".join([label, *titles, *pds.labels_beside(path)])
    if width(rows) > 2:
        return parse_radius_grid(rows, notes)
    if is_icq(rows):
        return parse_icq(rows)
    if rows.texts[0] == str(len(rows) - 1) and _is_spherical(
        rest := rows.block(1, len(rows) - 1, "rows")
    ):
        return parse_radius_grid(rest, notes)
    return _parse_plates(rows, notes)


def _is_spherical(rows: Rows) -> bool:
    return width(rows) > 2 and spherical_columns(_vertices(rows)[0]) is not None


def _parse_plates(rows: Rows, notes: str) -> Mesh:
    counts = _counts(rows, 0, "the number of vertices, or of vertices and facets", at_most=2)
    vertex_rows = rows.block(1, counts[0], "vertices")
    first_facet = 1 + counts[0]
    if len(counts) == 1:
        counts += _counts(rows, first_facet, "the number of facets", at_most=1)
        first_facet += 1
    if rows.texts[first_facet : first_facet + 1] == ["3"]:
        rows = _without_corner_counts(rows, first_facet)
    face_rows = rows.block(first_facet, counts[1], "facets")
    if len(rows) > first_facet + counts[1]:
        problem = f"there are more than the {counts[1]:,} facets stated. Mend the counts."
        raise rows.error(first_facet + counts[1], problem)

    vertices, first_number = _vertices(vertex_rows)
    faces = _corners(face_rows)
    if first_number is None:
        first_number = 0 if (faces == 0).any() else 1
    corners = faces.ravel() - first_number
    mesh = mesh_from_polygons(vertices, corners, np.full(len(faces), 3), face_rows.error)
    spherical = spherical_columns(vertices) if len(vertices) else None
    return mesh if spherical is None else cartesian(rows.path, spherical, mesh.faces, notes)


def _without_corner_counts(rows: Rows, first: int) -> Rows:
    """Lightcurve inversion writes the number of its corners above each facet."""
    above = Rows(rows.path, rows.texts[first::2], rows.lines[first::2])
    above.require(np.array(above.texts) == "3", "should be 3. Export the shape as triangles.")
    texts, lines = rows.texts, rows.lines
    return Rows(
        rows.path, texts[:first] + texts[first + 1 :: 2], lines[:first] + lines[first + 1 :: 2]
    )


def _counts(rows: Rows, row: int, what: str, at_most: int) -> list[int]:
    text = rows.block(row, 1, f"lines with {what}").texts[0]
    if not re.fullmatch(rf"\d{{1,12}}(\s+\d{{1,12}}){{0,{at_most - 1}}}", text):
        raise rows.error(row, f"{quote(text)} should be {what}. Mend the counts.")
    return [int(word) for word in text.split()]


def _vertices(rows: Rows) -> tuple[Array, int | None]:
    """Three coordinates a row, and the first row's number if the rows begin with theirs."""
    table = finite_columns(rows, tuple(range(_width(rows))))
    if table.shape[1] == 3:
        return table, None
    first_number = 0 if table[0, 0] == 0 else 1
    in_order = table[:, 0] == first_number + np.arange(len(table))
    if table.shape[1] == 4 and in_order.mean() <= 0.5 and (table[:, 3] % 1 == 0).all():
        return table[:, :3], None
    rows.require(in_order, "is out of sequence. Number the vertices in order.")
    return table[:, 1:4], first_number


def _corners(rows: Rows) -> Indices:
    """Three vertex numbers a row. Of four columns, the flag is the end with fewer values."""
    table = rows.table(np.int64, (_width(rows),))
    if table.shape[1] == 4:
        first, last = (len(np.unique(table[:, column])) for column in (0, 3))
        return table[:, :3] if last < first < len(table) else table[:, 1:]
    return table[:, 1:4] if table.shape[1] == 5 else table


def _width(rows: Rows) -> int:
    """Three numbers a row, perhaps with its own number before them and a flag after."""
    return min(max(width(rows), 3), 5)
