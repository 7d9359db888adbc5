"""Beside a satellite of a planet: the difference between the planet's pull on the two."""

import math
from typing import Any

import numpy as np
from pydantic import Field
from scipy.integrate import solve_ivp

from proxnav.arrays import Array
from proxnav.physics.gravity import point_mass, point_mass_gradient
from proxnav.physics.rigid_body import gravity_gradient
from proxnav.physics.sun import AU_M
from proxnav.physics.tumbling import Orbit
from proxnav.settings import Number, Positive, Settings
from proxnav.simulation.environments.base import Environment

_LONGEST_ARC_RAD = 0.02


class PlanetSettings(Settings):
    """The planet's true gravity. Flight code takes it to be a point mass."""

    linear: bool = False
    """Take its pull to first order in the distance from the target, as Clohessy-Wiltshire does."""
    j2: Number = Field(0.0, ge=0, le=0.1)
    """Flaw: its oblateness. The Earth's is 1.08263e-3."""
    radius_m: Positive = 6_378_137.0
    """The radius that `j2` is referred to."""
    inclination_deg: Number = 51.6
    """Of the target's orbit to its equator. The target starts at the ascending node."""


class PlanetOrbit(Environment):
    """An oblate planet draws the target off `orbit`, which is then where it starts."""

    def __init__(self, orbit: Orbit, planet: PlanetSettings, to_sun: Array) -> None:
        self._orbit, self._planet, self._sun = orbit, planet, AU_M * to_sun
        tilt = math.radians(planet.inclination_deg)
        self._pole = np.array([0.0, math.sin(tilt), math.cos(tilt)])
        self._fastest = orbit.mean_motion / (1 - orbit.eccentricity) ** 1.5
        self.longest_span_s = _LONGEST_ARC_RAD / self._fastest if orbit.gm else math.inf
        self._revolutions: list[Any] = []

    def sun(self, time_s: float, position: Array) -> Array:
        return self._sun

    def gravity(self, time_s: float, position: Array) -> Array:
        if not self._orbit.gm:
            return np.zeros(3)
        place = self.place(time_s)
        if self._planet.linear:
            return point_mass_gradient(self._orbit.gm, place) @ position
        return self._pull(place + position) - self._pull(place)

    def gradient(self, time_s: float, position: Array) -> Array:
        return gravity_gradient(self._orbit.gm, self.place(time_s))

    def sweep(self, orbit: Array) -> float:
        return 2 * self._fastest

    def place(self, time_s: float) -> Array:
        """The target, from the planet's centre."""
        orbit, flown = self._orbit, self._revolutions
        if not (self._planet.j2 and orbit.gm):
            return orbit.position(time_s)
        period_s = math.tau / orbit.mean_motion
        while len(flown) <= time_s / period_s:
            span = len(flown) * period_s, (len(flown) + 1) * period_s
            start = flown[-1](span[0]) if flown else np.append(orbit.position(0), orbit.velocity(0))
            fine = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-6, "dense_output": True}
            flown.append(solve_ivp(self._derivative, span, start, **fine).sol)
        return np.asarray(flown[int(time_s / period_s)](time_s)[:3])

    def _derivative(self, _: float, state: Array) -> Array:
        return np.concatenate([state[3:], self._pull(state[:3])])

    def _pull(self, place: Array) -> Array:
        gm, square, height = self._orbit.gm, place @ place, place @ self._pole
        size = 1.5 * self._planet.j2 * gm * self._planet.radius_m**2 / square**2.5
        bulge = (5 * height**2 / square - 1) * place - 2 * height * self._pole
        return point_mass(gm, place) + size * bulge
