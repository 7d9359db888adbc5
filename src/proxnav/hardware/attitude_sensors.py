"""The datasheets of the star tracker, the IMU and the coarse Sun sensor."""

import math

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.hardware.sensor import AlignedSettings, SensorSettings, SlowErrorSettings
from proxnav.settings import NonNegative, Number, Positive


class StarTrackerSettings(SensorSettings):
    """A star tracker. It reports `base_link`, which it defines, so it is never misaligned."""

    sigma_deg: Positive = 0.1
    """Noise about each axis across the boresight."""
    roll_sigma_deg: Positive | None = None
    """Noise about the boresight. If unset, `sigma_deg`."""
    fov_deg: Number = Field(20.0, gt=0, le=150)
    """The full angle of its square view."""
    sun_exclusion_deg: Number = Field(0.0, ge=0, le=180)
    """Flaw: it is blind with its boresight this near to the Sun."""
    blinding_fraction: Number | None = Field(None, gt=0, le=1)
    """Flaw: it is blind when the target fills this share of its view."""

    @property
    def noise_factor(self) -> Array:
        """Turns three unit normal draws into an error in body axes."""
        sigmas = np.radians([self.roll_sigma_deg or self.sigma_deg, self.sigma_deg, self.sigma_deg])
        return self.mounting.body_from_sensor.rotation * sigmas

    def is_dazzled(self, sun: Array, margin_deg: float = 0.0) -> bool:
        """By the Sun, at this place in `base_link`."""
        exclusion = math.radians(self.sun_exclusion_deg + margin_deg)
        facing = sun @ self.mounting.body_from_sensor.rotation[:, 0]
        return bool(self.sun_exclusion_deg and facing > math.cos(exclusion) * math.hypot(*sun))


class ImuSettings(AlignedSettings):
    """An IMU. Mounted anywhere but at `base_link`, it reports in its own frame, `imu`."""

    gyro_sigma_deg_s: NonNegative | None = 0.075
    """Noise on each message of a whole period. If unset, it follows from the next key."""
    gyro_random_walk_deg_sqrt_s: NonNegative = 0.0
    """The angle random walk, which gives a noise that goes as 1/√period."""
    accel_sigma_m_s2: NonNegative = 1e-6
    """Noise on each message of a whole period."""
    gyro_bias_sigma_deg_s: NonNegative = 0.0
    """Flaw: the bias at the start."""
    accel_bias_sigma_m_s2: NonNegative = 0.0
    """Flaw: the bias at the start."""
    gyro_drift_deg_s_sqrt_s: NonNegative = 0.0
    """Flaw: the bias's random walk, per square root of a second."""
    accel_drift_m_s2_sqrt_s: NonNegative = 0.0
    """Flaw: the bias's random walk, per square root of a second."""
    gyro_scale_sigma_fraction: Number = Field(0.0, ge=0, le=0.1)
    """Flaw: the scale factor of each axis."""

    def noise(self, step_s: float) -> Array:
        """The σ of a message of a whole period: three for the gyro, then three of force, in SI."""
        gyro = self.gyro_sigma_deg_s
        if gyro is None:
            gyro = self.gyro_random_walk_deg_sqrt_s / math.sqrt(self.period_s or step_s)
        return np.repeat([math.radians(gyro), self.accel_sigma_m_s2], 3)

    @property
    def drift(self) -> Array:
        gyro = math.radians(self.gyro_drift_deg_s_sqrt_s)
        return np.repeat([gyro, self.accel_drift_m_s2_sqrt_s], 3)

    def calibration(self) -> dict[str, Array]:
        return super().calibration() | {
            "gyro_bias": np.full(3, math.radians(self.gyro_bias_sigma_deg_s)),
            "accel_bias": np.full(3, self.accel_bias_sigma_m_s2),
            "gyro_scale": np.full(3, self.gyro_scale_sigma_fraction),
        }


class SunDirectionSettings(SlowErrorSettings):
    """A coarse Sun sensor, which sees all round. It reports in `base_link`."""

    sigma_deg: NonNegative = 0.1
    """Noise about each axis."""
