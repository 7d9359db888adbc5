"""The Rao-Blackwellised particle filter over the observer's motion (Schlenker 2019, chapter 4).

The dynamics add little noise, so bare particles cannot move to where the readings lead. Here each
is a Gaussian, and its map is linear in that Gaussian's error. Given the motion, features are
independent, so this holds the correlations of EKF-SLAM at a cost linear in the map. A particle
draws which readings belong to which features, is corrected by them, and takes its map along.
"""

import copy
from typing import Literal, Self

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.filters import particles, phd
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import square_root
from proxnav.filters.state import State, moved
from proxnav.geometry import so3
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.rfs import invariance, shared_errors
from proxnav.navigation.rfs.feature_maps import FeatureMaps
from proxnav.navigation.rfs.motion import FAILED_SIGMA, Motion
from proxnav.navigation.rfs.sensing import Frame, Viewpoints
from proxnav.navigation.rfs.state import MOTION, viewpoints
from proxnav.onboard.prior import Prior
from proxnav.settings import Whole

_OWN_SHARE = 0.9
"""Of the motion's first covariance, what each particle keeps. The rest is their scatter."""
_FAILED_BURN_SIGMAS = 5.0
_LEAST_LOSS = 1e-6
"""A smaller share of a variance may be rounding."""


class SlamSettings(EstimatorSettings):
    """The estimator."""

    method: Literal["refined", "thesis"] = "refined"
    """`thesis`: bare particles with its jitter, and maps that forget what is out of sight."""
    particles: Whole = Field(100, ge=1, le=10_000)
    """Each has a map of its own."""
    reorder_frames: Whole = Field(4, le=100)
    """A frame is still used if so many newer ones came first. Each costs a copy of the maps."""


