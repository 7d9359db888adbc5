"""The state of a tumbling target and how it moves, which all its filters share.

The blocks are the target's `attitude` and `rate`, and the chaser's `position` and `velocity`
from the target's mass centre. `mass_centre`, `inertia` and `points` follow, if estimated.
"""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Method, propagate, transformed
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples, State
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior, tensor_of, terms_of
from proxnav.physics.tumbling import propagate_motion
from proxnav.settings import Positive

UNKNOWN_SIGMA_M = 1e6
"""The position's σ while the target has never been seen."""
_BLOCKS = {
    "attitude": "target_attitude",
    "rate": "target_rate",
    "position": "position",
    "velocity": "velocity",
}
"""Ours, with their names in a prior."""


class MotionSettings(EstimatorSettings):
    """How sure the estimator is of its prior. Each σ is of one axis."""

    attitude_sigma_deg: Positive = 10.0
    """Of the target's attitude."""
    rate_sigma_deg_s: Positive = 5.0
    """Of the target's rate."""
    position_sigma_m: Positive = 5.0
    """Of the chaser's position."""
    velocity_sigma_m_s: Positive = 0.5
    """Of the chaser's velocity."""
    estimate_inertia: bool = False
    """Estimate the ratios of the principal moments, and the principal axes."""
    inertia_sigma_fraction: Positive = 0.2
    """With `estimate_inertia`: of each term, as a share of the moments."""
    prediction_s: Positive = 60.0
    """How far ahead `nav/predicted/odometry` and `nav/predicted/target` look."""

    def restated(self, prior: Prior) -> Prior:
        sigmas = {
            "target_attitude": math.radians(self.attitude_sigma_deg),
            "target_rate": math.radians(self.rate_sigma_deg_s),
            "position": self.position_sigma_m,
            "velocity": self.velocity_sigma_m_s,
        }
        if "position" not in prior:
            raise InputError("spacecraft.position_m: the estimator starts from it. Set it.")
        for name, sigma in sigmas.items():
            prior = prior.with_block(name, prior[name], sigma**2)
        return prior


class Motion:
    """Times are seconds from the start of the scenario."""

    def __init__(self, onboard: OnboardModel, settings: MotionSettings) -> None:
        self._prior, self._settings, self.start_s = onboard.prior, settings, onboard.prior.time_s
        self._orbit = required(onboard.orbit, "a target in orbit")
        self._inertia = tensor_of(onboard.prior["target_inertia"])
        self._inertia_root = np.linalg.cholesky(self._inertia)
        torque_density = onboard.target_torque_sigma**2
        self._spin_up_density = torque_density * np.linalg.matrix_power(self._inertia, -2)
        self._acceleration_density = (onboard.spacecraft.acceleration_sigma_m_s2 or 0.0) ** 2

    def prior(self, *more: str, vague: bool = False) -> Gaussian:
        """If `vague`, for a fresh start: with the settings' σ, whatever the prior's are."""
        settings = self._settings
        prior = self._prior
        if vague or not all(name in prior for name in more):
            prior = settings.restated(prior).updated(Prior().belief if vague else prior.belief)
        blocks = _BLOCKS | {name: name for name in more}
        belief = prior.only(*blocks.values()).renamed(**blocks)
        if not settings.estimate_inertia:
            return belief
        return belief.extended("inertia", np.zeros(5), settings.inertia_sigma_fraction**2)

    def as_prior(self, belief: Gaussian) -> Gaussian:
        """In the blocks of a prior."""

        def blocks(samples: Samples) -> Samples:
            own = {theirs: samples[ours] for ours, theirs in _BLOCKS.items()}
            if "inertia" in samples:
                own["target_inertia"] = terms_of(self.inertias(samples))
            return own | {name: samples[name] for name in samples.keys() & {"mass_centre"}}

        return transformed(belief, blocks)

    def inertias(self, samples: Samples) -> Array:
        """The block `inertia` reshapes the prior tensor's Cholesky factor.

        So every value gives a positive tensor, and none changes its unobservable scale.
        """
        if "inertia" not in samples:
            return self._inertia
        change = samples["inertia"]
        factor = np.zeros((len(change), 9))
        factor[:, [0, 4, 8]] = np.exp(change[:, :2] @ [[0.5, 0.0, -0.5], [0.0, 0.5, -0.5]])
        factor[:, [3, 6, 7]] = change[:, 2:]
        root = self._inertia_root @ factor.reshape(-1, 3, 3)
        return root @ root.transpose(0, 2, 1)

    def paths(self, samples: Samples, times_s: Array) -> Samples:
        """Each sample at each time after the first."""
        return propagate_motion(self._orbit, samples, self.inertias(samples), times_s)

    def predict(self, belief: Gaussian, start_s: float, end_s: float, method: Method) -> Gaussian:
        if end_s == start_s:
            return belief

        def dynamics(samples: Samples) -> Samples:
            paths = self.paths(samples, np.array([start_s, end_s]))
            return {name: path[:, 0] for name, path in paths.items()}

        return propagate(belief, dynamics, self.noise(belief.mean, abs(end_s - start_s)), method)

    def noise(self, state: State, dt: float) -> Array:
        noise = np.zeros((state.size, state.size))
        noise[:6, :6] = white_acceleration(self._spin_up_density, dt)
        noise[6:12, 6:12] = white_acceleration(self._acceleration_density * np.eye(3), dt)
        return noise
