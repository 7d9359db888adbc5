"""The body rate, for the attitude controller, from torque, inertia and the star tracker.

The paper's gyro is 4.5° off after one step. It enters here at its true weight, which matters only
where no torque is known, as in someone else's recording.
"""

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS
from proxnav.navigation.fdir.thrust import SUSPECT_FRACTION
from proxnav.navigation.slam.inertial import attitude_measurement
from proxnav.navigation.slam.settings import Knowledge
from proxnav.physics import rigid_body

_FIRST_RATE_SIGMA = np.radians(0.001)
_LARGE_MISS_RAD = 0.03
"""Beyond this, the square that a linear update leaves out of the rate is allowed for."""
_UNEXPLAINED_NIS = 40.0
"""Beyond this, some torque that was not commanded has acted, and the rate is learnt afresh."""


class RateFilter:
    """The model. Beliefs go in and come out. A torque of `None` is one that is not known."""

    def __init__(self, known: Knowledge) -> None:
        self._known, self._step_s = known, known.step / NANOSECONDS
        self._fraction = known.torque_sigma_fraction

    def doubt_torque(self) -> None:
        """From now on, a command says little of the torque's size."""
        self._fraction = max(self._fraction, SUSPECT_FRACTION)

    def initial_belief(self) -> Gaussian:
        mean = State(attitude=self._known.world_from_body.rotation, rate=self._known.rate)
        attitude_variance = self._known.start_sigmas[1] ** 2
        return Gaussian(mean, mean.diagonal(attitude=attitude_variance, rate=_FIRST_RATE_SIGMA**2))

    def predict(self, belief: Gaussian, torque: Array | None, dt: float) -> Gaussian:
        inertia, before = self._known.inertia, belief.mean
        applied = np.zeros(3) if torque is None else torque
        attitude, rate = rigid_body.turn(inertia, before["attitude"], before["rate"], applied, dt)
        jacobian, turn = np.eye(6), before["attitude"].T @ attitude
        gyroscopic = so3.hat(inertia * rate) - so3.hat(rate) * inertia
        jacobian[:3, :3], jacobian[:3, 3:] = turn.T, so3.right_jacobian(rate * dt) * dt
        jacobian[3:, 3:] += gyroscopic / inertia[:, None] * dt
        density = np.diag(self._acceleration_variance(torque) * self._step_s)
        noise = white_acceleration(density, dt)
        return belief.predict(State(attitude=attitude, rate=rate), jacobian, noise)

    def see_stars(self, belief: Gaussian, reading: Array) -> tuple[Gaussian, float]:
        """The corrected belief, and the reading's NIS."""
        measurement = attitude_measurement(belief.mean, reading, self._known.star_covariance)
        nis = belief.nis(measurement)
        miss = measurement.innovation @ measurement.innovation
        if nis > _UNEXPLAINED_NIS:
            belief = belief.inflated(attitude=miss, rate=miss / self._step_s**2)
        belief = belief.update(measurement)
        if miss > _LARGE_MISS_RAD**2:
            belief = belief.inflated(rate=(miss / self._step_s) ** 2)
        return belief, nis

    def feel_gyro(
        self, belief: Gaussian, mean_rate: Array, variance: Array, torque: Array | None, span: float
    ) -> tuple[Gaussian, float]:
        """With the NIS. The gyro gives the mean over `span`, and the state the rate at its end."""
        gained = 0.0 if torque is None else torque / self._known.inertia * span / 2
        noise = variance + self._acceleration_variance(torque) * self._step_s * span / 3
        innovation = mean_rate + gained - belief.mean["rate"]
        jacobian = belief.mean.columns(rate=np.eye(3))
        measurement = Measurement(innovation, jacobian, np.diag(noise))
        return belief.update(measurement), belief.nis(measurement)

    def _acceleration_variance(self, torque: Array | None) -> Array:
        known = self._known
        if torque is None:
            return (known.max_torque / 2 / known.inertia) ** 2
        floor = max(known.torque_sigma, 1e-6 * known.max_torque)
        return (floor**2 + (self._fraction * torque) ** 2) / known.inertia**2
