"""Whether a constant's prior was too narrow, and the belief that a wider one would have left.

A filter's posterior of a constant, over its prior, is the likelihood of all the data so far. So a
constant that is declared exact is carried with a tiny σ, such as 1e-6 of its size, and is then
tested and released with no second filter. `narrow` and `wide` are the block's prior covariances,
about a prior mean of zero. The block must have had no process noise, and must not have been held.
"""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian


def evidence(belief: Gaussian, name: str, narrow: Array, wide: Array) -> float:
    """The log Bayes factor of `wide` over `narrow`.

    If `narrow` is right, the chance that it ever passes a threshold t is at most exp(−t).
    """
    mean, (weight, shrinkage) = belief.mean[name], _weight(belief.marginal(name), narrow, wide)
    sign, volume = np.linalg.slogdet(shrinkage @ np.linalg.solve(narrow, wide).T)
    return float(mean @ weight @ mean - volume) / 2 if sign > 0 else -math.inf


def widened(belief: Gaussian, name: str, narrow: Array, wide: Array) -> Gaussian:
    """As if the filter had started from `wide`: an update with negative information."""
    shared = belief.covariance[:, belief.mean.at[name]]
    gain = shared @ _weight(belief.marginal(name), narrow, wide)[0]
    added = gain @ shared.T
    spread = Gaussian(belief.mean, belief.covariance + (added + added.T) / 2)
    return spread.shifted(gain @ belief.mean[name])


def _weight(posterior: Array, narrow: Array, wide: Array) -> tuple[Array, Array]:
    """`D (I − P D)⁻¹` and `I − P D`, where D is the information that is taken out.

    The data may have told very little against `narrow`, so that difference is formed first.
    """
    before, after = np.linalg.inv(narrow), np.linalg.inv(wide)
    shrinkage = (narrow - posterior) @ before + posterior @ after
    return np.linalg.solve(shrinkage.T, before - after), shrinkage
