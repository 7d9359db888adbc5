"""What flight code expects of a commanded torque: its size, and whether wheels or thrusters act."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from proxnav.arrays import Array
from proxnav.hardware.spacecraft import UNLOADING_SHARE, ActuatorSettings

_SIGMAS = 4.0
"""Within so many σ of a threshold, the spacecraft may be on either side of it."""
_WIDEST_MARGIN = 0.1
"""Of a wheel's capacity. A momentum that is known worse than this is not taken for near a limit."""


class Estimate(NamedTuple):
    """A value and its σ, on each axis."""

    mean: Array
    sigma: Array


def delivered(command: Array, actuators: ActuatorSettings) -> Estimate:
    """The limit cuts off the noise too, so a saturated torque is weak: a censored normal."""
    sigma = np.hypot(actuators.sigma_fraction * command, actuators.torque_sigma_n_m)
    room = actuators.max_torque_n_m - np.abs(command)
    if (room >= _SIGMAS * sigma).all():
        return Estimate(command, sigma)
    edge = room / sigma.clip(min=1e-9 * actuators.max_torque_n_m)
    beyond, density = ndtr(-edge), np.exp(-(edge**2) / 2) / math.sqrt(math.tau)
    shift = edge * beyond - density
    variance = 1 - beyond - edge * density + edge**2 * beyond - shift**2
    return Estimate(command + np.sign(command) * sigma * shift, sigma * np.sqrt(variance))


class Allocation:
    """The split of a torque between three wheels and the thrusters, by the datasheet's rules.

    `unloading` is as in `AttitudeState`: `None` while the thrusters act alone.
    """

    def __init__(self, actuators: ActuatorSettings, capacity: float, hold_s: float) -> None:
        self.capacity, self._unloading_torque = capacity, UNLOADING_SHARE * actuators.max_torque_n_m
        self._least_couple = actuators.least_impulse_n_s / hold_s * actuators.thruster_arm_m

    def mode(self, unloading: Array | None, body: Array, wheels: Array) -> Array | None:
        """The next `unloading`, from the momenta of the body and of the wheels."""
        if np.abs(body).max() > self.capacity:
            return None
        still = np.zeros(3) if unloading is None else unloading * (unloading * wheels > 0)
        return np.where(np.abs(wheels) >= self.capacity, np.sign(wheels), still)

    def split(self, unloading: Array | None, torque: Array) -> tuple[Array, Array]:
        """The wheels' torque on the body, and the couple that the thrusters fire."""
        wheels = np.zeros(3)
        if unloading is not None:
            wheels = np.where(unloading, unloading * self._unloading_torque, torque)
        couple = torque - wheels
        return wheels, couple * (np.abs(couple) >= self._least_couple)

    def uncertainty(
        self, unloading: Array | None, torque: Estimate, body: Estimate, wheels: Estimate, dt: float
    ) -> Array:
        """The σ of the torque on each axis that comes of not knowing which rule applies."""
        own, couple = self.split(unloading, torque.mean)
        fired = (np.abs(own - torque.mean) > 0) & (self._least_couple > 0)
        marginal = np.abs(np.abs(torque.mean - own) - self._least_couple) < _SIGMAS * torque.sigma
        sigma = self._least_couple * (fired & marginal)

        others: list[Array | None] = []
        if abs(np.abs(body.mean).max() - self.capacity) < self._margin(body).max():
            others.append(np.zeros(3) if unloading is None else None)
        if unloading is not None:
            reach, stored = self._margin(wheels) + np.abs(own) * dt, np.abs(wheels.mean)
            near = (stored > self.capacity - reach) | ((stored < reach) & (unloading != 0))
            if near.any():
                others.append(np.where(near, np.sign(wheels.mean) * (unloading == 0), unloading))
        for other in others:
            sigma = np.maximum(
                sigma, np.abs(np.add(*self.split(other, torque.mean)) - own - couple)
            )
        return sigma

    def _margin(self, momentum: Estimate) -> Array:
        return np.minimum(_SIGMAS * momentum.sigma, _WIDEST_MARGIN * self.capacity)
