"""What the benchmarks share. Import it first: it holds every library to one thread."""

import os
from pathlib import Path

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


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """In Markdown, as the docs hold it."""
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in row) + " |")
