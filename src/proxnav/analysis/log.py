"""What a run leaves to be scored: estimates, truth and maps, but no sensor data."""

from typing import TypeVar, cast

import numpy as np

from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.messages import Message, Odometry, Table, topics
from proxnav.messages.topics import Topic

M = TypeVar("M", bound=Message)

_RESULTS = ("truth/", "nav/", "map/", "plan/")


def is_result(topic: AnyTopic) -> bool:
    """Whether a log keeps this topic."""
    whole = topic.latched or topic.snapshot
    kept = topic.name.startswith(_RESULTS) and topic not in (topics.ATTITUDE, topics.SUBSTEP)
    return kept and (whole or topic.kind in (Odometry, Table))


class Log:
    """Every message of a stream, and the last of each topic that stands for a whole."""

    def __init__(self) -> None:
        self.messages: dict[AnyTopic, list[Message]] = {}
        self.replayed = False
        """The run was fed from a recording, so the scenario's shape need not be what was seen."""

    def record(self, topic: AnyTopic, message: Message) -> bool:
        """Returns whether the message was kept."""
        if not is_result(topic):
            return False
        if isinstance(message, Table) and not len(message) and not topic.latched:
            return False
        if topic.latched or topic.snapshot:
            self.messages[topic] = [message]
        else:
            self.messages.setdefault(topic, []).append(message)
        return True

    def __getitem__(self, topic: Topic[M]) -> list[M]:
        return cast(list[M], self.messages.get(topic, []))

    def last(self, topic: Topic[M]) -> M | None:
        return self[topic][-1] if self[topic] else None

    def track(self, topic: Topic[Odometry]) -> Track | None:
        return Track.of(self[topic]) if self[topic] else None

    def rows(self, topic: Topic[Table]) -> dict[str, Array]:
        """All the tables of a topic end to end, with each row's `stamp`. Empty if there is none."""
        tables = self[topic]
        if not tables:
            return {}
        stamps = np.repeat([table.stamp for table in tables], [len(table) for table in tables])
        return {"stamp": stamps} | {
            name: np.concatenate([table.columns[name] for table in tables])
            for name in tables[0].columns
        }
