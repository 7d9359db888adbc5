"""The multiplicative EKF (MEKF) of the attitude, on star tracker, gyro and commanded torque.

A gyro gives the mean rate over its interval, so the state holds the rate's integral since the
gyro's last message. That is exact however fast the body turns, and however the interval is cut.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS
from proxnav.onboard.model import OnboardModel, hold_s
from proxnav.physics.rigid_body import RigidBody, Torques, gravity_gradient

UNKNOWN_VARIANCE = math.pi**2 / 3
"""Of an attitude that could be any, about each axis."""
OUTAGE = 1.75
"""A gap of so many periods means that messages were lost."""
_UNKNOWN_RATE_RAD_S = 0.003
"""The σ of a rate that is not in the prior: a few times that of a low orbit."""
_RATE_CHANGE, _STAR_SIGMAS = 0.5, 3.0
"""With no model of torque: the share by which the rate may change in a step, and the least by
which that may move the attitude, in star tracker σ."""
LASTING, SUSPECT_SHARE = 5.0, 0.5
"""White noise of the first times an error in the torque's effect does as much in 25 steps as that
error does by lasting. The second is the shortfall allowed for once the thrusters are suspected."""
_CURVATURE = 3e-5
"""The share of a turn that is added as noise, for what the tangent leaves out of a fast tumble."""
_CONING, _MOST_CONING_RAD = 0.3, 0.5
"""Under an unknown torque, a mean rate gives the turn only to this share of its square."""
_LARGE_RESIDUAL_RAD = 0.03
"""Beyond this, the square that a linear update leaves out of the rate is allowed for."""
LEAST_TORQUE, _LEAST_GYRO_RAD_S = 1e-8, 1e-12
"""Floors of the noise: as a share of the torque's limit, and on a gyro's reading."""
_LONGEST_HOLD_STEPS = 10
"""Across a longer gap in the messages, the last command says nothing of the torque."""
_GYRO_FLAWS = "imu.gyro_scale", "imu.misalignment"
_I = np.eye(3)


@dataclass(frozen=True, eq=False)
class AttitudeState:
    """The blocks of `belief` begin with `attitude`, `rate`, `turned` and `gyro_bias`."""

    stamp: int
    belief: Gaussian
    torque: Array | None = None
    """The last command, if any is known."""
    gyro_stamp: int = 0
    gyro_period: int = 0
    unloading: Array | None = None
    """While the wheels hold the attitude: the sign of the momentum of each that is being run down,
    or else zero."""
    is_inertia_released: bool = False
    """Whether the inertia has been found far from its prior."""


class Transition(NamedTuple):
    """The arguments of `Gaussian.predict`."""

    mean: State
    jacobian: Array
    noise: Array


def attitude_measurement(state: State, reading: Array, covariance: Array) -> Measurement:
    """A star tracker's reading of the block `attitude`."""
    residual = so3.minus(reading, state["attitude"])
    return Measurement(residual, state.columns(attitude=_I), covariance)


def rotated(
    state: State, body: RigidBody, torques: Torques, dt: float
) -> tuple[State, Array, Array]:
    """The state after a span of Euler's equations, its Jacobian, and the rate's integral."""
    attitude, rate, turn, slopes = body.linearised(state["attitude"], state["rate"], torques, dt)
    jacobian = np.eye(state.size)
    jacobian[:9, :6] = slopes
    after = state.replace(attitude=attitude, rate=rate, turned=state["turned"] + turn)
    return after, jacobian, turn


