"""Tables of numbers as people and spreadsheets save them: titles, separators, decimal commas."""

import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.table_cells import fields_of
from proxnav.formats.text_rows import Rows, content_lines, line_error, quote

_NUMBER = re.compile(r"[-+]?((\d+(\.\d*|,\d+)?|\.\d+)([ed][-+]?\d+)?|nan|inf(inity)?)", re.I)
_DECIMAL_COMMA = re.compile(r"\d,\d")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_MOST_TITLES = 1000
_LONGEST_ROW = 100_000


class Table(NamedTuple):
    titles: list[str]
    """The lines above the numbers, comments too."""
    separator: str | None
    """None stands for blanks and tabs."""
    rows: Rows
    """With blanks between their cells, and `nan` for an empty one."""


def parse_table(path: Path, text: str) -> Table:
    """The rows of a text, from the first that is mostly numbers."""
    text = text.replace("\u2212", "-")  # A typeset minus.
    head = list(islice(content_lines(text), _MOST_TITLES))
    start, separator = 0, None
    for line, content in head:
        if len(content) > _LONGEST_ROW:
            raise line_error(path, line, "it is too long for a row of a table. Check the format.")
        separator = _separator(content)
        filled = [cell for cell in cells(content, separator) if cell]
        numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in filled)
        if not start and (numbers >= 3 or 2 * numbers > len(filled)):
            start = line
        if numbers >= 3:  # A row of counts may not show the separator.
            break
    if not start:
        return Table(text.split("\n", _MOST_TITLES)[:_MOST_TITLES], separator, Rows(path))

    rows = Rows.from_text(path, text, start - 1)
    if separator or '"' in text:
        rows = _with_blanks(rows, separator)
    return Table(text.split("\n", start - 1)[:-1], separator, rows)


def cells(text: str, separator: str | None) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    return fields_of(text, separator) if separator else text.replace('"', " ").split()


def width(rows: Rows) -> int:
    """The number of cells in the first row."""
    return len(rows.texts[0].split()) if len(rows) else 0


def columns(rows: Rows, which: tuple[int, ...]) -> Array:
    """Some columns of rows that are equally long. The others need not hold numbers."""
    count, texts = max(width(rows), max(which) + 1), []
    for row, text in enumerate(rows.texts):
        words = text.split()
        if len(words) != count:
            problem = f"should be {count} numbers. Mend the line, or copy the file if it is cut."
            raise rows.error(row, f"{quote(text)} {problem}")
        texts.append(" ".join([words[column] for column in which]))

    whole = "\n".join(texts)
    if "," in whole and "." in whole:
        row = max(whole.count("\n", 0, whole.index(mark)) for mark in ",.")
        problem = "mixes decimal commas and points. Use one kind, and no thousands separator."
        raise rows.error(row, f"with {quote(texts[row])}, the table {problem}")
    if any(mark in whole for mark in ",dD"):
        texts = _FORTRAN_EXPONENT.sub("e", whole.replace(",", ".")).split("\n")
    return Rows(rows.path, texts, rows.lines).numbers(np.float64)[0].reshape(-1, len(which))


def finite_columns(rows: Rows, which: tuple[int, ...]) -> Array:
    """Columns with no NaN, infinity or empty cell."""
    table = columns(rows, which)
    rows.require(np.asarray(np.isfinite(table).all(axis=1)), "is not finite. Mend the line.")
    return table


def _separator(text: str) -> str | None:
    words = cells(text, None)
    others = [word for word in words if not _NUMBER.fullmatch(word)]
    if len(words) - len(others) > 1 and not set(";|,") & set("".join(others)):
        return None  # Any commas are decimal ones.
    marks = ";|" if "\t" in text and _DECIMAL_COMMA.search(text) else ";|,"
    return next((mark for mark in marks if mark in text), None)


def _with_blanks(rows: Rows, separator: str | None) -> Rows:
    tidy = Rows(rows.path)
    for line, text in zip(rows.lines, rows.texts, strict=True):
        parts = cells(text, separator)
        if not tidy.texts and not any(parts[2:]):  # Counts, which a spreadsheet pads.
            parts = [part for part in parts if part]
        if any(parts):
            tidy.append(line, " ".join(["_".join(part.split()) or "nan" for part in parts]))
    return tidy
