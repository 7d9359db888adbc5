"""What the Sun and planets look like from a spacecraft (González Peytaví et al. 2015, III.II).

A *measurement* is a row of kind, body, a star's unit vector, the value read, and its σ.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array, kernel
from proxnav.messages import Table, topics
from proxnav.messages.topics import Topic
from proxnav.physics.solar_system import (
    BEACONS,
    GMS_M3_S2,
    NAIF_SUN,
    RADII_M,
    RADIUS_SIGMAS_M,
    Ephemeris,
    body_of_naif,
)
from proxnav.physics.sun import LIGHT_M_S

ANGLE, CHORD, DOPPLER = range(3)
VALUE, SIGMA = 5, 6
_ANGLES = ANGLE, "body star_x star_y star_z angle sigma", [1, 2, 3, 4, 5, 6]
LAYOUTS = {
    topics.SUN_ANGLES: _ANGLES,
    topics.DOPPLER: (DOPPLER, "range_rate sigma", [5, 6]),
    topics.PLANET_ANGLES: _ANGLES,
    topics.CHORDS: (CHORD, "body angle sigma", [1, 5, 6]),
}
"""For each topic: the kind of its measurements, its fields, and their columns in a measurement."""


def measurements(
    kind: int, bodies: np.ndarray | int, sigmas: Array | float, stars: Array | None = None
) -> Array:
    """With no values yet."""
    rows = np.zeros((np.size(bodies) if stars is None else len(stars), 7))
    rows[:, 0], rows[:, 1], rows[:, SIGMA] = kind, bodies, sigmas
    rows[:, 2:5] = 0.0 if stars is None else stars
    return rows


def table_of(topic: Topic[Table], stamp: int, measured: Array) -> Table:
    _, names, columns = LAYOUTS[topic]
    rows = measured[:, columns]
    if columns[0] == 1:
        rows[rows[:, 0] == 0, 0] = NAIF_SUN
    return Table.from_rows(stamp, "world", names, rows)


def measurements_of(topic: Topic[Table], rows: Array) -> Array:
    """From the topic's fields side by side, without rows of an unknown body or with no σ."""
    kind, _, columns = LAYOUTS[topic]
    measured = np.zeros((len(rows), 7))
    measured[:, 0], measured[:, 1] = kind, NAIF_SUN
    measured[:, columns] = rows
    measured[:, 1] = body_of_naif(measured[:, 1])
    return measured[(measured[:, 1] >= 0) & (measured[:, SIGMA] > 0)]


def beacons(directions: Array, distances: Array, sun_exclusion: float) -> np.ndarray:
    """The planets that are far enough from the Sun to be seen, from the widest chord down."""
    clear = BEACONS[directions[BEACONS] @ directions[0] < math.cos(sun_exclusion)]
    return clear[np.argsort(distances[clear] / RADII_M[clear])]


def chord_sigmas(centroid_sigma: float, bodies: np.ndarray, distances: Array) -> Array:
    """The camera's error, and the radius's. The paper's equation adds an angle to a length."""
    return np.hypot(centroid_sigma, RADIUS_SIGMAS_M[bodies] / distances)


@dataclass(frozen=True)
class Sky:
    """The first two effects are some tens of microradians, far above the noise."""

    ephemeris: Ephemeris
    light_time: bool
    aberration: bool
    relativity: bool = False
    """The Sun bends light, by 0.2 µrad at 10° from it."""

    def expected(self, states: Array, time_s: float, rows: Array) -> Array:
        """The value of each measurement from each state."""
        slowness = self.light_time / LIGHT_M_S, self.aberration / LIGHT_M_S
        bodies = self.ephemeris.bodies(time_s)
        horizon = self.relativity * 2 * GMS_M3_S2[0] / LIGHT_M_S**2
        return _expected(states, bodies, RADII_M, GMS_M3_S2[0], rows, *slowness, horizon)


@kernel
def _expected(
    states: Array,
    bodies: Array,
    radii: Array,
    gm: float,
    rows: Array,
    delay: float,
    drift: float,
    horizon: float,
) -> Array:
    """`delay` and `drift` are the inverse of the speed of light, or zero.

    `horizon` is the Sun's Schwarzschild radius, or zero.
    """
    values, line, star = np.empty((len(states), len(rows))), np.empty(3), np.empty(3)
    for n in range(len(states)):
        for k in range(len(rows)):
            b = int(rows[k, 1])
            fall = (
                gm / (bodies[b, 0] ** 2 + bodies[b, 1] ** 2 + bodies[b, 2] ** 2) ** 1.5
                if b
                else 0.0
            )
            distance = 0.0
            for _ in range(3):
                age = distance * delay
                for i in range(3):
                    earlier = bodies[b, i] * (1 - fall * age**2 / 2) - bodies[b, 3 + i] * age
                    line[i] = earlier - states[n, i]
                distance = math.sqrt(line[0] ** 2 + line[1] ** 2 + line[2] ** 2)
            if rows[k, 0] == CHORD:
                values[n, k] = math.atan(radii[b] / distance)
                continue
            closing = dot = across = 0.0
            for i in range(3):
                closing += line[i] * states[n, 3 + i] / distance
            for i in range(3):
                line[i], star[i] = line[i] / distance, rows[k, 2 + i]
            if horizon and rows[k, 0] == ANGLE:
                _bend(star, math.inf, states[n], horizon)
                if b:
                    _bend(line, distance, states[n], horizon)
            for i in range(3):
                line[i] += drift * states[n, 3 + i]
            for i in range(3):
                one, two = (i + 1) % 3, (i + 2) % 3
                star_one = star[one] + drift * states[n, 3 + one]
                star_two = star[two] + drift * states[n, 3 + two]
                dot += line[one] * star_one
                across += (line[one] * star_two - line[two] * star_one) ** 2
            values[n, k] = -closing if rows[k, 0] == DOPPLER else math.atan2(math.sqrt(across), dot)
    return values


@kernel
def _bend(way: Array, distance: float, place: Array, horizon: float) -> None:
    """Turns the unit vector to a source away from the Sun, to first order.

    The angle is `horizon / r · tan(ψ / 2)`, with ψ at the Sun between the source and `place`.
    """
    square = along = 0.0
    for i in range(3):
        square += place[i] ** 2
        along += place[i] * way[i]
    radius, near = math.sqrt(square), 1 / distance
    source = math.sqrt(1 + (2 * along + square * near) * near)  # From the Sun, over `distance`.
    size = horizon / (radius * (radius * source + along + square * near))
    for i in range(3):
        way[i] += size * (place[i] - along * way[i])
