"""Where each sensor sits on the spacecraft."""

from collections.abc import Iterable, Mapping

import numpy as np

from proxnav.errors import InputError
from proxnav.geometry.pose import Pose
from proxnav.messages import Transforms


class Extrinsics:
    """Sensor frames in `base_link`: by `/tf_static` where it leads there, else by the scenario."""

    def __init__(self, declared: Mapping[str, Pose]) -> None:
        self._declared = dict(declared)
        self._parents: dict[str, tuple[str, Pose]] = {}

    def __getitem__(self, sensor: str) -> Pose:
        """The pose of a sensor's own frame, with `rotation` and `translation`."""
        return self.body_from(sensor, sensor)

    def declare(self, sensor: str, body_from_sensor: Pose) -> None:
        """Where a sensor sits unless `/tf_static` says otherwise."""
        self._declared[sensor] = body_from_sensor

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
        if sensor not in self._declared:
            raise InputError(f"nothing ties the frame '{frame}' of {sensor} to base_link.")
        return self._declared[sensor]

    def _climb(self, frame: str) -> tuple[str, Pose]:
        pose = Pose()
        for _ in self._parents:
            if frame in self._parents:
                frame, parent_from_frame = self._parents[frame]
                pose = parent_from_frame @ pose
        return frame, pose
