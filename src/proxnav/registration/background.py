"""Tells a target of known size from the room around it."""

import numpy as np
from scipy.spatial.distance import cdist

from proxnav.arrays import Array
from proxnav.registration.sampling import spread

_STRAYS = 0.03
"""A larger share of returns beyond the target's reach is something else in view."""
_MOST_PLANES, _TRIALS, _SAMPLE = 4, 200, 600
_FLAT = 0.01
"""A floor or a wall is flat to this share of the target's radius, beside the noise."""


def foreground(points: Array, radius: float, sigma: float) -> Array:
    """Without planes that are wider than the target, and then only the fullest place it fits in."""
    for _ in range(_MOST_PLANES):
        if _fits(points, radius):
            return points
        plane = _largest_plane(points, radius, 3 * sigma + _FLAT * radius)
        if plane is None:
            break
        points = points[~plane]
    if _fits(points, radius):
        return points
    some = spread(points, _SAMPLE)
    middle = some[(cdist(some, some) < radius).sum(axis=1).argmax()]
    return points[np.linalg.norm(points - middle, axis=1) < 2 * radius]


def _fits(points: Array, radius: float) -> bool:
    if not len(points):
        return True
    some = spread(points, _SAMPLE)
    return bool(
        np.mean(np.linalg.norm(some - np.median(some, axis=0), axis=1) > 2 * radius) < _STRAYS
    )


def _largest_plane(points: Array, radius: float, tolerance: float) -> np.ndarray | None:
    """Which points lie on it, by RANSAC from triangles that are too long to lie on the target."""
    some = spread(points, _SAMPLE)
    a, b, c = some[np.random.default_rng(0).integers(len(some), size=(3, _TRIALS))]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    offsets = np.einsum("ni,ni->n", normals, a)
    long = (np.linalg.norm(b - a, axis=1) > 2 * radius) & normals.any(axis=1)
    shares = long * (np.abs(some @ normals.T - offsets) < tolerance).mean(axis=0)
    if shares[best := shares.argmax()] < 2 * _STRAYS:
        return None
    return np.asarray(np.abs(points @ normals[best] - offsets[best]) < tolerance)
