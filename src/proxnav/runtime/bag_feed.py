"""Which of a bag's topics a scenario reads, and their messages."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from proxnav.analysis.log import is_result
from proxnav.component import AnyTopic, Node
from proxnav.errors import InputError
from proxnav.formats.bag_reading import Bag
from proxnav.formats.conversion import ConversionError, decode, readable_types, ros_type
from proxnav.messages import Imu, Message, Transforms, topics
from proxnav.messages.frames import TF, fixed_frames, news
from proxnav.runtime.drivers.problems import Problem
from proxnav.scenarios.base import Scenario

_STEERING = ("cmd/", "plan/")
"""A recording cannot be steered, so nodes with such outputs are left out, and theirs are read."""
_IMAGE = "sensor_msgs/msg/Image"


class Arrival(NamedTuple):
    topic: AnyTopic
    message: Message
    received: int
    size: int


def replayed_nodes(scenario: Scenario) -> list[Node]:
    def is_replayed(node: Node) -> bool:
        steers = any(topic.name.startswith(_STEERING) for topic in node.kind.outputs)
        simulates = any(topic.name.startswith("truth/") for topic in node.kind.inputs)
        return node.flight and not (steers or simulates or topics.ATTITUDE in node.kind.outputs)

    return list(filter(is_replayed, scenario.nodes()))


class BagFeed:
    """Raises `InputError` if the bag lacks a topic that is needed."""

    def __init__(
        self, path: Path, bag: Bag, scenario: Scenario, remap: Mapping[str, str], has_truth: bool
    ) -> None:
        """If it `has_truth` from elsewhere, the bag's own is not read."""
        self.bag, self._own_frames = bag, fixed_frames(scenario.extrinsics())
        self.needed, optional = _fed(replayed_nodes(scenario))
        scored = [t for t in _truth_topics(scenario) if not (has_truth and t == topics.TRUTH)]
        names = _names(path, bag, remap)
        if bag.kinds.get(depths := names.get(topics.LIDAR.name, "")) == _IMAGE:
            beside = f"{depths.rpartition('/')[0]}/camera_info".lstrip("/")
            names.setdefault(topics.LIDAR_INFO.name, names.get(beside, ""))
            optional.append(topics.LIDAR_INFO)
        self._optional = optional
        self.names = {
            topic: names[topic.name]
            for topic in (*self.needed, *optional, *scored, TF)
            if bag.kinds.get(names.get(topic.name, "")) in readable_types(topic)
        }
        """The bag's name for each of ours that it holds."""
        wants_stars = topics.STAR_TRACKER in (*self.needed, *optional)
        lacks_stars = wants_stars and topics.STAR_TRACKER not in self.names
        imu = names.get(topics.IMU.name, "")
        if lacks_stars and bag.kinds.get(imu) == ros_type(topics.IMU):
            self.names[topics.IMU] = imu
        self.imu_stands_in = lacks_stars and self._is_oriented()
        """Whether the attitude is to come from the IMU's orientation."""
        there = [*self.names, *[topics.STAR_TRACKER] * self.imu_stands_in]
        if missing := [topic for topic in self.needed if topic not in there]:
            raise InputError(self._lacking(path, missing))

    def name(self, topic: AnyTopic) -> str:
        stands_in = topic == topics.STAR_TRACKER and self.imu_stands_in
        return self.names.get(topics.IMU if stands_in else topic, f"/{topic.name}")

    def unused(self) -> Iterator[Problem]:
        """What the scenario could use, and the bag may hold under another name."""
        for topic in (topics.IMU, topics.LIDAR_INFO):
            alike = [name for name in self._alike(topic) if "truth/" not in name]
            if topic in self._optional and topic not in self.names and alike:
                text = (
                    f"it is not in the bag. To use {alike[0]}, --remap {alike[0]}:=/{topic.name}."
                )
                yield Problem(topic, "another name", text)

    def arrivals(
        self, wanted: Collection[AnyTopic], rejected: Counter[str] | None = None
    ) -> Iterator[Arrival]:
        """In order of receipt. Those that cannot be converted are counted."""
        sources = {name: topic for topic, name in self.names.items() if topic in wanted}
        for name, received, payload in self.bag.rows(sources):
            try:
                message = decode(sources[name], payload, self.bag.kinds[name])
            except ConversionError as error:
                if rejected is not None:
                    rejected[f"{name}: {error}"] += 1
                continue
            if isinstance(message, Transforms):
                message = news(message, self._own_frames)
            yield Arrival(sources[name], message, received, len(payload))

    def _is_oriented(self) -> bool:
        first = (one.message for one in islice(self.arrivals([topics.IMU]), 100))
        return any(isinstance(imu, Imu) and imu.orientation_xyzw.any() for imu in first)

    def _alike(self, topic: AnyTopic) -> list[str]:
        """The bag's topics of its type that are not read."""
        kinds, taken = readable_types(topic), self.names.values()
        return [
            name for name, kind in self.bag.kinds.items() if kind in kinds and name not in taken
        ]

    def _lacking(self, path: Path, missing: list[AnyTopic]) -> str:
        wanted = "".join(
            f"\n  /{topic.name} ({ros_type(topic)}){': missing' if topic in missing else ''}"
            for topic in self.needed
        )
        alike = {topic: self._alike(topic) for topic in missing}
        remaps = [f"--remap {names[0]}:=/{t.name}" for t, names in alike.items() if len(names) == 1]
        return (
            f"{path} lacks topics that the scenario needs.\nFound:{_listed(self.bag)}\n"
            f"Needed:{wanted}\nWhere only the name differs, add --remap FOUND:=NEEDED"
            f"{', perhaps ' * bool(remaps)}{' '.join(remaps)}."
        )


def _fed(nodes: Sequence[Node]) -> tuple[list[AnyTopic], list[AnyTopic]]:
    """The topics that must come from the bag, and those that may."""
    made = {topic for node in nodes for topic in node.kind.outputs}
    read = dict.fromkeys(topic for node in nodes for topic in node.reads if topic not in made)
    needed = [topic for topic in read if any(topic in node.kind.inputs for node in nodes)]
    return needed, [topic for topic in read if topic not in needed]


def _truth_topics(scenario: Scenario) -> list[AnyTopic]:
    made = (topic for node in scenario.nodes() for topic in node.kind.outputs)
    return [topic for topic in made if topic.name.startswith("truth/") and is_result(topic)]


def _listed(bag: Bag) -> str:
    return "".join(f"\n  {name} ({kind})" for name, kind in sorted(bag.kinds.items())) or " none"


def _names(path: Path, bag: Bag, remap: Mapping[str, str]) -> dict[str, str]:
    """Each of the bag's topics, by the name that it is read under."""
    recorded, renamed = {name.lstrip("/"): name for name in bag.kinds}, {}
    for pair in remap.items():
        old, new = (name.lstrip("/") for name in pair)
        if old not in recorded:  # As a node's remapping has it, the other way about.
            old, new = new, old
        if old not in recorded:
            raise InputError(
                f"--remap {':='.join(pair)}: {path} has no such topic. Found:{_listed(bag)}"
            )
        renamed[new] = recorded[old]
    return {ours: name for ours, name in recorded.items() if name not in renamed.values()} | renamed
