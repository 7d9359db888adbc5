"""Where a lander could stand (Nakath, Clemens and Rachuy 2019, section 5.6).

The paper takes normals from a cell's empty neighbours, which resolves some tens of degrees.
Here they are fitted to the map's points, so that slope and roughness can be held to limits too.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import Field
from scipy.sparse import coo_array, csr_array, eye
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from proxnav.arrays import Array, Indices
from proxnav.geometry.planes import angles_between, discs
from proxnav.mapping.ground import CELLS_A_RADIUS, Ground
from proxnav.mapping.shape_model import ShapeModel
from proxnav.physics.surface_gravity import surface_gravity
from proxnav.settings import Fraction, NonNegative, Number, Positive, Settings

_NEIGHBOUR_CELLS = 1.6
_UNSEEN_UNCERTAINTY_DEG = 12.0
_PROBES, _WIDEST_GAP_SPACINGS = 24, 1.25


class SiteSettings(Settings):
    """What the lander needs of the ground."""

    lander_radius_m: Positive = 5.0
    """Of the disc that must be safe around a touchdown: the lander, and its landing error."""
    max_slope_deg: Number = Field(15.0, gt=0, lt=90)
    """Between that disc's plane and the level, which gravity and spin together define."""
    max_roughness_m: Positive = 0.15
    """The RMS height of the disc's ground about its plane."""
    max_coarseness: Positive = 0.01
    """One less the cosine between neighbouring normals, smoothed. 0.01 is a bend of 8°."""
    min_area_m2: NonNegative = 100.0
    """A patch is offered only if this much of it beats the roughness limit by twice the margin."""
    slope_margin_deg: NonNegative = 0.7
    """By how much the map must beat the slope limit. It inflates while the shape is uncertain."""
    roughness_margin_fraction: Fraction = 0.12
    """By what share the map must beat the roughness limit, since its points miss some relief."""

    @property
    def cell_m(self) -> float:
        """How far apart the touchdown points that are judged lie."""
        return self.lander_radius_m / CELLS_A_RADIUS


@dataclass(frozen=True, eq=False)
class Site:
    """A connected patch of safe touchdown points, and the one farthest from any unsafe one."""

    cells: Array
    area_m2: float
    position: Array
    normal: Array
    clearance_m: float
    """How far a lander may miss `position` and still be on the site."""
    roughness_m: float
    slope_deg: float


def find_sites(
    ground: Ground, shape: ShapeModel, gm_m3_s2: float, spin_rad_s: Array, limits: SiteSettings
) -> list[Site]:
    """The widest clearance first. `ground` is fitted at the lander's radius."""
    centres, share = ground.centres, 1 - limits.roughness_margin_fraction
    neighbours = _neighbours(centres, _NEIGHBOUR_CELLS * limits.cell_m)
    safe = ground.roughness <= share * limits.max_roughness_m
    safe &= _coarseness(ground.normals, neighbours) <= limits.max_coarseness
    slopes = np.full(len(centres), np.inf)
    up = -surface_gravity(shape.mesh, gm_m3_s2, spin_rad_s, centres[safe])
    slopes[safe] = np.degrees(angles_between(ground.normals[safe], up))
    safe &= slopes <= limits.max_slope_deg - limits.slope_margin_deg - _uncertainty_deg(shape)
    safe[safe] = _wholly_seen(ground, safe, limits.lander_radius_m)

    # A small patch that only just passes is mostly the luck of where the map's points fell.
    sure = ground.roughness <= share**2 * limits.max_roughness_m
    hazards, sites = cKDTree(centres[~safe]), []
    for cells in _flood_fill(np.flatnonzero(safe), neighbours):
        if ground.areas[cells] @ sure[cells] >= limits.min_area_m2:
            area = float(ground.areas[cells].sum())
            room = hazards.query(centres[cells])[0].clip(max=np.sqrt(area / np.pi))
            best = cells[room.argmax()]
            sites.append(
                Site(
                    cells=centres[cells],
                    area_m2=area,
                    position=centres[best],
                    normal=ground.normals[best],
                    clearance_m=max(room.max() - limits.cell_m / 2, 0.0),
                    roughness_m=ground.roughness[best],
                    slope_deg=slopes[best],
                )
            )
    return sorted(sites, key=lambda site: -site.clearance_m)


def _uncertainty_deg(shape: ShapeModel) -> float:
    """About how far off the shape's gravity may point.

    The origin is the centre of mass, so a centroid elsewhere shows mass that the shape misplaces.
    """
    radius = np.cbrt(3 * shape.mesh.volume / (4 * np.pi))
    off_centre = np.degrees(np.arctan2(np.linalg.norm(shape.mesh.centroid), radius))
    return float(off_centre) + _UNSEEN_UNCERTAINTY_DEG * (1 - shape.seen_fraction)


def _neighbours(centres: Array, distance: float) -> csr_array:
    """One where two cells touch, and on the diagonal."""
    pairs = cKDTree(centres).query_pairs(distance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(centres),) * 2)
    return csr_array(links + links.T + eye(len(centres)))


def _coarseness(normals: Array, neighbours: csr_array) -> Array:
    """Equation 50, then smoothed over the same neighbours."""
    counts = neighbours.sum(axis=1)
    agreement = np.einsum("ni,ni->n", normals, neighbours @ normals)
    return neighbours @ ((counts - agreement) / np.maximum(counts - 1, 1)) / counts


def _wholly_seen(ground: Ground, cells: np.ndarray, radius_m: float) -> np.ndarray:
    """Whether the map has no gap under the lander: a gap may be a boulder, or its shadow."""
    probes = discs(ground.centres[cells], ground.normals[cells], radius_m, _PROBES)
    widest = _WIDEST_GAP_SPACINGS * ground.spacing_m
    return np.isfinite(ground.points.query(probes, distance_upper_bound=widest)[0]).all(axis=1)


def _flood_fill(cells: Indices, neighbours: csr_array) -> list[Indices]:
    """The cells, split into connected patches."""
    if not len(cells):
        return []
    patch = connected_components(neighbours[cells][:, cells], directed=False)[1]
    return np.split(cells[np.argsort(patch, kind="stable")], np.bincount(patch).cumsum()[:-1])
