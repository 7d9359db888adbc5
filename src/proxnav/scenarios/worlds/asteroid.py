"""The world `asteroid`: near a body of unknown shape, from a start that the file gives."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.onboard.prior import Prior
from proxnav.physics.rigid_body import Spin
from proxnav.physics.sun import AU_M, sun_position
from proxnav.scenarios.spacecraft import OnboardStart
from proxnav.scenarios.worlds.near_asteroid import NearAsteroid
from proxnav.settings import Direction, Number, Positive, Settings, Triple
from proxnav.simulation.spacecraft import SpacecraftSettings

_RATE_SIGMA_RAD_S = math.radians(0.001)


class Orbiter(SpacecraftSettings):
    """The spacecraft, and its state at the first stamp."""

    position_m: Direction = (1000.0, 0.0, 0.0)
    """In `world`."""
    velocity_m_s: Triple | None = None
    """In `world`. If unset, that of a circular orbit, anticlockwise about z."""


class OnboardAsteroid(OnboardStart):
    """With the errors in the asteroid's spin and μ. Those of a set size are always added."""

    pole_sigma_deg: Number = Field(0.0, ge=0, le=45)
    """Flaw: of the prior's pole, about each of two axes."""
    spin_rate_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: of the prior's spin rate."""
    gm_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: of the prior's μ."""
    pole_error_deg: Number = Field(0.0, ge=0, le=180)
    """How far the prior's pole lies from the true one, in a random direction."""
    spin_rate_error_fraction: Number = Field(0.0, gt=-1)
    """By what share the prior's spin rate is too high."""
    gm_error_fraction: Number = Field(0.0, gt=-1)
    """By what share the prior's μ is too high."""


class Scoring(Settings):
    """How the map is held against the true shape. The defaults suit points about 1 m apart."""

    covered_m: Positive = 2.0
    """True ground this near to a map point counts towards `coverage`."""
    accurate_m: Positive = 0.5
    """A map point this near to the true ground counts towards `map_accurate_fraction`."""


class AsteroidWorld(NearAsteroid):
    """Flight near an asteroid whose shape is unknown."""

    spacecraft: Orbiter = Orbiter()
    onboard: OnboardAsteroid = OnboardAsteroid()
    scoring: Scoring = Scoring()

    @property
    def range_m(self) -> float:
        return math.hypot(*self.spacecraft.position_m)

    def sun_at(self, time_s: float) -> Array:
        return sun_position(self.target.sun_distance_au * AU_M, time_s)

    def first_orbit(self) -> tuple[Array, Array]:
        position, velocity = np.array(self.spacecraft.position_m), self.spacecraft.velocity_m_s
        if velocity is not None:
            return position, np.array(velocity)
        ahead = so3.cross(np.eye(3)[2 if position[:2].any() else 0], position)
        return position, ahead * math.sqrt(self.target.gm_m3_s2 / self.range_m) / math.hypot(*ahead)

    def prior(self) -> Prior:
        start, onboard, spin = self.start(), self.onboard, self.target.spin
        prior = Prior().with_block("rate", start.rate, _RATE_SIGMA_RAD_S**2)
        for name, variance in onboard.variances().items():
            prior = prior.with_block(name, getattr(start, name), variance)
        prior = self.drawn(prior, "position", "attitude", "velocity")

        across = so3.between(np.eye(3)[2], np.array(self.target.spin_axis))[:, :2]
        turn = across @ self.errors("onboard.pole", 2) * math.radians(onboard.pole_sigma_deg)
        tilt = so3.exp(turn) @ self.tilt(self.random("pole"), onboard.pole_error_deg)
        faster = np.array([1 + onboard.spin_rate_error_fraction])
        faster = self.scaled("spin_rate", faster, onboard.spin_rate_sigma_fraction)[0]
        pole_sigma = math.radians(math.hypot(onboard.pole_sigma_deg, onboard.pole_error_deg))
        rate_sigma = math.hypot(onboard.spin_rate_sigma_fraction, onboard.spin_rate_error_fraction)
        prior = prior.with_spin(
            Spin(spin.attitude, faster * tilt @ spin.rate), pole_sigma, rate_sigma
        )

        gm = np.array([self.target.gm_m3_s2]) * (1 + onboard.gm_error_fraction)
        gm, spread = self.scaled("gm", gm, onboard.gm_sigma_fraction)
        return prior.with_block("gm", gm, spread + (onboard.gm_error_fraction * gm) ** 2)

    def onboard_fields(self) -> dict[str, Any]:
        return {"sun": self.sun_at(0.0), "range_m": math.hypot(*self.prior()["position"])}

    def check_world(self) -> None:
        super().check_world()
        target, start = self.target, self.start().position @ self.target.spin.attitude
        if target.nominal.contains(start):
            source, size = target.described
            raise InputError(
                f"spacecraft.position_m is inside the body, which {source} makes {size}. "
                "Start further out."
            )
        if self.parts.get("planner") == "exploration":
            self.planner.check_clears(self.range_m, target.nominal.mesh.radius)

    @model_validator(mode="after")
    def _spins_if_that_is_estimated(self) -> Self:
        slam = self.parts.get("estimator") == "lidar_slam"
        if slam and self.estimator.estimate_target and not self.target.spin_rate_deg_s:
            raise ValueError(
                "estimator.estimate_target needs a target.spin_rate_deg_s to start from"
            )
        return self