class Mekf:
    """Pure functions from one state to the next, so that they can be run again for late data.

    With no attitude controller on board there is no model of torque, and the rate is a random walk.
    With one, errors of the inertia count as noise: `CalibratingMekf` estimates them instead.
    LIDAR SLAM holds the gyro's scale and misalignment in its own state, and so has no use for
    `calibrates_gyro`.
    """

    def __init__(self, onboard: OnboardModel, first: int, calibrates_gyro: bool = False) -> None:
        self._onboard, self._first, self._calibrates_gyro = onboard, first, calibrates_gyro
        controller = onboard.nodes.get("attitude_controller")
        self.is_controlled, self._hold_s = (
            controller is not None,
            hold_s(onboard.step_s, controller),
        )
        self._body = RigidBody(onboard.prior["inertia"] if self.is_controlled else np.ones(3))
        imu = onboard.sensors.get("imu")
        self._imu = imu if isinstance(imu, ImuSettings) else ImuSettings()
        self._gyro_sigma = onboard.noise_scale * self._imu.noise(onboard.step_s)[0]
        self._drift = self._imu.drift[0] ** 2 * _I
        self._fraction = onboard.actuators.sigma_fraction
        if self.is_controlled:
            share = (
                np.sqrt(onboard.prior.covariance("inertia").diagonal()) / onboard.prior["inertia"]
            )
            self._fraction = math.hypot(self._fraction, LASTING * share.max())
        self.tide: float | None = None
        """3μ/r³, near a body whose gravity gradient acts but is not modelled."""
        self.agility: float | None = None
        """With no model of torque: the σ of the angular acceleration, where more is known of it."""

    def start(self) -> AttitudeState:
        prior = self._onboard.prior
        unknown = {
            "attitude": (_I, UNKNOWN_VARIANCE),
            "rate": (np.zeros(3), _UNKNOWN_RATE_RAD_S**2),
            "turned": (np.zeros(3), 0.0),
            "imu.gyro_bias": (np.zeros(3), 0.0),
        }
        for name in unknown.keys() - prior.names:
            prior = prior.with_block(name, *unknown[name])
        names = list(unknown)
        if self._calibrates_gyro and all(name in prior for name in _GYRO_FLAWS):
            flaws = prior.only(*_GYRO_FLAWS)
            if flaws.covariance.any() or any(prior[name].any() for name in _GYRO_FLAWS):
                names += _GYRO_FLAWS
        belief = prior.belief.renamed(**{name.removeprefix("imu."): name for name in names})
        return AttitudeState(self._first, belief, gyro_stamp=self._first)

    def suspect_torque(self) -> None:
        """From now on, a command says little of the torque's size."""
        self._fraction = max(self._fraction, LASTING * SUSPECT_SHARE)

    def command(self, state: AttitudeState, stamp: int, torque: Array) -> AttitudeState:
        limit = self._onboard.actuators.max_torque_n_m
        return replace(self.propagate(state, stamp), torque=torque.clip(-limit, limit))

    def propagate(self, state: AttitudeState, stamp: int) -> AttitudeState:
        if stamp <= state.stamp:
            return state
        step_s, dt, belief = self._onboard.step_s, (stamp - state.stamp) / NANOSECONDS, state.belief
        torque = state.torque if dt <= _LONGEST_HOLD_STEPS * step_s else None
        density = self._density(torque, state, dt)
        if torque is None and density.max() * step_s**3 >= 1:  # The rate says nothing a step on.
            belief, density = forgotten(belief, "rate"), np.full(3, step_s**-3)

        gradient = self._gradient(state.stamp), self._gradient(stamp)
        mean, jacobian, noise = self._transition(state, belief, torque, gradient, dt)
        white, turn = np.zeros((12, 12)), mean["turned"] - belief.mean["turned"]
        white[:6, :6] = white_acceleration(np.diag(density), dt)
        jitter = math.radians(self._onboard.spacecraft.pointing_sigma_deg)
        white[:3, :3] += 2 * jitter**2 * (not self.is_controlled) * _I
        white[6:9, :6] = white[:3, :6]  # What turns the attitude adds to the integral too.
        white[:9, 6:9], white[9:, 9:] = white[:9, :3], self._drift * dt
        white[:3, :3] += _CURVATURE**2 * (turn @ turn) * _I
        noise[:12, :12] += white
        return replace(state, stamp=stamp, belief=belief.predict(mean, jacobian, noise))

    def star(self, state: AttitudeState, reading: Array) -> Measurement:
        return attitude_measurement(state.belief.mean, reading, self._onboard.star_covariance)

    def use_star(self, state: AttitudeState, star: Measurement, diverged: bool) -> AttitudeState:
        belief, square = state.belief, star.innovation @ star.innovation
        if diverged:
            belief = belief.inflated(attitude=square, rate=square / self._onboard.step_s**2)
        belief = belief.update(star)
        if square > _LARGE_RESIDUAL_RAD**2 and state.torque is not None:
            belief = belief.inflated(rate=(square / self._onboard.step_s) ** 2)
        return replace(state, belief=belief)

    def gyro(self, state: AttitudeState, rate: Array, axes: Array = _I) -> Measurement | None:
        """Of a mean rate that ends at the state's stamp. After an outage, its start is unknown.

        `rate` is in body axes, and `axes` is the nominal `body_from_imu`.
        """
        mean, span = state.belief.mean, state.stamp - state.gyro_stamp
        if 0 < OUTAGE * state.gyro_period < span:
            return None
        span_s, period_s = span / NANOSECONDS, self._imu.period_s or self._onboard.step_s
        block, scale = ("turned", 1 / span_s) if span else ("rate", 1.0)
        shorter = period_s / span_s if self._hold_s < self._onboard.step_s and span else 1.0
        variance = self._gyro_sigma**2 * max(shorter, 1.0) + _LEAST_GYRO_RAD_S**2
        sensed, slopes = scale * mean[block], {block: scale * _I}
        if "gyro_scale" in mean.at:
            imu_from_body = so3.exp(-mean["misalignment"]) @ axes.T
            own, scaled = imu_from_body @ sensed, axes * (1 + mean["gyro_scale"])
            sensed, slopes = scaled @ own, {block: scale * scaled @ imu_from_body}
            slopes["gyro_scale"] = axes * own
            slopes["misalignment"] = (
                scaled @ so3.hat(own) @ so3.right_jacobian(mean["misalignment"])
            )
            # A tangent lacks the product of these errors and the rate's.
            flaws = sum(state.belief.marginal(n).trace() for n in ("gyro_scale", "misalignment"))
            variance += flaws * scale**2 * state.belief.marginal(block).trace() / 3
        jacobian = mean.columns(gyro_bias=_I, **slopes)
        return Measurement(rate - mean["gyro_bias"] - sensed, jacobian, variance * _I)

    def use_gyro(
        self, state: AttitudeState, gyro: Measurement | None, diverged: bool
    ) -> AttitudeState:
        """With no measurement, the next interval begins all the same."""
        belief, span = state.belief, state.stamp - state.gyro_stamp
        if gyro:
            square = float(gyro.innovation @ gyro.innovation)
            turn = square * (span / NANOSECONDS) ** 2
            if diverged:
                belief = belief.inflated(attitude=turn, rate=square, turned=turn)
            belief = belief.update(gyro)
            if state.torque is None:
                belief = belief.inflated(attitude=min(_CONING * turn, _MOST_CONING_RAD) ** 2)
        belief = forgotten(belief, "turned")
        return replace(state, belief=belief, gyro_stamp=state.stamp, gyro_period=span)

    def _transition(
        self,
        state: AttitudeState,
        belief: Gaussian,
        torque: Array | None,
        gradient: tuple[Array, Array],
        dt: float,
    ) -> Transition:
        """By Euler's equations, with any noise beyond `_density`."""
        torques = self._torques(torque, belief.mean["rate"])._replace(gradient=gradient)
        mean, jacobian, _ = rotated(belief.mean, self._body, torques, dt)
        return Transition(mean, jacobian, np.zeros_like(jacobian))

    def _torques(self, torque: Array | None, rate: Array) -> Torques:
        """Wheels that can hold the body's momentum are taken to hold just the opposite of it."""
        if torque is None:
            return Torques()
        momentum = self._body.inertia @ rate
        if np.abs(momentum).max() < (self._onboard.actuators.wheel_momentum_n_m_s or 0.0):
            return Torques(wheels=torque, wheel_momentum=-momentum)
        return Torques(torque)

    def _density(self, torque: Array | None, state: AttitudeState, dt: float) -> Array:
        """Of the white angular acceleration on each axis."""
        onboard, limit = self._onboard, self._onboard.actuators.max_torque_n_m
        if not self.is_controlled:
            speed = math.hypot(*state.belief.mean["rate"])
            agility = self.agility or _RATE_CHANGE * speed / onboard.step_s
            least = _STAR_SIGMAS**2 * onboard.star_covariance.diagonal() / onboard.step_s**4
            return (agility**2 + least) * onboard.step_s
        inertia = self._body.inertia.diagonal()
        if torque is None:
            return (limit / 2 / inertia) ** 2 * onboard.step_s
        floor = math.hypot(onboard.actuators.torque_sigma_n_m, LEAST_TORQUE * limit)
        if self.tide is not None:
            floor = math.hypot(floor, LASTING * self._stray_torque(self.tide, state))
        return (floor**2 + (self._fraction * torque) ** 2) / inertia**2 * max(self._hold_s, dt)

    def _stray_torque(self, tide: float, state: AttitudeState) -> float:
        """Its σ: the gradient's own, and that of turning what the wheels have taken up."""
        onboard, inertia = self._onboard, self._body.inertia.diagonal()
        gradient = onboard.spacecraft.gravity_gradient * tide * float(np.ptp(inertia)) / 4
        stored = math.hypot(*inertia * onboard.prior["rate"])
        stored += gradient * (state.stamp - self._first) / NANOSECONDS / 2
        stored = min(stored, onboard.actuators.wheel_momentum_n_m_s or 0.0)
        return math.hypot(gradient, stored * math.hypot(*state.belief.mean["rate"]) / 2)

    def _gradient(self, stamp: int) -> Array:
        onboard = self._onboard
        if not (onboard.orbit and onboard.spacecraft.gravity_gradient and self.is_controlled):
            return np.zeros(3)
        time_s = onboard.prior.time_s + (stamp - self._first) / NANOSECONDS
        return gravity_gradient(onboard.orbit.gm, onboard.orbit.position(time_s))


def forgotten(belief: Gaussian, name: str) -> Gaussian:
    """With a block set to zero exactly."""
    covariance, rows = belief.covariance.copy(), belief.mean.at[name]
    covariance[rows] = covariance[:, rows] = 0.0
    return Gaussian(belief.mean.replace(**{name: np.zeros_like(belief.mean[name])}), covariance)
