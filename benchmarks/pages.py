"""The tables that benchmarks write into the docs, and the outcomes that they resume from."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

Rows = list[list[str]]
"""A table: its header, and then its rows."""


class Section:
    """The tables of a page between `<!-- NAME: begin -->` and `<!-- NAME: end -->`."""

    def __init__(self, page: Path, name: str) -> None:
        self._page, self._markers = page, (f"<!-- {name}: begin -->", f"<!-- {name}: end -->")

    def read(self) -> list[Rows]:
        blocks = (block.splitlines() for block in self._parts()[1].strip().split("\n\n") if block)
        return [
            [line.strip("| ").split(" | ") for line in (top, *rest)] for top, _, *rest in blocks
        ]

    def write(self, tables: Sequence[Rows]) -> None:
        (head, _, tail), (begin, end) = self._parts(), self._markers
        text = "\n".join(map(markdown, tables))
        self._page.write_text(f"{head}{begin}\n\n{text}\n{end}{tail}", encoding="utf-8")

    def update(self, tables: Sequence[Rows], keys: Sequence[int]) -> None:
        """These rows replace those whose first `keys` cells are alike. The rest are kept."""
        merged, olds = [], self.read() or [[] for _ in tables]
        for (header, *fresh), old, key in zip(tables, olds, keys, strict=True):
            merged.append([header, *{tuple(row[:key]): row for row in old[1:] + fresh}.values()])
        self.write(merged)

    def _parts(self) -> tuple[str, str, str]:
        head, _, rest = self._page.read_text(encoding="utf-8").partition(self._markers[0])
        inside, end, tail = rest.partition(self._markers[1])
        if not end:
            raise SystemExit(f"{self._page} has lost its markers, {' and '.join(self._markers)}.")
        return head, inside, tail


def markdown(rows: Rows) -> str:
    return "".join(
        f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )


class Outcomes(list[dict[str, Any]]):
    """Kept in a file, a line each."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        super().__init__(map(json.loads, path.read_text().splitlines()))
        self._path = path

    def keep(self, outcome: dict[str, Any]) -> None:
        self.append(outcome)
        with self._path.open("a") as store:
            print(json.dumps(outcome), file=store)
