"""What a camera and a range finder read of a target's points, and what a state predicts of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.filters.state import Samples
from proxnav.geometry.pose import Pose

MASS_CENTRE = -1
"""The id of a range to the mass centre."""
_PAIRS_TRIED = 12


class Measurements(NamedTuple):
    """One row a number read: the tangent of a point's angle off the boresight, or its range.

    A point's two tangents are next to each other.
    """

    time_s: Array
    ids: Indices
    values: Array
    sigmas: Array
    geometry: Array
    """In `world` axes: the sensor from the chaser's origin, its boresight, and the axis along which
    the tangent is measured. For a range, the last two are zero."""

    @classmethod
    def of_camera(
        cls, time_s: float, camera: Pose, ids: Indices, tangents: Array, sigma: float
    ) -> "Measurements":
        count, axes = 2 * len(ids), camera.rotation.T
        pair = [[*camera.translation, *axes[0], *across] for across in axes[1:]]
        columns = np.full(count, time_s), ids.repeat(2), tangents.ravel(), np.full(count, sigma)
        return cls(*columns, np.tile(pair, (len(ids), 1)))

    @classmethod
    def of_range(
        cls, time_s: float, place: Array, id_: int, value: float, sigma: float
    ) -> "Measurements":
        row = time_s, id_, value, sigma, [*place, 0, 0, 0, 0, 0, 0]
        return cls(*(np.array([column]) for column in row))

    @classmethod
    def joined(cls, parts: Sequence["Measurements"]) -> "Measurements":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: np.ndarray) -> "Measurements":
        return Measurements(*(column[kept] for column in self))

    @property
    def angular(self) -> np.ndarray:
        return np.asarray(self.geometry[:, 3:6].any(axis=1))

    def expected(self, paths: Samples, points: Array, frames: Indices, slots: Indices) -> Array:
        """For each sample, from its attitude and position at each row's frame, and its points."""
        attitudes, positions = (np.ascontiguousarray(paths[n]) for n in ("attitude", "position"))
        points = np.ascontiguousarray(points).reshape(len(points), -1, 3)
        return _expected(attitudes, positions, points, frames, slots, self.geometry)

    def planes(self, attitudes: Array, positions: Array) -> Array:
        """Each tangent puts its point on a plane of `target`: rows of normal and offset, over σ."""
        normals = self.geometry[:, 6:] - self.values[:, None] * self.geometry[:, 3:6]
        places = positions + self.geometry[:, :3]
        in_target = (normals[:, None] @ attitudes)[:, 0]
        planes = np.column_stack([in_target, np.einsum("ni,ni->n", normals, places)])
        return planes / (self.sigmas * np.linalg.norm(places, axis=-1))[:, None]


def triangulate(planes: Array, reach: float) -> tuple[Array, Array]:
    """The point nearest to most of its planes, and its covariance. `reach` is its prior σ.

    It starts from the best pair of sightings. From all of them, one false match among a few that
    are nearly parallel would put it far outside the body.
    """
    prior, sightings = np.eye(3) / reach**2, planes.reshape(-1, 2, 4)
    firsts = np.unique(np.linspace(0, len(sightings) - 1, _PAIRS_TRIED).astype(int))
    pairs = np.hstack([sightings[firsts], sightings[firsts - len(sightings) // 2]])
    sums = pairs[..., :3].swapaxes(1, 2) @ pairs
    starts = np.linalg.solve(sums[..., :3] + prior, sums[..., 3:])[..., 0]
    costs = 9 * np.log1p((starts @ planes[:, :3].T - planes[:, 3]) ** 2 / 9).sum(axis=1)
    point = starts[np.argmin(costs + (starts**2).sum(axis=1) / reach**2)]
    for _ in range(5):
        squares = (planes[:, :3] @ point - planes[:, 3]) ** 2
        variance = max(2.2 * np.median(squares), 1.0)
        weighted = planes[:, :3].T / (1 + squares / (9 * variance)) ** 2
        covariance = np.linalg.inv(weighted @ planes[:, :3] + prior)
        point = covariance @ weighted @ planes[:, 3]
    return point, variance * covariance


@kernel
def _expected(
    attitudes: Array, positions: Array, points: Array, frames: Indices, slots: Indices, rows: Array
) -> Array:
    values = np.empty((len(points), len(rows)))
    for n in range(len(points)):
        for k in range(len(rows)):
            square = depth = across = 0.0
            for i in range(3):
                sight = -positions[n, frames[k], i] - rows[k, i]
                for j in range(3 if slots[k] >= 0 else 0):
                    sight += attitudes[n, frames[k], i, j] * points[n, slots[k], j]
                square += sight * sight
                depth += sight * rows[k, 3 + i]
                across += sight * rows[k, 6 + i]
            values[n, k] = across / depth if depth else math.sqrt(square)
    return values
