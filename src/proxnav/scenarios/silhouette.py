"""The family `silhouette`: shape, spin and orbit of an asteroid from the limbs in its images."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.geometry import so3
from proxnav.geometry.shading import SunlitMesh
from proxnav.navigation.silhouette.estimator import SilhouetteEstimator, SilhouetteSettings
from proxnav.navigation.silhouette.limb_finder import LimbFinder, LimbFinderSettings
from proxnav.navigation.silhouette.model import Knowledge
from proxnav.physics.near_orbit import NearField
from proxnav.physics.rigid_body import Spin
from proxnav.physics.sun import AU_M
from proxnav.scenarios.base import Scenario
from proxnav.settings import Number, Positive, Settings
from proxnav.simulation.camera import CameraNode, CameraSettings, SunFinderNode, SunFinderSettings
from proxnav.simulation.density import check_density
from proxnav.simulation.sensor import ImagerSettings
from proxnav.simulation.star_tracker import FineStarTrackerSettings, StarTrackerNode
from proxnav.simulation.target import TargetSettings, body_of
from proxnav.simulation.watch import WatcherSettings, WatchTruth

_REGOLITH = 0.8
_VIEW_FILLED = 0.85


class OrbitSettings(Settings):
    """The flight. The Sun lies in the body's equator, as near to −x of `world` as it can."""

    kind: Literal["circle", "approach"] = "circle"
    """A polar circle from the equator, or a hyperbola whose periapsis lies on that circle."""
    period_s: Positive = 187_200.0
    """Of the circle, whose size follows from it and μ."""
    sun_off_plane_deg: Number = Field(45.0, ge=-90, le=90)
    """The angle from the circle's plane to the Sun."""
    approach_s: Positive = 185_400.0
    """From the start of the approach to its periapsis."""
    approach_latitude_deg: Number = Field(45.0, ge=-90, le=90)
    """Where it starts, on the sunward side."""
    approach_speed_fraction: Number = Field(1.0, ge=0.05, le=100)
    """Its speed far from the body, over the circle's."""


class Sensors(Settings):
    """The instruments. Flight code is told these settings."""

    camera: CameraSettings = CameraSettings()
    star_tracker: FineStarTrackerSettings = FineStarTrackerSettings()
    sun_sensor: SunFinderSettings = SunFinderSettings()


class Onboard(Settings):
    """What the flight code is told. Each error is added with a random sign, and is its σ too."""

    position_error_m: Positive = 5.0
    """On each axis."""
    velocity_error_m_s: Positive = 5e-6
    """On each axis."""
    pole_error_deg: Number = Field(5.0, gt=0, le=45)
    """About each of two axes."""
    spin_error_deg_h: Positive = 0.5
    """Of the rate."""
    meridian_error_deg: Number = 0.1
    """No limb shows it, so it stays, and the shape turns to match."""
    draw_errors: bool = True
    """Add those errors. Turn it off where the start is itself a guess."""
    ellipsoid_m: tuple[Positive, Positive, Positive] | None = None
    """The first shape's semi-axes, in `target`. If unset, a sphere that fits the first limb."""
    noise_scale: Positive = 1.0
    """The estimator takes the noise of every sensor to be this times its size."""


