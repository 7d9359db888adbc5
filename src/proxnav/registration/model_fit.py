"""A flash LIDAR's scan against a mesh: the pose, the model's scale, and how well they agree.

Range noise lies along each ray, so each return is compared with where its own ray strikes the
model. Nearest points would pair a noisy return with the far side of a thin panel.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import RayCaster
from proxnav.registration.lidar_model import SIZE, LidarModel
from proxnav.registration.model_errors import ModelErrors, Patches
from proxnav.registration.model_scan import FEWEST_RAYS, ModelScan
from proxnav.registration.normal_equations import Heights, NormalEquations, robust_weights

CALIBRATION = ("scale", "range_bias", "range_walk", "focal_length", "distortion")
"""The share by which the body is larger than its model, and the LIDAR's flaws."""
_MOST_ITERATIONS, _CONVERGED = 20, 2.0
_WIDEST = 0.025
"""Of the radius: the most by which the heights are blurred at first. It is halved at each step, so
that the few rays which show a poor guess to be wrong are not taken for outliers."""
_SLACK = 0.02
"""A fit is held to its guess by three times the guess's σ, and at least by this, in radians."""
_FLOOR_PIXELS = 0.02
"""No height is trusted to better than this, however the ray grazes the surface."""
_OUTLINE_PIXELS = 0.25
"""The σ of a ray that passes beside the model."""
_LOOSE = 0.3
"""The σ of a motion that the scan does not show: in radians, and as a share of the radius."""
_TOLERANCE = 0.01
"""Of the radius: a return this far from the model, beside the noise, still agrees with it."""
_FURTHEST = 0.04
"""Of the radius: a return that is further off counts as if it were this far."""
_MISSING = 0.15
"""What a missing return counts for, beside one in the wrong place. Dark parts lose many."""


class Calibration(NamedTuple):
    """A belief about the values of `CALIBRATION`. One with no variance is not fitted."""

    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class ModelFit:
    """`lidar_from_model`, and the scan as a linear measurement about that pose and `values`.

    `residual = rows · error + N(0, noise) + shared · u`. The error is the pose's, and then that of
    the values which were fitted. The unit normal `u` stands for the model's own errors, and so is
    much the same in the next scan.
    """

    pose: Pose
    values: Array
    inliers: float
    """The share of the returns that lie on the model."""
    agreement: float
    """That, and less where the model should have given more returns."""
    mismatch: float
    """The RMS height of the returns over the model, beyond their noise."""
    quiet: float
    """The share of the returns that lie within 2σ of it."""
    lengths: Array
    """How far a unit of each error moves the model's farthest point."""
    patches: Patches | None
    rows: Array
    residual: Array
    noise: Array
    shared: Array
    dof: int
    """How many of the errors the scan shows."""

    @property
    def radius(self) -> float:
        return float(self.lengths[3])


class _Laid(NamedTuple):
    """A scan in the model's frame, at the model's own size."""

    origin: Array
    rays: Array
    ranges: Array
    struck_ranges: Array
    normals: Array
    """Towards the sensor."""


