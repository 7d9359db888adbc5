"""A flash LIDAR: one ray through the centre of each pixel of a pinhole camera."""

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry.depth_render import DepthRenderer, pixel_rays
from proxnav.geometry.pose import Pose
from proxnav.messages import Cloud, topics
from proxnav.settings import Fraction, NonNegative
from proxnav.simulation.sensor import ImagerSettings


class LidarSettings(ImagerSettings):
    """The flash LIDAR."""

    range_sigma_m: NonNegative = 0.001
    """Noise along each ray."""
    dropout_fraction: Fraction = 0.01
    """The share of pixels that return nothing."""
    outlier_fraction: Fraction = 0.001
    """The share that return a range anywhere from half to one and a half times the true one."""


class FlashLidar:
    """The instrument, apart from its place in a scenario."""

    def __init__(
        self, settings: LidarSettings, surface: DepthRenderer, random: np.random.Generator
    ):
        self._settings, self._surface, self._random = settings, surface, random
        self._grid = settings.pinhole
        rays = pixel_rays(*self._grid)
        self._stretch = np.linalg.norm(rays, axis=1)
        self._rays = rays / self._stretch[:, None]

    def scan(self, target_from_lidar: Pose) -> Array:
        """The returns in the LIDAR's frame, rounded to float32 as a ROS cloud holds them."""
        settings, random = self._settings, self._random
        ranges = self._surface.depths(target_from_lidar, *self._grid) * self._stretch
        ranges += settings.range_sigma_m * random.standard_normal(len(ranges))
        strays = self._some(settings.outlier_fraction)
        ranges[strays] *= random.uniform(0.5, 1.5, len(strays))
        ranges[self._some(settings.dropout_fraction)] = np.inf
        return _returns(self._rays, ranges)

    def _some(self, fraction: float) -> Indices:
        """Pixels, each drawn with this probability."""
        pixels = len(self._rays)
        return self._random.choice(pixels, self._random.binomial(pixels, fraction), replace=False)


@kernel
def _returns(rays: Array, ranges: Array) -> Array:
    points, count = np.empty((len(rays), 3), np.float32), 0
    for pixel in range(len(rays)):
        if 0 < ranges[pixel] < np.inf:
            for axis in range(3):
                points[count, axis] = rays[pixel, axis] * ranges[pixel]
            count += 1
    return points[:count]


class LidarNode(Component):
    """Scans the true body from the true pose."""

    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.LIDAR,)

    def __init__(
        self, settings: LidarSettings, surface: DepthRenderer, random: np.random.Generator
    ):
        self._lidar = FlashLidar(settings, surface, random)
        self._body_from_lidar = settings.mounting.body_from_sensor

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body, target = inbox.latest(topics.TRUTH), inbox.latest(topics.TRUTH_TARGET)
        if body is None or target is None:
            return {}
        points = self._lidar.scan(target.pose.inverse() @ body.pose @ self._body_from_lidar)
        return {topics.LIDAR: Cloud(body.stamp, "lidar", points)}
