"""The state of the silhouette filters, and what it says that an image's limb should be.

Its blocks are `orbit`; `spin`, which is the pole's tilt about two axes and the rate; `bulge`, the
share of its own shape's gravity that the body has; and `radii`. The prime meridian is a free gauge,
so it is not among them: it stays where the tilt carries the prior's.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.navigation.silhouette.ground import Ground
from proxnav.navigation.silhouette.shape import ShapeBasis
from proxnav.navigation.silhouette.tangency import Tangency, tangency
from proxnav.onboard.model import OnboardModel, required
from proxnav.physics import sun
from proxnav.physics.harmonics import Harmonics
from proxnav.physics.near_orbit import NearField
from proxnav.physics.rigid_body import Spin

MOTION = 10
"""The size of the blocks before `radii`."""

_GRAVITY_DEGREE = 4
_SOFTNESS, _GRAIN = 0.5, 0.25
"""Of the roughness, and of the nodes' spacing: see `tangency`."""
_SOFTNESS_OF_RADIUS = 0.001, 0.02
_REACH, _NUGGET = 0.5, 0.2
"""Roughness is alike over this share of the spacing, but for this share of its variance."""
_OUTLIER_SIGMAS = 3.0
_LEAST_SIGMA = 1e-7
"""As a share of each value: the batch cannot take a prior that is exact."""


class Reference:
    """The prior, the forces and the shape's basis, in the terms of this state."""

    def __init__(self, onboard: OnboardModel, basis: ShapeBasis) -> None:
        prior, craft, self.basis = onboard.prior, onboard.spacecraft, basis
        self.step, self.gm = onboard.step, float(prior["gm"][0])
        self.orbit = np.append(prior["position"], prior["velocity"])
        area = craft.area_m2 * craft.reflectivity
        self.push = sun.radiation_force(required(onboard.sun, "an asteroid"), area) / craft.mass_kg
        """The acceleration by solar radiation pressure."""
        self.spin, covariance = prior.spin()
        if not (speed := math.hypot(*self.spin.rate)):
            raise InputError("target.spin_rate_deg_s: a body that does not turn has no pole.")
        y, x, z = (self.pole_axes.T @ covariance @ self.pole_axes).diagonal()
        variances = [
            *prior.covariance("position", "velocity").diagonal(),
            x / speed**2,
            y / speed**2,
            z,
        ]
        sizes = [*np.linalg.norm(self.orbit.reshape(2, 3), axis=1).repeat(3), 1.0, 1.0, speed]
        self.sigmas = np.maximum(np.sqrt(variances), _LEAST_SIGMA * np.array(sizes))
        """Of `orbit` and `spin`, as the state has them."""

    @cached_property
    def pole_axes(self) -> Array:
        """Columns: the two axes of the tilt, and the prior's pole."""
        return so3.between(np.eye(3)[2], self.spin.rate)

    @cached_property
    def own_pole(self) -> Array:
        """The pole in `target`, where no tilt moves it."""
        return np.asarray(self.pole_axes[:, 2] @ self.spin.attitude)

    @cached_property
    def northward(self) -> Array:
        """The matrix from the radii to their slope towards the pole."""
        nodes = self.basis.nodes
        return self.basis.slopes(np.cross(nodes, np.cross(self.own_pole, nodes)))

    def spin_of(self, block: Array) -> Spin:
        tilt = so3.exp(self.pole_axes[:, :2] @ block[:2])
        return Spin(tilt @ self.spin.attitude, block[2] * tilt @ self.pole_axes[:, 2])

    def spin_partials(self, block: Array, time_s: float) -> tuple[Array, Array]:
        """By the block, in `world`: of the body's attitude at that time, and of its rate."""
        axes, rate = self.pole_axes[:, :2], self.spin_of(block).rate
        tilt, pole = so3.right_jacobian(-axes @ block[:2]) @ axes, rate / block[2]
        return (
            np.column_stack([tilt, time_s * pole]),
            np.column_stack([-so3.hat(rate) @ tilt, pole]),
        )


class LimbImage(NamedTuple):
    """A limb, in `world` axes."""

    time_s: float
    rays: Array
    sigmas: Array
    """Radians."""
    arm: Array
    """From `base_link` to the camera."""
    aim_factor: Array
    """Turns three unit normal draws into an error of the attitude."""


