"""The batch filter: the best state for all the images so far, by Gauss-Newton steps.

The paper lowers its measurement noise from 1e8 to 1 on a schedule. Here the noise is the residual
that the last iteration left, so it falls as fast as the fit allows and stops where it should.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.navigation.silhouette.ground import Ground, Survey
from proxnav.navigation.silhouette.model import MOTION, LimbImage, Model, Reference
from proxnav.navigation.silhouette.shape import ellipsoid

BULGE_SIGMA = 0.2
_ELLIPSOID_SIGMA, _FIRST_RELIEF, _LEAST_RELIEF = 0.3, 0.15, 0.01
"""Of the mean radius: the σ of the ellipsoid's axes, and the kernel's σ about it."""
_CENTROID_SIGMA = 0.01
"""Of the mean radius: how far the centre of the figure may be from the centre of mass."""
_LONGEST_STEP = 0.25
"""Of each radius, and in radians of the body's turn."""
_LEAST_ROUGHNESS = 0.001
_WILD = 0.15
"""Of the mean radius: the miss of the newest limb."""
_DONE_SIGMAS = 0.3


class Iteration(NamedTuple):
    """The state after a step, and the residual of the points before it."""

    state: State
    residual: float
    points: int
    time_s: float
    position: Array
    """At that time, which is the last image's."""


class Batch:
    """Keeps the limbs, and of their partials only the sum: a kilobyte or two an image."""

    def __init__(self, reference: Reference, semi_axes: Array) -> None:
        self._reference, self._basis = reference, reference.basis
        radii = ellipsoid(semi_axes, self._basis.nodes)
        spin = np.array([0, 0, math.hypot(*reference.spin.rate)])
        self._first = State(orbit=reference.orbit, spin=spin, bulge=np.ones(1), radii=radii)
        self._size = float(radii.mean())
        self._relief = _FIRST_RELIEF * self._size
        self.ground = Ground.unseen(len(radii), self._relief)
        self.belief = Gaussian(self._first, self._prior(np.zeros(len(radii))))

    def solve(self, images: Sequence[LimbImage], most: int) -> Iterator[Iteration]:
        """Carry on from the last solution. `belief` is up to date once this has been run out."""
        state, times_s = self.belief.mean, np.array([image.time_s for image in images])
        model = Model(self._reference, state, self.ground)
        flown = model.field.propagate(state["orbit"], 0.0, times_s)
        residual = math.inf
        for _ in range(most):
            information, gradient, survey = self._normal_equations(model, images, flown)
            prior = _inverse(self._prior(model.unseen_changes[0][:, 1]))
            covariance = _inverse(information + prior)
            step = -covariance @ (gradient + prior @ state.minus(self._first))
            state = state.plus(self._shortened(step, state, times_s.max()))
            settled, residual = survey.residual > 0.97 * residual, survey.residual
            self.ground = survey.ground(_LEAST_ROUGHNESS * self._size)
            self.belief = Gaussian(state, covariance)
            self._learn_relief(prior)
            model = Model(self._reference, state, self.ground)
            flown = model.field.propagate(state["orbit"], 0.0, times_s)
            yield Iteration(state, residual, survey.points, times_s[-1], flown[0][-1, :3])
            if settled and (step**2 < _DONE_SIGMAS**2 * covariance.diagonal())[:MOTION].all():
                return

    def restart_if_wild(self, image: LimbImage) -> None:
        """A side that was unseen may have grown so wild that the first shape is a better start."""
        model = Model(self._reference, self.belief.mean, self.ground)
        times_s = np.linspace(0, image.time_s, 100)
        position = model.field.propagate(self.belief.mean["orbit"], 0.0, times_s)[0][-1, :3]
        metres = model.residual(image, position, np.eye(3, 7)).metres
        if np.median(np.abs(metres)) > _WILD * self._size:
            state = self._first.replace(spin=self.belief.mean["spin"])
            self._relief = _FIRST_RELIEF * self._size
            self.ground = Ground.unseen(len(state["radii"]), self._relief)
            self.belief = Gaussian(state, self.belief.covariance)

    def _normal_equations(
        self, model: Model, images: Sequence[LimbImage], flown: tuple[Array, Array]
    ) -> tuple[Array, Array, Survey]:
        state = model.state
        information, gradient = np.zeros((state.size, state.size), order="F"), np.zeros(state.size)
        survey = Survey(state.size - MOTION)
        for image, orbit, by_orbit in zip(images, *flown, strict=True):
            residual = model.residual(image, orbit[:3], by_orbit[:3])
            blas.dsyrk(1.0, residual.jacobian, 1.0, information, trans=1, overwrite_c=1)
            gradient += residual.white @ residual.jacobian
            survey.add(residual.shares, residual.metres)
        offset, slopes = self._centroid(state["radii"])
        information[MOTION:, MOTION:] += np.triu(slopes.T @ slopes)
        gradient[MOTION:] += offset @ slopes
        return information + np.triu(information, 1).T, gradient, survey

    def _centroid(self, radii: Array) -> tuple[Array, Array]:
        """The figure's centre and its partials, in units of its σ.

        While a whole side is unseen, the centre is a guess, and must not be taken for more.
        """
        slopes = 3 * self._basis.nodes.T * radii**3 / (radii**3).sum()
        unseen = np.mean(self.ground.touches < 1)
        slopes /= max(_CENTROID_SIGMA, unseen**3) * radii.mean()
        return slopes @ radii / 4, slopes

    def _prior(self, moved: Array) -> Array:
        """Any ellipsoid near the first, and the process on top.

        A shape is no less likely for being moved along its pole, however its radii then change.
        """
        cosines = self._basis.nodes @ self._basis.nodes.T
        covariance = np.diag(np.pad([*self._reference.sigmas, BULGE_SIGMA], (0, len(cosines))) ** 2)
        covariance[MOTION:, MOTION:] = (
            self._relief**2 * self._basis.correlation
            + (_ELLIPSOID_SIGMA * self._size) ** 2 * (1 + cosines + cosines**2) / 3
            + (_ELLIPSOID_SIGMA * self._size) ** 2 * np.outer(moved, moved)
        )
        return covariance

    def _learn_relief(self, prior: Array) -> None:
        """MacKay's step towards the kernel's σ under which the limbs are most likely."""
        precision, correlation = prior[MOTION:, MOTION:], self._basis.correlation
        pull = precision @ self.belief.mean.minus(self._first)[MOTION:]
        learnt = precision - precision @ self.belief.marginal("radii") @ precision
        growth = pull @ correlation @ pull / max(float(np.vdot(learnt, correlation)), 1e-300)
        self._relief *= math.sqrt(np.clip(growth, 0.5, 2.0))
        self._relief = max(self._relief, _LEAST_RELIEF * self._size)

    @staticmethod
    def _shortened(step: Array, state: State, span_s: float) -> Array:
        turn = np.abs(step[state.at["spin"]] * [1, 1, span_s]).max()
        longest = float(np.maximum(turn, (-step[MOTION:] / state["radii"]).max() / 2))
        return step / max(1.0, longest / _LONGEST_STEP)


def _inverse(matrix: Array) -> Array:
    """Of a positive matrix whose rows are in very different units."""
    scale = np.outer(*2 * [matrix.diagonal() ** -0.5])
    return np.asarray(cho_solve(cho_factor(matrix * scale), np.eye(len(matrix))) * scale)
