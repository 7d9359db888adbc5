"""Rows of numbers in a text file, parsed in bulk, with errors that name the line."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import InputError

CUT_SHORT = "The file may be cut short: copy or export it again."

_CHUNK_ROWS = 50_000
_CHUNK_CHARACTERS = 1_000_000
_PADDING = " \t\u00a0\ufeff\x00\x1a"


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Line number and text of each line that holds more than blanks and a `#` comment."""
    start, number = 0, 0
    while start < len(text):  # In chunks, since a list of all lines is several times the text.
        end = text.find("\n", start + _CHUNK_CHARACTERS)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            number += 1
            if content := line.partition("#")[0].strip(_PADDING):
                yield number, content
        start = end + 1


def line_error(path: Path, line: int, problem: str) -> InputError:
    """The error for a problem on one line of a file."""
    return InputError(f"{path}, line {line}: {problem}")


def quote(text: str) -> str:
    """Text from a file, made short and printable for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


@dataclass
class Rows:
    """Some lines of a file, each of which should hold numbers between blanks."""

    path: Path
    texts: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))

    @classmethod
    def from_text(cls, path: Path, text: str, after_line: int = 0) -> "Rows":
        """Every line with content that follows `after_line`."""
        rows = cls(path)
        for line, content in content_lines(text):
            if line > after_line:
                rows.append(line, content)
        return rows

    def append(self, line: int, text: str) -> None:
        self.lines.append(line)
        self.texts.append(text)

    def __len__(self) -> int:
        return len(self.texts)

    def block(self, start: int, count: int, what: str) -> "Rows":
        """The `count` rows from `start` that a header promises."""
        if start + count > len(self):
            found = max(len(self) - start, 0)
            where = f"{self.path}, line {self.lines[-1]}" if self.lines else self.path
            raise InputError(f"{where}: it ends after {found:,} of {count:,} {what}. {CUT_SHORT}")
        return Rows(self.path, self.texts[start : start + count], self.lines[start : start + count])

    def error(self, row: int, problem: str) -> InputError:
        return line_error(self.path, self.lines[row], problem)

    def require(self, valid: np.ndarray, problem: str) -> None:
        """Refuse the first row that is not valid."""
        if not valid.all():
            row = int(valid.argmin())
            raise self.error(row, f"{quote(self.texts[row])} {problem}")

    def numbers(self, dtype: type) -> tuple[np.ndarray, Indices]:
        """All the numbers end to end, and how many each row holds."""
        values: list[np.ndarray] = [np.empty(0, dtype)]
        counts = np.empty(len(self), np.int64)
        for start in range(0, len(self), _CHUNK_ROWS):
            chunk = slice(start, start + _CHUNK_ROWS)
            texts = self.texts[chunk]
            if (table := _even_table(texts, dtype)) is not None:
                values.append(table.ravel())
                counts[chunk] = table.shape[1]
                continue
            try:
                values.append(np.array(" ".join(texts).split(), dtype))
            except (ValueError, OverflowError):
                raise next(self._bad_words(start, dtype)) from None
            counts[chunk] = [len(text.split()) for text in texts]
        return np.concatenate(values), counts

    def table(self, dtype: type, widths: tuple[int, ...]) -> np.ndarray:
        """The first `widths[0]` numbers of each row, whose length must be among `widths`."""
        values, counts = self.numbers(dtype)
        self.require(np.isin(counts, widths), f"should be {widths[0]} numbers. Mend the line.")
        starts = np.cumsum(counts) - counts
        return values[starts[:, None] + np.arange(widths[0])]

    def finite_table(self, widths: tuple[int, ...]) -> Array:
        """A table of floats with no NaN or infinity."""
        table = self.table(np.float64, widths)
        self.require(np.isfinite(table).all(axis=1), "is not finite. Mend the vertex.")
        return table

    def _bad_words(self, start: int, dtype: type) -> Iterator[InputError]:
        for row in range(start, len(self)):
            for word in self.texts[row].split():
                try:
                    np.array([word], dtype)
                except (ValueError, OverflowError):
                    yield self.error(row, f"{quote(word)} {_why_not_a_number(word, dtype)}")


def _even_table(texts: list[str], dtype: type) -> np.ndarray | None:
    """The fast path: rows that are all sound and equally long, or else None."""
    if not texts[0].strip():
        return None
    try:
        # As floats, since numpy 1 would cut the fraction off what should be a whole number.
        table = np.loadtxt(texts, comments=None, ndmin=2)
    except ValueError:
        return None
    with np.errstate(invalid="ignore"):
        converted: np.ndarray = table.astype(dtype)
    return converted if len(table) == len(texts) and (converted == table).all() else None


def _why_not_a_number(word: str, dtype: type) -> str:
    if "," in word:
        return (
            "has a comma. Write a decimal point, not a decimal comma, and blanks between numbers."
        )
    kind = "a whole number of usable size" if dtype is np.int64 else "a number"
    return f"is not {kind}. Mend the line, or export the file again."
