"""Scheduled faults, which spoil what a sensor publishes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from proxnav.component import Component, Inbox, Outbox
from proxnav.messages import NANOSECONDS, Attitude, Cloud, Imu, Message, PoseReading, Table
from proxnav.settings import NonNegative, Positive, Settings


class Fault(Settings):
    """One fault of one sensor."""

    node: str
    """The sensor, such as `lidar`."""
    kind: Literal["blackout"]
    """`blackout`: its messages are empty."""
    start_s: NonNegative
    """When it begins."""
    duration_s: Positive | None = None
    """If unset, it lasts to the end."""

    def holds(self, stamp: int) -> bool:
        return 0 <= stamp / NANOSECONDS - self.start_s < (self.duration_s or np.inf)


class FaultySensor(Component):
    """The sensor still runs, so that its random stream is that of the run with no fault."""

    def __init__(self, sensor: Component, faults: Sequence[Fault]) -> None:
        self._sensor, self._faults = sensor, faults

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        outbox = self._sensor.step(stamp, inbox)
        if not any(fault.holds(stamp) for fault in self._faults):
            return outbox
        return {t: m if t.name.startswith("truth/") else _blank(m) for t, m in outbox.items()}

    def finish(self, stamp: int) -> Outbox:
        return self._sensor.finish(stamp)

    @property
    def counts(self) -> Counter[str]:
        return self._sensor.counts


def _blank(message: Message) -> Message:
    match message:
        case Cloud():
            return replace(message, points=message.points[:0])
        case Table():
            return replace(message, columns={n: c[:0] for n, c in message.columns.items()})
        case Attitude():
            return replace(message, xyzw=np.zeros(4))
        case PoseReading():
            return PoseReading.empty(message.stamp, message.frame)
        case Imu():
            return replace(message, rate=np.full(3, np.nan), specific_force=np.full(3, np.nan))
    return message
