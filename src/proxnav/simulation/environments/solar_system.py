"""Between the planets. `world` is centred on the Sun."""

import erfa
import numpy as np

from proxnav.arrays import Array
from proxnav.physics.gravity import point_mass
from proxnav.physics.heliocentric import Flight
from proxnav.physics.rigid_body import gravity_gradient
from proxnav.physics.solar_system import Ephemeris
from proxnav.physics.sun import AU_M, GM_SUN_M3_S2, LIGHT_M_S
from proxnav.settings import Settings
from proxnav.simulation.environments.base import Environment

_LONGEST_ARC_RAD = 0.02
"""Over which the relativistic term is held."""


class LightSettings(Settings):
    """How the finite speed of light enters truth."""

    light_time: bool = True
    """A planet is seen where it was."""
    aberration: bool = True
    """Every direction leans towards the spacecraft's motion."""
    relativity: bool = False
    """Flaw: the Sun bends light, and turns the perihelion."""


class SolarSystem(Environment):
    def __init__(self, ephemeris: Ephemeris, light: LightSettings) -> None:
        self.ephemeris, self._light = ephemeris, light

    def sun(self, time_s: float, position: Array) -> Array:
        return -position

    def gravity(self, time_s: float, position: Array) -> Array:
        """The Sun's alone: `propagate` adds the planets'."""
        return point_mass(GM_SUN_M3_S2, position)

    def gradient(self, time_s: float, position: Array) -> Array:
        return gravity_gradient(GM_SUN_M3_S2, position)

    def sweep(self, orbit: Array) -> float:
        return float(np.sqrt(orbit[3:] @ orbit[3:] / (orbit[:3] @ orbit[:3])))

    def steps(self, orbit: Array, duration_s: float) -> int:
        return 1  # `Flight` chooses its own.

    def propagate(
        self, orbit: Array, start_s: float, end_s: float, pushes: Array, area_m2_kg: float
    ) -> Array:
        flight, push = Flight(self.ephemeris, area_m2_kg), pushes.mean(axis=0)
        if not self._light.relativity:
            return flight.fly(orbit[None], start_s, end_s, 1.0, push)[0]
        arcs = 1 + int((end_s - start_s) * self.sweep(orbit) / _LONGEST_ARC_RAD)
        arc_s = (end_s - start_s) / arcs
        for time_s in start_s + arc_s * np.arange(arcs):
            midway = orbit + arc_s / 2 * np.append(orbit[3:], self.gravity(time_s, orbit[:3]))
            held = push + _schwarzschild(*midway.reshape(2, 3))
            orbit = flight.fly(orbit[None], time_s, time_s + arc_s, 1.0, held)[0]
        return orbit

    def lines(self, orbit: Array, time_s: float, bodies: np.ndarray) -> Array:
        """From the spacecraft to where each body was when its light left it."""
        lines = self.ephemeris.bodies(time_s)[bodies, :3] - orbit[:3]
        for _ in range(2 * self._light.light_time * bool(bodies.any())):
            left_s = time_s - np.linalg.norm(lines, axis=1) / LIGHT_M_S
            lines = self.ephemeris.positions(bodies, left_s) - orbit[:3]
        return lines

    def apparent(self, orbit: Array, lines: Array) -> Array:
        """The directions in which sources are seen. A star's line is very long."""
        distance = np.linalg.norm(orbit[:3])
        seen = erfa.ufunc.pn(lines)[1]
        if self._light.relativity:
            from_sun, near = erfa.ufunc.pn(lines + orbit[:3])[1], 1e-9
            seen = erfa.ufunc.ld(1.0, seen, from_sun, orbit[:3] / distance, distance / AU_M, near)
        if self._light.aberration:
            pace = orbit[3:] / LIGHT_M_S
            seen = erfa.ufunc.ab(seen, pace, distance / AU_M, np.sqrt(1 - pace @ pace))
        return np.asarray(seen)


def _schwarzschild(position: Array, velocity: Array) -> Array:
    """The Sun's first post-Newtonian term, in harmonic coordinates."""
    distance = np.sqrt(position @ position)
    radial = 4 * GM_SUN_M3_S2 / distance - velocity @ velocity
    along = 4 * position @ velocity
    return GM_SUN_M3_S2 / (LIGHT_M_S**2 * distance**3) * (radial * position + along * velocity)
