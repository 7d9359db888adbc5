"""Navigation beside a body of unknown shape: the middle of each cloud, and the thrust commanded."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Attitude, Cloud, Message, Odometry, Table, Vector, topics
from proxnav.navigation.attitude_history import AttitudeHistory
from proxnav.navigation.fdir.agreement import is_gross
from proxnav.navigation.input_checks import is_sound
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, on_target
from proxnav.navigation.sequential import SequentialEstimator

_OFFSET, _JITTER = 0.2, 0.05
"""Of the reach: how far a cloud's middle is from the body's, and how it jumps between clouds."""
_TIDE_S2 = 4e-6
"""The most acceleration that an orbit about the Earth gives, for each metre from the target."""
_THRUST_SHARE, _LASTING_S = 0.06, 100.0
"""The error in thrust, with room for a weak thruster, and for how long it or the tide lasts."""
_SPEED_M_S, _TURN_SHARE = 0.005, 0.02


@dataclass(frozen=True, eq=False)
class StationKeepingKnowledge:
    """All that the estimator is told."""

    step: int
    reach: float
    mass: float
    inertia: Array
    star_covariance: Array
    mountings: Mapping[str, Pose]


class StationKeepingEstimator(SequentialEstimator):
    """The offset of a cloud's middle is a state, which fades as the line of sight turns.

    The body's own axes are not known, so `target` is given those of `world`.
    """

    inputs = (topics.STAR_TRACKER, topics.LIDAR)
    optional_inputs = (topics.FORCE, topics.TORQUE, topics.MOUNTINGS)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.GRAVITY, topics.INNOVATIONS)
    measurements = (topics.STAR_TRACKER, topics.LIDAR, topics.FORCE, topics.TORQUE)

    def __init__(self, known: StationKeepingKnowledge) -> None:
        super().__init__(known.step, known.mountings)
        self._known = known

    def begin(self, stamp: int) -> None:
        self._attitudes = AttitudeHistory(np.eye(3), self._known.star_covariance)
        self._belief: Gaussian | None = None
        self._force: Array = np.zeros(3)
        self._torques: deque[Array] = deque(maxlen=2)
        self._now = stamp

    def take(self, topic: AnyTopic, message: Message) -> None:
        if not is_sound(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif isinstance(message, Attitude):
            self._check_stars(message)
            self._attitudes.add(message)
        elif message.stamp < self._now:
            self.counts[f"{topic.name}: too late"] += 1
        elif isinstance(message, Vector) and topic == topics.TORQUE:
            self._torques.append(message.xyz)
        elif isinstance(message, Vector):
            self._advance(message.stamp)
            self._force = message.xyz
        elif isinstance(message, Cloud) and self._attitudes:
            self._advance(message.stamp)
            self._update(message)

    def _check_stars(self, reading: Attitude) -> None:
        """Against the last two and the torque. With no gyro, a jump is reported but still used."""
        if len(self._attitudes) > 2 and self._torques:
            own, span_s = self._attitudes.at(reading.stamp), self._known.step / NANOSECONDS
            inertia = self._known.inertia
            torque = np.mean(self._torques, axis=0) - so3.cross(own.rate, inertia * own.rate)
            bend = torque / inertia * span_s**2
            miss = so3.minus(so3.from_xyzw(reading.xyzw), own.rotation) - bend
            turn = math.hypot(*bend) + math.hypot(*own.rate) * span_s
            variance = (_TURN_SHARE * turn) ** 2 + 6 * self._known.star_covariance.trace()
            self.health.judge("star_tracker", float(miss @ miss / variance), 3, True)

    def _update(self, cloud: Cloud) -> None:
        points, reach = on_target(cloud.points, self._known.reach), self._known.reach
        if len(points) < FEWEST_POINTS:
            self.counts["too few returns"] += 1
            return
        own = self._attitudes.at(cloud.stamp)
        sight = own.rotation @ self.mountings.body_from(cloud.frame, "lidar").apply(points.mean(0))
        noise = ((_JITTER * reach) ** 2 + sight @ sight * own.covariance.trace()) * np.eye(3)
        if self._belief is None:
            mean = State(position=-sight, velocity=np.zeros(3), offset=np.zeros(3))
            sigmas = np.repeat([100 * reach, _SPEED_M_S, _OFFSET * reach], 3)
            self._belief = Gaussian(mean, np.diag(sigmas**2))
        state = self._belief.mean
        slopes = state.columns(position=-np.eye(3), offset=np.eye(3))
        measurement = Measurement(sight + state["position"] - state["offset"], slopes, noise)
        nis = self._belief.nis(measurement)
        refused = self.health.guards("lidar") and is_gross(nis, 3)
        self.note("lidar", nis, 3, not refused)
        if refused:
            self.counts["the cloud contradicts the filter"] += 1
        else:
            self._belief = self._belief.update(measurement)

    def _advance(self, stamp: int) -> None:
        span_s, middle = (stamp - self._now) / NANOSECONDS, (stamp + self._now) // 2
        self._now = stamp
        if self._belief is None or span_s <= 0:
            return
        position, velocity, offset = self._belief.mean.blocks().values()
        thrust = self._attitudes.at(middle).rotation @ self._force / self._known.mass
        distance = math.hypot(*position)
        kept = math.exp(-span_s * math.hypot(*velocity) / distance)
        moved = position + span_s * (velocity + span_s * thrust / 2)
        mean = State(position=moved, velocity=velocity + span_s * thrust, offset=kept * offset)
        unknown = math.hypot(_TIDE_S2 * distance, _THRUST_SHARE * math.hypot(*thrust))
        noise = (1 - kept**2) * (_OFFSET * self._known.reach) ** 2 * np.eye(9)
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
            topics.ESTIMATE: self._attitudes.odometry(stamp, motion, orbit.covariance),
            topics.TARGET: Odometry(stamp, "world", "target", still, np.eye(4)[3], still, still),
            topics.GRAVITY: Table.of(stamp, "", gm=0.0, sigma=0.0),
        }
