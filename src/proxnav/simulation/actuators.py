"""Thrusters, a main engine and reaction wheels: from commands to what acts on the spacecraft."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox
from proxnav.geometry import so3
from proxnav.hardware.spacecraft import UNLOADING_SHARE, ActuatorSettings
from proxnav.messages import NANOSECONDS, topics
from proxnav.physics.rigid_body import Torques
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2, mass_after, propellant_flow
from proxnav.simulation.flaws import Flaws
from proxnav.simulation.spacecraft import Spacecraft

_BURN_PARTS = 16
"""A burn is flown in so many parts, each at the acceleration of its own mean mass."""
_ROUNDING = 1e-9


class Effort(NamedTuple):
    """What acts until `until_s`, and uses `propellant` kilograms by then."""

    until_s: float
    force: Array
    """In body axes."""
    engine: Array
    """The main engine's acceleration, in `world`."""
    torques: Torques
    propellant: float


class _Burn(NamedTuple):
    start_s: float
    change: Array
    """Of velocity, in `world`: what is still to be given."""
    part_s: float = 0.0
    """Set once it is lit."""


class Wheels:
    """Three reaction wheels on the body's axes.

    A wheel that fills is run down to rest, while thrusters make up the torque on its axis.
    """

    def __init__(self, capacity: float, max_torque: float) -> None:
        self._capacity, self._unloading_torque = capacity, UNLOADING_SHARE * max_torque
        self.momentum: Array = np.zeros(3)
        self._unloading = np.zeros(3, bool)

    def share(self, torque: Array, body_momentum: Array) -> tuple[Array, Array, float]:
        """The wheels' part of a torque, the thrusters', and for how long that split holds.

        A tumble that the wheels could not take up is left to the thrusters.
        """
        if np.abs(body_momentum).max() > self._capacity:
            return np.zeros(3), torque, math.inf
        own = np.where(self._unloading, self._unloading_torque * np.sign(self.momentum), torque)
        goal = np.where(self._unloading, 0.0, -self._capacity * np.sign(own))
        turning = own != 0
        lasts_s = (self.momentum - goal)[turning] / own[turning]
        return own, torque - own, float(lasts_s.min(initial=math.inf))

    def advance(self, torque: Array, duration_s: float) -> None:
        """`torque` is on the body."""
        self.momentum = self.momentum - torque * duration_s
        filled = np.abs(self.momentum) / self._capacity
        self._unloading = (self._unloading | (filled > 1 - _ROUNDING)) & (filled > _ROUNDING)


