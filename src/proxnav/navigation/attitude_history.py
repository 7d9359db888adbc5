"""The spacecraft's own attitude at any recent time, from its star tracker."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Attitude, Odometry

_MOST_READINGS = 4096
_UNSEEN_SHARE = 0.5
"""The share of an extrapolated turn that may be wrong."""
_UNSEEN_RATE_RAD_S = 0.003
"""The σ of the rate until two readings give it: a few times that of a low orbit."""


class OwnAttitude(NamedTuple):
    """`world_from_body`, and in body axes its rate and both covariances."""

    rotation: Array
    covariance: Array
    rate: Array
    rate_covariance: Array


class AttitudeHistory:
    """Until a reading comes, the attitude is held to be `first`, as on a test bench."""

    def __init__(self, first: Array, covariance: Array) -> None:
        self._first, self._covariance = first, covariance
        self._stamps: list[int] = []
        self._rotations: list[Array] = []

    def __len__(self) -> int:
        return len(self._stamps)

    def add(self, reading: Attitude) -> None:
        place = bisect_left(self._stamps, reading.stamp)
        if self._stamps[place : place + 1] != [reading.stamp]:
            self._stamps.insert(place, reading.stamp)
            self._rotations.insert(place, so3.from_xyzw(reading.xyzw))
        del self._stamps[:-_MOST_READINGS], self._rotations[:-_MOST_READINGS]

    def nis(self, reading: Attitude) -> float | None:
        """Against the line through the last two readings, if it is newer than they are."""
        if len(self) < 2 or reading.stamp <= self._stamps[-1]:
            return None
        expected = self.at(reading.stamp)
        miss = so3.minus(so3.from_xyzw(reading.xyzw), expected.rotation)
        return float(miss @ np.linalg.solve(expected.covariance + self._covariance, miss))

    def at(self, stamp: int) -> OwnAttitude:
        """Along the line through the two nearest readings."""
        if len(self) < 2:
            only = self._rotations[0] if self._rotations else self._first
            age = (stamp - self._stamps[0]) / NANOSECONDS if self._stamps else 0.0
            unseen = _UNSEEN_RATE_RAD_S**2 * np.eye(3)
            return OwnAttitude(only, self._covariance + age**2 * unseen, np.zeros(3), unseen)
        later = min(max(bisect_left(self._stamps, stamp), 1), len(self) - 1)
        span = (self._stamps[later] - self._stamps[later - 1]) / NANOSECONDS
        rate = so3.minus(self._rotations[later], self._rotations[later - 1]) / span
        beyond = (stamp - self._stamps[later]) / NANOSECONDS
        covariance, rate_covariance = self._covariance, 2 * self._covariance / span**2
        if beyond > 0:
            unseen = rate_covariance + _UNSEEN_SHARE**2 * (rate @ rate) * np.eye(3)
            covariance = covariance + beyond**2 * unseen
        rotation = so3.plus(self._rotations[later], rate * beyond)
        return OwnAttitude(rotation, covariance, rate, rate_covariance)

    def odometry(self, stamp: int, motion: Array, covariance: Array) -> Odometry:
        """With a position and velocity in `world`, whose errors owe nothing to the attitude's."""
        own, (position, velocity), (pose, twist) = (
            self.at(stamp),
            motion.reshape(2, 3),
            np.zeros((2, 6, 6)),
        )
        turn, pose[:3, :3] = own.rotation, covariance[:3, :3]
        pose[3:, 3:] = turn @ own.covariance @ turn.T if self else np.eye(3) * math.pi**2 / 3
        twist[:3, :3], twist[3:, 3:] = turn.T @ covariance[3:, 3:] @ turn, own.rate_covariance
        parts = position, so3.to_xyzw(turn), velocity @ turn, own.rate
        return Odometry(stamp, "world", "base_link", *parts, pose, twist)
