"""The scene's scale, from a beam on a surface that nobody has mapped.

A camera and linear relative dynamics are blind to scale, and a filter that holds so weakly seen a
state gains false information about it. So the filter works in a gauge, in which the first range is
the prior's, and the metres in its unit are estimated here.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.navigation.tumbling.measurements import Measurements

_LENGTHS = "position", "velocity", "points"
_GAUGE_SIGMA = 1e-5
"""The share of the first range that is left uncertain, to keep the covariance positive."""
_SPACING_RAD, _SPACING_SHARE, _MOST_SHOTS = 0.1, 0.05, 400
"""A shot is kept once the beam has moved so far over the body, or the range by this share."""
_GROWTH = 0.04
"""The share of new shots at which the regression is solved again."""
_DEPTH, _DEPTH_SIGMA = 0.5, math.sqrt(1 / 12)
"""The mean depth lies anywhere from zero to the points' RMS radius."""
_RELIEFS, _RELIEF, _RELIEF_LOG_SIGMA = 2.0 ** np.arange(-5, 0.1, 0.25), 0.2, 0.5
"""The depth's σ over that radius: the values tried, and its log-normal prior."""
_WIDTHS_RAD = 0.25, 0.5, 1.0
"""The angles tried, over which the depth is correlated."""


class Beam(NamedTuple):
    """The σ of a range finder's flaws."""

    bias_m: float = 0.0
    pointing_rad: float = 0.0


class _Shot(NamedTuple):
    reading_m: float
    sigma_m: float
    distance: float
    """Along the beam, from the chaser's origin to abreast of the mass centre, in the gauge."""
    distance_sigma: float
    spot: Array
    """Where it meets the body, in units of the mean depth: about a unit vector of `target`."""
    turned: float
    """How far the spot has moved since the first shot."""


class Scale:
    """A range is `scale · distance − depth`, where the depth is a Gaussian process over the body.

    The range's swing along the orbit gives the scale, and best where the beam crosses its own
    track. The process's σ and width are marginalised.
    """

    def __init__(self, belief: Gaussian, beam: Beam) -> None:
        position = belief.mean["position"]
        by_length = belief.mean.columns(position=position[None] / (position @ position))
        self._prior_variance = belief.project(by_length).item()
        self.mean, self.variance = 1.0, self._prior_variance
        self._beam, self._shots, self._fresh = beam, deque[_Shot](maxlen=_MOST_SHOTS), 0
        growth = _growth(belief)
        jacobian = np.eye(belief.mean.size) - np.outer(growth, by_length)
        self.gauged = belief.predict(
            belief.mean, jacobian, _GAUGE_SIGMA**2 * np.outer(growth, growth)
        )
        """That belief, in the gauge."""

    def in_metres(self, belief: Gaussian) -> Gaussian:
        state, growth = belief.mean, _growth(belief)
        names = [name for name in _LENGTHS if name in state.at]
        jacobian = np.eye(state.size) + state.diagonal(**dict.fromkeys(names, self.mean - 1))
        mean = state.replace(**{name: self.mean * state[name] for name in names})
        return belief.predict(mean, jacobian, self.variance * np.outer(growth, growth))

    def nis(self, belief: Gaussian, row: Measurements, reach: float) -> float:
        """Against a body that may reach out anywhere, as a wing does."""
        shot, radius = self._shot(belief, row), max(reach, _radius(belief))
        spread = radius**2 + shot.distance**2 * self.variance + shot.distance_sigma**2
        spread += shot.sigma_m**2 + self._beam.bias_m**2
        return (self.mean * shot.distance - shot.reading_m) ** 2 / spread

    def update(self, belief: Gaussian, row: Measurements) -> None:
        shot = self._shot(belief, row)
        if self._shots:
            last = self._shots[-1]
            step = math.dist(shot.spot, last.spot)
            if step < _SPACING_RAD and math.isclose(
                shot.distance, last.distance, rel_tol=_SPACING_SHARE
            ):
                return
            shot = shot._replace(turned=last.turned + step)
        self._shots.append(shot)
        self._fresh += 1
        if self._fresh > _GROWTH * len(self._shots):
            self._fresh = 0
            self.mean, self.variance = self._solved(self.mean * _radius(belief))

    def _shot(self, belief: Gaussian, row: Measurements) -> _Shot:
        state, beam, place = belief.mean, row.axes[0, :, 0], row.places[0]
        origin = state["position"] + place / self.mean
        aside = origin - (origin @ beam) * beam
        spot = (aside / (_DEPTH * _radius(belief)) - beam) @ state["attitude"]
        distance, variance = -state["position"] @ beam, beam @ belief.marginal("position") @ beam
        reading = row.values[0] + place @ beam
        return _Shot(reading, row.sigmas[0], distance, math.sqrt(variance), spot, 0.0)

    def _solved(self, radius: float) -> tuple[float, float]:
        readings, sigmas, distances, errors, spots, turned = map(
            np.array, zip(*self._shots, strict=True)
        )
        parted = 1 - np.exp(-np.abs(turned - turned[:, None]))
        # A beam that is off its axis strikes another place, when it comes back at another roll.
        offset = self._beam.pointing_rad * readings.mean() / (_DEPTH * radius)
        gaps = np.sqrt(cdist(spots, spots, "sqeuclidean") + 4 * offset**2 * parted)
        noise = np.diag(sigmas**2) + np.outer(errors, errors) * (1 - parted)
        depth_sigma = math.hypot(_DEPTH_SIGMA * radius, self._beam.bias_m)
        slopes = np.outer(distances, [math.sqrt(self._prior_variance), 0.0]) - [0.0, depth_sigma]
        columns = np.column_stack([slopes, readings - distances + _DEPTH * radius])
        fits = [_regression(np.exp(-gaps / width), noise, columns, radius) for width in _WIDTHS_RAD]
        costs, means, variances = np.hstack(fits)
        weights = np.exp((costs.min() - costs) / 2)
        mean = np.average(means, weights=weights)
        variance = np.average(variances + (means - mean) ** 2, weights=weights)
        return 1 + mean * math.sqrt(self._prior_variance), variance * self._prior_variance


def _regression(correlation: Array, noise: Array, columns: Array, radius: float) -> Array:
    """For each relief: −2 ln of its posterior, and the mean and variance of the first unknown.

    `columns` are the slopes by two unit normal unknowns, and the residuals. The noise is small
    beside the relief, and is scaled with it so that one factorisation serves.
    """
    root = np.linalg.cholesky(correlation + noise / (_RELIEF * radius) ** 2)
    white, reliefs = solve_triangular(root, columns, lower=True), (_RELIEFS * radius) ** 2
    sums = white.T @ white / reliefs[:, None, None]
    covariances = np.linalg.inv(sums[:, :2, :2] + np.eye(2))
    means = np.einsum("nij,nj->ni", covariances, sums[:, :2, 2])
    costs = sums[:, 2, 2] - (means * sums[:, :2, 2]).sum(axis=1) - np.linalg.slogdet(covariances)[1]
    costs += len(root) * np.log(reliefs) + 2 * np.log(root.diagonal()).sum()
    costs += (np.log(_RELIEFS / _RELIEF) / _RELIEF_LOG_SIGMA) ** 2
    return np.array([costs, means[:, 0], covariances[:, 0, 0]])


def _growth(belief: Gaussian) -> Array:
    """How the state changes with the scale."""
    state = belief.mean
    return state.columns(**{n: state[n][None] for n in _LENGTHS if n in state.at})[0]


def _radius(belief: Gaussian) -> float:
    return math.sqrt(3 * np.mean(belief.mean["points"] ** 2))
