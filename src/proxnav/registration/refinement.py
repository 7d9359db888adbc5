"""The last stage of a match: surface against surface, in both directions, and its covariance.

Pairing both ways cancels the bias that curved ground gives to one way. The covariance is a
sandwich estimate over patches of ground, so it rests on the residuals as they are, correlation
between neighbours included, and not on a noise model.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.registration.pairs import sum_pairs
from proxnav.registration.scan import Scan


class _Pass(NamedTuple):
    points: int
    """It pairs at least this many points of each scan, if there are so many."""
    iterations: int
    sigmas: float
    """It ends on a step shorter than this many standard deviations; what is left is far less."""


_FIRST, _QUICK, _THOROUGH = _Pass(1000, 25, 10.0), _Pass(3000, 8, 8.0), _Pass(12_000, 8, 8.0)
_TOLERANCE = 0.03
"""Heights within this share of the point spacing agree, however small the noise."""
_LEAST_RELIEF = 0.1
"""A direction is unconstrained where less of the Hessian than this is common to both scans."""
_FLAT, _GENTLE = 1e-3, 0.06
"""RMS slopes that count as noise: always, as for a plane with none; and in flight, where a guess
is better than a match that slides to the next crease of gentle ground, and fits as well there."""
_DAMPED = 0.4
"""The least relief that a step counts on. The last is undamped, or it would stay near the guess."""
_FEWEST_PAIRS = 50
_FEW_PATCHES = 12.0
"""Where only this many patches carry the weight, their scatter shows half of the variance."""
_FEW_POINTS = 1500.0
"""A body that gives only this many points is mostly limb, and as much again is unseen bias."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The problem linearised at one pose of the source's centre.

    `directions` are six motions that the Hessian makes orthonormal.
    """

    directions: Array
    relief: Array
    """Along each direction, the share of the Hessian that is the ground and not noise."""
    gradients: Array
    """A row a patch, a column a direction."""
    coupling: Array
    """Along each direction, the slope of their sum by each value of the calibration."""
    residual: float
    overlap: float
    """The share of points that found the other surface."""
    points: float
    """How many points of one scan that is."""
    agreement: float
    """The share of those that lie on it."""

    @cached_property
    def constrained(self) -> np.ndarray:
        return self.relief > _LEAST_RELIEF

    def step(self, to_guess: Array | None, softest: float = _DAMPED) -> Array:
        """Newton's step, in `directions`; along an unconstrained one, `to_guess` if it is given."""
        stiffness = np.where(self.constrained, self.relief.clip(min=softest), 1.0)
        step = -self.gradients.sum(axis=0) / stiffness
        if to_guess is None or self.constrained.all():
            return step
        return np.where(self.constrained, step, np.linalg.solve(self.directions, to_guess))

    @property
    def sigma(self) -> float:
        """The typical standard deviation of a step."""
        return math.sqrt(np.vdot(self.gradients, self.gradients) / 6 + 0.01)

    @property
    def calibration_slopes(self) -> Array:
        """How the pose would move with each value of the calibration."""
        fixed = self.constrained
        return -self.directions[:, fixed] / self.relief[fixed] @ self.coupling[fixed]

    @cached_property
    def scatter(self) -> Array:
        """The covariance of the pose along the constrained directions."""
        scores = self.gradients[:, self.constrained] / self.relief[self.constrained]
        shares = np.einsum("ij,ij->i", scores, scores) + 1e-30
        patches = shares.sum() ** 2 / (shares @ shares)
        unseen = (1 + (_FEW_PATCHES / patches) ** 2) * (1 + (_FEW_POINTS / self.points) ** 2)
        return unseen * scores.T @ scores + 0.01 * np.eye(scores.shape[1])

    def covariance(self, radius: float) -> Array:
        """About the source's centre. An unconstrained direction gets a sigma of `radius`."""
        fixed = self.directions[:, self.constrained]
        free = self.directions[:, ~self.constrained]
        free = free / np.linalg.norm(free * np.repeat([1 / radius, 1.0], 3)[:, None], axis=0)
        return fixed @ self.scatter @ fixed.T + free @ free.T


def refine(
    source: Scan, target: Scan, centred: Pose, guess: Pose, thorough: bool
) -> tuple[Pose, Fit | None, bool]:
    """The pose of the source's centre, the last fit (none without overlap), and if it settled."""
    surfaces: tuple[Any, Any] = source.range_image, target.range_image
    if not all(surfaces):
        surfaces = source.point_surface, target.point_surface
    if not all(surfaces):
        return centred, None, False

    slack = 0.3 * source.spacing
    for plan in (_FIRST, _THOROUGH if thorough else _QUICK):
        stride = max(1, len(surfaces[0]) // plan.points)
        for _ in range(plan.iterations):
            fit = _linearise(source, *surfaces, centred, stride, slack, plan is not _FIRST)
            if fit is None:
                return centred, None, False
            step = fit.step(to_guess := None if plan is _FIRST else guess.minus(centred))
            weights_settled = fit.residual > 0.5 * slack - 1e-6 * source.spacing
            settled = weights_settled and math.hypot(*step) < plan.sigmas * fit.sigma
            if settled and plan is not _FIRST:
                step = fit.step(to_guess, 0.0)
            centred, slack = centred.plus(fit.directions @ step), fit.residual
            if settled:
                break
    return centred, fit, settled


def _linearise(
    scan: Scan,
    source: Any,
    target: Any,
    centred: Pose,
    stride: int,
    slack: float,
    with_slopes: bool,
) -> Fit | None:
    target_from_source = Pose(centred.rotation, centred.apply(-scan.centre))
    there = source.pair(target, target_from_source, scan.centre, stride)
    back = target.pair(source, target_from_source.inverse(), centred.translation, stride)
    if min(there.filled, back.filled) < _FEWEST_PAIRS:
        return None
    if (lidar := scan.lidar) and with_slopes:
        there = lidar.with_slopes(there, scan.centre, target_from_source, True)
        back = lidar.with_slopes(back, centred.translation, target_from_source.inverse(), False)
    tolerance = _TOLERANCE * scan.spacing
    if lidar and lidar.unmodelled:
        tolerance += lidar.unmodelled * math.hypot(*scan.centre, scan.radius)
    forward = sum_pairs(there, there.patches[0], source.patch_count, slack, tolerance)
    reverse = sum_pairs(back, back.patches[1], source.patch_count, slack, tolerance)

    turn = np.zeros((6, 6))  # A motion of the source, as the opposite motion of the target.
    turn[:3, :3] = turn[3:, 3:] = -centred.rotation
    hessian = forward.hessian + turn.T @ reverse.hessian @ turn
    shared = forward.shared_hessian + turn.T @ reverse.shared_hessian @ turn
    floor = (_FLAT if lidar is None else _GENTLE) ** 2 * hessian[:3, :3].trace()
    hessian.flat[::7] += 3 * [floor] + 3 * [floor * scan.radius**2]
    relief, directions, failed = lapack.dsygv((shared + shared.T) / 2, hessian)
    if failed:
        return None
    return Fit(
        directions,
        relief,
        (forward.gradients + reverse.gradients @ turn) @ directions,
        coupling=directions.T @ (forward.coupling + turn.T @ reverse.coupling),
        residual=(forward.residual + reverse.residual) / 2,
        overlap=max(there.filled / there.tried, back.filled / back.tried),
        points=stride * (there.filled + back.filled) / 2,
        agreement=(forward.agreeing + reverse.agreeing) / (there.filled + back.filled),
    )
