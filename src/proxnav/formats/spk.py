"""SPK files that are read or written one at a time, with nothing loaded into SPICE's pool."""

import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import spiceypy

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.kernel_pool import explained, summaries
from proxnav.formats.sniffing import read_head

_SUN, _J2000, _CHEBYSHEV_TYPES = 10, 1, (2, 3)
_ONE_AT_A_TIME = threading.Lock()
"""SPICE is not made for several threads."""


def spk_bytes(
    comments: Sequence[str], body: int, centre: int, frame: str, ets: Array, states: Array
) -> bytes:
    """One segment of type 13: cubic Hermite interpolation between states in m and m/s."""
    with tempfile.TemporaryDirectory(prefix="proxnav-") as folder, _ONE_AT_A_TIME:
        path = Path(folder) / "export.bsp"
        with explained("the SPK"):
            handle = spiceypy.spkopn(str(path), "proxnav", 0)
            try:
                spiceypy.dafac(handle, list(comments))
                span, table = (ets[0], ets[-1]), (len(ets), states / 1e3, ets)
                spiceypy.spkw13(handle, body, centre, frame, *span, "proxnav", 3, *table)
            finally:
                spiceypy.dafcls(handle)
        return path.read_bytes()


class Planets:
    """The Sun, 0, and the planets' barycentres, 1 to 8, in a JPL ephemeris such as DE440."""

    def __init__(self, path: Path) -> None:
        if not read_head(path).startswith((b"DAF/SPK", b"NAIF/DAF")):
            raise InputError(f"{path}: it is not a binary SPK, such as de440s.bsp.")
        self._path = path
        self._segments: dict[int, list[tuple[float, float, Any]]] = {}
        with _ONE_AT_A_TIME, explained(path):
            self._handle = spiceypy.dafopr(str(path))
            try:
                self._index()
            except BaseException:
                spiceypy.dafcls(self._handle)
                raise

    def __reduce__(self) -> tuple[Any, ...]:
        return planets, (self._path,)

    def states(self, bodies: np.ndarray, ets: Array) -> Array:
        """About the Sun, in J2000, m and m/s. The arguments are broadcast together."""
        pairs = np.broadcast(bodies, ets)
        with _ONE_AT_A_TIME, explained(self._path):
            suns = {et: self._state(_SUN, et) for et in np.unique(ets).tolist()}
            rows = [self._state(int(b), et) - suns[et] if b else np.zeros(6) for b, et in pairs]
        return 1e3 * np.reshape(rows, (*pairs.shape, 6))

    def _index(self) -> None:
        for summary in summaries(self._handle, self._path):
            (start, stop), (body, centre, frame, kind, *_) = spiceypy.dafus(summary, 2, 6)
            if centre == 0 and frame == _J2000 and kind in _CHEBYSHEV_TYPES:
                self._segments.setdefault(int(body), []).insert(0, (start, stop, summary))
        if missing := [n for n in (*range(1, 9), _SUN) if n not in self._segments]:
            raise InputError(
                f"{self._path}: it lacks NAIF body {missing[0]} about the solar system's "
                "barycentre. Give a planetary ephemeris, such as de440s.bsp."
            )

    def _state(self, body: int, et: float) -> Array:
        for start, stop, summary in self._segments[body]:
            if start <= et <= stop:
                return np.asarray(spiceypy.spkpvn(self._handle, summary, et)[1])
        starts, stops, _ = zip(*self._segments[body], strict=True)
        first, last, asked = (spiceypy.etcal(t)[:-13] for t in (min(starts), max(stops), et))
        raise InputError(
            f"{self._path}: it runs from {first} to {last}, and lacks {asked}. Change epoch or "
            "duration_s, or give a longer ephemeris."
        )


@cache
def planets(path: Path) -> Planets:
    """The file stays open."""
    return Planets(path)
