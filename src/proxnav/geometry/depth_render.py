"""Ray casting for a pinhole's grid of rays, facet by facet.

The answers are those of `RayCaster`, in float64 throughout. But rays that share an origin and lie
on a grid need no search: a facet's projection says which of them can hit it.
"""

import math

import numpy as np

from proxnav.arrays import Array, Indices, kernel
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.geometry.triples import Triple, cross, difference

_FACETS_A_GROUP = 64


class DepthRenderer:
    """Facets in compact groups, each within a sphere that is tested against the view as a whole.

    On a `closed` mesh, wound outwards and seen from outside, facets that face away are skipped.
    """

    def __init__(self, mesh: Mesh, closed: bool) -> None:
        corners = mesh.vertices[mesh.faces]
        order = np.argsort(_morton(corners.sum(axis=1)), kind="stable")
        order = np.pad(order, (0, -len(order) % _FACETS_A_GROUP), mode="edge")
        self._order, self._corners = order, corners[order].reshape(-1, _FACETS_A_GROUP, 3, 3)
        points = self._corners.reshape(len(self._corners), -1, 3)
        centres = points.mean(axis=1)
        radii = np.linalg.norm(points - centres[:, None], axis=2).max(axis=1)
        self._spheres = np.column_stack([centres, radii])
        normals = mesh.area_vectors()[order] * closed
        offsets = np.einsum("ni,ni->n", normals, corners[order, 0])
        self._planes = np.column_stack([normals, offsets]).reshape(-1, _FACETS_A_GROUP, 4)

    def depths(self, mesh_from_sensor: Pose, columns: int, rows: int, pitch: float) -> Array:
        """The x of the first hit of each ray of `pixel_rays`, or infinity."""
        return self.hits(mesh_from_sensor, columns, rows, pitch)[0]

    def hits(
        self,
        mesh_from_sensor: Pose,
        columns: int,
        rows: int,
        pitch: float,
        bends: Array | None = None,
    ) -> tuple[Array, Indices]:
        """`depths`, and the facet that each ray hits, or −1.

        `bends` is how far a lens moves each ray off its pixel, as a row of `(u, v)`.
        """
        margin = 0.0 if bends is None else float(np.abs(bends).max())
        lens = np.empty((0, 2)) if bends is None else bends, margin
        pose = np.ascontiguousarray(mesh_from_sensor.rotation), mesh_from_sensor.translation
        groups = self._corners, self._spheres, self._planes, self._order
        return _render(*groups, *pose, columns, rows, pitch, *lens)


def pixel_rays(columns: int, rows: int, pitch: float) -> Array:
    """`(1, y, z)` through the centre of each pixel, in reading order from the top left."""
    y, z = np.meshgrid(*(pitch * ((n - 1) / 2.0 - np.arange(n)) for n in (columns, rows)))
    return np.column_stack([np.ones(y.size), y.ravel(), z.ravel()])


def _morton(points: Array) -> np.ndarray:
    """Keys along a curve that fills space, so that near keys are near points."""
    points = points - points.min(axis=0)
    cells = (points * (1023 / max(points.max(), 1e-300))).astype(np.int64)
    for shift, mask in ((16, 0x30000FF), (8, 0x300F00F), (4, 0x30C30C3), (2, 0x9249249)):
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2


