"""Flight about the Sun, under the planets and solar radiation pressure."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.physics import sun
from proxnav.physics.solar_system import GMS_M3_S2, Ephemeris

_LONGEST_ARC_RAD = 0.004
_ARCS_A_STRETCH = 64
"""The step is chosen anew after this many, as the distances change."""
_SHORTEST_STEP_S = 10.0


@dataclass(frozen=True)
class Flight:
    """States are rows of position and velocity."""

    ephemeris: Ephemeris
    area_m2: float
    """That solar radiation pressure acts on, times the reflectivity."""
    relativity: bool = False
    """With the Sun's first post-Newtonian term."""

    def fly(
        self,
        states: Array,
        start_s: float,
        end_s: float,
        mass_kg: float,
        push: Array | None = None,
        areas_m2: Array | None = None,
    ) -> Array:
        """`push` is an acceleration that is held throughout. `areas_m2` are each state's own."""
        gms = GMS_M3_S2.copy()
        gms[0] -= math.hypot(*sun.radiation_force(np.eye(3)[0], self.area_m2)) / mass_kg
        suns = np.full(len(states), gms[0])
        if areas_m2 is not None:
            suns += (areas_m2 - self.area_m2) * sun.radiation_force(np.eye(3)[0], 1.0)[0] / mass_kg
        slowness = self.relativity / sun.LIGHT_M_S
        while start_s < end_s:
            step = _longest_step(states[0], self.ephemeris.bodies(start_s), gms)
            stop_s = min(end_s, start_s + _ARCS_A_STRETCH * step)
            arcs = math.ceil((stop_s - start_s) / step)
            bodies = self.ephemeris.span(start_s, stop_s, 2 * arcs + 1)
            held = np.zeros(3) if push is None else push
            states = _fly(states, bodies, gms, suns, held, slowness, (stop_s - start_s) / arcs)
            start_s = stop_s
        return states


@kernel
def _longest_step(state: Array, bodies: Array, gms: Array) -> float:
    """Short against the orbit about each body, and against the time to pass it."""
    shortest = np.inf
    for b in range(len(bodies)):
        square = speed = 0.0
        for i in range(3):
            square += (state[i] - bodies[b, i]) ** 2
            speed += (state[3 + i] - bodies[b, 3 + i]) ** 2
        passing = math.sqrt(square / speed) * (10.0 if b else 1.0)
        shortest = min(shortest, math.sqrt(square**1.5 / abs(gms[b])), passing)
    return max(_LONGEST_ARC_RAD * shortest, _SHORTEST_STEP_S)


@kernel
def _fly(
    states: Array, bodies: Array, gms: Array, suns: Array, push: Array, slowness: float, h: float
) -> Array:
    """Runge-Kutta steps. `bodies` are given at every half step.

    `suns` is the Sun's μ for each state, less its radiation pressure. `slowness` is 1 / c, or zero.
    """
    # The planets pull the Sun too, and so the frame.
    common = np.empty((len(bodies), 3))
    for t in range(len(bodies)):
        for i in range(3):
            common[t, i] = push[i]
        for b in range(1, len(gms)):
            square = bodies[t, b, 0] ** 2 + bodies[t, b, 1] ** 2 + bodies[t, b, 2] ** 2
            for i in range(3):
                common[t, i] -= gms[b] * bodies[t, b, i] / (square * math.sqrt(square))
    y, slope, stage, change = states.copy(), np.empty(6), np.empty(6), np.empty(6)
    for n in range(len(y)):
        for first in range(0, len(bodies) - 1, 2):
            for i in range(6):
                stage[i], change[i] = y[n, i], 0.0
            for k in range(4):
                t = first + (k + 1) // 2
                for i in range(3):
                    slope[i], slope[3 + i] = stage[3 + i], common[t, i]
                for b in range(len(gms)):
                    dx = bodies[t, b, 0] - stage[0]
                    dy = bodies[t, b, 1] - stage[1]
                    dz = bodies[t, b, 2] - stage[2]
                    square = dx * dx + dy * dy + dz * dz
                    pull = (gms[b] if b else suns[n]) / (square * math.sqrt(square))
                    slope[3] += pull * dx
                    slope[4] += pull * dy
                    slope[5] += pull * dz
                if slowness:
                    _add_post_newtonian(stage, gms[0], slowness, slope)
                for i in range(6):
                    change[i] += (h / 3 if 0 < k < 3 else h / 6) * slope[i]
                    stage[i] = y[n, i] + (h / 2 if k < 2 else h) * slope[i]
            for i in range(6):
                y[n, i] += change[i]
    return y


@kernel
def _add_post_newtonian(state: Array, gm: float, slowness: float, slope: Array) -> None:
    square = speed = along = 0.0
    for i in range(3):
        square += state[i] ** 2
        speed += state[3 + i] ** 2
        along += state[i] * state[3 + i]
    distance = math.sqrt(square)
    size, radial = gm * slowness**2 / (square * distance), 4 * gm / distance - speed
    for i in range(3):
        slope[3 + i] += size * (radial * state[i] + 4 * along * state[3 + i])
