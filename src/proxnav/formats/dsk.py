"""SPICE digital shape kernels of type 2: triangular plates, in km."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from proxnav.errors import InputError
from proxnav.formats.polygons import check_facet_count, joined, mesh_from_polygons
from proxnav.formats.text_rows import CUT_SHORT
from proxnav.geometry.mesh import Mesh

DSK_SUFFIXES = (".bds", ".dsk")

_RECORD_BYTES = 1024
_MOST_SEGMENTS = 10_000


def parse_dsk(path: Path, content: bytes) -> Mesh:
    """The plates of all the segments together. No kernel is loaded into SPICE's pool."""
    if not content.startswith(b"DAS/DSK"):
        raise InputError(
            f"{path}: it is no binary DSK. If it is in transfer format, convert it with `tobin`."
        )
    if len(content) % _RECORD_BYTES:
        raise InputError(f"{path}: it ends within a record. {CUT_SHORT}")

    import spiceypy as spice

    try:
        handle = spice.dasopr(str(path))
        try:
            return _read_plates(path, spice, handle, len(content))
        finally:
            spice.dascls(handle)
    except spice.exceptions.SpiceyError as error:
        cause = getattr(error, "short", "") or "no segment"
        raise InputError(f"{path}: SPICE cannot read it ({cause}). {CUT_SHORT}") from None


def _read_plates(path: Path, spice: Any, handle: int, size: int) -> Mesh:
    segments = list(_segments(path, spice, handle))
    descriptors = [spice.dskgd(handle, segment) for segment in segments]
    if other := {descriptor.dtype for descriptor in descriptors} - {2}:
        raise InputError(f"{path}: it has a segment of type {other.pop()}. Give a DSK of type 2.")
    if len({(descriptor.center, descriptor.frmcde) for descriptor in descriptors}) > 1:
        raise InputError(f"{path}: it holds several bodies or frames. Give a DSK of one.")
    counts = np.array([spice.dskz02(handle, segment) for segment in segments], np.int64)
    check_facet_count(path, int(counts[:, 1].sum()))
    if (counts < 1).any() or (counts @ [24, 12]).sum() > size:
        raise InputError(f"{path}: it states more or fewer plates than it can hold. {CUT_SHORT}")

    def error(plate: int, problem: str) -> InputError:
        return InputError(f"{path}, plate {plate + 1}: {problem}")

    parts = []
    for segment, (vertex_count, plate_count) in zip(segments, counts.tolist(), strict=True):
        vertices = np.array(spice.dskv02(handle, segment, 1, vertex_count))
        corners = np.array(spice.dskp02(handle, segment, 1, plate_count), np.int64).ravel() - 1
        parts.append(mesh_from_polygons(vertices, corners, np.full(plate_count, 3), error))
    return joined(parts)


def _segments(path: Path, spice: Any, handle: int) -> Iterator[Any]:
    segment = spice.dlabfs(handle)
    for _ in range(_MOST_SEGMENTS):
        yield segment
        if segment.fwdptr == -1:
            return
        segment = spice.dlafns(handle, segment)
    raise InputError(f"{path}: it has over {_MOST_SEGMENTS:,} segments. Use a coarser model.")
