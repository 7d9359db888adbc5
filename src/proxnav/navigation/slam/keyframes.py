"""The keyframes' scans, how they are joined, and how alike two views are."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import compress, repeat

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.registration.scan import Scan

_RANGE_RATIO = 1.5
"""A change of range that alone calls for a new keyframe."""
_KEPT_READY = 8


class Keyframes:
    """A view is the frame at its scan's centre, where shift and turn are least entangled."""

    def __init__(self, shift: float, turn_rad: float) -> None:
        self._shift, self._turn = shift, turn_rad
        self.stamps: list[int] = []
        self.edges: dict[tuple[int, int], str] = {}
        """The kind of each, by the keyframes that it joins."""
        self.neighbours: list[set[int]] = []
        """Those that a match ties each to."""
        self.pieces: list[int] = []
        """The first keyframe that matches lead to from each. A gap cuts the map in pieces."""
        self._points: list[Array] = []
        self._probes: list[Array] = []
        self._centres: list[Array] = []
        self._radii: list[float] = []
        self._views = np.empty((0, 2, 3))
        self.scan = lru_cache(_KEPT_READY)(lambda index, lidar: Scan(self._points[index], lidar))
        """A keyframe's scan, under a calibration. Only the returns are stored."""

    def __len__(self) -> int:
        return len(self.stamps)

    def add(self, stamp: int, scan: Scan) -> None:
        self.pieces.append(len(self))
        self.neighbours.append(set())
        self.stamps.append(stamp)
        self._probes.append(scan.probes)
        self._points.append(scan.returns)
        self._centres.append(scan.centre)
        self._radii.append(scan.radius)

    def join(self, start: int, end: int, kind: str) -> None:
        key = (end, start) if (end, start) in self.edges else (start, end)
        if self.edges.get(key, "inertial") == "inertial":
            self.edges[key] = kind
        if kind != "inertial":
            self.neighbours[start].add(end)
            self.neighbours[end].add(start)

    def tie(self, ends: Collection[int]) -> None:
        """One scan has been matched to all of these."""
        pieces = {self.pieces[end] for end in ends}
        self.pieces = [min(pieces) if piece in pieces else piece for piece in self.pieces]

    def probes(
        self, poses: Sequence[Pose], stride: int, chosen: Iterable[bool] | None = None
    ) -> Array:
        """Some points of these keyframes, in `target`."""
        pairs = compress(
            zip(poses, self._probes, strict=True), repeat(True) if chosen is None else chosen
        )
        return np.concatenate([pose.apply(own[::stride]) for pose, own in pairs])

    def place(self, poses: Sequence[Pose]) -> None:
        """Take the back end's poses."""
        pairs = zip(poses, self._centres, strict=True)
        self._views = np.array(
            [(pose.translation, pose.rotation @ centre) for pose, centre in pairs]
        )

    def sensor_poses(self, poses: Sequence[Pose]) -> list[Pose]:
        pairs = zip(poses, self._centres, strict=True)
        return [pose @ Pose(translation=-centre) for pose, centre in pairs]

    def distances(self, scan: Scan, view: Pose) -> Array:
        """How far a view is from each keyframe's, where 1 calls for a new keyframe."""
        centres, sight_lines = self._views[:, 0], self._views[:, 1]
        sight, reach = view.rotation @ scan.centre, math.hypot(*scan.centre)
        reaches = np.linalg.norm(sight_lines, axis=1)
        shift = np.linalg.norm(centres - view.translation, axis=1)
        turn = np.arccos((sight_lines @ sight / (reaches * reach)).clip(-1, 1))
        aimed = min(reach / scan.radius, 1.0)  # A scanner that sees all round has no line of sight.
        return np.sqrt(
            (shift / (self._shift * np.maximum(self._radii, scan.radius))) ** 2
            + (aimed * turn / self._turn) ** 2
            + (aimed * np.log(reaches / reach) / math.log(_RANGE_RATIO)) ** 2
        )
