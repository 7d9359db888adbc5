"""Pairs the estimator's keyframes with the scans that they were made from."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array
from proxnav.component import Inbox
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Cloud, Table, topics
from proxnav.registration.scan import Scan

_MOST_WAITING = 64


class KeyframeFeed:
    """Scans and keyframes may come in either order, so recent scans wait to be claimed."""

    def __init__(self, prepare: Callable[[Array], Array] = lambda points: points) -> None:
        self._prepare = prepare
        self.poses: dict[int, Pose] = {}
        """The LIDAR in `target` at each keyframe, by stamp."""
        self._waiting: dict[int, Cloud] = {}
        self._claimed: set[int] = set()

    def read(self, inbox: Inbox) -> bool:
        """Returns whether the estimator has started afresh, which voids all that came before."""
        self._waiting |= {cloud.stamp: cloud for cloud in inbox[topics.LIDAR]}
        tables = [table for table in inbox[topics.KEYFRAMES] if len(table)]
        if not tables:
            return False
        poses = _poses(tables[-1])
        restarted, self.poses = not self.poses.keys() <= poses.keys(), poses
        if restarted:
            self._claimed.clear()
        return restarted

    def new_scans(self) -> Iterator[tuple[int, Scan]]:
        """The keyframes' scans that have not been handed out yet, with their stamps."""
        for stamp in sorted(self._waiting.keys() & self.poses.keys() - self._claimed):
            self._claimed.add(stamp)
            yield stamp, Scan(self._prepare(self._waiting.pop(stamp).points))
        for stamp in list(self._waiting)[:-_MOST_WAITING]:
            del self._waiting[stamp]


def _poses(keyframes: Table) -> dict[int, Pose]:
    stamps = keyframes.stacked("sec", "nanosec").astype(np.int64) @ [NANOSECONDS, 1]
    rotations = Rotation.from_quat(keyframes.stacked("qx", "qy", "qz", "qw")).as_matrix()
    poses = map(Pose, rotations, keyframes.stacked("x", "y", "z"))
    return dict(zip(stamps.tolist(), poses, strict=True))
