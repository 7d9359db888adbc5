"""Gaskell's implicitly connected quadrilaterals: Q, then six grids of (Q + 1)² vertices."""

import re

import numpy as np

from proxnav.formats.number_tables import finite_columns, width
from proxnav.formats.polygons import check_facet_count, grid_facets
from proxnav.formats.text_rows import Rows
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import weld


def is_icq(rows: Rows) -> bool:
    """One count, and no second. A plate table has one for its facets, after that many rows."""
    if not re.fullmatch(r"[1-9]\d{0,5}", rows.texts[0]):
        return False
    counts = (text for text in rows.texts[1:] if text.isdigit())
    return len(rows) > int(rows.texts[0]) + 1 and next(counts, None) is None


def parse_icq(rows: Rows) -> Mesh:
    """The mesh in the file's units, with two facets a cell. A fourth column is albedo."""
    order = int(rows.texts[0])
    check_facet_count(rows.path, 12 * order**2)
    count = 6 * (order + 1) ** 2
    vertex_rows = rows.block(1, count, f"vertices of an ICQ grid with Q = {order}")
    if len(rows) > 1 + count:
        problem = f"an ICQ grid with Q = {order} has only {count:,} vertices. Mend the first line."
        raise rows.error(1 + count, problem)
    if width(vertex_rows) > 4:
        raise vertex_rows.error(0, "an ICQ row is x, y, z and perhaps albedo. Check the format.")
    vertices = finite_columns(vertex_rows, (0, 1, 2))

    sides, arms = [], vertices / max(np.abs(vertices).max(), 1e-300)
    arms -= arms.mean(axis=0)
    for numbers in np.arange(count).reshape(6, order + 1, order + 1):
        facets = grid_facets(numbers)
        sides.append(facets if np.linalg.det(arms[facets]).sum() > 0 else facets[:, ::-1])
    return weld(Mesh(vertices, np.vstack(sides)))
