"""A model that grows by the scans which are registered against it."""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pose import Pose
from proxnav.registration.model_fit import Calibration, Model
from proxnav.registration.model_scan import FEWEST_RAYS, ModelScan
from proxnav.registration.surfels import surfel_mesh, without_strays

_FIRST_SCANS, _NEW_VIEW_RAD = 6, math.radians(7)
"""The first scans are all kept, and then each that is so far round from the one before."""
_MOST_KEYFRAMES = 150
"""Beyond this, only a side that none has seen is kept."""
_CUBE_PIXELS, _FINAL_CUBE_PIXELS = 1.3, 1.0
_LEAST_SHARE = 0.15
"""A cube with fewer of a neighbour's returns holds only noise, or a scan that is out of place."""


@dataclass(eq=False)
class Keyframe:
    time_s: float
    scan: ModelScan
    points: Array
    """All its returns, but for strays."""
    lidar: Pose
    """From the chaser's origin, in the axes of `world`."""
    pose: Pose
    """`lidar_from_model`."""

    @property
    def side(self) -> Array:
        place = self.pose.inverse().translation
        return place / math.hypot(*place)


class GrowingModel:
    """It keeps its keyframes, so that they can be placed again once more is known."""

    def __init__(self) -> None:
        self.keyframes: list[Keyframe] = []
        self.model: Model | None = None

    def offer(
        self, time_s: float, scan: ModelScan, lidar: Pose, pose: Pose, last: bool = False
    ) -> None:
        """The `last` is kept whatever its side."""
        keyframe, count = Keyframe(time_s, scan, scan.cloud, lidar, pose), len(self.keyframes)
        seen = [other.side @ keyframe.side > math.cos(_NEW_VIEW_RAD) for other in self.keyframes]
        new = count < _FIRST_SCANS or not any(seen)
        if new or last or not (seen[-1] or count >= _MOST_KEYFRAMES):
            keyframe.points = without_strays(scan.cloud, scan.spacing)
            self.keyframes += [keyframe] * (len(keyframe.points) >= FEWEST_RAYS)
        if new and self.keyframes:
            self.model = Model(self._mesh(_CUBE_PIXELS), partial=True)

    def register(self, spread: Array, calibration: Calibration) -> None:
        """Fit each keyframe again, to the model that they all make."""
        model = Model(self.final(), partial=True)
        for each in self.keyframes:
            each.pose = model.fit(each.scan, each.pose, calibration, None, spread).pose

    def move(self, old_from_new: Pose) -> None:
        """Into another frame."""
        for keyframe in self.keyframes:
            keyframe.pose = keyframe.pose @ old_from_new

    def final(self) -> Mesh:
        return self._mesh(_FINAL_CUBE_PIXELS, _LEAST_SHARE)

    def _mesh(self, cube_pixels: float, least_share: float = 0.0) -> Mesh:
        points = np.vstack([each.pose.inverse().apply(each.points) for each in self.keyframes])
        spacing = float(np.median([each.scan.spacing for each in self.keyframes]))
        sigma = self.keyframes[0].scan.sigma
        return surfel_mesh(points, max(cube_pixels * spacing, 3 * sigma), sigma, least_share)
