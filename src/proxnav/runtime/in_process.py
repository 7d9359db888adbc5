"""The runner that calls a scenario's components in order."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from proxnav.component import AnyTopic, Inbox, Node
from proxnav.messages import Message, Table, nanoseconds, topics
from proxnav.messages.frames import CLOCK

Listener: TypeAlias = Callable[[AnyTopic, Message], None]


def ticks(nodes: Sequence[Node], duration: int) -> Iterator[int]:
    """Every stamp from zero to `duration` at which some node is due."""
    periods = {node.period for node in nodes if node.period}
    stamp = 0
    while stamp <= duration:
        yield stamp
        stamp = min(stamp - stamp % period + period for period in periods)


class Substeps:
    """The ticks between the regular ones, which a node asks for on `plan/substep`."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        asking = (node for node in nodes if node.substeps and topics.SUBSTEP in node.kind.outputs)
        self.asker = next(asking, None)
        self.answered = -1
        """The stamp of its last message."""
        self._wanted: int | None = None

    def hear(self, topic: AnyTopic, message: Message) -> None:
        if self.asker and topic == topics.SUBSTEP and isinstance(message, Table):
            after_s = min(message.columns.get("after_s", []), default=0.0)
            asks = 0 < after_s < math.inf
            self._wanted = message.stamp + max(nanoseconds(after_s), 1) if asks else None
            self.answered = message.stamp

    def before(self, stamp: int) -> Iterator[int]:
        """Those that are asked for, up to a regular tick.

        One that falls on a tick of other nodes goes just before it, so its stamp tells it apart.
        """
        while self.asker and self._wanted is not None and self._wanted <= stamp:
            wanted, self._wanted = self._wanted, None
            if wanted < stamp or not self.asker.due(stamp):
                yield min(wanted, stamp - 1)


class Stack:
    """Built components, and the mail between them.

    A message reaches the nodes later in the order in the same step, and the rest in their next.
    """

    def __init__(self, nodes: Sequence[Node], listener: Listener) -> None:
        self._nodes, self._listener = nodes, listener
        self._components = {node.name: node.build() for node in nodes}
        self._inboxes = {node.name: Inbox() for node in nodes}
        self._substeps = Substeps(nodes)
        self._readers: dict[AnyTopic, list[str]] = {}
        for node in nodes:
            for topic in node.reads:
                self._readers.setdefault(topic, []).append(node.name)

    def publish(self, topic: AnyTopic, message: Message) -> None:
        for name in self._readers.get(topic, ()):
            self._inboxes[name].add(topic, message)
        self._substeps.hear(topic, message)
        self._listener(topic, message)

    def step(self, node: Node, stamp: int) -> None:
        inbox, self._inboxes[node.name] = self._inboxes[node.name], Inbox()
        for topic, message in self._components[node.name].step(stamp, inbox).items():
            self.publish(topic, message)

    def tick(self, stamp: int) -> None:
        """Take the sub-steps that lead up to a regular tick, and step the nodes that are due."""
        for substep in self._substeps.before(stamp):
            self._tick(substep, True)
        self._tick(stamp, False)

    def _tick(self, stamp: int, substep: bool) -> None:
        self._listener(CLOCK, Message(stamp, ""))
        for node in self._nodes:
            if node.due(stamp, substep):
                self.step(node, stamp)

    def deliver(self, stamp: int) -> None:
        """Step the nodes that have mail, due or not."""
        for node in self._nodes:
            if self._inboxes[node.name]:
                self.step(node, stamp)

    def finish(self, stamp: int) -> None:
        for component in self._components.values():
            for topic, message in component.finish(stamp).items():
                self.publish(topic, message)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        """Rejected input and recoveries, by node and reason."""
        return {name: dict(part.counts) for name, part in self._components.items() if part.counts}
