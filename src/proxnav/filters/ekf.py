"""The extended Kalman filter on a manifold. Beliefs are immutable, so going back is free."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.state import State


@dataclass(frozen=True, eq=False)
class Measurement:
    """A measurement linearised at a belief's mean."""

    innovation: Array
    jacobian: Array
    noise: Array

    def rows(self, kept: np.ndarray) -> "Measurement":
        """The measurement of some of its elements."""
        return Measurement(self.innovation[kept], self.jacobian[kept], self.noise[kept][:, kept])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """`mean ⊞ N(0, covariance)`."""

    mean: State
    covariance: Array

    def marginal(self, name: str) -> Array:
        return self.covariance[self.mean.at[name], self.mean.at[name]]

    def only(self, *names: str) -> "Gaussian":
        """The belief about some of the blocks."""
        rows = np.concatenate([np.arange(self.mean.size)[self.mean.at[name]] for name in names])
        mean = State(**{name: self.mean[name] for name in names})
        return Gaussian(mean, self.covariance[rows][:, rows])

    def renamed(self, **names: str) -> "Gaussian":
        """The belief about some of the blocks: each old name under a new one."""
        own = self.only(*names.values())
        return Gaussian(State(**{new: own.mean[old] for new, old in names.items()}), own.covariance)

    def extended(self, name: str, value: Array, covariance: Array | float) -> "Gaussian":
        """With a new vector block, independent of the rest. A number is each element's variance."""
        mean, old = State(**self.mean.blocks(), **{name: value}), self.mean.size
        joint = np.zeros((mean.size, mean.size))
        joint[:old, :old] = self.covariance
        joint[old:, old:] = np.dot(np.eye(len(value)), covariance)
        return Gaussian(mean, joint)

    def project(self, jacobian: Array) -> Array:
        """The covariance of a function of the state."""
        return jacobian @ self.covariance @ jacobian.T

    def predict(self, mean: State, jacobian: Array, noise: Array) -> "Gaussian":
        return Gaussian(mean, self.project(jacobian) + noise)

    def shifted(self, delta: Array) -> "Gaussian":
        """The same spread about `mean ⊞ delta`."""
        spread = self.covariance if self.mean.is_flat else self.project(self.mean.transport(delta))
        return Gaussian(self.mean.plus(delta), spread)

    def inflated(self, **variances: Array | float) -> "Gaussian":
        return Gaussian(self.mean, self.covariance + self.mean.diagonal(**variances))

    def nis(self, measurement: Measurement) -> float:
        """The normalised innovation squared."""
        spread = self.project(measurement.jacobian) + measurement.noise
        return float(measurement.innovation @ np.linalg.solve(spread, measurement.innovation))

    def update(self, measurement: Measurement, held: Collection[str] = ()) -> "Gaussian":
        """The blocks in `held` are considered but not corrected (Schmidt's filter)."""
        return self._correct(self.gain(measurement, held), measurement)

    def corrected_mean(self, measurement: Measurement) -> State:
        """The mean that `update` gives, without the cost of its covariance."""
        return self.mean.plus(self.gain(measurement) @ measurement.innovation)

    def relinearised(self, measure: Callable[[State], Measurement], about: State) -> Measurement:
        """The iterated EKF's step: a measurement of this mean, linearised at another state."""
        there, offset = measure(about), about.minus(self.mean)
        jacobian = there.jacobian @ self.mean.transport(offset)
        return Measurement(there.innovation + jacobian @ offset, jacobian, there.noise)

    def adopt(self, name: str, offset: Array, covariance: Array) -> "Gaussian":
        """Take a better estimate of one block, and keep how the rest depends on that block.

        `offset` is the new mean of the block ⊟ the old.
        """
        gain = np.linalg.solve(self.marginal(name), self.covariance[self.mean.at[name]]).T
        jacobian = self.mean.columns(**{name: np.eye(len(offset))})
        return self._correct(gain, Measurement(offset, jacobian, covariance))

    def gain(self, measurement: Measurement, held: Collection[str] = ()) -> Array:
        shared = measurement.jacobian @ self.covariance
        gain = np.linalg.solve(shared @ measurement.jacobian.T + measurement.noise, shared).T
        for name in held:
            gain[self.mean.at[name]] = 0.0
        return gain

    def covariance_after(self, gain: Array, measurement: Measurement) -> Array:
        """Joseph's form, which is right for any gain, without a product of two full matrices."""
        half = self.covariance - gain @ (measurement.jacobian @ self.covariance)
        half += (gain @ measurement.noise - half @ measurement.jacobian.T) @ gain.T
        return (half + half.T) / 2

    def _correct(self, gain: Array, measurement: Measurement) -> "Gaussian":
        spread = Gaussian(self.mean, self.covariance_after(gain, measurement))
        return spread.shifted(gain @ measurement.innovation)


def intersect(first: Array, second: Array, difference: Array) -> tuple[Array, Array]:
    """Covariance intersection, for two estimates that may share errors (Julier and Uhlmann 1997).

    Takes both covariances and the second mean less the first. Returns the step from the first
    mean, and the covariance.
    """
    shares = np.linspace(0.0, 1.0, 11)[:, None, None]
    information = np.linalg.inv(second)
    blends = (1.0 - shares) * np.linalg.inv(first) + shares * information
    best = np.argmax(np.linalg.slogdet(blends)[1])
    covariance = np.linalg.inv(blends[best])
    return covariance @ (shares[best] * information) @ difference, covariance
