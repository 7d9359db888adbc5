"""Which part of the shape a limb's ray touches, and by how much it misses (equations 22 and 23).

The ray and the body's centre span a plane. The shape is searched in that plane for the point that
stands highest towards the ray, which for a star-shaped body is exact.
"""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.navigation.silhouette.shape import CELLS, ShapeBasis

_STEP = math.radians(2.0)
_ANGLES = _STEP * np.arange(-38, 39)
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)
_LEAST_SHARE = 0.004


class Tangency(NamedTuple):
    """A row a ray. `clearance` is how far it passes above the shape; the rest are its partials."""

    clearance: Array
    by_origin: Array
    by_turn: Array
    """For a turn of the body, in its own axes."""
    by_radii: Array


def tangency(
    basis: ShapeBasis, grid: Array, origin: Array, rays: Array, softness: float, grain: float
) -> Tangency:
    """In the body's frame, with unit rays, and `grid = basis.table @ radii`.

    Ground is rough below the nodes' scale, so any point within about `softness` metres of the
    highest may be the one that is seen. Each `grain` radians of ground has a chance of its own.
    """
    return Tangency(*_touch(basis.table, grid, origin, rays, softness, grain))


@kernel
def _touch(
    table: Array, grid: Array, origin: Array, rays: Array, softness: float, grain: float
) -> tuple[Array, Array, Array, Array]:
    count = len(rays)
    clearance, by_radii = np.empty(count), np.zeros((count, table.shape[1]), np.float32)
    by_origin, by_turn = np.empty((count, 3)), np.zeros((count, 3))
    up, e, slope, shares = np.empty(3), np.empty(3), np.empty(3), np.empty(len(_ANGLES))
    for n in range(count):
        ray = rays[n]
        ahead = origin[0] * ray[0] + origin[1] * ray[1] + origin[2] * ray[2]
        for i in range(3):
            up[i] = origin[i] - ahead * ray[i]
        passing = math.sqrt(up[0] ** 2 + up[1] ** 2 + up[2] ** 2) + 1e-100
        for i in range(3):
            up[i] /= passing
        for k in range(len(_ANGLES)):
            for i in range(3):
                e[i] = _COSINES[k] * up[i] + _SINES[k] * ray[i]
            cell, a, b, _ = _cell(e)
            near = (1 - b) * grid[cell] + b * grid[cell + 1]
            far = (1 - b) * grid[cell + CELLS + 1] + b * grid[cell + CELLS + 2]
            shares[k] = _COSINES[k] * ((1 - a) * near + a * far)
        highest, total = shares.max(), 0.0
        for k in range(len(_ANGLES)):
            drop = (highest - shares[k]) / softness
            shares[k] = math.exp(-drop) if drop < 12 else 0.0
            total += shares[k]
        clearance[n] = passing - highest - softness * math.log(total * _STEP / grain)

        twist, used = 0.0, 0.0
        for k in range(len(_ANGLES)):
            used += shares[k] if shares[k] > _LEAST_SHARE * total else 0.0
        for k in range(len(_ANGLES)):
            if not shares[k] > _LEAST_SHARE * total:
                continue
            weight = shares[k] / used * _COSINES[k]
            for i in range(3):
                e[i] = _COSINES[k] * up[i] + _SINES[k] * ray[i]
            _gather(table, grid, e, -weight, by_radii[n], slope)
            for i in range(3):
                j, m = (i + 1) % 3, (i + 2) % 3
                by_turn[n, i] += weight * (e[j] * slope[m] - e[m] * slope[j])
                twist += weight * _COSINES[k] * slope[i] * (up[j] * ray[m] - up[m] * ray[j])
        for i in range(3):
            j, m = (i + 1) % 3, (i + 2) % 3
            by_origin[n, i] = up[i] - twist / passing * (up[j] * ray[m] - up[m] * ray[j])
    return clearance, by_origin, by_turn, by_radii


@kernel
def _cell(e: Array) -> tuple[int, float, float, int]:
    """The first corner of a direction's cell, its place in the cell, and its face's axis."""
    axis = 0 if abs(e[0]) >= abs(e[1]) else 1
    axis = axis if abs(e[axis]) >= abs(e[2]) else 2
    scale = CELLS / 2 / abs(e[axis])
    u, v = e[(axis + 1) % 3] * scale + CELLS / 2, e[(axis + 2) % 3] * scale + CELLS / 2
    row, column = min(max(int(u), 0), CELLS - 1), min(max(int(v), 0), CELLS - 1)
    face = 2 * axis + (e[axis] < 0)
    return (face * (CELLS + 1) + row) * (CELLS + 1) + column, u - row, v - column, axis


@kernel
def _gather(table: Array, grid: Array, e: Array, weight: float, row: Array, slope: Array) -> None:
    """Add the nodes' weights along `e` to `row`, and put the radius's gradient in `slope`."""
    cell, a, b, axis = _cell(e)
    far = cell + CELLS + 1
    w0, w1 = np.float32(weight * (1 - a) * (1 - b)), np.float32(weight * (1 - a) * b)
    w2, w3 = np.float32(weight * a * (1 - b)), np.float32(weight * a * b)
    t0, t1, t2, t3 = table[cell], table[cell + 1], table[far], table[far + 1]
    for node in range(len(row)):
        row[node] += w0 * t0[node] + w1 * t1[node] + w2 * t2[node] + w3 * t3[node]
    j, k, scale = (axis + 1) % 3, (axis + 2) % 3, CELLS / 2 / abs(e[axis])
    slope[j] = scale * ((1 - b) * (grid[far] - grid[cell]) + b * (grid[far + 1] - grid[cell + 1]))
    slope[k] = scale * ((1 - a) * (grid[cell + 1] - grid[cell]) + a * (grid[far + 1] - grid[far]))
    slope[axis] = -(slope[j] * e[j] + slope[k] * e[k]) / e[axis]
