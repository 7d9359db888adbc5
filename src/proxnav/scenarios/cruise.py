"""The family `cruise`: navigation between the planets, by the Sun, the planets and the stars."""

import math
import re
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.control.attitude import AttitudeControllerSettings
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.guidance.looks import Camera, Eyes
from proxnav.guidance.observation_planner import ObservationPlanner, ObservationPlannerSettings
from proxnav.guidance.transfer_pilot import Mission, TransferPilot
from proxnav.messages import topics
from proxnav.navigation.cruise import CruiseEstimator, CruiseEstimatorSettings, CruiseKnowledge
from proxnav.physics.celestial import Sky
from proxnav.physics.heliocentric import Flight
from proxnav.physics.solar_system import Ephemeris, from_elements
from proxnav.physics.sun import AU_M
from proxnav.scenarios.base import Scenario
from proxnav.settings import Fraction, NonNegative, Number, Positive, Settings
from proxnav.simulation.celestial_sensors import (
    CelestialSettings,
    PlanetSensorNode,
    PlanetSensorSettings,
    SunSensorNode,
    SunSensorSettings,
)
from proxnav.simulation.cruise import SERVO_STEP_S, CruiserSettings, CruiseTruth, Servo
from proxnav.simulation.cruise_bound import CruiseBound
from proxnav.simulation.imu import ImuNode, ImuSettings
from proxnav.simulation.star_tracker import FineStarTrackerSettings, StarTrackerNode


def _within_the_ephemeris(epoch: datetime) -> datetime:
    if not 1000 <= epoch.year <= 2900:
        raise ValueError(f"the planets are known from the year 1000 to 2900, not in {epoch.year}")
    return epoch


def _not_a_number(epoch: Any) -> Any:
    if re.fullmatch(r"[-+.\d]+(e[-+]?\d+)?", str(epoch)) and str(epoch).count("-") < 2:
        raise ValueError(f"it should be a date such as 2035-01-01T00:00:00, not the number {epoch}")
    return epoch


Epoch = Annotated[datetime, BeforeValidator(_not_a_number), AfterValidator(_within_the_ephemeris)]


class Elements(Settings):
    """An orbit about the Sun at the epoch, referred to the ecliptic and equinox of J2000."""

    semi_major_axis_au: Number = Field(1.0311644, ge=0.05, le=1000)
    """Its size."""
    eccentricity: Number = Field(0.0, ge=0, le=0.95)
    """Its shape."""
    inclination_deg: Number = 0.0
    """Its tilt."""
    node_deg: Number = 0.0
    """The longitude of the ascending node."""
    perihelion_deg: Number = 0.0
    """The argument of perihelion."""
    mean_anomaly_deg: Number = 0.0
    """At the epoch. 0 is perihelion."""

    @property
    def state(self) -> Array:
        angles = self.inclination_deg, self.node_deg, self.perihelion_deg, self.mean_anomaly_deg
        return from_elements(self.semi_major_axis_au * AU_M, self.eccentricity, *np.radians(angles))


class TransferSettings(Settings):
    """A transfer to an asteroid, which must arrive before the run ends."""

    fly: bool = False
    """Plan it, and fly it."""
    orbit: Elements = Elements()
    """The asteroid's."""
    time_weight: Fraction = 0.0
    """From 0, the least propellant, to 1, the least time."""
    tolerance_m: Positive = 1e6
    """It has arrived if it is this near at the last burn."""
    tolerance_m_s: Positive = 5.0
    """And this slow after it."""


class Gyro(ImuSettings):
    """The gyro."""

    gyro_sigma_deg_s: NonNegative = 1e-6
    """Noise on each message, which is a mean over hours."""


class Sensors(Settings):
    """The instruments. Flight code is told these settings."""

    sun_sensor: SunSensorSettings = SunSensorSettings()
    planet_sensor: PlanetSensorSettings = PlanetSensorSettings()
    star_tracker: FineStarTrackerSettings = FineStarTrackerSettings()
    imu: Gyro = Gyro()


