"""The declared flaws of the LIDAR and of the target, put into the views that are learnt.

A datasheet gives how many returns are lost, and not in what pattern. So the patterns vary widely.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from proxnav.arrays import Array, Indices
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.hardware.target_sensors import LidarSettings

_PANEL_RADII, _THIN, _EDGE_ON = 0.25, 0.1, 0.3
"""A panel is at least this long, over the body's radius; at most this thick, over its width; and
the way out to it is within this sine of its plane."""
_PATCH_RADII = 0.015, 0.1
"""The least and the most blur that makes patches of white noise, over the body's radius."""
_EDGE_RADII = 0.2
"""A jump in depth of this share of the body's radius is an edge."""


class Losses(NamedTuple):
    """As `LidarSettings` has them."""

    patches: float = 0.0
    grazing: float = 0.0
    mixed: float = 0.0

    @classmethod
    def of(cls, lidar: LidarSettings) -> "Losses":
        shares = lidar.patch_dropout_fraction, lidar.grazing_dropout_fraction
        return cls(*shares, lidar.mixed_pixel_fraction)

    def applied(
        self,
        depths: Array,
        cosines: Array,
        radius: float,
        pitch: float,
        random: np.random.Generator,
    ) -> Array:
        """To an image of depths, with the cosine of each pixel's incidence."""
        hit, depths = np.isfinite(depths), depths.copy()
        if not hit.any():
            return depths
        if self.patches:
            blur = radius * math.exp(random.uniform(*np.log(_PATCH_RADII))) / depths[hit].mean()
            field = ndimage.gaussian_filter(
                random.normal(size=hit.shape), blur / pitch, mode="wrap"
            )
            depths[field < field.mean() + ndtri(self.patches) * field.std()] = np.inf
        if self.grazing:
            # Over all attitudes, the mean of sinⁿ(incidence) over the returns is 2 / (n + 2).
            chances = (1 - cosines.clip(max=1) ** 2) ** (1 / self.grazing - 1)
            depths[random.random(hit.shape) < chances] = np.inf
        for axis in (0, 1) if self.mixed else ():
            with np.errstate(invalid="ignore"):
                jumps = np.nan_to_num(np.roll(depths, -1, axis) - depths, posinf=0, neginf=0)
            mixed = (abs(jumps) > _EDGE_RADII * radius) & (random.random(hit.shape) < self.mixed)
            depths += mixed * jumps * random.random(hit.shape)
        return depths


def panels(mesh: Mesh) -> list[tuple[Indices, Array]]:
    """The vertices and the boom's axis of each separate, flat piece that stands out."""
    ends = mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel()
    links = coo_array((np.ones(len(ends[0])), ends), shape=2 * (len(mesh.vertices),))
    labels = connected_components(links, directed=False)[1]
    found: list[tuple[Indices, Array]] = []
    for label in np.flatnonzero(np.bincount(labels) >= 4):
        piece = mesh.vertices[own := np.flatnonzero(labels == label)]
        centre = piece.mean(axis=0)
        axes = np.linalg.eigh(np.cov(piece.T))[1]
        (thickness, width, length), out = np.ptp(piece @ axes, axis=0), np.abs(centre @ axes)
        flat = thickness < _THIN * width and length > _PANEL_RADII * mesh.radius
        if flat and out[0] < _EDGE_ON * math.hypot(*out):
            found.append((own, axes[:, out.argmax()]))
    return found


def with_panels_turned(mesh: Mesh, sigma_rad: float, random: np.random.Generator) -> Mesh:
    vertices = mesh.vertices.copy()
    for own, axis in panels(mesh):
        centre, turn = vertices[own].mean(axis=0), so3.exp(random.normal(0, sigma_rad) * axis)
        vertices[own] = centre + (vertices[own] - centre) @ turn.T
    return Mesh(vertices, mesh.faces)
