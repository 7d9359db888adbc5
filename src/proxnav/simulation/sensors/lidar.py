"""A flash LIDAR: one ray through the centre of each pixel of a pinhole camera."""

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.component import Inbox, Outbox
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import Cloud, Odometry, topics
from proxnav.simulation.flaws import RandomField
from proxnav.simulation.sensors.base import Lens, Sensor

_PATCH_RADII = 0.3
"""The wavelength of dark patches, over the target's radius."""
_EDGE_PIXELS = 10.0
"""A jump in depth of so many pixel footprints is an edge, not a slope."""


class Lidar(Sensor[LidarSettings]):
    """It measures along its true rays, and reports each range along the nominal one."""

    settings_type = LidarSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.LIDAR,)

    def prepare(self) -> None:
        settings, nominal = self.settings, self.settings.pinhole
        rays, self._lens = pixel_rays(*nominal), Lens(nominal, self.calibration)
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        pixels = nominal.project(rays)
        straight = self._lens.undistorted(pixels)
        self._true_rays = self._lens.pinhole.rays(straight)
        self._bends, self._stretch = None, np.linalg.norm(pixel_rays(*self._lens.pinhole), axis=1)
        if self._lens.distortion:
            self._bends, self._stretch = straight - pixels, 1 / self._true_rays[:, 0]
        pattern = np.full(len(rays), settings.fixed_pattern_sigma_m)
        self._bias = self.calibration["range_bias"] + self.flaws.draw("fixed_pattern", pattern)
        self._grazing, self._mixing = self.flaws.stream("grazing"), self.flaws.stream("mixing")
        if settings.patch_dropout_fraction:
            mesh, random = self.target.mesh, self.flaws.stream("patches")
            self._darkness = RandomField(random, _PATCH_RADII * mesh.radius)
            over_surface = self._darkness.at(mesh.sample(4000, random)[0])
            self._too_dark = np.quantile(over_surface, 1 - settings.patch_dropout_fraction)

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        return {topics.LIDAR: Cloud(body.stamp, "lidar", self.scan(self.in_target(body, inbox)))}

    def scan(self, target_from_lidar: Pose) -> Array:
        """The returns in the LIDAR's frame, rounded to float32 as a ROS cloud holds them."""
        settings, random = self.settings, self.random
        ranges = self._echoes(target_from_lidar) + self._bias
        if settings.mixed_pixel_fraction:
            self._mix(ranges.reshape(-1, settings.pixels[0]))
        ranges += settings.range_sigma_m * random.standard_normal(len(ranges))
        strays = self._some(settings.outlier_fraction)
        ranges[strays] *= random.uniform(0.5, 1.5, len(strays))
        ranges[self._some(settings.dropout_fraction)] = np.inf
        return _returns(self._rays, ranges)

    def _echoes(self, target_from_lidar: Pose) -> Array:
        """Each true ray's range, with what the surface does to it. Infinite where none returns."""
        settings, walk = self.settings, self.calibration["range_walk"][0]
        depths, facets = self.target.renderer.hits(
            target_from_lidar, *self._lens.pinhole, self._bends
        )
        ranges = depths * self._stretch
        if not (walk or settings.grazing_dropout_fraction or settings.patch_dropout_fraction):
            return ranges
        origin, rays = target_from_lidar.translation, self._true_rays @ target_from_lidar.rotation.T
        cosines = np.abs(np.einsum("ni,ni->n", rays, self.target.normals.take(facets, axis=0)))
        if settings.patch_dropout_fraction:
            hit = np.flatnonzero(np.isfinite(ranges))
            darkness = self._darkness.at(origin + rays[hit] * ranges[hit, None])
            ranges[hit[darkness > self._too_dark]] = np.inf
        if fraction := settings.grazing_dropout_fraction:
            # Over all attitudes, the squared cosine of a return is uniform from 0 to 1.
            ranges[cosines**2 < 2 * fraction * self._grazing.random(len(rays))] = np.inf
        return ranges + walk * (1 - cosines)

    def _mix(self, image: Array) -> None:
        """A pixel that straddles an edge blends its range with its neighbour's."""
        random, jump = self._mixing, _EDGE_PIXELS * self._lens.pinhole.pitch
        for near, far in ((image[:, :-1], image[:, 1:]), (image[:-1], image[1:])):
            both = np.isfinite(near) & np.isfinite(far)
            gaps = np.subtract(far, near, where=both, out=np.zeros(near.shape))
            edge = np.abs(gaps) > jump * near
            edge[edge] = random.random(edge.sum()) < self.settings.mixed_pixel_fraction
            near[edge] += gaps[edge] * random.random(edge.sum())

    def _some(self, fraction: float) -> Indices:
        """Pixels, each drawn with this probability."""
        pixels = len(self._rays)
        return self.random.choice(pixels, self.random.binomial(pixels, fraction), replace=False)


@kernel
def _returns(rays: Array, ranges: Array) -> Array:
    points, count = np.empty((len(rays), 3), np.float32), 0
    for pixel in range(len(rays)):
        if 0 < ranges[pixel] < np.inf:
            for axis in range(3):
                points[count, axis] = rays[pixel, axis] * ranges[pixel]
            count += 1
    return points[:count]
