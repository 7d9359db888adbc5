"""The MEKF within an estimator: gated, and with the attitude at any recent time."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.health import MODEL, THRUSTERS
from proxnav.messages import Attitude, Imu, Message, Odometry, Vector, topics
from proxnav.navigation.attitude.calibrating import CalibratingMekf
from proxnav.navigation.attitude.diagnosis import diagnose
from proxnav.navigation.attitude.mekf import UNKNOWN_VARIANCE, AttitudeState, Mekf
from proxnav.navigation.estimator import Estimator
from proxnav.navigation.fdir.agreement import agrees
from proxnav.navigation.fdir.gating import Gate, Verdict
from proxnav.navigation.fdir.sun_exclusion import may_be_dazzled
from proxnav.navigation.timeline import Timeline

TOPICS: tuple[AnyTopic, ...] = (topics.IMU, topics.STAR_TRACKER, topics.TORQUE)
"""Within one stamp: the gyro leads up to it, and a command acts only afterwards."""
_FIRM_SHARE = 0.1
"""If the filter diverges under this share of the torque's limit, the thrusters are suspected."""


class OwnAttitude(NamedTuple):
    """`world_from_body`, and in body axes its rate and both covariances."""

    rotation: Array
    covariance: Array
    rate: Array
    rate_covariance: Array

    def odometry(self, stamp: int, orbit: Array, covariance: Array) -> Odometry:
        """With a position and velocity in `world`, whose errors owe nothing to the attitude's."""
        turn, (pose, twist) = self.rotation, np.zeros((2, 6, 6))
        pose[:3, :3], pose[3:, 3:] = covariance[:3, :3], turn @ self.covariance @ turn.T
        twist[:3, :3], twist[3:, 3:] = turn.T @ covariance[3:, 3:] @ turn, self.rate_covariance
        motion = orbit[:3], so3.to_xyzw(turn), orbit[3:] @ turn, self.rate
        return Odometry(stamp, "world", "base_link", *motion, pose, twist)


class _Step(NamedTuple):
    state: AttitudeState
    nis: float | None = None
    verdict: Verdict = Verdict.ACCEPT
    residual: Array | None = None
    """Of a star reading."""
    culprit: str | None = None
    """The thrusters or the model, if the readings up to this one show either to be at fault."""


