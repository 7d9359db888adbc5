"""A room, and a sensor that is carried by hand around an object in it."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Imu, Odometry, topics
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2
from proxnav.physics.sun import AU_M
from proxnav.simulation.environments.base import Environment
from proxnav.simulation.world import Target

_DOWN = np.array([0.0, 0.0, -STANDARD_GRAVITY_M_S2])
_SWAY_HZ, _SWAYS = (0.2, 0.9), 4
_SWAY_SHARE, _SWAY_RAD = 0.01, math.radians(0.7)
"""The σ of each of the hand's sines: as a share of the range, and as an angle."""
_INSTANT_S = 1e-4


class Room(Environment):
    """Gravity is along −z, and the light comes from above."""

    def sun(self, time_s: float, position: Array) -> Array:
        return np.array([0.0, 0.0, AU_M])

    def gravity(self, time_s: float, position: Array) -> Array:
        return _DOWN

    def gradient(self, time_s: float, position: Array) -> Array:
        return np.zeros(3)

    def sweep(self, orbit: Array) -> float:
        return 0.0


class Carried(Component):
    """The truth node. It starts at the origin, facing an object on the x axis, and circles that."""

    outputs = (topics.TRUTH, topics.TRUTH_TARGET, topics.TRUTH_IMU)

    def __init__(self, target: Target, range_m: float, lap_s: float, random: np.random.Generator):
        self._target, self._range_m, self._lap_s = target, range_m, lap_s
        self._frequencies = 2 * np.pi * random.uniform(*_SWAY_HZ, (_SWAYS, 6))
        self._sways = random.normal(
            0, np.repeat([_SWAY_SHARE * range_m, _SWAY_RAD], 3), (_SWAYS, 6)
        )
        self._last_s = -_INSTANT_S

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        time_s, before_s, self._last_s = stamp / NANOSECONDS, self._last_s, stamp / NANOSECONDS
        span_s = max(time_s - before_s, _INSTANT_S)
        first, middle, pose = (self._pose(time_s - share * span_s) for share in (1, 0.5, 0))
        (earlier, _), (velocity, rate) = self._twist(time_s - span_s), self._twist(time_s)
        force = ((velocity - earlier) / span_s - _DOWN) @ middle.rotation
        motion = pose.translation, so3.to_xyzw(pose.rotation), velocity @ pose.rotation, rate
        turned = so3.minus(pose.rotation, first.rotation)
        return {
            topics.TRUTH: Odometry(stamp, "world", "truth/base_link", *motion),
            topics.TRUTH_TARGET: self._target.odometry(stamp),
            topics.TRUTH_IMU: Imu(stamp, "base_link", turned / span_s, force),
        }

    def _pose(self, time_s: float) -> Pose:
        turn = so3.exp(np.array([0.0, 0.0, 2 * np.pi * time_s / self._lap_s]))
        sway = (self._sways * np.sin(self._frequencies * time_s)).sum(axis=0)
        place = self._range_m * (np.eye(3) - turn)[:, 0]
        return Pose(turn, place) @ Pose(so3.exp(sway[3:]), sway[:3])

    def _twist(self, time_s: float) -> tuple[Array, Array]:
        """The velocity in `world`, and the rate in body axes."""
        before, after = (self._pose(time_s + side * _INSTANT_S / 2) for side in (-1, 1))
        turn = so3.minus(after.rotation, before.rotation)
        return (after.translation - before.translation) / _INSTANT_S, turn / _INSTANT_S
