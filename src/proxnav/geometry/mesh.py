"""Triangle meshes and their mass properties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.geometry.voxels import voxel_means


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface of triangles, in metres.

    Volume, centroid and inertia are those of the enclosed solid, so they need a closed surface.
    """

    vertices: Array
    """(n, 3) coordinates."""
    faces: Indices
    """(m, 3) vertex numbers from 0, anticlockwise as seen from outside."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", np.ascontiguousarray(self.vertices, np.float64))
        object.__setattr__(self, "faces", np.ascontiguousarray(self.faces, np.int64))

    def corners(self) -> tuple[Array, Array, Array]:
        """The first, second and third corner of every facet, (m, 3) each."""
        first, second, third = (self.vertices.take(column, axis=0) for column in self.faces.T)
        return first, second, third

    def area_vectors(self) -> Array:
        """Each facet's outward normal times its area, (m, 3)."""
        first, second, third = self.corners()
        return np.cross(second - first, third - first) / 2

    @cached_property
    def area(self) -> float:
        """The surface area, in m²."""
        return float(np.linalg.norm(self.area_vectors(), axis=1).sum())

    @property
    def volume(self) -> float:
        """The enclosed volume, in m³; negative if the facets face inward."""
        return self._moments[0]

    @property
    def centroid(self) -> Array:
        """The centre of the enclosed volume, or the mean vertex if there is no volume."""
        return self._moments[1]

    @property
    def inertia(self) -> Array:
        """The inertia tensor about the centroid at unit density, in m⁵."""
        second_moment = self._moments[2]
        return np.trace(second_moment) * np.eye(3) - second_moment

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest coordinates, (2, 3)."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def extent(self) -> Array:
        """The size along x, y and z."""
        return self.bounds[1] - self.bounds[0]

    @cached_property
    def radius(self) -> float:
        """The largest distance from the origin."""
        return float(np.linalg.norm(self.vertices, axis=1).max())

    def centred(self) -> "Mesh":
        """The same mesh with its centroid at the origin."""
        return self.moved(-self.centroid)

    def moved(self, shift: Array) -> "Mesh":
        return Mesh(self.vertices + shift, self.faces)

    def centred_on_surface(self) -> "Mesh":
        """The same mesh with the centroid of its area at the origin. It need not be closed."""
        areas = np.linalg.norm(self.area_vectors(), axis=1)
        return self.moved(-areas @ np.mean(self.corners(), axis=0) / self.area)

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Points spread evenly by area, and the unit normal at each."""
        vectors = self.area_vectors()
        areas = np.linalg.norm(vectors, axis=1)
        facets = random.choice(len(areas), count, p=areas / areas.sum())
        weights = random.dirichlet(np.ones(3), count)
        points = np.einsum("nc,nci->ni", weights, self.vertices[self.faces[facets]])
        return points, vectors[facets] / areas[facets, None]

    def coarsened(self, size: float) -> "Mesh":
        """With the vertices in each cube merged. It encloses a volume still, but may pinch."""
        vertices, merged = voxel_means(self.vertices, size)
        faces = merged[self.faces]
        return Mesh(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])

    @cached_property
    def _moments(self) -> tuple[float, Array, Array]:
        """Volume, centroid and ∫ x xᵀ dV about the centroid, summed over signed tetrahedra."""
        apex = self.vertices.mean(axis=0)  # Near the facets, so that little cancels.
        a, b, c = (corner - apex for corner in self.corners())
        volumes = np.einsum("ij,ij->i", a, np.cross(b, c)) / 6
        volume = float(volumes.sum())
        if volume == 0:
            return volume, apex, np.zeros((3, 3))
        corner_sum = a + b + c
        offset = np.einsum("i,ij->j", volumes, corner_sum) / (4 * volume)
        about_apex = sum((p.T * volumes) @ p for p in (a, b, c, corner_sum)) / 20
        return volume, apex + offset, about_apex - volume * np.outer(offset, offset)