class Model:
    """A mesh, which need not be closed."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.surface = mesh, RayCaster(mesh)
        self.errors = ModelErrors(mesh.radius)
        """With no record."""

    @cached_property
    def renderer(self) -> DepthRenderer:
        return DepthRenderer(self.mesh, closed=False)

    def fit(
        self,
        scan: ModelScan,
        guess: Pose,
        calibration: Calibration,
        errors: ModelErrors | None = None,
        spread: Array | None = None,
        steps: int = _MOST_ITERATIONS,
    ) -> ModelFit:
        """Gauss-Newton from a guess that is good to a few pixels.

        With `spread`, the guess's covariance, it stays there along what the scan does not show.
        With no `steps` it is the fit at the guess, where all that disagrees is the model's error.
        """
        free = np.flatnonzero(calibration.covariance.diagonal())
        columns, errors = np.append(np.arange(6), 6 + free), errors or self.errors
        lengths = np.where(np.isin(columns, [0, 1, 2, 7, 8]), 1.0, self.mesh.radius)
        loose = np.diag((lengths / (_LOOSE * self.mesh.radius)) ** 2)
        anchor = np.zeros_like(loose)
        anchor[6:, 6:] = np.linalg.inv(calibration.covariance[np.ix_(free, free)])
        blur = _WIDEST * self.mesh.radius
        if spread is not None:
            slack = np.diag((_SLACK * self.mesh.radius / lengths[:6]) ** 2)
            anchor[:6, :6] = np.linalg.inv(9 * spread + slack)
            blur = min(blur, math.sqrt(spread.diagonal() @ lengths[:6] ** 2))

        # A guess that is good to a fraction of a pixel needs no help from the outline.
        steered = bool(steps) and blur > _OUTLINE_PIXELS * scan.footprint
        pose, values, near, blur = guess, calibration.mean.copy(), not steps, blur * steered
        for left in reversed(range(steps + 1)):
            laid = self._laid(scan, pose, values)
            heights = self._heights(scan, laid, pose, values)
            sums = NormalEquations(heights, columns, blur, errors, near)
            offset = np.append(pose.minus(guess), (values - calibration.mean)[free])
            hessian, gradient = sums.hessian + loose + anchor, sums.gradient + anchor @ offset
            if steered:
                pull = self._outline(scan, laid, blur)
                hessian[:6, :6], gradient[:6] = hessian[:6, :6] + pull[0], gradient[:6] + pull[1]
            step = np.linalg.solve(hessian, -gradient)
            size = step @ hessian @ step
            if not left or (near and size < _CONVERGED):
                break
            settled = blur < scan.sigma + _FLOOR_PIXELS * scan.footprint and size < 10 * _CONVERGED
            near = near or settled or left < _MOST_ITERATIONS // 3
            blur = 0.0 if near else blur / 2
            pose, values[free] = pose.plus(step[:6]), values[free] + step[6:]
        inliers, agreement = self._agreement(scan, laid, pose)
        mismatch, linear = _mismatch(heights, self.mesh.radius), sums.whitened(loose, lengths)
        quiet = np.count_nonzero(heights.values**2 < 4 * heights.variances) / len(laid.rays)
        return ModelFit(
            pose, values, inliers, agreement, mismatch, float(quiet), lengths, sums.patches, *linear
        )

    def agreement(self, scan: ModelScan, lidar_from_model: Pose, slack: float = 0.0) -> float:
        """With the model at its own size."""
        laid = self._laid(scan, lidar_from_model, np.zeros(len(CALIBRATION)))
        return self._agreement(scan, laid, lidar_from_model, slack)[1]

    def _laid(self, scan: ModelScan, pose: Pose, values: Array) -> _Laid:
        points = _lidar(scan, values).corrected(scan.points) @ pose.rotation / (1 + values[0])
        origin, ranges = (
            pose.inverse().translation / (1 + values[0]),
            np.linalg.norm(points, axis=1),
        )
        rays = points / ranges[:, None]
        struck_ranges, normals = self.surface.strikes(origin, rays)
        normals *= -np.sign(np.einsum("ni,ni->n", normals, rays))[:, None]
        return _Laid(origin, rays, ranges, struck_ranges, normals)

    def _heights(self, scan: ModelScan, laid: _Laid, pose: Pose, values: Array) -> Heights:
        struck, size = np.isfinite(laid.struck_ranges), 1 + values[0]
        struck &= struck.sum() >= FEWEST_RAYS / 2
        rays, ranges, expected, normals = (column[struck] for column in laid[1:])
        facing, hits = np.einsum("ni,ni->n", normals, rays), laid.origin + expected[:, None] * rays
        # At the returns themselves, a slope would share their noise, and so be biased.
        slopes = _lidar(scan, values).height_slopes(
            pose.apply(size * hits), normals @ pose.rotation.T
        )
        heights = size * facing * (ranges - expected) + values[2] * slopes[:, 1]
        floor = (
            (0.1 * scan.sigma) ** 2 + (_FLOOR_PIXELS * scan.footprint) ** 2 + scan.shape_sigma**2
        )
        growth = -np.einsum("ni,ni->n", normals, hits)
        jacobian = np.column_stack([-normals, size * np.cross(normals, hits), growth, slopes])
        return Heights(
            heights, (scan.sigma * facing) ** 2 + floor, jacobian, hits, normals, scan.sigma
        )

    def _outline(self, scan: ModelScan, laid: _Laid, blur: float) -> tuple[Array, Array]:
        """Rays that miss draw the model sideways. They steer the fit, and claim no information."""
        missed = np.isinf(laid.struck_ranges)
        if not missed.any():
            return np.zeros((6, 6)), np.zeros(6)
        origin, rays = laid.origin, laid.rays[missed]
        nearest = self.surface.nearest(origin + laid.ranges[missed, None] * rays)
        across = origin - nearest
        across -= np.einsum("ni,ni->n", across, rays)[:, None] * rays
        gaps = np.linalg.norm(across, axis=1) + 1e-12
        normals = across / gaps[:, None]
        jacobian = np.hstack([-normals, np.cross(normals, nearest)])
        weighted = jacobian.T * robust_weights(
            gaps, math.hypot(_OUTLINE_PIXELS * scan.footprint, blur, scan.shape_sigma) ** 2
        )
        return weighted @ jacobian, weighted @ gaps

    def _agreement(
        self, scan: ModelScan, laid: _Laid, pose: Pose, slack: float = 0.0
    ) -> tuple[float, float]:
        tolerance = 3.5 * scan.sigma + 0.3 * scan.footprint * (1 + scan.gap) + slack
        tolerance += _TOLERANCE * self.mesh.radius + 3 * scan.shape_sigma
        off = ~(np.abs(laid.ranges - laid.struck_ranges) < tolerance)
        agreeing = len(off) - int(off.sum())
        if off.any():  # At an edge, or at a slant, a ray may pass by the place of its return.
            points = laid.origin + laid.ranges[off, None] * laid.rays[off]
            agreeing += int(np.count_nonzero(self.surface.distances(points) < tolerance / 2))
        inliers = agreeing / len(off)
        model_from_lidar = Pose(pose.rotation.T, laid.origin)
        expected = np.isfinite(self.renderer.depths(model_from_lidar, *scan.lidar.pinhole))
        return inliers, inliers / (1 + _MISSING * scan.missing(expected))


def _mismatch(heights: Heights, radius: float) -> float:
    excess = np.minimum(heights.values**2, (_FURTHEST * radius) ** 2) - heights.variances
    return math.sqrt(max(float(excess.sum()), 0.0) / max(len(excess), 1))


def _lidar(scan: ModelScan, values: Array) -> LidarModel:
    return LidarModel(scan.lidar.pinhole.corner, np.append(values[1:], np.zeros(SIZE - 4)))
