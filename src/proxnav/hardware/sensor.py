"""What the datasheets of several sensors share."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.settings import Mounting, NonNegative, Number, Period, Settings, Whole

Pixels = Annotated[Whole, Field(ge=16, le=2048)]


class SensorSettings(Settings):
    """A sensor's rate and extrinsics."""

    period_s: Period | None = None
    """Time between messages. If unset, `step_s`."""
    mounting: Mounting = Mounting()
    """Where it sits."""

    def frames(self, name: str) -> dict[str, Pose]:
        """Those of a sensor of this name, in `base_link`."""
        return {name: self.mounting.body_from_sensor}

    def calibration(self) -> dict[str, Array]:
        """The σ of each constant flaw that an estimator could calibrate, in SI units."""
        return {}


class AlignedSettings(SensorSettings):
    """A sensor whose mounting is known only so well."""

    misalignment_sigma_deg: Number = Field(0.0, ge=0, le=30)
    """Flaw: of the mounting, about each axis."""

    def calibration(self) -> dict[str, Array]:
        sigmas = np.full(3, math.radians(self.misalignment_sigma_deg))
        return super().calibration() | {"misalignment": sigmas}


class SlowErrorSettings(SensorSettings):
    """A sensor with errors that do not average out. All readings of one quantity share them."""

    bias_sigma_fraction: NonNegative = 0.0
    """Flaw: a constant bias, as a multiple of the noise's σ."""
    correlated_sigma_fraction: NonNegative = 0.0
    """Flaw: a first-order Gauss-Markov error, as a multiple of the noise's σ."""
    correlated_readings: Number = Field(20.0, ge=1)
    """The correlation time of that error, in messages."""


class ImagerSettings(AlignedSettings):
    """A sensor with a pinhole's grid of pixels."""

    pixels: tuple[Pixels, Pixels] = (128, 128)
    """Columns and rows. Pixels are square."""
    fov_deg: Number = Field(9.0, gt=0, le=150)
    """The full angle across the columns."""
    focal_length_sigma_fraction: Number = Field(0.0, ge=0, le=0.1)
    """Flaw: of the focal length."""
    distortion_sigma_fraction: Number = Field(0.0, ge=0, le=0.1)
    """Flaw: radial distortion, as a share of the distance from the centre at the corner."""

    @property
    def pinhole(self) -> Pinhole:
        return Pinhole.of(self.pixels, self.fov_deg)

    def calibration(self) -> dict[str, Array]:
        return super().calibration() | {
            "focal_length": np.array([self.focal_length_sigma_fraction]),
            "distortion": np.array([self.distortion_sigma_fraction]),
        }
