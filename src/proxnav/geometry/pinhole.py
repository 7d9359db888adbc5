"""A grid of square pixels, looking along x with y to the left and z up."""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose

CAMERA_FROM_OPTICAL = Pose(np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]))
"""ROS's optical frame has x to the right, y down and z along the boresight."""
VIEW_FILLED = 0.85
"""The share of a sensor's view that a target takes, where the view or the range is left unset."""


class Pinhole(NamedTuple):
    """Pixels are `(u, v)`: right and down from the centre of the top left one."""

    columns: int
    rows: int
    pitch: float
    """A pixel's width over the focal length."""

    @classmethod
    def of(cls, pixels: tuple[int, int], fov_deg: float) -> "Pinhole":
        """`fov_deg` is the full angle across the columns."""
        return cls(*pixels, 2.0 * np.tan(np.radians(fov_deg) / 2.0) / pixels[0])

    @property
    def middle(self) -> Array:
        return np.array([self.columns - 1, self.rows - 1]) / 2

    @property
    def matrix(self) -> Array:
        """K, which takes a ray of the optical frame to its pixel."""
        (u, v), focal = self.middle, 1 / self.pitch
        return np.array([[focal, 0.0, u], [0.0, focal, v], [0.0, 0.0, 1.0]])

    @property
    def half_view(self) -> float:
        """The angle from the boresight to the nearest edge."""
        return math.atan(self.pitch * min(self.columns, self.rows) / 2)

    def fitting_range(self, reach: float) -> float:
        """From which a body of this reach is all in view."""
        return reach / math.sin(VIEW_FILLED * self.half_view)

    @property
    def corner(self) -> float:
        """The tangent of the angle from the boresight to a corner pixel."""
        return self.pitch * math.hypot(*self.middle)

    def project(self, points: Array) -> Array:
        return self.middle - points[..., 1:] / (self.pitch * points[..., :1])

    def rays(self, pixels: Array) -> Array:
        """Unit vectors."""
        rays = np.insert(self.pitch * (self.middle - pixels), 0, 1.0, axis=-1)
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    def sees(self, points: Array) -> np.ndarray:
        reach = self.pitch * (self.middle + 0.5) * points[..., :1]
        return np.asarray((np.abs(points[..., 1:]) < reach).all(axis=-1))
