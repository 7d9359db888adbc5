"""What a camera and a range finder read of a target's points, and what a state predicts of it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.filters.state import Samples, State
from proxnav.geometry import so3, so3_batch
from proxnav.geometry.pose import Pose

MASS_CENTRE, BORESIGHT = -1, -2
"""The ids of a range to the mass centre, and of one to whatever lies on the boresight."""
CALIBRATION = "camera.misalignment", "camera.focal_length", "camera.distortion"
"""Blocks of a prior."""
SLOW_ERRORS = {"pixel_bias": [1, 2], "pixel_wander": [1, 2], "range_bias": [0], "range_wander": [0]}
"""Blocks that add to the readings, and along which of the sensor's axes."""
UNORIENTED_RAD = 0.02
"""Beyond this σ of the chaser's attitude, the square of its error would show in the pixels."""
_PAIRS_TRIED = 12


class Measurements(NamedTuple):
    """One row a number read: the tangent of a point's angle off the boresight, or its range.

    A point's two tangents are next to each other.
    """

    time_s: Array
    ids: Indices
    values: Array
    sigmas: Array
    along: Indices
    """Which of the sensor's axes it is measured along: x for a range, y or z for a tangent."""
    places: Array
    """The sensor from the chaser's origin, in `world` axes."""
    axes: Array
    """`world_from_sensor`, as it is meant to sit."""
    corners: Array
    """The tangent of the angle from the boresight to a corner of the image."""
    shared: Array
    """Slopes by three unit normal errors that the rows of one time share: the star tracker's."""

    @classmethod
    def of_camera(
        cls,
        time_s: float,
        camera: Pose,
        ids: Indices,
        tangents: Array,
        sigma: float,
        corner: float = 1.0,
        turn_root: Array | None = None,
    ) -> "Measurements":
        """`turn_root` is a square root of the covariance of the camera's attitude, in its axes."""
        count, (y, z) = 2 * len(ids), tangents.T
        by_turn = np.column_stack([z, y * z, -1 - y**2, -y, 1 + z**2, -y * z]).reshape(-1, 3)
        return cls(
            *(np.full(count, time_s), ids.repeat(2), tangents.ravel(), np.full(count, sigma)),
            np.tile([1, 2], len(ids)),
            np.tile(camera.translation, (count, 1)),
            np.tile(camera.rotation, (count, 1, 1)),
            np.full(count, corner),
            by_turn @ (np.zeros((3, 3)) if turn_root is None else turn_root),
        )

    @classmethod
    def of_range(
        cls, time_s: float, finder: Pose, id_: int, value: float, sigma: float
    ) -> "Measurements":
        row = time_s, id_, value, sigma, 0, finder.translation, finder.rotation, 1.0, np.zeros(3)
        return cls(*(np.array([column]) for column in row))

    @classmethod
    def joined(cls, parts: Sequence["Measurements"]) -> "Measurements":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, kept: np.ndarray) -> "Measurements":
        return Measurements(*(column[kept] for column in self))

    @property
    def angular(self) -> np.ndarray:
        return self.along > 0

    @property
    def unoriented(self) -> bool:
        """The chaser's own attitude is not known, so they tell only where it is in `target`."""
        return bool((np.abs(self.shared) > UNORIENTED_RAD).any())

    @property
    def noise(self) -> Array:
        """The covariance of the rows of one time."""
        return np.diag(self.sigmas**2) + self.shared @ self.shared.T

    def expected(
        self,
        samples: Samples,
        slots: Indices,
        paths: Samples | None = None,
        frames: Indices | None = None,
        faded: Mapping[str, Array] | None = None,
    ) -> Array:
        """For each sample. `slots` are the rows' points in its block `points`.

        Rows of many times need the sample's attitude and position at each of their `frames`, and
        the share of each slow error that is left at each row.
        """
        count, moving = len(samples["points"]), ("attitude", "position")
        paths = paths or {name: samples[name][:, None] for name in moving}
        turn = samples.get(CALIBRATION[0], np.zeros((count, 3)))
        scalars = [samples.get(name, np.zeros((count, 1))) for name in (*CALIBRATION[1:], "lever")]
        values = _expected(
            np.ascontiguousarray(paths["attitude"]),
            np.ascontiguousarray(paths["position"]),
            np.ascontiguousarray(samples["points"]).reshape(count, -1, 3),
            so3_batch.plus(np.eye(3), turn),
            np.hstack(scalars),
            np.zeros_like(slots) if frames is None else frames,
            *(slots, self.along, self.places, self.axes, self.corners),
        )
        for name in (name for name in SLOW_ERRORS if name in samples):
            values += samples[name] @ (self.slopes(name).T * (faded or {}).get(name, 1.0))
        return values

    def slopes(self, slow_error: str) -> Array:
        return np.equal.outer(self.along, SLOW_ERRORS[slow_error]).astype(float)

    def calibrated(self, state: State) -> "Measurements":
        """Its tangents, as a camera without the flaws that the state holds would give them."""
        own, blocks = self.where(self.angular), state.blocks()
        tangents = own.values.reshape(-1, 2) - blocks.get("pixel_bias", 0.0)
        squares = (tangents**2).sum(axis=1).repeat(2) / own.corners**2
        focal_length, distortion = (blocks.get(name, 0.0) for name in CALIBRATION[1:])
        return own._replace(
            values=tangents.ravel() * (1 + distortion * squares) / (1 + focal_length),
            places=own.places * (1 + blocks.get("lever", 0.0)),
            axes=own.axes @ so3.exp(blocks.get(CALIBRATION[0], np.zeros(3))),
        )

    def turned_to(self, state: State, ids: list[int]) -> "Measurements":
        """With the chaser turned so that its camera sees the state's points where they were read.

        Wahba's problem, reweighted against false matches.
        """
        seen = self.where(np.isin(self.ids, ids)).calibrated(state)
        points = state["points"].reshape(-1, 3)[[ids.index(id_) for id_ in seen.ids[::2]]]
        rays = seen.axes[0] @ np.insert(seen.values.reshape(-1, 2), 0, 1.0, axis=1).T
        rays /= np.linalg.norm(rays, axis=0)
        turn, weights = np.eye(3), np.ones(len(points))
        for _ in range(8):
            sights = points @ state["attitude"].T - state["position"] - turn @ seen.places[0]
            sights /= np.linalg.norm(sights, axis=1, keepdims=True)
            left, _, right = np.linalg.svd((weights * sights.T) @ rays.T)
            turn = left * [1, 1, np.linalg.det(left @ right)] @ right
            squares = ((sights.T - turn @ rays) ** 2).sum(axis=0)
            weights = 1 / (squares + np.median(squares) + seen.sigmas[0] ** 2) ** 2
        return self._replace(places=self.places @ turn.T, axes=turn @ self.axes)

    def planes(self, attitudes: Array, positions: Array) -> Array:
        """Each tangent puts its point on a plane of `target`: rows of normal and offset, over σ."""
        across = self.axes[np.arange(len(self.ids)), :, self.along]
        normals, places = across - self.values[:, None] * self.axes[..., 0], positions + self.places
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
    attitudes: Array,
    positions: Array,
    points: Array,
    misalignments: Array,
    scalars: Array,
    frames: Indices,
    slots: Indices,
    along: Indices,
    places: Array,
    axes: Array,
    corners: Array,
) -> Array:
    values = np.empty((len(points), len(slots)))
    for n in range(len(points)):
        turn, (focal_length, distortion, lever) = misalignments[n], scalars[n]
        for k in range(len(slots)):
            if along[k] == 2:
                continue
            x = y = z = 0.0
            for i in range(3):
                sight = -positions[n, frames[k], i] - (1 + lever) * places[k, i]
                for j in range(3 if slots[k] >= 0 else 0):
                    sight += attitudes[n, frames[k], i, j] * points[n, slots[k], j]
                x += sight * axes[k, i, 0]
                y += sight * axes[k, i, 1]
                z += sight * axes[k, i, 2]
            if along[k] == 0:
                values[n, k] = math.sqrt(x * x + y * y + z * z)
                continue
            zoom = (1 + focal_length) / (turn[0, 0] * x + turn[1, 0] * y + turn[2, 0] * z)
            left = zoom * (turn[0, 1] * x + turn[1, 1] * y + turn[2, 1] * z)
            up = zoom * (turn[0, 2] * x + turn[1, 2] * y + turn[2, 2] * z)
            bulge = distortion * min((left * left + up * up) / corners[k] ** 2, 1.0)
            stretch = 1 + bulge / (1 + bulge) ** 2
            values[n, k], values[n, k + 1] = left / stretch, up / stretch
    return values
