"""Finding, reading and writing files, with errors that name the file."""

import codecs
import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from proxnav.errors import InputError, WriteError

MAX_FILE_BYTES = 1_000_000_000
"""Of a shape, a cloud or a trajectory."""

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped(folder: str) -> Path:
    """A top-level folder of the repository, such as `config`, which installs copy in."""
    package = Path(__file__).resolve().parent
    installed = package / "share" / folder
    return installed if installed.is_dir() else package.parents[1] / folder


def cache_folder() -> Path:
    """The user's, for what can be made again. It need not exist."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "proxnav"


def read_bytes(path: Path, limit: int | None = None, mend: str = "Check the path.") -> bytes:
    """The content of a file. One of over `limit` bytes is refused, with the advice in `mend`."""
    try:
        with path.open("rb") as file:
            if limit is None:
                return file.read()
            if path.stat().st_size <= limit:
                content = file.read(-1 if path.is_file() else limit + 1)  # A pipe has no size.
                if len(content) <= limit:
                    return content
        raise InputError(f"{path}: it is too large: the limit is {limit:,} bytes. {mend}")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def read_tree(path: Path) -> dict[str, bytes]:
    """A file, or the files of a folder and of its folders, by their paths from its parent."""
    files = [path]
    if path.is_dir():
        files = [file for file in (*path.glob("*"), *path.glob("*/*")) if file.is_file()]
    return {file.relative_to(path.parent).as_posix(): read_bytes(file) for file in sorted(files)}


def decode_text(content: bytes) -> str:
    """Text in the encoding that its first bytes show, else UTF-8, with newlines made `\\n`.

    Undecodable bytes become U+FFFD, so a comment in a legacy code page does no harm.
    """
    text = content.decode(_encoding(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Iterator[str]:
    """As `read_text`, but a line at a time."""
    try:
        with path.open("rb") as file:
            encoding = _encoding(file.read(4))
        with path.open(encoding=encoding, errors="replace") as text:
            yield from (line.removesuffix("\n") for line in text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def _encoding(content: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if encoding is None and len(content) >= 2 and (content[0] == 0) != (content[1] == 0):
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    return encoding or "utf-8-sig"


def read_text(path: Path, limit: int | None = None) -> str:
    """The text of a file, however it was saved."""
    return decode_text(read_bytes(path, limit))


def is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_error(place: Path, error: OSError) -> WriteError:
    mend = "The disk is full: make room, or write elsewhere" if is_disk_full(error) else "Check it"
    return WriteError(f"{place}: cannot be written ({error.strerror}). {mend}.")


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turns the system's errors into a `WriteError` that names the place."""
    try:
        yield
    except OSError as error:
        raise write_error(place, error) from None


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace a file in one step, so that it is never seen half written."""
    if isinstance(content, str):  # A file's name, and so a title, may not be Unicode.
        content = content.encode("utf-8", "backslashreplace")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with writing(path):
            draft.write_bytes(content)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
