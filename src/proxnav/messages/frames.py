"""`clock`, `tf` and `tf_static`: what runners publish on the components' behalf."""

from collections.abc import Mapping

import numpy as np

from proxnav.geometry.pose import Pose
from proxnav.messages import Message, Odometry, Transform, Transforms
from proxnav.messages.topics import Topic

CLOCK = Topic("clock", Message)
TF = Topic("tf", Transforms)


def moving_frame(message: Message) -> Transforms | None:
    """The transform that a message states, if it states one."""
    if not (isinstance(message, Odometry) and message.child_frame):
        return None
    stamp, parent, child = message.stamp, message.frame, message.child_frame
    return Transforms(
        stamp, "", (Transform(stamp, parent, child, message.position, message.attitude_xyzw),)
    )


def fixed_frames(extrinsics: Mapping[str, Pose]) -> Transforms:
    """From each sensor's frame in `base_link`."""
    links = (Transform.of(0, "base_link", *pair) for pair in extrinsics.items())
    return Transforms(0, "", tuple(links))


def news(message: Transforms, own: Transforms) -> Transforms:
    """The transforms that are not our own coming back, which must not undo a driver's."""

    def same(a: Transform, b: Transform) -> bool:
        return (
            (a.stamp, a.frame, a.child_frame) == (b.stamp, b.frame, b.child_frame)
            and np.array_equal(a.translation, b.translation)
            and np.array_equal(a.rotation_xyzw, b.rotation_xyzw)
        )

    kept = (one for one in message.transforms if not any(same(one, o) for o in own.transforms))
    return Transforms(message.stamp, message.frame, tuple(kept))
