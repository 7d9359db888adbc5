"""Station keeping beside a body of unknown shape, by the middle of each cloud and the thrust."""

import math
from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.messages import NANOSECONDS, Cloud, Message, Odometry, Table, Vector, topics
from proxnav.navigation.attitude.history import AttitudeAided
from proxnav.navigation.fdir.gating import Verdict
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, on_target
from proxnav.onboard.model import OnboardModel, required

_OFFSET, _JITTER = 0.2, 0.05
"""Of the reach: how far a cloud's middle is from the body's, and how it jumps between clouds."""
_TIDE_S2 = 4e-6
"""The most acceleration that an orbit about the Earth gives, for each metre from the target."""
_THRUST_SHARE, _LASTING_S = 0.06, 100.0
"""The error in thrust, with room for a weak thruster, and for how long it or the tide lasts."""
_SPEED_M_S = 0.005


class StationKeepingEstimator(AttitudeAided):
    """The offset of a cloud's middle is a state, which fades as the line of sight turns.

    The body's own axes are not known, so `target` is given those of `world`.
    """

    inputs = (topics.STAR_TRACKER, topics.LIDAR)
    optional_inputs = (topics.FORCE, topics.TORQUE)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.GRAVITY)
    measurements = (topics.STAR_TRACKER, topics.LIDAR, topics.FORCE, topics.TORQUE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._reach = required(onboard.catalogue, "a catalogue")().reach

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._belief: Gaussian | None = None
        self._force: Array = np.zeros(3)
        self._now = stamp
        if "position" in self.prior:
            offset = np.zeros(3), (_OFFSET * self._reach) ** 2
            self._belief = self.prior.only("position", "velocity").extended("offset", *offset)

    def update(self, topic: AnyTopic, message: Message) -> None:
        self._advance(message.stamp)
        if isinstance(message, Vector):
            self._force = message.xyz
        elif isinstance(message, Cloud) and self.attitudes.is_fixed:
            self._take_cloud(message)

    def _take_cloud(self, cloud: Cloud) -> None:
        points, reach = on_target(cloud.points, self._reach), self._reach
        if len(points) < FEWEST_POINTS:
            self.counts["too few returns"] += 1
            return
        own = self.attitudes.at(cloud.stamp)
        line = own.rotation @ self.extrinsics.body_from(cloud.frame, "lidar").apply(points.mean(0))
        noise = ((_JITTER * reach) ** 2 + line @ line * own.covariance.trace()) * np.eye(3)
        if self._belief is None:
            mean = State(position=-line, velocity=np.zeros(3), offset=np.zeros(3))
            sigmas = np.repeat([100 * reach, _SPEED_M_S, _OFFSET * reach], 3)
            self._belief = Gaussian(mean, np.diag(sigmas**2))
        belief = self._belief
        slopes = belief.mean.columns(position=-np.eye(3), offset=np.eye(3))
        residual = line + belief.mean["position"] - belief.mean["offset"]
        measurement = Measurement(residual, slopes, noise)
        if verdict := self.gate("lidar", belief.nis(measurement), 3):
            lost = (verdict is Verdict.DIVERGED) * (residual @ residual)
            self._belief = belief.inflated(position=lost).update(measurement)

    def _advance(self, stamp: int) -> None:
        span_s, middle = (stamp - self._now) / NANOSECONDS, (stamp + self._now) // 2
        self._now = stamp
        if self._belief is None or span_s <= 0:
            return
        position, velocity, offset = self._belief.mean.blocks().values()
        thrust = self.attitudes.at(middle).rotation @ self._force / self.onboard.spacecraft.mass_kg
        distance = math.hypot(*position)
        kept = math.exp(-span_s * math.hypot(*velocity) / distance)
        moved = position + span_s * (velocity + span_s * thrust / 2)
        mean = State(position=moved, velocity=velocity + span_s * thrust, offset=kept * offset)
        unknown = math.hypot(_TIDE_S2 * distance, _THRUST_SHARE * math.hypot(*thrust))
        noise = (1 - kept**2) * (_OFFSET * self._reach) ** 2 * np.eye(9)
        noise[:6, :6] = white_acceleration(unknown**2 * _LASTING_S * np.eye(3), span_s)
        slopes = np.diag(np.repeat([1.0, 1.0, kept], 3))
        slopes[:3, 3:6] = span_s * np.eye(3)
        self._belief = self._belief.predict(mean, slopes, noise)

    def report(self, stamp: int) -> Outbox:
        self._advance(stamp)
        if self._belief is None:
            return {}
        orbit, still = self._belief.only("position", "velocity"), np.zeros(3)
        motion = np.concatenate(list(orbit.mean.blocks().values()))
        return {
            topics.ESTIMATE: self.attitudes.at(stamp).odometry(stamp, motion, orbit.covariance),
            topics.TARGET: Odometry(stamp, "world", "target", still, np.eye(4)[3], still, still),
            topics.GRAVITY: Table.of(stamp, "", gm=0.0, sigma=0.0),
        }
