"""The ⊞ EKF between two nodes of the back end (Nakath et al. 2019, section 4.2.3).

The paper restarts its filter at each vertex. This one runs on in `world`, and carries the pose of
the current keyframe, the *anchor*, in its state. A scan match then measures the pose relative to
the anchor, and the velocity keeps its correlation with both.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.navigation.slam.dynamics import Motion, Prediction
from proxnav.navigation.slam.state import MOVING


class Inflation(NamedTuple):
    """Variances that are added to the blocks that move, for something that the model has missed."""

    variances: Array

    @classmethod
    def of(cls, state: State, **variances: float) -> "Inflation":
        return cls(state.diagonal(**variances).diagonal()[:MOVING])


class Propagator(Protocol):
    """The dynamics in orbit, or on a bench. The blocks that move come first in the state."""

    reference_m: float
    omitted: float

    def predicted(self, state: State, motion: Any) -> Prediction: ...


Observation: TypeAlias = Callable[[State], Measurement]
Step: TypeAlias = Motion | Inflation | Observation
_Log: TypeAlias = "tuple[Step, _Log] | None"


@dataclass(frozen=True, eq=False)
class Ekf:
    """Immutable. It keeps a log of its steps, which the smoother runs again about a better path.

    It is linearised about a reference, which only the blocks in `absorbed` follow. Were the pole
    or the position to move it, each step would see the map from another frame, and the filter
    would take that for knowledge of where the centre of mass lies along the pole (Huang, Mourikis
    and Roumeliotis 2010).
    """

    linearised: Gaussian
    """The reference, with the covariance of the estimate."""
    error: Array
    """The estimate ⊟ the reference."""
    absorbed: slice
    dynamics: Propagator
    log: _Log = None

    @classmethod
    def of(cls, belief: Gaussian, dynamics: Propagator, smooths: bool) -> "Ekf":
        at = belief.mean.at
        absorbed = slice(at["attitude"].start, at["gravity_error"].stop) if smooths else slice(None)
        return cls(belief, np.zeros(belief.mean.size), absorbed, dynamics)

    @property
    def reference(self) -> State:
        return self.linearised.mean

    @cached_property
    def belief(self) -> Gaussian:
        return Gaussian(self.reference.plus(self.error), self.linearised.covariance)

    def steps(self) -> list[Step]:
        steps, log = [], self.log
        while log:
            step, log = log
            steps.append(step)
        return steps[::-1]

    def restarted(self, reference: State, error: Array, covariance: Array) -> "Ekf":
        """From what the back end has found, with an empty log."""
        return self._with(reference, error.copy(), covariance, None)

    def detached(self, lost: bool) -> "Ekf":
        """At its estimate, with an empty log; and if `lost`, with little idea of where it is."""
        mean, square = self.belief.mean, self.dynamics.reference_m**2
        orbital = abs(mean["gm"][0]) / self.dynamics.reference_m
        vague = self.belief.inflated(position=lost * square / 4, velocity=lost * orbital)
        return self.restarted(mean, np.zeros(mean.size), vague.covariance)

    def propagate(self, motion: Any) -> "Ekf":
        reference, swerve, slopes, noise = self.dynamics.predicted(self.reference, motion)
        error, covariance = self.error.copy(), self.linearised.covariance.copy()
        moving = len(slopes)
        error[:moving], covariance[:moving] = slopes @ error, slopes @ covariance
        error[: len(swerve)] += swerve
        covariance[:, :moving] = covariance @ slopes.T
        covariance[:moving, :moving] += noise
        return self._with(reference, error, covariance, (motion, self.log), absorb=False)

    def inflated(self, **variances: float) -> "Ekf":
        inflation = Inflation.of(self.reference, **variances)
        wider = self.linearised.inflated(**variances)
        return replace(self, linearised=wider, log=(inflation, self.log))

    def measurement(self, observe: Observation) -> Measurement:
        there = observe(self.reference)
        return Measurement(
            there.innovation - there.jacobian @ self.error, there.jacobian, there.noise
        )

    def update(
        self,
        observe: Observation,
        measurement: Measurement | None = None,
        held: Collection[str] = (),
    ) -> "Ekf":
        measurement = measurement or self.measurement(observe)
        gain = self.linearised.gain(measurement, held)
        covariance = self.linearised.covariance_after(gain, measurement)
        error = self.error + gain @ measurement.innovation
        return self._with(self.reference, error, covariance, (observe, self.log))

    def _with(
        self, reference: State, error: Array, covariance: Array, log: _Log, absorb: bool = True
    ) -> "Ekf":
        if absorb:
            taken = np.zeros(len(error))
            taken[self.absorbed], error[self.absorbed] = error[self.absorbed], 0.0
            reference = reference.plus(taken[: self.absorbed.stop])
        return Ekf(Gaussian(reference, covariance), error, self.absorbed, self.dynamics, log)
