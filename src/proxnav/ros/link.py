"""A process's connection to ROS: one rclpy node that sends and receives our messages."""

import importlib
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import rclpy
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from proxnav.component import AnyTopic
from proxnav.formats.conversion import ConversionError, decode, encode, readable_types, ros_type
from proxnav.messages import Cloud, Image, Message, Transforms
from proxnav.messages.frames import TF, moving_frame

_ADAPT_S = 0.2
_MOST_CALLBACKS = 10_000
"""At one spin, so that a flood cannot starve the caller."""


def ros_class(topic: AnyTopic, kind: str | None = None) -> Any:
    """The topic's rclpy class. `None` for `tf` and `tf_static` where tf2_msgs is not installed."""
    package, _, name = (kind or ros_type(topic)).split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        if topic.kind is Transforms:
            return None
        raise


def profile(latched: bool, depth: int) -> QoSProfile:
    """Reliable, and of bounded depth, so that a stalled reader never blocks a publisher."""
    durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=durability)


def matching(offers: Sequence[QoSProfile], latched: bool, depth: int) -> QoSProfile:
    """The most that a subscriber can ask of all these publishers."""
    qos = profile(latched and all(o.durability != DurabilityPolicy.VOLATILE for o in offers), depth)
    if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    return qos


def _depth(topic: AnyTopic) -> int:
    return 100 if topic.kind in (Cloud, Image) else 2000


def _digest(payload: bytes) -> int:
    return zlib.crc32(payload.rstrip(b"\0"))  # The middleware pads a message to four bytes.


@dataclass
class _Port:
    """A publisher or a subscription, and the last message through it."""

    end: Any
    last: bytes | None = None
    audience: int = 0
    serial: int | None = None
    take: Any = None
    kinds: Sequence[str] = ()
    """The ROS types that it can read. It is subscribed to the first."""


