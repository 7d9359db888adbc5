"""A vision system that reports the target's pose (Schumacher 2006, section 3.2.3)."""

from collections import deque

from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import PoseSensorSettings
from proxnav.messages import Odometry, PoseReading, nanoseconds, topics
from proxnav.simulation.sensors.base import Sensor, SlowErrors

_OUTLIER_SIGMAS = 50.0


class PoseSensor(Sensor[PoseSensorSettings]):
    """Reports the target's geometry frame in `base_link`, by way of its nominal mounting."""

    settings_type = PoseSensorSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.POSE,)

    def prepare(self) -> None:
        self._factor = self.settings.noise_factor
        self._nominal = self.settings.mounting.body_from_sensor
        self._slow = SlowErrors(self.settings, 6, self.flaws)
        self._waiting: deque[tuple[int, Pose]] = deque()

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        due = body.stamp + nanoseconds(self.settings.latency_s)
        self._waiting.append((due, self._nominal @ self.in_target(body, inbox).inverse()))
        if self._waiting[0][0] > body.stamp:
            return {topics.POSE: PoseReading.empty(body.stamp, "base_link")}
        pose, noise = self._waiting.popleft()[1], self.random.standard_normal(6)
        if self.random.random() < self.settings.outlier_fraction:
            noise *= _OUTLIER_SIGMAS
        error = self._factor @ (noise + self._slow.next())
        reading = pose.translation + error[:3], so3.to_xyzw(so3.exp(error[3:]) @ pose.rotation)
        covariance = self._factor @ self._factor.T
        return {topics.POSE: PoseReading(body.stamp, "base_link", *reading, covariance)}
