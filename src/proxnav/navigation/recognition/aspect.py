"""A view of the target, freed of where the sensor stood and how it was rolled."""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.geometry import so3

FEWEST_POINTS = 12
_CELLS = 20


class Aspect(NamedTuple):
    """The middle of a cloud, and as columns: the way to it, its long side, and its short side."""

    centre: Array
    axes: Array

    @classmethod
    def of(cls, points: Array) -> "Aspect":
        """The long side points to where the cloud trails off."""
        centre = points.mean(axis=0)
        axes = so3.between(np.eye(3)[0], centre)
        y, z = ((points - centre) @ axes[:, 1:]).T
        roll = math.atan2(2 * y @ z, y @ y - z @ z) / 2
        along = y * math.cos(roll) + z * math.sin(roll)
        roll += math.pi * (along**2 @ along < 0)
        return cls(centre, axes @ so3.exp(np.array([roll, 0.0, 0.0])))

    def local(self, points: Array) -> Array:
        return (points - self.centre) @ self.axes


def on_target(points: Array, reach: float) -> Array:
    """A cloud without the returns that no body of that reach could give."""
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)].astype(float)
    if not len(points):
        return points
    return points[np.linalg.norm(points - np.median(points, axis=0), axis=1) < 2 * reach]


def gist(points: Array, aspect: Aspect, pitch: float, reach: float) -> Array:
    """How much of each cell of a coarse grid is filled, and at what depth.

    The grid is fixed in metres, so size counts. Its cells are finest in the middle.
    """
    local = aspect.local(points) / reach
    places = local[:, 1:] / np.sqrt(0.5 + 0.5 * np.abs(local[:, 1:]))
    areas = (pitch * points[:, 0] * _CELLS / (2 * reach)) ** 2
    values = areas[:, None] * np.column_stack([np.ones(len(local)), 4 * local[:, 0]])
    return splat(places, values, _CELLS).ravel()


def upended(gists: Array) -> Array:
    """As they would be if the long side pointed the other way, which a slight change can cause."""
    return gists.reshape(-1, _CELLS**2, 2)[:, ::-1].reshape(gists.shape)


@kernel
def splat(places: Array, values: Array, cells: int) -> Array:
    """Sums of rows of values on a square grid from −1 to 1, each shared among four cells."""
    grid = np.zeros((cells + 2, cells + 2, values.shape[1]), np.float32)
    for n in range(len(places)):
        u, v = (places[n, 0] + 1) * cells / 2 + 0.5, (places[n, 1] + 1) * cells / 2 + 0.5
        if 0 <= u < cells + 1 and 0 <= v < cells + 1:
            i, j = int(u), int(v)
            a, b = u - i, v - j
            for k in range(values.shape[1]):
                grid[i, j, k] += (1 - a) * (1 - b) * values[n, k]
                grid[i, j + 1, k] += (1 - a) * b * values[n, k]
                grid[i + 1, j, k] += a * (1 - b) * values[n, k]
                grid[i + 1, j + 1, k] += a * b * values[n, k]
    return grid[1:-1, 1:-1].copy()
