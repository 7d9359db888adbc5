"""What the labels of NASA's Planetary Data System say of a table."""

import re
from pathlib import Path

from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, read_text
from proxnav.formats.units import Units

LABEL_SUFFIXES = (".lbl", ".xml")  # PDS3 and PDS4

_ATTACHED_LABEL = re.compile(r"\A\s*PDS_VERSION_ID.*?^[ \t]*END[ \t]*$", re.DOTALL | re.MULTILINE)
_TABLE_NAME = re.compile(
    r"""(?:\^\w*TABLE\s*=[\s(]*["']|<file_name>\s*)([^"'<\n]+)""", re.IGNORECASE
)
_LENGTH_UNIT = re.compile(
    r"""(?:\bUNITS?\s*=\s*["']?|<unit>)\s*(km|m|(?:kilo)?met(?:er|re)s?)\s*(?:["'<]|$)""",
    re.IGNORECASE | re.MULTILINE,
)


def split_label(text: str) -> tuple[str, str]:
    """The label at the head of a table, if any, and the table with its lines' numbers kept."""
    label = found[0] if (found := _ATTACHED_LABEL.match(text)) else ""
    return label, "\n" * label.count("\n") + text[len(label) :]


def table_of_label(label: Path) -> Path:
    """The file that a label describes. Labels and disks often differ in the case of its name."""
    names = _TABLE_NAME.findall(read_text(label, MAX_FILE_BYTES))
    if not names:
        raise InputError(f"{label}: the label points to no table. Give the table's own path.")
    table = _file_beside(label, names[0].strip())
    if table is None:
        raise InputError(f"{label}: its table {names[0]} is missing. Put it beside the label.")
    return table


def labels_beside(table: Path) -> list[str]:
    """The text of each label that has the table's name and describes a file of its kind."""
    labels = (_file_beside(table, table.stem + suffix) for suffix in LABEL_SUFFIXES)
    texts = (read_text(label, MAX_FILE_BYTES) for label in labels if label is not None)
    return [
        text
        for text in texts
        if any(
            name.strip().lower().endswith(table.suffix.lower())
            for name in _TABLE_NAME.findall(text)
        )
    ]


def units_in_label(text: str) -> Units | None:
    """The unit of length that a label gives its columns, if it gives just one."""
    in_kilometres = {name.lower().startswith("k") for name in _LENGTH_UNIT.findall(text)}
    if len(in_kilometres) != 1:
        return None
    return "km" if in_kilometres.pop() else "m"


def _file_beside(path: Path, name: str) -> Path | None:
    try:
        found = [file for file in path.parent.iterdir() if file.name.lower() == name.lower()]
    except OSError:
        return None
    return min(found, key=lambda file: file.name != name, default=None)
