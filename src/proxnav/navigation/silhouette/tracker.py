"""The iterated EKF, which carries a batch's result on from image to image."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.messages import NANOSECONDS
from proxnav.navigation.fdir.gating import Verdict
from proxnav.navigation.silhouette.batch import Batch
from proxnav.navigation.silhouette.model import LimbImage, Model, Reference, Residual

_ITERATIONS = 3
_UNMODELLED = 3e-4
"""The σ of the acceleration that is left out, over the last step, as a share of gravity."""
_STRAY_SIGMAS = 5.0
_LONGEST_LEG_S = 3600.0


class Tracker:
    """Its `orbit` holds at `time_s`. The other blocks are the batch's."""

    def __init__(self, reference: Reference, batch: Batch) -> None:
        self.reference = reference
        self.belief, self.ground, self.time_s = batch.belief, batch.ground, 0.0
        self._field = self._model(self.belief.mean).field

    def advance(self, time_s: float) -> None:
        state, span_s = self.belief.mean, abs(time_s - self.time_s)
        times_s = np.linspace(self.time_s, time_s, 2 + int(span_s / _LONGEST_LEG_S))[1:]
        orbits, partials = self._field.propagate(state["orbit"], self.time_s, times_s)
        rows = state.columns(orbit=partials[-1, :, :6], bulge=partials[-1, :, 6:])
        covariance = self.belief.covariance.copy()
        covariance[:6] = rows @ covariance
        covariance[:, :6] = covariance @ rows.T
        sigma = _UNMODELLED * self.reference.gm / (orbits[-1, :3] @ orbits[-1, :3])
        step_s = min(span_s, self.reference.step / NANOSECONDS)
        covariance[:6, :6] += white_acceleration(sigma**2 * step_s * np.eye(3), step_s)
        self.belief, self.time_s = Gaussian(state.replace(orbit=orbits[-1]), covariance), time_s

    def update(self, image: LimbImage, gate: Callable[[float, int], Verdict]) -> None:
        """Stray points are given noise of their own, so a limb that is all off is found first."""
        self.advance(image.time_s)
        residuals: list[Residual] = []

        def measure(state: State) -> Measurement:
            residual = self._model(state).residual(image, state["orbit"][:3], np.eye(3, 7))
            residuals.append(residual)
            return Measurement(-residual.white, residual.jacobian, np.eye(len(residual.white)))

        prior, measurement = self.belief, measure(self.belief.mean)
        distance = math.hypot(*prior.mean["orbit"][:3])
        aim = distance**2 * ((image.aim_factor**2).sum() + np.median(image.sigmas) ** 2)
        rough = residuals[0].shares @ self.ground.variances
        variance = rough + prior.marginal("orbit")[:3, :3].trace() + aim
        if np.median(squares := residuals[0].metres ** 2 / variance) > _STRAY_SIGMAS**2:
            gate(float(squares.sum()), len(squares))
            return
        if not gate(prior.nis(measurement), len(squares)):
            return
        for _ in range(_ITERATIONS - 1):
            measurement = prior.relinearised(measure, prior.corrected_mean(measurement))
        touches = self.ground.touches + residuals[-1].shares.sum(axis=0)
        self.belief, self.ground = prior.update(measurement), replace(self.ground, touches=touches)
        self._field = self._model(self.belief.mean).field

    def _model(self, state: State) -> Model:
        return Model(self.reference, state, self.ground)
