"""What a viewer remembers of each topic."""

from collections import deque
from typing import cast

from proxnav.component import AnyTopic, M
from proxnav.messages import Cloud, Image, Message, Table, Transforms
from proxnav.messages.topics import Topic

_MOST_KEPT, _RECENT, _RECENT_LARGE = 4000, 256, 3


def is_news(topic: AnyTopic, message: Message) -> bool:
    """An empty table only answers a tick."""
    return topic.latched or not (isinstance(message, Table) and not len(message))


def recent_count(topic: AnyTopic) -> int:
    """How many of its last messages are worth keeping, if not all."""
    if (topic.latched and topic.kind is not Transforms) or topic.snapshot:
        return 1
    return _RECENT_LARGE if topic.kind in (Cloud, Image) else _MOST_KEPT


class History:
    """The last messages of each topic, and an evenly thinned record of those that are small."""

    def __init__(self) -> None:
        self._kept: dict[AnyTopic, list[Message]] = {}
        self._recent: dict[AnyTopic, deque[Message]] = {}
        self._seen: dict[AnyTopic, tuple[int, int]] = {}

    def add(self, topic: AnyTopic, message: Message) -> bool:
        """Returns whether there is anything new to draw."""
        if not is_news(topic, message):
            return False
        kept, most = self._kept.get(topic), recent_count(topic)
        if not kept or message.stamp < kept[-1].stamp:
            kept, self._recent[topic] = None, deque(maxlen=min(most, _RECENT))
        self._recent[topic].append(message)
        if not kept or most < _MOST_KEPT:
            self._kept[topic], self._seen[topic] = list(self._recent[topic]), (1, 1)
            return True
        count, stride = self._seen[topic]
        if (count - 1) % stride:
            kept.pop()
        elif len(kept) > _MOST_KEPT:
            kept[:], stride = kept[::2], 2 * stride
        kept.append(message)
        self._seen[topic] = count + 1, stride
        return True

    def __getitem__(self, topic: Topic[M]) -> list[M]:
        return cast(list[M], self._kept.get(topic, []))

    def nearest(self, topic: Topic[M], stamp: int) -> M:
        """Among the recent ones, of which there must be one."""
        return cast(M, min(self._recent[topic], key=lambda message: abs(message.stamp - stamp)))
