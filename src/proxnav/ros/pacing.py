"""When a node steps, and with what mail: in lockstep, as messages come, or by a clock."""

import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from proxnav.component import AnyTopic, Node
from proxnav.messages import Message
from proxnav.runtime.sequencing import Mail, Sequencer
from proxnav.scenarios.faults import UnpunctualNode

Step: TypeAlias = tuple[int, Mail]


@dataclass(frozen=True)
class Schedule:
    """The stamps at which a node is due: the multiples of any of its periods."""

    periods: frozenset[int]

    @classmethod
    def of(cls, node: Node | None, nodes: Sequence[Node]) -> "Schedule":
        """Every tick, if `node` is `None` or has no period."""
        if node and node.period:
            return cls(frozenset([node.period]))
        return cls(frozenset(other.period for other in nodes if other.period))

    def latest(self, stamp: int) -> int:
        return max(stamp - stamp % period for period in self.periods)

    def after(self, stamp: int) -> int:
        return min(stamp - stamp % period + period for period in self.periods)


class Pacer(ABC):
    """Takes a node's messages, and hands them back as steps."""

    @abstractmethod
    def receive(self, topic: AnyTopic, message: Message) -> None: ...

    @abstractmethod
    def steps(self, clock: int | None) -> Iterator[Step]:
        """The steps that can be taken now. `clock` is `None` until there is a time."""

    def rest(self) -> Iterator[Step]:
        """What is still held when the run ends."""
        return iter(())


@dataclass
class Feed:
    """A topic that is waited for."""

    schedule: Schedule
    feedback: bool
    """Its producer steps after the reader, which so gets each message a tick later."""
    unpunctual: bool = False
    """A message with an old stamp is its producer's answer to the next tick."""
    reached: int = -1
    queue: deque[tuple[int, Message]] = field(default_factory=deque)
    """Messages, each with the tick that it answers."""

    def wanted(self, stamp: int) -> int:
        """The stamp of the last message that belongs to the reader's step at `stamp`."""
        return self.schedule.latest(stamp - self.feedback)


def answers(node: Node) -> list[AnyTopic]:
    """The outputs on which a node owes a message at each step in lockstep."""
    return [topic for topic in node.kind.outputs if not topic.latched]


def feeds(
    reads: Collection[AnyTopic], position: int, nodes: Sequence[Node]
) -> dict[AnyTopic, Feed]:
    """What a reader at this position in the order waits for."""
    return {
        topic: Feed(
            Schedule.of(producer, nodes), index >= position, isinstance(producer, UnpunctualNode)
        )
        for index, producer in enumerate(nodes)
        for topic in answers(producer)
        if topic in reads
    }


class Lockstep(Pacer):
    """Hands over the mail that the in-process runner would, whatever the order of arrival."""

    def __init__(self, schedule: Schedule, awaited: dict[AnyTopic, Feed], counts: Counter[str]):
        self._schedule, self._feeds, self._counts = schedule, awaited, counts
        self._loose: Mail = []
        self.next = 0
        """The stamp of the coming step."""

    def receive(self, topic: AnyTopic, message: Message) -> None:
        feed = self._feeds.get(topic)
        if feed is None:
            self._loose.append((topic, message))
        elif feed.reached < message.stamp <= feed.schedule.after(feed.reached):
            feed.reached = message.stamp
            feed.queue.append((feed.reached, message))
        elif feed.unpunctual and 0 < message.stamp <= feed.reached:
            feed.reached = feed.schedule.after(feed.reached)
            feed.queue.append((feed.reached, message))
        elif message.stamp != feed.reached:
            self._counts[f"{topic.name}: its stamp is not the tick's"] += 1

    def missing(self) -> list[AnyTopic]:
        """The topics that the coming step is waiting for, in the order of their producers."""
        return [t for t, feed in self._feeds.items() if feed.reached < feed.wanted(self.next)]

    def steps(self, clock: int | None) -> Iterator[Step]:
        while clock is not None and self.next <= clock and not self.missing():
            stamp, self.next = self.next, self._schedule.after(self.next)
            yield stamp, self._take(stamp)

    def rest(self) -> Iterator[Step]:
        if mail := self._take(self.next):
            yield self.next, mail

    def _take(self, stamp: int) -> Mail:
        mail, self._loose = self._loose, []
        for topic, feed in self._feeds.items():
            while feed.queue and feed.queue[0][0] <= feed.wanted(stamp):
                mail.append((topic, feed.queue.popleft()[1]))
        return mail


class Stream(Pacer):
    """Flight code steps at each stamp of its inputs; a simulated sensor, once a period."""

    def __init__(self, node: Node, schedule: Schedule, hold_s: float, jump: int) -> None:
        self._sequencer = Sequencer(node.kind.inputs, hold_s, jump, eager=True)
        self._schedule = None if node.flight else schedule
        self._gathered: Mail = []
        self._last_due: int | None = None

    def receive(self, topic: AnyTopic, message: Message) -> None:
        self._sequencer.add(topic, message, time.monotonic())

    def steps(self, clock: int | None) -> Iterator[Step]:
        return self._when_due(self._sequencer.steps(time.monotonic()))

    def rest(self) -> Iterator[Step]:
        return self._when_due(self._sequencer.rest())

    def _when_due(self, steps: Iterator[Step]) -> Iterator[Step]:
        for stamp, mail in steps:
            self._gathered += mail
            if self._schedule is None or self._schedule.latest(stamp) != self._last_due:
                self._last_due = self._schedule.latest(stamp) if self._schedule else None
                gathered, self._gathered = self._gathered, []
                yield stamp, gathered
