"""The map's points as a surface: cells, each with a plane fitted to the points around it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.planes import planes_of
from proxnav.geometry.voxels import one_a_voxel, voxel_means

CELLS_A_RADIUS = 2
_POINTS_A_RADIUS = 5
_FEWEST_POINTS = 6
_CELLS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Ground:
    """One row a cell. Cells with too few points around them for a plane are left out."""

    centres: Array
    normals: Array
    """Outward."""
    roughness: Array
    """The RMS height about the plane."""
    counts: Array
    """Of the points in each plane's fit."""
    areas: Array
    """Of the surface that each cell stands for."""
    points: cKDTree
    """The map's points, thinned to `spacing_m`."""
    spacing_m: float

    @classmethod
    def of(cls, points: Array, seen_from: Array, resolution_m: float, radius_m: float) -> "Ground":
        """Planes through the points within `radius_m`. Each point comes with its LIDAR's place."""
        spacing_m = max(resolution_m, radius_m / _POINTS_A_RADIUS)
        kept = one_a_voxel(points, spacing_m)
        points, measurements = points[kept], seen_from[kept] - points[kept]
        centres, cell_of = voxel_means(points, radius_m / CELLS_A_RADIUS)
        tree = cKDTree(points, balanced_tree=False)

        rows, columns = np.triu_indices(3)
        terms = [np.ones(len(points)), points, measurements, points[:, rows] * points[:, columns]]
        sums = _sums_around(centres, tree, radius_m, np.column_stack(terms))
        enough = sums[:, 0] >= _FEWEST_POINTS
        counts = sums[enough, 0]
        means, measurements, products = np.split(sums[enough, 1:] / counts[:, None], [3, 6], axis=1)
        covariances = np.empty((len(counts), 3, 3))
        covariances[:, rows, columns] = covariances[:, columns, rows] = products
        normals, roughness = planes_of(covariances - means[:, :, None] * means[:, None])
        normals[np.einsum("ni,ni->n", normals, measurements) < 0] *= -1
        areas = np.pi * radius_m**2 * np.bincount(cell_of)[enough] / counts
        return cls(centres[enough], normals, roughness, counts, areas, tree, spacing_m)

    def without_noise(self, sigma_m: float) -> "Ground":
        """With the points' noise taken out of the roughness, but for one standard error of that.

        Else the ground that passes a limit would be that where the noise happened to be small.
        """
        noise, relief = sigma_m**2, (self.roughness**2 - sigma_m**2).clip(min=0)
        error = np.sqrt(2 * noise * (noise + 2 * relief) / self.counts)
        return replace(self, roughness=np.sqrt(relief + error))


def _sums_around(centres: Array, points: cKDTree, radius: float, terms: Array) -> Array:
    """For each centre, the sum of the rows of `terms` whose points are within `radius` of it."""
    sums = np.empty((len(centres), terms.shape[1]))
    for start in range(0, len(centres), _CELLS_AT_ONCE):
        some = cKDTree(centres[start : start + _CELLS_AT_ONCE], leafsize=4)
        pairs = some.sparse_distance_matrix(points, radius, output_type="ndarray")
        near = coo_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), (some.n, points.n))
        sums[start : start + some.n] = near @ terms
    return sums
