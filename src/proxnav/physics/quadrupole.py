"""A planet's gravity to degree 2, in axes that need not be its own."""

import math

import numpy as np

from proxnav.arrays import Array


def _basis() -> Array:
    basis = np.zeros((5, 3, 3))
    basis[0], basis[1] = np.diag([-1, -1, 2]) / math.sqrt(3), np.diag([1, -1, 0])
    for term, (a, b) in enumerate([(0, 1), (0, 2), (1, 2)], start=2):
        basis[term, a, b] = basis[term, b, a] = 1.0
    return math.sqrt(0.75) * basis


BASIS = _basis()
"""Of symmetric tensors with no trace. It favours no axis: about any pole, the five coefficients of
an oblate planet have the norm J2 R²."""


def pull(gm: float, tensors: Array, places: Array) -> Array:
    """The gradient of gm (1 / r + rᵀ Q r / r⁵), for each tensor Q and place r."""
    squares = (places * places).sum(axis=-1, keepdims=True)
    turned = (tensors @ places[..., None])[..., 0]
    height = (places * turned).sum(axis=-1, keepdims=True) / squares
    return gm * ((2 * turned - 5 * height * places) / squares - places) / squares**1.5
