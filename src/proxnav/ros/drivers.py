"""A flight node's way in for messages from outside, and the checks on their first few."""

import time
from collections.abc import Collection

from proxnav.component import AnyTopic, Node
from proxnav.messages import CameraInfo, Message, topics
from proxnav.messages.frames import TF
from proxnav.ros.link import Link
from proxnav.runtime.drivers.adapter import Adapter
from proxnav.runtime.drivers.problems import Problem
from proxnav.runtime.drivers.sample import Sample
from proxnav.runtime.sequencing import Mail
from proxnav.scenarios.base import Scenario

_LONGEST_WAIT_S = 10.0
"""From the first message to the checks, if some topic is slow."""


def beside(outside: Collection[AnyTopic]) -> list[AnyTopic]:
    """What the drivers of these topics may publish as well, and their messages need."""
    return [*[TF] * bool(outside), *[topics.LIDAR_INFO] * (topics.LIDAR in outside)]


class LiveDrivers:
    """`inside` names the nodes that are known to be our own. If none is, the node runs alone."""

    def __init__(self, link: Link, scenario: Scenario, node: Node, inside: Collection[str]) -> None:
        made = {t for other in scenario.nodes() if other.name in inside for t in other.kind.outputs}
        sensed = (t for t in node.reads if topics.is_reading(t) or t.kind is CameraInfo)
        self._outside = [topic for topic in sensed if node.flight and topic not in made]
        self._link, self._adapter = link, Adapter(scenario, link.rejected, self._say)
        self._adapter.simulated = set(node.reads) - set(self._outside)
        self._may_lack_stars = not inside and topics.STAR_TRACKER in self._outside
        self._awaited = [topic for topic in self._outside if topic in node.kind.inputs]
        self._sample: Sample | None = Sample(scenario)
        self._due_s = float("inf")

    @property
    def also_reads(self) -> list[AnyTopic]:
        return beside(self._outside)

    def arrived(self, topic: AnyTopic, message: Message, now: int | None) -> Mail:
        """`now` is the node's clock, or `None` where the stamps must be the ticks'."""
        if self._may_lack_stars:
            stars = topics.STAR_TRACKER
            self._adapter.has_stars = self._link.hears(stars) or stars.name in self._link.received
        mail = self._adapter.arrived(topic, message, now)
        for own, arrived in mail:
            if self._sample and own in self._outside:
                self._sample.heard(own, arrived, arrived.stamp if now is None else now)
                self._due_s = min(self._due_s, time.monotonic() + _LONGEST_WAIT_S)
        return mail

    def prepared(self, stamp: int, mail: Mail) -> Mail:
        if not self._outside:
            return mail
        mail = self._adapter.prepared(stamp, mail)
        if self._sample:
            self._sample.keep(mail)
        return mail

    def check_if_due(self) -> None:
        sample, late = self._sample, time.monotonic() > self._due_s
        if sample and (late or (self._awaited and sample.is_enough(self._awaited))):
            self._sample = None
            for problem in sample.problems():
                self._adapter.say(problem)

    def _say(self, problem: Problem) -> None:
        self._link.rejected[f"{problem.topic.name}: {problem.kind}"] += 1
        text = problem.text.replace("--set ", "set ")
        self._link.log.warning(f"{self._link.full_name(problem.topic)}: {text}")
