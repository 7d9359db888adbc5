"""The node that changes the relative orbit, and then keeps it, on the estimate alone."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.errors import InputError
from proxnav.guidance.relative_orbit import clearance_m, coasted, least_burns, nearest_m
from proxnav.health import is_lost
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.node import FlightNode
from proxnav.physics import hill
from proxnav.settings import NonNegative, Positive, Settings, Triple, Whole

_MARGIN_SIGMAS = 3.0
_MOST_BURNS = 50
"""A leg that is not safe is tried with more burns, up to so many."""


class RelativeOrbitSettings(Settings):
    """A goal orbit about the target, and the burns that lead there."""

    goal_position_m: Triple = (-130.0, 0.0, 0.0)
    """In the LVLH frame at the first stamp, from where the goal coasts."""
    goal_velocity_m_s: Triple = (0.0, 0.275665, 0.1)
    """As seen in that turning frame."""
    start_s: NonNegative = 3000.0
    """When the first burn is due."""
    interval_s: Positive = 450.0
    """Between burns. It is rounded to whole steps."""
    burns: Whole = Field(11, ge=2, le=_MOST_BURNS)
    """Of the leg that joins the goal."""
    keeping_burns: Whole = Field(3, ge=2, le=_MOST_BURNS)
    """From then on, each burn is the first of a plan with so many."""
    keep_out_m: NonNegative = 80.0
    """The radius about the target's centre that no plan may enter, nor a coast after a burn."""

    @property
    def goal(self) -> Array:
        return np.append(self.goal_position_m, self.goal_velocity_m_s)

    def steps_between(self, step_s: float) -> int:
        return max(round(self.interval_s / step_s), 1)

    def arrival_s(self, step_s: float) -> float:
        """By when the first leg ends, if no burn is held or added."""
        between = (self.burns - 1) * self.steps_between(step_s)
        return step_s * (math.ceil(self.start_s / step_s) + between + 1)


class RelativeOrbitPilot(FlightNode):
    """It plans the rest of the leg anew at each burn, and burns in the middle of the next step."""

    settings_type = RelativeOrbitSettings
    inputs = (topics.ESTIMATE,)
    optional_inputs = (topics.HEALTH,)
    outputs = (topics.BURN,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._step_s, self._prior_s = settings, onboard.step_s, onboard.prior.time_s
        orbit = required(onboard.orbit, "a target in orbit")
        if orbit.eccentricity or not orbit.mean_motion:
            raise InputError("trajectory_controller: relative_orbit needs a circular orbit.")
        self._mean_motion = n = orbit.mean_motion
        nearest = nearest_m(n, settings.goal, max(onboard.duration_s, math.tau / n))
        if nearest <= settings.keep_out_m:
            raise InputError(
                f"trajectory_controller: the goal comes within {nearest:.4g} m of the target's "
                f"centre, and keep_out_m is {settings.keep_out_m:.4g}. Change one of them."
            )
        self._interval_s = settings.steps_between(onboard.step_s) * onboard.step_s
        self._due_s, self._left = settings.start_s, settings.burns
        self._lost = self._joined = False
        self._first: int | None = None

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if health := inbox.latest(topics.HEALTH):
            self._lost = is_lost(health)
        if (estimate := inbox.latest(topics.ESTIMATE)) is None:
            return {}
        self._first = estimate.stamp if self._first is None else self._first
        time_s, rows = self._prior_s + (estimate.stamp - self._first) / NANOSECONDS, []
        if time_s > self._due_s - 1 / NANOSECONDS:
            if self._lost or not np.isfinite(estimate.orbit).all():
                self.counts["burn held: navigation is lost"] += 1
            elif (burn := self._burn(estimate, time_s)) is None:
                self.counts["burn held: no plan clears keep_out_m"] += 1
            else:
                self._due_s, rows = time_s + self._interval_s, [[self._step_s / 2, *burn]]
        return {topics.BURN: Table.from_rows(estimate.stamp, "world", "time x y z", rows)}

    def _burn(self, estimate: Odometry, time_s: float) -> Array | None:
        """The first of the shortest safe leg, in `world`. Failing that, any safer than a coast."""
        n, settings, burn_s = self._mean_motion, self._settings, time_s + self._step_s / 2
        orbit = np.linalg.solve(hill.in_world(n, time_s), estimate.orbit)
        orbit, goal = coasted(n, orbit, burn_s - time_s), coasted(n, settings.goal, burn_s)
        sigma = math.sqrt(estimate.pose_covariance[:3, :3].trace())
        wanted = settings.keep_out_m + _MARGIN_SIGMAS * sigma
        best, chosen = nearest_m(n, orbit), None
        for count in range(self._left, _MOST_BURNS + 1):
            burns = least_burns(n, orbit, goal, self._interval_s * np.arange(count))
            clearance = clearance_m(n, orbit, burns, self._interval_s)
            if clearance >= wanted:
                chosen = burns
                break
            if clearance > best:
                best, chosen = clearance, burns
        if chosen is None:
            return None
        self._joined |= len(chosen) == 1
        self._left = settings.keeping_burns if self._joined else len(chosen) - 1
        return hill.in_world(n, burn_s)[:3, :3] @ chosen[0]
