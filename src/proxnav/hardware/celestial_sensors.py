"""The datasheets of the sensors that measure the Sun and planets against the stars."""

from pydantic import Field

from proxnav.hardware.sensor import SlowErrorSettings
from proxnav.settings import Number, Positive, Whole


class CelestialSettings(SlowErrorSettings):
    """A camera that measures the angles between a body and the stars near it."""

    fov_deg: Number = Field(360.0, gt=0, le=360)
    """The full angle of its cone. 360 stands for a sensor that is always brought to bear."""
    stars: Whole = Field(3, le=50)
    """How many of the brightest in view are used for each body."""
    sigma_rad: Positive = 1.7453e-6
    """Noise on each angle."""


class SunSensorSettings(CelestialSettings):
    """A Sun sensor for the cruise, with an interferometer."""

    doppler_sigma_m_s: Positive | None = 0.01
    """Noise on the rate of the distance from the Sun. If unset, it is not measured."""


class PlanetSensorSettings(CelestialSettings):
    """A planet sensor."""

    stars: Whole = Field(6, le=50)
    planets: Whole = Field(1, le=7)
    """How many of those in view are used, from the widest chord down."""
    chord_sigma_rad: Positive = 2.3095e-5
    """Noise on a planet's angular radius, besides that of its true radius."""
    sun_exclusion_deg: Number = Field(15.0, ge=0, le=180)
    """It is blind to a planet this near to the Sun."""
