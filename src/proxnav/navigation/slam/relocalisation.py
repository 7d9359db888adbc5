"""Finding a scan on the map with no guess of its place.

The star tracker and the target's rotation give the scan's attitude in `target`, but for the phase
of that rotation. At each likely phase, every point of the scan votes for the shifts that would put
it on ground that faces the same way.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.planes import planes_of
from proxnav.geometry.pose import Pose
from proxnav.geometry.voxels import one_a_voxel, voxel_means
from proxnav.registration.scan import Scan

_SPACING, _CELL = 1 / 10, 1 / 4
"""In scan radii: between the points that are used, and of the cells that count the votes."""
_NEIGHBOURS, _VOTERS, _SHORTLIST, _GUESSES = 12, 150, 12, 4
_SAME_WAY_RAD, _PHASE_STEP_RAD = math.radians(10), math.radians(8)
_ON_GROUND = 0.25
"""A height within this share of the spacing."""


class _Ground:
    def __init__(self, points: Array, spacing: float) -> None:
        self.points = points[one_a_voxel(points, spacing)]
        self.tree = cKDTree(self.points)
        around = self.points[self.tree.query(self.points, min(_NEIGHBOURS, len(self.points)))[1]]
        around = around - around.mean(axis=1, keepdims=True)
        self.normals = planes_of(around.transpose(0, 2, 1) @ around)[0]


def guesses(scan: Scan, attitude: Array, uncertainty: Array, mapped: Array) -> list[Pose]:
    """Views of the scan in `target` that would put it on the `mapped` points, from the best.

    `attitude` is the view's, and `uncertainty` its covariance in `target`.
    """
    spacing = _SPACING * scan.radius
    ground, own = _Ground(mapped, spacing), _Ground(scan.probes, spacing)
    voters = slice(None, None, 1 + len(own.points) // _VOTERS)
    facing, found = cKDTree(np.vstack([ground.normals, -ground.normals])), []
    for turn in _phases(uncertainty):
        rotation = turn @ attitude
        points, normals = own.points[voters] @ rotation.T, own.normals[voters] @ rotation.T
        pairs = cKDTree(normals).sparse_distance_matrix(
            facing, _SAME_WAY_RAD, output_type="ndarray"
        )
        if len(pairs):
            votes = ground.points[pairs["j"] % len(ground.points)] - points[pairs["i"]]
            shifts, cells = voxel_means(votes, _CELL * scan.radius)
            for shift in shifts[np.argsort(-np.bincount(cells), kind="stable")[:_SHORTLIST]]:
                score, shift = _settled(points, shift, ground, spacing)
                found.append((score, Pose(rotation, shift)))
    distinct: list[Pose] = []
    for _, pose in sorted(found, key=lambda pair: -pair[0]):
        if all(math.dist(pose.translation, other.translation) > spacing for other in distinct):
            distinct.append(pose)
        if len(distinct) == _GUESSES:
            break
    return distinct


def _phases(uncertainty: Array) -> Iterator[Array]:
    """Turns about the axis that is least known, out to 3σ."""
    variances, axes = np.linalg.eigh(uncertainty)
    steps = round(min(3 * math.sqrt(max(variances[-1], 0.0)), math.pi) / _PHASE_STEP_RAD)
    return (so3.exp(step * _PHASE_STEP_RAD * axes[:, -1]) for step in range(-steps, steps + 1))


def _settled(points: Array, shift: Array, ground: _Ground, spacing: float) -> tuple[float, Array]:
    """How many points lie on the ground after a few steps of ICP on the shift alone; and that."""
    for _ in range(4):
        gaps, nearest = ground.tree.query(points + shift)
        normals = ground.normals[nearest]
        heights = np.einsum("ni,ni->n", points + shift - ground.points[nearest], normals)
        weighted = normals.T / (1 + (gaps / spacing) ** 2) ** 2
        shift = shift - np.linalg.solve(weighted @ normals + 0.1 * np.eye(3), weighted @ heights)
    closeness = 1 / (1 + (heights / (_ON_GROUND * spacing)) ** 2)
    return float(closeness @ (gaps < 2 * spacing)), shift
