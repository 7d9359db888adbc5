"""LAS and LAZ, through laspy, which believes the counts in a header: they are checked first."""

import io
import struct
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES
from proxnav.formats.text_rows import CUT_SHORT

MAX_POINTS = MAX_FILE_BYTES // 20
"""As many as the largest LAS file holds, in its shortest records."""

_SHORTEST_HEADER, _SHORTEST_VLR = 227, 54
_CHUNK_BYTES = 1 << 24
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}
"""In how many streams LAZ keeps a chunk of each point format. An extra byte adds one."""


def parse_las(path: Path, content: bytes) -> Array:
    """Every point, scaled and offset, in the file's own coordinate system."""
    if not content.startswith(b"LASF"):
        raise InputError(f"{path}: a LAS or LAZ file begins with `LASF`. Check the file's format.")
    start, records = struct.unpack_from("<II", content[:104].ljust(104, b"\0"), 96)
    if not _SHORTEST_HEADER + _SHORTEST_VLR * records <= start <= len(content):
        raise InputError(f"{path}: its header does not fit in the file. {CUT_SHORT}")
    try:
        return _points(path, content, start)
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic of the LAZ decoder is no `Exception`.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:100]
        raise InputError(f"{path}: laspy cannot read it ({cause}). {CUT_SHORT}") from None


def _points(path: Path, content: bytes, start: int) -> Array:
    import laspy

    reader = laspy.LasReader(
        io.BytesIO(content), laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False
    )
    header = reader.header
    count, size = header.point_count, header.point_format.size
    if count > MAX_POINTS:
        raise InputError(
            f"{path}: it has {count:,} points, and the limit is {MAX_POINTS:,}. Thin or tile it."
        )
    if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
        raise InputError(f"{path}: its scales or offsets are unusable. Export it again.")
    if not header.are_points_compressed:
        if (held := (len(content) - start) // size) < count:
            raise InputError(f"{path}: it ends after {held:,} of {count:,} points. {CUT_SHORT}")
        if held and not count and not header.number_of_evlrs:
            raise InputError(f"{path}: its header counts none of its points. Export it again.")
    elif count:
        layers = _LAYERS.get(header.point_format.id, 0)
        extra = header.point_format.num_extra_bytes if layers else 0
        _check_chunks(path, content, start, size, layers + extra)
    with np.errstate(over="raise"):
        chunks = reader.chunk_iterator(_CHUNK_BYTES // size)
        return np.vstack([np.empty((0, 3)), *(np.column_stack([c.x, c.y, c.z]) for c in chunks)])


def _check_chunks(path: Path, content: bytes, start: int, size: int, layers: int) -> None:
    """The decoder makes room for as many chunks, and as long layers, as the file states."""
    (table,) = struct.unpack_from("<q", content, start)
    if table == -1:  # A writer that could not seek put the offset last.
        (table,) = struct.unpack("<q", content[-8:])
    chunks = int.from_bytes(content[table + 4 : table + 8], "little")
    if not start < table <= len(content) - 8 or chunks > table - start:
        raise InputError(f"{path}: its table of compressed chunks is missing. {CUT_SHORT}")
    offset = start + 8
    while layers and offset < table:  # One whole point, a count, the layers' lengths, the layers.
        offset += size + 4
        offset += 4 * layers + sum(struct.unpack_from(f"<{layers}I", content, offset))
    if offset > table:
        raise InputError(f"{path}: a compressed chunk is damaged. Copy or export it again.")
