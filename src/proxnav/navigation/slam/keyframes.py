"""The scans that the graph's vertices stand for, and how alike two views are."""

import math
from functools import lru_cache

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.registration.scan import Scan

_RANGE_RATIO = 1.5
"""A change of range that alone calls for a new keyframe."""
_KEPT_READY = 8


class Keyframes:
    """A vertex is the frame at its scan's centre, where shift and turn are least entangled."""

    def __init__(self, shift: float, turn_rad: float) -> None:
        self._shift, self._turn = shift, turn_rad
        self.stamps: list[int] = []
        self._points: list[Array] = []
        self._centres: list[Array] = []
        self._radii: list[float] = []
        self._views = np.empty((0, 2, 3))
        self.scan = lru_cache(_KEPT_READY)(lambda index: Scan(self._points[index]))
        """A keyframe's scan. Only the points are stored: the rest is quick to build again."""

    def __len__(self) -> int:
        return len(self.stamps)

    def add(self, stamp: int, scan: Scan) -> None:
        self.stamps.append(stamp)
        self._points.append(scan.points)
        self._centres.append(scan.centre)
        self._radii.append(scan.radius)

    def place(self, poses: list[Pose]) -> None:
        """Take the graph's poses."""
        pairs = zip(poses, self._centres, strict=True)
        self._views = np.array(
            [(pose.translation, pose.rotation @ centre) for pose, centre in pairs]
        )

    def sensor_poses(self, poses: list[Pose]) -> list[Pose]:
        pairs = zip(poses, self._centres, strict=True)
        return [pose @ Pose(translation=-centre) for pose, centre in pairs]

    def distances(self, scan: Scan, target_from_sensor: Pose) -> Array:
        """How far a view is from each keyframe's, where 1 calls for a new keyframe."""
        centres, sight_lines = self._views[:, 0], self._views[:, 1]
        sight, reach = target_from_sensor.rotation @ scan.centre, math.hypot(*scan.centre)
        reaches = np.linalg.norm(sight_lines, axis=1)
        shift = np.linalg.norm(centres - target_from_sensor.apply(scan.centre), axis=1)
        turn = np.arccos((sight_lines @ sight / (reaches * reach)).clip(-1, 1))
        return np.sqrt(
            (shift / (self._shift * np.maximum(self._radii, scan.radius))) ** 2
            + (turn / self._turn) ** 2
            + (np.log(reaches / reach) / math.log(_RANGE_RATIO)) ** 2
        )
