"""What the worlds near a satellite of a planet share."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.formats.units import Units
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import VIEW_FILLED
from proxnav.hardware.sensor import ImagerSettings
from proxnav.physics import quadrupole
from proxnav.physics.sun import AU_M
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit
from proxnav.scenarios.spacecraft import SpacecraftScenario
from proxnav.settings import Direction, Number, Settings, Triple
from proxnav.simulation.environments.planet import PlanetOrbit, PlanetSettings
from proxnav.simulation.targets.body import Body
from proxnav.simulation.targets.rotation import UniformRotation
from proxnav.simulation.targets.satellites import with_appendage_turned
from proxnav.simulation.world import Target, half_view

_USUAL_HALF_VIEW_RAD = 0.2
"""For a sensor that states no view of its own."""


class SatelliteSettings(Settings):
    """The true target."""

    shape: Path | None = None
    """A mesh, which need not be closed. Without one, a body is generated."""
    shape_units: Units = "m"
    """The units of that file."""
    sun: Direction = (1.0, -1.0, 0.5)
    """The way to the Sun, in `world`."""
    scale_sigma_fraction: Number = Field(0.0, ge=0, le=0.3)
    """Flaw: of its size, against any model of it."""
    appendage_deg: Number = Field(0.0, ge=-180, le=180)
    """Flaw: the turn of one wing of a generated satellite, or of what lies in the box below."""
    appendage_box_m: tuple[Triple, Triple] | None = None
    """Its lowest and its highest corner, in `target`. The turn is about its longest axis."""


class NearSatellite(SpacecraftScenario):
    """`world` has inertial axes. At the first stamp, x points away from the planet."""

    target: SatelliteSettings = SatelliteSettings()
    planet: PlanetSettings = PlanetSettings()

    @property
    @abstractmethod
    def target_orbit(self) -> Orbit: ...

    @abstractmethod
    def shape(self, wing_rad: float = 0.0) -> Mesh:
        """The target as it was built, or if it is generated, with a wing turned."""

    @property
    def mesh(self) -> Mesh:
        """The true target, which flight code never sees."""
        target, angle = self.target, math.radians(self.target.appendage_deg)
        if target.appendage_box_m:
            mesh = with_appendage_turned(self.shape(), np.array(target.appendage_box_m), angle)
        else:
            mesh = self.shape(angle)
        return mesh if self.true_scale == 1 else Mesh(self.true_scale * mesh.vertices, mesh.faces)

    @property
    def true_scale(self) -> float:
        return self.flaws("target").factor("scale", self.target.scale_sigma_fraction)

    @property
    def pointed_half_view(self) -> float:
        sensor = self.pointed
        if isinstance(sensor, ImagerSettings) and sensor.fov_deg:
            return sensor.pinhole.half_view
        return _USUAL_HALF_VIEW_RAD

    def fitting_range(self, reach_m: float) -> float:
        """From which a body of this reach is all in view."""
        return reach_m / math.sin(VIEW_FILLED * self.pointed_half_view)

    @property
    def to_sun(self) -> Array:
        return np.array(self.target.sun) / math.hypot(*self.target.sun)

    def environment(self) -> PlanetOrbit:
        return PlanetOrbit(self.target_orbit, self.planet, self.to_sun)

    def onboard_fields(self) -> dict[str, Any]:
        """Flight code has no model of the planet's bulge: it is told only how much it matters."""
        orbit, planet = self.target_orbit, self.planet
        share = quadrupole.TIDE * planet.j2 * (planet.radius_m / orbit.semi_major_axis) ** 2
        share = share if orbit.gm else 0.0
        return {"orbit": orbit, "tide_sigma_fraction": share, "sun": AU_M * self.to_sun}

    def true_target(
        self, rotation: UniformRotation, is_sphere: bool = False, **more: Any
    ) -> Target:
        def view() -> float:
            return half_view(self.shape().radius, math.hypot(*self.first_orbit()[0]))

        return Target(lambda: Body(self.mesh, is_sphere), rotation, view, **more)


def circular_orbit(mean_motion: float) -> Orbit:
    """About the Earth, or with no motion in free space."""
    if not mean_motion:
        return Orbit()
    return Orbit(EARTH_GM_M3_S2, math.cbrt(EARTH_GM_M3_S2 / mean_motion**2))
