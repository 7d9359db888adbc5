"""Weights in log space, and low-variance resampling."""

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples, State

_LEAST_EFFECTIVE_SHARE = 0.5


def normalised(log_weights: Array) -> Array:
    """The same logarithms, less a constant that makes the weights sum to one."""
    shifted = log_weights - log_weights.max()
    return shifted - np.log(np.exp(shifted).sum())


def effective_share(log_weights: Array) -> float:
    """1 / Σ w², over the number of particles."""
    return float(1.0 / np.exp(2 * normalised(log_weights)).sum() / len(log_weights))


def resampled(log_weights: Array, random: np.random.Generator) -> Indices | None:
    """The parent of each new particle, or `None` while enough of them carry weight.

    One draw places a comb of evenly spaced teeth, so each has within one of its due of children.
    """
    if effective_share(log_weights) >= _LEAST_EFFECTIVE_SHARE:
        return None
    count = len(log_weights)
    teeth = (random.random() + np.arange(count)) / count
    return np.searchsorted(np.exp(normalised(log_weights)).cumsum(), teeth).clip(max=count - 1)


def moments(near: State, samples: Samples, log_weights: Array, own: Array) -> Gaussian:
    """Of a cloud about a state within it. `own` is the covariance that each particle stands for."""
    weights, offsets = np.exp(normalised(log_weights)), near.offsets(samples)
    mean = weights @ offsets
    offsets -= mean
    return Gaussian(near.plus(mean), (offsets.T * weights) @ offsets + own)
