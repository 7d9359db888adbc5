"""The family `tumbling_shape`: pose and shape of an unknown target, from a camera and a range."""

from typing import Literal, Self

from pydantic import model_validator

from proxnav.component import Node
from proxnav.navigation.tumbling.shape_estimator import Optics, ShapeEstimator
from proxnav.navigation.tumbling.shape_filter import ShapeFilterSettings
from proxnav.scenarios.tumbling import ChaserSensors, OnboardGuess, TumblingScenario
from proxnav.simulation.feature_camera import (
    FeatureCameraNode,
    FeatureCameraSettings,
    RangeFinderNode,
    RangeFinderSettings,
)


class Sensors(ChaserSensors):
    """The instruments. Flight code is told these settings."""

    camera: FeatureCameraSettings = FeatureCameraSettings()
    range_finder: RangeFinderSettings = RangeFinderSettings()


class TumblingShapeScenario(TumblingScenario):
    """Nothing is known of the target's shape."""

    family: Literal["tumbling_shape"]
    sensors: Sensors = Sensors()
    onboard: OnboardGuess = OnboardGuess()
    estimator: ShapeFilterSettings = ShapeFilterSettings()

    @property
    def watcher(self) -> FeatureCameraSettings:
        return self.sensors.camera

    def wiring(self) -> list[Node]:
        camera, finder = self.sensors.camera, self.sensors.range_finder

        def estimator() -> ShapeEstimator:
            optics = Optics(camera.pinhole, camera.total_sigma_px, finder.sigma_m)
            return ShapeEstimator(self.estimator, self.knowledge(True), optics)

        aim = camera.pinhole, camera.mounting.body_from_sensor
        return [
            *self.simulator(),
            self.sensor_node("camera", FeatureCameraNode, lambda: self.mesh),
            self.sensor_node("range_finder", RangeFinderNode, lambda: self.mesh, lambda: aim),
            self.flight_node("estimator", ShapeEstimator, estimator),
        ]

    @model_validator(mode="after")
    def _ranges_what_it_sees(self) -> Self:
        if self.sensors.range_finder.aim == "surface" and not self.sensors.camera.occlusion:
            raise ValueError(
                "a beam cannot reach a hidden point, so sensors.range_finder.aim: surface needs "
                "sensors.camera.occlusion: true"
            )
        return self
