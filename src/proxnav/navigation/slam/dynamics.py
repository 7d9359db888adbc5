"""How the state moves: the spacecraft by its IMU, its commands and gravity, and the target freely.

It follows Nakath et al. (2019), section 3.3, but unlike their equation 29 the Jacobian keeps the
gravity gradient.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.filters.ekf import Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.navigation.slam.gravity_prior import GravityPrior
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import EXACT, INERTIA_TERMS, MOVING, target_inertia
from proxnav.onboard.model import OnboardModel
from proxnav.physics.gravity import point_mass_gradient
from proxnav.physics.harmonics import term_gradients, term_weights
from proxnav.physics.rigid_body import RigidBody, Torques
from proxnav.physics.sun import GM_SUN_M3_S2

_LONGEST_ARC_RAD, _MOST_ARCS = 0.025, 2000
_CONING = 1e-3
"""The share of a turn that a mean rate leaves unknown."""
_MOST_OMITTED = 0.3
"""Of gravity. Close to the body, the series says little."""
_I = np.eye(3)


@dataclass(frozen=True, eq=False)
class Thrust:
    """The specific force over an interval, as commanded and as sensed, in body axes."""

    commanded: Array
    sensed: Array
    body_from_imu: Array
    variances: Array
    """Of the difference between the two."""

    def modelled(self, state: State) -> tuple[Array, Array]:
        """What the command and solar radiation pressure give, and its Jacobian."""
        at, attitude, slopes = state.at, state["attitude"], np.zeros((3, state.size))
        first = at["thrusters"].start
        for axis in range(3):
            slopes[axis, first + 3 * axis : first + 3 * axis + 3] = self.commanded
        slopes[:, at["radiation"]] = attitude.T
        thrust = self.commanded + state["thrusters"].reshape(3, 3) @ self.commanded
        return thrust + state["radiation"] @ attitude, slopes

    def measured(self, state: State) -> tuple[Array, Array]:
        """What the accelerometer gives, once calibrated, and its Jacobian."""
        slopes, turning = np.zeros((3, state.size)), -so3.hat(self.sensed) @ self.body_from_imu
        slopes[:, state.at["imu.misalignment"]], slopes[:, state.at["imu.accel_bias"]] = (
            turning,
            -_I,
        )
        return self.sensed + turning @ state["imu.misalignment"] - state["imu.accel_bias"], slopes

    def __call__(self, state: State) -> Measurement:
        """The two should agree, which shows the accelerometer's bias and the thrusters' flaws."""
        (model, by_model), (reading, by_reading) = self.modelled(state), self.measured(state)
        return Measurement(reading - model, by_model - by_reading, np.diag(self.variances))


@dataclass(frozen=True, eq=False)
class Motion:
    """An interval of flight that ends at `stamp`. Vectors are means over it, in body axes."""

    stamp: int
    duration: float
    rates: tuple[Array, Array]
    """The MEKF's, at its start and end. Thrust is turned by them, and only to first order by what
    the gyro adds: the cosine of a noise of several degrees would shorten every burn."""
    gyro: Array | None
    thrust: Thrust
    shares: Array
    """On each axis, the accelerometer's weight against the command's."""
    variances: Array
    """Of the rate, and of that blend of forces."""


class Prediction(NamedTuple):
    state: State
    swerve: Array
    """What the gyro's noise adds to its position and velocity, by turning the thrust. The next
    star reading takes that back, so it is no place to linearise at."""
    jacobian: Array
    noise: Array
    """Both of the blocks that move."""


class Dynamics:
    def __init__(self, onboard: OnboardModel, settings: SlamSettings) -> None:
        self.reference_m = math.hypot(*onboard.prior["position"])
        self.omitted = GravityPrior.unseen(settings).omitted
        """As in a `GravityPrior`."""
        self._degree = settings.gravity_degree
        if not settings.smooths:
            self.omitted, self._degree = settings.gravity_error_fraction, 1
        self._weights = term_weights(settings.gravity_degree)
        self._drift, craft = onboard.sensor("imu", ImuSettings).drift ** 2, onboard.spacecraft
        white = (
            craft.acceleration_sigma_m_s2 or 0.0
        ) ** 2 + craft.disturbance_m_s2**2 * onboard.step_s
        self._unsensed = white * _I
        self._tide: Array = np.zeros((3, 3))
        if onboard.sun is not None:
            self._tide = point_mass_gradient(GM_SUN_M3_S2, onboard.sun)
        self._target: tuple[Array, RigidBody] | None = None

    def predicted(self, state: State, motion: Motion) -> Prediction:
        at, duration = state.at, motion.duration
        distance = math.hypot(*state["position"].tolist())
        gravity = abs(state["gm"][0]) / distance**2
        sweep = math.hypot(*state["target_rate"].tolist()) + math.sqrt(gravity / distance)
        arcs = min(math.ceil(duration * sweep / _LONGEST_ARC_RAD), _MOST_ARCS)
        # The terms that are left out go round once for each of their degrees.
        fading = math.exp(-(self._degree + 1) * sweep * duration / arcs)
        rate, change = (motion.rates[0] + motion.rates[1]) / 2, motion.rates[1] - motion.rates[0]

        slopes: Array = np.eye(MOVING, state.size + 6)
        mean = state
        for arc in range(arcs):
            own = rate + change * ((arc + 0.5) / arcs - 0.5)
            mean, step = self._arc(mean, motion, own, change / arcs, duration / arcs, fading)
            step[:, MOVING:] += step[:, :MOVING] @ slopes[:, MOVING:]
            step[:, :MOVING] = step[:, :MOVING] @ slopes[:, :MOVING]
            slopes = step
        jacobian, inputs = slopes[:, :-6], slopes[:, -6:]

        shift: Array = np.zeros(MOVING)
        if motion.gyro is not None:
            excess, by_state = _gyro_excess(state, motion, rate)
            jacobian += inputs[:, :3] @ by_state
            shift = inputs[:, :3] @ excess
            mean = mean.replace(attitude=so3.plus(mean["attitude"], shift[at["attitude"]]))
            slopes[at["attitude"]] = (
                so3.right_jacobian(shift[at["attitude"]]) @ slopes[at["attitude"]]
            )

        nearness = (self.reference_m / distance) ** (self._degree + 1) if self._degree > 1 else 1.0
        omitted = min(self.omitted * nearness, max(self.omitted, _MOST_OMITTED)) * gravity
        variances = np.zeros(MOVING)
        variances[at["attitude"]] = (_CONING * duration) ** 2 * (rate @ rate) + EXACT**2
        variances[at["imu.gyro_bias"].start : at["imu.accel_bias"].stop] = self._drift * duration
        variances[at["gravity_error"]] = omitted**2 * (1.0 - fading ** (2 * arcs))
        noise = (inputs * motion.variances) @ inputs.T + np.diag(variances)
        # What these gain within the interval moves the spacecraft within it too.
        axes = state["attitude"] * motion.shares
        wander = (
            axes * variances[at["imu.accel_bias"]] @ axes.T + variances[at["gravity_error"]] * _I
        )
        noise[:6, :6] += white_acceleration(self._unsensed + wander * duration / 3, duration)
        return Prediction(mean, shift[:6], jacobian, noise)

    def _arc(
        self, state: State, motion: Motion, rate: Array, change: Array, dt: float, fading: float
    ) -> tuple[State, Array]:
        """One short arc. The Jacobian has six more columns, for the rate and the specific force."""
        at, slopes = state.at, np.eye(MOVING, state.size + 6)
        target, spin = self._turn_target(state, dt, slopes)
        to_mean = so3.exp((rate / 2 - change / 12) * dt)
        midway = state.replace(attitude=state["attitude"] @ to_mean)
        force, by_state = motion.thrust.modelled(midway)
        if motion.shares.any():
            reading, by_reading = motion.thrust.measured(midway)
            force = force + motion.shares * (reading - force)
            by_state += motion.shares[:, None] * (by_reading - by_state)

        attitude, half = midway["attitude"], so3.exp((3 * state["target_rate"] + spin) * dt / 8)
        turns = np.array([state["target_attitude"], state["target_attitude"] @ half, target])
        pushed = attitude @ force + state["gravity_error"] + self._tide @ state["position"]
        field = state["gm"][0] * np.concatenate([[1.0, 0, 0, 0], state["harmonics"]])
        orbit = np.array([state["position"], state["velocity"], pushed])
        end, terms, gradient, by_turn = _orbit(
            orbit, turns, field, self._weights, self.reference_m, dt
        )

        acceleration, tilt = np.zeros((3, state.size + 6)), -attitude @ so3.hat(force)
        acceleration[:, :-6] = attitude @ by_state
        acceleration[:, at["position"]], acceleration[:, at["velocity"]] = (
            gradient,
            gradient * dt / 2,
        )
        acceleration[:, at["attitude"]] = tilt @ to_mean.T
        acceleration[:, at["gravity_error"]] = _I
        acceleration[:, at["target_attitude"]] = by_turn @ half.T
        acceleration[:, at["target_rate"]] = by_turn * dt / 2
        acceleration[:, at["gm"].start] = terms[:, 0] + terms[:, 4:] @ state["harmonics"]
        acceleration[:, at["harmonics"]] = state["gm"][0] * terms[:, 4:]
        acceleration[:, -6:-3], acceleration[:, -3:] = tilt * dt / 2, attitude
        slopes[at["velocity"]] += acceleration * dt
        slopes[at["position"]] += acceleration * dt**2 / 2
        slopes[at["position"], at["velocity"]] = _I * dt + gradient * dt**3 / 6
        if motion.thrust.commanded.any() or motion.shares.any():
            # Thrust turns with the body, and its first half has longer to move the spacecraft.
            end[0] -= tilt @ rate * dt**3 / 12
            slopes[at["position"], -6:-3] -= tilt * dt**3 / 12
        turn = so3.exp(rate * dt)
        slopes[at["attitude"], at["attitude"]] = turn.T
        slopes[at["attitude"], -6:-3] = so3.right_jacobian(rate * dt) * dt
        slopes[at["gravity_error"], at["gravity_error"]] = fading * _I
        return state.replace(
            position=end[0],
            velocity=end[1],
            attitude=so3.renormalised(state["attitude"] @ turn),
            gravity_error=fading * state["gravity_error"],
            target_attitude=target,
            target_rate=spin,
        ), slopes

    def _turn_target(self, state: State, dt: float, slopes: Array) -> tuple[Array, Array]:
        """By Euler's equations. It fills in the target's rows of `slopes`."""
        if self._target is None or self._target[0] is not state["inertia"]:
            self._target = state["inertia"], RigidBody(target_inertia(state["inertia"]))
        body, before = self._target[1], state["target_rate"]
        attitude, rate, _, own = body.linearised(state["target_attitude"], before, Torques(), dt)
        rows, middle = slice(state.at["target_attitude"].start, MOVING), (before + rate) / 2
        torques = INERTIA_TERMS @ (rate - before) + INERTIA_TERMS @ middle @ so3.hat(middle).T * dt
        slopes[rows, rows] = own[:6]
        halfway = (own[:6, 3:] + np.eye(6, 3, -3)) / 2
        slopes[rows, state.at["inertia"]] = -halfway @ (body.inverse_inertia @ torques.T)
        return attitude, rate


def _gyro_excess(state: State, motion: Motion, rate: Array) -> tuple[Array, Array]:
    """The calibrated reading less `rate`, and its Jacobian."""
    at, axes, slopes = state.at, motion.thrust.body_from_imu, np.zeros((3, state.size))
    turning, scaling = -so3.hat(rate) @ axes, -axes * (rate @ axes)
    slopes[:, at["imu.gyro_bias"]] = -_I
    slopes[:, at["imu.misalignment"]], slopes[:, at["imu.gyro_scale"]] = turning, scaling
    flaws = turning @ state["imu.misalignment"] + scaling @ state["imu.gyro_scale"]
    return motion.gyro + flaws - state["imu.gyro_bias"] - rate, slopes


@kernel
def _orbit(
    start: Array, turns: Array, field: Array, weights: Array, radius: float, dt: float
) -> tuple[Array, Array, Array, Array]:
    """A Runge-Kutta-Nyström step from rows of position, velocity and a steady acceleration.

    `turns` are the target's attitudes at the start, the middle and the end. Also returns, at the
    middle, the pull of each term of `field`, and the slopes of their sum by position and by a turn.
    """
    position, velocity, pushed = start[0], start[1], start[2]
    first = _pulls(position, turns[0], weights, radius) @ field + pushed
    middle = position + dt / 2 * velocity + dt * dt / 8 * first
    terms = _pulls(middle, turns[1], weights, radius)
    pull = terms @ field
    ahead = position + dt * velocity + dt * dt / 2 * (pull + pushed)
    last = _pulls(ahead, turns[2], weights, radius) @ field + pushed
    end, gradient, by_turn = np.empty((2, 3)), np.empty((3, 3)), np.empty((3, 3))
    for i in range(3):
        end[0, i] = (
            position[i] + dt * velocity[i] + dt * dt / 6 * (first[i] + 2 * (pull[i] + pushed[i]))
        )
        end[1, i] = velocity[i] + dt / 6 * (first[i] + 4 * (pull[i] + pushed[i]) + last[i])
        probe = middle.copy()
        probe[i] += 1e-7 * radius
        moved = _pulls(probe, turns[1], weights, radius) @ field
        for j in range(3):
            gradient[j, i] = (moved[j] - pull[j]) / (1e-7 * radius)
    for i in range(3):
        axis = turns[1, :, i].copy()
        swung = np.cross(axis, pull) - gradient @ np.cross(axis, middle)
        for j in range(3):
            by_turn[j, i] = swung[j]
    return end, terms, gradient, by_turn


@kernel
def _pulls(position: Array, turn: Array, weights: Array, radius: float) -> Array:
    own = position @ turn / radius
    return turn @ term_gradients(weights, own[0], own[1], own[2]) / radius**2
