"""Dates in UTC, TAI, TT, TDB and GPS time, and the stamps that they are.

An instant is a whole number of nanoseconds of TAI since 1970. Leap seconds are ERFA's, with TAI
10 s ahead of UTC before 1972.
"""

import math
import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache

import erfa

from proxnav.messages import NANOSECONDS, nanoseconds

SCALES = ("UTC", "TAI", "TT", "TDB", "GPS")

_UNIX = datetime(1970, 1, 1)
_J2000 = 946_728_000 * NANOSECONDS
_AHEAD_OF_TAI = {"TAI": 0, "TT": 32_184_000_000, "GPS": -19 * NANOSECONDS}
_DATE = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))[T ](\d\d):(\d\d):(\d\d)(\.\d*)?(?:Z|\+00:00)?", re.ASCII
)
_SAME_CLOCK = 60 * NANOSECONDS
"""An epoch this near to the first stamp, taken as a Unix time, only restates it."""


def parse_date(text: str, scale: str = "UTC") -> int:
    """The instant of a date by month and day, or by day of the year. Raises ValueError."""
    if not (found := _DATE.fullmatch(text)):
        raise ValueError("it should be like 2030-01-31T12:00:00.5 or 2030-031T12:00:00.5")
    year, month, day, ordinal, hour, minute, second = (int(n or 1) for n in found.groups()[:7])
    if not (1 <= ordinal <= datetime(year, 12, 31).timetuple().tm_yday and second <= 60):
        raise ValueError("the calendar has no such time")
    start = datetime(year, month, day, hour, minute) + timedelta(ordinal - 1)
    begun, within = _count(start), round(Decimal(f"{second}{found[8] or ''}") * NANOSECONDS)
    leaps = scale == "UTC" and from_unix(begun + 60 * NANOSECONDS) - from_unix(begun) > 60e9
    if second == 60 and not leaps:
        raise ValueError(f"{scale} has no leap second then")
    if scale == "UTC":
        return from_unix(begun) + within
    if scale == "TDB":
        return _from_tdb(begun + within)
    return begun + within - _AHEAD_OF_TAI[scale]


def utc_text(instant: int) -> str:
    """To the nanosecond."""
    unix = to_unix(instant)
    leaping = from_unix(unix) != instant
    seconds, rest = divmod(unix - leaping * NANOSECONDS, NANOSECONDS)
    date = _UNIX + timedelta(seconds=seconds)
    return f"{date.isoformat(timespec='minutes')}:{date.second + leaping:02}.{rest:09}"


def from_datetime(date: datetime) -> int:
    """One with no time zone is in UTC."""
    return from_unix(_count(date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date))


def from_unix(stamp: int) -> int:
    starts, _, offsets = _leaps()
    return stamp + offsets[max(bisect_right(starts, stamp) - 1, 0)]


def to_unix(instant: int) -> int:
    """A leap second has the stamps of the second after it."""
    _, starts, offsets = _leaps()
    return instant - offsets[max(bisect_right(starts, instant) - 1, 0)]


def to_et(instant: int) -> float:
    """Seconds of TDB since J2000, rounded as SPICE does, lest a segment miss its own first date."""
    tt_s = (instant - _J2000) / NANOSECONDS + _AHEAD_OF_TAI["TT"] / NANOSECONDS
    return tt_s + _tdb_less_tt_s(tt_s)


def from_et(et: float) -> int:
    return _from_tdb(round(Decimal(et) * NANOSECONDS) + _J2000)


@dataclass(frozen=True)
class Clock:
    """Stamps are Unix times, or else they count the seconds that pass from a dated stamp."""

    epoch: int | None = None
    first_stamp: int = 0

    @classmethod
    def dated(cls, epoch: datetime, first_stamp: int) -> "Clock":
        instant = from_datetime(epoch)
        restated = abs(to_unix(instant) - first_stamp) < _SAME_CLOCK
        return cls() if restated else cls(instant, first_stamp)

    def instant(self, stamp: int) -> int:
        return from_unix(stamp) if self.epoch is None else self.epoch + stamp - self.first_stamp

    def stamp(self, instant: int) -> int:
        return to_unix(instant) if self.epoch is None else instant - self.epoch + self.first_stamp


def _count(date: datetime) -> int:
    return (date - _UNIX) // timedelta(microseconds=1) * 1000


def _from_tdb(tdb: int) -> int:
    return tdb - nanoseconds(_tdb_less_tt_s((tdb - _J2000) / NANOSECONDS)) - _AHEAD_OF_TAI["TT"]


def _tdb_less_tt_s(since_j2000_s: float) -> float:
    """The one term of NAIF's leap-second kernels, so as to agree with SPICE. Good to 40 µs."""
    anomaly = 6.239996 + 1.99096871e-7 * since_j2000_s
    return 1.657e-3 * math.sin(anomaly + 1.671e-2 * math.sin(anomaly))


@cache
def _leaps() -> tuple[list[int], list[int], list[int]]:
    """When each value of TAI − UTC began, as a Unix time and as an instant, and the value."""
    rows = [row for row in erfa.leap_seconds.get().tolist() if row[0] >= 1972]
    starts = [_count(datetime(year, month, 1)) for year, month, _ in rows]
    offsets = [round(offset) * NANOSECONDS for *_, offset in rows]
    return starts, [start + offset for start, offset in zip(starts, offsets, strict=True)], offsets
