"""Questions to SPICE that need kernels loaded.

SPICE has one pool of kernels for a whole process, and may abort on a damaged file. So each question
is put in a process of its own: it neither sees nor changes what the caller has loaded.
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import spiceypy
from spiceypy.utils.exceptions import SpiceyError

from proxnav.errors import InputError
from proxnav.files import read_text
from proxnav.formats.sniffing import is_binary_kernel, read_head
from proxnav.formats.text_rows import CUT_SHORT

T = TypeVar("T")

LARGEST_TEXT_BYTES = 50_000_000


def ask(paths: Sequence[Path], question: Callable[..., T], *arguments: Any) -> T:
    """What a module's function returns while these kernels, and no others, are loaded."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((list(paths), question, arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    if done.returncode or not done.stdout:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"{named(paths)}: SPICE stopped, as on a damaged kernel. {said}".strip())
    found: T | InputError = pickle.loads(done.stdout)
    if isinstance(found, InputError):
        raise found
    return found


def answer(paths: Sequence[Path], question: Callable[..., T], *arguments: Any) -> T:
    """`ask` in this process, whose pool it empties."""
    with tempfile.TemporaryDirectory(prefix="proxnav-") as folder:
        try:
            for number, path in enumerate(paths):
                _load(path, Path(folder) / str(number))
            try:
                with explained(named(paths)):
                    return question(*arguments)
            except LookupError as error:
                raise InputError(f"{named(paths)}: {error.args[0]}") from None
        finally:
            spiceypy.kclear()


def named(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + (f" and {len(paths) - 3} more" if paths[3:] else "")


@contextmanager
def explained(place: object, alias: Path | None = None) -> Iterator[None]:
    """Turns SPICE's errors into ours. It knows the file `place` as `alias`."""
    try:
        yield
    except SpiceyError as error:
        said = re.sub(r"\s+", " ", f"{error.short} {error.long}".strip() or str(error))
        said = said.replace(str(alias), str(place)) if alias else said
        raise InputError(f"{place}: {said}") from None


def summaries(handle: int, path: Path) -> list[Any]:
    """The descriptor of each segment of an open SPK or CK, all of which must be in the file."""
    found = []
    spiceypy.dafbfs(handle)
    while spiceypy.daffna():
        found.append(spiceypy.dafgs()[:5].copy())
        if 8 * int(spiceypy.dafus(found[-1], 2, 6)[1][5]) > path.stat().st_size:
            raise InputError(f"{path}: a segment lies beyond its end. {CUT_SHORT}")
    return found


def _load(path: Path, alias: Path) -> None:
    """Under a short name, and text as SPICE wants it: in ASCII, with its last line ended."""
    head = read_head(path)
    if head.startswith(b"DAFETF"):
        raise InputError(f"{path}: it is in transfer format. Convert it with NAIF's tobin.")
    if is_binary_kernel(head):
        alias.symlink_to(path.resolve())
    else:
        text = read_text(path, LARGEST_TEXT_BYTES).replace("\u00a0", " ").strip("\x00\x1a\ufeff")
        if "\\begindata" not in text:
            raise InputError(f"{path}: it is not a SPICE kernel: it has no \\begindata.")
        alias.write_text(f"{text}\n", "ascii", "replace")
    with explained(path, alias):
        spiceypy.furnsh(str(alias))
        if head.startswith((b"DAF/SPK", b"DAF/CK")):
            summaries(spiceypy.kinfo(str(alias))[2], path)


if __name__ == "__main__":
    _paths, _question, _arguments = pickle.load(sys.stdin.buffer)
    try:
        _found = answer(_paths, _question, *_arguments)
    except InputError as _error:
        _found = _error
    pickle.dump(_found, sys.stdout.buffer)
