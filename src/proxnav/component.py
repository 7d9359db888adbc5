"""The one idea: a component is a plain class with declared topics and a step method."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, cast

import numpy as np

from proxnav.messages import Message
from proxnav.messages.topics import Topic

M = TypeVar("M", bound=Message)
AnyTopic: TypeAlias = Topic[Message]
Outbox: TypeAlias = dict[AnyTopic, Message]


class Inbox:
    """The messages that reached a component since its last step, in order of arrival."""

    def __init__(self, messages: Iterable[tuple[AnyTopic, Message]] = ()) -> None:
        self._messages: dict[AnyTopic, list[Message]] = {}
        for topic, message in messages:
            self.add(topic, message)

    def add(self, topic: AnyTopic, message: Message) -> None:
        self._messages.setdefault(topic, []).append(message)

    def __getitem__(self, topic: Topic[M]) -> list[M]:
        return cast(list[M], self._messages.get(topic, []))

    def __bool__(self) -> bool:
        return bool(self._messages)

    def latest(self, topic: Topic[M]) -> M | None:
        messages = self[topic]
        return messages[-1] if messages else None


class Component(ABC):
    """A step from inputs to outputs, with no knowledge of ROS, files or wall time."""

    inputs: ClassVar[tuple[AnyTopic, ...]] = ()
    """Topics that it cannot work without."""
    optional_inputs: ClassVar[tuple[AnyTopic, ...]] = ()
    """Topics that it uses where something publishes them."""
    outputs: ClassVar[tuple[AnyTopic, ...]] = ()

    @classmethod
    def wired(cls, **topics: Iterable[AnyTopic]) -> type[Self]:
        """The same class with other `inputs`, `optional_inputs` or `outputs`."""
        return type(cls.__name__, (cls,), {name: tuple(own) for name, own in topics.items()})

    @abstractmethod
    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        """Advance to `stamp`. In lockstep, answer on each output that is not latched."""

    def finish(self, stamp: int) -> Outbox:
        """Called after the last step: the final message of each latched output."""
        return {}

    @cached_property
    def counts(self) -> Counter[str]:
        """How often it has rejected input or recovered from trouble, by reason."""
        return Counter()


@dataclass(frozen=True)
class Node:
    """A component's place in a scenario. Nothing is built until a runner asks."""

    name: str
    kind: type[Component]
    build: Callable[[], Component]
    period: int | None
    """Nanoseconds between steps, counted from zero; `None` to step at every tick."""
    flight: bool
    """Flight code, which replay keeps, as against the simulator."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The scenario's keys that belong to it, by their dotted names."""
    substeps: bool = False
    """It steps at each sub-step too. A node asks for one on `plan/substep`."""

    @property
    def reads(self) -> tuple[AnyTopic, ...]:
        return self.kind.inputs + self.kind.optional_inputs

    def due(self, stamp: int, substep: bool = False) -> bool:
        if substep:
            return self.substeps
        return self.period is None or stamp % self.period == 0


def random_stream(seed: int, name: str) -> np.random.Generator:
    """A stream for one consumer, which no other's draws can disturb."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])
