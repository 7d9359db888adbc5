"""A flash LIDAR's scan as a smooth surface. The pixel grid gives neighbours with no tree."""

import math

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.geometry.pose import Pose
from proxnav.registration.pairs import ARM, NORMAL, OTHER_NORMAL, RESIDUAL, ROWS, VARIANCE, Pairs
from proxnav.registration.pixel_grid import Axis

# The layers of an image: the spline's coefficient; the ray, as y/x and z/x; depth on the spline;
# the unit normal; height over depth; and roughness, as a variance of height.
_KNOT, _RAY_Y, _RAY_Z, _DEPTH, _NORMAL, _COSINE, _ROUGH, _LAYERS = 0, 1, 2, 3, 4, 7, 8, 9
_PATCHES_A_SIDE = 14
_SMALLEST_PATCH = 4
_FLOAT32_STEP = 1e-7
_MOST_BENT = 0.7
"""Further out of view, the inverse of the distortion would fold back into the image."""
_NOISE_GAIN = 40.0
"""Scales roughness so that on a noisy plane it is about the noise's variance."""


class RangeImage:
    """Depth as a quadratic B-spline over the pixels.

    A curve through the returns themselves would lag at high frequencies, which biases a match
    towards whole pixels; the spline lags an eighth as much. Its coefficients are sharpened so that
    it does not flatten curved ground, which two views would do differently.
    """

    def __init__(
        self, returns: Array, points: Array, axes: tuple[Axis, Axis], lens: tuple[float, float]
    ) -> None:
        """The `returns` lie on the grid, and the `points` where a `LidarModel.lens` puts them."""
        (across, up), (zoom, bend) = axes, lens
        nominal = np.array([across.first, across.pitch, up.first, up.pitch, across.size, up.size])
        self._grid = np.concatenate([nominal[:4] / zoom, nominal[4:], [bend]])
        self._layers = np.full((_LAYERS, up.size * across.size), np.nan, np.float32)
        self._base = float(points[len(points) // 2, 0])
        """Taken off every depth, which leaves float32 its digits for the relief."""
        depth = _rasterise(returns, points, nominal, self._base, self._layers)
        _fit(depth, self._grid, self._base, self._layers)
        self._sound = np.flatnonzero(np.isfinite(self._layers[_DEPTH] + self._layers[_RAY_Y]))

        side = max(_SMALLEST_PATCH, round(math.sqrt(len(points)) / _PATCHES_A_SIDE))
        columns, rows = (np.arange(axis.size, dtype=np.int32) // side for axis in (across, up))
        self._patches = (rows[:, None] * (columns[-1] + 1) + columns).ravel()
        self.patch_count = int(self._patches[-1]) + 1
        some = np.sort(self._layers[_ROUGH].take(self._sound[:: len(self) // 500 + 1]))
        self._floor = (
            float(some[len(some) // 4] if len(some) else 0) + (_FLOAT32_STEP * self._base) ** 2
        )

    def __len__(self) -> int:
        return len(self._sound)

    def pair(self, other: "RangeImage", other_from_own: Pose, pivot: Array, stride: int) -> Pairs:
        """Pair every `stride`-th point with the other surface, along the other sensor's rays."""
        chosen = self._sound[::stride].astype(np.uint32)
        table = np.empty((ROWS, len(chosen)), np.float32)
        patches = np.empty((2, len(chosen)), np.int32)
        count = _pair(
            chosen,
            (self._layers, self._patches, self._base),
            (other._layers, other._patches, other._base, other._grid),
            other_from_own.matrix(),
            pivot,
            self._floor + other._floor,
            table,
            patches,
        )
        return Pairs(table, patches, count, len(chosen))

    def sound_points(self, roughest: float) -> Array:
        """The returns whose neighbours bear them out: no strays, and none at an occluding edge."""
        layers = self._layers.take(self._sound, axis=1)
        layers = layers.compress(layers[_ROUGH] < roughest**2 + 25 * self._floor, axis=1)
        x = layers[_DEPTH] + self._base
        return np.column_stack([x, x * layers[_RAY_Y], x * layers[_RAY_Z]])


@kernel
def _rasterise(returns: Array, points: Array, grid: Array, base: float, layers: Array) -> Array:
    """The depth image. A lone dropout takes the mean of the returns on either side."""
    columns, rows = int(grid[4]), int(grid[5])
    depth, per_u, per_v = np.full(rows * columns, np.nan, np.float32), 1 / grid[1], 1 / grid[3]
    for p in range(len(points)):
        inverse = 1.0 / np.float64(returns[p, 0])
        y, z = returns[p, 1] * inverse, returns[p, 2] * inverse
        u, v = (y - grid[0]) * per_u + 0.5, (z - grid[2]) * per_v + 0.5
        if inverse > 0 and 1 <= u < columns - 1 and 1 <= v < rows - 1:
            pixel, inverse = np.uint32(int(v) * columns + int(u)), 1.0 / np.float64(points[p, 0])
            y, z = points[p, 1] * inverse, points[p, 2] * inverse
            depth[pixel], layers[_RAY_Y, pixel], layers[_RAY_Z, pixel] = points[p, 0] - base, y, z
    filled = depth.copy()
    for p in range(columns, len(depth) - columns):
        if np.isnan(depth[p]):
            across = (depth[p - 1] + depth[p + 1]) / 2
            up = (depth[p - columns] + depth[p + columns]) / 2
            filled[p] = up if np.isnan(across) else across if np.isnan(up) else (across + up) / 2
    return filled


@kernel
def _around(image: Array, columns: int) -> tuple[Array, ...]:
    """Nine views of a flat image, one for each place in a 3 × 3 block, in reading order.

    Loops over them become vector code, and NaN marks the pixels that lack a neighbour.
    """
    top, middle, bottom = image, image[columns:], image[2 * columns :]
    return top, top[1:], top[2:], middle, middle[1:], middle[2:], bottom, bottom[1:], bottom[2:]


@kernel
def _fit(depth: Array, grid: Array, base: float, layers: Array) -> None:
    columns, f32 = int(grid[4]), np.float32
    inner, first = len(depth) - 2 * columns - 2, columns + 1
    a, b, c, d, e, f, g, h, i = _around(depth, columns)
    knots, rough = layers[_KNOT, first:], layers[_ROUGH, first:]
    for p in range(inner):
        knots[p] = f32(1.5) * e[p] - f32(0.125) * (b[p] + d[p] + f[p] + h[p])

    a, b, c, d, e, f, g, h, i = _around(layers[_KNOT], columns)
    smooth, cosines = layers[_DEPTH, first:], layers[_COSINE, first:]
    ray_y, ray_z = layers[_RAY_Y, first:], layers[_RAY_Z, first:]
    n_x = layers[_NORMAL, first:]
    n_y = layers[_NORMAL + 1, first:]
    n_z = layers[_NORMAL + 2, first:]
    per_y, per_z = f32(-1 / (6 * grid[1])), f32(-1 / (6 * grid[3]))
    for p in range(inner):
        sides, corners = b[p] + d[p] + f[p] + h[p], a[p] + c[p] + g[p] + i[p]
        smooth[p] = (f32(36) * e[p] + f32(6) * sides + corners) / f32(64)
    for p in range(inner):
        across, up = d[p] + f[p] - e[p] - e[p], b[p] + h[p] - e[p] - e[p]
        twist = a[p] - c[p] - g[p] + i[p]
        rough[p] = (across * across + up * up + f32(0.5) * twist * twist) / f32(_NOISE_GAIN)
    # Being odd about the pixel, the slopes are independent of the noise in its depth.
    for p in range(inner):
        n_y[p] = (c[p] + f[p] + i[p] - a[p] - d[p] - g[p]) * per_y / (smooth[p] + f32(base))
    for p in range(inner):
        n_z[p] = (g[p] + h[p] + i[p] - a[p] - b[p] - c[p]) * per_z / (smooth[p] + f32(base))
    for p in range(inner):
        n_x[p] = f32(1) - n_y[p] * ray_y[p] - n_z[p] * ray_z[p]
        cosines[p] = f32(1) / np.sqrt(n_x[p] * n_x[p] + n_y[p] * n_y[p] + n_z[p] * n_z[p])
    for normal in (n_x, n_y, n_z):
        for p in range(inner):
            normal[p] *= cosines[p]
    for p in range(inner):
        rough[p] *= max(cosines[p] * cosines[p], f32(0.25))
    _average_neighbours(layers[_ROUGH], columns)


@kernel
def _average_neighbours(image: Array, columns: int) -> None:
    """Weights that changed from pixel to pixel would keep one side of the spline's ripple at a
    crease and drop the other, which biases every match along a track the same way."""
    known = np.isfinite(image)
    values = _around(np.where(known, image, np.float32(0)), columns)
    counts = _around(known.astype(np.float32), columns)
    total, count = np.zeros_like(values[-1]), np.zeros_like(values[-1])
    for place in range(9):
        value, one = values[place], counts[place]
        for p in range(len(total)):
            total[p] += value[p]
            count[p] += one[p]
    image[columns + 1 : -columns - 1] = total / count


@kernel
def _pair(
    chosen: Indices,
    own: tuple[Array, Indices, float],
    other: tuple[Array, Indices, float, Array],
    m: Array,
    pivot: Array,
    floor: float,
    table: Array,
    patches: Indices,
) -> int:
    """Short loops, with unsigned indices: each then runs at the speed of its arithmetic."""
    (mine, own_patches, own_base), (theirs, other_patches, other_base, grid) = own, other
    first_u, per_u, first_v, per_v, bend = grid[0], 1 / grid[1], grid[2], 1 / grid[3], grid[6]
    columns, rows, size = np.uint32(grid[4]), np.uint32(grid[5]), len(chosen)
    x, y, z = np.empty(size), np.empty(size), np.empty(size)
    for n in range(size):
        x[n] = mine[_DEPTH, chosen[n]] + own_base
        y[n], z[n] = x[n] * mine[_RAY_Y, chosen[n]], x[n] * mine[_RAY_Z, chosen[n]]
    depth, ray_y, ray_z = _row(m, 0, x, y, z), _row(m, 1, x, y, z), _row(m, 2, x, y, z)
    for n in range(size):
        ray_y[n], ray_z[n] = ray_y[n] / depth[n], ray_z[n] / depth[n]

    kept, hit, count = np.empty(size, np.uint32), np.empty(size, np.uint32), np.uint32(0)
    for n in range(size):
        unbent = 1.0 - bend * (ray_y[n] * ray_y[n] + ray_z[n] * ray_z[n])
        ray_y[n], ray_z[n] = ray_y[n] * unbent, ray_z[n] * unbent
        u, v = (ray_y[n] - first_u) * per_u + 0.5, (ray_z[n] - first_v) * per_v + 0.5
        if depth[n] > 0 and unbent > _MOST_BENT and 0 <= u < columns and 0 <= v < rows:
            pixel = np.uint32(v) * columns + np.uint32(u)
            kept[count], hit[count] = n, pixel
            count = np.uint32(count + (theirs[_COSINE, pixel] > 0))

    a, b, c, d, e, f, g, h, i = _around(theirs[_KNOT], int(columns))
    for k in range(count):
        n, q = kept[k], hit[k]
        own_y, own_z = np.float64(theirs[_RAY_Y, q]), np.float64(theirs[_RAY_Z, q])
        unbent = 1.0 - bend * (own_y * own_y + own_z * own_z)
        u, v = (ray_y[n] - own_y * unbent) * per_u, (ray_z[n] - own_z * unbent) * per_v
        p = np.uint32(q - columns - 1)
        top, middle = _spline(a[p], b[p], c[p], u), _spline(d[p], e[p], f[p], u)
        surface = _spline(top, middle, _spline(g[p], h[p], i[p], u), v) + other_base
        table[RESIDUAL, k] = (depth[n] - surface) * theirs[_COSINE, q]
    for k in range(count):
        p, q = chosen[kept[k]], hit[k]
        table[VARIANCE, k] = floor + mine[_ROUGH, p] + theirs[_ROUGH, q]
        patches[0, k], patches[1, k] = own_patches[p], other_patches[q]
    for axis, along in enumerate((x, y, z)):
        centre, m_x, m_y, m_z = pivot[axis], m[0, axis], m[1, axis], m[2, axis]
        arm = table[ARM + axis]
        normal = table[NORMAL + axis]
        other_normal = table[OTHER_NORMAL + axis]
        own_normal = mine[_NORMAL + axis]
        n_x = theirs[_NORMAL]
        n_y = theirs[_NORMAL + 1]
        n_z = theirs[_NORMAL + 2]
        for k in range(count):
            arm[k], normal[k] = along[kept[k]] - centre, own_normal[chosen[kept[k]]]
        for k in range(count):
            other_normal[k] = m_x * n_x[hit[k]] + m_y * n_y[hit[k]] + m_z * n_z[hit[k]]
    return int(count)


@kernel
def _row(matrix: Array, row: int, x: Array, y: Array, z: Array) -> Array:
    return matrix[row, 0] * x + matrix[row, 1] * y + matrix[row, 2] * z + matrix[row, 3]


@kernel
def _spline(before: float, at: float, after: float, offset: float) -> float:
    return at + offset * (after - before) / 2 + (offset**2 / 2 + 0.125) * (before - 2 * at + after)
