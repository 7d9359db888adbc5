"""What is asked of loaded SPICE kernels, through `kernel_pool.ask`. Results are in SI and J2000.

A LookupError says what the kernels lack.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spiceypy
from spiceypy.utils.exceptions import NotFoundError, SpiceyError

from proxnav.arrays import Array
from proxnav.formats.ccsds import plain
from proxnav.formats.kernel_pool import summaries

_NO_DATA_THEN = ("SPICE(SPKINSUFFDATA)", "SPICE(NOFRAMECONNECT)", "SPICE(VALUEOUTOFRANGE)")
_MOST_BODIES = 100_000


class Coverage(NamedTuple):
    """Whose path the kernels hold, about what, and between which ephemeris times."""

    spacecraft: int
    centre: int
    windows: list[tuple[float, float]]
    comments: list[str]


class Body(NamedTuple):
    """What a PCK says of a body at one time, or None."""

    number: int
    name: str
    attitude: Array | None
    rate: Array | None
    gm_m3_s2: float | None


def naif_number(name: str) -> int | None:
    """Of a name that SPICE knows, or of a number."""
    with suppress(NotFoundError, SpiceyError):
        return int(spiceypy.bods2c(plain(name)))
    return None


def same_body(name: str, other: str) -> bool:
    """By name, by name as an export writes it, or by NAIF number."""
    number = naif_number(name)
    spelt_alike = plain(name).upper() == plain(other).upper()
    return spelt_alike or (number is not None and number == naif_number(other))


def coverage(spacecraft: str | None, centre: str | None) -> Coverage:
    """By default of the only spacecraft, about the only centre that its segments have."""
    segments, comments = [], []
    for index in range(spiceypy.ktotal("SPK")):
        file, _, _, handle = spiceypy.kdata(index, "SPK")
        segments += [spiceypy.dafus(summary, 2, 6) for summary in summaries(handle, Path(file))]
        with suppress(SpiceyError, UnicodeError):
            count, lines, _ = spiceypy.dafec(handle, 50, 1001)
            comments += lines[:count]
    if not segments:
        raise LookupError("there is no SPK, which would hold the positions. Add one.")
    bodies = {int(numbers[0]) for _, numbers in segments}
    crafts = {body for body in bodies if body < 0} or bodies
    craft = _chosen(spacecraft, crafts, "reference.object", comments)
    if not (own := [(span, numbers) for span, numbers in segments if numbers[0] == craft]):
        raise LookupError(f"no SPK holds {spacecraft}. Set reference.object: {_listed(bodies)}.")
    origin = _chosen(centre, {int(numbers[1]) for _, numbers in own}, "reference.centre", comments)
    windows: list[tuple[float, float]] = []
    for start, stop in sorted((float(span[0]), float(span[1])) for span, _ in own):
        if windows and start <= windows[-1][1]:
            start, earlier_stop = windows.pop()
            stop = max(stop, earlier_stop)
        windows.append((start, stop))
    return Coverage(craft, origin, windows, comments)


def motion(spacecraft: int, centre: int, frame: str | None, ets: Array) -> tuple[Array, Array]:
    """Geometric states, and the matrices of `frame`, by default the spacecraft's. NaN if absent."""
    states, attitudes = np.full((len(ets), 6), np.nan), np.full((len(ets), 3, 3), np.nan)
    if (
        frame is None
        and spiceypy.ktotal("CK")
        and not (frame := spiceypy.frmnam(1000 * spacecraft))
    ):
        raise LookupError("the CK's frame is not known. Add the FK, or set reference.body_frame.")
    _fill(states, ets, lambda et: 1e3 * spiceypy.spkgeo(spacecraft, et, "J2000", centre)[0])
    if frame:
        _fill(attitudes, ets, lambda et: spiceypy.pxform(frame, "J2000", et))
    return states, attitudes


def body(name: str | None, et: float) -> Body:
    """By default the only body that has a pole, or else the only one that has a GM."""
    number = _chosen(name, _holding("POLE_RA") or _holding("GM"), "target.pck_body", [])
    attitude = rate = gm = None
    if spiceypy.bodfnd(number, "POLE_RA"):
        body_from_j2000, rate = spiceypy.xf2rav(spiceypy.tisbod("J2000", number, et))
        attitude = body_from_j2000.T
    if spiceypy.bodfnd(number, "GM"):
        gm = 1e9 * float(spiceypy.bodvcd(number, "GM", 1)[1][0])
    return Body(number, spiceypy.bodc2s(number), attitude, rate, gm)


def _fill(rows: Array, ets: Array, at: Callable[[float], Array]) -> None:
    """Where there is no data at any of the times, SPICE's reason is raised."""
    lack = None
    for row, et in enumerate(ets.tolist()):
        try:
            rows[row] = at(et)
        except SpiceyError as error:
            if error.short not in _NO_DATA_THEN:
                raise
            lack = error
    if lack and np.isnan(rows).all():
        raise lack


def _holding(item: str) -> set[int]:
    with suppress(NotFoundError):
        names = spiceypy.gnpool(f"BODY*_{item}", 0, _MOST_BODIES, 33)
        return {int(found[1]) for name in names if (found := re.match(r"BODY(-?\d+)_", name))}
    return set()


def _chosen(name: str | None, present: set[int], key: str, comments: list[str]) -> int:
    """An export of ours says in its comments which number stands for a name that SPICE lacks."""
    if name is not None and (number := naif_number(name)) is not None:
        return number
    if name is not None:
        stand_ins = [n for n in present if number_comment(name, n) in comments]
        if not (present := set(stand_ins)):
            raise LookupError(f"{key}: SPICE does not know {name!r}. Give its NAIF number.")
    if len(present) != 1:
        raise LookupError(f"set {key}: {_listed(present)}." if present else "it holds no body.")
    return min(present)


def number_comment(name: str, number: int) -> str:
    return f"NAIF number {number} stands for {plain(name)}."


def _listed(numbers: set[int]) -> str:
    names = [spiceypy.bodc2s(number) for number in sorted(numbers)]
    return f"there are {', '.join(names[:8])}{' and more' if names[8:] else ''}"
