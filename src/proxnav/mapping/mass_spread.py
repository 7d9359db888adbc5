"""How the body's mass is spread, as far as the map shows it: the source of its degree-2 gravity."""

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.icosphere import icosphere

_MOST_POINTS = 5000
_DIRECTIONS = icosphere(2).vertices


def mass_spread(points: Array) -> Array:
    """The mean of `x xᵀ` over a uniform, star-shaped solid through the mapped points.

    A direction not yet seen takes the radius of its opposite, or failing that the mean radius.
    """
    points = points[:: 1 + len(points) // _MOST_POINTS]
    if not len(points):
        return np.zeros((3, 3))
    nearest, bins = (points @ _DIRECTIONS.T).argmax(axis=1), len(_DIRECTIONS)
    counts = np.bincount(nearest, minlength=bins)
    radii = np.bincount(nearest, np.linalg.norm(points, axis=1), bins) / counts.clip(min=1)
    opposite = (_DIRECTIONS @ _DIRECTIONS.T).argmin(axis=1)
    guess = np.where(counts[opposite] > 0, radii[opposite], radii[counts > 0].mean())
    radii = np.where(counts > 0, radii, guess)
    return 0.6 * (_DIRECTIONS.T * radii**5) @ _DIRECTIONS / (radii**3).sum()
