"""Density that varies within an asteroid, as mass concentrations beside a uniform body."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.raycast import RayCaster
from proxnav.simulation.flaws import RandomField

_CELLS = 500
"""About so many fill the body, each a quarter of a lump across."""


@dataclass(frozen=True, eq=False)
class Lumps:
    """Balls of equal size. Their masses are shares of the body's, and add up to nothing."""

    places: Array
    masses: Array
    radius: float

    @classmethod
    def drawn(
        cls, mesh: Mesh, surface: RayCaster, sigma_fraction: float, random: np.random.Generator
    ) -> "Lumps":
        size = math.cbrt(mesh.volume / _CELLS)
        axes = [np.arange(low + size / 2, high, size) for low, high in mesh.bounds.T]
        places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        places = places[surface.inside(places)]
        excess = RandomField(random, math.cbrt(mesh.volume)).at(places)
        masses = sigma_fraction * (excess - excess.mean()) / (excess.std() * len(places))
        return cls(places, masses, size * math.cbrt(3 / (4 * math.pi)))

    def moved(self, shift: Array) -> "Lumps":
        return replace(self, places=self.places + shift)

    @property
    def second_moment(self) -> Array:
        return self.places.T * self.masses @ self.places

    def acceleration(self, position: Array) -> Array:
        """For a body whose μ is 1."""
        offsets = self.places - position
        squares = np.maximum(np.einsum("ni,ni->n", offsets, offsets), self.radius**2)
        return self.masses / (squares * np.sqrt(squares)) @ offsets
