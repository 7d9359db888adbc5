"""What every environment does. An orbit is a position and a velocity in `world`."""

import math
from abc import ABC, abstractmethod

import numpy as np

from proxnav.arrays import Array
from proxnav.physics import sun
from proxnav.physics.integrate import runge_kutta
from proxnav.physics.rigid_body import LARGEST_TURN_RAD


class Environment(ABC):
    longest_span_s = math.inf
    """Over which the gravity gradient on a target can be taken to change steadily."""

    @abstractmethod
    def sun(self, time_s: float, position: Array) -> Array:
        """The vector from a place to the Sun."""

    @abstractmethod
    def gravity(self, time_s: float, position: Array) -> Array:
        """The acceleration, less that of the origin of `world`."""

    @abstractmethod
    def gradient(self, time_s: float, position: Array) -> Array:
        """`rigid_body.gravity_gradient` of the mass that matters most."""

    @abstractmethod
    def sweep(self, orbit: Array) -> float:
        """How fast gravity turns along an orbit, in radians a second."""

    def steps(self, orbit: Array, duration_s: float) -> int:
        return max(1, math.ceil(duration_s * self.sweep(orbit) / LARGEST_TURN_RAD))

    def radiation(self, time_s: float, position: Array, area_m2_kg: float) -> Array:
        """The acceleration by solar radiation pressure, for an area times its reflectivity."""
        return sun.radiation_force(self.sun(time_s, position), area_m2_kg)

    def propagate(
        self, orbit: Array, start_s: float, end_s: float, pushes: Array, area_m2_kg: float
    ) -> Array:
        """`pushes` are the other accelerations, at every half step from the start to the end."""
        half_s = (end_s - start_s) / (len(pushes) - 1)
        pushes = pushes + self.radiation((start_s + end_s) / 2, orbit[:3], area_m2_kg)

        def derivative(t: float, y: Array) -> Array:
            gravity = self.gravity(start_s + t, y[:3])
            return np.concatenate([y[3:], gravity + pushes[round(t / half_s)]])

        return runge_kutta(derivative, orbit, end_s - start_s, 2.000001 * half_s)
