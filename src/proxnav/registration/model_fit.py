"""A flash LIDAR's scan against a known mesh: the pose, its covariance, and how well it agrees.

Range noise lies along each ray, so each return is compared with where its own ray strikes the
model. Nearest points would pair a noisy return with the far side of a thin panel.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.geometry.raycast import RayCaster
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.registration.sampling import spread

_MOST_RAYS, _FEWEST_RAYS, _MOST_ITERATIONS = 1500, 30, 15
_FLOOR_PIXELS = 0.02
"""No height is trusted to better than this, however the ray grazes the surface."""
_KERNEL_WIDTH = 25.0
"""The squared residual, in units of its variance, at which a ray's weight falls to a quarter."""
_DENSE = 0.5
_LOOSE = 0.3
"""The σ of a motion that the scan does not show: in radians, and as a share of the radius."""


class ModelScan:
    """A cloud as a depth image, and as a sample of its rays."""

    def __init__(self, cloud: Array, lidar: LidarSettings) -> None:
        pinhole, self.lidar = lidar.pinhole, lidar
        cloud = np.asarray(cloud[pinhole.sees(cloud)], float)
        columns, rows = np.rint(pinhole.project(cloud)).astype(int).T
        self.depths = np.full(pinhole.rows * pinhole.columns, np.inf)
        self.depths[(rows * pinhole.columns + columns).clip(0, len(self.depths) - 1)] = cloud[:, 0]
        self.points = spread(cloud, _MOST_RAYS)
        self.ranges = np.linalg.norm(self.points, axis=1)
        self.rays = self.points / self.ranges[:, None]
        self.usable = len(cloud) >= _FEWEST_RAYS
        self.footprint = pinhole.pitch * float(np.median(self.ranges)) if self.usable else 0.0
        """A pixel's width at the target."""
        returned = np.isfinite(self.depths).reshape(pinhole.rows, pinhole.columns)
        self.gap = _gap(returned) if self.usable else 0.0
        """Between returns, in pixels, if a filter has thinned them or the pixels are oblong."""
        self.covered: np.ndarray | None = None
        """Then, the pixels within that of a return."""
        if self.gap:
            self.covered = ndimage.distance_transform_edt(~returned).ravel() <= self.gap


def _gap(returned: np.ndarray) -> float:
    """Zero if most returns have a neighbour both in their row and in their column."""
    padded = np.pad(returned, 1)
    beside, above = padded[1:-1, :-2] | padded[1:-1, 2:], padded[:-2, 1:-1] | padded[2:, 1:-1]
    if np.mean((beside & above)[returned]) > _DENSE:
        return 0.0
    pixels = np.argwhere(returned)
    return float(np.median(cKDTree(pixels).query(pixels, [min(5, len(pixels))])[0]))


@dataclass(frozen=True, eq=False)
class ModelFit:
    """`lidar_from_model`, and the share of pixels in which scan and model agree."""

    pose: UncertainPose
    agreement: float


class Model:
    """A mesh, which need not be closed."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.surface = mesh, RayCaster(mesh)
        self.renderer = DepthRenderer(mesh, closed=False)
        self._looseness = np.diag(np.repeat([_LOOSE * mesh.radius, _LOOSE], 3) ** -2.0)

    def fit(self, scan: ModelScan, guess: Pose) -> ModelFit:
        """Gauss-Newton from a guess of `lidar_from_model` that is good to a few pixels."""
        pose = guess
        for _ in range(_MOST_ITERATIONS):
            step, information = self._step(scan, pose)
            pose = pose.plus(step)
            if step @ information @ step < 3.0:
                break
        return ModelFit(UncertainPose(pose, np.linalg.inv(information)), self.agreement(scan, pose))

    def agreement(self, scan: ModelScan, lidar_from_model: Pose, slack: float = 0.0) -> float:
        """Over the pixels of either. Returns that the LIDAR is known to drop are not missed."""
        lidar = scan.lidar
        expected = self.renderer.depths(lidar_from_model.inverse(), *lidar.pinhole)
        modelled, returned = np.isfinite(expected), np.isfinite(scan.depths)
        both = modelled & returned
        tolerance = 3.5 * lidar.range_sigma_m + 0.3 * scan.footprint * (1 + scan.gap) + slack
        agreeing = np.count_nonzero(np.abs(expected[both] - scan.depths[both]) < tolerance)
        missing = (1 - lidar.dropout_fraction) * modelled.sum() - both.sum()
        if scan.covered is not None:
            density = both.sum() / max(np.count_nonzero(modelled & scan.covered), 1)
            missing = density * np.count_nonzero(modelled & ~scan.covered)
        return float(agreeing / (returned.sum() + max(missing, 0.0)))

    def _step(self, scan: ModelScan, pose: Pose) -> tuple[Array, Array]:
        origin, rays = pose.inverse().translation, scan.rays @ pose.rotation
        ranges, normals = self.surface.strikes(origin, rays)
        struck, sigma = np.isfinite(ranges), scan.lidar.range_sigma_m
        if struck.sum() < _FEWEST_RAYS / 2:
            return np.zeros(6), self._looseness
        facing = np.einsum("ni,ni->n", normals[struck], rays[struck])
        heights = facing * (scan.ranges[struck] - ranges[struck])
        variances = (
            (sigma * facing) ** 2 + (0.1 * sigma) ** 2 + (_FLOOR_PIXELS * scan.footprint) ** 2
        )
        # What the noise does not explain is misalignment, or a model that is not quite the body.
        variances += max(2.2 * np.median(heights**2) - np.median(variances), 0.0)
        hits = origin + ranges[struck, None] * rays[struck]
        hessian, gradient = _normal_equations(hits, normals[struck], heights, variances)
        information = hessian + self._looseness
        if not struck.all():
            pull = self._outline(scan, origin, rays[~struck], scan.ranges[~struck])
            hessian, gradient = hessian + pull[0], gradient + pull[1]
        return np.linalg.solve(hessian + self._looseness, -gradient), information

    def _outline(
        self, scan: ModelScan, origin: Array, rays: Array, ranges: Array
    ) -> tuple[Array, Array]:
        """Rays that miss draw the model sideways. They steer the fit, and claim no information."""
        nearest = self.surface.nearest(origin + ranges[:, None] * rays)
        across = origin - nearest
        across -= np.einsum("ni,ni->n", across, rays)[:, None] * rays
        gaps = np.linalg.norm(across, axis=1) + 1e-12
        variance = math.hypot(scan.footprint, scan.lidar.range_sigma_m) ** 2
        return _normal_equations(nearest, across / gaps[:, None], gaps, np.array(variance))


def _normal_equations(
    points: Array, normals: Array, heights: Array, variances: Array
) -> tuple[Array, Array]:
    """For heights over the planes at the model's points, with Geman and McClure's weights."""
    jacobian = np.hstack([-normals, np.cross(normals, points)])
    weighted = jacobian.T / (variances * (1 + heights**2 / (_KERNEL_WIDTH * variances)) ** 2)
    return weighted @ jacobian, weighted @ heights
