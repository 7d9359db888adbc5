"""A path through time as arrays, and its errors against truth."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, Slerp

from proxnav.analysis.gaps import gaps, runs
from proxnav.arrays import Array
from proxnav.messages import NANOSECONDS, Odometry


@dataclass(frozen=True, eq=False)
class Track:
    """One row a stamp, all in `world` axes and SI units. What is unknown is NaN.

    Truth from a file may lack attitudes, and marks a gap by a row with no position.
    """

    stamps: np.ndarray
    """Nanoseconds."""
    position: Array
    attitude_xyzw: Array
    velocity: Array
    rate: Array
    pose_covariance: Array
    """Position, then rotation."""
    twist_covariance: Array
    """Velocity, then rate."""

    @classmethod
    def of(cls, messages: Sequence[Odometry]) -> "Track":
        def column(name: str) -> Array:
            return np.array([getattr(message, name) for message in messages])

        # With no attitude, the twist is in `world` axes already.
        turn, xyzw = np.zeros((len(messages), 6, 6)), column("attitude_xyzw")
        xyzw = np.where(np.isnan(xyzw).any(axis=1, keepdims=True), [0.0, 0.0, 0.0, 1.0], xyzw)
        turn[:, :3, :3] = turn[:, 3:, 3:] = Rotation.from_quat(xyzw).as_matrix()
        own = np.hstack([column("velocity"), column("rate")])
        unknown = np.isnan(own).reshape(-1, 2, 3).any(axis=2).repeat(3, axis=1)
        twist = np.einsum("nij,nj->ni", turn, np.where(unknown, 0.0, own))
        twist[unknown] = np.nan
        return cls(
            column("stamp"),
            column("position"),
            column("attitude_xyzw"),
            twist[:, :3],
            twist[:, 3:],
            column("pose_covariance"),
            turn @ column("twist_covariance") @ turn.transpose(0, 2, 1),
        )

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: np.ndarray) -> "Track":
        return Track(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def time_s(self) -> Array:
        """Seconds since the first stamp."""
        return (self.stamps - self.stamps[:1]) / NANOSECONDS

    @property
    def attitude(self) -> Rotation:
        return Rotation.from_quat(self.attitude_xyzw)

    @property
    def oriented(self) -> "Track":
        """The rows that have an attitude."""
        return self[np.isfinite(self.attitude_xyzw[:, 0])]

    def beside(self, other: "Track") -> tuple["Track", "Track"]:
        """The part that the other covers, outside its gaps, and the other at those stamps."""
        known = other[np.unique(other.stamps, return_index=True)[1]]
        absent = np.isnan(known.position[:, 0])
        stretches = runs(gaps(known.stamps) | absent[:-1] | absent[1:])
        first, last = (np.array([rows[end] for rows in stretches]) for end in (0, -1))
        which = np.searchsorted(known.stamps[first], self.stamps, side="right") - 1
        covered = (which >= 0) & (self.stamps <= known.stamps[last[which]]) & ~absent[first[which]]
        own, which = self[covered], which[covered]
        theirs = known[first[which]]
        for stretch in np.unique(which):
            rows = which == stretch
            part = known[stretches[stretch]].at(own.stamps[rows])
            for field in fields(self):
                getattr(theirs, field.name)[rows] = getattr(part, field.name)
        return own, theirs

    def seen_from(self, target: "Track") -> Array:
        """The positions in a turning target's axes, for as long as its track lasts."""
        own = self.within(target)
        return target.at(own.stamps).attitude.inv().apply(own.position) if own else own.position

    def within(self, other: "Track") -> "Track":
        """The part that the other's span of time covers."""
        return self[(self.stamps >= other.stamps.min()) & (self.stamps <= other.stamps.max())]

    def at(self, stamps: np.ndarray) -> "Track":
        """The track at other stamps within its span, interpolated where it has no row."""
        known = self[np.unique(self.stamps, return_index=True)[1]]
        near = known[np.searchsorted(known.stamps, stamps)]
        if np.array_equal(near.stamps, stamps):
            return near
        times = (stamps - known.stamps[0]) / NANOSECONDS

        def spline(values: Array) -> Array:
            if not np.isfinite(values).all():
                return np.full((len(times), 3), np.nan)
            return CubicSpline(known.time_s, values)(times)

        attitudes = np.full((len(times), 4), np.nan)
        oriented = np.isfinite(known.attitude_xyzw[:, 0])
        before = np.searchsorted(known.stamps, stamps, side="right") - 1
        between = oriented[before] & np.isfinite(near.attitude_xyzw[:, 0])
        if oriented.sum() > 1 and between.any():
            slerp = Slerp(known.time_s[oriented], known[oriented].attitude)
            attitudes[between] = slerp(times[between]).as_quat()
        return Track(
            stamps,
            spline(known.position),
            attitudes,
            spline(known.velocity),
            spline(known.rate),
            near.pose_covariance,
            near.twist_covariance,
        )
