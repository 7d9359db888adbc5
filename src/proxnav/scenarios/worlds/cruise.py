"""The world `cruise`: between the planets. `world` is centred on the Sun."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.hardware.spacecraft import ActuatorFlaws, ActuatorSettings, EngineSettings
from proxnav.onboard.prior import Prior
from proxnav.physics.celestial import LAYOUTS, Sky
from proxnav.physics.heliocentric import Flight
from proxnav.physics.solar_system import DAY_S, Elements, Ephemeris, TabulatedEphemeris
from proxnav.scenarios.reference import Epoch, Reference
from proxnav.scenarios.spacecraft import OnboardStart, SpacecraftScenario
from proxnav.settings import Settings
from proxnav.simulation.cruise_bound import CruiseBound
from proxnav.simulation.environments.solar_system import LightSettings, SolarSystem
from proxnav.simulation.spacecraft import SpacecraftSettings
from proxnav.simulation.world import World

_RATE_SIGMA_RAD_S = 1e-9


class Cruiser(SpacecraftSettings, EngineSettings):
    """The spacecraft, whose block also holds its limit of torque and its main engine."""


class OnboardLight(OnboardStart):
    """With what flight code allows for of the speed of light."""

    light_time: bool | None = None
    """Whether it allows for that. If unset, as `light` has it."""
    aberration: bool | None = None
    """Whether it allows for that. If unset, as `light` has it."""
    relativity: bool | None = None
    """Whether it allows for that. If unset, as `light` has it."""


class Scoring(Settings):
    """What is measured besides the errors."""

    bound: bool = True
    """Follow truth with the Cramér-Rao bound, unless a transfer is flown."""


class Heliocentric(Reference):
    """The cruise's `world` is not for the user to choose."""

    frame: Literal["ECLIPJ2000"] = "ECLIPJ2000"
    """The axes of `world`: the ecliptic and equinox of J2000."""
    centre: Literal["SUN"] = "SUN"
    """Its origin."""


class CruiseWorld(SpacecraftScenario):
    """It starts at rest in attitude."""

    epoch: Epoch = datetime(2029, 12, 31, 23, 59, 59)
    """The first stamp, in UTC."""
    ephemeris: Path | None = None
    """A JPL planetary ephemeris, as an SPK. If unset, ERFA's `plan94`."""
    reference: Heliocentric = Heliocentric()
    orbit: Elements = Elements()
    light: LightSettings = LightSettings()
    spacecraft: Cruiser = Cruiser()
    actuators: ActuatorFlaws = ActuatorFlaws()  # type: ignore[assignment]
    onboard: OnboardLight = OnboardLight()
    scoring: Scoring = Scoring()

    @property
    def flight(self) -> Flight:
        craft = self.spacecraft
        return Flight(self._planets(), craft.area_m2 * craft.reflectivity, self.light.relativity)

    def _planets(self) -> Ephemeris:
        if self.ephemeris is None:
            return Ephemeris.at(self.epoch)
        from proxnav.formats import spk, time_scales

        et = time_scales.to_et(time_scales.from_datetime(self.epoch))
        return TabulatedEphemeris(et / DAY_S, spk.planets(self.ephemeris).states)

    @property
    def transfers(self) -> bool:
        return self.parts.get("trajectory_controller") == "transfer" and self.transfer.fly

    @property
    def actuator_datasheet(self) -> ActuatorSettings:
        engine = self.spacecraft.model_dump(include=set(EngineSettings.model_fields))
        return ActuatorSettings(**dict(self.actuators), **engine)

    def world(self) -> World:
        return World(SolarSystem(self.flight.ephemeris, self.light))

    def first_orbit(self) -> tuple[Array, Array]:
        return self.orbit.state[:3], self.orbit.state[3:]

    def first_attitude(self, position: Array) -> Array:
        return so3.from_xyzw(np.array(self.spacecraft.attitude_xyzw or (0.0, 0.0, 0.0, 1.0)))

    def first_rate(self, position: Array, velocity: Array) -> Array:
        return np.zeros(3)

    def prior(self) -> Prior:
        start, variances = self.start(), self.onboard.variances()
        prior = Prior().with_block("rate", start.rate, _RATE_SIGMA_RAD_S**2)
        for name, variance in variances.items():
            prior = prior.with_block(name, getattr(start, name), variance)
        return self.drawn(prior, *variances)

    def onboard_fields(self) -> dict[str, Any]:
        effects = {"light_time", "aberration", "relativity"}
        allowed = self.onboard.model_dump(include=effects, exclude_none=True)
        return {
            "sky": Sky(self.flight.ephemeris, **self.light.model_dump(include=effects) | allowed)
        }

    def monitors(self) -> list[Node]:
        names = [topic for topic in LAYOUTS if topic.node in self.datasheets]
        kind = CruiseBound.wired(inputs=(CruiseBound.inputs[0], *names))

        def bound() -> CruiseBound:
            sky = Sky(self.flight.ephemeris, **self.light.model_dump())
            return kind(replace(self.onboard_model(), sky=sky, noise_scale=1.0))

        node = self.node("bound", kind, bound, ("scoring",), flight=False, period=None)
        return [node] if self.scoring.bound and not self.transfers else []

    def check_world(self) -> None:
        super().check_world()
        self.flight.ephemeris.span(0.0, self.duration_s, 2)
        if self.transfers and self.duration_s < self.step_s:
            raise InputError("transfer.fly: the run ends within a step. Raise duration_s.")
