"""The controller node of `attitude_manoeuvres`."""

from typing import Literal

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.control.attitude import (
    AttitudeControllerSettings,
    SaturatingPd,
    SplitPd,
    towards_centre,
)
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import Odometry, Vector, topics
from proxnav.settings import Fraction


class ManoeuvreControllerSettings(AttitudeControllerSettings):
    """The control law."""

    gains: Literal["ours", "paper"] = "ours"
    """`ours` follow from the natural frequency and the damping, and the paper's from its K."""
    paper_gain: Fraction = 0.012
    """The paper's K."""


def error_from(goal: Array | None, state: Odometry) -> tuple[Array, Array]:
    """The turn to the goal, and the goal's rate. With no goal, x is to point at the nadir."""
    if goal is None:
        return towards_centre(state, Pose())
    return so3.minus(goal, state.pose.rotation), 0 * state.rate


class ManoeuvreController(Component):
    """Turns to a fixed attitude, or follows the nadir."""

    inputs = (topics.ESTIMATE,)
    outputs = (topics.TORQUE,)

    def __init__(self, law: SaturatingPd | SplitPd, goal: Array | None) -> None:
        self._law, self._goal = law, goal

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        estimate = inbox.latest(topics.ESTIMATE)
        if estimate is None:
            return {}
        error, goal_rate = error_from(self._goal, estimate)
        torque = self._law.torque(error, estimate.rate, goal_rate)
        return {topics.TORQUE: Vector(estimate.stamp, "base_link", torque)}
