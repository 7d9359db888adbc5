"""The blocks of a particle's state, and where they put the sensor.

`position`, `velocity` and `attitude` are in the Hill frame. The attitude is the one that tracks the
line of sight, about which the spacecraft jitters. Every other block is there only if its flaw is.
`quadrupole` is the planet's, in `world` and over the orbit's radius squared, and `target_orbit` is
the position and velocity by which that has drawn the target off its circle, in the Hill frame.
"""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Dynamics, tangent
from proxnav.filters.state import Samples, State
from proxnav.geometry import so3, so3_batch
from proxnav.hardware.target_sensors import FeatureSensorSettings
from proxnav.navigation.rfs.sensing import Frame, Viewpoints
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.prior import Prior, carried
from proxnav.physics import hill, quadrupole

MOTION = ("position", "velocity", "attitude")
_SENSOR = ("misalignment", "focal_length", "distortion", "range_bias", "reading_bias", "slow_error")
_OTHERS = ("radiation_area", "quadrupole", "jitter", "burn_size", "lean")
_SCALES: dict[str, Array | float] = {
    "position": 1e-1,
    "velocity": 1e-4,
    "kick": 1e-4,
    "target_rate": 1e-6,
    "radiation_area": 1e2,
    "target_orbit": np.repeat([1e5, 1e2], 3),
}
"""For finite differences, where 1e-3 does not suit."""
_ROUNDING = 1e-12
_SUREST_BURN = 1e-3
"""The size of a burn that was taken as exact could not be put to the test."""
_SUSPECT_BURNS = 4


class Wander(NamedTuple):
    """A block that is a first-order Gauss-Markov process. With no correlation time it is white."""

    sigmas: Array
    time_s: float

    def kept(self, duration_s: float) -> float:
        return math.exp(-duration_s / self.time_s) if self.time_s else 0.0


def sensor_name(onboard: OnboardModel) -> str:
    """Of the instrument whose flaws are in the readings."""
    return "lidar" if "front_end" in onboard.nodes else "feature_sensor"


def wandering(onboard: OnboardModel) -> dict[str, Wander]:
    """The pointing error, and the bias and the slow error that all readings share.

    Features from clouds share a shift in the sensor's axes instead, in units of `Frame.lean`.
    """
    jitter = np.full(3, math.radians(onboard.spacecraft.pointing_sigma_deg))
    blocks = {"jitter": Wander(jitter, 0.0)}
    if sensor_name(onboard) == "feature_sensor":
        sensor = onboard.sensor("feature_sensor", FeatureSensorSettings)
        time_s = sensor.correlated_readings * (sensor.period_s or onboard.step_s)
        blocks["reading_bias"] = Wander(sensor.bias_sigma_fraction * sensor.sigmas, math.inf)
        blocks["slow_error"] = Wander(sensor.correlated_sigma_fraction * sensor.sigmas, time_s)
    else:
        blocks["lean"] = Wander(np.ones(3), math.inf)
    return {name: block for name, block in blocks.items() if block.sigmas.any()}


def burn_size_sigmas(onboard: OnboardModel) -> Array:
    """Of the terms whose sum is the share by which the engine gives too much.

    The first is the datasheet's. Each of the others is a step at one of the last burns.
    """
    datasheet = max(onboard.actuators.thrust_sigma_fraction, _SUREST_BURN)
    return np.array([datasheet, *_SUSPECT_BURNS * [_SUREST_BURN]])


def prior_name(block: str, onboard: OnboardModel) -> str:
    return f"{sensor_name(onboard)}.{block}" if block in _SENSOR else block


