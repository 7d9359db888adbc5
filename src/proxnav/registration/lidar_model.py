"""A LIDAR's intrinsic calibration: how each flaw displaces a return, to first order."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.geometry.pose import Pose
from proxnav.registration.pairs import ARM, OTHER_NORMAL, VARIANCE, Pairs

TERMS = {
    "range_bias": 1,
    "range_walk": 1,
    "focal_length": 1,
    "distortion": 1,
    "ray_warp": 8,
    "range_warp": 5,
}
"""How many values each has. The warps stand for the flaws that no datasheet lists. They are the
rest of a quadratic over the array: aspect, skew, and y², yz and z² on each axis of a ray; and
y, z, y², yz and z² on its range. y and z are the ray's tangents over that of the corner."""
SIZE = sum(TERMS.values())
BLUR_TERMS = 5
"""A match's slopes have these after the calibration's. See `_blur`."""
_ROUGHEST = 5.0
"""Over the median. Rougher ground has next to no weight."""
_WIDEST = 0.2
"""The least cosine to the boresight that is used. A tangent means nothing much further out."""


@dataclass(frozen=True, eq=False)
class LidarModel:
    """The sensor looks along x. `corner` is the tangent of the angle to the array's corner."""

    corner: float
    values: Array

    def corrected(self, points: Array) -> Array:
        """Where the returns truly lie, but for range walk, which needs the ground's normal."""
        values, rows = self.values.copy(), np.ascontiguousarray(points.T, np.float32)
        values[1] = 0.0
        if not values.any():
            return points
        axes = (np.tile(axis[:, None], len(points)) for axis in np.eye(3, dtype=np.float32))
        return points + np.column_stack([values @ _heights(rows, n, self.corner) for n in axes])

    def applied(self, pairs: Pairs, pivot: Array, other_from_own: Pose) -> Pairs:
        """With each height corrected, and its slope by each value and each of the blur's terms."""
        table, turn = pairs.table[:, : pairs.filled], other_from_own.rotation.astype(np.float32)
        arms, normals = table[ARM : ARM + 3], table[OTHER_NORMAL : OTHER_NORMAL + 3].copy()
        own = arms + pivot.astype(np.float32)[:, None]
        other = turn @ arms + other_from_own.apply(pivot).astype(np.float32)[:, None]
        slopes = np.empty((SIZE + BLUR_TERMS, pairs.filled), np.float32)
        mine, theirs = (
            _heights(own, normals, self.corner),
            _heights(other, turn @ normals, self.corner),
        )
        np.subtract(mine, theirs, out=slopes[:SIZE])
        some = np.sort(table[VARIANCE, :: 1 + pairs.filled // 200])
        _blur(
            mine[0],
            theirs[0],
            table[VARIANCE].copy(),
            math.sqrt(some[len(some) // 2]),
            slopes[SIZE:],
        )
        return pairs.corrected(slopes, self.values)


@kernel
def _blur(own: Array, other: Array, variances: Array, typical: float, out: Array) -> None:
    """How far apart two views may put rough ground, from the cosine of each one's incidence.

    A surface through the returns misses the relief between them, by more at a slant, and hollows
    hide from a slanting view. That stretches every match alike, which no loop reveals. Its size is
    not known, so these are powers of the roughness and of the slant, in metres.
    """
    f32 = np.float32
    for p in range(len(own)):
        cosine = max((abs(own[p]) + abs(other[p])) / f32(2), f32(_WIDEST))
        rough = min(f32(math.sqrt(variances[p])) / f32(typical), f32(_ROUGHEST))
        height, slant = (abs(own[p]) - abs(other[p])) * f32(typical), f32(1) / (cosine * cosine)
        out[0, p], out[1, p], out[2, p] = height, height * rough, height * rough * rough / f32(2)
        out[3, p], out[4, p] = out[1, p] * slant / f32(2), out[2, p] * slant / f32(2)


@kernel
def _heights(points: Array, normals: Array, corner: float) -> Array:
    """How far a unit of each value (a row) moves each point (a column) along its normal."""
    count, f32 = points.shape[1], np.float32
    out, work = np.empty((SIZE, count), f32), np.empty((5, count), f32)
    a, b, sideways, upwards, along = work[0], work[1], work[2], work[3], work[4]
    for p in range(count):
        x, y, z = points[0, p], points[1, p], points[2, p]
        inverse = f32(1) / f32(math.sqrt(x * x + y * y + z * z))
        width = f32(corner) * max(x, f32(_WIDEST) / inverse)
        a[p], b[p] = y / width, z / width
        cosine = (normals[0, p] * x + normals[1, p] * y + normals[2, p] * z) * inverse
        along[p] = -cosine
        sideways[p] = width * (normals[1, p] - cosine * y * inverse)
        upwards[p] = width * (normals[2, p] - cosine * z * inverse)
    for p in range(count):
        out[0, p], out[1, p] = along[p], along[p] * (f32(1) - abs(along[p]))
    for p in range(count):
        outwards = sideways[p] * a[p] + upwards[p] * b[p]
        out[2, p], out[3, p] = -outwards, outwards * (a[p] * a[p] + b[p] * b[p])
    for p in range(count):
        out[4, p] = sideways[p] * a[p] - upwards[p] * b[p]
        out[5, p] = sideways[p] * b[p] + upwards[p] * a[p]
    for p in range(count):
        out[12, p], out[13, p] = along[p] * a[p], along[p] * b[p]
    for row, factor in ((6, sideways), (9, upwards), (14, along)):
        for term, (first, second) in enumerate(((a, a), (a, b), (b, b))):
            for p in range(count):
                out[row + term, p] = factor[p] * first[p] * second[p]
    return out
