"""A range finder (Volpe et al. 2017, section 6.1)."""

import math
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from proxnav.component import Inbox, Outbox
from proxnav.hardware.sensor import SensorSettings
from proxnav.hardware.target_sensors import FeatureCameraSettings, RangeFinderSettings
from proxnav.messages import Odometry, Table, topics
from proxnav.simulation.sensors.base import Sensor, SlowErrors
from proxnav.simulation.world import World


class RangeFinder(Sensor[RangeFinderSettings]):
    """A beam ranges whatever lies along its boresight, or along the ray that the camera reports.

    One that misses gives no reading.
    """

    settings_type = RangeFinderSettings
    inputs = (topics.TRUTH, topics.TRUTH_TARGET)
    outputs = (topics.RANGE,)
    camera: ClassVar[FeatureCameraSettings | None] = None
    """The one that steers the beam."""

    @classmethod
    def variant(
        cls, settings: RangeFinderSettings, sensors: Mapping[str, SensorSettings], world: World
    ) -> type[Self]:
        kind, camera = super().variant(settings, sensors, world), sensors.get("camera")
        if settings.aim != "surface":
            return kind
        if not (isinstance(camera, FeatureCameraSettings) and camera.occlusion):
            raise ValueError(
                "a beam cannot reach a hidden point, so aim: surface needs a feature camera with "
                "sensors.camera.occlusion: true"
            )
        steered = kind.wired(inputs=(*cls.inputs, topics.FEATURES))
        steered.camera = camera
        return steered

    def prepare(self) -> None:
        self._slow, self._shots = SlowErrors(self.settings, 1, self.flaws), 0

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        id_, distance = -1.0, math.inf
        if self.settings.aim == "boresight":
            id_, finder = -2.0, self.in_target(body, inbox)
            distance = self.target.surface.ranges(finder.translation, finder.rotation.T[:1])[0]
        elif self.camera is None:
            distance = math.hypot(*body.pose.apply(self.body_from_sensor.translation))
        elif (features := inbox.latest(topics.FEATURES)) and features.stamp == body.stamp:
            self._shots += 1
            id_, *pixel = features.stacked("id", "u", "v")[self._shots % len(features)]
            finder, nominal = self.in_target(body, inbox), self.settings.mounting.body_from_sensor
            camera = finder @ nominal.inverse() @ self.camera.mounting.body_from_sensor
            ray = camera.rotation @ self.camera.pinhole.rays(np.array(pixel))
            distance = self.target.surface.ranges(camera.translation, ray[None])[0]
            if math.isfinite(distance):
                distance = math.dist(camera.translation + distance * ray, finder.translation)
        distance += self.settings.sigma_m * (self.random.standard_normal() + self._slow.next()[0])
        rows = [id_, distance] if math.isfinite(distance) else []
        return {topics.RANGE: Table.from_rows(body.stamp, "range_finder", "id range", rows)}
