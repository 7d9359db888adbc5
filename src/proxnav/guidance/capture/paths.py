"""The chaser's paths to a turning corridor, and along it.

They are stated against the target, and so follow each new estimate of its motion.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array

PEAK_SPEED, PEAK_ACCELERATION = 1.875, 5.78
"""Of a move of least jerk, over a unit of length in a unit of time."""
_MEETINGS_S = np.arange(40.0, 401.0, 12.0)
_BLENDS, _LEADS = (0.35, 0.6, 0.9), (0.15, 0.3, 0.45)
"""The share of the time in which the chaser takes up the corridor's motion; and the share of that
which is left when the corridor passes the place that the chaser first makes for."""
_STEP_S = 2.0


def least_jerk(shares: Array) -> Array:
    """From 0 to 1 and from rest to rest, as a column."""
    t = np.clip(shares, 0, 1)[..., None]
    return t**3 * (10 - 15 * t + 6 * t**2)


class Corridor(NamedTuple):
    """From the target's mass centre, in its axes."""

    fixture: Array
    axis: Array

    def places(self, attitudes: Array, heights: Array | float) -> Array:
        """In `world`, at each attitude and height over the fixture."""
        return attitudes @ self.fixture + heights * (attitudes @ self.axis)

    def height_at(self, radius: float) -> float:
        """Where it leaves a sphere about the mass centre."""
        along = float(self.fixture @ self.axis)
        return (
            math.sqrt(max(radius**2 - float(self.fixture @ self.fixture) + along**2, 0.0)) - along
        )


@dataclass(frozen=True, eq=False)
class Approach:
    """From rest at `start`, round the keep-out sphere to the corridor's mouth, and then down it.

    Its range goes only from the start's to the mouth's, so it cannot cut the sphere.
    """

    start: Array
    towards: Array
    meeting_s: float
    blend_s: float
    heights: tuple[float, float]
    """Over the fixture: of the mouth and of the hold point."""
    descent_s: float

    def places(self, times_s: Array, corridor: Corridor, attitudes: Array) -> Array:
        turning = corridor.places(attitudes, self.height(times_s))
        moved = least_jerk(times_s / (self.meeting_s - self.blend_s / 2))
        way = _slerp(self.start, self.towards, moved)
        way = _slerp(way, turning, least_jerk(1 + (times_s - self.meeting_s) / self.blend_s))
        ranges = np.linalg.norm(turning, axis=-1, keepdims=True)
        return way * (moved * ranges + (1 - moved) * math.hypot(*self.start))

    def height(self, times_s: Array) -> Array:
        mouth, hold = self.heights
        return mouth + (hold - mouth) * least_jerk((times_s - self.meeting_s) / self.descent_s)


class Limits(NamedTuple):
    acceleration: float
    """Along the line of sight, and across it."""
    turning: float
    """The angular acceleration of that line."""
    speed: float
    """Along the corridor."""


def earliest_approach(
    start: Array,
    corridor: Corridor,
    heights: tuple[float, float],
    attitudes_at: Callable[[Array], Array],
    limits: Limits,
) -> Approach | None:
    """The first that keeps within the limits, under the target's attitudes at times from now."""
    descent_s = max(PEAK_SPEED * (heights[0] - heights[1]) / limits.speed, 1.0)
    attitudes = attitudes_at(times_s := np.arange(0, _MEETINGS_S[-1] + descent_s, _STEP_S))
    mouths = corridor.places(attitudes, heights[0])
    for meeting_s in _MEETINGS_S:
        flown, loads = times_s <= meeting_s + descent_s, {}
        for blend_s, lead in product(meeting_s * np.array(_BLENDS), _LEADS):
            towards = mouths[np.searchsorted(times_s, meeting_s - lead * blend_s)]
            path = Approach(start, towards, meeting_s, blend_s, heights, descent_s)
            loads[path] = _load(path.places(times_s[flown], corridor, attitudes[flown]), limits)
        if loads[best := min(loads, key=loads.__getitem__)] <= 1:
            return best
    return None


def _load(places: Array, limits: Limits) -> float:
    """The largest share of a limit that a path takes, with the boresight on the mass centre."""
    sights = _unit(places)
    pushes, inward = np.diff(places, 2, axis=0) / _STEP_S**2, sights[1:-1]
    along, across = (pushes * inward).sum(axis=1), np.linalg.norm(np.cross(pushes, inward), axis=1)
    turning = np.diff(np.cross(sights[:-1], sights[1:]), axis=0) / _STEP_S**2
    if not np.linalg.norm(sights, axis=1).all():  # It met the corridor's opposite.
        return math.inf
    thrust = max(np.abs(along).max(), across.max()) / limits.acceleration
    return float(max(thrust, np.linalg.norm(turning, axis=1).max() / limits.turning))


def _slerp(start: Array, end: Array, shares: Array) -> Array:
    """Unit vectors along the great circle."""
    start, end = _unit(start), _unit(end)
    angles = np.arccos((start * end).sum(axis=-1, keepdims=True).clip(-1, 1)).clip(min=1e-6)
    return _unit(np.sin((1 - shares) * angles) * start + np.sin(shares * angles) * end)


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-300))
