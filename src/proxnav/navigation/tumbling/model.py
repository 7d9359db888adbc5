"""The state of a tumbling target and how it moves, which all its filters share.

The blocks are the target's `attitude` and `rate`, and the chaser's `position` and `velocity`
from the target's mass centre. `mass_centre`, `inertia`, `damping`, the sensors' errors and `points`
follow, if estimated.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Method, propagate, transformed
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples, State
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.tumbling.bulge import Bulge
from proxnav.navigation.tumbling.thrust import Thrust
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior, tensor_of, terms_of
from proxnav.physics.sun import radiation_force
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
_PROBES = {"inertia": 1e-6, "damping": 1e-10}
"""The σ with which a block that is taken to be exact is still carried, to see if it is."""
_TURNING = math.sqrt(1 / 10)
"""The RMS off-diagonal term of a unit traceless tensor: what of the bulge's own gradient turns."""
_LASTING_S = 1000.0
"""For how long a force that is not modelled keeps its direction: a radian of a low orbit."""


class SlowError(NamedTuple):
    """A block that starts at zero: a first-order Gauss-Markov error, or by default a constant."""

    sigmas: Array
    lasts_s: float = math.inf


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
    """Times are seconds from the start of the scenario. `errors` may change between steps."""

    def __init__(
        self,
        onboard: OnboardModel,
        settings: MotionSettings,
        errors: Mapping[str, SlowError] | None = None,
    ) -> None:
        self._prior, self._settings, self.start_s = onboard.prior, settings, onboard.prior.time_s
        self.errors = {name: own for name, own in (errors or {}).items() if own.sigmas.any()}
        self.thrust = Thrust(onboard)
        self._orbit = required(onboard.orbit, "a target in orbit")
        self._inertia = tensor_of(onboard.prior["target_inertia"])
        self._inertia_root = np.linalg.cholesky(self._inertia)
        torque_density = onboard.target_torque_sigma**2
        self._spin_up_density = torque_density * np.linalg.matrix_power(self._inertia, -2)
        self._acceleration_density = (onboard.spacecraft.acceleration_sigma_m_s2 or 0.0) ** 2
        self._tide = onboard.tide_sigma_fraction * self._orbit.mean_motion**2
        self._bulge = Bulge(self._orbit, onboard.tide_sigma_fraction)
        craft, sun = onboard.spacecraft, onboard.sun
        self._radiation: Array = np.zeros(3)
        """The chaser's acceleration, of which the block `radiation_pressure` is a multiple."""
        if sun is not None:
            area_m2 = craft.area_m2 * craft.reflectivity
            self._radiation = radiation_force(sun, area_m2) / craft.mass_kg

        self.estimated: dict[str, Array] = {}
        """The prior covariance of `inertia` and of `damping`, unless that is taken to be exact."""
        wide = settings.estimate_inertia * settings.inertia_sigma_fraction**2 * np.eye(5)
        if (inertia := wide + self._inertia_covariance()).any():
            self.estimated["inertia"] = inertia
        if "target_damping" in self._prior and self._prior.covariance("target_damping").any():
            self.estimated["damping"] = self._prior.covariance("target_damping")

    def _inertia_covariance(self) -> Array:
        """The prior tensor's, carried into the block `inertia`."""
        whiten = np.linalg.inv(self._inertia_root)
        changes = whiten @ np.array([tensor_of(term) for term in np.eye(6)]) @ whiten.T
        changes -= np.trace(changes, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
        slopes = changes[:, [0, 1, 1, 2, 2], [0, 1, 0, 0, 1]]
        return slopes.T @ self._prior.covariance("target_inertia") @ slopes

    def spread_of(self, name: str) -> Array:
        """The prior covariance of `inertia` or `damping`."""
        probe = _PROBES[name] ** 2 * np.eye(5 if name == "inertia" else 1)
        return probe + self.estimated.get(name, 0.0)

    def prior(self, *more: str, vague: bool = False, probing: bool = False) -> Gaussian:
        """With those of `more` blocks that the prior does not hold to be exactly zero.

        If `vague`, for a fresh start: with the settings' σ, whatever the prior's are. If `probing`,
        with `inertia` and `damping` even where they are taken to be exact.
        """
        settings, prior = self._settings, self._prior
        if vague or not all(name in prior for name in more):
            prior = settings.restated(prior).updated(Prior().belief if vague else prior.belief)
        blocks = _BLOCKS | {n: n for n in more if prior.covariance(n).any() or prior[n].any()}
        belief = prior.only(*blocks.values()).renamed(**blocks)
        for name in _PROBES if probing else self.estimated:
            spread = self.spread_of(name)
            known = name == "damping" and "target_damping" in prior
            mean = prior["target_damping"] if known else np.zeros(len(spread))
            belief = belief.extended(name, mean, spread)
        for name, (sigmas, _) in self.errors.items():
            belief = belief.extended(name, np.zeros(len(sigmas)), np.diag(sigmas**2))
        return belief

    def as_prior(self, belief: Gaussian) -> Gaussian:
        """In the blocks of a prior."""

        def blocks(samples: Samples) -> Samples:
            own = {theirs: samples[ours] for ours, theirs in _BLOCKS.items()}
            if "inertia" in samples:
                own["target_inertia"] = terms_of(self.inertias(samples))
            if "damping" in samples:
                own["target_damping"] = samples["damping"]
            shared = (name for name in samples if name == "mass_centre" or "." in name)
            return own | {name: samples[name] for name in shared}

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
        """Each sample at each time after the first, with no thrust."""
        return propagate_motion(self._orbit, samples, self.inertias(samples), times_s)

    def predict(self, belief: Gaussian, start_s: float, end_s: float, method: Method) -> Gaussian:
        if not (dt := abs(end_s - start_s)):
            return belief
        if (bulging := "bulge" in belief.mean.at) and dt > self._bulge.longest_span_s:
            half_s = (start_s + end_s) / 2
            return self.predict(
                self.predict(belief, start_s, half_s, method), half_s, end_s, method
            )
        kept = {name: math.exp(-dt / own.lasts_s) for name, own in self.errors.items()}

        def dynamics(samples: Samples) -> Samples:
            paths = self.paths(samples, np.array([start_s, end_s]))
            moved = {name: path[:, 0] for name, path in paths.items()}
            if bulging:
                moved |= self._bulge.added_to(
                    moved, samples, self.inertias(samples), start_s, end_s
                )
            if "radiation_pressure" in samples:
                change = (end_s - start_s) * samples["radiation_pressure"] * self._radiation
                moved["position"] = moved["position"] + (end_s - start_s) / 2 * change
                moved["velocity"] = moved["velocity"] + change
            faded = {name: kept[name] * samples[name] for name in kept.keys() & samples.keys()}
            return moved | faded | self.thrust.added_to(moved, samples, start_s, end_s)

        noise = self.noise(belief.mean, dt, end_s)
        noise[6:12, 6:12] += self.thrust.noise(start_s, end_s)
        for name in kept.keys() & belief.mean.at.keys():
            at = belief.mean.at[name]
            noise[at, at] = np.diag((1 - kept[name] ** 2) * self.errors[name].sigmas ** 2)
        return propagate(belief, dynamics, noise, method)

    def noise(self, state: State, dt: float, time_s: float | None = None) -> Array:
        """An error in the tide pushes the chaser, and turns the target for a radian of its spin.

        With `time_s`, it leaves out what the blocks `bulge` and `radiation_pressure` stand for.
        """
        tide, turning, radiation = self._tide, self._tide, self._radiation
        if time_s is not None and "bulge" in state.at:
            tide = self._bulge.left_out(time_s)
            turning = _TURNING * self._tide + tide
        if time_s is not None and "radiation_pressure" in state.at:
            radiation = np.zeros(3)
        position, speed = state["position"], math.hypot(*state["rate"])
        lasting = tide**2 * (position @ position) + radiation @ radiation
        push = self._acceleration_density + lasting * _LASTING_S
        spin_up = self._spin_up_density + turning**2 / (speed + 1 / _LASTING_S) * np.eye(3)
        noise = np.zeros((state.size, state.size))
        noise[:6, :6] = white_acceleration(spin_up, dt)
        noise[6:12, 6:12] = white_acceleration(push * np.eye(3), dt)
        return noise
