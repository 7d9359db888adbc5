"""What a path over the view sphere is worth (Nakath et al. 2019, sections 5.2 to 5.5)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from proxnav.arrays import Array
from proxnav.messages import Table

_KAPPA_LIMITS = 0.1, 0.9
_NEIGHBOURS = 7
_DECAY = 0.25
"""The σ of equation 41, in spacings of the view points."""


@dataclass(frozen=True, eq=False)
class Views:
    """The view points in the target's frame, and their gains."""

    points: Array
    information: Array
    localisation: Array
    reach: float
    """The distance of the furthest mapped point from the origin."""
    mass_spread: Array
    """The mean of `x xᵀ` over the body. Zero, a point mass, if the mapper does not say."""

    @classmethod
    def of(cls, table: Table) -> "Views":
        columns = table.columns
        gains = columns["information"], columns["localisation"]
        names = [min(a, b) + max(a, b) for a in "xyz" for b in "xyz"]
        spread = np.reshape(
            [columns[name][0] if name in columns else 0.0 for name in names], (3, 3)
        )
        return cls(table.stacked("x", "y", "z"), *gains, float(columns["reach"].max()), spread)

    def worth(self, paths: Array, kappa: float) -> Array:
        """Equations 41, 42 and 45 for an array of paths, each an array of points.

        They are means along the path, not sums, so that a path is judged by what it gains in a
        given time. Each gain is relative to the best view's, so that the last gaps still attract.
        """
        information, localisation = (
            gain / max(gain.max(), 1e-12) for gain in (self.information, self.localisation)
        )
        gains = (1 - kappa) * information + kappa * localisation
        # Beyond the nearest ring of view points, the weights are too small to count.
        distances, near = cKDTree(_unit(self.points)).query(_unit(paths), _NEIGHBOURS)
        weights = np.exp(-distances / (_DECAY * math.sqrt(4 * math.pi / len(self.points))))
        return np.average(gains[near], axis=-1, weights=weights).mean(axis=-1)


def arcs(start: Array, goals: Array) -> Array:
    """The angle from `start` to each goal."""
    return np.arccos((_unit(goals) @ _unit(start)).clip(-1, 1))


def geodesics(start: Array, goals: Array, count: int) -> Array:
    """For each goal, `count` evenly spaced points of the great circle on the goal's sphere."""
    angles, shares = arcs(start, goals)[:, None, None], np.linspace(0, 1, count)[:, None]
    blend = (
        np.sin((1 - shares) * angles) * _unit(start)
        + np.sin(shares * angles) * _unit(goals)[:, None]
    )
    return _unit(blend) * np.linalg.norm(goals, axis=1)[:, None, None]


def direction_change(thrusts: Array) -> float:
    """Equation 44: the mean of one less the cosine between each thrust and the next."""
    directions = _unit(thrusts[np.linalg.norm(thrusts, axis=1) > 0])
    cosines = np.einsum("ni,ni->n", directions[:-1], directions[1:])
    return float(np.mean(1 - cosines)) if len(cosines) else 0.0


def d_optimality(position_covariance: Array) -> float:
    """Equation 47: the geometric mean of the variances."""
    return math.exp(np.linalg.slogdet(position_covariance)[1] / 3)


def adaptive_kappa(position_covariance: Array, low: float, high: float) -> float:
    """Equation 48, with `low` and `high` the bounds on D-optimality."""
    return float(np.clip((d_optimality(position_covariance) - low) / (high - low), *_KAPPA_LIMITS))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
