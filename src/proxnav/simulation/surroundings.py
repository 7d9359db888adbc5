"""What a spacecraft flies in, beside an asteroid or a satellite."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from proxnav.arrays import Array
from proxnav.physics import sun
from proxnav.physics.rigid_body import Spin
from proxnav.simulation.spacecraft import SpacecraftSettings
from proxnav.simulation.target import TargetSettings, body_of


class Surroundings(Protocol):
    """The target, and what acts on a spacecraft beside it. Vectors are in `world`."""

    @property
    def spin(self) -> Spin:
        """The target's."""

    def forces(self, time_s: float) -> tuple[Array, Callable[[float, Array], Array]]:
        """For a step about that time: the force of light, and gravity by time and place."""

    def sweep(self, distance: float) -> float:
        """How fast gravity turns at that distance, in radians a second."""

    def contains(self, position_in_target: Array) -> bool:
        """Whether a spacecraft there has hit the target."""


class AsteroidSurroundings:
    """A spinning asteroid, and the Sun."""

    def __init__(self, target: TargetSettings, spacecraft: SpacecraftSettings) -> None:
        self._target, self._body, self.spin = target, body_of(target), target.spin
        self._gravity = self._body.gravity(target.gm_m3_s2, target.gravity_degree)
        self._area = spacecraft.area_m2 * spacecraft.reflectivity

    def forces(self, time_s: float) -> tuple[Array, Callable[[float, Array], Array]]:
        sun_at = sun.sun_position(self._target.sun_distance_au * sun.AU_M, time_s)

        def gravity(time_s: float, position: Array) -> Array:
            turn = self.spin.at(time_s)
            return turn @ self._gravity.acceleration(position @ turn) + sun.tide(sun_at, position)

        return sun.radiation_force(sun_at, self._area), gravity

    def sweep(self, distance: float) -> float:
        return math.hypot(*self.spin.rate) + math.sqrt(self._target.gm_m3_s2 / distance**3)

    def contains(self, position_in_target: Array) -> bool:
        near = math.hypot(*position_in_target) < self._body.mesh.radius
        return bool(near and self._body.surface.contains(position_in_target))


@dataclass(frozen=True, eq=False)
class SatelliteSurroundings:
    """A satellite on a circular orbit in the xy plane, and the tide of its planet."""

    spin: Spin
    radius: float
    mean_motion: float

    def forces(self, time_s: float) -> tuple[Array, Callable[[float, Array], Array]]:
        return np.zeros(3), self._tide

    def _tide(self, time_s: float, position: Array) -> Array:
        angle = self.mean_motion * time_s
        up = np.array([math.cos(angle), math.sin(angle), 0.0])
        return np.asarray(self.mean_motion**2 * (3 * (up @ position) * up - position))

    def sweep(self, distance: float) -> float:
        return self.mean_motion + 1e-9

    def contains(self, position_in_target: Array) -> bool:
        return math.hypot(*position_in_target) < self.radius
