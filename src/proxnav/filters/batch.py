"""Robust least squares on a manifold: the best state for many measurements at once."""

from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Function, square_root
from proxnav.filters.state import State

_OUTLIER_SIGMAS = 4.0
_DIFFERENCE_SIGMAS = 1e-6
_LONGEST_STEP_SIGMAS = 3.0
_MOST_ITERATIONS = 25


class Fit(NamedTuple):
    """The posterior about the best state, its robust χ², and each measurement's residual."""

    belief: Gaussian
    cost: float
    residuals: Array


def fit(prior: Gaussian, start: State, residuals: Function) -> Fit:
    """Levenberg-Marquardt with Cauchy's loss. `residuals` are in units of their own σ."""
    root = square_root(prior.covariance)
    whiten, identity = np.linalg.inv(root), np.eye(start.size)
    probes = np.vstack([np.zeros(start.size), _DIFFERENCE_SIGMAS * root.T])

    def cost(state: State, width: float) -> float:
        residual, offset = residuals(state.scatter(probes[:1]))[0], whiten @ state.minus(prior.mean)
        return float(width**2 * np.log1p((residual / width) ** 2).sum() + offset @ offset)

    state, damping = start, 0.0
    for _ in range(_MOST_ITERATIONS):
        values = residuals(state.scatter(probes))
        residual, slopes = values[0], (values[1:] - values[0]) / _DIFFERENCE_SIGMAS
        width = max(_OUTLIER_SIGMAS, 3.0 * float(np.median(np.abs(residual))))
        weighted = slopes / (1.0 + (residual / width) ** 2)
        hessian = weighted @ slopes.T + identity
        gradient = weighted @ residual + whiten @ state.minus(prior.mean)
        before = cost(state, width)
        while True:
            step = np.linalg.solve(hessian + damping * identity, -gradient)
            trial = state.plus(root @ step)
            near = np.abs(step).max() < _LONGEST_STEP_SIGMAS
            if not step @ hessian @ step > 1e-3 or (near and cost(trial, width) <= before):
                break
            damping = 10.0 * damping + 1.0
        state, damping = trial, damping / 10.0
        if step @ hessian @ step < 0.1:
            break
    covariance = root @ np.linalg.inv(hessian) @ root.T
    return Fit(Gaussian(state, covariance), cost(state, _OUTLIER_SIGMAS), residual)
