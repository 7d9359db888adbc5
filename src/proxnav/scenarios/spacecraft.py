"""One spacecraft in some world: wires truth, its sensors and its flight code from the parts."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Node
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import SensorSettings
from proxnav.hardware.spacecraft import ActuatorSettings, BusSettings
from proxnav.messages import nanoseconds, topics
from proxnav.onboard.model import OnboardModel, hold_s
from proxnav.onboard.prior import Prior
from proxnav.scenarios.base import MOST_TICKS, Scenario
from proxnav.scenarios.parts import FLIGHT, SENSORS, block_of, class_of
from proxnav.settings import NonNegative, Number, Positive, Settings
from proxnav.simulation.actuators import Actuators
from proxnav.simulation.flaws import LEAST_FACTOR, Flaws
from proxnav.simulation.spacecraft import (
    IdealPointing,
    Spacecraft,
    SpacecraftSettings,
    SpacecraftState,
)
from proxnav.simulation.truth import Truth
from proxnav.simulation.world import World

_ATTITUDE_LOOP = ("truth", "star_tracker", "imu", "attitude_estimator", "attitude_controller")
"""The nodes that take the sub-steps that the last of them asks for."""


class Onboard(Settings):
    """How flight code's prior differs from truth."""

    draw_errors: bool = True
    """Give the prior these errors. Turn it off where the file's values are themselves a guess."""
    noise_scale: Positive = 1.0
    """The estimator takes the noise of every sensor and scan match to be this times its size."""
    spacecraft_inertia_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: of each of the spacecraft's principal moments."""


class OnboardStart(Onboard):
    """With the uncertainty of the start."""

    position_sigma_m: NonNegative = 0.0
    """The start's uncertainty on each axis."""
    velocity_sigma_m_s: NonNegative = 0.0
    """The start's uncertainty on each axis."""
    attitude_sigma_deg: NonNegative = 0.0
    """The start's uncertainty about each axis."""

    def variances(self) -> dict[str, float]:
        return {
            "position": self.position_sigma_m**2,
            "velocity": self.velocity_sigma_m_s**2,
            "attitude": math.radians(self.attitude_sigma_deg) ** 2,
        }