class SilhouetteScenario(Scenario):
    """A camera watches an asteroid whose shape is unknown, and whose spin is roughly known."""

    family: Literal["silhouette"]
    target: TargetSettings = TargetSettings()
    orbit: OrbitSettings = OrbitSettings()
    spacecraft: WatcherSettings = WatcherSettings()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    limb_finder: LimbFinderSettings = LimbFinderSettings()
    estimator: SilhouetteSettings = SilhouetteSettings()

    @property
    def sun(self) -> Array:
        """The unit vector to it."""
        pole = self._pole
        away = np.eye(3)[0 if abs(pole[0]) < 0.99 else 1]
        sun = pole * (pole @ away) - away
        return np.asarray(sun / math.hypot(*sun))

    @property
    def radius_m(self) -> float:
        """Of the circle."""
        return float(np.cbrt(self.target.gm_m3_s2 * (self.orbit.period_s / math.tau) ** 2))

    @property
    def imager(self) -> ImagerSettings:
        """The camera's view, which if unset follows from the true shape."""
        camera = self.sensors.camera
        reach = 0.0 if camera.fov_deg else body_of(self.target).mesh.radius
        return camera.imager(math.asin(min(reach / (_VIEW_FILLED * self.radius_m), 0.99)))

    def wiring(self) -> list[Node]:
        def truth() -> WatchTruth:
            boresight, random = self.extrinsics()["camera"].rotation[:, 0], self.random("truth")
            flight = self.target, self.spacecraft, self.start(), self._sun_at
            return WatchTruth(*flight, boresight, random)

        def body() -> SunlitMesh:
            return SunlitMesh(body_of(self.target).mesh, closed=True, lunar=_REGOLITH)

        def finder() -> LimbFinder:
            return LimbFinder(self.limb_finder, self.extrinsics(), self.period())

        def estimator() -> SilhouetteEstimator:
            return SilhouetteEstimator(self.estimator, self.knowledge(), self.random("estimator"))

        keys, sun = ("target", "orbit", "spacecraft"), self.sun
        return [
            self.node("truth", WatchTruth, truth, keys, flight=False, period=None),
            self.sensor_node("camera", CameraNode, lambda: self.imager.pinhole, body, lambda: sun),
            self.sensor_node("star_tracker", StarTrackerNode),
            self.sensor_node("sun_sensor", SunFinderNode, lambda: sun),
            self.flight_node("limb_finder", LimbFinder, finder),
            self.flight_node("estimator", SilhouetteEstimator, estimator),
        ]

    def start(self) -> Array:
        """The true position and velocity at the first stamp."""
        orbit, pole, radius = self.orbit, self._pole, self.radius_m
        node = so3.exp(math.radians(orbit.sun_off_plane_deg) * pole) @ self.sun
        speed = math.tau * radius / orbit.period_s
        if orbit.kind == "circle":
            return np.concatenate([radius * node, speed * pole])

        latitude, excess = math.radians(orbit.approach_latitude_deg), orbit.approach_speed_fraction
        first, e = math.cos(latitude) * self.sun + math.sin(latitude) * pole, 1 + excess**2
        mean_anomaly = excess**3 * math.tau * orbit.approach_s / orbit.period_s
        anomaly = brentq(lambda h: e * math.sinh(h) - h - mean_anomaly, 0, 100)
        swept = 2 * math.atan(math.sqrt((e + 1) / (e - 1)) * math.tanh(anomaly / 2))
        # Of the circle's two points that lie so far round from the start, take the better lit.
        nearest = math.atan2(first @ pole, first @ node)
        beyond = math.acos(np.clip(math.cos(swept) / math.hypot(first @ pole, first @ node), -1, 1))
        angle = max(nearest - beyond, nearest + beyond, key=math.cos)
        last = math.cos(angle) * node + math.sin(angle) * pole
        ahead = so3.cross(so3.cross(first, last), last)
        end = np.append(radius * last, speed * math.sqrt(1 + e) * ahead / math.hypot(*ahead))
        field = NearField.of_point(self.target.gm_m3_s2, self.spacecraft.push(self._sun_at))
        return field.propagate(end, orbit.approach_s, np.linspace(orbit.approach_s, 0, 100))[0][-1]

    def knowledge(self) -> Knowledge:
        """All that the estimator is told. The shape stays behind."""
        onboard, spin = self.onboard, self.target.spin
        rate_sigma = math.radians(onboard.spin_error_deg_h) / 3600
        tilt_sigma, twist = np.radians([onboard.pole_error_deg, onboard.meridian_error_deg])
        sigmas = np.repeat(
            [onboard.position_error_m, onboard.velocity_error_m_s, tilt_sigma, rate_sigma, twist],
            [3, 3, 2, 1, 1],
        )
        errors = sigmas * self.random("onboard").choice([-1, 1], 10) * onboard.draw_errors
        axes = so3.between(np.eye(3)[2], spin.rate)
        tilt, speed = so3.exp(axes[:, :2] @ errors[6:8]), math.hypot(*spin.rate) + errors[8]
        attitude = tilt @ so3.exp(errors[9] * axes[:, 2]) @ spin.attitude
        star_noise = onboard.noise_scale * self.sensors.star_tracker.noise_factor
        return Knowledge(
            step=self.period(),
            gm=self.target.gm_m3_s2,
            push=self.spacecraft.push(self._sun_at),
            orbit=self.start() + errors[:6],
            spin=Spin(attitude, speed * tilt @ axes[:, 2]),
            sigmas=sigmas[:9],
            semi_axes=np.array(onboard.ellipsoid_m) if onboard.ellipsoid_m else None,
            star_covariance=star_noise @ star_noise.T,
            mountings=self.extrinsics(),
            noise_scale=onboard.noise_scale,
        )

    def check_world(self) -> None:
        check_density(self.target)
        if self.radius_m < 1.2 * (reach := body_of(self.target).mesh.radius):
            raise InputError(
                f"orbit.period_s gives a circle of {self.radius_m:.4g} m, about a body that "
                f"reaches {reach:.4g} m. Raise it, or check target.gm_m3_s2."
            )

    @property
    def _pole(self) -> Array:
        return np.array(self.target.spin_axis) / math.hypot(*self.target.spin_axis)

    @property
    def _sun_at(self) -> Array:
        return self.target.sun_distance_au * AU_M * self.sun

    @model_validator(mode="after")
    def _spins(self) -> Self:
        if 3600 * abs(self.target.spin_rate_deg_s) <= 2 * self.onboard.spin_error_deg_h:
            raise ValueError(
                "target.spin_rate_deg_s should be over twice onboard.spin_error_deg_h: "
                "a body that may not turn at all has no pole"
            )
        return self
