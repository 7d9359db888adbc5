"""The MEKF under an attitude controller, which estimates what its model of torque leaves open.

Its further blocks are:

- `inertia`: the logarithms of the principal moments over the prior's.
- `torque`: what the actuators deliver of the last command, which holds until the next.
- `shortfall`: the change in their gain at each recent command, which is none unless they fail.
- `momentum`: that of the body and the wheels together, which the wheels conserve. While the
  thrusters act alone it is the wheels' own, since that is then the constant one.
- `couples`: the error of the matrix from what the thrusters are asked for to what they give.
"""

import math
from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.filters.widening import widened
from proxnav.geometry import so3
from proxnav.navigation.attitude.actuation import Allocation, Estimate, delivered
from proxnav.navigation.attitude.mekf import (
    LASTING,
    LEAST_TORQUE,
    AttitudeState,
    Mekf,
    Transition,
    rotated,
)
from proxnav.onboard.model import OnboardModel
from proxnav.physics.rigid_body import RigidBody, Torques

EXACT = 1e-6
"""The σ of a share that is declared exact: enough to gather the evidence against that."""
ONSETS = 16
"""For so many commands after the gain has changed, the change can be found."""
_I = np.eye(3)


class CalibratingMekf(Mekf):
    def __init__(self, onboard: OnboardModel, first: int) -> None:
        super().__init__(onboard, first, calibrates_gyro=True)
        self._moments, actuators = onboard.prior["inertia"], onboard.actuators
        shares = onboard.prior.covariance("inertia") / np.outer(self._moments, self._moments)
        self.inertia_prior: Array = shares + EXACT**2 * _I
        self._fraction, capacity = 0.0, actuators.wheel_momentum_n_m_s
        self._allocation = Allocation(actuators, capacity, self._hold_s) if capacity else None

    def start(self) -> AttitudeState:
        """The wheels are at rest."""
        state, actuators = super().start(), self._onboard.actuators
        belief = state.belief.extended("inertia", np.zeros(3), self.inertia_prior)
        belief = belief.extended("torque", np.zeros(3), 0.0)
        belief = belief.extended("shortfall", np.zeros(ONSETS), EXACT**2)
        if self._allocation:
            askew = math.radians(actuators.thrust_direction_sigma_deg)
            sigmas = np.where(_I, actuators.thrust_sigma_fraction, askew).ravel()
            belief = belief.extended("momentum", np.zeros(3), 0.0)
            belief = belief.extended("couples", np.zeros(9), np.diag(sigmas**2))
        return replace(state, belief=belief)

    def moments(self, mean: State) -> Array:
        return np.asarray(self._moments * np.exp(mean["inertia"]))

    def release_inertia(self, state: AttitudeState, wide: Array) -> AttitudeState:
        """As if its prior had been `wide`. The first momentum was a product with that inertia."""
        belief = widened(state.belief, "inertia", self.inertia_prior, wide)
        if state.unloading is not None:
            first = self._moments**2 * super().start().belief.marginal("rate").diagonal()
            belief = belief.inflated(momentum=first * wide.diagonal())
        return replace(state, belief=belief, is_inertia_released=True)

    def command(self, state: AttitudeState, stamp: int, torque: Array) -> AttitudeState:
        state = super().command(state, stamp, torque)
        assert state.torque is not None
        (torque, sigma), before = (
            delivered(state.torque, self._onboard.actuators),
            state.belief.mean,
        )
        jacobian, changes = np.eye(before.size), before["shortfall"]
        own, recent = before.at["torque"], before.at["shortfall"]
        variances = {"torque": sigma**2 + (self._fraction * torque) ** 2}
        jacobian[own, own] = 0.0
        if torque.any():
            changes, jacobian[recent, recent] = np.append(changes[1:], 0.0), np.eye(ONSETS, k=1)
            jacobian[own, recent.start + 1 : recent.stop] = torque[:, None]
        mean = before.replace(torque=torque * (1 + changes.sum()), shortfall=changes)
        noise = mean.diagonal(**variances)
        if torque.any():
            newest = np.zeros(mean.size)
            newest[own], newest[recent.stop - 1] = torque, 1.0
            noise += EXACT**2 * np.outer(newest, newest)
        return replace(state, belief=state.belief.predict(mean, jacobian, noise))

    def propagate(self, state: AttitudeState, stamp: int) -> AttitudeState:
        if self._allocation and stamp > state.stamp:
            state = self._reallocated(state, self._allocation)
        return super().propagate(state, stamp)

    def use_star(self, state: AttitudeState, star: Measurement, diverged: bool) -> AttitudeState:
        """Linearised at the reading, so that a far one leaves its noise in the right axes."""
        slopes = so3.right_jacobian(star.innovation) @ star.jacobian
        star = replace(star, jacobian=slopes)
        return super().use_star(
            self._unsure_of_wheels(state) if diverged else state, star, diverged
        )

    def use_gyro(
        self, state: AttitudeState, gyro: Measurement | None, diverged: bool
    ) -> AttitudeState:
        return super().use_gyro(
            self._unsure_of_wheels(state) if diverged else state, gyro, diverged
        )

    def _unsure_of_wheels(self, state: AttitudeState) -> AttitudeState:
        if not self._allocation:
            return state
        return replace(
            state, belief=state.belief.inflated(momentum=self._allocation.capacity**2 / 3)
        )

    def _momenta(self, mean: State, is_total: bool) -> tuple[Array, Array, Array, Array]:
        """The body's and its Jacobian, and then the wheels' and its Jacobian."""
        moments = self.moments(mean)
        body = moments * mean["rate"]
        slopes = mean.columns(rate=np.diag(moments), inertia=np.diag(body))
        own = mean.columns(momentum=_I)
        return body, slopes, mean["momentum"] - is_total * body, own - is_total * slopes

    def _reallocated(self, state: AttitudeState, allocation: Allocation) -> AttitudeState:
        """When another rule applies. The time of that is as uncertain as the momentum."""
        belief, was = state.belief, state.unloading
        body, by_body, wheels, by_wheels = self._momenta(belief.mean, was is not None)
        now = allocation.mode(was, body, wheels)
        if (now is None) != (was is None):
            sign, jacobian = 1.0 if was is None else -1.0, np.eye(belief.mean.size)
            jacobian[belief.mean.at["momentum"]] += sign * by_body
            mean = belief.mean.replace(momentum=belief.mean["momentum"] + sign * body)
            spread = belief.project(by_body).diagonal()
            # The product of the errors of the inertia and of the momentum, which a tangent lacks.
            variances = spread * belief.marginal("inertia").diagonal()
            variances += spread.max() * (state.stamp > self._first)
            belief = belief.predict(mean, jacobian, mean.diagonal(momentum=variances))
        elif now is not None and was is not None and (now != was).any():
            (own, before), (_, after) = (
                allocation.split(m, belief.mean["torque"]) for m in (was, now)
            )
            overshoot = np.abs(wheels) - allocation.capacity * np.abs(now)
            squares = overshoot**2 + belief.project(by_wheels).diagonal()
            variances = squares * (after - before) ** 2 / (own**2).clip(min=1e-24)
            belief = belief.inflated(momentum=variances.clip(max=allocation.capacity**2))
        return replace(state, belief=belief, unloading=now)

    def _transition(
        self,
        state: AttitudeState,
        belief: Gaussian,
        torque: Array | None,
        gradient: tuple[Array, Array],
        dt: float,
    ) -> Transition:
        before, is_total = belief.mean, state.unloading is not None
        torques, by_state = self._acting(before, state.unloading, torque is not None)
        moments = self.moments(before)
        body, torques = RigidBody(moments), torques._replace(gradient=gradient)
        mean, jacobian, turn = rotated(before, body, torques, dt)
        effects = body.sensitivities(before["attitude"], before["rate"], torques, dt)
        jacobian[:9] += effects @ by_state
        pushes = np.zeros((mean.size, 6))  # The Jacobian by an external torque, and a wheel's.
        pushes[:9] = effects[:, :6]
        if is_total:
            own, stored = mean.at["momentum"], torques.wheel_momentum - torques.wheels * dt
            mean = mean.replace(momentum=moments * mean["rate"] + stored)
            jacobian[own] = moments[:, None] * jacobian[3:6] + by_state[6:9] - dt * by_state[3:6]
            jacobian[own, mean.at["inertia"]] += np.diag(moments * mean["rate"])
            pushes[own] = moments[:, None] * pushes[3:6] - dt * np.eye(3, 6, 3)
        variances = self._unmodelled(state, belief, torque is not None, gradient[0], dt)
        noise = (pushes * variances) @ pushes.T
        noise += (1 + turn @ turn) * _second_order(belief, jacobian[:9, mean.at["inertia"]])
        return Transition(mean, jacobian, noise)

    def _acting(
        self, mean: State, unloading: Array | None, is_known: bool
    ) -> tuple[Torques, Array]:
        """With the Jacobian of what `RigidBody.sensitivities` is by."""
        slopes, torque, at = np.zeros((12, mean.size)), is_known * mean["torque"], mean.at
        slopes[9:, at["inertia"]] = _I
        if not self._allocation:
            slopes[:3, at["torque"]] = is_known * _I
            return Torques(torque), slopes
        wheels, couple = self._allocation.split(unloading, torque)
        matrix = _I + mean["couples"].reshape(3, 3)
        by_wheels = np.zeros(3) if unloading is None else unloading == 0
        slopes[:3, at["torque"]] = is_known * matrix * (couple != 0)
        slopes[:3, at["couples"]] = (_I[:, :, None] * couple).reshape(3, 9)
        slopes[3:6, at["torque"]] = is_known * _I * by_wheels
        stored, slopes[6:9] = self._momenta(mean, unloading is not None)[2:]
        return Torques(matrix @ couple, wheels, stored), slopes

    def _unmodelled(
        self, state: AttitudeState, belief: Gaussian, is_known: bool, gradient: Array, dt: float
    ) -> Array:
        """The variances of an external torque, and then of the wheels', over this span."""
        onboard, mean, variances = self._onboard, belief.mean, np.zeros(6)
        share = onboard.tide_sigma_fraction
        variances[:3] = (LASTING * share * (gradient @ gradient) * np.ptp(self._moments) / 2) ** 2
        if allocation := self._allocation:
            body, by_body, wheels, by_wheels = self._momenta(mean, state.unloading is not None)
            # The gyroscopic torque is a product, whose tangent lacks that of the two errors.
            variances[:3] += belief.marginal("rate").trace() * belief.marginal("momentum").trace()
            torque = Estimate(mean["torque"], np.sqrt(belief.marginal("torque").diagonal().clip(0)))
            spreads = belief.project(np.vstack([by_body, by_wheels])).diagonal()
            sigmas = np.sqrt(spreads.clip(0))
            momenta = Estimate(body, sigmas[:3]), Estimate(wheels, sigmas[3:])
            unsure = allocation.uncertainty(state.unloading, torque, *momenta, dt)
            variances[:3] += is_known * unsure**2
        return variances * max(self._hold_s / dt, 1.0)

    def _density(self, torque: Array | None, state: AttitudeState, dt: float) -> Array:
        if torque is None:
            return super()._density(torque, state, dt)
        floor = LEAST_TORQUE * self._onboard.actuators.max_torque_n_m
        return np.asarray((floor / self._moments) ** 2 * max(self._hold_s, dt))


def _second_order(belief: Gaussian, by_inertia: Array) -> Array:
    """What a tangent leaves out of the inertia's effect: about that effect times its share.

    It compounds over a span in which the body turns by radians.
    """
    spread = belief.marginal("inertia")
    effects = ((by_inertia @ spread) * by_inertia).sum(axis=1).reshape(3, 3).mean(axis=1)
    variances = dict(zip(("attitude", "rate", "turned"), effects * spread.trace(), strict=True))
    return belief.mean.diagonal(**variances)
