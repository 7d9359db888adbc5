"""Which of a frame's readings the shape filter uses, and what FDIR is told of them."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import unscented
from proxnav.navigation.fdir.gating import passes
from proxnav.navigation.tumbling.measurements import MASS_CENTRE, Measurements

SENSORS = "camera", "range_finder"
_OUTLIER_SIGMAS = 4.0
"""Beyond this, one point of a frame is taken for a false match."""
_MOST_FALSE_MATCHES = 2
"""So many in a frame say nothing against the camera, however few points are in view."""


class Innovation(NamedTuple):
    """Of one sensor's accepted readings in a frame."""

    sensor: str
    nis: float
    dof: int
    accepted: bool

    @property
    def fails(self) -> bool:
        return not (self.accepted or passes(self.nis, self.dof))


class Screened(NamedTuple):
    """Measurements of known points, set beside the belief."""

    measurements: Measurements
    whole: Measurement
    kept: np.ndarray
    innovations: list[Innovation]


def screened(belief: Gaussian, ids: list[int], measurements: Measurements) -> Screened:
    slots = np.array([-1 if i == MASS_CENTRE else ids.index(i) for i in measurements.ids])
    line = unscented(belief, lambda samples: measurements.expected(samples, slots))
    whole, angular = line.measurement(measurements.values, measurements.noise), measurements.angular
    spread = belief.project(whole.jacobian) + whole.noise
    kept = whole.innovation**2 < _OUTLIER_SIGMAS**2 * spread.diagonal()
    kept[angular] = kept[angular].reshape(-1, 2).all(axis=1).repeat(2)
    # What all points share can hide a false match, so each is also set beside the others.
    while len(rows := np.flatnonzero(kept & angular)) > 2:
        information = np.linalg.inv(spread[rows][:, rows])
        squares = (information @ whole.innovation[rows]) ** 2 / information.diagonal()
        if squares.max() < _OUTLIER_SIGMAS**2:
            break
        kept[rows.reshape(-1, 2)[squares.argmax() // 2]] = False
    sensors = zip(SENSORS, (angular, ~angular), strict=True)
    innovations = [_innovation(n, whole, spread, own, kept) for n, own in sensors]
    return Screened(measurements, whole, kept, [own for own in innovations if own.dof])


def _innovation(
    sensor: str, whole: Measurement, spread: Array, mine: np.ndarray, kept: np.ndarray
) -> Innovation:
    """Where most of a sensor's readings are refused, it is of them all."""
    refused = np.count_nonzero(mine & ~kept)
    by_chance = sensor == "camera" and refused <= 2 * _MOST_FALSE_MATCHES
    accepted = by_chance or 2 * refused < np.count_nonzero(mine)
    rows = mine & kept if accepted else mine
    innovation = whole.innovation[rows]
    nis = innovation @ np.linalg.solve(spread[rows][:, rows], innovation)
    return Innovation(sensor, float(nis), len(innovation), bool(accepted))
