"""The estimator node of `attitude_manoeuvres`: attitude and rate, however fast the body turns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import propagate, tangent
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Attitude, Imu, Message, Odometry, Vector, topics
from proxnav.navigation.fdir.thrust import SUSPECT_FRACTION
from proxnav.navigation.input_checks import is_sound
from proxnav.navigation.sequential import SequentialEstimator
from proxnav.physics.tumbling import Orbit, turn

_CURVATURE = 3e-5
"""The share of a turn that is added as noise, for what the tangent leaves out of a fast tumble."""
_GATE = 40.0
_PATIENCE = 3
"""After this many of a sensor's readings in a row are refused, the filter is taken to be wrong."""
_FIRM_SHARE = 0.1
"""If the filter drifts off under this share of the torque's limit, the thrusters are suspected."""


@dataclass(frozen=True, eq=False)
class AttitudeKnowledge:
    """All that the estimator is told. `guess` has the blocks `attitude` and `rate`."""

    step: int
    guess: Gaussian
    orbit: Orbit
    inertia: Array
    max_torque: float
    torque_sigma: float
    torque_sigma_fraction: float
    gyro_sigma: float
    gyro_bias_sigma: float
    gyro_drift: float
    star_covariance: Array
    mountings: Mapping[str, Pose]


class AttitudeEstimator(SequentialEstimator):
    """A ⊞ EKF on Euler's equations and the commanded torque. The orbit is taken as known.

    The gyro gives a mean over its interval, so the state carries the mean rate of the last step.
    """

    inputs = (topics.STAR_TRACKER, topics.IMU)
    optional_inputs = (topics.TORQUE, topics.MOUNTINGS)
    outputs = (topics.ESTIMATE, topics.INNOVATIONS)
    measurements = (topics.IMU, topics.STAR_TRACKER, topics.TORQUE)

    def __init__(self, known: AttitudeKnowledge) -> None:
        super().__init__(known.step, known.mountings)
        self._known = known

    def begin(self, stamp: int) -> None:
        guess = self._known.guess.extended("bias", np.zeros(3), self._known.gyro_bias_sigma**2)
        mean = guess.extended("mean_rate", guess.mean["rate"], 0.0).mean
        copy = np.vstack([np.eye(9), guess.mean.columns(rate=np.eye(3))])
        self._belief = guess.predict(mean, copy, np.zeros((12, 12)))
        self._first = self._now = self._began = self._gyro_stamp = stamp
        self._torque: Array | None = None
        self._fraction = self._known.torque_sigma_fraction
        self._rejections = {"imu": 0, "star_tracker": 0}

    def take(self, topic: AnyTopic, message: Message) -> None:
        known = self._known
        if not is_sound(message):
            self.counts[f"{topic.name}: no reading"] += 1
        elif message.stamp < self._now:
            self.counts[f"{topic.name}: too late"] += 1
        else:
            self._advance(message.stamp)
            state = self._belief.mean
            if isinstance(message, Vector):
                self._torque = message.xyz.clip(-known.max_torque, known.max_torque)
            elif isinstance(message, Attitude):
                miss = so3.minus(so3.from_xyzw(message.xyzw), state["attitude"])
                self._correct("star_tracker", ("attitude",), miss, known.star_covariance)
            elif isinstance(message, Imu):
                self._feel(message)

    def _feel(self, message: Imu) -> None:
        """Where other messages have cut its interval, the last part's mean is not the whole's."""
        state, axes = self._belief.mean, self.mountings.body_from(message.frame, "imu").rotation
        parts = (self._began - self._gyro_stamp) / max(self._now - self._began, 1)
        change = 2 * parts * (state["rate"] - state["mean_rate"])
        noise = (self._known.gyro_sigma**2 + change @ change) * np.eye(3)
        miss, self._gyro_stamp = axes @ message.rate - state["mean_rate"] - state["bias"], self._now
        self._correct("imu", ("mean_rate", "bias"), miss, noise)

    def report(self, stamp: int) -> Outbox:
        self._advance(stamp)
        belief, orbit, time_s = self._belief, self._known.orbit, (stamp - self._first) / NANOSECONDS
        attitude, pose, twist = belief.mean["attitude"], np.zeros((6, 6)), np.zeros((6, 6))
        pose[3:, 3:], twist[3:, 3:] = (
            attitude @ belief.marginal("attitude") @ attitude.T,
            belief.marginal("rate"),
        )
        motion = so3.to_xyzw(attitude), orbit.velocity(time_s) @ attitude, belief.mean["rate"]
        return {
            topics.ESTIMATE: Odometry(
                stamp, "world", "base_link", orbit.position(time_s), *motion, pose, twist
            )
        }

    def _advance(self, stamp: int) -> None:
        if stamp <= self._now:
            return
        known, noise = self._known, np.zeros((12, 12))
        span_s = (self._now - self._first) / NANOSECONDS, (stamp - self._first) / NANOSECONDS
        torque = np.zeros(3) if self._torque is None else self._torque
        unknown = known.max_torque / 2 if self._torque is None else known.torque_sigma + 1e-9
        sigmas = np.hypot(unknown, self._fraction * torque) / known.inertia.diagonal()
        noise[:6, :6] = white_acceleration(
            np.diag(sigmas**2) * known.step / NANOSECONDS, span_s[1] - span_s[0]
        )
        noise[6:9, 6:9] = known.gyro_drift**2 * (span_s[1] - span_s[0]) * np.eye(3)
        turned = math.hypot(*self._belief.mean["rate"]) * (span_s[1] - span_s[0])
        noise[:3, :3] += (_CURVATURE * turned) ** 2 * np.eye(3)

        def dynamics(samples: Samples) -> Samples:
            return turn(known.orbit, samples, known.inertia, span_s, torque)

        self._belief = propagate(self._belief, dynamics, noise, tangent)
        self._began, self._now = self._now, stamp

    def _correct(self, sensor: str, blocks: tuple[str, ...], miss: Array, noise: Array) -> None:
        """The sensor reads the sum of the blocks."""
        belief, block = self._belief, blocks[0]
        measurement = Measurement(
            miss, belief.mean.columns(**dict.fromkeys(blocks, np.eye(3))), noise
        )
        nis = belief.nis(measurement)
        self._rejections[sensor] = 0 if nis < _GATE else self._rejections[sensor] + 1
        self.note(sensor, nis, 3, nis < _GATE)
        if self._rejections[sensor] >= _PATIENCE and not self.health.guards(sensor):
            self.counts[f"filter inflated to agree with {sensor}"] += 1
            self._doubt_torque()
            turned = miss @ miss * (NANOSECONDS / self._known.step) ** (2 * (block == "attitude"))
            belief = belief.inflated(**{"rate": turned, block: miss @ miss})
        elif self._rejections[sensor]:
            self.counts[f"{sensor} contradicts the filter"] += 1
            return
        self._belief = belief.update(measurement)

    def _doubt_torque(self) -> None:
        firm = _FIRM_SHARE * self._known.max_torque
        if self._torque is not None and np.abs(self._torque).max() > firm:
            self.health.suspect_thrusters()
            self._fraction = max(self._fraction, SUSPECT_FRACTION)