class Link:
    """Callbacks run only inside `spin`."""

    def __init__(self, node: Any) -> None:
        self.node, self.log = node, node.get_logger()
        self.received: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        self.missed: dict[str, int] = {}
        """How many messages each topic had had before its first came here."""
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._outputs: dict[AnyTopic, _Port] = {}
        self._inputs: dict[AnyTopic, _Port] = {}
        self._calls, self._adapted = 0, 0.0
        self._serial: int | None = None
        """The publisher's own number for the message in hand, where the middleware gives it."""

    def publisher(self, kind: Any, name: str, qos: QoSProfile) -> Any:
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return self.node.create_publisher(kind, name, qos, event_callbacks=quiet)

    def subscription(
        self, kind: Any, name: str, qos: QoSProfile, take: Callable[[Any], None], raw: bool = False
    ) -> Any:
        def counted(message: Any, info: Mapping[str, Any]) -> None:
            self._calls += 1
            self._serial = info.get("publication_sequence_number")
            take(message)

        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.node.create_subscription(
            kind, name, counted, qos, raw=raw, event_callbacks=quiet
        )

    def advertise(self, topic: AnyTopic) -> None:
        if topic not in self._outputs and (kind := ros_class(topic)):
            qos = profile(topic.latched, 1 if topic.latched else _depth(topic))
            self._outputs[topic] = _Port(self.publisher(kind, topic.name, qos))

    def publish(self, topic: AnyTopic, message: Message) -> None:
        """Send a message, and on `tf` the transform that it states."""
        if port := self._outputs.get(topic):
            port.last, port.audience = encode(topic, message), port.end.get_subscription_count()
            port.end.publish(port.last)
        if TF in self._outputs and (transforms := moving_frame(message)):
            self.publish(TF, transforms)

    def repeat_for_newcomers(self) -> None:
        """Send each last message again if a subscriber has been matched since it went."""
        for topic, port in self._outputs.items():
            audience = port.end.get_subscription_count()
            if port.last and audience > port.audience and not topic.latched:
                port.end.publish(port.last)
            port.audience = audience

    def subscribe(
        self, topic: AnyTopic, take: Callable[[AnyTopic, Message], None], adapted: bool = False
    ) -> None:
        """A message that cannot be converted is counted and skipped. See `readable_types`."""

        def convert(payload: bytes) -> None:
            port = self._inputs[topic]
            if self._serial and not topic.latched and topic != TF:
                self._follow(topic, port, self._serial)
            port.last = payload
            self.received[topic.name] += 1
            try:
                message = decode(topic, payload, port.kinds[0])
            except ConversionError as error:
                self.rejected[f"{topic.name}: {error}"] += 1
            else:
                take(topic, message)

        if topic not in self._inputs and (kind := ros_class(topic)):
            qos = profile(topic.latched, _depth(topic))
            end = self.subscription(kind, topic.name, qos, convert, raw=True)
            self._inputs[topic] = _Port(end, take=convert, kinds=readable_types(topic, adapted))

    def _follow(self, topic: AnyTopic, port: _Port, serial: int) -> None:
        """Each publisher numbers its messages from 1, which shows what this reader has missed."""
        if port.serial is None:
            if serial > 1:
                self.missed[topic.name] = serial - 1
        elif serial <= port.serial:
            self.rejected[f"{topic.name}: its publisher restarted, or there are two"] += 1
        elif serial > port.serial + 1 and port.end.get_publisher_count() == 1:
            self.rejected[f"{topic.name}: lost on the way"] += serial - port.serial - 1
        port.serial = serial

    def hears(self, topic: AnyTopic) -> bool:
        """Whether a publisher of this input has been matched."""
        return topic not in self._inputs or self._inputs[topic].end.get_publisher_count() > 0

    def audience(self, topic: AnyTopic) -> int:
        return int(self._outputs[topic].end.get_subscription_count())

    def full_name(self, topic: AnyTopic) -> str:
        return str(self.node.resolve_topic_name(topic.name))

    def last_sent(self) -> dict[str, int]:
        """A digest of the last message on each output, for `has_received`."""
        sent = {topic: port.last for topic, port in self._outputs.items() if topic != TF}
        return {topic.name: _digest(last) for topic, last in sent.items() if last}

    def has_received(self, digests: Mapping[str, int]) -> bool:
        """Whether those of the messages that are on our inputs have arrived."""
        return all(
            port.last is not None and _digest(port.last) == digests[topic.name]
            for topic, port in self._inputs.items()
            if topic.name in digests
        )

    def forget_sent(self) -> None:
        for port in self._outputs.values():
            port.last = None

    def spin(self, timeout_s: float = 0.05) -> None:
        """Wait at most this long for something to arrive, and then take all that has."""
        if time.monotonic() - self._adapted > _ADAPT_S:
            self._adapt()
        idle = 0
        for _ in range(_MOST_CALLBACKS):
            before = self._calls
            self._executor.spin_once(timeout_sec=timeout_s)
            # The executor takes one message a topic, and then has one idle turn, even if more wait.
            idle, timeout_s = idle + 1 if self._calls == before else 0, 0.0
            if idle == 2:
                return

    def _adapt(self) -> None:
        """Ask for no more than the publishers offer: a driver may be best-effort, or not latch.

        It may also publish another type that serves as well.
        """
        self._adapted = time.monotonic()
        for topic, port in self._inputs.items():
            old = port.end
            found = self.node.get_publishers_info_by_topic(topic.name)
            offers, kinds = [i.qos_profile for i in found], {i.topic_type for i in found}
            port.kinds = sorted(port.kinds, key=lambda kind: kind not in kinds)
            kind = ros_class(topic, port.kinds[0])
            qos = matching(offers, topic.latched, _depth(topic))
            if offers and (qos != old.qos_profile or kind is not old.msg_type):
                self.node.destroy_subscription(old)
                port.end = self.subscription(kind, topic.name, qos, port.take, raw=True)


@contextmanager
def connect(name: str, arguments: Sequence[str]) -> Iterator[Link]:
    """A node in a context of its own, given `--ros-args`. Ctrl-C stays Python's."""
    context = rclpy.Context()
    rclpy.init(
        args=list(arguments), context=context, signal_handler_options=SignalHandlerOptions.NO
    )
    try:
        node = rclpy.create_node(
            name, context=context, automatically_declare_parameters_from_overrides=True
        )
        try:
            yield Link(node)
        finally:
            node.destroy_node()
    finally:
        context.try_shutdown()
