"""Places in a cloud that can be found again from another side: corners, hills and hollows."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.geometry.planes import planes_of
from proxnav.geometry.voxels import voxel_means

_CELLS_A_SCALE = 3.5
_FEWEST_NEIGHBOURS = 3
_INSIDE, _CORNER = 0.2, 0.68
"""The length of the mean direction to a point's neighbours. It is 0 inside a plane, 0.64 on a
straight edge, 0.9 at a right angle, and 1 at the tip of a rod."""
_RELIEF, _PROMINENCE = 0.012, 1.3
"""The least height of a hill, in scales and over that of the ground around it. A ridge has none."""
_ROUGH = 4
"""On a body with so many hills, a corner is only a hill on the limb."""
_NOISE_SIGMAS = 4.0
_GRAZING, _THIN = 0.65, 0.1
"""A cosine of incidence, and in scales the σ across a rod. Chosen on generated drums and boxes."""
_BESIDE, _APART = 0.5, 0.7
"""In scales: across a corner's line of sight, and along it."""


def keypoints(cloud: Array, scale: float, sigma: float = 0.0) -> tuple[Array, np.ndarray]:
    """The strongest first, and which of them are corners. `sigma` is the noise of a range.

    A straight edge, a ridge or a smooth limb gives none, since a point on it slides with the view.
    So do the ends of a limb, and the corners that one part's outline cuts from another.
    """
    middle = cloud.mean(axis=0)
    points = voxel_means(cloud - middle, scale / _CELLS_A_SCALE)[0]
    pairs, own = cKDTree(points).query_pairs(scale, output_type="ndarray"), np.arange(len(points))
    pairs = np.concatenate([pairs, pairs[:, ::-1], np.column_stack([own, own])])
    rows, columns = pairs[np.argsort(pairs[:, 0], kind="stable")].T
    starts, gaps = np.searchsorted(rows, own), (points[columns] - points[rows]) / scale
    distances = np.linalg.norm(gaps, axis=1)
    near = csr_array((1.0 + 1e-9 - distances**2, (rows, columns)), (len(points),) * 2)

    def mean(values: Array, weights: Array) -> Array:
        return near @ (values * weights) / (near @ weights)

    def greatest(values: Array, among: np.ndarray | float = 1.0) -> Array:
        return np.maximum.reduceat(values[columns] * among, starts)

    ring = distances > 0.3
    neighbours = np.add.reduceat(1.0 * ring, starts)
    directions = np.add.reduceat(gaps * (ring / (distances + 1e-30))[:, None], starts)
    lopsided = np.linalg.norm(directions, axis=1) / neighbours.clip(min=_FEWEST_NEIGHBOURS)

    # Cubes do not share a slanted surface evenly, so each point counts for less in a crowd.
    evenly = 1 / np.sqrt(near @ np.ones((len(points), 1)))
    means = mean(points, evenly)
    squares = mean((points[:, :, None] * points[:, None]).reshape(-1, 9), evenly).reshape(-1, 3, 3)
    spreads = squares - means[:, :, None] * means[:, None]
    normals = planes_of(spreads)[0]
    normals *= -np.sign(np.einsum("ni,ni->n", normals, points + middle))[:, None]
    heights = np.einsum("ni,ni->n", points - means, normals) / scale
    heights -= np.median(heights)

    around = np.where(heights > 0, *(greatest(h, distances > 0.75) for h in (heights, -heights)))
    hill = np.abs(heights) > np.maximum(
        max(_RELIEF, _NOISE_SIGMAS * sigma / scale), _PROMINENCE * around
    )
    sideways = np.linalg.norm(np.cross(directions, normals), axis=1) / neighbours.clip(min=1)
    hill &= (sideways < _INSIDE) & (neighbours > 2 * _FEWEST_NEIGHBOURS)
    hill &= (greatest(sideways) < 2 * _INSIDE) & (np.abs(heights) >= greatest(np.abs(heights)))
    corner = (lopsided > _CORNER) & (hill.sum() < _ROUGH)
    strength = np.where(corner, lopsided, np.abs(heights))
    peaks = np.flatnonzero((corner | hill) & (strength >= greatest(strength)))
    peaks = peaks[np.argsort(-strength[peaks])]
    found = mean(points, strength[:, None] ** 4 + 1e-30)[peaks] + middle
    sliding = _is_on_limb(found, normals[peaks], spreads[peaks] / scale**2)
    sliding |= np.array([_is_cut(place, cloud, scale) for place in found], bool)
    kept = ~(sliding & corner[peaks])
    return found[kept], corner[peaks][kept]


def _is_on_limb(places: Array, normals: Array, spreads: Array) -> np.ndarray:
    """Where a limb meets a rim, the surface is seen edge on. A rod has no normal to tell by."""
    cosines = np.abs(np.einsum("ni,ni->n", normals, places)) / np.linalg.norm(places, axis=1)
    return (cosines < _GRAZING) & (np.linalg.eigvalsh(spreads)[:, 1] > _THIN**2)


def _is_cut(place: Array, cloud: Array, scale: float) -> bool:
    """Whether something stands apart in front of it, whose outline may have made the corner."""
    gaps = (place - cloud) / scale
    ahead = gaps @ place / np.linalg.norm(place)
    beside = np.einsum("ni,ni->n", gaps, gaps) - ahead**2 < _BESIDE**2
    depths = np.sort(np.append(0.0, ahead[beside & (ahead > 0)]))
    return bool(np.diff(depths).max(initial=0.0) > _APART)
