"""The planner of `satellite_capture`, which moves through its phases on the estimates alone."""

import math
from bisect import bisect
from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.guidance.capture import client, paths
from proxnav.guidance.capture.client import Client, ClientReader
from proxnav.guidance.capture.fixtures import CorridorSettings
from proxnav.guidance.capture.passive_safety import Departure
from proxnav.guidance.capture.paths import Approach, Limits, least_jerk
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import NANOSECONDS, Odometry, Table, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.node import FlightNode
from proxnav.settings import Positive

_THRUST_SHARE, _TORQUE_SHARE, _GENTLE_SHARE = 0.85, 0.5, 0.4
"""Of the limits: what an approach may take of each, and a straight move of the thrust. The rest is
for the controllers."""
_STANDOFF = 1.3
"""In keep-out radii: the least range from which the target is observed."""
_SURE_DEG = 1.0
"""The σ of the target's predicted attitude, below which an approach is planned."""
_REPLAN_S = 20.0
_RETREAT_SPEEDS = 2.0
"""Times the approach's."""
_KNOTS = np.arange(-1, 8) / 2
"""In steps. Every other one is a knot of the plan, and those between give its velocity."""
_FIELDS = "phase class keep_out_m corridor_m hold_m x y z nx ny nz"
_LOST = "tracking lost: backed away"


class CaptureSettings(CorridorSettings):
    """The planner."""

    closing_m_s: Positive = 0.8
    """The greatest speed on the way in to the range from which the target is observed."""
    observe_s: Positive = 40.0
    """The least time for which one pose is tracked, before an approach."""
    approach_m_s: Positive = 0.15
    """The greatest speed along the corridor."""
    patience_s: Positive = 5.0
    """It backs away once the estimate has taken in no scan for so long."""


