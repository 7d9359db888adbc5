"""The first messages of a recording or a live run, and what they show together."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from statistics import median_low

from proxnav.component import AnyTopic, M
from proxnav.messages import Attitude, Cloud, Imu, Message, Transforms, topics
from proxnav.navigation.extrinsics import Extrinsics
from proxnav.navigation.input_checks import is_absent, is_sound
from proxnav.registration.scan import FEWEST_POINTS
from proxnav.runtime.drivers.attitude_checks import start_problems, turn_problems
from proxnav.runtime.drivers.clock_checks import clock_problems
from proxnav.runtime.drivers.problems import Problem
from proxnav.runtime.drivers.range_checks import range_problems
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import Driver

ENOUGH, _MOST = 16, 4000
"""Messages of one topic."""


class Sample:
    """`heard` is told of messages as they arrive, and `keep` of what the adapter makes of them."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._tree = scenario, Extrinsics(scenario.extrinsics())
        self._leads: defaultdict[AnyTopic, list[int]] = defaultdict(list)
        self._stars: list[Attitude] = []
        self._gyros: list[Imu] = []
        self._cloud: Cloud | None = None

    def heard(self, topic: AnyTopic, message: Message, received: int) -> None:
        if not topic.latched and len(self._leads[topic]) < _MOST:
            self._leads[topic].append(message.stamp - received)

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
                    self._cloud = self._cloud or message

    def is_enough(self, wanted: Collection[AnyTopic]) -> bool:
        counts = [len(self._leads.get(topic, ())) for topic in wanted]
        return min(counts, default=ENOUGH) >= ENOUGH or max(counts) >= _MOST

    def problems(self) -> Iterator[Problem]:
        scenario, onboard = self._scenario, self._scenario.onboard_model()
        leads = {topic: median_low(own) for topic, own in self._leads.items()}
        yield from (clocks := list(clock_problems(leads, scenario)))
        if self._cloud:
            yield from range_problems(self._cloud, scenario, onboard)
        stars, gyros = _rising(self._stars), _rising(self._gyros)
        if not stars or any(problem.fatal for problem in clocks):
            return
        starts_from_prior = (
            "attitude_controller" in onboard.nodes
            or scenario.parts.get("estimator") == "lidar_slam"
        )
        at_start = not gyros or stars[0].stamp - gyros[0].stamp <= onboard.step
        if starts_from_prior and at_start and "attitude" in onboard.prior:
            yield from start_problems(
                stars[0], onboard, scenario.drivers.get("star_tracker", Driver())
            )
        if len(gyros) > 1 and {"imu", "star_tracker"} <= onboard.sensors.keys():
            yield from turn_problems(stars, gyros, onboard, scenario.drivers)


def _rising(messages: list[M]) -> list[M]:
    """Without any that repeat a stamp or go back."""
    kept = messages[:1]
    for message in messages:
        kept += [message] * (message.stamp > kept[-1].stamp)
    return kept
