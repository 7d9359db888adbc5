"""The prior: what is believed at one time, as means and covariances in named blocks."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.physics.rigid_body import Spin


@dataclass(frozen=True, eq=False)
class Prior:
    """Immutable, and in SI units. docs/design.md lists the blocks.

    A mean is a vector, or a 3 × 3 rotation whose error is a turn in its own axes.
    """

    belief: Gaussian = field(default_factory=lambda: Gaussian(State(), np.empty((0, 0))))
    map: Array = field(default_factory=lambda: np.empty((0, 3)))
    """Points in `target`."""
    map_sigma_m: float = 0.0
    """Of each, on each axis."""
    time_s: float = 0.0
    """When it holds, from the start of the scenario."""

    @property
    def names(self) -> list[str]:
        return list(self.belief.mean.at)

    def __contains__(self, name: str) -> bool:
        return name in self.belief.mean.at

    def __getitem__(self, name: str) -> Array:
        """A block's mean."""
        return np.asarray(self.only(name).mean[name])

    def covariance(self, *names: str) -> Array:
        """The joint covariance of some blocks, in this order."""
        return self.only(*names).covariance

    def only(self, *names: str) -> Gaussian:
        if missing := [name for name in names if name not in self]:
            raise InputError(
                f"the estimator starts from a prior with '{missing[0]}', and this one has only: "
                f"{', '.join(self.names)}. Set that value, or choose another world or estimator."
            )
        return self.belief.only(*names)

    def with_block(self, name: str, mean: ArrayLike, covariance: ArrayLike = 0.0) -> "Prior":
        """In place of any of that name. A number or a vector stands for the diagonal."""
        value, spread = np.array(mean, float, ndmin=1), np.asarray(covariance, float)
        matrix = spread if spread.ndim == 2 else spread * np.eye(len(value))
        return self.updated(Gaussian(State(**{name: value}), matrix))

    def updated(self, belief: Gaussian) -> "Prior":
        """With these blocks in place of any of their names, and independent of the rest."""
        if kept := [name for name in self.names if name not in belief.mean.at]:
            rest = self.belief.only(*kept)
            mean = State(**rest.mean.blocks(), **belief.mean.blocks())
            belief = Gaussian(mean, block_diag(rest.covariance, belief.covariance))
        return replace(self, belief=belief)

    def spin(self) -> tuple[Spin, Array]:
        """The target's rotation as a uniform one, and the covariance of its rate in `world`."""
        attitude, rate = self["target_attitude"], self["target_rate"]
        jacobian = attitude @ np.hstack([-so3.hat(rate), np.eye(3)])
        covariance = self.covariance("target_attitude", "target_rate")
        return Spin(attitude, attitude @ rate), jacobian @ covariance @ jacobian.T

    def with_spin(self, spin: Spin, pole_sigma: float, rate_sigma_fraction: float) -> "Prior":
        """The attitude is exact, since it defines `target` on a body that has no map yet."""
        rate = spin.rate @ spin.attitude
        along = np.outer(rate, rate)
        across = rate @ rate * np.eye(3) - along
        covariance = rate_sigma_fraction**2 * along + pole_sigma**2 * across
        prior = self.with_block("target_attitude", spin.attitude)
        return prior.with_block("target_rate", rate, covariance)


def tensor_of(terms: Array) -> Array:
    """An inertia tensor from the block `target_inertia`: xx, xy, xz, yy, yz and zz."""
    return terms[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def terms_of(tensors: Array) -> Array:
    return tensors[..., *np.triu_indices(3)]


def carried(belief: Gaussian, matrix: Array) -> Gaussian:
    """A belief about position, velocity and attitude in another frame, by `hill.in_world`."""
    position, velocity, attitude = belief.mean.blocks().values()
    position, velocity = (matrix @ np.append(position, velocity)).reshape(2, 3)
    mean = State(position=position, velocity=velocity, attitude=matrix[:3, :3] @ attitude)
    return Gaussian(mean, belief.project(block_diag(matrix, np.eye(3))))
