"""Reading anyone's recording, of ROS 2 or ROS 1: a folder or a bare file, split or compressed."""

import re
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import yaml
from backports import zstd

from proxnav.errors import InputError
from proxnav.files import is_disk_full, write_error
from proxnav.formats.bag_storage import Row, Storage, open_storage
from proxnav.formats.bag_writing import FORMAT, FORMAT_KEY
from proxnav.formats.ros1_bags import MAGIC, Ros1Bag, as_cdr, ros2_name

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag", ".bag.active")


class Bag:
    """The topics that hold messages, and a stream of those messages."""

    def __init__(self, storages: list[Storage]) -> None:
        self._storages = storages
        self._channels = [c for storage in storages for c in storage.channels if c.messages]
        self.kinds = {c.name: ros2_name(c.kind) if c.is_ros1 else c.kind for c in self._channels}
        """Each topic's ROS 2 type."""
        times = [t for s in storages if any(c.messages for c in s.channels) for t in s.span]
        self.span = min(times, default=0), max(times, default=0)
        """The first and the last time of receipt."""
        self._damaged: set[int] = set()

    @property
    def damaged_files(self) -> int:
        """How many files `rows` could read only up to a cut or to damage."""
        return len(self._damaged)

    def count(self, names: Collection[str]) -> int:
        return sum(channel.messages for channel in self._channels if channel.name in names)

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        """Every message is CDR, however it was stored."""
        for number, storage in enumerate(self._storages):
            old = {channel.name for channel in storage.channels if channel.is_ros1}
            if not any(channel.name in names for channel in storage.channels):
                continue
            try:
                for name, received, payload in storage.rows(names):
                    if name in old:
                        payload = as_cdr(payload, self.kinds[name])
                    elif payload.startswith(_ZSTD_MAGIC):
                        payload = zstd.decompress(payload)
                    yield name, received, payload
            except Exception:  # Each storage and codec has errors of its own for damage.
                self._damaged.add(number)


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Raises `InputError` unless the path is a bag."""
    with ExitStack() as cleanup:
        try:
            files = _files(path) if path.is_dir() else [path]
            storages = [_open(file, cleanup, last=file == files[-1]) for file in files]
        except FileNotFoundError as error:
            raise InputError(f"{error.filename}: no such file. Check the path.") from None
        except OSError as error:
            if is_disk_full(error):
                raise write_error(Path(gettempdir()), error) from None
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
        yield Bag([storage for storage in storages if storage])


def _files(folder: Path) -> list[Path]:
    """The storage files in order. A recorder that was killed has written no list of them."""
    metadata = _metadata(folder)
    custom = metadata.get("custom_data")
    if isinstance(custom, dict) and str(custom.get(FORMAT_KEY, FORMAT)) != str(FORMAT):
        raise InputError(f"{folder}: format {custom[FORMAT_KEY]} is not {FORMAT}. Upgrade proxnav.")
    if isinstance(listed := metadata.get("relative_file_paths"), list) and listed:
        return [folder / Path(str(name)).name for name in listed]
    found = [file for file in folder.iterdir() if file.name.endswith(_SUFFIXES)]
    if not found:
        mend = f"Try {folder / 'bag'}." if (folder / "bag").is_dir() else "Check the path."
        raise InputError(f"{folder} is not a bag: it holds no .mcap, .db3 or .bag file. {mend}")
    # A file that was being compressed at the kill is there twice, and the plain one is whole.
    found = [file for file in found if file.with_suffix("") not in found]
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _metadata(folder: Path) -> dict[str, Any]:
    try:
        text = (folder / "metadata.yaml").read_bytes()
        return dict(yaml.safe_load(text)["rosbag2_bagfile_information"])
    except (FileNotFoundError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return {}


def _open(path: Path, cleanup: ExitStack, last: bool) -> Storage | None:
    if last and not path.stat().st_size:
        return None
    try:
        storage = open_storage(_unpacked(path, cleanup), cleanup)
    except sqlite3.Error as error:
        raise InputError(f"{path}: it is damaged, or not a rosbag2 database ({error}).") from None
    if storage is None:
        with path.open("rb") as file:
            if file.read(len(MAGIC)) == MAGIC:
                return Ros1Bag(path)
        raise InputError(f"{path} is not a bag: neither MCAP, SQLite nor ROS 1's. Check the path.")
    return storage


def _unpacked(path: Path, cleanup: ExitStack) -> Path:
    """The file itself, or if it is compressed as a whole, a plain copy of what can be read."""
    if path.suffix != ".zstd":
        return path
    plain = Path(cleanup.enter_context(TemporaryDirectory(prefix="proxnav-"))) / path.stem
    with zstd.open(path) as source, plain.open("wb") as copy, suppress(EOFError, zstd.ZstdError):
        shutil.copyfileobj(source, copy)
    return plain
