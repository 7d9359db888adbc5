"""Scheduled faults in what a sensor publishes or what the thrusters deliver."""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import (
    NANOSECONDS,
    Attitude,
    Cloud,
    Image,
    Imu,
    Message,
    PoseReading,
    Table,
    Vector,
    topics,
)
from proxnav.settings import Fraction, NonNegative, Number, Positive, Settings, Whole

THRUST = (topics.FORCE, topics.TORQUE, topics.BURN)
_OUTLIER_SIZES = 1.0, 3.0
_PUNCTUAL_MESSAGES = 2
"""In lockstep the first stamp is sent again for each newcomer, so a fault may not repeat it."""
_OWN_KEYS = {
    "offset": ("biased", "outliers"),
    "outlier_fraction": ("outliers",),
    "delay_messages": ("late",),
    "thrust_fraction": ("weak_thruster",),
}


class Offsets(Settings):
    """For `biased` and `outliers`: what is added to each axis of a reading, by its unit."""

    m: Number = 1.0
    """To ranges and positions."""
    deg: Number = 2.0
    """To attitudes, directions and angles."""
    px: Number = 20.0
    """To pixel coordinates. An image is moved by as much."""
    m_s: Number = 1.0
    """To a range rate."""
    deg_s: Number = 1.0
    """To a gyro's rates."""
    m_s2: Number = 1e-4
    """To an accelerometer's specific force."""


class Fault(Settings):
    """One fault of one sensor, or of the thrusters."""

    node: str = "truth"
    """The sensor, such as `lidar`. A `weak_thruster` needs none."""
    kind: Literal["blackout", "frozen", "biased", "outliers", "late", "repeated", "weak_thruster"]
    """What goes wrong."""
    start_s: NonNegative
    """When it begins."""
    duration_s: Positive | None = None
    """If unset, it lasts to the end."""
    offset: Offsets = Offsets()
    outlier_fraction: Fraction = 0.5
    """For `outliers`: the share of messages that are off, by one to three times `offset`."""
    delay_messages: Whole = Field(2, ge=1, le=1000)
    """For `late`: by how many of the sensor's periods."""
    thrust_fraction: Fraction = 0.5
    """For `weak_thruster`: the share of each force, torque and burn that is delivered."""

    def holds(self, stamp: float) -> bool:
        return 0 <= stamp / NANOSECONDS - self.start_s < (self.duration_s or np.inf)

    @model_validator(mode="after")
    def _has_only_its_own_keys(self) -> Self:
        for key, kinds in _OWN_KEYS.items():
            if self.kind not in kinds and getattr(self, key) != Fault.model_fields[key].default:
                raise ValueError(f"{key} is for {' or '.join(kinds)}, not for {self.kind}")
        if self.kind != "weak_thruster" and self.node == "truth":
            raise ValueError(f"a fault of kind {self.kind} needs a node: the sensor that has it")
        return self


class _Faulty(Component):
    """The component still runs, so that its random stream is that of the run with no fault."""

    def __init__(self, component: Component) -> None:
        self._component = component

    def finish(self, stamp: int) -> Outbox:
        return self._component.finish(stamp)

    @property
    def counts(self) -> Counter[str]:
        return self._component.counts


class FaultySensor(_Faulty):
    """It sends one message a step on each topic, as the sound sensor does."""

    def __init__(self, sensor: Component, fault: Fault, random: np.random.Generator) -> None:
        super().__init__(sensor)
        self._fault, self._random, self._steps = fault, random, 0
        self._sent: Outbox = {}
        self._backlog: deque[Outbox] = deque()
        self._again = False

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        outbox = self._component.step(stamp, inbox)
        readings = {t: m for t, m in outbox.items() if topics.is_reading(t)}
        if not readings:
            return outbox
        self._steps += 1
        self._sent = self._injected(readings) if self._fault.holds(stamp) else readings
        return outbox | self._sent

    def _injected(self, readings: Outbox) -> Outbox:
        fault, may_lag = self._fault, self._steps > _PUNCTUAL_MESSAGES
        match fault.kind:
            case "blackout":
                return {t: _blank(m) for t, m in readings.items()}
            case "frozen":
                return {
                    t: replace(self._sent.get(t, m), stamp=m.stamp) for t, m in readings.items()
                }
            case "biased":
                return {t: _shifted(m, fault.offset, np.ones) for t, m in readings.items()}
            case "outliers" if self._random.random() < fault.outlier_fraction:
                return {t: _shifted(m, fault.offset, self._wild) for t, m in readings.items()}
            case "late" if may_lag:
                self._backlog.append(readings)
                if len(self._backlog) > fault.delay_messages:
                    return self._backlog.popleft()
                return {t: _blank(m) for t, m in self._sent.items()}
            case "repeated" if may_lag:
                self._again = not self._again
                return self._sent if self._again else readings
        return readings

    def _wild(self, count: int) -> Array:
        return self._random.choice([-1, 1], count) * self._random.uniform(*_OUTLIER_SIZES, count)


class WeakThrusters(_Faulty):
    """Truth, which gets only a share of what is commanded."""

    def __init__(self, truth: Component, fault: Fault, reads: Sequence[AnyTopic]) -> None:
        super().__init__(truth)
        self._fault, self._reads = fault, reads

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        mail = [(t, self._weak(m) if t in THRUST else m) for t in self._reads for m in inbox[t]]
        return self._component.step(stamp, Inbox(mail))

    def _weak(self, command: Message) -> Message:
        if isinstance(command, Vector):
            return replace(command, xyz=self._share(command.stamp) * command.xyz)
        if isinstance(command, Table) and len(command):
            stamps = command.stamp + command.columns["time"] * NANOSECONDS
            shares = np.array([self._share(stamp) for stamp in stamps])
            weak = {axis: shares * command.columns[axis] for axis in "xyz"}
            return replace(command, columns={**command.columns, **weak})
        return command

    def _share(self, stamp: float) -> float:
        return self._fault.thrust_fraction if self._fault.holds(stamp) else 1.0


def _blank(message: Message) -> Message:
    """With its reading taken out."""
    match message:
        case Cloud():
            return replace(message, points=message.points[:0])
        case Image():
            return replace(message, pixels=message.pixels[:0])
        case Table():
            return replace(message, columns={n: c[:0] for n, c in message.columns.items()})
        case Attitude():
            return replace(message, xyzw=np.zeros(4))
        case Vector():
            return replace(message, xyz=np.zeros(3))
        case PoseReading():
            return PoseReading.empty(message.stamp, message.frame)
        case Imu():
            return replace(message, rate=np.full(3, np.nan), specific_force=np.full(3, np.nan))
    return message


def _shifted(message: Message, by: Offsets, factors: Callable[[int], Array]) -> Message:
    """Each value moves by its offset times a factor. A message with no reading stays so."""
    angle = math.radians(by.deg)

    def turned(xyzw: Array) -> Array:
        return so3.to_xyzw(so3.plus(so3.from_xyzw(xyzw), angle * factors(3)))

    match message:
        case Cloud(points=points):
            ranges = np.linalg.norm(points, axis=1).clip(min=1e-9)
            stretch = (1 + by.m * factors(len(points)) / ranges).clip(min=0)
            return replace(message, points=(points * stretch[:, None]).astype(points.dtype))
        case Image(pixels=pixels) if len(pixels):
            return replace(message, pixels=_moved(pixels, *np.rint(by.px * factors(2)).astype(int)))
        case Table(columns=columns):
            sizes = {"range": by.m, "u": by.px, "v": by.px, "angle": angle, "range_rate": by.m_s}
            moved = {
                n: columns[n] + sizes[n] * factors(len(message)) for n in sizes if n in columns
            }
            return replace(message, columns={**columns, **moved})
        case Attitude(xyzw=xyzw) if xyzw.any():
            return replace(message, xyzw=turned(xyzw))
        case Vector(xyz=xyz):
            return replace(message, xyz=so3.exp(angle * factors(3)) @ xyz)
        case PoseReading(position=position, attitude_xyzw=xyzw) if xyzw.any():
            return replace(
                message, position=position + by.m * factors(3), attitude_xyzw=turned(xyzw)
            )
        case Imu(rate=rate, specific_force=force):
            rate = rate + math.radians(by.deg_s) * factors(3)
            return replace(message, rate=rate, specific_force=force + by.m_s2 * factors(3))
    return message


def _moved(pixels: np.ndarray, down: int, right: int) -> np.ndarray:
    """The border's pixels fill what is laid bare."""
    rows, columns = (np.arange(size) for size in pixels.shape)
    return pixels[np.ix_((rows - down).clip(0, rows[-1]), (columns - right).clip(0, columns[-1]))]
