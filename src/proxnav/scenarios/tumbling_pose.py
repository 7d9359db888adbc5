"""The family `tumbling_pose`: the dynamic motion filter, fed by a pose sensor."""

from typing import Literal

from proxnav.component import Node
from proxnav.errors import InputError
from proxnav.messages import nanoseconds
from proxnav.navigation.tumbling.motion_filter import MotionFilterSettings
from proxnav.navigation.tumbling.pose_estimator import PoseEstimator
from proxnav.scenarios.tumbling import ChaserSensors, OnboardGuess, TumblingScenario
from proxnav.simulation.pose_sensor import PoseSensorNode, PoseSensorSettings


class Sensors(ChaserSensors):
    """The instruments. Flight code is told these settings."""

    pose_sensor: PoseSensorSettings = PoseSensorSettings()


class TumblingPoseScenario(TumblingScenario):
    """A vision system of any kind reports the target's pose."""

    family: Literal["tumbling_pose"]
    sensors: Sensors = Sensors()
    onboard: OnboardGuess = OnboardGuess()
    estimator: MotionFilterSettings = MotionFilterSettings()

    @property
    def watcher(self) -> PoseSensorSettings:
        return self.sensors.pose_sensor

    def wiring(self) -> list[Node]:
        def estimator() -> PoseEstimator:
            known, factor = (
                self.knowledge(self.estimator.start == "guess"),
                self.watcher.noise_factor,
            )
            latency = nanoseconds(self.watcher.latency_s)
            return PoseEstimator(self.estimator, known, factor @ factor.T, latency)

        return [
            *self.simulator(),
            self.sensor_node("pose_sensor", PoseSensorNode),
            self.flight_node("estimator", PoseEstimator, estimator),
        ]

    def check_world(self) -> None:
        super().check_world()
        if nanoseconds(self.watcher.latency_s) % self.period(self.watcher.period_s):
            raise InputError(
                "sensors.pose_sensor.latency_s: in simulation it should be a whole number of the "
                "sensor's periods."
            )