@kernel
def _render(
    corners: Array,
    spheres: Array,
    planes: Array,
    order: Indices,
    rotation: Array,
    origin: Array,
    columns: int,
    rows: int,
    pitch: float,
    bends: Array,
    margin: float,
) -> tuple[Array, Indices]:
    # In image axes, a point (x, u, v) falls on column u / x and row v / x.
    axes, middles = np.empty((3, 3)), ((columns - 1) / 2, (rows - 1) / 2)
    for i in range(3):
        axes[0, i] = rotation[i, 0]
        axes[1, i] = middles[0] * rotation[i, 0] - rotation[i, 1] / pitch
        axes[2, i] = middles[1] * rotation[i, 0] - rotation[i, 2] / pitch
    view = (
        (axes[0, 0], axes[0, 1], axes[0, 2]),
        (axes[1, 0], axes[1, 1], axes[1, 2]),
        (axes[2, 0], axes[2, 1], axes[2, 2]),
        (origin[0], origin[1], origin[2]),
    )
    wide, high = middles[0] + margin, middles[1] + margin
    reach_u, reach_v = math.hypot(wide, 1 / pitch), math.hypot(high, 1 / pitch)
    nearness, facets = np.zeros((rows, columns)), np.full((rows, columns), -1, np.int32)
    for g in range(len(spheres)):
        x, u, v = _seen(spheres[g, 0], spheres[g, 1], spheres[g, 2], view)
        if abs(u - middles[0] * x) > wide * x + reach_u * spheres[g, 3]:
            continue
        if abs(v - middles[1] * x) > high * x + reach_v * spheres[g, 3]:
            continue
        for f in range(_FACETS_A_GROUP):
            side = planes[g, f, 0] * origin[0] + planes[g, f, 1] * origin[1]
            if side + planes[g, f, 2] * origin[2] < planes[g, f, 3]:
                continue
            a = _seen(corners[g, f, 0, 0], corners[g, f, 0, 1], corners[g, f, 0, 2], view)
            b = _seen(corners[g, f, 1, 0], corners[g, f, 1, 1], corners[g, f, 1, 2], view)
            c = _seen(corners[g, f, 2, 0], corners[g, f, 2, 1], corners[g, f, 2, 2], view)
            left, right = _span(a, b, c, 1, columns, margin)
            top, bottom = _span(a, b, c, 2, rows, margin)
            if left >= right or top >= bottom:
                continue
            # A ray's products with these are its barycentric weights, over its depth.
            p, q, r = cross(b, c), cross(c, a), cross(a, b)
            normal = cross(difference(b, a), difference(c, a))
            scale = 1.0 / (normal[0] * a[0] + normal[1] * a[1] + normal[2] * a[2])
            for row in range(top, bottom):
                for column in range(left, right):
                    u, v = float(column), float(row)
                    if margin:
                        u, v = (
                            u + bends[row * columns + column, 0],
                            v + bends[row * columns + column, 1],
                        )
                    near = scale * (normal[0] + normal[1] * u + normal[2] * v)
                    inside = min(
                        scale * (p[0] + p[1] * u + p[2] * v),
                        scale * (q[0] + q[1] * u + q[2] * v),
                        scale * (r[0] + r[1] * u + r[2] * v),
                    )
                    if inside >= -1e-9 * near and nearness[row, column] < near < np.inf:
                        nearness[row, column] = near
                        facets[row, column] = order[g * _FACETS_A_GROUP + f]
    return 1.0 / nearness.ravel(), facets.ravel()


@kernel
def _seen(x: float, y: float, z: float, view: tuple[Triple, ...]) -> Triple:
    x, y, z = x - view[3][0], y - view[3][1], z - view[3][2]
    return (
        view[0][0] * x + view[0][1] * y + view[0][2] * z,
        view[1][0] * x + view[1][1] * y + view[1][2] * z,
        view[2][0] * x + view[2][1] * y + view[2][2] * z,
    )


@kernel
def _span(a: Triple, b: Triple, c: Triple, axis: int, size: int, margin: float) -> tuple[int, int]:
    """The pixels that a facet may cover: all of them, if it passes beside the sensor."""
    if min(a[0], b[0], c[0]) <= 0:
        return 0, size if max(a[0], b[0], c[0]) > 0 else 0
    i, j, k = a[axis] / a[0], b[axis] / b[0], c[axis] / c[0]
    low, high = (
        max(min(i, j, k) - margin - 1e-9, 0.0),
        min(max(i, j, k) + margin + 1e-9, size - 1.0),
    )
    return (math.ceil(low), math.floor(high) + 1) if low <= high else (0, 0)
