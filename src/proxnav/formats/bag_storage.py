"""The files inside a ROS 2 bag: MCAP and SQLite, whole or cut short."""

import io
import sqlite3
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol, TypeAlias

from rosbags.rosbag2.storage_mcap import McapReader, decompress, read_string

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SQLITE_MAGIC = b"SQLite f"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15

Row: TypeAlias = tuple[str, int, bytes]
"""A topic's name, the time of receipt, and the serialised message."""


class Channel(NamedTuple):
    """A topic in one file."""

    name: str
    kind: str
    messages: int
    is_ros1: bool = False
    """Whether its messages are serialised as ROS 1 does, and not as CDR."""


class Storage(Protocol):
    channels: list[Channel]
    span: tuple[int, int]
    """The first and the last time of receipt."""

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        """The messages of these topics in order of receipt. It raises on reaching damage."""


def open_storage(path: Path, cleanup: ExitStack) -> Storage | None:
    """The reader that the file's first bytes call for, if there is one."""
    with path.open("rb") as file:
        magic = file.read(8)
    if magic == _SQLITE_MAGIC:
        return _Sqlite(path, cleanup)
    if magic != _MCAP_MAGIC:
        return None
    with suppress(Exception):  # Whatever is wrong with the index, a scan does without it.
        reader = McapReader(path)
        reader.open()
        cleanup.callback(reader.close)
        indexed = reader.chunks and all(chunk.message_index_offsets for chunk in reader.chunks)
        if indexed and any(connection.msgcount for connection in reader.connections):
            return _IndexedMcap(reader)
    return _ScannedMcap(path)


def tally(rows: Iterator[Row]) -> tuple[Counter[str], tuple[int, int]]:
    """For a file with no index: how many messages each topic has, and their `span`."""
    counts, first, last = Counter[str](), 2**63, 0
    with suppress(Exception):  # `Storage.rows` meets the same damage, and reports it.
        for name, received, _ in rows:
            counts[name] += 1
            first, last = min(first, received), max(last, received)
    return counts, (first, last)


class _Sqlite:
    span: Any

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        # A killed recorder leaves its last messages in a write-ahead log, which `immutable` skips.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        database = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
        self._database = cleanup.enter_context(closing(database))
        counts = dict(database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1"))
        found = database.execute("SELECT id, name, type FROM topics").fetchall()
        self._names = {number: name for number, name, _ in found}
        self.channels = [Channel(name, kind, counts.get(key, 0)) for key, name, kind in found]
        self.span = tuple(
            database.execute(f"SELECT {end}(timestamp) FROM messages").fetchone()[0] or 0
            for end in ("min", "max")
        )

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        keys = [key for key, name in self._names.items() if name in names]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(keys))}) ORDER BY timestamp, id"
        )
        for key, received, payload in self._database.execute(query, keys):
            yield self._names[key], received, payload


class _IndexedMcap:
    def __init__(self, reader: McapReader) -> None:
        self._reader = reader
        self.channels = [Channel(c.topic, c.msgtype, c.msgcount) for c in reader.connections]
        self.span = reader.metadata.start_time, reader.metadata.end_time - 1

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        wanted = [c for c in self._reader.connections if c.topic in names]
        for connection, received, payload in self._reader.messages(wanted):
            yield connection.topic, received, payload


class _ScannedMcap:
    """A file with no index, as a kill leaves it, read from its start for as long as it lasts."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._kinds: dict[str, tuple[str, str]] = {}
        counts, self.span = tally(self._scan())
        self.channels = [
            Channel(name, kind, counts[name], encoding == "ros1")
            for name, (kind, encoding) in self._kinds.items()
        ]

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        return (row for row in self._scan() if row[0] in names)

    def _scan(self) -> Iterator[Row]:
        schemas, channels = {0: ""}, {}
        with self._path.open("rb") as file:
            file.seek(len(_MCAP_MAGIC))
            for code, body in _records(file, self._path.stat().st_size):
                if code == _SCHEMA:
                    (key,) = struct.unpack("<H", body.read(2))
                    schemas[key] = read_string(body)
                elif code == _CHANNEL:
                    key, schema = struct.unpack("<HH", body.read(4))
                    channels[key] = read_string(body)
                    self._kinds[channels[key]] = schemas[schema], read_string(body)
                elif code == _MESSAGE:
                    key, _, received, _ = struct.unpack("<HIQQ", body.read(22))
                    yield channels[key], received, body.read()
                elif code == _DATA_END:
                    return
        raise EOFError


def _records(file: BinaryIO, end: int) -> Iterator[tuple[int, BinaryIO]]:
    """MCAP's whole records, with chunks opened, even a plain one that was cut."""
    while len(head := file.read(9)) == 9:
        code, size = struct.unpack("<BQ", head)
        whole = file.tell() + size <= end
        if code == _CHUNK:
            _, _, plain_size, checksum = struct.unpack("<QQQI", file.read(28))
            compression = read_string(file)
            (stored_size,) = struct.unpack("<Q", file.read(8))
            if compression or (checksum and whole):
                stored = file.read(min(stored_size, end - file.tell()))
                plain = decompress(stored, compression, plain_size, checksum)
                yield from _records(io.BytesIO(plain), len(plain))
        elif whole:
            yield code, io.BytesIO(file.read(size))
        else:
            return
