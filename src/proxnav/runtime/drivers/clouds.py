"""A driver's cloud or depth image, as returns alone in a frame with x along the boresight."""

from dataclasses import replace

import numpy as np

from proxnav.arrays import Array
from proxnav.formats.conversion import DepthImage
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import CameraInfo, Cloud, topics
from proxnav.navigation import images
from proxnav.navigation.extrinsics import BODY, BORESIGHTS, Extrinsics, unprefixed
from proxnav.registration.pixel_grid import find_grid
from proxnav.registration.sampling import spread
from proxnav.registration.scan import FEWEST_POINTS
from proxnav.runtime.drivers.misses import Misses
from proxnav.runtime.drivers.problems import Problem, Say, setting
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.drivers import PLAIN

_ALL_ROUND = 0.6
"""If the mean of its unit rays is shorter, a scanner has no boresight."""
_ALIKE = 0.98
"""The cosine between two axes that are meant to be the same."""
_OPTICAL = setting(topics.LIDAR, "optical", "true")


class Clouds:
    def __init__(self, tree: Extrinsics, scenario: Scenario, say: Say) -> None:
        self._tree, self._say = tree, say
        lidar = getattr(scenario, "datasheets", {}).get("lidar")
        self._pinhole = lidar.pinhole if isinstance(lidar, LidarSettings) else None
        self._boresight = scenario.extrinsics().get("lidar", Pose()).rotation[:, 0]
        self._optical = scenario.drivers.get("lidar", PLAIN).optical
        self.camera: CameraInfo | None = None
        """Of the depth images."""
        self._unproject = images.Unprojection()
        self._misses = Misses(say)
        self._own_frames: dict[str, str] = {}

    def of_depths(self, image: DepthImage) -> Cloud | None:
        """Its frame has optical axes, as in ROS, unless it is the scenario's own `lidar`."""
        if not image.depths.size:
            return Cloud(image.stamp, image.frame, np.empty((0, 3), np.float32))
        if (camera := self._camera_of(image)) is None:
            return None
        points = self._unproject(camera, image.depths)
        if unprefixed(image.frame) in ("lidar", "") and not self._optical:
            points = _moved(CAMERA_FROM_OPTICAL, points)
        return Cloud(image.stamp, image.frame, points)

    def prepared(self, cloud: Cloud) -> Cloud:
        """Its frame must be tied to the body."""
        if self._optical:
            cloud = replace(cloud, points=_moved(CAMERA_FROM_OPTICAL, cloud.points))
        own = self._own_frames.get(cloud.frame)
        if own is None and len(cloud.points) >= FEWEST_POINTS:
            own = self._own_frames[cloud.frame] = self._own_frame(cloud)
        return self._misses.dropped(self._in(own or cloud.frame, cloud))

    def placing(self, scan: Cloud | DepthImage) -> str:
        """The settings that put a scan of an untied frame where the scenario's LIDAR is."""
        axis = "z" if isinstance(scan, DepthImage) else _axis(scan.points)
        ahead, tied = BORESIGHTS[axis].rotation[:, 0], self._tree.tied_to(scan.frame)
        forward = next((n for n, pose in tied.items() if pose.rotation[0] @ ahead > _ALIKE), None)
        mend = setting(topics.LIDAR, "frame", forward or scan.frame)
        return f"{mend} {_OPTICAL}" if axis == "z" and not forward else mend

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
        if axis and self._tree.body_from(name, "lidar").rotation[:, 0] @ self._boresight > _ALIKE:
            text = (
                f"its returns lie along {axis} of the frame '{name}', where the scenario's LIDAR "
                "looks along x. Record their true transform, or turn sensors.lidar.mounting to "
                f"match{f'; or, if these are optical axes, {_OPTICAL}' * (axis == 'z')}."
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


def _facing(frame: str, points: Array) -> str:
    """The frame, turned so that x is the axis that the returns lie about."""
    return frame if (axis := _axis(points)) == "x" else f"{frame}@{axis}"


def _axis(points: Array) -> str:
    if len(points) < FEWEST_POINTS:
        return "x"
    some = spread(points, FEWEST_POINTS)
    mean = (some / np.linalg.norm(some, axis=1, keepdims=True).clip(min=1e-30)).mean(axis=0)
    axis = max(BORESIGHTS, key=lambda name: BORESIGHTS[name].rotation[:, 0] @ mean)
    return "x" if mean @ mean < _ALL_ROUND**2 else axis


def _moved(pose: Pose, points: Array) -> Array:
    return pose.apply(points).astype(points.dtype, copy=False)