class ParticleSlam:
    """The filter at one time. `predicted` gives a new one, which `update` then changes."""

    def __init__(
        self,
        settings: SlamSettings,
        guess: Gaussian,
        motion: Motion,
        prior: Prior,
        random: np.random.Generator,
    ) -> None:
        count, self._refined = settings.particles, settings.method == "refined"
        root = square_root(guess.covariance) * (guess.covariance.diagonal() > 0)[:, None]
        shares = np.full(len(root), 1.0 * self._refined)
        shares[: guess.only(*MOTION).mean.size] *= 1.0 if count == 1 else _OWN_SHARE
        draws = np.sqrt(1 - shares) * random.standard_normal((count, len(root))) @ root.T
        self._samples = guess.mean.scatter(draws - draws.mean(axis=0))
        own = root * shares @ root.T
        self._spreads = np.repeat(own[None], count, axis=0)
        self._log_weights: Array = np.zeros(count)
        self._maps = FeatureMaps(count, len(own), self._refined, prior.map, prior.map_sigma_m)
        self.motion, self._random, self.time_s = motion, random, prior.time_s

    def predicted(self, time_s: float) -> Self:
        new = copy.copy(self)
        new._maps, new._random = copy.copy(self._maps), copy.deepcopy(self._random)
        best, maps, new.time_s = int(self._log_weights.argmax()), self._maps.parts, time_s
        new._samples, *step = self.motion.transition(self._samples, best, self.time_s, time_s)
        if self._refined:
            new._maps.parts, new._spreads = shared_errors.propagated(maps, self._spreads, *step)
            return new
        new._maps.parts = phd.joined(maps)
        if (noise := step[1]).any():
            draws = new._random.standard_normal(self._spreads.shape[:2])
            new._samples = moved(new._samples, draws @ square_root(noise).T)
        return new

    def expected_detections(self, frame: Frame) -> tuple[int, int]:
        """By the best particle's map. Bare particles have no spread, and so expect nothing."""
        best = int(self._log_weights.argmax())
        if not self._refined:
            return 0, 0
        return self._maps.expected_detections(best, self._viewpoints(frame), self._spreads, frame)

    def update(self, frame: Frame) -> tuple[float, int]:
        """The joint NIS and its degrees of freedom, by the particle that was best beforehand."""
        self._resample()
        best = self._log_weights.argmax()
        evidence = self._maps.update(self._viewpoints(frame), self._spreads, frame, self._random)
        self._log_weights = particles.normalised(self._log_weights + evidence.log_likelihoods)
        gained, pull = evidence.information[:, :-1, :-1], evidence.information[:, :-1, -1:]
        nis = evidence.information[best, -1, -1]
        if self._refined:
            nis -= self._correct(gained, pull)[best] @ pull[best, :, 0]
            self._test_engine()
        return float(nis), 3 * int(evidence.used[best])

    def burn_error(self) -> tuple[float, float]:
        """The share by which the engine gives too much, and the variance of that."""
        best, at = self._log_weights.argmax(), self._best().at["burn_size"]
        return self._samples["burn_size"][best].sum(), self._spreads[best, at, at].sum()

    def belief(self) -> Gaussian:
        """The mean and covariance of the whole mixture."""
        best, weights = self._best(), np.exp(particles.normalised(self._log_weights))
        own = np.tensordot(weights, self._spreads, 1)[: best.size, : best.size]
        return particles.moments(best, self._samples, self._log_weights, own)

    def features(self, belief: Gaussian) -> tuple[Array, Array]:
        """The best particle's map, moved to the belief's mean, and each point's covariance."""
        best, offset = int(self._log_weights.argmax()), belief.mean.minus(self._best())
        parts, size = self._maps.features(best), len(offset)
        links, spread = parts["link"] * self._refined, self._spreads[best].copy()
        # The particles' scatter lies in the state alone. It may be less than the best one's own.
        values, axes = np.linalg.eigh(belief.covariance - spread[:size, :size])
        spread[:size, :size] += axes * values.clip(min=0) @ axes.T
        spread = links @ spread @ links.swapaxes(1, 2)
        return parts["mean"] + links[..., :size] @ offset, parts["covariance"] + spread

    def _correct(self, gained: Array, pull: Array) -> Array:
        """By each particle's information matrix and vector. Returns how far each has moved."""
        spreads = np.linalg.solve(np.eye(gained.shape[1]) + self._spreads @ gained, self._spreads)
        self._spreads = spreads = (spreads + spreads.swapaxes(1, 2)) / 2
        corrections, best = (spreads @ pull)[..., 0], self._best()
        self._maps.follow(corrections)
        own = spreads[self._log_weights.argmax(), : best.size, : best.size]
        if not self.motion.is_loose(Gaussian(best, own)):
            self._samples = moved(self._samples, corrections)
            return corrections
        self._samples, transport = invariance.corrected(self._samples, corrections)
        spreads[:, :9] = transport @ spreads[:, :9]
        spreads[..., :9] = spreads[..., :9] @ transport.swapaxes(1, 2)
        self._maps.relink(transport)
        return corrections

    def _test_engine(self) -> None:
        """A likelihood-ratio test of each term of `burn_size`.

        A term's estimate has the variance that its own has lost. If one lies far beyond that, the
        priors' information is taken out again, and each later burn may differ.
        """
        if "burn_size" not in self._samples or self.motion.failed:
            return
        best, terms = self._log_weights.argmax(), self._samples["burn_size"]
        rows, before = np.r_[self._best().at["burn_size"]], self.motion.size_sigmas**2
        lost = before - self._spreads[best, rows, rows]
        if (lost > -before).all():  # Or else the prior was handed on after a failure.
            if (terms[best] ** 2 < _FAILED_BURN_SIGMAS**2 * lost.clip(_LEAST_LOSS * before)).all():
                return
            gained = np.zeros_like(self._spreads)
            gained[:, rows, rows] = FAILED_SIGMA**-2 - 1 / before
            self._correct(gained, -gained[..., rows] @ terms[..., None])
        self.motion = copy.copy(self.motion)
        self.motion.failed = True

    def _viewpoints(self, frame: Frame) -> Viewpoints:
        turn, links = self.motion.world_from_hill(self.time_s), self._spreads.shape[1]
        return viewpoints(self._samples, self._best(), frame, turn, links)

    def _best(self) -> State:
        best = {name: block[self._log_weights.argmax()] for name, block in self._samples.items()}
        return State(**{k: so3.renormalised(b) if b.ndim == 2 else b for k, b in best.items()})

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
