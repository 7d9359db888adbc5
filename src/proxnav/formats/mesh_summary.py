"""A mesh file described in a few lines."""

from pathlib import Path
from typing import Literal

from proxnav.arrays import Array
from proxnav.formats.mesh_io import declared_units, read_mesh
from proxnav.geometry.mesh_repair import mend_and_report


def summarise(path: Path, units: Literal["m", "km"] | None) -> str:
    """In metres if the units are given or the file states them, and else in the file's own."""
    units = units or declared_units(path)
    raw = read_mesh(path, units or "m")
    mesh, defects = mend_and_report(raw)
    unit = "m" if units else "file units"

    def lengths(values: Array, between: str) -> str:
        return between.join(f"{value:.6g}" for value in values) + f" {unit}"

    volume = centroid = "none: the mesh is not closed"
    if defects.closed:
        volume = f"{mesh.volume:.7g} {unit}³"
        volume += f" ({mesh.volume / 1e9:.7g} km³)" if units == "km" else ""
        centroid = lengths(mesh.centroid, ", ")
    lines = {
        "units": units or "not stated: give --units m or --units km",
        "vertices": len(raw.vertices),
        "facets": len(raw.faces),
        "size": lengths(mesh.extent, " × "),
        "area": f"{mesh.area:.7g} {unit}²",
        "volume": volume,
        "centroid": centroid,
        "defects": "; ".join(defects.describe()) or "none",
    }
    return "\n".join(f"{name:9} {value}" for name, value in lines.items())
