"""Input checks: whether what a driver sent is a reading at all."""

import math
from collections import Counter

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.messages import Attitude, Imu, Message, PoseReading, Table, Vector
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2

_LARGEST_READING = 1e3
"""In SI units. No rate, specific force or torque that a spacecraft meets comes near it."""


def is_absent(quantity: Array) -> bool:
    """Whether an IMU has marked it as one that it does not measure."""
    return bool(np.isnan(quantity).all())


def is_weighed(specific_force: Array) -> bool:
    """Whether an accelerometer reads a weight, as on a bench. No thrust near an asteroid is so."""
    return math.hypot(*specific_force) > STANDARD_GRAVITY_M_S2 / 2


def is_sound(message: Message) -> bool:
    """Whether a message holds a reading at all."""
    if isinstance(message, Imu):
        parts = [part for part in (message.rate, message.specific_force) if not is_absent(part)]
        return bool(parts and (np.abs(parts) < _LARGEST_READING).all())
    if isinstance(message, Attitude):
        return bool(abs(np.linalg.norm(message.xyzw) - 1.0) < 0.1)
    if isinstance(message, PoseReading):
        placed = (np.abs(message.position) < _LARGEST_READING**3).all()
        return bool(placed and abs(np.linalg.norm(message.attitude_xyzw) - 1.0) < 0.1)
    if isinstance(message, Vector):
        return bool((np.abs(message.xyz) < _LARGEST_READING).all())
    return True


def readings(table: Table, names: str, topic: AnyTopic, counts: Counter[str]) -> Array:
    """The named columns side by side, without the rows that are not numbers."""
    wanted = names.split()
    if missing := [name for name in wanted if name not in table.columns]:
        if len(table):
            counts[f"{topic.name}: no field named {missing[0]}"] += 1
        return np.empty((0, len(wanted)))
    rows = table.stacked(*wanted)
    sound = (np.abs(rows) < _LARGEST_READING**5).all(axis=1)
    if not sound.all():
        counts[f"{topic.name}: a row is not finite"] += int((~sound).sum())
    return rows[sound]
