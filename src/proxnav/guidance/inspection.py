"""The planner that flies round a target from one view to the next."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.guidance.views import arcs, geodesics
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.health import is_lost
from proxnav.messages import Odometry, Table, topics
from proxnav.onboard.model import OnboardModel, required
from proxnav.onboard.node import FlightNode
from proxnav.settings import Number, Positive, Settings

_MOVING_SHARE, _THRUST_SHARE = 0.8, 0.6
"""Of the time between views, and of the thrust: the rest is for settling and for the controller."""
_KNOTS, _HOLD_S, _SAFE_RANGES = 33, 1e9, 2.0
_SUN_MARGIN_DEG = 5.0
"""For the errors of the position and of the pointing."""


class InspectionSettings(Settings):
    """The planner."""

    moves: Literal["informative", "random"] = "informative"
    """The safe move that should tell most, or any safe move."""
    range_m: Positive | None = None
    """The view sphere's radius. If unset, where all of the catalogue fits the LIDAR's view."""
    return_deg: Number = Field(30.0, ge=0, le=90)
    """No view is taken this near to an earlier one, while any other is safe."""
    sun_exclusion_deg: Number = Field(30.0, ge=0, le=90)
    """On no move do the sensors point nearer to the Sun."""


class InspectionPlanner(FlightNode):
    """Moves along great circles, from rest to rest, and holds its place when it has no move.

    While navigation is lost, it backs straight away.
    """

    settings_type = InspectionSettings
    inputs = (topics.ESTIMATE, topics.OUTLOOK, topics.SUN)
    optional_inputs = (topics.HEALTH,)
    outputs = (topics.PLAN,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        self._acceleration = onboard.max_acceleration
        self._range_m = required(onboard.range_m, "a range to view from")
        between_s = required(onboard.nodes.get("recogniser"), "a recogniser").look_every_s
        self._move_s = _MOVING_SHARE * between_s
        self._tracker = onboard.sensors.get("star_tracker")
        self._boresight = onboard.boresight.rotation[:, 0]
        self._visited: list[Array] = []
        self._sun: Array | None = None
        self._placed = self._lost = False

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        estimate, outlook = inbox.latest(topics.ESTIMATE), inbox.latest(topics.OUTLOOK)
        rows: Array = np.empty((0, 7))
        if estimate:
            if (sun := inbox.latest(topics.SUN)) and 0 < math.hypot(*sun.xyz) < math.inf:
                self._sun = estimate.pose.rotation @ sun.xyz
            goal, health = None, inbox.latest(topics.HEALTH)
            if health and is_lost(health) != self._lost:
                self._lost, distance = not self._lost, math.hypot(*estimate.position)
                self.counts.update(["navigation lost: backed away"] * self._lost)
                wanted = self._range_m * (_SAFE_RANGES if self._lost else 1)
                goal = estimate.position * wanted / distance
            if outlook and not self._lost:
                chosen = self._choose(estimate.position, outlook)
                goal = goal if chosen is None else chosen
            if goal is not None or not self._placed:
                rows = self._move(estimate, estimate.position if goal is None else goal)
                self._placed = True
        return {topics.PLAN: Table.from_rows(stamp, "world", "time x y z vx vy vz", rows)}

    def safe(self, start: Array, goals: Array) -> np.ndarray:
        """Within the thrust, and clear of the Sun or at least no nearer to it than now."""
        angles = arcs(start, goals)
        # The peaks of a move of least jerk: along the circle, and towards its centre.
        peak = np.maximum(5.8 * angles, 3.6 * angles**2) * self._range_m
        safe = peak < _THRUST_SHARE * self._acceleration * self._move_s**2
        safe &= (angles > 1e-3) & (angles < 3)
        if self._sun is not None and safe.any():
            glare = arcs(-self._sun, geodesics(start, goals[safe], _KNOTS))
            least = np.minimum(math.radians(self._settings.sun_exclusion_deg), glare[:, :1])
            safe[safe] = (glare >= least - 1e-9).all(axis=1)
        return np.asarray(safe)

    def keeps_the_stars(self, start: Array, goals: Array) -> np.ndarray:
        """Whether the star tracker stays clear of the Sun at any roll, or leaves it for good."""
        tracker = self._tracker
        if self._sun is None or not isinstance(tracker, StarTrackerSettings):
            return np.ones(len(goals), bool)
        (cone,) = arcs(self._boresight, tracker.mounting.body_from_sensor.rotation.T[:1])
        glare = np.abs(arcs(-self._sun, geodesics(start, goals, _KNOTS)) - cone)
        least = math.radians(tracker.sun_exclusion_deg + _SUN_MARGIN_DEG)
        clear = glare >= least * bool(tracker.sun_exclusion_deg)
        return np.asarray(clear[:, -1] & (clear[:, 1:] >= clear[:, :-1]).all(axis=1))

    def _choose(self, start: Array, outlook: Table) -> Array | None:
        self._visited.append(start)
        goals = outlook.stacked(*"xyz")
        if not (safe := self.safe(start, goals)).any():
            self.counts["no safe move"] += 1
            return None
        if (sighted := self.keeps_the_stars(start, goals[safe])).any():
            safe[safe] = sighted
        apart = np.min([arcs(place, goals) for place in self._visited], axis=0)
        new = safe & (apart >= math.radians(self._settings.return_deg))
        worth = 1e-9 * self._random.random(len(goals))
        if self._settings.moves == "informative":
            worth += outlook.columns["information"]
        goal = goals[np.where(new if new.any() else safe, worth, -np.inf).argmax()]
        return np.asarray(goal * self._range_m / math.hypot(*goal))

    def _move(self, estimate: Odometry, goal: Array) -> Array:
        start, time_s = estimate.position, self._move_s
        t, turn = np.linspace(0, 1, _KNOTS)[:, None], so3.log(so3.between(start, goal))
        done, pace = t**3 * (10 - 15 * t + 6 * t**2), 30 * (t * (1 - t)) ** 2 / time_s
        growth = math.log(math.hypot(*goal) / math.hypot(*start))
        path = np.array([so3.exp(share * turn) @ start for share in done]) * np.exp(growth * done)
        rows = np.hstack([time_s * t, path, pace * (np.cross(turn, path) + growth * path)])
        return np.vstack([rows, [_HOLD_S, *rows[-1, 1:]]])
