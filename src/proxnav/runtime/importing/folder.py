"""What a folder holds: series of numbered files, their times, and tables."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

from proxnav.errors import InputError
from proxnav.files import read_lines
from proxnav.formats.cloud_files import CLOUD_SUFFIXES
from proxnav.formats.image_files import IMAGE_SUFFIXES
from proxnav.formats.sensor_tables import LAST_STAMP, SensorTable, open_table
from proxnav.formats.table_cells import content_of, numbered, stamp_of, unix_unit
from proxnav.formats.time_scales import Clock
from proxnav.messages import NANOSECONDS, nanoseconds, topics

_TEXT = (".txt", ".csv", ".tsv", ".tum")
_DIGITS = re.compile(r"\d+(?:\.\d+)?")
_DATE = re.compile(
    r"(19[7-9]\d|20[0-3]\d)-?(\d\d)-?(\d\d)[-_T](\d\d)[-_:]?(\d\d)[-_:]?(\d\d(?:\.\d+)?)"
)
_TWO_PARTS = re.compile(r"(?<!\d)(\d{10})[-_.](\d{1,9})(?!\d)")
_MATRIX = re.compile(r"k|(.*[-_])?(intrinsics?|camera_matrix)([-_]depth)?", re.I)
_DEEPEST = 4
_USUAL_HZ = 10.0


@dataclass(frozen=True)
class Series:
    """Files of one folder whose names differ only in their numbers, in the order of those."""

    files: list[Path]

    @property
    def is_images(self) -> bool:
        return self.files[0].suffix.lower() in IMAGE_SUFFIXES

    def __str__(self) -> str:
        more = f" to {self.files[-1].name}" if len(self.files) > 1 else ""
        return f"{self.files[0]}{more}"


class Folder:
    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise InputError(f"{path} is not a folder. Check the path.")
        alike: defaultdict[tuple[Path, str], list[Path]] = defaultdict(list)
        for file in _files(path, _DEEPEST):
            alike[file.parent, _DIGITS.sub("#", file.name)].append(file)
        self.series: list[Series] = []
        """The likeliest first: a lone file may be a mesh, and numbered text may be poses."""
        self.others: list[Path] = []
        for files in alike.values():
            suffix = files[0].suffix.lower()
            is_table = suffix in _TEXT and (len(files) == 1 or _is_sensors(files[0]))
            if suffix in (*CLOUD_SUFFIXES, *IMAGE_SUFFIXES) and not is_table:
                self.series.append(Series(sorted(files, key=_numbers)))
            else:
                self.others += files
        self.series.sort(key=lambda s: (s.files[0].suffix.lower() in _TEXT, -len(s.files)))
        self.matrices = [file for file in self.others if _MATRIX.fullmatch(file.stem)]
        texts = (f for f in self.others if f.suffix.lower() in _TEXT and f not in self.matrices)
        self.tables = [table for file in texts if (table := open_table(file) or _untitled(file))]

    def matrix_of(self, series: Series) -> Path | None:
        """The camera's matrix that is named after its folder, or else the nearest above it."""
        place = series.files[0].parent
        named = [file for file in self.matrices if file.stem.endswith(f"_{place.name}")]
        above = [file for file in self.matrices if file.parent in series.files[0].parents]
        return max(named or above, key=lambda file: len(file.parts), default=None)

    def stamps_of(self, series: Series, rate_hz: float | None) -> tuple[list[int], Path | str]:
        """And the table that they are from, or else how they were made."""
        count = len(series.files)
        if not rate_hz:
            tables = [t for t in self.tables if t.topic in (None, topics.TRUTH)]
            tables.sort(
                key=lambda t: (t.topic is not None, t.path.parent not in series.files[0].parents)
            )
            for table in tables:
                if table.topic is None and (stamps := _listed(table, series)):
                    return stamps, table.path
            if stamps := _named(series):
                return stamps, "their names"
            for table in tables:
                if len(stamps := [row[1] for row in islice(table.rows(), count + 1)]) == count:
                    return stamps, table.path
        hz = rate_hz or _USUAL_HZ
        told = f"a rate of {hz:g} Hz" + ", as nothing gives them: see --rate" * (not rate_hz)
        return [nanoseconds(index / hz) for index in range(count)], told


def _files(folder: Path, depth: int) -> Iterator[Path]:
    """Not hidden ones, nor those of a bag or a run that was written there."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__MACOSX")):
            continue
        if path.is_file():
            yield path
        elif depth > 1 and path.is_dir():
            is_ours = any((path / name).exists() for name in ("metadata.yaml", "metrics.json"))
            yield from () if is_ours else _files(path, depth - 1)


def _numbers(file: Path) -> list[Decimal]:
    return list(map(Decimal, _DIGITS.findall(file.stem)))


def _is_sensors(file: Path) -> bool:
    """A text cloud may have a time beside each point."""
    return bool((table := open_table(file)) and table.topic not in (None, topics.TRUTH))


def _untitled(file: Path) -> SensorTable | None:
    """Times alone, times with the names of files, or poses as TUM has them."""
    first = next((row for _, line in numbered(read_lines(file)) if (row := content_of(line))), "")
    is_date = re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]+Z?", first)
    separator = "|" if is_date else next((mark for mark in ";\t " if mark in first), ",")
    cells = first.split(None if separator == " " else separator)
    is_list = len(cells) == 2 and Path(cells[1]).suffix.lower() in (
        *CLOUD_SUFFIXES,
        *IMAGE_SUFFIXES,
    )
    if not (first[:1].isdigit() and (is_list or len(cells) in (1, 8))):
        return None
    return SensorTable(
        file, topics.TRUTH if len(cells) == 8 else None, separator, 0, {"t": 0}, {"t": "s"}
    )


def _listed(table: SensorTable, series: Series) -> list[int]:
    """From a table that names each file."""
    names = {file.name for file in series.files}
    found = {
        name: stamp
        for _, stamp, cells in table.rows()
        for name in (re.split(r"[/\\]", cell)[-1] for cell in cells)
        if name in names
    }
    return [found[file.name] for file in series.files] if len(found) == len(names) else []


def _named(series: Series) -> list[int]:
    """From names with a UTC date, seconds with a fraction, or Unix times in s, ms, µs or ns."""
    dates = [found for file in series.files if (found := _DATE.search(file.stem))]
    if len({found[0] for found in dates}) == len(series.files):
        with suppress(ValueError):
            texts = ("{}-{}-{}T{}:{}:{}".format(*found.groups()) for found in dates)
            return [stamp_of(text, "utc", Clock()) for text in texts]
    numbers = _in_two_parts(series) or [max(_numbers(f), default=Decimal(0)) for f in series.files]
    if unit := unix_unit(numbers[0]):
        stamps = [int(number * unit) for number in numbers]
    elif all("." in str(number) for number in numbers):
        stamps = [int(number * NANOSECONDS) for number in numbers]
    else:
        return []
    return stamps if len(set(stamps)) == len(stamps) and max(stamps) < LAST_STAMP else []


def _in_two_parts(series: Series) -> list[Decimal]:
    """Unix seconds and then their fraction, which is a count of nanoseconds if it is not padded."""
    parts = [found for file in series.files if (found := _TWO_PARTS.search(file.stem))]
    if len(parts) < len(series.files):
        return []
    widths = {len(found[2]) for found in parts}
    is_count = max(widths) == 9 and not any(re.match(r"0\d", found[2]) for found in parts)
    if not (is_count or (len(widths) == 1 and widths <= {3, 6, 9})):
        return []
    return [Decimal(f"{found[1]}.{found[2].zfill(max(widths))}") for found in parts]