class AttitudeHistory:
    """With no model of torque, the prior is held until the first star reading, as on a bench."""

    def __init__(self, estimator: Estimator, stamp: int) -> None:
        self._estimator, onboard = estimator, estimator.onboard
        self.mekf = (
            CalibratingMekf(onboard, stamp)
            if "attitude_controller" in onboard.nodes
            else Mekf(onboard, stamp, calibrates_gyro=True)
        )
        self._timeline = Timeline((stamp, -1), _Step(self.mekf.start()))
        self._jump: Array | None = None
        """The residual of the last star reading, if that was rejected."""
        self.is_fixed = False
        """Whether any star reading has been used."""

    def reaches(self, topic: AnyTopic, message: Message) -> bool:
        """Whether this is one of its messages, and can still be applied at its own time."""
        return topic in TOPICS and self._timeline.reaches((message.stamp, TOPICS.index(topic)))

    def take(self, topic: AnyTopic, message: Message) -> None:
        estimator, sensor = self._estimator, topic.node
        gate = estimator.health.gate(sensor) if topics.is_reading(topic) else Gate()
        if isinstance(message, Imu):
            axes = estimator.extrinsics.body_from(message.frame, "imu").rotation
            apply = partial(self._gyro, message, axes, gate)
        elif isinstance(message, Attitude):
            if not (self.is_fixed or self.mekf.is_controlled):
                self._restart(message.stamp)
            apply = partial(self._star, message, self._jump if gate.guarded else None, gate)
        else:
            assert isinstance(message, Vector)
            apply = partial(self._command, message)
        key = message.stamp, TOPICS.index(topic)
        state, nis, verdict, residual, culprit = self._timeline.insert(key, apply)
        if residual is not None:
            self.is_fixed |= bool(verdict)
            self._jump = None if verdict else residual
        if nis is not None:
            estimator.note_verdict(sensor, nis, 3, verdict, logged=self.mekf.is_controlled)
        firm = _FIRM_SHARE * estimator.onboard.actuators.max_torque_n_m
        pushed = state.torque is not None and abs(state.torque).max() > firm
        if culprit == MODEL:
            estimator.health.suspect_model()
        elif culprit == THRUSTERS or (pushed and verdict is Verdict.DIVERGED):
            estimator.health.suspect_thrusters()
            self.mekf.suspect_torque()

    def at(self, stamp: int) -> OwnAttitude:
        state = self._timeline.at((stamp, len(TOPICS))).state
        if self.is_fixed or self.mekf.is_controlled:
            state = self.mekf.propagate(state, stamp)
        mean, covariance = state.belief.mean, state.belief.covariance
        return OwnAttitude(mean["attitude"], covariance[:3, :3], mean["rate"], covariance[3:6, 3:6])

    def _restart(self, stamp: int) -> None:
        """The attitude was only taken to be held, so the first reading may be anything."""
        belief = self.mekf.start().belief.inflated(attitude=UNKNOWN_VARIANCE)
        self._timeline = Timeline((stamp, -1), _Step(AttitudeState(stamp, belief, None, stamp)))

    def _command(self, message: Vector, last: _Step) -> _Step:
        return _Step(self.mekf.command(last.state, message.stamp, message.xyz))

    def _star(self, message: Attitude, jump: Array | None, gate: Gate, last: _Step) -> _Step:
        mekf = self.mekf
        measure = partial(mekf.star, reading=so3.from_xyzw(message.xyzw))
        state = mekf.propagate(last.state, message.stamp)
        state, star, nis, culprit = diagnose(mekf, state, measure, gate)
        assert star
        verdict = gate.verdict(nis, 3)
        if verdict and jump is not None and 2 * star.innovation @ jump > jump @ jump:
            # The jump is still there, and passes only as the covariance has grown.
            nis, verdict = (math.inf, verdict) if agrees(nis, 3) else (nis, Verdict.REJECT)
        used = mekf.use_star(state, star, verdict is Verdict.DIVERGED) if verdict else state
        return _Step(used, nis, verdict, star.innovation, culprit)

    def _gyro(self, message: Imu, axes: Array, gate: Gate, last: _Step) -> _Step:
        mekf = self.mekf
        measure = partial(mekf.gyro, rate=axes @ message.rate, axes=axes)
        state = mekf.propagate(last.state, message.stamp)
        state, gyro, nis, culprit = diagnose(mekf, state, measure, gate)
        if gyro is None:
            return _Step(mekf.use_gyro(state, None, False))
        verdict = gate.verdict(nis, 3)
        used = mekf.use_gyro(state, gyro if verdict else None, verdict is Verdict.DIVERGED)
        return _Step(used, nis, verdict, None, culprit)


class AttitudeAided(Estimator):
    """An estimator that takes its own attitude from the MEKF, and estimates the rest itself."""

    imu_needs = ("rate",)

    def begin(self, stamp: int) -> None:
        self.attitudes = AttitudeHistory(self, stamp)

    def take(self, topic: AnyTopic, message: Message) -> None:
        if topic in TOPICS:
            self.attitudes.take(topic, message)
        else:
            self.update(topic, message)

    def update(self, topic: AnyTopic, message: Message) -> None:
        """Use a message that is not the MEKF's."""

    def to_sun(self) -> Array | None:
        """The way to the Sun in `world`, if that is known."""
        return self.onboard.sun

    def advise_fdir(self, stamp: int) -> None:
        tracker = self.onboard.sensors.get("star_tracker")
        if isinstance(tracker, StarTrackerSettings) and tracker.sun_exclusion_deg:
            own = self.attitudes.at(stamp)
            sigma_deg = math.degrees(math.sqrt(own.covariance.trace()))
            if may_be_dazzled(tracker, self.to_sun(), own.rotation, sigma_deg):
                self.health.excuse("star_tracker")

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        if topic in TOPICS:
            return self.attitudes.reaches(topic, message)
        return self.can_update(message)

    def can_update(self, message: Message) -> bool:
        """`is_in_time`, for a message that is not the MEKF's."""
        return super().is_in_time(topics.ESTIMATE, message)
