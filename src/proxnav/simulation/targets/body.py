"""A target's true shape, with what is derived from it kept for the next run."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.mesh_io import load_body
from proxnav.formats.units import Units
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.raycast import RayCaster
from proxnav.physics.gravity import ShapeGravity
from proxnav.simulation.flaws import Flaws, RandomField
from proxnav.simulation.targets.rubble_pile import generate_asteroid

_LUMP_CELLS = 500
"""About so many fill the body, each a quarter of a lump across."""


class Body:
    """A surface that need not be closed, such as a satellite's."""

    closed, lunar = False, 0.0
    """Whether only the outside is ever seen; and the weight of the lunar term in its shading."""

    def __init__(self, mesh: Mesh, is_sphere: bool = False) -> None:
        self.mesh, self.is_sphere = mesh, is_sphere

    @cached_property
    def surface(self) -> RayCaster:
        return RayCaster(self.mesh)

    @cached_property
    def renderer(self) -> DepthRenderer:
        return DepthRenderer(self.mesh, self.closed)

    @cached_property
    def normals(self) -> Array:
        """Of each facet. One with no area has none."""
        vectors = self.mesh.area_vectors()
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)

    def contains(self, position: Array) -> bool:
        """With no inside to tell, anywhere within its reach counts."""
        return math.hypot(*position) < self.mesh.radius


@dataclass(frozen=True, eq=False)
class Lumps:
    """Density that varies, as balls of equal size beside a uniform body.

    Their masses are shares of the body's, and add up to nothing.
    """

    places: Array
    masses: Array
    radius: float

    @classmethod
    def drawn(
        cls, mesh: Mesh, surface: RayCaster, sigma_fraction: float, random: np.random.Generator
    ) -> "Lumps":
        size = math.cbrt(mesh.volume / _LUMP_CELLS)
        axes = [np.arange(low + size / 2, high, size) for low, high in mesh.bounds.T]
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        places = places[surface.inside(places)]
        excess = RandomField(random, math.cbrt(mesh.volume)).at(places)
        masses = sigma_fraction * (excess - excess.mean()) / (excess.std() * len(places))
        return cls(places, masses, size * math.cbrt(3 / (4 * math.pi)))

    @property
    def second_moment(self) -> Array:
        return self.places.T * self.masses @ self.places

    def acceleration(self, position: Array) -> Array:
        """For a body whose μ is 1."""
        offsets = self.places - position
        squares = np.maximum(np.einsum("ni,ni->n", offsets, offsets), self.radius**2)
        return self.masses / (squares * np.sqrt(squares)) @ offsets


class Asteroid(Body):
    """A solid under regolith, whose centre of mass is the origin."""

    closed, lunar = True, 0.8

    def __init__(self, mesh: Mesh, lumps: Lumps | None = None) -> None:
        super().__init__(mesh)
        self.lumps = lumps
        self._uniform = lru_cache(maxsize=1)(lambda gm, degree: ShapeGravity(mesh, gm, degree))

    def contains(self, position: Array) -> bool:
        return super().contains(position) and bool(self.surface.inside(position[None])[0])

    def gravity(self, gm: float, degree: int) -> Callable[[Array], Array]:
        """The acceleration at a place, both in the body's frame."""
        uniform, lumps = self._uniform(gm, degree).acceleration, self.lumps
        return uniform if lumps is None else lambda at: uniform(at) + gm * lumps.acceleration(at)

    @property
    def inertia(self) -> Array:
        """The tensor for each kilogram, in m²."""
        centre = self.mesh.centroid
        second = np.outer(centre, centre) + (self.lumps.second_moment if self.lumps else 0.0)
        return self.mesh.inertia / self.mesh.volume + second.trace() * np.eye(3) - second


@lru_cache(maxsize=2)
def generated_asteroid(seed: int, length_m: float) -> Asteroid:
    return Asteroid(generate_asteroid(seed, length_m))


def loaded_asteroid(path: Path, units: Units) -> Asteroid:
    changed = 0
    with suppress(OSError):  # Loading reports a bad path.
        changed = path.stat().st_mtime_ns
    return _loaded(path, units, changed)


@lru_cache(maxsize=2)
def _loaded(path: Path, units: Units, _changed: int) -> Asteroid:
    return Asteroid(load_body(path, units))


@lru_cache(maxsize=1)
def with_lumps(uniform: Asteroid, sigma_fraction: float, flaws: Flaws) -> Asteroid:
    """Lumps move the centre of mass, so the shape moves the other way."""
    lumps = Lumps.drawn(uniform.mesh, uniform.surface, sigma_fraction, flaws.stream("density"))
    shift = -lumps.masses @ lumps.places
    return Asteroid(uniform.mesh.moved(shift), replace(lumps, places=lumps.places + shift))
