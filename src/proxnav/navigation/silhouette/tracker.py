"""The iterated EKF, which carries a batch's result on from picture to picture."""

import math
from dataclasses import replace

import numpy as np

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.messages import NANOSECONDS
from proxnav.navigation.silhouette.batch import Batch
from proxnav.navigation.silhouette.model import Knowledge, Misfit, Model, Picture
from proxnav.navigation.silhouette.shape import ShapeBasis

_ITERATIONS = 3
_UNMODELLED = 3e-4
"""The σ of the acceleration that is left out, over the last step, as a share of gravity."""
_GATE_SIGMAS = 5.0
_LONGEST_LEG_S = 3600.0


class Tracker:
    """Its `orbit` holds at `time_s`. The other blocks are the batch's."""

    def __init__(self, known: Knowledge, basis: ShapeBasis, batch: Batch) -> None:
        self._known, self._basis = known, basis
        self.belief, self.ground, self.time_s = batch.belief, batch.ground, 0.0
        self._field = self._model(self.belief.mean).field

    def advance(self, time_s: float) -> None:
        state, span_s = self.belief.mean, abs(time_s - self.time_s)
        times_s = np.linspace(self.time_s, time_s, 2 + int(span_s / _LONGEST_LEG_S))[1:]
        orbits, partials = self._field.coast(state["orbit"], self.time_s, times_s)
        rows = state.columns(orbit=partials[-1, :, :6], bulge=partials[-1, :, 6:])
        covariance = self.belief.covariance.copy()
        covariance[:6] = rows @ covariance
        covariance[:, :6] = covariance @ rows.T
        sigma = _UNMODELLED * self._known.gm / (orbits[-1, :3] @ orbits[-1, :3])
        step_s = min(span_s, self._known.step / NANOSECONDS)
        covariance[:6, :6] += white_acceleration(sigma**2 * step_s * np.eye(3), step_s)
        self.belief, self.time_s = Gaussian(state.replace(orbit=orbits[-1]), covariance), time_s

    def update(self, picture: Picture) -> tuple[float, bool]:
        """Returns the picture's NIS, and whether it was used."""
        self.advance(picture.time_s)
        misfits: list[Misfit] = []

        def measure(state: State) -> Measurement:
            misfit = self._model(state).misfit(picture, state["orbit"][:3], np.eye(3, 7))
            misfits.append(misfit)
            return Measurement(-misfit.white, misfit.jacobian, np.eye(len(misfit.white)))

        prior, measurement = self.belief, measure(self.belief.mean)
        distance = math.hypot(*prior.mean["orbit"][:3])
        aim = distance**2 * ((picture.aim_factor**2).sum() + np.median(picture.sigmas) ** 2)
        rough = misfits[0].shares @ self.ground.variances
        variance = rough + prior.marginal("orbit")[:3, :3].trace() + aim
        if np.median(squares := misfits[0].metres ** 2 / variance) > _GATE_SIGMAS**2:
            return float(squares.sum()), False
        nis = prior.nis(measurement)
        for _ in range(_ITERATIONS - 1):
            measurement = prior.relinearised(measure, prior.corrected_mean(measurement))
        touches = self.ground.touches + misfits[-1].shares.sum(axis=0)
        self.belief, self.ground = prior.update(measurement), replace(self.ground, touches=touches)
        self._field = self._model(self.belief.mean).field
        return nis, True

    def _model(self, state: State) -> Model:
        return Model(self._known, self._basis, state, self.ground)
