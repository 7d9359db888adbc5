"""What estimator nodes share: mountings, order, a clock that jumps, and the health monitor."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar

from proxnav.component import AnyTopic, Component, Inbox, Outbox
from proxnav.geometry.pose import Pose
from proxnav.messages import Message, Table, topics
from proxnav.navigation.fdir.agreement import is_gross
from proxnav.navigation.fdir.monitor import HealthMonitor
from proxnav.navigation.input_checks import Mountings

_LONGEST_GAP_STEPS = 100_000
"""A longer silence is a clock that has been set, not a flight to coast through."""


class SequentialEstimator(Component):
    """Takes each step's measurements in the order of their stamps, and then reports."""

    measurements: ClassVar[tuple[AnyTopic, ...]]
    """In the order in which those of one stamp are taken."""
    may_see_nothing: Collection[str] = ()
    """Sensors whose messages can be empty for long with no fault."""
    health: HealthMonitor

    def __init_subclass__(cls) -> None:
        if topics.HEALTH not in cls.outputs:
            cls.outputs = (*cls.outputs, topics.HEALTH)

    def __init__(self, step: int, mountings: Mapping[str, Pose]) -> None:
        self._step, self.mountings = step, Mountings(mountings)
        self._stamp: int | None = None
        self._newest: dict[AnyTopic, int] = {}
        self._innovations: list[tuple[int, float, int, bool]] = []

    @abstractmethod
    def begin(self, stamp: int) -> None:
        """Start afresh. What the scenario says of the first stamp holds at this one."""

    @abstractmethod
    def take(self, topic: AnyTopic, message: Message) -> None:
        """Use a measurement. It may be older than the last, and is never newer than the step."""

    @abstractmethod
    def report(self, stamp: int) -> Outbox:
        """The estimate at `stamp`."""

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self.mountings.learn(inbox[topics.MOUNTINGS])
        mail = [(topic, message) for topic in self.measurements for message in inbox[topic]]
        last, self._stamp, gap = self._stamp, stamp, _LONGEST_GAP_STEPS * self._step
        if last is None or not 0 <= stamp - last <= gap:
            if last is not None:
                self.counts[f"reset: the clock jumped {'back' if stamp < last else 'ahead'}"] += 1
            self._newest = {}
            earlier = [m.stamp for _, m in mail if last is None and m.stamp > stamp - gap]
            self.health = HealthMonitor(self._step, stamp, self.counts, self.may_see_nothing)
            self.health.expect(t for t in self.inputs if t in self.measurements)
            self.begin(min([stamp, *earlier]))
        for topic, message in sorted(mail, key=lambda item: item[1].stamp):
            if message.stamp > stamp:
                self.counts[f"{topic.name}: stamp in the future"] += 1
            elif not self.health.admits(topic, message, stamp):
                continue
            elif message.stamp == self._newest.get(topic):
                self.counts[f"{topic.name}: duplicate"] += 1
            else:
                self._newest[topic] = max(message.stamp, self._newest.get(topic, message.stamp))
                self.take(topic, message)
        outbox = self.report(stamp)
        rows, self._innovations = self._innovations, []
        return outbox | {
            topics.INNOVATIONS: Table.from_rows(stamp, "", "sensor nis dof accepted", rows),
            topics.HEALTH: self.health.report(stamp),
        }

    def note(self, sensor: str, nis: float, dof: int, accepted: bool) -> None:
        """An innovation, for `nav/innovations` and the health monitor."""
        self.record(sensor, nis, dof, accepted)
        self.health.judge(sensor, nis, dof, accepted)

    def believes_stars(self, nis: float | None) -> bool:
        """For an estimator that takes its attitude as read, from `AttitudeHistory.nis`."""
        if nis is None:
            return True
        refused = self.health.guards("star_tracker") and is_gross(nis, 3)
        self.health.judge("star_tracker", nis, 3, not refused)
        if refused:
            self.counts["star reading contradicts those before it"] += 1
        return not refused

    def record(self, sensor: str, nis: float, dof: int, accepted: bool) -> None:
        """An innovation, for `nav/innovations` alone."""
        self._innovations.append((topics.INNOVATION_SENSORS.index(sensor), nis, dof, accepted))
