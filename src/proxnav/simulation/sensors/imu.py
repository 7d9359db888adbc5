"""An IMU (Nakath et al. 2019, equation 14), with biases that may drift."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS, Imu, Odometry, topics
from proxnav.settings import Mounting
from proxnav.simulation.sensors.base import Sensor


class InertialUnit(Sensor[ImuSettings]):
    """Averages what truth sensed since the last message, at the IMU's own place and axes."""

    settings_type = ImuSettings
    inputs = (topics.TRUTH, topics.TRUTH_IMU)
    outputs = (topics.IMU,)

    def prepare(self) -> None:
        settings, sigmas = self.settings, self.settings.calibration()
        self._noise, self._drift = settings.noise(self.step_s), settings.drift
        self._bias = self.random.normal(0.0, np.append(sigmas["gyro_bias"], sigmas["accel_bias"]))
        self._frame = "base_link" if settings.mounting == Mounting() else "imu"
        self._last: tuple[int, Array] | None = None

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        parts, period_s = inbox[topics.TRUTH_IMU], self.settings.period_s or self.step_s
        since, earlier_rate = self._last or (parts[0].stamp - 1, body.rate)
        spans = np.diff([since, *(part.stamp for part in parts)]).clip(min=1) / NANOSECONDS
        span = spans.sum()
        # A message of a sub-step is a mean over less time, and so is noisier.
        noise = self._noise * math.sqrt(max(period_s / span, 1.0) if self._last else 1.0)
        self._last = parts[-1].stamp, body.rate
        rate = spans @ [part.rate for part in parts] / span
        force = spans @ [part.specific_force for part in parts] / span

        arm, axes = self.body_from_sensor.translation, self.body_from_sensor.rotation
        force += so3.cross(body.rate - earlier_rate, arm) / span
        force += so3.cross(rate, so3.cross(rate, arm))
        self._bias += self.random.normal(0.0, self._drift * math.sqrt(span))
        error = self.random.normal(self._bias, noise)
        gyro = (1 + self.calibration["gyro_scale"]) * (rate @ axes) + error[:3]
        stated, force = np.diag(noise**2), force @ axes + error[3:]
        head = parts[-1].stamp, self._frame
        return {topics.IMU: Imu(*head, gyro, force, stated[:3, :3], stated[3:, 3:])}
