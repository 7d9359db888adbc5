"""Small patches of a surface: planes fitted to them, and discs of probes laid over them."""

import numpy as np

from proxnav.arrays import Array

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def planes_of(covariances: Array) -> tuple[Array, Array]:
    """The normal, of either sign, and the RMS height of points with each (3, 3) covariance."""
    variances, axes = np.linalg.eigh(covariances)
    return axes[:, :, 0], np.sqrt(variances[:, 0].clip(min=0))


def tangents_of(normals: Array) -> Array:
    """Two unit vectors across each unit normal, in right-handed order: (n, 2, 3)."""
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first)], axis=1)


def discs(centres: Array, normals: Array, radius: float, count: int) -> Array:
    """`count` points spread evenly over each disc, as a sunflower's seeds: (n, count, 3)."""
    seeds = np.arange(count)
    spiral = radius * np.sqrt((seeds + 0.5) / count) * np.exp(1j * _GOLDEN_ANGLE * seeds)
    return centres[:, None] + np.column_stack([spiral.real, spiral.imag]) @ tangents_of(normals)


def angles_between(first: Array, second: Array) -> Array:
    """Row by row, in radians. The vectors may have any length."""
    sines = np.linalg.norm(np.cross(first, second), axis=1)
    return np.arctan2(sines, np.einsum("ni,ni->n", first, second))
