"""An orbit about the Sun, as a block of settings."""

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.physics.solar_system import from_elements
from proxnav.physics.sun import AU_M
from proxnav.settings import Number, Settings


class Elements(Settings):
    """An orbit about the Sun at the epoch, referred to the ecliptic and equinox of J2000."""

    semi_major_axis_au: Number = Field(1.0311644, ge=0.05, le=1000)
    """Its size."""
    eccentricity: Number = Field(0.0, ge=0, le=0.95)
    """Its shape."""
    inclination_deg: Number = 0.0
    """Its tilt."""
    node_deg: Number = 0.0
    """The longitude of the ascending node."""
    perihelion_deg: Number = 0.0
    """The argument of perihelion."""
    mean_anomaly_deg: Number = 0.0
    """At the epoch. 0 is perihelion."""

    @property
    def state(self) -> Array:
        angles = self.inclination_deg, self.node_deg, self.perihelion_deg, self.mean_anomaly_deg
        return from_elements(self.semi_major_axis_au * AU_M, self.eccentricity, *np.radians(angles))
