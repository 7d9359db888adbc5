"""Recording a run as a rosbag2 MCAP folder."""

import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import cast

from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter

from proxnav.component import AnyTopic
from proxnav.formats.conversion import TYPES, encode, ros_type
from proxnav.geometry.pose import Pose
from proxnav.messages import Message, topics
from proxnav.messages.frames import CLOCK, TF, fixed_frames, moving_frame

FORMAT_KEY, FORMAT = "proxnav_format", 1
_FLUSH_S = 1.0


class BagWriter:
    """Messages are logged at the time of the latest `CLOCK` message, as under `use_sim_time`."""

    def __init__(self, folder: Path, extrinsics: Mapping[str, Pose], start: int = 0) -> None:
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_custom_data(FORMAT_KEY, str(FORMAT))
        self._writer.open()
        self._connections: dict[str, interfaces.Connection] = {}
        self._now, self._flushed = start, time.monotonic()
        self.write(topics.MOUNTINGS, fixed_frames(extrinsics))

    def write(self, topic: AnyTopic, message: Message) -> None:
        if topic == CLOCK:
            self._now = message.stamp
            if time.monotonic() - self._flushed > _FLUSH_S:
                self._flush()
        kind = ros_type(topic, message)
        self.write_bytes(topic.name, kind, encode(topic, message), topic.latched)
        if transforms := moving_frame(message):
            self.write(TF, transforms)

    def write_bytes(self, name: str, kind: str, payload: bytes, latched: bool = False) -> None:
        if name not in self._connections:
            self._connections[name] = self._writer.add_connection(
                f"/{name}", kind, typestore=TYPES, offered_qos_profiles=[_offered(latched)]
            )
        self._writer.write(self._connections[name], self._now, payload)

    def close(self) -> None:
        try:
            self._writer.close()
        except OSError:
            self.abandon()
            raise

    def abandon(self) -> None:
        """After a write has failed, leave the file as a kill would: readable up to the cut."""
        if self._writer.storage:
            with suppress(OSError):
                cast(McapWriter, self._writer.storage).abort()

    def _flush(self) -> None:
        """Hand what is buffered to the system, so that a kill cannot lose it."""
        storage = cast(McapWriter, self._writer.storage)
        if storage.chunk.msgs:
            storage.close_chunk()
        storage.bio.flush()
        self._flushed = time.monotonic()


def _offered(latched: bool) -> interfaces.Qos:
    """The profile with which a player is to publish a topic."""
    never, durability = interfaces.QosTime(0, 0), interfaces.QosDurability
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=1 if latched else 100,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        deadline=never,
        lifespan=never,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )
