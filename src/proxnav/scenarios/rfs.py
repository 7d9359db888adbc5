"""The family `rfs`: SLAM on unlabelled features, near a target that is fixed in the Hill frame."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.formats.ply import read_points
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.navigation.rfs.estimator import RfsEstimator
from proxnav.navigation.rfs.front_end import FrontEnd, FrontEndSettings
from proxnav.navigation.rfs.particle_slam import ParticleSlam, SlamSettings
from proxnav.navigation.rfs.sensing import Frame
from proxnav.physics import hill
from proxnav.scenarios.base import Scenario
from proxnav.settings import NonNegative, Positive, Settings
from proxnav.simulation.feature_sensor import FeatureSensorNode, FeatureSensorSettings
from proxnav.simulation.hill import HillTargetSettings, HillTruth, ObserverSettings
from proxnav.simulation.lidar import LidarNode, LidarSettings

_SUREST_DETECTION = 0.95
"""Even a perfect sensor loses a feature at the limb, which the map cannot place exactly."""
_LEAST_CLUTTER = 0.5
_MOST_PRIOR_POINTS = 300


class Sensors(Settings):
    """The instruments, of which `features_from` picks one. Flight code is told these settings."""

    feature_sensor: FeatureSensorSettings = FeatureSensorSettings()
    lidar: LidarSettings = LidarSettings()


class Onboard(Settings):
    """How what the flight code is told differs from truth."""

    position_sigma_m: NonNegative = 0.1
    """The start's uncertainty on each axis."""
    velocity_sigma_m_s: NonNegative = 0.001
    """The start's uncertainty on each axis."""
    attitude_sigma_deg: NonNegative = 0.2292
    """The start's uncertainty about each axis. The default is 0.001 in MRP."""
    draw_errors: bool = True
    """Add an error drawn from those sigmas. Turn it off where the start is itself a guess."""
    model: Path | None = None
    """A prior map: a PLY file of points in `target`, such as the `map.ply` of an earlier run."""
    model_sigma_m: Positive = 3.0
    """The uncertainty of each of its points, on each axis."""


class RfsScenario(Scenario):
    """Neither the features nor which reading belongs to which are known."""

    family: Literal["rfs"]
    features_from: Literal["sensor", "clouds"] = "sensor"
    """`clouds`: a front end finds them in `lidar/points`."""
    target: HillTargetSettings = HillTargetSettings()
    spacecraft: ObserverSettings = ObserverSettings()
    sensors: Sensors = Sensors()
    onboard: Onboard = Onboard()
    front_end: FrontEndSettings = FrontEndSettings()
    estimator: SlamSettings = SlamSettings()

    @property
    def watcher(self) -> FeatureSensorSettings | LidarSettings:
        return self.sensors.lidar if self.features_from == "clouds" else self.sensors.feature_sensor

    def wiring(self) -> list[Node]:
        n = self.target.mean_motion_rad_s

        def slam() -> ParticleSlam:
            prior = self._prior_map(), self.onboard.model_sigma_m
            return ParticleSlam(self.estimator, self.guess(), n, prior, self.random("estimator"))

        def estimator() -> RfsEstimator:
            self._prior_map()
            return RfsEstimator(slam, n, self.told_sensor(), self.period())

        def truth() -> HillTruth:
            return HillTruth(n, self.start().blocks())

        keys = ("target", "spacecraft")
        return [
            self.node("truth", HillTruth, truth, keys, flight=False, period=None),
            *self._features(),
            self.flight_node("estimator", RfsEstimator, estimator),
        ]

    def _features(self) -> list[Node]:
        if self.features_from == "sensor":
            return [self.sensor_node("feature_sensor", FeatureSensorNode, lambda: self.target)]

        def front_end() -> FrontEnd:
            return FrontEnd(self.front_end, self.watcher.pinhole, self.watcher.range_sigma_m)

        period = self.period(self.watcher.period_s)
        return [
            self.sensor_node(
                "lidar", LidarNode, lambda: DepthRenderer(self.target.mesh, closed=False)
            ),
            self.node(
                "feature_sensor", FrontEnd, front_end, ("front_end",), flight=True, period=period
            ),
        ]

    def start(self) -> State:
        """The true state at the first stamp."""
        position = np.array(self.spacecraft.position_m)
        boresight = self.watcher.mounting.body_from_sensor.rotation[:, 0]
        velocity = np.array(self.spacecraft.hill_velocity_m_s)
        attitude = so3.from_xyzw(np.array(self.spacecraft.attitude_xyzw))
        attitude = so3.between(attitude @ boresight, -position) @ attitude
        return State(position=position, velocity=velocity, attitude=attitude)

    def guess(self) -> Gaussian:
        """What the estimator is told of it."""
        onboard = self.onboard
        attitude_sigma = math.radians(onboard.attitude_sigma_deg)
        sigmas = np.repeat(
            [onboard.position_sigma_m, onboard.velocity_sigma_m_s, attitude_sigma], 3
        )
        error = self.random("onboard").normal(0.0, sigmas) * onboard.draw_errors
        return Gaussian(self.start().plus(error), np.diag(sigmas**2))

    def told_sensor(self) -> Frame:
        sensor, watcher = self.sensors.feature_sensor, self.watcher
        detection = sensor.detection_probability
        false_count = max(sensor.clutter + sensor.persistent_clutter, _LEAST_CLUTTER)
        if self.features_from == "clouds":
            detection = self.front_end.detection_probability
            false_count = max(self.front_end.clutter, _LEAST_CLUTTER)
        return Frame(
            readings=np.empty((0, 3)),
            pinhole=watcher.pinhole,
            body_from_sensor=watcher.mounting.body_from_sensor,
            sigmas=sensor.sigmas,
            detection=min(detection, _SUREST_DETECTION),
            false_count=false_count,
            clutter=false_count / (math.prod(watcher.pixels) * sensor.clutter_depth_m),
            persistent=self.features_from == "sensor" and sensor.persistent_clutter > 0,
        )

    def _prior_map(self) -> Array:
        points = read_points(self.onboard.model) if self.onboard.model else np.empty((0, 3))
        if len(points) > _MOST_PRIOR_POINTS:
            raise InputError(
                f"onboard.model: {self.onboard.model} has {len(points):,} points, and a prior map "
                f"may have {_MOST_PRIOR_POINTS}. Give the features alone, not a mesh or a scan."
            )
        return np.asarray(points, float)

    def check_world(self) -> None:
        start, times = self.start(), np.linspace(0, self.duration_s, 5000)
        path = hill.transition(self.target.mean_motion_rad_s, times)[:, :3]
        nearest = np.linalg.norm(
            path @ np.append(start["position"], start["velocity"]), axis=1
        ).min()
        if nearest <= (radius := self.target.mesh.radius):
            raise InputError(
                f"the observer comes within {nearest:.4g} m of the centre of a target that reaches "
                f"{radius:.4g} m. Check spacecraft, target.shape_units and target.radius_m."
            )
