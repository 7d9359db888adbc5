"""A shape as a Gaussian process over directions: radii at nodes, and a kernel between them."""

import math
from functools import cached_property, lru_cache

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.icosphere import icosphere, spiral
from proxnav.geometry.mesh import Mesh

CELLS = 48
"""Along an edge of each face of the cube on which the process is tabulated."""


class ShapeBasis:
    """Everything that depends on the nodes, and not on their radii."""

    def __init__(self, count: int, length: float) -> None:
        self.nodes, self._length = spiral(count), length
        self.spacing = math.sqrt(4 * math.pi / count)
        """Between neighbouring nodes, in radians."""
        self.correlation = self._kernel(self.nodes)
        self.precision = np.linalg.inv(self.correlation)
        self._spheres: dict[int, tuple[Mesh, Array]] = {}

    def weights(self, directions: Array) -> Array:
        """The radius along each unit vector is its row times the nodes' radii (equation 4)."""
        return self._kernel(directions) @ self.precision

    @cached_property
    def table(self) -> Array:
        """`weights` on a cube's grid: by axis, by its sign, and by the next two coordinates."""
        u, v = np.meshgrid(*2 * [np.linspace(-1, 1, CELLS + 1)], indexing="ij")
        faces = [
            np.roll(np.stack([np.full_like(u, sign), u, v], axis=-1), axis, axis=-1)
            for axis in range(3)
            for sign in (1.0, -1.0)
        ]
        points = np.reshape(faces, (-1, 3))
        directions = points / np.linalg.norm(points, axis=1, keepdims=True)
        return self.weights(directions).astype(np.float32)

    def slopes(self, along: Array) -> Array:
        """The matrix from the radii to their slope at each node, along a tangent given for each."""
        step = self.spacing / 2
        ahead, behind = (self.nodes + side * along for side in (step, -step))
        lengths = np.linalg.norm(ahead, axis=1, keepdims=True)
        return (self.weights(ahead / lengths) - self.weights(behind / lengths)) / (2 * step)

    def mesh(self, radii: Array) -> Mesh:
        """Coarse, but fine enough for its gravity and its centroid."""
        sphere, weights = self.on_icosphere(3)
        return Mesh(sphere.vertices * (weights @ radii)[:, None], sphere.faces)

    def on_icosphere(self, subdivisions: int) -> tuple[Mesh, Array]:
        """The unit sphere, and `weights` at its vertices."""
        if subdivisions not in self._spheres:
            sphere = icosphere(subdivisions)
            self._spheres[subdivisions] = sphere, self.weights(sphere.vertices)
        return self._spheres[subdivisions]

    def _kernel(self, directions: Array) -> Array:
        """Equation 5."""
        return np.exp(-np.arccos((directions @ self.nodes.T).clip(-1, 1)) / self._length**2)


@lru_cache(maxsize=1)
def shape_basis(count: int, length: float) -> ShapeBasis:
    return ShapeBasis(count, length)


def ellipsoid(semi_axes: Array, directions: Array) -> Array:
    """Its radius along each unit vector."""
    return np.asarray(1 / np.linalg.norm(directions / semi_axes, axis=1))
