"""The multiplicative EKF (MEKF) of the attitude, on star tracker, gyro and commanded torque.

A gyro gives the mean rate over its interval, so the state holds the rate's integral since the
gyro's last message. That is exact however fast the body turns, and however the interval is cut.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS
from proxnav.navigation.fdir.agreement import agrees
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
_LASTING, SUSPECT_SHARE = 5.0, 0.5
"""White noise of the first times an error in the torque's effect does as much in 25 steps as that
error does by lasting. The second is the shortfall allowed for once the thrusters are suspected."""
_CURVATURE = 3e-5
"""The share of a turn that is added as noise, for what the tangent leaves out of a fast tumble."""
_CONING, _MOST_CONING_RAD = 0.3, 0.5
"""Under an unknown torque, a mean rate gives the turn only to this share of its square."""
_LARGE_RESIDUAL_RAD = 0.03
"""Beyond this, the square that a linear update leaves out of the rate is allowed for."""
_LEAST_TORQUE, _LEAST_GYRO_RAD_S = 1e-8, 1e-12
"""Floors of the noise: as a share of the torque's limit, and on a gyro's reading."""
_LONGEST_HOLD_STEPS = 10
"""Across a longer gap in the messages, the last command says nothing of the torque."""
_I = np.eye(3)


@dataclass(frozen=True, eq=False)
class AttitudeState:
    """The blocks of `belief` are `attitude`, `rate`, `turned` and `gyro_bias`."""

    stamp: int
    belief: Gaussian
    torque: Array | None = None
    """The last command, if any is known."""
    gyro_stamp: int = 0
    gyro_period: int = 0


def attitude_measurement(state: State, reading: Array, covariance: Array) -> Measurement:
    """A star tracker's reading of the block `attitude`."""
    residual = so3.minus(reading, state["attitude"])
    return Measurement(residual, state.columns(attitude=_I), covariance)


class Mekf:
    """Pure functions from one state to the next, so that they can be run again for late data.

    With no attitude controller on board there is no model of torque, and the rate is a random walk.
    """

    def __init__(self, onboard: OnboardModel, first: int) -> None:
        self._onboard, self._first = onboard, first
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
            self._fraction = math.hypot(self._fraction, _LASTING * share.max())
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
        belief = prior.belief.renamed(**{name.removeprefix("imu."): name for name in unknown})
        return AttitudeState(self._first, belief, gyro_stamp=self._first)

    def suspect_torque(self) -> None:
        """From now on, a command says little of the torque's size."""
        self._fraction = max(self._fraction, _LASTING * SUSPECT_SHARE)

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
            belief, density = _forgotten(belief, "rate"), np.full(3, step_s**-3)

        before, gradient = belief.mean, (self._gradient(state.stamp), self._gradient(stamp))
        torques = self._torques(torque, before["rate"])._replace(gradient=gradient)
        attitude, rate, turn, slopes = self._body.linearised(
            before["attitude"], before["rate"], torques, dt
        )
        mean = before.replace(attitude=attitude, rate=rate, turned=before["turned"] + turn)
        jacobian, noise = np.eye(12), np.zeros((12, 12))
        jacobian[:9, :6] = slopes

        noise[:6, :6] = white_acceleration(np.diag(density), dt)
        jitter = math.radians(self._onboard.spacecraft.pointing_sigma_deg)
        noise[:3, :3] += 2 * jitter**2 * (not self.is_controlled) * _I
        noise[6:9, :6] = noise[:3, :6]  # What turns the attitude adds to the integral too.
        noise[:9, 6:9], noise[9:, 9:] = noise[:9, :3], self._drift * dt
        noise[:3, :3] += _CURVATURE**2 * (turn @ turn) * _I
        return replace(state, stamp=stamp, belief=belief.predict(mean, jacobian, noise))

    def star(self, state: AttitudeState, reading: Array) -> Measurement:
        return attitude_measurement(state.belief.mean, reading, self._onboard.star_covariance)

    def shortfall_explains(self, state: AttitudeState, star: Measurement, held_s: float) -> bool:
        """Whether the residual is what the last command would leave, had it fallen short."""
        if state.torque is None:
            return False
        turn = np.linalg.solve(self._body.inertia, state.torque) * held_s**2 / 2
        noise = star.noise + SUSPECT_SHARE**2 * np.outer(turn, turn)
        return float(star.innovation @ turn) < 0 and agrees(
            state.belief.nis(replace(star, noise=noise)), 3
        )

    def use_star(self, state: AttitudeState, star: Measurement, diverged: bool) -> AttitudeState:
        belief, square = state.belief, star.innovation @ star.innovation
        if diverged:
            belief = belief.inflated(attitude=square, rate=square / self._onboard.step_s**2)
        belief = belief.update(star)
        if square > _LARGE_RESIDUAL_RAD**2 and state.torque is not None:
            belief = belief.inflated(rate=(square / self._onboard.step_s) ** 2)
        return replace(state, belief=belief)

    def gyro(self, state: AttitudeState, rate: Array) -> Measurement | None:
        """Of a mean rate that ends at the state's stamp. After an outage, its start is unknown."""
        mean, span = state.belief.mean, state.stamp - state.gyro_stamp
        if 0 < OUTAGE * state.gyro_period < span:
            return None
        span_s, period_s = span / NANOSECONDS, self._imu.period_s or self._onboard.step_s
        block, scale = ("turned", 1 / span_s) if span else ("rate", 1.0)
        shorter = period_s / span_s if self._hold_s < self._onboard.step_s and span else 1.0
        variance = self._gyro_sigma**2 * max(shorter, 1.0) + _LEAST_GYRO_RAD_S**2
        jacobian = mean.columns(gyro_bias=_I, **{block: scale * _I})
        return Measurement(rate - mean["gyro_bias"] - scale * mean[block], jacobian, variance * _I)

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
        belief = _forgotten(belief, "turned")
        return replace(state, belief=belief, gyro_stamp=state.stamp, gyro_period=span)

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
        floor = math.hypot(onboard.actuators.torque_sigma_n_m, _LEAST_TORQUE * limit)
        if self.tide is not None:
            floor = math.hypot(floor, _LASTING * self._stray_torque(self.tide, state))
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


def _forgotten(belief: Gaussian, name: str) -> Gaussian:
    """With a block set to zero exactly."""
    covariance, rows = belief.covariance.copy(), belief.mean.at[name]
    covariance[rows] = covariance[:, rows] = 0.0
    return Gaussian(belief.mean.replace(**{name: np.zeros(3)}), covariance)
