"""The family `attitude`: the tests T1 to T3 of Nakath, Clemens and Rachuy (2016)."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.control.attitude import SaturatingPd, SplitPd
from proxnav.control.manoeuvre import ManoeuvreController, ManoeuvreControllerSettings
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.navigation.attitude import AttitudeEstimator, AttitudeKnowledge
from proxnav.physics.tumbling import Orbit
from proxnav.scenarios.base import Scenario
from proxnav.settings import Number, Positive, Quaternion, Settings, Triple
from proxnav.simulation.imu import ImuNode, ImuSettings
from proxnav.simulation.manoeuvre import ManoeuvreTruth
from proxnav.simulation.spacecraft import TorquerSettings
from proxnav.simulation.star_tracker import StarTrackerNode, StarTrackerSettings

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


class Spacecraft(Settings):
    """The spacecraft."""

    inertia_kg_m2: tuple[Positive, Positive, Positive] = (3305.49, 4653.63, 4814.78)
    """The principal moments, about the axes of `base_link`."""
    attitude_xyzw: Quaternion | None = None
    """`base_link` in `world` at the first stamp. If unset, the manoeuvre's."""
    rate_deg_s: Triple | None = None
    """At the first stamp. If unset: 90 about each axis for T2, and otherwise at rest."""


class Sensors(Settings):
    """The instruments. Flight code is told these settings."""

    star_tracker: StarTrackerSettings = StarTrackerSettings()
    imu: ImuSettings = ImuSettings()


class Onboard(Settings):
    """How what the flight code is told differs from truth."""

    attitude_sigma_deg: Positive = 1.0
    """The start's uncertainty about each axis."""
    rate_sigma_deg_s: Positive = 0.1
    """The same for the rate."""
    draw_errors: bool = True
    """Add an error drawn from those sigmas. Turn it off where the start is itself a guess."""


class AttitudeScenario(Scenario):
    """A spacecraft turns on filtered attitude and rate."""

    family: Literal["attitude"]
    manoeuvre: Literal["T1A", "T1B", "T2A", "T2B", "T3A", "T3B"] = "T1B"
    """T1 rest to rest, T2 from a tumble, T3 onto the nadir. A is from near, B a half turn."""
    orbit: SmallOrbit = SmallOrbit()
    spacecraft: Spacecraft = Spacecraft()
    actuators: TorquerSettings = TorquerSettings()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    attitude_controller: ManoeuvreControllerSettings = ManoeuvreControllerSettings()

    @property
    def goal(self) -> Array | None:
        """`None` for the nadir."""
        return None if self.manoeuvre.startswith("T3") else _OFFSETS[self.manoeuvre[-1]]

    def start(self) -> State:
        attitude: Array = np.eye(3)
        if self.spacecraft.attitude_xyzw:
            attitude = so3.from_xyzw(np.array(self.spacecraft.attitude_xyzw))
        elif self.goal is None:
            attitude = _OFFSETS["B"] @ _OFFSETS[self.manoeuvre[-1]]  # From x on the nadir.
        rate = self.spacecraft.rate_deg_s or 3 * (90.0 * self.manoeuvre.startswith("T2"),)
        return State(attitude=attitude, rate=np.radians(rate))

    def wiring(self) -> list[Node]:
        orbit = Orbit(self.orbit.gm_m3_s2, self.orbit.semi_major_axis_m, self.orbit.eccentricity)
        moments, limits = np.array(self.spacecraft.inertia_kg_m2), self.actuators

        def truth() -> ManoeuvreTruth:
            return ManoeuvreTruth(
                orbit, np.diag(moments), self.start().blocks(), limits, self.random("truth")
            )

        def estimator() -> AttitudeEstimator:
            sigmas = np.radians(
                [self.onboard.attitude_sigma_deg, self.onboard.rate_sigma_deg_s]
            ).repeat(3)
            guess = self.start().plus(
                self.random("onboard").normal(0.0, sigmas) * self.onboard.draw_errors
            )
            star_noise, gyro = self.sensors.star_tracker.noise_factor, self.sensors.imu.sigmas[:, 0]
            known = AttitudeKnowledge(
                step=self.period(),
                guess=Gaussian(guess, np.diag(sigmas**2)),
                orbit=orbit,
                inertia=np.diag(moments),
                max_torque=limits.max_torque_n_m,
                torque_sigma=limits.torque_sigma_n_m,
                torque_sigma_fraction=limits.sigma_fraction,
                gyro_sigma=gyro[0] + 1e-9,
                gyro_bias_sigma=gyro[1],
                gyro_drift=gyro[2],
                star_covariance=star_noise @ star_noise.T,
                mountings=self.extrinsics(),
            )
            return AttitudeEstimator(known)

        def controller() -> ManoeuvreController:
            settings = self.attitude_controller
            law: SaturatingPd | SplitPd = SplitPd(limits.max_torque_n_m, settings.paper_gain)
            if settings.gains == "ours":
                law = settings.law(moments, limits.max_torque_n_m, self.step_s)
            return ManoeuvreController(law, self.goal)

        keys = ("manoeuvre", "orbit", "spacecraft", "actuators")
        return [
            self.node("truth", ManoeuvreTruth, truth, keys, flight=False, period=None),
            self.sensor_node("star_tracker", StarTrackerNode),
            self.sensor_node("imu", ImuNode),
            self.flight_node("estimator", AttitudeEstimator, estimator),
            self.flight_node("attitude_controller", ManoeuvreController, controller),
        ]

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        rate = math.hypot(*self.start()["rate"])
        if rate * self.step_s > _LARGEST_TURN_A_STEP_RAD:
            raise ValueError(
                f"at {math.degrees(rate):.3g}°/s, a step of {self.step_s:g} s can neither follow "
                f"nor stop the tumble. Set step_s to {_LARGEST_TURN_A_STEP_RAD / rate:.2g} or less"
            )
        return self
