"""The Sun sensor, with its interferometer, and the planet sensor. Each sees only its view."""

import math
from abc import abstractmethod

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.messages import NANOSECONDS, topics
from proxnav.messages.topics import Topic
from proxnav.physics import celestial
from proxnav.physics.celestial import ANGLE, CHORD, DOPPLER, SIGMA, VALUE, Sky
from proxnav.physics.celestial_tables import table_of
from proxnav.physics.solar_system import RADII_M, stars
from proxnav.settings import Number, Positive, Whole
from proxnav.simulation.sensor import SensorSettings

_STAR_FIELD_RAD = math.radians(10.0)
"""Stars are taken from within this of the body, however wide the view."""


class CelestialSettings(SensorSettings):
    """A camera that measures the angles between a body and the stars near it."""

    fov_deg: Number = Field(360.0, gt=0, le=360)
    """The full angle of its cone. 360 stands for a sensor that is always brought to bear."""
    stars: Whole = Field(3, le=50)
    """How many of the brightest in view are used for each body."""
    sigma_rad: Positive = 1.7453e-6
    """Noise on each angle."""


class SunSensorSettings(CelestialSettings):
    """The Sun sensor."""

    doppler_sigma_m_s: Positive | None = 0.01
    """Noise on the rate of the distance from the Sun. If unset, it is not measured."""


class PlanetSensorSettings(CelestialSettings):
    """The planet sensor."""

    stars: Whole = Field(6, le=50)
    """How many of the brightest in view are used for each body."""
    planets: Whole = Field(1, le=7)
    """How many of those in view are used, from the widest chord down."""
    chord_sigma_rad: Positive = 2.3095e-5
    """Noise on a planet's angular radius, besides that of its true radius."""
    sun_exclusion_deg: Number = Field(15.0, ge=0, le=180)
    """It is blind to a planet this near to the Sun."""


class _Camera(Component):
    inputs = (topics.TRUTH,)

    def __init__(self, settings: CelestialSettings, sky: Sky, random: np.random.Generator) -> None:
        self._camera, self._sky, self._random, self._stars = settings, sky, random, stars()
        self._boresight = settings.mounting.body_from_sensor.rotation[:, 0]
        self._least_cosine = math.cos(math.radians(settings.fov_deg) / 2) - 1e-12
        self._patches: dict[int, tuple[Array, Array]] = {}

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body = inbox.latest(topics.TRUTH)
        if body is None:
            return {}
        time_s, attitude = body.stamp / NANOSECONDS, body.pose.rotation
        state = np.concatenate([body.position, attitude @ body.velocity])[None]
        outbox: Outbox = {}
        for topic, rows in self._look(
            attitude @ self._boresight, *self._sky.directions(body.position, time_s)
        ).items():
            if len(rows):
                rows[:, VALUE] = self._sky.expected(state, time_s, rows)[0]
                rows[:, VALUE] += rows[:, SIGMA] * self._random.standard_normal(len(rows))
            outbox[topic] = table_of(topic, body.stamp, rows)
        return outbox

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
            near = near[clear & (near @ boresight >= self._least_cosine)][: self._camera.stars]
            rows.append(celestial.measurements(ANGLE, body, self._camera.sigma_rad, near))
        return np.concatenate(rows)

    def _stars_about(self, body: int, direction: Array) -> Array:
        """A body moves slowly, so the catalogue is searched only when it leaves its patch."""
        if body not in self._patches or self._patches[body][0] @ direction < math.cos(
            _STAR_FIELD_RAD
        ):
            wide = self._stars @ direction > math.cos(2 * _STAR_FIELD_RAD)
            self._patches[body] = direction, self._stars[wide]
        patch = self._patches[body][1]
        return patch[patch @ direction > math.cos(_STAR_FIELD_RAD)]


class SunSensorNode(_Camera):
    """Angles from the Sun to stars, and the Doppler shift of its light."""

    outputs = (topics.SUN_ANGLES, topics.DOPPLER)

    def __init__(self, settings: SunSensorSettings, sky: Sky, random: np.random.Generator) -> None:
        super().__init__(settings, sky, random)
        self._doppler_sigma = settings.doppler_sigma_m_s

    def _look(self, boresight: Array, directions: Array, distances: Array) -> dict[Topic, Array]:
        seen = [0] if directions[0] @ boresight >= self._least_cosine else []
        shifted = np.array(seen if self._doppler_sigma else [])
        return {
            topics.SUN_ANGLES: self._angles(seen, boresight, directions, distances),
            topics.DOPPLER: celestial.measurements(DOPPLER, shifted, self._doppler_sigma or 0.0),
        }


class PlanetSensorNode(_Camera):
    """Angles from planets to stars, and the planets' angular radii."""

    outputs = (topics.PLANET_ANGLES, topics.CHORDS)

    def __init__(self, settings: PlanetSensorSettings, sky: Sky, random: np.random.Generator):
        super().__init__(settings, sky, random)
        self._settings = settings

    def _look(self, boresight: Array, directions: Array, distances: Array) -> dict[Topic, Array]:
        settings = self._settings
        seen = celestial.beacons(directions, distances, math.radians(settings.sun_exclusion_deg))
        seen = seen[directions[seen] @ boresight >= self._least_cosine][: settings.planets]
        sigmas = celestial.chord_sigmas(settings.chord_sigma_rad, seen, distances[seen])
        return {
            topics.PLANET_ANGLES: self._angles(seen.tolist(), boresight, directions, distances),
            topics.CHORDS: celestial.measurements(CHORD, seen, sigmas),
        }
