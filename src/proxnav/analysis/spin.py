"""The errors of an estimated spin."""

import numpy as np

from proxnav.analysis.scoring import ErrorSeries, sigmas
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry import so3


def spin_errors(spin: Array, target: Track) -> tuple[ErrorSeries, ErrorSeries]:
    """Of the pole, as a tilt in degrees about world axes, and of the rate, as a share."""
    speed = np.linalg.norm(spin)
    pole, speeds = spin / speed, np.linalg.norm(target.rate, axis=1, keepdims=True)
    relative, across = target.twist_covariance[:, 3:, 3:] / speed**2, so3.hat(pole)
    tilt = np.degrees([so3.log(so3.between(pole, rate)) for rate in target.rate])
    return (
        ErrorSeries(target.time_s, tilt, np.degrees(sigmas(across @ relative @ across.T))),
        ErrorSeries(target.time_s, speeds / speed - 1, np.sqrt(relative @ pole @ pole)[:, None]),
    )
