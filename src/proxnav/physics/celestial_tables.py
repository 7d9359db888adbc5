"""Measurements to and from the tables of the celestial sensors."""

import numpy as np

from proxnav.arrays import Array
from proxnav.messages import Table, topics
from proxnav.messages.topics import Topic
from proxnav.physics.celestial import ANGLE, CHORD, DOPPLER, SIGMA
from proxnav.physics.solar_system import NAIF_SUN, body_of_naif

_ANGLES = ANGLE, "body star_x star_y star_z angle sigma", [1, 2, 3, 4, 5, 6]
LAYOUTS = {
    topics.SUN_ANGLES: _ANGLES,
    topics.DOPPLER: (DOPPLER, "range_rate sigma", [5, 6]),
    topics.PLANET_ANGLES: _ANGLES,
    topics.CHORDS: (CHORD, "body angle sigma", [1, 5, 6]),
}
"""For each topic: the kind of its measurements, its fields, and their columns in a measurement."""


def table_of(topic: Topic[Table], stamp: int, measurements: Array) -> Table:
    _, names, columns = LAYOUTS[topic]
    rows = measurements[:, columns]
    if columns[0] == 1:
        rows[rows[:, 0] == 0, 0] = NAIF_SUN
    return Table.from_rows(stamp, "world", names, rows)


def measurements_of(topic: Topic[Table], rows: Array) -> Array:
    """From the topic's fields side by side, without rows of an unknown body or with no σ."""
    kind, _, columns = LAYOUTS[topic]
    measurements = np.zeros((len(rows), 7))
    measurements[:, 0], measurements[:, 1] = kind, NAIF_SUN
    measurements[:, columns] = rows
    measurements[:, 1] = body_of_naif(measurements[:, 1])
    return measurements[(measurements[:, 1] >= 0) & (measurements[:, SIGMA] > 0)]
