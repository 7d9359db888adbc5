"""⊞ and ⊟ of `so3` for many rotations at once, as sigma points and particles need them."""

import math

import numpy as np

from proxnav.arrays import Array, kernel


def plus(rotations: Array, deltas: Array) -> Array:
    """`rotation ⊞ delta` for each row of `deltas`, from one rotation or as many."""
    return rotations @ _exp(np.ascontiguousarray(deltas))


def minus(rotations: Array, origins: Array) -> Array:
    """`rotation ⊟ origin` for each rotation, about one origin or as many."""
    return _log(np.swapaxes(origins, -1, -2) @ rotations)


@kernel
def _exp(vectors: Array) -> Array:
    rotations = np.empty((len(vectors), 3, 3))
    for n in range(len(vectors)):
        angle = math.sqrt(vectors[n, 0] ** 2 + vectors[n, 1] ** 2 + vectors[n, 2] ** 2) + 1e-100
        across, along = math.sin(angle) / angle, 2.0 * (math.sin(angle / 2) / angle) ** 2
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            rotations[n, i, i] = math.cos(angle) + along * vectors[n, i] ** 2
            rotations[n, j, k] = along * vectors[n, j] * vectors[n, k] - across * vectors[n, i]
            rotations[n, k, j] = along * vectors[n, j] * vectors[n, k] + across * vectors[n, i]
    return rotations


@kernel
def _log(rotations: Array) -> Array:
    """By the largest column of the quaternion's outer product, so it is exact at 180°."""
    vectors, outer = np.empty((len(rotations), 3)), np.empty((4, 4))
    for n in range(len(rotations)):
        trace, largest = rotations[n, 0, 0] + rotations[n, 1, 1] + rotations[n, 2, 2], 3
        outer[3, 3] = 1.0 + trace
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            outer[i, i] = 1.0 + 2.0 * rotations[n, i, i] - trace
            outer[j, k] = outer[k, j] = rotations[n, j, k] + rotations[n, k, j]
            outer[i, 3] = outer[3, i] = rotations[n, k, j] - rotations[n, j, k]
            largest = i if outer[i, i] > outer[largest, largest] else largest
        x, y, z, w = outer[largest, 0], outer[largest, 1], outer[largest, 2], outer[largest, 3]
        sine = math.sqrt(x * x + y * y + z * z) + 1e-300
        scale = math.copysign(2.0 * math.atan2(sine, abs(w)) / sine, w)
        vectors[n, 0], vectors[n, 1], vectors[n, 2] = scale * x, scale * y, scale * z
    return vectors
