"""What thrust costs."""

import math

import numpy as np

from proxnav.arrays import Array

STANDARD_GRAVITY_M_S2 = 9.80665


def propellant_flow(force: Array, specific_impulse_s: float) -> float:
    """In kg/s, for thrusters that each push along one body axis."""
    return float(np.abs(force).sum()) / (specific_impulse_s * STANDARD_GRAVITY_M_S2)


def mass_after(mass_kg: float, delta_v: float, specific_impulse_s: float) -> float:
    """Tsiolkovsky's equation."""
    return mass_kg * math.exp(-delta_v / (specific_impulse_s * STANDARD_GRAVITY_M_S2))
