"""Where each sensor sits: one tree of transforms, and the scenario's mountings."""

from collections.abc import Iterable, Mapping

import numpy as np

from proxnav.errors import InputError
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.messages import Transform, Transforms

BODY = "base_link"
BORESIGHTS = {
    "x": Pose(),
    "y": Pose(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])),
    "z": CAMERA_FROM_OPTICAL.inverse(),
    "-x": Pose(np.diag([-1.0, -1, 1])),
    "-y": Pose(np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])),
    "-z": Pose(np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])),
}
"""The frame `NAME@z` lies in `NAME` so, with its own x along that axis."""
_OUTSIDE = ("world", "map", "odom", "earth", "target")


def unprefixed(frame: str) -> str:
    return frame.rpartition("/")[2]


def is_outside(frame: str) -> bool:
    """Whether it is one that the spacecraft moves in. A link to it is an estimate, or truth."""
    return unprefixed(frame) in _OUTSIDE


class TransformTree:
    """Frames and the last link to each one's parent."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}

    def add(self, link: Transform) -> None:
        sound = np.isfinite([*link.translation, *link.rotation_xyzw]).all()
        if sound and link.rotation_xyzw.any():
            self._parents[link.child_frame.lstrip("/")] = link.frame.lstrip("/"), link.pose

    def parent(self, frame: str) -> str | None:
        return self._parents[frame][0] if frame in self._parents else None

    def tied_to(self, frame: str) -> dict[str, Pose]:
        """Its pose in itself and in each frame that transforms lead to, the nearest first."""
        tied, queue = {frame: Pose()}, [frame]
        for name in queue:
            for child, (parent, pose) in self._parents.items():
                other = parent if child == name else child if parent == name else name
                if other not in tied:
                    tied[other] = (pose if child == name else pose.inverse()) @ tied[name]
                    queue.append(other)
        return tied


class Extrinsics(TransformTree):
    """Frames in `base_link`: by transforms where they lead there, else by way of the scenario's."""

    def __init__(self, declared: Mapping[str, Pose]) -> None:
        super().__init__()
        self._declared = dict(declared)

    def __getitem__(self, sensor: str) -> Pose:
        """The pose of a sensor's own frame, with `rotation` and `translation`."""
        return self.body_from(sensor, sensor)

    def declare(self, sensor: str, body_from_sensor: Pose) -> None:
        """Where a sensor sits unless `/tf_static` says otherwise."""
        self._declared[sensor] = body_from_sensor

    def learn(self, messages: Iterable[Transforms]) -> None:
        for link in (link for message in messages for link in message.transforms):
            if not (is_outside(link.frame) or is_outside(link.child_frame)):
                self.add(link)

    def body_from(self, frame: str, sensor: str) -> Pose:
        """The pose of the frame that a message of `sensor` names."""
        if (pose := self.find(frame, sensor)) is None:
            raise InputError(f"nothing ties the frame '{frame}' of {sensor} to {BODY}.")
        return pose

    def find(self, frame: str, sensor: str) -> Pose | None:
        """`body_from`, or `None`. A message that names no frame is in the sensor's own."""
        frame, _, axis = frame.lstrip("/").partition("@")
        if axis in BORESIGHTS:
            pose = self.find(frame, sensor)
            return pose and pose @ BORESIGHTS[axis]
        tied = self.tied_to(frame or sensor)
        if body := next((name for name in tied if unprefixed(name) == BODY), None):
            return tied[body]
        # Pixels mean the same in a camera's frame and in its optical frame.
        if unprefixed(frame) in _cameras(sensor) and sensor in self._declared:
            return self._declared[sensor]
        for name in sorted(tied, key=lambda name: unprefixed(name) != sensor):
            if declared := self._declared.get(unprefixed(name)):
                return declared if name == frame else declared @ tied[name]
        return None


def _cameras(sensor: str) -> tuple[str, ...]:
    own = ("camera", "camera_optical")
    return own if sensor in own else ()
