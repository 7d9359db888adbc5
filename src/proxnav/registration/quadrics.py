"""A surface that many scans share: a small quadric for each patch, fitted to all their returns."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from proxnav.arrays import Array, Indices
from proxnav.geometry.planes import tangents_of
from proxnav.geometry.pose import Pose
from proxnav.geometry.voxels import voxel_keys
from proxnav.registration.normal_equations import robust_weights

_TURN = 2.0
"""In patch widths: how far apart two returns count as, for each radian between their normals."""
_REACH = 1.2
"""In patch widths. A return that is further from every patch is of a part not seen before."""
_PRIOR = np.diag(np.array([10.0, 0.3, 0.3, 0.1, 0.1, 0.1]) ** -2.0)
"""From the σ of a patch's height, slopes and curvatures, in patch widths."""
_KERNEL_WIDTH, _PASSES = 16.0, 3
_FEWEST = 8
"""A patch with fewer returns has too little left over to show how well it fits."""


class Returns(NamedTuple):
    """Points, normals that face the sensor, and the variance of each point along its normal."""

    points: Array
    normals: Array
    variances: Array

    def moved(self, pose: Pose) -> "Returns":
        return Returns(pose.apply(self.points), self.normals @ pose.rotation.T, self.variances)


class PatchHeights(NamedTuple):
    """Of returns over their patches, with the slopes by the pose of the surface."""

    values: Array
    weights: Array
    jacobian: Array
    patch: Indices
    terms: Array
    """The slopes by the patch's coefficients, in units of their σ."""


class Quadrics:
    """A return belongs to the nearest patch that faces its way, so a panel has two sides."""

    def __init__(self, returns: Returns, width: float) -> None:
        self._width, self._own = width, returns
        points, normals, _ = returns
        keys = 6 * np.unique(voxel_keys(points, width), return_inverse=True)[1]
        keys += np.hstack([normals, -normals]).argmax(axis=1)
        _, seeds, counts = np.unique(keys, return_index=True, return_counts=True)
        places = self._places(returns)
        self._tree = cKDTree(places[seeds[counts >= min(_FEWEST // 2, counts.max())]])
        self._patch, near = self._assigned(places)
        total = sparse.csr_array(
            (near * 1.0, (self._patch, np.arange(len(near)))), (self._tree.n, len(near))
        )
        counts = total.sum(axis=1)
        self._centres = total @ points / counts.clip(min=1)[:, None]
        facing = total @ normals + 1e-9
        facing /= np.linalg.norm(facing, axis=1, keepdims=True)
        self._axes = np.concatenate([tangents_of(facing), facing[:, None]], axis=1)
        self._sound = counts >= _FEWEST
        self._weights = self._fit(total, counts) * (near & self._sound[self._patch])

    def _fit(self, total: sparse.csr_array, counts: Array) -> Array:
        """Each patch's quadric, and its relief: the variance that is left beyond the noise.

        `total` sums over each patch's returns. Returns the weights that they were given.
        """
        (points, _, variances), patch = self._own, self._patch
        terms, heights = self._local(points, patch)[:2]
        residuals, self._relief = np.zeros(len(patch)), np.zeros(len(counts))
        for _ in range(_PASSES):
            weights = robust_weights(residuals, variances + self._relief[patch], _KERNEL_WIDTH)
            weighted = terms * weights[:, None]
            products = (weighted[:, :, None] * terms[:, None]).reshape(-1, 36)
            information = (total @ products).reshape(-1, 6, 6) + _PRIOR / self._width**2
            self._roots = np.linalg.inv(np.linalg.cholesky(information))
            pulls = self._roots @ (total @ (weighted * heights[:, None]))[..., None]
            self._coefficients = (self._roots.swapaxes(1, 2) @ pulls)[..., 0]
            residuals = heights - np.einsum("ni,ni->n", terms, self._coefficients[patch])
            left = total @ residuals**2 / (counts - 4).clip(min=1)
            self._relief = (left - total @ variances / counts.clip(min=1)).clip(min=0)
        return weights

    def own_heights(self) -> PatchHeights:
        """Of the returns that it was fitted to."""
        return self._heights(self._own.points, self._patch, self._weights)

    def heights(self, returns: Returns, blur: float) -> PatchHeights:
        """Of others, whose pose is uncertain by `blur`."""
        patch, near = self._assigned(self._places(returns))
        heights = self._heights(returns.points, patch, near & self._sound[patch])
        variances = returns.variances + self._relief[patch] + (heights.terms**2).sum(axis=1)
        weights = heights.weights * robust_weights(
            heights.values, variances + blur**2, _KERNEL_WIDTH
        )
        return heights._replace(weights=weights)

    def _places(self, returns: Returns) -> Array:
        return np.hstack([returns.points / self._width, _TURN * returns.normals])

    def _assigned(self, places: Array) -> tuple[Indices, np.ndarray]:
        gaps, patch = self._tree.query(places, distance_upper_bound=_REACH)
        return patch % self._tree.n, gaps < math.inf

    def _local(self, points: Array, patch: Indices) -> tuple[Array, Array, Array]:
        """The terms of the quadric, the height over the patch's plane, and the terms' gradients."""
        u, v, height = np.einsum("nij,nj->in", self._axes[patch], points - self._centres[patch])
        u, v, one, zero = u / self._width, v / self._width, np.ones(len(u)), np.zeros(len(u))
        gradients = [[zero, one, zero, 2 * u, v, zero], [zero, zero, one, zero, u, 2 * v]]
        terms = np.column_stack([one, u, v, u * u, u * v, v * v])
        return terms, height, np.array(gradients).transpose(2, 0, 1) / self._width

    def _heights(self, points: Array, patch: Indices, weights: np.ndarray) -> PatchHeights:
        axes, roots = self._axes[patch], self._roots[patch]
        terms, heights, gradients = self._local(points, patch)
        values = heights - np.einsum("ni,ni->n", terms, self._coefficients[patch])
        slopes = np.einsum("nki,ni->nk", gradients, self._coefficients[patch])
        normals = axes[:, 2] - np.einsum("nk,nki->ni", slopes, axes[:, :2])
        terms = np.einsum("nij,nj->ni", roots, terms)
        jacobian = np.hstack([-normals, np.cross(normals, points)])
        return PatchHeights(values, weights, jacobian, patch, terms)
