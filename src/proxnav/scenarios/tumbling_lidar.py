"""The family `tumbling_lidar`: a flash LIDAR, a model of the target, and the motion filter."""

from pathlib import Path
from typing import Literal

from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.mesh import Mesh
from proxnav.navigation.tumbling.lidar_estimator import LidarEstimator, LidarEstimatorSettings
from proxnav.registration.model_fit import Instrument
from proxnav.scenarios.tumbling import ChaserSensors, Onboard, TumblingScenario
from proxnav.simulation.lidar import LidarNode, LidarSettings
from proxnav.simulation.satellite import satellite_of


class Sensors(ChaserSensors):
    """The instruments. Flight code is told these settings."""

    lidar: LidarSettings = LidarSettings()


class OnboardModel(Onboard):
    """What the flight code is told. It has no use for a first guess."""

    model: Path | None = None
    """The mesh that scans are registered against. If unset, the generated satellite."""
    model_units: Literal["m", "km"] | None = None
    """The units of that file. If unset, `target.shape_units`."""


class TumblingLidarScenario(TumblingScenario):
    """The target's shape is known, and nothing of its pose."""

    family: Literal["tumbling_lidar"]
    sensors: Sensors = Sensors()
    onboard: OnboardModel = OnboardModel()
    estimator: LidarEstimatorSettings = LidarEstimatorSettings()

    @property
    def watcher(self) -> LidarSettings:
        return self.sensors.lidar

    @property
    def model(self) -> Mesh:
        """What the flight code takes the target's shape to be."""
        if self.target.shape and not self.onboard.model:
            raise InputError(
                "target.shape is the truth, which flight code never reads. Give it the mesh to "
                f"look for: set onboard.model, to {self.target.shape.name} or a model of it."
            )
        units = self.onboard.model_units or self.target.shape_units
        return satellite_of(self.onboard.model, units, self.target.seed)

    def wiring(self) -> list[Node]:
        def estimator() -> LidarEstimator:
            lidar = self.watcher
            sigma = self.onboard.noise_scale * lidar.range_sigma_m
            instrument = Instrument(lidar.pinhole, sigma, lidar.dropout_fraction)
            return LidarEstimator(self.estimator, self.knowledge(False), self.model, instrument)

        return [
            *self.simulator(),
            self.sensor_node("lidar", LidarNode, lambda: DepthRenderer(self.mesh, closed=False)),
            self.flight_node("estimator", LidarEstimator, estimator),
        ]

    def check_world(self) -> None:
        super().check_world()
        true, told = self.mesh.radius, self.model.radius
        if not 0.01 < true / told < 100:
            raise InputError(
                f"the target reaches {true:.3g} m from its centre, and onboard.model {told:.3g} m. "
                "Check target.shape_units and onboard.model_units."
            )
