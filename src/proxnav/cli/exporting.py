"""The command that writes a run in the space industry's formats."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Text = str | None


def export(
    run: Annotated[Path, Argument(metavar="RUN", help="A run folder.")],
    file: Annotated[Path, Argument(metavar="FILE", help="It ends in .oem, .aem or .bsp.")],
    frame: Annotated[
        Text, Option(metavar="NAME", help="EME2000, J2000, ICRF, GCRF or ECLIPJ2000.")
    ] = None,
    centre: Annotated[
        Text,
        Option("--centre", "--center", metavar="NAME", help="The origin's name or NAIF number."),
    ] = None,
    name: Annotated[
        Text, Option("--object", metavar="NAME", help="The spacecraft's name or NAIF number.")
    ] = None,
    epoch: Annotated[
        Text, Option(metavar="DATE", help="The first state's, in UTC: 2030-01-31T12:00:00.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a run's estimate as a CCSDS OEM or AEM, or as a SPICE SPK."""
    from proxnav.runtime import export as exporter

    comments = exporter.export(
        run, file, frame=frame, centre=centre, name=name, epoch=epoch, overwrite=overwrite
    )
    print(*comments, f"Wrote {file}", sep="\n")
