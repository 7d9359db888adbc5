"""The asteroid family: LIDAR, star tracker and IMU, graph SLAM, and attitude control."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.component import Node
from proxnav.control.attitude import AttitudeController, AttitudeControllerSettings
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.mapping.mapper import Mapper, MapperSettings
from proxnav.navigation.slam.estimator import Estimator
from proxnav.navigation.slam.settings import EstimatorSettings, Knowledge
from proxnav.physics.rigid_body import Spin
from proxnav.scenarios.base import Scenario
from proxnav.settings import NonNegative, Number, Positive, Settings
from proxnav.simulation.density import check_density, described
from proxnav.simulation.imu import ImuNode, ImuSettings
from proxnav.simulation.lidar import LidarNode, LidarSettings
from proxnav.simulation.spacecraft import ActuatorSettings, SpacecraftSettings, SpacecraftState
from proxnav.simulation.star_tracker import StarTrackerNode, StarTrackerSettings
from proxnav.simulation.target import TargetSettings, body_of
from proxnav.simulation.truth import Truth


class Sensors(Settings):
    """The instruments. Flight code is told these settings."""

    lidar: LidarSettings = LidarSettings()
    star_tracker: StarTrackerSettings = StarTrackerSettings()
    imu: ImuSettings = ImuSettings()


class Onboard(Settings):
    """How what the flight code is told differs from truth."""

    position_sigma_m: NonNegative = 0.0
    """The start's uncertainty on each axis."""
    velocity_sigma_m_s: NonNegative = 0.0
    """The start's uncertainty on each axis."""
    attitude_sigma_deg: NonNegative = 0.0
    """The start's uncertainty about each axis."""
    draw_errors: bool = True
    """Add an error drawn from those sigmas. Turn it off where the start is itself a guess."""
    pole_error_deg: Number = Field(0.0, ge=0, le=180)
    """How far the pole that it is told lies from the true one, in a random direction."""
    spin_rate_error_fraction: Number = Field(0.0, gt=-1)
    """By what share the spin rate that it is told is too high."""
    gm_error_fraction: Number = Field(0.0, gt=-1)
    """By what share the μ that it is told is too high."""
    noise_scale: Positive = 1.0
    """The estimator takes the noise of every sensor and scan match to be this times its size."""


class Scoring(Settings):
    """How the map is held against the true shape. The defaults suit points about 1 m apart."""

    covered_m: Positive = 2.0
    """True ground this near to a map point counts towards `coverage`."""
    accurate_m: Positive = 0.5
    """A map point this near to the true ground counts towards `map_accurate_fraction`."""


