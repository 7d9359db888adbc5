"""When a node steps, and with what mail: in lockstep, as messages come, or by a clock.

A pacer, `Lockstep` or `Stream`, receives a node's messages and hands them back: `steps` gives those
that can be taken now, with a `clock` of `None` until there is a time, and `rest` what is still held
when the run ends.
"""

import time
from bisect import bisect_right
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
    """The stamps at which a node is due: the multiples of any of its periods, and sub-steps."""

    periods: frozenset[int]
    grid: frozenset[int] = frozenset()
    """If it takes sub-steps: the periods of all nodes. A tick that is on none is a sub-step."""
    substeps: list[int] = field(default_factory=list, compare=False)
    """The recent ones."""

    @classmethod
    def of(cls, node: Node | None, nodes: Sequence[Node]) -> "Schedule":
        """Every tick, if `node` is `None`; every regular one, if it has no period."""
        grid = frozenset(other.period for other in nodes if other.period)
        takes = any(other.substeps for other in nodes) if node is None else node.substeps
        return cls(
            frozenset([node.period]) if node and node.period else grid,
            grid if takes else frozenset(),
        )

    def is_substep(self, stamp: int) -> bool:
        return bool(self.grid) and all(stamp % period for period in self.grid)

    def latest(self, stamp: int) -> int:
        place = bisect_right(self.substeps, stamp)
        regular = (stamp - stamp % period for period in self.periods)
        return max([*regular, *self.substeps[max(place - 1, 0) : place]])

    def after(self, stamp: int) -> int:
        place = bisect_right(self.substeps, stamp)
        regular = (stamp - stamp % period + period for period in self.periods)
        return min([*regular, *self.substeps[place : place + 1]])

    def forget(self, stamp: int) -> None:
        """The sub-steps before the last one that precedes a stamp."""
        del self.substeps[: max(bisect_right(self.substeps, stamp - 1) - 1, 0)]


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
    unplaced: deque[Message] = field(default_factory=deque)
    """An old stamp can be given its tick only once the clock has said if that is a sub-step."""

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


class Lockstep:
    """Hands over the mail that the in-process runner would, whatever the order of arrival."""

    def __init__(self, schedule: Schedule, awaited: dict[AnyTopic, Feed], counts: Counter[str]):
        self._schedule, self._feeds, self._counts = schedule, awaited, counts
        self._loose: Mail = []
        self._stepped = self._clock = -1
        self._schedules = [s for s in (schedule, *(f.schedule for f in awaited.values())) if s.grid]

    @property
    def next(self) -> int:
        """The stamp of the coming step."""
        return self._schedule.after(self._stepped)

    def tick(self, stamp: int) -> None:
        """Hear each tick of the clock, in order."""
        if stamp > self._clock:
            self._clock = stamp
            for schedule in self._schedules:
                schedule.substeps.extend([stamp] * schedule.is_substep(stamp))
            for topic, feed in self._feeds.items():
                self._place(topic, feed)

    def receive(self, topic: AnyTopic, message: Message) -> None:
        if feed := self._feeds.get(topic):
            feed.unplaced.append(message)
            self._place(topic, feed)
        else:
            self._loose.append((topic, message))

    def _place(self, topic: AnyTopic, feed: Feed) -> None:
        while feed.unplaced:
            message, due = feed.unplaced[0], feed.schedule.after(feed.reached)
            if feed.reached < message.stamp <= due:
                feed.reached = message.stamp
                feed.queue.append((feed.reached, message))
            elif feed.unpunctual and 0 < message.stamp <= feed.reached:
                if feed.schedule.grid and due > self._clock:
                    return
                feed.reached = due
                feed.queue.append((feed.reached, message))
            elif message.stamp != feed.reached:
                self._counts[f"{topic.name}: its stamp is not the tick's"] += 1
            feed.unplaced.popleft()

    def missing(self) -> list[AnyTopic]:
        """The topics that the coming step is waiting for, in the order of their producers."""
        return [t for t, feed in self._feeds.items() if feed.reached < feed.wanted(self.next)]

    def steps(self, clock: int | None) -> Iterator[Step]:
        while clock is not None and self.next <= clock and not self.missing():
            self._stepped = stamp = self.next
            yield stamp, self._take(stamp)
            for schedule in self._schedules:
                schedule.forget(stamp)

    def rest(self) -> Iterator[Step]:
        if mail := self._take(self.next):
            yield self.next, mail

    def give_up(self) -> Mail:
        """Wait for no topic any more, and return all that is held."""
        mail, self._loose = self._loose, []
        for topic, feed in self._feeds.items():
            mail += [(topic, message) for message in (*(m for _, m in feed.queue), *feed.unplaced)]
        self._feeds = {}
        return mail

    def _take(self, stamp: int) -> Mail:
        mail, self._loose = self._loose, []
        for topic, feed in self._feeds.items():
            while feed.queue and feed.queue[0][0] <= feed.wanted(stamp):
                mail.append((topic, feed.queue.popleft()[1]))
        return mail


class Stream:
    """Flight code steps at each stamp of its inputs; a simulated sensor, once a period."""

    def __init__(
        self, node: Node, schedule: Schedule, hold_s: float, jump: int, stepped: int | None = None
    ) -> None:
        """`stepped` is the stamp of its last step, if it has had one."""
        self._sequencer = Sequencer(node.kind.inputs, hold_s, jump, eager=True)
        self._schedule = None if node.flight else schedule
        self._gathered: Mail = []
        self._last_due = None if stepped is None else schedule.latest(stepped)

    def receive(self, topic: AnyTopic, message: Message) -> None:
        self._sequencer.add(topic, message, time.monotonic())

    def steps(self, clock: int | None) -> Iterator[Step]:
        return self._when_due(self._sequencer.steps(time.monotonic()))

    def rest(self) -> Iterator[Step]:
        return self._when_due(self._sequencer.rest())

    def _when_due(self, steps: Iterator[Step]) -> Iterator[Step]:
        for stamp, mail in steps:
            self._gathered += mail
            schedule = self._schedule
            if (
                not schedule
                or schedule.is_substep(stamp)
                or schedule.latest(stamp) != self._last_due
            ):
                self._last_due = schedule.latest(stamp) if schedule else None
                gathered, self._gathered = self._gathered, []
                yield stamp, gathered
