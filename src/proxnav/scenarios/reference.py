"""How `world` and the stamps map to the frames and dates of the space industry's files."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from proxnav.settings import Settings

UNDATED = datetime(2000, 1, 1, 12)
"""In UTC. It stands in for the date of a run that has none."""


def _within_the_ephemeris(epoch: datetime) -> datetime:
    if not 1000 <= epoch.year <= 2900:
        raise ValueError(f"the planets are known from the year 1000 to 2900, not in {epoch.year}")
    return epoch


def _not_a_number(epoch: Any) -> Any:
    if re.fullmatch(r"[-+.\d]+(e[-+]?\d+)?", str(epoch)) and str(epoch).count("-") < 2:
        raise ValueError(f"it should be a date such as 2035-01-01T00:00:00, not the number {epoch}")
    return epoch


def _number_as_text(name: Any) -> Any:
    return str(name) if type(name) is int else name


Epoch = Annotated[datetime, BeforeValidator(_not_a_number), AfterValidator(_within_the_ephemeris)]
Name = Annotated[str, BeforeValidator(_number_as_text), Field(min_length=1, max_length=80)]
Frame = Literal["EME2000", "J2000", "ICRF", "GCRF", "ECLIPJ2000"]


class Reference(Settings):
    """What `world` and `base_link` are in CCSDS messages and SPICE kernels."""

    frame: Frame | None = None
    """The axes of `world` in [CCSDS and SPICE files](space-files.md). If unset, EME2000."""
    centre: Name | None = None
    """The name or NAIF number of its origin. If unset, the file's own centre."""
    object: Name | None = None
    """That of the spacecraft. If unset, the only one in the files."""
    body_frame: Name | None = None
    """The name of `base_link` there. If unset, the spacecraft's own frame."""
