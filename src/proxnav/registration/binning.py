"""A depth camera's image, with blocks of pixels merged into one."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.registration.pixel_grid import find_grid

_ENOUGH = 16_000
_FULL = 0.75
_STEEPEST = 6.0
"""A block whose depths spread over more than so many of its widths lies across an edge."""


def binned(points: Array) -> Array:
    """Down to some 16,000 points, if they lie on a pixel grid.

    A camera's depth comes in steps that span many pixels, and those would pass for relief. The
    mean is of inverse depth, which is exact on a plane.
    """
    side = round(math.sqrt(len(points) / _ENOUGH))
    if side < 2 or not (grid := find_grid(points)):
        return points
    inverse, (across, up) = 1 / points[:, 0].astype(float), grid
    column, row = (
        np.rint((points[:, 1 + i] * inverse - axis.first) / axis.pitch)
        .clip(0, axis.size)
        .astype(int)
        // side
        for i, axis in enumerate(grid)
    )
    width = across.size // side + 1
    blocks = row * width + column
    counts = np.bincount(blocks)
    full = np.flatnonzero(counts >= _FULL * side**2)
    mean, square = (np.bincount(blocks, x)[full] / counts[full] for x in (inverse, inverse**2))
    spread = np.sqrt(12 * (square - mean**2).clip(min=0)) / mean
    kept = (spread < _STEEPEST * side * max(across.pitch, up.pitch)) & (mean > 0)
    tangents = (
        axis.first + axis.pitch * (side * index + (side - 1) / 2)
        for axis, index in zip(grid, (full % width, full // width), strict=True)
    )
    rays = np.column_stack([np.ones(len(full)), *tangents])
    return (rays[kept] / mean[kept, None]).astype(points.dtype)
