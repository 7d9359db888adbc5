"""Nearest neighbours by class, and what their distances say."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import entr, log_softmax

from proxnav.arrays import Array


def squared_distances(points: Array, others: Array) -> Array:
    """A row a point. With this many dimensions, a product is faster than a tree."""
    table = -2 * points @ others.T
    table += np.einsum("ni,ni->n", others, others)
    table += (points**2).sum(axis=1)[:, None]
    return table


def nearest_by_class(points: Array, classes: Array) -> Array:
    """The squared distance from each point to each class, which is an array of points."""
    flat = classes.reshape(len(classes), -1, points.shape[-1])
    least = [squared_distances(points, others).min(axis=1) for others in flat]
    return np.transpose(least).clip(min=1e-12)


def sharpness(scores: Array) -> float:
    """The factor that best makes log likelihoods of scores: by true class, sample and class."""

    def surprise(log_factor: float) -> float:
        return -float(np.einsum("cnc->", log_softmax(np.exp(log_factor) * scores, axis=-1)))

    return float(np.exp(minimize_scalar(surprise, bounds=(-10, 4), method="bounded").x))


def entropy_bits(probabilities: Array) -> Array:
    return np.asarray(entr(probabilities).sum(axis=-1) / np.log(2))
