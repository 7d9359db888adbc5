"""The commands that run a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Option

import proxnav
from proxnav.cli.display import print_result, progress_bar
from proxnav.cli.options import (
    SCENARIO_HELP,
    BagPath,
    Out,
    Overwrite,
    Remap,
    ScenarioName,
    Seed,
    Set,
    chosen,
    renamings,
)

Bag = Annotated[bool, Option("--bag", help="Record every topic, in bag/ in the run folder.")]
View = Annotated[bool, Option("--view", help="Show it live in a web browser. It needs no ROS.")]


def run(
    name: ScenarioName,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    bag: Bag = False,
    overwrite: Overwrite = False,
    view: View = False,
) -> None:
    """Fly a scenario in this process."""
    scenario, folder = chosen(name, assignments, seed, out)
    with progress_bar(scenario.name, folder) as progress:
        result = proxnav.run(
            scenario, out=folder, bag=bag, overwrite=overwrite, progress=progress, view=view
        )
    print_result(result)


def launch(
    name: ScenarioName,
    out: Out = None,
    seed: Seed = None,
    assignments: Set = None,
    bag: Bag = False,
    overwrite: Overwrite = False,
    without: Annotated[
        list[str] | None, Option(metavar="NODE", help="Leave its topics to an outside process.")
    ] = None,
    rate: Annotated[
        float | None,
        Option(metavar="TIMES_REAL_TIME", help="Keep to the wall clock, if the machine can."),
    ] = None,
    namespace: Annotated[str, Option(metavar="NAME", help="Put every node and topic in it.")] = "",
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="How long to wait for an outside node.")
    ] = 30.0,
    paused: Annotated[bool, Option("--paused", help="Wait for the pause or step service.")] = False,
    network: Annotated[
        bool, Option("--network", help="Let other machines discover the nodes.")
    ] = False,
    view: View = False,
    rviz: Annotated[bool, Option("--rviz", help="Open RViz on it.")] = False,
) -> None:
    """Fly a scenario as ROS 2 nodes, each in a process of its own."""
    scenario, folder = chosen(name, assignments, seed, out)
    with progress_bar(scenario.name, folder) as progress:
        result = proxnav.launch(
            scenario,
            out=folder,
            bag=bag,
            without=without or (),
            rate=rate,
            namespace=namespace,
            timeout_s=timeout,
            paused=paused,
            network=network,
            view=view,
            rviz=rviz,
            overwrite=overwrite,
            progress=progress,
        )
    print_result(result)


def replay(
    bag: BagPath,
    name: Annotated[str, Option("--scenario", metavar="SCENARIO", help=SCENARIO_HELP)],
    out: Out = None,
    assignments: Set = None,
    remap: Remap = None,
    truth: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Truth: TUM, CSV, OEM, AEM or SPICE kernels. Repeat for more."),
    ] = None,
    overwrite: Overwrite = False,
    view: View = False,
) -> None:
    """Estimate from a recording, with no simulator."""
    scenario, folder = chosen(name, assignments, out=out)
    with progress_bar(bag.name, folder) as progress:
        result = proxnav.replay(
            bag,
            scenario,
            out=folder,
            remap=renamings(remap),
            truth=truth,
            view=view,
            overwrite=overwrite,
            progress=progress,
        )
    print_result(result)
