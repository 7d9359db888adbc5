"""Attitudes against the gyro, the start and each other: units, order and sense."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS, Attitude, Imu, Odometry, PoseReading, topics
from proxnav.onboard.model import OnboardModel
from proxnav.runtime.drivers.conventions import reordered
from proxnav.runtime.drivers.problems import Problem, setting
from proxnav.scenarios.drivers import Driver

_INTERVALS = (16, 5)
"""Short ones keep a gyro in degrees from wrapping round. Long ones show more through its noise."""
_MISFIT, _BETTER = 4.0, 4.0
"""A mean χ² a degree that no sound pair reaches; and how many times a mend must beat it."""
_TURN_ERROR = 0.05
"""The share of a turn that coning, scale and alignment may account for."""
_START_RAD = math.radians(10)
_SAME_RAD, _TELLING_RAD = math.radians(3), math.radians(20)
_CONVENTIONS = [Driver(scalar_first=a, conjugated=b) for a, b in product((False, True), repeat=2)]


def start_problems(
    first: Attitude, onboard: OnboardModel, driver: Driver, is_needed: bool
) -> Iterator[Problem]:
    """Unless the flight code needs the start's attitude, it need not have been set."""
    prior = onboard.prior
    allowed = _START_RAD + 5 * math.sqrt(prior.covariance("attitude").trace())
    off, right = _against(first.xyzw, prior["attitude"], driver, allowed)
    if off > allowed and (right or is_needed):
        mend = "Set spacecraft.attitude_xyzw to the attitude at the first stamp"
        mend = _mend(topics.STAR_TRACKER, right, driver) if right else mend
        text = f"its first reading lies {math.degrees(off):.0f}° from the scenario's start. {mend}."
        yield Problem(topics.STAR_TRACKER, "far from the start", text)


def pose_start_problems(
    first: PoseReading, world_from_sensor: Array, onboard: OnboardModel, driver: Driver
) -> Iterator[Problem]:
    xyzw, expected = first.attitude_xyzw, world_from_sensor.T @ onboard.prior["target_attitude"]
    allowed = _START_RAD + 2 * math.sqrt(onboard.prior.covariance("target_attitude").trace())
    return _convention_problems(topics.POSE, xyzw, driver, expected, "the start", allowed)


def truth_attitude_problems(truth: Odometry, star: Attitude, driver: Driver) -> Iterator[Problem]:
    seen, source = so3.from_xyzw(star.xyzw), "the star tracker's, so one of the two is wrong"
    return _convention_problems(topics.TRUTH, truth.attitude_xyzw, driver, seen, source, _SAME_RAD)


def _convention_problems(
    topic: AnyTopic, xyzw: Array, driver: Driver, expected: Array, source: str, allowed: float
) -> Iterator[Problem]:
    """An attitude that agrees with what `source` gives only under another convention."""
    off, right = _against(xyzw, expected, driver, allowed)
    if right and off > allowed:
        mend = _mend(topic, right, driver)
        text = f"its attitude lies {math.degrees(off):.0f}° from {source}. {mend}."
        yield Problem(topic, "another convention", text)


def has_turned(first: Attitude, later: Attitude, angle: float = _TELLING_RAD) -> bool:
    """By enough to show the sense of a turn, under any convention."""
    sizes = np.linalg.norm(first.xyzw) * np.linalg.norm(later.xyzw)
    return bool(abs(first.xyzw @ later.xyzw) < sizes * math.cos(angle / 2))


