"""Multi-impulse Clohessy-Wiltshire targeting. An orbit is a position and a velocity in LVLH."""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.physics import hill

_WEAKEST_SHARE = 1e-3
"""Burns half a revolution apart cannot move the orbit in some directions, which are left alone."""
_PATH_STEP_RAD = 0.01


def coasted(mean_motion: float, orbit: Array, time_s: Array | float) -> Array:
    return hill.transition(mean_motion, np.asarray(time_s)) @ orbit


def least_burns(mean_motion: float, orbit: Array, goal: Array, times_s: Array) -> Array:
    """The changes of velocity at these times, least in their sum of squares, that join the goal.

    Both orbits hold at time zero. Where the burns are too few, they come as near as they can.
    """
    ahead = hill.transition(mean_motion, times_s[-1] - times_s)
    scale = np.repeat([mean_motion, 1.0], 3)
    effects = scale[:, None] * np.hstack(list(ahead[:, :, 3:]))
    miss = scale * coasted(mean_motion, goal - orbit, times_s[-1])
    return np.linalg.lstsq(effects, miss, rcond=_WEAKEST_SHARE)[0].reshape(-1, 3)


def nearest_m(mean_motion: float, orbit: Array, duration_s: float | None = None) -> float:
    """The least distance from the target while coasting: if no time is given, for a revolution."""
    angle = math.tau if duration_s is None else mean_motion * duration_s
    times_s = np.linspace(0, angle, math.ceil(angle / _PATH_STEP_RAD) + 1) / mean_motion
    return float(np.linalg.norm(coasted(mean_motion, orbit, times_s)[:, :3], axis=1).min())


def clearance_m(mean_motion: float, orbit: Array, burns: Array, interval_s: float) -> float:
    """The least distance along a plan that starts now, and were its first burn the last."""
    distances: list[float] = []
    for burn in burns:
        orbit = orbit + np.append(np.zeros(3), burn)
        distances.append(nearest_m(mean_motion, orbit, interval_s if distances else None))
        orbit = coasted(mean_motion, orbit, interval_s)
    return min(distances)
