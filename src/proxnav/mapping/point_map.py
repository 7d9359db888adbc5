"""The map of points. Each stays in its keyframe's frame, so the map moves with the keyframes."""

from collections.abc import Callable, Mapping

import numpy as np

from proxnav.arrays import Array, Indices
from proxnav.geometry.pose import Pose
from proxnav.geometry.voxels import voxel_keys


class PointMap:
    """The first return in each voxel, so that its size follows the ground and not time.

    The voxels are fixed to the first keyframe, as the whole map moves while its origin is found.
    """

    def __init__(self, resolution_m: float) -> None:
        self.resolution_m = resolution_m
        self._taken: Indices = np.empty(0, np.int64)
        self._returns: dict[int, Array] = {}
        self._parts: dict[int, Array] = {}
        self._correct: Callable[[Array], Array] = np.asarray

    def add(self, stamp: int, returns: Array, poses: Mapping[int, Pose]) -> None:
        """Enter a keyframe's returns, given in the LIDAR's frame."""
        first_from_lidar = poses[next(iter(self._parts), stamp)].inverse() @ poses[stamp]
        corrected = self._correct(returns)
        keys = voxel_keys(first_from_lidar.apply(corrected), self.resolution_m)
        keys, first = np.unique(keys, return_index=True)
        places = np.searchsorted(self._taken, keys)
        fresh = np.append(self._taken, -1)[places] != keys
        self._taken = np.insert(self._taken, places[fresh], keys[fresh])
        self._returns[stamp], self._parts[stamp] = returns[first[fresh]], corrected[first[fresh]]

    def calibrate(self, correct: Callable[[Array], Array], tolerance_m: float) -> None:
        """Take a new calibration of the LIDAR, if it would move a point by more than that."""
        probes = next(iter(self._returns.values()), np.empty((0, 3)))[::50]
        if np.abs(correct(probes) - self._correct(probes)).max(initial=0) > tolerance_m:
            self._correct = correct
            self._parts = {stamp: correct(returns) for stamp, returns in self._returns.items()}

    def points(self, poses: Mapping[int, Pose]) -> Array:
        """In the target's frame."""
        parts = [poses[stamp].apply(part) for stamp, part in self._parts.items()]
        return np.concatenate([np.empty((0, 3)), *parts])

    def seen_from(self, poses: Mapping[int, Pose]) -> Array:
        """Where the LIDAR was when it saw each of `points`."""
        places = np.reshape([poses[stamp].translation for stamp in self._parts], (-1, 3))
        return np.repeat(places, [len(part) for part in self._parts.values()], axis=0)
