"""Matching two scans: the pose, its covariance, and a verdict."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.registration import ndt
from proxnav.registration.refinement import Fit, refine
from proxnav.registration.scan import Scan

_LEAST_OVERLAP = 0.15
_LEAST_AGREEMENT = 0.75


@dataclass(frozen=True, eq=False)
class Match:
    """Where a source scan lies in a target scan's frame."""

    target_from_source: Array
    """A 4 × 4 matrix."""
    covariance: Array
    """Of a shift and then a turn of the source, in its own axes and about its own origin."""
    problem: str | None
    """Why the match cannot be trusted, or `None` if it can."""
    overlap: float = 0.0
    """The share of points that have a partner."""
    unconstrained: int = 6
    """How many directions the surface does not fix. They stay at the guess, with a wide sigma."""
    roughness: float = 0.0
    """The typical height of one surface over the other, as a share of the point spacing."""
    centre_sigmas: tuple[float, ...] = (np.inf,) * 3
    """Of the shift at the source's centre, which a distant origin does not inflate."""

    @property
    def trusted(self) -> bool:
        return self.problem is None


class Alignment(NamedTuple):
    """The pose of the source's centre in the target's frame, and the fit that gave it."""

    centred: Pose
    fit: Fit | None
    problem: str | None


def align(
    source: Scan,
    target: Scan,
    guess: Pose,
    thorough: bool = True,
    near: bool = False,
) -> Alignment:
    """From a first guess of the same pose; unless `thorough`, on fewer points.

    It starts at the finest cells, or with a guess that is `near` at the surfaces themselves, and
    goes from coarser cells only if that fails. Those reach further, but on a round body they can
    also lead a good guess astray.
    """
    for first in reversed(range(len(ndt.LEVELS) + near)):
        centred = guess
        for level in ndt.LEVELS[first:]:
            centred = ndt.align(target.cells(level), source.probes, centred, source.radius)
        centred, fit, settled = refine(source, target, centred, guess, thorough)
        if not (problem := _problem(fit, settled)):
            break
    return Alignment(centred, fit, problem)


def _problem(fit: Fit | None, settled: bool) -> str | None:
    if fit is None or fit.overlap < _LEAST_OVERLAP:
        return "too little overlap"
    if fit.agreement < _LEAST_AGREEMENT:
        return "surfaces disagree"
    return None if settled else "no convergence"


def match(source: Scan, target: Scan, guess: Pose) -> Match:
    """Match from a first guess of `target_from_source`."""
    if not (source.usable and target.usable):
        return _failed(guess, "too few points")
    centred, fit, problem = align(source, target, guess @ source.sensor_from_centre)
    if fit is None:
        return _failed(guess, "too little overlap")
    found = UncertainPose(centred, fit.covariance(source.radius))
    sigmas = tuple(np.sqrt(found.covariance.diagonal()[:3]).tolist())
    found = found.reframed(Pose(), source.sensor_from_centre.inverse())
    unconstrained = int(np.count_nonzero(~fit.constrained))
    matrix, roughness = found.mean.matrix(), fit.residual / source.spacing
    return Match(matrix, found.covariance, problem, fit.overlap, unconstrained, roughness, sigmas)


def register(source: ArrayLike, target: ArrayLike, guess: ArrayLike | None = None) -> Match:
    """Match two clouds, one point a row, from a 4 × 4 guess of `target_from_source`.

    A cloud in a flash LIDAR's own frame, x along the boresight, is matched on its pixel grid.
    """
    clouds, matrix = [np.asarray(source), np.asarray(target)], np.eye(4)
    for name, cloud in zip(("source", "target"), clouds, strict=True):
        if cloud.ndim != 2 or cloud.shape[1] != 3:
            raise InputError(
                f"The {name} should have one row of x, y, z a point, not {cloud.shape}."
            )
    if guess is not None:
        matrix = np.asarray(guess, float)
        if problem := why_not_rigid(matrix):
            raise InputError(
                f"The guess should be a 4 × 4 matrix of a rotation and a translation: {problem}."
            )
    scans = Scan(clouds[0]), Scan(clouds[1])
    if all(scan.usable for scan in scans) and any(map(_in_map_coordinates, scans)):
        return _match_about_centres(*scans, matrix)
    return match(*scans, Pose.from_matrix(matrix))


def why_not_rigid(matrix: Array) -> str | None:
    """What keeps a matrix from being a rotation and a translation, if anything does."""
    if matrix.shape != (4, 4):
        return f"its shape is {matrix.shape}"
    if not np.isfinite(matrix).all():
        return "not all of it is finite"
    if not np.allclose(matrix[3], [0, 0, 0, 1], 0, 1e-6):
        if np.allclose(matrix[:, 3], [0, 0, 0, 1], 0, 1e-6):
            return "it is transposed. Its last row should be 0 0 0 1, the translation a column"
        return "its last row is not 0 0 0 1"
    rotation = matrix[:3, :3]
    if np.abs(rotation).max() > 2 or not np.allclose(rotation @ rotation.T, np.eye(3), 0, 1e-3):
        scales = np.linalg.svd(rotation, compute_uv=False)
        return f"it scales lengths by {scales[-1]:.4g} to {scales[0]:.4g}"
    return "it is a reflection" if np.linalg.det(rotation) < 0 else None


def why_apart(source: Array, target: Array, guess: Array | None) -> str | None:
    """What keeps two clouds from overlapping at all, if their sizes or their places show it."""
    one, other = Scan(source), Scan(target)
    if not (one.usable and other.usable):
        return None
    if not 1 / 30 < (ratio := one.radius / other.radius) < 30:
        return f"The source is {ratio:.2g} times the size of the target: give both in one unit"
    centre = one.centre if guess is None else Pose.from_matrix(guess).apply(one.centre)
    if (apart := float(np.linalg.norm(other.centre - centre))) > 10 * (one.radius + other.radius):
        return f"Their centres lie {apart:.4g} apart: give a closer --guess"
    return None


def _in_map_coordinates(scan: Scan) -> bool:
    """Whether the origin is too far off to be a sensor: 10,000 radii, or 100 radii and 100 km."""
    distance = float(np.linalg.norm(scan.centre))
    return distance > min(1e4 * scan.radius, max(100 * scan.radius, 1e5))


def _match_about_centres(source: Scan, target: Scan, guess: Array) -> Match:
    """The guess is made rigid at the cloud: at the origin, its rounding would move the cloud."""
    shift = guess[:3, :3] @ source.centre + guess[:3, 3] - target.centre
    local = (Scan(scan.returns - scan.centre) for scan in (source, target))
    found = match(next(local), next(local), Pose(Pose.from_matrix(guess).rotation, shift))
    to_centre = source.sensor_from_centre.inverse()
    pose, covariance = Pose.from_matrix(found.target_from_source), found.covariance
    if np.isfinite(covariance).all():
        covariance = UncertainPose(pose, covariance).reframed(Pose(), to_centre).covariance
    matrix = (target.sensor_from_centre @ pose @ to_centre).matrix()
    return replace(found, target_from_source=matrix, covariance=covariance)


def _failed(guess: Pose, problem: str) -> Match:
    return Match(guess.matrix(), np.diag(np.full(6, np.inf)), problem)
