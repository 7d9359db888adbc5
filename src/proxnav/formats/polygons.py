"""Polygons as files list them, checked and cut into triangles."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.errors import InputError
from proxnav.geometry.mesh import Mesh

MAX_FACETS = 13_000_000
_MAX_CONCAVE_CORNERS = 2000


def check_facet_count(path: Path, count: int) -> None:
    """Readers call this as soon as they can tell the count, before the slow work."""
    if count > MAX_FACETS:
        raise InputError(
            f"{path}: it has {count:,} facets, and the limit is {MAX_FACETS:,}. "
            "Use a coarser model."
        )


def mesh_from_polygons(
    vertices: Array, corners: Indices, sizes: Indices, error: Callable[[int, str], InputError]
) -> Mesh:
    """A mesh from polygons whose `corners`, counted from 0, are listed end to end.

    `error` turns a polygon's number and a problem into an error that says where it is.
    """
    if (sizes < 3).any():
        problem = (
            "a facet needs three vertices. Mend it, or copy the file again if it is cut short."
        )
        raise error(int(np.argmax(sizes < 3)), problem)
    ends = np.cumsum(sizes)
    missing = (corners < 0) | (corners >= len(vertices))
    if missing.any():
        problem = (
            f"the facet names a vertex that is not among the file's {len(vertices):,}. "
            "Mend its numbers, or export the file again."
        )
        raise error(int(np.searchsorted(ends, missing.argmax(), side="right")), problem)
    if (sizes == 3).all():
        return Mesh(vertices, corners.reshape(-1, 3))

    starts = ends - sizes
    polygon = np.repeat(np.arange(len(sizes)), sizes - 2)
    second = np.arange(len(polygon)) + 2 * polygon + 1
    faces = corners[np.column_stack([starts[polygon], second, second + 1])]

    # A fan of triangles folds over itself on some concave polygons.
    first_faces = starts - 2 * np.arange(len(sizes))
    area_vectors = Mesh(vertices, faces).area_vectors()
    normals = np.add.reduceat(area_vectors, first_faces)
    folded = np.einsum("ij,ij->i", area_vectors, normals[polygon]) < 0
    for concave in np.unique(polygon[folded]):
        if sizes[concave] > _MAX_CONCAVE_CORNERS:
            raise error(int(concave), "the facet has too many corners. Export it as triangles.")
        ring = corners[starts[concave] : ends[concave]]
        first = first_faces[concave]
        faces[first : first + len(ring) - 2] = ring[_clip_ears(vertices[ring], normals[concave])]
    return Mesh(vertices, faces)


def grid_facets(numbers: Indices) -> Indices:
    """Two triangles for each cell of a grid of vertex numbers. They turn from axis 0 to axis 1."""
    a, b, c, d = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    return np.dstack([a, b, c, a, c, d]).reshape(-1, 3)


def joined(parts: list[Mesh]) -> Mesh:
    """Several meshes as one."""
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    faces = [part.faces + start for part, start in zip(parts, starts, strict=False)]
    return Mesh(np.vstack([part.vertices for part in parts]), np.vstack(faces))


def _clip_ears(points: Array, normal: Array) -> Indices:
    """Triangles that cover a polygon, by cutting off corners that hold no other vertex."""
    ring, triangles, misses = list(range(len(points))), [], 0
    while len(ring) > 2:
        ear = points[ring[:3]]
        inward = np.cross(normal, np.roll(ear, -1, axis=0) - ear)
        convex = inward[0] @ (ear[2] - ear[0]) > 0
        depths = np.einsum("pij,ij->pi", points[ring[3:]][:, None] - ear, inward)
        no_ear_left = misses > len(ring)  # The outline crosses itself.
        if (convex and not (depths >= 0).all(axis=1).any()) or no_ear_left:
            triangles.append(ring[:3])
            del ring[1]
            misses = misses if no_ear_left else 0
        else:
            ring.append(ring.pop(0))
            misses += 1
    return np.array(triangles)
