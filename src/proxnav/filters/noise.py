"""Process noise."""

import numpy as np

from proxnav.arrays import Array


def white_acceleration(density: Array, dt: float) -> Array:
    """The covariance that it adds in `dt` to three values, and then to their three rates."""
    noise = np.empty((6, 6))
    noise[:3, :3], noise[3:, 3:] = density * dt**3 / 3, density * dt
    noise[:3, 3:] = noise[3:, :3] = density * dt**2 / 2
    return noise
