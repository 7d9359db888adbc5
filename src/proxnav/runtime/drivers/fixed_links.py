"""The transforms on `tf_static`, which carry an attitude or a pose to `base_link` in `world`."""

from dataclasses import replace

import numpy as np

from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import Attitude, Odometry, Transforms, topics
from proxnav.navigation.extrinsics import BODY, TransformTree, is_outside, unprefixed
from proxnav.navigation.input_checks import is_sound
from proxnav.runtime.drivers.problems import Problem, Say

_WORLD = "world"


class FixedLinks:
    def __init__(self, say: Say) -> None:
        self._tree, self._say = TransformTree(), say

    def learn(self, message: Transforms) -> None:
        for link in message.transforms:
            if (parent := self._tree.parent(link.child_frame)) not in (None, link.frame):
                text = (
                    f"'{link.child_frame}' has two parents, '{parent}' and '{link.frame}', and "
                    "only the last holds. If both should, record one link the other way about."
                )
                self._say(Problem(topics.MOUNTINGS, "two parents", text))
            self._tree.add(link)

    def attitude(self, reading: Attitude | Odometry) -> Attitude:
        """A lone frame is the one that it is given in, unless that is fixed to the body."""
        if isinstance(reading, Odometry):
            frame, own, xyzw = reading.frame, reading.child_frame, reading.attitude_xyzw
        elif not is_outside(reading.frame) and self._placed(reading.frame, BODY):
            frame, own, xyzw = _WORLD, reading.frame, reading.xyzw
        else:
            frame, own, xyzw = reading.frame, BODY, reading.xyzw
        attitude = Attitude(reading.stamp, _WORLD, xyzw)
        if not (is_sound(attitude) and (ends := self._ends(frame, own))):
            return attitude
        turn = ends[0].rotation @ so3.from_xyzw(xyzw) @ ends[1].rotation
        return replace(attitude, xyzw=so3.to_xyzw(turn))

    def truth(self, pose: Odometry) -> Odometry:
        if not (
            np.isfinite(pose.attitude_xyzw).all()
            and (ends := self._ends(pose.frame, pose.child_frame))
        ):
            return pose
        moved, turn, arm = ends[0] @ pose.pose @ ends[1], ends[1].rotation, ends[1].translation
        return replace(
            pose,
            frame=_WORLD,
            child_frame=f"truth/{BODY}",
            position=moved.translation,
            attitude_xyzw=so3.to_xyzw(moved.rotation),
            velocity=(pose.velocity + so3.cross(pose.rate, arm)) @ turn,
            rate=pose.rate @ turn,
        )

    def is_placed(self, frame: str) -> bool:
        """Whether it is tied to `world`, or has a name that stands for it."""
        return not frame or is_outside(frame) or bool(self._placed(frame, _WORLD))

    def _ends(self, frame: str, own: str) -> tuple[Pose, Pose] | None:
        """A pose's frame in `world`, and `base_link` in its own; or `None` if neither moves it."""
        outer = unprefixed(frame) != _WORLD and self._placed(frame, _WORLD)
        inner = unprefixed(own) != BODY and self._placed(own, BODY)
        return (outer or Pose(), (inner or Pose()).inverse()) if outer or inner else None

    def _placed(self, frame: str, root: str) -> Pose | None:
        """Its pose in `world` or in `base_link`, if that is the nearer of the two."""
        tied = self._tree.tied_to(frame)
        nearest = next((name for name in tied if unprefixed(name) in (_WORLD, BODY)), "")
        return tied[nearest] if unprefixed(nearest) == root else None
