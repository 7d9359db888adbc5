"""A vision system that reports the target's pose (Schumacher 2006, section 3.2.3)."""

from collections import deque

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import PoseReading, nanoseconds, topics
from proxnav.settings import Fraction, NonNegative, Positive
from proxnav.simulation.sensor import SensorSettings

_OUTLIER_SIGMAS = 50.0


class PoseSensorSettings(SensorSettings):
    """The pose sensor. It reports in `base_link`, so its mounting only orients its noise."""

    position_sigma_m: Positive = 0.05
    """Noise on each axis."""
    sigma_deg: Positive = 0.6882
    """Noise about each axis across the boresight."""
    roll_sigma_deg: Positive = 0.2294
    """Noise about the boresight."""
    outlier_fraction: Fraction = 0.0
    """The share of poses whose noise is 50 times what they state."""
    latency_s: NonNegative = 0.0
    """How much older a pose is than its stamp: 0 if the driver stamps it truly."""

    @property
    def noise_factor(self) -> Array:
        """Turns six unit normal draws into a shift and a turn, in body axes."""
        angles = np.radians([self.roll_sigma_deg, self.sigma_deg, self.sigma_deg])
        axes = Pose(self.mounting.body_from_sensor.rotation).adjoint()
        return axes * [*3 * [self.position_sigma_m], *angles]


class PoseSensorNode(Component):
    """Reports the target's true geometry frame in `base_link`, with noise."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.POSE,)

    def __init__(self, settings: PoseSensorSettings, random: np.random.Generator) -> None:
        self._settings, self._factor, self._random = settings, settings.noise_factor, random
        self._waiting: deque[tuple[int, Pose]] = deque()

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        due = body.stamp + nanoseconds(self._settings.latency_s)
        self._waiting.append((due, body.pose.inverse() @ target.pose))
        if self._waiting[0][0] > body.stamp:
            return {topics.POSE: PoseReading.empty(body.stamp, "base_link")}
        pose, noise = self._waiting.popleft()[1], self._factor @ self._random.standard_normal(6)
        if self._random.random() < self._settings.outlier_fraction:
            noise *= _OUTLIER_SIGMAS
        reading = pose.translation + noise[:3], so3.to_xyzw(so3.exp(noise[3:]) @ pose.rotation)
        covariance = self._factor @ self._factor.T
        return {topics.POSE: PoseReading(body.stamp, "base_link", *reading, covariance)}