class Actuators:
    """A force or a torque holds until the next one. `hold_s` is the usual time between them."""

    def __init__(
        self, settings: ActuatorSettings, hold_s: float, flaws: Flaws, random: np.random.Generator
    ) -> None:
        self._settings, self._random = settings, random
        self._least_force = settings.least_impulse_n_s / hold_s
        self._thrusters = np.column_stack(
            [self._delivery(flaws, f"force_{name}")[:, i] for i, name in enumerate("xyz")]
        )
        self._couples = np.column_stack(
            [self._delivery(flaws, f"torque_{name}")[:, i] for i, name in enumerate("xyz")]
        )
        self._engine = self._delivery(flaws, "engine")
        capacity = settings.wheel_momentum_n_m_s
        self.wheels = Wheels(capacity, settings.max_torque_n_m) if capacity else None
        self.commanded_torque: Array = np.zeros(3)
        self.counts = Counter[str]()
        self._torque: Array = np.zeros(3)
        self._force: Array = np.zeros(3)
        self._burns: list[_Burn] = []

    def _delivery(self, flaws: Flaws, thruster: str) -> Array:
        """The matrix from what one thruster is asked for to what it gives."""
        settings = self._settings
        sigmas = np.full(3, math.radians(settings.thrust_direction_sigma_deg))
        size = flaws.factor(f"{thruster}.size", settings.thrust_sigma_fraction)
        return size * so3.exp(flaws.draw(f"{thruster}.direction", sigmas))

    def obey(self, inbox: Inbox, craft: Spacecraft) -> None:
        settings = self._settings
        if (command := inbox.latest(topics.TORQUE)) and self._is_finite(command.xyz):
            self.commanded_torque = command.xyz
            self._torque = self._noisy(
                command.xyz, settings.max_torque_n_m, settings.torque_sigma_n_m
            )
        if (command := inbox.latest(topics.FORCE)) and self._is_finite(command.xyz):
            force = self._noisy(command.xyz, settings.max_force_n, 0.0)
            self._force = force * (np.abs(command.xyz) >= self._least_force)
        for table in filter(len, inbox[topics.BURN]):
            for row in filter(self._is_finite, table.stacked("time", *"xyz")):
                self._schedule(table.stamp / NANOSECONDS + row[0], row[1:], craft.mass)

    def effort(self, craft: Spacecraft, time_s: float, end_s: float) -> Effort:
        """From now until something changes. A burn that is an impulse is given on the way."""
        settings, torques = self._settings, Torques(self._torque)
        couple: Array = np.zeros(3)
        engine, end_s, burning = self._fire(craft, time_s, end_s)
        if self.wheels:
            wheels, couple, lasts_s = self.wheels.share(self._torque, craft.momentum)
            couple = couple * (np.abs(couple) >= self._least_force * settings.thruster_arm_m)
            torques = Torques(self._couples @ couple, wheels, self.wheels.momentum)
            end_s = min(end_s, time_s + lasts_s)
        thrusts = np.append(self._force, couple / settings.thruster_arm_m)
        used = (propellant_flow(thrusts, settings.specific_impulse_s) + burning) * (end_s - time_s)
        share = 1.0 if used <= craft.propellant else craft.propellant / used
        if share < 1:
            self.counts["thrust cut: no propellant"] += 1
            self._burns.clear()
            if self.wheels:
                torques = torques._replace(external=share * torques.external)
        mass = craft.mass - share * used / 2
        forces = share * self._thrusters @ self._force, share * engine / mass
        return Effort(end_s, *forces, torques, share * used)

    def spend(self, effort: Effort, duration_s: float) -> None:
        """Account for an effort that has been flown."""
        if self.wheels:
            self.wheels.advance(effort.torques.wheels, duration_s)
        if self._burns and effort.engine.any():
            burn = self._burns[0]
            left = burn.change - effort.engine * duration_s
            self._burns[0] = burn._replace(change=left)
            least_s = _ROUNDING * burn.part_s + math.ulp(effort.until_s)
            if np.abs(left).max() < np.abs(effort.engine).max() * least_s:
                self._burns.pop(0)

    def _schedule(self, time_s: float, change: Array, mass: float) -> None:
        """A burn that takes time is centred on its own, if it is commanded early enough."""
        if mass * math.hypot(*change) >= self._settings.least_impulse_n_s and change.any():
            lit = [burn for burn in self._burns if burn.part_s]
            waiting = [burn for burn in self._burns if not burn.part_s]
            waiting.append(_Burn(time_s - self._burn_s(change, mass) / 2, change))
            self._burns = lit + sorted(waiting, key=lambda burn: burn.start_s)

    def _fire(self, craft: Spacecraft, time_s: float, end_s: float) -> tuple[Array, float, float]:
        """The main engine's force in `world`, until when it holds, and its flow in kg/s."""
        settings, burns = self._settings, self._burns
        while burns and burns[0].start_s <= time_s and not burns[0].part_s:
            asked = burns[0].change
            change: Array = self._random.normal(
                asked, settings.burn_sigma_fraction * math.hypot(*asked)
            )
            change = craft.attitude @ self._engine @ (change @ craft.attitude)
            if settings.burn_force_n:
                burns[0] = _Burn(time_s, change, self._burn_s(change, craft.mass) / _BURN_PARTS)
            else:
                self._kick(craft, change)
                burns.pop(0)
        if not burns or not settings.burn_force_n or not burns[0].part_s:
            return np.zeros(3), min(end_s, burns[0].start_s) if burns else end_s, 0.0
        change, flow = burns[0].change, settings.burn_force_n / self._exhaust
        size = math.hypot(*change)
        left_s = craft.mass * size / (settings.burn_force_n + flow * size / 2)
        end_s = min(end_s, time_s + min(left_s, burns[0].part_s))
        return settings.burn_force_n * change / size, end_s, flow

    def _kick(self, craft: Spacecraft, change: Array) -> None:
        most = self._exhaust * math.log(craft.mass / (craft.mass - craft.propellant))
        if (size := math.hypot(*change)) > most:
            self.counts["thrust cut: no propellant"] += 1
            change, size = change * most / size, most
        craft.orbit = craft.orbit + np.append(np.zeros(3), change)
        craft.mass = mass_after(craft.mass, size, self._settings.specific_impulse_s)

    def _burn_s(self, change: Array, mass: float) -> float:
        used = mass - mass_after(mass, math.hypot(*change), self._settings.specific_impulse_s)
        return used * self._exhaust / (self._settings.burn_force_n or math.inf)

    @property
    def _exhaust(self) -> float:
        return self._settings.specific_impulse_s * STANDARD_GRAVITY_M_S2

    def _noisy(self, command: Array, limit: float, sigma: float) -> Array:
        command = np.clip(command, -limit, limit)
        sigmas = np.hypot(self._settings.sigma_fraction * command, sigma)
        return np.clip(self._random.normal(command, sigmas), -limit, limit)

    def _is_finite(self, command: Array) -> bool:
        if not (finite := bool(np.isfinite(command).all())):
            self.counts["command not finite"] += 1
        return finite