class Residual(NamedTuple):
    """An image's clearances, their partials by the state, and both made white."""

    metres: Array
    shares: Array
    """Each point split among the nodes that it touches."""
    white: Array
    jacobian: Array


class Model:
    """One state, made ready to be held against images."""

    def __init__(self, reference: Reference, state: State, ground: Ground) -> None:
        self._reference, self._basis = reference, reference.basis
        self.state, self._ground = state, ground
        radii, self.spin = state["radii"], reference.spin_of(state["spin"])
        self._grid = (self._basis.table @ radii.astype(np.float32)).astype(float)
        least, most = np.multiply(_SOFTNESS_OF_RADIUS, radii.mean())
        self._softness = min(max(_SOFTNESS * math.sqrt(np.median(ground.variances)), least), most)

    @cached_property
    def field(self) -> NearField:
        """That of the shape as it is estimated."""
        mesh = self._basis.mesh(self.state["radii"]).centred()
        harmonics = Harmonics.from_shape(mesh, self._reference.gm, _GRAVITY_DEGREE)
        return NearField(harmonics, self.spin, self._reference.push, float(self.state["bulge"][0]))

    def residual(self, image: LimbImage, position: Array, by_orbit: Array) -> Residual:
        """`by_orbit` has the position's partials by `orbit` and by `bulge`."""
        world_from_target, origin = self.spin.at(image.time_s), position + image.arm
        in_target = origin @ world_from_target, image.rays @ world_from_target
        grain = _GRAIN * self._basis.spacing
        touch = tangency(self._basis, self._grid, *in_target, self._softness, grain)
        by_origin, distances = touch.by_origin @ world_from_target.T, -image.rays @ origin
        turning = self._reference.spin_partials(self.state["spin"], image.time_s)[0]
        moving = by_origin @ by_orbit
        rows = np.column_stack(
            [
                moving[:, :6],
                touch.by_turn @ world_from_target.T @ turning,
                moving[:, 6],
                self._blinded(touch, in_target[0]),
                touch.clearance,
            ]
        )
        aim = distances[:, None] * np.cross(image.rays, by_origin) @ image.aim_factor
        shares = touch.by_radii.astype(float) ** 2
        shares /= shares.sum(axis=1, keepdims=True)
        noise = self._noise(touch, shares, image.sigmas * distances, aim)
        white = solve_triangular(np.linalg.cholesky(noise), rows, lower=True, check_finite=False)
        return Residual(touch.clearance, shares, white[:, -1], white[:, :-1])

    def _blinded(self, touch: Tangency, origin: Array) -> Array:
        """The partials by the radii, less what they claim to know that no image shows.

        An image stays the same if all is scaled, or moved along the pole. The nodes follow such a
        change only roughly, and the filter would take the difference for knowledge.
        """
        pole, (changes, inverse) = self._reference.own_pole, self.unseen_changes
        claimed = touch.by_radii @ changes + touch.by_origin @ np.column_stack([origin, pole])
        return np.asarray(touch.by_radii - claimed @ inverse)

    @cached_property
    def unseen_changes(self) -> tuple[Array, Array]:
        """Of the radii as the shape grows and as it moves along the pole, and their inverse."""
        radii, northward = self.state["radii"], self._reference.northward
        moved = self._basis.nodes @ self._reference.own_pole - northward @ radii / radii
        changes = np.column_stack([radii, moved])
        return changes, np.linalg.pinv(changes)

    def _noise(self, touch: Tangency, shares: Array, sigmas: Array, aim: Array) -> Array:
        """The camera's, the attitude's, and the ground's that the nodes miss (equations 9, 13).

        A stray point is given so much noise of its own that its pull falls as it strays.
        """
        normals = touch.by_origin / np.linalg.norm(touch.by_origin, axis=1, keepdims=True)
        apart = np.sqrt((2 - 2 * normals @ normals.T).clip(min=0))
        rough, crowding = shares @ self._ground.variances, shares @ self._ground.crowding
        alike = np.exp(-apart / (_REACH * self._basis.spacing))
        noise = (1 - _NUGGET) * alike * np.outer(*2 * [np.sqrt(rough * crowding)]) + aim @ aim.T
        expected = rough + sigmas**2 + (aim**2).sum(axis=1)
        straying = (touch.clearance**2 / (_OUTLIER_SIGMAS**2 * expected)) ** 2
        own = _NUGGET * rough * crowding + sigmas**2 + expected * crowding * straying
        return noise + np.diag(own)
