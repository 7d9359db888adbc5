"""What kind of trajectory a file holds, by its first bytes and not by its name."""

import re
from pathlib import Path

from proxnav.errors import InputError
from proxnav.files import decode_text

_HEAD_BYTES = 65_536


def read_head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None


def is_binary_kernel(head: bytes) -> bool:
    return head.startswith((b"DAF/", b"NAIF/DAF", b"DAS/"))


def kind_of(path: Path) -> str:
    """`kernel`, a CCSDS message's letters such as `OEM`, or else `table`."""
    if path.is_fifo():  # It can be read only once.
        return "table"
    text = decode_text(head := read_head(path))
    if is_binary_kernel(head) or re.search(r"\A\s*(KPL/|DAFETF)|\\begin(data|text)", text):
        return "kernel"
    found = re.search(r"^\s*CCSDS_([A-Z]{3})_VERS|<(?:\w+:)?([oa][ep]m)\b", text, re.I | re.M)
    return (found[1] or found[2]).upper() if found else "table"
