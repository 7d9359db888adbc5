"""The planner node of the cruise: which of the Sun and the planets to look at next."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3, so3_batch
from proxnav.guidance.looks import Eyes, Look, worth
from proxnav.hardware.sensor import SensorSettings
from proxnav.messages import NANOSECONDS, Attitude, Table, nanoseconds, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.settings import NonNegative, Positive, Settings, Whole

_ROLLS = np.arange(12) * np.pi / 6
_DISCOUNT = 0.7


class ObservationPlannerSettings(Settings):
    """The planner."""

    agent: Literal["none", "random", "engineering", "active", "value_iteration"] = "none"
    """`none` holds the attitude. docs/cruise.md describes the others."""
    fixation_s: Positive = 449_280.0
    """How long each look is kept."""
    turn_cost: NonNegative = 0.005
    """A turn of one radian must cut the mean square error by this share, to be worth making."""
    horizon: Whole = Field(6, ge=1, le=50)
    """How many looks `value_iteration` plans ahead."""


class _Stage(NamedTuple):
    """The attitudes that can be held through one fixation, each with its look and its worth."""

    looks: list[Look]
    attitudes: Array
    rewards: Array


class ObservationPlanner(FlightNode):
    """Chooses a look for each fixation, and follows its bodies from step to step."""

    settings_type = ObservationPlannerSettings
    inputs = (topics.ESTIMATE, topics.ORBIT_COVARIANCE)
    outputs = (topics.ATTITUDE_GOAL, topics.LOOKS)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._settings, self._step_s, self._random = settings, onboard.step_s, random
        self._eyes, self._flight = Eyes(onboard), onboard.flight
        self._ephemeris, self._mass = self._flight.ephemeris, onboard.spacecraft.mass_kg
        self._look, self._fixation = Look(False, 0), range(0)
        self._first: int | None = None

    @classmethod
    def variant(cls, settings: Any, sensors: Mapping[str, SensorSettings]) -> type[Self] | None:
        return None if settings.agent == "none" else cls

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        estimate, table = inbox.latest(topics.ESTIMATE), inbox.latest(topics.ORBIT_COVARIANCE)
        if estimate is None or table is None:
            return {}
        self._first = min(estimate.stamp, estimate.stamp if self._first is None else self._first)
        stamp, attitude, chosen = estimate.stamp, estimate.pose.rotation, []
        time_s, state = (stamp - self._first) / NANOSECONDS, estimate.orbit
        if stamp not in self._fixation:
            self._fixation = range(stamp, stamp + nanoseconds(self._settings.fixation_s))
            covariance = table.stacked("x", "y", "z", "vx", "vy", "vz")
            self._look, self._goal = self._choose(state, covariance, time_s, attitude)
            chosen = [*self._look]
        # The next measurements are taken a step from now.
        ahead = state[:3] + state[3:] * self._step_s
        directions = self._ephemeris.directions(ahead, time_s + self._step_s)[0]
        self._goal = so3.renormalised(self._eyes.aim(self._look, directions, self._goal))
        return {
            topics.ATTITUDE_GOAL: Attitude(stamp, "world", so3.to_xyzw(self._goal)),
            topics.LOOKS: Table.from_rows(stamp, "", "sun planet", chosen),
        }

    def _choose(
        self, state: Array, covariance: Array, time_s: float, attitude: Array
    ) -> tuple[Look, Array]:
        agent = self._settings.agent
        if agent in ("random", "engineering"):
            looks = self._eyes.looks(*self._ephemeris.directions(state[:3], time_s))
            planets = [look for look in looks if not look.sun]
            if not (planets and self._look.sun):
                return looks[0], attitude
            place = self._random.integers(len(planets)) if agent == "random" else 0
            return planets[place], attitude

        stages = []
        for _ in range(self._settings.horizon if agent == "value_iteration" else 1):
            end_s = time_s + self._settings.fixation_s
            end = self._flight.fly(state[None], time_s, end_s, self._mass)[0]
            stages.append(self._stage((state, end), (time_s, end_s), covariance, attitude))
            state, time_s = end, end_s
        best = self._first_of_best_sequence(stages, attitude)
        return stages[0].looks[best], stages[0].attitudes[best]

    def _stage(
        self,
        ends: tuple[Array, ...],
        times_s: tuple[float, ...],
        covariance: Array,
        attitude: Array,
    ) -> _Stage:
        eyes, steps = self._eyes, (times_s[1] - times_s[0]) / self._step_s
        skies = [self._ephemeris.directions(ends[i][:3], times_s[i]) for i in (0, 1)]
        looks, attitudes, rewards, lasting = [], [], [], eyes.looks(*skies[1])
        for look in (look for look in eyes.looks(*skies[0]) if look in lasting):
            boresight = (eyes.sun if look.sun else eyes.planet).boresight
            rolls = np.outer(_ROLLS[:1] if look.sun and look.planet else _ROLLS, boresight)
            first, last = (eyes.information(look, ends[i], *skies[i]) for i in (0, 1))
            looks += len(rolls) * [look]
            attitudes.append(so3_batch.plus(eyes.aim(look, skies[0][0], attitude), rolls))
            rewards += len(rolls) * [worth((first + last) * steps / 2, covariance, ends[0])]
        return _Stage(looks, np.concatenate(attitudes), np.array(rewards))

    def _first_of_best_sequence(self, stages: list[_Stage], attitude: Array) -> int:
        """Value iteration, backwards through time (Nakath et al. 2016). One stage is greedy."""
        values = stages[-1].rewards
        for earlier, later in zip(stages[-2::-1], stages[:0:-1], strict=True):
            onward = values - self._turn_costs(earlier.attitudes, later.attitudes)
            values = earlier.rewards + _DISCOUNT * onward.max(axis=1)
        return int(np.argmax(values - self._turn_costs(attitude[None], stages[0].attitudes)[0]))

    def _turn_costs(self, starts: Array, ends: Array) -> Array:
        traces = starts.reshape(-1, 9) @ ends.reshape(-1, 9).T
        return self._settings.turn_cost * np.arccos(((traces - 1) / 2).clip(-1, 1))
