"""The Point Cloud Library's PCD: ascii, binary and binary_compressed.

Open3D's readers are not used: they fill a file that is cut short with points that it never had.
"""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, decode_text
from proxnav.formats.number_tables import columns, width
from proxnav.formats.text_rows import CUT_SHORT, Rows, content_lines

_HEADER_LIMIT = 1 << 16
_TYPES = ("f4", "f8", *(f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)))
_DATA_LINE = re.compile(rb"^[ \t]*DATA[ \t]+\w+[ \t]*\r?\n", re.IGNORECASE | re.MULTILINE)
_LZF_MOST_GAIN = 88
"""Three bytes stand for at most 264."""


class _Header(NamedTuple):
    points: int
    types: list[np.dtype]
    counts: list[int]
    """How many values each field has."""
    axes: list[int]
    """The fields x, y and z."""
    encoding: str
    last_line: int


def parse_pcd(path: Path, content: bytes) -> Array:
    """Every point, misses too, in the file's precision. `VIEWPOINT` is not applied."""
    header = _read_header(path, decode_text(content[:_HEADER_LIMIT]))
    if header.encoding == "ascii":
        return _text_points(path, header, decode_text(content))
    data_line = _DATA_LINE.search(content, 0, _HEADER_LIMIT)
    if data_line is None:
        raise InputError(f"{path}: no binary data follow its header. {CUT_SHORT}")
    body = content[data_line.end() :]
    sizes = [kind.itemsize * count for kind, count in zip(header.types, header.counts, strict=True)]
    length, by_field = header.points * sum(sizes), header.encoding == "binary_compressed"
    if by_field and length:
        body = _decompressed(path, body, length)
    if len(body) < length:
        found = f"{len(body) // sum(sizes):,} of {header.points:,} points"
        raise InputError(f"{path}: it ends after {found}. {CUT_SHORT}")
    if body[length:].strip(b"\r\n\x00"):  # PCL pads to a whole page.
        raise InputError(f"{path}: it holds more than its header states. Export it again.")
    if not length:
        return np.empty((0, 3))

    def field(number: int) -> Array:
        start = sum(sizes[:number]) * (header.points if by_field else 1)
        stride = sizes[number] if by_field else sum(sizes)
        return np.ndarray(header.points, header.types[number], body, start, stride)

    points = np.column_stack([field(number) for number in header.axes])
    return points if points.dtype == np.float32 else points.astype(np.float64)


def _read_header(path: Path, text: str) -> _Header:
    entries: dict[str, list[str]] = {}
    for line, statement in content_lines(text):
        key, *entries[key] = statement.lower().split() or [""]
        if key == "data":
            return _checked_header(path, entries, line)
    raise InputError(f"{path}: it has no PCD header that ends in `DATA`. {CUT_SHORT}")


def _checked_header(path: Path, entries: dict[str, list[str]], last_line: int) -> _Header:
    def refusal(key: str, expected: str) -> InputError:
        return InputError(f"{path}: {key.upper()} in its header should be {expected}. Mend it.")

    def whole(key: str, default: list[int]) -> list[int]:
        words = entries.get(key, [str(number) for number in default])
        if len(words) != len(default) or not all(re.fullmatch(r"\d{1,12}", w) for w in words):
            raise refusal(key, f"{len(default)} whole number{'s' * (len(default) > 1)}")
        return [int(word) for word in words]

    names = entries.get("fields", entries.get("columns", []))
    counts, sizes = whole("count", [1] * len(names)), whole("size", [4] * len(names))
    if any(names.count(axis) != 1 or counts[names.index(axis)] != 1 for axis in "xyz"):
        raise refusal("fields", "one x, one y and one z, with any others")
    kinds = entries.get("type", ["f"] * len(names))
    types = [f"{kind}{size}" for kind, size in zip(kinds, sizes, strict=False)]
    if len(kinds) != len(names) or not set(types) <= set(_TYPES):
        raise refusal("type", "F, I or U for each field, with a SIZE to suit")
    pixels = whole("width", [0])[0] * whole("height", [1])[0]
    points = whole("points", [pixels])[0]
    if pixels not in (0, points):
        raise refusal("points", f"WIDTH × HEIGHT, {pixels:,}")
    if entries["data"] not in (["ascii"], ["binary"], ["binary_compressed"]):
        raise refusal("data", "ascii, binary or binary_compressed")
    axes, dtypes = [names.index(axis) for axis in "xyz"], [np.dtype(f"<{name}") for name in types]
    return _Header(points, dtypes, counts, axes, entries["data"][0], last_line)


def _text_points(path: Path, header: _Header, text: str) -> Array:
    rows = Rows.from_text(path, text, header.last_line)
    if len(rows) > header.points:
        raise rows.error(header.points, "there are more rows than the header states. Mend POINTS.")
    rows = rows.block(0, header.points, "points")
    if len(rows) and width(rows) != sum(header.counts):
        raise rows.error(0, f"the header gives a row {sum(header.counts)} numbers. Mend one.")
    return columns(rows, tuple(sum(header.counts[:number]) for number in header.axes))


def _decompressed(path: Path, body: bytes, length: int) -> bytes:
    packed, unpacked = struct.unpack("<II", body[:8].ljust(8, b"\0"))
    if len(body) < 8 + packed:
        raise InputError(f"{path}: it ends within its compressed points. {CUT_SHORT}")
    if length > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: it unpacks to {length:,} bytes, and the limit is {MAX_FILE_BYTES:,}. Thin it."
        )
    if unpacked == length <= _LZF_MOST_GAIN * packed:
        from proxnav.formats.lzf import decompress

        points = np.empty(length, np.uint8)
        if decompress(np.frombuffer(body, np.uint8, packed, 8), points):
            return points.tobytes()
    raise InputError(f"{path}: its compressed points do not fit its header. Export it again.")
