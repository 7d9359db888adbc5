"""A camera that takes images of the sunlit target, and the sensor that says where the Sun is."""

import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL, Pinhole
from proxnav.geometry.pose import Pose
from proxnav.geometry.shading import SunlitMesh
from proxnav.messages import CameraInfo, Image, Vector, topics
from proxnav.settings import Fraction, NonNegative, Number, Positive
from proxnav.simulation.sensor import ImagerSettings, Pixels, SensorSettings

_BLACK_LEVEL, _EXPOSURE = 0.02, 0.9
"""As shares of full scale: the sky, and what the brightest surface adds to it."""


class CameraSettings(SensorSettings):
    """The camera. Its images are in the frame `camera_optical`."""

    pixels: tuple[Pixels, Pixels] = (1024, 1024)
    """Columns and rows. Pixels are square."""
    fov_deg: Number | None = Field(None, gt=0, le=150)
    """The full angle across the columns. If unset, the target just fits at the nearest range."""
    bits: Literal[8, 16] = 16
    """Of a grey level."""
    blur_px: Number = Field(0.7, ge=0, le=5)
    """The σ of the lens's blur."""
    read_sigma_fraction: Fraction = 0.002
    """Noise on each pixel, as a share of full scale."""
    full_well: Positive = 20_000.0
    """The electrons at full scale, which set the shot noise."""

    def frames(self, name: str) -> dict[str, Pose]:
        optical = self.mounting.body_from_sensor @ CAMERA_FROM_OPTICAL
        return super().frames(name) | {f"{name}_optical": optical}

    def imager(self, half_view: float) -> ImagerSettings:
        """`half_view` is the angle about the boresight that it takes in if `fov_deg` is unset."""
        widest = 2 * math.atan(math.tan(half_view) * self.pixels[0] / min(self.pixels))
        fov_deg = self.fov_deg or min(math.degrees(widest), 150.0)
        return ImagerSettings(pixels=self.pixels, fov_deg=fov_deg, mounting=self.mounting)


def expose(radiance: Array, settings: CameraSettings, random: np.random.Generator) -> np.ndarray:
    """Grey levels from radiance, through the lens and the detector."""
    signal = gaussian_filter(_EXPOSURE * radiance, settings.blur_px, truncate=3.0)
    sigma = np.sqrt(signal / settings.full_well + settings.read_sigma_fraction**2)
    signal += _BLACK_LEVEL + sigma * random.standard_normal(signal.shape, np.float32)
    return np.rint(signal.clip(0, 1) * (2**settings.bits - 1)).astype(f"u{settings.bits // 8}")


class CameraNode(Component):
    """Images the true body from the true pose. `sun` is the unit vector to it, in `world`."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.IMAGE, topics.CAMERA_INFO)

    def __init__(
        self,
        settings: CameraSettings,
        pinhole: Pinhole,
        body: SunlitMesh,
        sun: Array,
        random: np.random.Generator,
    ) -> None:
        self._settings, self._pinhole, self._body = settings, pinhole, body
        self._sun, self._random = sun, random

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        pose = target.pose.inverse() @ body.pose @ self._settings.mounting.body_from_sensor
        radiance = self._body.radiance(pose, self._pinhole, self._sun @ target.pose.rotation)
        head = body.stamp, "camera_optical"
        return {
            topics.IMAGE: Image(*head, expose(radiance, self._settings, self._random)),
            topics.CAMERA_INFO: CameraInfo(*head, *self._pinhole[:2], self._pinhole.matrix),
        }


class SunFinderSettings(SensorSettings):
    """A coarse Sun sensor, which sees all round. It reports in `base_link`."""

    sigma_deg: NonNegative = 0.1
    """Noise about each axis."""


class SunFinderNode(Component):
    """Reports the way to the Sun, turned by noise."""

    inputs = (topics.TRUTH,)
    outputs = (topics.SUN,)

    def __init__(self, settings: SunFinderSettings, sun: Array, random: np.random.Generator):
        self._sigma, self._sun, self._random = math.radians(settings.sigma_deg), sun, random

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body = inbox.latest(topics.TRUTH)
        if body is None:
            return {}
        attitude = so3.plus(body.pose.rotation, self._random.normal(0.0, self._sigma, 3))
        return {topics.SUN: Vector(body.stamp, "base_link", self._sun @ attitude)}
