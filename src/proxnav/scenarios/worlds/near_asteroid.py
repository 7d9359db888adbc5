"""What the worlds near an asteroid share."""

import math
from abc import abstractmethod
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.formats.dsk import DSK_SUFFIXES
from proxnav.formats.units import METRES, Units
from proxnav.geometry import so3
from proxnav.physics.rigid_body import Spin
from proxnav.scenarios.reference import Name
from proxnav.scenarios.spacecraft import SpacecraftScenario
from proxnav.settings import Direction, Number, Positive, Quaternion, Settings, Whole
from proxnav.simulation.environments.small_body import SmallBody
from proxnav.simulation.targets.body import (
    Asteroid,
    generated_asteroid,
    loaded_asteroid,
    with_lumps,
)
from proxnav.simulation.targets.rotation import FreeRotation, UniformRotation
from proxnav.simulation.world import Target, World, half_view

_DENSITIES_KG_M3 = (20.0, 200_000.0)
"""Ten times beyond any solid body either way. Wrong units miss by a factor of 1e9."""
_NEWTON_G = 6.6743e-11


class TargetSettings(Settings):
    """The asteroid. Flight code has a prior of its μ and spin, and nothing of its shape."""

    shape: Path | None = None
    """A closed mesh (OBJ, PLY, STL, GLB, DSK or a table). Without one, a body is generated."""
    shape_units: Units | None = None
    """The units of that file. They are never guessed. A DSK is in km, and needs none."""
    seed: Whole = 0
    """Which body is generated."""
    length_m: Positive = 535.0
    """The generated body's length."""
    gm_m3_s2: Positive = 2.342520648
    """The gravitational parameter μ."""
    gravity_degree: Whole = Field(12, ge=2, le=20)
    """The degree of the spherical harmonics that truth uses away from the surface."""
    spin_axis: Direction = (0.0, 0.0, 1.0)
    """The pole, in `world`."""
    spin_rate_deg_s: Number = Field(-0.0082, ge=-360, le=360)
    """The rate about the pole."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`target` in `world` at the first stamp."""
    pck: Path | None = None
    """A [PCK](space-files.md#a-body-from-a-pck) that gives the pole, rate, attitude and μ."""
    gm_pck: Path | None = None
    """Another, for μ."""
    pck_body: Name | None = None
    """The body's name or NAIF number there. If unset, the only one."""
    sun_distance_au: Number = Field(2.8, ge=0.01)
    """The radius of its circular orbit, which lies in the xy plane of `world`."""
    density_sigma_fraction: Number = Field(0.0, ge=0, le=0.3)
    """Flaw: how much its density varies, in lumps. They move the shape off the centre of mass."""
    wobble_deg: Number | None = Field(None, ge=0, le=90)
    """Flaw: it tumbles under Euler's equations, from a rate that lies this far off the pole."""

    @model_validator(mode="after")
    def _units_are_stated(self) -> Self:
        if self.shape is not None and self.units is None:
            raise ValueError("a shape file needs its units: set target.shape_units to mm, m or km")
        return self

    @property
    def units(self) -> Units | None:
        is_dsk = self.shape is not None and self.shape.suffix.lower() in DSK_SUFFIXES
        return self.shape_units or ("km" if is_dsk else None)

    @property
    def spin(self) -> Spin:
        pole = np.array(self.spin_axis) / np.linalg.norm(self.spin_axis)
        attitude = so3.from_xyzw(np.array(self.attitude_xyzw))
        return Spin(attitude, np.radians(self.spin_rate_deg_s) * pole)

    @property
    def nominal(self) -> Asteroid:
        """Of uniform density, and centred on its centroid."""
        if self.shape is None or self.units is None:
            return generated_asteroid(self.seed, self.length_m)
        return loaded_asteroid(self.shape, self.units)

    @property
    def described(self) -> tuple[str, str]:
        """Where the body comes from, and its size, for a message."""
        source = f"{self.shape} in {self.units}" if self.shape else "target.length_m"
        return source, f"{self.nominal.mesh.extent.max():.4g} m long"


class NearAsteroid(SpacecraftScenario):
    """`world` has inertial axes, and its origin at the asteroid's centre of mass."""

    target: TargetSettings = TargetSettings()

    @property
    @abstractmethod
    def range_m(self) -> float:
        """The nominal distance."""

    @abstractmethod
    def sun_at(self, time_s: float) -> Array: ...

    @property
    def body(self) -> Asteroid:
        """The true target, which flight code never sees."""
        nominal, sigma = self.target.nominal, self.target.density_sigma_fraction
        return with_lumps(nominal, sigma, self.flaws("target")) if sigma else nominal

    def world(self) -> World:
        settings, spin = self.target, self.target.spin
        rotation = UniformRotation(spin)
        if settings.wobble_deg is not None:
            tilt = self.tilt(self.flaws("target").stream("wobble"), settings.wobble_deg)
            rotation = FreeRotation(
                Spin(spin.attitude, tilt @ spin.rate), lambda: self.body.inertia
            )
        target = Target(
            lambda: self.body,
            rotation,
            lambda: half_view(settings.nominal.mesh.radius, self.range_m),
        )
        return World(
            SmallBody(settings.gm_m3_s2, self.sun_at, target, settings.gravity_degree), target
        )

    def tilt(self, random: np.random.Generator, angle_deg: float) -> Array:
        """A turn that moves the pole by an angle, in a random direction."""
        axis = so3.cross(np.array(self.target.spin_axis), random.normal(size=3))
        return so3.exp(math.radians(angle_deg) * axis / math.hypot(*axis))

    def check_world(self) -> None:
        super().check_world()
        target = self.target
        density = target.gm_m3_s2 / _NEWTON_G / target.nominal.mesh.volume
        if not _DENSITIES_KG_M3[0] < density < _DENSITIES_KG_M3[1]:
            source, size = target.described
            raise InputError(
                f"{source} makes a body {size}, which with target.gm_m3_s2 = {target.gm_m3_s2:g} "
                f"has a density of {density:.3g} kg/m³. Check target.shape_units and that μ."
                + (_units_that_fit(density, target.units) if target.shape and target.units else "")
            )


def _units_that_fit(density: float, given: Units) -> str:
    for units, metres in METRES.items():
        other = density * (METRES[given] / metres) ** 3
        if _DENSITIES_KG_M3[0] < other < _DENSITIES_KG_M3[1]:
            return f" With target.shape_units={units} it has {other:,.0f} kg/m³."
    return ""
