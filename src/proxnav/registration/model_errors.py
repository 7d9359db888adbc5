"""Where a body is not as its model has it, learnt from the heights of returns over the model."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices

_CELLS_A_RADIUS = 10
_KEPT = 0.95
"""Of what is known of a patch, each time that it is seen again: a part may move at any time."""
_SIGNIFICANT = 2.5
"""A mean height within so many of its own σ is noise."""
_CLIPPED = 4.0
"""In σ. One stray return should not condemn a patch."""


class Patches(NamedTuple):
    """The patches of the model that a scan's returns fell on."""

    names: Indices
    of_return: Indices
    weights: Array
    """The sum of the inverse variances of each one's heights."""
    sums: Array
    """And of the heights, so weighted."""


class ModelErrors:
    """A patch is the part of the surface that lies in one cube and faces one of six ways."""

    def __init__(self, radius: float) -> None:
        self._cell, self._side = radius / _CELLS_A_RADIUS, 2 * _CELLS_A_RADIUS + 1
        self._weights, self._sums = np.zeros((2, 6 * self._side**3))

    def patches(self, points: Array, normals: Array, heights: Array, variances: Array) -> Patches:
        cubes = (points / self._cell + self._side / 2).astype(int).clip(0, self._side - 1)
        facing = np.hstack([normals, -normals]).argmax(axis=1)
        keys = 6 * (cubes @ self._side ** np.arange(3)) + facing
        names, of_return = np.unique(keys, return_inverse=True)
        limit = _CLIPPED * np.sqrt(variances)
        sums = np.bincount(of_return, heights.clip(-limit, limit) / variances)
        weights = np.bincount(of_return, 1 / variances)
        return Patches(names, of_return, *np.array([weights, sums], float))

    def variances(self, seen: Patches) -> Array:
        """Of each patch's offset: by its own record or by this scan, and by that of them all."""
        weights, sums = self._weights[seen.names] + seen.weights, self._sums[seen.names] + seen.sums
        own = np.maximum(_excess(sums, weights), _excess(seen.sums, seen.weights))
        common = 2.2 * np.median((sums / weights) ** 2) - np.median(1 / weights)
        return own + np.maximum(common, 0.0)

    def learn(self, seen: Patches) -> None:
        self._weights[seen.names] = _KEPT * (self._weights[seen.names] + seen.weights)
        self._sums[seen.names] = _KEPT * (self._sums[seen.names] + seen.sums)


def _excess(sums: Array, weights: Array) -> Array:
    return ((sums / weights) ** 2 - _SIGNIFICANT**2 / weights).clip(min=0)
