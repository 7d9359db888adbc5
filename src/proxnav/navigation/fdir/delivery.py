"""What a sensor's messages show before any is read: silence, repeats, delay and frozen values."""

from collections import deque
from typing import Literal

import numpy as np

from proxnav.health import Health
from proxnav.messages import (
    Attitude,
    Cloud,
    Image,
    Imu,
    Message,
    Odometry,
    PoseReading,
    Table,
    Vector,
)
from proxnav.navigation.input_checks import is_sound

_SILENT_PERIODS = 5
_NOISY_RUN = 3
"""Only a sensor whose readings have changed so many times in a row is taken to have noise."""
_FROZEN_RUN = 2
_STILL_RUN = 3
"""A sensor that repeats itself so often from its first reading on is reported, but still used:
it may be an ideal one at rest. An IMU without noise is at rest so often that it is not reported."""
_RECENT, _OFTEN = 8, 3
"""A sensor is late or repeating if so many of its recent messages were."""

Defect = Literal["duplicate", "frozen"]


class Delivery:
    """The record of one topic."""

    def __init__(self, step: int, now: int, may_see_nothing: bool) -> None:
        self._step, self._may_see_nothing = step, may_see_nothing
        self._heard, self._newest = now, -1
        self._period = self._empty = self._changes = self._same = self._still = 0
        self._values: list[np.ndarray] = []
        self._recent: deque[Health] = deque(maxlen=_RECENT)
        self.has_read = False

    def take(self, message: Message, now: int, late: bool) -> Defect | None:
        """Why the message should not be used, if it should not."""
        values = _values(message)
        if message.stamp == self._newest:
            self._empty += not values
            self._recent.append(Health.REPEATING if values else Health.LATE)
            return "duplicate"
        self._recent.append(Health.LATE if late else Health.OK)
        self._heard = now
        if message.stamp > self._newest:
            gap = 0 if self._newest < 0 else message.stamp - self._newest
            # One long gap is an outage, not a new period.
            self._period = min(gap, 2 * self._period or gap)
            self._newest = message.stamp
        if not values:
            self._empty += 1
            return None
        self._empty, self.has_read = 0, True
        frozen = self._is_frozen(values)
        if isinstance(message, Imu):
            self._still = 0
        return "frozen" if frozen else None

    def excuse(self) -> None:
        """Its empty messages so far were to be expected."""
        self._empty = 0

    def state(self, now: int) -> Health:
        unheard = now - self._heard >= _SILENT_PERIODS * max(self._period, self._step)
        overdue = unheard and (self._period > 0 or self._newest < 0)
        if overdue or (self._empty >= _SILENT_PERIODS and not self._may_see_nothing):
            return Health.SILENT
        if self._same >= _FROZEN_RUN or self._still >= _STILL_RUN:
            return Health.FROZEN
        for state in (Health.LATE, Health.REPEATING):
            if self._recent.count(state) >= _OFTEN:
                return state
        return Health.OK

    def _is_frozen(self, values: list[np.ndarray]) -> bool:
        before, self._values = self._values, values
        if len(before) != len(values) or not all(map(_equal, before, values)):
            self._changes, self._same, self._still = self._changes + 1, 0, 0
        elif self._changes > _NOISY_RUN:
            self._same += 1
        else:
            self._changes, self._still = 0, self._still + 1
        return self._same > 0


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and first.tobytes() == second.tobytes()


def _values(message: Message) -> list[np.ndarray]:
    """The arrays that hold its reading. There are none if it has no reading."""
    match message:
        case Cloud(points=values) | Image(pixels=values) if len(values):
            return [values]
        case Table() if len(message):
            return list(message.columns.values())
        case Attitude(xyzw=values) | Vector(xyz=values) if values.any() and is_sound(message):
            return [values]
        case PoseReading() if is_sound(message):
            return [message.position, message.attitude_xyzw]
        case Odometry():
            return [message.position, message.attitude_xyzw]
        case Imu() if is_sound(message):
            return [message.rate, message.specific_force]
    return []