class SpacecraftScenario(Scenario):
    """A world derives from it, and says what is true and what flight code is told of that."""

    spacecraft: SpacecraftSettings = SpacecraftSettings()
    actuators: ActuatorSettings = ActuatorSettings()
    onboard: Onboard = Onboard()
    if TYPE_CHECKING:  # The parts add these.
        sensors: Any
        estimator: Any
        mapper: Any
        planner: Any
        recogniser: Any
        transfer: Any

    @abstractmethod
    def world(self) -> World:
        """The true environment and target. It loads nothing until that is needed."""

    @abstractmethod
    def first_orbit(self) -> tuple[Array, Array]:
        """The true position and velocity at the first stamp."""

    @abstractmethod
    def prior(self) -> Prior:
        """Of the start and of the target."""

    def onboard_fields(self) -> dict[str, Any]:
        """The world's own fields of the onboard model."""
        return {}

    def idle(self) -> set[str]:
        """The parts that have settings, but do not fly."""
        return set()

    def monitors(self) -> list[Node]:
        """Nodes of the simulator that follow truth and the sensors, for scoring."""
        return []

    @property
    def datasheets(self) -> dict[str, SensorSettings]:
        return {name: own for name, own in getattr(self, "sensors", ()) if own is not None}

    @property
    def actuator_datasheet(self) -> ActuatorSettings:
        return self.actuators

    @property
    def pointed(self) -> SensorSettings:
        """The first sensor that sees the target, which is the one kept on it."""
        flying = (name for name in self.datasheets if name not in self.idle())
        seeing = (n for n in flying if topics.TRUTH_TARGET in class_of(n, self.parts).inputs)
        return self.datasheets.get(next(seeing, ""), SensorSettings())

    @property
    def is_controlled(self) -> bool:
        """Whether its attitude follows from torque. Otherwise pointing is ideal."""
        return bool(self.parts.get("attitude_controller"))

    def extrinsics(self) -> dict[str, Pose]:
        each = (sensor.frames(name) for name, sensor in self.datasheets.items())
        return {frame: pose for frames in each for frame, pose in frames.items()}

    def flaws(self, part: str) -> Flaws:
        return Flaws(self.seed, part)

    def start(self) -> SpacecraftState:
        """The true state at the first stamp, with what the file leaves unset filled in."""
        (position, velocity), craft = self.first_orbit(), self.spacecraft
        attitude = self.first_attitude(position)
        if craft.rate_deg_s is None:
            rate = self.first_rate(position, velocity) @ attitude
        else:
            rate = np.radians(craft.rate_deg_s)
        return SpacecraftState(position, velocity, attitude, rate)

    def first_attitude(self, position: Array) -> Array:
        craft, boresight = self.spacecraft, self.pointed.mounting.body_from_sensor.rotation[:, 0]
        attitude = so3.from_xyzw(np.array(craft.attitude_xyzw or (0.0, 0.0, 0.0, 1.0)))
        tracks = craft.track_target and not self.is_controlled
        if position.any() and (tracks or not craft.attitude_xyzw):
            return so3.between(attitude @ boresight, -position) @ attitude
        return attitude

    def first_rate(self, position: Array, velocity: Array) -> Array:
        """In `world`: that of the line of sight."""
        return so3.cross(position, velocity) / (position @ position or 1.0)

    def pointing(self) -> IdealPointing:
        boresight = self.pointed.mounting.body_from_sensor.rotation[:, 0]
        return IdealPointing(boresight if self.spacecraft.track_target else None)

    def derived(self) -> dict[str, Any]:
        start = self.start()
        return {
            "spacecraft.position_m": start.position.tolist(),
            "spacecraft.velocity_m_s": start.velocity.tolist(),
            "spacecraft.attitude_xyzw": so3.to_xyzw(start.attitude).tolist(),
            "spacecraft.rate_deg_s": np.degrees(start.rate).tolist(),
        }

    def errors(self, name: str, size: int) -> Array:
        """Unit normal draws for the prior's errors, or zeros."""
        return self.random(name).standard_normal(size) * self.onboard.draw_errors

    def drawn(self, prior: Prior, *names: str) -> Prior:
        """With an error in each of these blocks, which held truth, of the block's own σ."""
        true = prior.only(*names)
        error = self.errors("onboard", true.mean.size) * np.sqrt(true.covariance.diagonal())
        return prior.updated(replace(true, mean=true.mean.plus(error)))

    def scaled(self, name: str, true: Array, sigma_fraction: float) -> tuple[Array, Array]:
        """Positive values with an error of this share, and their variances."""
        factors = 1 + sigma_fraction * self.errors(f"onboard.{name}", len(true))
        values = true * factors.clip(min=LEAST_FACTOR)
        return values, (sigma_fraction * values) ** 2

    def onboard_model(self) -> OnboardModel:
        craft, prior = self.spacecraft, self.prior()
        moments = np.array(craft.inertia_kg_m2), self.onboard.spacecraft_inertia_sigma_fraction
        prior = prior.with_block("inertia", *self.scaled("inertia", *moments))
        area = craft.area_m2 * craft.reflectivity
        variance = (craft.radiation_pressure_sigma_fraction * area) ** 2
        prior = prior.with_block("radiation_area", area, variance)
        for sensor, datasheet in self.datasheets.items():
            for name, sigmas in datasheet.calibration().items():
                prior = prior.with_block(f"{sensor}.{name}", np.zeros(len(sigmas)), sigmas**2)
        return OnboardModel(
            step=self.period(),
            extrinsics=self.extrinsics(),
            prior=prior,
            sensors=self.datasheets,
            spacecraft=BusSettings(**craft.model_dump(include=set(BusSettings.model_fields))),
            actuators=self.actuator_datasheet,
            nodes={place: settings for place, _, settings in self._flight_parts()},
            noise_scale=self.onboard.noise_scale,
            duration_s=self.duration_s,
            boresight=self.pointed.mounting.body_from_sensor,
            **self.onboard_fields(),
        )

    def wiring(self) -> list[Node]:
        flying = (name for name in SENSORS if name in self.datasheets.keys() - self.idle())
        nodes = [self._truth(), *map(self._sensor, flying), *self.monitors()]
        nodes += [self._flight_node(*part) for part in self._flight_parts()]
        if any(topics.SUBSTEP in node.kind.outputs for node in nodes):
            return [replace(node, substeps=node.name in _ATTITUDE_LOOP) for node in nodes]
        return nodes

    def check_world(self) -> None:
        nodes = self.nodes()
        made = {topic for node in nodes for topic in node.kind.outputs}
        for node in (node for node in nodes if node.name not in self.components):
            for topic in node.kind.inputs:
                if topic not in made and (topics.is_reading(topic) or not self.components):
                    raise InputError(
                        f"{node.name} needs {topic.name}, which nothing publishes. "
                        "Add the sensor or the part that does."
                    )
        sensor = self.datasheets.get("pose_sensor")
        if sensor and nanoseconds(getattr(sensor, "latency_s", 0)) % self.period(sensor.period_s):
            raise InputError(
                "sensors.pose_sensor.latency_s: in simulation it should be a whole number of the "
                "sensor's periods."
            )

    def truth_topics(self) -> list[AnyTopic]:
        wanted = {
            topics.TRUTH: True,
            topics.TRUTH_TARGET: self.world().target,
            topics.TRUTH_IMU: self.is_controlled or "imu" in self.datasheets,
            topics.TRUTH_BUDGET: self.is_controlled or self.parts.get("trajectory_controller"),
            topics.TRUTH_WHEELS: self.is_controlled and self.actuators.wheel_momentum_n_m_s,
        }
        return [topic for topic, published in wanted.items() if published]

    def _truth(self) -> Node:
        kind = Truth.wired(outputs=self.truth_topics())

        def build() -> Truth:
            world, random = self.world(), self.random("truth")
            craft = Spacecraft(self.spacecraft, self.start(), self.flaws("spacecraft"))
            held_s = hold_s(self.step_s, getattr(self, "attitude_controller", None))
            # Commands come at sub-steps too, and their noise must not move the disturbances.
            noise = random if held_s == self.step_s else self.random("actuators")
            actuators = Actuators(self.actuator_datasheet, held_s, self.flaws("actuators"), noise)
            pointing = None if self.is_controlled else self.pointing()
            return kind(world, craft, actuators, pointing, self.period(), random)

        own = class_of("world", self.parts).model_fields.keys() - Scenario.model_fields.keys()
        keys = tuple(own - {"onboard", "scoring"})
        return self.node("truth", kind, build, keys, flight=False, period=None)

    def _sensor(self, name: str) -> Node:
        settings = self.datasheets[name]
        kind = class_of(name, self.parts).variant(settings, self.datasheets, self.world())

        def build() -> Any:
            return kind(settings, self.world(), self.step_s, self.flaws(name), self.random(name))

        period = self.period(settings.period_s)
        return self.node(name, kind, build, (f"sensors.{name}",), flight=False, period=period)

    def _flight_parts(self) -> list[tuple[str, Any, Any]]:
        """The place, the class and the settings of each that flies."""
        parts = []
        for place in (p for p in FLIGHT if self.parts.get(p) and p not in self.idle()):
            kind = class_of(place, self.parts)
            settings = (
                getattr(self, block_of(place, self.parts[place]), None) or kind.settings_type()
            )
            if variant := kind.variant(settings, self.datasheets):
                parts.append((place, variant, settings))
        return parts

    def _flight_node(self, place: str, kind: Any, settings: Any) -> Node:
        name, period, keys = place, self.period(), (block_of(place, self.parts[place]),)
        if place == "front_end":  # It stands in for that sensor.
            name, period = "feature_sensor", self.period(self.pointed.period_s)

        def build() -> Any:
            onboard = self.onboard_model()
            if place == "estimator":
                onboard = replace(onboard, prior=settings.restated(onboard.prior))
            return kind(settings, onboard, self.random(name))

        return self.node(name, kind, build, keys, flight=True, period=period)

    @model_validator(mode="after")
    def _sensors_can_fly(self) -> Self:
        for name, sensor in self.datasheets.items():
            if self.duration_s / (sensor.period_s or self.step_s) > MOST_TICKS:
                raise ValueError(f"sensors.{name}.period_s gives over {MOST_TICKS:,} messages")
            try:
                class_of(name, self.parts).variant(sensor, self.datasheets, self.world())
            except ValueError as error:
                raise ValueError(f"sensors.{name}: {error}") from None
        return self
