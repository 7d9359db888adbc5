"""A model made of scans: a small square in each cube that holds returns.

A closed surface would have to give a thin panel two sides, and to guess at what was never seen.
"""

import numpy as np
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.planes import planes_of, tangents_of
from proxnav.geometry.voxels import voxel_means

_NEIGHBOURS, _COMPANY = 10, 4
_LONELY_PIXELS = 2.5
"""A return with no company within this is a stray, or a pixel that has mixed two ranges."""
_HALF_SIDE = 0.6
"""In cubes. The squares overlap a little, so that few rays pass between them."""
_CORNERS = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


def without_strays(points: Array, spacing: float) -> Array:
    return points[cKDTree(points).query(points, [1 + _COMPANY])[0][:, 0] < _LONELY_PIXELS * spacing]


def surfel_mesh(points: Array, cube: float, sigma: float, least_share: float = 0.0) -> Mesh:
    """`sigma` is the returns' noise. A cube needs the `least_share` of its neighbours' returns."""
    middles, cube_of = voxel_means(points, cube)
    counts = np.bincount(cube_of)
    near = cKDTree(middles).query(middles, [*range(1, min(_NEIGHBOURS, len(middles)) + 1)])[1]
    borne_out = counts >= least_share * counts[near].max(axis=1)
    middles, counts = middles[borne_out], counts[borne_out]
    gaps, near = cKDTree(middles).query(middles, [*range(1, min(_NEIGHBOURS, len(middles)) + 1)])
    weights = np.sqrt(counts[near]) * np.exp(-((gaps / (2 * cube)) ** 2))
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    around = middles[near] - (means := (weights * middles[near]).sum(axis=1))[:, None]
    normals = planes_of((weights * around).swapaxes(1, 2) @ around)[0]

    # Noise splits a surface that runs between two cubes into two layers.
    heights = np.einsum("ni,ni->n", middles - means, normals)
    middles = middles - np.where(np.abs(heights) < 1.5 * sigma, heights, 0.0)[:, None] * normals
    sides = _HALF_SIDE * cube * tangents_of(normals)
    faces = 4 * np.arange(len(middles))[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return Mesh((middles[:, None] + _CORNERS @ sides).reshape(-1, 3), faces.reshape(-1, 3))
