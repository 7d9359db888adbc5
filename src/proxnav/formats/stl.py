"""STL, text and binary."""

from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import decode_text
from proxnav.formats.polygons import check_facet_count
from proxnav.formats.text_rows import CUT_SHORT, Rows, content_lines, line_error, quote
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import from_corners

_HEADER_BYTES = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_FRAMING = ("solid", "facet", "outer", "endloop", "endfacet", "endsolid", "color")


def parse_stl(path: Path, content: bytes) -> Mesh:
    """The mesh in a file, in the file's units. STL repeats vertices, so equal ones are welded."""
    corners = _text_corners(path, content) if _is_text(content) else _binary_corners(path, content)
    return from_corners(corners)


def _is_text(content: bytes) -> bool:
    """Binary files may begin with `solid` too, but their count of facets has a zero byte."""
    beginning = decode_text(content[:512])
    return "\x00" not in beginning and "solid" in beginning.lower()


def _binary_corners(path: Path, content: bytes) -> Array:
    count = int.from_bytes(content[80:_HEADER_BYTES], "little")
    expected = _HEADER_BYTES + count * _RECORD.itemsize
    if not expected <= len(content) < expected + _RECORD.itemsize:
        raise InputError(
            f"{path}: it is not a text STL, and a binary STL of {count:,} facets has "
            f"{expected:,} bytes, not {len(content):,}. {CUT_SHORT}"
        )
    check_facet_count(path, count)
    corners = np.frombuffer(content, _RECORD, count, _HEADER_BYTES)["corners"]
    finite = np.isfinite(corners).all(axis=(1, 2))
    if not finite.all():
        raise InputError(f"{path}, facet {finite.argmin() + 1}: it is not finite. Export it again.")
    return corners.reshape(-1, 3).astype(np.float64)


def _text_corners(path: Path, content: bytes) -> Array:
    rows, line, lowered, in_facet = Rows(path), 1, "", 0
    for line, statement in content_lines(decode_text(content)):
        lowered = statement.lower()
        if lowered.startswith("vertex"):
            rows.append(line, statement[len("vertex") :])
            in_facet += 1
        elif lowered.startswith("endloop"):
            if in_facet != 3:
                raise line_error(path, line, f"the facet has {in_facet} vertices. Give it three.")
            in_facet = 0
        elif not lowered.startswith(_FRAMING):
            problem = f"{quote(statement)} is no part of STL. Mend the line, or export it again."
            raise line_error(path, line, problem)
    if in_facet or not lowered.startswith("endsolid"):
        raise line_error(path, line, f"it ends before `endloop` or `endsolid`. {CUT_SHORT}")
    return rows.finite_table((3,))
