"""Where a body is not as its model has it, learnt from the heights of returns over the model."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices

_CELLS_A_RADIUS = 10
_KEPT = 0.95
"""Of what is known of a patch, each time that it is seen again: a part may move at any time."""
_SIGNIFICANT = 2.5
"""A mean height within so many of its own σ is noise."""
_PART = 25.0
"""About so many patches of a solar panel are in view."""
_CLIPPED = 4.0
"""In σ. One stray return should not condemn a patch."""


class Patches(NamedTuple):
    """The patches of the model that a scan's returns fell on."""

    names: Indices
    of_return: Indices
    sums: Array
    """Over each one's returns, rows of: 1, and 1, the height and its square over the variance."""
    sigma: float
    """The noise of a range."""

    @property
    def weights(self) -> Array:
        return self.sums[1]


class ModelErrors:
    """A patch is the part of the surface that lies in one cube and faces one of six ways."""

    def __init__(self, radius: float) -> None:
        self._cell, self._side = radius / _CELLS_A_RADIUS, 2 * _CELLS_A_RADIUS + 1
        self._sums = np.zeros((4, 6 * self._side**3))
        self.has_record = False

    def patches(
        self, points: Array, normals: Array, heights: Array, variances: Array, sigma: float
    ) -> Patches:
        """`sigma` is the noise of a range."""
        cubes = (points / self._cell + self._side / 2).astype(int).clip(0, self._side - 1)
        facing = np.hstack([normals, -normals]).argmax(axis=1)
        keys = 6 * (cubes @ self._side ** np.arange(3)) + facing
        names, of_return = np.unique(keys, return_inverse=True)
        limit = _CLIPPED * np.sqrt(variances).clip(min=sigma)
        heights = heights.clip(-limit, limit)
        terms = np.ones(len(heights)), 1 / variances, heights / variances, heights**2 / variances
        return Patches(
            names, of_return, np.array([np.bincount(of_return, t) for t in terms]), sigma
        )

    def variances(self, seen: Patches, settled: bool) -> Array:
        """Of each patch's offset: by its own record, and by that of them all.

        The scan itself counts once its fit has `settled`. Before, it would blame the model for all
        that shows the guess to be wrong, and a drift would bear itself out.
        """
        sums = self._sums[:, seen.names] + settled * seen.sums
        if not (known := sums[0] > 0).any():
            return np.zeros(len(known))
        own, sums = np.zeros(len(known)), sums[:, known]
        own[known] = np.maximum(_excess(sums), settled * _excess(seen.sums[:, known]))
        common = np.maximum(2.2 * np.median((sums[2] / sums[1]) ** 2) - np.median(1 / sums[1]), 0.0)
        # An offset that stands out is of a part that has moved, whose patches all share it.
        sharing = (1 + 2 * own / (seen.sigma**2 + 4 * common + 1e-300)).clip(max=_PART)
        return own * sharing + common

    def learn(self, seen: Patches) -> None:
        self.has_record = True
        self._sums[:, seen.names] = _KEPT * (self._sums[:, seen.names] + seen.sums)


def _excess(sums: Array) -> Array:
    """The square of the mean height, or where the patch is tilted the mean square, less noise."""
    counts, weights, heights, squares = sums
    offset = (heights / weights) ** 2 - _SIGNIFICANT**2 / weights
    scatter = (squares - 1.5 * counts - 2 * _SIGNIFICANT * np.sqrt(2 * counts)) / weights
    return np.maximum(offset, scatter).clip(min=0)
