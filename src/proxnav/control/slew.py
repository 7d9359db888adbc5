"""The attitude controller of the cruise, whose steps of hours could close no loop."""

import math
from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.control.attitude import AttitudeControllerSettings
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, Odometry, Table, Vector, topics
from proxnav.onboard.model import OnboardModel, hold_s
from proxnav.onboard.node import FlightNode
from proxnav.settings import Period, Positive

_SLEW_RAD = math.radians(5.0)
"""Further than this from the goal, the PD law flies. Nearer, single pulses set the drift."""
_SETTLING, _TRIMS = 30, 3
"""The most sub-steps that it stays awake for, to learn its rate: after a slew, and otherwise."""


class SlewControllerSettings(AttitudeControllerSettings):
    """The control law, which runs in sub-steps and sleeps between slews."""

    substep_s: Period = 30.0
    """The time between commands while it is awake."""
    deadband_deg: Positive = 0.1
    """It sleeps while its drift will bring it this near to the goal at the next step."""


class SlewController(FlightNode):
    """Follows `plan/attitude`, and until there is one holds the attitude that it starts with."""

    settings_type = SlewControllerSettings
    inputs = (topics.ATTITUDE,)
    optional_inputs = (topics.ATTITUDE_GOAL,)
    outputs = (topics.TORQUE, topics.SUBSTEP)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._step, self._hold_s = onboard.step, hold_s(onboard.step_s, settings)
        self._inertia, self._limit = onboard.prior["inertia"], onboard.actuators.max_torque_n_m
        self._law = settings.law(self._inertia, self._limit, self._hold_s)
        self._deadband, self._awake = math.radians(settings.deadband_deg), 0
        self._goal: Array | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        goal, state = inbox.latest(topics.ATTITUDE_GOAL), inbox.latest(topics.ATTITUDE)
        if goal and goal.xyzw.any() and np.isfinite(goal.xyzw).all():
            self._goal = so3.from_xyzw(goal.xyzw)
        if state is None:
            return {}
        if self._goal is None:
            self._goal = state.pose.rotation
        torque = self._torque(state, so3.minus(self._goal, state.pose.rotation))
        torque, after_s = (np.zeros(3), []) if torque is None else (torque, [self._hold_s])
        return {
            topics.TORQUE: Vector(state.stamp, "base_link", torque),
            topics.SUBSTEP: Table.of(state.stamp, "", after_s=after_s),
        }

    def _torque(self, state: Odometry, error: Array) -> Array | None:
        """`None` to sleep."""
        left_s = (self._step - state.stamp % self._step) / NANOSECONDS
        change = error / left_s - state.rate
        pulse = self._inertia * change / self._hold_s
        far = math.hypot(*error) > _SLEW_RAD or np.abs(pulse).max() > self._limit
        if far or left_s <= 2 * self._hold_s:
            self._awake = _SETTLING
            return self._law.torque(error, state.rate, np.zeros(3))
        if not state.stamp % self._step:
            self._awake = max(self._awake, _TRIMS)
        off_course = math.hypot(*change) * left_s > self._deadband
        unsure = state.twist_covariance[3:, 3:].trace() * left_s**2 > self._deadband**2
        if self._awake and (off_course or (unsure and self._awake > _TRIMS)):
            self._awake -= 1
            return pulse * off_course
        self._awake = 0
        return None
