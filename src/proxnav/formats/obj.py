"""Wavefront OBJ, and the PDS plate tables that share its `v` and `f` rows."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from proxnav.formats.polygons import check_facet_count, mesh_from_polygons
from proxnav.formats.text_rows import Rows, content_lines, line_error, quote
from proxnav.geometry.mesh import Mesh

_IGNORED_STATEMENTS = re.compile(
    "v[tnpc]|[gosplr]|mg|mtllib|usemtl|maplib|usemap|lod|bevel|[cd]_interp|(shadow|trace)_obj"
    "|cstype|deg|bmat|step|curv2?|surf|parm|trim|hole|scrv|sp|end|con|[cs]tech",
    re.IGNORECASE,
)
_TEXTURE_AND_NORMAL = re.compile(r"/\S*")
_VERTEX_WIDTHS = (3, 4, 6, 7)  # A weight or a colour may follow the coordinates.


def parse_obj(path: Path, text: str, may_count_from_zero: bool = False) -> Mesh:
    """The mesh in the text of a file, in the file's units."""
    check_facet_count(path, text.count("\nf ") + text.count("\nf\t"))
    vertex_rows, face_rows = Rows(path), Rows(path)
    for line, statement in _statements(text):
        keyword = statement.split(None, 1)[0] if not statement.isspace() else ""
        if keyword in ("f", "F"):
            numbers = statement[2:]
            face_rows.append(
                line, _TEXTURE_AND_NORMAL.sub("", numbers) if "/" in numbers else numbers
            )
        elif keyword in ("v", "V"):
            vertex_rows.append(line, statement[2:])
        elif keyword and not _IGNORED_STATEMENTS.fullmatch(keyword):
            problem = (
                f"{quote(statement)} is neither a vertex (`v x y z`) nor a facet (`f 1 2 3`). "
                "Mend the line, start it with # if it is a comment, or check the file's format."
            )
            raise line_error(path, line, problem)

    vertices = vertex_rows.finite_table(_VERTEX_WIDTHS)
    numbers_in_file, sizes = face_rows.numbers(np.int64)
    corners = numbers_in_file - 1
    if (numbers_in_file == 0).any():
        if not may_count_from_zero:
            row = np.searchsorted(np.cumsum(sizes), np.argmax(numbers_in_file == 0), side="right")
            problem = "OBJ counts vertices from 1. If this table counts from 0, name it *.tab."
            raise face_rows.error(int(row), problem)
        corners = numbers_in_file
    elif (numbers_in_file < 0).any():  # Counted back from the last vertex above the facet.
        above = np.repeat(np.searchsorted(vertex_rows.lines, face_rows.lines), sizes)
        corners = np.where(numbers_in_file < 0, above + numbers_in_file, corners)
    return mesh_from_polygons(vertices, corners, sizes, face_rows.error)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Lines with content, each joined to the next if it ends in a backslash."""
    lines = content_lines(text)
    for line, statement in lines:
        while statement[-1] == "\\":
            statement = f"{statement[:-1]} {next(lines, (0, ''))[1]}"
        yield line, statement