class AsteroidScenario(Scenario):
    """Flight near an asteroid whose shape is unknown."""

    family: Literal["asteroid"]
    target: TargetSettings = TargetSettings()
    spacecraft: SpacecraftSettings = SpacecraftSettings()
    actuators: ActuatorSettings = ActuatorSettings()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    estimator: EstimatorSettings = EstimatorSettings()
    mapper: MapperSettings = MapperSettings()
    attitude_controller: AttitudeControllerSettings = AttitudeControllerSettings()
    scoring: Scoring = Scoring()

    def wiring(self) -> list[Node]:
        return self._simulator() + self._flight_code()

    def _simulator(self) -> list[Node]:
        def truth() -> Truth:
            start, random = self.start(), self.random("truth")
            return Truth(self.target, self.spacecraft, self.actuators, start, random)

        keys = ("target", "spacecraft", "actuators")
        return [
            self.node("truth", Truth, truth, keys, flight=False, period=None),
            self.sensor_node("lidar", LidarNode, lambda: body_of(self.target).renderer),
            self.sensor_node("star_tracker", StarTrackerNode),
            self.sensor_node("imu", ImuNode),
        ]

    def _flight_code(self) -> list[Node]:
        def controller() -> AttitudeController:
            return AttitudeController(
                self.attitude_controller,
                np.array(self.spacecraft.inertia_kg_m2),
                self.actuators.max_torque_n_m,
                self.extrinsics()["lidar"],
                self.step_s,
            )

        def estimator() -> Estimator:
            return Estimator(self.estimator, self.knowledge())

        return [
            self.flight_node("estimator", Estimator, estimator),
            self.flight_node("mapper", Mapper, lambda: Mapper(self.mapper)),
            self.flight_node("attitude_controller", AttitudeController, controller),
        ]

    @property
    def max_acceleration(self) -> float:
        """Of the thrust that the flight code may command."""
        return 0.0

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if self.estimator.estimate_target and not self.target.spin_rate_deg_s:
            raise ValueError(
                "estimator.estimate_target needs a target.spin_rate_deg_s to start from"
            )
        return self

    def start(self) -> SpacecraftState:
        """The true state at the first stamp, with what the file leaves unset filled in."""
        craft = self.spacecraft
        position = np.array(craft.position_m)
        distance = math.hypot(*position)
        if craft.velocity_m_s is None:
            ahead = so3.cross(np.eye(3)[2 if position[:2].any() else 0], position)
            velocity = ahead * math.sqrt(self.target.gm_m3_s2 / distance) / math.hypot(*ahead)
        else:
            velocity = np.array(craft.velocity_m_s)
        if craft.attitude_xyzw is None:
            attitude = so3.between(self.extrinsics()["lidar"].rotation[:, 0], -position)
        else:
            attitude = so3.from_xyzw(np.array(craft.attitude_xyzw))
        if craft.rate_deg_s is None:
            rate = so3.cross(position, velocity) @ attitude / distance**2
        else:
            rate = np.radians(craft.rate_deg_s)
        return SpacecraftState(position, velocity, attitude, rate)

    def derived(self) -> dict[str, Any]:
        start = self.start()
        return {
            "spacecraft.velocity_m_s": start.velocity.tolist(),
            "spacecraft.attitude_xyzw": so3.to_xyzw(start.attitude).tolist(),
            "spacecraft.rate_deg_s": np.degrees(start.rate).tolist(),
        }

    def knowledge(self) -> Knowledge:
        """All that the estimator is told. The shape stays behind."""
        start, onboard, sensors = self.start(), self.onboard, self.sensors
        attitude_sigma = math.radians(onboard.attitude_sigma_deg)
        sigmas = np.array([onboard.position_sigma_m, attitude_sigma, onboard.velocity_sigma_m_s])
        error = self.random("onboard").normal(size=(3, 3)) * sigmas[:, None] * onboard.draw_errors
        star_noise = onboard.noise_scale * sensors.star_tracker.noise_factor
        imu_noise, imu_bias, imu_drift = sensors.imu.sigmas
        return Knowledge(
            step=self.period(),
            gm=self.target.gm_m3_s2 * (1.0 + onboard.gm_error_fraction),
            spin=self._told_spin(),
            world_from_body=Pose(so3.plus(start.attitude, error[1]), start.position + error[0]),
            velocity=start.velocity + error[2],
            rate=start.rate,
            start_sigmas=sigmas,
            inertia=np.array(self.spacecraft.inertia_kg_m2),
            max_acceleration=self.max_acceleration,
            max_torque=self.actuators.max_torque_n_m,
            torque_sigma=self.actuators.torque_sigma_n_m,
            torque_sigma_fraction=self.actuators.sigma_fraction,
            mountings=self.extrinsics(),
            star_covariance=star_noise @ star_noise.T,
            imu_noise=onboard.noise_scale * imu_noise,
            imu_bias=imu_bias,
            imu_drift=imu_drift,
            match_noise_scale=onboard.noise_scale,
            mass=self.spacecraft.mass_kg,
        )

    def _told_spin(self) -> Spin:
        spin, onboard = self.target.spin, self.onboard
        axis = so3.cross(np.array(self.target.spin_axis), self.random("pole").normal(size=3))
        tilt = so3.exp(math.radians(onboard.pole_error_deg) * axis / math.hypot(*axis))
        return Spin(spin.attitude, (1.0 + onboard.spin_rate_error_fraction) * tilt @ spin.rate)

    def check_world(self) -> None:
        target, body = self.target, body_of(self.target)
        check_density(target)
        source, size = described(target)
        start = self.start().position @ target.spin.attitude
        if math.hypot(*start) < body.mesh.radius and body.surface.contains(start):
            raise InputError(
                f"spacecraft.position_m is inside the body, which {source} makes {size}. "
                "Start further out."
            )