def first_belief(prior: Prior, onboard: OnboardModel) -> Gaussian:
    """The prior's blocks, and those that it lacks from the datasheets."""
    n, wanders = required(onboard.orbit, "a target in orbit").mean_motion, wandering(onboard)
    bulge = quadrupole.sigmas(onboard.tide_sigma_fraction)
    defaults = {"quadrupole": bulge, "target_orbit": np.zeros(6)}
    if "trajectory_controller" in onboard.nodes:
        defaults["burn_size"] = burn_size_sigmas(onboard)
    for block, sigmas in (defaults | {k: w.sigmas for k, w in wanders.items()}).items():
        if (name := prior_name(block, onboard)) not in prior:
            prior = prior.with_block(name, np.zeros(len(sigmas)), sigmas**2)

    def is_flawed(name: str) -> bool:
        return name in prior and bool(prior[name].any() or prior.covariance(name).any())

    flaws = (b for b in (*_SENSOR, *_OTHERS) if is_flawed(prior_name(b, onboard)))
    blocks = [*MOTION, *flaws]
    blocks += ["target_orbit"] if "quadrupole" in blocks else []
    blocks += ["target_attitude", "target_rate"] if _may_turn(prior, n) else []
    belief = prior.only(*(prior_name(block, onboard) for block in blocks))
    belief = belief.renamed(**dict(zip(blocks, belief.mean.at, strict=True)))
    return in_frame(belief, np.linalg.inv(hill.in_world(n, prior.time_s)))


def _may_turn(prior: Prior, mean_motion: float) -> bool:
    """Whether the target's frame may differ from the Hill frame."""
    if "target_rate" not in prior:
        return False
    (spin, covariance), rate = prior.spin(), np.array([0.0, 0.0, mean_motion])
    ahead = so3.minus(spin.attitude, so3.exp(rate * prior.time_s))
    return bool(covariance.any() or np.abs([ahead, spin.rate - rate]).max() > _ROUNDING)


def in_frame(belief: Gaussian, matrix: Array) -> Gaussian:
    """With its motion carried by `hill.in_world`, or by the inverse."""
    jacobian = np.eye(belief.mean.size)
    jacobian[:6, :6] = matrix
    motion = carried(belief.only(*MOTION), matrix).mean
    return Gaussian(belief.mean.replace(**motion.blocks()), belief.project(jacobian))


def jacobian_of(function: Dynamics, state: State) -> Array:
    """By central differences."""
    scales = state.diagonal(**{name: _SCALES.get(name, 1e-3) ** 2 for name in state.at})

    def offsets(samples: Samples) -> Array:
        values = function(samples)
        return State(**{name: block[0] for name, block in values.items()}).offsets(values)

    return tangent(Gaussian(state, scales), offsets).jacobian


def viewpoints(
    samples: Samples, best: State, frame: Frame, world_from_hill: Array, links: int
) -> Viewpoints:
    """The particles lie close together, so the Jacobian at the best serves them all."""

    mounting = frame.body_from_sensor

    def sensor(own: Samples) -> Samples:
        count, attitude = len(own["position"]), own["attitude"]

        def block(name: str, size: int) -> Array:
            return own[name] if name in own else np.zeros((count, size))

        if "jitter" in own:
            attitude = so3_batch.plus(attitude, own["jitter"])
        position = own["position"] + attitude @ mounting.translation
        attitude = attitude @ mounting.rotation
        if "misalignment" in own:
            attitude = so3_batch.plus(attitude, own["misalignment"])
        if "lean" in own:
            position = position - frame.lean * np.einsum("nij,nj->ni", attitude, own["lean"])
        if "target_attitude" in own:
            turn = own["target_attitude"].swapaxes(1, 2) @ world_from_hill
            position, attitude = np.einsum("nij,nj->ni", turn, position), turn @ attitude
        lens = np.hstack([block("focal_length", 1), block("distortion", 1)])
        offset = (
            block("reading_bias", 3) + block("slow_error", 3) + block("range_bias", 1) * [0, 0, 1]
        )
        return {"position": position, "attitude": attitude, "lens": lens, "offset": offset}

    jacobian = jacobian_of(sensor, best)
    by_state = np.hstack([jacobian, np.zeros((len(jacobian), links - best.size))])
    return Viewpoints(**sensor(samples), by_state=by_state)
