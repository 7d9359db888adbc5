"""What the Sun does to a spacecraft near a small body, in a frame that falls with the body."""

import math

import numpy as np

from proxnav.arrays import Array

GM_SUN_M3_S2 = 1.32712440018e20
AU_M = 149_597_870_700.0
LIGHT_M_S = 299_792_458.0
SOLAR_CONSTANT_W_M2 = 1366.1


def sun_position(distance_m: float, time_s: float) -> Array:
    """The Sun as seen from a body on a circular orbit in the xy plane, starting on +x."""
    angle = math.sqrt(GM_SUN_M3_S2 / distance_m**3) * time_s
    return np.array([-distance_m * math.cos(angle), -distance_m * math.sin(angle), 0.0])


def tide(sun: Array, position: Array) -> Array:
    """The Sun's pull at `position` less its pull at the origin.

    The two agree to nine digits, so this is Battin's form, which does not subtract them.
    """
    q = position @ (position - 2.0 * sun) / (sun @ sun)
    growth = (1.0 + q) ** 1.5
    f = q * (3.0 + 3.0 * q + q * q) / (1.0 + growth)
    return -GM_SUN_M3_S2 / ((sun @ sun) ** 1.5 * growth) * (position + f * sun)


def radiation_force(sun: Array, effective_area_m2: float) -> Array:
    """Solar radiation pressure on a sphere whose area has been multiplied by its reflectivity."""
    distance = math.sqrt(sun @ sun)
    pressure = SOLAR_CONSTANT_W_M2 / LIGHT_M_S * (AU_M / distance) ** 2
    return -pressure * effective_area_m2 / distance * sun
