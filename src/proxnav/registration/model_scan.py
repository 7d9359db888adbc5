"""A flash LIDAR's cloud, made ready to be laid on a mesh."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.registration.sampling import spread

_MOST_RAYS, FEWEST_RAYS = 1500, 30
_DENSE = 0.5


class ModelScan:
    """Its returns, a sample of them in `points`, and which pixels had one."""

    def __init__(self, cloud: Array, lidar: LidarSettings, shape_sigma: float = 0.0) -> None:
        """`shape_sigma` is how far the body is known to be from any model of it."""
        pinhole, self.lidar, self.shape_sigma = lidar.pinhole, lidar, shape_sigma
        self.cloud = cloud = np.asarray(cloud[pinhole.sees(cloud)], float)
        columns, rows = np.rint(pinhole.project(cloud)).astype(int).T
        self.returned = np.zeros(pinhole.rows * pinhole.columns, bool)
        self.returned[(rows * pinhole.columns + columns).clip(0, len(self.returned) - 1)] = True
        self.points, self.usable = spread(cloud, _MOST_RAYS), len(cloud) >= FEWEST_RAYS
        self.sigma = math.hypot(lidar.range_sigma_m, lidar.fixed_pattern_sigma_m)
        self.footprint = pinhole.pitch * float(np.median(self.points[:, 0])) if self.usable else 0.0
        """A pixel's width at the target."""
        image = self.returned.reshape(pinhole.rows, pinhole.columns)
        self.gap = _gap(image) if self.usable else 0.0
        """Between returns, in pixels, if a filter has thinned them or the pixels are oblong."""
        self._covered = self.returned
        if self.gap:
            self._covered = ndimage.distance_transform_edt(~image).ravel() <= self.gap

    @property
    def spacing(self) -> float:
        """Of the returns, on a surface that faces the LIDAR."""
        return self.footprint * max(self.gap, 1.0)

    def missing(self, expected: np.ndarray) -> float:
        """How many returns these pixels lack, over the number that the scan has.

        Those that the LIDAR is known to drop at random are not missed.
        """
        found = np.count_nonzero(expected & self.returned)
        if self.gap:
            density = found / max(int(np.count_nonzero(expected & self._covered)), 1)
            lacking = density * np.count_nonzero(expected & ~self._covered)
        else:
            lacking = (1 - self.lidar.dropout_fraction) * np.count_nonzero(expected) - found
        return max(float(lacking), 0.0) / int(self.returned.sum())


def _gap(returned: np.ndarray) -> float:
    """Zero if most returns have a neighbour both in their row and in their column."""
    padded = np.pad(returned, 1)
    beside, above = padded[1:-1, :-2] | padded[1:-1, 2:], padded[:-2, 1:-1] | padded[2:, 1:-1]
    if np.mean((beside & above)[returned]) > _DENSE:
        return 0.0
    pixels = np.argwhere(returned)
    return float(np.median(cKDTree(pixels).query(pixels, [min(5, len(pixels))])[0]))
