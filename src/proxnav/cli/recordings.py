"""The commands that look at a user's own data."""

from typing import Annotated

from rich.console import Console
from rich.table import Table
from rich.text import Text
from typer import Exit, Option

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
