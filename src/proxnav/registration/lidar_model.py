"""A LIDAR's intrinsic calibration: where its returns truly lie, and how each flaw moves them."""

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
_BIAS, _WALK, _FOCAL, _DISTORTION = range(4)
RIPPLE_WAVES = np.array([[0, 3], [1, 2], [1, 3], [2, 1], [2, 2], [3, 0], [3, 1]])
"""The range's fixed pattern beyond the warps, in metres: each row is a product of two cosines, of
so many half waves across the array in y and in z. Finer ones average out of a match."""
BLUR_TERMS = 6
"""Five from `_blur`, and one in metres for the part that does not follow the roughness. No match
can tell that from range walk."""
_GEOMETRIC = SIZE + len(RIPPLE_WAVES)
SLOPES = _GEOMETRIC + BLUR_TERMS + 1
"""A match has one by each value, ripple and blur, and last by a range bias of the source alone."""
_ROUGHEST = 5.0
"""Over the median. Rougher ground has next to no weight."""
_WIDEST = 0.2
"""The least cosine to the boresight that is used. A tangent means nothing much further out."""


@dataclass(frozen=True, eq=False)
class LidarModel:
    """The sensor looks along x. `corner` is the tangent of the angle to the array's corner."""

    corner: float
    values: Array
    unmodelled: float = 0.0
    """The share of the range by which flaws that it lacks may part two views of one surface."""

    @property
    def applied(self) -> Array:
        """The values that `corrected` allows for: not range walk, which needs the normals."""
        return np.where(np.arange(SIZE) == _WALK, 0.0, self.values)

    @property
    def lens(self) -> tuple[float, float]:
        """The true focal length over the nominal; and the distortion, for a true tangent of 1."""
        zoom = 1 + self.values[_FOCAL]
        return zoom, self.values[_DISTORTION] * (zoom / self.corner) ** 2

    def corrected(self, points: Array) -> Array:
        """Where the returns truly lie."""
        return _corrected(points, self.values, self.corner) if self.applied.any() else points

    def height_slopes(self, points: Array, normals: Array) -> Array:
        """How far a unit of each of the first four values moves each point along its normal."""
        points, normals = (np.ascontiguousarray(own.T, np.float32) for own in (points, normals))
        return _heights(points, normals, self.corner)[: _DISTORTION + 1].T

    def with_slopes(
        self, pairs: Pairs, pivot: Array, other_from_own: Pose, of_source: bool
    ) -> Pairs:
        """With the `SLOPES` of each height. The points are the source's, or else the target's."""
        table, turn = pairs.table[:, : pairs.filled], other_from_own.rotation.astype(np.float32)
        arms, normals = table[ARM : ARM + 3], table[OTHER_NORMAL : OTHER_NORMAL + 3].copy()
        own = arms + pivot.astype(np.float32)[:, None]
        other = turn @ arms + other_from_own.apply(pivot).astype(np.float32)[:, None]
        slopes = np.empty((SLOPES, pairs.filled), np.float32)
        mine, theirs = (
            _heights(own, normals, self.corner),
            _heights(other, turn @ normals, self.corner),
        )
        np.subtract(mine, theirs, out=slopes[:_GEOMETRIC])
        some = np.sort(table[VARIANCE, :: 1 + pairs.filled // 200])
        _blur(
            mine[0],
            theirs[0],
            table[VARIANCE].copy(),
            math.sqrt(some[len(some) // 2]),
            slopes[_GEOMETRIC:-2],
        )
        slopes[-2] = slopes[_WALK]
        slopes[-1] = mine[_BIAS] if of_source else -theirs[_BIAS]
        return pairs._replace(slopes=slopes)


@kernel
def _corrected(points: Array, values: Array, corner: float) -> Array:
    """Each ray is bent and each range shortened. `_heights` is the slope of this."""
    out, ray, reach, shrink = (
        np.empty_like(points),
        values[4:12],
        values[12:],
        1 / (1 + values[_FOCAL]),
    )
    for p in range(len(points)):
        x, y, z = np.float64(points[p, 0]), np.float64(points[p, 1]), np.float64(points[p, 2])
        distance = math.sqrt(x * x + y * y + z * z)
        width = corner * max(x, _WIDEST * distance)
        a, b = y / width, z / width
        aa, ab, bb = a * a, a * b, b * b
        stretch = (1 + values[_DISTORTION] * (aa + bb)) * shrink
        y = y * stretch + width * (
            ray[0] * a + ray[1] * b + ray[2] * aa + ray[3] * ab + ray[4] * bb
        )
        z = z * stretch + width * (
            ray[1] * a - ray[0] * b + ray[5] * aa + ray[6] * ab + ray[7] * bb
        )
        distance -= values[_BIAS] + reach[0] * a + reach[1] * b
        distance -= reach[2] * aa + reach[3] * ab + reach[4] * bb
        scale = distance / math.sqrt(x * x + y * y + z * z)
        out[p, 0], out[p, 1], out[p, 2] = x * scale, y * scale, z * scale
    return out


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
    """How far a unit of each value or ripple (a row) moves each point along its normal."""
    count, f32 = points.shape[1], np.float32
    out, work = np.empty((_GEOMETRIC, count), f32), np.empty((5, count), f32)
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
    by_y, by_z = _cosines(a), _cosines(b)
    for term, (m, n) in enumerate(RIPPLE_WAVES):
        first, second, ripple = by_y[m], by_z[n], out[SIZE + term]
        for p in range(count):
            ripple[p] = along[p] * first[p] * second[p]
    return out


@kernel
def _cosines(tangents: Array) -> Array:
    """Rows of 0 to 3 half waves across a square array, by Chebyshev's recurrence from a cubic."""
    out, f32 = np.ones((4, len(tangents)), np.float32), np.float32
    for p in range(len(tangents)):
        across = min(max(f32(2**0.5) * tangents[p], f32(-1.5)), f32(1.5))
        out[1, p] = across * (across * across - f32(3)) / f32(2)
    for waves in range(2, len(out)):
        for p in range(len(tangents)):
            out[waves, p] = f32(2) * out[1, p] * out[waves - 1, p] - out[waves - 2, p]
    return out
