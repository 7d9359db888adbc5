"""Closing the seams and poles of a mesh whose vertices differ there only by rounding."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from proxnav.arrays import Array, Indices
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.mesh_repair import Defects, mend_and_report

_WIDEST_A_SIZE, _WIDEST_AN_EDGE = 0.005, 0.1
"""A gap wider than either share, of the mesh's length or of its median edge, is a hole."""
_TOLERANCES = (1e-9, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0)
"""As shares of the widest gap. The least that closes the mesh is taken."""


def mend_as_solid(mesh: Mesh) -> tuple[Mesh, Defects]:
    """As `mend_and_report`, and with the rims of its holes welded if that closes them all."""
    mended, defects = mend_and_report(mesh)
    if not defects.open_edges:
        return mended, defects
    edges = np.column_stack([mended.faces.ravel(), np.roll(mended.faces, -1, axis=1).ravel()])
    lengths = np.linalg.norm(np.subtract(*mended.vertices[edges.T]), axis=1)
    widest = min(_WIDEST_A_SIZE * mended.extent.max(), _WIDEST_AN_EDGE * np.median(lengths))
    open_edges = _unpaired(edges)
    rim = np.unique(open_edges)
    for share in _TOLERANCES if widest > 0 else ():
        twin = np.arange(len(mended.vertices))
        twin[rim] = rim[_first_near(mended.vertices[rim], share * widest)]
        if len(_unpaired(twin[open_edges])):
            continue
        welded, left = mend_and_report(Mesh(mended.vertices, twin[mended.faces]))
        if left.closed:
            rounded = len(mended.vertices) - len(welded.vertices)
            shut = replace(defects, open_edges=0, non_manifold_edges=0, one_sided_parts=0)
            inward = abs(defects.inward_facets - left.inward_facets)
            return welded, replace(
                shut, rounded_vertices=rounded, inward_facets=inward, parts=left.parts
            )
    return mended, defects


def _unpaired(edges: Indices) -> Indices:
    """The edges that occur an odd number of times, either way round, and are not points."""
    low, high = np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1).T
    keys, counts = np.unique(low << 32 | high, return_counts=True)
    return np.column_stack(np.divmod(keys[counts % 2 == 1], 1 << 32))


def _first_near(points: Array, tolerance: float) -> Indices:
    """For each point, the first of those that steps within the tolerance lead to."""
    cubes = np.floor(points / (tolerance / 4))  # One point a cube, or a pole has n² pairs.
    _, first, cube = np.unique(cubes, axis=0, return_index=True, return_inverse=True)
    pairs = cKDTree(points[first]).query_pairs(tolerance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(first),) * 2)
    cluster = connected_components(links, directed=False)[1][cube.ravel()]
    return np.unique(cluster, return_index=True)[1][cluster]
