"""The world `kepler`: the tests T1 to T3 of Nakath, Clemens and Rachuy (2016)."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.geometry import so3
from proxnav.messages import topics
from proxnav.onboard.prior import Prior
from proxnav.physics.sun import AU_M
from proxnav.physics.tumbling import Orbit
from proxnav.scenarios.spacecraft import Onboard, SpacecraftScenario
from proxnav.settings import Direction, Number, Positive, Settings
from proxnav.simulation.environments.small_body import SmallBody
from proxnav.simulation.spacecraft import SpacecraftState
from proxnav.simulation.world import World

_OFFSETS = {"A": so3.exp(np.radians([3.0, 3.0, 3.0])), "B": np.diag([-1.0, -1.0, 1.0])}
_LARGEST_TURN_A_STEP_RAD = 3.0


class SmallOrbit(Settings):
    """The orbit, from its periapsis on x, in the xy plane of `world`."""

    gm_m3_s2: Positive = 2.342520648
    """Of the asteroid."""
    semi_major_axis_m: Positive = 351.6
    """Its size."""
    eccentricity: Number = Field(0.1, ge=0, le=0.9)
    """Its shape."""
    sun: Direction = (1.0, -1.0, 0.5)
    """The way to the Sun, in `world`."""
    sun_distance_au: Number = Field(2.8, ge=0.01)
    """How far off it is."""

    @property
    def orbit(self) -> Orbit:
        return Orbit(self.gm_m3_s2, self.semi_major_axis_m, self.eccentricity)

    @property
    def sun_place(self) -> Array:
        return self.sun_distance_au * AU_M * np.array(self.sun) / math.hypot(*self.sun)


class OnboardAttitude(Onboard):
    """With the uncertainty of the start. The orbit is taken as known."""

    attitude_sigma_deg: Positive = 1.0
    """The start's uncertainty about each axis."""
    rate_sigma_deg_s: Positive = 0.1
    """The same for the rate."""


class KeplerWorld(SpacecraftScenario):
    """About a point mass. An attitude or a rate that is left unset is the manoeuvre's."""

    manoeuvre: Literal["T1A", "T1B", "T2A", "T2B", "T3A", "T3B"] = "T1B"
    """T1 rest to rest, T2 from a tumble, T3 onto the nadir. A is from near, B a half turn."""
    orbit: SmallOrbit = SmallOrbit()
    onboard: OnboardAttitude = OnboardAttitude()

    @property
    def goal(self) -> Array | None:
        """`None` for the nadir."""
        return None if self.manoeuvre.startswith("T3") else _OFFSETS[self.manoeuvre[-1]]

    def world(self) -> World:
        sun = self.orbit.sun_place
        return World(SmallBody(self.orbit.gm_m3_s2, lambda _: sun))

    def first_orbit(self) -> tuple[Array, Array]:
        return self.orbit.orbit.position(0.0), self.orbit.orbit.velocity(0.0)

    def start(self) -> SpacecraftState:
        attitude: Array = np.eye(3)
        if self.spacecraft.attitude_xyzw:
            attitude = so3.from_xyzw(np.array(self.spacecraft.attitude_xyzw))
        elif self.goal is None:
            attitude = _OFFSETS["B"] @ _OFFSETS[self.manoeuvre[-1]]  # From x on the nadir.
        return SpacecraftState(*self.first_orbit(), attitude, self._first_rate)

    def prior(self) -> Prior:
        start, onboard = self.start(), self.onboard
        variance = math.radians(onboard.attitude_sigma_deg) ** 2
        prior = Prior().with_block("attitude", start.attitude, variance)
        prior = prior.with_block("rate", start.rate, math.radians(onboard.rate_sigma_deg_s) ** 2)
        return self.drawn(prior, "attitude", "rate")

    def onboard_fields(self) -> dict[str, Any]:
        return {"orbit": self.orbit.orbit, "goal_attitude": self.goal, "sun": self.orbit.sun_place}

    def truth_topics(self) -> list[AnyTopic]:
        return [*super().truth_topics(), topics.TRUTH_TORQUE]

    @property
    def _first_rate(self) -> Array:
        tumble = 90.0 * self.manoeuvre.startswith("T2")
        return np.radians(self.spacecraft.rate_deg_s or 3 * (tumble,))

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        rate = math.hypot(*self._first_rate)
        if rate * self.step_s > _LARGEST_TURN_A_STEP_RAD:
            raise ValueError(
                f"at {math.degrees(rate):.3g}°/s, a step of {self.step_s:g} s can neither follow "
                f"nor stop the tumble. Set step_s to {_LARGEST_TURN_A_STEP_RAD / rate:.2g} or less"
            )
        return self
