"""The true spacecraft: where it starts, what it weighs, and how its actuators obey."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.settings import (
    Direction,
    Fraction,
    NonNegative,
    Number,
    Positive,
    Quaternion,
    Settings,
    Triple,
)


class SpacecraftSettings(Settings):
    """The spacecraft, and its state at the first stamp."""

    position_m: Direction = (1000.0, 0.0, 0.0)
    """In `world`."""
    velocity_m_s: Triple | None = None
    """In `world`. If unset, that of a circular orbit, anticlockwise about z."""
    attitude_xyzw: Quaternion | None = None
    """`base_link` in `world`. If unset, the LIDAR points at the target."""
    rate_deg_s: Triple | None = None
    """In `base_link`. If unset, it turns with the orbit."""
    mass_kg: Positive = 3000.0
    """With propellant."""
    propellant_fraction: Number = Field(0.21643, ge=0, lt=1)
    """The share of that mass that the thrusters can use."""
    inertia_kg_m2: tuple[Positive, Positive, Positive] = (3305.49, 4653.63, 4814.78)
    """The principal moments, about the axes of `base_link`."""
    area_m2: NonNegative = 5.0
    """The area that sunlight pushes on."""
    reflectivity: NonNegative = 1.5
    """The coefficient C_R of solar pressure."""


class TorquerSettings(Settings):
    """The actuators of attitude. A command holds until the next one."""

    max_torque_n_m: Positive = 0.1
    """The limit on each axis."""
    torque_sigma_n_m: NonNegative = 1e-5
    """Noise on each axis whatever the command, drawn anew with each one."""
    sigma_fraction: Fraction = 0.01
    """Noise on each axis, as a share of its command."""


class ActuatorSettings(TorquerSettings):
    """Torque and thrust, which act independently."""

    max_force_n: Positive = 10.0
    """The limit on each axis."""
    specific_impulse_s: Positive = 318.0
    """Of the thrusters, for the propellant that they use."""


@dataclass(frozen=True, eq=False)
class SpacecraftState:
    """Position and velocity in `world`, `world_from_body`, and the rate in body axes."""

    position: Array
    velocity: Array
    attitude: Array
    rate: Array


def actuate(
    command: Array, limit: float, fraction: float, sigma: float, random: np.random.Generator
) -> Array:
    """What a noisy, limited actuator delivers."""
    command = np.clip(command, -limit, limit)
    return np.clip(random.normal(command, np.hypot(fraction * command, sigma)), -limit, limit)
