"""Reading point clouds, whatever their format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, decode_text, read_bytes
from proxnav.formats.las import parse_las
from proxnav.formats.pcd import parse_pcd
from proxnav.formats.ply import parse_ply_points
from proxnav.formats.text_rows import CUT_SHORT
from proxnav.formats.xyz import parse_xyz

_KITTI_RECORD_BYTES = 16


def _parse_kitti(path: Path, content: bytes) -> Array:
    """With no header, only the values can show that the records are of another length."""
    layout = "KITTI's records of four float32: x, y, z and reflectance"
    if len(content) % _KITTI_RECORD_BYTES:
        raise InputError(f"{path}: its {len(content):,} bytes are not {layout}. {CUT_SHORT}")
    records = np.frombuffer(content, "<f4").reshape(-1, 4)
    if (records[np.isfinite(records).all(axis=1), 3] < 0).any():
        raise InputError(
            f"{path}: some reflectances are negative, so these are not {layout}. "
            "Convert it to PLY or PCD."
        )
    return records[:, :3]


def _parse_text(path: Path, content: bytes) -> Array:
    return parse_xyz(path, decode_text(content))


_PARSERS: dict[str, Callable[[Path, bytes], Array]] = {
    ".ply": parse_ply_points,
    ".pcd": parse_pcd,
    **dict.fromkeys((".las", ".laz"), parse_las),
    **dict.fromkeys((".xyz", ".xyzn", ".xyzrgb", ".asc", ".txt", ".csv", ".pts"), _parse_text),
    ".bin": _parse_kitti,
}
CLOUD_SUFFIXES = tuple(_PARSERS)


def read_cloud(path: Path) -> Array:
    """The (n, 3) points of a file, in its own units, without the non-finite ones: the misses."""
    if path.suffix.lower() not in _PARSERS:
        known = ", ".join(CLOUD_SUFFIXES)
        raise InputError(f"{path}: this is no known kind of cloud file. Give one of {known}.")
    content = read_bytes(path, MAX_FILE_BYTES, "Thin or tile the cloud.")
    if not content:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    points = _PARSERS[path.suffix.lower()](path, content)
    return points[np.isfinite(points).all(axis=1)]
