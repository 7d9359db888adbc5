"""Truth on the cruise: the orbit, the burns, and an attitude loop that runs between the steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Imu, Odometry, Table, topics
from proxnav.physics import rigid_body
from proxnav.physics.heliocentric import Flight
from proxnav.physics.rocket import mass_after
from proxnav.settings import Fraction, NonNegative, Number, Positive, Quaternion, Settings
from proxnav.simulation.spacecraft import actuate

Law: TypeAlias = Callable[[Array, Array, Array], Array]
"""From the attitude's error, the rate and the goal's rate, to a torque."""

SERVO_STEP_S = 30.0
_SLEW_RAD, _SETTLED_RAD = math.radians(1.0), math.radians(0.1)
"""A goal further than the first starts a slew, which ends within the second."""
_TORQUE_SIGMA_FRACTION = 0.01


class CruiserSettings(Settings):
    """The spacecraft."""

    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`base_link` in `world` at the first stamp."""
    mass_kg: Positive = 4000.0
    """With propellant."""
    propellant_fraction: Number = Field(0.375, ge=0, lt=1)
    """The share of that mass that burns can use."""
    specific_impulse_s: Positive = 318.0
    """Of the main engine."""
    burn_sigma_fraction: Fraction = 0.001
    """A burn's error on each axis, as a share of its size."""
    inertia_kg_m2: tuple[Positive, Positive, Positive] = (3305.49, 4653.63, 4814.78)
    """The principal moments, about the axes of `base_link`."""
    max_torque_n_m: Positive = 0.1
    """The limit on each axis."""
    area_m2: NonNegative = 5.0
    """The area that sunlight pushes on."""
    reflectivity: NonNegative = 1.5
    """The coefficient C_R of solar pressure."""
    disturbance_m_s2: NonNegative = 0.0
    """The σ on each axis of an acceleration that is drawn anew each step."""


@dataclass(eq=False)
class Servo:
    """The attitude loop. A step of hours cannot close it, so it runs here, on a noisy attitude.

    It is integrated during slews alone. In between, the goal is held to within that noise.
    """

    law: Law
    craft: CruiserSettings
    noise_factor: Array
    random: np.random.Generator

    def __post_init__(self) -> None:
        self.attitude = self.goal = so3.from_xyzw(np.array(self.craft.attitude_xyzw))
        self.rate: Array = np.zeros(3)

    def run(self, duration_s: float) -> Array:
        """Returns the integral of the rate."""
        inertia, turned = np.array(self.craft.inertia_kg_m2), np.zeros(3)
        error = so3.minus(self.goal, self.attitude)
        slewing = math.hypot(*error) > _SLEW_RAD or self.rate.any()
        while slewing and duration_s > 0:
            dt, before = min(SERVO_STEP_S, duration_s), self.rate
            torque = self.law(error + self._noise(), self.rate, np.zeros(3))
            torque = actuate(
                torque, self.craft.max_torque_n_m, _TORQUE_SIGMA_FRACTION, 0.0, self.random
            )
            self.attitude, self.rate = rigid_body.turn(
                inertia, self.attitude, self.rate, torque, dt
            )
            turned += (before + self.rate) * dt / 2
            error, duration_s = so3.minus(self.goal, self.attitude), duration_s - dt
            slewing = (
                math.hypot(*error) + 10 * dt * math.hypot(*self.rate)
                > _SETTLED_RAD + 5 * self.noise_factor.max()
            )
        if not slewing:
            error = error + self._noise()
            self.attitude, self.rate = so3.plus(self.attitude, error), np.zeros(3)
            turned += error
        return turned

    def _noise(self) -> Array:
        return self.noise_factor @ self.random.standard_normal(3)


class CruiseTruth(Component):
    """Burns are impulses: at 400 N, even the longest is a few hours in a flight of years."""

    optional_inputs = (topics.ATTITUDE_GOAL, topics.BURN)
    outputs = (topics.TRUTH, topics.TRUTH_IMU, topics.TRUTH_BUDGET)

    def __init__(
        self, flight: Flight, start: Array, servo: Servo, step: int, random: np.random.Generator
    ) -> None:
        self._flight, self._servo, self._craft, self._random = flight, servo, servo.craft, random
        self._state, self._time_s, self._mass = start[None], 0.0, servo.craft.mass_kg
        self._step_s, self._redraw_s, self._push = step / NANOSECONDS, 0.0, np.zeros(3)
        self._burns: list[tuple[float, Array]] = []

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._obey(inbox)
        servo, duration_s = self._servo, stamp / NANOSECONDS - self._time_s
        rate = servo.run(duration_s) / duration_s if duration_s > 0 else servo.rate
        while self._burns and self._burns[0][0] < stamp / NANOSECONDS:
            time_s, change = self._burns.pop(0)
            self._fly(time_s)
            self._burn(change)
        self._fly(stamp / NANOSECONDS)
        position, velocity = self._state[0, :3], self._state[0, 3:] @ servo.attitude
        motion = position, so3.to_xyzw(servo.attitude), velocity, servo.rate
        return {
            topics.TRUTH: Odometry(stamp, "world", "truth/base_link", *motion),
            topics.TRUTH_IMU: Imu(stamp, "base_link", rate, np.zeros(3)),
            topics.TRUTH_BUDGET: Table.of(
                stamp, "", propellant_kg=self._craft.mass_kg - self._mass
            ),
        }

    def _obey(self, inbox: Inbox) -> None:
        goal = inbox.latest(topics.ATTITUDE_GOAL)
        if goal and goal.xyzw.any() and np.isfinite(goal.xyzw).all():
            self._servo.goal = so3.from_xyzw(goal.xyzw)
        for table in filter(len, inbox[topics.BURN]):
            for offset_s, *change in table.stacked("time", *"xyz").tolist():
                if np.isfinite([offset_s, *change]).all():
                    self._burns.append((table.stamp / NANOSECONDS + offset_s, np.array(change)))
                else:
                    self.counts["command not finite"] += 1
            self._burns.sort(key=lambda burn: burn[0])

    def _fly(self, end_s: float) -> None:
        while self._time_s < end_s:
            if self._time_s >= self._redraw_s:
                self._push = self._random.normal(0.0, self._craft.disturbance_m_s2, 3)
                self._redraw_s = (round(self._redraw_s / self._step_s) + 1) * self._step_s
            stop_s = min(end_s, self._redraw_s)
            self._state = self._flight.fly(
                self._state, self._time_s, stop_s, self._mass, self._push
            )
            self._time_s = stop_s

    def _burn(self, change: Array) -> None:
        craft = self._craft
        change = self._random.normal(change, craft.burn_sigma_fraction * math.hypot(*change))
        dry = craft.mass_kg * (1 - craft.propellant_fraction)
        mass = mass_after(self._mass, math.hypot(*change), craft.specific_impulse_s)
        if mass < dry:
            self.counts["thrust cut: no propellant"] += 1
            change, mass = change * math.log(self._mass / dry) / math.log(self._mass / mass), dry
        self._state, self._mass = self._state + np.concatenate([np.zeros(3), change]), mass
