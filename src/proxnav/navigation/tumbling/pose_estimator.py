"""The estimator node of `tumbling_pose`."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.filters.ekf import Gaussian
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.messages import Message, PoseReading, topics
from proxnav.navigation.timeline import Timeline
from proxnav.navigation.tumbling.model import Knowledge
from proxnav.navigation.tumbling.motion_filter import (
    MotionFilter,
    MotionFilterSettings,
    sighting_of,
)
from proxnav.navigation.tumbling.node import TumblingEstimator


class PoseEstimator(TumblingEstimator):
    """Each pose is applied at its own time, however late it comes."""

    inputs = (topics.POSE,)
    measurements = (topics.STAR_TRACKER, topics.POSE)

    def __init__(
        self, settings: MotionFilterSettings, known: Knowledge, covariance: Array, latency: int
    ) -> None:
        """`covariance` serves where a pose states none. Each is `latency` older than its stamp."""
        super().__init__(settings, known)
        self._filter = MotionFilter(known, settings)
        self._covariance, self._latency = covariance, latency

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._timeline = Timeline((stamp, -1), self._filter.start())

    def belief_at(self, time_s: float) -> Gaussian:
        return self._filter.belief_at(self._timeline.latest, time_s)

    def update(self, topic: AnyTopic, message: Message) -> None:
        assert isinstance(message, PoseReading)
        taken = message.stamp - self._latency
        key, time_s = (taken, 0), self.time_s(taken)
        if self._timeline.holds(key) or not self._timeline.reaches(key):
            late = "duplicate" if self._timeline.holds(key) else "too late"
            self.counts[f"{topic.name}: {late}"] += 1
            return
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
        mounting = self.mountings.body_from(message.frame, "pose_sensor")
        covariance: Array = (message.covariance + message.covariance.T) / 2
        if not (np.isfinite(covariance).all() and np.linalg.eigvalsh(covariance)[0] > 0):
            self.counts["pose with no covariance: used the scenario's"] += 1
            axes = Pose(mounting.rotation).adjoint()
            covariance = axes.T @ self._covariance @ axes
        pose = message.pose
        into_target = Pose(pose.rotation.T).adjoint() * self.known.noise_scale
        measured = UncertainPose(pose, into_target @ covariance @ into_target.T)
        return measured.reframed(mounting, Pose())