class Light(Settings):
    """How light's finite speed enters the measurements."""

    light_time: bool = True
    """A planet is seen where it was."""
    aberration: bool = True
    """Every direction leans towards the spacecraft's motion."""


class Onboard(Settings):
    """How what the flight code is told differs from truth."""

    position_sigma_m: Positive = 1000.0
    """The start's uncertainty on each axis."""
    velocity_sigma_m_s: Positive = 0.01
    """The start's uncertainty on each axis."""
    attitude_sigma_deg: Positive = 0.1
    """The start's uncertainty about each axis."""
    draw_errors: bool = True
    """Add an error drawn from those sigmas. Turn it off where the start is itself a guess."""
    light_time: bool | None = None
    """Whether it allows for that. If unset, as `light` has it."""
    aberration: bool | None = None
    """Whether it allows for that. If unset, as `light` has it."""
    noise_scale: Positive = 1.0
    """The estimator takes the noise of every sensor to be this times its size."""


class Scoring(Settings):
    """What is measured besides the errors."""

    bound: bool = True
    """Follow truth with the Cramér-Rao bound, unless a transfer is flown."""


class CruiseScenario(Scenario):
    """`world` is centred on the Sun."""

    family: Literal["cruise"]
    epoch: Epoch = datetime(2029, 12, 31, 23, 59, 59)
    """The first stamp, in UTC."""
    orbit: Elements = Elements()
    spacecraft: CruiserSettings = CruiserSettings()
    light: Light = Light()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    estimator: CruiseEstimatorSettings = CruiseEstimatorSettings()
    planner: ObservationPlannerSettings = ObservationPlannerSettings()
    attitude_controller: AttitudeControllerSettings = AttitudeControllerSettings()
    transfer: TransferSettings = TransferSettings()
    scoring: Scoring = Scoring()

    @property
    def flight(self) -> Flight:
        craft = self.spacecraft
        return Flight(Ephemeris.at(self.epoch), craft.area_m2 * craft.reflectivity)

    @property
    def mission(self) -> Mission:
        craft, transfer = self.spacecraft, self.transfer
        engine = craft.mass_kg, craft.propellant_fraction, craft.specific_impulse_s
        latest_s = self.duration_s - self.duration_s % self.step_s - self.step_s / 2
        return Mission(transfer.orbit.state, latest_s, transfer.time_weight, *engine)

    def check_world(self) -> None:
        if self.transfer.fly and self.mission.latest_s <= 0:
            raise InputError("transfer.fly: the run ends within a step. Raise duration_s.")

    def wiring(self) -> list[Node]:
        sun, planet = self.sensors.sun_sensor, self.sensors.planet_sensor
        taken = {
            topics.SUN_ANGLES: sun.stars,
            topics.DOPPLER: sun.doppler_sigma_m_s,
            topics.PLANET_ANGLES: planet.planets * planet.stars,
            topics.CHORDS: planet.planets,
        }
        kind = CruiseEstimator.needing(topic for topic, used in taken.items() if used)

        def estimator() -> CruiseEstimator:
            return CruiseEstimator(self.estimator, self.knowledge(), self.random("estimator"))

        def planner() -> ObservationPlanner:
            models = self.flight, self._told_sky(), self.spacecraft.mass_kg
            return ObservationPlanner(
                self.planner, self._eyes(), models, self.step_s, self.random("planner")
            )

        def pilot() -> TransferPilot:
            return TransferPilot(self.mission, self.flight, self.step_s)

        nodes = [*self._simulator(), self.flight_node("estimator", kind, estimator)]
        if self.planner.agent != "none":
            nodes.append(self.flight_node("planner", ObservationPlanner, planner))
        if self.transfer.fly:
            name, period = "trajectory_controller", self.period()
            nodes.append(
                self.node(name, TransferPilot, pilot, ("transfer",), flight=True, period=period)
            )
        return nodes

    def _simulator(self) -> list[Node]:
        craft, sky = (
            self.spacecraft,
            Sky(self.flight.ephemeris, self.light.light_time, self.light.aberration),
        )

        def truth() -> CruiseTruth:
            law = self.attitude_controller.law(
                np.array(craft.inertia_kg_m2), craft.max_torque_n_m, SERVO_STEP_S
            )
            servo = Servo(
                law.torque, craft, self.sensors.star_tracker.noise_factor, self.random("servo")
            )
            return CruiseTruth(
                self.flight, self.orbit.state, servo, self.period(), self.random("truth")
            )

        def bound() -> CruiseBound:
            return CruiseBound(self.flight, sky, craft, self._start_sigmas()[:6], self.step_s)

        keys = ("epoch", "orbit", "spacecraft", "attitude_controller")
        nodes = [
            self.node("truth", CruiseTruth, truth, keys, flight=False, period=None),
            self.sensor_node("sun_sensor", SunSensorNode, lambda: sky),
            self.sensor_node("planet_sensor", PlanetSensorNode, lambda: sky),
            self.sensor_node("star_tracker", StarTrackerNode),
            self.sensor_node("imu", ImuNode),
        ]
        if self.scoring.bound and not self.transfer.fly:
            nodes.append(
                self.node("bound", CruiseBound, bound, ("scoring",), flight=False, period=None)
            )
        return nodes

    def knowledge(self) -> CruiseKnowledge:
        craft, onboard, sigmas = self.spacecraft, self.onboard, self._start_sigmas()
        start = State(orbit=self.orbit.state, attitude=so3.from_xyzw(np.array(craft.attitude_xyzw)))
        error = self.random("onboard").normal(0.0, sigmas) * onboard.draw_errors
        sun, planet = self.sensors.sun_sensor, self.sensors.planet_sensor
        taking = {"sun_sensor": sun.stars or sun.doppler_sigma_m_s, "planet_sensor": planet.planets}
        star_noise = onboard.noise_scale * self.sensors.star_tracker.noise_factor
        return CruiseKnowledge(
            step=self.period(),
            guess=Gaussian(start.plus(error), np.diag(sigmas**2)),
            flight=self.flight,
            sky=self._told_sky(),
            mass=craft.mass_kg,
            specific_impulse=craft.specific_impulse_s,
            burn_sigma_fraction=craft.burn_sigma_fraction,
            disturbance_density=craft.disturbance_m_s2**2 * self.step_s,
            gyro_sigma=onboard.noise_scale * math.hypot(*self.sensors.imu.sigmas[:2, 0]),
            gyro_drift=self.sensors.imu.sigmas[2, 0],
            star_covariance=star_noise @ star_noise.T,
            mountings=self.extrinsics(),
            noise_scale=onboard.noise_scale,
            narrow_sensors=tuple(
                name
                for name, sensor in self.sensors
                if isinstance(sensor, CelestialSettings)
                and (sensor.fov_deg < 360 or not taking[name])
            ),
        )

    def _start_sigmas(self) -> Array:
        onboard = self.onboard
        attitude_sigma = math.radians(onboard.attitude_sigma_deg)
        return np.repeat([onboard.position_sigma_m, onboard.velocity_sigma_m_s, attitude_sigma], 3)

    def _told_sky(self) -> Sky:
        told = self.light.model_dump() | self.onboard.model_dump(
            include={"light_time", "aberration"}, exclude_none=True
        )
        return Sky(self.flight.ephemeris, **told)

    def _eyes(self) -> Eyes:
        def camera(sensor: CelestialSettings) -> Camera:
            boresight = sensor.mounting.body_from_sensor.rotation[:, 0]
            often = self.step_s / (sensor.period_s or self.step_s) / self.onboard.noise_scale**2
            return Camera(
                boresight, math.radians(sensor.fov_deg) / 2, sensor.sigma_rad, sensor.stars, often
            )

        sun, planet = self.sensors.sun_sensor, self.sensors.planet_sensor
        exclusion = math.radians(planet.sun_exclusion_deg) if planet.planets else math.pi
        return Eyes(
            camera(sun),
            camera(planet),
            sun.doppler_sigma_m_s or math.inf,
            planet.chord_sigma_rad,
            exclusion,
        )
