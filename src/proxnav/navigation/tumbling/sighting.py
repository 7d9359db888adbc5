"""A measurement of the target's pose, with the sensor's errors that it depends on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Measurement
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.navigation.attitude.history import OwnAttitude

_UNORIENTED_RAD = 0.02
"""Beyond this σ of the chaser's attitude, the square of its error would show in the range."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """`residual = rows · (true pose ⊟ pose) + Σ slopes · block + N(0, noise)`.

    The pose is the target's geometry frame. A scan may show fewer than its six motions. Slopes by
    a block that the state lacks are passed over, as that block is zero.
    """

    pose: Pose
    rows: Array
    residual: Array
    noise: Array
    slopes: Mapping[str, Array] = field(default_factory=dict)
    dof: int = 6
    """How many of the rows tell anything."""
    unoriented: bool = False
    """The chaser's own attitude is not known, so it tells only where the chaser is in `target`."""

    @classmethod
    def of(cls, measured: UncertainPose, slopes: Mapping[str, Array]) -> "Sighting":
        """`slopes` are those of the measured pose."""
        return cls(measured.mean, np.eye(6), np.zeros(6), measured.covariance, slopes)

    def mounted(self, body_from_sensor: Pose, misalignment: str) -> "Sighting":
        """From the sensor's frame into `base_link`. That block turns the sensor in its own axes."""
        slopes = {**self.slopes, misalignment: -self._by_turn}
        return replace(self, pose=body_from_sensor @ self.pose, slopes=slopes)

    def oriented(self, own: OwnAttitude) -> "Sighting":
        """From `base_link` to the chaser's origin in the axes of `world`."""
        unoriented = bool(own.covariance.trace() > _UNORIENTED_RAD**2)
        spread = np.eye(3) if unoriented else own.covariance
        noise = self.noise + self._by_turn @ spread @ self._by_turn.T
        return replace(
            self, pose=Pose(own.rotation) @ self.pose, noise=noise, unoriented=unoriented
        )

    def turned_to(self, attitude: Array) -> "Sighting":
        """With the chaser's attitude such that the target's is this."""
        return replace(self, pose=Pose(attitude @ self.pose.rotation.T) @ self.pose)

    @cached_property
    def _by_turn(self) -> Array:
        """By a turn of the frame that `pose` is in."""
        return self.rows @ self.pose.inverse().adjoint()[:, 3:]

    @cached_property
    def attitude_variance(self) -> float:
        """Of the attitude that it gives alone, at most about a radian squared on each axis."""
        information = self.rows.T @ np.linalg.solve(self.noise, self.rows)
        distance = float(np.linalg.norm(self.pose.translation)) + 1.0
        vague = np.diag(np.repeat([distance**-2, 1.0], 3))
        return float(np.linalg.inv(information + vague)[3:, 3:].trace())

    def measurement(self, state: State) -> Measurement:
        expected, jacobian = expected_sighting(state)
        gap, carry = expected.minus(self.pose), np.zeros((6, 6))
        carry[:3, :3], carry[3:, 3:] = so3.exp(gap[3:]), np.linalg.inv(so3.right_jacobian(gap[3:]))
        innovation, jacobian = self.residual - self.rows @ gap, self.rows @ carry @ jacobian
        for name in (name for name in self.slopes if name in state.at):
            innovation -= self.slopes[name] @ state[name]
            jacobian[:, state.at[name]] += self.slopes[name]
        return Measurement(innovation, jacobian, self.noise)


def expected_sighting(state: State) -> tuple[Pose, Array]:
    """The pose, and its Jacobian."""
    identity, zero = np.eye(3), np.zeros((3, 3))
    attitude, centre = state["attitude"], state["mass_centre"]
    jacobian = state.columns(
        attitude=np.vstack([so3.hat(centre), identity]),
        position=np.vstack([-attitude.T, zero]),
        mass_centre=np.vstack([-identity, zero]),
    )
    return Pose(attitude, -state["position"] - attitude @ centre), jacobian
