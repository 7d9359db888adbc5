"""The transforms on `tf` that lie within the spacecraft, such as a gimbal's."""

from bisect import bisect_left
from collections import deque
from dataclasses import replace

import numpy as np

from proxnav.messages import Transform, Transforms
from proxnav.navigation.extrinsics import is_outside

_REMEMBERED = 10_000
"""Values of each link. A run of equal ones takes two."""


def within_spacecraft(message: Transforms) -> Transforms:
    links = (link for link in message.transforms if not is_outside(link.frame))
    return replace(message, transforms=tuple(links))


class MovingLinks:
    """Each is interpolated between its stamps, and held beyond them."""

    def __init__(self) -> None:
        self._links: dict[str, deque[Transform]] = {}
        self._told: dict[str, Transform] = {}

    def learn(self, message: Transforms) -> None:
        for link in within_spacecraft(message).transforms:
            if not np.isfinite(link.translation).all():
                continue
            past = self._links.setdefault(link.child_frame, deque(maxlen=_REMEMBERED))
            while past and past[-1].stamp >= link.stamp:
                past.pop()
            if len(past) > 1 and _same(past[-2], link) and _same(past[-1], link):
                past.pop()
            past.append(link)

    def news(self, stamp: int) -> Transforms:
        """Those that differ at this stamp from what was last returned."""
        links = (_at(past, stamp) for past in self._links.values())
        new = [one for one in links if not _same(self._told.get(one.child_frame), one)]
        self._told |= {one.child_frame: one for one in new}
        return Transforms(stamp, "", tuple(new))


def _at(past: deque[Transform], stamp: int) -> Transform:
    place = bisect_left(past, stamp, key=lambda link: link.stamp)
    before, after = past[max(place - 1, 0)], past[min(place, len(past) - 1)]
    if _same(before, after) or before.frame != after.frame:
        return replace(after, stamp=stamp)
    share = (stamp - before.stamp) / (after.stamp - before.stamp)
    pose = before.pose.plus(share * after.pose.minus(before.pose))
    return Transform.of(stamp, after.frame, after.child_frame, pose)


def _same(first: Transform | None, second: Transform) -> bool:
    return bool(
        first
        and first.frame == second.frame
        and np.array_equal(first.translation, second.translation)
        and np.array_equal(first.rotation_xyzw, second.rotation_xyzw)
    )
