"""How bright a mesh looks in sunlight, with the shadows that it casts on itself."""

import math

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose

_SUN_RADII = 1000.0
"""Shadows are found in a view from so far off that its rays are all but parallel."""
_LIFT_PIXELS = 1.2
"""A point is lifted off its facet by this much of that view, so that it does not shade itself."""


class SunlitMesh:
    """McEwen's lunar-Lambert law. `lunar` is 0 for a matt surface, and near 1 for regolith."""

    def __init__(
        self, mesh: Mesh, closed: bool, lunar: float, albedos: Array | None = None
    ) -> None:
        """`albedos` scales the brightness of each facet."""
        self._albedos = albedos
        self._renderer, self._radius, self._lunar = DepthRenderer(mesh, closed), mesh.radius, lunar
        normals = mesh.area_vectors()
        self._normals = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)

    def radiance(self, mesh_from_camera: Pose, pinhole: Pinhole, sun: Array) -> Array:
        """Rows of values from 0 to 1. `sun` is the unit vector to it, in the mesh's frame."""
        across = 2 * self._radius / (math.hypot(*mesh_from_camera.translation) * pinhole.pitch)
        size = int(np.clip(across, 64, max(pinhole.columns, pinhole.rows)))
        mesh_from_sun = Pose(so3.between(np.eye(3)[0], -sun), _SUN_RADII * self._radius * sun)
        pitch = 2.02 / _SUN_RADII / size
        lit = self._renderer.depths(mesh_from_sun, size, size, pitch).reshape(size, size)
        depths, facets = self._renderer.hits(mesh_from_camera, *pinhole)
        sun_from_camera = mesh_from_sun.inverse() @ mesh_from_camera
        radiance = _shade(
            depths.reshape(pinhole.rows, -1),
            facets.reshape(pinhole.rows, -1),
            self._normals @ mesh_from_sun.rotation,
            sun_from_camera.matrix(),
            lit,
            (pinhole.pitch, pitch),
            self._lunar,
        )
        if self._albedos is not None:
            radiance *= self._albedos[facets].reshape(radiance.shape)
        return radiance


@kernel
def _shade(
    depths: Array,
    facets: Indices,
    normals: Array,
    pose: Array,
    lit: Array,
    pitches: tuple[float, float],
    lunar: float,
) -> Array:
    """In the frame of the Sun's view, in which light travels along x."""
    (rows, columns), middle = depths.shape, (len(lit) - 1) / 2
    radiance, ray, point = np.zeros((rows, columns), np.float32), np.empty(3), np.empty(3)
    for row in range(rows):
        for column in range(columns):
            facet = facets[row, column]
            if facet < 0:
                continue
            y, z = pitches[0] * ((columns - 1) / 2 - column), pitches[0] * ((rows - 1) / 2 - row)
            facing = 0.0
            for i in range(3):
                ray[i] = pose[i, 0] + pose[i, 1] * y + pose[i, 2] * z
                facing -= ray[i] * normals[facet, i]
            side = math.copysign(1.0, facing)
            incidence = -side * normals[facet, 0]
            if incidence <= 0:
                continue
            lift = side * _LIFT_PIXELS * pitches[1] * pose[0, 3]
            for i in range(3):
                point[i] = pose[i, 3] + depths[row, column] * ray[i] + lift * normals[facet, i]
            scale = 1 / (pitches[1] * point[0])
            u, v = round(middle - point[1] * scale), round(middle - point[2] * scale)
            if min(u, v) >= 0 and max(u, v) < len(lit) and lit[v, u] < point[0]:
                continue
            emission = abs(facing) / math.sqrt(1 + y * y + z * z)
            scattered = 2 * lunar / (incidence + emission) + 1 - lunar
            radiance[row, column] = incidence * scattered / (1 + lunar)
    return radiance
