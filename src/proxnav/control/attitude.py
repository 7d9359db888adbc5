"""The saturating ⊞ PD controller (Nakath, Clemens and Rachuy), and the node that aims a sensor."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import Odometry, Table, Vector, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.settings import Fraction, Positive, Settings

_BRAKING_SHARE = 0.5
"""The share of the torque that a slew counts on for stopping; the rest is margin."""
_TUMBLING = 3.0
"""Where the gyroscopic torque is this many times the limit, all of it goes to shed momentum."""
_FASTEST_LOOP_RAD = 0.4
"""The most that natural frequency times period may be, for a held command to stay well damped."""


class AttitudeControllerSettings(Settings):
    """The control law. Our gains follow from the closed loop that they give on each axis."""

    natural_frequency_rad_s: Positive = 0.007
    """It is lowered to 0.4 / `step_s` where it is more, to keep the loop stable."""
    damping: Positive = 0.9
    """The damping ratio."""
    gains: Literal["ours", "paper"] = "ours"
    """`ours` follow from the natural frequency and the damping, and the paper's from its K."""
    paper_gain: Fraction = 0.012
    """The paper's K."""

    def law(self, inertia: Array, max_torque: float, period_s: float) -> "SaturatingPd | SplitPd":
        if self.gains == "paper":
            return SplitPd(max_torque, self.paper_gain)
        frequency = min(self.natural_frequency_rad_s, _FASTEST_LOOP_RAD / period_s)
        return SaturatingPd(inertia, max_torque, frequency, self.damping)


@dataclass(frozen=True, eq=False)
class SaturatingPd:
    """`torque = P (goal ⊟ attitude) + D (goal rate − rate)`, never over the limit on any axis.

    The paper bounds the proportional term by splitting the torque between the two terms, and
    takes hours to settle. Here it is bounded by the rate that the body can still brake from.
    """

    inertia: Array
    max_torque: float
    frequency: float
    damping: float

    def torque(self, error: Array, rate: Array, goal_rate: Array) -> Array:
        """All in body axes, with `error = goal ⊟ attitude`."""
        momentum = self.inertia * rate
        gyroscopic, angle = so3.cross(rate, momentum), math.hypot(*error)
        if np.abs(gyroscopic).max() > _TUMBLING * self.max_torque:
            return -self.max_torque * np.sign(momentum)
        closing = error * self.frequency / (2.0 * self.damping)
        if angle:
            braking = _BRAKING_SHARE * self.max_torque * angle / np.abs(self.inertia * error).max()
            closing *= min(1.0, math.sqrt(2.0 * braking * angle) / math.hypot(*closing))
        derivative_gain = 2.0 * self.damping * self.frequency * self.inertia
        torque = derivative_gain * (goal_rate + closing - rate)
        torque += gyroscopic
        torque /= max(1.0, np.abs(torque).max() / self.max_torque)
        return torque.clip(-self.max_torque, self.max_torque)


@dataclass(frozen=True)
class SplitPd:
    """The paper's law (equations 15 to 19): the proportional term has a share of the torque.

    Its derivative gain is 1 N·m·s, and it knows nothing of the goal's rate.
    """

    max_torque: float
    gain: float

    def torque(self, error: Array, rate: Array, goal_rate: Array) -> Array:
        rest = (1 - self.gain) * self.max_torque
        torque = self.gain * self.max_torque / math.pi * error - rate.clip(-rest, rest)
        return torque.clip(-self.max_torque, self.max_torque)


def towards_centre(state: Odometry, body_from_sensor: Pose) -> tuple[Array, Array]:
    """The shortest turn that puts a boresight on the origin, and the rate that holds it there."""
    sight = state.pose.inverse().translation - body_from_sensor.translation
    error = so3.log(so3.between(body_from_sensor.rotation[:, 0], sight))
    return error, so3.cross(state.velocity, sight) / (sight @ sight)


def towards_aim(state: Odometry, body_from_sensor: Pose, aim: Table) -> tuple[Array, Array]:
    """The same for the moving point of `plan/aim`, with its rate of roll."""
    velocity = state.velocity - aim.stacked("vx", "vy", "vz")[-1] @ state.pose.rotation
    relative = replace(state, position=state.position - aim.stacked(*"xyz")[-1], velocity=velocity)
    error, rate = towards_centre(relative, body_from_sensor)
    return error, rate + aim.columns["roll_rate"][-1] * body_from_sensor.rotation[:, 0]


def error_from(goal: Array | None, state: Odometry, boresight: Pose) -> tuple[Array, Array]:
    """The turn to the goal, and the goal's rate. With no goal, a boresight is put on the origin."""
    if goal is None:
        return towards_centre(state, boresight)
    return so3.minus(goal, state.pose.rotation), np.zeros(3)


class AttitudeController(FlightNode):
    """Holds a boresight on the target (section 2.3) or on `plan/aim`, or turns to a goal."""

    settings_type = AttitudeControllerSettings
    inputs = (topics.ESTIMATE,)
    optional_inputs = (topics.AIM,)
    outputs = (topics.TORQUE,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        limit, self._onboard = onboard.actuators.max_torque_n_m, onboard
        self._law = settings.law(onboard.prior["inertia"], limit, onboard.step_s)

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        estimate = inbox.latest(topics.ESTIMATE)
        if estimate is None:
            return {}
        boresight = self._onboard.boresight
        if aim := inbox.latest(topics.AIM):
            error, goal_rate = towards_aim(estimate, boresight, aim)
        else:
            error, goal_rate = error_from(self._onboard.goal_attitude, estimate, boresight)
        torque = self._law.torque(error, estimate.rate, goal_rate)
        return {topics.TORQUE: Vector(estimate.stamp, "base_link", torque)}
