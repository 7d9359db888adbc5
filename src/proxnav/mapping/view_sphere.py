"""What there is to gain by looking at the target from each side."""

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.icosphere import icosphere
from proxnav.mapping.evidential_grid import EvidentialGrid

_RAYS_A_SIDE = 5
_SHORT_CELLS = 1.5


class ViewSphere:
    """View points that look at the origin, each with a coarse copy of the LIDAR's rays."""

    def __init__(self, radius_m: float, fov_rad: float, subdivisions: int) -> None:
        outward = icosphere(subdivisions).vertices
        self.positions = radius_m * outward
        rays = pixel_rays(_RAYS_A_SIDE, _RAYS_A_SIDE, 2 * np.tan(fov_rad / 2) / _RAYS_A_SIDE)
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        boresight = np.array([1.0, 0.0, 0.0])
        self._directions = np.concatenate([rays @ so3.between(boresight, -up).T for up in outward])
        origins = np.repeat(self.positions, len(rays), axis=0)
        self._to_closest = -np.einsum("ij,ij->i", origins, self._directions)
        self._closest = origins + self._to_closest[:, None] * self._directions
        """Where each ray passes nearest to the origin."""

    def gains(self, grid: EvidentialGrid, reach_m: float) -> tuple[Array, Array]:
        """Each view's information and localisation gain (Nakath et al. 2019, equation 43).

        The means are over rays and not over the cone's cells, most of which lie inside the body
        and stay unknown for ever. A ray through unseen ground meets the far side from within, or
        nothing, so the unknown mass just before its end tells whether that ground is new.
        """
        lead = np.minimum(reach_m + 2 * grid.cell_m, self._to_closest)
        starts = self._closest - lead[:, None] * self._directions
        ranges = grid.ranges(starts, self._directions, 2 * lead.max())
        lands = np.isfinite(ranges)
        ends = starts + np.where(lands, ranges, lead)[:, None] * self._directions
        unknown = grid.masses(ends - _SHORT_CELLS * grid.cell_m * self._directions).unknown
        near = np.linalg.norm(self._closest, axis=1) <= reach_m
        information = unknown * (lands | near)
        localisation = grid.masses(ends).occupancy * (1 - unknown) * lands
        views = len(self.positions), -1
        return information.reshape(views).mean(axis=1), localisation.reshape(views).mean(axis=1)
