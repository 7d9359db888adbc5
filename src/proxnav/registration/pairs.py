"""Points of one scan paired with the surface of another, and the sums that they give."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array, Indices, kernel

_KERNEL_WIDTH = 9.0
"""The squared residual, in units of its variance, at which a pair's weight falls to a quarter."""

ARM, NORMAL, OTHER_NORMAL, RESIDUAL, VARIANCE, ROWS = 0, 3, 6, 9, 10, 11


class Pairs(NamedTuple):
    """Pairs, all in the axes of the scan that the points belong to."""

    table: Array
    """A column a pair. Its rows: the point about the pivot, its own normal, the other surface's
    normal, the point's height over that surface, and the variance to expect of that height."""
    patches: Indices
    """Two rows: the patch of its own scan, and of the other, that each pair lies in."""
    filled: int
    """How many columns are filled."""
    tried: int
    """How many points were tried."""
    slopes: Array = np.empty((0, 0), np.float32)
    """A row for each value of the sensor's calibration: how it changes each height."""


class Sums(NamedTuple):
    """The normal equations of a shift and a turn about the pivot."""

    hessian: Array
    shared_hessian: Array
    """From one scan's normals times the other's. Their noise is independent, so unlike `hessian`
    it does not mistake noise for relief."""
    coupling: Array
    """How the sum of the gradients changes with the sensor's calibration."""
    gradients: Array
    """A row a patch."""
    residual: float
    """The weighted mean height."""
    agreeing: int
    """How many heights are within three sigmas, given the tolerance."""


def sum_pairs(pairs: Pairs, patches: Indices, count: int, slack: float, tolerance: float) -> Sums:
    """`slack` is added to each pair's sigma for weighting, and `tolerance` for the verdict."""
    return Sums(*_sum(pairs.table, pairs.slopes, pairs.filled, patches, count, slack, tolerance))


@kernel
def _sum(
    table: Array,
    terms: Array,
    count: int,
    patches: Indices,
    patch_count: int,
    slack: float,
    tolerance: float,
) -> tuple[Array, Array, Array, Array, float, int]:
    """Works through the pairs a cache's worth at a time, in loops that become vector code."""
    block = 512
    own, other = np.zeros((6, block), np.float32), np.zeros((6 + len(terms), block), np.float32)
    weighted, sloped = np.zeros((6, block), np.float32), np.zeros((6, block), np.float32)
    weights, slopes = np.empty(block, np.float32), np.empty(block, np.float32)
    hessian, shared = np.zeros((6, 6)), np.zeros((6, len(other)))
    gradients = np.zeros((patch_count, 6))
    residual, mass, agreeing = 0.0, 0.0, 0
    for start in range(0, count, block):
        n = min(block, count - start)
        heights, variances = table[RESIDUAL, start:], table[VARIANCE, start:]
        for p in range(n):
            precision = 1.0 / (variances[p] + slack * slack)
            ratio = heights[p] * heights[p] * precision * (1 / _KERNEL_WIDTH)
            share = 1.0 / (1.0 + ratio)
            weights[p] = precision * share * share  # Geman and McClure
            slopes[p] = weights[p] * (1.0 - 3.0 * ratio) * share
        weights[n:] = slopes[n:] = 0.0
        _jacobian(table, NORMAL, start, n, own)
        _jacobian(table, OTHER_NORMAL, start, n, other)
        for i in range(len(terms)):
            for p in range(n):
                other[6 + i, p] = terms[i, start + p]
        for i in range(6):
            for p in range(block):
                weighted[i, p], sloped[i, p] = weights[p] * own[i, p], slopes[p] * own[i, p]
        hessian += weighted @ own.T
        shared += sloped @ other.T
        for p in range(n):
            residual += weights[p] * abs(heights[p])
            mass += weights[p]
            agreeing += heights[p] * heights[p] < 9.0 * (variances[p] + tolerance * tolerance)
            for i in range(6):
                gradients[patches[start + p], i] += weighted[i, p] * heights[p]
    typical = residual / mass if mass else 0.0
    return hessian, shared[:, :6], shared[:, 6:], gradients, typical, agreeing


@kernel
def _jacobian(table: Array, normal: int, start: int, n: int, out: Array) -> None:
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        arm_j, arm_k = table[ARM + j, start:], table[ARM + k, start:]
        n_i = table[normal + i, start:]
        n_j = table[normal + j, start:]
        n_k = table[normal + k, start:]
        for p in range(n):
            out[i, p] = n_i[p]
        for p in range(n):
            out[3 + i, p] = arm_j[p] * n_k[p] - arm_k[p] * n_j[p]
