"""Reading anyone's rosbag2 recording: a folder or a bare file, split or compressed."""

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

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


class Bag:
    """The topics that hold messages, and a stream of those messages."""

    def __init__(self, storages: list[Storage]) -> None:
        self._storages = storages
        self._channels = [c for storage in storages for c in storage.channels if c.messages]
        self.kinds = {channel.name: channel.kind for channel in self._channels}
        """Each topic's ROS type."""
        self.damaged_files = 0
        """How many files `rows` could read only up to a cut or to damage."""

    def count(self, names: Collection[str]) -> int:
        return sum(channel.messages for channel in self._channels if channel.name in names)

    def rows(self, names: Collection[str]) -> Iterator[Row]:
        for storage in self._storages:
            try:
                for name, received, payload in storage.rows(names):
                    packed = payload.startswith(_ZSTD_MAGIC)
                    yield name, received, zstd.decompress(payload) if packed else payload
            except Exception:  # Each storage and codec has errors of its own for damage.
                self.damaged_files += 1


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
        raise InputError(f"{folder} is not a bag: it holds no .mcap or .db3 file. {mend}")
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
        mend = "Convert it with rosbags-convert." if path.suffix == ".bag" else "Check the path."
        raise InputError(f"{path} is not a ROS 2 bag: it is neither MCAP nor SQLite. {mend}")
    return storage


def _unpacked(path: Path, cleanup: ExitStack) -> Path:
    """The file itself, or if it is compressed as a whole, a plain copy of what can be read."""
    if path.suffix != ".zstd":
        return path
    plain = Path(cleanup.enter_context(TemporaryDirectory(prefix="proxnav-"))) / path.stem
    with zstd.open(path) as source, plain.open("wb") as copy, suppress(EOFError, zstd.ZstdError):
        shutil.copyfileobj(source, copy)
    return plain
