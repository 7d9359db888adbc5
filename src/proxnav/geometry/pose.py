"""Rigid transforms, named so that they chain by eye: `world_from_body @ body_from_lidar`.

A small change of `a_from_b` is six numbers, translation then rotation, both in the axes of `b`.
"""

from dataclasses import dataclass, field

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3


@dataclass(frozen=True, eq=False)
class Pose:
    """An element of SE(3). The default is the identity."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    translation: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_xyzw(cls, translation: Array, attitude_xyzw: Array) -> "Pose":
        return cls(so3.from_xyzw(attitude_xyzw), translation)

    @classmethod
    def from_matrix(cls, matrix: Array) -> "Pose":
        return cls(so3.renormalised(matrix[:3, :3]), np.array(matrix[:3, 3]))

    def matrix(self) -> Array:
        matrix = np.zeros((4, 4))
        matrix[:3, :3], matrix[:3, 3], matrix[3, 3] = self.rotation, self.translation, 1.0
        return matrix

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(self.rotation @ other.rotation, self.apply(other.translation))

    def inverse(self) -> "Pose":
        return Pose(self.rotation.T.copy(), -self.translation @ self.rotation)

    def apply(self, points: Array) -> Array:
        """One point, or one a row, carried from the child frame to the parent."""
        return points @ self.rotation.T + self.translation

    def plus(self, delta: Array) -> "Pose":
        """`self ⊞ delta`."""
        return Pose(so3.plus(self.rotation, delta[3:]), self.apply(delta[:3]))

    def minus(self, origin: "Pose") -> Array:
        """`self ⊟ origin`."""
        shift = (self.translation - origin.translation) @ origin.rotation
        return np.concatenate([shift, so3.minus(self.rotation, origin.rotation)])

    def log(self) -> Array:
        """The screw motion that leads to it. Unlike ⊟, it is linear along any symmetry."""
        turn = so3.log(self.rotation)
        return np.concatenate([np.linalg.solve(so3.right_jacobian(-turn), self.translation), turn])

    def adjoint(self) -> Array:
        """Carries a small motion of the child frame over to the parent frame."""
        adjoint = np.zeros((6, 6))
        adjoint[:3, :3] = adjoint[3:, 3:] = self.rotation
        adjoint[:3, 3:] = so3.hat(self.translation) @ self.rotation
        return adjoint


class Placement(Pose):
    """A pose whose small shifts are in its parent's axes.

    An error that many poses share, as of a map's origin, then stays shared as each is turned.
    """

    def plus(self, delta: Array) -> "Placement":
        return Placement(so3.plus(self.rotation, delta[3:]), self.translation + delta[:3])

    def minus(self, origin: Pose) -> Array:
        turn = so3.minus(self.rotation, origin.rotation)
        return np.concatenate([self.translation - origin.translation, turn])

    def own_axes(self) -> Array:
        """From a small change of it, to that of a `Pose`."""
        axes = np.eye(6)
        axes[:3, :3] = self.rotation.T
        return axes


@dataclass(frozen=True, eq=False)
class UncertainPose:
    """`mean ⊞ N(0, covariance)`. The factors of a product are taken as independent."""

    mean: Pose
    covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))

    def __matmul__(self, other: "UncertainPose") -> "UncertainPose":
        carry = other.mean.inverse().adjoint()
        covariance = carry @ self.covariance @ carry.T + other.covariance
        return UncertainPose(self.mean @ other.mean, covariance)

    def inverse(self) -> "UncertainPose":
        carry = self.mean.adjoint()
        return UncertainPose(self.mean.inverse(), carry @ self.covariance @ carry.T)

    def reframed(self, new_from_parent: Pose, child_from_new: Pose) -> "UncertainPose":
        """The product with an exact transform on either side."""
        moved = UncertainPose(new_from_parent @ self.mean, self.covariance)
        return moved @ UncertainPose(child_from_new)

    def surprise(self) -> float:
        """The squared Mahalanobis distance from the identity, as of a cycle that should close."""
        error = Pose().minus(self.mean)
        return float(error @ np.linalg.solve(self.covariance, error))
