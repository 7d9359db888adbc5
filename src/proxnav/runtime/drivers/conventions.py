"""From a driver's units and quaternions to ours."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.conversion import DepthImage
from proxnav.messages import Attitude, Cloud, Imu, Message, Odometry, PoseReading, Table
from proxnav.scenarios.drivers import Driver

_LENGTHS = ("range", "sigma_range", "lean")
"""Among a table's columns."""


def reordered(quaternion: Array, driver: Driver) -> Array:
    xyzw = np.roll(quaternion, -1) if driver.scalar_first else quaternion
    return xyzw * [-1, -1, -1, 1] if driver.conjugated else xyzw


def converted(message: Message, driver: Driver) -> Message:
    scale, accel_scale = driver.scale, driver.accel_scale
    if scale == accel_scale == 1 and not (driver.scalar_first or driver.conjugated):
        return message
    match message:
        case Cloud():
            return replace(message, points=message.points * scale)
        case DepthImage():
            return replace(message, depths=message.depths * scale)
        case Attitude():
            return replace(message, xyzw=reordered(message.xyzw, driver))
        case Imu():
            return replace(
                message,
                rate=message.rate * scale,
                rate_covariance=message.rate_covariance * scale**2,
                specific_force=message.specific_force * accel_scale,
                force_covariance=message.force_covariance * accel_scale**2,
                orientation_xyzw=reordered(message.orientation_xyzw, driver),
            )
        case Odometry():
            return replace(
                message,
                position=message.position * scale,
                velocity=message.velocity * scale,
                attitude_xyzw=reordered(message.attitude_xyzw, driver),
            )
        case PoseReading():
            sizes = np.repeat([scale, 1.0], 3)
            return replace(
                message,
                position=message.position * scale,
                attitude_xyzw=reordered(message.attitude_xyzw, driver),
                covariance=message.covariance * np.outer(sizes, sizes),
            )
        case Table():
            lengths = {n: own * scale for n, own in message.columns.items() if n in _LENGTHS}
            return replace(message, columns={**message.columns, **lengths})
    return message
