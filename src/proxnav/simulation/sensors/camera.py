"""A camera that takes images of the sunlit target."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry.shading import SunlitMesh
from proxnav.hardware.target_sensors import CameraSettings
from proxnav.messages import NANOSECONDS, CameraInfo, Image, Odometry, topics
from proxnav.simulation.flaws import RandomField
from proxnav.simulation.sensors.base import Lens, Sensor

_BLACK_LEVEL, _EXPOSURE = 0.02, 0.9
"""As shares of full scale: the sky, and what the brightest surface adds to it."""
_ALBEDO_RADII = 0.2
"""The wavelength of the albedo's changes, over the target's radius."""


def expose(radiance: Array, settings: CameraSettings, random: np.random.Generator) -> np.ndarray:
    """Grey levels from radiance, through the lens and the detector."""
    signal = gaussian_filter(_EXPOSURE * radiance, settings.blur_px, truncate=3.0)
    sigma = np.sqrt(signal / settings.full_well + settings.read_sigma_fraction**2)
    signal += _BLACK_LEVEL + sigma * random.standard_normal(signal.shape, np.float32)
    return np.rint(signal.clip(0, 1) * (2**settings.bits - 1)).astype(f"u{settings.bits // 8}")


class Camera(Sensor[CameraSettings]):
    """Its `camera_info` is the nominal one."""

    settings_type = CameraSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.IMAGE, topics.CAMERA_INFO)

    def prepare(self) -> None:
        assert self.world.target
        settings, target, albedos = self.settings, self.target, None
        self._nominal = settings.framing(self.world.target.half_view()).pinhole
        self._lens = Lens(self._nominal, self.calibration)
        if self._lens.distortion:
            pixels = np.indices(settings.pixels).T.astype(float)
            self._sources = self._lens.undistorted(pixels).transpose(2, 0, 1)[::-1]
        if sigma := settings.albedo_sigma_fraction:
            field = RandomField(self.flaws.stream("albedo"), _ALBEDO_RADII * target.mesh.radius)
            albedos = (1 + sigma * field.at(np.mean(target.mesh.corners(), axis=0))).clip(min=0)
        self._surface = SunlitMesh(target.mesh, target.closed, target.lunar, albedos)
        chances = self.flaws.stream("hot_pixels").random(settings.pixels[::-1], np.float32)
        self._hot = np.nonzero(chances < settings.hot_pixel_fraction)

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        sun = self.world.environment.sun(body.stamp / NANOSECONDS, body.position)
        sun = sun / np.linalg.norm(sun) @ inbox[topics.TRUTH_TARGET][-1].pose.rotation
        radiance = self._surface.radiance(self.in_target(body, inbox), self._lens.pinhole, sun)
        if self._lens.distortion:
            radiance = map_coordinates(radiance, self._sources, order=1, mode="nearest")
        pixels, head = expose(radiance, self.settings, self.random), (body.stamp, "camera_optical")
        pixels[self._hot] = np.iinfo(pixels.dtype).max
        return {
            topics.IMAGE: Image(*head, pixels),
            topics.CAMERA_INFO: CameraInfo(*head, *self._nominal[:2], self._nominal.matrix),
        }
