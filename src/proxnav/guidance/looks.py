"""Where a cruising spacecraft can look, the attitude that does it, and what each look is worth."""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.hardware.celestial_sensors import (
    CelestialSettings,
    PlanetSensorSettings,
    SunSensorSettings,
)
from proxnav.onboard.model import OnboardModel
from proxnav.physics import celestial
from proxnav.physics.solar_system import GMS_M3_S2, RADII_M

_VIEW_SHARE = 0.6
"""A body is kept this far towards the edge of the view, so that it has stars on all sides."""
_LOST = 0.01
"""Of the distance from the Sun. A larger σ, of a filter that has diverged, is lost in rounding."""
_AHEAD_RAD = 1.0
"""A look is valued by the position's error over this much of the orbit to come."""


class Look(NamedTuple):
    """The Sun, a planet, or both at once. Planet 0 is none."""

    sun: bool
    planet: int


class Camera(NamedTuple):
    """What is known of a celestial sensor."""

    boresight: Array
    half_view: float
    sigma: float
    stars: int
    weight: float
    """How many readings it gives in a step."""


class Eyes:
    """Both sensors."""

    def __init__(self, onboard: OnboardModel) -> None:
        def camera(sensor: CelestialSettings) -> Camera:
            boresight = sensor.mounting.body_from_sensor.rotation[:, 0]
            half_view = math.radians(sensor.fov_deg) / 2
            often = onboard.step_s / (sensor.period_s or onboard.step_s) / onboard.noise_scale**2
            return Camera(boresight, half_view, sensor.sigma_rad, sensor.stars, often)

        sun = onboard.sensor("sun_sensor", SunSensorSettings)
        planet = onboard.sensor("planet_sensor", PlanetSensorSettings)
        self.sun, self.planet = camera(sun), camera(planet)
        self.sun_exclusion = math.radians(planet.sun_exclusion_deg) if planet.planets else math.pi
        self.doppler_sigma = sun.doppler_sigma_m_s or math.inf
        self.chord_sigma = planet.chord_sigma_rad

    def looks(self, directions: Array, distances: Array) -> list[Look]:
        """Those that are possible: the Sun, each planet from the widest chord down, then pairs."""
        planets = celestial.beacons(directions, distances, self.sun_exclusion).tolist()
        room = _VIEW_SHARE * (self.sun.half_view + self.planet.half_view)
        pairs = [p for p in planets if abs(self._excess(directions, p)) < room]
        return [Look(True, 0), *(Look(False, p) for p in planets), *(Look(True, p) for p in pairs)]

    def aim(self, look: Look, directions: Array, attitude: Array) -> Array:
        """The nearest attitude that takes the look. A pair shares what it lacks between them."""
        camera = self.sun if look.sun else self.planet
        if not (look.sun and look.planet):
            return so3.between(attitude @ camera.boresight, directions[look.planet]) @ attitude
        share = self.sun.half_view / (self.sun.half_view + self.planet.half_view)
        tilt = so3.exp(np.array([0.0, 0.0, share * self._excess(directions, look.planet)]))
        in_body = _triad(self.sun.boresight, self.planet.boresight)
        return _triad(directions[0], directions[look.planet]) @ tilt @ in_body.T

    def information(self, look: Look, state: Array, directions: Array, distances: Array) -> Array:
        """Of one step, on position and velocity, with the stars taken to lie evenly around."""
        information = np.zeros((6, 6))
        for camera, body, used in (
            (self.sun, 0, look.sun),
            (self.planet, look.planet, look.planet),
        ):
            if used:
                across = np.eye(3) - np.outer(directions[body], directions[body])
                variance = (camera.sigma * distances[body]) ** 2
                information[:3, :3] += across * camera.weight * camera.stars / 2 / variance
        if look.sun:
            up = -directions[0]
            slope = np.concatenate([(state[3:] - (state[3:] @ up) * up) / distances[0], up])
            information += self.sun.weight * np.outer(slope, slope) / self.doppler_sigma**2
        if planet := look.planet:
            sigma = celestial.chord_sigmas(self.chord_sigma, np.array(planet), distances[planet])
            slope = directions[planet] * RADII_M[planet] / distances[planet] ** 2 / sigma
            information[:3, :3] += self.planet.weight * np.outer(slope, slope)
        return information

    def _excess(self, directions: Array, planet: int) -> float:
        """How much further the planet is from the Sun than one boresight is from the other."""
        pairs = (directions[0], directions[planet]), (self.sun.boresight, self.planet.boresight)
        sky, craft = (math.acos(min(max(a @ b, -1.0), 1.0)) for a, b in pairs)
        return sky - craft


def worth(information: Array, covariance: Array, state: Array) -> float:
    """The logarithm of the factor by which it cuts the mean square of the errors to come."""
    distance = math.hypot(*state[:3])
    span = _AHEAD_RAD * math.sqrt(distance**3 / GMS_M3_S2[0])
    covariance = covariance / max(1.0, covariance[:3, :3].trace() / (_LOST * distance) ** 2)
    weight = np.kron([[1.0, span / 2], [span / 2, span**2 / 3]], np.eye(3))
    after = np.linalg.solve(np.eye(6) + covariance @ information, covariance)
    return math.log(np.vdot(weight, covariance) / np.vdot(weight, after))


def _triad(first: Array, second: Array) -> Array:
    """Axes with x along the first, and the second in the xy plane."""
    turn = so3.between(np.eye(3)[0], first)
    _, y, z = second @ turn
    return turn @ so3.exp(np.array([math.atan2(z, y), 0.0, 0.0]))
