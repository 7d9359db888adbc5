"""The cells of a table, and the times in them, as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal

from proxnav.formats.text_rows import quote
from proxnav.formats.time_scales import Clock, parse_date
from proxnav.messages import NANOSECONDS

TIME_TITLE = r"t|time|time_?stamp|stamp|secs?|seconds|utc|time_utc|date|epoch"
QUATERNION_TITLE = r"(?:q|quat|quaternion|orientation|rotation|q_rs|.*_orientation)_?([xyzw])"
SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r"(^\s*| )#(?!N/A|(REF|VALUE|DIV/0|NUM|NULL)!|NAME\?).*")
"""A spreadsheet's error is none."""
_SUFFIXES = r"s|sec|[mun]s|[kcm]?m|dps|(?:deg|rad)[_/]s|m[_/]s2|g"
_PADDING = " \u00a0\ufeff\x00\x1a"
TIME_UNITS = {"s": NANOSECONDS, "sec": NANOSECONDS, "ms": 10**6, "us": 10**3, "ns": 1}
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|\.\d+)(e[-+]?\d{1,3})?|[-+]?nan|", re.I | re.ASCII)


def numbered(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    return enumerate((line.strip(_PADDING) for line in lines), start=1)


def content_of(line: str) -> str:
    """Without a comment. Empty for a spreadsheet's empty row, or its hint of the separator."""
    line = re.sub(_COMMENT, "", line).rstrip(_PADDING)
    return line if line.strip(';,|"\t ') and not line.startswith("sep=") else ""


def fields_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"\s+(?=[\[(])", "", line).split()
    fields = line.split(separator) if line else []
    if '"' in line:
        with suppress(csv.Error):
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip(_PADDING + "\t") for field in fields]


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word.replace("−", "-")))


def plain_number(word: str) -> str:
    if not is_number(word):
        raise ValueError(f"{quote(word)} is not a number. Write it plainly, as in -1234.5.")
    return word.replace("−", "-").replace(",", ".") or "nan"


def stamp_of(word: str, unit: str, clock: Clock) -> int:
    """With no unit it is in seconds, unless it is a Unix time in a smaller one."""
    if ":" in word or unit == "utc":
        try:
            return clock.stamp(parse_date(word))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{quote(word)} is not a date in UTC: {error}.") from None
    if (time := Decimal(plain_number(word))).is_nan():
        raise ValueError("it has no time. Mend or remove the line.")
    return int(time * (TIME_UNITS[unit] if unit else unix_unit(time) or NANOSECONDS))


def unix_unit(time: Decimal) -> int | None:
    """In nanoseconds, if it has as many digits as a Unix time has in s, ms, µs or ns."""
    digits = time.adjusted() + 1
    return 10 ** (19 - digits) if digits in (10, 13, 16, 19) else None


def name_and_unit(title: str) -> tuple[str, str]:
    title = title.lower().replace("µ", "u").replace("μ", "u")
    found = re.fullmatch(rf"(.*?)\s*(?:[\[(]([^\[(]*)[\])]|[_ /]({_SUFFIXES}))?", title)
    name, unit = (found[1], found[2] or found[3] or "") if found else ("", "")
    return re.sub(r"[ .]", "_", name), unit.strip()
