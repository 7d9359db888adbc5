"""The Sun sensor, with its interferometer, and the planet sensor. Each sees only its view."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Self, TypeVar

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry.planes import angles_between
from proxnav.hardware.celestial_sensors import (
    CelestialSettings,
    PlanetSensorSettings,
    SunSensorSettings,
)
from proxnav.hardware.sensor import SensorSettings
from proxnav.messages import NANOSECONDS, Odometry, topics
from proxnav.messages.topics import Topic
from proxnav.physics import celestial
from proxnav.physics.celestial import ANGLE, CHORD, DOPPLER, SIGMA, VALUE, table_of
from proxnav.physics.solar_system import RADII_M, stars
from proxnav.simulation.environments.solar_system import SolarSystem
from proxnav.simulation.sensors.base import Sensor, SlowErrors
from proxnav.simulation.world import World

C = TypeVar("C", bound=CelestialSettings)
_STAR_FIELD_RAD = math.radians(10.0)
"""Stars are taken from within this of the body, however wide the view."""
_STAR_DISTANCE_M = 1e20


class _Camera(Sensor[C]):
    @classmethod
    def variant(
        cls, settings: C, sensors: Mapping[str, SensorSettings], world: World
    ) -> type[Self]:
        if not isinstance(world.environment, SolarSystem):
            raise ValueError("this world has no planets or stars for it to see")
        return cls

    def prepare(self) -> None:
        assert isinstance(self.world.environment, SolarSystem)
        self._system, self._stars = self.world.environment, stars()
        self._least_cosine = math.cos(math.radians(self.settings.fov_deg) / 2) - 1e-12
        self._slow = SlowErrors(self.settings, 3, self.flaws)
        self._patches: dict[int, tuple[Array, Array]] = {}

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        time_s, attitude = body.stamp / NANOSECONDS, body.pose.rotation
        orbit, slow = body.orbit, self._slow.next()
        boresight = attitude @ self.body_from_sensor.rotation[:, 0]
        seen = self._look(boresight, *self._system.ephemeris.directions(body.position, time_s))
        rows = np.concatenate(list(seen.values()))
        if len(rows):
            errors = self.random.standard_normal(len(rows)) + slow[rows[:, 0].astype(int)]
            rows[:, VALUE] = self._values(orbit, time_s, rows) + rows[:, SIGMA] * errors
        parts = np.split(rows, np.cumsum([len(own) for own in seen.values()]))
        return {t: table_of(t, body.stamp, part) for t, part in zip(seen, parts, strict=False)}

    def _values(self, orbit: Array, time_s: float, rows: Array) -> Array:
        """From the paths of the light, and so apart from the estimators' model."""
        bodies = rows[:, 1].astype(int)
        lines = self._system.lines(orbit, time_s, bodies)
        distances = np.linalg.norm(lines, axis=1)
        seen = self._system.apparent(orbit, np.vstack([lines, _STAR_DISTANCE_M * rows[:, 2:5]]))
        values = {
            ANGLE: angles_between(*seen.reshape(2, -1, 3)),
            CHORD: np.arctan(RADII_M[bodies] / distances),
            DOPPLER: -lines @ orbit[3:] / distances,
        }
        return np.choose(rows[:, 0].astype(int), [values[kind] for kind in sorted(values)])

    @abstractmethod
    def _look(self, boresight: Array, directions: Array, distances: Array) -> dict[Topic, Array]:
        """The measurements on each topic, with no values yet."""

    def _angles(
        self, bodies: list[int], boresight: Array, directions: Array, distances: Array
    ) -> Array:
        rows: list[Array] = [np.empty((0, 7))]
        for body in bodies:
            near = self._stars_about(body, directions[body])
            clear = near @ directions[body] < math.cos(2 * RADII_M[body] / distances[body] + 1e-3)
            near = near[clear & (near @ boresight >= self._least_cosine)][: self.settings.stars]
            rows.append(celestial.measurements(ANGLE, body, self.settings.sigma_rad, near))
        return np.concatenate(rows)

    def _stars_about(self, body: int, direction: Array) -> Array:
        """A body moves slowly, so the catalogue is searched only when it leaves its patch."""
        least = math.cos(_STAR_FIELD_RAD)
        if body not in self._patches or self._patches[body][0] @ direction < least:
            wide = self._stars @ direction > math.cos(2 * _STAR_FIELD_RAD)
            self._patches[body] = direction, self._stars[wide]
        patch = self._patches[body][1]
        return patch[patch @ direction > least]


class SunSensor(_Camera[SunSensorSettings]):
    """Angles from the Sun to stars, and the Doppler shift of its light."""

    settings_type = SunSensorSettings
    outputs = (topics.SUN_ANGLES, topics.DOPPLER)

    def _look(self, boresight: Array, directions: Array, distances: Array) -> dict[Topic, Array]:
        seen = [0] if directions[0] @ boresight >= self._least_cosine else []
        sigma = self.settings.doppler_sigma_m_s
        shifted = np.array(seen if sigma else [])
        return {
            topics.SUN_ANGLES: self._angles(seen, boresight, directions, distances),
            topics.DOPPLER: celestial.measurements(DOPPLER, shifted, sigma or 0.0),
        }


class PlanetSensor(_Camera[PlanetSensorSettings]):
    """Angles from planets to stars, and the planets' angular radii."""

    settings_type = PlanetSensorSettings
    outputs = (topics.PLANET_ANGLES, topics.CHORDS)

    def _look(self, boresight: Array, directions: Array, distances: Array) -> dict[Topic, Array]:
        settings = self.settings
        seen = celestial.beacons(directions, distances, math.radians(settings.sun_exclusion_deg))
        seen = seen[directions[seen] @ boresight >= self._least_cosine][: settings.planets]
        sigmas = celestial.chord_sigmas(settings.chord_sigma_rad, seen, distances[seen])
        return {
            topics.PLANET_ANGLES: self._angles(seen.tolist(), boresight, directions, distances),
            topics.CHORDS: celestial.measurements(CHORD, seen, sigmas),
        }
