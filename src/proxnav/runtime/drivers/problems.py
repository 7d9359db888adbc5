"""What is wrong with a driver's messages."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from proxnav.component import AnyTopic


class Problem(NamedTuple):
    topic: AnyTopic
    kind: str
    """A few words. One of each kind is told for a topic."""
    text: str
    """The cause, and then the mend."""
    fatal: bool = False
    """Whether the topic is of no use as it is."""


Say: TypeAlias = Callable[[Problem], None]


def setting(topic: AnyTopic, key: str, value: object) -> str:
    """A mend, as it is typed."""
    return f"--set drivers.{topic.node}.{key}={value}"
