"""The truth node: a rigid spacecraft that obeys its commands, beside a target."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.errors import RunError
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Imu, Odometry, Table, Vector, topics
from proxnav.physics import rigid_body
from proxnav.physics.integrate import runge_kutta
from proxnav.physics.rocket import propellant_flow
from proxnav.simulation.spacecraft import (
    ActuatorSettings,
    SpacecraftSettings,
    SpacecraftState,
    actuate,
)
from proxnav.simulation.surroundings import AsteroidSurroundings, Surroundings
from proxnav.simulation.target import TargetSettings


class Truth(Component):
    """Integrates the spacecraft under its commands, and tells the sensors where things are."""

    optional_inputs = (topics.TORQUE, topics.FORCE)
    outputs = (topics.TRUTH, topics.TRUTH_TARGET, topics.TRUTH_IMU, topics.TRUTH_BUDGET)

    def __init__(
        self,
        target: TargetSettings | Surroundings,
        spacecraft: SpacecraftSettings,
        actuators: ActuatorSettings,
        start: SpacecraftState,
        random: np.random.Generator,
    ) -> None:
        self._around = (
            AsteroidSurroundings(target, spacecraft)
            if isinstance(target, TargetSettings)
            else target
        )
        self._spacecraft, self._actuators, self._spin = spacecraft, actuators, target.spin
        self._inertia = np.array(spacecraft.inertia_kg_m2)
        self._random = random
        self._state, self._stamp, self._mass = start, 0, spacecraft.mass_kg
        self._torque: Array = np.zeros(3)
        self._force: Array = np.zeros(3)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._obey(inbox)
        sensed = np.concatenate([self._state.rate, np.zeros(3)])
        if stamp > self._stamp:
            sensed = self._fly(self._stamp / NANOSECONDS, (stamp - self._stamp) / NANOSECONDS)
            self._stamp = stamp
        state, target = self._state, self._spin.at(stamp / NANOSECONDS)
        if self._around.contains(state.position @ target):
            raise RunError(f"the spacecraft hit the target at {self._stamp / NANOSECONDS:.0f} s")
        attitude, velocity = so3.to_xyzw(state.attitude), state.velocity @ state.attitude
        still, spin = np.zeros(3), self._spin.rate @ target
        return {
            topics.TRUTH: Odometry(
                stamp, "world", "truth/base_link", state.position, attitude, velocity, state.rate
            ),
            topics.TRUTH_TARGET: Odometry(
                stamp, "world", "truth/target", still, so3.to_xyzw(target), still, spin
            ),
            topics.TRUTH_IMU: Imu(stamp, "base_link", sensed[:3], sensed[3:]),
            topics.TRUTH_BUDGET: Table.of(
                stamp, "", propellant_kg=self._spacecraft.mass_kg - self._mass
            ),
        }

    def _obey(self, inbox: Inbox) -> None:
        limits = self._actuators
        if command := self._sound(inbox.latest(topics.TORQUE)):
            self._torque = actuate(
                command.xyz,
                limits.max_torque_n_m,
                limits.sigma_fraction,
                limits.torque_sigma_n_m,
                self._random,
            )
        if command := self._sound(inbox.latest(topics.FORCE)):
            self._force = actuate(
                command.xyz, limits.max_force_n, limits.sigma_fraction, 0.0, self._random
            )

    def _sound(self, command: Vector | None) -> Vector | None:
        if command and not np.isfinite(command.xyz).all():
            self.counts["command not finite"] += 1
            return None
        return command

    def _fly(self, start_s: float, duration_s: float) -> Array:
        """Advance the state. Returns the mean rate and specific force, in body axes."""
        light, gravity = self._around.forces(start_s + duration_s / 2)
        flow = propellant_flow(self._force, self._actuators.specific_impulse_s)
        left = self._mass - self._spacecraft.mass_kg * (1 - self._spacecraft.propellant_fraction)
        if flow * duration_s > max(left, 0.0):
            self.counts["thrust cut: no propellant"] += 1
            share = max(left, 0.0) / (flow * duration_s)
            self._force, flow = share * self._force, share * flow

        def derivative(t: float, y: Array) -> Array:
            position, velocity, xyzw, rate = y[:3], y[3:6], y[6:10], y[10:13]
            attitude = so3.from_xyzw(xyzw)
            specific_force = (self._force + light @ attitude) / (self._mass - flow * t)
            return np.concatenate(
                [
                    velocity,
                    gravity(start_s + t, position) + attitude @ specific_force,
                    rigid_body.quaternion_rate(xyzw, rate),
                    rigid_body.angular_acceleration(self._inertia, rate, self._torque),
                    rate,
                    specific_force,
                ]
            )

        state = self._state
        parts = [state.position, state.velocity, so3.to_xyzw(state.attitude), state.rate]
        start = np.concatenate([*parts, np.zeros(6)])
        y = runge_kutta(derivative, start, duration_s, self._longest_step(duration_s))
        self._state = SpacecraftState(y[:3], y[3:6], so3.from_xyzw(y[6:10]), y[10:13])
        self._mass -= flow * duration_s
        return y[13:] / duration_s

    def _longest_step(self, duration_s: float) -> float:
        """Short against the spacecraft's own turning and the sweep of the body below it."""
        state = self._state
        distance = math.hypot(*state.position)
        sweep = self._around.sweep(distance) + math.hypot(*state.velocity) / distance
        turning = rigid_body.longest_step(self._inertia, state.rate, self._torque, duration_s)
        return min(turning, rigid_body.LARGEST_TURN_RAD / sweep)
