"""The comment in which an export says what `world` and the stamps were, so that it reads back."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal

from proxnav.formats.ccsds import FRAMES
from proxnav.formats.time_scales import Clock, parse_date, utc_text
from proxnav.messages import NANOSECONDS

_UNIX = "stamps are Unix times"
_NOTE = re.compile(
    rf"proxnav's world has the axes of ({'|'.join(FRAMES)}), and "
    rf"(?:{_UNIX}|stamp (-?\d+\.\d+) s is (\S+) UTC)\."
)


def note(frame: str, clock: Clock) -> str:
    time = _UNIX
    if clock.epoch is not None:
        time = f"stamp {Decimal(clock.first_stamp).scaleb(-9):.9f} s is {utc_text(clock.epoch)} UTC"
    return f"proxnav's world has the axes of {frame}, and {time}."


def noted(comments: Iterable[str]) -> tuple[str, Clock] | None:
    for found in filter(None, map(_NOTE.fullmatch, comments)):
        if not found[2]:
            return found[1], Clock()
        with suppress(ValueError):
            return found[1], Clock(parse_date(found[3]), int(Decimal(found[2]) * NANOSECONDS))
    return None
