"""The estimator node of `tumbling_pose`."""

from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.hardware.target_sensors import PoseSensorSettings
from proxnav.messages import Message, PoseReading, nanoseconds, topics
from proxnav.navigation.timeline import Timeline
from proxnav.navigation.tumbling.model import SlowError
from proxnav.navigation.tumbling.motion_filter import (
    MotionFilter,
    MotionFilterSettings,
)
from proxnav.navigation.tumbling.node import TumblingEstimator
from proxnav.navigation.tumbling.sighting import Sighting
from proxnav.onboard.model import OnboardModel

_MISALIGNMENT = "pose_sensor.misalignment"


class PoseEstimator(TumblingEstimator):
    """Each pose is applied at its own time, however late it comes."""

    settings_type = MotionFilterSettings
    inputs = (topics.POSE,)
    measurements = (topics.STAR_TRACKER, topics.POSE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._filter = MotionFilter(self.motion, settings, [_MISALIGNMENT])
        sensor = onboard.sensor("pose_sensor", PoseSensorSettings)
        self._factor = sensor.noise_factor
        self._latency = nanoseconds(sensor.latency_s)

    def slow_errors(self) -> dict[str, SlowError]:
        """As multiples of the noise's σ."""
        sensor = self.onboard.sensor("pose_sensor", PoseSensorSettings)
        lasts_s = sensor.correlated_readings * (sensor.period_s or self.onboard.step_s)
        return {
            "bias": SlowError(np.full(6, sensor.bias_sigma_fraction)),
            "wander": SlowError(np.full(6, sensor.correlated_sigma_fraction), lasts_s),
        }

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._timeline = Timeline((stamp, -1), self._filter.start())

    def belief_at(self, time_s: float) -> Gaussian:
        return self._filter.belief_at(self._timeline.latest, time_s)

    def can_update(self, message: Message) -> bool:
        return self._timeline.reaches((message.stamp - self._latency, 0))

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, PoseReading)
        taken = message.stamp - self._latency
        key, time_s = (taken, 0), self.time_s(taken)
        sighting = self._in_body(message).oriented(self.own_attitude(taken))
        guarded = self.health.guards("pose_sensor")
        track = self._timeline.insert(
            key, lambda t: self._filter.update(t, time_s, sighting, guarded)
        )
        self.note_track("pose_sensor", track)

    def _in_body(self, message: PoseReading) -> Sighting:
        """The sensor's errors lie along its own axes, whichever frame its message is in."""
        mounting = self.extrinsics.body_from(message.frame, "pose_sensor")
        factor = Pose(mounting.rotation).adjoint().T @ self._factor
        covariance: Array = (message.covariance + message.covariance.T) / 2
        if not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0):
            self.counts["pose with no covariance: used the scenario's"] += 1
            covariance = factor @ factor.T
        into_target, sensor = (
            Pose(message.pose.rotation.T).adjoint(),
            self.extrinsics["pose_sensor"],
        )
        covariance = self.onboard.noise_scale**2 * into_target @ covariance @ into_target.T
        measured = UncertainPose(sensor.inverse() @ mounting @ message.pose, covariance)
        slopes = dict.fromkeys(("bias", "wander"), into_target @ factor)
        return Sighting.of(measured, slopes).mounted(sensor, _MISALIGNMENT)
