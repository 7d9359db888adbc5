"""Models as the Kalman filter needs them: by their tangent (EKF), or by sigma points (UKF).

A model takes many samples of the state at once, so it is written once for every filter.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from proxnav.arrays import Array
from proxnav.errors import RunError
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import Samples, State

Function: TypeAlias = Callable[[Samples], Array]
"""From samples of the state to a row of numbers for each."""
Dynamics: TypeAlias = Callable[[Samples], Samples]
"""From samples of the state to the blocks that have changed."""

_TANGENT_SIGMAS = 1e-2
_SPREAD = math.sqrt(3.0)
"""Sigma points lie this many σ out, which matches a normal's fourth moment along each axis."""


class Line(NamedTuple):
    """A function about a belief: `value + jacobian · error + N(0, scatter)`."""

    value: Array
    jacobian: Array
    scatter: Array

    def measurement(self, reading: Array, noise: Array) -> Measurement:
        return Measurement(reading - self.value, self.jacobian, noise + self.scatter)


Method: TypeAlias = Callable[[Gaussian, Function], Line]


def tangent(belief: Gaussian, function: Function) -> Line:
    """By central differences over a small share of each σ. An exact state gets a zero column."""
    steps = _TANGENT_SIGMAS * np.sqrt(belief.covariance.diagonal().clip(min=0))
    centre, ahead, behind = _either_side(belief, function, np.diag(steps))
    jacobian = (ahead - behind).T / (2 * np.where(steps > 0, steps, 1.0))
    return Line(centre, jacobian, np.zeros((len(centre), len(centre))))


def unscented(belief: Gaussian, function: Function) -> Line:
    """The scaled unscented transform (α² = 3/n, β = 2, κ = 0), as a regression.

    The Kalman update on this line is the UKF's, and its scatter is never negative for n ≥ 2.
    """
    root, size = square_root(belief.covariance), belief.mean.size
    centre, ahead, behind = _either_side(belief, function, _SPREAD * root.T)
    slopes, bends = (ahead - behind) / (2 * _SPREAD), (ahead + behind - 2 * centre) / (2 * _SPREAD)
    shift = bends.sum(axis=0) / _SPREAD
    scatter = bends.T @ bends + (2.0 - _SPREAD**2 / size) * np.outer(shift, shift)
    return Line(centre + shift, lapack.dtrtrs(root, slopes, lower=1, trans=1)[0].T, scatter)


def linearised_dynamics(belief: Gaussian, dynamics: Dynamics, method: Method) -> tuple[State, Line]:
    """Where the mean goes, and the line of each sample's offset from there."""
    centre = belief.mean

    def offsets(samples: Samples) -> Array:
        nonlocal centre
        moved = samples | dynamics(samples)
        centre = centre.replace(**{name: block[0] for name, block in moved.items()})
        return centre.offsets(moved)

    line = method(belief, offsets)
    return centre, line


def propagate(belief: Gaussian, dynamics: Dynamics, noise: Array, method: Method) -> Gaussian:
    """The filter's prediction."""
    centre, line = linearised_dynamics(belief, dynamics, method)
    return belief.predict(centre.plus(line.value), line.jacobian, noise + line.scatter)


def transformed(belief: Gaussian, function: Dynamics) -> Gaussian:
    """The belief about other blocks, which are a function of this one's."""
    at_mean = function(belief.mean.scatter(np.zeros((1, belief.mean.size))))
    mean = State(**{name: block[0] for name, block in at_mean.items()})
    line = tangent(belief, lambda samples: mean.offsets(function(samples)))
    return Gaussian(mean, belief.project(line.jacobian))


def square_root(covariance: Array) -> Array:
    """The lower Cholesky factor, of a covariance that rounding may have left barely singular."""
    for padding in (0.0, 1e-12, 1e-8):
        padded = covariance + np.diag(padding * covariance.diagonal() + 1e-60)
        root, failed = lapack.dpotrf(padded, lower=1, clean=1)
        if not failed:
            return np.asarray(root)
    raise RunError("the filter's covariance is no longer positive")


def _either_side(belief: Gaussian, function: Function, steps: Array) -> tuple[Array, Array, Array]:
    """The first sample is the mean itself."""
    size = len(steps)
    values = function(belief.mean.scatter(np.concatenate([np.zeros((1, size)), steps, -steps])))
    return values[0], values[1 : size + 1], values[size + 1 :]
