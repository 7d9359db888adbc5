"""A driver's cloud or depth image, as returns alone in a frame with x along the boresight."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.conversion import DepthImage
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL, Pinhole
from proxnav.geometry.pose import Pose
from proxnav.messages import CameraInfo, Cloud, topics
from proxnav.navigation import images
from proxnav.navigation.extrinsics import BODY, BORESIGHTS, Extrinsics, unprefixed
from proxnav.registration.pixel_grid import find_grid
from proxnav.registration.sampling import spread
from proxnav.registration.scan import FEWEST_POINTS
from proxnav.runtime.drivers.problems import Problem, Say

_SHELL_SHARE, _FEWEST_MISSES, _SHELL_WIDTH = 0.01, 20, 2e-6
"""So many returns at the greatest range, to this share of it, are no surface."""
_ALL_ROUND = 0.6
"""If the mean of its unit rays is shorter, a scanner has no boresight."""


class Clouds:
    def __init__(self, tree: Extrinsics, pinhole: Pinhole | None, say: Say) -> None:
        self._tree, self._pinhole, self._say = tree, pinhole, say
        self.camera: CameraInfo | None = None
        """Of the depth images."""
        self._unproject = images.Unprojection()
        self._shell_m = np.inf
        self._own_frames: dict[str, str] = {}

    def of_depths(self, image: DepthImage) -> Cloud | None:
        """Its frame has optical axes, as in ROS, unless it is the scenario's own `lidar`."""
        if not image.depths.size:
            return Cloud(image.stamp, image.frame, np.empty((0, 3), np.float32))
        if (camera := self._camera_of(image)) is None:
            return None
        points = self._unproject(camera, image.depths)
        if unprefixed(image.frame) in ("lidar", ""):
            points = _moved(CAMERA_FROM_OPTICAL, points)
        return Cloud(image.stamp, image.frame, points)

    def prepared(self, cloud: Cloud) -> Cloud:
        """Its frame must be tied to the body."""
        own = self._own_frames.get(cloud.frame)
        if own is None and len(cloud.points) >= FEWEST_POINTS:
            own = self._own_frames[cloud.frame] = self._own_frame(cloud)
        return self._without_misses(self._in(own or cloud.frame, cloud))

    def _camera_of(self, image: DepthImage) -> CameraInfo | None:
        camera, (rows, columns) = self.camera, image.depths.shape
        if camera is None and (pinhole := self._pinhole):
            camera = CameraInfo(0, "", pinhole.columns, pinhole.rows, pinhole.matrix)
        if camera is None or not images.fits(camera, image.depths):
            source = "their camera_info" if self.camera else "sensors.lidar, with no camera_info,"
            mend = "Record their own camera_info, or set sensors.lidar.pixels and fov_deg"
            text = f"{source} gives no rays for depth images of {columns} × {rows}. {mend}."
            self._say(Problem(topics.LIDAR, "no rays for a depth image", text, True))
            return None
        if self.camera is None:
            text = (
                "its depth images have no camera_info, so their rays are taken from sensors.lidar."
            )
            self._say(Problem(topics.LIDAR, "no camera_info", text))
        return camera

    def _own_frame(self, cloud: Cloud) -> str:
        """The first frame in which the returns lie on a pixel grid; or else the likeliest."""
        names = dict.fromkeys([cloud.frame, "lidar", *self._tree.tied_to(cloud.frame)])
        names = {name: None for name in names if self._tree.find(name, "lidar")}
        ordered = sorted(names, key=lambda name: unprefixed(name) == BODY)
        facing = {name: _facing(name, self._in(name, cloud).points) for name in ordered}
        candidates = (own for name in ordered for own in dict.fromkeys([name, facing[name]]))
        gridded = (own for own in candidates if find_grid(self._in(own, cloud).points))
        own = next(gridded, facing[ordered[0]])
        name, _, axis = own.partition("@")
        if axis and len(self._tree.tied_to(name)) == 1:
            text = (
                f"its returns lie along {axis} of the frame '{name}', where the scenario's LIDAR "
                "looks along x. If these are optical axes, record their transform, or turn "
                "sensors.lidar.mounting to match."
            )
            self._say(Problem(topics.LIDAR, "another boresight", text))
        return own

    def _in(self, frame: str, cloud: Cloud) -> Cloud:
        if frame == cloud.frame:
            return cloud
        name, _, axis = frame.partition("@")
        pose = BORESIGHTS[axis or "x"].inverse()
        if name != cloud.frame:
            there, here = (self._tree.body_from(own, "lidar") for own in (name, cloud.frame))
            pose = pose @ there.inverse() @ here
        return Cloud(cloud.stamp, frame, _moved(pose, cloud.points))

    def _without_misses(self, cloud: Cloud) -> Cloud:
        """Some drivers put a pixel that saw nothing at their greatest range."""
        if not len(cloud.points):
            return cloud
        ranges = np.sqrt(np.einsum("ni,ni->n", cloud.points, cloud.points))
        farthest = float(ranges.max())
        misses = ranges > (1 - _SHELL_WIDTH) * farthest
        if misses.sum() >= max(_FEWEST_MISSES, _SHELL_SHARE * len(ranges)):
            self._shell_m = farthest
            text = (
                f"{misses.mean():.0%} of a scan lies at its greatest range, {farthest:.6g} m. "
                "That shell is taken for misses, and dropped."
            )
            self._say(Problem(topics.LIDAR, "a shell of misses", text))
        if abs(farthest / self._shell_m - 1) > _SHELL_WIDTH:
            return cloud
        return replace(cloud, points=cloud.points[~misses])


def _facing(frame: str, points: Array) -> str:
    """The frame, turned so that x is whichever of its axes the returns lie about."""
    some = spread(points, FEWEST_POINTS)
    mean = (some / np.linalg.norm(some, axis=1, keepdims=True).clip(min=1e-30)).mean(axis=0)
    axis = max(BORESIGHTS, key=lambda name: BORESIGHTS[name].rotation[:, 0] @ mean)
    return frame if axis == "x" or mean @ mean < _ALL_ROUND**2 else f"{frame}@{axis}"


def _moved(pose: Pose, points: Array) -> Array:
    return pose.apply(points).astype(points.dtype, copy=False)