def turn_problems(
    stars: Sequence[Attitude],
    gyros: Sequence[Imu],
    onboard: OnboardModel,
    drivers: dict[str, Driver],
) -> list[Problem]:
    """The gyro's rates are in body axes. Readings that no mend would reconcile are FDIR's."""
    stars = [star for star in stars if gyros[0].stamp <= star.stamp <= gyros[-1].stamp]
    moved = (row for row, star in enumerate(stars) if has_turned(stars[0], star, _TELLING_RAD / 10))
    for count, first in zip(_INTERVALS, (0, next(moved, 0)), strict=True):
        some = stars[first :: (len(stars) - first) // count + 1]
        if problems := list(_turn_problems(some, gyros, onboard, drivers)):
            return problems
    return []


def _turn_problems(
    stars: Sequence[Attitude],
    gyros: Sequence[Imu],
    onboard: OnboardModel,
    drivers: dict[str, Driver],
) -> Iterator[Problem]:
    tracker, imu = (drivers.get(name, Driver()) for name in ("star_tracker", "imu"))
    if len(stars) < 3:
        return
    scales = (1.0, math.radians(1), math.degrees(1))
    turns = {scale: _gyro_turns(stars, gyros, scale, onboard) for scale in scales}
    misfits = {
        (scale, own): _misfit([_attitude(star.xyzw, tracker, own) for star in stars], *turns[scale])
        for scale, own in product(scales, dict.fromkeys([_convention(tracker), *_CONVENTIONS]))
    }
    as_read, least = misfits[1.0, _convention(tracker)], min(misfits.values())
    if as_read < max(_MISFIT, _BETTER * least):
        return
    scale, own = next(key for key, misfit in misfits.items() if misfit < max(2 * least, 2))
    if scale != 1:
        cause = "degrees a second" if scale < 1 else "rad/s that were converted twice"
        mend = setting(topics.IMU, "scale", f"{scale * imu.scale:.9g}")
        text = f"the gyro disagrees with the stars by a factor of 57. It gives {cause}: {mend}."
        yield Problem(topics.IMU, "gyro's unit", text)
    if own != _convention(tracker):
        way = (
            "about other axes" if own.scalar_first != tracker.scalar_first else "in opposite senses"
        )
        mend = _mend(topics.STAR_TRACKER, own, tracker)
        text = f"the stars and the gyro turn {way}. {mend}; or else the IMU is turned."
        yield Problem(topics.STAR_TRACKER, "against the gyro", text)


def _convention(driver: Driver) -> Driver:
    return Driver(scalar_first=driver.scalar_first, conjugated=driver.conjugated)


def _against(
    xyzw: Array, expected: Array, driver: Driver, allowed: float
) -> tuple[float, Driver | None]:
    """The angle between the two, and the convention under which it would be allowed."""
    angles = {
        own: math.hypot(*so3.minus(_attitude(xyzw, driver, own), expected)) for own in _CONVENTIONS
    }
    best = min(angles, key=angles.__getitem__)
    return angles[_convention(driver)], best if angles[best] < allowed else None


def _attitude(xyzw: Array, applied: Driver, other: Driver) -> Array:
    """What a reading would have been under another convention."""
    raw = xyzw * [-1, -1, -1, 1] if applied.conjugated else xyzw
    return so3.from_xyzw(reordered(np.roll(raw, int(applied.scalar_first)), other))


def _mend(topic: AnyTopic, right: Driver, driver: Driver) -> str:
    causes = {"scalar_first": "in another order", "conjugated": "conjugated"}
    keys = [key for key in causes if getattr(right, key) != getattr(driver, key)]
    mends = (setting(topic, key, str(getattr(right, key)).lower()) for key in keys)
    return (
        f"Its quaternions may be {' and '.join(map(causes.__getitem__, keys))}: {' '.join(mends)}"
    )


def _gyro_turns(
    stars: Sequence[Attitude], gyros: Sequence[Imu], scale: float, onboard: OnboardModel
) -> tuple[list[Array], Array]:
    """From each star reading to the next, and the variance on each axis of the two's difference."""
    imu, stamps = onboard.sensor("imu", ImuSettings), np.array([gyro.stamp for gyro in gyros])
    noise, bias = imu.noise(onboard.step_s)[0], math.radians(imu.gyro_bias_sigma_deg_s)
    period_s, rates = imu.period_s or onboard.step_s, scale * np.array([g.rate for g in gyros[1:]])
    turns: list[Array] = []
    variances = []
    for first, second in pairwise(stars):
        spans = np.diff(stamps.clip(first.stamp, second.stamp)) / NANOSECONDS
        turn, span = np.eye(3), spans.sum()
        for step in (rates * spans[:, None])[spans > 0]:
            turn = turn @ so3.exp(step)
        turns.append(turn)
        variances.append(noise**2 * period_s * span + (bias * span) ** 2)
    return turns, np.array(variances) + 2 * onboard.star_covariance.diagonal().max()


def _misfit(attitudes: list[Array], turns: list[Array], variances: Array) -> float:
    """The median χ² a degree, which an outage or a stray reading does not move."""
    seen = [first.T @ second for first, second in pairwise(attitudes)]
    sizes = np.array([np.linalg.norm(so3.log(turn)) for turn in seen])
    misses = np.array([so3.minus(*pair) for pair in zip(seen, turns, strict=True)])
    return float(np.median((misses**2).mean(axis=1) / (variances + (_TURN_ERROR * sizes) ** 2)))
