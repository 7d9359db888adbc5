"""An observer near a target on a circular orbit: the Clohessy-Wiltshire equations.

The Hill frame, or LVLH frame, turns with the orbit: x points away from the planet, and z along the
orbit's normal.
"""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3, so3_batch

LONGEST_STEP_RAD = 0.006
"""Of the orbit, between the lines of sight along which the attitude is carried."""


def transition(mean_motion: float, time_s: Array) -> Array:
    """The 6 × 6 matrix that carries position and velocity, for each time."""
    n, angle = mean_motion, mean_motion * time_s
    c, s, one, zero = np.cos(angle), np.sin(angle), np.ones_like(angle), np.zeros_like(angle)
    rows = [
        [4 - 3 * c, zero, zero, s / n, 2 * (1 - c) / n, zero],
        [6 * (s - angle), one, zero, 2 * (c - 1) / n, (4 * s - 3 * angle) / n, zero],
        [zero, zero, c, zero, zero, s / n],
        [3 * n * s, zero, zero, c, 2 * s, zero],
        [6 * n * (c - 1), zero, zero, -2 * s, 4 * c - 3, zero],
        [zero, zero, -n * s, zero, zero, c],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def track(mean_motion: float, motion: dict[str, Array], duration_s: float) -> dict[str, Array]:
    """Each case's `position`, `velocity` and `attitude` in the Hill frame, after a while.

    The observer turns with its line of sight, at r × v / r² (Schlenker 2019, equation 3.2).
    """
    steps = max(1, math.ceil(abs(mean_motion * duration_s) / LONGEST_STEP_RAD))
    starts = np.hstack([motion["position"], motion["velocity"]])
    path = starts @ transition(mean_motion, np.linspace(0, duration_s, steps + 1)).swapaxes(1, 2)
    before, after = path[:-1, :, :3], path[1:, :, :3]
    axes = np.cross(before, after)
    sines = np.linalg.norm(axes, axis=-1, keepdims=True) + 1e-300
    axes *= np.arctan2(sines, (before * after).sum(axis=-1, keepdims=True)) / sines
    attitude = motion["attitude"]
    for turn in so3_batch.plus(np.eye(3), axes.reshape(-1, 3)).reshape(steps, -1, 3, 3):
        attitude = turn @ attitude
    return {"position": path[-1, :, :3], "velocity": path[-1, :, 3:], "attitude": attitude}


def in_world(mean_motion: float, time_s: float) -> Array:
    """The 6 × 6 matrix that takes a position and a velocity from the LVLH frame to `world`."""
    spin = np.array([0.0, 0.0, mean_motion])
    turn = so3.exp(spin * time_s)
    return np.block([[turn, np.zeros((3, 3))], [turn @ so3.hat(spin), turn]])
