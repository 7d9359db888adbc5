"""The EKF, the UKF and the particle filter, behind one interface and on the same models."""

from typing import Literal, Protocol, TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.filters import particles
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import (
    Dynamics,
    Function,
    Line,
    Method,
    linearised_dynamics,
    propagate,
    square_root,
    tangent,
    unscented,
)
from proxnav.filters.state import State, moved

Kind: TypeAlias = Literal["ekf", "ukf", "particle"]

_KERNEL_SHARES = 0.0, 0.5, 0.95
"""Of the cloud's covariance: lent to the proposal, in turn, until enough particles keep weight."""
_LEAST_SURVIVING_SHARE = 0.15
_JITTER_SHARE = 0.2


class Filter(Protocol):
    belief: Gaussian

    def predict(self, dynamics: Dynamics, noise: Array) -> None: ...

    def line(self, function: Function) -> Line:
        """The model about the belief, from which to form and to gate a measurement."""

    def update(self, function: Function, measurement: Measurement) -> None:
        """`function` gives each sample's expected reading, less the reading."""


def new_filter(
    kind: Kind, prior: Gaussian, count: int, random: np.random.Generator, sampled: int | None = None
) -> Filter:
    if kind == "particle":
        return ParticleFilter(prior, count, random, sampled)
    return KalmanFilter(prior, unscented if kind == "ukf" else tangent)


class KalmanFilter:
    """Extended or unscented, by its method."""

    def __init__(self, prior: Gaussian, method: Method) -> None:
        self.belief, self._method = prior, method

    def predict(self, dynamics: Dynamics, noise: Array) -> None:
        self.belief = propagate(self.belief, dynamics, noise, self._method)

    def line(self, function: Function) -> Line:
        return self._method(self.belief, function)

    def update(self, function: Function, measurement: Measurement) -> None:
        self.belief = self.belief.update(measurement)


class ParticleFilter:
    """With the optimal proposal, linearised, and adaptive resampling (Doucet et al. 2000).

    A step's noise is drawn only once its readings are known, so that precise ones do not starve it.
    Orbits add almost no noise, so resampled particles are spread by Liu and West's kernel.

    Only the first `sampled` elements of the state are drawn. Given those, the rest stay Gaussian
    (Rao-Blackwellisation), so the models should be nearly linear in them.
    """

    def __init__(
        self, prior: Gaussian, count: int, random: np.random.Generator, sampled: int | None = None
    ) -> None:
        self._sampled = sampled or prior.mean.size
        self._random, self._log_weights = random, np.zeros(count)
        self._samples = prior.mean.scatter(np.zeros((count, prior.mean.size)))
        self._undrawn, self.belief = prior.covariance, prior

    def predict(self, dynamics: Dynamics, noise: Array) -> None:
        samples = self._samples
        if self._undrawn.any():
            drawn, kept = np.hsplit(_root(self._undrawn), [self._sampled])
            draws = self._random.standard_normal((len(self._log_weights), self._sampled))
            samples = moved(samples, (draws - draws.mean(axis=0)) @ drawn.T)
            if kept.size:
                kept = linearised_dynamics(self.belief, dynamics, tangent)[1].jacobian @ kept
                noise = noise + kept @ kept.T
        self._samples, self._undrawn = samples | dynamics(samples), noise
        self._summarise()

    def line(self, function: Function) -> Line:
        return tangent(self.belief, function)

    def update(self, function: Function, measurement: Measurement) -> None:
        jacobian, spread = measurement.jacobian, self.belief.covariance - self._undrawn
        for share in _KERNEL_SHARES:
            samples, kernel = self._shrunk(share), self._undrawn + share * spread
            innovations = -function(samples)
            inverse = np.linalg.inv(jacobian @ kernel @ jacobian.T + measurement.noise)
            log_weights = (
                self._log_weights - ((innovations @ inverse) * innovations).sum(axis=1) / 2
            )
            if particles.effective_share(log_weights) > _LEAST_SURVIVING_SHARE:
                break
        gain = kernel @ jacobian.T @ inverse
        keep = np.eye(len(kernel)) - gain @ jacobian
        self._undrawn = keep @ kernel @ keep.T + gain @ measurement.noise @ gain.T
        self._samples, self._log_weights = moved(samples, innovations @ gain.T), log_weights
        self._summarise()
        if (parents := particles.resampled(log_weights, self._random)) is not None:
            self._samples = {
                name: block[parents] for name, block in self._shrunk(_JITTER_SHARE).items()
            }
            self._undrawn = self._undrawn + _JITTER_SHARE * (self.belief.covariance - self._undrawn)
            self._log_weights = np.zeros(len(parents))

    def _shrunk(self, share: float) -> dict[str, Array]:
        """Drawn towards the mean, so as to give up this share of their covariance."""
        mean = self.belief.mean
        return (
            mean.scatter(np.sqrt(1 - share) * mean.offsets(self._samples))
            if share
            else self._samples
        )

    def _summarise(self) -> None:
        first = State(**{name: block[0] for name, block in self._samples.items()})
        self.belief = particles.moments(first, self._samples, self._log_weights, self._undrawn)


def _root(covariance: Array) -> Array:
    """After a precise update of a wide belief, rounding may leave the covariance indefinite."""
    sigmas = np.sqrt(np.abs(covariance.diagonal())) + 1e-30
    values, axes = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    if values[0] < -1e-9:
        covariance = axes * np.abs(values) @ axes.T * np.outer(sigmas, sigmas)
    return square_root(covariance)
