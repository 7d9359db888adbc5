"""Reading shape models, whatever their format."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, decode_text, read_bytes, read_text
from proxnav.formats import pds
from proxnav.formats.dsk import DSK_SUFFIXES, parse_dsk
from proxnav.formats.glb import parse_glb
from proxnav.formats.obj import parse_obj
from proxnav.formats.plate_tables import parse_shape_table
from proxnav.formats.ply import parse_ply
from proxnav.formats.polygons import check_facet_count
from proxnav.formats.stl import parse_stl
from proxnav.formats.text_rows import CUT_SHORT
from proxnav.formats.units import METRES, Units
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import mend
from proxnav.geometry.seams import mend_as_solid

MAX_COORDINATE_M = 1e12

_LABEL_BYTES = 1 << 16
_PARSERS: dict[str, Callable[[Path, bytes], Mesh]] = {
    ".obj": lambda path, content: parse_obj(path, decode_text(content)),
    ".ply": parse_ply,
    ".stl": parse_stl,
    ".glb": parse_glb,
    **dict.fromkeys(DSK_SUFFIXES, parse_dsk),
    **dict.fromkeys(
        (".tab", ".plt", ".icq", ".ver", ".wf", ".txt", ".csv"),
        lambda path, content: parse_shape_table(path, decode_text(content)),
    ),
}
SUFFIXES = tuple(suffix for suffix in _PARSERS if suffix not in (".txt", ".csv"))
"""Those that mark a file in a folder as a mesh."""


def load_body(path: Path, units: Units) -> Mesh:
    """The solid body in a file: mended, closed, in metres, with its centroid at the origin."""
    mesh, defects = mend_as_solid(read_mesh(path, units))
    if defects.leaks():
        raise InputError(
            f"{path}: the surface is not closed ({', '.join(defects.leaks())}), so it has no "
            "volume or gravity. Close it in a mesh editor, or check that the file is complete."
        )
    if defects.parts > 1:
        raise InputError(
            f"{path}: it has {defects.parts:,} separate parts, which may overlap, and a body is "
            "one surface. Unite them in a mesh editor, or keep only the body."
        )
    if not defects.closed or mesh.volume <= 1e-12 * mesh.area**1.5:
        raise InputError(f"{path}: the surface encloses no volume. Give the shape of a solid.")
    return mesh.centred()


def load_surface(path: Path, units: Units) -> Mesh:
    """A surface that may be open or in parts, in metres, with its area's centroid at the origin."""
    mesh = read_mesh(path, units)
    mesh = Mesh(mesh.vertices, mesh.faces[np.linalg.norm(mesh.area_vectors(), axis=1) > 0])
    if not len(mesh.faces):
        raise InputError(f"{path}: none of its facets has any area. Export it again.")
    return mend(mesh).centred_on_surface()


def read_mesh(path: Path, units: Units) -> Mesh:
    """The mesh as the file has it, in its own coordinates but in metres."""
    if units not in METRES:
        raise InputError(f"{path}: its units are given as {units!r}. Give mm, m or km.")
    table = _data_file(path)
    if (declared := declared_units(path)) not in (None, units):
        source = "the DSK format" if table.suffix.lower() in DSK_SUFFIXES else "its PDS label"
        raise InputError(f"{path}: {source} says {declared}, not {units}. Give {declared}.")
    content = read_bytes(table, MAX_FILE_BYTES, "Use a coarser model, or binary PLY.")
    if not content:
        raise InputError(f"{table}: the file is empty. Copy or export it again.")
    mesh = _PARSERS[table.suffix.lower()](table, content)
    if len(mesh.faces) == 0:
        raise InputError(f"{table}: it has no facets. {CUT_SHORT}")
    check_facet_count(table, len(mesh.faces))
    sizes = np.abs(mesh.vertices).max(axis=1)
    if not np.isfinite(sizes).all():
        raise InputError(f"{table}: not all of its vertices are finite. Export it again.")
    if sizes.max() > MAX_COORDINATE_M / METRES[units]:
        raise InputError(
            f"{table}, vertex {sizes.argmax() + 1}: it is {sizes.max():g} {units} from the "
            "origin, which is too far for any body. Mend the vertex."
        )
    return Mesh(mesh.vertices * METRES[units], mesh.faces)


def declared_units(path: Path) -> Units | None:
    """Those of a DSK, or those that a PDS label states: this file, beside it or at its head."""
    if path.suffix.lower() in DSK_SUFFIXES:
        return "km"
    if path.suffix.lower() in pds.LABEL_SUFFIXES:
        return pds.units_in_label(read_text(path, MAX_FILE_BYTES))
    labels = pds.labels_beside(path)
    with suppress(OSError), path.open("rb") as file:  # Reading the mesh reports a bad path.
        head = decode_text(file.read(_LABEL_BYTES))
        labels += [head] if "PDS_VERSION_ID" in head else []
    return next(filter(None, map(pds.units_in_label, labels)), None)


def summarise(path: Path, units: Units | None) -> str:
    """The mesh in a few lines: in metres if its units are given or stated, and else in its own."""
    units = units or declared_units(path)
    raw = read_mesh(path, units or "m")
    mesh, defects = mend_as_solid(raw)
    unit = "m" if units else "file units"

    def lengths(values: Array, between: str) -> str:
        return between.join(f"{value:.6g}" for value in values) + f" {unit}"

    volume = centroid = "none: the mesh is not closed"
    if defects.closed:
        volume = f"{mesh.volume:.7g} {unit}³"
        volume += f" ({mesh.volume / 1e9:.7g} km³)" if units == "km" else ""
        centroid = lengths(mesh.centroid, ", ")
    lines = {
        "units": units or "not stated: give --units mm, m or km",
        "vertices": len(raw.vertices),
        "facets": len(raw.faces),
        "size": lengths(mesh.extent, " × "),
        "area": f"{mesh.area:.7g} {unit}²",
        "volume": volume,
        "centroid": centroid,
        "defects": "; ".join(defects.describe()) or "none",
    }
    return "\n".join(f"{name:9} {value}" for name, value in lines.items())


def _data_file(path: Path) -> Path:
    """The file that holds the mesh, once it is known to be of a usable format."""
    if path.suffix.lower() in pds.LABEL_SUFFIXES:
        path = pds.table_of_label(path)
    if path.suffix.lower() not in _PARSERS:
        known = ", ".join([*_PARSERS, *pds.LABEL_SUFFIXES])
        raise InputError(f"{path}: this is no known kind of shape file. Give one of {known}.")
    return path
