"""Finding and mending the defects of meshes as they are published."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from proxnav.arrays import Array, Indices
from proxnav.geometry.mesh import Mesh


@dataclass(frozen=True)
class Defects:
    """What is wrong with a mesh. Edges and parts are counted once equal vertices are welded."""

    unused_vertices: int
    duplicate_vertices: int
    """Used vertices at exactly the place of another."""
    degenerate_facets: int
    """Facets with two corners at one place."""
    duplicate_facets: int
    open_edges: int
    """Edges of only one facet: the rims of holes."""
    non_manifold_edges: int
    """Edges of more than two facets."""
    inward_facets: int
    """Facets wound inward or, on an open part, against most of that part."""
    one_sided_parts: int
    """Parts that, like a Möbius strip, have no consistent winding."""
    parts: int
    """Sets of facets that are joined by edges. One is no defect."""
    rounded_vertices: int = 0
    """On a seam or at a pole, and apart from another only by rounding."""

    @property
    def closed(self) -> bool:
        """Whether the mended mesh encloses a volume."""
        return self.parts > 0 and not self.leaks()

    def leaks(self) -> list[str]:
        """A phrase for each defect that keeps the mesh from being closed."""
        return _phrases(
            (self.open_edges, "open edge", "open edges"),
            (self.non_manifold_edges, "non-manifold edge", "non-manifold edges"),
            (self.one_sided_parts, "one-sided part", "one-sided parts"),
        )

    def describe(self) -> list[str]:
        """A phrase for each kind of defect that is present."""
        mendable = _phrases(
            (self.unused_vertices, "unused vertex", "unused vertices"),
            (self.duplicate_vertices, "duplicate vertex", "duplicate vertices"),
            (self.rounded_vertices, "vertex off by rounding", "vertices off by rounding"),
            (self.degenerate_facets, "degenerate facet", "degenerate facets"),
            (self.duplicate_facets, "duplicate facet", "duplicate facets"),
            (self.inward_facets, "facet wound inward", "facets wound inward"),
        )
        separate = [f"{self.parts:,} separate parts"] if self.parts > 1 else []
        return mendable + self.leaks() + separate


def find_defects(mesh: Mesh) -> Defects:
    """Count what `mend` would put right, and what it cannot."""
    return mend_and_report(mesh)[1]


def mend(mesh: Mesh) -> Mesh:
    """The mesh welded, rid of useless vertices and facets, and wound outward. Holes stay."""
    return mend_and_report(mesh)[0]


def mend_and_report(mesh: Mesh) -> tuple[Mesh, Defects]:
    """The mended mesh, and the defects of the original."""
    used = _without_unused_vertices(mesh)
    welded = weld(used)
    proper = welded.faces[(welded.faces != np.roll(welded.faces, 1, axis=1)).all(axis=1)]
    distinct = proper[_distinct_rows(np.sort(proper, axis=1))[0]]
    clean = _without_unused_vertices(Mesh(welded.vertices, distinct))

    sharers, pairs = _match_edges(clean)
    part, against, one_sided = _windings(clean.faces, pairs)
    inward = against ^ _inside_out(clean, part, against, pairs)[part]
    defects = Defects(
        unused_vertices=len(mesh.vertices) - len(used.vertices),
        duplicate_vertices=len(used.vertices) - len(welded.vertices),
        degenerate_facets=len(mesh.faces) - len(proper),
        duplicate_facets=len(proper) - len(distinct),
        open_edges=int((sharers == 1).sum()),
        non_manifold_edges=int((sharers > 2).sum()),
        inward_facets=int(inward.sum()),
        one_sided_parts=len(np.unique(part[one_sided])),
        parts=int(part.max(initial=-1)) + 1,
    )
    faces = np.where(inward[:, None], clean.faces[:, ::-1], clean.faces)
    return Mesh(clean.vertices, faces), defects


def from_corners(corners: Array) -> Mesh:
    """The mesh whose facets are each three rows of `corners`."""
    facets = np.arange(len(corners)).reshape(-1, 3)
    return weld(Mesh(corners, facets))


def weld(mesh: Mesh) -> Mesh:
    """The mesh with exactly equal vertices made one."""
    is_first, first = _distinct_rows(mesh.vertices)
    return Mesh(mesh.vertices[is_first], (np.cumsum(is_first) - 1)[first][mesh.faces])


def _without_unused_vertices(mesh: Mesh) -> Mesh:
    used = np.zeros(len(mesh.vertices), bool)
    used[mesh.faces] = True
    return Mesh(mesh.vertices[used], (np.cumsum(used) - 1)[mesh.faces])


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, Indices]:
    """For each row, whether it is the first of its value, and the number of that first row."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_new = np.ones(len(rows), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    first = np.empty(len(rows), np.int64)
    first[order] = order[is_new][np.cumsum(is_new) - 1]
    return first == np.arange(len(rows)), first


def _match_edges(mesh: Mesh) -> tuple[Indices, Indices]:
    """How many facets share each edge, and the (2, k) sides that meet in pairs.

    Side 3 f + c of facet f runs from its corner c to the next.
    """
    tails, heads = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    edges = np.minimum(tails, heads) * len(mesh.vertices) + np.maximum(tails, heads)
    order = np.argsort(edges)
    starts = np.flatnonzero(np.diff(edges[order], prepend=-1))
    sharers = np.diff(starts, append=len(edges))
    paired = starts[sharers == 2]
    return sharers, np.array([order[paired], order[paired + 1]])


def _windings(faces: Indices, pairs: Indices) -> tuple[Indices, np.ndarray, np.ndarray]:
    """Each facet's part, whether it is wound against the part, and whether that is one-sided.

    Every facet has a front and a back. Joined across edges, these form the two sides of each
    part, or only one.
    """
    count = len(faces)
    facet, neighbour = (pairs // 3).astype(np.int32)
    # Neighbours that agree run along their common edge in opposite directions.
    disagree = faces.ravel()[pairs[0]] == faces.ravel()[pairs[1]]
    joined_to_front = np.where(disagree, neighbour + count, neighbour)
    joined_to_back = np.where(disagree, neighbour, neighbour + count)
    links = np.append(facet, facet + count), np.append(joined_to_front, joined_to_back)
    graph = coo_array((np.ones(len(links[0]), bool), links), shape=(2 * count, 2 * count))
    front, back = connected_components(graph, directed=False)[1].reshape(2, count)
    part = np.unique(np.minimum(front, back), return_inverse=True)[1]
    return part, front > back, front == back


def _inside_out(mesh: Mesh, part: Indices, against: np.ndarray, pairs: Indices) -> np.ndarray:
    """Whether each part faces inward once the facets wound `against` it are turned."""
    if len(part) == 0:
        return np.zeros(0, bool)
    signs = np.where(against, -1.0, 1.0)
    arms = mesh.vertices[mesh.faces[:, 0]] - mesh.bounds.mean(axis=0)
    volumes = np.bincount(part, signs * np.einsum("ij,ij->i", arms, mesh.area_vectors()))
    paired_sides = 2 * np.bincount(part[pairs[0] // 3], minlength=len(volumes))
    closed = paired_sides == 3 * np.bincount(part)
    return np.where(closed, volumes, np.bincount(part, signs)) < 0


def _phrases(*counts: tuple[int, str, str]) -> list[str]:
    return [f"{count:,} {one if count == 1 else many}" for count, one, many in counts if count]
