"""SLAM on a bench, drawn in `world`."""

import numpy as np

from proxnav.display import flight
from proxnav.display.scene import Camera, Scene, View
from proxnav.display.views.asteroid import phase
from proxnav.geometry.pose import Pose
from proxnav.messages import topics


def _camera(scene: Scene) -> Camera:
    """From behind the sensor's start. A recording may be of another size, and in optical axes."""
    reach, axes = scene.scenario.bench.range_m, Pose().rotation
    if (mounting := scene.lidar()) and len(points := scene.history[topics.LIDAR][-1].points):
        reach, axes = float(np.median(np.linalg.norm(points, axis=1))), mounting.rotation
    return Camera(2.7 * reach, tuple(reach * axes[:, 0]), 4.0, 0.5, axes)


_DRAWINGS = (*flight.drawings("world"), flight.SCAN, flight.map_drawing("the start"))
VIEW = View("world", _camera, _DRAWINGS, phase, (topics.KEYFRAMES,), ("position", "attitude"))
