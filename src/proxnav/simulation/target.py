"""The true asteroid: its settings, and its shape, gravity and surface, built once a process."""

from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.formats.mesh_io import load_body
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.raycast import RayCaster
from proxnav.physics.gravity import ShapeGravity
from proxnav.physics.rigid_body import Spin
from proxnav.settings import Direction, Number, Positive, Quaternion, Settings, Whole
from proxnav.simulation.asteroid import generate_asteroid


class TargetSettings(Settings):
    """The asteroid. Flight code is told its μ and spin, and nothing of its shape."""

    shape: Path | None = None
    """A closed mesh (OBJ, PLY, STL or PDS plates). Without one, a body is generated."""
    shape_units: Literal["m", "km"] | None = None
    """The units of that file. They are never guessed."""
    seed: Whole = 0
    """Which body is generated."""
    length_m: Positive = 535.0
    """The generated body's length."""
    gm_m3_s2: Positive = 2.342520648
    """The gravitational parameter μ, spread evenly through the shape."""
    gravity_degree: Whole = Field(12, ge=2, le=20)
    """The degree of the spherical harmonics that truth uses away from the surface."""
    spin_axis: Direction = (0.0, 0.0, 1.0)
    """The pole, in `world`."""
    spin_rate_deg_s: Number = Field(-0.0082, ge=-360, le=360)
    """The rate about the pole."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """`target` in `world` at the first stamp."""
    sun_distance_au: Number = Field(2.8, ge=0.01)
    """The radius of its circular orbit, which lies in the xy plane of `world`."""

    @model_validator(mode="after")
    def _units_are_stated(self) -> Self:
        if self.shape is not None and self.shape_units is None:
            raise ValueError("a shape file needs its units: set target.shape_units to m or km")
        return self

    @property
    def spin(self) -> Spin:
        pole = np.array(self.spin_axis) / np.linalg.norm(self.spin_axis)
        attitude = so3.from_xyzw(np.array(self.attitude_xyzw))
        return Spin(attitude, np.radians(self.spin_rate_deg_s) * pole)


class Body:
    """A shape, with what is derived from it kept for the next run."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.gravity = lru_cache(maxsize=1)(lambda gm, degree: ShapeGravity(mesh, gm, degree))

    @cached_property
    def surface(self) -> RayCaster:
        return RayCaster(self.mesh)

    @cached_property
    def renderer(self) -> DepthRenderer:
        return DepthRenderer(self.mesh, closed=True)


def body_of(target: TargetSettings) -> Body:
    """The body that the settings name, centred on its centroid."""
    if target.shape is None or target.shape_units is None:
        return _generated(target.seed, target.length_m)
    changed = 0
    with suppress(OSError):  # Loading reports a bad path.
        changed = target.shape.stat().st_mtime_ns
    return _loaded(target.shape, target.shape_units, changed)


@lru_cache(maxsize=2)
def _generated(seed: int, length_m: float) -> Body:
    return Body(generate_asteroid(seed, length_m))


@lru_cache(maxsize=2)
def _loaded(path: Path, units: Literal["m", "km"], _changed: int) -> Body:
    return Body(load_body(path, units))
