"""The commands that look at scenarios, shapes, scans and runs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import proxnav
from proxnav.cli.options import ScenarioName, Set
from proxnav.errors import InputError, RunError
from proxnav.scenarios.documents import parse_assignments


class Units(StrEnum):
    mm = "mm"
    m = "m"
    km = "km"


def list_() -> None:
    """List the built-in scenarios."""
    scenarios = proxnav.list_scenarios()
    for name, description in scenarios.items():
        print(f"{name:{max(map(len, scenarios))}}  {description}")


def show(name: ScenarioName, assignments: Set = None) -> None:
    """Print a scenario with every setting resolved."""
    scenario = proxnav.load_scenario(name, parse_assignments(assignments or ()))
    print(scenario.nominal.to_yaml(), end="")


def shape(
    file: Annotated[Path, typer.Argument(help="OBJ, PLY, STL, GLB, DSK, or a table.")],
    units: Annotated[Units | None, typer.Option(help="The units of the file.")] = None,
) -> None:
    """Print a mesh's size, volume, centroid and defects, in the file's own coordinates."""
    from proxnav.formats.mesh_io import summarise

    print(summarise(file, units.value if units else None))


def register(
    source: Annotated[Path, typer.Argument(help="The cloud to be moved.")],
    target: Annotated[Path, typer.Argument(help="The cloud that stays.")],
    guess: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A first guess: a 4 × 4 matrix, as text.")
    ] = None,
) -> None:
    """Match two clouds, and print the matrix that carries SOURCE onto TARGET.

    Each may be PLY, PCD, LAS, LAZ, XYZ, ASC, TXT, CSV, PTS or KITTI's BIN.
    """
    import numpy as np

    from proxnav.files import MAX_FILE_BYTES, read_text
    from proxnav.formats.cloud_files import read_cloud
    from proxnav.formats.number_tables import columns, parse_table, width
    from proxnav.registration.matching import why_apart, why_not_rigid

    matrix = None
    if guess:
        rows = parse_table(guess, read_text(guess, MAX_FILE_BYTES)).rows
        if len(rows) not in (3, 4) or width(rows) != 4:
            raise InputError(f"{guess}: it should hold four lines of four numbers.")
        matrix = np.eye(4)
        matrix[: len(rows)] = columns(rows, (0, 1, 2, 3))
        if problem := why_not_rigid(matrix):
            raise InputError(f"{guess}: it should be a rotation and a translation, but {problem}.")
    clouds = read_cloud(source), read_cloud(target)
    found = proxnav.register(*clouds, matrix)
    if not found.trusted:
        mend = why_apart(*clouds, matrix) or "Try a closer --guess"
        raise RunError(f"the match cannot be trusted: {found.problem}. {mend}.")
    for row in found.target_from_source:  # Twelve decimals keep 10,000 km to 0.01 mm.
        print(*(f"{value:15.12f}" for value in row[:3]), f"{row[3]:17.7f}")
    sigmas = np.sqrt(found.covariance.diagonal())
    print("# sigma of translation:", *(f"{sigma:.2g}" for sigma in sigmas[:3]))
    print("# sigma at the source's centre:", *(f"{sigma:.2g}" for sigma in found.centre_sigmas))
    print("# sigma of rotation, degrees:", *(f"{sigma:.2g}" for sigma in np.degrees(sigmas[3:])))
    print(f"# trusted; overlap {found.overlap:.0%}; unconstrained directions {found.unconstrained}")


def report(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the report of a run or a campaign again, as after a kill."""
    print(proxnav.report(folder))
