"""The true spacecraft: its state, its mass, and how it is pointed where no controller does it."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.hardware.spacecraft import BusSettings
from proxnav.physics import hill
from proxnav.physics.rigid_body import RigidBody
from proxnav.settings import Positive, Quaternion, Triple
from proxnav.simulation.flaws import Flaws


class SpacecraftSettings(BusSettings):
    """The spacecraft, and its attitude at the first stamp."""

    inertia_kg_m2: tuple[Positive, Positive, Positive] = (3305.49, 4653.63, 4814.78)
    """The principal moments, about the axes of `base_link`."""
    attitude_xyzw: Quaternion | None = None
    """`base_link` in `world`. If unset, it points at the target, if there is one."""
    rate_deg_s: Triple | None = None
    """In `base_link`, under an attitude controller. If unset, the world chooses."""


@dataclass(frozen=True, eq=False)
class SpacecraftState:
    """Position and velocity in `world`, `world_from_body`, and the rate in body axes."""

    position: Array
    velocity: Array
    attitude: Array
    rate: Array


class Spacecraft:
    """`orbit` is its position and its velocity."""

    def __init__(self, settings: SpacecraftSettings, start: SpacecraftState, flaws: Flaws) -> None:
        self.settings, self.body = settings, RigidBody(np.array(settings.inertia_kg_m2))
        self.orbit: Array = np.concatenate([start.position, start.velocity])
        self.attitude, self.rate, self.mass = start.attitude, start.rate, settings.mass_kg
        error = flaws.factor("radiation_pressure", settings.radiation_pressure_sigma_fraction)
        self.area_m2 = error * settings.area_m2 * settings.reflectivity
        """That solar radiation pressure acts on, times the reflectivity."""

    @property
    def momentum(self) -> Array:
        return self.body.inertia @ self.rate

    @property
    def propellant(self) -> float:
        dry = self.settings.mass_kg * (1 - self.settings.propellant_fraction)
        return max(self.mass - dry, 0.0)


@dataclass(frozen=True, eq=False)
class IdealPointing:
    """As in the papers: a boresight stays on the target, by the shortest turn and with no torque.

    With no boresight, the attitude is held.
    """

    boresight: Array | None
    frame_rate: float = 0.0
    """About z, of the frame in which that turn is the shortest."""

    @property
    def longest_span_s(self) -> float:
        return hill.LONGEST_STEP_RAD / self.frame_rate if self.frame_rate else math.inf

    def aim(self, attitude: Array, orbit: Array, duration_s: float) -> tuple[Array, Array]:
        """The attitude and the rate at the end of a span."""
        position, spin = orbit[:3], np.array([0.0, 0.0, self.frame_rate])
        if self.boresight is None or not position.any():
            return attitude, np.zeros(3)
        attitude = so3.exp(spin * duration_s) @ attitude
        attitude = so3.renormalised(so3.between(attitude @ self.boresight, -position) @ attitude)
        passing = orbit[3:] - so3.cross(spin, position)
        return attitude, (spin + so3.cross(position, passing) / (position @ position)) @ attitude
