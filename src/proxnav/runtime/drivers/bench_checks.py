"""An IMU on a bench, against gravity and against the turn that the scans show."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Cloud, Imu, topics
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2
from proxnav.registration.binning import binned
from proxnav.registration.matching import register
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.drivers import Driver

_MOST_BIAS_RAD_S = math.radians(5)
_TELLING_RAD = 0.2
_TIMES = 20.0
"""A gyro that turns so much further than the scans gives degrees."""


def weight_problems(imus: Sequence[Imu], driver: Driver) -> Iterator[Problem]:
    forces = np.linalg.norm([imu.specific_force for imu in imus], axis=1)
    if abs((typical := float(np.median(forces))) - 1) < 0.3:
        mend = setting(topics.IMU, "accel_scale", STANDARD_GRAVITY_M_S2 * driver.accel_scale)
        text = f"the accelerometer reads {typical:.2g} in gravity. If it gives g, {mend}."
        yield Problem(topics.IMU, "accelerometer's unit", text)


def gyro_problems(
    imus: Sequence[Imu], clouds: Sequence[Cloud], driver: Driver
) -> Iterator[Problem]:
    """From the first cloud to the first by which the gyro has turned enough, or else the last."""
    stamps, rates = np.array([imu.stamp for imu in imus]), np.array([imu.rate for imu in imus])
    for cloud in clouds[1:]:
        spans = np.diff(stamps.clip(clouds[0].stamp, cloud.stamp)) / NANOSECONDS
        if (turn := math.hypot(*spans @ rates[1:])) > _TELLING_RAD:
            break
    if len(clouds) < 2 or turn <= _MOST_BIAS_RAD_S * spans.sum():
        return
    found = register(binned(cloud.points), binned(clouds[0].points))
    seen = math.hypot(*so3.log(found.target_from_source[:3, :3]))
    if found.trusted and turn > _TIMES * (seen + math.sqrt(found.covariance[3:, 3:].trace())):
        mend = setting(topics.IMU, "scale", f"{math.radians(driver.scale):.9g}")
        text = (
            f"the gyro turns by {math.degrees(turn):.3g}° where the scans show "
            f"{math.degrees(seen):.2g}°. If it gives degrees a second, {mend}."
        )
        yield Problem(topics.IMU, "gyro's unit", text)
