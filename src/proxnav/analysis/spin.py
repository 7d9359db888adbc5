"""The errors of an estimated spin."""

import numpy as np

from proxnav.analysis.scoring import ErrorSeries, sigmas
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.geometry import so3


def spin_errors(spin: Array, target: Track) -> tuple[ErrorSeries, ErrorSeries]:
    """Of the pole, as a tilt in degrees about world axes, and of the rate, as a share.

    The true `spin` is one vector, or one a row.
    """
    spins = np.broadcast_to(spin, target.rate.shape)
    speed, speeds = np.linalg.norm([spins, target.rate], axis=2, keepdims=True)
    poles, relative = spins / speed, target.twist_covariance[:, 3:, 3:] / speed[:, None] ** 2
    across, along = (
        np.cross(np.eye(3), poles[:, None]),
        np.einsum("ni,nij,nj->n", poles, relative, poles),
    )
    tilt = np.degrees(
        [so3.log(so3.between(*pair)) for pair in zip(poles, target.rate, strict=True)]
    )
    return (
        ErrorSeries(
            target.time_s, tilt, np.degrees(sigmas(across @ relative @ across.swapaxes(1, 2)))
        ),
        ErrorSeries(target.time_s, speeds / speed - 1, np.sqrt(along)[:, None]),
    )
