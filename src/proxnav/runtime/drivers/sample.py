"""The first messages of a recording or a live run, and what they show together."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from proxnav.component import AnyTopic, M
from proxnav.geometry import so3
from proxnav.messages import (
    Attitude,
    CameraInfo,
    Cloud,
    Image,
    Imu,
    Message,
    Odometry,
    PoseReading,
    Table,
    Transforms,
    topics,
)
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.navigation.images import fits
from proxnav.navigation.input_checks import is_absent, is_sound
from proxnav.onboard.model import OnboardModel
from proxnav.registration.scan import FEWEST_POINTS
from proxnav.runtime.drivers.attitude_checks import (
    pose_start_problems,
    start_problems,
    truth_attitude_problems,
    turn_problems,
)
from proxnav.runtime.drivers.bench_checks import gyro_problems, weight_problems
from proxnav.runtime.drivers.clock_checks import clock_problems
from proxnav.runtime.drivers.problems import Problem
from proxnav.runtime.drivers.range_checks import (
    distance_problems,
    range_problems,
    truth_unit_problems,
)
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN, Driver

ENOUGH, _MOST = 16, 4000
"""Messages of one topic."""
CLOUDS = 4


class Sample:
    """`heard` is told of messages as they arrive, and `keep` of what the adapter makes of them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._tree = scenario, Extrinsics(scenario.extrinsics())
        self._times: defaultdict[AnyTopic, list[tuple[int, int]]] = defaultdict(list)
        self._stars: list[Attitude] = []
        self._gyros: list[Imu] = []
        self._clouds: list[Cloud] = []
        self._first: dict[AnyTopic, Message] = {}

    def heard(self, topic: AnyTopic, message: Message, received: int) -> None:
        if not topic.latched and len(self._times[topic]) < _MOST:
            self._times[topic].append((message.stamp, received))

    def keep(self, mail: Mail) -> None:
        self._tree.learn(message for _, message in mail if isinstance(message, Transforms))
        for topic, message in mail:
            match message:
                case Attitude() if topic == topics.STAR_TRACKER and is_sound(message):
                    self._stars += [message][: _MOST - len(self._stars)]
                case Imu() if topic == topics.IMU and len(self._gyros) < _MOST:
                    pose = self._tree.find(message.frame, "imu")
                    if pose and is_sound(message) and not is_absent(message.rate):
                        self._gyros.append(replace(message, rate=pose.rotation @ message.rate))
                case Cloud() if topic == topics.LIDAR and len(message.points) >= FEWEST_POINTS:
                    self._clouds += [message][: CLOUDS - len(self._clouds)]
                case _ if is_sound(message):
                    self._first.setdefault(topic, message)

    def is_enough(self, wanted: Collection[AnyTopic]) -> bool:
        counts = [len(self._times.get(topic, ())) for topic in wanted]
        return min(counts, default=ENOUGH) >= ENOUGH or max(counts) >= _MOST

    def problems(self) -> Iterator[Problem]:
        scenario, onboard = self._scenario, self._scenario.onboard_model()
        yield from (clocks := list(clock_problems(self._times, scenario)))
        if self._clouds:
            yield from range_problems(self._clouds[0], scenario, onboard)
        yield from _camera_problems(*map(self._first.get, (topics.CAMERA_INFO, topics.IMAGE)))
        if not any(problem.fatal for problem in clocks):
            yield from self._turn_problems(onboard)
            yield from self._pose_problems(onboard)

    def truth_problems(self, truth: Sequence[Odometry]) -> Iterator[Problem]:
        """Where it meets the first star reading."""
        scenario, star = self._scenario, self._stars[0] if self._stars else None
        if not (star and truth):
            return
        pose = min(truth, key=lambda pose: abs(pose.stamp - star.stamp))
        if abs(pose.stamp - star.stamp) > scenario.period():
            return
        yield from truth_unit_problems(pose.position, scenario, onboard := scenario.onboard_model())
        if np.isfinite(pose.attitude_xyzw).all() and not any(self._turn_problems(onboard)):
            yield from truth_attitude_problems(pose, star, self._driver("truth"))

    def _driver(self, sensor: str) -> Driver:
        return self._scenario.drivers.get(sensor, PLAIN)

    def _turn_problems(self, onboard: OnboardModel) -> Iterator[Problem]:
        scenario, stars, gyros = self._scenario, _rising(self._stars), _rising(self._gyros)
        if len(gyros) > 1 and scenario.parts["world"] == "laboratory":
            yield from weight_problems(gyros, self._driver("imu"))
            yield from gyro_problems(gyros, self._clouds, self._driver("imu"))
        if not stars:
            return
        is_needed = (
            "attitude_controller" in onboard.nodes
            or scenario.parts.get("estimator") == "lidar_slam"
        )
        at_start = not gyros or stars[0].stamp - gyros[0].stamp <= onboard.step
        if at_start and "attitude" in onboard.prior:
            yield from start_problems(stars[0], onboard, self._driver("star_tracker"), is_needed)
        if len(gyros) > 1 and {"imu", "star_tracker"} <= onboard.sensors.keys():
            yield from turn_problems(stars, gyros, onboard, scenario.drivers)

    def _pose_problems(self, onboard: OnboardModel) -> Iterator[Problem]:
        scenario = self._scenario
        truth, table, pose = map(self._first.get, (topics.TRUTH, topics.RANGE, topics.POSE))
        if isinstance(truth, Odometry):
            yield from self.truth_problems([truth])
        if isinstance(table, Table) and len(table) and "range" in table.columns:
            yield from distance_problems(topics.RANGE, table.columns["range"][0], scenario, onboard)
        if isinstance(pose, PoseReading):
            yield from distance_problems(topics.POSE, math.hypot(*pose.position), scenario, onboard)
            if self._stars and "target_attitude" in onboard.prior:
                mounting = self._tree.body_from(pose.frame, "pose_sensor").rotation
                sensor = so3.from_xyzw(self._stars[0].xyzw) @ mounting
                yield from pose_start_problems(pose, sensor, onboard, self._driver("pose_sensor"))


def _camera_problems(camera: Message | None, image: Message | None) -> Iterator[Problem]:
    if (
        isinstance(camera, CameraInfo)
        and isinstance(image, Image)
        and not fits(camera, image.pixels)
    ):
        rows, columns = image.pixels.shape
        text = (
            f"it gives no rays for images of {columns} × {rows}: it is of {camera.columns} × "
            f"{camera.rows}, with fx = {camera.matrix[0, 0]:g}. Calibrate the camera."
        )
        yield Problem(topics.CAMERA_INFO, "no calibration", text)


def _rising(messages: list[M]) -> list[M]:
    """Without any that repeat a stamp or go back."""
    kept = messages[:1]
    for message in messages:
        kept += [message] * (message.stamp > kept[-1].stamp)
    return kept
