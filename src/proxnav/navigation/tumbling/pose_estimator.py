"""The estimator node of `tumbling_pose`."""

import math
from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.hardware.target_sensors import PoseSensorSettings
from proxnav.messages import Message, PoseReading, nanoseconds, topics
from proxnav.navigation.timeline import Timeline
from proxnav.navigation.tumbling.motion_filter import (
    MotionFilter,
    MotionFilterSettings,
    sighting_of,
)
from proxnav.navigation.tumbling.node import TumblingEstimator
from proxnav.onboard.model import OnboardModel


class PoseEstimator(TumblingEstimator):
    """Each pose is applied at its own time, however late it comes."""

    settings_type = MotionFilterSettings
    inputs = (topics.POSE,)
    measurements = (topics.STAR_TRACKER, topics.POSE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._filter = MotionFilter(self.motion, settings)
        sensor = onboard.sensor("pose_sensor", PoseSensorSettings)
        self._covariance = sensor.noise_factor @ sensor.noise_factor.T
        self._latency = nanoseconds(sensor.latency_s)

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
        sighting = sighting_of(self.own_attitude(taken), self._in_body(message))
        guarded = self.health.guards("pose_sensor")
        track = self._timeline.insert(
            key, lambda t: self._filter.update(t, time_s, sighting, guarded)
        )
        if not math.isnan(track.nis):
            self.note("pose_sensor", track.nis, 6, track.accepted)
        if not track.accepted:
            self.counts["pose refused" if track.rival else "restarted from the poses"] += 1

    def _in_body(self, message: PoseReading) -> UncertainPose:
        mounting = self.extrinsics.body_from(message.frame, "pose_sensor")
        covariance: Array = (message.covariance + message.covariance.T) / 2
        if not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0):
            self.counts["pose with no covariance: used the scenario's"] += 1
            axes = Pose(mounting.rotation).adjoint()
            covariance = axes.T @ self._covariance @ axes
        pose = message.pose
        into_target = Pose(pose.rotation.T).adjoint() * self.onboard.noise_scale
        measured = UncertainPose(pose, into_target @ covariance @ into_target.T)
        return measured.reframed(mounting, Pose())