class CapturePlanner(FlightNode):
    """Each step's plan is the next few steps of a path that is stated against the target."""

    settings_type = CaptureSettings
    inputs = (topics.ESTIMATE, topics.PREDICTED_TARGET, *client.TOPICS)
    outputs = (topics.PLAN, topics.AIM, topics.APPROACH)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._onboard = settings, onboard
        self._reader = ClientReader(settings, onboard, self.counts)
        reach = max(mesh.radius for mesh in self._reader.models)
        self._keep_out = reach + settings.clearance_m
        """Until the target is known, it holds any model."""
        in_view = onboard.sensor("lidar", LidarSettings).pinhole.fitting_range(reach)
        self._standoff = max(in_view, _STANDOFF * self._keep_out)
        turning = onboard.actuators.max_torque_n_m / onboard.prior["inertia"].max()
        thrust = _THRUST_SHARE * onboard.actuators.max_force_n / onboard.spacecraft.mass_kg
        self._limits = Limits(thrust, _TORQUE_SHARE * turning, settings.approach_m_s)
        self._gentle = _GENTLE_SHARE / _THRUST_SHARE * thrust
        self._client: Client | None = None
        self._approach: Approach | None = None
        self._first: int | None = None
        self._due_s = self._height = self._climb = 0.0
        self._phase, self._began_s = "drifting", 0.0
        self._enter(self._phase, self._began_s, np.zeros(3))

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        estimate, tracking = inbox.latest(topics.ESTIMATE), inbox.latest(topics.TRACKING)
        if estimate is None or not tracking:
            return {}
        self._first = estimate.stamp if self._first is None else self._first
        now_s = self._onboard.prior.time_s + (estimate.stamp - self._first) / NANOSECONDS
        seen = bool(tracking.columns["age_s"][0] < self._settings.patience_s)
        if found := self._reader.read(now_s, inbox):
            self._client, self._keep_out = found, found.keep_out
        if not (seen and found and _is_sure(inbox.latest(topics.PREDICTED_TARGET))):
            self._due_s = now_s + self._settings.observe_s
        self._decide(now_s, estimate.position, seen, seen and found is not None)

        times_s = now_s + _KNOTS * self._onboard.step_s
        places, aim = self._path(times_s, estimate)
        rows = np.zeros((2, 7))
        rows[0, 0] = -1.0  # A plan that has ended stops the thrusters.
        if places is not None:
            velocities = np.diff(places[::2], axis=0) / self._onboard.step_s
            rows = np.column_stack([times_s[1::2] - now_s, places[1::2], velocities])
        return {
            topics.PLAN: Table.from_rows(estimate.stamp, "world", "time x y z vx vy vz", rows),
            topics.AIM: Table.from_rows(estimate.stamp, "world", "x y z vx vy vz roll_rate", aim),
            topics.APPROACH: Table.from_rows(estimate.stamp, "target", _FIELDS, self._status()),
        }

    def _decide(self, now_s: float, position: Array, seen: bool, tracked: bool) -> None:
        phase, since_s, approach = self._phase, now_s - self._began_s, self._approach
        if phase == "drifting" and seen:
            self._enter("closing", now_s, position)
        elif phase in ("approaching", "holding") and approach and not tracked:
            self.counts[_LOST] += 1
            before, after = approach.height(since_s + np.array([-0.5, 0.5]))[:, 0]
            self._height, self._climb = (before + after) / 2, after - before
            self._enter("retreating", now_s, position)
        elif phase == "retreating" and approach:
            if self._retreat(np.array(since_s)) >= approach.heights[0]:
                self._enter("departing", now_s, position)
        elif (phase in ("closing", "observing") and not seen) or (
            phase == "synchronising" and not tracked
        ):
            self.counts[_LOST] += 1
            self._enter("departing", now_s, position)
        elif phase == "closing" and since_s >= self._closing_s():
            self._phase = "observing"
        elif phase == "observing" and self._client and now_s >= self._due_s:
            self._plan(now_s, self._client)
        elif phase in ("synchronising", "approaching") and approach:
            ends = approach.meeting_s, approach.meeting_s + approach.descent_s
            self._phase = ("synchronising", "approaching", "holding")[bisect(ends, since_s)]

    def _enter(self, phase: str, now_s: float, position: Array) -> None:
        self._phase, self._began_s, self._from = phase, now_s, position
        orbit, speed = self._onboard.orbit, _RETREAT_SPEEDS * self._limits.speed
        change = self._limits.acceleration * self._onboard.step_s
        self._departure = Departure(required(orbit, "an orbit"), self._keep_out, speed, change)

    def _plan(self, now_s: float, target: Client) -> None:
        hold, start = self._settings.hold_m, self._station()
        heights = max(target.corridor.height_at(target.keep_out), hold), hold
        self._approach = paths.earliest_approach(
            start, target.corridor, heights, lambda s: target.attitudes(now_s + s), self._limits
        )
        if self._approach:
            self._enter("synchronising", now_s, start)
        else:
            self.counts["no approach is within the thrust and the torque"] += 1
            self._due_s = now_s + _REPLAN_S

    def _path(self, times_s: Array, estimate: Odometry) -> tuple[Array | None, Array]:
        """The places at these times, or `None` to drift; and the row of `plan/aim`."""
        since_s, target, approach = times_s - self._began_s, self._client, self._approach
        if self._phase in ("closing", "observing"):
            moved = least_jerk(since_s / self._closing_s())
            return self._from + moved * (self._station() - self._from), np.zeros(7)
        if self._phase in ("departing", "drifting") or not (target and approach):
            return self._depart(times_s, estimate), np.zeros(7)
        attitudes, (mouth, hold) = target.attitudes(times_s), approach.heights
        if self._phase == "retreating":
            places = target.corridor.places(attitudes, heights := self._retreat(since_s)[:, None])
        else:
            heights = approach.height(since_s)
            places = approach.places(since_s, target.corridor, attitudes)
        # Down the corridor, the aim moves from the mass centre to the fixture, and rolls with it.
        shares = ((mouth - heights) / (mouth - hold or 1.0)).clip(0, 1)
        aims, step_s = shares * target.corridor.places(attitudes, 0.0), self._onboard.step_s
        rate = attitudes[1] @ so3.minus(attitudes[2], attitudes[0]) / step_s
        roll_rate = -shares[1] * (rate @ attitudes[1] @ target.corridor.axis)
        return places, np.concatenate([aims[1], (aims[2] - aims[0]) / step_s, roll_rate])

    def _station(self) -> Array:
        return self._from * self._standoff / math.hypot(*self._from)

    def _closing_s(self) -> float:
        length = math.dist(self._from, self._station())
        cruising_s = paths.PEAK_SPEED * length / self._settings.closing_m_s
        return max(cruising_s, math.sqrt(paths.PEAK_ACCELERATION * length / self._gentle), 1.0)

    def _retreat(self, since_s: Array) -> Array:
        """Heights in the corridor: an even push outwards, up to the speed of a retreat."""
        push, speed = self._gentle, _RETREAT_SPEEDS * self._limits.speed
        pushed_s = np.minimum(since_s, (speed - self._climb) / push)
        return self._height + self._climb * since_s + push * pushed_s * (since_s - pushed_s / 2)

    def _depart(self, times_s: Array, estimate: Odometry) -> Array | None:
        onboard, (position, velocity) = self._onboard, estimate.orbit.reshape(2, 3)
        least = onboard.actuators.least_impulse_n_s / onboard.spacecraft.mass_kg
        sigma = math.sqrt(least**2 + estimate.twist_covariance[:3, :3].trace() / 3)
        if self._phase == "departing":
            wanted = self._departure.next_velocity(times_s[1], estimate.orbit, sigma)
            if wanted is not None:
                ahead_s, push = (
                    (times_s - times_s[1])[:, None],
                    (wanted - velocity) / onboard.step_s,
                )
                return position + ahead_s * (velocity + ahead_s * push / 2)
        self._phase = "drifting"
        return None

    def _status(self) -> list[float]:
        target, settings = self._client, self._settings
        fixture = [*target.fixture.position, *target.fixture.axis] if target else 6 * [0.0]
        sizes = self._keep_out, settings.clearance_m, settings.hold_m
        phase = topics.APPROACH_PHASES.index(self._phase)
        return [phase, target.kind if target else -1, *sizes, *fixture]


def _is_sure(predicted: Odometry | None) -> bool:
    limit = math.radians(_SURE_DEG) ** 2
    return bool(predicted and predicted.pose_covariance[3:, 3:].trace() < limit)
