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
TIDE = 6.0
"""The gradient of J2's pull is about this times J2 (R/a)² n²."""


def sigmas(tide_sigma_fraction: float) -> Array:
    """Of the coefficients over a², for a tide that is so far off and a pole that is unknown."""
    return np.full(len(BASIS), tide_sigma_fraction / TIDE / math.sqrt(len(BASIS)))


def pull(gm: float, tensors: Array, places: Array) -> Array:
    """The gradient of gm (1 / r + rᵀ Q r / r⁵), for each tensor Q and place r."""
    cubes = np.linalg.norm(places, axis=-1, keepdims=True) ** 3
    return gm * (perturbation(tensors, places) - places / cubes)


def perturbation(tensors: Array, places: Array) -> Array:
    """The gradient of rᵀ Q r / r⁵."""
    squares = (places * places).sum(axis=-1, keepdims=True)
    turned = (tensors @ places[..., None])[..., 0]
    height = (places * turned).sum(axis=-1, keepdims=True) / squares
    return (2 * turned - 5 * height * places) / squares**2.5


def perturbation_gradient(tensors: Array, place: Array) -> Array:
    """The Jacobian of `perturbation` by the place, for each tensor."""
    radius = math.hypot(*place)
    up = place / radius
    along = tensors @ up
    across = along[:, :, None] * up + up[:, None] * along[:, None]
    radial = np.multiply.outer(along @ up, 35 * np.outer(up, up) - 5 * np.eye(3))
    return (2 * tensors - 10 * across + radial) / radius**5
