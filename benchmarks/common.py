"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from pages import markdown

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shape(name: str) -> dict[str, object]:
    """The settings that choose a real shape model."""
    path = SHARED / "data" / "shapes" / f"{name}.obj"
    return {"target.shape": str(path), "target.shape_units": "km"}


def spacecraft(name: str) -> dict[str, object]:
    """The settings that choose a real satellite, as the truth and as the onboard model."""
    path = str(SHARED / "data" / "spacecraft" / f"{name}.obj")
    return {"target.shape": path, "onboard.model": path}


def taking_turns(rivals: dict[str, Callable[[], object]], turns: int) -> dict[str, float]:
    """Each one's CPU time, after one call to warm it. A busy machine slows them alike."""
    spent = dict.fromkeys(rivals, 0.0)
    for turn in range(turns + 1):
        for name, call in rivals.items():
            began = time.process_time()
            call()
            spent[name] += (time.process_time() - began) * (turn > 0)
    return spent


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """In Markdown, as the docs hold it."""
    cells = ([f"{c:.3g}" if isinstance(c, float) else str(c) for c in row] for row in rows)
    print(markdown([header, *cells]), end="")
