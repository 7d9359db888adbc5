"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import proxnav
from proxnav.errors import InputError
from proxnav.scenarios.documents import parse_assignments

if TYPE_CHECKING:
    from proxnav.scenarios.base import Scenario

SCENARIO_HELP = "A built-in scenario's name, or a YAML file."
ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. Default: a new folder in runs/.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of every random draw.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as duration_s=3600."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier run in --out.")]
BagPath = Annotated[
    Path, typer.Argument(metavar="BAG", help="A rosbag2 folder, or an .mcap, .db3 or .bag file.")
]
Remap = Annotated[
    list[str] | None, typer.Option(metavar="FROM:=TO", help="Read the bag's topic FROM as TO.")
]


def renamings(remap: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in remap or ():
        old, _, new = text.partition(":=")
        if not (old and new):
            raise InputError(f"--remap '{text}' should be FROM:=TO, such as /cloud:=/lidar/points.")
        pairs[old] = new
    return pairs


def chosen(
    name: str, assignments: list[str] | None, seed: int | None = None, out: Path | None = None
) -> "tuple[Scenario, Path]":
    """The scenario and the folder that the arguments ask for."""
    overrides = parse_assignments(assignments or ())
    scenario = proxnav.load_scenario(name, overrides, seed)

    from proxnav.runtime.run_folder import fresh_folder

    return scenario, out or fresh_folder(scenario.name)
