"""A map and its landing sites, held against the true shape."""

import math

import numpy as np
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.planes import angles_between, discs, planes_of
from proxnav.geometry.pose import Pose
from proxnav.mapping.landing_sites import SiteSettings
from proxnav.messages import Table
from proxnav.physics.surface_gravity import surface_gravity
from proxnav.scenarios.worlds.near_asteroid import NearAsteroid

_SAMPLES = 20_000
_SITE_SAMPLES, _CELLS_A_SITE, _RAYS = 8000, 100, 256
_SOUND_SHARE = 0.95
"""A site meets its limits if its touchdown point does, and this share of its ground."""


def coverage(mesh: Mesh, points: Array, within_m: float) -> float:
    """The share of the surface, by area, that has a point near it."""
    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    gaps = tree.query(_scattered(mesh, _SAMPLES), distance_upper_bound=within_m)[0]
    return float(np.isfinite(gaps).mean())


def accuracy(scenario: NearAsteroid, points: Array, within_m: float) -> dict[str, float]:
    """How far the map's points lie from the true surface."""
    distances = scenario.body.surface.distances(points[:: len(points) // _SAMPLES + 1])
    return {
        "map_accurate_fraction": float((distances <= within_m).mean()),
        "map_error_p95_m": float(np.quantile(distances, 0.95)),
    }


def site_quality(
    scenario: NearAsteroid, limits: SiteSettings, sites: Table, ground: Table, true_from_map: Pose
) -> dict[str, float]:
    """The share of the sites that are safe, and the share of the safe ground that they hold."""
    cells, owners = true_from_map.apply(ground.stacked("x", "y", "z")), ground.columns["site"]
    groups = [_scattered(scenario.body.mesh, _SITE_SAMPLES)]
    positions = true_from_map.apply(sites.stacked("x", "y", "z"))
    for site, position in zip(sites.columns["site"], positions, strict=True):
        own = cells[owners == site]
        groups.append(np.vstack([position, own[:: math.ceil(len(own) / _CELLS_A_SITE)]]))
    safe = _truly_safe(scenario, limits, np.concatenate(groups))
    anywhere, *on_sites = np.split(safe, np.cumsum([len(group) for group in groups])[:-1])

    figures = {"safe_ground_fraction": float(anywhere.mean())}
    if on_sites:
        sound = [site[0] and site[1:].mean() >= _SOUND_SHARE for site in on_sites]
        figures["sites_safe_fraction"] = float(np.mean(sound))
    if anywhere.any():
        gaps = cKDTree(cells).query(groups[0][anywhere])[0]
        figures["safe_ground_found_fraction"] = float((gaps <= limits.cell_m / np.sqrt(2)).mean())
    return figures


def _truly_safe(scenario: NearAsteroid, limits: SiteSettings, places: Array) -> np.ndarray:
    """Drops a disc of plumb lines on the true mesh at each place, and fits a plane to them."""
    body, radius = scenario.body, limits.lander_radius_m
    target = scenario.target
    spin = target.spin.rate @ target.spin.attitude
    up = -surface_gravity(body.mesh, target.gm_m3_s2, spin, places)
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    height = radius * (1 + math.tan(math.radians(limits.max_slope_deg)))
    tops = discs(places + height * up, up, radius, _RAYS)
    feet = body.surface.hits(tops, np.broadcast_to(-up[:, None], tops.shape))
    landed = (np.linalg.norm(feet - tops, axis=2) < 2 * height).all(axis=1)
    feet = np.nan_to_num(feet - feet.mean(axis=1, keepdims=True))
    normals, roughness = planes_of(feet.transpose(0, 2, 1) @ feet / _RAYS)
    tilt = np.degrees(angles_between(normals, up))
    level = np.minimum(tilt, 180 - tilt) <= limits.max_slope_deg
    return landed & level & (roughness <= limits.max_roughness_m)


def _scattered(mesh: Mesh, count: int) -> Array:
    """Points spread over the surface by area, the same ones each time."""
    random, areas = np.random.default_rng(0), np.linalg.norm(mesh.area_vectors(), axis=1).cumsum()
    facets = np.searchsorted(areas, areas[-1] * (np.arange(count) + random.random(count)) / count)
    weights = random.dirichlet(np.ones(3), count)
    return np.einsum("nc,nci->ni", weights, mesh.vertices[mesh.faces[facets]])
