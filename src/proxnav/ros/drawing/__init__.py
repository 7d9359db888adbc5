"""What the viewer draws. A scenario's drawings are `DRAWINGS` in the module of its `view`.

To add one, write a function from the scenario and the history to markers, list it there, and add
a MarkerArray display of `view/NAME` to the layout of that name in rviz/.
"""

import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from proxnav.component import AnyTopic
from proxnav.messages import Message, Table
from proxnav.messages.topics import Topic
from proxnav.scenarios.base import Scenario

M = TypeVar("M", bound=Message)
_MOST_KEPT = 4000


class History:
    """The last message of each topic, and an evenly thinned record of each stream."""

    def __init__(self) -> None:
        self._kept: dict[AnyTopic, list[Message]] = {}
        self._seen: dict[AnyTopic, tuple[int, int]] = {}

    def add(self, topic: AnyTopic, message: Message) -> bool:
        """Returns whether there is anything new to draw."""
        if isinstance(message, Table) and not len(message) and not topic.latched:
            return False
        kept = self._kept.get(topic)
        if not kept or topic.latched or topic.snapshot or message.stamp < kept[-1].stamp:
            self._kept[topic], self._seen[topic] = [message], (1, 1)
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


@dataclass(frozen=True)
class Drawing:
    """Markers on `view/NAME`. It is drawn once each of its topics has had a message."""

    name: str
    topics: tuple[AnyTopic, ...]
    draw: Callable[[Any, History], list[Any]]
    still: bool = False
    """Later messages do not change it."""


def drawings_of(scenario: Scenario) -> tuple[Drawing, ...]:
    name = f"{__name__}.{scenario.view}"
    return importlib.import_module(name).DRAWINGS if importlib.util.find_spec(name) else ()
