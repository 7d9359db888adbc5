"""From stretches of an ephemeris to rows of truth, dense enough for scoring to interpolate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from proxnav.arrays import Array
from proxnav.messages import NANOSECONDS, Odometry

_HERMITE_STATES = 4
"""Degree 7, which most OEMs ask for."""
_MOST_PARTS = 16
_FEWEST_ROWS = 8
_NEAREST_STEPS = 1e-3
"""Rows nearer together than this share of a step would upset a spline."""


class Stretch(NamedTuple):
    """Rising stamps with no gap. Rows are states or quaternions in `world`."""

    stamps: np.ndarray
    rows: Array
    start: int
    stop: int
    """It may be used from `start` to `stop`. Rows beyond them only serve the interpolation."""

    @classmethod
    def whole(cls, stamps: np.ndarray, rows: Array) -> "Stretch":
        return cls(stamps, rows, int(stamps[0]), int(stamps[-1]))

    def cut(self, start: int, stop: int) -> list["Stretch"]:
        """What is left of it between these stamps, if anything."""
        start, stop = max(start, self.start), min(stop, self.stop)
        return [self._replace(start=start, stop=stop)] if start <= stop else []


def odometry(stamps: np.ndarray, states: Array, xyzw: Array) -> list[Odometry]:
    """From positions and velocities in `world`."""
    velocities, unknown = states[:, 3:].copy(), np.full(3, np.nan)
    if (oriented := np.isfinite(xyzw).all(axis=1)).any():
        velocities[oriented] = Rotation.from_quat(xyzw[oriented]).inv().apply(velocities[oriented])
    none = np.zeros((6, 6))
    return [
        Odometry(stamp, "world", "truth/base_link", p, q, v, unknown, none, none)
        for stamp, p, q, v in zip(stamps.tolist(), states[:, :3], xyzw, velocities, strict=True)
    ]


def gap(stamp: int) -> Odometry:
    """A row that knows nothing, and across which nothing is interpolated."""
    return odometry(np.array([stamp]), np.full((1, 6), np.nan), np.full((1, 4), np.nan))[0]


def sampled(orbits: Sequence[Stretch], attitudes: Sequence[Stretch], step: int) -> list[Odometry]:
    """Where stretches overlap, the later one holds. A row with no position parts each two."""
    poses: list[Odometry] = []
    for orbit in _disjoint(orbits):
        if poses:
            poses.append(gap((poses[-1].stamp + orbit.start) // 2))
        stamps = _stamps(orbit, attitudes, step)
        poses += odometry(stamps, hermite(orbit, stamps), _slerp(attitudes, stamps))
    return poses


def hermite(orbit: Stretch, stamps: np.ndarray) -> Array:
    """The polynomial through the nearest positions and velocities, by divided differences."""
    count = min(_HERMITE_STATES, len(orbit.stamps))
    after = np.searchsorted(orbit.stamps, stamps)
    near = (after - count // 2).clip(0, len(orbit.stamps) - count) + np.arange(count)[:, None]
    times = ((orbit.stamps[near] - stamps) / NANOSECONDS).repeat(2, axis=0)[..., None]
    table = orbit.rows[near, :3].repeat(2, axis=0)
    table[2::2] = np.diff(table[::2], axis=0) / np.diff(times[::2], axis=0)
    table[1::2] = orbit.rows[near, 3:]
    for order in range(2, 2 * count):
        table[order:] = np.diff(table[order - 1 :], axis=0) / (times[order:] - times[:-order])
    position, velocity = table[-1], np.zeros_like(table[-1])
    for time, term in zip(times[-2::-1], table[-2::-1], strict=True):
        position, velocity = term - time * position, position - time * velocity
    given = orbit.stamps[after] == stamps
    return np.where(given[:, None], orbit.rows[after], np.hstack([position, velocity]))


def _disjoint(stretches: Sequence[Stretch]) -> list[Stretch]:
    """In order of time, with room for a row between each two."""
    kept: list[Stretch] = []
    for new in stretches:
        free = (-(2**63), new.start - 2), (new.stop + 2, 2**63)
        kept = [*(part for old in kept for span in free for part in old.cut(*span)), new]
    return sorted(kept, key=lambda stretch: stretch.start)


def _stamps(orbit: Stretch, attitudes: Sequence[Stretch], step: int) -> np.ndarray:
    """The orbit's own, more where those are sparse, and the attitudes' with one in each gap."""
    ends = np.array([orbit.start, orbit.stop])
    knots = _joined(np.unique(ends), orbit.stamps, step)
    steps = np.diff(knots)
    fewest = math.ceil(_FEWEST_ROWS / len(knots))
    parts = np.rint(steps / step).clip(fewest, _MOST_PARTS).astype(int)
    ranks = np.arange(parts.sum()) - (np.cumsum(parts) - parts).repeat(parts)
    stamps = np.union1d(knots, knots[:-1].repeat(parts) + ranks * (steps // parts).repeat(parts))
    for attitude in attitudes:
        stamps = _joined(stamps, np.union1d(attitude.stamps, [attitude.start, attitude.stop]), step)
    edges = np.unique([edge for attitude in attitudes for edge in (attitude.start, attitude.stop)])
    middles = (edges[:-1] + np.diff(edges) // 2).astype(np.int64)
    return _joined(stamps, middles[np.isnan(_slerp(attitudes, middles)[:, 0])], step)


def _joined(stamps: np.ndarray, more: np.ndarray, step: int) -> np.ndarray:
    """With those of `more` that lie among them, and too near to none."""
    more = more[(more > stamps[0]) & (more < stamps[-1])]
    after = np.searchsorted(stamps, more)
    clear = np.minimum(stamps[after] - more, more - stamps[after - 1]) > _NEAREST_STEPS * step
    return np.union1d(stamps, more[clear])


def _slerp(attitudes: Sequence[Stretch], stamps: np.ndarray) -> Array:
    xyzw = np.full((len(stamps), 4), np.nan)
    for known, rows, start, stop in attitudes:
        if not (inside := (stamps >= start) & (stamps <= stop)).any():
            continue
        if len(known) == 1:
            xyzw[inside] = rows
        else:
            slerp = Slerp((known - known[0]) / NANOSECONDS, Rotation.from_quat(rows))
            xyzw[inside] = slerp((stamps[inside] - known[0]) / NANOSECONDS).as_quat()
    return xyzw
