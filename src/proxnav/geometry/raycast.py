"""Rays and distances to a mesh, on Open3D's Embree scene."""

import ctypes
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.errors import RunError
from proxnav.geometry.mesh import Mesh

_DEBIAN_PACKAGES = {
    "libGL.so": "libgl1",
    "libEGL.so": "libegl1",
    "libgomp.so": "libgomp1",
    "libusb-1.0.so": "libusb-1.0-0",
    "libX11.so": "libx11-6",
    "libidn2.so": "libidn2-0",
    "libgfortran.so": "libgfortran5",
}

# A float64 range replaces the float32 one only within this fraction of the mesh's size. Beyond
# it the ray runs along the facet's plane, and may meet that plane far from the facet.
_LARGEST_REFINEMENT = 1e-3


@cache
def import_open3d() -> ModuleType:
    """Open3D, which takes seconds to import and needs system libraries."""
    try:
        if sys.platform == "linux":
            _load_libusb()
        import open3d
    except (ImportError, OSError) as error:
        mend = "Reinstall proxnav with its dependencies."
        for library, package in _DEBIAN_PACKAGES.items():
            if library in str(error):
                mend = f"Install it: on Debian or Ubuntu, `sudo apt install {package}`."
        if "libusb-1.0.0.dylib" in str(error):
            mend = "Install it: `brew install libusb`."
        raise RunError(f"Open3D cannot be loaded ({error}). {mend}") from None
    return open3d


def _load_libusb() -> None:
    """Open3D links libusb for its cameras. A wheel's copy serves where the system has none."""
    try:
        ctypes.CDLL("libusb-1.0.so.0")
    except OSError:
        import libusb_package

        ctypes.CDLL(str(libusb_package.get_library_path()), mode=ctypes.RTLD_GLOBAL)


class RayCaster:
    """Geometric queries on one mesh, in its frame, on one thread.

    Embree works in float32, so it only picks the facet that a ray hits. The range to that
    facet is computed in float64.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._open3d = import_open3d()
        self._centre = mesh.bounds.mean(axis=0)
        local = Mesh(mesh.vertices - self._centre, mesh.faces)
        self._radius = local.radius
        normals = local.area_vectors()
        offsets = np.einsum("ij,ij->i", normals, local.corners()[0])
        self._planes = np.column_stack([normals, offsets])
        self._scene = self._open3d.t.geometry.RaycastingScene(nthreads=1)
        self._scene.add_triangles(
            self._tensor(local.vertices), self._tensor(local.faces, np.uint32)
        )

    def ranges(self, origin: Array, directions: Array) -> Array:
        """The distance from `origin` to the surface along each unit direction; inf for a miss."""
        return self._cast(origin, directions)[0]

    def strikes(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        """`ranges`, and the unit normal of each facet that is struck."""
        ranges, planes = self._cast(origin, directions)
        return ranges, planes[:, :3] / np.linalg.norm(planes[:, :3], axis=1, keepdims=True)

    def visible(self, origin: Array, points: Array) -> np.ndarray:
        """Which points of the surface no other part of it hides from `origin`."""
        distances = np.linalg.norm(points - origin, axis=1)
        ranges = self.ranges(origin, (points - origin) / distances[:, None])
        return np.asarray(ranges > distances - _LARGEST_REFINEMENT * self._radius)

    def _cast(self, origin: Array, directions: Array) -> tuple[Array, Array]:
        origin = origin - self._centre
        # Rays start just short of the body, where float32 is as fine as it is on the mesh.
        advance = max(float(np.linalg.norm(origin)) - 1.01 * self._radius, 0.0)
        rays = self._tensor(_rays(origin, directions, advance))
        hits = self._scene.cast_rays(rays, nthreads=1)
        ranges = advance + hits["t_hit"].numpy().astype(np.float64)
        planes = self._planes.take(hits["primitive_ids"].numpy(), axis=0, mode="clip")
        _refine(ranges, origin, directions, planes, _LARGEST_REFINEMENT * self._radius)
        return ranges, planes

    def hits(self, origins: Array, directions: Array) -> Array:
        """Where each ray, with an origin of its own, meets the surface: to float32, or NaN."""
        rays = self._tensor(np.concatenate([origins - self._centre, directions], axis=-1))
        ranges = self._scene.cast_rays(rays, nthreads=1)["t_hit"].numpy()
        return origins + np.where(np.isfinite(ranges), ranges, np.nan)[..., None] * directions

    def distances(self, points: Array) -> Array:
        """The unsigned distance from each of (n, 3) points to the surface, good to float32."""
        queries = self._tensor(points - self._centre)
        return self._scene.compute_distance(queries, nthreads=1).numpy().astype(np.float64)

    def nearest(self, points: Array) -> Array:
        """The point of the surface that is nearest to each, good to float32."""
        found = self._scene.compute_closest_points(self._tensor(points - self._centre), nthreads=1)
        return found["points"].numpy() + self._centre

    def nearest_planes(self, points: Array) -> tuple[Array, Array]:
        """Each point's height over the facet that is nearest to it, and that facet's normal."""
        found = self._scene.compute_closest_points(self._tensor(points - self._centre), nthreads=1)
        planes = self._planes[found["primitive_ids"].numpy()]
        planes = planes / np.linalg.norm(planes[:, :3], axis=1, keepdims=True).clip(min=1e-300)
        return np.einsum("ni,ni->n", points - self._centre, planes[:, :3]) - planes[:, 3], planes[
            :, :3
        ]

    def inside(self, points: Array) -> np.ndarray:
        """Which points are inside the mesh, which must be closed."""
        # Three rays vote, since one that meets an edge may count it twice.
        queries = self._tensor(points - self._centre)
        return np.asarray(
            self._scene.compute_occupancy(queries, nthreads=1, nsamples=3).numpy() > 0
        )

    def _tensor(self, values: np.ndarray, dtype: type = np.float32) -> Any:
        return self._open3d.core.Tensor.from_numpy(np.ascontiguousarray(values, dtype))


@kernel
def _rays(origin: Array, directions: Array, advance: float) -> Array:
    """Rows of start and direction, as Embree takes them."""
    rays = np.empty((len(directions), 6), np.float32)
    for ray in range(len(directions)):
        for axis in range(3):
            rays[ray, axis] = origin[axis] + advance * directions[ray, axis]
            rays[ray, 3 + axis] = directions[ray, axis]
    return rays


@kernel
def _refine(ranges: Array, origin: Array, directions: Array, planes: Array, limit: float) -> None:
    """Replace each range by that to its plane, a row of normal and offset, if within `limit`."""
    for ray in range(len(ranges)):
        height, approach = planes[ray, 3], 0.0
        for axis in range(3):
            height -= planes[ray, axis] * origin[axis]
            approach += planes[ray, axis] * directions[ray, axis]
        if abs(height / approach - ranges[ray]) < limit:
            ranges[ray] = height / approach
