"""Truth for a spacecraft that coasts past a spinning asteroid, with its camera kept on it."""

import math

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.errors import RunError
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Odometry, topics
from proxnav.physics import sun
from proxnav.physics.integrate import runge_kutta
from proxnav.settings import NonNegative, Number, Positive, Settings
from proxnav.simulation.target import TargetSettings, body_of

_LARGEST_SWEEP_RAD = 0.15


class WatcherSettings(Settings):
    """The spacecraft. Flight code is told what sunlight does to it."""

    mass_kg: Positive = 3000.0
    """It burns nothing."""
    area_m2: NonNegative = 5.0
    """The area that sunlight pushes on."""
    reflectivity: NonNegative = 1.5
    """The coefficient C_R of solar pressure."""
    pointing_sigma_deg: Number = Field(0.1, ge=0, le=30)
    """How far the camera is off the target's centre, about each axis, drawn anew each step."""

    def push(self, sun_at: Array) -> Array:
        """The acceleration that sunlight gives it."""
        return sun.radiation_force(sun_at, self.area_m2 * self.reflectivity) / self.mass_kg


class WatchTruth(Component):
    """Flies in the field of the true shape, under the Sun's tide and light."""

    outputs = (topics.TRUTH, topics.TRUTH_TARGET)

    def __init__(
        self,
        target: TargetSettings,
        craft: WatcherSettings,
        start: Array,
        sun_at: Array,
        boresight: Array,
        random: np.random.Generator,
    ) -> None:
        self._body, self._spin, self._gm = body_of(target), target.spin, target.gm_m3_s2
        self._gravity = self._body.gravity(target.gm_m3_s2, target.gravity_degree)
        self._sun_at, self._push, self._boresight = sun_at, craft.push(sun_at), boresight
        self._jitter, self._random = math.radians(craft.pointing_sigma_deg), random
        self._state, self._time_s = start, 0.0
        self._aim: Array = np.eye(3)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._fly(stamp / NANOSECONDS)
        (position, velocity), target = self._state.reshape(2, 3), self._spin.at(self._time_s)
        near = math.hypot(*position) < self._body.mesh.radius
        if near and self._body.surface.contains(position @ target):
            raise RunError(f"the spacecraft hit the target at {self._time_s:.0f} s")
        self._aim = so3.between(self._aim @ self._boresight, -position) @ self._aim
        attitude = so3.plus(self._aim, self._random.normal(0.0, self._jitter, 3))
        rate, still = so3.cross(position, velocity) / (position @ position), np.zeros(3)
        motion = position, so3.to_xyzw(attitude), velocity @ attitude, rate @ attitude
        turning = still, so3.to_xyzw(target), still, self._spin.rate @ target
        return {
            topics.TRUTH: Odometry(stamp, "world", "truth/base_link", *motion),
            topics.TRUTH_TARGET: Odometry(stamp, "world", "truth/target", *turning),
        }

    def _fly(self, end_s: float) -> None:
        def derivative(t: float, y: Array) -> Array:
            target = self._spin.at(self._time_s + t)
            gravity = target @ self._gravity.acceleration(y[:3] @ target)
            return np.concatenate([y[3:], gravity + sun.tide(self._sun_at, y[:3]) + self._push])

        distance, speed = np.linalg.norm(self._state.reshape(2, 3), axis=1)
        orbit = speed / distance + math.sqrt(self._gm / distance**3)
        step_s = _LARGEST_SWEEP_RAD / (math.hypot(*self._spin.rate) + 5 * orbit)
        self._state = runge_kutta(derivative, self._state, end_s - self._time_s, step_s)
        self._time_s = end_s
