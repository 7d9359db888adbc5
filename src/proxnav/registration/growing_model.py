"""A model that grows by the scans which are registered against it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.planes import planes_of
from proxnav.geometry.pose import Pose
from proxnav.registration.model_scan import FEWEST_RAYS, ModelScan
from proxnav.registration.quadrics import Quadrics, Returns
from proxnav.registration.sampling import spread
from proxnav.registration.surfels import surfel_mesh, without_strays

_FIRST_SCANS, _NEW_VIEW_RAD = 6, math.radians(7)
"""The first scans are all kept, and then each that is so far round from the one before."""
_MOST_KEYFRAMES = 150
"""Beyond this, only a side that none has seen is kept."""
_MOST_RETURNS, _NEIGHBOURS, _PATCH_PIXELS = 1000, 12, 5.0
_LEAST_SHARE = 0.15
"""A cube with fewer of a neighbour's returns holds only noise, or a scan that is out of place."""
_ROUGH_RAD, DRIFT = 0.002, 3.0
"""The σ of a pose on a growing model, also as a share of its radius; and their drift over that."""
_MOST_STEPS, _CONVERGED = 12, 1.0


@dataclass(eq=False)
class Keyframe:
    time_s: float
    scan: ModelScan
    returns: Returns
    lidar: Pose
    """From the chaser's origin, in the axes of `world`."""
    pose: Pose
    """`lidar_from_model`."""

    @property
    def side(self) -> Array:
        place = self.pose.inverse().translation
        return place / math.hypot(*place)


class Cost(NamedTuple):
    """`½ eᵀ hessian e + gradientᵀ e`, for a change `e` of one pose or of several in a row."""

    hessian: Array
    gradient: Array


class SurfaceFit(NamedTuple):
    pose: Pose
    cost: Cost
    overlap: float
    """The share of the returns that lie on the model."""
    rough: Array
    """The σ of the pose that the model's own errors add."""


class GrowingModel:
    """It keeps its keyframes, so that they can be placed again once more is known."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self.radius = 0.0
        self._surface: Quadrics | None = None

    @property
    def rough(self) -> Array:
        return np.repeat([_ROUGH_RAD * self.radius, _ROUGH_RAD], 3)

    def offer(self, keyframe: Keyframe, last: bool = False) -> bool:
        """Whether it is kept. The `last` is, whatever its side."""
        count = len(self.keyframes)
        seen = [other.side @ keyframe.side > math.cos(_NEW_VIEW_RAD) for other in self.keyframes]
        new = count < _FIRST_SCANS or not any(seen)
        if not (new or last or not (seen[-1] or count >= _MOST_KEYFRAMES)):
            return False
        self.keyframes.append(keyframe)
        points = keyframe.pose.inverse().apply(keyframe.returns.points)
        self.radius = max(self.radius, float(np.linalg.norm(points, axis=1).max()))
        self._surface = None if new else self._surface
        return True

    def fit(self, returns: Returns, guess: Pose, spread: Array) -> SurfaceFit:
        """It stays at the guess, of covariance `spread`, along what the scan does not show."""
        surface = self._surface = self._surface or self._fitted()
        lengths = np.repeat([1.0, self.radius], 3)
        spread = 4 * spread + np.diag((DRIFT * self.rough) ** 2)
        anchor, pose = np.linalg.inv(spread), guess
        blur = min(math.sqrt(spread.diagonal() @ lengths**2), self._spacing)
        for _ in range(_MOST_STEPS):
            heights = surface.heights(returns.moved(pose.inverse()), blur)
            weighted = heights.jacobian.T * heights.weights
            cost = Cost(weighted @ heights.jacobian, weighted @ heights.values)
            hessian = cost.hessian + anchor
            step = np.linalg.solve(hessian, -cost.gradient - anchor @ pose.minus(guess))
            if not blur and step @ hessian @ step < _CONVERGED:
                break
            pose, blur = pose.plus(step), blur / 2 * (blur > self._sigma)
        near = (heights.weights > 0) & (
            np.abs(heights.values) < 3 * self._sigma + self._spacing / 4
        )
        return SurfaceFit(pose, cost, float(near.mean()), self.rough)

    def cost(self) -> Cost:
        """Of all the keyframes' poses, with the surface eliminated: it follows wherever they go.

        The first is held, as it names the frame.
        """
        surface = self._fitted()
        heights, sizes = surface.own_heights(), [len(k.returns.points) for k in self.keyframes]
        roots = np.sqrt(heights.weights)[:, None]
        by_pose = _blocks(roots * heights.jacobian, np.repeat(np.arange(len(sizes)), sizes))
        coupling = (_blocks(roots * heights.terms, heights.patch).T @ by_pose).toarray()
        hessian = (by_pose.T @ by_pose).toarray() - coupling.T @ coupling
        hessian[:6, :6] += np.diag(1e4 / self.rough**2)
        return Cost(hessian, by_pose.T @ (roots[:, 0] * heights.values))

    def place(self, poses: list[Pose]) -> None:
        for keyframe, pose in zip(self.keyframes, poses, strict=True):
            keyframe.pose = pose
        self._surface = None

    def mesh(self) -> Mesh:
        clouds = (
            each.pose.inverse().apply(without_strays(each.scan.cloud, each.scan.spacing))
            for each in self.keyframes
        )
        cube = max(self._spacing, 3 * self._sigma)
        return surfel_mesh(np.vstack(list(clouds)), cube, self._sigma, _LEAST_SHARE)

    @property
    def _spacing(self) -> float:
        return float(np.median([each.scan.spacing for each in self.keyframes]))

    @property
    def _sigma(self) -> float:
        return self.keyframes[0].scan.sigma

    def _fitted(self) -> Quadrics:
        moved = [each.returns.moved(each.pose.inverse()) for each in self.keyframes]
        returns = Returns(*map(np.concatenate, zip(*moved, strict=True)))
        return Quadrics(returns, _PATCH_PIXELS * self._spacing)


def returns_of(scan: ModelScan) -> Returns | None:
    """A sample of those that have company, if there are enough. A rough place counts for less."""
    cloud = without_strays(scan.cloud, scan.spacing)
    if len(cloud) < FEWEST_RAYS:
        return None
    points = spread(cloud, _MOST_RETURNS)
    around = cloud[cKDTree(cloud).query(points, _NEIGHBOURS)[1]]
    around -= around.mean(axis=1, keepdims=True)
    normals, roughness = planes_of(around.swapaxes(1, 2) @ around / _NEIGHBOURS)
    facing = np.einsum("ni,ni->n", normals, points) / np.linalg.norm(points, axis=1)
    noise = (scan.sigma * facing) ** 2 + (0.3 * scan.sigma) ** 2 + (0.02 * scan.footprint) ** 2
    return Returns(points, -np.sign(facing)[:, None] * normals, np.maximum(noise, roughness**2))


def _blocks(values: Array, owners: np.ndarray) -> sparse.csr_array:
    """Each row in the six columns of its owner."""
    columns = (6 * owners[:, None] + np.arange(6)).ravel()
    return sparse.csr_array((values.ravel(), columns, 6 * np.arange(len(values) + 1)))
