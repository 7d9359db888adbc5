"""The commands that take in a user's own data."""

from contextlib import closing
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Argument, Exit, Option

import proxnav
from proxnav.cli.options import SCENARIO_HELP, BagPath, Remap, Set, renamings
from proxnav.scenarios.documents import parse_assignments

_WIDEST = 1000


def check(
    bag: BagPath,
    name: Annotated[
        str | None, Option("--scenario", metavar="SCENARIO", help=SCENARIO_HELP)
    ] = None,
    assignments: Set = None,
    remap: Remap = None,
) -> None:
    """Say what a recording holds, and what is wrong with it for a scenario."""
    from proxnav.runtime import checking

    scenario = proxnav.load_scenario(name, parse_assignments(assignments or ())) if name else None
    findings = checking.check(bag, scenario, renamings(remap))
    titles = (*checking.Listing._fields[:5], "stamp − receipt", "values", "read as")
    table = Table(*titles, box=None, pad_edge=False)
    for listing in findings.topics:
        table.add_row(*map(Text, listing))
    print(f"{bag}: {findings.duration_s:,.10g} s")
    Console(width=_WIDEST).print(table, crop=False)
    for problem in findings.problems:
        print(f"\n{problem}")
    if not findings.problems:
        print("\nNothing is wrong." if name else "\nAdd --scenario to have it checked.")
    raise Exit(0 if findings.usable else 2)


class Images(StrEnum):
    depth = "depth"
    camera = "camera"


def import_(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Clouds, images and tables.")],
    out: Annotated[Path, Option(metavar="BAG", help="The rosbag2 folder to write.")],
    rate: Annotated[
        float | None,
        Option(metavar="HZ", help="Of the files, in place of any times that are found."),
    ] = None,
    scale: Annotated[
        float | None, Option(metavar="METRES", help="One unit of the clouds or the depths.")
    ] = None,
    images: Annotated[
        Images | None, Option(help="What they are. Default: depths, unless they have 8 bits.")
    ] = None,
    fov_deg: Annotated[
        float | None, Option(metavar="DEGREES", help="Across the images, in place of K.txt.")
    ] = None,
    x_forward: Annotated[
        bool,
        Option("--x-forward", help="Put depths in the frame `lidar`, as the scenario mounts it."),
    ] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier bag.")] = False,
) -> None:
    """Make a bag of a folder of clouds, depth or camera images, and tables."""
    from proxnav.runtime.importing.bag import Options, import_folder

    options = Options(rate, scale, images and images.value, fov_deg, x_forward)
    print(*import_folder(folder, out, options, overwrite), f"Wrote {out}", sep="\n")


def echo(
    topic: Annotated[
        str, Argument(metavar="TOPIC", help="Such as nav/health, or probe_1/nav/health.")
    ],
    bag: Annotated[
        Path | None,
        Option(metavar="BAG", help="Read it from this bag or run folder, and not live."),
    ] = None,
    count: Annotated[int | None, Option(metavar="N", min=1, help="Stop after N messages.")] = None,
    rows: Annotated[int, Option(metavar="N", min=0, help="Of each message, at most. 0: all.")] = 40,
    network: Annotated[bool, Option("--network", help="Look on other machines too.")] = False,
) -> None:
    """Print a topic's messages, and a table with its columns and its words."""
    from proxnav.ros.listening import listen
    from proxnav.runtime.echoing import from_bag

    with closing(from_bag(bag, topic, rows) if bag else listen(topic, rows, network)) as texts:
        for text in islice(texts, count):
            print(text, "---", sep="\n", flush=True)
