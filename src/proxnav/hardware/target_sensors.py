"""The datasheets of the sensors that look at the target."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import AlignedSettings, ImagerSettings, Pixels, SlowErrorSettings
from proxnav.settings import Fraction, NonNegative, Number, Positive, Whole


class LidarSettings(ImagerSettings):
    """A flash LIDAR."""

    range_sigma_m: NonNegative = 0.001
    """Noise along each ray."""
    dropout_fraction: Fraction = 0.01
    """The share of pixels that return nothing."""
    outlier_fraction: Fraction = 0.001
    """The share that return a range anywhere from half to one and a half times the true one."""
    range_bias_sigma_m: NonNegative = 0.0
    """Flaw: a bias of every range."""
    range_walk_sigma_m: NonNegative = 0.0
    """Flaw: range walk. A return gains this times 1 − cos(incidence)."""
    fixed_pattern_sigma_m: NonNegative = 0.0
    """Flaw: a constant bias of each pixel's own."""
    patch_dropout_fraction: Fraction = 0.0
    """Flaw: the share of the surface, in dark or shiny patches, that returns nothing."""
    grazing_dropout_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: the share of returns that are lost at grazing angles, averaged over attitudes."""
    mixed_pixel_fraction: Fraction = 0.0
    """Flaw: the share of pixels at a jump in depth that return a range between its two sides."""

    def calibration(self) -> dict[str, Array]:
        return super().calibration() | {
            "range_bias": np.array([self.range_bias_sigma_m]),
            "range_walk": np.array([self.range_walk_sigma_m]),
        }


class CameraSettings(ImagerSettings):
    """A camera. Its images are in the frame `camera_optical`."""

    pixels: tuple[Pixels, Pixels] = (1024, 1024)
    fov_deg: Number | None = Field(None, gt=0, le=150)  # type: ignore[assignment]
    """The full angle across the columns. If unset, the target just fits at the nominal range."""
    bits: Literal[8, 16] = 16
    """Of a grey level."""
    blur_px: Number = Field(0.7, ge=0, le=5)
    """The σ of the lens's blur."""
    read_sigma_fraction: Fraction = 0.002
    """Noise on each pixel, as a share of full scale."""
    full_well: Positive = 20_000.0
    """The electrons at full scale, which set the shot noise."""
    hot_pixel_fraction: Fraction = 0.0
    """Flaw: the share of pixels that always read full scale."""
    albedo_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: how much the albedo varies over the surface."""

    def frames(self, name: str) -> dict[str, Pose]:
        optical = self.mounting.body_from_sensor @ CAMERA_FROM_OPTICAL
        return super().frames(name) | {f"{name}_optical": optical}

    def framing(self, half_view: float) -> Self:
        """With `fov_deg` set, if it is not, to take in this angle about the boresight."""
        widest = 2 * math.atan(math.tan(half_view) * self.pixels[0] / min(self.pixels))
        return self.model_copy(update={"fov_deg": self.fov_deg or min(math.degrees(widest), 150.0)})


class FeatureCameraSettings(ImagerSettings, SlowErrorSettings):
    """A camera with a tracker, which matches its points from frame to frame."""

    pixels: tuple[Pixels, Pixels] = (1024, 1024)
    fov_deg: Number = Field(20.0, gt=0, le=150)
    sigma_px: NonNegative = 0.5
    """Noise on each coordinate, which is then rounded to a whole pixel."""
    points: Whole = Field(12, ge=4, le=200)
    """How many points of the surface are tracked at a time."""
    occlusion: bool = False
    """Leave out the points that the body hides."""
    track_s: Positive | None = None
    """The mean life of a point, after which a new one takes its place. If unset, it lasts."""
    false_match_fraction: Fraction = 0.0
    """The share of points that are reported at a wrong place, somewhere among the others."""

    @property
    def total_sigma_px(self) -> float:
        return math.sqrt(self.sigma_px**2 + 1 / 12)


class RangeFinderSettings(AlignedSettings, SlowErrorSettings):
    """A range finder."""

    sigma_m: Positive = 0.001
    """Noise on each range."""
    aim: Literal["mass_centre", "surface", "boresight"] = "mass_centre"
    """`mass_centre` is the paper's, and no sensor's. `surface`: at each tracked point in turn.
    `boresight`: a fixed beam, which ranges whatever it strikes."""


class FeatureSensorSettings(ImagerSettings, SlowErrorSettings):
    """A flash LIDAR that reports features, unlabelled and among clutter."""

    pixels: tuple[Pixels, Pixels] = (256, 256)
    fov_deg: Number = Field(28.0725, gt=0, le=150)
    sigma_px: Positive = 1.0
    """Noise on each pixel coordinate."""
    range_sigma_m: Positive = 10.0
    """Noise on each range."""
    features: Whole = Field(20, le=1000)
    """How many lie on the surface, drawn anew for each seed."""
    detection_probability: Fraction = 1.0
    """Of a feature that is in view."""
    clutter: Whole = Field(10, le=1000)
    """False readings that are drawn anew in each frame, anywhere in the image."""
    persistent_clutter: Whole = Field(0, le=1000)
    """False readings that stay at one pixel and range, give or take the noise."""
    persistence_s: Positive = 500.0
    """The mean time for which one of those stays."""
    clutter_depth_m: Positive = 200.0
    """The span of false ranges, about that of the target's centre."""

    @property
    def sigmas(self) -> Array:
        return np.array([self.sigma_px, self.sigma_px, self.range_sigma_m])


class PoseSensorSettings(AlignedSettings, SlowErrorSettings):
    """A pose sensor. It reports in `base_link`, so its mounting only orients its errors."""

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
