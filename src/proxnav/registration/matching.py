"""Matching two scans: the pose, its covariance, and a verdict."""

from dataclasses import dataclass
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
    found = found.reframed(Pose(), source.sensor_from_centre.inverse())
    unconstrained = int(np.count_nonzero(~fit.constrained))
    matrix, roughness = found.mean.matrix(), fit.residual / source.spacing
    return Match(matrix, found.covariance, problem, fit.overlap, unconstrained, roughness)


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
        if matrix.shape != (4, 4) or not _rigid(matrix):
            raise InputError("The guess should be a 4 × 4 matrix of a rotation and a translation.")
    return match(Scan(clouds[0]), Scan(clouds[1]), Pose.from_matrix(matrix))


def _rigid(matrix: Array) -> bool:
    rotation = matrix[:3, :3]
    orthogonal = np.isfinite(matrix).all() and np.allclose(
        rotation @ rotation.T, np.eye(3), 0, 1e-3
    )
    return bool(orthogonal and np.linalg.det(rotation) > 0)


def _failed(guess: Pose, problem: str) -> Match:
    return Match(guess.matrix(), np.diag(np.full(6, np.inf)), problem)
