"""Three reaction wheels on the body's axes, which the thrusters unload."""

import math

import numpy as np

from proxnav.arrays import Array

_UNLOADING_SHARE = 0.5
"""Of the torque's limit: how fast a full wheel is run down."""
_ROUNDING = 1e-9


class Wheels:
    """A wheel that fills is run down to rest, while thrusters make up the torque on its axis."""

    def __init__(self, capacity: float, max_torque: float) -> None:
        self._capacity, self._unloading_torque = capacity, _UNLOADING_SHARE * max_torque
        self.momentum: Array = np.zeros(3)
        self._unloading = np.zeros(3, bool)

    def share(self, torque: Array, body_momentum: Array) -> tuple[Array, Array, float]:
        """The wheels' part of a torque, the thrusters', and for how long that split holds.

        A tumble that the wheels could not take up is left to the thrusters.
        """
        if np.abs(body_momentum).max() > self._capacity:
            return np.zeros(3), torque, math.inf
        own = np.where(self._unloading, self._unloading_torque * np.sign(self.momentum), torque)
        goal = np.where(self._unloading, 0.0, -self._capacity * np.sign(own))
        turning = own != 0
        lasts_s = (self.momentum - goal)[turning] / own[turning]
        return own, torque - own, float(lasts_s.min(initial=math.inf))

    def advance(self, torque: Array, duration_s: float) -> None:
        """`torque` is on the body."""
        self.momentum = self.momentum - torque * duration_s
        filled = np.abs(self.momentum) / self._capacity
        self._unloading = (self._unloading | (filled > 1 - _ROUNDING)) & (filled > _ROUNDING)
