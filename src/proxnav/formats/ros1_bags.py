"""ROS 1 bags of version 2.0, whole or cut short, and ROS 1 messages as CDR.

The reader of `rosbags` holds an index of every message, and refuses a bag that was never closed.
"""

import bz2
import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from proxnav.formats.bag_storage import Channel, Row, tally
from proxnav.formats.conversion import TYPES
from proxnav.messages import NANOSECONDS

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\5", b"\6", b"\7"
_CODECS = {b"bz2": bz2.decompress, b"lz4": lz4.frame.decompress}

Fields = dict[bytes, bytes]


def ros2_name(kind: str) -> str:
    """Of a ROS 1 type."""
    return "tf2_msgs/msg/TFMessage" if kind == "tf/tfMessage" else "/msg/".join(kind.split("/"))


def as_cdr(payload: bytes, kind: str) -> bytes:
    """Empty if it is no sound message of that type."""
    try:
        return bytes(TYPES.ros1_to_cdr(payload, kind))
    except Exception:  # The generated code raises whatever the damage leads it to.
        return b""


class Ros1Bag:
    """A `Storage`. Its messages come in the order in which they were written."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        self._connections: dict[bytes, tuple[str, str]] = {}
        self._chunks: dict[int, set[str]] = {}
        """Where each begins, and its topics. There are none if the index is missing."""
        counts: Counter[str] | None = None
        with suppress(Exception):  # Whatever is wrong with the index, a scan does without it.
            counts, self.span = self._read_index()
        if counts is None:
            self._chunks.clear()
            counts, self.span = tally(self._scan())
        kinds = dict(self._connections.values())
        self.channels = [Channel(name, kind, counts[name], True) for name, kind in kinds.items()]

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        rows = self._indexed(names) if self._chunks else self._scan()
        return (row for row in rows if row[0] in names)

    def _read_index(self) -> tuple[Counter[str], tuple[int, int]]:
        counts, times = Counter[str](), []
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            head = _record(file, self._size)[0]
            file.seek(_number(head[b"index_pos"]))
            for _ in range(_number(head[b"conn_count"]) + _number(head[b"chunk_count"])):
                fields, data = _record(file, self._size)
                self._connect(fields, data)
                if fields[b"op"] == _CHUNK_INFO:
                    own = [
                        (self._connections[k][0], n) for k, n in struct.iter_unpack("<4sI", data)
                    ]
                    self._chunks[_number(fields[b"chunk_pos"])] = {name for name, _ in own}
                    times += [_time(fields[b"start_time"]), _time(fields[b"end_time"])]
                    for name, count in own:
                        counts[name] += count
        return counts, (min(times), max(times))

    def _indexed(self, names: Collection[str]) -> Iterator[Row]:
        with self._path.open("rb") as file:
            for place, held in sorted(self._chunks.items()):
                if not held.isdisjoint(names):
                    file.seek(place)
                    yield from self._messages(*_record(file, self._size))

    def _scan(self) -> Iterator[Row]:
        """A plain chunk that was cut has no length yet, so its records follow it openly."""
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            while file.tell() < self._size:
                yield from self._messages(*_record(file, self._size))

    def _messages(self, fields: Fields, data: bytes) -> Iterator[Row]:
        self._connect(fields, data)
        if fields[b"op"] == _MESSAGE:
            yield self._connections[fields[b"conn"]][0], _time(fields[b"time"]), data
        elif fields[b"op"] == _CHUNK and data:
            plain = _CODECS.get(fields[b"compression"], bytes)(data)
            chunk = io.BytesIO(plain)
            while chunk.tell() < len(plain):
                yield from self._messages(*_record(chunk, len(plain)))

    def _connect(self, fields: Fields, data: bytes) -> None:
        if fields[b"op"] == _CONNECTION:
            names = fields[b"topic"].decode(), _fields(data)[b"type"].decode()
            self._connections[fields[b"conn"]] = names


def _record(file: BinaryIO, end: int) -> tuple[Fields, bytes]:
    return _fields(_sized(file, end)), _sized(file, end)


def _fields(header: bytes) -> Fields:
    file, fields = io.BytesIO(header), {}
    while file.tell() < len(header):
        name, _, value = _sized(file, len(header)).partition(b"=")
        fields[name] = value
    return fields


def _sized(file: BinaryIO, end: int) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    if file.tell() + size > end:
        raise EOFError
    return file.read(size)


def _number(value: bytes) -> int:
    return int.from_bytes(value, "little")


def _time(value: bytes) -> int:
    return _number(value[:4]) * NANOSECONDS + _number(value[4:])
