"""What an estimator does about real drivers: unsound readings, frames, and clocks that jump."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.geometry.pose import Pose
from proxnav.messages import (
    NANOSECONDS,
    Attitude,
    Imu,
    Message,
    PoseReading,
    Table,
    Transforms,
    Vector,
)
from proxnav.navigation.timeline import Key

_FAR_STEPS = 10
_STALE_RUN = 3
_MOST_HELD = 1000
_LONGEST_GAP = 1_000_000 * NANOSECONDS
"""A longer silence is a clock that has been set, not a flight to coast through."""
_LARGEST_READING = 1e3
"""In SI units. No rate, specific force or torque that a spacecraft meets comes near it."""


class Arrival(NamedTuple):
    """A message, and the rank of its topic among messages of one stamp."""

    rank: int
    message: Message

    @property
    def key(self) -> Key:
        return self.message.stamp, self.rank


def is_sound(message: Message) -> bool:
    """Whether a message holds a reading at all."""
    if isinstance(message, Imu):
        return bool((np.abs([message.rate, message.specific_force]) < _LARGEST_READING).all())
    if isinstance(message, Attitude):
        return bool(abs(np.linalg.norm(message.xyzw) - 1.0) < 0.1)
    if isinstance(message, PoseReading):
        placed = (np.abs(message.position) < _LARGEST_READING**3).all()
        return bool(placed and abs(np.linalg.norm(message.attitude_xyzw) - 1.0) < 0.1)
    if isinstance(message, Vector):
        return bool((np.abs(message.xyz) < _LARGEST_READING).all())
    return True


def readings(table: Table, names: str, topic: AnyTopic, counts: Counter[str]) -> Array:
    """The named columns side by side, without the rows that are not numbers."""
    wanted = names.split()
    if missing := [name for name in wanted if name not in table.columns]:
        if len(table):
            counts[f"{topic.name}: no field named {missing[0]}"] += 1
        return np.empty((0, len(wanted)))
    rows = table.stacked(*wanted)
    sound = (np.abs(rows) < _LARGEST_READING**5).all(axis=1)
    if not sound.all():
        counts[f"{topic.name}: a row is not finite"] += int((~sound).sum())
    return rows[sound]


class Mountings:
    """Sensor frames in `base_link`: by `/tf_static` where it leads there, else by the scenario."""

    def __init__(self, declared: Mapping[str, Pose]) -> None:
        self._declared = declared
        self._parents: dict[str, tuple[str, Pose]] = {}

    def learn(self, messages: Iterable[Transforms]) -> None:
        for link in (link for message in messages for link in message.transforms):
            if (
                np.isfinite([*link.translation, *link.rotation_xyzw]).all()
                and link.rotation_xyzw.any()
            ):
                self._parents[link.child_frame.lstrip("/")] = link.frame.lstrip("/"), link.pose

    def body_from(self, frame: str, sensor: str) -> Pose:
        """The pose of the frame that a message of `sensor` names."""
        root, root_from_frame = self._climb(frame.lstrip("/"))
        body_root, root_from_body = self._climb("base_link")
        if root == body_root:
            return root_from_body.inverse() @ root_from_frame
        return self._declared[sensor]

    def _climb(self, frame: str) -> tuple[str, Pose]:
        pose = Pose()
        for _ in self._parents:
            if frame in self._parents:
                frame, parent_from_frame = self._parents[frame]
                pose = parent_from_frame @ pose
        return frame, pose


class ClockWatch:
    """Tells a clock that has jumped from single messages that are late, repeated or misstamped.

    A jump shows in two sensors at once, while no sensor carries on as before.
    """

    def __init__(self, step: int, counts: Counter[str]) -> None:
        self._far, self._counts = _FAR_STEPS * step, counts
        self._newest: dict[int, int] = {}
        self._behind: list[Arrival] = []
        self._ahead: list[Arrival] = []

    def screen(self, arrivals: list[Arrival], now: int) -> tuple[list[Arrival], str | None]:
        """The messages to use; and if the filter must restart from them, which way it jumped."""
        ahead = [a for a in arrivals if a.message.stamp > now + self._far]
        usable = [a for a in arrivals if a.message.stamp <= now + self._far]
        behind = [a for a in usable if a.message.stamp <= self._newest.get(a.rank, -1)]
        if len(behind) < len(usable):
            if self._ahead:
                self._counts["stamp far in the future"] += len(self._ahead)
            self._ahead, self._behind = [], []
            behind = [a for a in behind if a.message.stamp < now - self._far]
        self._ahead, self._behind = _kept(self._ahead + ahead), _kept(self._behind + behind)

        far_back = all(a.message.stamp < now - self._far for a in self._behind)
        if _agree(self._behind, 1 if far_back else _STALE_RUN):
            return self._behind, "back"
        if _agree(self._ahead, 1):
            resumed, self._ahead = self._ahead, []
            if max(a.message.stamp for a in resumed) - now > _LONGEST_GAP:
                return resumed, "ahead"
            usable += resumed
        for rank, message in usable:
            self._newest[rank] = max(message.stamp, self._newest.get(rank, 0))
        return usable, None


def _agree(arrivals: list[Arrival], run: int) -> bool:
    """Whether two sensors each have so many stamps among them."""
    runs = Counter(rank for _, rank in {arrival.key for arrival in arrivals})
    return sum(count >= run for count in runs.values()) >= 2


def _kept(arrivals: list[Arrival]) -> list[Arrival]:
    """A bounded list. The first stays, since a restart counts from it."""
    return arrivals[:1] + arrivals[1:][-_MOST_HELD:]
