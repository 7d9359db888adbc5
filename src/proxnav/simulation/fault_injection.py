"""Each kind of message with its reading taken out, or moved."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.messages import Attitude, Cloud, Image, Imu, Message, PoseReading, Table, Vector
from proxnav.settings import Number, Settings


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


def blank(message: Message) -> Message:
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


def shifted(message: Message, by: Offsets, factors: Callable[[int], Array]) -> Message:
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
