"""Finding a known mesh in a scan with no first guess, and finding how the mesh is like itself."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage

from proxnav.arrays import Array, Indices, kernel
from proxnav.geometry import so3, so3_batch
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.registration.model_fit import Calibration, Model, ModelFit
from proxnav.registration.model_scan import ModelScan
from proxnav.registration.sampling import spread

_CELLS, _ROLLS = 72, 12
_SHORTLIST, _FINALISTS, _MOST_LIKENESSES = 80, 8, 23
_SAME_RAD, _SAME_SHARE = math.radians(8), 0.08
_EXACT, _NEAR = (0.01, 0.995), (0.03, 0.6)
"""A distance as a share of the radius, and the share of the surface that must lie within it."""


@lru_cache(maxsize=16)
def search_of(mesh: Mesh) -> "ModelSearch":
    return ModelSearch(mesh)


class ModelSearch:
    """Iterated closest points from 504 attitudes at once, on a grid of the nearest surface."""

    def __init__(self, mesh: Mesh) -> None:
        self.model, self._radius = Model(mesh), mesh.radius
        self._samples = np.hstack(mesh.sample(60_000, np.random.default_rng(0)))
        self._cell = 1.2 * float(mesh.extent.max()) / _CELLS
        self._corner = mesh.bounds[0] - 0.1 * mesh.extent.max()
        cells = ((self._samples[:, :3] - self._corner) / self._cell).astype(int)
        owners = np.full(cells.max(axis=0) + _CELLS // 12 + 1, -1, np.int32)
        owners[tuple(cells.T)] = np.arange(len(cells))
        nearest = ndimage.distance_transform_edt(owners < 0, None, False, True)
        self._nearest = owners[tuple(nearest)]

        views = [so3.between(np.eye(3)[0], sight) for sight in icosphere(1).vertices]
        rolls = np.outer(np.arange(_ROLLS) * 2 * np.pi / _ROLLS, [1.0, 0, 0])
        self._attitudes = np.concatenate([so3_batch.plus(view, rolls) for view in views])
        self._middles = np.repeat([self._middle_seen(view) for view in views], _ROLLS, axis=0)

    def find(self, scan: ModelScan, calibration: Calibration) -> list[ModelFit]:
        """Distinct poses that fit, best first. Exact symmetries of a listed pose are left out."""
        middle = np.median(scan.points, axis=0)
        body = scan.points[np.linalg.norm(scan.points - middle, axis=1) < 2 * self._radius]
        if not len(body):
            return []
        places = self._middles - self._attitudes @ body.mean(axis=0)
        rough = [pose.inverse() for pose in self._shortlist(body, self._attitudes, places)]
        rough = self.distinct(rough)
        rough.sort(key=lambda pose: -self.model.agreement(scan, pose, slack=self._cell))
        fits = [self.model.fit(scan, pose, calibration) for pose in rough[:_FINALISTS]]
        best = max(fits, key=lambda fit: fit.agreement).pose
        twins = (self.settle(scan, best @ turn) for turn in self._likenesses[1])
        fits += [self.model.fit(scan, twin, calibration) for twin in twins]
        fits.sort(key=lambda fit: -fit.agreement)
        kept = self.distinct(fit.pose for fit in fits)
        return [fit for fit in fits if fit.pose in kept]

    def settle(self, scan: ModelScan, guess: Pose) -> Pose:
        """From a guess of `lidar_from_model` within about 20°, one good enough for `Model.fit`."""
        start = guess.inverse()
        points = spread(scan.points, 400)
        turns, places, _ = self._align(points, start.rotation[None], start.translation[None], 15)
        return Pose(turns[0], places[0]).inverse()

    @property
    def symmetries(self) -> list[Pose]:
        """The turns, other than none, that no scan can reveal. A round body lists a few of its."""
        return self._likenesses[0]

    def distinct(self, poses: Iterable[Pose], symmetries: list[Pose] | None = None) -> list[Pose]:
        """The first of each group of poses that are the same but for a symmetry."""
        turns = [Pose(), *(self.symmetries if symmetries is None else symmetries)]
        kept, rotations, places = [], np.empty((0, 3, 3)), np.empty((0, 3))
        for pose in poses:
            cosines = (np.einsum("nij,ij->n", rotations, pose.rotation) - 1) / 2
            near = np.linalg.norm(places - pose.translation, axis=1) < _SAME_SHARE * self._radius
            if not (near & (cosines > math.cos(_SAME_RAD))).any():
                kept.append(pose)
                twins = [pose @ turn for turn in turns]
                rotations = np.concatenate([rotations, [twin.rotation for twin in twins]])
                places = np.concatenate([places, [twin.translation for twin in twins]])
        return kept

    @cached_property
    def _likenesses(self) -> tuple[list[Pose], list[Pose]]:
        """The motions that lay the mesh on itself: exactly, and nearly."""
        points, exact, near = self._samples[:2000, :3], [], []
        poses = self._shortlist(points, self._attitudes, np.zeros_like(self._middles), 250)
        for pose in self.distinct([Pose(), *poses], [])[1 : 1 + _MOST_LIKENESSES]:
            gaps = self.model.surface.distances(pose.apply(points)) / self._radius
            if np.mean(gaps < _EXACT[0]) >= _EXACT[1]:
                exact.append(pose)
            elif np.mean(gaps < _NEAR[0]) >= _NEAR[1]:
                near.append(pose)
        return exact, self.distinct([Pose(), *near], exact)[1 : 1 + _FINALISTS]

    def _middle_seen(self, view: Array) -> Array:
        """The mean of the points that a LIDAR would return from far along this direction."""
        place, grid = Pose(view, -8 * self._radius * view[:, 0]), (48, 48, 0.26 / 48)
        depths = self.model.renderer.depths(place, *grid)
        seen = np.isfinite(depths)
        points = place.apply(pixel_rays(*grid)[seen] * depths[seen, None])
        return points.mean(axis=0) if len(points) else np.zeros(3)

    def _shortlist(
        self, points: Array, turns: Array, places: Array, length: int = _SHORTLIST
    ) -> list[Pose]:
        """`model_from_points`, best first."""
        turns, places, costs = self._align(spread(points, 120), turns, places, 14)
        best = np.argsort(costs)[:length]
        turns, places, costs = self._align(spread(points, 400), turns[best], places[best], 12)
        return [Pose(turns[index], places[index]) for index in np.argsort(costs)]

    def _align(
        self, points: Array, turns: Array, places: Array, iterations: int
    ) -> tuple[Array, Array, Array]:
        points = np.ascontiguousarray(points)
        damping = 1e-3 * len(points) * np.diag(np.repeat([1.0, self._radius**2], 3))
        grid = self._samples, self._nearest, self._corner, self._cell
        for share in np.geomspace(0.4, 0.05, iterations):
            sums, costs = _sums(points, turns.copy(), places.copy(), *grid, share * self._radius)
            steps = np.linalg.solve(sums[:, :6, :6] + damping, -sums[:, :6, 6:])[..., 0]
            change = so3_batch.plus(np.eye(3), steps[:, 3:])
            turns, places = change @ turns, (change @ places[..., None])[..., 0] + steps[:, :3]
        return turns, places, costs


@kernel
def _sums(
    points: Array,
    turns: Array,
    places: Array,
    samples: Array,
    nearest: Indices,
    corner: Array,
    cell: float,
    width: float,
) -> tuple[Array, Array]:
    """For each pose, the products of (Jacobian, residual), and the robust cost.

    A point is drawn along the surface's normal, or if it lies beyond an edge, towards that edge.
    """
    sums, costs = np.zeros((len(turns), 7, 7)), np.zeros(len(turns))
    q, row, at = np.empty(3), np.empty(7), np.empty(3, np.int64)
    for h in range(len(turns)):
        for p in range(len(points)):
            for i in range(3):
                q[i] = places[h, i]
                for j in range(3):
                    q[i] += turns[h, i, j] * points[p, j]
                at[i] = int(min(max((q[i] - corner[i]) / cell, 0.0), nearest.shape[i] - 1.0))
            s, height, square = nearest[at[0], at[1], at[2]], 0.0, 0.0
            for i in range(3):
                row[i] = samples[s, 3 + i]
                height += row[i] * (q[i] - samples[s, i])
                square += (q[i] - samples[s, i]) ** 2
            if square - height * height > 3.0 * cell * cell:
                height = math.sqrt(square)
                for i in range(3):
                    row[i] = (q[i] - samples[s, i]) / height
            for i in range(3):
                row[3 + i] = q[(i + 1) % 3] * row[(i + 2) % 3] - q[(i + 2) % 3] * row[(i + 1) % 3]
            row[6], weight = height, 1.0 / (1.0 + (height / width) ** 2)
            costs[h] += 1.0 - weight
            for i in range(6):
                for j in range(7):
                    sums[h, i, j] += weight * row[i] * row[j]
    return sums, costs
