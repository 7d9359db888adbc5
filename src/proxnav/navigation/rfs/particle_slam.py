"""The Rao-Blackwellised particle filter over the observer's motion (Schlenker 2019, chapter 4).

The dynamics add no noise, so bare particles cannot move to where the readings lead. Here each is a
Gaussian, and its map is linear in that Gaussian's error. Given the motion, features are
independent, so this holds every correlation of EKF-SLAM at a cost linear in the map. A particle
draws which readings belong to which features, is corrected by them, and takes its map along.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.filters import particles, phd
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import linearised_dynamics, square_root, tangent
from proxnav.filters.state import Samples, State, moved
from proxnav.geometry import so3
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.rfs.feature_maps import Evidence, FeatureMaps
from proxnav.navigation.rfs.sensing import Frame
from proxnav.physics import hill
from proxnav.settings import Whole

_OWN_SHARE = 0.9
"""The share of the first covariance that each particle keeps. The rest is their scatter."""
_PROBES = np.diag(np.repeat([1e-1, 1e-4, 1e-3], 3) ** 2)


class SlamSettings(EstimatorSettings):
    """The estimator."""

    method: Literal["refined", "thesis"] = "refined"
    """`thesis`: bare particles with its jitter, and maps that forget what is out of sight."""
    particles: Whole = Field(100, ge=1, le=10_000)
    """Each has a map of its own."""


class ParticleSlam:
    """The state is `position`, `velocity` and `attitude`, in `target`, which is the Hill frame."""

    def __init__(
        self,
        settings: SlamSettings,
        guess: Gaussian,
        mean_motion: float,
        prior_map: tuple[Array, float],
        random: np.random.Generator,
    ) -> None:
        count, self._refined = settings.particles, settings.method == "refined"
        own = 1.0 if count == 1 else _OWN_SHARE
        own *= self._refined
        draws = random.standard_normal((count, phd.LINKS)) @ square_root(guess.covariance).T
        self._samples = guess.mean.scatter(np.sqrt(1 - own) * (draws - draws.mean(axis=0)))
        self._spreads = np.repeat(own * guess.covariance[None], count, axis=0)
        self._log_weights: Array = np.zeros(count)
        self._maps = FeatureMaps(count, self._refined, *prior_map)
        self._mean_motion, self._random = mean_motion, random

    def propagate(self, duration_s: float) -> None:
        """The particles lie close together, so one Jacobian serves them all."""

        def dynamics(samples: Samples) -> Samples:
            return hill.track(self._mean_motion, samples, duration_s)

        _, line = linearised_dynamics(Gaussian(self._best(), _PROBES), dynamics, tangent)
        self._samples = dynamics(self._samples)
        self._spreads = line.jacobian @ self._spreads @ line.jacobian.T
        self._maps.relink(np.linalg.inv(line.jacobian))

    def expected_detections(self, frame: Frame) -> tuple[int, int]:
        """By the best particle's map. Bare particles have no spread, and so expect nothing."""
        best = int(self._log_weights.argmax())
        if not self._refined:
            return 0, 0
        return self._maps.expected_detections(best, self._samples, self._spreads, frame)

    def update(self, frame: Frame) -> Evidence:
        """Returns the evidence of the particle that was the best beforehand."""
        self._resample()
        best = self._log_weights.argmax()
        evidence = self._maps.update(self._samples, self._spreads, frame, self._random)
        self._log_weights = particles.normalised(self._log_weights + evidence.log_likelihoods)
        if self._refined:
            gained, pull = evidence.information[..., :-1], evidence.information[..., -1:]
            spreads = np.linalg.solve(np.eye(phd.LINKS) + self._spreads @ gained, self._spreads)
            self._spreads = (spreads + spreads.swapaxes(1, 2)) / 2
            corrections = (self._spreads @ pull)[..., 0]
            self._samples = moved(self._samples, corrections)
            self._maps.follow(corrections)
        return Evidence(*(part[best] for part in evidence))

    def belief(self) -> Gaussian:
        """The mean and covariance of the whole mixture."""
        own = np.tensordot(np.exp(particles.normalised(self._log_weights)), self._spreads, 1)
        return particles.moments(self._best(), self._samples, self._log_weights, own)

    def features(self, belief: Gaussian) -> tuple[Array, Array]:
        """The best particle's map, moved to the belief's mean, and each point's covariance."""
        parts = self._maps.features(int(self._log_weights.argmax()))
        links = parts["link"] * self._refined
        spread = links @ belief.covariance @ links.swapaxes(1, 2)
        return parts["mean"] + links @ belief.mean.minus(self._best()), parts["covariance"] + spread

    def _best(self) -> State:
        best = {name: block[self._log_weights.argmax()] for name, block in self._samples.items()}
        return State(**best | {"attitude": so3.renormalised(best["attitude"])})

    def _resample(self) -> None:
        parents = particles.resampled(self._log_weights, self._random)
        if parents is None:
            return
        before = self._best().offsets(self._samples)
        self._samples = {name: block[parents] for name, block in self._samples.items()}
        self._spreads, self._log_weights = self._spreads[parents], np.zeros(len(parents))
        self._maps.inherit(parents)
        if not self._refined:  # Algorithm 5: the variance is half the square of the jump.
            jitter = self._random.normal(0.0, np.abs(before[parents] - before) / np.sqrt(2))
            self._samples = moved(self._samples, jitter)
