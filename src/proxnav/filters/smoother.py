"""The linear algebra of an iterated Kalman smoother, on errors about a reference.

It works on covariances, so a start that is exact and dynamics with no noise need no special care.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from proxnav.arrays import Array, Indices
from proxnav.errors import RunError
from proxnav.filters.ekf import Measurement

_LEAST_GAIN = 1e-4
"""A direction of a measurement that would cut the variance by a smaller share is left out."""


class Segment:
    """A Kalman filter that takes its start as given, and so sums up a stretch of flight.

    The first `moving` elements of the state change, and the rest are constants. At its end, their
    error is `slopes @ (the error at the start) + N(0, covariance)`.
    """

    def __init__(self, moving: int, size: int) -> None:
        self._moving = moving
        self.slopes: Array = np.eye(moving, size)
        self.covariance: Array = np.zeros((moving, moving))
        self._rows: list[Array] = [np.empty((0, size + 1))]

    def predict(self, jacobian: Array, noise: Array) -> None:
        own = jacobian[:, : self._moving]
        self.slopes = self._by_start(jacobian)
        self.covariance = own @ self.covariance @ own.T + noise

    def update(self, measurement: Measurement) -> Array:
        """Returns the correction of the elements that move."""
        own = measurement.jacobian[:, : self._moving]
        shared = own @ self.covariance
        whiten = whitener(shared @ own.T + measurement.noise)
        by_start = self._by_start(measurement.jacobian)
        rows, gain = whiten @ np.column_stack([by_start, measurement.innovation]), whiten @ shared
        self._rows.append(rows)
        self.slopes = self.slopes - gain.T @ rows[:, :-1]
        self.covariance = self.covariance - gain.T @ gain
        return rows[:, -1] @ gain

    def correction(self, measurement: Measurement) -> Array:
        """What `update` would return, with nothing changed."""
        trial = copy(self)
        trial._rows = []
        return trial.update(measurement)

    def likelihood(self) -> tuple[Array, Array]:
        """What the measurements say of the error at the start, as `Smoother.update` takes it."""
        rows = np.concatenate(self._rows)
        if len(rows) >= (width := rows.shape[1]):
            rows = qr(rows, mode="r", check_finite=False)[0][: width - 1]
        return rows[:, :-1], rows[:, -1]

    def _by_start(self, jacobian: Array) -> Array:
        slopes = jacobian[:, : self._moving] @ self.slopes
        slopes[:, self._moving :] += jacobian[:, self._moving :]
        return slopes


class _Assignment(NamedTuple):
    rows: Indices
    columns: Indices
    matrix: Array
    offset: Array
    noise: Array


class _Update(NamedTuple):
    """In units of the innovation's own σ."""

    columns: Indices
    matrix: Array
    innovation: Array
    gain: Array


class Smoother:
    """A Kalman filter whose state can grow, with the modified Bryson-Frazier pass backwards.

    It also tests each element of the start for an error beyond its σ, which may be zero: the
    generalised likelihood ratio of Willsky and Jones (1976).
    """

    def __init__(self, mean: Array, covariance: Array) -> None:
        self._start, self.covariance = (mean, covariance), covariance.copy()
        self._means = np.column_stack([mean, np.eye(len(mean))])
        """The mean, and then how it would move with the mean of each element of the start."""
        self._score, self._information = np.zeros((2, len(mean)))
        self._steps: list[_Assignment | _Update | Indices] = []

    @property
    def mean(self) -> Array:
        return self._means[:, 0]

    def assign(
        self, rows: Indices, columns: Indices, matrix: Array, offset: Array, noise: Array
    ) -> None:
        """`x[rows] = matrix @ x[columns] + offset + N(0, noise)`. The rows may be new."""
        if (more := rows.max() + 1 - len(self.covariance)) > 0:
            self.covariance = np.pad(self.covariance, (0, more))
            self._means = np.pad(self._means, ((0, more), (0, 0)))
        cross = matrix @ self.covariance[columns]
        own = cross[:, columns] @ matrix.T + noise
        cross[:, rows] = (own + own.T) / 2
        self.covariance[rows], self.covariance[:, rows] = cross, cross.T
        self._means[rows] = matrix @ self._means[columns]
        self._means[rows, 0] += offset
        self._steps.append(_Assignment(rows, columns, matrix, offset, noise))

    def update(
        self,
        columns: Indices,
        matrix: Array,
        value: Array,
        weight: Callable[[float, int], float] = lambda nis, dof: 1.0,
        tested: bool = True,
    ) -> float:
        """Use `value = matrix @ x[columns] + N(0, I)`, with a `weight` by the NIS it returns."""
        if not len(value):
            return 0.0
        ratios, axes = np.linalg.eigh(matrix @ self.covariance[np.ix_(columns, columns)] @ matrix.T)
        whiten = axes.T / np.sqrt(1 + ratios.clip(min=0))[:, None]
        matrix = whiten @ matrix
        innovations = -matrix @ self._means[columns]
        innovations[:, 0] += whiten @ value
        nis = float(innovations[:, 0] @ innovations[:, 0])
        scale = np.sqrt(weight(nis, len(value)))
        matrix, innovations, kept = scale * matrix, scale * innovations, ratios > _LEAST_GAIN
        if tested:
            self._score -= innovations[:, 0] @ innovations[:, 1:]
            self._information += np.einsum("ij,ij->j", innovations[:, 1:], innovations[:, 1:])
        gain = matrix[kept] @ self.covariance[columns]
        self._means += gain.T @ innovations[kept]
        self.covariance -= gain.T @ gain
        self._steps.append(_Update(columns, matrix[kept], innovations[kept, 0], gain))
        return nis

    def mark(self, rows: Indices) -> None:
        """Have `smoothed` give these rows as they are now."""
        self._steps.append(rows)

    def smoothed(self) -> list[Array]:
        """The rows of each mark, given all that has been measured."""
        adjoint, noises = np.zeros(len(self.covariance)), []
        for step in reversed(self._steps):
            if isinstance(step, _Update):
                unexplained = step.innovation - step.gain @ adjoint[: step.gain.shape[1]]
                adjoint[step.columns] += unexplained @ step.matrix
            elif isinstance(step, _Assignment):
                own, adjoint[step.rows] = adjoint[step.rows], 0.0
                adjoint[step.columns] += own @ step.matrix
                noises.append(step.noise @ own)
        marked: list[Array] = []
        (mean, covariance), state = self._start, np.zeros(len(adjoint))
        state[: len(mean)] = mean + covariance @ adjoint[: len(mean)]
        for step in self._steps:
            if isinstance(step, _Assignment):
                state[step.rows] = step.matrix @ state[step.columns] + step.offset + noises.pop()
            elif not isinstance(step, _Update):
                marked.append(state[step])
        return marked

    def start_errors(self) -> tuple[Array, Array]:
        """For each element of the start alone: the error that fits best, and its χ² of 1 degree."""
        errors = self._score / self._information.clip(min=1e-300)
        return errors, errors * self._score


def whitener(covariance: Array) -> Array:
    """`W` with `W @ covariance @ W.T` the identity."""
    root, failed = lapack.dpotrf(covariance, lower=1, clean=1)
    if failed:
        raise RunError("the smoother's covariance is no longer positive")
    return np.asarray(lapack.dtrtri(root, lower=1)[0])
