"""Pixels that saw nothing, which some drivers put at their greatest range or depth."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.messages import Cloud, topics
from proxnav.runtime.drivers.problems import Problem, Say

_SHARE, _FEWEST = 0.01, 20
_EXACT = 2e-6
"""As a share of the distance: what float32 leaves."""
_ROUNDED_M, _ROUNDED = 0.02, 2e-3
"""What coordinates in centimetres leave, and the most that this may be of the range."""
_GAP = 0.1
"""Before a far plane, as a share of its depth. A wall has a floor or sides that lead up to it."""


class Misses:
    """Once a shell or a plane has been found, it is dropped from every cloud that reaches it."""

    def __init__(self, say: Say) -> None:
        self._say = say
        self._found: dict[str, tuple[float, float]] = {}
        """The greatest range or depth, and how thick the layer there is."""

    def dropped(self, cloud: Cloud) -> Cloud:
        """x is along the boresight."""
        points = cloud.points
        if not len(points):
            return cloud
        ranges = np.sqrt(np.einsum("ni,ni->n", points, points))
        for kind, distances in (("range", ranges), ("depth", points[:, 0])):
            farthest = float(distances.max())
            width = _shell(points, ranges) if kind == "range" else _plane(distances)
            if width:
                self._found[kind] = farthest, width
            limit, width = self._found.get(kind, (np.inf, 0.0))
            if abs(farthest - limit) <= width:
                misses = distances > limit - width
                text = (
                    f"{misses.mean():.0%} of a scan lies at its greatest {kind}, {limit:.5g} m. "
                    "That shell is taken for misses, and dropped."
                )
                self._say(Problem(topics.LIDAR, "a shell of misses", text))
                return replace(cloud, points=points[~misses])
        return cloud


def _shell(points: Array, ranges: Array) -> float:
    """Its thickness, or 0. A rounded one stands apart, and is curved far more than it is thick."""
    farthest = float(ranges.max())
    exact = _EXACT * farthest
    rounded = exact + min(_ROUNDED_M, _ROUNDED * farthest)
    if not _are_many(outer := ranges > farthest - rounded):
        return 0.0
    sag = farthest - np.linalg.norm(points[outer].mean(axis=0, dtype=float))
    if sag > 5 * rounded and (ranges > farthest - 3 * rounded).sum() < 1.02 * outer.sum():
        return rounded
    return exact * _are_many(ranges > farthest - exact)


def _plane(depths: Array) -> float:
    farthest = float(depths.max())
    outer = depths > (1 - _EXACT) * farthest
    if not _are_many(outer) or outer.all() or depths[~outer].max() > (1 - _GAP) * farthest:
        return 0.0
    return _EXACT * farthest


def _are_many(chosen: np.ndarray) -> bool:
    return bool(chosen.sum() >= max(_FEWEST, _SHARE * len(chosen)))
